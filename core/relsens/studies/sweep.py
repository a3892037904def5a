"""Pf against one parameter, to hold an estimated derivative against."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from relsens.arrays import Array
from relsens.errors import RelsensError
from relsens.methods.base import Progress
from relsens.methods.registry import METHODS
from relsens.result import Estimate, Result
from relsens.running import estimate

_PLACES = (-1.0, -2 / 3, -1 / 3, 1 / 3, 2 / 3, 1.0)
_LOG_REACH = 2.0


@dataclass(frozen=True)
class Sweep:
    """A result, and Pf from further runs at other values of `key`."""

    result: Result
    key: str
    runs: tuple[tuple[float, Estimate], ...] = ()

    @property
    def centre(self) -> float:
        return self.result.problem.values[self.key]

    @property
    def reach(self) -> float:
        """How far to go: until the tangent has changed Pf by a factor of e², within the key's own scale."""
        problem, (name, _, part) = self.result.problem, self.key.partition(".")
        if self.key.startswith("rho(") or part == "rho":
            natural = min(0.4, 0.9 * (1 - abs(self.centre)))
        elif part in ("mean", "loc", "lower", "upper"):
            natural = 2 * problem.variables[name].spread
        else:
            natural = 0.5 * abs(self.centre) or 1.0
        slope = abs(self._log_slope().value)
        return min(natural, _LOG_REACH / slope) if slope > 0 else natural

    def _log_slope(self) -> Estimate:
        """d ln Pf/dθ. It is the elasticity without its factor θ, which may be 0."""
        return self.result.log_sensitivities[self.key]

    def tangent(self, values: Array) -> tuple[Array, Array, Array]:
        """Pf along the tangent to ln Pf, and along those at the ends of the slope's 95% interval."""
        slope, pf = self._log_slope(), self.result.pf.value
        with np.errstate(over="ignore", invalid="ignore"):
            line, *ends = (
                pf * np.exp(rate * (values - self.centre)) for rate in (slope.value, *slope.interval())
            )
        return line, np.minimum(*ends), np.maximum(*ends)


def sweep(result: Result, key: str, *, progress: Callable[[Progress], Any] | None = None) -> Sweep:
    """Repeat a run at six other values of `key`. Those that are not valid, or that fail, are left out."""
    start, runs = Sweep(result, key), []
    method = METHODS[result.method](**result.settings)

    def report(done: int, step: Progress) -> None:
        if progress is not None:
            progress(Progress((done + step.fraction) / len(_PLACES), f"Varying {key}"))

    for done, place in enumerate(_PLACES):
        value = start.centre + place * start.reach
        with contextlib.suppress(RelsensError):
            moved = result.problem.with_values({key: value})
            runs.append((value, estimate(moved, method, rng=result.seed, progress=partial(report, done)).pf))
    return replace(start, runs=tuple(runs))
