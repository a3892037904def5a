"""Two studies by line sampling: what turning the lines costs, and how Pf follows one parameter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relsens.arrays import Array
from relsens.errors import ProblemError
from relsens.methods.directional import DirectionalSampling
from relsens.methods.line import LineSampling
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.running import estimate
from relsens.studies.progress import OnProgress

_LINES = 2048


def direction_at(angle: float, axes: Array) -> str | tuple[float, ...]:
    """The setting `direction` for lines turned by `angle` degrees from `axes[0]` towards `axes[1]`.

    `axes[0]` is the design-point direction, so an angle of 0 leaves the choice to the method.
    """
    if not angle or not axes[1].any():
        return "form"
    vector = math.cos(math.radians(angle)) * axes[0] + math.sin(math.radians(angle)) * axes[1]
    return tuple((vector.round(6) + 0.0).tolist())


@dataclass(frozen=True)
class Spread:
    """What one random line or ray gives: the CoV of Pf and of each derivative, and its calls of g."""

    cov: Mapping[str, float]
    calls: float


@dataclass(frozen=True)
class Turning:
    lines: Mapping[float, Spread]
    """By angle, in degrees."""
    rays: Spread


def turning(
    problem: Problem,
    axes: Array,
    angles: Sequence[float] = (-60, -45, -30, -20, -10, -5, 0, 5, 10, 20, 30, 45, 60),
    *,
    progress: OnProgress = None,
) -> Turning:
    """The spread of one line at each angle (see `direction_at`), and that of one ray."""

    def spread(method: type, **settings: Any) -> Spread:
        # On a deterministic set the error is that of independent points, measured with little noise.
        even = method(samples=_LINES, points="lattice", randomise=False, **settings)
        result = estimate(problem, even, rng=0, progress=progress)
        covs = {key: item.cov * math.sqrt(_LINES) for key, item in result.quantities.items()}
        return Spread(covs, result.calls / _LINES)

    angles = angles if axes[1].any() else [0]
    lines = {angle: spread(LineSampling, direction=direction_at(angle, axes)) for angle in angles}
    return Turning(lines, spread(DirectionalSampling))


@dataclass(frozen=True)
class Sweep:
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


def sweep(problem: Problem, key: str, *, progress: OnProgress = None) -> Sweep:
    """Move a parameter either way, until β has changed by about a half or the parameter by about half."""

    def run(value: float) -> Result:
        method = LineSampling(samples=512, points="lattice")
        return estimate(problem.with_values({key: value}), method, rng=0, progress=progress)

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
    return Sweep(key, values, [middle if moved == value else run(float(moved)) for moved in values])
