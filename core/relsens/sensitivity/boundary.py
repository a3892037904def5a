"""Whether g passes through zero in a way that a kernel can work with."""

from typing import Literal

import numpy as np

from relsens.arrays import Indices
from relsens.model.noise import GAP_IN_NOISES
from relsens.search.switches import Switches
from relsens.sensitivity.sample import DomainSample

Boundary = Literal["regular", "jump", "uneven"]


def inspect_boundary(sample: DomainSample, switches: Switches) -> Boundary:
    """Bisect between some failed and safe points, at a few calls each.

    "jump": the gap in g does not close, and none of `switches` explains that.
    "uneven": g is far steeper or flatter at some crossings than its
    values in the safe domain suggest, as when a function hides modes in different units.
    """
    model = sample.model
    if switches.are_all:  # but g may stay at zero, as max(capacity - load, 0) does
        zeros, failures = np.count_nonzero(sample.g == 0), np.count_nonzero(sample.g <= 0)
        return "uneven" if failures < len(sample.g) and zeros > 0.01 * failures + 1 else "regular"
    failed, safe = np.flatnonzero(sample.g <= 0), np.flatnonzero(sample.g > 0)
    if not len(failed) or not len(safe):
        return "regular"
    count = int(np.clip(sample.count // 100, 3, 48))
    deepest = _deepest(sample, failed)[: count // 6]
    inner = np.concatenate([sample.resample(failed, count), deepest])
    count, noise = len(inner), model.noise * sample.spread
    outer = safe[np.linspace(0, len(safe) - 1, count).astype(int)]
    inside, outside = sample.u[inner], sample.u[outer]
    low, high = np.maximum(sample.g[inner], -1e300), np.minimum(sample.g[outer], 1e300)
    if len(deepest):  # they may lie beside a pole, beyond which g is safe again and the sample has few points
        beyond = model.values(farther := 1.2 * sample.u[deepest], allow_nan=True)
        rows = count - len(deepest) + np.flatnonzero((beyond > 0) & np.isfinite(beyond))
        outside[rows], high[rows] = farther[rows - count], beyond[rows - count]
    lengths, typical = np.linalg.norm(outside - inside, axis=1), np.quantile(high, 0.75)
    first_gap, halvings = high - low, np.zeros(count)
    open_pairs = np.arange(count)
    for step in range(30):
        middle = 0.5 * (inside[open_pairs] + outside[open_pairs])
        g = np.clip(model.values(middle, allow_nan=True), -1e300, 1e300)
        gap = (high - low)[open_pairs]
        for moves, points, values in ((g <= 0, inside, low), (g > 0, outside, high)):
            points[open_pairs[moves]], values[open_pairs[moves]] = middle[moves], g[moves]
        # Once g is straight between the two ends, every bisection halves the gap.
        halved = np.abs((high - low)[open_pairs] / gap - 0.5) < 0.1
        halvings[open_pairs] = np.where(halved, halvings[open_pairs] + 1, 0)
        is_closed = (halvings[open_pairs] >= 2) & (step >= 6) & (gap < 0.02 * first_gap[open_pairs])
        is_closed |= (high - low)[open_pairs] < GAP_IN_NOISES * noise
        open_pairs = open_pairs[~(is_closed | np.isnan(g))]
        if not len(open_pairs):
            break
    jumps = open_pairs[(high - low)[open_pairs] > 1e-5 * first_gap[open_pairs]]
    is_known = np.zeros(count, dtype=bool)
    for switch in switches.found:
        is_known[jumps] |= (switch.h.values(inside[jumps], allow_nan=True) <= 0) != (
            switch.h.values(outside[jumps], allow_nan=True) <= 0
        )
    if not is_known[jumps].all():
        return "jump"
    # What g would change by along the whole segment, at the slope of its crossing.
    with np.errstate(all="ignore"):
        rises = (high - low) * lengths / np.linalg.norm(outside - inside, axis=1)
    is_uneven = (
        np.mean((low == 0) & (sample.g[inner] == 0 if noise else True)) > 0.04 + 0.2 * (noise > 0)
        or np.mean((rises > 40 * typical) & ~is_known) > 0.03
        or np.mean(rises < typical / 40) > 0.25
    )
    return "uneven" if is_uneven else "regular"


def _deepest(sample: DomainSample, failed: Indices) -> Indices:
    """Points from among the lowest g: a mode that is far steeper than the others hides there."""
    order = failed[np.argsort(sample.g[failed])]
    cumulative = np.cumsum(sample.weight[order])
    return order[np.searchsorted(cumulative, np.array([0.01, 0.003, 0.005, 0.02, 0.002]) * cumulative[-1])]
