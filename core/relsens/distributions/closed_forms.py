"""Laws of scipy.stats whose quantiles have a closed form in z, which is many times quicker than SciPy's."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, log_ndtr, ndtr, xlogy

from relsens.arrays import LOG_SQRT_2PI, Array, normal_pdf
from relsens.distributions.laws import LARGEST_Z, ScipyLaw, Value


class Native(NamedTuple):
    """The arguments of the matching scipy.stats distribution."""

    shapes: tuple[Value, ...]
    loc: Value
    scale: Value


class NativeLaw(ScipyLaw):
    def __init__(self, scipy_name: str, native: Native) -> None:
        self.shapes, self.loc, self.scale = native
        super().__init__(scipy_name, (*self.shapes, self.loc, self.scale))


def _gumbel(z: Array) -> Array:
    """The standard Gumbel variable of maxima."""
    return -np.log(-log_ndtr(np.minimum(z, LARGEST_Z)))


class NormalLaw(NativeLaw):
    def __init__(self, scipy_name: str, native: Native) -> None:
        super().__init__(scipy_name, native)
        self._is_fixed = isinstance(self.loc, float) and isinstance(self.scale, float)
        self.support = -math.inf, math.inf

    def from_normal(self, z: Array) -> Array:
        if not self._is_fixed:
            return z * self.scale + self.loc
        if self.loc == 0 and self.scale == 1:
            return z
        x = z * self.scale
        x += self.loc
        return x

    def to_normal(self, x: Value) -> Array:
        return (x - self.loc) / self.scale

    def log_pdf(self, x: Array) -> Array:
        return -0.5 * self.to_normal(x) ** 2 - np.log(self.scale) - LOG_SQRT_2PI

    def slope(self, z: Array, x: Array) -> Value:
        return self.scale


class LognormalLaw(NativeLaw):
    def from_normal(self, z: Array) -> Array:
        return self.scale * np.exp(np.minimum(self.shapes[0] * z, 600))

    @np.errstate(all="ignore")
    def to_normal(self, x: Value) -> Array:
        return np.log(np.maximum(x, 0) / self.scale) / self.shapes[0]

    def slope(self, z: Array, x: Array) -> Array:
        return self.shapes[0] * x

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        log_std = self.shapes[0]
        density = -0.5 * (np.log(x / self.scale) / log_std) ** 2 - np.log(x * log_std) - LOG_SQRT_2PI
        return np.where(x > 0, density, -np.inf)


class GumbelLaw(NativeLaw):
    def from_normal(self, z: Array) -> Array:
        return self.loc + self.scale * _gumbel(z)

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        reduced = np.maximum((x - self.loc) / self.scale, -1e300)
        return -reduced - np.exp(-reduced) - np.log(self.scale)


class GumbelMinLaw(NativeLaw):
    def from_normal(self, z: Array) -> Array:
        return self.loc - self.scale * _gumbel(-z)


class FrechetLaw(NativeLaw):
    def from_normal(self, z: Array) -> Array:
        return self.scale * np.exp(np.minimum(_gumbel(z) / self.shapes[0], 600))


class ExtremeValueLaw(NativeLaw):
    def from_normal(self, z: Array) -> Array:
        reduced = _gumbel(z)
        return self.loc + self.scale * reduced * exprel(np.minimum(-self.shapes[0] * reduced, 600))


class WeibullLaw(NativeLaw):
    def from_normal(self, z: Array) -> Array:
        return self.scale * (-log_ndtr(-z)) ** (1 / self.shapes[0])

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        (shape,), reduced = self.shapes, np.minimum(x / self.scale, 1e300)
        density = np.log(shape / self.scale) + xlogy(shape - 1, reduced) - reduced**shape
        return np.where(x < 0, -np.inf, density)


class RayleighLaw(NativeLaw):
    def from_normal(self, z: Array) -> Array:
        return self.loc + self.scale * np.sqrt(-2 * log_ndtr(-z))


class ExponentialLaw(NativeLaw):
    def from_normal(self, z: Array) -> Array:
        return self.loc - self.scale * log_ndtr(-z)


class UniformLaw(NativeLaw):
    def from_normal(self, z: Array) -> Array:
        tail = self.scale * ndtr(-np.abs(z))
        return np.where(z > 0, self.loc + self.scale - tail, self.loc + tail)

    def slope(self, z: Array, x: Array) -> Array:
        return self.scale * normal_pdf(z)


class TriangularLaw(NativeLaw):
    def from_normal(self, z: Array) -> Array:
        (peak,), below, above = self.shapes, ndtr(z), ndtr(-z)
        share = np.where(below < peak, np.sqrt(peak * below), 1 - np.sqrt((1 - peak) * above))
        return self.loc + self.scale * share
