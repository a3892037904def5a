"""A bias-corrected kernel estimator that chooses its own width.

The derivative is the value at g = 0 of the density of g, weighted by −∂G/∂θ. In the tail that density is
steep, and a plain kernel's bias comes mostly from the steepness. So:

1. Shift a Gaussian window ψ until the windowed density has mean 0. That cancels the exponential trend.
2. Read the value at 0 from a Hermite series about the normal with the windowed mean and variance. Up to
   degree 4 this is a sixth-order kernel, and it is exact at any width when g is normal.
3. Take the last terms, of degree 3 and 4, as a bound on the remaining bias. Use the widest window at which
   they are small and narrower windows agree, and add them to the standard error in quadrature.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from relsens.arrays import Array
from relsens.result import Estimate
from relsens.sensitivity.agreement import with_further_error
from relsens.sensitivity.running_mean import RunningMean
from relsens.sensitivity.sample import DomainSample
from relsens.sensitivity.two_phase import kernel_means
from relsens.sensitivity.windows import NEIGHBOURS, Profile, Window

CORRECTED = "corrected kernel"

_HEAVY_TAIL = 0.95
"""Under the widest window, g has about 0.8 times its width as std if it is normal, and all of it if its tail is
exponential or heavier. That window then reaches into the bulk, with a bias that its own last terms can miss."""


def corrected(sample: DomainSample, keys: Sequence[str]) -> tuple[dict[str, Estimate], float]:
    """The derivatives, each at its own width, and the effective number of points behind the weakest."""
    profile = Profile(sample)
    found = dict.fromkeys(keys, Estimate(math.nan, math.nan, CORRECTED))
    pending, points = list(keys), 0.0
    for window, kernels in _trusted(profile):
        points = window.points
        rows, at_points = profile.reach(kernels), profile.look_up(-kernels)
        for key, (estimate, bias) in kernel_means(sample, rows, at_points, points, pending).items():
            labelled = replace(estimate, estimator=CORRECTED, width=window.width * sample.spread)
            found[key] = replace(with_further_error(labelled, bias.value), dof=labelled.dof)
            # Low-discrepancy points can have almost no noise. Without a floor, every window would seem biased.
            noise = max(estimate.stderr, 0.3 * abs(estimate.value) / math.sqrt(window.points))
            if abs(bias.value) <= max(noise, 3 * bias.stderr):
                pending.remove(key)
        if not pending:
            break
    return found, points


def _trusted(profile: Profile) -> Iterator[tuple[Window, Array]]:
    """The windows with their kernels, from wide to narrow, without those that are evidently biased.

    The first is the widest at which the estimated density of g shows no bias. That test costs no calls. The
    narrowest window is always kept.
    """
    narrower = profile.windows()
    if not (windows := list(itertools.islice(narrower, NEIGHBOURS + 1))):
        return
    if windows[0].std > _HEAVY_TAIL * windows[0].width and len(windows) > NEIGHBOURS:
        windows = [*windows[1:], *itertools.islice(narrower, 1)]
    kernels, index = profile.kernels(windows), 0
    # Test first as if the points were independent. Their true noise is no smaller, so a pass holds.
    if not _is_unbiased(profile, windows, kernels, 0, 1.0):
        dependence = _dependence(profile, kernels[:, 0])
        while index < len(windows) - 1 and not _is_unbiased(profile, windows, kernels, index, dependence):
            index += 1
            if window := next(narrower, None):
                windows, kernels = [*windows, window], np.hstack([kernels, profile.kernels([window])])
    yield from zip(windows[index:], kernels.swapaxes(0, 1)[index:], strict=True)
    for window in narrower:
        yield window, profile.kernels([window])[:, 0]


def _is_unbiased(
    profile: Profile, windows: Sequence[Window], kernels: Array, index: int, dependence: float
) -> bool:
    def excess(functions: Array, errors: float) -> Array:
        """By how much the mean of each function lies beyond so many of its standard errors."""
        return np.abs(functions @ profile.mass) - errors * dependence * profile.noise(functions)

    # The last terms can pass through zero by chance, so the next narrower and all wider windows bound the bias too.
    whole, stds = kernels[0], np.array([window.std for window in windows[: index + 3]])
    evident = excess(kernels[1, : index + 3], 2)
    # A change from one window to the next is the share of the wider one's bias that narrowing removed.
    removed = 1 - np.minimum(stds[1:] / stds[:-1], 0.85) ** 4
    evident[:-1] = np.maximum(
        evident[:-1], excess(whole[1 : len(stds)] - whole[: len(removed)], 2.5) / removed
    )
    bias = (evident * np.minimum(stds[index] / stds, 1) ** 4)[: index + 2].max()
    if not bias <= 0.5 * dependence * profile.noise(whole[index]):
        return False
    # Lepski's test: a kink or an edge near 0 shows as disagreement between widths.
    return bool(np.all(excess(whole[index + 2 :: 2] - whole[index], 3.5) <= 0))


def _dependence(profile: Profile, kernels: Array) -> float:
    """The factor by which the correlation within Markov chains raises the kernel's standard error.

    It is at least 1, because low-discrepancy points gain little under a narrow window.
    """
    if (sample := profile.sample).groups is None:
        return 1.0
    rows = profile.reach(kernels)
    terms = sample.weight.take(rows) * profile.look_up(kernels[:1])(rows)
    density = RunningMean(1, sample.sizes).add(terms.T, sample.count, sample.groups.take(rows)).estimates()[0]
    return max(1.0, float(density.cov * abs(kernels[0] @ profile.mass) / profile.noise(kernels[0])))
