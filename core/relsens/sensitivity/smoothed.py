"""The smoothed indicator Φ(−g/σ) of Papaioannou, Breitung & Straub (2013), eq. 25–28, and its rule for σ."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relsens.arrays import Array, Indices, normal_pdf
from relsens.result import Estimate
from relsens.sensitivity.sample import DomainSample

SMOOTHED = "smoothed indicator"
_NEGLIGIBLE = 1e-7


def kernel_weights(sample: DomainSample, width: float) -> tuple[Indices, Array]:
    """The points at which the kernel φ(g/σ)/σ is not negligible, and its value there."""
    rows = np.flatnonzero(np.abs(sample.g) < 9 * width)
    kernel = normal_pdf(sample.g[rows] / width) / width
    shares = kernel * sample.weight[rows]
    counts = shares > _NEGLIGIBLE * shares.max(initial=0)
    return rows[counts], kernel[counts]


def smoothed(sample: DomainSample, width: float, keys: Sequence[str]) -> dict[str, Estimate]:
    """Eq. 28 at one width. Its error is the sampling error alone, without the bias of smoothing."""
    rows, kernel = kernel_weights(sample, width)
    if not len(rows):
        return dict.fromkeys(keys, Estimate(math.nan, math.nan, SMOOTHED, width=width))
    estimates = sample.means(rows, -kernel[:, None] * sample.slopes(rows, keys))
    return {
        key: replace(item, estimator=SMOOTHED, width=width) for key, item in zip(keys, estimates, strict=True)
    }


def width_grid(sample: DomainSample, per_decade: int = 8) -> Array:
    """Widths from one that reaches a few points up to the spread of g."""
    distances = np.abs(sample.g)
    nearest = np.partition(distances, rank := min(2, len(distances) - 1))[rank]
    decades = math.log10(sample.spread / np.clip(nearest, 1e-8 * sample.spread, 0.1 * sample.spread))
    return sample.spread * 10 ** (-np.arange(math.ceil(decades * per_decade), -1, -1) / per_decade)


def by_target_cov(
    sample: DomainSample, target: float, keys: Sequence[str]
) -> tuple[dict[str, Estimate], list[str]]:
    """The paper's rule, for each key: the smallest width whose CoV meets `target`.

    Also returns the keys for which none does; they get the width with the lowest CoV.
    """
    found: dict[str, Estimate] = {}
    best: dict[str, Estimate] = {}
    previous = None
    for width in map(float, width_grid(sample)):
        if not (pending := [key for key in keys if key not in found]):
            break
        for key, item in smoothed(sample, width, pending).items():
            if item.cov <= target:
                found[key] = _narrowed(sample, key, target, previous or width, item)
            elif key not in best or not best[key].cov <= item.cov:
                best[key] = item
        previous = width
    unmet = [key for key in keys if key not in found and best[key].stderr != 0]
    return {key: found.get(key) or best[key] for key in keys}, unmet


def _narrowed(sample: DomainSample, key: str, target: float, too_narrow: float, met: Estimate) -> Estimate:
    for _ in range(5):
        middle = math.sqrt(too_narrow * (met.width or too_narrow))
        trial = smoothed(sample, middle, [key])[key]
        too_narrow, met = (too_narrow, trial) if trial.cov <= target else (middle, met)
    return met
