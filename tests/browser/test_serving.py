"""The ways of serving that docs/serving.md describes."""

import socket
import sys
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

import browsing
import relsens as rs


def test_a_class_server_with_a_password_and_a_prefix_runs_and_ends_two_processes(blank_tab):
    page = blank_tab.page
    with browsing.dashboard(password="lecture7", prefix="/relsens", processes=2) as server:
        page.goto(f"{server.url}/relsens?page=smoothing&problem=linear")
        for password in ("wrong", "lecture7"):
            page.locator("[name=password]").fill(password)
            with page.expect_navigation():
                page.locator("[name=password]").press("Enter")
        expect(page.locator(".finding")).to_contain_text("beta")
        expect(page.locator(".bk-Figure")).to_have_count(4)
        page.goto("about:blank")
        children = psutil.Process(server.process.pid).children()
        server.process.terminate()
        assert server.process.wait(60) == 0
        assert len(children) == 2
        assert not any(child.is_running() for child in children)


def test_guessing_the_password_is_stopped(blank_tab):
    with browsing.dashboard(password="lecture7", origin="https://Lab.Example.edu/relsens/") as server:

        def enter(password):
            return blank_tab.context.request.post(f"{server.url}/login", form={"password": password})

        refusal = next(answer for answer in map(enter, ["wrong"] * 40) if answer.status != 200)
        assert refusal.status == 429
        assert "Too many wrong passwords" in refusal.text()


def test_panel_serve(blank_tab):
    port, app = browsing.free_port(), Path(__file__).parents[2] / "dashboard" / "app.py"
    options = f"--address 127.0.0.1 --port {port} --allow-websocket-origin 127.0.0.1:{port}"
    with browsing.running(["-m", "panel", "serve", str(app), *options.split()], port) as server:
        blank_tab.page.goto(f"{server.url}/app?page=nothing")
        expect(blank_tab.page.get_by_role("alert")).to_contain_text("There is no page 'nothing'")
        blank_tab.page.get_by_role("link", name="Smoothing").first.click()
        expect(blank_tab.page.locator(".finding")).to_contain_text("About the best σ")
        blank_tab.settle()
        blank_tab.slide(blank_tab.slider(), 50)
        assert len(set(blank_tab.pictures())) == 4
        blank_tab.page.goto("about:blank")


@pytest.mark.skipif(sys.platform != "linux", reason="only there is memory handed back")
def test_the_command_takes_the_allocator_that_returns_memory(monkeypatch):
    monkeypatch.delenv("PYTHONMALLOC", raising=False)
    with browsing.dashboard() as server:
        assert psutil.Process(server.process.pid).environ()["PYTHONMALLOC"] == "malloc"


def test_a_busy_port_is_a_clear_error():
    from relsens_dashboard.server import serve

    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(rs.RelsensError, match="in use"):
        serve(port=taken.getsockname()[1], show=False)


# The dashboard as if a new release of Bokeh lacked the one private name that it uses.
WITHOUT_PRIVATE_NAMES = """
from relsens_dashboard import assets, display, server
display.static = lambda name: assets.static(name).replace("models/text/providers", "gone")
server.serve(port={port}, show=False, prepare=False)
"""


def test_formulas_are_typeset_without_the_private_module_of_bokeh(blank_tab):
    tab, port = blank_tab, browsing.free_port()
    with browsing.running(["-c", WITHOUT_PRIVATE_NAMES.format(port=port)], port) as server:
        tab.page.goto(f"{server.url}/?page=smoothing")
        expect(tab.page.locator("header .tex.display svg").first).to_be_visible()
        assert "Traceback" not in server.log()
        tab.page.goto("about:blank")


@pytest.mark.skipif(sys.platform == "win32", reason="it has one process")
def test_a_script_goes_on_once_after_serving_with_several_processes():
    port = browsing.free_port()
    script = f"from relsens_dashboard.server import serve\nserve(port={port}, show=False, processes=2)\nprint('After')"
    with browsing.running(["-c", script], port) as server:
        server.process.terminate()
        assert server.process.wait(60) == 0
        assert server.log().count("After") == 1
