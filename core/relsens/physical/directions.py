"""The direction of standard normal space in which each variable grows."""

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, Mask, even_points
from relsens.errors import ProblemError
from relsens.problem.problem import Problem

_MOST_DIMENSIONS = 4000


def variable_directions(problem: Problem, u: Array) -> Array | None:
    """The rows of the Jacobian dx/du at the point `u`, scaled to unit length; None if it is diagonal.

    Row i belongs to the variable of coordinate i. One that is flat at `u`, as a discrete variable is, is
    taken to grow along its own coordinate.
    """
    transform, dimension = problem.transform, problem.dimension
    if transform.independent:
        return None
    if dimension > _MOST_DIMENSIONS:
        raise ProblemError(f"This needs independent variables, or at most {_MOST_DIMENSIONS:,} dimensions.")
    with np.errstate(all="ignore"):
        jacobian = transform.jacobian(u)
        rows = jacobian / np.hypot.reduce(jacobian, axis=1, keepdims=True, initial=0.0)
    return np.where(np.isfinite(rows).all(axis=1, keepdims=True), rows, np.eye(dimension))


def gaussian_directions(problem: Problem) -> tuple[Array | None, list[str]]:
    """`variable_directions` where they are the same everywhere, and the variables that depend on others.

    They are the same under a Gaussian copula. Each variable is then a function of u's projection on its row.
    """
    if problem.transform.independent:
        return None, []
    dependent = _dependent(problem)
    names = [name for name, columns in problem.transform.columns.items() if dependent[columns].any()]
    if not names or problem.dimension > _MOST_DIMENSIONS:
        return None, names
    directions = variable_directions(problem, np.zeros(problem.dimension))
    assert directions is not None
    return None if _dependent(problem, np.linalg.inv(directions)).any() else directions, names


def depends_on_others(problem: Problem, name: str) -> bool:
    """Whether a variable follows any coordinate of u but its own."""
    return bool(_dependent(problem)[problem.transform.columns.get(name, slice(0))].any())


def _dependent(problem: Problem, moves: Array | None = None) -> Mask:
    """For each coordinate, whether its variable changes along any column of `moves` but its own.

    The moves are by default those along the axes. Any two differ in some binary digit of their index, so a
    few of their sums tell them apart, even where the Jacobian would not fit in memory. Each is tried from
    several points, since a discrete variable changes only here and there.
    """
    dimension = problem.dimension
    digits = (np.arange(dimension) >> np.arange(dimension.bit_length())[:, None]) & 1
    is_moved = np.vstack([digits, 1 - digits]).astype(bool)
    dependent = np.zeros(dimension, dtype=bool)
    starts = ndtri(even_points(16 if dimension < 1000 else 2, dimension))
    for start, end in zip(starts, np.roll(starts, 1, axis=0), strict=True):
        steps = is_moved * (end - start)
        steps = steps if moves is None else steps @ moves.T
        x = _by_coordinate(problem, np.vstack([start, start + steps]))
        tolerance = 0.0 if moves is None else 1e-6 * np.ptp(x, axis=0)
        dependent |= (~is_moved & (np.abs(x[1:] - x[0]) > tolerance + 1e-13 * np.abs(x[0]))).any(axis=0)
    return dependent


def _by_coordinate(problem: Problem, u: Array) -> Array:
    """The physical value that belongs to each coordinate of the points `u`, shape (n, dimension)."""
    values, x = np.empty(u.shape), problem.transform.to_physical(u)
    for name, columns in problem.transform.columns.items():
        values[:, columns] = np.reshape(x[name], (len(u), -1))
    return values
