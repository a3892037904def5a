"""The bounds on Pf from a run whose samples all fell on one side of g = 0."""

import math
from dataclasses import replace

from relsens.caveats import Caveat
from relsens.result import Estimate, Findings


def unseen_share(count: int) -> float:
    """The largest probability, at 95% confidence, of an event that `count` independent draws all missed."""
    return -math.expm1(math.log(0.05) / count)


def none_failed(count: int, bound: float, label: str) -> Findings:
    warning = Caveat(
        "bound-only",
        f"No sample of {count:,} failed, so Pf has only an upper bound, {bound:.2g} at 95% "
        "confidence, and its derivatives are unknown.",
        "Use more samples, or a method for rare events.",
    )
    return Findings(Estimate.bounded_by(bound, label), {}, (warning,))


def all_failed(count: int, bound: float, label: str) -> Findings:
    warning = Caveat(
        "bound-only",
        f"All {count:,} samples failed, so Pf is above 1 − {bound:.2g} at 95% confidence "
        "and its derivatives are unknown.",
        "Check the sign of g: failure is g <= 0.",
    )
    return Findings(replace(Estimate.bounded_by(bound, label), value=1.0, upper_bound=None), {}, (warning,))
