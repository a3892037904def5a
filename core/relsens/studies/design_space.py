"""What an optimisation may vary, and how safe each choice is."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relsens.arrays import Array, Mask
from relsens.base import Method
from relsens.distributions.base import finite_number
from relsens.errors import ProblemError, SearchError, SettingsError, suggestion
from relsens.formatting import listed
from relsens.methods.auto import Auto
from relsens.methods.first_excursion import FirstExcursion
from relsens.methods.form import FORM
from relsens.methods.line import LineSampling
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate, Result
from relsens.studies.design_formulas import read_constraints

Bounds = Mapping[str, tuple[float, float]]
Runner = Callable[[Problem, Method], Result]

FAR = 40.0
"""Stands for |β| where no method finds the surface; Φ(−40) is zero in floating point."""

_ON_CONSTRAINT = 1e-8  # how far beyond a constraint x may lie


def smooth_method(problem: Problem, samples: int = 512) -> Method:
    """A method whose β, for a fixed seed, is a smooth function of the design."""
    if problem.extras:  # no method is smooth here, so the search allows for its noise
        return Auto(target_cov=0.01)
    if FirstExcursion.objection(problem) is None:
        return FirstExcursion(samples=samples)
    lines = LineSampling(samples=samples, points="sobol")
    return Auto() if lines.objection(problem) else lines


def moved(problem: Problem, design: Mapping[str, float]) -> Problem:
    """The problem with those values of the design that it has."""
    own = {key: value for key, value in design.items() if key in problem.values}
    return problem.with_values(own, warn=False)


@dataclass(frozen=True)
class Safety:
    """One problem's β at one design, and its derivatives with respect to the design's keys."""

    beta: Estimate
    slopes: Array
    slope_errors: Array
    result: Result | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, problem: Problem, keys: Sequence[str], method: Method, run: Runner) -> "Safety":
        """Run `method`, or FORM where Pf is too near 0 or 1 for `method` to give β and its gradient."""
        none, flat = Estimate(0.0, 0.0), np.zeros(len(keys))
        try:
            result = run(problem, method)
        except SearchError:
            if problem.extras:  # no one g says on which side it lies
                raise
            fallback = cls(Estimate(FAR if _median_is_safe(problem) else -FAR, math.nan), flat, flat)
        else:
            slopes = [result.beta_sensitivities.get(key, none) for key in keys]
            values, errors = np.array([(item.value, item.stderr) for item in slopes]).T
            has_beta = 1e-300 < result.pf.value < 1 - 1e-10
            if has_beta and np.isfinite(values).all():
                return cls(result.beta, values, np.nan_to_num(errors), result)
            beta = result.beta if has_beta else Estimate(FAR if result.pf.value < 0.5 else -FAR, math.nan)
            fallback = cls(beta, flat, flat, result)
        if problem.extras or FORM.objection(problem):
            return fallback
        try:
            result = run(problem, FORM())
        except SearchError:
            return fallback
        nearest = result.details[0]
        by_key = dict(zip(nearest.region.models[0].keys, nearest.beta_slopes(), strict=True))
        values = np.array([by_key.get(key, 0.0) for key in keys])
        return cls(Estimate(nearest.beta, math.nan), values, flat, result)


def _median_is_safe(problem: Problem) -> bool:
    return bool(Model.of(problem).values(np.zeros((1, problem.dimension)))[0] > 0)


class DesignSpace:
    """Bounds and constraints in coordinates x of about unit scale, logarithmic for a positive parameter."""

    def __init__(self, problems: Sequence[Problem], bounds: Bounds, constraints: Any = ()) -> None:
        self.problems = problems
        self.values = {key: value for item in reversed(problems) for key, value in item.values.items()}
        """The parameter values of all the problems. Where several have a key, the first gives its value."""
        if not (isinstance(bounds, Mapping) and bounds):
            raise SettingsError('bounds must name what may vary, as {"w": (1, 4), "t": (1, 4)}.', "bounds")
        self.keys = tuple(bounds)
        self.lower, self.upper = np.array([self._checked(key, ends) for key, ends in bounds.items()]).T
        self._is_log = self.lower > 0
        span = self._warp(self.upper) - self._warp(self.lower)
        self._unit = np.where(self._is_log, np.minimum(span, 1), span)
        self.end = span / self._unit
        """x runs from 0 to this."""
        self.constraints = read_constraints(constraints, self.values, self.keys)
        self.is_equality = np.array([item.is_equality for item in self.constraints], dtype=bool)

    def _checked(self, key: str, ends: Any) -> tuple[float, float]:
        if key not in self.values:
            hint = suggestion(key, self.values)
            raise SettingsError(f"The bounds name {key!r}, which is no parameter.{hint}", "bounds")
        try:
            lower, upper = (finite_number(end, key) for end in ends)
        except (TypeError, ValueError):
            lower = upper = math.nan
        if not lower < upper:
            raise SettingsError(
                f"The bounds of {key} must be two finite numbers, the lower one first; got {ends!r}.",
                "bounds",
            )
        for end in (lower, upper):
            try:
                self.problems_at({key: end})
            except ProblemError as error:
                raise SettingsError(f"The bound {key} = {end:g} is not possible. {error}", "bounds") from None
        return lower, upper

    def _warp(self, values: Array) -> Array:
        return np.log(values, where=self._is_log, out=np.array(values, dtype=float))

    def coordinates(self, design: Mapping[str, float]) -> Array:
        """x for a design, or for the nearest one within the bounds."""
        values = np.clip([design[key] for key in self.keys], self.lower, self.upper)
        return (self._warp(values) - self._warp(self.lower)) / self._unit

    def design(self, x: Array) -> dict[str, float]:
        warped = self._warp(self.lower) + x * self._unit
        values = np.exp(warped, where=self._is_log, out=warped)
        values = np.select([x < 1e-10, x > self.end - 1e-10], [self.lower, self.upper], values)
        return dict(zip(self.keys, values.tolist(), strict=True))

    def stretch(self, x: Array) -> Array:
        """dθ/dx."""
        return self._unit * np.where(self._is_log, list(self.design(x).values()), 1.0)

    def problems_at(self, design: Mapping[str, float]) -> list[Problem]:
        return [moved(problem, design) for problem in self.problems]

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return dict(zip(self.keys, zip(self.lower.tolist(), self.upper.tolist(), strict=True), strict=True))

    def differences(self, function: Callable[[Array], Any], x: Array, step: float = 1e-7) -> Array:
        """Forward differences, or backward ones at an upper bound, with a row for each key."""
        steps, here = np.diag(np.where(x + step <= self.end, step, -step)), function(x)
        return np.array([(function(x + row) - here) / row.sum() for row in steps])

    # The constraints.

    def _room(self, x: Array) -> Array:
        design = self.design(x.clip(0, self.end))
        return np.array([constraint(design) for constraint in self.constraints])

    def _normals(self, x: Array) -> tuple[Array, Array]:
        """The gradient of each constraint, and its length."""
        slopes = self.differences(self._room, x.clip(0, self.end)).T
        lengths = np.linalg.norm(slopes, axis=1)
        return slopes, np.where(lengths > 0, lengths, 1.0)

    def distances(self, x: Array) -> tuple[Array, Array]:
        """How far x lies inside each constraint, to first order, and the unit normals that point inwards."""
        slopes, lengths = self._normals(x)
        return self._room(x) / lengths, slopes / lengths[:, None]

    def broken(self, x: Array) -> list[str]:
        distances = self.distances(x)[0]
        excess = np.where(self.is_equality, np.abs(distances), -distances)
        return [item.text for item, by in zip(self.constraints, excess, strict=True) if by > _ON_CONSTRAINT]

    def for_slsqp(self, start: Array) -> list[dict[str, Any]]:
        """The constraints as SciPy takes them, scaled at `start`. Further unknowns may follow x."""
        lengths, count = self._normals(start)[1], len(start)

        def of(kind: str, rows: Mask) -> dict[str, Any]:
            def slopes(z: Array) -> Array:
                scaled = self._normals(z[:count])[0] / lengths[:, None]
                return np.pad(scaled[rows], ((0, 0), (0, len(z) - count)))

            return {"type": kind, "fun": lambda z: (self._room(z[:count]) / lengths)[rows], "jac": slopes}

        kinds = {"eq": self.is_equality, "ineq": ~self.is_equality}
        return [of(kind, rows) for kind, rows in kinds.items() if rows.any()]

    def nearest_allowed(self, x: Array) -> Array:
        """The point nearest to x that meets the constraints. It takes no call of g."""
        from scipy.optimize import minimize

        if not self.broken(x):
            return x
        for start in (x, self.end / 2, self.end, 0 * self.end):
            for _ in range(2):  # the second pass scales the constraints where they bind
                start = minimize(
                    lambda z: ((z - x) @ (z - x) / 2, z - x),
                    start,
                    jac=True,
                    method="SLSQP",
                    bounds=[(0, high) for high in self.end],
                    constraints=self.for_slsqp(start),
                    options={"ftol": 1e-13, "maxiter": 25},
                ).x.clip(0, self.end)
                if not self.broken(start):
                    return start
        texts = listed([repr(item.text[:80]) for item in self.constraints])
        raise SettingsError(
            f"No design was found within the bounds that meets {texts}. Widen the bounds, or relax a constraint.",
            "constraints",
        )
