"""The ways of serving that docs/serving.md describes."""

import socket
import sys
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

import browsing
import relsens as rs


def test_a_class_server_with_a_password_a_prefix_and_two_processes(blank_tab):
    page = blank_tab.page
    with browsing.dashboard(password="lecture7", prefix="/relsens", processes=2) as server:
        page.goto(f"{server.url}/relsens/?page=smoothing&problem=linear")
        for password in ("wrong", "lecture7"):
            page.locator("[name=password]").fill(password)
            with page.expect_navigation():
                page.locator("[name=password]").press("Enter")
        expect(page.locator(".finding")).to_contain_text("beta")
        page.goto("about:blank")


def test_panel_serve(blank_tab):
    port, app = browsing.free_port(), Path(__file__).parents[2] / "dashboard" / "app.py"
    options = f"--address 127.0.0.1 --port {port} --allow-websocket-origin 127.0.0.1:{port}"
    with browsing.running(["-m", "panel", "serve", str(app), *options.split()], port) as server:
        blank_tab.page.goto(f"{server.url}/app?page=nothing")
        expect(blank_tab.page.get_by_role("alert")).to_contain_text("There is no page 'nothing'")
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
