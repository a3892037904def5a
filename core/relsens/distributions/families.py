"""The named distributions, each by its mean and spread or by its usual parameters.

A parameter that is text is a formula of design parameters, expressions or other variables.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from relsens.arrays import Array
from relsens.distributions import closed_forms
from relsens.distributions.base import STEP
from relsens.distributions.closed_forms import Native
from relsens.distributions.discrete import Discrete
from relsens.distributions.family import Family
from relsens.distributions.laws import Law, Value
from relsens.distributions.table import Table
from relsens.distributions.tested import TestedFamily
from relsens.errors import ProblemError

_MOMENTS = ("mean", "std")
_BOUNDS = ("lower", "upper")
_COVS = np.geomspace(1e-4, 100, 200)


def _apply(function: str, value: Value) -> Value:
    """A function of `math` for a number, where NumPy's last digit may vary with the processor."""
    if isinstance(value, np.ndarray):
        return special.gamma(value) if function == "gamma" else getattr(np, function)(value)
    return getattr(math, function)(value)


def _log_moment_ratio(t: Value, offset: Value = 0.0) -> Value:
    """log(1 + CoV²) of Eᵗ, where E is exponential, less `offset`."""
    return special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) - offset


def _moment_exponent(cov: Value, bracket: tuple[float, float]) -> Value:
    """The t for which Eᵗ has this CoV: 1/shape for Weibull, and −1/shape for Fréchet."""
    from scipy.optimize import brentq

    target = _apply("log1p", cov**2)
    if not np.ndim(cov):
        return brentq(_log_moment_ratio, *bracket, args=(target,), xtol=1e-18)
    t = np.interp(cov, _COVS, _exponents(bracket))
    for _ in range(3):  # Newton's method
        t = t - _log_moment_ratio(t, target) / (2 * (special.digamma(1 + 2 * t) - special.digamma(1 + t)))
    return t


@cache
def _exponents(bracket: tuple[float, float]) -> Array:
    return np.array([_moment_exponent(float(cov), bracket) for cov in _COVS])


class Normal(TestedFamily):
    """The normal distribution. Any parameter may be a formula, and a `std` of 0 makes it a constant.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    data : sequence of float
        In place of all these: test results. The variable then has their predictive distribution.
    tests : float or str, optional
        Beside the moments: they are those of so many tests, which gives the predictive distribution.
    lower, upper : float or str, optional
        Cut the distribution that the other parameters state.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> round(Normal(mean=0, std=1, lower=0).mean, 4)
    0.7979
    """

    family, scipy_name, forms, native_law = "normal", "norm", (_MOMENTS,), closed_forms.NormalLaw
    kind = "normal"

    def _native(self, **stated: Value) -> Native:
        return Native((), stated["mean"], stated["std"])

    def _state(self, given: Mapping[str, Any]) -> None:
        super()._state(given)
        self.is_normal = not (self.is_constant or self._is_reshaped)
        stated = {*self._values, *self.formulas}
        self._is_by_moments = self.is_normal and stated == set(_MOMENTS)

    def shift(self, name: str, z: Array) -> Array | float:
        if not self._is_by_moments:
            return super().shift(name, z)
        return 1.0 if name == "mean" else z

    def score(self, name: str, z: Array, x: Array) -> Array:
        if not self._is_by_moments:
            return super().score(name, z, x)
        return (z if name == "mean" else z * z - 1) * (1 / self.native.scale)

    def support_moves(self, name: str) -> bool:
        return name in _BOUNDS


class Lognormal(TestedFamily):
    """The lognormal distribution, by its own moments or by those of its logarithm.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    log_mean, log_std : float or str
        In place of the moments: those of the natural logarithm.
    data : sequence of float
        In place of all these: test results. The variable then has their predictive distribution.
    tests : float or str, optional
        Beside the moments: they are those of so many tests, which gives the predictive distribution.
    shift : float or str, optional
        Added to the variable. A stated mean includes it.
    lower, upper : float or str, optional
        Cut the distribution that the other parameters state.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> round(Lognormal(characteristic=355, fractile=0.05, cov=0.07).mean, 1)
    399.2
    """

    family, scipy_name, forms = "lognormal", "lognorm", (_MOMENTS, ("log_mean", "log_std"))
    native_law, starts_at_zero = closed_forms.LognormalLaw, True
    kind, is_logarithmic = "normal", True

    def _native(self, **stated: Value) -> Native:
        if "log_std" in stated:
            return Native((stated["log_std"],), 0.0, _apply("exp", stated["log_mean"]))
        log_variance = _apply("log1p", (stated["std"] / self._positive_mean(stated["mean"])) ** 2)
        return Native((_apply("sqrt", log_variance),), 0.0, stated["mean"] * _apply("exp", -log_variance / 2))

    def support_moves(self, name: str) -> bool:
        return name in ("shift", *_BOUNDS)


class Gumbel(TestedFamily):
    """The Gumbel distribution of maxima, as for loads.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    loc, scale : float or str
        In place of the moments: F(x) = exp(−exp(−(x − loc)/scale)).
    data : sequence of float
        In place of all these: test results. The variable then has their predictive distribution.
    tests : float or str, optional
        Beside `data`: counts them as so many tests.
    shift : float or str, optional
        Added to a variable that is stated by `loc`.
    lower, upper : float or str, optional
        Cut the distribution that the other parameters state.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> round(Gumbel(loc=0, scale=1).mean, 4)
    0.5772
    """

    family, scipy_name, forms = "gumbel", "gumbel_r", (_MOMENTS, ("loc", "scale"))
    native_law = closed_forms.GumbelLaw
    kind = "gumbel"

    def _native(self, **stated: Value) -> Native:
        return _gumbel_arguments(stated, np.euler_gamma)


class GumbelMin(TestedFamily):
    """The Gumbel distribution of minima, as for strengths.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    loc, scale : float or str
        In place of the moments: F(x) = 1 − exp(−exp((x − loc)/scale)).
    data : sequence of float
        In place of all these: test results. The variable then has their predictive distribution.
    tests : float or str, optional
        Beside `data`: counts them as so many tests.
    shift : float or str, optional
        Added to a variable that is stated by `loc`.
    lower, upper : float or str, optional
        Cut the distribution that the other parameters state.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> round(GumbelMin(loc=0, scale=1).mean, 4)
    -0.5772
    """

    family, scipy_name, forms = "gumbel-min", "gumbel_l", (_MOMENTS, ("loc", "scale"))
    native_law = closed_forms.GumbelMinLaw
    kind = "gumbel-min"

    def _native(self, **stated: Value) -> Native:
        return _gumbel_arguments(stated, -np.euler_gamma)


def _gumbel_arguments(stated: Mapping[str, Value], standard_mean: float) -> Native:
    if "loc" in stated:
        return Native((), stated["loc"], stated["scale"])
    scale = stated["std"] * math.sqrt(6) / math.pi
    return Native((), stated["mean"] - standard_mean * scale, scale)


class Frechet(Family):
    """The Fréchet distribution of maxima, which has a heavy upper tail.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    shape, scale : float or str
        In place of the moments: F(x) = exp(−(x/scale)^−shape).
    shift : float or str, optional
        Added to the variable. A stated mean includes it.
    lower, upper : float or str, optional
        Cut the distribution that the other parameters state.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> round(float(Frechet(shape=4, scale=2).cdf(2)), 4)
    0.3679
    """

    family, scipy_name, forms = "frechet", "invweibull", (_MOMENTS, ("shape", "scale"))
    native_law, starts_at_zero = closed_forms.FrechetLaw, True

    def _native(self, **stated: Value) -> Native:
        if "shape" in stated:
            return Native((stated["shape"],), 0.0, stated["scale"])
        exponent = _moment_exponent(_cov_in_range(self, stated), (-0.5 + 1e-9, -1e-5))
        return Native((-1 / exponent,), 0.0, stated["mean"] / _apply("gamma", 1 + exponent))


class GEV(Family):
    """The generalised extreme value distribution of maxima.

    Parameters
    ----------
    loc, scale, shape : float or str
        F(x) = exp(−(1 + shape·(x − loc)/scale)^(−1/shape)). A positive shape is the heavy tail.
    shift : float or str, optional
        Added to a variable that is stated by `loc`.
    lower, upper : float or str, optional
        Cut the distribution that the other parameters state.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> GEV(loc=3, scale=0.5, shape=-0.25).support
    (-inf, 5.0)
    """

    family, scipy_name, forms = "gev", "genextreme", (("loc", "scale", "shape"),)
    native_law, positive = closed_forms.ExtremeValueLaw, ("scale",)

    def _native(self, **stated: Value) -> Native:
        return Native((-stated["shape"],), stated["loc"], stated["scale"])

    def _step(self, name: str) -> Value:
        return STEP if name == "shape" else super()._step(name)


class Weibull(TestedFamily):
    """The Weibull distribution of minima. With a `shift` it has three parameters.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    shape, scale : float or str
        In place of the moments: F(x) = 1 − exp(−(x/scale)^shape).
    data : sequence of float
        In place of all these: test results. The variable then has their predictive distribution.
    tests : float or str, optional
        Beside `data`: counts them as so many tests.
    shift : float or str, optional
        Added to the variable. A stated mean includes it.
    lower, upper : float or str, optional
        Cut the distribution that the other parameters state.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> Weibull(shape=1, scale=2, shift=0.5).mean
    2.5
    """

    family, scipy_name, forms = "weibull", "weibull_min", (_MOMENTS, ("shape", "scale"))
    native_law, starts_at_zero = closed_forms.WeibullLaw, True
    kind, is_logarithmic = "gumbel-min", True

    def _native(self, **stated: Value) -> Native:
        if "shape" in stated:
            return Native((stated["shape"],), 0.0, stated["scale"])
        exponent = _moment_exponent(_cov_in_range(self, stated), (1e-5, 20))
        return Native((1 / exponent,), 0.0, stated["mean"] / _apply("gamma", 1 + exponent))


def _cov_in_range(variable: Family, stated: Mapping[str, Value]) -> Value:
    cov = stated["std"] / variable._positive_mean(stated["mean"])
    variable._require(
        (cov >= 1e-4) & (cov <= 100),
        lambda: f"the CoV of a {type(variable).__name__} distribution must lie in [1e-4, 100], not {cov:g}.",
    )
    return cov


class Gamma(Family):
    """The gamma distribution.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    shape, scale, rate : float or str
        In place of the moments: the shape, with the scale or its inverse, the rate.
    shift : float or str, optional
        Added to the variable. A stated mean includes it.
    lower, upper : float or str, optional
        Cut the distribution that the other parameters state.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> Gamma(shape=4, rate=2).std
    1.0
    """

    family, scipy_name, forms = "gamma", "gamma", (_MOMENTS, ("shape", "scale"), ("shape", "rate"))
    starts_at_zero = True

    def _native(self, **stated: Value) -> Native:
        if "shape" in stated:
            return Native((stated["shape"],), 0.0, _scale(stated))
        mean = self._positive_mean(stated["mean"])
        return Native(((mean / stated["std"]) ** 2,), 0.0, stated["std"] ** 2 / mean)


def _scale(stated: Mapping[str, Value]) -> Value:
    return stated["scale"] if "scale" in stated else 1 / stated["rate"]


class Beta(Family):
    """The beta distribution on an interval.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    alpha, beta : float or str
        In place of the moments: the two shapes.
    lower, upper : float or str
        The interval, by default 0 to 1.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> Beta(alpha=2, beta=2, lower=1, upper=3).mean
    2.0
    """

    family, scipy_name, forms = "beta", "beta", (_MOMENTS, ("alpha", "beta"))
    optional = _BOUNDS

    def _native(self, **stated: Value) -> Native:
        lower, upper = stated.get("lower", 0.0), stated.get("upper", 1.0)
        self._require_order(lower, upper)
        if "alpha" in stated:
            return Native((stated["alpha"], stated["beta"]), lower, upper - lower)
        self._check_bounded_moments(stated, lower, upper)
        share = (stated["mean"] - lower) / (upper - lower)
        total = share * (1 - share) * ((upper - lower) / stated["std"]) ** 2 - 1
        return Native((share * total, (1 - share) * total), lower, upper - lower)


class Uniform(Family):
    """The uniform distribution.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    lower, upper : float or str
        In place of the moments: the interval.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> float(Uniform(lower=49, upper=51).ppf(0.25))
    49.5
    """

    family, scipy_name, forms, native_law = "uniform", "uniform", (_MOMENTS, _BOUNDS), closed_forms.UniformLaw

    def _native(self, **stated: Value) -> Native:
        if "lower" in stated:
            return Native((), stated["lower"], stated["upper"] - stated["lower"])
        half = math.sqrt(3) * stated["std"]
        return Native((), stated["mean"] - half, 2 * half)


class Triangular(Family):
    """The triangular distribution. By its moments it is symmetric.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    lower, mode, upper : float or str
        In place of the moments: the least, the most likely and the largest value.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> Triangular(lower=0, mode=3, upper=3).mean
    2.0
    """

    family, scipy_name, forms = "triangular", "triang", (("lower", "mode", "upper"), _MOMENTS)
    native_law = closed_forms.TriangularLaw

    def _native(self, **stated: Value) -> Native:
        if "mode" not in stated:
            half = math.sqrt(6) * stated["std"]
            return Native((0.5,), stated["mean"] - half, 2 * half)
        lower, mode, upper = stated["lower"], stated["mode"], stated["upper"]
        self._require(
            (lower <= mode) & (mode <= upper),
            lambda: f"mode ({mode:g}) must lie between lower ({lower:g}) and upper ({upper:g}).",
        )
        return Native(((mode - lower) / (upper - lower),), lower, upper - lower)


class Exponential(Family):
    """The exponential distribution. It starts at 0, or with both moments given, at mean − std.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    rate, scale : float or str
        Either one in place of the moments. The mean alone also does.
    shift : float or str, optional
        Added to the variable. A stated mean includes it.
    lower, upper : float or str, optional
        Cut the distribution that the other parameters state.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> Exponential(rate=4).mean
    0.25
    """

    family, scipy_name, forms = "exponential", "expon", (_MOMENTS, ("mean",), ("rate",), ("scale",))
    native_law, starts_at_zero = closed_forms.ExponentialLaw, True

    def _native(self, **stated: Value) -> Native:
        if "std" in stated:
            return Native((), stated["mean"] - stated["std"], stated["std"])
        return Native((), 0.0, self._positive_mean(stated["mean"]) if "mean" in stated else _scale(stated))


class Rayleigh(Family):
    """The Rayleigh distribution. It starts at 0, or with both moments given, wherever they put it.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    scale : float or str
        In place of the moments: F(x) = 1 − exp(−(x/scale)²/2). The mean alone also does.
    shift : float or str, optional
        Added to the variable. A stated mean includes it.
    lower, upper : float or str, optional
        Cut the distribution that the other parameters state.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> round(Rayleigh(scale=1).mean, 4)
    1.2533
    """

    family, scipy_name, forms = "rayleigh", "rayleigh", (_MOMENTS, ("mean",), ("scale",))
    native_law, starts_at_zero = closed_forms.RayleighLaw, True

    def _native(self, **stated: Value) -> Native:
        standard_mean = math.sqrt(math.pi / 2)
        if "std" in stated:
            scale = stated["std"] / math.sqrt(2 - math.pi / 2)
            return Native((), stated["mean"] - standard_mean * scale, scale)
        if "scale" in stated:
            return Native((), 0.0, stated["scale"])
        return Native((), 0.0, self._positive_mean(stated["mean"]) / standard_mean)


class TruncatedNormal(Family):
    """A cut normal distribution whose moments are those after the cut, unlike a `Normal` with bounds.

    Parameters
    ----------
    mean, std, cov : float or str
        The mean, with the standard deviation or the coefficient of variation.
    characteristic, fractile : float
        In place of `mean`: a value, and the probability that it is not exceeded.
    loc, scale : float or str
        In place of the moments: those of the normal distribution before the cut.
    lower, upper : float or str
        Where it is cut. At least one is needed.
    maximum_of : float or str, optional
        Makes it the largest of so many independent values.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> TruncatedNormal(mean=1, std=0.5, lower=0).support
    (0.0, inf)
    """

    family, scipy_name, forms = "truncated-normal", "truncnorm", (_MOMENTS, ("loc", "scale"))
    optional = _BOUNDS

    def _native(self, **stated: Value) -> Native:
        if "lower" not in stated and "upper" not in stated:
            raise ProblemError("a truncated normal distribution needs lower, upper or both.")
        lower, upper = stated.get("lower", -math.inf), stated.get("upper", math.inf)
        if "loc" not in stated and any(map(np.ndim, stated.values())):
            raise ProblemError(
                "a truncated normal distribution that depends on other variables must be stated by loc and "
                "scale, the moments before the cut."
            )
        loc, scale = (
            (stated["loc"], stated["scale"]) if "loc" in stated else self._parent(stated, lower, upper)
        )
        return Native(((lower - loc) / scale, (upper - loc) / scale), loc, scale)

    def _unmodified(self, values: Mapping[str, Value]) -> Law:
        law = super()._unmodified(values)
        if isinstance(law, closed_forms.NativeLaw):  # SciPy's own bounds are these but for rounding
            law.support = values.get("lower", -math.inf), values.get("upper", math.inf)
        return law

    def _parent(self, stated: Mapping[str, float], lower: float, upper: float) -> tuple[float, float]:
        """The normal that has the stated moments once it is cut."""
        from scipy.optimize import root
        from scipy.stats import truncnorm

        self._check_bounded_moments(stated, lower, upper)
        bounds = (np.array([lower, upper]) - stated["mean"]) / stated["std"]

        def mismatch(guess: Array) -> Array:
            loc, scale = guess[0], np.exp(guess[1])
            return np.subtract(truncnorm.stats(*(bounds - loc) / scale, loc=loc, scale=scale), (0, 1))

        with np.errstate(all="ignore"):
            found = root(mismatch, [0.0, 0.0], options={"xtol": 1e-13, "maxfev": 200})
        if not np.abs(found.fun).max() < 1e-9:
            raise ProblemError(
                f"no truncated normal within these bounds has mean {stated['mean']:g} and std "
                f"{stated['std']:g}. If those describe the normal before the cut, call them loc and scale."
            )
        return stated["mean"] + stated["std"] * found.x[0], stated["std"] * math.exp(found.x[1])


class Deterministic(Family):
    """A constant among the variables. As a formula of other variables, it is a function of them.

    Parameters
    ----------
    value, mean : float or str
        The value, under either name.
    std, cov : float, optional
        0, if given.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> Deterministic(value=9.81).std
    0.0
    """

    family, forms, is_constant = "deterministic", (("value",), ("mean",), _MOMENTS), True

    @classmethod
    def keywords(cls) -> list[str]:
        return ["value", "mean", "std", "cov"]

    def _state(self, given: Mapping[str, Any]) -> None:
        if given.get("std", given.get("cov", 0)) != 0:
            raise ProblemError("std and cov must be 0 or left out, since the variable is deterministic.")
        super()._state(given)

    def _native(self, **stated: Value) -> Native:
        raise NotImplementedError("A constant has no counterpart in scipy.stats.")


FAMILIES: dict[str, type[Family] | type[Table] | type[Discrete]] = {
    family.family: family
    for family in (
        Normal, Lognormal, Gumbel, GumbelMin, Weibull, Frechet, GEV, Gamma, Beta, Uniform, Triangular,
        Exponential, Rayleigh, TruncatedNormal, Table, Discrete, Deterministic,
    )
}  # fmt: skip
