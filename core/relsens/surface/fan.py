"""The directions of line sampling: one, or one for each separate region of failure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from relsens.arrays import Array
from relsens.problem.model import Model
from relsens.result import Estimate
from relsens.search.design_points import DesignPoint
from relsens.search.mixture import Component, Mixture, turned
from relsens.surface.lines import Lines

_ALIKE = 0.9  # design points at a larger cosine share a direction


@dataclass(frozen=True)
class Fan:
    """Unit `directions` (one row each), with the distance to the surface and the share of the lines of each.

    Direction k answers for the cell where αₖ·u − βₖ is largest. The cells cover the space once.
    """

    directions: Array
    distances: Array
    shares: Array

    @classmethod
    def along(cls, vector: Array) -> "Fan":
        vector = vector / np.abs(vector).max()
        return cls(vector[None] / np.linalg.norm(vector), np.zeros(1), np.ones(1))

    @classmethod
    def through(cls, points: Sequence[DesignPoint]) -> "Fan":
        """Towards design points, nearest first. Shares follow their probabilities, but none is starved."""
        sums: list[Array] = []
        distances, shares = [], []
        for point in points:
            outward = -point.alpha if point.beta < 0 else point.alpha
            share = math.exp(point.log_probability - points[0].log_probability)
            alike = [k for k, total in enumerate(sums) if outward @ total > _ALIKE * np.linalg.norm(total)]
            if alike:
                sums[alike[0]] = sums[alike[0]] + share * outward
            else:
                sums.append(share * outward)
                distances.append(abs(point.beta))
                shares.append(share)
        directions = np.array(sums) / np.linalg.norm(sums, axis=1, keepdims=True)
        return cls(directions, np.array(distances), 0.8 * np.array(shares) / sum(shares) + 0.2 / len(shares))

    @property
    def inputs(self) -> int:
        """The standard normals that one line takes: d − 1 across it, and one to pick among directions."""
        return max(self.directions.shape[1] - (len(self.shares) == 1), 1)

    def lines(self, z: Array) -> Lines:
        """One line for each row of z, through a standard normal point of the plane across its direction."""
        count, dimension = len(z), self.directions.shape[1]
        base = np.zeros((count, dimension), order="F")
        base[:, 1:] = z[:, self.inputs - dimension + 1 :]
        picks = np.searchsorted(np.cumsum(self.shares)[:-1], ndtr(z[:, 0]))
        for index, direction in enumerate(self.directions):
            base[picks == index] = turned(base[picks == index], direction)
        direction = np.asfortranarray(self.directions[picks])
        if len(self.shares) == 1:
            return Lines(direction, base)
        # A line enters its cell where t − βₖ has overtaken αⱼ·(base + t αₖ) − βⱼ for every other j.
        lead = base @ self.directions.T - self.distances + self.distances[picks, None]
        overtaken = lead / np.maximum(1 - direction @ self.directions.T, 1e-12)
        overtaken[np.arange(count), picks] = -np.inf
        return Lines(direction, base, overtaken.max(axis=1), 1 / self.shares[picks])

    def missed(
        self, model: Model, pf: Estimate, lines: int, rng: np.random.Generator, *, origin_fails: bool
    ) -> float:
        """The probability of a region beside the directions, which so few `lines` would hardly meet."""
        rare, count = 1 - pf.value if origin_fails else pf.value, int(np.clip(lines // 2, 100, 2000))
        if not 0 < rare < 0.5:
            return 0.0
        spread = math.sqrt(1 + ndtri(rare) ** 2 / min(model.dimension, 2 * math.sqrt(model.dimension)))
        probing = Mixture([Component(np.zeros(model.dimension), rest=spread)], np.ones(1))
        u = probing.draw(min(count, max(2**22 // model.dimension, 20)), rng)
        count = len(u)
        along = u @ self.directions.T
        cells = np.argmax(along - self.distances, axis=1)
        terms = ndtr(-np.abs(along[np.arange(count), cells])) / self.shares[cells]
        # One line through such a point would have moved the estimate by several standard errors.
        u = u[terms > max(3 * lines * pf.stderr, 10 * rare)]
        g = model.values(u, allow_nan=True)
        missed = float(np.exp(probing.log_weight(u[g > 0 if origin_fails else g <= 0])).sum()) / count
        return missed if missed > max(pf.stderr, 0.005 * rare) else 0.0
