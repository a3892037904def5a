"""What it costs line sampling to turn its lines away from the design point."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from relsens.arrays import Array
from relsens.methods.directional import DirectionalSampling
from relsens.methods.line import LineSampling
from relsens.problem.problem import Problem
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
