"""One problem in physical and in standard normal space, reduced to what the plots of the FORM lesson draw."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from relsens.arrays import Array, norm
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.teaching.first_order import Approximations, Iterate, SearchPath
from relsens_dashboard.scenes.columns import low_rank
from relsens_dashboard.scenes.plane import Plane

Columns = dict[str, Array]
"""Points in both spaces: "u1" and "u2" in the plane of standard normal space, "x1" and "x2" physical."""

RINGS = (1, 2, 3)
_ALONG_A_LINE = np.linspace(-9, 9, 61)
_AROUND = np.exp(1j * np.linspace(0, 2 * np.pi, 73))


@dataclass(frozen=True, eq=False)
class Spaces:
    """A plane of standard normal space, and its image in two of the variables."""

    found: Approximations
    plane: Plane
    shown: tuple[int, int]
    """Which two coordinates of the physical space are drawn."""

    @classmethod
    def of(cls, found: Approximations, like: "Spaces | None" = None) -> "Spaces":
        """With more than two variables, the two with the largest |α| are drawn, or the same as in `like`."""
        problem = found.form.problem
        order = np.argsort(-np.abs(found.point.alpha), kind="stable") if problem.dimension > 2 else (0, 1)
        shown = like.shown if like else (int(order[0]), int(order[1]))
        return cls(found, Plane.of(problem, problem.transform.labels[shown[0]]), shown)

    @property
    def problem(self) -> Problem:
        return self.found.form.problem

    @property
    def names(self) -> list[str]:
        return [self.problem.transform.labels[index] for index in self.shown]

    @property
    def labels(self) -> list[str]:
        """The `names` with their units."""
        units = [self.problem.variables[name.partition("[")[0]].unit for name in self.names]
        return [f"{name}, in {unit}" if unit else name for name, unit in zip(self.names, units, strict=True)]

    @property
    def design(self) -> Array:
        """The design point in the plane's coordinates."""
        return self.plane.basis @ self.found.point.u

    def physical(self, u: Array) -> Array:
        """All the variables at points of standard normal space, shape (n, dimension)."""
        transform = self.problem.transform
        with np.errstate(all="ignore"):  # the plane reaches far beyond the plots, where tails overflow
            by_name = transform.to_physical(u)
        return np.column_stack([by_name[name] for name in transform.columns])

    def points(self, u: Array) -> Columns:
        """Points of shape (n, dimension), projected onto the plane. A row of NaN breaks a line."""
        x, basis = np.full((len(u), 2), np.nan), self.plane.basis
        is_point = np.isfinite(u).all(axis=1)
        if is_point.any():
            x[is_point] = np.clip(self.physical(u[is_point] @ basis.T @ basis)[:, self.shown], *self._far)
        columns = (*self.plane.project(u), *x.T)
        return dict(zip(("u1", "u2", "x1", "x2"), columns, strict=True))

    def lines(self, lines: Iterable[Array]) -> Columns:
        """Lines in the plane's coordinates, each of shape (n, 2)."""
        gap = np.full((1, 2), np.nan)
        return self.points(
            np.vstack([gap, *(part for line in lines for part in (line, gap))]) @ self.plane.basis
        )

    def circles(self, radii: Iterable[float]) -> Columns:
        return self.lines(radius * np.column_stack([_AROUND.real, _AROUND.imag]) for radius in radii)

    def _linearised(self, iterate: Iterate) -> Columns:
        """The line on which G, linearised at a point of the search, is zero."""
        normal = self.plane.basis @ iterate.gradient
        if not 0 < norm(normal) < np.inf or not np.isfinite(iterate.g):
            return self.lines([])
        distance = float(iterate.gradient @ iterate.u - iterate.g) / norm(normal)
        return self._line(normal / norm(normal), distance)

    def _line(self, normal: Array, distance: float) -> Columns:
        return self.lines([distance * normal + np.outer(_ALONG_A_LINE, [-normal[1], normal[0]])])

    @cached_property
    def extent(self) -> Array:
        """The lowest and the highest physical values that the plot should show, shape (2, 2)."""
        reach = max(3.2, abs(self.found.point.beta) + 0.6)
        rim = np.column_stack([_AROUND.real, _AROUND.imag]) @ self.plane.basis
        point = self.found.point
        u = np.vstack([3.2 * rim, math.copysign(reach, point.beta) * point.alpha, point.u])
        x = self.physical(u)[:, self.shown]
        margin = 0.14 * np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1.0)
        return np.array([x.min(axis=0) - margin, x.max(axis=0) + margin])

    @cached_property
    def _far(self) -> tuple[Array, Array]:
        """Bounds well outside the plot, since a browser cannot draw lines to huge coordinates."""
        low, high = self.extent
        return low - 20 * (high - low), high + 20 * (high - low)

    @cached_property
    def curves(self) -> dict[str, Columns]:
        """All that does not depend on the samples or on the search, by name."""
        point, basis = self.found.point, self.plane.basis
        normal = basis @ point.alpha
        across = np.array([-normal[1], normal[0]]) @ basis / (norm(normal) or 1.0)
        return {
            "domain": self.lines(ring for polygon in self.plane.polygons(-np.inf, 0.0) for ring in polygon),
            "surface": self.lines(self.plane.lines()),
            "rings": self.circles(RINGS),
            "design": self.points(np.array([item.u for item in self.found.form.details])),
            "beta": self.points(np.outer(np.linspace(0, 1, 13), point.u)),
            "middle": self.points(0.5 * point.u[None]),
            "form": self._line(normal, point.beta),
            "sorm": self.points(self.found.parabola(across, _ALONG_A_LINE / 2)),
        }

    def search(self, iterates: Sequence[Iterate]) -> dict[str, Columns]:
        """The curves of a search that has reached the last of `iterates`."""
        u = np.array([iterate.u for iterate in iterates])
        path = np.vstack([u[:1], *(np.linspace(start, end, 12) for start, end in pairwise(u))])
        return {
            "iterate": self.points(u),
            "path": self.points(path),
            "linearised": self._linearised(iterates[-1]),
        }

    def samples(self, u: Array) -> Columns:
        """Samples in both spaces, with g."""
        return self.points(u) | {"g": Model.of(self.problem).values(u, allow_nan=True)}


@dataclass(frozen=True, eq=False)
class Position:
    """The problem at one value of a parameter."""

    spaces: Spaces
    samples: Columns
    search: SearchPath

    @property
    def found(self) -> Approximations:
        return self.spaces.found


@dataclass(frozen=True, eq=False)
class Travel:
    """The problem at evenly spaced `values` of the parameter `key`. The middle one is the problem as stated."""

    key: str
    values: Array
    positions: Sequence[Position]
    """For each value. Where the problem cannot be solved, the nearest position that can stands in."""

    @property
    def middle(self) -> int:
        return len(self.values) // 2

    @property
    def stated(self) -> Position:
        return self.positions[self.middle]

    @cached_property
    def samples(self) -> dict[str, tuple[Array, Array]]:
        """Each column of the samples at all positions, as `low_rank` gives it. It is then about a tenth as large."""
        return {
            name: low_rank([item.samples[name] for item in self.positions]) for name in self.stated.samples
        }
