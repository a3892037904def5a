"""How noisy a model's output is, from a table of its values along a short line.

After Moré and Wild (2011), "Estimating computational noise": what a polynomial cannot follow is noise.
They use one spacing. A second, far finer one here tells rounding, which is flat at close range, from a
kink or a strong bend, which is not.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial

from relsens.arrays import Array, norm
from relsens.model.evaluator import Evaluator

_CLEAN = 1e-12
"""Noise below this many standard deviations is that of double precision, and is taken as none."""
_REPEATED = 1e-9
"""Two calls at one point may differ by this share of the spread of g, as when threads add in another order."""

# Positions in standard deviations. They are uneven, so that they cannot fall in step with a rounding.
_COARSE = np.array([-0.31, -0.223, -0.141, -0.067, 0.0, 0.079, 0.173, 0.293])
_FINE = 1e-4 * np.array([-1.0, -0.43, 0.0, 0.57, 1.13])
_CENTRE = 4
_BETWEEN = np.array([0.093, 0.337, 0.611, 0.727, 0.941])  # further points, as shares of one end of the line


def noise_in_bulk(model: Evaluator) -> float:
    """The scatter of the surface in standard deviations, measured between two points where g differs most."""
    u, g = model.probed
    if len(u) < 2:
        return 0.0
    first, second = int(np.argmin(g)), int(np.argmax(g))
    if first == second:
        first, second = 0, 1
    return noise_at(model, 0.63 * u[first] + 0.37 * u[second], u[first] - u[second])


def noise_at(model: Evaluator, centre: Array, direction: Array) -> float:
    """The scatter of the surface in standard deviations, measured on a line through `centre`."""
    # In many dimensions a line at random meets a slope of about |∇G| only if each variable moves this far.
    unit = (
        direction / math.sqrt(np.mean(direction**2)) if model.dimension > 3 else direction / norm(direction)
    )
    if model.problem.transform.steps:
        unit[list(model.problem.transform.steps)] = 0

    def values(t: Array) -> Array:
        g = model.values(centre + t[:, None] * unit, allow_nan=True)
        return np.where(np.isfinite(g), g, np.nan)

    scatter, slope = _noise_along(values)
    return min(scatter / slope, 0.1) if scatter > _CLEAN * slope else 0.0


def is_random(model: Evaluator) -> bool:
    """Whether the model has random numbers of its own, so that it does not repeat its value at the same point."""
    u, g = model.probed
    model.counter.spend(len(u))
    return bool(
        len(u) and np.any(np.abs(model.limit_state.again(model.inputs(u)) - g) > _REPEATED * np.ptp(g))
    )


def _noise_along(values: Callable[[Array], Array]) -> tuple[float, float]:
    """The standard deviation of the noise, and the slope of g, from 12 to 19 of its `values` on a line."""
    g = values(np.concatenate([_COARSE, _FINE[_FINE != 0]]))
    coarse, fine = g[: len(_COARSE)], np.insert(g[len(_COARSE) :], 2, g[_CENTRE])
    if np.isfinite(coarse).sum() < 7 or np.isfinite(fine).sum() < 4 or not np.nanmax(g) > np.nanmin(g):
        return 0.0, 0.0
    slope = float(np.nanmax(coarse) - np.nanmin(coarse)) / float(np.ptp(_COARSE))
    (wide, wide_noise), (narrow, narrow_noise) = _fit(_COARSE, coarse, 4), _fit(_FINE, fine, 2)
    if wide_noise < 30 * narrow_noise:
        return max(wide_noise, narrow_noise), slope
    # The fine table is far quieter. It is right if its slope holds on the coarse scale as well.
    allowed = 0.005 * slope + 5 * narrow_noise / _FINE[-1]
    beside = [_CENTRE - 1, _CENTRE + 1]
    errors = np.abs((narrow(_COARSE[beside]) - coarse[beside]) / _COARSE[beside])
    quiet = 2 * narrow_noise  # a scatter with two degrees of freedom is often too low
    if abs(wide.deriv()(0.0) - (local := narrow.deriv()(0.0))) < allowed:
        return quiet, slope
    gaps = np.diff(coarse) / np.diff(_COARSE) - local
    if np.sum(np.abs(gaps) > allowed) < 2:  # a single jump
        return quiet, slope
    # A sharp bend has its local slope between the secants on either side. Steps would add to both alike.
    if (
        local
        and gaps[_CENTRE - 1] * gaps[_CENTRE] < 0
        and np.abs(gaps[_CENTRE - 1 : _CENTRE + 1]).min() > 10 * allowed
    ):
        return quiet, slope
    if (errors < allowed).any() and not _is_staircase(values, coarse, local, allowed):  # a kink to one side
        return quiet, slope
    # Many steps between neighbouring points would put the local slope far outside the scatter of the secants.
    is_in_doubt = local and abs(wide.deriv()(0.0) - local) * _COARSE[_CENTRE + 1] < 20 * wide_noise
    if is_in_doubt and _is_rough_in_one_place(values, coarse, np.abs(gaps) / allowed, wide_noise):
        return quiet, slope
    return wide_noise, slope


def _is_rough_in_one_place(
    values: Callable[[Array], Array], coarse: Array, gaps: Array, scatter: float
) -> bool:
    """Whether the `scatter` comes from one point, such as the root of |x|^(2/3), where noise would be everywhere.

    The end of the line that is farther from that point must then follow a smooth curve. `gaps` is above 1 where
    a secant differs from the slope at the centre; an end that has that very slope may lie on a single stair.
    """
    bends = np.abs(np.diff(np.diff(coarse) / np.diff(_COARSE)))
    if not np.isfinite(bends).all():
        return False
    end = slice(-3, None) if np.argmax(bends) + 1 < _CENTRE else slice(0, 3)
    if (gaps[-2:] if end.start else gaps[:2]).max() < 1:
        return False
    t = _COARSE[end]
    between = t[0] + np.ptp(t) * _BETWEEN
    g = np.concatenate([coarse[end], values(between)])
    return bool(np.isfinite(g).all() and _fit(np.concatenate([t, between]), g, 4)[1] < scatter / 30)


def _is_staircase(values: Callable[[Array], Array], coarse: Array, local: float, allowed: float) -> bool:
    """Whether g rises by far more than its local slopes account for, and in more than one place."""
    first, last = (values(_COARSE[[0, -1]] + _FINE[-1]) - coarse[[0, -1]]) / _FINE[-1]
    secants = np.diff(coarse) / np.diff(_COARSE)
    excess = (coarse[-1] - coarse[0]) / np.ptp(_COARSE) - (first + 4 * local + last) / 6
    of_kinks = abs(first - 2 * local + last) / 2 + np.ptp([first, local, last]) / 6
    return bool(abs(excess) > of_kinks + allowed and np.sum((secants - local) / excess > 0.5) >= 2)


def _fit(t: Array, g: Array, degree: int) -> tuple[Polynomial, float]:
    """The least-squares polynomial, and the scatter about it."""
    t, g = t[np.isfinite(g)], g[np.isfinite(g)]
    polynomial = Polynomial.fit(t, g - g[0], degree)
    residuals = g - g[0] - polynomial(t)
    return polynomial + g[0], float(np.hypot.reduce(residuals) / np.sqrt(len(t) - degree - 1))


def difference_step(noise: float) -> float:
    """The step of a central difference on a model with this `noise`, both in standard deviations.

    A longer step lessens the error from noise, but raises that from a kink, as where two failure modes meet.
    This step balances the two, at a relative error of about √noise/4.
    """
    return min(3 * math.sqrt(noise), 0.5)
