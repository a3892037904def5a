"""Copulas of a pair, between standard normal margins z₁ and z₂.

Each maps independent normals to the pair by z₁ = u₁ and z₂ = Φ⁻¹(C⁻¹(Φ(u₂) | Φ(u₁))), which is Rosenblatt's
transformation. They work with logarithms of probabilities, so that both tails keep their digits.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.special import log_ndtr, ndtr, ndtri_exp

from relsens.arrays import Array, normal_pdf

_LARGEST_Z = 20.0
_NEWTON_STEPS = 100


class Copula(ABC):
    """The member of a family that has Kendall's rank correlation `tau`. Only Student's reads `df`."""

    only_positive = False
    """Whether the family is offered only for positive dependence."""

    @abstractmethod
    def __init__(self, tau: float, df: float) -> None: ...

    @abstractmethod
    def _second(self, u1: Array, u2: Array) -> Array: ...

    @abstractmethod
    def _log_density(self, z1: Array, z2: Array) -> Array: ...

    @np.errstate(all="ignore")
    def second(self, u1: Array, u2: Array) -> Array:
        """z₂ from the independent normals u₁ and u₂."""
        return np.clip(self._second(_bounded(u1), _bounded(u2)), -37, 37)

    @np.errstate(all="ignore")
    def log_density(self, z1: Array, z2: Array) -> Array:
        """The logarithm of the copula's density at (Φ(z₁), Φ(z₂))."""
        return self._log_density(_bounded(z1), _bounded(z2))

    def spearman(self) -> float:
        """12 E[Φ(z₁) Φ(z₂)] − 3, by the trapezoidal rule."""
        u = np.linspace(-7.5, 7.5, 120)
        weights = normal_pdf(u) / normal_pdf(u).sum()
        return float(12 * (weights * (ndtr(u) - 0.5)) @ (ndtr(self.second(u[:, None], u)) - 0.5) @ weights)


def _bounded(z: Array) -> Array:
    return np.clip(z, -_LARGEST_Z, _LARGEST_Z)


def _log_expm1(x: Array) -> Array:
    return x + _log_complement(x)


def _log_complement(x: Array | float) -> Array:
    """log(1 − exp(−x))."""
    return np.log(-np.expm1(-x))


class GumbelCopula(Copula):
    """C = exp(−(xᶿ + yᶿ)^(1/θ)) with x = −log Φ(z₁) and y = −log Φ(z₂): large values come together."""

    only_positive = True

    def __init__(self, tau: float, df: float) -> None:
        self.theta = 1 / (1 - tau)

    def _second(self, u1: Array, u2: Array) -> Array:
        # With −log C = x·exp(t), the conditional probability Φ(u₂) is exp(−x·expm1(t) − (θ − 1)·t).
        x, target, excess = -log_ndtr(u1), -log_ndtr(u2), self.theta - 1
        t = np.minimum(np.log1p(target / x), target / excess)
        for _ in range(_NEWTON_STEPS):  # from above, on a convex function
            grown = x * np.expm1(t)
            step = (grown + excess * t - target) / (grown + x + excess)
            t = t - step
            if not (np.abs(step) > 1e-9 * t).any():
                break
        return ndtri_exp(-x * np.exp(_log_expm1(self.theta * t) / self.theta))

    def _log_density(self, z1: Array, z2: Array) -> Array:
        theta, x, y = self.theta, -log_ndtr(z1), -log_ndtr(z2)
        log_sum = np.logaddexp(theta * np.log(x), theta * np.log(y))
        norm = np.exp(log_sum / theta)
        powers = (theta - 1) * (np.log(x) + np.log(y)) + (1 / theta - 2) * log_sum
        return x + y - norm + powers + np.log(norm + (theta - 1))


class Clayton(Copula):
    """C = (p⁻ᶿ + q⁻ᶿ − 1)^(−1/θ) with p = Φ(z₁) and q = Φ(z₂): small values come together."""

    only_positive = True

    def __init__(self, tau: float, df: float) -> None:
        self.theta = 2 * tau / (1 - tau)

    def _second(self, u1: Array, u2: Array) -> Array:
        theta = self.theta
        exponent = _log_expm1(-log_ndtr(u2) * theta / (1 + theta)) - theta * log_ndtr(u1)
        return ndtri_exp(-np.logaddexp(0, exponent) / theta)

    def _log_density(self, z1: Array, z2: Array) -> Array:
        theta, x, y = self.theta, -log_ndtr(z1), -log_ndtr(z2)
        log_sum = np.logaddexp(theta * x, _log_expm1(theta * y))
        return math.log1p(theta) + (1 + theta) * (x + y) - (2 + 1 / theta) * log_sum


class Frank(Copula):
    """Symmetric, with less dependence in the tails than the normal copula. A negative τ mirrors z₁."""

    def __init__(self, tau: float, df: float) -> None:
        from scipy.optimize import brentq

        self.sign, size = math.copysign(1, tau), max(abs(tau), 1e-14)
        self.theta = brentq(lambda theta: _frank_tau(theta) - size, size, 8 / (1 - size), xtol=1e-30)

    def _second(self, u1: Array, u2: Array) -> Array:
        below, above = self._quantile(self.sign * u1, u2), self._quantile(-self.sign * u1, -u2)
        return np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))

    def _quantile(self, u1: Array, u2: Array) -> Array:
        theta, log_share = self.theta, log_ndtr(u2)
        denominator = np.logaddexp(log_share - theta, log_ndtr(-u2) - theta * ndtr(u1))
        return np.logaddexp(0, log_share + _log_complement(theta) - denominator) / theta

    def _log_density(self, z1: Array, z2: Array) -> Array:
        theta = self.theta
        p, q = theta * ndtr(self.sign * z1), theta * ndtr(z2)
        denominator = np.logaddexp(_log_complement(q) - p, _log_complement(theta * ndtr(-z2)) - q)
        return math.log(theta) + _log_complement(theta) - p - q - 2 * denominator


def _frank_tau(theta: float) -> float:
    if theta < 0.1:  # the closed form cancels
        return theta / 9 - theta**3 / 900 + theta**5 / 52920 - theta**7 / 2721600
    rest = -math.expm1(-theta)
    debye = (math.pi**2 / 6 + theta * math.log(rest) - special.spence(rest)) / theta
    return 1 - 4 / theta * (1 - debye)


class Student(Copula):
    """That of the bivariate t distribution: extremes come together in both tails, the more so for a small df."""

    def __init__(self, tau: float, df: float) -> None:
        self.rho, self.rest, self.df = math.sin(math.pi * tau / 2), math.cos(math.pi * tau / 2), df

    def _scale(self, t1: Array) -> Array:
        """Given t₁, t₂ is a t variable of df + 1 degrees of freedom with this scale, around ρ t₁."""
        return self.rest * np.hypot(math.sqrt(self.df), t1) / math.sqrt(self.df + 1)

    def _second(self, u1: Array, u2: Array) -> Array:
        t1 = _t_quantile(self.df, u1)
        t2 = self.rho * t1 + self._scale(t1) * _t_quantile(self.df + 1, u2)
        return -np.sign(t2) * special.ndtri(special.stdtr(self.df, -np.abs(t2)))

    def _log_density(self, z1: Array, z2: Array) -> Array:
        t1, t2 = _t_quantile(self.df, z1), _t_quantile(self.df, z2)
        scale = self._scale(t1)
        return _t_log_pdf(self.df + 1, (t2 - self.rho * t1) / scale) - np.log(scale) - _t_log_pdf(self.df, t2)


def _t_quantile(df: float, z: Array) -> Array:
    # Near the median SciPy's quantile has too few digits to be differenced, and the map is straight.
    slope = math.exp(-_t_log_pdf(df, np.zeros(()))) / math.sqrt(2 * math.pi)
    return np.where(np.abs(z) < 1e-3, slope * z, -np.sign(z) * special.stdtrit(df, ndtr(-np.abs(z))))


def _t_log_pdf(df: float, t: Array) -> Array:
    return -special.betaln(df / 2, 0.5) - 0.5 * math.log(df) - (df + 1) / 2 * np.log1p(t * t / df)


COPULAS: dict[str, type[Copula]] = {
    "gumbel": GumbelCopula,
    "clayton": Clayton,
    "frank": Frank,
    "student": Student,
}


@lru_cache(maxsize=1024)
def copula_with(family: str, measure: str, value: float, df: float) -> Copula:
    """The member of a family whose rank correlation `measure`, "kendall" or "spearman", has this value."""
    from scipy.optimize import brentq

    kind = COPULAS[family]
    if measure == "kendall" or value == 0:
        return kind(value, df)
    bracket = value / 4, math.copysign(min(4 * abs(value), 1 - 1e-12), value)
    return kind(brentq(lambda tau: kind(tau, df).spearman() - value, *bracket, xtol=1e-16), df)
