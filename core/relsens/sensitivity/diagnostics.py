"""Reasons to doubt an importance sample, as plain sentences with a remedy."""

import math

import numpy as np

from relsens.arrays import Array, effective_count
from relsens.formatting import percent
from relsens.result import Estimate
from relsens.search.mixture import Mixture
from relsens.sensitivity.domain import FEW_POINTS
from relsens.sensitivity.sample import DomainSample

_REMEDY = "Use centre='adaptive', or subset simulation."


def tail_index(log_weight: Array) -> float:
    """Hill's estimate of the Pareto shape k of the largest weights. Their variance is infinite from ½."""
    count = int(min(len(log_weight) / 5, 1.5 * math.sqrt(len(log_weight))))
    if count < 5:
        return 0.0
    largest = np.partition(log_weight, -count - 1)[-count - 1 :]
    return float(np.mean(largest[1:] - largest[0]))


def weight_warnings(sample: DomainSample, *, complement: bool) -> list[str]:
    """Few effective samples, or weights with a heavy tail."""
    rows = np.flatnonzero(sample.g > 0 if complement else sample.g <= 0)
    weights = sample.weight[rows]
    if (effective := effective_count(weights)) < FEW_POINTS:
        return [
            f"The result rests on only about {effective:.0f} effective samples, so its errors are rough. "
            "Use more samples, or centre='adaptive'."
        ]
    is_whole = len(sample.g) == sample.count  # thinning adds a tail of its own
    is_dominated = weights.max() ** 2 > 0.05 * weights @ weights  # else the variance is known well enough
    if is_whole and is_dominated and (shape := tail_index(sample.log_weight[rows])) > 0.5:
        return [
            f"The importance weights are heavy-tailed (Pareto shape {shape:.2f}; one sample carries "
            f"{percent(weights.max() / weights.sum())} of Pf), so the errors may be too small. {_REMEDY}"
        ]
    return []


def missed_region_warnings(
    sample: DomainSample, density: Mixture, pf: Estimate, rng: np.random.Generator, *, complement: bool
) -> list[str]:
    """Probe all round the origin for failure where the density would hardly ever put a sample."""
    model, count = sample.model, int(np.clip(sample.count // 25, 20, 2000))
    centres = [component.mean for component in density.components]
    radius = float(np.linalg.norm(centres[int(np.argmax(density.shares))]))
    probing = Mixture.wide(model.dimension, radius).joined(
        Mixture.around([-centre for centre in centres]), 0.25
    )
    u = probing.draw(count, rng)
    rare = 1 - pf.value if complement else pf.value
    # A single sample with such a weight would have moved the estimate by several standard errors, even
    # those of independent points.
    noise = max(pf.stderr, rare / math.sqrt(sample.count))
    u = u[density.log_weight(u) > math.log(max(3 * sample.count * noise, 1e-300))]
    g = model.values(u, allow_nan=True)
    missed = np.exp(probing.log_weight(u[g > 0 if complement else g <= 0])).sum() / count
    if not missed > max(pf.stderr, 0.005 * rare):
        return []
    return [
        f"The sampling density missed a {'safe' if complement else 'failure'} region with a probability of "
        f"roughly {missed:.1g}, which the result leaves out. {_REMEDY}"
    ]
