"""Whether g jumps across zero, as far as its values show. For a formula, `switches` knows where it may.

A method that can make further calls narrows a bracket around a crossing, and asks whether the gap in g closes
(`leaps`). One that cannot judges by the calls that it has (`looks_abrupt`).
"""

import numpy as np

from relsens.arrays import Array, Mask, squared_distances
from relsens.model.model import Model
from relsens.search.roots import Along, Brackets, narrow

TOLERANCE = 1e-6
"""Of a root's position where g has no noise, in standard deviations."""

LARGEST = 1e250
"""Stands for an infinite g, and leaves room for arithmetic."""

_GAP_IN_NOISES = 60  # a smaller gap may be noise, which is often larger at g = 0 than where it was measured
_OPEN_SHARE = 1e-3  # of its first gap; the gap of a smooth g has shrunk a thousand times more than that
_CLOSER = 1e-5  # over so much shorter a bracket, even the gap of a tenth root more than halves

# For calls that are made already; distances are in standard deviations.
_NEAR, _FAR = 0.25, 1.0
_STEEP = 8  # times the slope that nine in ten pairs of far calls stay below
_FEWEST_STEEP = 3  # calls on each side, so that one faulty call is no jump
_FEW_VALUES = 0.25  # distinct values for each call, as from a model that only says "passed" or "failed"


def root_tolerance(model: Model) -> float:
    """How well a root can be placed, in standard deviations."""
    return max(TOLERANCE, 3 * model.noise)


def leaps(model: Model, along: Along, first: Brackets, last: Brackets, suspects: Mask | bool = True) -> Mask:
    """Marks the `suspects` where the gap in g is still open, and a far narrower bracket does not close it.

    `last` holds the brackets `first`, narrowed to `root_tolerance`.
    """
    is_open = suspects & (last.gap > max(_OPEN_SHARE, model.limit_state.step) * first.gap)
    if (noise := _GAP_IN_NOISES * model.noise) and len(is_open):
        slopes = first.gap / np.abs(first.a - first.b)
        is_open &= (last.gap > noise * np.maximum(slopes, np.quantile(slopes, 0.75))) | (last.gap >= LARGEST)
    if is_open.any():
        narrowest = narrow(along, last.take(is_open), _CLOSER * root_tolerance(model))
        is_open[is_open] = narrowest.gap > 0.5 * last.gap[is_open]
    return is_open


def stays_at_zero(model: Model, first: Brackets, last: Brackets) -> Mask:
    """Marks the brackets whose failed end has moved and is still at g = 0, as for max(capacity − load, 0)."""
    was_zero, is_zero = (np.minimum(item.g_a, item.g_b) == 0 for item in (first, last))
    moved = np.where(first.g_a == 0, first.a, first.b) - np.where(last.g_a == 0, last.a, last.b)
    return was_zero & is_zero & (np.abs(moved) > max(TOLERANCE, _GAP_IN_NOISES * model.noise))


def looks_abrupt(u: Array, g: Array) -> bool:
    """Whether g takes few values, or close calls across the surface differ far more than its other slopes allow."""
    is_across, distances = (g <= 0)[:, None] & (g > 0), np.sqrt(squared_distances(u, u))
    slopes = np.abs(g[:, None] - g) / np.maximum(distances, 0.01)
    usual = slopes[(distances > _FAR) & ~is_across & ~is_across.T]
    steepest = _STEEP * np.quantile(usual, 0.9) if len(usual) else np.inf
    is_steep = is_across & (distances < _NEAR) & (slopes > steepest)
    steep_calls = min(is_steep.any(axis=0).sum(), is_steep.any(axis=1).sum())
    return bool(steep_calls >= _FEWEST_STEEP or len(np.unique(g)) <= _FEW_VALUES * len(g))
