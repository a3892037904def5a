"""What an optimisation may vary, what that costs, and how safe each choice is."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relsens.arrays import Array
from relsens.base import Method
from relsens.distributions.base import finite_number
from relsens.errors import ProblemError, SearchError, SettingsError, suggestion
from relsens.limit_states.calling import described
from relsens.limit_states.formula import Formula
from relsens.limit_states.function import Function
from relsens.methods.first_excursion import FirstExcursion
from relsens.methods.form import FORM
from relsens.methods.line import LineSampling
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate, Result

Bounds = Mapping[str, tuple[float, float]]
Runner = Callable[[Problem, Method], Result]

FAR = 40.0
"""Stands for |β| where no method finds the surface; Φ(−40) is zero in floating point."""


def smooth_method(problem: Problem, samples: int = 512) -> Method:
    """A method whose β, for a fixed seed, is a smooth function of the design."""
    if FirstExcursion.objection(problem) is None:
        return FirstExcursion(samples=samples)
    return LineSampling(samples=samples, points="sobol")


@dataclass(frozen=True)
class Safety:
    """One problem's β at one design, and its derivatives with respect to the design's keys."""

    beta: Estimate
    slopes: Array
    slope_errors: Array

    @classmethod
    def of(cls, problem: Problem, keys: Sequence[str], method: Method, run: Runner) -> "Safety":
        """Run `method`, or FORM where Pf is too near 0 or 1 for `method` to give β and its gradient."""
        none = Estimate(0.0, 0.0)
        try:
            result = run(problem, method)
            slopes = [result.beta_sensitivities.get(key, none) for key in keys]
            if 1e-300 < result.pf.value < 1 - 1e-10 and all(math.isfinite(item.value) for item in slopes):
                values, errors = np.array([(item.value, item.stderr) for item in slopes]).T
                return cls(result.beta, values, np.nan_to_num(errors))
            is_safe = result.pf.value < 0.5
        except SearchError:
            is_safe = _median_is_safe(problem)
        flat = np.zeros(len(keys))
        try:
            nearest = run(problem, FORM()).details[0]
        except SearchError:
            return cls(Estimate(FAR if is_safe else -FAR, math.nan), flat, flat)
        by_key = dict(zip(nearest.region.models[0].keys, nearest.beta_slopes(), strict=True))
        return cls(Estimate(nearest.beta, math.nan), np.array([by_key.get(key, 0.0) for key in keys]), flat)


def _median_is_safe(problem: Problem) -> bool:
    return bool(Model.of(problem).values(np.zeros((1, problem.dimension)))[0] > 0)


class _CostFunction(Function):
    subject = "The cost function"


class Cost:
    """A formula or a function of the problems' values. A function gets `As.mean` as `As_mean`."""

    def __init__(self, cost: str | Callable[..., float], values: Mapping[str, float]) -> None:
        names = {key: re.sub(r"\W+", "_", key).removesuffix("_") for key in values if not key.isidentifier()}
        self._names = {key: name for key, name in names.items() if name not in values}
        self._values = dict(values)
        if not (isinstance(cost, str) or callable(cost)):
            raise SettingsError(
                f'The cost must be a formula such as "w*t" or a function, not {cost!r}.', "cost"
            )
        try:
            self._model = (
                Formula(self._plain(cost)) if isinstance(cost, str) else _CostFunction(cost, vectorized=False)
            )
            used = self._model.bind({}, self._inputs({}))
        except ProblemError as error:
            raise SettingsError(f"In the cost: {error}".replace("variable or ", ""), "cost") from None
        self.used = {key for key in values if self._names.get(key, key) in used}

    def _plain(self, formula: str) -> str:
        for key, name in self._names.items():
            formula = re.sub(rf"(?<![\w.]){re.escape(key)}(?!\w)", name, formula)
        return formula

    def _inputs(self, design: Mapping[str, float]) -> dict[str, float]:
        return {self._names.get(key, key): value for key, value in {**self._values, **design}.items()}

    def __call__(self, design: Mapping[str, float]) -> float:
        cost = float(np.asarray(self._model.value(self._inputs(design))).item())
        if not math.isfinite(cost):
            raise SettingsError(f"The cost is {cost} at {described(design)}. Narrow the bounds.", "cost")
        return cost


class DesignSpace:
    """The bounds in coordinates x of about unit scale: logarithmic for a parameter that stays positive."""

    def __init__(self, problems: Sequence[Problem], bounds: Bounds) -> None:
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
        return [
            problem.with_values(
                {key: value for key, value in design.items() if key in problem.values}, warn=False
            )
            for problem in self.problems
        ]
