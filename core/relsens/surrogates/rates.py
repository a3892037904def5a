"""∂G/∂θ all over the surface, for the keys that have no score function.

A distribution parameter acts through the variables, so the surrogate's own gradient gives its rate. A design
parameter needs calls. Its rates at a few points are spread over the surface by a regression.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from relsens.arrays import Array
from relsens.surrogates.population import Population
from relsens.surrogates.surrogate import Surrogate

# The sizes that the remainder of a rate may have, as shares of the rate: its smooth part, and a ripple that differs
# from call to call. The last row is the prior probability of each pair.
_ROUGHNESS, _RIPPLE, _PRIOR = np.array(
    [
        [0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 0.03, 0.1, 0.3],
        [0, 0, 0, 0, 0, 0, 0.1, 0.3, 1.0],
        [0.15, 0.1, 0.15, 0.25, 0.25, 0.1, 0.01, 0.01, 0.02],
    ]
)
_WAVES = 24


class Differences(NamedTuple):
    """Measured rates of one piece with respect to one design parameter."""

    x: Array
    rates: Array
    noise: Array
    """The standard deviation of each rate."""
    bends: Array
    """The signed step in standard deviations of g, to which the error of a one-sided difference is proportional."""
    relative_steps: Array
    """The signed step as a share of the parameter, which gives that error where g holds a power of it."""
    margins: Array
    """How far each call lies from the surface, in standard deviations of g."""


class Terms(NamedTuple):
    """The columns from which rates are made up at some points."""

    patterns: Array
    smooth: Array


class Basis:
    """What the rate of a piece may look like: a multiple of one pattern, plus a smooth remainder.

    The patterns are a constant, each variable, and the rates that a shift or a scaling of one variable would
    have; for a vector, also their sums over its elements. Many design parameters act like that, as a section's
    area does beside a strength.
    """

    def __init__(self, surrogate: Surrogate, index: int, surface: Array, rng: np.random.Generator) -> None:
        """`surface` holds typical points x of the piece's part of g = 0."""
        self._process = surrogate.processes[index]
        self._scaling = surrogate.coordinates.logarithmic or surrogate.coordinates.plain
        self._centre, count = self._scaling(surface).mean(axis=0), surface.shape[1]
        self._waves = rng.standard_normal((count, _WAVES // 2)) / math.sqrt(2 * count)
        self._vectors = surrogate.coordinates.vectors
        self._sizes: Array | float = 1.0
        self._sizes = np.sqrt(np.mean(self.at(surface).patterns ** 2, axis=0)) + 1e-300
        self.typical = self.at(surface)

    def at(self, x: Array, gradient: Array | None = None) -> Terms:
        gradient = self._process.gradient(x) if gradient is None else gradient
        features, ones = self._scaling(x) - self._centre, np.ones((len(x), 1))
        phases = features @ self._waves
        waves = np.hstack([np.cos(phases), np.sin(phases)]) / math.sqrt(_WAVES / 2)
        smooth = np.hstack([ones, features / math.sqrt(x.shape[1]), waves])
        singles = [x, gradient, x * gradient]
        patterns = np.hstack([ones, *singles, *(columns @ self._vectors for columns in singles)])
        return Terms(patterns / self._sizes, smooth)


class Regression:
    """The posterior of a rate, averaged over the patterns and over how large the remainder may be."""

    def __init__(self, basis: Basis, measured: Differences) -> None:
        self.basis = basis
        self._size = float(np.sqrt(np.mean(measured.rates**2 + measured.noise**2))) or 1.0
        self._y, self._terms = measured.rates / self._size, basis.at(measured.x)
        # The error of a one-sided difference has the sign of its step, and may or may not go with the rate.
        biases = np.array(
            [
                0.3 * measured.bends * self._y,
                0.3 * np.sign(measured.bends) * np.abs(measured.bends).max(),
                measured.relative_steps * self._y,
                # Away from the surface a rate may change with g itself, as where the parameter scales the response.
                0.3 * measured.margins,
            ]
        )
        scatter = (measured.noise / self._size) ** 2 + (0.002 * self._y) ** 2 + 1e-8
        scatter = scatter + (0.05 * _ROUGHNESS[:, None]) ** 2
        self._noise = scatter[..., None] * np.eye(len(self._y)) + biases.T @ biases
        self._noise += _RIPPLE[:, None, None] ** 2 * (measured.x[:, None] == measured.x).all(axis=2)
        patterns, smooth = self._terms
        covariances = np.einsum("ip,jp->pij", patterns, patterns)[:, None] + self._noise
        covariances = covariances + _ROUGHNESS[:, None, None] ** 2 * (smooth @ smooth.T)
        self._inverses = np.linalg.inv(covariances)
        pulls = self._inverses @ self._y
        evidence = -0.5 * (pulls @ self._y + np.linalg.slogdet(covariances)[1]) + np.log(_PRIOR)
        # A constant is as likely as all other patterns together.
        evidence[0] += math.log(patterns.shape[1] - 1)
        self._shares = softmax(evidence)
        self._mean = Terms(
            np.einsum("pr,pri,ip->p", self._shares, pulls, patterns),
            np.einsum("pr,r,pri->i", self._shares, _ROUGHNESS**2, pulls) @ smooth,
        )

    @property
    def has_ripple(self) -> bool:
        return bool(self._shares[:, _RIPPLE > 0].sum() > 0.9)

    def expected(self, terms: Terms) -> Array:
        return self._size * (terms.patterns @ self._mean.patterns + terms.smooth @ self._mean.smooth)

    def drawn(self, terms: Terms, count: int, rng: np.random.Generator) -> Array:
        """Draws from the posterior, shape (count, points): draws from the prior, moved to fit the data."""
        pattern, level = np.unravel_index(
            rng.choice(self._shares.size, count, p=self._shares.ravel()), self._shares.shape
        )
        roughness, known = _ROUGHNESS[level, None], self._terms.patterns.T[pattern]
        factors, weights = (
            rng.standard_normal((count, 1)),
            roughness * rng.standard_normal((count, terms.smooth.shape[1])),
        )
        noise = np.einsum(
            "nij,nj->ni", np.linalg.cholesky(self._noise)[level], rng.standard_normal(known.shape)
        )
        misfits = self._y - factors * known - weights @ self._terms.smooth.T - noise
        pulls = np.einsum("nij,nj->ni", self._inverses[pattern, level], misfits)
        factors += np.sum(pulls * known, axis=1, keepdims=True)
        weights += roughness**2 * pulls @ self._terms.smooth
        return self._size * (factors * terms.patterns.T[pattern] + weights @ terms.smooth.T)

    def error(self, rng: np.random.Generator) -> tuple[float, float]:
        """The standard deviation of the rate's mean over the surface, and the size of that mean."""
        drawn = self.drawn(self.basis.typical, 128, rng)
        return float(drawn.mean(axis=1).std()), max(
            abs(float(drawn.mean())), 0.3 * float(np.abs(drawn).mean())
        )


@dataclass(frozen=True, eq=False)
class Rates:
    """The rates of all pieces at the points of a population."""

    regressions: Mapping[str, Mapping[int, Regression]]
    """By design parameter and piece. A piece that is left out does not touch the surface."""
    distribution_keys: Sequence[str]
    """The keys whose rates follow from the surrogate's gradient, as do those of parameters among its inputs."""
    errors: Mapping[str, Array] = field(default_factory=dict)
    """For some of those, the standard deviation of each piece's rate."""
    _last: dict[Population, tuple[dict[str, Array], dict[int, Terms]]] = field(
        default_factory=dict, init=False
    )

    def expected(self, population: Population) -> dict[str, Array]:
        """By key, with shape (pieces, points)."""
        return self._at(population)[0]

    def drawn(self, key: str, population: Population, count: int, rng: np.random.Generator) -> Array:
        """Draws of a key's rates, which broadcast to (pieces, count, points)."""
        expected, terms = self._at(population)
        rates = expected[key][:, None]
        if key in self.errors:
            return rates + self.errors[key][:, None, None] * rng.standard_normal((len(rates), count, 1))
        if key in self.regressions:
            rates = rates.repeat(count, axis=1)
            for index, regression in self.regressions[key].items():
                rates[index] = regression.drawn(terms[index], count, rng)
        return rates

    def _at(self, population: Population) -> tuple[dict[str, Array], dict[int, Terms]]:
        if population not in self._last:
            self._last.clear()
            self._last[population] = self._compute(population)
        return self._last[population]

    def _compute(self, population: Population) -> tuple[dict[str, Array], dict[int, Terms]]:
        coordinates, terms = population.surrogate.coordinates, {}
        rates: dict[str, Array] = {
            key: np.zeros(population.pieces.shape) for key in (*self.regressions, *self.distribution_keys)
        }
        transform = coordinates.model.problem.transform
        of_variables = [key for key in self.distribution_keys if transform.has(key)]
        mapped = transform.at(population.bounded) if of_variables else None
        for index, process in enumerate(population.surrogate.processes if rates else ()):
            gradient = process.gradient(population.x)
            slopes = coordinates.by_name(gradient)
            if mapped is not None:
                for key, own in mapped.derivatives(of_variables, slopes).items():
                    rates[key][index] = np.nan_to_num(own, posinf=0, neginf=0)
            for key in coordinates.fixed.keys() & self.distribution_keys:
                rates[key][index] += slopes[key]
            for key, regressions in self.regressions.items():
                if index in regressions:
                    if index not in terms:
                        terms[index] = regressions[index].basis.at(population.x, gradient)
                    rates[key][index] = regressions[index].expected(terms[index])
        return rates, terms
