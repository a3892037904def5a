"""Kernel means from the slopes of only some points: the regression estimator of two-phase sampling.

A term is t·s, with the weighted kernel t and the slope s = ∂G/∂θ. Only s costs calls, and it usually varies
far less than t. So write t·s = b·t + t·(s − b), take the mean of t over all points, and that of the small
rest over the first few. With b from regressing t·s on t, the two means are uncorrelated.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relsens.arrays import Array
from relsens.result import Estimate
from relsens.sensitivity.windows import Profile

_SHARES = (1 / 8, 1 / 4, 1 / 2)
_FEWEST_POINTS = 1000  # effective ones, so that a rare part of the surface with another slope shows
_ADDED_VARIANCE = 0.05


def kernel_means(
    profile: Profile, kernels: Array, points: float, keys: Sequence[str]
) -> dict[str, list[Estimate]]:
    """For each key, the mean of its slope under each of `kernels`, which span so many effective `points`.

    Slopes are taken at the smallest share of the points that adds under 5% to the first mean's variance.
    """
    sample, found = profile.sample, dict[str, list[Estimate]]()
    if sample.in_random_order and not sample.model.limit_state.modes:
        for share in _SHARES:
            if share * points >= _FEWEST_POINTS and (pending := [key for key in keys if key not in found]):
                found |= _from_share(profile, kernels, share, pending)
    if pending := [key for key in keys if key not in found]:
        rows = profile.reach(kernels)
        means = sample.means(rows, sample.slopes(rows, pending), profile.look_up(kernels))
        found |= {key: means[index :: len(pending)] for index, key in enumerate(pending)}
    return found


def _from_share(
    profile: Profile, kernels: Array, share: float, keys: Sequence[str]
) -> dict[str, list[Estimate]]:
    """The means of those keys for which this share is enough."""
    sample, at_points = profile.sample, profile.look_up(kernels)
    head = sample.head(share)
    rows = profile.reach(kernels, len(head.g))
    slopes, terms = sample.slopes(rows, keys), head.weight[rows] * at_points(rows)[0]
    terms /= np.abs(terms).max()
    leverage = terms * (terms - terms.sum() / head.count)
    typical = leverage @ slopes / leverage.sum()
    means = head.means(rows, np.vstack([np.ones(len(rows)), (slopes - typical).T]).T, at_points)
    # The histogram has the mean of t and its error. The first points say how far that error can be trusted.
    densities = [
        replace(of_head, value=value, stderr=stderr)
        for of_head, (value, stderr) in zip(means[:: 1 + len(keys)], map(profile.mean, kernels), strict=True)
    ]
    found = {}
    for index, (key, slope) in enumerate(zip(keys, typical.tolist(), strict=True)):
        rests = means[1 + index :: 1 + len(keys)]
        if math.sqrt((1 - share) / _ADDED_VARIANCE) * rests[0].stderr < abs(slope) * densities[0].stderr:
            found[key] = [_sum(slope, *pair, share) for pair in zip(densities, rests, strict=True)]
    return found


def _sum(slope: float, density: Estimate, rest: Estimate, share: float) -> Estimate:
    stderr = math.hypot(slope * density.stderr, rest.stderr)
    with_pf = (
        slope * density.stderr * density.pf_correlation + math.sqrt(share) * rest.stderr * rest.pf_correlation
    )
    return replace(
        density,
        value=slope * density.value + rest.value,
        stderr=stderr,
        pf_correlation=with_pf / (stderr or 1.0),
    )
