"""Where to call the model: at the start, to refine the surface, and to look for what has not been seen."""

import math

import numpy as np
from scipy.special import logsumexp, ndtri

from relsens.arrays import Array, squared_distances
from relsens.points import unit_points
from relsens.surrogates.coordinates import FARTHEST
from relsens.surrogates.population import Population, resample
from relsens.surrogates.posterior import Posterior

_CANDIDATES = 192  # points among which a batch is chosen
_LEAST_STD = (
    0.003  # a floor on the predicted standard deviation, so that a confident surrogate is still tested
)


def first_points(dimension: int, batch: int, rng: np.random.Generator) -> Array:
    """The origin, and evenly spread directions at the distances where failure usually lies."""
    count = batch * math.ceil(max(12, dimension + 6) / batch) - 1
    directions = ndtri(unit_points("sobol", count, dimension, rng))
    radii = rng.permutation(np.linspace(2.0, 5.0, count))
    return np.vstack([np.zeros(dimension), _unit(directions) * radii[:, None]])


def refining_points(posterior: Posterior, count: int) -> Array:
    """The points whose calls would remove most variance where a misjudged sign costs most probability.

    They are chosen one by one, each as if the earlier ones had been called.
    """
    population, surrogate = posterior.population, posterior.population.surrogate
    offers = []
    for index, process in enumerate(surrogate.processes):
        least = float(process.warp(_LEAST_STD * surrogate.slopes[index, 0]))
        stakes = posterior.log_stakes(index, least)
        rows, repeats = np.unique(resample(stakes, _CANDIDATES), return_counts=True)
        # A few points may hold nearly all the probability at risk. Add the next best, to fill a batch.
        spare = np.setdiff1d(np.argsort(-stakes)[: 2 * count], rows)
        rows, repeats = np.concatenate([rows, spare]), np.concatenate([repeats, np.full(len(spare), 1e-3)])
        u, x = population.u[rows], population.x[rows]
        covariance = posterior.inflation**2 * process.covariance(x, x)
        covariance += least**2 * np.exp(-squared_distances(u, u) / (2 * u.shape[1]))
        np.fill_diagonal(covariance, posterior.std[index, rows] ** 2 + least**2)
        offers.append(
            (u, covariance, logsumexp(stakes), repeats / covariance.diagonal(), process.hyper.noise)
        )
    chosen: list[Array] = []
    largest = max(offer[2] for offer in offers)
    for _ in range(count):
        gains = [
            math.exp(max(stake - largest, -200)) * (weights @ covariance**2) / (covariance.diagonal() + noise)
            for _, covariance, stake, weights, noise in offers
        ]
        for (u, *_), own in zip(offers, gains, strict=True):
            own[(squared_distances(u, np.array(chosen)) < 1e-10).any(axis=1) if chosen else []] = -np.inf
        index = int(np.argmax([own.max() for own in gains]))
        u, covariance, _, _, noise = offers[index]
        row = int(np.argmax(gains[index]))
        chosen.append(u[row])
        floor = 1e-6 * covariance.diagonal()
        covariance -= np.outer(covariance[row], covariance[row]) / (covariance[row, row] + noise)
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), floor))
    return np.array(chosen).clip(-FARTHEST, FARTHEST)


def neighbours(centre: Array, count: int, rng: np.random.Generator) -> Array:
    """Points close enough to `centre` that the same failure mode is likely to decide there."""
    steps = 0.4 * _unit(rng.standard_normal((count, len(centre))))
    return (centre + steps).clip(-FARTHEST, FARTHEST)


def inner_points(population: Population, called: Array) -> Array:
    """A point deep inside the predicted rare event, for each piece behind which none has been `called`.

    Calls up to the surface cannot tell a half-space from a thin band, as at a resonance.
    """
    surrogate, chosen = population.surrogate, []
    margins, known = (
        pieces / surrogate.slopes
        for pieces in (population.pieces, surrogate.pieces(surrogate.coordinates.at(called)))
    )
    depths, reached = (-population.side * surrogate.combined(own) for own in (margins, known))
    deciding, shown = surrogate.deciding(margins), surrogate.deciding(known)
    for index in range(len(margins)):
        rows = np.flatnonzero((depths > 0) & (deciding == index))
        if population.weight[rows].sum() > 0.02 * population.probability:
            rows = rows[resample(population.log_weight[rows], 1000)]
            rows = rows[np.argsort(-depths[rows])]  # deepest first, each with 0.1% of the probability
            if not np.any(reached[shown == index] >= 0.9 * depths[rows[20]]):
                chosen.append(min(rows[3:10], key=lambda row: float(np.linalg.norm(population.u[row]))))
    return population.bounded[chosen]


class Lookout:
    """Looks for failure modes that leave no trace in g until they are near.

    Such a mode is imagined as a half-space with a tenth of the probability found so far, in the direction of
    one variable, of a few, or of all. A safe call inside it rules it out. Far corners rule out many at once,
    though no single variable is more extreme there than the half-space itself demands.
    """

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
        sparse = rng.standard_normal((128, dimension))
        sparse *= rng.random(sparse.shape).argsort(axis=1) < rng.integers(2, 4, (128, 1))
        dense = rng.standard_normal((128, dimension))
        self._directions = np.vstack(
            [np.resize(axes, (max(128, len(axes)), dimension)), _unit(sparse), _unit(dense)]
        )
        pulls = rng.standard_normal((512, dimension)) * np.geomspace(0.5, 8, 512)[:, None]
        pulls = pulls.clip(-1, 1)
        self._corners = np.vstack([axes, pulls / np.abs(pulls).max(axis=1, keepdims=True)])

    def _distance(self, population: Population) -> float:
        return min(-float(ndtri(max(population.probability, 1e-12) / 10)), FARTHEST - 1)

    def _unseen(self, population: Population, ordinary: Array) -> Array:
        """The half-spaces that the surrogate knows nothing of, and that hold none of the `ordinary` calls."""
        distance = self._distance(population)
        is_new = population.side * population.surrogate.margin(1.1 * distance * self._directions) > 0
        reached = (ordinary @ self._directions.T).max(axis=0, initial=0)
        return self._directions[is_new & (reached < distance)]

    def unseen_share(self, population: Population, ordinary: Array) -> float:
        """`ordinary` holds the calls at which the rare event did not occur."""
        return len(self._unseen(population, ordinary)) / len(self._directions)

    def points(self, population: Population, ordinary: Array, count: int) -> Array:
        """Up to `count` points, predicted to be ordinary, that rule out the most half-spaces."""
        distance = self._distance(population)
        corners = (distance + 0.3) * self._corners
        corners = corners[population.side * population.surrogate.margin(corners) > 0]
        inside = corners @ self._unseen(population, ordinary).T > distance
        chosen = []
        for _ in range(count):
            if not inside.any():
                break
            chosen.append(int(np.argmax(inside.sum(axis=1))))
            inside = inside[:, ~inside[chosen[-1]]]
        return corners[chosen]


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
