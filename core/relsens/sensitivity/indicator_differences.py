"""Central differences of log Pf on common random numbers: the fallback that needs only the sign of g."""

import math
from collections.abc import Sequence

import numpy as np

from relsens.arrays import Array
from relsens.errors import ModelError, ProblemError
from relsens.problem.model import Model
from relsens.result import Estimate
from relsens.sensitivity.sample import DomainSample

DIFFERENCES = "difference of indicators"


def by_differences(sample: DomainSample, keys: Sequence[str]) -> dict[str, Estimate]:
    """Two further calls per point and key. In the tail log Pf is nearly quadratic, so steps can be large."""
    failed = sample.g <= 0
    rare_side = failed if sample.weight @ failed <= sample.count / 2 else ~failed
    probes = sample.u[sample.resample(np.flatnonzero(rare_side), int(np.clip(sample.count // 20, 20, 200)))]
    sign = 1.0 if rare_side is failed else -1.0
    found = {}
    for key in keys:
        step = _step(sample.model, key, probes, sign > 0)
        sides = (
            [(g <= 0) == (sign > 0) for g in _either_side(sample.model, key, step, sample.u)] if step else []
        )
        below, above = (sample.weight @ side for side in sides) if sides else (0.0, 0.0)
        if not (below > 0 and above > 0):
            found[key] = Estimate(math.nan, math.nan, DIFFERENCES)
            continue
        # The first term has the estimate as its mean; the second has mean 0 and completes its variance.
        terms = rare_side * math.log(above / below) + (sample.weight @ rare_side) * (
            sides[1] / above - sides[0] / below
        )
        rows = np.flatnonzero(terms)
        found[key] = sample.means(rows, sign * terms[rows, None] / (2 * step), DIFFERENCES)[0]
    return found


def _either_side(model: Model, key: str, step: float, u: Array) -> list[Array]:
    value = model.problem.values[key]
    return [model.moved(key, value + offset).values(u) for offset in (-step, step)]


def _step(model: Model, key: str, probes: Array, probes_fail: bool) -> float:
    """A step that moves about a fifth of the probes across the boundary; 0 if no step is valid."""
    size = abs(model.problem.values[key])
    step, valid, ceiling = 0.01 * (size or 1.0), 0.0, math.inf
    for _ in range(24):
        try:
            crossed = max(np.mean((g <= 0) != probes_fail) for g in _either_side(model, key, step, probes))
        except (ProblemError, ModelError):
            crossed = 1.0
        if crossed > 0.3:
            ceiling, step = step, (math.sqrt(valid * step) if valid else step / 4)
            continue
        valid = step
        is_large = size > 0 and step >= 0.08 * size
        if crossed >= 0.12 or (is_large and crossed > 0) or ceiling < 1.5 * step or step > 100 * max(size, 1):
            break
        step = min(step * (2 if crossed else 8), math.sqrt(step * ceiling))
    return valid
