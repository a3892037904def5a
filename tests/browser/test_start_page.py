"""The page `start` in Chromium."""

from playwright.sync_api import expect


def test_the_slider_saves_bars_and_a_card_opens_its_structure(tab):
    page = tab.open("start")
    before, sketch = tab.pictures(), page.locator(".picture").inner_html()
    tab.drag(tab.slider(), 300)
    expect(page.locator(".finding")).to_contain_text("At A = 5.0")  # while the handle is still held
    broken = sum(len(tab.column(mark, "R")) for mark in ("breaking", "saved"))
    assert f" {broken} of 2,000 bars break" in tab.finding()
    assert page.locator(".picture").inner_html() != sketch
    assert all(old != new for old, new in zip(before, tab.pictures(), strict=True))
    page.mouse.up()
    page.wait_for_url("**area=5")
    assert tab.blank_keys() == []
    strengths = tab.column("holding", "R")
    tab.press("Test 2,000 other bars")
    page.wait_for_url("**seed=1*")
    tab.settle()
    assert tab.column("holding", "R") != strengths

    page.get_by_role("link", name="Roof truss").click()
    expect(page.locator("h1")).not_to_contain_text("How likely is failure")
    page.wait_for_url("**page=smoothing&problem=roof-truss")
