"""The dynamics page in Chromium."""

from playwright.sync_api import expect


def test_the_building_sways_fails_and_follows_the_controls(tab):
    page = tab.open("dynamics", {"samples": 20})
    assert "4.1 × 10⁻⁴" in tab.finding()
    page.get_by_text("How the gradient is estimated").click()
    page.locator("[data-plot=bootstrap][aria-busy=false] canvas").first.wait_for()
    assert len(tab.column("gradient-fit", "x")) == len(tab.column("gradient-surface", "x")) == 10
    assert sum(tab.column("bootstrap", "count")) == 1000
    assert abs(tab.column("crossing", "share")[0]) >= 1

    time, picture = page.get_by_role("slider", name="Time"), page.get_by_role("img", name="First excursion")
    expect(time).not_to_have_value(time.input_value())  # it plays by itself
    time.fill("0")
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    at_rest = picture.evaluate("canvas => canvas.toDataURL()")
    time.fill(str(round(100 * tab.column("crossing", "t")[0])))
    page.wait_for_function(
        "([canvas, old]) => canvas.toDataURL() != old", arg=[picture.element_handle(), at_rest]
    )

    verdict = picture.get_attribute("aria-label")
    tab.press("Another")
    expect(picture).not_to_have_attribute("aria-label", verdict)
    tab.settle()
    assert tab.link()["motion"] == "1"

    time.fill("0")  # the animation would slow all that follows
    tab.slide(tab.slider("Range of the fit"), 200)
    assert tab.column("fit", "b")[0] == 0.8
    tab.press("The ground storey")
    expect(page.locator(".verdict").first).to_contain_text("Right")
