"""What all the models of one run share: the calls made, those that failed, and what was measured of g."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from relsens.errors import BudgetSpent
from relsens.limit_states.base import LimitState


@dataclass
class Counter:
    """Anyone may read the fields. Outside `model/`, change the counts only through the methods."""

    # The calls and their budget.
    calls: int = 0
    gradient_calls: int = 0
    last_call: float = math.inf
    """The value of `calls` at which the budget is spent."""
    workers: int = 1
    """How many calls the executor makes at once."""

    # The calls that gave no value, where `on_error` lets the run go on.
    failed_calls: int = 0
    moved_far: int = 0
    """Under "skip", the points that had to be moved by a tenth of a standard deviation or more."""
    nearest_failure: float = math.inf
    """The least distance from the origin at which a call failed."""
    failed_probability: float | None = None
    """The probability of the points at which calls fail, where the method could estimate it."""

    # What has been measured of g, so that no other model of the run pays for it again.
    noise: float | None = None
    """See `Model.noise`; None until it is measured."""
    has_measured_twice: bool = False
    differenced: set[str] = field(default_factory=set)
    """The design parameters whose slopes have come from finite differences."""
    switches: dict[LimitState, Any] = field(default_factory=dict)
    """What `search.switches` has found."""

    @property
    def calls_left(self) -> float:
        return self.last_call - self.calls

    @contextmanager
    def budget(self, calls: float) -> Iterator[None]:
        """Within this block, `spend` allows only so many further calls."""
        outer = self.last_call
        self.last_call = min(outer, self.calls + calls)
        try:
            yield
        finally:
            self.last_call = outer

    def spend(self, calls: int) -> None:
        """Count calls that are about to be made, or raise `BudgetSpent` if the budget does not cover them."""
        if calls > self.calls_left:
            raise BudgetSpent(
                "The budget of calls is too small for this problem. Raise max_calls.", "max_calls"
            )
        self.add(calls=calls)

    def add(self, *, calls: int = 0, gradient_calls: int = 0, failed_calls: int = 0) -> None:
        """Count calls that have been made."""
        self.calls += calls
        self.gradient_calls += gradient_calls
        self.failed_calls += failed_calls

    def add_levels(self, levels: Sequence["Counter"]) -> None:
        """Take in the counters of a multilevel run. The last is that of the model itself, whose noise counts."""
        for level in levels:
            self.add(calls=level.calls, gradient_calls=level.gradient_calls, failed_calls=level.failed_calls)
        self.noise = levels[-1].noise

    def note_failed_probability(self, probability: float) -> None:
        """Record a method's estimate of the probability of the points at which calls fail."""
        self.failed_probability = probability

    def restarted(self) -> "Counter":
        """For a run that starts again: its calls still count, but what it measured is forgotten."""
        return Counter(self.calls, last_call=self.last_call, workers=self.workers)
