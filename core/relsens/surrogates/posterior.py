"""Draws from the posterior of the surrogate, and what they say about Pf and its derivatives."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from relsens.arrays import Array
from relsens.surrogates.population import Population, resample

_ANCHORS = 96  # points at which a path is drawn jointly
# The share of the probability that changes sides in a difference: while learning, and at the end.
_BAND, _NARROW_BAND = 0.3, 0.16


@dataclass(frozen=True, eq=False)
class Posterior:
    """The population with the surrogate's standard deviations multiplied by `inflation`."""

    population: Population
    inflation: float

    @cached_property
    def std(self) -> Array:
        return self.inflation * self.population.latent[1]

    @cached_property
    def band(self) -> Array:
        """For each piece, the shift of g over which a derivative of Pf is taken; shape (pieces, 1)."""
        slopes = self.population.surrogate.slopes
        return slopes * difference_step(self.population, slopes, _BAND)

    def on_surface(self, count: int) -> Array:
        """Points near g = 0 that each stand for the same probability; none if no point is near."""
        population = self.population
        rows = np.flatnonzero(crossings(population, population.pieces, self.band))
        return population.bounded[rows[resample(population.log_weight[rows], count)] if len(rows) else rows]

    def step_for(self, rates: Array) -> float:
        """`difference_step`, but capped: if only a minor piece depends on the key, it would be moved too far."""
        population = self.population
        rare = np.flatnonzero(population.is_rare(population.pieces))
        speeds = np.abs(rates[:, rare[resample(population.log_weight[rare], 64)]] / self.band)
        fastest = float(np.quantile(speeds, 0.9, axis=1).max())
        return min(difference_step(population, rates, _NARROW_BAND), 2 / max(fastest, 1e-300))

    def log_stakes(self, index: int, least_std: float = 0.0) -> Array:
        """The log of the probability that each point stands for and that piece `index` may misjudge.

        It counts at g = 0, and at both edges of the band that the derivatives need.
        """
        population, surrogate = self.population, self.population.surrogate
        mean, std = population.latent[0], np.hypot(self.std[index], least_std)
        edge = float(surrogate.processes[index].warp(self.band[index, 0]))
        nearest = np.minimum(np.abs(mean[index]), np.abs(np.abs(mean[index]) - edge) + 0.3 * std)
        stakes = population.log_weight + log_ndtr(-nearest / std)
        if len(mean) > 1:  # the other pieces must leave the decision to this one
            scores = mean / self.std
            for extreme in (-np.inf, np.inf):
                scores[index] = extreme
                stakes += log_ndtr(np.sign(extreme) * surrogate.combined(scores))
        return stakes

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Possible values of the pieces at the population's points, shape (pieces, count, points).

        A path is drawn jointly at anchors where the uncertainty matters, and carried to the other points by
        kriging. What that leaves of their variance is added independently.
        """
        population, paths = self.population, []
        for index, process in enumerate(population.surrogate.processes):
            anchors = np.unique(resample(self.log_stakes(index), _ANCHORS))
            cross = self.inflation**2 * process.covariance(population.x, population.x[anchors])
            scale = self.std[index, anchors]
            variances, axes = np.linalg.eigh(cross[anchors] / np.outer(scale, scale))
            kept = variances > max(1e-6, -10 * variances[0])
            loadings = cross @ (axes[:, kept] / np.sqrt(variances[kept]) / scale[:, None])
            explained = np.linalg.norm(loadings, axis=1)
            loadings *= (self.std[index] / np.maximum(explained, self.std[index]))[:, None]
            rest = np.sqrt(np.maximum(self.std[index] ** 2 - explained**2, 0))
            deviations = rng.standard_normal((count // 2, kept.sum())) @ loadings.T
            deviations += rest * rng.standard_normal(deviations.shape, dtype=np.float32)
            # The fitted noise may really be a systematic misfit, so a part of it shifts the whole path.
            deviations += math.sqrt(process.hyper.noise) / 3 * rng.standard_normal((count // 2, 1))
            paths.append(
                process.warp.inverse(population.latent[0][index] + np.vstack([deviations, -deviations]))
            )
        return np.array(paths)


def crossings(population: Population, pieces: Array, shifts: Array) -> Array:
    """1 where a point fails with `shifts` added to the pieces but not with them taken off; −1 for the reverse."""
    combined = population.surrogate.combined
    return (combined(pieces + shifts) <= 0).astype(np.float32) - (combined(pieces - shifts) <= 0)


def difference_step(population: Population, rates: Array, share: float) -> float:
    """The step h of a central difference of Pf, for pieces that change at `rates`.

    Between −h and h, points with this `share` of the rare event's probability change sides. A smaller share
    has less bias, and leaves fewer points to average over.
    """
    pieces = population.pieces
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.abs(pieces / rates)
    # A point changes sides when a piece passes zero, if that piece then decides.
    steps = np.full(pieces.shape[1], np.inf)
    for own in reach:
        trial = np.where(np.isfinite(own), own, 0.0) * (1 + 1e-9)
        changes = crossings(population, pieces, trial * rates) != 0
        steps = np.where(changes, np.minimum(steps, trial), steps)
    order = np.argsort(steps)[: np.isfinite(steps).sum()]
    if not len(order):
        return 1.0
    place = int(np.searchsorted(np.cumsum(population.weight[order]), share * population.probability))
    return float(steps[order[min(place, len(order) - 1)]])
