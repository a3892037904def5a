"""The nearest point of a region {all Gⱼ ≤ 0} from one start, by sequential quadratic programming.

With one limit state the first step is that of Hasofer, Lind, Rackwitz and Fiessler. BFGS updates then
learn the curvature, and a line search on a merit function makes it converge from far away.
SciPy's SLSQP would do the same at O(d³) per step, and cannot step back from an undefined g.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relsens.arrays import Array
from relsens.problem.model import Model

FARTHEST = 37.0  # Φ(−β) underflows beyond this
_ITERATIONS = 80
_LONGEST_STEP = 6.0


@dataclass(frozen=True)
class Region:
    """Where sign·G ≤ 0 for every one of `models`; sign −1 stands for the safe domain."""

    models: Sequence[Model]
    sign: float = 1.0

    def values(self, u: Array) -> Array:
        """Shape (n, models); NaN where g is undefined."""
        return self.sign * np.array([model.values(u, allow_nan=True) for model in self.models]).T

    def gradients(self, u: Array) -> Array:
        """Shape (n, models, dimension)."""
        return self.sign * np.stack([model.gradient(u) for model in self.models], axis=1)


@dataclass(frozen=True)
class Stop:
    """Where a search ended on the region's boundary. At a stationary point, u + multipliers·gradients = 0."""

    u: Array
    gradients: Array
    multipliers: Array
    stationary: bool


def descend(region: Region, start: Array, is_known: Callable[[Array], bool]) -> Stop | None:
    """Search from `start`. None if it does not reach the region, or arrives where `is_known` holds."""
    u, g = start, region.values(start[None])[0]
    gradients = region.gradients(u[None])[0]
    pairs: list[tuple[Array, Array]] = []
    penalty, best = np.zeros(len(g)), None
    for _ in range(_ITERATIONS):
        with np.errstate(over="ignore"):
            norms = np.linalg.norm(gradients, axis=1)
        if not np.isfinite([*g, *norms]).all() or np.any((norms == 0) & (g > 0)) or not norms.any():
            break
        norms[norms == 0] = 1.0
        normals, distances = gradients / norms[:, None], np.clip(g, -1e9 * norms, 1e9 * norms) / norms
        step, forces = _step(u, normals, distances, pairs)
        multipliers, radius = forces / norms, float(np.linalg.norm(u))
        if abs(distances.max()) < 1e-3 and (best is None or radius < np.linalg.norm(best.u) + 1e-3):
            residual = np.linalg.norm(u + forces @ normals)
            best = Stop(u, gradients, multipliers, bool(residual < 1e-3 * max(radius, 1)))
            if abs(distances.max()) < 1e-8 and residual < 1e-6 * max(radius, 1):
                break
        length = float(np.linalg.norm(step))
        if length < 1e-12:
            break
        penalty = np.maximum(2 * multipliers, 0.5 * penalty)
        arrived = _line_search(region, u, g, step, min(1.0, _LONGEST_STEP / length), penalty, gradients)
        if arrived is None:
            if not pairs:
                break
            pairs, penalty = [], 0 * penalty
            continue
        new, g = arrived
        if is_known(new):
            return None
        if np.linalg.norm(new) > FARTHEST:
            break
        moved, previous = new - u, gradients
        u, gradients = new, region.gradients(new[None])[0]
        if np.abs(distances[forces > 0]).max(initial=0) < 0.5:  # far away the multipliers mean little
            change = moved + multipliers @ (gradients - previous)
            # Powell's damping keeps the update positive definite where the surface bends to the origin.
            lacking = 0.1 - (moved @ change) / (moved @ moved)
            pairs = [*pairs[-29:], (moved, change + max(lacking, 0) * moved)]
    return best


def _step(
    u: Array, normals: Array, distances: Array, pairs: list[tuple[Array, Array]]
) -> tuple[Array, Array]:
    """Minimise the quadratic model of ½|u|² under the linearised constraints, through its dual."""
    solved = _inverse_hessian(np.vstack([u, normals]), pairs)
    matrix, wanted = normals @ solved[1:].T, distances - normals @ solved[0]
    if len(normals) == 1:
        forces = np.maximum(wanted / matrix[0], 0)
    else:
        from scipy.optimize import nnls

        values, vectors = np.linalg.eigh(matrix)
        roots = np.sqrt(np.maximum(values, 1e-10))
        forces = nnls(roots[:, None] * vectors.T, vectors.T @ wanted / roots, maxiter=100 * len(roots))[0]
    return -solved[0] - forces @ solved[1:], forces


def _inverse_hessian(rows: Array, pairs: list[tuple[Array, Array]]) -> Array:
    """The two-loop recursion of limited-memory BFGS, applied to each row."""
    factors = []
    for moved, change in reversed(pairs):
        factors.append(rows @ moved / (moved @ change))
        rows = rows - factors[-1][:, None] * change
    for (moved, change), factor in zip(pairs, reversed(factors), strict=True):
        rows = rows + (factor - rows @ change / (moved @ change))[:, None] * moved
    return rows


def _line_search(
    region: Region, u: Array, g: Array, step: Array, share: float, penalty: Array, gradients: Array
) -> tuple[Array, Array] | None:
    def merit(point: Array, values: Array) -> float:
        with np.errstate(all="ignore"):
            return (
                float(0.5 * point @ point + penalty @ np.maximum(values, 0))
                if np.isfinite(values).all()
                else np.inf
            )

    before = merit(u, g)
    slope = min(float(u @ step - penalty @ np.maximum(g, 0)), 0.0)
    for attempt in range(14):
        trial, enough = u + share * step, before + 1e-4 * share * slope + 1e-14 * before
        values = region.values(trial[None])[0]
        if merit(trial, values) <= enough:
            return trial, values
        if attempt == 0 and share == 1 and np.isfinite(values).all():
            # A good step along a curved surface leaves it slightly; return to it before judging.
            trial = trial - np.linalg.pinv(gradients) @ np.maximum(values, 0)
            if np.linalg.norm(trial - u) < 2 * np.linalg.norm(step):
                values = region.values(trial[None])[0]
                if merit(trial, values) <= enough:
                    return trial, values
        share *= 0.4
    return None
