"""Pages that are ready before they are asked for."""

import threading

import param

from relsens.limits import checkpoint
from relsens_dashboard import preparing
from relsens_dashboard.board import Plot
from relsens_dashboard.contents import Course, Listing
from relsens_dashboard.display import Display
from relsens_dashboard.runs import Limits
from relsens_dashboard.state import PageState
from relsens_dashboard.visitor import Visitor


def test_a_visitor_finds_every_default_and_preset_computed_and_drawn(monkeypatch):
    computed, drawn = [], []

    class Counting(PageState):
        question, example, controls = "How many?", None, ("count",)
        presets = {
            f"Take {count}": {"count": count} for count in range(1, 40)
        }  # more than are kept otherwise
        charts = {"plot": Plot("A plot", lambda outcome: drawn.append(outcome))}
        count = param.Integer(0)

        @staticmethod
        def compute(run, count):
            computed.append(count)
            return [count]

    course = Course("", {"counting": Listing("Counting", "", None, Counting)}, {})
    preparing.in_quiet(preparing.tasks(course, None, Limits()), preparing.Activity(), threading.Event())
    assert computed == list(range(40))

    page = Counting(Visitor(shares=True))
    for preset in Counting.presets:
        assert Display(page).is_drawn
        page.choose(preset)
    assert (page.outcome, len(computed), len(drawn)) == ([39], 40, 40)


def test_a_visitor_interrupts_a_task_which_starts_again_once_all_is_quiet(monkeypatch, caplog):
    monkeypatch.setattr(preparing, "QUIET_SECONDS", 1.0)
    activity, events = preparing.Activity(), []

    def interrupted():
        events.append(("start", activity.is_recent()))
        if len(events) == 1:
            activity.note()
        checkpoint()
        events.append("end")

    preparing.in_quiet(
        [interrupted, lambda: 1 / 0, lambda: events.append("last")], activity, threading.Event()
    )
    assert events == [("start", False), ("start", False), "end", "last"]
    assert "ZeroDivisionError" in caplog.text
