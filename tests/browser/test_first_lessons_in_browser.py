"""The pages `form` and `sampling` in Chromium."""

import pytest
from playwright.sync_api import expect

from browsing import MODELS
from pointing import pixel_of


def test_form_moves_a_parameter_and_steps_through_the_search(tab):
    page = tab.open("form")
    assert "β = 2.66" in tab.finding()
    expect(page.locator(".leading")).to_have_text("S.mean: 70")
    before, loads = tab.pictures(), tab.column("cloud", "x2")
    tab.drag(tab.slider(), tab.slider().bounding_box()["width"] / 16)
    expect(page.locator(".finding")).to_contain_text("from 70 to 72.5")  # while the handle is still held
    assert tab.column("cloud", "x2") == pytest.approx([load + 2.5 for load in loads], abs=0.01)
    page.mouse.up()
    page.wait_for_url("**move=1*")
    tab.settle()
    assert len(before) == 4
    assert all(old != new for old, new in zip(before, tab.pictures(), strict=True))

    far = max(range(len(loads)), key=tab.column("cloud", "u1").__getitem__)
    x, y, strength = (tab.column("cloud", name)[far] for name in ("u1", "u2", "x1"))
    page.mouse.move(*pixel_of(page, "Standard normal space", x, y), steps=2)
    twins = f"{MODELS}.filter((model) => model.name == 'twin').map((model) => model.data.x[0])"
    page.wait_for_function(f"{twins}.every(Number.isFinite)")
    assert sorted(page.evaluate(twins)) == pytest.approx([x, strength], rel=0.05)

    for label in ("Step through the search", "Next step"):
        with tab.changing():
            tab.press(label)
    assert len(tab.column("iterate", "x")) == 2
    with tab.changing():
        page.mouse.click(*pixel_of(page, "Standard normal space", 2, 1))
    assert [float(tab.link()[name]) for name in ("start_x", "start_y")] == pytest.approx([2, 1], abs=0.1)
    assert len(tab.column("iterate", "x")) == 1
    assert tab.blank_keys() == []
    finding = tab.finding()
    assert tab.link().keys() == {"page", "problem", "move", "iteration", "start_x", "start_y"}
    page.reload()
    tab.settle()
    assert tab.finding() == finding


def test_sampling_draws_more_and_follows_the_dragged_density(tab):
    page = tab.open("sampling", {"samples": 0})
    for label, count in (("Draw 10", 10), ("Draw 1,000", 1010)):
        with tab.changing():
            tab.press(label)
        for name in ("plain", "weighted"):
            assert sum(len(tab.column(f"{name} {side}", "x")) for side in ("safe", "failed")) == count

    def drag(start, end, rest=0):
        with tab.changing():
            page.mouse.move(*pixel_of(page, "Importance sampling", *start))
            page.mouse.down()
            page.wait_for_timeout(rest)  # Bokeh takes a pointer that rests for another gesture
            page.mouse.move(*pixel_of(page, "Importance sampling", *end), steps=5)
            page.mouse.up()
        return [tab.column("density", name)[0] for name in ("x", "y", "std")]

    x, y, std = drag((-1.76, 2), (1, 2), rest=400)
    assert (x, y, std) == pytest.approx((1, 2, 1), abs=0.1)
    assert drag((x + 1, y), (x + 0.3, y)) == pytest.approx([x, y, 0.3], abs=0.1)
    assert "The error bar lies" in tab.finding()
    assert len(tab.column("missing", "run")) > 20
    assert page.evaluate(f"{MODELS}.every((model) => model.type != 'GlyphRenderer' || model.visible)")
    assert {"shift", "sideways", "std"} <= tab.link().keys()
    assert tab.blank_keys() == []
