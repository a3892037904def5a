"""A lecturer's course: served, exported, and embedded in a slide. The tab refuses every outside request.

With RELSENS_SITE set to a folder that `relsens export FOLDER` wrote, the same is checked for all our own lessons.
"""

import os
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

import browsing
from relsens_dashboard import pages
from relsens_dashboard.courses import load_course
from relsens_dashboard.export import export

LESSONS = """
[[lesson.step]]
text = "What does a wide $\\\\sigma$ add?"
plot = "errors"
control = "slider"
choices = ["Bias", "Noise"]
answer = "Bias"
then = { width = 1000 }

[[lesson]]
page = "start"
"""


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder, problems = tmp_path_factory.mktemp("course"), Path(__file__).parents[1] / "problems"
    (folder / "wall.toml").write_bytes((problems / "wall.toml").read_bytes())
    ours = (problems / "course.toml").read_text(encoding="utf-8")
    one_preset = 'problem = "roof-truss"\npreset = [{ name = "Another seed", set = { seed = 1 } }]'
    (folder / "course.toml").write_text(
        ours.replace('problem = "roof-truss"', one_preset) + LESSONS, encoding="utf-8"
    )
    return folder / "course.toml"


@pytest.fixture(scope="module")
def site(course):
    export(folder := course.parent / "week 6" / "site", course, progress=False)
    return folder


@pytest.fixture(scope="module")
def served(course, browser):
    with browsing.dashboard(course=course) as server:
        yield server


def findings(tab, address, course):
    """What each lesson says at its default and with each preset. Every plot that is shown must have been drawn."""
    found, page = {}, tab.page
    page.emulate_media(reduced_motion="reduce")
    page.goto(address)
    for name, listing in course.listings.items():
        if not address.endswith(f"page={name}"):
            page.locator(f"nav [href='?page={name}']:visible").first.click()
        expect(page.locator("h1")).to_contain_text(listing.kind.question)
        for preset in [None, *listing.kind.presets] if listing.kind.charts else ():
            if preset:
                page.locator(".presets").get_by_role("button", name=preset, exact=True).click()
            tab.settle()
            assert page.locator(".plot:visible").count() > 0
            expect(page.locator(".plot:visible:empty")).to_have_count(0)
            found[name, preset] = tab.finding()
    return found


def test_the_site_on_a_disk_says_what_the_server_says(blank_tab, served, site, course):
    lessons = load_course(course)
    expected = findings(blank_tab, served.url, lessons)
    blank_tab.context.set_offline(True)
    assert findings(blank_tab, (site / "index.html").as_uri(), lessons) == expected
    assert len(set(expected.values())) >= 4
    assert not served.has_traceback()


@pytest.mark.skipif("RELSENS_SITE" not in os.environ, reason="our own lessons take minutes to export")
def test_our_own_site_says_what_the_server_says(tab):
    tab.context.set_default_timeout(5 * browsing.PATIENCE)  # some presets are long studies
    exported = findings(
        tab, Path(os.environ["RELSENS_SITE"], "index.html").resolve().as_uri(), pages.course()
    )
    served = {}
    for (
        name,
        listing,
    ) in pages.course().listings.items():  # each for a new visitor, since a problem follows one
        served |= findings(tab, f"{tab.url}/?page={name}", pages.course()._replace(listings={name: listing}))
    assert exported == served


def test_the_site_under_a_path_has_its_slider_questions_and_tour(blank_tab, site):
    tab, page, port = blank_tab, blank_tab.page, browsing.free_port()
    with browsing.running(
        ["-m", "http.server", "-b", "127.0.0.1", "-d", str(site.parents[1]), str(port)], port
    ) as host:
        page.goto(f"{host.url}/week%206/site/")
        page.get_by_role("link", name="2 Choosing σ for a retaining wall").click()
        tab.settle()
        expect(page.get_by_role("combobox", name="Problem")).to_have_count(0)
        expect(page.get_by_text("need Python")).to_be_visible()
        before, opening = tab.pictures(), tab.finding()
        tab.slide(tab.slider(), 80)
        assert "Bias wins" in tab.finding()
        assert all(old != new for old, new in zip(before, tab.pictures(), strict=True))
        tab.press("two thirds of this")
        expect(page.locator(".verdict")).to_contain_text("Right", use_inner_text=True)
        assert "Bias wins" in tab.finding()  # the slider has stayed

        tab.press("Take the tour")
        page.get_by_role("button", name="Bias", exact=True).click()
        expect(page.locator(".finding")).to_contain_text("Bias wins", use_inner_text=True)
        page.go_back()
        expect(page.locator(".finding")).to_have_text(opening, use_inner_text=True)
        page.goto("about:blank")


@pytest.mark.parametrize("source", ["served", "exported"])
def test_the_embed_code_fills_a_frame_on_a_slide(blank_tab, served, site, source, tmp_path):
    tab, page = blank_tab, blank_tab.page
    page.goto(f"{served.url if source == 'served' else (site / 'index.html').as_uri()}?page=smoothing")
    tab.settle()
    page.get_by_text("Put this on a slide").click()
    page.get_by_role("checkbox", name="Bias against noise").check()
    page.evaluate("navigator.clipboard.writeText = async (text) => { window.copied = text }")
    tab.press("Copy the embed code")
    code = page.evaluate("window.copied")
    assert re.search(r'embed=kernel%2Cerrors&amp;control=slider" width="960" height="560"', code)

    (slide := tmp_path / "slide.html").write_text(
        f'<meta charset="utf-8"><body style="margin: 0">{code}', encoding="utf-8"
    )
    page.goto(slide.as_uri())
    frame = page.frame_locator("iframe")
    expect(frame.locator(".bk-Figure")).to_have_count(2)
    expect(frame.locator("nav:visible, h1")).to_have_count(0)
    box = frame.locator(".bk-Figure").last.bounding_box()
    assert 940 < box["x"] + box["width"] <= 960
    assert 540 < box["y"] + box["height"] <= 560
    frame.get_by_role("slider").press("End")
    expect(frame.locator(".finding")).to_contain_text("Bias wins")
    page.goto("about:blank")
