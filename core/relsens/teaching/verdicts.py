"""Whether an estimate meets a target, and how two estimates differ, as far as their errors allow us to say."""

import math

from scipy.special import ndtri, stdtrit

from relsens.result import Estimate

_LARGEST_EXPONENT = 700.0  # beyond it, exp overflows


def beta_interval(pf: Estimate) -> tuple[float, float]:
    """The 95% interval of β that belongs to that of Pf. Both ends are NaN if the error is unknown."""
    lower, upper = pf.interval()
    return -float(ndtri(upper)), -float(ndtri(lower))


def reaches(interval: tuple[float, float], target: float) -> bool | None:
    """True if the whole interval reaches the target, False if none of it does, and otherwise None."""
    lower, upper = interval
    return True if lower >= target else False if upper < target else None


def ratio(new: Estimate, old: Estimate) -> tuple[float, float, float]:
    """new / old for two positive estimates, and the ends of its 95% interval if their errors are independent.

    The interval is symmetric in the logarithm. Its ends are NaN if either error is unknown.
    """
    half = math.hypot(*(float(stdtrit(item.dof, 0.975)) * item.cov for item in (new, old)))
    value, factor = new.value / old.value, math.exp(min(half, _LARGEST_EXPONENT))
    return value, value / factor, value * factor
