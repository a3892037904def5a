"""Standard normal space on a plane: the failure domain, g = 0 and the design points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import contourpy
import numpy as np
from numpy.typing import ArrayLike

from relsens.arrays import Array
from relsens.errors import SearchError
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.search.design_points import design_points

_GRID = (81, 61)
_MOST_DIRECTIONS = 30


def directions(page: Any) -> dict[str, str]:
    """The options for a plane's second axis: `direction = Choice(directions)`."""
    labels = page.problem.transform.labels[:_MOST_DIRECTIONS] if page.problem.dimension > 2 else []
    return {"": "automatic"} | {label: f"towards {label}" for label in labels}


@dataclass(frozen=True, eq=False)
class Plane:
    """g on a plane through the origin. Making one evaluates g, so do it in `compute`."""

    basis: Array
    """Orthonormal rows, shape (2, dimension); the second is zero in one dimension."""
    labels: tuple[str, str]
    design: Array
    """The design points in the plane's coordinates, shape (points, 2)."""
    x: Array
    y: Array
    g: Array

    @classmethod
    def of(cls, problem: Problem, direction: str = "", *, axis: Array | None = None) -> "Plane":
        """The plane of the design-point direction, or of `axis`, and the variable labelled `direction`.

        A problem with one or two variables keeps its own axes.
        """
        model = Model.of(problem)
        try:
            points = design_points(model)
        except SearchError:
            points = []
        plane = cls.tangent(problem, [(point.beta, point.alpha) for point in points], direction, axis=axis)
        (first, second), rows = plane.basis, plane.y if model.dimension > 1 else plane.y[:1]
        g = [model.values(np.outer(plane.x, first) + level * second, allow_nan=True) for level in rows]
        return replace(plane, g=np.broadcast_to(g, plane.g.shape))

    @classmethod
    def tangent(
        cls,
        problem: Problem,
        points: Sequence[tuple[float, Array]],
        direction: str,
        *,
        axis: Array | None = None,
    ) -> "Plane":
        """The same without a call of g, whose place FORM's planes take. `points` holds each one's β and α."""
        found = np.array([beta * alpha for beta, alpha in points]).reshape(-1, problem.dimension)
        name = "u along the design-point direction" if axis is None else "u along the sampling direction"
        if axis is None and points:
            axis = points[0][1]
        basis, labels = _axes(problem.transform.labels, axis, name, direction, found)
        reach = max(6.0, np.linalg.norm(found, axis=1).max(initial=0) + 4)
        # Finest in the middle, and wide enough to fill a plot of any shape.
        x, y = (
            reach * np.sinh(np.linspace(-end, end, count)) / 1.5
            for end, count in zip((2.2, 1.7), _GRID, strict=True)
        )
        grid = np.stack(np.meshgrid(x, y), axis=-1)
        margins = [beta - grid @ (basis @ alpha) for beta, alpha in points] or [np.ones(grid.shape[:2])]
        return cls(basis, labels, found @ basis.T, x, y, np.min(margins, axis=0))

    @property
    def is_projection(self) -> bool:
        return self.basis.shape[1] > 2

    def project(self, u: Array) -> tuple[Array, Array]:
        """The coordinates of points (n, dimension). In one dimension they are spread out vertically."""
        x, y = self.basis @ np.atleast_2d(u).T
        return (
            (x, y) if self.basis.shape[1] > 1 else (x, (np.arange(len(x)) * 0.6180339887 + 0.5) % 1 * 4 - 2)
        )

    @cached_property
    def _contours(self) -> Any:
        g = np.ma.masked_invalid(np.clip(self.g, -1e150, 1e150))
        return contourpy.contour_generator(self.x, self.y, g, line_type="Separate", fill_type="OuterOffset")

    def lines(self, level: float = 0.0) -> list[Array]:
        """The lines g = `level`, each of shape (points, 2)."""
        return self._contours.lines(level)

    def polygons(self, lower: float, upper: float) -> list[list[Array]]:
        """Where lower < g ≤ upper: for each polygon its outline, then its holes."""
        filled = zip(*self._contours.filled(max(lower, -1e200), upper), strict=True)
        return [np.split(points, offsets[1:-1]) for points, offsets in filled]

    def limits(self, around: Sequence[ArrayLike] = ()) -> dict[str, list[float]]:
        """The ends of "x" and "y" that frame the origin, the design points and the bulk of the points `around`."""
        x, y = self.design.T
        marks = {"x": [-0.3, 0.3, *(x - 1), *(x + 1)], "y": [-2, 2, *(y - 1), *(y + 1)]}
        for name, values in zip("xy", around, strict=False):
            marks[name].extend(
                np.quantile(np.asarray(values, float), [0.002, 0.998]) if np.size(values) else ()
            )
        return {name: [min(values), max(values)] for name, values in marks.items()}

    def titled(self, title: str, note: str = "") -> str:
        """A plot's title, which says so if the plot is a projection."""
        projection = f"projected from {self.basis.shape[1]}-D" * self.is_projection
        remarks = ", ".join(filter(None, [note, projection]))
        return f"{title} ({remarks})" if remarks else title

    def contour(self, level: float = 0.0) -> dict[str, list[Array]]:
        """`lines` as data for `multi_line("xs", "ys")`."""
        lines = self.lines(level)
        return {"xs": [line[:, 0] for line in lines], "ys": [line[:, 1] for line in lines]}

    def region(self, lower: float, upper: float) -> dict[str, Array]:
        """`polygons` as data for `patch("x", "y")`: rings with NaN between them."""
        rings = [ring for polygon in self.polygons(lower, upper) for ring in polygon]
        gap = np.full((1, 2), np.nan)
        x, y = np.vstack([gap, *(part for ring in rings for part in (ring, gap))])[1:].T.astype(np.float32)
        return {"x": x.copy(), "y": y.copy()}


def _axes(
    labels: list[str], axis: Array | None, name: str, direction: str, found: Array
) -> tuple[Array, tuple[str, str]]:
    count = len(labels)
    if count <= 2 or axis is None:
        second = labels.index(direction) if direction in labels[1:] else 1
        basis = np.vstack([np.eye(1, count), np.eye(1, count, second)])
        return basis, (
            f"{labels[0]}, standardised",
            f"{labels[second]}, standardised" if count > 1 else "(spread out to be seen)",
        )
    first = axis / np.linalg.norm(axis)
    order = [labels.index(direction)] if direction in labels else []
    candidates = [(np.eye(1, count, i)[0], labels[i]) for i in [*order, *np.argsort(-np.abs(first))[:2]]]
    candidates[len(order) : len(order)] = [(point, "design point 2") for point in found[1:2]]
    across = [(vector - (vector @ first) * first, label) for vector, label in candidates]
    vector, label = next(item for item in across if np.linalg.norm(item[0]) > 1e-3)
    return np.array([first, vector / np.linalg.norm(vector)]), (name, f"u across, towards {label}")
