"""The automatic method: explore, try the estimators that suit the problem, and spend the calls on the best.

1. A linear structure under random excitation goes to the first-excursion method (`_Run.first_excursion`),
   and a budget too small for sampling to active learning.
2. Subset simulation with few points finds the failure domain (`subset_levels`).
3. A search finds its design points, and where failure is rare a mixture of normals is fitted to it
   (`_Run.frequent`, `adapt`). If none fits, subset simulation or Monte Carlo takes over (`_Run.without_density`).
4. Pilot runs try lines, rays and the mixture, on lattices and on random points (`Contest`).
5. The one with the least variance per call runs until the goal is met (`Contest.spend`). An independent sample
   checks the lines, and the next best estimator takes over if it disagrees (`LineSampler.run`).
"""

import contextlib
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import param

from relsens import limits
from relsens.base import Method, Steps
from relsens.errors import BudgetSpent, SearchError
from relsens.formatting import listed, percent
from relsens.methods.active_learning import ActiveLearning
from relsens.methods.automatic.contest import FEWEST_SAMPLES, Contest, Explored
from relsens.methods.automatic.estimators import PointSampler
from relsens.methods.automatic.goal import Goal
from relsens.methods.first_excursion import FirstExcursion
from relsens.methods.subset import SubsetSimulation, subset_levels
from relsens.model.model import Model
from relsens.result import Findings
from relsens.search.adaptive import Adapted, adapt
from relsens.search.design_points import StandardDesignPoint, find_design_points
from relsens.search.mixture import Mixture
from relsens.search.switches import switches_of
from relsens.splitting.record import SplittingRecord

_MOST_FOR_SURROGATE = 1000  # calls in all
_FEWEST_FOR_CONTEST = 8000  # calls left after exploring


class Keys(param.List):
    """Names of derivatives. Text is split at the commas that lie outside brackets, as in "w, rho(R,S)"."""

    def __set__(self, owner: Any, value: Any) -> None:
        if isinstance(value, str):
            value = [key.strip() for key in re.split(r",(?![^(]*\))", value) if key.strip()]
        super().__set__(owner, list(value) or None if isinstance(value, list | tuple) else value)


class Auto(Method):
    """Choose an estimator by trying those that suit the problem. The result's `notes` say which won, and why.

    Where an estimator suits the problem well, the result is far more precise than `target_cov` at no further
    cost. A budget of up to 1,000 calls goes to active learning.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.Auto(target_cov=0.01, keys=["w"]), rng=0)
    >>> result.sensitivities["w"].cov < 0.01
    True
    """

    key, title = "auto", "Automatic"

    target_cov = param.Number(
        0.02,
        bounds=(1e-5, 0.5),
        doc="Sampling goes on until Pf, and each derivative in keys, has at most this CoV.",
    )
    max_calls = param.Integer(
        2_000_000, bounds=(30, limits.SAMPLES), doc="The budget: calls of g in all, derivatives included."
    )
    samples = param.Integer(
        None,
        bounds=(10, limits.SAMPLES),
        doc="So many samples of importance sampling or Monte Carlo, instead of a target CoV.",
    )
    keys = Keys(
        None, item_type=str, doc="The derivatives that must meet target_cov as well, such as w,X.std."
    )

    @property
    def call_limit(self) -> float:
        return self.max_calls

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        goal = Goal.of(model, self.target_cov, self.keys or ())
        with model.budget(self.max_calls - model.calls):
            findings = yield from _Run(self, model, rng, goal).steps()
        return (
            findings if self.samples or findings.pf.upper_bound is not None else self._judged(findings, goal)
        )

    def _judged(self, findings: Findings, goal: Goal) -> Findings:
        """Say where the goal was missed."""
        found = {"pf": findings.pf, **findings.sensitivities}
        goal.shortfall(found, 1.0)
        missed = [
            key for key in ("pf", *goal.keys) if key in found and found[key].cov > 1.25 * self.target_cov
        ]
        if small := [key for key in missed if key in goal.near_zero]:
            note = (
                f"The derivative with respect to {listed(small)} is near zero, so the target was not applied to "
                "its CoV. Its interval shows how small it is."
            )
            findings = replace(findings, notes=(*findings.notes, note))
        if short := [key for key in missed if key not in small]:
            names = listed(["Pf" if key == "pf" else key for key in short])
            warning = (
                f"The budget of {self.max_calls:,} calls ran out at a CoV of "
                f"{percent(max(found[key].cov for key in short))} on {names}, "
                f"short of the target of {percent(self.target_cov)}. Raise max_calls."
            )
            findings = findings.adding(warnings=(warning,))
        return findings


class _Run:
    """One run of `Auto`."""

    def __init__(self, settings: Auto, model: Model, rng: np.random.Generator, goal: Goal) -> None:
        self.settings, self.model, self.rng, self.goal = settings, model, rng, goal

    def steps(self) -> Steps:
        model = self.model
        if FirstExcursion.objection(model.problem) is None:
            return (yield from self.first_excursion())
        if self._is_short_of_calls():
            method = ActiveLearning(
                max_calls=self.settings.max_calls, target_cov=max(self.goal.target, 0.001)
            )
            note = f"Chose active learning, because {method.max_calls:,} calls are too few for sampling."
            return (yield from method.steps(model, self.rng)).adding(notes=(note,))
        explorers = int(min(1000, model.calls_left // 40 + 20))
        record = yield from subset_levels(
            model, explorers, self.rng, level_probability=0.15, max_levels=30, max_calls=model.calls_left / 4
        )
        if not record.passed and record.pf.value >= 0.1:
            return (yield from self.frequent(record))
        trials = int(
            min(max(1500, 4 * model.dimension), model.calls_left // 20 + 10, 2**24 // model.dimension)
        )
        try:
            adapted = yield from adapt(
                record.model, record.failed, record.pf.value, trials, self.rng, max_calls=model.calls_left / 2
            )
        except SearchError:
            return (yield from self.unreached(record))
        if reason := _objection_to(adapted, record):
            return (yield from self.without_density(record, reason, adapted.design_points))
        explored = Explored(adapted.density, adapted.relative_variance, adapted.design_points)
        findings = yield from self.sample(explored, f"a pilot run put Pf near {adapted.pf:.1g}")
        return replace(
            findings, notes=(*findings.notes, f"The density for importance sampling was {adapted}.")
        )

    def _is_short_of_calls(self) -> bool:
        """A surrogate learns slowly in many dimensions, and cannot follow a jump; a rough sample then does better."""
        budget, model = self.settings.max_calls, self.model
        if self.settings.samples or budget > _MOST_FOR_SURROGATE or ActiveLearning.objection(model.problem):
            return False
        return budget < 200 or (model.dimension <= 30 and not switches_of(model, 1e-3).found)

    def frequent(self, record: SplittingRecord) -> Steps:
        """The run where a tenth or more of the pilot samples failed, so that no density needs to be fitted."""
        model, share, points = self.model, record.pf.value, list[StandardDesignPoint]()
        with (
            contextlib.suppress(SearchError, BudgetSpent),
            model.budget(min(model.calls_left / 4, 5000 + 100 * model.dimension)),
        ):
            points = yield from find_design_points(model, hints=[record.failed])
        if share > 0.98 and points and points[0].beta < 0:
            explored = Explored(Mixture.at(points), 3.0, points, complement=True)
            return (yield from self.sample(explored, "nearly all pilot samples failed"))
        share = min(share, 0.98)
        variance = max((1 - share) / share, self.goal.target**2 * 1000 / (1 - share))
        explored = Explored(None, variance, points, complement=share > 0.5)
        return (yield from self.sample(explored, f"{percent(record.pf.value)} of a pilot run failed"))

    def without_density(
        self, record: SplittingRecord, reason: str, points: list[StandardDesignPoint]
    ) -> Steps:
        """Monte Carlo or subset simulation, whichever is cheaper, where no sampling density fits."""
        if 1 / record.pf.value < _subset_variance(record):
            return (
                yield from self.sample(Explored(None, 1 / record.pf.value, points), reason, may_choose=False)
            )
        levels = math.ceil(-math.log10(record.pf.value)) + 1
        room = PointSampler(self.model, self.rng, None, complement=False, on_lattice=False).affordable
        wanted = self.settings.samples or _subset_variance(record) / levels / self.goal.target**2
        samples = int(min(wanted, room / (levels + 1), 2**25 // self.model.dimension, 10**7))
        method = SubsetSimulation(samples=max(samples, 10), max_calls=max(10, int(room)))
        findings = yield from method.steps(self.model, self.rng)
        return replace(findings, design_points=points).adding(
            notes=(f"Chose subset simulation, because {reason}.",)
        )

    def unreached(self, record: SplittingRecord) -> Steps:
        """No search found failure. Plain sampling gives a bound that rests on no assumption about g."""
        variance = min(10**6, 10**8 / self.model.dimension) * self.goal.target**2 / 1.1
        reason = "no search reached the failure domain; there may be none"
        findings = yield from self.sample(Explored(None, variance), reason, may_choose=False)
        if record.stopped != "flat" and not findings.pf.value:
            note = f"Subset simulation, which follows g downhill, suggests Pf < {record.upper_bound():.1g}."
            return replace(findings, notes=(*findings.notes, note))
        return findings

    def sample(self, explored: Explored, reason: str, *, may_choose: bool = True) -> Steps:
        """Choose the estimator by pilot runs if the budget allows. Otherwise draw random points, for `reason`."""
        contest, fixed = Contest(self.model, self.rng, self.goal, explored), self.settings.samples
        if may_choose and not fixed and self.model.calls_left >= _FEWEST_FOR_CONTEST:
            findings = yield from contest.run()
        else:
            wanted = max(1.1 * explored.relative_variance / self.goal.target**2, FEWEST_SAMPLES)
            findings = yield from (
                contest.spend(contest.plain, fixed, stages=1)
                if fixed
                else contest.spend(contest.plain, wanted)
            )
            findings = findings.adding(notes=(f"Chose {contest.plain.name}, because {reason}.",))
        return replace(findings, design_points=explored.design_points)

    def first_excursion(self) -> Steps:
        method, model, before = FirstExcursion(), self.model, self.model.calls
        pilot = method.replace(samples=max(min(200, self.settings.max_calls // 10), 4))
        findings = yield from pilot.steps(model, self.rng)
        room = (model.calls_left - 40) / (1.05 * (model.calls - before) / pilot.samples)
        shortfall = self.goal.shortfall(
            {"pf": findings.pf, **findings.sensitivities}, math.sqrt(max(room, 0) / 4 / pilot.samples)
        )
        wanted = self.settings.samples or max(1.3 * pilot.samples * shortfall**2, 500)
        findings = yield from method.replace(samples=max(10, int(min(wanted, room)))).steps(model, self.rng)
        return findings.adding(notes=("Chose the first-excursion method, because the structure is linear.",))


def _objection_to(adapted: Adapted, record: SplittingRecord) -> str | None:
    """Why the fitted density should not be used, given that subset simulation offers an alternative."""
    pf = record.pf
    if not record.reached or not pf.value > 0:
        return None
    noise = math.hypot(min(pf.cov, 1), 0.3, adapted.effective**-0.5 if adapted.effective else 0)
    if adapted.pf < pf.value * math.exp(-4 * noise):
        return "no mixture of normals covered what exploration had found"
    if adapted.effective < 15 or adapted.relative_variance > min(_subset_variance(record), 1 / pf.value):
        return "no mixture of normals fitted the failure domain well"
    return None


def _subset_variance(record: SplittingRecord) -> float:
    """The squared CoV of subset simulation times its calls, for typical correlation within the chains."""
    return 25 * max(-math.log10(record.pf.value), 1) ** 2
