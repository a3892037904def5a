"""The directions of line sampling: one, or one for each separate region of failure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from relsens.arrays import Array, effective_count
from relsens.search.design_points import StandardDesignPoint
from relsens.search.mixture import Component, defensive_shares, turned
from relsens.surface.lines import Lines

_ALIKE = 0.9  # design points at a larger cosine share a direction
_WIDEST = 2.0
_RISKED_VARIANCE = 2.0  # the factor by which widening may raise the second moment, if the bend misleads


@dataclass(frozen=True)
class ImportantDirections:
    """Unit `directions` (one row each), with the distance to the surface and the share of the lines of each.

    The lines of direction k count only in its cell, where αₖ·u − βₖ is largest.
    The cells cover the space without overlap.
    """

    directions: Array
    distances: Array
    shares: Array
    across: Component | None = None
    """With one direction: the density across it, where that is not the standard normal."""
    spread: float = 1.0
    """With several: the standard deviation across each."""

    @classmethod
    def along(cls, vector: Array) -> "ImportantDirections":
        vector = vector / np.abs(vector).max()
        return cls(vector[None] / np.linalg.norm(vector), np.zeros(1), np.ones(1))

    @classmethod
    def through(cls, points: Sequence[StandardDesignPoint]) -> "ImportantDirections":
        """Directions towards design points, nearest first.

        Four fifths of the lines are shared in proportion to the points' probabilities, and the rest equally.
        """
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
        return cls(directions, np.array(distances), defensive_shares(np.array(shares)))

    @classmethod
    def widened(cls, point: StandardDesignPoint) -> "ImportantDirections":
        """Towards a lone design point, with the lines spread farther where the surface bends to the origin.

        On the paraboloid that fits there, lines drawn with the variance 1/(1 + βκ) all count about the same.
        """
        plain, bending = cls.through([point]), point.curvature
        bends = 1 + abs(point.beta) * bending.values
        scales = np.where(bends < 0.98, np.maximum(bends, _WIDEST**-2) ** -0.5, 1.0)
        scales[np.cumprod(scales**2 / np.sqrt(2 * scales**2 - 1)) > _RISKED_VARIANCE] = 1
        if not point.verified or point.is_corner or np.all(scales == 1):
            return plain
        order = np.argsort(
            -np.abs(bending.values), kind="stable"
        )  # a point set's first coordinates are its best
        return replace(plain, across=Component(np.zeros(len(point.u)), bending.axes[order], scales[order]))

    def fitted_to(self, u: Array, weights: Array, axes: Array, *, is_flat: bool) -> "ImportantDirections":
        """With the lines drawn where these weighted failure points lie, and somewhat wider.

        `axes` holds orthonormal rows that span the plane across a single direction. If the surface
        `is_flat` at the design point and the points show nothing else, plain lines are exact, and stay.
        """
        free = self.directions.shape[1] - 1
        # In few dimensions a lattice gains much where the terms fade away towards its edges.
        widening = 1 + 0.6 / max(free, 1) ** 0.9
        if len(self.shares) > 1:
            return replace(self, spread=widening if free <= 4 else 1.0)
        count, across = effective_count(weights), u @ axes.T
        mean = weights @ across / weights.sum()
        logs = 0.5 * np.log(weights @ (across - mean) ** 2 / weights.sum() + 1e-6)
        # What is fitted to noise multiplies the variance, once for every dimension.
        noise, common = (2 * count) ** -0.5, float(np.median(logs))
        common *= abs(common) > 3 * noise / math.sqrt(free)
        logs = np.where(np.abs(logs - common) > 3 * noise, logs, common)
        mean = np.where(np.abs(mean) > 3 * np.exp(logs) / math.sqrt(count), mean, 0.0)
        if is_flat and not (logs.any() or mean.any()):
            return self
        scales = np.maximum(np.exp(logs) * widening, 0.3 if free <= 2 else 0.72)
        order = np.argsort(
            -np.abs(logs) - np.abs(mean), kind="stable"
        )  # a lattice's first coordinates are its best
        return replace(self, across=Component(mean @ axes, axes[order], scales[order]))

    @property
    def inputs(self) -> int:
        """The standard normals that one line takes: d − 1 across it, and one to pick among directions."""
        return max(self.directions.shape[1] - (len(self.shares) == 1), 1)

    def lines(self, z: Array) -> Lines:
        """One line for each row of z, through a standard normal point of the plane across its direction."""
        count, dimension = len(z), self.directions.shape[1]
        base: Array = np.zeros((count, dimension), order="F")
        base[:, 1:] = z[:, self.inputs - dimension + 1 :]
        if len(self.shares) == 1:
            direction = np.asfortranarray(self.directions.repeat(count, axis=0))
            if self.across is None:
                return Lines(direction, np.asfortranarray(turned(base, self.directions[0])))
            is_complete = len(self.across.axes) == dimension - 1
            base = self.across.place(
                z @ self.across.axes if is_complete else turned(base, self.directions[0])
            )
            return Lines(direction, np.asfortranarray(base), weight=self.weights(base)[:, 0])
        picks = np.searchsorted(np.cumsum(self.shares)[:-1], ndtr(z[:, 0]))
        for index, direction in enumerate(self.directions):
            base[picks == index] = turned(base[picks == index], direction)
        base, direction = self.spread * base, np.asfortranarray(self.directions[picks])
        # A line enters its cell where t − βₖ has overtaken αⱼ·(base + t αₖ) − βⱼ for every other j.
        lead = base @ self.directions.T - self.distances + self.distances[picks, None]
        overtaken = lead / np.maximum(1 - direction @ self.directions.T, 1e-12)
        overtaken[np.arange(count), picks] = -np.inf
        return Lines(
            direction,
            base,
            overtaken.max(axis=1),
            self.weights(base)[np.arange(count), picks] / self.shares[picks],
        )

    def weights(self, u: Array) -> Array:
        """The importance weight of the line through each point, shape (points, directions).

        It makes up for drawing the lines from `across`, or with `spread`, instead of the standard normal.
        """
        if self.across is not None:
            # A probe far beside a narrow density would have a weight beyond the range of floats.
            return np.exp(np.minimum(-self.across.log_ratio(u), 450))[:, None]
        if self.spread == 1:
            return np.ones((len(u), len(self.shares)))
        squares = np.vecdot(u, u)[:, None] - (u @ self.directions.T) ** 2
        return self.spread ** (u.shape[1] - 1) * np.exp(
            -0.5 * np.minimum(squares, 900) * (1 - self.spread**-2)
        )

    def terms(self, u: Array) -> Array:
        """About what a line adds to Pf if it begins to fail at each of these points."""
        along = u @ self.directions.T
        cells = np.argmax(along - self.distances, axis=1)
        rows = np.arange(len(u))
        return ndtr(-np.abs(along[rows, cells])) * self.weights(u)[rows, cells] / self.shares[cells]
