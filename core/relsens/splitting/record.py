"""The record of subset simulation and moving particles: a population that passes intermediate thresholds of g."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betaincinv

from relsens.arrays import Array, Indices, Mask, batch_size
from relsens.base import Progress
from relsens.caveats import Caveat
from relsens.errors import SettingsError
from relsens.formatting import percent
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate
from relsens.sensitivity.domain import FEW_POINTS
from relsens.sensitivity.running_mean import RunningMean
from relsens.sensitivity.sample import DomainSample, Record

Stop = Literal["levels", "calls", "flat"]

_MOST_COORDINATES = 2**28  # of one population: 2 GB
_KEPT_COORDINATES = 2**23  # of the points left behind
_LOWEST_ACCEPTANCE, _SHORTEST_STEP = 0.05, 0.01
_ROUGH = 0.3  # above this CoV of Pf, its standard error is itself unreliable


class Points(NamedTuple):
    """Points with their history, one to a row."""

    u: Array
    g: Array
    ancestor: Indices
    """The point of the first, independent draw from which each descends."""
    born: Array
    """The threshold below which each was drawn."""
    row: Indices
    """Its place in the population: for moving particles, the particle."""

    @property
    def family(self) -> Indices:
        """The released name of `ancestor`."""
        return self.ancestor

    @classmethod
    def draw(cls, model: Model, count: int, rng: np.random.Generator) -> "Points":
        """Independent standard normal points, each its own ancestor."""
        if count * model.dimension > _MOST_COORDINATES:
            raise SettingsError(
                f"{count:,} samples of {model.dimension:,} variables do not fit in memory together. "
                f"Use at most {_MOST_COORDINATES // model.dimension:,}.",
                "samples",
            )
        u, size = rng.standard_normal((count, model.dimension)), batch_size(model.dimension)
        g = np.concatenate([model.values(u[start : start + size]) for start in range(0, count, size)])
        return cls(u, g, np.arange(count), np.full(count, np.inf), np.arange(count))

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        return cls(*(np.concatenate(items) for items in zip(*parts, strict=True)))

    def take(self, rows: Indices) -> "Points":
        return Points._make(item.take(rows, axis=0) for item in self)


class IntermediateThreshold(NamedTuple):
    """One threshold that the population passed, with P(g < threshold) and how the chains fared."""

    threshold: float
    probability: float
    acceptance: float
    step: float


class ThresholdCurve(NamedTuple):
    """P(g ≤ threshold) with its 95% interval, at each of `thresholds`."""

    thresholds: Array
    probability: Array
    lower: Array
    upper: Array


@dataclass(eq=False)
class SplittingRecord(Record):
    """The record of a splitting run, and its result's `details`.

    `population` holds equally weighted points below the last threshold, whose probability is `probability`.
    With the points left behind on the way, which keep the weight they had, they cover the whole space.
    """

    covers_safe_domain = has_ancestors = True

    model: Model
    population: Points
    sizes: Array
    """The expected share of the population that descends from each ancestor, in points."""
    passed: list[IntermediateThreshold] = field(default_factory=list)
    stopped: Stop | None = None
    """Why it ended short of failure: the cap on levels, the cap on calls, or a flat g."""
    _left: list[tuple[Points, Array]] = field(default_factory=list, repr=False)
    _fraction: float = field(default=0.0, repr=False)

    @property
    def stages(self) -> list[IntermediateThreshold]:
        """The released name of `passed`."""
        return self.passed

    @property
    def count(self) -> int:
        return len(self.population.g)

    @property
    def probability(self) -> float:
        return self.passed[-1].probability if self.passed else 1.0

    @property
    def reached(self) -> bool:
        """Whether the population arrived at the failure domain."""
        return self.stopped is None

    @property
    def failed(self) -> Array:
        """The failed points of the last population, shape (n, dimension), with repeats."""
        return self.population.u[self.population.g <= 0]

    @property
    def pf(self) -> Estimate:
        """Pf, with its error from the scatter between ancestors."""
        return self.share(self.population.g <= 0)

    def share(self, inside: Mask) -> Estimate:
        """The probability of a region below the last threshold, from which points of the population lie in it."""
        return self._mean(inside.astype(float))

    def _mean(self, values: Array) -> Estimate:
        mean = RunningMean(1, self.sizes).add(
            self.probability * values[:, None], groups=self.population.ancestor
        )
        return mean.estimates()[0]

    def leave(
        self, points: Points, rows: Indices, log_weight: Array | float, rng: np.random.Generator
    ) -> None:
        """Record `rows` of `points` as left behind. Where memory is short, a random part stands for them."""
        room = max(_KEPT_COORDINATES // (self.model.dimension + 5), 200)
        weights = np.full(len(rows), log_weight)
        if len(rows) > room // 2:
            chosen, gain = _part(len(rows), room // 2, rng)
            rows, weights = rows[chosen], weights[chosen] + gain
        self._left.append((points.take(rows), weights))
        # The newest are all kept: the derivatives rest on the points near g = 0.
        counts = np.array([len(part.g) for part, _ in self._left[:-1]], dtype=int)
        while counts.sum() + len(rows) > room and counts.max() > 1:
            index = int(counts.argmax())
            old, weights = self._left[index]
            chosen, gain = _part(len(old.g), len(old.g) // 2, rng)
            self._left[index], counts[index] = (old.take(chosen), weights[chosen] + gain), len(chosen)

    @cached_property
    def _weighted(self) -> tuple[Points, Array]:
        parts = [*self._left, (self.population, np.full(self.count, math.log(self.probability)))]
        self._left = []
        return Points.joined([points for points, _ in parts]), np.concatenate([item for _, item in parts])

    @property
    def points(self) -> Points:
        """All points, the last population at the end. A point was in the population while born ≥ threshold > g."""
        return self._weighted[0]

    @cached_property
    def sample(self) -> DomainSample:
        """`points` with their weights, for the estimators."""
        points, log_weight = self._weighted
        sample = DomainSample(
            self.model, points.u, points.g, log_weight, self.count, points.ancestor, self.sizes
        )
        # Scale the kernel to the depth of the failed points, not to all levels. A wider one would add bias and
        # hardly lower the error, most of which comes from the levels' probabilities.
        if len(depths := np.sort(-self.population.g[self.population.g < 0])):
            sample.spread = min(max(1.2 * float(depths[len(depths) // 2]), sample.spread / 20), sample.spread)
        return sample

    def weighted_points(self, problem: Problem, seed: int | None) -> DomainSample:
        return self.sample

    def near_surface(self, count: int) -> Array:
        return self.sample.near_surface(count)

    def curve(self, count: int = 80) -> ThresholdCurve:
        """P(g ≤ threshold) over the range of the run, in the units in which g was stated."""
        sample = self.sample.raw
        finite = np.sort(sample.g[np.isfinite(sample.g)])
        edge = min(10, len(finite) // 4)  # the lowest few points give no usable error
        thresholds = (
            np.linspace(finite[edge], finite[-1 - min(10, self.count // 200)], count)
            if len(finite)
            else np.zeros(1)
        )
        found = np.array([self._share_below(sample, threshold) for threshold in thresholds])
        probability, factor = np.minimum(found[:, 0], 1), np.exp(1.96 * found[:, 1])
        return ThresholdCurve(
            thresholds, probability, probability / factor, np.minimum(probability * factor, 1)
        )

    def _share_below(self, sample: DomainSample, threshold: float) -> tuple[float, float]:
        """P(g ≤ threshold) and its CoV."""
        terms = (sample.weight * (sample.g <= threshold))[:, None]
        estimate = RunningMean(1, self.sizes).add(terms, self.count, sample.groups).estimates()[0]
        return estimate.value, estimate.cov

    def progress(self, stage: str) -> Progress:
        """How far the thresholds have come towards g = 0, in log probability, if they keep their pace."""
        recent = [item for item in self.passed[-4:] if math.isfinite(item.threshold)]
        if len(recent) > 1:
            pace = math.log(recent[0].probability / recent[-1].probability)
            ahead = pace * max(recent[-1].threshold, 0) / (recent[0].threshold - recent[-1].threshold)
            done = -math.log(self.probability)
            self._fraction = max(self._fraction, done / (done + ahead))
        return Progress(self._fraction, stage)

    def upper_bound(self, target: float = 0.0) -> float:
        """A bound on P(g ≤ `target`) at 95% confidence, counting each ancestor with descendants as a single trial."""
        ancestors, hits = self._ancestors(math.inf), self._ancestors(target)
        share = float(betaincinv(hits + 1, ancestors - hits, 0.95)) if hits < ancestors else 1.0
        # Few ancestors understate the error, so allow at least three times that of independent points.
        cov = max(
            self._mean(np.ones(self.count)).cov, 3 * math.sqrt(-math.log(self.probability) / self.count)
        )
        return min(1.0, self.probability * math.exp(2 * cov) * share)

    def _ancestors(self, target: float) -> int:
        return int(np.count_nonzero(np.bincount(self.population.ancestor[self.population.g <= target])))

    def few_ancestor_warnings(self, pf: Estimate, target: float = 0.0) -> tuple[Caveat, ...]:
        """A warning if the errors rest on too few independent ancestors to be believed."""
        ancestors = self._ancestors(target)
        if self.count * (1 - pf.value) < FEW_POINTS <= ancestors:
            return (
                Caveat(
                    "few-samples",
                    "Only a few samples were safe, so the errors are rough.",
                    "Use more samples.",
                ),
            )
        if ancestors < FEW_POINTS or pf.cov > _ROUGH:
            return (
                Caveat(
                    "few-samples",
                    f"The last points descend from only {ancestors:,} of the first samples, and Pf has a CoV of "
                    f"{percent(pf.cov)}, so the errors are rough and may be too small.",
                    "Use more samples.",
                ),
            )
        if pf.dof < 8 and pf.cov > 0.2:
            return (
                Caveat(
                    "few-samples",
                    "The descendants of a few of the first samples carry most of Pf. A run that has fewer of them than "
                    "usual gives values and errors that are both too small.",
                    "Use more samples.",
                ),
            )
        return ()

    def chain_warnings(self) -> tuple[Caveat, ...]:
        """Warnings about the chains."""
        for level in self.passed:
            if level.acceptance < _LOWEST_ACCEPTANCE or level.step < _SHORTEST_STEP:
                return (
                    Caveat(
                        "stuck-chains",
                        f"The Markov chains almost stopped moving at a probability of {level.probability:.1g} "
                        f"(they accepted {percent(level.acceptance)} of steps of size {level.step:.1g}), so the "
                        "result and its errors may be far off.",
                        "Use more samples, or another method.",
                    ),
                )
        return ()

    def doubts(self) -> tuple[Caveat, ...]:
        """The released name of `chain_warnings`."""
        return self.chain_warnings()


def _part(count: int, wanted: int, rng: np.random.Generator) -> tuple[Indices, float]:
    """A random choice of rows, and the log of the factor by which their weights rise."""
    return np.sort(rng.choice(count, wanted, replace=False)), math.log(count / wanted)


def next_threshold(g: Array, survivors: int) -> float | None:
    """The value that `survivors` points lie strictly below, or as near as ties allow; None if all tie."""
    threshold = np.partition(g, survivors)[survivors]
    if threshold > g.min():
        return float(threshold)
    above = g[g > threshold]
    return float(above.min()) if len(above) else None
