"""SLSQP on a sampled β. It stops where steps no longer matter, and its answer is verified."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relsens.arrays import Array
from relsens.base import Method
from relsens.errors import UndefinedError
from relsens.methods.active_learning import ActiveLearning
from relsens.problem.problem import Problem
from relsens.result import Estimate, Result
from relsens.studies.design import Status, Trial
from relsens.studies.design_space import FAR, Cost, DesignSpace, Runner, Safety

BETA_ERROR = 0.01
"""The standard error of β that the default method is held to."""

_RESTARTS = 4
_SMALL = 3e-4  # a change of x or of β below this is not worth another run
_WALL = 1e3  # added to the objective at a dead end, so that the line search steps back
_STATIONARY = 0.02  # share of the cost's gradient that may stay unexplained at an optimum


class _Settled(Exception):
    """Ends one call of SLSQP."""


@dataclass
class Effort:
    runs: int = 0
    calls: int = 0
    gradient_calls: int = 0


@dataclass
class DesignSearch:
    """Minimises `cost` subject to β ≥ `targets`. `run` must use the same random numbers every time."""

    space: DesignSpace
    cost: Cost
    targets: Array
    methods: Sequence[Method]
    run: Runner
    difference_step: float | None
    max_steps: int

    def __post_init__(self) -> None:
        self.effort, self.path = Effort(), list[Trial]()
        self._known: dict[bytes, list[Safety]] = {}
        self._accepted: list[Array] = []
        # A surrogate's β scatters by its error from design to design, and a smaller step would chase that noise.
        self._is_rough = [isinstance(method, ActiveLearning) for method in self.methods]

    def solve(self, start: Array) -> tuple[Status, Array]:
        x = self._accept(start)
        if self._is_dead_end(x):
            x = self._safest(x)
        for _ in range(_RESTARTS):
            x = self._restored(self._cheapest(x))
            if self.is_feasible(x) and self.prices(x) is not None:
                return "optimal", x
            if self._is_spent:
                break
            if not any(map(self.is_feasible, self._accepted)):
                x = self._safest(x)
                if not (self.is_feasible(x) or self._is_spent):
                    return "unreachable", x
        if feasible := list(filter(self.is_feasible, self._accepted)):
            return "unconverged", self._accept(min(feasible, key=self._cost))
        return "unconverged", x

    def sharpen(self, x: Array) -> bool:
        """Give more samples to each method whose β is too noisy at x. Returns whether there was one."""
        errors = np.nan_to_num([item.beta.stderr for item in self.safety(x)])
        is_noisy = (errors > BETA_ERROR) & (self.margins(x) < 4 * errors)
        # The error falls as 1/√N. Take twice what that asks for, as a power of two for Sobol's points.
        wanted = 2 * (errors / BETA_ERROR).clip(1, 4) ** 2
        factors = np.where(is_noisy, 2 ** np.ceil(np.log2(wanted)), 1)
        if is_noisy.any():
            pairs = zip(self.methods, factors, strict=True)
            self.methods = [method.replace(samples=method.samples * factor) for method, factor in pairs]
            self._known, self._accepted = {}, []
        return bool(is_noisy.any())

    # β and the cost, as functions of x.

    def safety(self, x: Array) -> list[Safety]:
        if (key := x.tobytes()) not in self._known:
            problems = zip(self.space.problems_at(self.space.design(x)), self.methods, strict=True)
            try:
                self._known[key] = [
                    Safety.of(problem, self.space.keys, method, self._counted) for problem, method in problems
                ]
            except UndefinedError:  # such as at a width of zero
                if not self._known:
                    raise
                flat = np.zeros(len(x))
                self._known[key] = [Safety(Estimate(-FAR, math.nan), flat, flat)] * len(self.targets)
        return self._known[key]

    def _counted(self, problem: Problem, method: Method) -> Result:
        result = self.run(problem, method)
        self.effort.runs += 1
        self.effort.calls += result.calls
        self.effort.gradient_calls += result.gradient_calls
        return result

    def margins(self, x: Array) -> Array:
        return np.array([item.beta.value for item in self.safety(x)]) - self.targets

    def slopes(self, x: Array) -> Array:
        """dβ/dx, shape (problems, keys)."""
        if self.difference_step is not None:
            return self._differences(self.margins, x, self.difference_step).T
        return np.array([item.slopes for item in self.safety(x)]) * self.space.stretch(x)

    def _cost(self, x: Array) -> float:
        return self.cost(self.space.design(x))

    def _cost_slopes(self, x: Array) -> Array:
        return self._differences(self._cost, x, 1e-7)

    def _differences(self, function: Callable[[Array], Any], x: Array, step: float) -> Array:
        """Forward differences, or backward ones at an upper bound."""
        steps = np.diag(np.where(x + step <= self.space.end, step, -step))
        return np.array([(function(x + row) - function(x)) / row.sum() for row in steps])

    # What holds at a solution.

    def _slack(self, x: Array) -> Array:
        """By how much β may miss its target, given its sampling error."""
        errors = np.nan_to_num([item.beta.stderr for item in self.safety(x)])
        return np.clip(errors * np.where(self._is_rough, 2, 1), 1e-3, 0.05)

    def _least_step(self, x: Array) -> float:
        return float(self._slack(x).min()) if all(self._is_rough) else _SMALL

    def is_feasible(self, x: Array) -> bool:
        return bool(np.all(self.margins(x) >= -self._slack(x)))

    def _is_dead_end(self, x: Array) -> bool:
        """Whether a target is missed with no gradient to say which way to go."""
        pairs = zip(self.safety(x), self.margins(x), strict=True)
        return any(margin < 0 and not item.slopes.any() for item, margin in pairs)

    def prices(self, x: Array) -> Array | None:
        """The Lagrange multipliers; None unless ∇cost is a positive mix of the binding targets and bounds."""
        from scipy.optimize import nnls

        binds = self.margins(x) < 3 * self._slack(x)
        axes, wanted = np.eye(len(x)), self._cost_slopes(x)
        at_lower, at_upper = axes[x < _SMALL], -axes[x > self.space.end - _SMALL]
        # The row of zeros is there because nnls needs a column even when nothing binds.
        normals = np.vstack([self.slopes(x)[binds], at_lower, at_upper, np.zeros(len(x))])
        weights, residual = nnls(normals.T, wanted)
        prices = np.zeros(len(binds))
        prices[binds] = weights[: binds.sum()]
        # Sampling noise may explain some of the residual, and so may stopping a little short.
        slope_errors = [item.slope_errors for item in self.safety(x)]
        noise = np.linalg.norm(prices @ slope_errors * self.space.stretch(x))
        nearby = np.linalg.norm(self._cost_slopes((x + 10 * _SMALL).clip(0, self.space.end)) - wanted)
        return prices if residual <= _STATIONARY * np.linalg.norm(wanted) + 3 * noise + nearby else None

    # The two searches.

    @property
    def _is_spent(self) -> bool:
        return len(self.path) > self.max_steps

    def _accept(self, x: Array) -> Array:
        if not (self._accepted and np.array_equal(x, self._accepted[-1])):
            betas = tuple(item.beta for item in self.safety(x))
            self._accepted.append(x.copy())
            self.path.append(Trial(self.space.design(x), self._cost(x), betas, self.effort.calls))
        return self._accepted[-1]

    def _cheapest(self, x: Array) -> Array:
        scale = 2 * float(np.linalg.norm(self._cost_slopes(x))) or 1.0
        return self._slsqp(lambda z: self._cost(z) / scale, lambda z: self._cost_slopes(z) / scale, x)

    def _restored(self, x: Array) -> Array:
        """Take Newton steps back to the targets of β, which SLSQP's line search refuses on a noisy gradient."""
        from scipy.optimize import lsq_linear

        for _ in range(_RESTARTS):
            margins = self.margins(x)
            if self._is_spent or not -1 < margins.min() < -max(1e-3, self._least_step(x)):
                break
            near = margins < 3 * self._slack(x)
            slopes = self.slopes(x)[near]
            # These rows regularise the least squares, so that the shortest step to the targets is chosen.
            shortest = 1e-3 * np.linalg.norm(slopes) * np.eye(len(x))
            wanted = np.append(-margins[near], np.zeros(len(x)))
            step = lsq_linear(np.vstack([slopes, shortest]), wanted, (-x, self.space.end - x), "bvls").x
            moved = (x + step).clip(0, self.space.end)
            if np.abs(step).max() > 0.2 or self.margins(moved).min() <= margins.min():
                break
            x = self._accept(moved)
        return x

    def _safest(self, x: Array) -> Array:
        """Raise the smallest margin to zero. A local search, so it is also started from across the bounds."""
        end, found = self.space.end, list[Array]()
        lift = np.append(np.zeros(len(x)), 1.0)  # the gradient of the unknown that `is_lifted` adds
        for start in (x, end / 2, end, 0 * end):
            if found and self.margins(start).min() <= self.margins(found[-1]).min() - 3:
                continue
            found.append(self._slsqp(lambda z: -z[-1], lambda z: -lift, start, is_lifted=True))
            found.sort(key=lambda point: self.margins(point).min())
            if self.is_feasible(found[-1]) or self._is_spent:
                break
        return self._accept(found[-1])

    def _slsqp(
        self,
        objective: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        start: Array,
        *,
        is_lifted: bool = False,
    ) -> Array:
        """One run of SLSQP.

        With `is_lifted` it looks for a safe design: a further unknown, at most zero, bounds every margin from
        below, and is maximised.
        """
        from scipy.optimize import minimize

        count, end = len(start), self.space.end
        self._accept(start)

        def visit(z: Array) -> Array:
            x, last = z[:count].clip(0, end), self._accepted[-1]
            step = np.abs(x - last)
            if step.any() and max(step.max(), (np.abs(self.slopes(last)) * step).max()) < self._least_step(
                last
            ):
                raise _Settled
            return x

        def value(z: Array) -> float:
            return objective(z) + _WALL * self._is_dead_end(visit(z))

        def margins(z: Array) -> Array:
            return self.margins(visit(z)) - z[count:].sum()

        def slopes(z: Array) -> Array:
            x = self._accept(z[:count].clip(0, end))  # SLSQP asks for gradients at accepted points alone
            if self._is_spent:
                raise _Settled
            return np.column_stack([self.slopes(x), -np.ones((len(self.targets), int(is_lifted)))])

        with contextlib.suppress(_Settled):
            found = minimize(
                value,
                np.append(start, [min(self.margins(start).min(), 0)] * is_lifted),
                jac=gradient,
                method="SLSQP",
                bounds=[(0, high) for high in end] + [(None, 0)] * is_lifted,
                constraints={"type": "ineq", "fun": margins, "jac": slopes},
                options={"maxiter": self.max_steps, "ftol": 1e-8},
            )
            self._accept(found.x[:count].clip(0, end))
        return self._accepted[-1]
