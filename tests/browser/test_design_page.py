import pytest

from pointing import pixel_of


def test_a_click_tries_a_design_and_the_search_starts_there(tab):
    page = tab.open("design")
    assert "w = 2.45, t = 3.89 at a cost of 9.52" in tab.finding()
    with tab.changing():
        page.mouse.click(*pixel_of(page, "Designs", 2.0, 3.2))
    assert "too risky" in tab.finding()
    widths = tab.column("design-path", "x")
    assert [widths[0], widths[-1]] == pytest.approx([2.0, 2.446], abs=0.01)
    assert tab.column("section-start", "t") + tab.column("section-result", "t") == pytest.approx(
        [3.2, 3.892], abs=0.02
    )
    assert float(tab.link()["try_x"]) == pytest.approx(widths[0])

    with tab.changing():
        tab.press("Out of reach")
    assert "out of reach" in tab.finding()
    # The preset moved the slider from 3 to 5. A drag back to where it stood must count.
    slider = tab.slider("Target β")
    tab.slide(slider, -0.4 * (slider.bounding_box()["width"] - 14))
    assert "target" not in tab.link()
