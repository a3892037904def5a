"""All the important design points, from several starts. The search uses no randomness."""

import contextlib
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from relsens.arrays import Array, even_points, norm
from relsens.base import Progress, drive
from relsens.errors import BudgetSpent, SearchError, UndefinedError
from relsens.model.model import Model
from relsens.search.curvature import Curvature, curvature, curvature_calls
from relsens.search.local import Region, Stop, first_inside, nearest_point
from relsens.search.switches import smooth_regions, switches_of

STARTS = 4
_MOST_POINTS = 64
_SEARCHING = Progress(0.0, "Searching for design points")
_IMPORTANT = 1e-4  # of the leading point's probability
_FUTILE_SEARCHES = 3  # from heavy samples; on a ring or along a kink there is no end of those
_CURVATURES_IN_HAND = 8  # a point takes about as many calls as its curvatures, so four more points can follow
_SHELL = (
    0.75,
    3.5,
)  # beyond β; a narrow band is widest near the inner side, and a remote mode needs the outer
_FEWEST_SPARE_CALLS, _MOST_PROBES = 40, 400  # 400 probes miss a band of 1.5% of the shell once in 400 runs
_SCAN_RADII = (1.5, 3.0, 4.5, 6.0, 8.0, 12.0)


@dataclass(frozen=True)
class StandardDesignPoint:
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
    def modes(self) -> tuple[int, ...]:
        """The indices of the system's modes that are at zero here; none for a single limit state."""
        return tuple(index for index, weight in zip(self.region.modes, self.weights, strict=False) if weight)

    @property
    def bend(self) -> float:
        """The least of 1 + βκ: 1 for a plane, 0 for a sphere about the origin, negative at a saddle."""
        return 1 + abs(self.beta) * float(self.curvature.values[0] if len(self.curvature.values) else 0)

    @property
    def is_isolated(self) -> bool:
        return self.verified and self.bend > 0.05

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


Searching = Generator[Progress, None, list[StandardDesignPoint]]


class DesignPointSearch:
    """A search that keeps what it has found when the budget ends it, and that later samples can add to.

    Each branch of a formula and each cut set of a system is searched by itself: from the origin, then from
    points of a sphere. A point that fails although no design point explains it is always followed.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.origin_fails = model, model.origin_fails()
        regions = smooth_regions(model, origin_fails=self.origin_fails)
        self._searches = [_RegionSearch(region, model.dimension) for region in regions]
        self._others: list[StandardDesignPoint] = []  # at poles and jumps, where no gradient leads
        self._patience = _FUTILE_SEARCHES
        self.is_complete = True
        """False once the budget has cut a search short."""

    @property
    def _found(self) -> list[StandardDesignPoint]:
        return [*(point for search in self._searches for point in search.points), *self._others]

    @property
    def points(self) -> list[StandardDesignPoint]:
        """The distinct design points that matter, nearest first."""
        if not (points := sorted(self._found, key=lambda point: abs(point.beta))):
            return []
        apart = max(1e-3, points[0].region.tolerance)
        distinct = [
            p for i, p in enumerate(points) if not any(_coincide(p.u, q.u, apart) for q in points[:i])
        ]
        return [p for p in distinct if p.log_probability > points[0].log_probability + math.log(_IMPORTANT)]

    def run(
        self, *, starts: int = STARTS, hints: Sequence[Array] = (), spare_calls: int = 0
    ) -> Generator[Progress, None, None]:
        """Search, and follow the failed points among `hints` for as long as that finds new design points.

        `spare_calls` go into probes for regions that no start has led to. Raises `BudgetSpent`.
        """
        model, origin = self.model, np.zeros(self.model.dimension)
        for search in self._searches:
            search.run(origin)
            yield _SEARCHING
            yield from search.scan(starts - 1)
        for failed in () if self.origin_fails else hints:
            yield from _follow(self._searches, failed, patience=3)
        if spare_calls >= _FEWEST_SPARE_CALLS and not self.origin_fails and not model.is_plane:
            with contextlib.suppress(BudgetSpent), model.budget(spare_calls):
                yield from self._look_farther(min(spare_calls // 3, _MOST_PROBES))
        self._others += _at_poles(model, self._found, self.origin_fails)
        for search in self._searches if self._found else ():
            self._others += search.overlooked(self._found)

    def within(self, calls: float, steps: Generator[Progress, None, None]) -> Generator[Progress, None, None]:
        """Take `steps` of this search, and stop without an error after so many `calls`."""
        try:
            with self.model.budget(calls):
                yield from steps
        except BudgetSpent:
            self.is_complete = False

    def finds_more(self, failed: Array, calls: float) -> Generator[Progress, None, bool]:
        """Search from those of the `failed` points that no design point explains. True if that finds a new one."""
        known = self.points
        if self.origin_fails or not self._patience or not len(unexplained(failed, known, 1.0)):
            return False
        yield from self.within(calls, _follow(self._searches, failed, patience=1))
        is_new = any(
            point.is_isolated and not any(_coincide(point.u, other.u, 0.3) for other in known)
            for point in self.points
        )
        self._patience -= not is_new
        return is_new

    def _look_farther(self, count: int) -> Generator[Progress, None, None]:
        """Probe a shell beyond the known design points, and search from the probes that fail.

        No gradient from afar leads into a narrow band, as at a resonance, or to a mode that is far steeper than the
        others and so sets the value of g only where it fails. Such a mode may account for the whole of a derivative.
        """
        if points := self._found:
            model = self.model
            radii = min(point.beta for point in points) + np.linspace(*_SHELL, count)
            # In many dimensions a probe must lie farther out to get as far in any one direction.
            u = model.probes(count)
            u *= (radii * max(model.dimension / 6, 1) ** 0.5 / np.linalg.norm(u, axis=1).clip(1e-9))[:, None]
            u = unexplained(u, points, 1.0)
            yield from _follow(self._searches, u[model.values(u, allow_nan=True) <= 0], patience=2)


def find_design_points(
    model: Model, *, starts: int = STARTS, hints: Sequence[Array] = (), spare_calls: int = 0
) -> Searching:
    """The design points, nearest first: `points = yield from find_design_points(model)`.

    See `DesignPointSearch.run`. Raises `SearchError` if none is found.
    """
    search = DesignPointSearch(model)
    yield from search.run(starts=starts, hints=hints, spare_calls=spare_calls)
    if points := search.points:
        return points
    raise SearchError(
        "No design point was found: searches from several starts never reached g = 0. "
        f"There may be no {'safe' if search.origin_fails else 'failure'} region, or g may be flat or jump. "
        "Check its sign (failure is g <= 0), or use subset simulation."
    )


def _at_poles(
    model: Model, known: Sequence[StandardDesignPoint], origin_fails: bool
) -> list[StandardDesignPoint]:
    """Design points on the poles of a formula, where a denominator is zero.

    g is infinite beside a pole, so it can fail there in a band that is too thin for the usual search.
    """
    probability = max((math.exp(point.log_probability) for point in known), default=0.0)
    origin, found = np.zeros((1, model.dimension)), list[StandardDesignPoint]()
    for switch in switches_of(model, probability).found:
        if switch.is_pole:
            is_positive = bool(switch.h.values(origin, allow_nan=True)[0] > 0) != origin_fails
            region = Region([switch.h if is_positive else switch.opposite], -1.0 if origin_fails else 1.0)
            (search := _RegionSearch(region, model.dimension)).run(origin[0])
            for point in search.points:
                g = model.values(np.outer([1 - 1e-6, 1 + 1e-6], point.u), allow_nan=True)
                if np.any(g > 0 if origin_fails else g <= 0) and len(unexplained(point.u[None], known, 0.3)):
                    found.append(point)
    return found


def design_points(model: Model, *, starts: int = STARTS) -> list[StandardDesignPoint]:
    """`find_design_points` without progress reports."""
    return drive(find_design_points(model, starts=starts))


def unexplained(u: Array, points: Sequence[StandardDesignPoint], margin: float) -> Array:
    """Those of `u` that lie more than `margin` short of every design point's tangent plane."""
    for point in points:
        u = u[point.region.sign * (u @ point.alpha - point.beta) < -margin]
    return u


def _follow(
    searches: Sequence["_RegionSearch"], failed: Array, patience: int, margin: float = 1.0
) -> Generator[Progress, None, None]:
    """Search from unexplained failed points, until `patience` searches have brought nothing."""
    for _ in range(_MOST_POINTS):
        points = [point for search in searches for point in search.points]
        failed = unexplained(failed, points, margin)
        if not len(failed) or patience <= 0:
            return
        start, failed = failed[0], failed[np.linalg.norm(failed - failed[0], axis=1) > 1]
        search = searches[0]
        if len(searches) > 1:
            search = min(searches, key=lambda search: search.region.values(start[None]).max())
        known = len(search.points)
        search.run(first_inside(search.region, start))
        # On a ring or along a kink every search finds another point, so those do not count as progress.
        patience -= not any(point.is_isolated for point in search.points[known:])
        yield _SEARCHING


def _coincide(a: Array, b: Array, tolerance: float) -> bool:
    return norm(a - b) < tolerance


class _RegionSearch:
    def __init__(self, region: Region, dimension: int) -> None:
        self.region, self.dimension = region, dimension
        self.points: list[StandardDesignPoint] = []
        self.failed = np.empty((0, dimension))
        """The points of the scan that lie in the region."""

    def _is_known(self, u: Array) -> bool:
        return any(point.verified and _coincide(u, point.u, 0.3) for point in self.points)

    def run(self, start: Array, escapes: int = 2) -> None:
        try:
            stop = nearest_point(self.region, start, self._is_known)
            point = None if stop is None else self._examine(stop)
        except UndefinedError:
            return  # finite differences reached where g is undefined
        if point is None:
            return
        if point.verified and point.bend < -0.02 - 10 * self.region.tolerance * (
            self.region.noise > 0
        ):  # a saddle: the surface is nearer on both sides
            sideways = 0.5 * max(abs(point.beta), 1) * point.curvature.axes[0]
            for side in (1, -1) if escapes else ():
                self.run(point.u + side * sideways, escapes - 1)
            if self.points:
                return
        others = [other for other in self.points if not _coincide(point.u, other.u, 0.3)]
        if len(others) == len(self.points) or point.verified:
            self.points = [*others, point]

    def overlooked(self, known: Sequence[StandardDesignPoint]) -> list[StandardDesignPoint]:
        """The boundary where it is nearer than every `known` point, towards the failed points of the scan.

        No search can follow g there, as at a jump or a pole of a Python function.
        """
        radius = min(abs(point.beta) for point in known) - 0.2
        if radius <= 0 or not len(u := unexplained(self.failed, known, 0.2)):
            return []
        u = radius * u / np.linalg.norm(u, axis=1, keepdims=True)
        if not len(u := u[self.region.values(u).max(axis=1) <= 0]):
            return []
        safe, failed = 0.0, 1.0
        for _ in range(7):
            middle = (safe + failed) / 2
            if (is_inside := self.region.values(middle * u).max(axis=1) <= 0).any():
                u, failed = u[is_inside], middle
            else:
                safe = middle
        normal, sign, count = u[0] / radius, self.region.sign, len(self.region.models)
        flat = Curvature.unknown(self.dimension)
        slopes = np.tile(-normal, (count, 1)), np.eye(count)[0]
        return [
            StandardDesignPoint(
                failed * u[0], sign * normal, sign * failed * radius, False, flat, self.region, *slopes
            )
        ]

    def _examine(self, stop: Stop) -> StandardDesignPoint | None:
        multipliers = stop.multipliers if len(stop.multipliers) > 1 and stop.multipliers.any() else None
        weights = np.eye(len(stop.gradients))[0] if multipliers is None else multipliers
        if not (length := np.hypot.reduce(weights @ stop.gradients, initial=0.0)) > 0:
            return None
        weights, sign = weights / length, self.region.sign
        distance = norm(stop.u)
        normal = -weights @ stop.gradients if stop.stationary or not distance else stop.u / distance
        # Where calls are short, further design points are worth more than this one's curvatures.
        is_affordable = self.region.models[0].calls_left >= _CURVATURES_IN_HAND * curvature_calls(self.region)
        bending = (
            curvature(self.region, stop.u, stop.gradients, weights)
            if is_affordable
            else Curvature.unknown(self.dimension)
        )
        return StandardDesignPoint(
            stop.u,
            sign * normal,
            sign * distance,
            stop.stationary,
            bending,
            self.region,
            stop.gradients,
            weights,
        )

    def scan(self, count: int) -> Generator[Progress, None, None]:
        """Search from the points of a sphere that fail, then from up to `count` others with a low g."""
        is_convex = all(model.is_plane for model in self.region.models)  # then one point is the nearest
        if self.points and (count < 1 or is_convex):
            return
        opposite = [-point.alpha * self.region.sign for point in self.points]
        directions = np.vstack([*opposite, _even_directions(self.dimension)])
        radii = [min(abs(point.beta) for point in self.points) + 1.5] if self.points else _SCAN_RADII
        for radius in radii:
            g = np.fmin(self.region.values(radius * directions).max(axis=1), np.inf)  # NaN counts as far off
            if g.min() <= 0:
                break
        order = np.argsort(g, kind="stable")
        self.failed = radius * directions[order[g[order] <= 0]]
        yield from _follow([self], self.failed, max(count, 2), margin=0)
        tried: list[Array] = []
        for direction in directions[order[g[order] > 0]]:
            if len(tried) >= max(count, 2 * (not self.points)):
                return
            known = [point.alpha * self.region.sign for point in self.points]
            if all(direction @ other < 0.5 for other in known + tried):
                tried.append(direction)
                self.run(radius * direction)
                yield _SEARCHING


def _even_directions(dimension: int) -> Array:
    """Unit vectors: the first axes, the diagonal and a well-spread few, each both ways."""
    axes = np.eye(min(dimension, 50), dimension)
    axes = np.vstack([axes, np.ones(dimension)]) if dimension > 1 else axes
    spread = ndtri(even_points(min(8 * (dimension - 1), 32), dimension))
    directions = np.vstack([axes, -axes, spread, -spread])
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)
