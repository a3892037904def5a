"""Central differences, for a limit state that brings no gradient of its own."""

import math
from collections.abc import Callable

import numpy as np

from relsens.arrays import Array, Inputs
from relsens.distributions.base import Distribution
from relsens.errors import ModelError

Evaluate = Callable[[Inputs], Array]


def variable_slopes(
    evaluate: Evaluate, inputs: Inputs, name: str, marginal: Distribution, step: float
) -> Array:
    """∂g/∂x, with a step that follows the variable's spread and stays inside its support."""
    x = np.asarray(inputs[name])
    lower, upper = marginal.support
    reach = np.maximum(step * marginal.spread, 1e-4 * step * np.abs(x))
    if not lower < upper or not marginal.spread:  # a constant, which only its size can give a step
        lower, upper, reach = -math.inf, math.inf, 0.1 * step * np.where(x == 0, 1.0, np.abs(x))
    below = np.maximum(x - reach, 0.5 * (x + lower))
    above = np.minimum(x + reach, 0.5 * (x + upper))
    if x.ndim == 1:
        return (evaluate({**inputs, name: above}) - evaluate({**inputs, name: below})) / (above - below)
    gradient = np.empty(x.shape)
    components = np.arange(x.shape[1])
    # Many components in one call: a search asks for the gradient at a single point.
    for chunk in np.array_split(
        components, min(len(components), math.ceil(x.size * len(components) / 2**20))
    ):
        moved = np.repeat(chunk, len(x))[:, None] == components
        tiled = {key: _tile(value, len(chunk)) for key, value in inputs.items()}
        high, low = (
            evaluate({**tiled, name: np.where(moved, _tile(end, len(chunk)), tiled[name])})
            for end in (above, below)
        )
        gradient[:, chunk] = (high - low).reshape(len(chunk), -1).T
    return gradient / (above - below)


def _tile(value: Array | float, times: int) -> Array | float:
    return np.concatenate([value] * times) if isinstance(value, np.ndarray) else value


def parameter_slopes(evaluate: Evaluate, inputs: Inputs, name: str, reach: float) -> Array:
    """∂g/∂θ with the absolute step `reach`."""
    below, above = float(inputs[name]) - reach, float(inputs[name]) + reach
    return (evaluate({**inputs, name: above}) - evaluate({**inputs, name: below})) / (above - below)


def _is_straight(evaluate: Evaluate, inputs: Inputs, name: str, reach: float, tolerance: float) -> bool:
    """Whether g changes as much when θ rises by `reach` as when it falls."""
    below, middle, above = (evaluate({**inputs, name: inputs[name] + side * reach}) for side in (-1, 0, 1))
    return bool(np.abs(above - 2 * middle + below).max() <= tolerance * np.abs(above - below).max())


def noisy_parameter_step(evaluate: Evaluate, inputs: Inputs, name: str, target: float, noise: float) -> float:
    """A finite-difference step for θ that changes g by about `target`, and by much more than its `noise`.

    The step stays within a tenth of θ where that is enough. It is rounded to one digit, so that a program's
    input file holds it exactly.
    """
    size = abs(float(inputs[name]))
    limit, reach = 0.1 * size or math.inf, 0.01 * (size or 1.0)

    def change_at(distance: float) -> float:
        try:
            changes = np.abs(parameter_slopes(evaluate, inputs, name, distance)) * distance
        except ModelError:
            return math.inf
        return float(changes[np.isfinite(changes)].max()) if np.isfinite(changes).any() else math.inf

    for _ in range(8):
        change = change_at(reach)
        if 0.5 * target <= change <= 2 * target or (reach == limit and 10 * noise < change < target):
            # A step beyond the limit is only safe where g is straight: it may have woken another failure mode.
            is_safe = reach <= limit or _is_straight(evaluate, inputs, name, reach, 0.2)
            return float(f"{reach if is_safe else limit:.0e}")
        wanted = reach * min(max(target / change if change > 3 * noise else 100, 0.01), 100)
        reach = min(wanted, limit) if reach < limit else wanted
    return float(f"{min(reach, 0.1 * (size or 1.0)):.0e}")


def parameter_step(evaluate: Evaluate, inputs: Inputs, name: str, step: float, magnitude: float) -> float:
    """A step for θ that changes g by about `step` times its `magnitude`.

    The size of θ alone cannot tell: 1e-9 may be a stiffness to scale or an offset to add, and 0 has no size.
    """
    value = float(inputs[name])
    first = reach = step * (abs(value) or 1.0)
    target = step * magnitude

    def slope(distance: float) -> Array:
        try:
            return np.nan_to_num(parameter_slopes(evaluate, inputs, name, distance), nan=math.inf)
        except ModelError:
            return np.array([math.inf])

    for _ in range(6):
        slopes = slope(reach)
        with np.errstate(over="ignore"):
            change = float(np.abs(slopes).max() * reach)
        if 1e-3 * target <= change <= 1e2 * target:
            # A larger step is only safe where g is straight: it may have woken another failure mode.
            return reach if reach <= first or _is_straight(evaluate, inputs, name, reach, 0.01) else first
        factor = target / change if change else math.inf
        reach = max(reach * min(max(factor, 1e-6), 1e4), 1e3 * math.ulp(value))
    return first
