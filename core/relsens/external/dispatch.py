"""What `estimate` puts around an expensive model: the store, the workers, and progress within a batch."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

from relsens.base import Progress
from relsens.errors import ModelError, SettingsError
from relsens.external.dispatched import Dispatched
from relsens.external.workers import as_executor, worker_count
from relsens.limit_states.function import Function
from relsens.model.counter import Counter
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.store.store import Store
from relsens.text import PathLike

_BEAT_SECONDS = 0.2


class Dispatch:
    """The store and the executor of one run. After its `with` block, the models are called directly again."""

    def __init__(
        self, executor: Any, store: PathLike | None, progress: Callable[[Progress], Any] | None
    ) -> None:
        self.executor, self._progress = as_executor(executor), progress
        self._workers = worker_count(executor)
        self.store = None if store is None else Store(store)
        self.is_open = True
        self.made = self.reused = self.reused_failures = 0
        self._functions: list[Dispatched] = []
        self._latest, self._reported = Progress(0.0, "Starting"), time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if self.store is not None:
            # What ended the run, such as a lost licence, may also have caused failures that a search stepped around.
            if isinstance(error, ModelError):
                with contextlib.suppress(SettingsError):  # the model's error is the one to report
                    self.store.forget_new_failures()
            self.store.close()
        self.is_open, self.executor, self.store, self._progress = False, None, None, None

    def wrap(self, problem: Problem) -> Problem:
        """The problem with its Python functions examined and dispatched; formulas are quicker left alone."""
        bare = Model.of(problem)
        state = self._wrap(problem.limit_state, bare)
        levels = tuple(
            replace(level, limit_state=self._wrap(level.limit_state, bare)) for level in problem.levels
        )
        return problem.replace(limit_state=state, levels=levels) if self._functions else problem

    def model_of(self, problem: Problem) -> Model:
        """The model of the wrapped problem, with the calls of the examination counted."""
        wrapped = self.wrap(problem)
        calls = sum(function.examination_calls for function in self._functions)
        return Model(
            wrapped, wrapped.limit_state, Counter(calls, workers=self._workers if self._functions else 1)
        )

    def _wrap(self, state: Any, bare: Model) -> Any:
        if not isinstance(state, Function):
            return state
        self._functions.append(Dispatched(state, self, bare))
        return self._functions[-1]

    def finds_mixing(self, counter: Counter) -> bool:
        """Call a few of the run's points again, alone. True if a function must henceforth get one at a time."""
        return sum(function.finds_mixing(counter) for function in self._functions) > 0

    def report(self, step: Progress) -> None:
        self._latest = step
        if self._progress is not None:
            self._progress(step)

    def beat(self) -> None:
        """One batch of a slow model can take hours: show life, and give the caller a chance to cancel."""
        if self._progress is not None and time.monotonic() - self._reported > _BEAT_SECONDS:
            self._reported = time.monotonic()
            count = self.made + self.reused  # which leaves out a vectorised function that is called directly
            self._progress(replace(self._latest, stage=f"{count:,} model calls") if count else self._latest)

    @property
    def first_error(self) -> str:
        """What the first call that failed said; empty if none did."""
        return next((function.first_error for function in self._functions if function.first_error), "")

    def notes(self) -> list[str]:
        notes = [
            f"The limit-state function {function.reason}, so it was called one sample at a time."
            for function in self._functions
            if function.reason
        ]
        notes += self._functions[0].store_notes if self._functions else []
        if self.reused_failures:
            notes.append(
                f"The store held {self.reused_failures:,} of the failed calls, which were not made again. "
                "To retry them, use relsens.forget_failed_calls or --retry-failed."
            )
        if self.reused:
            notes.append(f"{self.reused:,} evaluations came from the store, and {self.made:,} were new.")
        return list(dict.fromkeys(notes))
