"""What the surrogate page computes, what it says of it, and its questions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

import relsens as rs
from relsens.arrays import Array
from relsens.base import Progress
from relsens.errors import SettingsError
from relsens.formatting import percent
from relsens.surrogates.coordinates import FARTHEST
from relsens.teaching.learning import Judge, LearningStep, as_black_box, step_from, steps_of_the_rule
from relsens_dashboard import text
from relsens_dashboard.charts.calls import Moment
from relsens_dashboard.layout import Question
from relsens_dashboard.pages.surrogate.scenes import SCENES, problem_of
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.calls import Belief
from relsens_dashboard.scenes.plane import Plane

MOST_CALLS, MOST_OWN = 30, 30
_PURPOSES = {
    "refine": "where a wrong sign would cost most",
    "explore": "far out, to look for a hidden mode",
    "examine": "beside a call that fits no known mode",
    "close in": "on the way to a call that gave no value",
}


@dataclass(frozen=True, eq=False)
class Backdrop:
    """What the calls are compared with."""

    plane: Plane
    judge: Judge
    truth: dict[str, rs.Estimate]
    rivals: Sequence[rs.Result]
    """FORM, then importance sampling with ever more points, all on g as a black box."""

    @classmethod
    def of(cls, run: Run, scene: str) -> "Backdrop":
        problem = problem_of(scene)
        methods = [rs.FORM(), *(rs.ImportanceSampling(samples=count) for count in (100, 500, 2500))]
        rivals = [replace(run.estimate(as_black_box(problem), method), details=None) for method in methods]
        truth = run.estimate(problem, rs.Auto(target_cov=0.003)).quantities
        return cls(Plane.of(problem), Judge(problem), truth, rivals)


@dataclass(frozen=True, eq=False)
class Learning:
    backdrop: Backdrop
    key: str
    beliefs: Sequence[Belief]
    """After each of the rule's calls."""
    own: Sequence[Belief] = ()
    """After each of the visitor's."""

    @classmethod
    def of(cls, run: Run, scene: str, explore: bool, seed: int, branch: int, clicks: str) -> "Learning":
        """The visitor's `clicks` follow the first `branch` calls of the rule."""
        points, problem, key = read_clicks(clicks), as_black_box(problem_of(scene)), SCENES[scene].key
        backdrop = run.recall(("surrogate", scene), lambda: Backdrop.of(run, scene))

        def follow_the_rule() -> list[Belief]:
            beliefs: list[Belief] = []
            for step in steps_of_the_rule(
                problem, backdrop.judge, seed, explores=explore, max_calls=MOST_CALLS
            ):
                beliefs.append(Belief.of(step, backdrop.plane))
                run.progress(Progress(len(step.calls) / MOST_CALLS, f"Call {len(step.calls)}"))
                run.show(cls(backdrop, key, list(beliefs)))
            return beliefs

        def believe(u: Array) -> Belief:
            return Belief.of(step_from(problem, backdrop.judge, u, seed), backdrop.plane)

        outcome = cls(backdrop, key, run.recall(("surrogate", scene, explore, seed), follow_the_rule))
        u, own = outcome.rule_at(branch).calls.u, []
        for point in points:
            u = np.vstack([u, point])
            run.progress(Progress(0.0, "Fitting to your calls"))
            own.append(run.recall(("surrogate", scene, seed, u.tobytes()), partial(believe, u)))
        return replace(outcome, own=own)

    @cached_property
    def rule(self) -> list[LearningStep]:
        return [belief.step for belief in self.beliefs]

    @cached_property
    def moments(self) -> list[Moment]:
        """The slider's rows. The visitor's calls stand in the row at which they left the rule."""
        upcoming = [*(step.calls.u[-1:] for step in self.rule[1:]), np.empty((0, 2))]
        moments = [Moment(belief, point) for belief, point in zip(self.beliefs, upcoming, strict=True)]
        if self.own:
            moments[self.row(0)] = Moment(self.own[-1], upcoming[-1], [belief.step for belief in self.own])
        return moments

    @cached_property
    def findings(self) -> list[str]:
        return [self._finding(moment) for moment in self.moments]

    @cached_property
    def html(self) -> list[str]:
        return [text.markdown(finding) for finding in self.findings]

    def row(self, calls: int) -> int:
        """The slider's row for so many of the rule's calls, unless the visitor has made some."""
        count = len(self.own[0].step.calls) - 1 if self.own else calls
        return self.rule.index(self.rule_at(count))

    def rule_at(self, calls: int) -> LearningStep:
        """The rule's state after so many calls, or its last."""
        return self.rule[min(max(calls - len(self.rule[0].calls), 0), len(self.rule) - 1)]

    def error(self, step: LearningStep) -> float:
        return step.stage.estimates["pf"].value / self.backdrop.truth["pf"].value - 1

    def is_deceived(self, step: LearningStep) -> bool:
        """Whether the truth lies far outside the interval."""
        pf = step.stage.estimates["pf"]
        return abs(self.error(step)) > 0.1 and abs(pf.value - self.backdrop.truth["pf"].value) > 4 * pf.stderr

    def _finding(self, moment: Moment) -> str:
        step = moment.belief.step
        count, error = len(step.calls), self.error(step)
        distance = f"{percent(abs(error))} too {'high' if error > 0 else 'low'}"
        if error > 2:
            distance = f"{text.number(error + 1, 2)} times too high"
        pf = text.estimate(step.stage.estimates["pf"])
        said = f"After **{count} calls** the surrogate gives Pf = **{pf}**, {distance}."
        if self.is_deceived(step):
            said += " Its interval is far too narrow: **it cannot doubt what no call has hinted at**."
        if moment.own:
            return f"{said} {self._verdict(step)}"
        if step.could_stop:
            form = self.backdrop.rivals[0]
            off = percent(abs(form.pf.value / self.backdrop.truth["pf"].value - 1))
            return (
                f"{said} The method would stop here. [FORM](form) takes {form.calls} calls and is {off} off."
            )
        if step is self.rule[-1]:
            return f"{said} The method has not met its target yet, and would go on."
        return f"{said} The next call goes {_PURPOSES[self.rule_at(count + 1).calls.purposes[-1]]}."

    def _verdict(self, step: LearningStep) -> str:
        rival = self.rule_at(len(step.calls))
        outcome = "You beat the rule" if step.misjudged < 0.9 * rival.misjudged else "It is a draw"
        outcome = "The rule is ahead" if rival.misjudged < 0.9 * step.misjudged else outcome
        return (
            f"**{outcome}:** [your](corrected) surrogate misjudges {percent(step.misjudged)} of Pf, and "
            f"[the rule’s](active-learning) {percent(rival.misjudged)} after {len(rival.calls)} calls."
        )


def read_clicks(clicks: str) -> list[tuple[float, float]]:
    """The points in text such as "3.1,0.5 2,-1"."""
    try:
        points = [(float(x), float(y)) for x, y in (pair.split(",") for pair in clicks.split())]
    except ValueError:
        points = [(np.nan, np.nan)]
    if len(points) > MOST_OWN or not np.all(np.abs(points) <= FARTHEST):
        raise SettingsError(
            f"Your calls must be at most {MOST_OWN} pairs such as 3.1,0.5 within ±{FARTHEST:g}.", "clicks"
        )
    return points


def _where(page: Any) -> tuple[str | None, str]:
    calls = page.outcome.rule[-1].calls
    if not (refining := calls.made_to("refine")).any():
        return None, "This run has made no call to refine the surface."
    ratio = float(np.median(np.abs(calls.g[refining])) / abs(calls.g[0]))
    answer = "Near g = 0" if ratio < 0.3 else None
    return (
        answer,
        f"At half of them, |g| is below {percent(ratio)} of its value at the mean. Only the sign of g decides Pf.",
    )


def _narrow(page: Any) -> tuple[str | None, str]:
    outcome = page.outcome
    if deceived := [step for step in outcome.rule if outcome.is_deceived(step)]:
        error = percent(abs(outcome.error(deceived[-1])))
        return "No", f"After {len(deceived[-1].calls)} calls Pf was {error} off, far outside its interval."
    return None, "In this run the truth never lay far outside the interval. Try “A mode hides”."


QUESTIONS = (
    Question(
        "Where do the calls go that refine the surrogate?",
        ("Near the mean", "Near g = 0", "Everywhere alike"),
        _where,
    ),
    Question("Does a narrow interval prove that the surrogate is right?", ("Yes", "No"), _narrow),
)
