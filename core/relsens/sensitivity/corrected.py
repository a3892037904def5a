"""A bias-corrected kernel estimator that chooses its own width.

The derivative is the value at g = 0 of the density of g, weighted by −∂G/∂θ. In the tail that density is
steep, and a plain kernel's bias comes mostly from the steepness. So:

1. Shift a Gaussian window ψ until the windowed density has mean 0. That cancels the exponential trend.
2. Read the value at 0 from a Hermite series about the normal with the windowed mean and variance. Up to
   degree 4 this is a sixth-order kernel, and it is exact at any width when g is normal.
3. Take the last terms, of degree 3 and 4, as a bound on the remaining bias. Use the widest window at which
   they are small and narrower windows agree, and add them to the standard error in quadrature.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relsens.arrays import Array, Indices, normal_pdf
from relsens.result import Estimate
from relsens.sensitivity.sample import DomainSample

CORRECTED = "corrected kernel"
_WIDEST = 0.8  # in spreads of g
_RATIO = math.sqrt(2)
_FEWEST_POINTS = 8
_BIN = 0.02  # relative width


@dataclass(frozen=True)
class Window:
    """ψ(g) = exp(−(g − centre)²/2width²), with the mean and std of g under it."""

    width: float
    centre: float
    mean: float
    std: float
    points: float
    """The effective number of points under it."""

    def kernels(self, g: Array) -> tuple[Array, Array]:
        """The kernel whose weighted mean is the density at 0, and the last terms of its series."""
        g = np.clip(g, -40 * self.width, 40 * self.width)
        z, at = (g - self.mean) / self.std, -self.mean / self.std
        scale = np.exp(g * (self.centre - 0.5 * g) / self.width**2) * (normal_pdf(at) / self.std)
        square = z * z
        leading = 1 + at * z + (at**2 - 1) / 2 * (square - 1)
        last = (at**3 - 3 * at) / 6 * z * (square - 3) + (at**4 - 6 * at**2 + 3) / 24 * (
            square * (square - 6) + 3
        )
        return scale * (leading + last), scale * last

    def plain_bias(self, width: float) -> float:
        """The relative bias of the plain kernel at `width`, if the density is as this window found it."""
        slope = self.mean / self.std**2 - self.centre / self.width**2
        stretch = max(1 + (1 / self.std**2 - 1 / self.width**2) * width**2, 0.1)
        return math.expm1(min(0.5 * (slope * width) ** 2 / stretch, 50) - 0.5 * math.log(stretch))


class Profile:
    """The weighted histogram of g, in bins that are finest at 0. Windows are fitted to it at no cost."""

    def __init__(self, sample: DomainSample) -> None:
        self.sample = sample
        g = np.clip(sample.g / sample.spread, -50, 50)
        levels = np.arcsinh(g.astype(np.float32) * 1e4) / _BIN
        self.bins = (levels - math.floor(levels.min())).astype(int)
        weight = sample.weight / (sample.weight.max() or 1.0)
        self.mass, self.square = np.bincount(self.bins, weight), np.bincount(self.bins, weight * weight)
        self.g = sample.spread * np.bincount(self.bins, weight * g) / np.maximum(self.mass, 1e-300)

    def window(self, width: float, near: Window | None = None) -> Window | None:
        """The window of this width, centred by Newton's method; None if the points do not surround 0."""
        centre = near.centre * (width / near.width) ** 2 if near else 0.0
        for _ in range(12):
            psi = np.exp(-0.5 * ((self.g - centre) / width) ** 2)
            total, square = psi @ self.mass, psi**2 @ self.square
            if not square > 0:
                return None
            shares = psi * self.mass / total
            mean = float(shares @ self.g)
            std = math.sqrt(shares @ (self.g - mean) ** 2)
            if std < 1e-3 * width:
                return None
            if abs(mean) < 1e-3 * std:
                return Window(width, centre, mean, std, float(total**2 / square))
            step = min(max(mean * (width / std) ** 2, -width), width)
            centre = min(max(centre - step, -6 * width), 6 * width)
        return None

    def windows(self) -> list[Window]:
        """The usable windows, from the one with the most effective points to the narrowest."""
        windows: list[Window] = []
        widest = _WIDEST * self.sample.spread
        if first := self.window(widest):  # a bias that hid in the noise of few points would show among many
            widest *= min(first.points / 4000, 1e4) ** -0.14 if first.points > 4000 else 1
        for step in range(24):
            window = self.window(widest / _RATIO**step, windows[-1] if windows else first)
            if window is not None and window.points >= _FEWEST_POINTS:
                windows.append(window)
            elif windows and windows[-1].points < 4 * _FEWEST_POINTS:
                break
        return windows[int(np.argmax([window.points for window in windows])) :] if windows else []

    def dependence(self, window: Window) -> float:
        """By what factor chains raise the error. Point sets lower it, but hardly under a narrow window."""
        if self.sample.sizes is None:
            return 1.0
        rows, kernel = self.reach(window), window.kernels(self.g)[0]
        density = self.sample.means(rows, kernel[self.bins[rows], None])[0]
        independent = math.sqrt(kernel**2 @ self.square) / abs(kernel @ self.mass)
        return max(1.0, float(density.cov / independent))

    def reach(self, window: Window) -> Indices:
        """The points at which the window's kernels are not negligible."""
        shares = sum(np.abs(kernel) for kernel in window.kernels(self.g)) * self.mass
        cumulative = np.cumsum(shares) / np.sum(shares)
        first, last = np.searchsorted(cumulative, [2e-5, 1 - 2e-5])
        return np.flatnonzero((self.bins >= first) & (self.bins <= last))


def corrected_at(
    profile: Profile, window: Window, keys: Sequence[str]
) -> dict[str, tuple[Estimate, Estimate]]:
    """For each key, the estimate under one window with its sampling error, and its remaining bias."""
    sample, rows = profile.sample, profile.reach(window)
    slopes = sample.slopes(rows, keys)
    kernels = -np.array(window.kernels(profile.g)).take(profile.bins[rows], axis=1)
    found = sample.means(rows, slopes, CORRECTED, kernels)
    return {key: (replace(found[i], width=window.width), found[len(keys) + i]) for i, key in enumerate(keys)}


def allowing_for(estimate: Estimate, bias: Estimate) -> Estimate:
    """The estimate with its remaining bias counted as error."""
    stderr = math.hypot(estimate.stderr, bias.value)
    share = estimate.stderr / stderr if stderr else 1.0
    return replace(estimate, stderr=stderr, pf_correlation=share * estimate.pf_correlation)


def corrected(sample: DomainSample, keys: Sequence[str]) -> tuple[dict[str, Estimate], float]:
    """The derivatives, each at its own width, and the effective number of points behind the weakest."""
    profile = Profile(sample)
    windows = profile.windows()
    found: dict[str, Estimate] = {}
    points = 0.0
    for window in windows[_widest_trusted(profile, windows) :]:
        if not (pending := [key for key in keys if key not in found]):
            break
        points = window.points
        for key, (estimate, bias) in corrected_at(profile, window, pending).items():
            # Even point sets can have almost no noise, which no window's bias could match.
            noise = max(estimate.stderr, 0.3 * abs(estimate.value) / math.sqrt(window.points))
            if window is windows[-1] or abs(bias.value) <= max(noise, 3 * bias.stderr):
                found[key] = allowing_for(estimate, bias)
    return {key: found.get(key, Estimate(math.nan, math.nan, CORRECTED)) for key in keys}, points


def _widest_trusted(profile: Profile, windows: Sequence[Window]) -> int:
    """The index of the widest window under which the density of g itself shows no bias. It costs no calls."""
    if len(windows) < 2:
        return 0
    kernels, last_terms = np.array([window.kernels(profile.g) for window in windows]).transpose(1, 0, 2)
    dependence = profile.dependence(windows[0])

    def noise(functions: Array) -> Array:
        return dependence * np.sqrt(functions**2 @ profile.square)

    evident = np.abs(last_terms @ profile.mass) - 2 * noise(last_terms)
    stds, allowed = np.array([window.std for window in windows]), 0.5 * noise(kernels)
    # A change from one window to the next is the share of the wider one's bias that narrowing removed.
    changes, removed = np.diff(kernels, axis=0), 1 - np.minimum(stds[1:] / stds[:-1], 0.85) ** 4
    evident[:-1] = np.maximum(evident[:-1], (np.abs(changes @ profile.mass) - 2.5 * noise(changes)) / removed)
    for index in range(len(windows)):
        # The last terms can pass through zero by chance, so the next and all wider windows have a say.
        near = slice(index + 2)
        bias = (evident[near] * np.minimum(stds[index] / stds[near], 1) ** 4).max()
        # Lepski's test: a kink or an edge near 0 shows as disagreement between widths.
        differences = kernels[index + 2 :: 2][:3] - kernels[index]
        if bias <= allowed[index] and np.all(np.abs(differences @ profile.mass) <= 3.5 * noise(differences)):
            return index
    return len(windows) - 1
