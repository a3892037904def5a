"""Compute the pages' defaults and presets before the class asks, and only while nobody is active."""

import ctypes
import importlib
import logging
import math
import mmap
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from relsens.errors import Cancelled
from relsens.limits import watched
from relsens.problem.problem import Problem
from relsens_dashboard import runs
from relsens_dashboard.contents import Course
from relsens_dashboard.display import Display
from relsens_dashboard.state import PageState
from relsens_dashboard.visitor import Visitor

QUIET_SECONDS = 5.0
"""How long nobody must have been active. It outlasts the pause between a page's request and its first click."""
_FIRST_SECONDS = 2.0
"""The wait after the start, in which the browser that the server opens asks for its page."""


class Activity:
    """When a visitor was last active, in this process or in any that is forked from it."""

    def __init__(self) -> None:
        self._last = ctypes.c_double.from_buffer(mmap.mmap(-1, ctypes.sizeof(ctypes.c_double)))
        self._last.value = -math.inf

    def note(self) -> None:
        self._last.value = time.monotonic()

    def is_recent(self) -> bool:
        return time.monotonic() - self._last.value < QUIET_SECONDS


@contextmanager
def preparing(
    course: Course, problem: Problem | None, limits: runs.Limits, activity: Activity
) -> Iterator[None]:
    """Prepare in a thread, for as long as this block lasts."""
    ended = threading.Event()

    def work() -> None:
        if not ended.wait(_FIRST_SECONDS):
            in_quiet(tasks(course, problem, limits), activity, ended)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join(_FIRST_SECONDS)


def tasks(course: Course, problem: Problem | None, limits: runs.Limits) -> list[Callable[[], object]]:
    """In the order in which a class needs them: the defaults, SymPy, the tours, and the presets."""
    kinds = [listing.kind for listing in course.listings.values()]
    page = partial(_prepare_page, course, problem, limits)
    return [
        *(partial(page, kind) for kind in kinds),
        partial(importlib.import_module, "relsens.limit_states.latex"),
        *(
            partial(page, kind, f"tour:{n + 1}", "tour:then")
            for kind in kinds
            for n in range(len(kind.steps))
        ),
        *(partial(page, kind, f"preset:{preset}") for kind in kinds for preset in kind.presets),
    ]


def in_quiet(tasks: list[Callable[[], object]], activity: Activity, ended: threading.Event) -> None:
    """Do each task while nobody is active. One that a visitor interrupts starts again later.

    To let it wait instead would keep its locks, and any visitor who asks for the same outcome, waiting too.
    """

    def check() -> None:
        if ended.is_set() or activity.is_recent():
            raise Cancelled

    while tasks and not ended.is_set():
        try:
            check()
            with watched(check):
                tasks[0]()
        except Cancelled:
            ended.wait(QUIET_SECONDS / 10)
            continue
        except Exception:
            logging.getLogger(__name__).exception("Preparing a page failed")
        tasks = tasks[1:]


@runs.keeping_shared()
def _prepare_page(
    course: Course, problem: Problem | None, limits: runs.Limits, kind: type[PageState], *actions: str
) -> None:
    """Open a page and press these buttons, as a visitor would. Keep what it computes and draws on the way."""
    page = kind(Visitor(course=course, problem=problem, served=problem, limits=limits, shares=True))
    for action in actions or [None]:
        if action is not None:
            page.act(action)
        if page.is_current:
            runs.perform(lambda run: Display(page).now(), limits)
