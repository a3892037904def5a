"""The elementary failure regions ±y ≥ 1, one for each response, time step and side: half-spaces."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from relsens.arrays import Array, Indices
from relsens.dynamics.entries import refusal
from relsens.dynamics.limit_state import Excursion
from relsens.dynamics.response import Instants, peaks
from relsens.errors import SettingsError
from relsens.problem.problem import Problem

_LARGEST_BETA = 1e4


def objection(problem: Problem) -> str | None:
    """Why the problem's failure domain is no union of such regions; None if it is."""
    if not isinstance(problem.limit_state, Excursion):
        return (
            "First excursion needs a linear structure under random excitation: a [dynamics] table, "
            "or a limit state that is a relsens.dynamics.Excursion."
        )
    if not problem.limit_state.has_normal_noise(problem):
        return "First excursion needs noise that is a vector of independent normals. Use subset simulation."
    return None


class RandomNumbers(NamedTuple):
    """The random numbers of n samples, which different designs can share."""

    normal: Array
    region: Array
    """Uniform; it picks the region."""
    depth: Array
    """Uniform; it sets how far inside the region the sample lies."""


class Failures(NamedTuple):
    """Samples from the importance density (Valdebenito et al. 2011, eq. 15)."""

    noise: Array
    counts: Indices
    """How many regions hold each sample."""
    demands: Array
    peaks: Instants


class Regions:
    """The regions of a problem, with every threshold multiplied by `level`.

    Arrays over the regions are flat, in the order (side, response, step).
    """

    def __init__(self, problem: Problem, level: float = 1.0) -> None:
        if reason := objection(problem):
            raise SettingsError(reason, "method")
        assert isinstance(problem.limit_state, Excursion)
        self.level, name = level, problem.limit_state.noise
        self.response = response = problem.limit_state.response(problem.parameters)
        self.mean, self.std = problem.variables[name].mean, problem.variables[name].std
        self.keys = (*response.values, f"{name}.mean", f"{name}.std")
        if not response.stds.any():
            raise refusal("excitation", "The excitation moves none of the responses, so nothing can fail.")
        self.offsets = response.histories(np.full((1, response.size), self.mean))[0]
        stds = self.std * response.stds
        with np.errstate(divide="ignore", over="ignore"):
            self.betas = ((level - np.array([self.offsets, -self.offsets])) / stds).ravel()  # eq. 12
        self.stds = np.tile(stds.ravel(), 2)
        self.betas[self.stds == 0] = np.inf
        self.log_tails = np.where(self.stds > 0, log_ndtr(-np.minimum(self.betas, _LARGEST_BETA)), -np.inf)
        self.log_total = float(logsumexp(self.log_tails))
        """The logarithm of the sum of the regions' probabilities, which bounds Pf from above."""
        self.shares = np.exp(self.log_tails - self.log_total)  # eq. 16
        self._cumulative = np.cumsum(self.shares)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[RandomNumbers]:
        """The random numbers of `count` samples, in batches."""
        for start in range(0, count, self.response.batch):
            size = min(self.response.batch, count - start)
            yield RandomNumbers(rng.standard_normal((size, self.response.size)), *(1 - rng.random((2, size))))

    def instants(self, index: Indices) -> Instants:
        side, response, step = np.unravel_index(index, (2, *self.offsets.shape))
        return Instants(1.0 - 2 * side, response, step)

    def depths(self, index: Indices, uniform: Array) -> Array:
        """Standard normals beyond each region's β."""
        return -ndtri_exp(np.log(uniform) + self.log_tails[index])

    def failures(self, draws: RandomNumbers) -> Failures:
        """Pick regions by their probability, and draw the noise given that it lies in them (eq. 17)."""
        index = pick(self._cumulative, draws.region)
        alpha = unit(self.response.normals(self.instants(index)))
        u = draws.normal + (self.depths(index, draws.depth) - np.vecdot(alpha, draws.normal))[:, None] * alpha
        noise = self.mean + self.std * u
        histories = self.response.histories(noise)
        counts = np.count_nonzero(np.abs(histories) >= self.level, axis=(1, 2))
        return Failures(noise, np.maximum(counts, 1), *peaks(histories))

    def slopes(self, noise: Array, at: Instants, mass: Array | float = 1.0) -> Array:
        """The derivative of ±y with respect to each of `keys` at fixed u, shape (n, keys).

        It is affine in the noise, so a weighted sum of points may stand for them: `mass` is their weight.
        """
        normals = self.response.normals(at)
        by_mean = mass * normals.sum(axis=1)
        by_std = (np.vecdot(normals, noise) - self.mean * by_mean) / self.std
        return np.column_stack([self.response.slopes(noise, at), by_mean, by_std])


def pick(cumulative: Array, uniform: Array) -> Indices:
    """Indices drawn by inverting cumulative shares, from uniforms in (0, 1]."""
    return np.searchsorted(cumulative, uniform * cumulative[-1])


def unit(rows: Array, negligible: float = 0.0) -> Array:
    """The rows scaled to length 1; zero where they are no longer than `negligible`."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > negligible, lengths, np.inf)
