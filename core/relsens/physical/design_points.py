"""A design point as an engineer reads it: by variable, and in physical units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from relsens.arrays import Array
from relsens.errors import ProblemError
from relsens.formatting import Shown, Summary, Table, percent
from relsens.physical.directions import variable_directions
from relsens.problem.problem import Problem

_SHOWN_ROWS = 12
_NO_PART = 1e-6
"""A smaller |γ| is the rounding of a zero."""

ByName = Mapping[str, Any]
"""A float for each variable, or an array for a vector."""


class Found(NamedTuple):
    """What a result keeps of a point that the search found."""

    u: Array
    alpha: Array
    beta: float
    modes: tuple[int, ...]
    verified: bool


@dataclass(frozen=True, eq=False, repr=False)
class DesignPoint(Shown):
    """A point of the surface g = 0 that is locally nearest to the origin of standard normal space.

    The dictionaries hold a float for each variable that g uses, or an array for a vector.

    Parameters
    ----------
    beta : float
        The distance from the origin, negative if the origin fails.
    x : dict
        The variables in their physical units.
    u : dict
        The coordinates in standard normal space.
    alpha : dict
        The unit vector u / β. It is negative for a resistance; design codes use the opposite sign.
    gamma : dict
        The importance vector, which is `alpha` for independent variables. Under dependence a coordinate of u
        stands for several variables, and only `gamma` says how much each variable matters.
    partial_factors : dict
        For each variable with a characteristic value: design value / characteristic value for a load, and
        the inverse for a resistance. A variable that plays no part here (γ = 0) is neither, and has none; such
        a component of a vector has NaN.
    mode : str
        The failure mode of a system that is active here. At a corner, several are joined by "and".
    verified : bool
        False if the search reached the surface but could not confirm that the point is locally nearest.
    units : dict of str
        The unit of each variable that has one.

    Examples
    --------
    >>> import relsens as rs
    >>> variables = {"R": rs.Normal(mean=10, std=1.5), "S": rs.Normal(mean=5, std=2)}
    >>> point = rs.estimate(rs.Problem(variables=variables, limit_state="R - S"), "form").design_points[0]
    >>> [round(value, 3) for value in (point.beta, point.x["R"], point.alpha["R"], point.importance["R"])]
    [2.0, 8.2, -0.6, 0.36]
    """

    beta: float
    x: ByName
    u: ByName
    alpha: ByName
    gamma: ByName
    partial_factors: ByName = field(default_factory=dict)
    mode: str = ""
    verified: bool = True
    units: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, found: Found, mode_names: Sequence[str]) -> "DesignPoint":
        """The point that a search found, in the terms of its problem."""
        # The point may lie just where a discrete variable jumps: show the value with which it fails.
        inside, discrete = found.u.copy(), list(problem.transform.steps)
        inside[discrete] += 1e-3 * np.sign(found.alpha[discrete])
        physical = problem.transform.to_physical(inside[None])
        x = {name: _unwrapped(np.asarray(values)[0]) for name, values in physical.items()}

        def by_name(vector: Array) -> dict[str, Any]:
            parts = {name: vector[columns] + 0.0 for name, columns in problem.transform.columns.items()}
            return {name: _unwrapped(part.reshape(np.shape(x[name]))) for name, part in parts.items()}

        gamma = by_name(_importance_vector(problem, found))
        variables = {name: problem.variables[name] for name in x if name in problem.variables}
        factors = {
            name: _partial_factor(x[name], characteristic, gamma[name])
            for name, variable in variables.items()
            if (characteristic := variable.characteristic) and np.any(np.abs(gamma.get(name, 0.0)) > _NO_PART)
        }
        mode = " and ".join(mode_names[index] for index in found.modes)
        units = {name: variable.unit for name, variable in variables.items() if variable.unit}
        u, alpha = by_name(found.u), by_name(found.alpha)
        return cls(float(found.beta), x, u, alpha, gamma, factors, mode, bool(found.verified), units)

    @property
    def importance(self) -> dict[str, float]:
        """The importance factors γ², which sum to 1. A vector has the sum over its components."""
        return {name: float(np.sum(np.square(value))) for name, value in self.gamma.items()}

    @property
    def coordinates(self) -> Array:
        """`u` as one array, in the order of the columns of `Sample.u`."""
        return np.hstack(list(self.u.values()))

    def to_dict(self) -> dict[str, Any]:
        """The fields and `importance`, as plain data, with None for NaN."""

        def plain(value: Any) -> Any:
            if not isinstance(value, Mapping):
                return value
            return {
                name: np.where(item != item, np.array(None), item).tolist() for name, item in value.items()
            }

        names = [*(item.name for item in fields(self)), "importance"]
        return {name: plain(getattr(self, name)) for name in names}

    def table(self, most: int = _SHOWN_ROWS) -> Table:
        """A row for each variable or component, or for the `most` important of them."""
        places: list[tuple[str, Any]] = [
            (name, index) for name, value in self.u.items() for index in np.ndindex(np.shape(value))
        ]
        sizes = np.abs(np.hstack(list(self.gamma.values())))
        shown = [places[row] for row in np.sort(np.argsort(-sizes, kind="stable")[:most])]

        def column(values: ByName, layout: Any) -> list[str]:
            return [
                layout(np.asarray(values[name])[index]) if name in values else "–" for name, index in shown
            ]

        def fixed(value: float) -> str:
            return f"{round(value, 3) + 0.0:.3f}" if math.isfinite(value) else "–"

        columns = {
            "variable": [f"{name}[{index[0] + 1}]" if index else name for name, index in shown],
            "value": column(
                self.x, lambda value: f"{value:.0f}" if 1e4 <= abs(value) < 1e6 else f"{value:.4g}"
            ),
            "unit": [self.units.get(name, "") for name, _ in shown],
            "u": column(self.u, fixed),
            "α": column(self.alpha, fixed),
            "γ": column(self.gamma, fixed),
            "importance": column(self.gamma, lambda value: f"{100 * value**2:.1f}%"),
            "partial factor": column(self.partial_factors, fixed),
        }
        needed = {
            "unit": any(columns["unit"]),
            "γ": columns["γ"] != columns["α"],
            "partial factor": self.partial_factors,
        }
        rows = list(
            zip(*([name, *cells] for name, cells in columns.items() if needed.get(name, True)), strict=True)
        )
        caption = f"Design point{f' of {self.mode}' if self.mode else ''}: β = {self.beta:.4f}"
        if not self.verified:
            caption += " (not verified)"
        if len(shown) < len(places):
            share = percent(float(np.sum(np.sort(sizes)[-most:] ** 2)))
            caption += f". These {most} of {len(places):,} variables have {share} of the importance"
        return Table(caption, rows)

    def _summary(self) -> Summary:
        caption, rows = self.table()
        return Summary([caption], rows, [])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DesignPoint) and self.to_dict() == other.to_dict()


def _unwrapped(values: Any) -> Any:
    return np.array(values) if np.ndim(values) else float(values)


def _importance_vector(problem: Problem, found: Found) -> Array:
    """γᵢ ∝ −(∂g/∂xᵢ) sᵢ, where sᵢ is the standard deviation of xᵢ in the transformation linearised here.

    With J = dx/du, α ∝ −Jᵀ ∂g/∂x and sᵢ is the length of row i of J. So γ needs no call of g.
    """
    try:
        if (directions := variable_directions(problem, found.u)) is None:
            return found.alpha
        gamma = np.linalg.solve(directions.T, found.alpha)
    except (ProblemError, np.linalg.LinAlgError):
        return np.full(problem.dimension, math.nan)
    return gamma / np.linalg.norm(gamma)


def _partial_factor(design: Any, characteristic: float, gamma: Any) -> Any:
    """A variable counts as a load if failure lies towards larger absolute values of it."""
    with np.errstate(divide="ignore"):
        ratio = np.divide(design, characteristic)
        factor = np.where(gamma * characteristic > 0, ratio, 1 / ratio)
    return _unwrapped(np.where(np.abs(gamma) > _NO_PART, factor, np.nan))
