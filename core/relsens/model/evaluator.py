"""The values of G(u, θ) in standard normal space, with the calls counted and those that fail dealt with."""

import math
import zlib
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, Inputs, even_points, has_nan
from relsens.caveats import Caveat
from relsens.errors import SettingsError, UndefinedError
from relsens.formatting import percent
from relsens.limit_states.base import LimitState
from relsens.limit_states.calling import ON_ERROR_HINT, point_count, select
from relsens.model.counter import Counter
from relsens.problem.problem import Problem

_SKIP_MOVES = (1e-4, 1e-2, 0.1, 0.5, 1.0, 1.0, 1.0, 1.0)  # in standard deviations


@dataclass(eq=False)
class Evaluator:
    """The part of `Model` that needs no slopes. Points u have shape (n, dimension) throughout."""

    problem: Problem
    limit_state: LimitState
    counter: Counter = field(default_factory=Counter)

    def __post_init__(self) -> None:
        # Every method, study and plot looks at g through this class, so none can ignore evidence or time.
        if self.problem.extras:
            raise SettingsError(
                f"This analysis cannot take a problem with {self.problem.extras}; estimate, sweep, optimize and "
                "calibrate can, by the method 'auto'. problem.replace(given=[]) drops the evidence.",
                "problem",
            )

    @cached_property
    def dimension(self) -> int:
        return self.problem.dimension

    @property
    def calls(self) -> int:
        return self.counter.calls

    @property
    def calls_left(self) -> float:
        return self.counter.calls_left

    def budget(self, calls: float) -> AbstractContextManager[None]:
        """Within this block, raise `BudgetSpent` rather than make more than so many further calls."""
        return self.counter.budget(calls)

    def origin_fails(self) -> bool:
        """Whether g < 0 where every variable is at its median. It takes one call."""
        return bool(self.values(np.zeros((1, self.dimension)), allow_nan=True)[0] < 0)

    def check_defined(self, count: int) -> None:
        """Raise if g is NaN in the bulk of the distribution, where a rare-event method may never look."""
        self.values(self.probes(count))

    def probes(self, count: int) -> Array:
        """Fixed points spread over the bulk of the distribution, for judging scales."""
        return ndtri(even_points(count, self.dimension))

    def inputs(self, u: Array) -> Inputs:
        """The variables and parameters by name."""
        return self._parameters | self.problem.transform.to_physical(u)

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        return dict(self.problem.parameters)

    def values(self, u: Array, *, allow_nan: bool = False) -> Array:
        """G at each point. NaN is an error, unless a search that can step back allows it."""
        if not len(u):
            return np.empty(0)
        policy, counter = self.problem.on_error, self.counter
        inputs = self.inputs(u)
        if policy == "stop":
            return self._evaluate(inputs, len(u), allow_nan=allow_nan)
        g = self._evaluate(inputs, len(u))
        if not len(rows := np.flatnonzero(np.isnan(g))):
            return g
        counter.nearest_failure = min(counter.nearest_failure, float(np.linalg.norm(u[rows], axis=1).min()))
        if policy != "skip":
            return np.where(np.isnan(g), -np.inf if policy == "fail" else np.inf, g)
        for move in _SKIP_MOVES:
            counter.moved_far += len(rows) if move == 0.1 else 0
            g[rows] = self._evaluate(self.inputs(moved_at_random(u[rows], move)), len(rows))
            if not len(rows := rows[np.isnan(g[rows])]):
                return g
        if not allow_nan:
            raise self._undefined(
                "Even at other points drawn in their place, the limit state", np.isnan(g), inputs
            )
        return g

    def _evaluate(self, inputs: Inputs, count: int = 0, *, allow_nan: bool = False) -> Array:
        """g as the limit state gives it. Unless `on_error` is "stop", a failed call gives NaN, and is counted."""
        count, policy = count or point_count(inputs), self.problem.on_error
        g = self._call(inputs, count, tolerant=allow_nan or policy != "stop")
        if (allow_nan and policy == "stop") or not has_nan(g):
            return g
        if policy == "stop":
            raise self._undefined("The limit state", np.isnan(g), inputs)
        g, rows = g.copy(), np.flatnonzero(np.isnan(g))
        self.counter.add(failed_calls=len(rows))
        if policy == "skip":  # a change in the last digits is often enough, and spoils no finite difference
            again = {
                name: item * (1 + 2.0**-46) if isinstance(item, np.ndarray) and not _is_whole(item) else item
                for name, item in select(inputs, rows).items()
            }
            g[rows] = self._call(again, len(rows), tolerant=True)
            self.counter.add(failed_calls=int(np.isnan(g[rows]).sum()))
        return g

    def _call(self, inputs: Inputs, count: int, *, tolerant: bool) -> Array:
        self.counter.spend(count)
        state = self.limit_state
        g = np.asarray(state.attempt(inputs) if tolerant else state.value(inputs), dtype=float)
        return g if g.shape == (count,) else np.full(count, g)  # a mode in which no variable enters

    @cached_property
    def probed(self) -> tuple[Array, Array]:
        """Three points in the bulk with their values of g, as far as these are finite."""
        g = self.values(u := self.probes(3), allow_nan=True)
        return u[np.isfinite(g)], g[np.isfinite(g)]

    def _undefined(self, subject: str, undefined: Array, inputs: Inputs) -> UndefinedError:
        first = int(np.argmax(undefined))
        point = ", ".join(
            f"{name} = {np.array2string(value[first], precision=6, threshold=6, separator=', ')}"
            for name, value in list(inputs.items())[:200]
            if isinstance(value, np.ndarray)
        )
        remedy = (
            self.problem.transform.fault_at(inputs, first)
            or "Bound the variables, or say what g is there with where()."
        )
        if self.problem.on_error == "stop":
            remedy += f" {ON_ERROR_HINT}"
        elif self.problem.on_error == "skip":
            remedy += ' If such a point has a meaning, say so with on_error="fail" or "safe".'
        finding = (
            f"{subject} is undefined (NaN) at {percent(float(undefined.mean()))} of {len(undefined):,} points, "
            f"for example at {point}. Such a point is neither safe nor failed."
        )
        return UndefinedError(Caveat("failed-calls", finding, remedy), "limit_state")


def random_like(u: Array) -> Array:
    """Standard normals that follow from the points alone, so that a run repeats its calls exactly."""
    return np.random.default_rng(zlib.crc32(u[0].astype(np.float32).tobytes())).standard_normal(u.shape)


def moved_at_random(u: Array, distance: float) -> Array:
    """Points about `distance` away in each coordinate. The move keeps the standard normal, so adds no bias."""
    return math.sqrt(1 - distance**2) * u + distance * random_like(u * (1 + distance))


def _is_whole(values: Array) -> bool:
    return bool(np.all(values == np.round(values)))
