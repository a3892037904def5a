"""Reasons to doubt the weights of an importance sample."""

import math

import numpy as np

from relsens.arrays import Array, effective_count
from relsens.caveats import Caveat
from relsens.formatting import percent
from relsens.sensitivity.domain import FEW_POINTS
from relsens.sensitivity.sample import DomainSample

_DOMINANT = (
    0.05  # of the sum of the squared weights; while no weight has more, the variance is known well enough
)


def tail_index(log_weight: Array) -> float:
    """Hill's estimate of the Pareto shape k of the largest weights. Their variance is infinite from ½."""
    count = int(min(len(log_weight) / 5, 1.5 * math.sqrt(len(log_weight))))
    if count < 5:
        return 0.0
    largest = np.partition(log_weight, -count - 1)[-count - 1 :]
    return float(np.mean(largest[1:] - largest[0]))


def weight_warnings(sample: DomainSample, *, complement: bool) -> list[Caveat]:
    """Few effective samples, or weights with a heavy tail."""
    rows = np.flatnonzero(sample.g > 0 if complement else sample.g <= 0)
    weights = sample.weight[rows]
    if (effective := effective_count(weights)) < FEW_POINTS:
        return [
            Caveat(
                "few-samples",
                f"The result rests on only about {effective:.0f} effective samples, so its errors are rough.",
                "Use more samples, or centre='adaptive'.",
            )
        ]
    is_whole = len(sample.g) == sample.count  # thinning adds a tail of its own
    is_dominated = weights.max() ** 2 > _DOMINANT * weights @ weights
    if is_whole and is_dominated and (shape := tail_index(sample.log_weight[rows])) > 0.5:
        return [
            Caveat(
                "few-samples",
                f"The importance weights are heavy-tailed (Pareto shape {shape:.2f}; one sample carries "
                f"{percent(weights.max() / weights.sum())} of Pf), so the errors may be too small.",
                "Use centre='adaptive', or subset simulation.",
            )
        ]
    return []
