"""What holds on every page: it is legible for everyone, and the visitor's own problem is never lost."""

from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

import relsens as rs
from relsens_dashboard import pages
from relsens_dashboard.visitor import pack

WALL = rs.load(Path(__file__).parents[1] / "problems" / "wall.toml")
_STANDARDS = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"], "resultTypes": ["violations"]}
# Few pages warn at their defaults, so one is put there in the markup that they use.
_ADD_WARNING = (
    """(el) => el.insertAdjacentHTML("beforeend", '<div class="warning">A region may be missed.</div>')"""
)


@pytest.fixture(autouse=True)
def without_animations(tab):
    tab.page.emulate_media(reduced_motion="reduce")  # they would take most of the processor


def violations(page):
    page.locator(".status").evaluate(_ADD_WARNING)
    found = Axe().run(page, options=_STANDARDS).response["violations"]
    return [
        f"{item['id']}: {node['html'][:120]} {node['failureSummary']}"
        for item in found
        for node in item["nodes"]
    ]


@pytest.mark.parametrize("name", pages.NAMES)
def test_axe_finds_nothing_with_an_error_and_a_warning_in_either_theme(tab, name):
    quick = {"repeats": 2} if name == "convergence" else {}
    page = tab.open(name, {"seed": "abc", **quick})
    expect(page.get_by_role("alert").first).to_contain_text("not a number")
    for button in page.locator("[data-toggle=more], .question [data-choice='0']").all():
        button.click()
    page.locator("header .tex:not(.set)").first.wait_for(state="detached")
    assert violations(page) == []
    tab.switch_theme()
    assert violations(page) == []


def test_an_own_problem_outlives_every_page_a_preset_a_tour_a_reload_and_back(tab):
    page = tab.open("form", {"problem": "bar"})
    tab.open("smoothing", {"file": pack(WALL)})
    menu = page.get_by_role("combobox", name="Problem").first
    with tab.changing():
        tab.press("Too wide")
    assert "Bias wins" in tab.finding()
    expect(menu).to_have_value("own")
    tab.press("Take the tour")
    tab.press("Skip to the whole page")
    expect(menu).to_have_value("own")

    for name in pages.NAMES[::-1]:
        page.locator(f"nav [href='?page={name}']:visible").first.click()
        page.wait_for_url(f"**page={name}**")
        if pages.load(name).example is not None:
            expect(page.get_by_role("option", name=WALL.title, selected=True)).to_be_attached()
        expect(page.get_by_role("alert")).to_have_count(0)
    page.reload()  # on the start page, whose link holds no problem
    tab.settle()
    page.go_back()
    expect(menu).to_have_value("own")

    with tab.changing():
        tab.press("FORM is exact")
    page.reload()
    with tab.changing():
        tab.select("Problem", WALL.title)
    assert "where phi =" in tab.finding()
