"""The telescoping sum of the multilevel estimator, over particles that lie in the envelope."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from relsens.arrays import Array
from relsens.model.model import Model
from relsens.result import Estimate
from relsens.sensitivity.running_mean import RunningMean
from relsens.sensitivity.sample import DomainSample
from relsens.sensitivity.score import SCORE
from relsens.splitting.particles import ParticleRecord

KERNEL = "fourth-order kernel"


@dataclass(frozen=True)
class Term:
    """One level's part of the sum. The mappings have the key "pf" and those of the derivatives."""

    samples: int
    means: Mapping[str, Estimate]
    """The level's difference from the one before; for the coarsest, its own value."""
    variances: Mapping[str, float]
    """The variance of that difference at a single sample."""
    own_variances: Mapping[str, float]
    """The same for the level by itself, without the one before taken off."""
    totals: Mapping[str, Estimate]
    """The sum so far, which estimates this level's own values."""


class Telescope:
    """Adds the levels one by one, from coarse to fine. Each uses some of the particles of the one before.

    Keys without a score come from a kernel that is zero where |g| exceeds `reach`.
    """

    def __init__(self, record: ParticleRecord, reach: float) -> None:
        model = record.model
        self.record, self.reach = record, reach
        self.kernel_keys = [key for key in model.keys if key not in model.score_keys]
        self.terms: list[Term] = []
        self._keys = ["pf", *model.score_keys, *self.kernel_keys]
        self._labels = ["", *[SCORE] * len(model.score_keys), *[KERNEL] * len(self.kernel_keys)]
        self._last: Array = np.zeros((record.count, len(self._keys)))
        self._sum = self._last.copy()

    def add(self, model: Model, count: int) -> DomainSample:
        """Add the next finer level at `count` particles, and return them with its values."""
        record, u = self.record, self.record.population.u[:count]
        g = model.values(u) if self.terms else record.population.g
        integrands = record.probability * self._integrands(model, u, g)
        differences, self._last = integrands - self._last[:count], integrands
        # Only `count` particles have a value on this level. Give every particle the mean, and those their scaled
        # deviation as well, so that the levels can be summed by particle and their correlation is kept.
        mean = differences.mean(axis=0)
        spread = np.tile(mean, (record.count, 1))
        spread[:count] += (differences - mean) * (record.count / count)
        self._sum += spread
        variances, own = (
            dict(zip(self._keys, map(float, values.var(axis=0, ddof=1)), strict=True))
            for values in (differences, integrands)
        )
        self.terms.append(Term(count, self._estimates(spread), variances, own, self._estimates(self._sum)))
        return DomainSample(model, u, g, np.full(count, np.log(record.probability)), count)

    def _integrands(self, model: Model, u: Array, g: Array) -> Array:
        values = np.zeros((len(g), len(self._keys)))
        failed, near = np.flatnonzero(g <= 0), np.flatnonzero(np.abs(g) < self.reach)
        scored = 1 + len(model.score_keys)
        values[failed, 0], values[failed, 1:scored] = 1, model.scores(u[failed])
        if len(near):
            square = (g[near] / self.reach) ** 2
            kernel = 15 / 32 * (1 - square) * (3 - 7 * square) / self.reach
            values[near, scored:] = -kernel[:, None] * model.derivatives(u[near], self.kernel_keys)
        return values

    def _estimates(self, values: Array) -> dict[str, Estimate]:
        mean = RunningMean(len(self._keys), self.record.sizes).add(
            values, groups=self.record.population.ancestor
        )
        estimates = dict(zip(self._keys, mean.estimates(self._labels), strict=True))
        estimates["pf"] = replace(estimates["pf"], limits=(-1.0, 1.0))  # a difference has either sign
        return estimates
