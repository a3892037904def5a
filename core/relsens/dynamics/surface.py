"""Pf and its gradient without approximation, from the part of each plane ±y = b that no other hides.

A failed sample has exactly one highest peak, so Pf = Σ P(±y ≥ 1 and this y is the highest). Likewise
dPf/dθ = Σ (density of ±y at 1) · E[∂(±y)/∂θ where this y is the highest | ±y = 1].

On its plane, y is the highest only if its velocity is near zero. So each sample is a line on the plane in
the direction of that velocity; the visible part is an interval, over which both integrals are exact.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, ndtr

from relsens.arrays import LOG_SQRT_2PI, Array, Indices, normal_pdf
from relsens.dynamics.regions import RandomNumbers, Regions, pick, unit
from relsens.dynamics.response import Instants
from relsens.result import Estimate
from relsens.sensitivity.agreement import with_further_error
from relsens.sensitivity.running_mean import RunningMean

_EVEN_SHARE = 0.1  # of the samples, spread evenly over the responses so that each threshold is visited
_COMMON = 0.5  # from this Pf up, counting failures beats importance sampling
_TIE = 1e-8  # of two planes that coincide, the first hides the second


class Surface:
    """Estimates of Pf and its derivatives, in units of the sum of the regions' probabilities."""

    ANALYSES = 3
    """Response histories per sample: of the noise, of the plane's normal and of the line's direction."""

    def __init__(self, regions: Regions) -> None:
        self.regions = regions
        log_tails = regions.log_tails.reshape(2, *regions.offsets.shape)
        totals = logsumexp(log_tails, axis=(0, 2), keepdims=True)
        even = np.exp(log_tails - np.where(np.isfinite(totals), totals, 0.0)).ravel()
        self._shares = (1 - _EVEN_SHARE) * regions.shares + _EVEN_SHARE * even / even.sum()
        self._cumulative = np.cumsum(self._shares)
        self._mean = RunningMean(1 + len(regions.keys))
        self._largest_terms = self._design_point_terms()
        self._visible_mass = self._visible_lines = 0.0
        self._plain_failures = 0
        self.hits = 0
        """The samples that add to Pf."""

    def add(self, draws: RandomNumbers) -> None:
        regions = self.regions
        index = pick(self._cumulative, draws.region)
        at, betas, stds = regions.instants(index), regions.betas[index], regions.stds[index]
        vectors = alpha, velocity, rest = self._frame(at, draws.normal)
        histories = [regions.response.histories(regions.std * item) for item in vectors]
        lines = _Lines(regions, index, *histories)

        # Pf: a line at a random depth within the region.
        depths = regions.depths(index, draws.depth)
        lower, upper = lines.visible(depths, 1 + stds * (depths - betas))
        failure = (ndtr(upper) - ndtr(lower)).mean(axis=0) * regions.shares[index] / self._shares[index]

        # The derivatives: the same line, on the region's plane.
        lower, upper = lines.visible(betas, np.ones(len(index)))
        masses, moments = ndtr(upper) - ndtr(lower), normal_pdf(lower) - normal_pdf(upper)
        mass = masses.mean(axis=0)
        # The integrals of u over the visible parts of the line and of its mirror image, averaged.
        depth, along, across = mass * betas, moments.mean(axis=0), (masses[0] - masses[1]) / 2
        u = depth[:, None] * alpha + along[:, None] * velocity + across[:, None] * rest
        self._mean.add(np.column_stack([failure, self._derivative_terms(index, u, mass)]))

        self.hits += int(np.count_nonzero(failure))
        self._visible_mass += mass.sum()
        self._visible_lines += np.count_nonzero(mass)
        if regions.log_total > math.log(_COMMON):
            self._count_plain_failures(draws.normal, vectors, histories)

    def estimates(self, labels: Sequence[str]) -> list[Estimate]:
        """Pf and the derivatives with respect to `regions.keys`, from the samples so far."""
        count = self._mean.count
        pf, *derivatives = self._mean.estimates(labels)
        # A plane that is nearly always hidden may have gone unseen. By the rule of three, allow for that.
        mass = self._visible_mass / self._visible_lines if self._visible_lines else 1.0
        unseen = 1.5 * mass * self._largest_terms / count
        derivatives = [
            _widened(item, float(size), count) for item, size in zip(derivatives, unseen, strict=True)
        ]
        total, share = math.exp(self.regions.log_total), self._plain_failures / count
        adjusted = (self._plain_failures + 2) / (count + 4)  # Agresti and Coull: an error even where all fail
        stderr = math.sqrt(adjusted * (1 - adjusted) / count) / total
        if (total * pf.value + share) / 2 < _COMMON and share < 1.5 * _COMMON:
            return [pf, *derivatives]
        counted = Estimate(share / total, stderr, "Monte Carlo")
        return [counted, *(replace(item, pf_correlation=0.0) for item in derivatives)]

    def _derivative_terms(self, index: Indices, u: Array, mass: Array) -> Array:
        """From `u`, the integral of the points over a part of each plane, and that part's probability."""
        regions = self.regions
        noise = regions.mean * mass[:, None] + regions.std * u
        densities = np.exp(-0.5 * regions.betas[index] ** 2 - LOG_SQRT_2PI - regions.log_total)
        weights = densities / regions.stds[index] / self._shares[index]
        return weights[:, None] * regions.slopes(noise, regions.instants(index), mass)

    def _design_point_terms(self) -> Array:
        """For each key, the largest term that a response's likeliest plane would give if all of it showed."""
        regions = self.regions
        places = np.arange(len(self._shares)).reshape(2, *regions.offsets.shape)
        likeliest = np.array([own.flat[self._shares[own].argmax()] for own in places.swapaxes(0, 1)])
        likeliest = likeliest[self._shares[likeliest] > 0]
        largest = np.zeros(len(regions.keys))
        for index in np.array_split(likeliest, math.ceil(len(likeliest) / regions.response.batch)):
            u = regions.betas[index, None] * unit(regions.response.normals(regions.instants(index)))
            terms = self._derivative_terms(index, u, np.ones(len(index)))
            largest = np.maximum(largest, np.abs(terms).max(axis=0))
        return largest

    def _count_plain_failures(self, normal: Array, vectors: Sequence[Array], parts: Sequence[Array]) -> None:
        """The three histories add up to that of the noise as it was drawn: a Monte Carlo sample for free."""
        histories = self.regions.offsets + parts[2]
        for vector, part in zip(vectors[:2], parts[:2], strict=True):
            histories += np.vecdot(vector, normal)[:, None, None] * part
        self._plain_failures += int(np.count_nonzero(np.abs(histories).max(axis=(1, 2)) >= 1))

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


def _widened(estimate: Estimate, allowance: float, count: int) -> Estimate:
    widened = with_further_error(estimate, allowance)
    return replace(widened, dof=min(widened.dof, count - 1))


def _without(rows: Array, directions: Array) -> Array:
    return rows - np.vecdot(rows, directions)[:, None] * directions
