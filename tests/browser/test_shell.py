import sys
from contextlib import contextmanager

import psutil
import pytest
from playwright.sync_api import expect

# The sizes in which the first plot paints its title, its ticks' labels and its axes' labels.
_PAINTED_FONTS = """() => {
  const plot = Bokeh.index.query_one((view) => view.model.type == "Figure"), axis = plot.axis_views[0].visuals
  const texts = [plot.views.find_one(plot.model.title).visuals.text, axis.major_label_text, axis.axis_label_text]
  return texts.map((text) => parseFloat(text.values().font_size))
}"""


def test_a_bad_link_is_explained_and_the_rest_of_it_applies(tab):
    page = tab.open("smoothing", {"samples": "1e15", "seed": "3", "<b>": "1", "theme": "dark"})
    expect(page.get_by_role("alert")).to_contain_text(["no control '<b>'", "Samples N: must be at most"])
    assert tab.link() == {
        "page": "smoothing",
        "problem": "cantilever-displacement",
        "seed": "3",
        "theme": "dark",
    }


def test_a_long_run_can_be_cancelled(tab):
    page = tab.page
    # A finite-element model, so that the run lasts far longer than the page takes to load.
    page.goto(f"{tab.url}/?page=smoothing&problem=ten-bar-truss&sampler=monte-carlo&samples=2e7")
    tab.press("Cancel")
    expect(page.get_by_role("alert")).to_contain_text("Cancelled")
    tab.press("Too wide")
    expect(page.locator(".finding")).to_contain_text("Bias wins")


def test_the_problem_follows_to_another_page_and_controls_are_remembered(tab):
    page = tab.open("smoothing", {"seed": "3"})
    with tab.changing():
        tab.select("Problem", "Roof truss")
    finding = tab.finding()
    page.get_by_role("link", name="Surface").click()
    page.wait_for_function("location.search.includes('page=surface')")
    assert tab.link()["problem"] == "roof-truss"
    page.get_by_role("link", name="Smoothing").click()
    expect(page.locator(".finding")).to_have_text(finding, use_inner_text=True)


def test_a_run_that_ends_while_the_browser_is_still_loading_is_shown(tab):
    tab.page.add_init_script("""
        const send = WebSocket.prototype.send
        WebSocket.prototype.send = function (data) {
          if (!String(data).includes("document_ready")) return send.call(this, data)
          send.call(this, '{"events": []}')
          const late = ['{"msgid": "late", "msgtype": "PATCH-DOC"}', "{}", data]
          setTimeout(() => late.forEach((part) => send.call(this, part)), 3000)
        }
    """)
    tab.open("smoothing", {"problem": "linear", "sampler": "monte-carlo", "samples": "5e7"})
    assert "σ" in tab.finding()


def test_plots_that_come_later_take_the_theme_and_leave_with_their_page(tab):
    page = tab.open("points", {"theme": "dark", "count": 20})
    plots = "[...Bokeh.index.query((view) => view.model.type == 'Figure')]"
    assert set(page.evaluate(f"{plots}.map((view) => view.model.title.text_color)")) == {"#fff"}
    page.get_by_role("link", name="Start").click()
    page.wait_for_function(f"{plots}.map((view) => view.model.title.text[0]).join('') == 'ET'")


def test_back_and_next_follow_the_numbers(tab):
    page = tab.open("start")
    page.get_by_role("link", name="Next", exact=True).click()
    expect(page.locator("h1 .number")).to_have_text("1")
    expect(page.locator("nav [aria-current]")).to_have_text("1 FORM")
    page.get_by_role("link", name="Back", exact=True).click()
    expect(page.locator("h1")).to_contain_text("How likely is failure")


def test_a_page_fits_a_phone_and_grows_on_a_projector(tab):
    page = tab.page
    page.set_viewport_size({"width": 390, "height": 844})
    tab.open("start")
    first, second = (plot.bounding_box() for plot in page.locator(".bk-Figure").all())
    assert first["x"] == second["x"]
    assert 340 < first["width"] < 390 - first["x"]
    before = tab.pictures()
    tab.drag(tab.slider(), 60)
    page.mouse.up()
    assert tab.pictures() != before
    expect(tab.slider()).to_be_in_viewport()
    expect(page.locator(".bk-Figure").first).to_be_in_viewport(ratio=1)
    assert first["y"] + first["height"] <= page.locator(".controls").bounding_box()["y"]

    expect(page.get_by_role("button", name="other bars")).to_be_hidden()
    tab.press("All controls")
    expect(page.get_by_role("button", name="other bars")).to_be_in_viewport()
    tab.press("Show the problem")
    expect(page.get_by_role("region", name="The problem")).to_contain_text("strength of the material")
    page.locator("nav > button").click()
    expect(page.get_by_role("link", name="12 Workbench", exact=True)).to_be_in_viewport()
    page.keyboard.press("Escape")

    page.set_viewport_size({"width": 1920, "height": 1080})
    plot = page.locator(".bk-Figure").first
    expect(plot).to_have_css("font-size", "15.84px")
    assert plot.bounding_box()["height"] == pytest.approx(442, abs=1)  # both 1.32 times their size at 1366 px
    tab.pictures()
    assert page.evaluate(_PAINTED_FONTS) == pytest.approx([1.32 * size for size in (13.5, 12, 13)])
    assert tab.blank_keys() == []


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot be paused there")
def test_a_server_that_does_not_answer_leaves_folds_answers_and_the_slider_working(tab, server):
    page = tab.open("smoothing")
    page.locator(".statement").wait_for(state="attached")
    with paused(server):
        tab.press("More")
        expect(page.get_by_role("textbox", name="Seed")).to_be_visible()
        tab.press("Show the problem")
        expect(page.get_by_role("region", name="The problem")).to_contain_text("Young")
        tab.press("It rises")
        expect(page.locator(".verdict").first).to_contain_text("Right", use_inner_text=True)
        tab.slider().press("End")
        expect(page.locator(".finding")).to_contain_text("Bias wins")
        tab.press("Too narrow")
        expect(page.get_by_role("button", name="Too narrow")).to_have_class("heard")
    expect(page.locator(".finding")).to_contain_text("Noise wins")
    tab.settle()


@contextmanager
def paused(server):
    process = psutil.Process(server.process.pid)
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def test_figures_and_scripts_come_once_and_a_visitor_gets_only_columns_and_words(tab):
    fetched, received = [], []
    tab.page.on("response", lambda reply: "/assets/" in reply.url and fetched.append(reply))
    tab.page.on(
        "websocket", lambda socket: socket.on("framereceived", lambda data: received.append(str(data)))
    )
    tab.open("smoothing", {"seed": 5})
    assert len(fetched) == 6  # the script, the styles and four figures
    assert all("max-age" in reply.headers["cache-control"] for reply in fetched)
    assert not any("GlyphRenderer" in message for message in received)
    tab.press("More")
    with tab.changing():
        tab.type("Seed", "6")
    assert len(fetched) == 6
