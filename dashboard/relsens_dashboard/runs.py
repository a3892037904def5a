"""All work on a visitor's input: off the event loop, in turns, and under the server's limits.

A thread cannot be killed. So the library's loops call `relsens.limits.checkpoint`, where a `Run` that is
cancelled, or out of time or memory, raises.
"""

import logging
import math
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from relsens.base import Method, Progress, Seed
from relsens.errors import Cancelled, RelsensError, SettingsError
from relsens.limits import SERVED_SECONDS, time_limit, watched
from relsens.methods.monte_carlo import MonteCarlo
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.running import as_method, estimate
from relsens_dashboard.runtime import Post
from relsens_dashboard.turns import Turn, is_in_run

_REPORT_EVERY, _SHOW_EVERY = 0.25, 0.6  # seconds
_CHECK_EVERY = 0.01
"""Seconds. The checkpoints in between cost one look at the clock."""
_LONGEST_SILENCE = 0.5
"""Seconds after which work without progress reports gives up its turn at a checkpoint.

A report is the better place: at a checkpoint, the thread may hold the lock of a `cached_property`.
"""
_REMEDY = "Use fewer samples or a smaller problem, or run it in Python."
_IS_KEEPING = ContextVar("is_keeping", default=False)
_UNKNOWN = object()
T = TypeVar("T")


@dataclass(frozen=True)
class Limits:
    """What one request may cost."""

    values: float = 2e8
    """Samples × dimensions. Methods that keep every sample get a tenth of it."""
    seconds: float = 120.0
    """Without the time that a run waits for its turn."""
    dimensions: float = 5000
    megabytes: float = 1500
    """For all the runs of a process together. Beyond it, the largest is stopped."""
    is_for_setup: bool = False

    @property
    def for_setup(self) -> "Limits":
        """The stricter limits for reading, changing or describing a problem, which should be instant."""
        return replace(self, is_for_setup=math.isfinite(self.seconds))


UNLIMITED = Limits(math.inf, math.inf, math.inf, math.inf)


class Run:
    """What a page's `compute` is given, to run methods with progress, Cancel and the server's limits."""

    def __init__(self, limits: Limits = UNLIMITED, send: Callable[[str, Any], None] | None = None) -> None:
        self.limits, self.cancelled = limits, False
        self._send = send or (lambda kind, content: None)
        self._turn = Turn()
        self._reported = self._checked = time.monotonic()
        self._shown = -math.inf

    def estimate(self, problem: Problem, method: Method | str, seed: Seed = 0) -> Result:
        """`relsens.estimate`, within the limits."""
        method = as_method(method)
        self.admit(problem, method)
        return estimate(problem, method, rng=seed, progress=self.progress)

    def admit(self, problem: Problem, method: Method, repeats: int = 1) -> None:
        """Refuse a method that is too large to be served. Call it before a study that runs the method."""
        if problem.dimension > self.limits.dimensions:
            raise SettingsError(
                f"This server allows {self.limits.dimensions:,.0f} dimensions, and the problem has "
                f"{problem.dimension:,}. Run it in Python."
            )
        allowed = self.limits.values / (1 if isinstance(method, MonteCarlo) else 10)
        for name, count in method.settings().items():
            if name.endswith("samples") and count and count * repeats * problem.dimension > allowed:
                raise SettingsError(
                    f"{count * repeats:,} samples are too many for this server: it allows "
                    f"{allowed // problem.dimension:,.0f} on this problem. Use fewer, or run it in Python.",
                    name,
                )

    def progress(self, step: Progress) -> None:
        """Pass this as `progress=` to a study. It raises when the run should stop."""
        self._enforce()
        if time.monotonic() - self._reported > _REPORT_EVERY:
            self._send("progress", step)
            self._give_way()

    def recall(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something small that later runs, or other visitors, will need again, such as a reference value."""
        return _PARTS.get(key, lambda run: make(), self)

    def show(self, outcome: Any) -> None:
        """Have the page draw a partial outcome while the run goes on. One soon after another is left out."""
        if time.monotonic() - self._shown > _SHOW_EVERY:
            self._send("partial", outcome)
            self._shown = time.monotonic()

    def cancel(self) -> None:
        """Stop the work at its next checkpoint. Any thread may call this."""
        self.cancelled = True
        self._turn.abandon()

    def perform(self, work: "Callable[[Run], T]") -> T:
        """`work(self)` in this thread, in turns and under the limits. Every failure is a `RelsensError`."""
        with self._turn:
            try:
                self._enforce()
                with watched(self._check), _setup_limit(self.limits):
                    return work(self)
            except Cancelled:
                failure = RelsensError("Cancelled.")
            except RelsensError as error:
                failure = RelsensError(str(error), error.field)
            except MemoryError:
                failure = RelsensError(f"The run needs more memory than this computer has. {_REMEDY}")
        raise failure  # from out here, so that no frame holds on to the run's arrays

    def _check(self) -> None:
        now = time.monotonic()
        if now - self._checked > _CHECK_EVERY:
            self._checked = now
            self._enforce()
            if now - self._reported > _LONGEST_SILENCE:
                self._give_way()

    def _give_way(self) -> None:
        self._turn.give_way()
        self._reported = time.monotonic()
        self._enforce()

    def _enforce(self) -> None:
        if self.cancelled:
            raise Cancelled
        if self._turn.seconds > self.limits.seconds:
            raise SettingsError(
                f"The run was stopped at this server's limit of {self.limits.seconds:g} seconds. {_REMEDY}"
            )
        if self._turn.is_too_large(self.limits.megabytes):
            raise SettingsError(
                f"The run was stopped at this server's limit of {self.limits.megabytes:,.0f} MB of memory. {_REMEDY}"
            )


def perform(work: Callable[[Run], T], limits: Limits) -> T:
    """`submit` for a caller that needs the answer here. It returns the answer, or raises.

    Only a thread of its own waits for a turn: not the event loop, nor work that is part of a run already.
    """
    run = Run(limits)
    if is_in_run() or threading.current_thread() is threading.main_thread():
        with _setup_limit(limits):
            return work(run)
    return run.perform(work)


def _setup_limit(limits: Limits) -> AbstractContextManager[None]:
    return time_limit(SERVED_SECONDS if limits.is_for_setup else math.inf)


def submit(
    work: Callable[[Run], T],
    then: Callable[[T], None],
    limits: Limits,
    post: Post | None,
    failed: Callable[[RelsensError], None] | None = None,
) -> Run:
    """Do `work` in a thread, and pass its answer to `then`, or its failure to `failed`, through `post`.

    Without a `post`, all happens at once. Nothing is passed on after the returned run's `cancel`.
    """
    run = Run(limits)

    def deliver(kind: str, content: Any) -> None:
        if not run.cancelled and (receive := then if kind == "done" else failed):
            receive(content)

    def send(kind: str, content: Any) -> None:
        if post is None:
            deliver(kind, content)
        elif not run.cancelled:
            post(partial(deliver, kind, content))

    _launch(run, work, send, in_thread=post is not None)
    return run


def _launch(
    run: Run, work: Callable[[Run], Any], send: Callable[[str, Any], None], *, in_thread: bool
) -> None:
    def attempt() -> tuple[str, Any]:
        try:
            return "done", run.perform(work)
        except RelsensError as error:
            return "failed", error.with_traceback(None)
        except Exception as error:
            if not in_thread:
                raise
            logging.getLogger(__name__).exception("A run failed")
            return "failed", RelsensError(
                f"The run failed with {type(error).__name__}; the server's log has more."
            )

    if in_thread:
        threading.Thread(target=lambda: send(*attempt()), daemon=True).start()
    else:
        send(*attempt())


class _Shared:
    """Outcomes that many visitors ask for: each is computed once, even when they all arrive together."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._recent: OrderedDict[Hashable, Any] = OrderedDict()
        self._kept: dict[Hashable, Any] = {}
        self._underway: set[Hashable] = set()
        self._lock = threading.RLock()

    def known(self, key: Hashable, default: Any = None) -> Any:
        with self._lock:
            if key in self._recent:
                self._store(key, self._recent.pop(key))
            return self._recent.get(key, self._kept.get(key, default))

    def get(self, key: Hashable, compute: Callable[[Run], Any], run: Run) -> Any:
        while True:  # the wait raises on Cancel
            with self._lock:
                if (outcome := self.known(key, _UNKNOWN)) is not _UNKNOWN:
                    return outcome
                if key not in self._underway:
                    self._underway.add(key)
                    break
            with run._turn.aside():
                while key in self._underway:
                    run.progress(Progress(0.0, "Sampling"))
                    time.sleep(0.02)
        try:
            self._store(key, outcome := compute(run))
            return outcome
        finally:
            self._underway.discard(key)

    def _store(self, key: Hashable, outcome: Any) -> None:
        with self._lock:
            (self._kept if _IS_KEEPING.get() else self._recent)[key] = outcome
            if len(self._recent) > self._capacity:
                self._recent.popitem(last=False)


_SHARED, _PARTS = _Shared(24), _Shared(96)


@contextmanager
def keeping_shared() -> Iterator[None]:
    """The shared outcomes that this thread asks for within the block never make room for newer ones."""
    outer = _IS_KEEPING.set(True)
    try:
        yield
    finally:
        _IS_KEEPING.reset(outer)


class Runner:
    """One page's runs. `receive(kind, content)` gets "progress", "partial", then "done" or "failed"."""

    def __init__(self, receive: Callable[[str, Any], None], limits: Limits) -> None:
        self._receive, self._limits = receive, limits
        self._latest: Run | None = None
        self._resting_until = -math.inf

    def start(self, compute: Callable[[Run], Any], post: Post | None, shared_as: Hashable = None) -> None:
        """Replace the current run: in a thread if there is a `post` to report through, else at once."""
        self.cancel()
        self._resting_until = -math.inf
        if (known := _SHARED.known(shared_as)) is not None:
            self._receive("done", known)
            return

        # Bokeh does not keep callbacks in order, so the reports wait in a queue of their own.
        reports: deque[tuple[str, Any]] = deque()

        def send(kind: str, content: Any) -> None:
            reports.append((kind, content))
            if post is None:
                self._deliver(run, reports)
            elif not run.cancelled:
                post(lambda: self._deliver(run, reports))

        run = self._latest = Run(self._limits, send)
        if shared_as is not None:
            compute = partial(_SHARED.get, shared_as, compute)
        _launch(run, compute, send, in_thread=post is not None)

    def cancel(self) -> None:
        if self._latest is not None:
            self._latest.cancel()
            self._latest = None

    def _deliver(self, run: Run, reports: deque[tuple[str, Any]]) -> None:
        newest = dict(reports.popleft() for _ in range(len(reports)))
        if "done" in newest:
            newest = {"done": newest["done"]}
        for kind, content in newest.items():
            started = time.monotonic()
            if run is not self._latest or (kind == "partial" and started < self._resting_until):
                continue
            self._receive(kind, content)
            if kind == "partial":  # drawing these may take a quarter of the event loop's time, at most
                self._resting_until = started + 4 * (time.monotonic() - started)
