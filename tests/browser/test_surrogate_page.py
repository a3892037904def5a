import math

from playwright.sync_api import expect


def shown(tab, source, name):
    """The entries of a column that the slider's row uses."""
    return [value for value in tab.column(source, name) if math.isfinite(value)]


def calls(tab):
    return shown(tab, "safe calls", "x") + shown(tab, "failed calls", "x")


def test_stepping_playing_and_a_call_of_ones_own(tab):
    page = tab.open("surrogate")
    assert len(calls(tab)) == 8
    assert shown(tab, "band", "x")
    assert tab.column("pf ahead", "calls")[-1] > 8
    (upcoming,) = shown(tab, "next call", "x")
    with tab.changing():
        page.get_by_role("button", name="Step", exact=True).click()
    assert len(calls(tab)) == 9
    assert upcoming in calls(tab)
    assert tab.link()["calls"] == "9"

    plane = page.locator("[data-plot=calls]")
    size = plane.bounding_box()
    with tab.changing():
        plane.click(position={"x": 0.7 * size["width"], "y": 0.5 * size["height"]})
    assert "your surrogate misjudges" in tab.finding()
    assert tab.link()["clicks"].startswith(f"{tab.column('own calls', 'x')[0]:.2f},")
    assert tab.column("pf own", "calls") == [10]
    assert tab.blank_keys() == []
    with tab.changing():
        tab.press("Back to the rule")
    assert len(calls(tab)) == 9

    tab.slide(tab.slider(), 140)
    tab.press("Play")
    expect(page.get_by_role("button", name="Replay")).to_be_visible()
    tab.settle()
    assert f"After {len(calls(tab))} calls" in tab.finding()
    assert tab.link()["calls"] == str(len(calls(tab)))
    assert abs(shown(tab, "pf rule", "ratio")[-1] - 1) < 0.1
