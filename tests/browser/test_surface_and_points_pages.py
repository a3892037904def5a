"""The pages `surface` and `points` in Chromium."""

from playwright.sync_api import expect


def test_surface(tab):
    page = tab.open("surface")
    assert len(tab.column("crossings", "x")) == 100
    assert min(tab.column("turning", "pf")) < max(tab.column("turning", "pf")) / 10
    tab.slide(page.locator(".MuiSlider-thumb").first, 45)
    assert f"turned by {tab.link()['angle']}°" in tab.finding()
    with tab.changing():
        tab.press("Move the surface")
    assert len(tab.column("surface-before", "xs")) == 1
    with tab.changing():
        tab.select("Method", "Rays")
    assert "100 rays" in tab.finding()
    tab.press("Too low")
    expect(page.locator(".verdict").last).to_contain_text("Right")


def test_points(tab):
    page = tab.open("points", {"count": 50})
    in_first_figure = sum(len(tab.column(f"{side}-points", "x")) for side in ("safe", "failed"))
    assert 295 <= in_first_figure <= 300
    assert len(tab.column("set-errors", "value")) == 6
    tab.slide(page.locator(".MuiSlider-thumb").first, 40)
    with tab.changing():
        tab.press("A lattice lines up")
    assert tab.finding().startswith("Good lattice")
    expect(page.locator(".warning").first).to_contain_text("eq. 25")
    assert tab.link()["randomise"] == "false"
