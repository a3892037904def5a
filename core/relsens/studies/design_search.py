"""SLSQP on a sampled β. It stops where steps no longer matter, and its answer is verified."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relsens.arrays import Array
from relsens.errors import UndefinedError
from relsens.methods.active_learning import ActiveLearning
from relsens.result import Estimate
from relsens.studies.design import Status, Trial
from relsens.studies.design_formulas import Cost
from relsens.studies.design_runs import DesignRuns
from relsens.studies.design_space import FAR, DesignSpace, Safety

_RESTARTS = 4
_SMALL = 3e-4  # a change of x or of β below this is not worth another run
_WALL = 1e3  # added to the objective at a dead end, so that the line search steps back
_STATIONARY = 0.02  # share of the cost's gradient that may stay unexplained at an optimum
_TAIL = 2.0  # the β from which Pf falls steeply enough to steer a cost that holds it


class _Settled(Exception):
    """Ends one call of SLSQP."""


@dataclass
class DesignSearch:
    """Minimises `cost` within `space`, subject to β ≥ `targets`, which are −∞ for problems that have none."""

    space: DesignSpace
    cost: Cost
    targets: Array
    runs: DesignRuns
    difference_step: float | None
    max_steps: int

    def __post_init__(self) -> None:
        self.path, self._accepted = list[Trial](), list[Array]()
        self._undefined: set[bytes] = set()
        # A surrogate's β scatters by its error from design to design, and a smaller step would chase that noise.
        # So does that of a problem with evidence or time, whose sampling density is found anew each time.
        pairs = zip(self.runs.methods, self.space.problems, strict=True)
        self._is_rough = [isinstance(method, ActiveLearning) or bool(item.extras) for method, item in pairs]
        self.is_priced = np.isin(np.arange(len(self.targets)), list(self.cost.risks.values()))
        """For each problem, whether the cost holds its Pf."""

    def solve(self, start: Array) -> tuple[Status, Array]:
        allowed = self.space.nearest_allowed(start)
        self._accept(start)
        start = self._accept(allowed)
        status, x = self._descend(self._in_tail(start))
        if self.is_priced.any() and self.is_feasible(start) and self._cost(start) < self._cost(x):
            status, x = self._descend(self._accept(start))
        if status != "unreachable" and self._sharpen(x):
            status, x = self._descend(self._accept(x))
        return status, x

    def _in_tail(self, x: Array) -> Array:
        """Where failure is nearly certain, Pf is flat, and the cheapest design nearby is to build nothing."""
        if np.all(self.betas(x)[self.is_priced] >= _TAIL):
            return x
        targets = self.targets
        self.targets = np.where(self.is_priced, np.maximum(targets, _TAIL), targets)
        x, self.targets = self._safest(x), targets
        return x

    def _descend(self, x: Array) -> tuple[Status, Array]:
        if self._is_dead_end(x):
            x = self._safest(x)
        for _ in range(_RESTARTS):
            x = self._restored(self._cheapest(x))
            if self.is_feasible(x) and self.prices(x) is not None:
                return "optimal", self._on_constraints(x)
            if self._is_spent:
                break
            if not any(map(self.is_feasible, self._accepted)):
                x = self._safest(x)
                if not (self.is_feasible(x) or self._is_spent):
                    return "unreachable", x
        if feasible := list(filter(self.is_feasible, self._accepted)):
            return "unconverged", self._accept(min(feasible, key=self._cost))
        return "unconverged", x

    def _sharpen(self, x: Array) -> bool:
        design = self.space.design(x)
        if x.tobytes() in self._undefined:
            return False
        matters = self.is_priced | (self.margins(x) < 4 * self.runs.errors(design))
        if is_sharper := self.runs.sharpen(design, matters):
            self._accepted = []
        return is_sharper

    # β and the cost, as functions of x.

    def safety(self, x: Array) -> list[Safety]:
        if x.tobytes() not in self._undefined:
            try:
                return self.runs.at(self.space.design(x))
            except UndefinedError:  # such as at a width of zero
                if not self.path:
                    raise
                self._undefined.add(x.tobytes())
        flat = np.zeros(len(x))
        return [Safety(Estimate(-FAR, math.nan), flat, flat)] * len(self.targets)

    def betas(self, x: Array) -> Array:
        return np.array([item.beta.value for item in self.safety(x)])

    def margins(self, x: Array) -> Array:
        return self.betas(x) - self.targets

    def slopes(self, x: Array) -> Array:
        """dβ/dx, shape (problems, keys)."""
        if self.difference_step is not None:
            return self.space.differences(self.betas, x, self.difference_step).T
        return np.array([item.slopes for item in self.safety(x)]) * self.space.stretch(x)

    def _cost(self, x: Array) -> float:
        return self.cost.given(self.space.design(x), self.betas(x) if self.cost.risks else ())

    def _direct_slopes(self, x: Array, betas: Array) -> Array:
        """∂cost/∂x, with Pf held."""
        return self.space.differences(lambda z: self.cost.given(self.space.design(z), betas), x)

    def _savings(self, x: Array) -> Array:
        """−∂cost/∂β for each problem, with x held."""
        design, betas, step = self.space.design(x), self.betas(x), 1e-4
        changes = [
            self.cost.given(design, betas - row) - self.cost.given(design, betas + row)
            for row in step * np.eye(len(betas))
        ]
        return np.array(changes) / (2 * step)

    def _cost_slopes(self, x: Array) -> Array:
        return self._direct_slopes(x, self.betas(x)) - self._savings(x) @ self.slopes(x)

    # What holds at a solution.

    def _slack(self, x: Array) -> Array:
        """By how much β may miss its target, given its sampling error."""
        errors = np.nan_to_num([item.beta.stderr for item in self.safety(x)])
        return np.clip(errors * np.where(self._is_rough, 2, 1), 1e-3, 0.05)

    def _least_step(self, x: Array) -> float:
        return float(self._slack(x).min()) if all(self._is_rough) else _SMALL

    def is_feasible(self, x: Array) -> bool:
        return bool(np.all(self.margins(x) >= -self._slack(x))) and not self.space.broken(x)

    def _is_dead_end(self, x: Array) -> bool:
        """Whether a target is missed with no gradient to say which way to go."""
        pairs = zip(self.safety(x), self.margins(x), strict=True)
        return any(margin < 0 and not item.slopes.any() for item, margin in pairs)

    def _walls(self, x: Array) -> dict[str, Array]:
        """The constraints and bounds on which x lies, each with the directions in which it can push."""
        space = self.space
        walls = {
            item.text: np.array([normal, -normal] if item.is_equality else [normal])
            for item, distance, normal in zip(space.constraints, *space.distances(x), strict=True)
            if distance < _SMALL
        }
        for place, (key, axis) in enumerate(zip(space.keys, np.eye(len(x)), strict=True)):
            if x[place] < _SMALL:
                walls[f"{key} >= {space.lower[place]:g}"] = axis
            elif x[place] > space.end[place] - _SMALL:
                walls[f"{key} <= {space.upper[place]:g}"] = -axis
        return walls

    def active(self, x: Array) -> list[str]:
        return list(self._walls(x))

    def prices(self, x: Array) -> Array | None:
        """The targets' Lagrange multipliers; None unless ∇cost is a positive mix of the normals of all that binds."""
        from scipy.optimize import nnls

        binds, betas, savings = self.margins(x) < 3 * self._slack(x), self.betas(x), self._savings(x)
        # The row of zeros is there because nnls needs a column even when nothing binds.
        normals = np.vstack([self.slopes(x)[binds], *self._walls(x).values(), np.zeros(len(x))])
        weights, residual = nnls(normals.T, self._cost_slopes(x))
        prices = np.zeros(len(binds))
        prices[binds] = weights[: binds.sum()]
        # Sampling noise may explain some of the residual, and so may stopping a little short.
        slope_errors = np.array([item.slope_errors for item in self.safety(x)]) * self.space.stretch(x)
        noise = np.linalg.norm((prices + np.abs(savings)) @ slope_errors)
        direct = self._direct_slopes(x, betas)
        nearby = np.linalg.norm(
            self._direct_slopes((x + 10 * _SMALL).clip(0, self.space.end), betas) - direct
        )
        nearby += np.linalg.norm((savings * betas * self._slack(x)) @ self.slopes(x))  # d ln φ(β)/dβ = −β
        return prices if residual <= _STATIONARY * np.linalg.norm(direct) + 3 * noise + nearby else None

    # The two searches.

    @property
    def _is_spent(self) -> bool:
        return self.runs.steps > self.max_steps

    def _accept(self, x: Array) -> Array:
        if not (self._accepted and np.array_equal(x, self._accepted[-1])):
            betas = tuple(item.beta for item in self.safety(x))
            self._accepted.append(x.copy())
            self.path.append(Trial(self.space.design(x), self._cost(x), betas, self.runs.effort.calls))
            self.runs.steps += 1
        return self._accepted[-1]

    def _cheapest(self, x: Array) -> Array:
        parts = self._direct_slopes(x, self.betas(x)), self._savings(x) @ self.slopes(x)
        scale = 2 * float(np.linalg.norm(parts, axis=1).sum()) or 1.0
        return self._slsqp(lambda z: self._cost(z) / scale, lambda z: self._cost_slopes(z) / scale, x)

    def _restored(self, x: Array) -> Array:
        """Take Newton steps back to the targets of β, which SLSQP's line search refuses on a noisy gradient."""
        for _ in range(_RESTARTS):
            margins = self.margins(x)
            if self._is_spent or not -1 < margins.min() < -max(1e-3, self._least_step(x)):
                break
            moved = self._newton(x)
            if np.abs(moved - x).max() > 0.2 or self.margins(moved).min() <= margins.min():
                break
            x = self._accept(moved)
        return x

    def _on_constraints(self, x: Array) -> Array:
        """The search stops just short of a constraint that binds, though that is exact. Step onto it."""
        distances = self.space.distances(x)[0]
        if not np.any((distances > 1e-8) & (distances < _SMALL)):
            return x
        moved = self._newton(x)
        return self._accept(moved) if self.is_feasible(moved) and self.prices(moved) is not None else x

    def _newton(self, x: Array) -> Array:
        """The end of the shortest step onto the targets and the constraints that bind."""
        from scipy.optimize import lsq_linear

        margins, (distances, normals) = self.margins(x), self.space.distances(x)
        near, touched = margins < 3 * self._slack(x), distances < _SMALL
        slopes = self.slopes(x)[near]
        size = float(np.linalg.norm(slopes)) or 1.0
        # The last rows regularise the least squares, so that the shortest step is chosen.
        rows = np.vstack([slopes, 10 * size * normals[touched], 1e-3 * size * np.eye(len(x))])
        wanted = np.concatenate([-margins[near], -10 * size * distances[touched], np.zeros(len(x))])
        step = lsq_linear(rows, wanted, (-x, self.space.end - x), "bvls").x
        return self.space.nearest_allowed((x + step).clip(0, self.space.end))

    def _safest(self, x: Array) -> Array:
        """Raise the smallest margin to zero. A local search, so it is also started from across the bounds."""
        lift = np.append(np.zeros(len(x)), 1.0)  # the gradient of the unknown that `is_lifted` adds

        def climbed(start: Array) -> Array:
            return self._slsqp(lambda z: -z[-1], lambda z: -lift, start, is_lifted=True)

        best, end = climbed(x), self.space.end
        for start in map(self.space.nearest_allowed, (end / 2, end, 0 * end)):
            if self.is_feasible(best) or self._is_spent:
                break
            if self.margins(start).min() <= self.margins(best).min() - 3:
                continue
            path, accepted = list(self.path), list(self._accepted)
            found = climbed(start)
            if self.is_feasible(found) or self.margins(found).min() > self.margins(best).min() + _SMALL:
                best = found
            else:  # a start that led nowhere is no part of the way to the result
                self.path, self._accepted = path, accepted
        return best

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
        has_target = np.isfinite(self.targets)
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
            return self.margins(visit(z))[has_target] - z[count:].sum()

        def slopes(z: Array) -> Array:
            rows = self.slopes(z[:count].clip(0, end))[has_target]
            return np.column_stack([rows, -np.ones((len(rows), int(is_lifted)))])

        def accepted_gradient(z: Array) -> Array:
            self._accept(z[:count].clip(0, end))  # SLSQP asks for gradients at accepted points alone
            if self._is_spent:
                raise _Settled
            return gradient(z)

        constraints = self.space.for_slsqp(start)
        if has_target.any():
            constraints.append({"type": "ineq", "fun": margins, "jac": slopes})
        with contextlib.suppress(_Settled):
            found = minimize(
                value,
                np.append(start, [min(self.margins(start).min(), 0)] * is_lifted),
                jac=accepted_gradient,
                method="SLSQP",
                bounds=[(0, high) for high in end] + [(None, 0)] * is_lifted,
                constraints=constraints,
                options={"maxiter": self.max_steps, "ftol": 1e-8},
            )
            self._accept(found.x[:count].clip(0, end))
        return self._accept(self.space.nearest_allowed(self._accepted[-1]))
