"""Try the estimators that suit what exploration found, and spend the calls on the best."""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from relsens.arrays import effective_count
from relsens.base import Progress, Steps
from relsens.errors import BudgetSpent, UndefinedError
from relsens.formatting import listed
from relsens.methods.automatic.estimators import (
    Estimator,
    LineSampler,
    PointSampler,
    Unsuited,
    with_left_out,
    work,
)
from relsens.methods.automatic.goal import NEAR_ZERO_SHARE, Estimates, Goal
from relsens.methods.automatic.lattices import REPLICATES, SAFETY, over_parallel_lines, over_rays
from relsens.model.model import Model
from relsens.result import Estimate, Findings
from relsens.search.design_points import DesignPointSearch, StandardDesignPoint
from relsens.search.mixture import Mixture, turned
from relsens.sensitivity.domain import FEW_POINTS
from relsens.sensitivity.sample import DomainSample
from relsens.surface.directions import ImportantDirections

FEWEST_SAMPLES = 5000  # the derivatives need these even where Pf does not
MARGIN = 1.1  # on the samples that a pilot run calls for, so that one stage is usually enough
_CHECK_SAMPLES = (
    REPLICATES * 107
)  # a whole lattice, with a CoV of about 5% on Pf: enough to catch a gross error
_USUAL_COV = 0.02  # a run may always spend what random points would need for this CoV
_FINEST_COV = 1e-4  # unless more is asked for, it spends no more than this CoV takes
_STAGES = 12
_MOST_RAY_DIMENSIONS = 8  # beyond it, nearly all rays miss the failure domain
_MOST_LATTICE_DIMENSIONS = 50  # beyond it, a lattice is no better than random points
_MOST_FITTED_DIMENSIONS = 200  # beyond it, the check sample is too small to fit the spread of the lines to
_USUAL_SHARE = 0.9  # of what random points would need, since the checks of the winner take the rest
_LINES_SHARE = 0.7  # of the remaining calls, so that points can still take over if the lines are dropped
_PILOT_SHARE, _PILOT_CALLS, _PILOT_CALLS_PER_KEY = 1 / 4, 20_000, 500  # the most for one pilot run of lines
_AMPLE_COV = 1e-3  # once a pilot run promises this, another would not pay
_LIKELY = 0.05  # a smaller Pf with a failed origin is an island, which lines from the origin do not suit
_FLAT = 1e-3  # a curvature or a cosine below it is the error of finite differences
_HOPELESS = 30  # no run cuts a pilot run's error by more than this factor
_LATTICE_HOPE, _RANDOM_HOPE = (
    3,
    1.2,
)  # by how much a first stage may fall short of what the pilot run calls for
_GROWTH, _LATTICE_GROWTH = 4, 1000  # the most weight for a stage, over that of all before it
_OVERSHOOT = 1.15  # a stage aims this much below the target's variance
_SMALLEST_STAGE = 0.3  # of the one before; a smaller one would hardly change the result


@dataclass(frozen=True)
class Explored:
    """What is known of the failure domain before the estimators are tried."""

    density: Mixture | None
    """To sample from; None for the problem's own."""
    relative_variance: float
    """The squared CoV of Pf from one random sample of it."""
    design_points: Sequence[StandardDesignPoint] = ()
    complement: bool = False
    """Whether the safe domain is the rare one."""
    search: DesignPointSearch | None = None
    """Follows suspect samples, if the caller is ready for a `NewRegion`."""


class NewRegion(Exception):
    """A sample has led to a design point that the density and the lines know nothing of."""

    def __init__(self, findings: Findings | None) -> None:
        self.findings = findings
        """The result so far, if there is one."""


class Contest:
    def __init__(self, model: Model, rng: np.random.Generator, goal: Goal, explored: Explored) -> None:
        self.model, self.rng, self.goal, self.explored = model, rng, goal, explored
        self.plain = self._points(on_lattice=False)
        self.dropped: dict[str, str] = {}
        usual = max(MARGIN * explored.relative_variance / max(goal.target, _USUAL_COV) ** 2, FEWEST_SAMPLES)
        self._allowed_work = work(model) + _USUAL_SHARE * usual * self.plain.work_per_sample

    def _points(self, *, on_lattice: bool) -> PointSampler:
        found = self.explored
        return PointSampler(
            self.model, self.rng, found.density, complement=found.complement, on_lattice=on_lattice
        )

    def run(self) -> Steps:
        ranked = sorted((yield from self._pilots()), key=self._rank)
        variances = {item.name: self._variance_per_call(item) for item in ranked}
        for place, winner in enumerate(ranked):
            is_lines = isinstance(winner, LineSampler)  # points suit every problem, so they end the loop
            rival = min(map(self._work_for_goal, ranked[place + 1 :])) if is_lines else math.inf
            try:
                with self.model.budget(self.model.calls_left * (_LINES_SHARE if is_lines else 1)):
                    findings = yield from self.spend(winner, self._first_stage(winner), rival=rival)
                break
            except Unsuited as reason:
                self.dropped[winner.name] = str(reason)
                yield from self._follow_suspects(winner)
            except BudgetSpent:
                if not is_lines:
                    raise
                self.dropped[winner.name] = "it ran out of calls"
        if is_lines and not self.model.is_plane:  # no search or check would see a region as small as this
            rare = min(findings.pf.value, 1 - findings.pf.value)
            findings = with_left_out(min(_FINEST_COV, self.goal.target / 3) * rare, findings)
        return findings.adding(notes=(self._note(winner, variances),))

    def _follow_suspects(
        self, estimator: Estimator, so_far: Findings | None = None
    ) -> Generator[Progress, None, None]:
        search = self.explored.search
        if search and (yield from search.finds_more(estimator.suspects, self.model.calls_left / 2)):
            raise NewRegion(so_far)

    def _pilots(self) -> Generator[Progress, None, list[Estimator]]:
        """Run the check sample, which is also the pilot of the point samplers, and a pilot of each kind of line."""
        even = self._points(on_lattice=self.model.dimension <= _MOST_LATTICE_DIMENSIONS)
        run = yield from even.draw(_CHECK_SAMPLES)
        yield from self._follow_suspects(even)
        pf, scores = run.scores.finish("")
        sample, checked = run.kept.sample(), {"pf": pf, **scores}
        rare = sample.weight[(sample.g <= 0) != self.explored.complement]
        random_cov = math.sqrt(max(1 / max(effective_count(rare), 1) - 1 / sample.count, 1e-12))
        even.take_pilot(
            {key: replace(item, stderr=SAFETY * item.stderr) for key, item in checked.items()},
            sample.count,
            random_cov,
        )
        gain = (
            random_cov * min(pf.value, 1 - pf.value) / pf.stderr if even.on_lattice and pf.stderr > 0 else 1.0
        )
        scaled = {key: replace(item, stderr=item.stderr * gain) for key, item in checked.items()}
        self.plain.take_pilot(scaled, sample.count, random_cov)
        tried: list[Estimator] = [self.plain, even] if gain > SAFETY else [self.plain]
        if even.on_lattice and even not in tried:
            self.dropped[even.name] = "it did no better than random points"
        origin_fails = self.model.origin_fails()
        for lines in (
            self._lines(sample, checked) if 0 < pf.value < 1 and origin_fails <= (pf.value > _LIKELY) else ()
        ):
            if min(map(self._variance_per_call, tried)) < _AMPLE_COV**2 * self._work_left:
                break
            try:
                with self.model.budget(
                    min(
                        _PILOT_SHARE * self.model.calls_left,
                        _PILOT_CALLS + _PILOT_CALLS_PER_KEY * len(self.model.keys),
                    )
                ):
                    yield from lines.try_out(origin_fails)
                tried.append(lines)
            except Unsuited as reason:
                self.dropped[lines.name] = str(reason)
            except (BudgetSpent, UndefinedError):
                self.dropped[lines.name] = "its pilot run could not be finished"
        return tried

    def _lines(self, sample: DomainSample, checked: Estimates) -> list[LineSampler]:
        model, points, found = self.model, self.explored.design_points, []
        check = sample, checked
        if points:
            important = self._directions(sample)
            # A black box pays two calls for each variable of a gradient, but needs only the slopes along the lines.
            is_costly = (
                not model.limit_state.exact_gradient and model.dimension > 2 * len(important.shares) + 3
            )
            layout, along = (
                partial(over_parallel_lines, important),
                important.directions if is_costly else None,
            )
            found.append(LineSampler("line sampling", model, self.rng, layout, check, along))
        # Beyond three dimensions, rays pay only where failure lies in many directions.
        is_all_round = len(points) != 1 and model.dimension <= _MOST_RAY_DIMENSIONS
        if 1 < model.dimension <= 3 or (model.dimension > 3 and is_all_round):
            found.append(
                LineSampler(
                    "directional sampling", model, self.rng, partial(over_rays, model.dimension), check
                )
            )
        return found

    def _directions(self, sample: DomainSample) -> ImportantDirections:
        points, dimension = self.explored.design_points, self.model.dimension
        important = ImportantDirections.through(points)
        rows = np.flatnonzero((sample.g <= 0) != (points[0].beta < 0))
        if not 1 < dimension <= _MOST_FITTED_DIMENSIONS or effective_count(sample.weight[rows]) < FEW_POINTS:
            return ImportantDirections.widened(points[0]) if len(points) == 1 else important
        axes = points[0].curvature.axes
        if (
            len(points) > 1
            or len(axes) < dimension - 1
            or np.abs(axes @ important.directions[0]).max() > _FLAT
        ):
            axes = turned(np.eye(dimension), important.directions[0])[1:]
        # The axes must be square to the lines to the last digit, or the weights would vary along a line.
        axes = np.linalg.qr(np.vstack([important.directions[0], axes]).T)[0].T[1:]
        is_flat = (
            len(points) == 1 and points[0].verified and np.all(np.abs(points[0].curvature.values) < _FLAT)
        )
        return important.fitted_to(sample.u[rows], sample.weight[rows], axes, is_flat=bool(is_flat))

    @property
    def _work_left(self) -> float:
        return max(self._allowed_work - work(self.model), 0)

    def _usual_samples(self, estimator: Estimator) -> float:
        fewest = FEWEST_SAMPLES if isinstance(estimator, PointSampler) else estimator.fewest
        return max(self._work_left / estimator.work_per_sample, fewest)

    def _variance_per_call(self, estimator: Estimator) -> float:
        """The relative variance times the calls, as the pilot foresees it for a run of the usual size."""
        samples = self._usual_samples(estimator)
        return (
            self.goal.variance(estimator.pilot)
            / estimator.pilot_worth(samples)
            * samples
            * estimator.work_per_sample
        )

    def _samples_for_goal(self, estimator: Estimator) -> float:
        samples = self._usual_samples(estimator)
        excess = self.goal.shortfall(estimator.pilot, _HOPELESS) ** 2 / estimator.pilot_worth(samples)
        return samples * excess ** (1 / estimator.rate)

    def _work_for_goal(self, estimator: Estimator) -> float:
        return (
            max(self._samples_for_goal(estimator), self._usual_samples(estimator)) * estimator.work_per_sample
        )

    def _rank(self, estimator: Estimator) -> tuple[float, float]:
        """The calls that the goal needs, where they exceed the usual; then the variance for each call."""
        is_met = self._samples_for_goal(estimator) <= self._usual_samples(estimator)
        return 0.0 if is_met else self._work_for_goal(estimator), self._variance_per_call(estimator)

    def _first_stage(self, estimator: Estimator) -> float:
        needed, usual = MARGIN * self._samples_for_goal(estimator), self._usual_samples(estimator)
        if isinstance(estimator, PointSampler):  # a lattice often does better than its small pilot promised
            return max(needed / (_LATTICE_HOPE if estimator.on_lattice else _RANDOM_HOPE), usual)
        finest = (
            estimator.pilot_samples
            * self.goal.variance(estimator.pilot)
            / min(_FINEST_COV, self.goal.target) ** 2
        )
        return max(min(usual, finest), min(needed / 2, _GROWTH * usual))

    def spend(
        self, estimator: Estimator, samples: float, *, stages: int = _STAGES, rival: float = math.inf
    ) -> Steps:
        """Run independent stages until the goal is met.

        Each stage aims at a somewhat smaller error than the goal, so that the stopping rule adds little bias.
        Raises `Unsuited` once the goal would take more calls than the next best estimator needs in all
        (`rival`).
        """
        done: list[tuple[float, Findings]] = []
        for _ in range(stages):
            samples = max(min(samples, estimator.affordable), estimator.fewest)
            done.append((samples**estimator.rate, (yield from estimator.run(samples))))
            found, weight = pooled(done), sum(weight for weight, _ in done)
            yield from self._follow_suspects(estimator, found)
            room = max(estimator.affordable, 0)
            reachable = math.sqrt(1 + (NEAR_ZERO_SHARE * room) ** estimator.rate / weight)
            shortfall = self.goal.shortfall({"pf": found.pf, **found.sensitivities}, reachable)
            if shortfall <= 1 or found.pf.upper_bound is not None or room < _SMALLEST_STAGE * samples:
                break
            wanted = (
                weight
                * min(_OVERSHOOT * shortfall**2 - 1, _LATTICE_GROWTH if estimator.rate > 1 else _GROWTH)
            ) ** (1 / estimator.rate)
            if wanted * estimator.work_per_sample > MARGIN * rival:
                raise Unsuited("it proved slower than its pilot run had promised")
            samples = max(
                wanted,
                _SMALLEST_STAGE * samples,
                FEWEST_SAMPLES / 2 if isinstance(estimator, PointSampler) else 0,
            )
        return found

    def _note(self, winner: Estimator, variances: Mapping[str, float]) -> str:
        own = max(variances[winner.name], 1e-300)
        rivals = {name: item for name, item in variances.items() if name not in (winner.name, *self.dropped)}
        others = [f"{name} had {_times(variance / own)} as much" for name, variance in rivals.items()]
        if not others:
            note = f"Chose {winner.name}, because no other estimator suited the problem."
        elif own <= min(rivals.values()):
            note = f"Chose {winner.name}, because its pilot run had the least variance per call: {listed(others)}."
        else:
            note = (
                f"Chose {winner.name}, because its pilot run promised to meet the target in fewer calls than "
                f"{listed(list(rivals))}."
            )
        note += "".join(
            f" {name[0].upper()}{name[1:]} was dropped, since {why}." for name, why in self.dropped.items()
        )
        if isinstance(winner, LineSampler):
            note += f" An independent sample of {winner.check.count:,} points agrees with the result."
        return note


def _times(ratio: float) -> str:
    return "over 1,000 times" if ratio > 1000 else f"{float(f'{ratio:.2g}'):g} times"


def pooled(stages: Sequence[tuple[float, Findings]]) -> Findings:
    """The mean of independent stages, with weights that were fixed before each ran.

    The warnings, notes and details are those of the largest stage.
    """
    largest = max(stages, key=lambda stage: stage[0])[1]
    stages = [stage for stage in stages if stage[1].pf.upper_bound is None]
    if len(stages) < 2 or largest.pf.upper_bound is not None:
        return largest

    def mean(key: str, main: Estimate) -> Estimate:
        found = [(weight, own.pf if key == "pf" else own.sensitivities.get(key)) for weight, own in stages]
        parts = [(weight, item) for weight, item in found if item is not None and math.isfinite(item.stderr)]
        if not parts or not math.isfinite(main.stderr):
            return main
        shares = np.array([weight for weight, _ in parts]) / sum(weight for weight, _ in parts)
        values, errors, dofs = np.array([(item.value, item.stderr, item.dof) for _, item in parts]).T
        stderr = float(np.hypot.reduce(shares * errors))
        dof = 1 / max(float(((shares * errors / stderr) ** 4 / dofs).sum()), 1e-9) if stderr else main.dof
        return replace(main, value=float(shares @ values), stderr=stderr, dof=dof)

    derivatives = {key: mean(key, item) for key, item in largest.sensitivities.items()}
    return replace(largest, pf=mean("pf", largest.pf), sensitivities=derivatives)
