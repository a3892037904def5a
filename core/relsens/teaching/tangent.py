"""One run's tangent, with further runs along the parameter that test it."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from relsens.arrays import Array
from relsens.errors import RelsensError
from relsens.methods.registry import METHODS
from relsens.result import Estimate, Result
from relsens.running import estimate
from relsens.studies.progress import OnProgress, within

_PLACES = (-1.0, -2 / 3, -1 / 3, 1 / 3, 2 / 3, 1.0)
_LOG_REACH = 2.0


@dataclass(frozen=True)
class TangentCheck:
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
        if self.key.startswith(("rho(", "spearman(", "kendall(")) or part == "rho":
            natural = min(0.4, 0.9 * (1 - abs(self.centre)))
        elif part in ("mean", "loc", "lower", "upper", "mode", "shift", "characteristic"):
            natural = 2 * problem.variables[name].spread
        else:
            natural = 0.5 * abs(self.centre) or 1.0
        slope = abs(self.result.log_sensitivities[self.key].value)
        return min(natural, _LOG_REACH / slope) if slope > 0 else natural

    def tangent(self, values: Array) -> tuple[Array, Array, Array]:
        """Pf along the tangent to ln Pf, and along those at the ends of the slope's 95% interval."""
        slope, pf = self.result.log_sensitivities[self.key], self.result.pf.value
        with np.errstate(over="ignore", invalid="ignore"):
            line, *ends = (
                pf * np.exp(rate * (values - self.centre)) for rate in (slope.value, *slope.interval())
            )
        return line, np.minimum(*ends), np.maximum(*ends)


def check_tangent(result: Result, key: str, *, progress: OnProgress = None) -> TangentCheck:
    """Repeat a run at six other values of `key`. Those that are not valid, or that fail, are left out."""
    start, runs = TangentCheck(result, key), []
    method = METHODS[result.method](**result.settings)
    for done, place in enumerate(_PLACES):
        value = start.centre + place * start.reach
        report = within(progress, f"Varying {key}", done / len(_PLACES), 1 / len(_PLACES))
        with contextlib.suppress(RelsensError):
            moved = result.problem.with_values({key: value})
            runs.append((value, estimate(moved, method, rng=result.seed, progress=report).pf))
    return replace(start, runs=tuple(runs))
