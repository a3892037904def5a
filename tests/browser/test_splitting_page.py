import json

import pytest
from bokeh.embed import json_item
from bokeh.resources import Resources
from playwright.sync_api import expect

import relsens as rs
from browsing import MODELS
from relsens_dashboard import draw

SWARM = f"{MODELS}.find((model) => model.swarm)?.swarm"


def at_rest(tab):
    """Where the particles are, once they have come to rest."""
    tab.page.wait_for_function(f"!{SWARM}.isMoving")
    return tab.column("dots", "x")


def play_pause_and_step(tab):
    page = tab.page
    page.wait_for_function(f"{SWARM}?.clock > 0")  # it plays by itself
    tab.press("Reset")
    tab.press("Play")
    page.wait_for_function(f"{SWARM}.clock > 0")
    tab.press("Pause")
    before = at_rest(tab)
    page.get_by_role("button", name="Step", exact=True).click()
    moved = [new - old for old, new in zip(before, at_rest(tab), strict=True) if abs(new - old) > 0.01]
    assert len(moved) == 1
    assert moved[0] > 0


def test_the_descent_plays_pauses_steps_and_ends_in_failure(tab):
    page = tab.open("splitting", {"samples": 100, "problem": "linear", "p.beta": 2})
    play_pause_and_step(tab)
    tab.drag(tab.slider(), 400)
    page.mouse.up()
    assert min(at_rest(tab)) > 1.99
    assert tab.blank_keys() == []
    expect(page.get_by_role("button", name="Replay")).to_be_visible()
    counted = sum(moves * share for moves, share in enumerate(tab.column("law", "observed")))
    assert f"{counted:.2f} moves each" in tab.finding()


def test_the_descent_plays_outside_a_page_too(blank_tab):
    result = rs.estimate(rs.example("linear"), rs.MovingParticles(samples=100, burn_in=5), rng=0)
    blank_tab.page.set_content('<div id="plots"></div>')
    for script in Resources(mode="inline", components=["bokeh", "bokeh-widgets"]).js_raw:
        blank_tab.page.add_script_tag(content=script)
    item = json.dumps(json_item(draw.descent(result), "plots"))
    blank_tab.page.evaluate("(item) => void Bokeh.embed.embed_item(JSON.parse(item))", item)
    play_pause_and_step(blank_tab)


def test_the_multilevel_view_shows_what_too_small_an_envelope_loses(tab):
    page = tab.open("splitting", {"samples": 1000, "burn_in": 5, "subset": False, "playback": "start"})
    with tab.changing():
        tab.select("View", "Multilevel")
    expect(page.get_by_role("button", name="Step", exact=True)).to_be_hidden()
    with tab.changing():
        tab.type("Envelope", "0")
    assert "too small" in tab.finding()
    assert tab.link()["envelope"] == "0"
    assert tab.column("levels", "error")[-1] == pytest.approx(-0.75, abs=0.1)
    tab.press("Too low")
    expect(page.locator(".verdict .right:visible")).to_have_count(1)
