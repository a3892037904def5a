"""The directions of line sampling: one, or one for each separate region of failure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from relsens.arrays import Array
from relsens.search.design_points import DesignPoint
from relsens.search.mixture import turned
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

    def terms(self, u: Array) -> Array:
        """About what a line adds to Pf if it begins to fail at each of these points."""
        along = u @ self.directions.T
        cells = np.argmax(along - self.distances, axis=1)
        return ndtr(-np.abs(along[np.arange(len(u)), cells])) / self.shares[cells]
