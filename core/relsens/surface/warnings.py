"""Signs that the lines suit the surface badly, gathered while a run goes on."""

from collections.abc import Collection, Sequence

import numpy as np

from relsens.arrays import Array
from relsens.caveats import Caveat
from relsens.formatting import listed, percent
from relsens.sensitivity.domain import FEW_POINTS
from relsens.surface.scan import Scan

_GRAZING, _SLANTING = 0.1, 0.25  # the cosine between a line and the surface's normal


class LineDiagnostics:
    """Sums over all lines so far. The first of the columns belongs to Pf, and the others to `keys`."""

    def __init__(self, keys: Sequence[str]) -> None:
        self.keys, self.lines = keys, 0
        self.sizes, self._lengths = np.zeros((2, 1 + len(keys)))
        self.largest = 0.0
        """The largest term of Pf on any line."""
        self.crossings = self.jumps = 0.0
        """The density of the position along the line, summed over all crossings and over those without a slope."""
        self._area = self._grazing = self._slanting = self._folded = self._uncrossed = 0.0

    def add_lines(self, sizes: Array, is_uncrossed: np.ndarray) -> None:
        """`sizes` holds each line's terms without their signs."""
        self.lines += len(sizes)
        self.largest = max(self.largest, float(sizes[:, 0].max()))
        self.sizes += sizes.sum(axis=0)
        self._lengths = np.hypot(self._lengths, lengths(sizes))
        self._uncrossed += sizes[is_uncrossed, 0].sum()

    def add_crossings(self, area: Array, cosine: Array, has_partner: np.ndarray) -> None:
        """`has_partner` marks the crossings whose line has another, as it does where the surface folds back."""
        self._folded += area[has_partner & (cosine < _SLANTING)].sum()
        self._area += area.sum()
        self._grazing += area[cosine < _GRAZING].sum()
        self._slanting += area[cosine < _SLANTING].sum()

    @property
    def has_jumps(self) -> bool:
        return self.jumps > 1e-3 * self.crossings

    @property
    def tangent_share(self) -> float:
        """The share of the surface that the lines nearly touch, if it is enough to spoil the errors; else 0."""
        grazing = max(self._grazing / (self._area or 1.0), self._uncrossed / self.sizes[0])
        # Crossings at a very small angle are rare and large, so a run may have met only their neighbours.
        slanting = self._slanting / (self._area or 1.0)
        return grazing if grazing > 0.005 else slanting if self._grazing and slanting > 0.03 else 0.0

    @property
    def folded_share(self) -> float:
        """The share of the surface near a fold, where the terms of the derivatives have no bound."""
        return max(self._folded / (self._area or 1.0), self._uncrossed / self.sizes[0])

    @property
    def unseen_keys(self) -> list[str]:
        return [key for key, size in zip(self.keys, self.sizes[1:], strict=True) if not size]

    def _effective_lines(self) -> Array:
        """For each column, how many equal lines would carry as much."""
        return (self.sizes / np.where(self._lengths > 0, self._lengths, 1.0)) ** 2

    def _is_few(self, lines: float) -> bool:
        # A short run of nearly equal lines is sound, and its interval already allows for their number.
        return lines < min(FEW_POINTS, 0.7 * self.lines)

    def line_warnings(self, scan: Scan, remedy: str, *, warn_of_tangents: bool) -> list[Caveat]:
        warnings = []
        if self._is_few(lines := self._effective_lines()[0]):
            warnings.append(
                Caveat(
                    "few-samples",
                    f"Only about {lines:.0f} of the {self.lines:,} lines carry the result, so its errors "
                    f"are rough.",
                    f"Use more samples, or {remedy}.",
                )
            )
        if warn_of_tangents and self.tangent_share:
            warnings.append(
                Caveat(
                    "unsuited-method",
                    f"The lines are nearly tangent to about {percent(self.tangent_share)} of the surface, so the "
                    f"derivatives and their errors are unreliable.",
                    f"Use {remedy}.",
                    self.keys,
                )
            )
        if not scan.is_resolved:
            warnings.append(
                Caveat(
                    "missed-region",
                    f"g changes sign at distances below {scan.step:.2g} standard deviations, so crossings "
                    "may have been missed.",
                    "Use a smaller scan_step, or importance sampling.",
                )
            )
        return warnings

    def key_warnings(self, settled: Collection[str], remedy: str) -> list[Caveat]:
        """For the keys that few lines or none have seen, unless another estimator has `settled` them."""
        overall, *lines = self._effective_lines()
        by_key = {key: count for key, count in zip(self.keys, lines, strict=True) if key not in settled}
        few, warnings = [key for key, count in by_key.items() if count and self._is_few(2 * count)], []
        if few and not self._is_few(overall):
            warnings.append(
                Caveat(
                    "few-samples",
                    f"Few lines carry the derivative with respect to {listed(few)}, so its error is rough.",
                    f"Use more samples, or {remedy}.",
                    few,
                )
            )
        if unseen := [key for key, count in by_key.items() if not count]:
            warnings.append(
                Caveat(
                    "zero-derivative",
                    f"No line met the surface where it depends on {listed(unseen)}: that derivative is "
                    "reported as 0, but is only known to be small.",
                    "To see it, run its failure mode by itself.",
                    unseen,
                )
            )
        return warnings


def lengths(columns: Array) -> Array:
    """The length of each column, also where its squares would overflow or vanish."""
    scale = np.abs(columns).max(axis=0, initial=0)
    scaled = columns / np.where(scale > 0, scale, 1.0)
    return scale * np.sqrt(np.einsum("nk,nk->k", scaled, scaled))
