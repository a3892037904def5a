"""Weighted points around the predicted surface, on which the surrogate is judged and integrated.

They cost no calls. Importance sampling makes a Pf of 1e-12 no dearer than one of 1e-2.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri

from relsens.arrays import Array, Indices, Mask, effective_count, squared_distances
from relsens.points import unit_points
from relsens.search.fitting import Cloud, best_shares, fit_component, fit_mixture, widened
from relsens.search.mixture import Component, Mixture
from relsens.surrogates.coordinates import FARTHEST
from relsens.surrogates.surrogate import Surrogate

_PARTICLES = 320
_LEVELS = 20
_PILOT = 2048


@dataclass(frozen=True, eq=False)
class Population:
    """Points u from `density`, with the surrogate's predictions there."""

    surrogate: Surrogate
    density: Mixture
    side: int
    """1 where failure is the rare event, and −1 where safety is."""
    u: Array

    @classmethod
    def draw(
        cls, surrogate: Surrogate, density: Mixture, side: int, count: int, rng: np.random.Generator
    ) -> "Population":
        u = density.place(ndtri(unit_points("sobol", count, density.inputs, rng)))
        return cls(surrogate, density, side, u)

    def redrawn(self, count: int, rng: np.random.Generator) -> "Population":
        return self.draw(self.surrogate, self.density, self.side, count, rng)

    @property
    def bounded(self) -> Array:
        return self.u.clip(-FARTHEST, FARTHEST)

    @cached_property
    def x(self) -> Array:
        return self.surrogate.coordinates.at(self.u)

    @cached_property
    def log_weight(self) -> Array:
        return self.density.log_weight(self.u)

    @cached_property
    def weight(self) -> Array:
        """The probability that each point stands for."""
        return np.exp(self.log_weight) / len(self.u)

    @cached_property
    def latent(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of each piece's latent value."""
        return self.surrogate.predict(self.x)

    @cached_property
    def pieces(self) -> Array:
        if "latent" in vars(self):
            return self.surrogate.unwarped(self.latent[0])
        return self.surrogate.pieces(self.x)

    def is_rare(self, pieces: Array) -> Mask:
        """Where the rare event occurs, if the pieces have these values."""
        return (self.surrogate.combined(pieces) <= 0) == (self.side > 0)

    @cached_property
    def probability(self) -> float:
        """The predicted probability of the rare event."""
        return float(self.weight @ self.is_rare(self.pieces))

    @property
    def beta(self) -> float:
        """How far from the origin a plane with that probability would lie."""
        return min(-float(ndtri(min(self.probability, 0.5))), FARTHEST)


def resample(log_weight: Array, count: int) -> Indices:
    """`count` rows, evenly spread over the weight."""
    cumulative = np.cumsum(np.exp(log_weight - log_weight.max()))
    return np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])


def populate(surrogate: Surrogate, count: int, rng: np.random.Generator, rounds: int = 1) -> Population:
    """Find where the rare event is predicted or possible, and draw `count` points there.

    Subset simulation gives a first density, and a wide normal adds the regions that it passed by. Each of the
    `rounds` of cross-entropy then fits the density to the last one's points.
    """
    side, particles, radius = _subset_particles(surrogate, rng)
    cloud = Cloud(particles, np.full(len(particles), 1 / len(particles)), 0.3)
    dimension, clusters = particles.shape[1], min(6 + 2 * len(surrogate.processes), 48)
    defence = Mixture.wide(dimension, radius + 1).joined(Mixture.around([np.zeros(dimension)]), 0.25)
    density = _fitted(cloud, clusters, rng).joined(defence, 0.6)
    for _ in range(rounds):
        pilot = Population.draw(surrogate, density, side, _PILOT, rng)
        mean, std = pilot.latent
        possible = pilot.log_weight + log_ndtr(-side * surrogate.combined(mean / (1.5 * std)))
        weights = np.exp(possible - possible.max())
        weights /= weights.sum()
        if pilot.probability > 0:
            weights = (weights + pilot.weight * pilot.is_rare(pilot.pieces) / pilot.probability) / 2
        found = Cloud(pilot.u, weights).part(np.ones(_PILOT))
        cloud = found if effective_count(weights) > 100 else _mixed(found, cloud)
        density = _fitted(cloud, clusters, rng).joined(defence, 0.2)
    return Population.draw(surrogate, density, side, count, rng)


def _mixed(first: Cloud, second: Cloud) -> Cloud:
    return Cloud(np.vstack([first.u, second.u]), np.concatenate([first.weights, second.weights]) / 2)


def _subset_particles(surrogate: Surrogate, rng: np.random.Generator) -> tuple[int, Array, float]:
    """Which event is rare, points in it or as near as can be had, and its rough reliability index."""
    u = rng.standard_normal((_PARTICLES, surrogate.coordinates.model.dimension))
    margin = surrogate.margin(u)
    side = 1 if np.mean(margin <= 0) <= 0.5 else -1
    margin, probability, step = side * margin, 1.0, 0.6
    for _ in range(_LEVELS):
        threshold = max(float(np.sort(margin)[_PARTICLES // 8]), 0.0)
        seeds = np.flatnonzero(margin <= threshold)
        probability *= len(seeds) / _PARTICLES
        rows = np.resize(seeds, _PARTICLES)
        u, margin = u[rows], margin[rows]
        for _ in range(4):
            proposed = math.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
            values = side * surrogate.margin(proposed)
            moves = values <= threshold
            u[moves], margin[moves] = proposed[moves], values[moves]
            step = min(step * math.exp(moves.mean() - 0.4), 0.9)
        if threshold == 0:
            break
    return side, u, min(-float(ndtri(min(probability, 0.5))), FARTHEST)


def _fitted(cloud: Cloud, clusters: int, rng: np.random.Generator) -> Mixture:
    """A sampling density for the cloud, from one normal over all of it and one over each cluster."""
    points = cloud.u[resample(np.log(cloud.weights), 256)]
    centres = [points[rng.integers(len(points))]]
    distances = np.full(len(points), np.inf)
    for _ in range(clusters - 1):
        distances = np.minimum(distances, squared_distances(points, centres[-1][None])[:, 0])
        centres.append(points[np.argmax(distances)])
    no_anchors = np.empty((0, points.shape[1]))
    components: list[Component] = []
    for component in (
        fit_component(cloud, no_anchors),
        *fit_mixture(cloud, Mixture.around(centres), no_anchors, 2).components,
    ):
        narrow, _, wide = widened(component)
        components += [replace(narrow, scales=np.maximum(narrow.scales, 0.02)), wide]
    return best_shares(components, cloud)
