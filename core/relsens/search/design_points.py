"""All the important design points, from several starts. The search uses no randomness."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from relsens.arrays import Array, even_points
from relsens.errors import SearchError, UndefinedError
from relsens.methods.base import Progress, drive
from relsens.problem.model import Model
from relsens.search.curvature import Curvature, curvature
from relsens.search.local import Region, Stop, descend

STARTS = 4
_MOST_HINTS = 8
_IMPORTANT = 1e-4  # of the leading point's probability
_SCAN_RADII = (1.5, 3.0, 4.5, 6.0, 8.0, 12.0)


@dataclass(frozen=True)
class DesignPoint:
    """A point of the surface that is locally nearest to the origin."""

    u: Array
    alpha: Array
    """The unit normal, pointing into the failure domain."""
    beta: float
    """The distance, negative when the origin fails."""
    verified: bool
    """False where the search ended on the surface without meeting the optimality conditions, as at a kink."""
    curvature: Curvature
    region: Region
    gradients: Array
    weights: Array
    """Combine the gradients of the region's limit states into a unit normal; several count at a corner."""

    @property
    def is_corner(self) -> bool:
        return bool(np.count_nonzero(self.weights) > 1)

    @property
    def log_probability(self) -> float:
        """The first-order probability of the region beyond the point."""
        return float(log_ndtr(-abs(self.beta)))

    @property
    def curvature_factor(self) -> float:
        """Roughly by what factor curvature changes that probability."""
        return self.curvature.factor(abs(self.beta))

    def beta_slopes(self) -> Array:
        """dβ/dθ for each of the model's keys."""
        pairs = zip(self.weights, self.region.models, strict=True)
        return np.sum(
            [weight * model.derivatives(self.u[None])[0] for weight, model in pairs if weight], axis=0
        )


Searching = Generator[Progress, None, list[DesignPoint]]


def find_design_points(model: Model, *, starts: int = STARTS, hints: Array | None = None) -> Searching:
    """The design points, nearest first: `points = yield from find_design_points(model)`.

    Each cut set of a system is searched by itself: from the origin, then from up to `starts` − 1 points
    far from those found. `hints` are failed points: those that no design point explains are starts too.
    Raises `SearchError` if none is found.
    """
    origin = np.zeros((1, model.dimension))
    origin_fails = bool(model.values(origin, allow_nan=True)[0] < 0)
    state = model.limit_state
    if origin_fails or not state.modes:
        regions = [Region([model.balanced], -1.0 if origin_fails else 1.0)]
    else:
        modes = [model.using(mode) for mode in state.modes]
        regions = [Region([modes[index] for index in cut]) for cut in state.cut_sets]
    searches = []
    for region in regions:
        search = _RegionSearch(region, model.dimension)
        search.run(origin[0])
        yield Progress(0.0, "Searching for design points")
        for start in search.further_starts(starts - 1):
            search.run(start)
            yield Progress(0.0, "Searching for design points")
        searches.append(search)
    for _ in range(_MOST_HINTS if hints is not None and not origin_fails else 0):
        assert hints is not None
        for point in (point for search in searches for point in search.points):
            hints = hints[hints @ point.alpha < point.beta - 1]
        if not len(hints):
            break
        hint, hints = hints[0], hints[np.linalg.norm(hints - hints[0], axis=1) > 1]
        min(searches, key=lambda search: search.region.values(hint[None]).max()).run(hint)
        yield Progress(0.0, "Searching for design points")
    points = [point for search in searches for point in search.points]
    if not points:
        side = "safe" if origin_fails else "failure"
        raise SearchError(
            "No design point was found: searches from several starts never reached g = 0. "
            f"There may be no {side} region, or g may be flat or jump. "
            "Check its sign (failure is g <= 0), or use subset simulation."
        )
    points.sort(key=lambda point: abs(point.beta))
    distinct = [p for i, p in enumerate(points) if not any(_coincide(p.u, q.u, 1e-3) for q in points[:i])]
    return [p for p in distinct if p.log_probability > points[0].log_probability + math.log(_IMPORTANT)]


def design_points(model: Model, *, starts: int = STARTS) -> list[DesignPoint]:
    """`find_design_points` without progress reports."""
    return drive(find_design_points(model, starts=starts))


def _coincide(a: Array, b: Array, tolerance: float) -> bool:
    return bool(np.linalg.norm(a - b) < tolerance)


class _RegionSearch:
    def __init__(self, region: Region, dimension: int) -> None:
        self.region, self.dimension = region, dimension
        self.points: list[DesignPoint] = []

    def _is_known(self, u: Array) -> bool:
        return any(point.verified and _coincide(u, point.u, 0.3) for point in self.points)

    def run(self, start: Array, escapes: int = 2) -> None:
        try:
            stop = descend(self.region, start, self._is_known)
            point = None if stop is None else self._examine(stop)
        except UndefinedError:
            return  # finite differences reached where g is undefined
        if point is None:
            return
        bends = 1 + abs(point.beta) * point.curvature.values
        if (
            point.verified and len(bends) and bends[0] < -0.02
        ):  # a saddle: the surface is nearer on both sides
            known = len(self.points)
            for side in (1, -1) if escapes else ():
                self.run(
                    point.u + side * 0.5 * max(abs(point.beta), 1) * point.curvature.axes[0], escapes - 1
                )
            if known or self.points:
                return
        same = [other for other in self.points if _coincide(point.u, other.u, 0.3)]
        if all(point.verified and not other.verified for other in same):
            self.points = [other for other in self.points if not any(other is item for item in same)] + [
                point
            ]

    def _examine(self, stop: Stop) -> DesignPoint | None:
        multipliers = stop.multipliers if len(stop.multipliers) > 1 and stop.multipliers.any() else None
        weights = np.eye(len(stop.gradients))[0] if multipliers is None else multipliers
        if not (length := np.linalg.norm(weights @ stop.gradients)) > 0:
            return None
        weights, sign = weights / length, self.region.sign
        distance = float(np.linalg.norm(stop.u))
        normal = -weights @ stop.gradients if stop.stationary or not distance else stop.u / distance
        bending = curvature(self.region, stop.u, stop.gradients, weights)
        return DesignPoint(
            stop.u,
            sign * normal,
            sign * distance,
            stop.stationary,
            bending,
            self.region,
            stop.gradients,
            weights,
        )

    def further_starts(self, count: int) -> Generator[Array, None, None]:
        """Points of a sphere with low g, each well away from the points found and from the starts used."""
        if count < 1 and self.points:
            return
        directions = self._directions()
        radii = [min(abs(point.beta) for point in self.points) + 1.5] if self.points else _SCAN_RADII
        for radius in radii:
            g = np.nan_to_num(self.region.values(radius * directions).max(axis=1), nan=np.inf)
            if g.min() <= 0:
                break
        tried: list[Array] = []
        # A start that lies in the region yet far from every point found is evidence, and is always followed.
        for index in np.argsort(g, kind="stable"):
            if len(tried) >= (max(count, 2 * (not self.points)) if g[index] > 0 else 4 * max(count, 1)):
                return
            known = [point.alpha * self.region.sign for point in self.points]
            is_explained = any(
                radius * directions[index] @ a > abs(p.beta) for a, p in zip(known, self.points, strict=True)
            )
            if is_explained or any(directions[index] @ other > 0.8 for other in known + tried):
                continue
            tried.append(directions[index])
            yield self._nearer(directions[index], radius) if g[index] <= 0 else radius * directions[index]

    def _nearer(self, direction: Array, radius: float) -> Array:
        """Just inside the region along a ray, since g may be flat or wild deep within it."""
        radii = radius * np.linspace(0.125, 1, 8)
        inside = self.region.values(radii[:, None] * direction).max(axis=1) <= 0
        return radii[np.argmax(inside)] * direction

    def _directions(self) -> Array:
        axes = np.eye(min(self.dimension, 50), self.dimension)
        spread = ndtri(even_points(min(8 * (self.dimension - 1), 32), self.dimension))
        opposite = [-point.alpha * self.region.sign for point in self.points]
        directions = np.vstack([*opposite, axes, -axes, spread, -spread])
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)
