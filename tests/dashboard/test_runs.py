"""Background runs, with a queue in place of the event loop."""

import queue
import threading
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

import relsens as rs
from relsens.limits import checkpoint
from relsens_dashboard import turns
from relsens_dashboard.runs import Limits, Run, Runner, keeping_shared, submit

ENDLESS = rs.MonteCarlo(samples=10**11)


class Loop:
    def __init__(self, limits=Limits(values=1e12)):  # noqa: B008
        self.calls, self.received = queue.Queue(), []
        self.runner = Runner(lambda *report: self.received.append(report), limits)

    def start(self, compute, shared_as=None):
        self.runner.start(compute, self.calls.put, shared_as)

    def end(self):
        while not self.received or self.received[-1][0] not in ("done", "failed"):
            self.calls.get(timeout=30)()
        return self.received[-1]


def endless(started, stopped):
    def compute(run):
        started.set()
        try:
            run.estimate(rs.example("linear"), ENDLESS)
        finally:
            stopped.set()

    return compute


def test_a_new_request_stops_the_old_one_and_wins():
    loop, started, stopped = Loop(), threading.Event(), threading.Event()
    loop.start(endless(started, stopped))
    assert started.wait(30)
    loop.start(lambda run: "new")
    assert loop.end() == ("done", "new")
    assert stopped.wait(30)
    assert loop.received == [("done", "new")]


def test_long_runs_do_not_hold_up_a_short_one():
    loops = [Loop() for _ in range(6)]
    for loop in loops[1:]:
        loop.start(endless(threading.Event(), threading.Event()))
    loops[0].start(lambda run: run.estimate(rs.example("linear"), "form").beta.value)
    try:
        assert loops[0].end() == ("done", pytest.approx(3.5))
    finally:
        for loop in loops:
            loop.runner.cancel()


def test_reports_keep_their_order_whatever_the_order_of_callbacks():
    loop = Loop()
    loop.start(lambda run: run.show("part") or "whole")
    for call in reversed([loop.calls.get(timeout=30) for _ in range(2)]):
        call()
    assert loop.received == [("done", "whole")]


def test_visitors_who_arrive_together_share_one_computation():
    loops, go, computed, key = [Loop() for _ in range(5)], threading.Event(), [], object()
    for loop in loops:
        loop.start(lambda run: computed.append(go.wait(30)) or computed, key)
    go.set()
    assert all(loop.end()[1] is computed for loop in loops)
    assert computed == [True]


def test_a_run_is_limited_in_size_and_time():
    with pytest.raises(rs.SettingsError, match="too many"):
        Run(Limits()).estimate(rs.example("hundred"), rs.MonteCarlo(samples=10**7))
    with pytest.raises(rs.SettingsError, match="too many"):
        Run(Limits()).admit(rs.example("linear"), rs.MonteCarlo(samples=10**6), repeats=1000)
    with pytest.raises(rs.SettingsError, match="allows 50 dimensions"):
        Run(Limits(dimensions=50)).estimate(rs.example("hundred"), "auto")
    loop = Loop(Limits(values=1e12, seconds=0.05))
    loop.start(endless(threading.Event(), threading.Event()))
    assert "limit of 0.05 seconds" in str(loop.end()[1])


def test_a_bug_in_a_run_is_reported_and_logged(caplog):
    loop = Loop()
    loop.start(lambda run: 1 / 0)
    assert "ZeroDivisionError" in str(loop.end()[1])
    assert "Traceback" in caplog.text


def test_partial_outcomes_are_left_out_after_one_that_was_slow_to_draw(monkeypatch):
    clock, drawn = [0.0], []
    monkeypatch.setattr("relsens_dashboard.runs.time", SimpleNamespace(monotonic=lambda: clock[0]))

    def draw(kind, content):
        drawn.append(content)
        clock[0] += 1

    def compute(run):
        for number in range(6):
            run.show(number)
            clock[0] += 1
        return "all"

    Runner(draw, Limits()).start(compute, None)
    assert drawn == [0, 3, "all"]


def silent(started=None):
    """Work that never reports its progress, and would hide any error."""

    def work(run):
        if started:
            started.set()
        for _ in range(30_000):
            with suppress(Exception):
                checkpoint()
            time.sleep(0.001)

    return work


def test_work_without_progress_reports_is_stopped_by_the_time_limit():
    loop = Loop(Limits(seconds=0.05))
    loop.start(silent())
    assert "limit of 0.05 seconds" in str(loop.end()[1])


def test_submitted_work_answers_through_post_unless_it_is_cancelled():
    calls, answers, started, ended = queue.Queue(), [], threading.Event(), threading.Event()

    def work(run):
        try:
            silent(started)(run)
        finally:
            ended.set()

    run = submit(work, answers.append, Limits(), calls.put, answers.append)
    assert started.wait(30)
    run.cancel()
    assert ended.wait(20)
    submit(lambda run: "answer", answers.append, Limits(), calls.put)
    calls.get(timeout=30)()
    submit(lambda run: rs.example("none"), print, Limits(), calls.put, lambda error: answers.append("failed"))
    calls.get(timeout=30)()
    assert answers == ["answer", "failed"]


def test_the_run_that_takes_the_memory_is_stopped_and_its_neighbour_is_not(monkeypatch):
    memory, release, started = [0.0], threading.Event(), threading.Event()
    monkeypatch.setattr(turns, "resident_megabytes", lambda: memory[0])

    def modest(run):
        started.set()
        while not release.wait(0.001):
            checkpoint()
        return "fine"

    def greedy(run):
        for _ in range(3000):
            memory[0] += 1
            checkpoint()
            time.sleep(0.001)

    neighbour, hog = Loop(Limits(megabytes=1000)), Loop(Limits(megabytes=1000))
    neighbour.start(modest)
    assert started.wait(30)
    hog.start(greedy)
    assert "limit of 1,000 MB" in str(hog.end()[1])
    release.set()
    assert neighbour.end() == ("done", "fine")


def test_a_run_is_not_charged_for_waiting_for_its_turn_or_for_a_shared_outcome(monkeypatch):
    clock, key, release = [0.0], object(), threading.Event()
    monkeypatch.setattr(turns, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(turns, "_OVERDUE_SECONDS", 1e4)
    working, loops = threading.Barrier(3), [Loop(Limits(seconds=limit)) for limit in (500, 1, 500, 1)]

    def occupy(run):
        working.wait(30)
        return release.wait(30)

    def wait_until(holds):
        assert any(holds() or time.sleep(0.01) for _ in range(3000))

    loops[0].start(occupy, key)
    wait_until(lambda: working.n_waiting)
    loops[1].start(occupy, key)
    loops[1].calls.get(timeout=30)  # its first report, from aside
    loops[2].start(occupy)
    working.wait(30)
    loops[3].start(lambda run: run.estimate(rs.example("linear"), "form") and True)
    wait_until(lambda: turns._LINE._waiting)
    clock[0] += 100
    release.set()
    assert [loop.end() for loop in loops] == [("done", True)] * 4


def test_a_kept_outcome_outlasts_any_number_of_others():
    loop, kept = Loop(), object()
    with keeping_shared():
        loop.runner.start(lambda run: kept, None, ("kept", kept))
    for number in range(100):
        loop.runner.start(lambda run: "other", None, (number, kept))
    for key in ("kept", 0):
        loop.runner.start(lambda run: "again", None, (key, kept))
    assert loop.received[-2:] == [("done", kept), ("done", "again")]


def test_runs_that_wait_for_a_lock_leave_their_turns_to_others(monkeypatch):
    monkeypatch.setattr(turns, "_OVERDUE_SECONDS", 1e4)
    lock, loops = threading.Lock(), [Loop() for _ in range(4)]

    def locked(run):
        with turns.holding(lock):
            return "drawn"

    with lock:
        for loop in loops[1:]:
            loop.start(locked)
        loops[0].start(lambda run: "free")
        assert loops[0].end() == ("done", "free")
    assert [loop.end() for loop in loops[1:]] == [("done", "drawn")] * 3
