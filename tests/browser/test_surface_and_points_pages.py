"""The pages `surface` and `points` in Chromium."""

import numpy as np
from playwright.sync_api import expect


def test_surface(tab):
    page = tab.open("surface")
    aligned = tab.column("crossings", "x")
    assert np.isfinite(aligned).sum() == 100
    assert min(tab.column("turning", "pf")) < max(tab.column("turning", "pf")) / 10
    tab.drag(tab.slider(), 45)
    expect(page.locator(".finding")).to_contain_text("turned by")  # while the handle is still held
    assert tab.column("crossings", "x")[:100] != aligned[:100]
    page.mouse.up()
    page.wait_for_url("**angle=*")
    tab.settle()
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
    tab.slide(tab.slider("Points N"), 40)
    with tab.changing():
        tab.press("A lattice lines up")
    assert tab.finding().startswith("Good lattice")
    expect(page.locator(".warning").first).to_contain_text("eq. 25")
    assert tab.link()["randomise"] == "false"
