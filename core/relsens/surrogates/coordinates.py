"""The inputs of a surrogate: the physical variables, in units of their spread.

A model is smooth in its own variables, and often nearly linear in them or in their logarithms. The map to
standard normal space would only add curvature for the surrogate to learn.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, Inputs, Mask
from relsens.model.model import Model
from relsens.points import unit_points
from relsens.problem.problem import Problem

FARTHEST = 8.0
"""No call is made beyond this in any coordinate of u, where distribution functions round to 0 or 1."""


@dataclass(frozen=True, eq=False)
class Scaling:
    """Centres and scales each column of x, or its logarithm where `logarithmic` says so."""

    logarithmic: Mask
    centre: Array
    spread: Array
    axes: Array | None = None
    """Orthonormal columns along which the result is given, if not along the variables."""

    @classmethod
    def of(cls, x: Array, logarithmic: Mask) -> "Scaling":
        """The scaling that gives the sample `x` a median of 0 and a spread of 1."""
        values = _logarithms(x, logarithmic)
        lower, centre, upper = np.quantile(values, [0.16, 0.5, 0.84], axis=0)
        spread = np.where(upper > lower, (upper - lower) / 2, np.ptp(values, axis=0))
        return cls(logarithmic, centre, np.where(spread > 0, spread, np.abs(centre) + (centre == 0)))

    def __call__(self, x: Array) -> Array:
        scaled = (_logarithms(x, self.logarithmic) - self.centre) / self.spread
        return scaled if self.axes is None else scaled @ self.axes

    def turned(self, x: Array, gradients: Array) -> "Scaling":
        """This scaling, rotated to the principal axes of a function's `gradients` at the rows of `x`."""
        scaled = gradients / self.slopes(x)
        scaled /= np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-300
        return replace(self, axes=np.linalg.eigh(scaled.T @ scaled)[1])

    def slopes(self, x: Array) -> Array:
        """The derivative of each scaled column with respect to its own variable."""
        return 1 / (np.where(self.logarithmic, np.maximum(x, 1e-150), 1.0) * self.spread)


def _logarithms(x: Array, columns: Mask) -> Array:
    return np.where(columns, np.log(np.maximum(x, 1e-150)), x) if columns.any() else x


def is_constant(problem: Problem, name: str) -> bool:
    return problem.variables[name].is_constant and name not in problem.transform.conditional


class Coordinates:
    """Turns points of standard normal space into rows x, with a column for each random variable that g uses.

    The parameters and constants in `fixed` get columns too. It holds some values of each, which give their scale.
    """

    def __init__(self, model: Model, fixed: Mapping[str, Any] | None = None) -> None:
        self.model, self.fixed = model, dict(fixed or {})
        problem, dimension = model.problem, model.dimension
        used = [name for name in problem.variables if name in problem.used]
        self.names = [*([name for name in used if not is_constant(problem, name)] or used), *self.fixed]
        bulk = ndtri(unit_points("sobol", 256, dimension))
        extremes = FARTHEST * np.vstack([np.eye(dimension), -np.eye(dimension), np.sign(bulk[:32])])
        self._shapes = dict.fromkeys(self.fixed, ()) | {
            name: values.shape[1:] for name, values in problem.transform.to_physical(bulk[:1]).items()
        }
        widths = np.array([math.prod(self._shapes[name]) for name in self.names])
        self.vectors = np.eye(len(widths))[:, widths > 1].repeat(widths, axis=0)
        """Sums the columns of x over each variable that is a vector; shape (columns, vectors)."""
        self.is_random = np.repeat([name not in self.fixed for name in self.names], widths)
        typical = {
            name: np.resize(item, (len(bulk), *self._shapes[name])) for name, item in self.fixed.items()
        }
        x = self.columns({**model.inputs(bulk), **typical})
        positive = np.vstack([x, self.at(extremes)]).min(axis=0) > 0
        self.plain = Scaling.of(x, np.zeros_like(positive))
        self.logarithmic = Scaling.of(x, positive) if positive.any() else None

    def at(self, u: Array) -> Array:
        return self.columns(self.model.inputs(u.clip(-FARTHEST, FARTHEST)))

    def columns(self, inputs: Inputs) -> Array:
        count = len(np.atleast_1d(inputs[self.names[0]]))
        columns = [
            inputs[name] if np.ndim(inputs[name]) else np.full(count, inputs[name]) for name in self.names
        ]
        return np.column_stack(columns).astype(float, copy=False)

    def by_name(self, columns: Array) -> dict[str, Array]:
        """The reverse of `columns`, with zeros for the variables that have no column."""
        named: dict[str, Array] = {
            name: np.zeros((len(columns), *shape)) for name, shape in self._shapes.items()
        }
        start = 0
        for name in self.names:
            width = named[name][0].size
            named[name], start = columns[:, start : start + width].reshape(named[name].shape), start + width
        return named
