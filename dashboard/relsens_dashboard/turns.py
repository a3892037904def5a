"""Runs take turns, so that however many there are, the event loop competes with only a few.

A run is charged for the time of its turns, and for what the process's memory grows by during them.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache

import psutil

from relsens.limits import checkpoint

_AT_ONCE = 2
_ALONE_MEGABYTES = 200
"""While a run is larger, runs work one at a time, so that none is charged for another's memory."""
_OVERDUE_SECONDS = 2.0
"""A longer turn, such as in one call of a slow model, no longer keeps the others waiting."""
_MEASURE_EVERY = 0.01
"""Seconds between two measurements of memory, each of which takes about 0.03 ms."""
_CURRENT: ContextVar["Turn | None"] = ContextVar("turn", default=None)


class Turn:
    """One run's place in the line, and its account. The run works inside `with turn:`."""

    def __init__(self) -> None:
        self.megabytes = 0.0
        self.since: float | None = None
        """When the present turn began; None between turns."""
        self.is_new = True
        self.is_urgent = False
        """Whether it goes on without waiting, since it is about to stop, or holds a lock that others need."""
        self._earlier_seconds = 0.0

    @property
    def seconds(self) -> float:
        return self._earlier_seconds + (0.0 if self.since is None else time.monotonic() - self.since)

    def __enter__(self) -> None:
        _LINE.join(self)
        self._outer = _CURRENT.set(self)

    def __exit__(self, *error: object) -> None:
        _CURRENT.reset(self._outer)
        self._leave()

    def _leave(self) -> None:
        self._earlier_seconds = self.seconds
        _LINE.leave(self)

    def give_way(self) -> None:
        """Go to the back of the line, and wait for the next turn."""
        with _LINE.moved, self.aside():
            pass

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Give up the turn while waiting for something else."""
        if had_turn := self.since is not None:
            self._leave()
        yield
        if had_turn:
            _LINE.join(self)

    def abandon(self) -> None:
        """Wait no longer, since the run is about to stop."""
        with _LINE.moved:
            self.is_urgent = True
            _LINE.moved.notify_all()

    def is_too_large(self, megabytes: float) -> bool:
        """Whether all runs together hold more than this, and this one the most."""
        return _LINE.largest_beyond(megabytes) is self


def is_in_run() -> bool:
    return _CURRENT.get() is not None


@contextmanager
def holding(lock: threading.Lock) -> Iterator[None]:
    """`with lock:` for a run. It gives up its turn while it waits for the lock, and never while it holds it."""
    turn = _CURRENT.get() or Turn()
    with ExitStack() as stack:
        with turn.aside():
            while not lock.acquire(timeout=0.05):
                checkpoint()
            stack.callback(lock.release)
            stack.callback(setattr, turn, "is_urgent", turn.is_urgent)
            turn.is_urgent = True
        yield


class _Line:
    def __init__(self) -> None:
        self.moved = threading.Condition()
        self._working: list[Turn] = []
        self._waiting: list[Turn] = []
        self._megabytes, self._measured = 0.0, 0.0

    def join(self, turn: Turn) -> None:
        """Wait for a turn. Work that has had none goes first, since most of it is done within one."""
        with self.moved:
            self._waiting.append(turn)
            self._waiting.sort(key=lambda other: not other.is_new)
            while not (turn.is_urgent or (turn is self._waiting[0] and self._has_room())):
                self.moved.wait(_OVERDUE_SECONDS / 4)
            self._charge_memory()
            self._waiting.remove(turn)
            self._working.append(turn)
            turn.since, turn.is_new = time.monotonic(), False
            self.moved.notify_all()

    def leave(self, turn: Turn) -> None:
        with self.moved:
            self._charge_memory()
            self._working = [other for other in self._working if other is not turn]
            turn.since = None
            self.moved.notify_all()

    def largest_beyond(self, megabytes: float) -> Turn | None:
        with self.moved:
            if time.monotonic() - self._measured > _MEASURE_EVERY:
                self._charge_memory()
            turns = self._working + self._waiting
            if sum(turn.megabytes for turn in turns) <= megabytes:
                return None
            return max(turns, key=lambda turn: turn.megabytes)

    def _has_room(self) -> bool:
        has_large = any(turn.megabytes > _ALONE_MEGABYTES for turn in self._working + self._waiting)
        overdue = time.monotonic() - _OVERDUE_SECONDS
        return sum((turn.since or 0) > overdue for turn in self._working) < (1 if has_large else _AT_ONCE)

    def _charge_memory(self) -> None:
        before, self._megabytes, self._measured = self._megabytes, resident_megabytes(), time.monotonic()
        for turn in self._working:
            turn.megabytes = max(turn.megabytes + (self._megabytes - before) / len(self._working), 0.0)


_LINE = _Line()


def resident_megabytes() -> float:
    return _process(os.getpid()).memory_info().rss / 1e6


@cache
def _process(identifier: int) -> psutil.Process:
    return psutil.Process(identifier)
