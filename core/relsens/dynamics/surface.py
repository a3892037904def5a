"""Pf and its gradient without approximation, from the part of each plane ±y = b that no other hides.

A failed sample has exactly one highest peak, so Pf = Σ P(±y ≥ 1 and this y is the highest). Likewise
dPf/dθ = Σ (density of ±y at 1) · E[∂(±y)/∂θ where this y is the highest | ±y = 1].

On its plane, y is the highest only if its velocity is near zero. So each sample is a line on the plane in
the direction of that velocity; the visible part is an interval, over which both integrals are exact.
"""

import numpy as np
from scipy.special import logsumexp, ndtr

from relsens.arrays import LOG_SQRT_2PI, Array, Indices, normal_pdf
from relsens.dynamics.regions import Draws, Regions, pick, unit
from relsens.dynamics.response import Instants

_EVEN_SHARE = 0.1  # of the samples, spread evenly over the responses so that each threshold is visited
_TIE = 1e-8  # of two planes that coincide, the first hides the second


class Surface:
    """Terms whose means, times the sum of the regions' probabilities, are Pf and its derivatives."""

    ANALYSES = 3
    """Response histories per sample: of the noise, of the plane's normal and of the line's direction."""

    def __init__(self, regions: Regions) -> None:
        self.regions = regions
        log_tails = regions.log_tails.reshape(2, *regions.offsets.shape)
        totals = logsumexp(log_tails, axis=(0, 2), keepdims=True)
        even = np.exp(log_tails - np.where(np.isfinite(totals), totals, 0.0)).ravel()
        self._shares = (1 - _EVEN_SHARE) * regions.shares + _EVEN_SHARE * even / even.sum()
        self._cumulative = np.cumsum(self._shares)

    def terms(self, draws: Draws) -> Array:
        """Shape (n, 1 + keys)."""
        regions = self.regions
        index = pick(self._cumulative, draws.region)
        at, betas, stds = regions.instants(index), regions.betas[index], regions.stds[index]
        vectors = alpha, velocity, rest = self._frame(at, draws.normal)
        lines = _Lines(regions, index, *(regions.response.histories(regions.std * item) for item in vectors))

        depths = regions.depths(index, draws.depth)
        lower, upper = lines.visible(depths, 1 + stds * (depths - betas))
        failure = (ndtr(upper) - ndtr(lower)).mean(axis=0) * regions.shares[index]

        lower, upper = lines.visible(betas, np.ones(len(index)))
        masses, moments = ndtr(upper) - ndtr(lower), normal_pdf(lower) - normal_pdf(upper)
        mass = masses.mean(axis=0)
        # The integrals of u over the visible parts of the line and of its mirror image, averaged.
        weights = mass * betas, moments.mean(axis=0), (masses[0] - masses[1]) / 2
        u = weights[0][:, None] * alpha + weights[1][:, None] * velocity + weights[2][:, None] * rest
        slopes = regions.slopes(regions.mean * mass[:, None] + regions.std * u, at, mass)
        densities = np.exp(-0.5 * betas**2 - LOG_SQRT_2PI - regions.log_total) / stds
        return np.column_stack([failure, densities[:, None] * slopes]) / self._shares[index, None]

    def _frame(self, at: Instants, normal: Array) -> tuple[Array, Array, Array]:
        """The plane's unit normal, the unit direction of the velocity in it, and the rest of `normal`."""
        response = self.regions.response
        alpha = unit(response.normals(at))
        later, earlier = (
            unit(response.normals(at._replace(step=np.clip(at.step + move, 0, response.clock.steps - 1))))
            for move in (1, -1)
        )
        velocity = unit(_without(later - earlier, alpha), negligible=1e-5)
        return alpha, velocity, _without(_without(normal, alpha), velocity)


class _Lines:
    """Every y along u = s α + t v ± rest, from the histories of α, v and the rest."""

    def __init__(self, regions: Regions, index: Indices, alpha: Array, velocity: Array, rest: Array) -> None:
        # |y + t v| ≤ b means |t + y/v| ≤ b/|v|, so everything is kept divided by v.
        inverse = 1 / np.where(np.abs(velocity) < 1e-100, 1e-100, velocity)
        self._offsets = regions.offsets * inverse if regions.mean else 0.0
        self._alpha, self._rest, self._reach = alpha * inverse, rest * inverse, np.abs(inverse)
        self._reach *= 1 + _TIE
        for reach, own in zip(self._reach, index % regions.offsets.size, strict=True):
            reach.reshape(-1)[:own] *= 1 - 2 * _TIE

    def visible(self, depths: Array, levels: Array) -> tuple[Array, Array]:
        """The ends of the interval of t in which no |y| exceeds the level, for +rest and −rest: (2, n)."""
        middle = depths[:, None, None] * self._alpha + self._offsets
        reach = levels[:, None, None] * self._reach
        low, high = middle - reach, middle + reach
        upper = -np.array([(low + self._rest).max(axis=(1, 2)), (low - self._rest).max(axis=(1, 2))])
        lower = -np.array([(high + self._rest).min(axis=(1, 2)), (high - self._rest).min(axis=(1, 2))])
        return lower, np.maximum(lower, upper)


def _without(rows: Array, directions: Array) -> Array:
    return rows - np.vecdot(rows, directions)[:, None] * directions
