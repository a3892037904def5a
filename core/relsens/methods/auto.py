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
from relsens.caveats import Caveat
from relsens.errors import BudgetSpent, SearchError
from relsens.formatting import listed, percent
from relsens.methods.active_learning import ActiveLearning
from relsens.methods.automatic.contest import FEWEST_SAMPLES, MARGIN, Contest, Explored
from relsens.methods.automatic.estimators import TYPICAL_PF, PointSampler
from relsens.methods.automatic.goal import NEAR_ZERO_SHARE, Goal
from relsens.methods.first_excursion import FirstExcursion
from relsens.methods.splitting import MOST_POINTS
from relsens.methods.subset import SubsetSimulation, subset_levels
from relsens.model.model import Model
from relsens.result import Findings
from relsens.search.adaptive import Adapted, adapt
from relsens.search.design_points import StandardDesignPoint, find_design_points
from relsens.search.mixture import Mixture
from relsens.search.switches import switches_of
from relsens.splitting.record import SplittingRecord

_MOST_FOR_SURROGATE = 1000  # calls in all; the cost of a fit grows with their cube
_FEWEST_FOR_SAMPLING = 200  # below it, even a poor surrogate does better than a sample
_MOST_SURROGATE_DIMENSIONS = 30  # beyond it, a surrogate needs more calls than a rough sample
_FEWEST_FOR_CONTEST = 8000  # calls left after exploring; the pilot runs take about half of these

_TOLERATED_MISS = 1.25  # times the target; an error is itself only known to about a quarter
_SPENT = 0.9  # of the budget; the rest is too little for a further stage

# Exploration takes a quarter of the budget at most, and fitting the density half of the rest.
_EXPLORING_SHARE, _ADAPTING_SHARE = 1 / 4, 1 / 2
_EXPLORERS, _FEWEST_EXPLORERS = 1000, 20  # points on a level
_CALLS_PER_EXPLORER = 40  # so that ten levels fit into that quarter
_LEVEL_PROBABILITY = 0.15  # above the usual 0.1, so that a second region keeps some seeds
_MOST_LEVELS = 30  # reaches 1e-25
_TRIALS, _TRIALS_PER_DIMENSION = 1500, 4  # points in a round of cross-entropy
_CALLS_PER_TRIAL, _FEWEST_TRIALS = 20, 10  # so that six rounds and the search fit into that half
_MOST_COORDINATES = 2**24  # of the points that are held at once, which is 128 MB

_FREQUENT = 0.1  # from this Pf on, no density beats the problem's own by much
_NEARLY_CERTAIN = 0.98  # from this Pf on, the safe domain is rare enough to sample by itself
_SEARCH_CALLS, _SEARCH_CALLS_PER_DIMENSION = 5000, 100  # there, design points are a convenience only
_PLANE_VARIANCE = 3.0  # the squared CoV of one sample at the design point of a plane with β near 2.5
_FEWEST_HITS = 1000  # on the rarer side, which the kernel needs
_BOUND_SAMPLES, _BOUND_COORDINATES = 10**6, 10**8  # for a bound of 3e-6, in a few seconds

_PILOT_EXCURSIONS, _FEWEST_EXCURSIONS = 200, 500
_EXCURSION_RESERVE = 40  # calls, for the checks after the run
_EXCURSION_COST = 1.05  # times the pilot run's calls for a sample, which vary a little
_EXCURSION_MARGIN = 1.3  # on the samples that so small a pilot run calls for

_CHAIN_VARIANCE = 25  # subset simulation's squared CoV times its calls, for each squared decade of Pf
_CHAIN_BIAS = 0.3  # the CoV that the stated error of so short a run may leave out
_SHORTFALL = 4  # standard errors by which a density's Pf must lie below the chains' to count as a miss
_FEWEST_EFFECTIVE = 15  # failed samples, without which a density's variance is unknown

_MORE_SAMPLES = "Use more samples."
_MORE_CALLS = "Lower target_cov, and raise max_calls if the run has reached it."
_SECOND_OPINION = "Compare with subset simulation, or with directional sampling in few dimensions."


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
        findings = replace(findings, warnings=tuple(map(self._with_own_remedy, findings.warnings)))
        if self.samples or findings.pf.upper_bound is not None:
            return findings
        return self._judged(findings, goal, model.calls)

    def idle_settings(self) -> dict[str, str]:
        remedy = "Leave out samples, which fixes the length of the run."
        return dict.fromkeys(("target_cov", "keys"), remedy) if self.samples else {}

    def _with_own_remedy(self, warning: Caveat) -> Caveat:
        """The estimators give advice about their own settings, which the user of `auto` does not have."""
        remedies = {
            "few-samples": _MORE_SAMPLES if self.samples else _MORE_CALLS,
            "stuck-chains": _SECOND_OPINION,
            "missed-region": _SECOND_OPINION,
            "bound-only": "Check the sign of g (failure is g <= 0), and raise max_calls if the run has reached it.",
        }
        return warning.advising(remedies.get(warning.code, warning.remedy))

    def _judged(self, findings: Findings, goal: Goal, calls: int) -> Findings:
        """Say where the goal was missed."""
        found = {"pf": findings.pf, **findings.sensitivities}
        goal.shortfall(found, 1.0)
        missed = [
            key
            for key in ("pf", *goal.keys)
            if key in found and found[key].cov > _TOLERATED_MISS * self.target_cov
        ]
        if small := [key for key in missed if key in goal.near_zero]:
            note = (
                f"The derivative with respect to {listed(small)} is near zero, so the target was not applied to "
                "its CoV. Its interval shows how small it is."
            )
            findings = replace(findings, notes=(*findings.notes, note))
        if short := [key for key in missed if key not in small]:
            names = listed(["Pf" if key == "pf" else key for key in short])
            shortfall = (
                f"at a CoV of {percent(max(found[key].cov for key in short))} on {names}, "
                f"short of the target of {percent(self.target_cov)}."
            )
            if calls >= _SPENT * self.max_calls:
                finding = f"The budget of {self.max_calls:,} calls ran out {shortfall}"
                warning = Caveat("budget-spent", finding, "Raise max_calls.", short)
            else:
                finding = f"The run ended after {calls:,} calls {shortfall}"
                warning = Caveat("target-missed", finding, "Raise max_calls or target_cov.", short)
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
        explorers = int(min(_EXPLORERS, model.calls_left // _CALLS_PER_EXPLORER + _FEWEST_EXPLORERS))
        record = yield from subset_levels(
            model,
            explorers,
            self.rng,
            level_probability=_LEVEL_PROBABILITY,
            max_levels=_MOST_LEVELS,
            max_calls=_EXPLORING_SHARE * model.calls_left,
        )
        if not record.passed and record.pf.value >= _FREQUENT:
            return (yield from self.frequent(record))
        trials = int(
            min(
                max(_TRIALS, _TRIALS_PER_DIMENSION * model.dimension),
                model.calls_left // _CALLS_PER_TRIAL + _FEWEST_TRIALS,
                _MOST_COORDINATES // model.dimension,
            )
        )
        try:
            adapted = yield from adapt(
                record.model,
                record.failed,
                record.pf.value,
                trials,
                self.rng,
                max_calls=_ADAPTING_SHARE * model.calls_left,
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
        return budget < _FEWEST_FOR_SAMPLING or (
            model.dimension <= _MOST_SURROGATE_DIMENSIONS and not switches_of(model, TYPICAL_PF).found
        )

    def frequent(self, record: SplittingRecord) -> Steps:
        """The run where a tenth or more of the pilot samples failed, so that no density needs to be fitted."""
        model, share, points = self.model, record.pf.value, list[StandardDesignPoint]()
        with (
            contextlib.suppress(SearchError, BudgetSpent),
            model.budget(
                min(
                    _EXPLORING_SHARE * model.calls_left,
                    _SEARCH_CALLS + _SEARCH_CALLS_PER_DIMENSION * model.dimension,
                )
            ),
        ):
            points = yield from find_design_points(model, hints=[record.failed])
        if share > _NEARLY_CERTAIN and points and points[0].beta < 0:
            explored = Explored(Mixture.at(points), _PLANE_VARIANCE, points, complement=True)
            return (yield from self.sample(explored, "nearly all pilot samples failed"))
        share = min(share, _NEARLY_CERTAIN)
        variance = max((1 - share) / share, self.goal.target**2 * _FEWEST_HITS / (1 - share))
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
        samples = int(
            min(wanted, room / (levels + 1), 2 * _MOST_COORDINATES // self.model.dimension, MOST_POINTS)
        )
        method = SubsetSimulation(samples=max(samples, 10), max_calls=max(10, int(room)))
        findings = yield from method.steps(self.model, self.rng)
        return replace(findings, design_points=points).adding(
            notes=(f"Chose subset simulation, because {reason}.",)
        )

    def unreached(self, record: SplittingRecord) -> Steps:
        """No search found failure. Plain sampling gives a bound that rests on no assumption about g."""
        variance = (
            min(_BOUND_SAMPLES, _BOUND_COORDINATES / self.model.dimension) * self.goal.target**2 / MARGIN
        )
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
            wanted = max(MARGIN * explored.relative_variance / self.goal.target**2, FEWEST_SAMPLES)
            findings = yield from (
                contest.spend(contest.plain, fixed, stages=1)
                if fixed
                else contest.spend(contest.plain, wanted)
            )
            findings = findings.adding(notes=(f"Chose {contest.plain.name}, because {reason}.",))
        return replace(findings, design_points=explored.design_points)

    def first_excursion(self) -> Steps:
        method, model, before = FirstExcursion(), self.model, self.model.calls
        pilot = method.replace(samples=max(min(_PILOT_EXCURSIONS, self.settings.max_calls // 10), 4))
        findings = yield from pilot.steps(model, self.rng)
        room = (model.calls_left - _EXCURSION_RESERVE) / (
            _EXCURSION_COST * (model.calls - before) / pilot.samples
        )
        shortfall = self.goal.shortfall(
            {"pf": findings.pf, **findings.sensitivities},
            math.sqrt(NEAR_ZERO_SHARE * max(room, 0) / pilot.samples),
        )
        wanted = self.settings.samples or max(
            _EXCURSION_MARGIN * pilot.samples * shortfall**2, _FEWEST_EXCURSIONS
        )
        findings = yield from method.replace(samples=max(10, int(min(wanted, room)))).steps(model, self.rng)
        return findings.adding(notes=("Chose the first-excursion method, because the structure is linear.",))


def _objection_to(adapted: Adapted, record: SplittingRecord) -> str | None:
    """Why the fitted density should not be used, given that subset simulation offers an alternative."""
    pf = record.pf
    if not record.reached or not pf.value > 0:
        return None
    noise = math.hypot(min(pf.cov, 1), _CHAIN_BIAS, adapted.effective**-0.5 if adapted.effective else 0)
    if adapted.pf < pf.value * math.exp(-_SHORTFALL * noise):
        return "no mixture of normals covered what exploration had found"
    if adapted.effective < _FEWEST_EFFECTIVE or adapted.relative_variance > min(
        _subset_variance(record), 1 / pf.value
    ):
        return "no mixture of normals fitted the failure domain well"
    return None


def _subset_variance(record: SplittingRecord) -> float:
    """The squared CoV of subset simulation times its calls, for typical correlation within the chains."""
    return _CHAIN_VARIANCE * max(-math.log10(record.pf.value), 1) ** 2
