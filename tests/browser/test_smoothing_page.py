import csv
import re

import pytest
from PIL import Image
from playwright.sync_api import expect

from pointing import pixel_of


def drag_changes_everything(tab):
    before = tab.pictures()
    tab.drag(tab.slider(), 0.25 * tab.slider().bounding_box()["width"])
    expect(tab.page.locator(".finding")).to_contain_text("Bias wins")  # while the handle is still held
    assert len(before) == 4
    assert all(old != new for old, new in zip(before, tab.pictures(), strict=True))
    assert tab.blank_keys() == []
    tab.page.mouse.up()
    assert tab.blank_keys() == []


def test_dragging_the_width_changes_plots_finding_and_link(tab):
    page = tab.open("smoothing")
    formula = page.locator("header .tex.display")
    expect(formula.locator("svg")).to_be_visible()
    expect(formula).to_have_accessible_name(
        re.compile(r"^\(d P sub f\) over \(d θ\) ≈ − 1 over N ∑ from k = 1 to N")
    )
    entries = page.evaluate("history.length")
    drag_changes_everything(tab)
    page.wait_for_function("location.search.includes('width=')")
    assert page.evaluate("history.length") == entries
    finding = tab.finding()
    assert f"σ = {tab.link()['width']}," in finding
    expect(tab.slider("Smoothing width σ")).to_have_attribute("aria-valuetext", tab.link()["width"])
    assert tab.blank_keys() == []  # now that the server has answered too

    page.reload()
    tab.settle()
    assert tab.finding() == finding
    # A release at the same place as the last must count, if a preset has moved the slider meanwhile.
    for _ in range(2):
        tab.slide(tab.slider(), 300)
        page.wait_for_function("new URLSearchParams(location.search).get('width') > 0.2")
        with tab.changing():
            tab.press("Too narrow")
        page.wait_for_url("**width=0.001")


def test_a_plot_saves_its_data_and_the_hand_out_works_offline(tab, tmp_path):
    page = tab.open("smoothing", {"problem": "roof-truss"})
    with page.expect_download() as table:
        page.get_by_title("Save the data as CSV").nth(1).click(force=True)
    with open(table.value.path(), encoding="utf-8-sig") as file:
        saved = [float(row["cov"]) for row in csv.DictReader(file) if "CoV" in row["series"]]
    assert saved == pytest.approx(tab.column("widths", "cov"))

    with page.expect_download() as picture:
        page.get_by_title("Save as PNG").nth(1).click(force=True)
    assert Image.open(picture.value.path()).width == 1920
    with page.expect_download() as drawing:
        page.get_by_title("Save as SVG").nth(1).click(force=True)
    assert re.search(
        "Roof truss.*N: 10,000.*σ: [0-9]", drawing.value.path().read_text(encoding="utf-8"), re.DOTALL
    )

    page.get_by_text("hand it out").click()
    with page.expect_download() as handout:
        tab.press("Save as a hand-out")
    handout.value.save_as(tmp_path / "handout.html")
    finding = tab.finding()
    tab.context.set_offline(True)
    page.goto((tmp_path / "handout.html").as_uri())
    tab.settle()
    assert tab.finding() == finding
    expect(page.locator("header .tex.display svg")).to_be_visible()
    drag_changes_everything(tab)


def test_the_map_sets_width_and_samples_and_repeats_follow_the_slider(tab):
    page = tab.open("smoothing", {"problem": "linear"})
    with tab.changing():
        tab.press("Choose σ and N")
    tab.press("Pin the curve")
    expect(page.get_by_text("Pin 1:")).to_be_visible()
    with tab.changing():
        page.mouse.click(*pixel_of(page, "Total error over", 0.05, 1000))
    link = tab.link()
    assert (float(link["width"]), int(link["samples"])) == pytest.approx((0.05, 1000), rel=0.15)
    assert min(tab.column("now", "error")) > 2 * min(tab.column("pin 1", "error"))

    with tab.changing():
        tab.press("Repeat 100 times")
    expect(page.locator(".finding")).to_contain_text("of 100 intervals hold")
    assert sum(tab.column("holding", "runs") + tab.column("missing", "runs")) == 100
    assert sum(tab.column("holding", "runs")) > 85
    tab.drag(tab.slider(), 0.45 * tab.slider().bounding_box()["width"])
    expect(page.locator(".finding")).to_contain_text(re.compile(r"(?<!\d)0 of 100"))  # still held
    assert sum(tab.column("holding", "runs")) == 0
    assert tab.column("choice", "width")[0] > 0.3
    page.mouse.up()
    assert tab.blank_keys() == []


def test_a_tour_asks_before_it_tells_and_each_step_has_a_link(tab):
    page = tab.open("smoothing")
    tab.press("Take the tour")
    expect(page.get_by_text("a tenth as wide")).to_be_visible()
    tab.settle()
    expect(page.locator(".bk-Figure")).to_have_count(1)
    expect(page.get_by_role("slider")).to_have_count(1)
    expect(page.locator(".finding p")).to_be_hidden()
    tab.press("Its bias")
    expect(page.locator(".verdict")).to_contain_text("Not here", use_inner_text=True)
    expect(page.locator(".finding")).to_contain_text("Noise wins", use_inner_text=True)
    tab.press("Next")
    page.wait_for_url("**tour=2**")
    page.reload()
    expect(page.get_by_text("Each dot is a sample")).to_be_visible()
    page.go_back()
    expect(page.get_by_text("a tenth as wide")).to_be_visible()
    page.get_by_role("button", name="Step 5").click()
    expect(page.locator(".bk-Figure")).to_have_count(4)
    expect(page.locator(".finding")).to_contain_text("About the best σ")
