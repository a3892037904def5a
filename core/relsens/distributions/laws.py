"""The numerics of a distribution, as the map x = T(z) from a standard normal z.

A law's parameters are numbers or, for a conditional variable, arrays with one entry for each point.
Probabilities travel as z = Φ⁻¹(F), which keeps its digits in both tails.
"""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp, roots_hermitenorm

from relsens.arrays import LOG_SQRT_2PI, Array, Mask, batches, normal_pdf
from relsens.limits import checkpoint

Value = Any
"""A float, or an array that broadcasts against the points."""

LARGEST_Z = 37.0  # Φ(−z) underflows beyond this
_HALTED_Z = (20.0, 30.0)
"""Quantiles this far out coincide at any bound where the density is too steep for the score function."""
_QUANTILES_AT_ONCE = 8192
"""Between two checkpoints. SciPy finds some quantiles by iteration, at up to 20 µs each."""
_FEW_QUANTILES = 8
"""Up to so many, bisection in a mixture's table of 121 rows is cheaper than filling it."""


def normal_quantile(below: Value, above: Value) -> Array:
    """Φ⁻¹ of a probability that is given with its complement, from the smaller of the two."""
    return np.where(below < above, 1.0, -1.0) * ndtri(np.minimum(below, above))


class Law(ABC):
    @property
    @abstractmethod
    def support(self) -> tuple[Value, Value]: ...

    @abstractmethod
    def from_normal(self, z: Array) -> Array:
        """T(z) = F⁻¹(Φ(z))."""

    @abstractmethod
    def to_normal(self, x: Value) -> Array:
        """The inverse of T; infinite beyond the support."""

    @abstractmethod
    def log_pdf(self, x: Array) -> Array: ...

    def slope(self, z: Array, x: Array) -> Value:
        """∂T/∂z = φ(z) / f(x), given x = T(z)."""
        return slope_from_density(z, self.log_pdf(x))

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation, by the trapezoidal rule; infinite where it diverges."""
        z = np.linspace(-30, 30, 1201)
        x, weights = self.from_normal(z), normal_pdf(z) * (z[1] - z[0])
        known = np.isfinite(x)
        x, weights = x[known], weights[known]

        def integral(values: Array) -> float:
            terms = weights * values
            has_converged = np.abs(terms[[0, -1]]).max() <= 1e-7 * np.abs(terms).sum()
            return float(terms.sum()) if has_converged else math.inf

        with np.errstate(all="ignore"):
            mean = integral(x)
            return mean, math.sqrt(integral((x - mean) ** 2))


def slope_from_density(z: Array, log_density: Array) -> Array:
    # Far in a bounded tail x rounds to the bound, where the map is flat.
    log_density = np.where(np.isfinite(log_density), log_density, np.inf)
    return np.exp(-0.5 * z**2 - LOG_SQRT_2PI - log_density)


class ScipyLaw(Law):
    """A distribution of scipy.stats, or its name, with the positional arguments of its methods."""

    def __init__(self, generator: Any, arguments: Sequence[Value]) -> None:
        self.generator, self.arguments = generator, arguments

    def _method(self, name: str) -> Any:
        if not isinstance(self.generator, str):
            return getattr(self.generator, name)
        from scipy import stats  # slow to import, and normal variables never need it

        return getattr(getattr(stats, self.generator), name)

    @np.errstate(all="ignore")
    def _call(self, name: str, *values: Any) -> Any:
        checkpoint()
        return self._method(name)(*values, *self.arguments)

    @cached_property
    def reported_support(self) -> tuple[Value, Value]:
        """As SciPy gives it: NaN for parameters that are not valid."""
        return self._call("support")

    @cached_property
    def support(self) -> tuple[Value, Value]:
        """SciPy reports none for some distributions that have a bound, such as pearson3."""
        lower, upper = self.reported_support
        if isinstance(self.generator, str):  # one of our own families
            return lower, upper
        return self._bound(lower, -1.0), self._bound(upper, 1.0)

    @np.errstate(all="ignore")
    def _bound(self, reported: Value, side: float) -> Value:
        """Where the quantiles come to a halt short of the reported bound, with no density beyond; else that bound."""
        try:
            centre, near, far = (self.from_normal(np.array([side * z])) for z in (0.0, *_HALTED_Z))
            reach = side * (far - centre)
            has_halted = (np.abs(far - near) <= 1e-9 * reach) & (side * (reported - far) > 1e-6 * reach)
            # Quantiles also halt where SciPy runs out of digits, but the density then goes on.
            is_bound = has_halted.any() and has_halted & ~(self.log_pdf(far + side * 1e-6 * reach) > -np.inf)
        except (ArithmeticError, ValueError, RuntimeError):
            return reported
        if not np.any(is_bound):
            return reported
        found = np.where(is_bound, far, reported)
        return found if any(map(np.ndim, self.arguments)) else float(found[0])

    @np.errstate(all="ignore")
    def from_normal(self, z: Array) -> Array:
        z = np.broadcast_arrays(z, *self.arguments)[0]
        tail, x = ndtr(-np.minimum(np.abs(z), LARGEST_Z)), np.empty(z.shape)
        for name, half in (("isf", z > 0), ("ppf", ~(z > 0))):
            own = [np.broadcast_to(item, z.shape)[half] if np.ndim(item) else item for item in self.arguments]
            found = tail[half]
            for rows in batches(len(found), _QUANTILES_AT_ONCE):
                checkpoint()
                found[rows] = self._method(name)(
                    found[rows], *(item[rows] if np.ndim(item) else item for item in own)
                )
            x[half] = found
        return x

    def to_normal(self, x: Value) -> Array:
        return normal_quantile(self._call("cdf", x), self._call("sf", x))

    def log_pdf(self, x: Array) -> Array:
        return self._call("logpdf", x)

    def moments(self) -> tuple[float, float]:
        return float(self._call("mean")), float(self._call("std"))


class Constant(Law):
    """All probability at one value. Its density is taken to be that probability."""

    def __init__(self, value: Value) -> None:
        self.value = value

    @property
    def support(self) -> tuple[Value, Value]:
        return self.value, self.value

    def from_normal(self, z: Array) -> Array:
        return self.value + np.zeros(np.shape(z))

    def to_normal(self, x: Value) -> Array:
        return np.where(x < self.value, -np.inf, np.inf)

    def log_pdf(self, x: Array) -> Array:
        return np.where(x == self.value, 0.0, -np.inf)

    def slope(self, z: Array, x: Array) -> float:
        return 0.0

    def moments(self) -> tuple[float, float]:
        return self.value, 0.0


class Shifted(Law):
    """X + shift."""

    def __init__(self, law: Law, shift: Value) -> None:
        self.law, self.shift = law, shift

    @property
    def support(self) -> tuple[Value, Value]:
        lower, upper = self.law.support
        return lower + self.shift, upper + self.shift

    def from_normal(self, z: Array) -> Array:
        return self.law.from_normal(z) + self.shift

    def to_normal(self, x: Value) -> Array:
        return self.law.to_normal(x - self.shift)

    def log_pdf(self, x: Array) -> Array:
        return self.law.log_pdf(x - self.shift)

    def slope(self, z: Array, x: Array) -> Value:
        return self.law.slope(z, x - self.shift)

    def moments(self) -> tuple[float, float]:
        mean, std = self.law.moments()
        return mean + self.shift, std


class Cut(Law):
    """X given that lower ≤ X ≤ upper. `probability` is that of this interval before the cut."""

    def __init__(self, law: Law, lower: Value | None, upper: Value | None) -> None:
        self.law = law
        self.lower: Value = -math.inf if lower is None else lower
        self.upper: Value = math.inf if upper is None else upper
        self.start: Value = -math.inf if lower is None else law.to_normal(lower)
        self.end: Value = math.inf if upper is None else law.to_normal(upper)
        self.probability = _between(self.start, self.end)

    @property
    def support(self) -> tuple[Value, Value]:
        lower, upper = self.law.support
        return np.maximum(lower, self.lower), np.minimum(upper, self.upper)

    def from_normal(self, z: Array) -> Array:
        z = np.clip(z, -LARGEST_Z, LARGEST_Z)
        below = ndtr(self.start) + ndtr(z) * self.probability
        above = ndtr(-self.end) + ndtr(-z) * self.probability
        uncut = np.clip(normal_quantile(below, above), -LARGEST_Z, LARGEST_Z)
        # Rounding must not put probability on a bound, where g may be zero or undefined.
        inside = np.nextafter(self.lower, np.inf), np.nextafter(self.upper, -np.inf)
        return np.clip(self.law.from_normal(uncut), *inside)

    def to_normal(self, x: Value) -> Array:
        z = np.clip(self.law.to_normal(x), self.start, self.end)
        below, above = _between(self.start, z), _between(z, self.end)
        return normal_quantile(below / self.probability, above / self.probability)

    def log_pdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            density = self.law.log_pdf(x) - np.log(self.probability)
        return np.where((x < self.lower) | (x > self.upper), -np.inf, density)


def _between(start: Value, end: Value) -> Array:
    """Φ(end) − Φ(start), from the tail in which it keeps its digits."""
    return np.where(start > 0, ndtr(-start) - ndtr(-end), ndtr(end) - ndtr(start))


class Maximum(Law):
    """The largest of `count` independent copies of X, whose distribution function is Fⁿ."""

    def __init__(self, law: Law, count: Value) -> None:
        self.law, self.count = law, count

    @property
    def support(self) -> tuple[Value, Value]:
        return self.law.support

    def from_normal(self, z: Array) -> Array:
        single = ndtri_exp(log_ndtr(np.minimum(z, LARGEST_Z)) / self.count)
        return self.law.from_normal(np.minimum(single, LARGEST_Z))

    def to_normal(self, x: Value) -> Array:
        return ndtri_exp(self.count * log_ndtr(self.law.to_normal(x)))

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        log_cdf = log_ndtr(self.law.to_normal(x))
        density = np.log(self.count) + (self.count - 1) * log_cdf + self.law.log_pdf(x)
        return np.where(log_cdf == -np.inf, -np.inf, density)


class PartlyValid(Law):
    """A conditional law that gives NaN at the points where its parameters are out of range."""

    def __init__(self, law: Law, valid: Mask) -> None:
        self.law, self.valid = law, valid

    @np.errstate(all="ignore")
    def _where_valid(self, method: str, *values: Value) -> Array:
        return np.where(self.valid, getattr(self.law, method)(*values), np.nan)

    @property
    def support(self) -> tuple[Value, Value]:
        return self.law.support

    def from_normal(self, z: Array) -> Array:
        return self._where_valid("from_normal", z)

    def to_normal(self, x: Value) -> Array:
        return self._where_valid("to_normal", x)

    def log_pdf(self, x: Array) -> Array:
        return self._where_valid("log_pdf", x)

    def slope(self, z: Array, x: Array) -> Array:
        return self._where_valid("slope", z, x)


class MixtureLaw(Law):
    """The marginal law of a conditional variable: the average of `law` over `count` values of its parents.

    It is good to about three digits in the bulk. It describes the variable; no estimate of Pf rests on it.
    """

    def __init__(self, law: Law, count: int) -> None:
        self.law, self.count = law, count

    @cached_property
    def support(self) -> tuple[float, float]:
        """A bound that moves with the parents may move further than it does at these values."""
        lower, upper = (np.ravel(bound) for bound in self.law.support)
        is_fixed = [(bound == bound[0]).all() for bound in (lower, upper)]
        return lower[0] if is_fixed[0] else -math.inf, upper[0] if is_fixed[1] else math.inf

    @cached_property
    def _sample(self) -> tuple[Array, Array]:
        """Quadrature points of the variable in rising order, and their weights."""
        z, weights = roots_hermitenorm(16)
        x = np.broadcast_to(self.law.from_normal(z[:, None]), (len(z), self.count)).ravel()
        order = np.argsort(x)
        return x[order], weights.repeat(self.count)[order] / (weights.sum() * self.count)

    @cached_property
    def _knots(self) -> Array:
        """Values of the variable that lie about evenly in z. Quantiles are interpolated between them."""
        x, weights = self._sample
        rows = np.searchsorted(np.cumsum(weights), ndtr(np.linspace(-6, 6, 121)))
        return x[np.minimum(rows, len(x) - 1)]

    def _z_at(self, x: Value) -> Array:
        return np.clip(self.to_normal(x), -LARGEST_Z, LARGEST_Z)

    @cached_property
    def _z_of_knots(self) -> Array:
        return self._z_at(self._knots)

    def _average(self, x: Value, quantity: Any) -> Array:
        column = np.reshape(x, (-1, 1))
        average = np.empty(len(column))
        for rows in batches(len(column), 32):
            checkpoint()
            average[rows] = quantity(column[rows]).mean(axis=1)
        return average.reshape(np.shape(x))

    def from_normal(self, z: Array) -> Array:
        if not 0 < np.size(z) <= _FEW_QUANTILES:
            return np.interp(z, self._z_of_knots, self._knots)
        knots: list[float] = self._knots.tolist()
        z_at: Any = self._z_at
        above = np.array([bisect.bisect(knots, one, key=z_at) for one in np.ravel(z).tolist()])
        x = self._knots[np.unique(np.clip([above - 1, above], 0, len(self._knots) - 1))]
        return np.interp(z, self._z_at(x), x)

    def to_normal(self, x: Value) -> Array:
        below = self._average(x, lambda part: ndtr(self.law.to_normal(part)))
        return ndtri(np.minimum(below, 1.0))

    @np.errstate(divide="ignore")
    def log_pdf(self, x: Array) -> Array:
        return np.log(self._average(x, lambda part: np.exp(self.law.log_pdf(part))))

    def moments(self) -> tuple[float, float]:
        x, weights = self._sample
        mean = float(weights @ x)
        return mean, math.sqrt(weights @ (x - mean) ** 2)
