"""Where to call the model: at the start, to refine the surface, and to look for what has not been seen."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from relsens.arrays import LOG_SQRT_2PI, Array, Mask, squared_distances
from relsens.points import unit_points
from relsens.surrogates.coordinates import FARTHEST
from relsens.surrogates.population import Population, resample
from relsens.surrogates.posterior import Posterior
from relsens.surrogates.verdicts import LEAST_JUMP

NEIGHBOURHOOD = 0.4
"""The distance of the calls that examine an earlier one."""
_CANDIDATES = 192  # points among which a batch is chosen
_LEAST_STD = 0.003  # a floor on the predicted standard deviation, so that a confident surrogate is tested
_WIDEST_GAP = 1.5  # in standard deviations, between the last call with a value and the first without
_CAPS = 256
_CAP_SHARE = 0.04  # of the surface; a piece that cuts off less changes Pf by about a percent


def first_points(dimension: int, batch: int, rng: np.random.Generator) -> Array:
    """The origin, and evenly spread directions at the distances where failure usually lies."""
    count = batch * math.ceil(max(12, dimension + 6) / batch) - 1
    directions = ndtri(unit_points("sobol", count, dimension, rng))
    radii = rng.permutation(np.linspace(2.0, 5.0, count))
    return np.vstack([np.zeros(dimension), _unit(directions) * radii[:, None]])


class _Offer(NamedTuple):
    """The candidates for a call on one piece."""

    u: Array
    covariance: Array
    log_stake: float
    weights: Array
    """The stake at each candidate, over its variance."""
    noise: Array
    """The variance of a call. One that shows only a sign counts as a noisy value."""

    def gains(self) -> Array:
        return self.weights @ self.covariance**2 / (self.covariance.diagonal() + self.noise)


def _offer(posterior: Posterior, index: int, count: int) -> _Offer:
    population, surrogate = posterior.population, posterior.population.surrogate
    process = surrogate.processes[index]
    least = float(process.warp(_LEAST_STD * surrogate.slopes[index, 0]))
    stakes = posterior.log_stakes(index, least)
    rows, repeats = np.unique(resample(stakes, _CANDIDATES), return_counts=True)
    # A few points may hold nearly all the probability at risk. Add the next best, to fill a batch.
    spare = np.argsort(-stakes)[: 2 * count]
    scores = population.latent[0][index] / population.latent[1][index]
    if process.verdict:  # a sign tells most where it is least predictable
        spare = np.concatenate([spare, resample(stakes - 2 * scores**2, _CANDIDATES // 2)])
    spare = np.setdiff1d(spare, rows)
    rows, repeats = np.concatenate([rows, spare]), np.concatenate([repeats, np.full(len(spare), 1e-3)])
    u, x, variances = population.u[rows], population.x[rows], posterior.std[index, rows] ** 2 + least**2
    covariance = posterior.inflation**2 * process.covariance(x, x)
    if process.verdict:  # its standard deviations are narrower than its covariance says
        factors = posterior.std[index, rows] / np.sqrt(np.maximum(covariance.diagonal(), variances))
        covariance *= np.outer(factors, factors)
    covariance += least**2 * np.exp(-squared_distances(u, u) / (2 * u.shape[1]))
    np.fill_diagonal(covariance, variances)
    noise = np.full(len(rows), process.hyper.noise)
    if process.verdict:
        z = scores[rows].clip(-6, 6)
        noise = variances * np.expm1(log_ndtr(z) + log_ndtr(-z) + z**2 + 2 * LOG_SQRT_2PI)
    return _Offer(u, covariance, float(logsumexp(stakes)), repeats / variances, noise)


def refining_points(posterior: Posterior, count: int) -> Array:
    """The points whose calls would remove most variance where a misjudged sign costs most probability.

    They are chosen one by one, each as if the earlier ones had been called.
    """
    offers = [_offer(posterior, index, count) for index in range(len(posterior.std))]
    chosen: list[Array] = []
    largest = max(offer.log_stake for offer in offers)
    for _ in range(count):
        gains = [math.exp(max(offer.log_stake - largest, -200)) * offer.gains() for offer in offers]
        for offer, own in zip(offers, gains, strict=True):
            own[
                (squared_distances(offer.u, np.array(chosen)) < 1e-10).any(axis=1) if chosen else []
            ] = -np.inf
        index = int(np.argmax([own.max() for own in gains]))
        u, covariance, _, _, noise = offers[index]
        row = int(np.argmax(gains[index]))
        chosen.append(u[row])
        floor = 1e-6 * covariance.diagonal()
        covariance -= np.outer(covariance[row], covariance[row]) / (covariance[row, row] + noise[row])
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), floor))
    return np.array(chosen).clip(-FARTHEST, FARTHEST)


def points_between(valued: Array, verdicts: Array, probability: float, count: int) -> Array:
    """Points on the way to the nearest of the `verdicts` that lies well beyond all calls that gave a value.

    A solver that gives up far out often leaves its linear range first, and no call has seen that yet. There are no
    points if the gap could hold only a small part of the `probability` that is known.
    """
    for verdict in sorted(verdicts, key=np.linalg.norm)[:1]:
        distance = float(np.linalg.norm(verdict))
        reached = float((valued @ verdict).max()) / (distance or 1.0)
        if distance - reached > _WIDEST_GAP and ndtr(-reached) > probability / 10:
            return np.linspace(reached / distance, 1, count + 2)[1:-1, None] * verdict
    return verdicts[:0]


def points_before(population: Population, u: Array, g: Array) -> Array:
    """Of calls on the surface, a point just short of each verdict that has no call with a value beside it.

    Such a verdict agrees with the surrogate, but the solver may have given up well before the surface.
    """
    surrogate, valued = population.surrogate, list(u[np.isfinite(g)])
    margins, chosen = surrogate.combined(population.pieces / surrogate.slopes), []
    for verdict, sign in zip(u[np.isinf(g)], np.sign(g[np.isinf(g)]), strict=True):
        before = population.bounded[(-sign * margins > 2 * LEAST_JUMP) & (-sign * margins < 6 * LEAST_JUMP)]
        if len(before) and all(np.sum((verdict - other) ** 2) > len(verdict) / 4 for other in valued):
            chosen.append(before[np.argmin(np.sum((before - verdict) ** 2, axis=1))])
            valued.append(verdict)
    return np.unique(np.reshape(chosen, (-1, u.shape[1])), axis=0)


class Outskirts:
    """Looks for a piece that no call has met, on a surface that the known pieces seem to give exactly.

    Such a piece would cut a cap off the predicted surface. Caps are imagined in many directions, and a call inside
    one rules it out. Points at the rim of the surface, and in its corners, rule out many at once.
    """

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._tilts = _unit(rng.standard_normal((_CAPS, dimension)))

    def _open(self, posterior: Posterior, called: Array) -> tuple[Array, Mask]:
        """Points of the surface, and for each cap that holds none of the `called` points, which of them it holds."""
        population = posterior.population
        if not len(surface := posterior.on_surface(4 * _CAPS)):
            return surface, np.empty((0, 0), bool)
        directions = _unit(surface[::4]) + self._tilts
        heights = surface @ directions.T
        rims = np.quantile(heights, 1 - _CAP_SHARE, axis=0)
        # A call deep in the rare event could be decided by another piece than the one at the surface.
        called = called[population.side * population.surrogate.margin(called) > -0.3]
        is_open = (called @ directions.T).max(axis=0, initial=-np.inf) < rims
        return surface, (heights >= rims)[:, is_open]

    def open_share(self, posterior: Posterior, called: Array) -> float:
        return self._open(posterior, called)[1].shape[1] / _CAPS

    def points(self, posterior: Posterior, called: Array, count: int) -> Array:
        """Up to `count` points that rule out the most caps."""
        surface, inside = self._open(posterior, called)
        return surface[_covering(inside, count)]


def neighbours(centre: Array, count: int, rng: np.random.Generator) -> Array:
    """Points close enough to `centre` that the same failure mode is likely to decide there."""
    steps = NEIGHBOURHOOD * _unit(rng.standard_normal((count, len(centre))))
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

    def distance(self, population: Population) -> float:
        """Of the half-spaces from the origin."""
        return min(-float(ndtri(max(population.probability, 1e-12) / 10)), FARTHEST - 1)

    def _unseen(self, population: Population, ordinary: Array) -> Array:
        """The half-spaces that the surrogate knows nothing of, and that hold none of the `ordinary` calls."""
        distance = self.distance(population)
        is_new = population.side * population.surrogate.margin(1.1 * distance * self._directions) > 0
        reached = (ordinary @ self._directions.T).max(axis=0, initial=0)
        return self._directions[is_new & (reached < distance)]

    def unseen_share(self, population: Population, ordinary: Array) -> float:
        """`ordinary` holds the calls at which the rare event did not occur."""
        return len(self._unseen(population, ordinary)) / len(self._directions)

    def points(self, population: Population, ordinary: Array, count: int) -> Array:
        """Up to `count` points, predicted to be ordinary, that rule out the most half-spaces."""
        distance = self.distance(population)
        corners = (distance + 0.3) * self._corners
        corners = corners[population.side * population.surrogate.margin(corners) > 0]
        inside = corners @ self._unseen(population, ordinary).T > distance
        return corners[_covering(inside, count)]

    def bound(self, ordinary: Array, rare: Array) -> float:
        """The probability of the nearest half-space that holds none of the `ordinary` calls."""
        directions = np.vstack([self._directions, _unit(rare)])
        return float(ndtr(-(ordinary @ directions.T).max(axis=0, initial=0).min()))


def _covering(inside: Mask, count: int) -> list[int]:
    """Up to `count` rows, chosen greedily so that few columns are left without a true entry."""
    chosen: list[int] = []
    while len(chosen) < count and inside.any():
        chosen.append(int(np.argmax(inside.sum(axis=1))))
        inside = inside[:, ~inside[chosen[-1]]]
    return chosen


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
