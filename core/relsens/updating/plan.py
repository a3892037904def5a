"""What a method's settings ask of a run with evidence or time."""

import math
from dataclasses import dataclass

from relsens.errors import ProblemError, RelsensError, SettingsError
from relsens.methods.automatic.goal import Goal

USUAL_COV = 0.02
ENOUGH_LIVES = 100
"""Effective ones, without which even the error is rough."""


@dataclass(frozen=True)
class Plan:
    label: str
    goal: Goal
    samples: int | None
    """So many lives, instead of the goal."""
    is_plain: bool
    """Whether to draw random points from the prior, as Monte Carlo does."""
    is_prior: bool = False
    """The prior Pf is only there for comparison. It gets no derivatives, and no warning for missing its goal."""
    ample_calls: float = math.inf
    """No further stage starts that would take the run's calls beyond these."""

    def unmet(self) -> RelsensError:
        """The error for evidence that no sample has met."""
        if self.is_plain:
            return SettingsError(
                "No sample met the evidence, so it is impossible or too unlikely for Monte Carlo. Use the method "
                "'auto'.",
                "method",
            )
        return ProblemError(
            "The evidence is impossible, or so unlikely that no search found values of the variables that meet "
            "all of it. Check its signs and units, and whether one entry contradicts another.",
            "given",
        )
