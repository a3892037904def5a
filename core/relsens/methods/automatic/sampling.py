"""The part of `auto` that samples the model itself.

1. Subset simulation with few points finds the failure domain (`subset_levels`).
2. A search finds its design points, and where failure is rare a mixture of normals is fitted to it
   (`SamplingPlan.frequent`, `adapt`). If none fits, subset simulation or Monte Carlo takes over (`without_density`).
3. Pilot runs try lines, rays and the mixture, on lattices and on random points (`Contest`).
4. The one with the least variance per call runs until the goal is met (`Contest.spend`). An independent sample
   checks the lines, and the next best estimator takes over if it disagrees (`LineSampler.run`).
5. A heavy sample far from every design point starts a new search. If that finds one, go back to step 2 (`NewRegion`).
"""

import math
from dataclasses import replace

import numpy as np

from relsens.arrays import Array
from relsens.base import Steps
from relsens.caveats import Caveat
from relsens.errors import SearchError
from relsens.formatting import percent
from relsens.methods.automatic.contest import FEWEST_SAMPLES, MARGIN, Contest, Explored, NewRegion
from relsens.methods.automatic.estimators import PointSampler
from relsens.methods.automatic.goal import Goal
from relsens.methods.splitting import MOST_POINTS
from relsens.methods.subset import SubsetSimulation, subset_levels
from relsens.model.model import Model
from relsens.search.adaptive import Adapted, adapt, explore
from relsens.search.design_points import DesignPointSearch, StandardDesignPoint
from relsens.search.mixture import Mixture
from relsens.splitting.record import SplittingRecord

_FEWEST_FOR_CONTEST = 8000  # calls left after exploring; the pilot runs take about half of these
_RESTARTS = 3  # each for a newly found design point

# The most that each step may take of the calls that are left, so that a third remains for the result itself.
_EXPLORING_SHARE, _SEARCH_SHARE, _FITTING_SHARE = 1 / 4, 1 / 3, 1 / 3
_EXPLORERS, _FEWEST_EXPLORERS = 1000, 20  # points on a level
_CALLS_PER_EXPLORER = 40  # so that ten levels fit into that quarter
_LEVEL_PROBABILITY = 0.15  # above the usual 0.1, so that a second region keeps some seeds
_MOST_LEVELS = 30  # reaches 1e-25
_TRIALS, _TRIALS_PER_DIMENSION = 1500, 4  # points in a round of cross-entropy
_CALLS_PER_TRIAL, _FEWEST_TRIALS = 20, 10  # so that six rounds fit into that third
_MOST_COORDINATES = 2**24  # of the points that are held at once, which is 128 MB

_FREQUENT = 0.1  # from this Pf on, no density beats the problem's own by much
_NEARLY_CERTAIN = 0.98  # from this Pf on, the safe domain is rare enough to sample by itself
_SEARCH_CALLS, _SEARCH_CALLS_PER_DIMENSION = 5000, 100  # there, design points are a convenience only
_PLANE_VARIANCE = 3.0  # the squared CoV of one sample at the design point of a plane with β near 2.5
_FEWEST_HITS = 1000  # on the rarer side, which the kernel needs
_BOUND_SAMPLES, _BOUND_COORDINATES = 10**6, 10**8  # for a bound of 3e-6, in a few seconds

_CHAIN_VARIANCE = 25  # subset simulation's squared CoV times its calls, for each squared decade of Pf
_CHAIN_BIAS = 0.3  # the CoV that the stated error of so short a run may leave out
_USEFUL_COV = 0.15  # chains that cannot afford this do worse than a density from few points
_SHORTFALL = 4  # standard errors by which a density's Pf must lie below the chains' to count as a miss
_FEWEST_EFFECTIVE = 15  # failed samples, without which a density's variance is unknown

_FOUND_TOO_LATE = Caveat(
    "missed-region",
    "A late sample led to a further design point, whose region the result may leave out.",
    "Raise max_calls.",
)


class SamplingPlan:
    """With `samples`, so many random points are drawn whatever the goal."""

    def __init__(
        self, model: Model, rng: np.random.Generator, goal: Goal, samples: int | None = None
    ) -> None:
        self.model, self.rng, self.goal, self.samples = model, rng, goal, samples
        self.search = DesignPointSearch(model.stated)

    def steps(self, hints: Array | None = None) -> Steps:
        """`hints` are points that are known to fail."""
        model = self.model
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
        failed = (
            [record.failed]
            if hints is None
            else [record.failed, hints[np.argsort(np.linalg.norm(hints, axis=1))]]
        )
        yield from explore(self.search, failed, self._trials(), self.rng, _SEARCH_SHARE * model.calls_left)
        findings = yield from self.rare(record)
        if self.search.is_complete:
            return findings
        count = len(self.search.points)
        warning = Caveat(
            "incomplete-search",
            f"The budget ended the search for design points after it had found {count or 'none'}, so a failure "
            "region may be missing.",
            "Raise max_calls.",
        )
        return findings.adding(warnings=(warning,))

    def rare(self, record: SplittingRecord) -> Steps:
        """Fit a density and sample, and start again if the samples lead to a new design point."""
        model = self.model
        for _ in range(_RESTARTS):
            before = model.calls
            try:
                return (yield from self._adapted(record, may_restart=True))
            except NewRegion as news:
                # A shorter run on a better density still beats one that leaves a region out.
                if news.findings is not None and model.calls_left < (model.calls - before) / 4:
                    return replace(news.findings, design_points=self.search.points).adding(
                        warnings=(_FOUND_TOO_LATE,)
                    )
        return (yield from self._adapted(record, may_restart=False))

    def _trials(self) -> int:
        model = self.model
        wanted = max(_TRIALS, _TRIALS_PER_DIMENSION * model.dimension)
        affordable = model.calls_left // _CALLS_PER_TRIAL + _FEWEST_TRIALS
        return int(min(wanted, affordable, _MOST_COORDINATES // model.dimension))

    def _adapted(self, record: SplittingRecord, *, may_restart: bool) -> Steps:
        calls = _FITTING_SHARE * self.model.calls_left
        try:
            adapted = yield from adapt(
                record.model,
                self.search,
                record.failed,
                record.pf.value,
                self._trials(),
                self.rng,
                max_calls=calls,
            )
        except SearchError:
            return (yield from self.unreached(record))
        if reason := _objection_to(adapted, record, self.model.calls_left):
            return (yield from self.without_density(record, reason, adapted.design_points))
        search = self.search if may_restart and not self.samples else None
        explored = Explored(adapted.density, adapted.relative_variance, adapted.design_points, search=search)
        findings = yield from self.sample(explored, f"a pilot run put Pf near {adapted.pf:.1g}")
        return replace(
            findings, notes=(*findings.notes, f"The density for importance sampling was {adapted}.")
        )

    def frequent(self, record: SplittingRecord) -> Steps:
        """The run where a tenth or more of the pilot samples failed, so that no density needs to be fitted."""
        model, share, search = self.model, record.pf.value, self.search
        calls = min(
            _EXPLORING_SHARE * model.calls_left, _SEARCH_CALLS + _SEARCH_CALLS_PER_DIMENSION * model.dimension
        )
        yield from search.within(calls, search.run(hints=[record.failed]))
        points = search.points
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
        wanted = self.samples or _subset_variance(record) / levels / self.goal.target**2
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
        contest, fixed = Contest(self.model, self.rng, self.goal, explored), self.samples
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


def _objection_to(adapted: Adapted, record: SplittingRecord, calls: float) -> str | None:
    """Why the fitted density should not be used, where subset simulation with so many `calls` is the alternative."""
    pf = record.pf
    if not record.reached or not pf.value > 0:
        return None
    is_affordable = min(_subset_variance(record), 1 / pf.value) < _USEFUL_COV**2 * calls
    noise = math.hypot(min(pf.cov, 1), _CHAIN_BIAS, adapted.effective**-0.5 if adapted.effective else 0)
    if adapted.pf < pf.value * math.exp(-_SHORTFALL * noise):
        return "no mixture of normals covered what exploration had found"
    is_poor = adapted.relative_variance > min(_subset_variance(record), 1 / pf.value)
    if is_poor or (is_affordable and adapted.effective < _FEWEST_EFFECTIVE):
        return "no mixture of normals fitted the failure domain well"
    return None


def _subset_variance(record: SplittingRecord) -> float:
    """The squared CoV of subset simulation times its calls, for typical correlation within the chains."""
    return _CHAIN_VARIANCE * max(-math.log10(record.pf.value), 1) ** 2
