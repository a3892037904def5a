"""Differences of Pf on common random numbers: the fallback that needs only the sign of g."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from relsens.arrays import Array, Mask, effective_count, take
from relsens.caveats import Caveat
from relsens.errors import ModelError, ProblemError
from relsens.formatting import listed
from relsens.model.model import Model
from relsens.result import Estimate
from relsens.sensitivity.sample import DomainSample

DIFFERENCES = "difference of indicators"


def by_differences(sample: DomainSample, keys: Sequence[str], warnings: list[Caveat]) -> dict[str, Estimate]:
    """Move each parameter both ways and weigh the points that change sides: two more calls a point and key."""
    failed = sample.g <= 0
    failure_is_rare = bool(sample.weight @ failed <= sample.count / 2)
    rows = sample.resample(
        np.flatnonzero(failed == failure_is_rare), int(np.clip(sample.count // 20, 20, 200))
    )
    others = np.flatnonzero(failed != failure_is_rare)
    stride = max(len(others) // (2 * len(rows)), 1)
    others, rare = others[::stride], float(sample.weight @ (failed == failure_is_rare))
    u = take(sample.u, np.concatenate([rows, others]))
    was_failed = failed[np.concatenate([rows, others])]
    # What each probe stands for, as a share of the rare side. A gain may be twice as large as a loss.
    shares = np.concatenate([np.full(len(rows), 1 / len(rows)), sample.weight[others] * stride / (2 * rare)])
    some = u[:: max(len(u) // 8, 1)]
    steps = {key: _step(sample.model, key, u, was_failed, shares) for key in keys}
    if stepped := [
        key for key, step in steps.items() if step and _moves_in_steps(sample.model, key, step, some)
    ]:
        warnings.append(
            Caveat(
                "noise",
                f"g changes only in steps with {listed(stepped)}, as when the model rounds it, so that derivative is a "
                "rough average over the steps.",
                "Pass the value on with all its digits.",
                stepped,
            )
        )
    return {key: _difference(sample, key, step) for key, step in steps.items()}


def _moves_in_steps(model: Model, key: str, step: float, u: Array) -> bool:
    """Whether g changes over this step at most of the points, and at none over a far smaller one."""
    (below, above), (nearly_below, nearly_above) = (
        _either_side(model, key, own, u) for own in (step, 0.999 * step)
    )
    is_flat = np.array_equal(below, nearly_below) and np.array_equal(above, nearly_above)
    return is_flat and np.mean(below != above) > 0.8 and model.noise < 1e-7


def discrepancies(
    sample: DomainSample, pf: Estimate, derivatives: Mapping[str, Estimate]
) -> dict[str, float]:
    """By how many standard errors each derivative disagrees with a rough finite difference of Pf on the same points.

    Each parameter is moved so far that about a quarter of the failed points should become safe. The check adds
    at most one call for every twelve samples.
    """
    model, is_rare = sample.model, pf.value <= 0.5
    rare = np.flatnonzero((sample.g <= 0) == is_rare)
    calls = min(sample.count / 12, model.calls_left / 2)
    if (count := int(min(calls / (2 * len(derivatives) or 1), len(rare), 400))) < 30:
        return {}
    rows = sample.resample(rare, count)
    u, distinct = take(sample.u, rows), effective_count(np.unique(rows, return_counts=True)[1] * 1.0)
    found = {}
    probability = pf.value if is_rare else 1 - pf.value
    for key, item in derivatives.items():
        size = abs(model.problem.values[key])
        step = min(0.3 * probability / max(abs(item.value), item.stderr, 1e-300), 0.05 * (size or 1.0))
        try:
            lost = np.array([np.mean((g <= 0) != is_rare) for g in _either_side(model, key, step, u)])
        except (ProblemError, ModelError):
            continue
        if lost.max() < 0.7:  # else a thin region has moved by more than its width
            below, above = -np.log1p(-lost)
            expected = item.value * step / probability * (1 if is_rare else -1)
            noise = math.sqrt((1.3 * (below + above) + 1 / distinct) / distinct)
            # A change smaller than predicted is no contradiction: an unlikely mode may have run out of failed points.
            excess = abs(below - above - np.clip(below - above, min(expected, 0), max(expected, 0)))
            found[key] = (excess - 0.2 * (below + above)) / math.hypot(
                noise, item.stderr * step / probability
            )
    return found


def _difference(sample: DomainSample, key: str, step: float) -> Estimate:
    if not step:
        return Estimate(math.nan, math.nan, DIFFERENCES)
    failed = sample.g <= 0
    for attempts_left in (2, 1, 0):
        below, above = (g <= 0 for g in _either_side(sample.model, key, step, sample.u))
        rising, growth = _flow(sample.weight, above & ~failed, failed & ~below)
        falling, decay = _flow(sample.weight, below & ~failed, failed & ~above)
        steepness = growth if sample.weight @ rising > sample.weight @ falling else decay
        if steepness < 1.2 or not attempts_left:
            break
        # The probability that changes sides is over e^1.2 times as large one way as the other, as when only an
        # unlikely mode depends on the key. So long a step overstates the derivative, and is shortened.
        step *= 0.8 / steepness
    rows = np.flatnonzero(rising - falling)
    found = replace(sample.means(rows, (rising - falling)[rows, None] / step)[0], estimator=DIFFERENCES)
    # If the step is still too long, the value is only an upper bound on the derivative's size.
    return found if steepness < 2 else replace(found, stderr=max(found.stderr, abs(found.value)), dof=1.0)


def _flow(weight: Array, gained: Mask, lost: Mask) -> tuple[Array, float]:
    """Terms whose weighted mean is the slope times the step, where the failure domain moves one way.

    In a tail the probability of a mode is close to exponential in θ. For that shape, the gain over one step
    and the loss over the opposite one give the slope exactly, as gain·loss·x/(gain − loss) with
    x = log(gain/loss). The terms are that expression's linearisation. Also returns |x|.
    """
    gain, loss = weight @ gained, weight @ lost
    if min(gained.sum(), lost.sum()) < 5:
        return 0.5 * gained + 0.5 * lost, 3.0 if max(gained.sum(), lost.sum()) > 50 else 0.0
    if abs(x := math.log(gain / loss)) < 1e-3:
        return 0.5 * gained + 0.5 * lost, 0.0
    by_gain = loss / (gain - loss) * (1 - x * loss / (gain - loss))
    by_loss = gain / (gain - loss) * (x * gain / (gain - loss) - 1)
    return by_gain * gained + by_loss * lost, abs(x)


def _either_side(model: Model, key: str, step: float, u: Array) -> list[Array]:
    value = model.problem.values[key]
    return [model.moved(key, value + offset).values(u) for offset in (-step, step)]


def _step(model: Model, key: str, probes: Array, was_failed: Mask, shares: Array) -> float:
    """A step that moves about a fifth of Pf across the boundary; 0 if no step is valid."""
    size = abs(model.problem.values[key])
    step, valid, ceiling = 0.01 * (size or 1.0), 0.0, math.inf
    for _ in range(24):
        if ceiling < 1e-7 * (size or 1.0):  # g jumps at the parameter's own value
            break
        try:
            crossed = max(
                float(shares @ ((g <= 0) != was_failed)) for g in _either_side(model, key, step, probes)
            )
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
