"""The server's options, without a browser."""

import asyncio
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import pytest
from tornado.websocket import WebSocketClosedError

import relsens as rs
from relsens_dashboard.login import Attempts
from relsens_dashboard.server import _unless_tab_closed, allowed_host, default_processes, serve


@pytest.mark.parametrize(
    ("typed", "host"),
    [
        ("https://Lab.Example.edu/relsens/", "lab.example.edu"),
        ("LAB.example.edu:5006", "lab.example.edu:5006"),
        ("lab.example.edu/relsens?page=form", "lab.example.edu"),
        ("https://lab.example.edu:443", "lab.example.edu"),
        ("http://lab.example.edu:443/", "lab.example.edu:443"),
        (" 10.0.0.5:8080 ", "10.0.0.5:8080"),
        ("übung.example.edu", "xn--bung-zra.example.edu"),
        ("*.example.edu", "*.example.edu"),
        ("*", "*"),
    ],
)
def test_an_origin_is_read_as_a_browser_reports_it(typed, host):
    assert allowed_host(typed) == host


@pytest.mark.parametrize(
    "typed", ["", "https://", "lab:http", "lab:70000", "[::1]:5006", "two words", "a..b"]
)
def test_what_is_no_origin_is_named(typed):
    with pytest.raises(rs.RelsensError, match="is not an origin"):
        serve(origins=[typed], show=False)


def test_a_prefix_must_be_a_plain_path():
    with pytest.raises(rs.RelsensError, match="prefix must be a path"):
        serve(prefix="https://lab.example.edu/relsens", show=False)


def test_windows_is_told_that_it_has_one_process(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(rs.RelsensError, match=r"Windows.*--processes"):
        serve(processes=2, show=False)


def test_a_closed_tab_is_not_logged_but_an_error_is(caplog):
    with closing(asyncio.new_event_loop()) as events:
        for error in (WebSocketClosedError(), KeyError("page")):
            _unless_tab_closed(events, {"message": type(error).__name__, "exception": error})
    assert [record.message for record in caplog.records] == ["KeyError"]


def test_wrong_passwords_are_limited_for_each_address():
    attempts = Attempts(burst=3, seconds=5)
    for _ in range(3):
        assert attempts.wait("a", 0) == 0
        attempts.fail("a", 0)
    assert (attempts.wait("a", 1), attempts.wait("b", 1), attempts.wait("a", 5)) == (4, 0, 0)
    attempts.fail("a", 5)
    assert attempts.wait("a", 5) == 5
    attempts.fail("a", 100)  # after a pause, the whole burst again
    assert attempts.wait("a", 100) == 0


def test_only_a_server_for_others_takes_every_core_and_only_where_it_can(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(8), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=32e9))
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(default_processes, "0.0.0.0").result() == 1
    monkeypatch.setattr("relsens_dashboard.server._has_running_loop", lambda: False)  # Playwright's
    assert {default_processes(address) for address in ("127.0.0.1", "127.0.0.2", "localhost", "::1")} == {1}
    if hasattr(os, "fork"):
        assert {default_processes(address) for address in ("0.0.0.0", "10.0.0.5", "lab.example.edu")} == {8}
        monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=3.5e9))
        assert default_processes("0.0.0.0") == 3
    monkeypatch.setattr(sys, "platform", "win32")
    assert default_processes("0.0.0.0") == 1
