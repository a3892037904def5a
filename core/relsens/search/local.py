"""The nearest point of a region {all Gⱼ ≤ 0} from one start, by sequential quadratic programming.

With one limit state the first step is that of Hasofer, Lind, Rackwitz and Fiessler. BFGS updates then
learn the curvature, and a line search on a merit function makes it converge from far away.
SciPy's SLSQP would do the same at O(d³) per step, and cannot step back from an undefined g.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relsens.arrays import Array, norm
from relsens.distributions.laws import LARGEST_Z
from relsens.model.model import Model

_ITERATIONS = 80
_LONGEST_STEP = 6.0


@dataclass(frozen=True)
class Region:
    """Where sign·G ≤ 0 for every one of `models`; sign −1 stands for the safe domain."""

    models: Sequence[Model]
    sign: float = 1.0
    modes: Sequence[int] = ()
    """For a cut set of a system, the index of the mode that each of the leading `models` stands for."""

    @property
    def noise(self) -> float:
        """The scatter of the boundary, in standard deviations."""
        return self.models[0].noise

    @property
    def tolerance(self) -> float:
        """By what angle noise may turn the normal, and so about how well a search can place a point."""
        model = self.models[0]
        return 4 * max(model.gradient_noise * math.sqrt(model.dimension), math.sqrt(self.noise) / 2)

    def values(self, u: Array) -> Array:
        """Shape (n, models); NaN where g is undefined."""
        values = np.array([model.values(u, allow_nan=True) for model in self.models]).T
        return values if self.sign > 0 else -values

    def gradients(self, u: Array) -> Array:
        """Shape (n, models, dimension)."""
        gradients = np.array([model.gradient(u) for model in self.models]).swapaxes(0, 1)
        return gradients if self.sign > 0 else -gradients


@dataclass(frozen=True)
class Stop:
    """Where a search ended on the region's boundary. At a stationary point, u + multipliers·gradients = 0."""

    u: Array
    gradients: Array
    multipliers: Array
    stationary: bool


class _Pair(NamedTuple):
    """What BFGS remembers of a step: the move, and the change of the gradient, also divided by their product."""

    moved: Array
    change: Array
    dual_moved: Array
    dual_change: Array

    @classmethod
    def damped(cls, moved: Array, change: Array) -> "_Pair":
        """Powell's damping keeps the update positive definite where the surface bends to the origin."""
        if (lacking := 0.1 - moved.dot(change) / moved.dot(moved)) > 0:
            change = change + lacking * moved
        product = moved.dot(change)
        return cls(moved, change, (moved / product)[:, None], (change / product)[:, None])


@np.errstate(all="ignore")  # far from the surface, g and its gradient may be anything
def nearest_point(
    region: Region, start: Array, is_known: Callable[[Array], bool], retries: int = 1
) -> Stop | None:
    """Search from `start`. None if it does not reach the region, or arrives where `is_known` holds."""
    u, g = start, region.values(start[None])[0]
    gradients = region.gradients(u[None])[0]
    pairs: list[_Pair] = []
    penalty, best = np.zeros(len(g)), None
    near, turn = max(1e-3, 10 * region.noise), region.tolerance
    for _ in range(_ITERATIONS):
        if (norms := _usable_norms(g, gradients)) is None:
            break
        normals, distances = gradients / norms[:, None], np.minimum(np.maximum(g / norms, -1e9), 1e9)
        radius, outside = norm(u), abs(max(distances.tolist()))
        step, forces = _step(u, normals, distances, pairs)
        if pairs and norm(step) > 20 * (radius + outside):  # a wild gradient has spoilt what BFGS learnt
            pairs = []
            step, forces = _step(u, normals, distances, pairs)
        multipliers = forces / norms
        if outside < near and (best is None or radius < norm(best.u) + near):
            residual = norm(u + forces.dot(normals)) / max(radius, 1)
            best = Stop(u, gradients, multipliers, residual < max(1e-3, turn))
            if outside < max(1e-8, 3 * region.noise) and residual < max(1e-6, turn / 4):
                return best
        if (length := norm(step)) < 1e-12:
            break
        penalty = np.maximum(multipliers + multipliers, 0.5 * penalty)
        arrived = _line_search(region, u, g, step, min(1.0, _LONGEST_STEP / length), penalty, gradients)
        if arrived is None:
            if not pairs:
                break
            pairs, penalty = [], 0 * penalty
            continue
        new, g = arrived
        if is_known(new):
            return None
        if norm(new) > LARGEST_Z:
            break
        moved, previous = new - u, gradients
        u, gradients = new, region.gradients(new[None])[0]
        # Farther from the surface the multipliers mean little, and a shorter move shows only noise.
        if norm(moved) > 3 * turn and all(abs(distance) < 0.5 for distance in distances[forces > 0].tolist()):
            pairs = [*pairs[-29:], _Pair.damped(moved, moved + multipliers.dot(gradients - previous))]
    if not (best and best.stationary) and norm(u) > 1 and region.models[0].finds_more_noise(u):
        return nearest_point(region, start, is_known, retries)
    # Beside a singularity of g, its slope is so large that a point deep in the region seems to be on the boundary.
    if best and retries and norm(best.u) > 1 and region.values(0.98 * best.u[None]).max() < 0:
        return nearest_point(region, first_inside(region, best.u), is_known, retries - 1)
    return best


def first_inside(region: Region, inside: Array) -> Array:
    """A point just within the region on the way to `inside`, since g may be flat or wild deep in it."""
    points = np.array([*np.linspace(0.125, 0.875, 7), 0.98])[:, None] * inside
    is_inside = region.values(points).max(axis=1) <= 0
    return points[np.argmax(is_inside)] if is_inside.any() else inside


def _usable_norms(g: Array, gradients: Array) -> Array | None:
    """The gradients' lengths, with 1 for a flat limit state that is met. None where no step can be found."""
    norms = np.hypot.reduce(gradients, axis=1, initial=0.0)
    if not math.isfinite(sum(g.tolist()) + sum(lengths := norms.tolist())):
        return None
    if all(lengths):
        return norms
    return np.where(norms == 0, 1.0, norms) if any(lengths) and np.all(g[norms == 0] <= 0) else None


def _step(u: Array, normals: Array, distances: Array, pairs: list[_Pair]) -> tuple[Array, Array]:
    """Minimise the quadratic model of ½|u|² under the linearised constraints, through its dual."""
    solved = _inverse_hessian(np.concatenate([u[None], normals]), pairs)
    products = solved.dot(normals.T)
    matrix, wanted = products[1:], distances - products[0]
    if len(normals) == 1:
        forces = np.maximum(wanted / matrix[0], 0.0)
    else:
        from scipy.optimize import nnls

        values, vectors = np.linalg.eigh(matrix)
        roots = np.sqrt(np.maximum(values, 1e-10))
        forces = nnls(roots[:, None] * vectors.T, vectors.T @ wanted / roots, maxiter=100 * len(roots))[0]
    return -(solved[0] + forces.dot(solved[1:])), forces


def _inverse_hessian(rows: Array, pairs: list[_Pair]) -> Array:
    """The two-loop recursion of limited-memory BFGS, applied to each row in place."""
    factors = []
    for pair in reversed(pairs):
        factors.append(rows.dot(pair.dual_moved))
        rows -= factors[-1] * pair.change
    for pair in pairs:
        rows += (factors.pop() - rows.dot(pair.dual_change)) * pair.moved
    return rows


def _line_search(
    region: Region, u: Array, g: Array, step: Array, share: float, penalty: Array, gradients: Array
) -> tuple[Array, Array] | None:
    def excess(values: Array) -> float:
        """The penalty for lying outside the region."""
        return (
            float(penalty.dot(np.maximum(values, 0.0))) if math.isfinite(sum(values.tolist())) else math.inf
        )

    before = 0.5 * u.dot(u) + (outside := excess(g))
    slope = min(u.dot(step) - outside, 0.0)
    before += 3 * region.noise * max(norm(u), 1)  # noise must not pass for a step uphill
    for attempt in range(14):
        trial, enough = u + share * step, before + 1e-4 * share * slope + 1e-14 * before
        values = region.values(trial[None])[0]
        if 0.5 * trial.dot(trial) + (outside := excess(values)) <= enough:
            return trial, values
        if attempt == 0 and share == 1 and outside < math.inf:
            # A good step along a curved surface leaves it slightly; return to it before judging.
            trial = trial - np.linalg.lstsq(gradients, np.maximum(values, 0))[0]
            if norm(trial - u) < 2 * norm(step):
                values = region.values(trial[None])[0]
                if 0.5 * trial.dot(trial) + excess(values) <= enough:
                    return trial, values
        share *= 0.4
    return None
