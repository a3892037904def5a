"""A smooth curve of the reliability index β through independent runs that each give Pf and its slope.

Between two runs it is the cubic that has their values and slopes. β is interpolated rather than Pf, since it
is nearly linear: exactly so in the mean of a normal variable, and in the logarithm of the intensity for a
lognormal fragility curve. Positive values are therefore also tried on a logarithmic axis.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import ndtri, stdtrit

from relsens.arrays import Array, normal_pdf
from relsens.result import Estimate


class BetaCurve:
    """`values` rise, and have one each of `pf` and `slopes`. A run with Pf of 0 or 1 leaves a gap."""

    def __init__(self, values: Array, pf: Sequence[Estimate], slopes: Sequence[Estimate]) -> None:
        usable = [0 < item.value < 1 for item in pf]
        edges = np.flatnonzero(np.diff([0, *usable, 0]))
        self._pieces = []
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            axes = (False, True) if values[start] > 0 and end - start > 1 else (False,)
            tried = [_Piece(values[start:end], pf[start:end], slopes[start:end], is_log) for is_log in axes]
            self._pieces.append(min(tried, key=lambda piece: piece.roughness))
        self.dof = min(
            (item.dof for item, is_used in zip(pf, usable, strict=True) if is_used), default=math.inf
        )
        self.quantile = float(stdtrit(self.dof, 0.975))

    def __call__(self, places: Array) -> tuple[Array, Array, Array]:
        """β, its standard error from the runs, and the likely size of the error of interpolation."""
        found = np.full((3, len(places)), np.nan)
        for piece in self._pieces:
            inside = (piece.values[0] <= places) & (places <= piece.values[-1])
            found[:, inside] = piece(places[inside])
        return found[0], found[1], found[2]

    def solve(self, pf: float) -> Array:
        """The values at which the curve has this Pf."""
        return np.concatenate([np.empty(0), *(piece.solve(-ndtri(pf)) for piece in self._pieces)])


class _Piece:
    """The curve through neighbouring runs, all with 0 < Pf < 1.

    It is linear in the data, which are β and its slope at each run. So is each measure of bending below, and
    the errors of all of them follow from the covariance of the data.
    """

    def __init__(
        self, values: Array, pf: Sequence[Estimate], slopes: Sequence[Estimate], is_log: bool
    ) -> None:
        self.values, self._is_log, count = values, is_log, len(values)
        self._knots = self._axis(values)
        beta = -ndtri([item.value for item in pf])
        density, stretch = normal_pdf(beta), values if is_log else 1.0
        slope = -np.array([item.value for item in slopes]) / density * stretch
        self._beta_error = np.array([item.stderr for item in pf]) / density
        own = np.array([item.stderr for item in slopes]) / density * stretch
        correlation = np.array([item.pf_correlation for item in slopes])
        is_known = np.isfinite(slope)
        # Split each slope's error into a part that is correlated with the error of β, and an independent rest.
        self._shared = np.where(is_known, correlation * own + slope * beta * self._beta_error, 0.0)
        self._rest = np.where(is_known, own * np.sqrt(1 - correlation**2), 0.0)
        self._data = np.concatenate([beta, np.where(is_known, slope, 0.0)])
        self.roughness = 0.0
        if count == 1:
            return
        of_values, of_slopes = np.eye(count, 2 * count), np.eye(count, 2 * count, count)
        # Differences between the neighbours stand in for a slope that a run did not give.
        of_slopes[~is_known] = np.gradient(of_values, self._knots, axis=0)[~is_known]
        self._basis = CubicHermiteSpline(self._knots, of_values, of_slopes)
        self._bends = self._unexplained_bends()
        self.roughness = float(self._bends.max())

    def _axis(self, values: Array) -> Array:
        return np.log(values) if self._is_log else values

    def _stderr(self, factors: Array) -> Array:
        """The standard error of the linear combination of the data that each row of `factors` gives."""
        on_beta, on_slope = np.split(factors, 2, axis=1)
        parts = np.hstack([on_beta * self._beta_error + on_slope * self._shared, on_slope * self._rest])
        return np.linalg.norm(parts, axis=1)

    def _unexplained_bends(self) -> Array:
        """For each interval, about eight times the largest error that its cubic may have.

        A kink in the middle of an interval of length h, as where another failure mode takes over, leaves an
        error of h²/8 times the jump of the second derivative at its ends. A smooth curve leaves h⁴/384 times its
        fourth derivative, which shows in the jumps of the third; that is tripled, since it varies along the
        interval. With only two runs there are no jumps, and the second derivative itself is taken.
        """
        lengths, (cubic, square) = np.diff(self._knots), self._basis.c[:2]
        at_start, at_end = 2 * square, 2 * square + 6 * cubic * lengths[:, None]
        if len(lengths) == 1:
            return self._beyond_noise(np.vstack([at_start, at_end])).max() * lengths**2
        second = np.pad(self._beyond_noise(at_start[1:] - at_end[:-1]), 1)
        fourth = np.pad(self._beyond_noise(6 * np.diff(cubic, axis=0)) * 2 / (lengths[1:] + lengths[:-1]), 1)
        kink = np.maximum(second[:-1], second[1:]) * lengths**2
        return np.maximum(kink, np.maximum(fourth[:-1], fourth[1:]) * lengths**4 / 16)

    def _beyond_noise(self, factors: Array) -> Array:
        """The size of each row's combination of the data, less what the errors of the runs can explain."""
        noise = 2 * np.nan_to_num(self._stderr(factors))
        return np.sqrt(np.maximum((factors @ self._data) ** 2 - noise**2, 0))

    def __call__(self, places: Array) -> Array:
        if len(self.values) == 1:
            return np.outer([self._data[0], self._beta_error[0], 0.0], np.ones(len(places)))
        found = np.empty((3, len(places)))
        for start in range(0, len(places), 1000):
            along = self._axis(places[start : start + 1000])
            interval = np.clip(np.searchsorted(self._knots, along) - 1, 0, len(self._bends) - 1)
            share = (along - self._knots[interval]) / np.diff(self._knots)[interval]
            factors = self._basis(along)
            # Scaled so that a 95% band holds the error of such a kink.
            error = 0.3 * self._bends[interval] * share * (1 - share)
            found[:, start : start + 1000] = factors @ self._data, self._stderr(factors), error
        return found

    def solve(self, beta: float) -> Array:
        if len(self.values) == 1:
            return np.empty(0)
        spline = CubicHermiteSpline(
            self._knots, self._data[: len(self.values)], self._basis(self._knots, 1) @ self._data
        )
        roots = spline.solve(beta, extrapolate=False)
        return np.exp(roots[np.isfinite(roots)]) if self._is_log else roots[np.isfinite(roots)]
