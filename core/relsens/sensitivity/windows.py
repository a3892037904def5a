"""Gaussian windows over the histogram of g, and the kernels that they give. See `corrected` for the method.

All lengths here are in spreads of g, so that its scale does not matter.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relsens.arrays import Array, Indices, batch_size, batches, normal_pdf
from relsens.sensitivity.sample import DomainSample

_WIDEST = 0.8
_RATIO = math.sqrt(2)
_FEWEST_POINTS = 8
_FARTHEST = 50.0
_BIN, _FINEST = 0.02, 5e-5  # a bin's relative width, and the |g| below which bins shrink no further
_HALF = math.ceil(math.log1p(_FARTHEST / _FINEST) / _BIN)  # bins on each side of 0
NEIGHBOURS = 6
"""How many of the next narrower kernel widths are used to bound the bias at a given width."""

_REACH = 20  # widths from its centre, beyond which a window is zero to any weight


class Window(NamedTuple):
    """ψ(g) = exp(−(g − centre)²/2width²), with the mean and std of g under it."""

    width: float
    centre: float
    mean: float
    std: float
    points: float
    """The effective number of points under it."""

    def plain_bias(self, width: float) -> float:
        """The relative bias of the plain kernel at `width`, if the density is as this window found it."""
        slope = self.mean / self.std**2 - self.centre / self.width**2
        width = min(width, 1e6)
        stretch = max(1 + (1 / self.std**2 - 1 / self.width**2) * width**2, 0.1)
        return math.expm1(min(0.5 * (slope * width) ** 2 / stretch, 50) - 0.5 * math.log(stretch))


class Profile:
    """The weighted histogram of g, in bins that are finest at 0. Fitting a window to it takes no calls."""

    def __init__(self, sample: DomainSample) -> None:
        self.sample = sample
        self.bins = np.empty(len(sample.g), dtype=np.int16)
        heaviest = max(float(sample.weight.max()), 1e-300)
        sums, size = np.zeros((3, 2 * _HALF + 1)), batch_size(4)
        for rows in batches(len(sample.g), size):
            with np.errstate(over="ignore"):
                g = (sample.g[rows] * (1 / sample.spread)).astype(np.float32)  # for a quicker logarithm
            g.clip(-_FARTHEST, _FARTHEST, out=g)
            self.bins[rows] = bins = _bins(g)
            weight = sample.weight[rows] * (1 / heaviest)
            for total, values in zip(sums, (weight, weight * weight, weight * g), strict=True):
                total += np.bincount(bins, values, len(total))
        self._filled = np.flatnonzero(sums[0])
        self.mass, self.square, moment = sums[:, self._filled]
        self.g = moment / self.mass
        self._moments = np.array([self.mass, moment, moment * self.g])

    def window(self, width: float, near: Window | None = None) -> Window | None:
        """The window of this width, centred by Newton's method; None if the points do not surround 0."""
        centre = near.centre * (width / near.width) ** 2 if near else 0.0
        for _ in range(12):
            bins = slice(*self.g.searchsorted((centre - _REACH * width, centre + _REACH * width)))
            offsets = self.g[bins] - centre
            psi = np.exp(offsets * offsets * (-0.5 / width**2))
            total, first, second = (self._moments[:, bins] @ psi).tolist()
            if not total > 1e-150:
                return None
            mean = first / total
            std = math.sqrt(max(second / total - mean * mean, 0))
            if std < 1e-3 * width:
                return None
            if abs(mean) < 1e-3 * std:
                square = float(self.square[bins].dot(psi * psi))
                return Window(width, centre, mean, std, total**2 / square) if square else None
            step = min(max(mean * (width / std) ** 2, -width), width)
            centre = min(max(centre - step, -6 * width), 6 * width)
        return None

    def windows(self) -> Iterator[Window]:
        """The usable windows, from the one with the most effective points to the narrowest."""
        usable, leading = self._usable(), list[Window]()
        for window in usable:
            leading = [*leading, window] if leading and window.points <= leading[0].points else [window]
            if len(leading) > NEIGHBOURS:
                break
        yield from leading
        yield from usable

    def _usable(self) -> Iterator[Window]:
        widest, last = _WIDEST, None
        # With many points the noise is small and bias matters more, so start from a narrower window.
        if first := self.window(widest):
            widest *= min(first.points / 4000, 1e4) ** -0.14 if first.points > 4000 else 1
        for step in range(24):
            window = self.window(widest / _RATIO**step, last or first)
            if window is not None and window.points >= _FEWEST_POINTS:
                yield (last := window)
            elif last and last.points < 4 * _FEWEST_POINTS:
                return

    def kernels(self, windows: Sequence[Window]) -> Array:
        """The kernel whose weighted mean is the density at 0, and the last terms of its series.

        The shape is (2, windows, bins).
        """
        width, centre, mean, std, _ = np.array(windows).T[:, :, None]
        g = np.minimum(np.maximum(self.g, -2 * _REACH * width), 2 * _REACH * width)
        z, at = (g - mean) / std, -mean / std
        exponent = np.maximum(g * (centre - 0.5 * g) / width**2, -300)  # exp is slow where it underflows
        scale, square = np.exp(exponent) * (normal_pdf(at) / std), z * z
        third, fourth = (at**3 - 3 * at) / 6, (at**4 - 6 * at**2 + 3) / 24
        leading = 1 + at * z + (at**2 - 1) / 2 * (square - 1)
        last = third * z * (square - 3) + fourth * (square * (square - 6) + 3)
        return np.array([scale * (leading + last), scale * last])

    def noise(self, functions: Array) -> Array:
        """The standard error of each function's sum under `mass`, if the draws are independent."""
        return np.sqrt(functions**2 @ self.square)

    def reach(self, kernels: Array) -> Indices:
        """The points at which one window's `kernels` are not negligible."""
        cumulative = np.cumsum(np.abs(kernels).sum(axis=0) * self.mass)
        first, last = self._filled[
            cumulative.searchsorted(cumulative[-1] * np.array([2e-5, 1 - 2e-5]))
        ].tolist()
        return np.flatnonzero((self.bins >= first) & (self.bins <= last))

    def look_up(self, functions: Array) -> Callable[[Indices], Array]:
        """Turn functions of the bins, shape (m, bins), into functions of points."""
        by_bin = np.zeros((len(functions), 2 * _HALF + 1))
        by_bin[:, self._filled] = functions
        return lambda rows: by_bin.take(self.bins.take(rows), axis=1)


def _bins(g: Array) -> Indices:
    levels = np.log(np.abs(g) + _FINEST) * (1 / _BIN) - math.log(_FINEST) / _BIN
    return (_HALF + np.copysign(levels, g)).astype(np.intp)
