"""Kernel means from the slopes of only some points: the ratio estimator of two-phase sampling.

A term is t·s, with the weighted kernel t and the slope s = ∂G/∂θ. Only s costs calls, and it usually varies
far less than t. So take s at a random share p of the points. With a typical slope b, these count with
b + (s − b)/p, and all others with b. The mean stays the same, and the standard error holds what noise it adds.
"""

from collections.abc import Callable, Sequence

import numpy as np

from relsens.arrays import Array, Indices
from relsens.result import Estimate
from relsens.sensitivity.sample import DomainSample

_SHARES = (1 / 8, 1 / 4, 1 / 2)
_FEWEST_POINTS = 500  # effective points with a slope; fewer could miss a small part of the surface
_ADDED_VARIANCE = 0.05
# Fixed uniform numbers choose the points. They are independent of the sample, so reusing them adds no bias;
# taking every eighth point instead would fall in step with a low-discrepancy set.
_UNIFORMS = np.random.default_rng(0).random(2**15, dtype=np.float32)


def kernel_means(
    sample: DomainSample,
    rows: Indices,
    kernels: Callable[[Indices], Array],
    points: float,
    keys: Sequence[str],
) -> dict[str, list[Estimate]]:
    """For each key, the mean of its slope under each of `kernels`, which span so many effective `points`.

    The kernels take g in units of `sample.spread`. Slopes are taken at the smallest share of `rows` that adds
    under 5% to the variance of the first mean.
    """
    found: dict[str, list[Estimate]] = {}
    # A system's rare mode can hold all of one derivative, so none of its points is passed over.
    needed = dict.fromkeys(keys, 1.0 if sample.model.limit_state.modes else _FEWEST_POINTS / points)
    for share in _SHARES:
        if hopeful := [key for key in keys if key not in found and needed[key] <= share]:
            for key, (means, least) in _from_share(sample, rows, kernels, share, hopeful).items():
                needed[key] = least
                if least <= share:
                    found[key] = means
    if pending := [key for key in keys if key not in found]:
        means = sample.means(rows, sample.slopes(rows, pending) / sample.spread, kernels)
        found |= {key: means[index :: len(pending)] for index, key in enumerate(pending)}
    return found


def _from_share(
    sample: DomainSample,
    rows: Indices,
    kernels: Callable[[Indices], Array],
    share: float,
    keys: Sequence[str],
) -> dict[str, tuple[list[Estimate], float]]:
    """For each key, its means from this share, and the share that it seems to need."""
    is_chosen = (share > _UNIFORMS).take(rows & (len(_UNIFORMS) - 1))
    chosen, others = rows.compress(is_chosen), rows.compress(~is_chosen)
    slopes = sample.slopes(chosen, keys).T / sample.spread
    terms = sample.weight.take(chosen) * kernels(chosen)[0]
    squares = (terms / np.abs(terms).max()) ** 2
    typical = slopes @ squares / squares.sum()
    excess = (slopes - typical[:, None]) * (1 / share)
    means = sample.means(chosen, (typical[:, None] + excess).T, kernels, (others, typical))
    errors = np.array([item.stderr for item in means[: len(keys)]])
    with np.errstate(all="ignore"):
        excess *= terms / (sample.count * errors[:, None])
        # Taking slopes at a share p of the points raises the variance by the fraction (1/p − 1) times this.
        rest = share * np.vecdot(excess, excess)
        needed = np.fmin(rest / (rest + _ADDED_VARIANCE), 1)
    return {key: (means[index :: len(keys)], needed[index]) for index, key in enumerate(keys)}
