"""One run's tangent, with further runs along the parameter that test it."""

from dataclasses import dataclass, replace

import numpy as np

from relsens.arrays import Array
from relsens.caveats import as_caveat
from relsens.errors import RelsensError
from relsens.methods.registry import METHODS
from relsens.result import Estimate, Result
from relsens.running import estimate
from relsens.studies.progress import OnProgress, within

_PLACES = 7
_LOG_REACH = 2.0
Ends = tuple[float | None, float | None]


@dataclass(frozen=True)
class TangentCheck:
    """A result, and Pf from further runs at other values of `key`."""

    result: Result
    key: str
    runs: tuple[tuple[float, Estimate], ...] = ()
    ends: Ends = (None, None)
    """Of the range of `key`, as far as they were chosen."""
    remarks: tuple[str, ...] = ()
    """The first of the runs that failed, and the first warning of each kind that `result` does not have."""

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

    @property
    def span(self) -> tuple[float, float]:
        """The range of `key`. An end that was not chosen lies at the `reach` beyond the centre and the other end."""
        lower, upper = self.ends
        if lower is None:
            lower = (self.centre if upper is None else min(self.centre, upper)) - self.reach
        if upper is None:
            upper = max(self.centre, lower) + self.reach
        return min(lower, upper), max(lower, upper)

    def tangent(self, values: Array) -> tuple[Array, Array, Array]:
        """Pf along the tangent to ln Pf, and along those at the ends of the slope's 95% interval."""
        slope, pf = self.result.log_sensitivities[self.key], self.result.pf.value
        with np.errstate(over="ignore", invalid="ignore"):
            line, *ends = (
                pf * np.exp(rate * (values - self.centre)) for rate in (slope.value, *slope.interval())
            )
        return line, np.minimum(*ends), np.maximum(*ends)


def check_tangent(
    result: Result, key: str, *, ends: Ends = (None, None), progress: OnProgress = None
) -> TangentCheck:
    """Repeat a run at up to seven other values of `key`. Those that are not valid, or that fail, are left out."""
    start, runs = TangentCheck(result, key, ends=ends), []
    remarks: dict[str, str] = {}
    method = METHODS[result.method](**result.settings)
    lower, upper = start.span
    values = [lower + share * (upper - lower) for share in np.linspace(0, 1, _PLACES).tolist()]
    values = [value for value in values if abs(value - start.centre) > 1e-9 * (upper - lower)]
    known = {as_caveat(warning).code for warning in result.warnings}
    for done, value in enumerate(values):
        report = within(progress, f"Varying {key}", done / len(values), 1 / len(values))
        try:
            run = estimate(
                result.problem.with_values({key: value}, warn=False), method, rng=result.seed, progress=report
            )
        except RelsensError as error:
            remarks.setdefault("", f"There is no run at {key} = {value:.4g}. {error}")
            continue
        runs.append((value, run.pf))
        for warning in map(as_caveat, run.warnings):
            if "pf" in warning.affects and warning.code not in known:
                remarks.setdefault(warning.code, f"At {key} = {value:.4g}: {warning.finding}")
    return replace(start, runs=tuple(runs), remarks=tuple(remarks.values()))
