"""Quantiles from a table, for distributions that would need a search or an integral for each one."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, logit

from relsens.arrays import LOG_SQRT_2PI, Array
from relsens.distributions.laws import Law, ScipyLaw, Value, normal_quantile
from relsens.errors import ProblemError

_SPACING, _BISECTIONS = 0.02, 64


def defines(generator: Any, method: str) -> bool:
    """Whether a distribution has its own `_ppf`, `_cdf` or `_sf`: the hooks that SciPy documents for subclasses."""
    from scipy import stats

    return getattr(type(generator), method, None) is not getattr(stats.rv_continuous, method)


class TableLaw(Law):
    """loc + scale · Y, where a table holds the quantiles of Y."""

    def __init__(self, table: "QuantileTable", loc: Value, scale: Value) -> None:
        self._table, self.loc, self.scale = table, loc, scale

    @property
    def support(self) -> tuple[Value, Value]:
        return self.loc + self.scale * self._table.lower, self.loc + self.scale * self._table.upper

    def from_normal(self, z: Array) -> Array:
        return self.loc + self.scale * self._table.quantile(z)

    def to_normal(self, x: Value) -> Array:
        return self._table.normal((x - self.loc) / self.scale)

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        # SciPy would difference the distribution function, which leaves no digits in the upper tail.
        z = self.to_normal(x)
        density = -0.5 * z**2 - LOG_SQRT_2PI - np.log(self.slope(z, x))
        return np.where(np.isfinite(z), density, -np.inf)

    def slope(self, z: Array, x: Array) -> Array:
        return self.scale * self._table.slope(z)


class TabulatedLaw(TableLaw, ScipyLaw):
    """A spline through quantiles that are found once, all together. Its error is about 1e-9 of the spread."""

    support, moments = ScipyLaw.support, Law.moments  # type: ignore[assignment]

    def __init__(self, generator: Any, arguments: Sequence[Value]) -> None:
        ScipyLaw.__init__(self, generator, arguments)
        *self.shapes, self.loc, self.scale = arguments

    @cached_property
    def _table(self) -> "QuantileTable":  # type: ignore[override]
        return _table_of(self.generator, tuple(self.shapes))


class _Stretch:
    """The map between x and y, which stretches the support of x over all numbers."""

    def __init__(self, support: tuple[float, float]) -> None:
        self.lower, self.upper = support

    def from_line(self, y: Array) -> tuple[Array, Array]:
        """x and dx/dy."""
        y, length = np.clip(y, -300, 300), self.upper - self.lower
        if math.isfinite(length):
            return self.lower + length * expit(y), length * expit(y) * expit(-y)
        if math.isfinite(self.lower):
            return self.lower + np.exp(y), np.exp(y)
        if math.isfinite(self.upper):
            return self.upper - np.exp(-y), np.exp(-y)
        return np.sinh(y), np.cosh(y)

    def to_line(self, x: Array) -> Array:
        x, length = np.clip(x, self.lower, self.upper), self.upper - self.lower
        if math.isfinite(length):
            return logit((x - self.lower) / length)
        if math.isfinite(self.lower):
            return np.log(x - self.lower)
        return -np.log(self.upper - x) if math.isfinite(self.upper) else np.arcsinh(x)


class QuantileTable(_Stretch):
    """The standard variable against z, as a spline of its stretched value y."""

    def __init__(self, z: Array, y: Array, support: tuple[float, float]) -> None:
        from scipy.interpolate import CubicSpline, PchipInterpolator

        super().__init__(support)
        self.z, self.y, self.spline = z, y, CubicSpline(z, y)
        if (self.spline(np.linspace(z[0], z[-1], 8 * len(z)), 1) <= 0).any():
            self.spline = PchipInterpolator(z, y)

    def _line(self, z: Array) -> tuple[Array, Array]:
        """y and dy/dz, continued straight beyond the table."""
        inside = np.clip(z, self.z[0], self.z[-1])
        slope = self.spline(inside, 1)
        return self.spline(inside) + slope * (z - inside), slope

    def quantile(self, z: Array) -> Array:
        return self.from_line(self._line(z)[0])[0]

    def slope(self, z: Array) -> Array:
        y, slope = self._line(z)
        return self.from_line(y)[1] * slope

    @np.errstate(all="ignore")
    def normal(self, x: Array) -> Array:
        y = self.to_line(x)
        z = np.interp(y, self.y, self.z)
        for _ in range(3):  # Newton's method
            found, slope = self._line(z)
            z = z + np.nan_to_num((y - found) / slope, posinf=0, neginf=0)
        return np.where(np.isfinite(y), z, y)


@np.errstate(all="ignore")
def _bisected(
    to_normal: Callable[[Array], Array], support: tuple[float, float], reach: float
) -> QuantileTable:
    z, stretch = np.arange(-reach, reach + _SPACING / 2, _SPACING), _Stretch(support)
    y, step = np.zeros(len(z)), 50.0
    for _ in range(_BISECTIONS):
        found = to_normal(stretch.from_line(y)[0])
        y += np.where(np.where(np.isnan(found), y < 0, found < z), step, -step)
        step /= 2
    is_hit = np.abs(to_normal(stretch.from_line(y)[0]) - z) < _SPACING / 20
    if is_hit[np.abs(z) < 3].mean() < 0.99:
        raise ProblemError("its distribution function does not rise continuously from 0 to 1.")
    return QuantileTable(z[is_hit], y[is_hit], support)


@lru_cache(maxsize=64)
def _table_of(generator: Any, shapes: tuple[float, ...]) -> QuantileTable:
    standard = ScipyLaw(generator, shapes)
    if defines(generator, "_cdf"):
        # Without its own survival function, 1 − F has no digits left beyond z = 7.
        return _bisected(standard.to_normal, standard.support, 12 if defines(generator, "_sf") else 7)
    from scipy.stats.sampling import NumericalInversePolynomial, UNURANError

    try:
        cdf = NumericalInversePolynomial(generator(*shapes), u_resolution=1e-13).cdf
    except UNURANError as error:
        raise ProblemError(f"its density cannot be integrated ({error}). Give the class a _cdf.") from None
    return _bisected(lambda x: normal_quantile(below := cdf(x), 1 - below), standard.support, 6)
