"""The true curve of Pf against one parameter, by line sampling.

`tangent.py` instead repeats a given run, whatever its method, to test that run's own derivative.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relsens.arrays import Array
from relsens.errors import ProblemError
from relsens.methods.line import LineSampling
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.running import estimate
from relsens.studies.progress import OnProgress


@dataclass(frozen=True)
class TrueCurve:
    """Runs at evenly spaced `values` of one parameter; the middle one is the problem's own."""

    key: str
    values: Array
    results: Sequence[Result]

    @property
    def middle(self) -> Result:
        return self.results[len(self.results) // 2]

    def value(self, share: float) -> float:
        """The parameter at a share, from −1 to 1, of the way to either end."""
        middle = self.values[len(self.values) // 2]
        return float(f"{middle + share * (self.values[-1] - middle):.10g}") if share else float(middle)

    def tangent(self, value: Any) -> Any:
        """Pf as the derivative at the middle predicts it."""
        return self.middle.pf.value + self.middle.sensitivities[self.key].value * (value - self.value(0))


def true_curve(problem: Problem, key: str, *, progress: OnProgress = None) -> TrueCurve:
    """Move a parameter either way, until β has changed by about a half or the parameter by about half."""

    def run(value: float) -> Result:
        method = LineSampling(samples=512, points="lattice")
        return estimate(problem.with_values({key: value}, warn=False), method, rng=0, progress=progress)

    value = problem.values[key]
    middle = run(value)
    variable = problem.variables.get(key.partition(".")[0])
    reach = 0.5 * (abs(value) or 1.0)
    if variable is not None and key.endswith((".mean", ".loc", ".lower", ".upper")):
        reach = variable.spread
    if (slope := abs(middle.beta_sensitivities[key].value)) > 0:
        reach = min(reach, 0.5 / slope)
    for _ in range(20):
        reach = float(f"{reach:.1g}")
        try:
            for end in (value - reach, value + reach):
                problem.with_values({key: end})
            break
        except ProblemError:
            reach /= 3
    else:
        reach = 0.0  # the parameter is at an edge of its range
    values = value + reach * np.linspace(-1, 1, 9)
    return TrueCurve(key, values, [middle if moved == value else run(float(moved)) for moved in values])
