"""Whether g passes through zero in a way that a kernel can work with."""

from typing import Literal

import numpy as np

from relsens.arrays import Array, Indices
from relsens.model.model import Model
from relsens.search.jumps import LARGEST, TOLERANCE, leaps, root_tolerance, stays_at_zero
from relsens.search.roots import Brackets, narrow
from relsens.search.switches import Switches
from relsens.sensitivity.sample import DomainSample

Boundary = Literal["regular", "jump", "uneven"]

_SAMPLES_PER_SEGMENT, _FEWEST_SEGMENTS, _MOST_SEGMENTS = 100, 3, 48  # a segment takes about eight calls
_BEYOND = 1.2  # so much farther out than a deep failure, g is safe again if that lies beside a pole
_SLOPE_RATIO = 40  # a kernel of one width misses a crossing that is so much steeper or flatter than the rest
_STEEP_SHARE, _FLAT_SHARE = (
    0.03,
    0.25,
)  # of the segments; a steep mode is lost at once, a flat one only blurred
_ZERO_SHARE, _ROUNDED_ZERO_SHARE = 0.04, 0.24  # of the segments; rounding alone gives some values of zero


def inspect_boundary(sample: DomainSample, switches: Switches) -> Boundary:
    """Find the crossings on some segments from a failed point to a safe one, at a few calls each.

    "jump": the gap in g does not close, and none of `switches` explains that.
    "uneven": g is far steeper or flatter at some crossings than its
    values in the safe domain suggest, as when a function hides modes in different units.
    """
    model, failures = sample.model, np.count_nonzero(sample.g <= 0)
    if not 0 < failures < len(sample.g):
        return "regular"
    if switches.are_all:  # but g may stay at zero, as max(capacity - load, 0) does
        return "uneven" if np.count_nonzero(sample.g == 0) > 0.01 * failures + 1 else "regular"
    starts, directions, first = _segments(sample)

    def along(rows: Indices, t: Array, own: Model = model) -> Array:
        g = own.values(starts[rows] + t[:, None] * directions[rows], allow_nan=True)
        return np.nan_to_num(g.clip(-LARGEST, LARGEST), nan=2 * LARGEST)

    last = narrow(along, first, root_tolerance(model))
    is_defined = np.maximum(last.g_a, last.g_b) <= LARGEST
    jumps, is_known = (
        last.take(leaps(model, along, first, last, is_defined)),
        np.zeros(len(starts), dtype=bool),
    )
    for switch in switches.found:
        behind, ahead = (along(jumps.rows, t, switch.h) <= 0 for t in (jumps.a, jumps.b))
        is_known[jumps.rows] |= behind != ahead
    if not is_known[jumps.rows].all():
        return "jump"
    # What g would change by along the whole segment, at the slope of its crossing.
    with np.errstate(all="ignore"):
        rises = last.gap / np.abs(last.a - last.b) * first.b / np.quantile(first.g_b, 0.75)
    is_uneven = (
        np.mean(stays_at_zero(model, first, last)) > (_ROUNDED_ZERO_SHARE if model.noise else _ZERO_SHARE)
        or np.mean((rises > _SLOPE_RATIO) & is_defined & ~is_known) > _STEEP_SHARE
        or np.mean(rises < 1 / _SLOPE_RATIO) > _FLAT_SHARE
    )
    return "uneven" if is_uneven else "regular"


def _segments(sample: DomainSample) -> tuple[Array, Array, Brackets]:
    """Failed points, the unit vectors from each to a safe point, and the brackets along these."""
    failed, safe = np.flatnonzero(sample.g <= 0), np.flatnonzero(sample.g > 0)
    count = int(np.clip(sample.count // _SAMPLES_PER_SEGMENT, _FEWEST_SEGMENTS, _MOST_SEGMENTS))
    deepest = _deepest(sample, failed)[: count // 6]
    inner = np.concatenate([sample.resample(failed, count), deepest])
    outer = safe[np.linspace(0, len(safe) - 1, len(inner)).astype(int)]
    inside, outside = sample.u[inner], sample.u[outer]
    low, high = np.maximum(sample.g[inner], -LARGEST), np.minimum(sample.g[outer], LARGEST)
    beyond = sample.model.values(farther := _BEYOND * sample.u[deepest], allow_nan=True)
    rows = np.flatnonzero((beyond > 0) & np.isfinite(beyond))
    outside[count + rows], high[count + rows] = farther[rows], beyond[rows]
    lengths = np.maximum(np.linalg.norm(outside - inside, axis=1), TOLERANCE)
    brackets = Brackets(np.arange(len(inner)), np.zeros(len(inner)), lengths, low, high)
    return inside, (outside - inside) / lengths[:, None], brackets


def _deepest(sample: DomainSample, failed: Indices) -> Indices:
    """Points from among the lowest g: a mode that is far steeper than the others hides there."""
    order = failed[np.argsort(sample.g[failed])]
    cumulative = np.cumsum(sample.weight[order])
    return order[np.searchsorted(cumulative, np.array([0.01, 0.003, 0.005, 0.02, 0.002]) * cumulative[-1])]
