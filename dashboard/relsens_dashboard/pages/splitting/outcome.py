"""What the splitting page computes, what it says about it, and its questions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import relsens as rs
from relsens.arrays import Indices
from relsens.caveats import as_caveat
from relsens.formatting import percent
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.splitting.record import ThresholdCurve
from relsens_dashboard import text
from relsens_dashboard.charts.splitting import hierarchy_of
from relsens_dashboard.layout import Question
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.film import Film

_WIDENED = 1.4
"""From this factor on, a CoV exceeds that of independent moves by more than its own scatter."""


def _against_truth(result: Result) -> str:
    truth = result.problem.reference.get("pf")
    return f"; the truth is {text.number(truth.value)}" if truth else ""


@dataclass(frozen=True, eq=False)
class Particles:
    """The runs without their points, which the film and the curves replace."""

    result: Result
    subset: Result | None
    moves: Indices
    film: Film
    curves: dict[str, ThresholdCurve]

    @classmethod
    def of(
        cls, run: Run, problem: Problem, methods: list[rs.Method], seed: int, direction: str
    ) -> "Particles":
        results = [run.estimate(problem, method, seed) for method in methods]
        particles, *beside = (result.details for result in results)
        film = Film.of(particles, next(iter(beside), None), direction)
        curves = {result.method: result.details.curve() for result in results}
        first, *rest = (replace(result, details=None) for result in results)
        return cls(first, next(iter(rest), None), particles.moves, film, curves)

    @property
    def warnings(self) -> list[str]:
        beside = self.subset.warnings if self.subset and not self.result.warnings else []
        return [
            *self.result.warnings,
            *(as_caveat(warning).within("Subset simulation:") for warning in beside),
        ]

    def finding(self) -> str:
        result, subset = self.result, self.subset
        words = (
            f"{len(self.moves):,} [particles](moving-particles) made **{self.moves.mean():.2f} moves each**, "
            f"so Pf {'=' if result.pf.upper_bound is None else 'is'} **{text.estimate(result.pf)}**, "
            f"from {result.calls:,} calls{_against_truth(result)}."
        )
        independent = (self.moves.mean() / len(self.moves)) ** 0.5
        if independent and result.pf.cov > _WIDENED * independent:
            words += f" Its CoV is **{percent(result.pf.cov)}**; independent moves would give {percent(independent)}."
        if subset is None:
            return words
        beside = f"{text.estimate(subset.pf)} from {subset.calls:,} calls"
        return f"{words} With as many points on each level, [subset simulation](subset) finds {beside}."


@dataclass(frozen=True, eq=False)
class Levels:
    """`wide` has the envelope that the pilot chose, and is `result` unless δ was set by hand."""

    result: Result
    wide: Result

    @classmethod
    def of(cls, run: Run, problem: Problem, method: rs.Multilevel, seed: int) -> "Levels":
        result = run.estimate(problem, method, seed)
        wide = (
            result if method.envelope is None else run.estimate(problem, method.replace(envelope=None), seed)
        )
        return cls(*(replace(item, details=hierarchy_of(item)) for item in (result, wide)))

    @property
    def warnings(self) -> Sequence[str]:
        return self.result.warnings

    def finding(self) -> str:
        result, hierarchy = self.result, self.result.details
        words = f"Pf is **{text.estimate(result.pf)}**{_against_truth(result)}."
        held = float(self.wide.details.held(hierarchy.envelope))
        if held < 0.98 and len(self.wide.details.failures):
            return (
                f"{words} The envelope δ = {text.number(hierarchy.envelope, 2)} is too small: it holds "
                f"**only {percent(held)}** of the finest level’s failures, and no interval shows the loss."
            )
        return (
            f"{words} The particles moved on the coarsest level, into the envelope δ = "
            f"{text.number(hierarchy.envelope, 2)}. Only **{hierarchy.calls[-1]:,} of {result.calls:,} "
            f"calls** went to the finest, and the whole run cost as much as {hierarchy.cost:,.0f} of those."
        )


def _variance(page: Any) -> tuple[str | None, str]:
    outcome = page.outcome
    moves = outcome.moves if isinstance(outcome, Particles) else outcome.result.details.particles.moves
    mean, variance = float(np.mean(moves)), float(np.var(moves))
    if not mean:
        return None, "No particle had to move here. Pick a problem in which failure is rare."
    counted = f"The moves have mean {mean:.2f} and variance {variance:.2f}."
    if 2 / 3 < variance / mean < 3 / 2:
        return "About the mean", f"{counted} A Poisson distribution has the two equal."
    reason = f"{counted} A Poisson distribution needs many particles, chains that mix, and a g without ties."
    return ("Far below the mean" if variance < mean else "Far above the mean"), reason


def _cheaper(page: Any) -> tuple[str | None, str]:
    outcome = page.outcome
    if not isinstance(outcome, Particles) or outcome.subset is None:
        return None, "Show the particles with subset simulation beside them to find out."
    runs = outcome.result, outcome.subset
    if any(result.warnings for result in runs):
        return None, "These errors are too rough to compare. Use more particles."
    particles, subset = (result.calls * (result.pf.cov / 0.1) ** 2 for result in runs)
    if particles == subset:
        return None, "Failure is so common here that both are plain Monte Carlo."
    return "Moving particles" if particles < subset else "Subset simulation", (
        f"For a CoV of 10%, particles would need about {text.number(particles, 2)} calls and subset "
        f"simulation {text.number(subset, 2)}. Each move pays for a whole burn-in and keeps one point."
    )


def _coarse_failures(page: Any) -> tuple[str | None, str]:
    if not isinstance(page.outcome, Levels) or not len((wide := page.outcome.wide.details).failures):
        return None, "Choose “Cheap models first” under “Try this” to find out."
    held = float(wide.held(0.0))
    return "Too low" if held < 0.95 else "About right", (
        f"Here {percent(held)} of the finest level’s failures are failures of the coarsest too. "
        "With δ = 0 no particle ever visits the others."
    )


QUESTIONS = (
    Question(
        "Some particles need more moves than others. Where does the **variance** of the moves lie?",
        ("Far below the mean", "About the mean", "Far above the mean"),
        _variance,
    ),
    Question(
        "Which reaches the same error with **fewer calls** of g?",
        ("Moving particles", "Subset simulation"),
        _cheaper,
    ),
    Question(
        "Multilevel: ask the fine model only where the coarse one fails (**δ = 0**). How does Pf come out?",
        ("Too low", "About right", "Too high"),
        _coarse_failures,
    ),
)
