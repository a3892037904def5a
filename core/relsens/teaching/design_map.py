"""β over the plane of two keys, from a few runs and their gradients."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from relsens.arrays import Array
from relsens.base import Method
from relsens.errors import SettingsError
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.running import estimate
from relsens.studies.design_space import Bounds, DesignSpace, Safety, smooth_method
from relsens.studies.progress import OnProgress, within

_NODES, _FINE = 5, 61


@dataclass(frozen=True, eq=False)
class DesignMap:
    """β interpolated between runs on a coarse grid. Arrays are indexed [y, x]."""

    keys: tuple[str, ...]
    x: Array
    y: Array
    beta: Array

    def over(self, cost: Callable[[Mapping[str, float]], float]) -> Array:
        """A function of the design, such as `Design.cost_of`, on the grid."""
        return np.array([[cost(dict(zip(self.keys, (x, y), strict=True))) for x in self.x] for y in self.y])

    def rises(self) -> tuple[bool, bool]:
        """For each key, whether more of it is at least as safe, on average over the map."""
        across, up = (bool(np.diff(self.beta, axis=axis).sum() > -1e-6) for axis in (1, 0))
        return across, up

    def safest(self, bounds: Bounds) -> float:
        """The largest β in a part of the map, which is widened to the grid's next lines."""
        columns, rows = (
            slice(
                max(np.searchsorted(axis, bounds[key][0]) - 1, 0), np.searchsorted(axis, bounds[key][1]) + 1
            )
            for key, axis in zip(self.keys, (self.x, self.y), strict=True)
        )
        return float(self.beta[rows, columns].max())


def design_map(problem: Problem, bounds: Bounds, *, rng: int = 0, progress: OnProgress = None) -> DesignMap:
    """A bicubic Hermite interpolant of β: each run gives a value and two slopes, so 25 of them suffice."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    space, method = DesignSpace([problem], bounds), smooth_method(problem, 128)
    if len(space.keys) != 2:
        raise SettingsError(f"A map needs bounds for two keys, not for {len(space.keys)}.", "bounds")
    (xs, ys), (x, y) = (np.linspace(space.lower, space.upper, count).T for count in (_NODES, _FINE))
    nodes, found = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2), list[Safety]()

    def run(at: Problem, by: Method) -> Result:
        return estimate(at, by, rng=rng, progress=within(progress, "Mapping β", len(found) / len(nodes)))

    for node in nodes.tolist():
        at = problem.with_values(dict(zip(space.keys, node, strict=True)), warn=False)
        found.append(Safety.of(at, space.keys, method, run))
    betas, slopes = np.array([item.beta.value for item in found]), np.array([item.slopes for item in found])
    by_x, by_y = slopes.T.reshape(2, _NODES, _NODES)
    rows = CubicHermiteSpline(xs, betas.reshape(_NODES, _NODES), by_x, axis=1)(x)
    beta = CubicHermiteSpline(ys, rows, CubicSpline(xs, by_y, axis=1)(x))(y)
    return DesignMap(space.keys, x, y, beta)
