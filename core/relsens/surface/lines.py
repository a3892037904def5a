"""Straight lines through standard normal space, and the distribution of a point's position along them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, ndtr, ndtri, xlogy

from relsens.arrays import Array, Indices, normal_pdf


@dataclass(frozen=True)
class Lines:
    """u = base + t·direction, with one row for each line. Rays have no `base`: they start at the origin."""

    direction: Array
    base: Array | None = None
    start: Array | None = None
    """Where lines of several directions share the space, each line counts only for t ≥ start."""
    weight: Array | None = None
    """How many times each line counts, where not once."""

    def __len__(self) -> int:
        return len(self.direction)

    def at(self, rows: Indices, t: Array) -> Array:
        """The point at `t` on each of the lines `rows`, shape (rows, dimension)."""
        u = self.direction.T.take(rows, axis=1) * t
        return (u if self.base is None else u + self.base.T.take(rows, axis=1)).T


class Segments(NamedTuple):
    """Stretches from `lower` to `upper` on the lines `rows`."""

    rows: Indices
    lower: Array
    upper: Array


class LineLaw:
    """The position along a line is standard normal."""

    lowest = -math.inf
    centre = 0.0

    def pdf(self, t: Array) -> Array:
        return normal_pdf(t)

    def tail(self, t: Array, above: bool) -> Array:
        """The probability above t, or below it."""
        return ndtr(-t if above else t)

    def quantile(self, tail: Array, above: bool) -> Array:
        """The inverse of `tail`."""
        return -ndtri(tail) if above else ndtri(tail)

    def span(self, tail: float) -> tuple[float, float]:
        """The range that leaves out a probability of `tail`."""
        return float(ndtri(tail / 2)), float(-ndtri(tail / 2))

    def mass(self, segments: Segments) -> Array:
        """The probability of each segment, from the nearer tail so that tiny ones keep their digits."""
        _, lower, upper = segments
        mass, high = np.empty(len(lower)), lower > self.centre
        for above, own in ((True, high), (False, ~high)):
            mass[own] = np.abs(self.tail(lower[own], above) - self.tail(upper[own], above))
        return mass

    def owned(self, lines: Lines, segments: Segments) -> tuple[Segments, Array]:
        """The part of each segment that lies in its line's own cell, and its weighted probability."""
        rows, lower, upper = segments
        if lines.start is not None:
            segments = Segments(
                rows, np.maximum(lower, lines.start[rows]), np.maximum(upper, lines.start[rows])
            )
        mass = self.mass(segments)
        return segments, mass if lines.weight is None else mass * lines.weight[rows]

    def within(self, segments: Segments, share: Array) -> Array:
        """The position in each segment that has this `share` of the segment's probability before it."""
        _, lower, upper = segments
        t, high = np.empty(len(lower)), lower > self.centre
        for above, own in ((True, high), (False, ~high)):
            first, second = self.tail(lower[own], above), self.tail(upper[own], above)
            t[own] = self.quantile((first + share[own] * (second - first)).clip(1e-300, 1 - 1e-16), above)
        return t

    def draw(self, segments: Segments, rng: np.random.Generator) -> Array:
        """One position within each segment, distributed as this law is there."""
        return self.within(segments, rng.random(len(segments.rows)))


class ChiLaw(LineLaw):
    """The distance from the origin has the χ distribution."""

    lowest = 0.0

    def __init__(self, dimension: int) -> None:
        self.half, self.centre = dimension / 2, math.sqrt(dimension)

    def pdf(self, t: Array) -> Array:
        constant = (1 - self.half) * math.log(2) - math.lgamma(self.half)
        return np.exp(xlogy(2 * self.half - 1, t) - t**2 / 2 + constant)

    def tail(self, t: Array, above: bool) -> Array:
        return (gammaincc if above else gammainc)(self.half, t**2 / 2)

    def quantile(self, tail: Array, above: bool) -> Array:
        return np.sqrt(2 * (gammainccinv if above else gammaincinv)(self.half, tail))

    def span(self, tail: float) -> tuple[float, float]:
        return 0.0, float(self.quantile(np.array(tail), above=True))
