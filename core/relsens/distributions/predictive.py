"""What n tests say about the next value of a location–scale family, under the prior 1/scale.

All is in standard units, in which the tests have the mean 0 and the standard deviation 1. A new value is

    Y = L + W E,    with    L = c(W) + W V,

where E follows the family's standard law, and the location L and the scale W follow their posterior. The pivot V is
independent of W. For a normal family, c = 0, V is normal with the variance 1/n, and (n − 1)/W² is χ² with n − 1
degrees of freedom. For a Gumbel family and tests yᵢ, c(W) = −W ln mean exp(−yᵢ/W), and n exp(V) is gamma with the
shape n.

So the largest of N values that share L and W has the distribution function E[H((y − c(W))/W)], where
H(a) = E[F(a − V)ᴺ] and F is that of E. Both means are found by the trapezoidal rule.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from scipy import special

from relsens.arrays import Array, batches, normal_pdf
from relsens.distributions.closed_forms import GumbelLaw, GumbelMinLaw, Native, NormalLaw
from relsens.distributions.laws import Law, Maximum, Value, normal_quantile
from relsens.distributions.tabulated import QuantileTable, TableLaw
from relsens.limits import checkpoint

Kind = Literal["normal", "gumbel", "gumbel-min"]

STANDARD_LAWS: dict[Kind, Law] = {
    "normal": NormalLaw("norm", Native((), 0.0, 1.0)),
    "gumbel": GumbelLaw("gumbel_r", Native((), 0.0, 1.0)),
    "gumbel-min": GumbelMinLaw("gumbel_l", Native((), 0.0, 1.0)),
}

_REACH = 10.0
"""Tables of quantiles end at this |z|, a probability of 8e-24, and are continued smoothly beyond it."""
_NEGLIGIBLE = 80.0
"""The posterior of the scale is cut off where its log-density has fallen by so much: far beyond `_REACH`."""
_SCALE_NODES = 1201
"""Odd, for Simpson's rule. With three tests, whose tail is the longest, this gives quantiles to about 1e-7."""
_PIVOT_NODES = np.linspace(-13, 13, 261)
_SPREAD_OUT = np.sinh(np.linspace(-5.2, 5.2, 801))
"""Knots from −90 to 90 that lie closest at 0."""
_LARGEST_EXPONENT = 115.0
"""Student's tails are so long that exp() would overflow. Up to 1e50, a formula can still multiply several values."""


class StudentLaw(Law):
    """Y for a normal family: Student's t with n − 1 degrees of freedom, times √(1 + 1/n)."""

    support = -math.inf, math.inf

    def __init__(self, tests: Value) -> None:
        self.freedom, self.scale = tests - 1, np.sqrt(1 + 1 / tests)

    def from_normal(self, z: Array) -> Array:
        checkpoint()
        tail = special.ndtr(-np.minimum(np.abs(z), 2 * _REACH))
        return -np.sign(z) * self.scale * special.stdtrit(self.freedom, tail)

    def to_normal(self, x: Value) -> Array:
        return -np.sign(x) * special.ndtri(special.stdtr(self.freedom, -np.abs(x) / self.scale))

    @np.errstate(over="ignore")
    def log_pdf(self, x: Array) -> Array:
        peak = special.poch(self.freedom / 2, 0.5) / (self.scale * np.sqrt(math.pi * self.freedom))
        return np.log(peak) - (self.freedom + 1) / 2 * np.log1p((x / self.scale) ** 2 / self.freedom)


class Located(Law):
    """location + scale · Y for the standard variable Y, or the exponential of that."""

    def __init__(self, law: Law, location: Value, scale: Value, *, is_logarithmic: bool) -> None:
        self.law, self.location, self.scale, self.is_logarithmic = law, location, scale, is_logarithmic

    @property
    def support(self) -> tuple[float, float]:
        return 0.0 if self.is_logarithmic else -math.inf, math.inf

    def from_normal(self, z: Array) -> Array:
        line = self.location + self.scale * self.law.from_normal(z)
        return np.exp(np.clip(line, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)) if self.is_logarithmic else line

    @np.errstate(divide="ignore")
    def _standard(self, x: Value) -> Array:
        return ((np.log(np.maximum(x, 0)) if self.is_logarithmic else x) - self.location) / self.scale

    def to_normal(self, x: Value) -> Array:
        return self.law.to_normal(self._standard(x))

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        density = self.law.log_pdf(self._standard(x)) - np.log(self.scale)
        return np.where(x > 0, density - np.log(x), -np.inf) if self.is_logarithmic else density


class Posterior:
    """The location and the scale, given `tests` values that scatter like `sample`, which a normal family ignores."""

    def __init__(self, kind: Kind, sample: tuple[float, ...], tests: float) -> None:
        self.kind, self.tests = kind, tests
        self._side = -1.0 if kind == "gumbel-min" else 1.0  # minima are the maxima of the negative
        self._sample = self._side * np.array(sample)

    def _centre(self, log_scale: Array) -> Array:
        """c(W)."""
        centre = np.zeros(len(log_scale))
        for rows in batches(len(log_scale) if self.kind != "normal" else 0, 100):
            checkpoint()
            scale, least = np.exp(log_scale[rows]), self._sample.min()
            excess = np.expm1((least - self._sample) / scale[:, None]).mean(axis=1)
            centre[rows] = self._side * (least - scale * np.log1p(excess))
        return centre

    def _log_density(self, log_scale: Array) -> Array:
        """Of ln W, but for a constant."""
        if self.kind == "normal":
            return (1 - self.tests) * (log_scale + np.exp(-2 * log_scale) / 2)
        fit = self._side * self._centre(log_scale) * np.exp(-log_scale)
        return (1 - self.tests) * log_scale + self.tests * fit

    def _pivot(self, z: Array) -> Array:
        """V at standard normal values."""
        if self.kind == "normal":
            return z / math.sqrt(self.tests)
        z, tail = self._side * z, special.ndtr(-np.minimum(np.abs(z), 3 * _REACH))
        gamma = np.empty(np.shape(z))
        gamma[z > 0] = special.gammainccinv(self.tests, tail[z > 0])
        gamma[~(z > 0)] = special.gammaincinv(self.tests, tail[~(z > 0)])
        return self._side * np.log(gamma / self.tests)

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        """Values of ln W that lie closest at its mode, and their weights."""
        from scipy.optimize import brentq

        def height(log_scale: float) -> float:
            return float(self._log_density(np.array([log_scale]))[0])

        mode, width = _highest(height), 1 / math.sqrt(self.tests)
        floor = height(mode) - _NEGLIGIBLE
        ends = [brentq(lambda at: height(at) - floor, mode, mode + far) for far in (-12, 60)]
        first, last = np.arcsinh((np.array(ends) - mode) / width)
        stretched = np.linspace(first, last, _SCALE_NODES)
        log_scale = mode + width * np.sinh(stretched)
        weights = np.exp(self._log_density(log_scale) - height(mode)) * np.cosh(stretched)
        return log_scale, weights / weights.sum()

    @cached_property
    def _scales(self) -> QuantileTable:
        log_scale, weights = self._nodes
        parts = (weights[:-2:2] + 4 * weights[1::2] + weights[2::2]) / 3
        z = normal_quantile(np.cumsum(parts)[:-1], np.cumsum(parts[::-1])[::-1][1:])
        return QuantileTable(z[np.abs(z) < _REACH], log_scale[2:-2:2][np.abs(z) < _REACH], (0.0, math.inf))

    @cached_property
    def _centres(self) -> Callable[[Array], Array]:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self._nodes[0], self._centre(self._nodes[0]))

    def drawn(self, z_location: Value, z_scale: Value) -> tuple[Array, Array]:
        """L and W, from two independent standard normal values."""
        scale = self._scales.quantile(np.asarray(z_scale))
        centre = self._centres(np.clip(np.log(scale), *self._nodes[0][[0, -1]]))
        return centre + scale * self._pivot(np.asarray(z_location)), scale

    def most_likely(self) -> tuple[float, float]:
        """The location and the scale of a Gumbel family by maximum likelihood."""
        log_scale = _highest(lambda at: float(self._log_density(np.array([at]))[0]) - at)
        return float(self._centre(np.array([log_scale]))[0]), math.exp(log_scale)

    @np.errstate(all="ignore")
    def largest_of(self, count: float) -> Law:
        """The law of the largest of `count` new values."""
        from scipy.interpolate import CubicSpline

        standard = STANDARD_LAWS[self.kind]
        median = float(Maximum(standard, count).from_normal(np.zeros(1))[0])
        a, weights = median + _SPREAD_OUT, normal_pdf(_PIVOT_NODES) / normal_pdf(_PIVOT_NODES).sum()
        log_cdf = count * special.log_ndtr(standard.to_normal(a[:, None] - self._pivot(_PIVOT_NODES)))
        z = normal_quantile(np.exp(log_cdf) @ weights, -np.expm1(log_cdf) @ weights)
        a, z = a[np.abs(z) < _REACH + 2], z[np.abs(z) < _REACH + 2]
        checkpoint()
        log_scale, weights = (part[::2] for part in self._nodes)
        centre, scale, weights = self._centres(log_scale), np.exp(log_scale), weights / weights.sum()
        middle = float((centre + scale * median)[np.argmax(weights)])
        line = _SPREAD_OUT / 2
        y = middle + np.sinh(line)
        given_scale = CubicSpline(a, z)(np.clip((y[:, None] - centre) / scale, a[0], a[-1]))
        z = normal_quantile(special.ndtr(given_scale) @ weights, special.ndtr(-given_scale) @ weights)
        table = QuantileTable(z[np.abs(z) < _REACH], line[np.abs(z) < _REACH], (-math.inf, math.inf))
        return TableLaw(table, middle, 1.0)


def _highest(height: Callable[[float], float]) -> float:
    from scipy.optimize import minimize_scalar

    return float(minimize_scalar(lambda at: -height(at), bounds=(-8, 6), options={"xatol": 1e-10}).x)


posterior = lru_cache(maxsize=64)(Posterior)


@lru_cache(maxsize=64)
def predictive_table(kind: Kind, sample: tuple[float, ...], tests: float, count: float) -> Law:
    return posterior(kind, sample, tests).largest_of(count)
