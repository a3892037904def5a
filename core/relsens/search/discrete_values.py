"""Which values of the discrete variables a search for design points tries, where it cannot try all.

A discrete variable is a staircase in its coordinate of u, and no slope leads from one stair to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from relsens.arrays import Array, norm
from relsens.model.model import Model

_MOST_SCREENED = 1024  # values of one variable in one round, at a call each
_ROUNDS = 3


class Stair(NamedTuple):
    """The range of a coordinate of u in which a discrete variable has one value."""

    lower: float
    upper: float

    @classmethod
    def at(cls, edges: Array, index: int) -> "Stair":
        return cls(
            float(edges[index - 1]) if index else -math.inf,
            float(edges[index]) if index < len(edges) else math.inf,
        )

    @property
    def inside(self) -> float:
        return (max(self.lower, min(self.upper, 0) - 1) + min(self.upper, max(self.lower, 0) + 1)) / 2

    @property
    def distance(self) -> float:
        """From the origin."""
        return max(self.lower, -self.upper, 0.0)


def spread_stairs(edges: Array, most: int) -> list[Stair]:
    """All stairs, or up to `most` that are evenly spread in u, and so reach into both tails."""
    indices = np.arange(len(edges) + 1)
    if len(indices) > most:
        indices = np.unique(
            np.searchsorted(edges, np.linspace(edges[0], np.nextafter(edges[-1], np.inf), most))
        )
    return [Stair.at(edges, int(index)) for index in indices]


def likeliest_stairs(model: Model, columns: list[int], sign: int) -> dict[int, Stair]:
    """The combination of values whose design point is nearest to first order. `sign` is −1 if the origin fails.

    Each variable in turn takes its best value, with the continuous variables at their medians and the slope of g
    taken from the origin. That costs one call a value, where a search costs dozens.
    """
    steps, u = model.problem.transform.steps, np.zeros(model.dimension)
    most = int(
        min(
            _MOST_SCREENED,
            4 * _MOST_SCREENED / len(columns),
            model.calls_left / (10 * _ROUNDS * len(columns)),
        )
    )
    if most < 2:
        return {}
    with np.errstate(all="ignore"):
        slope = norm(np.nan_to_num(model.gradient(u[None])[0], posinf=0.0, neginf=0.0))
    chosen: dict[int, Stair] = {}
    for _ in range(_ROUNDS if len(columns) > 1 else 1):
        before = dict(chosen)
        for column in columns:
            stairs = spread_stairs(steps[column], most)
            points = np.tile(u, (len(stairs), 1))
            points[:, column] = [stair.inside for stair in stairs]
            margin = np.maximum(np.nan_to_num(sign * model.values(points, allow_nan=True), nan=np.inf), 0.0)
            # β times the slope, which may be 0 if all variables are discrete.
            best = np.argmin(
                np.hypot(margin, max(slope, 1e-300) * np.array([stair.distance for stair in stairs]))
            )
            chosen[column], u = stairs[best], points[best]
        if chosen == before:
            break
    return chosen
