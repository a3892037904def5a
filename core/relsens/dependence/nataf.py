"""The Nataf model: the correlation in normal space that gives two marginals a stated Pearson correlation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache

from scipy.special import roots_hermitenorm

from relsens.arrays import Array
from relsens.distributions.base import Distribution
from relsens.errors import ProblemError

_NODES, _CHECK_NODES = 48, 72
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Link:
    """A stated correlation between two variables, or within a vector (`first == second`)."""

    first: str
    second: str
    normal_rho: float
    slopes: dict[str, float]
    """∂ normal_rho/∂θ by key: the stated correlation, and each parameter of either marginal."""


def link(
    first: str, second: str, variables: Mapping[str, Distribution], rho: float, measure: str = "rho"
) -> Link:
    """Solve for the normal correlation, and differentiate it with the stated correlation held."""
    key = f"{first}.rho" if first == second else f"{measure}({first},{second})"
    if measure != "rho":  # a rank correlation does not depend on the marginals
        factor, rate = (2, math.pi / 6) if measure == "spearman" else (1, math.pi / 2)
        return Link(first, second, factor * math.sin(rate * rho), {key: factor * rate * math.cos(rate * rho)})
    a, b = variables[first], variables[second]
    if a.is_normal and b.is_normal:
        return Link(first, second, rho, {key: 1.0})
    pair = f"the components of {first}" if first == second else f"{first} and {second}"
    try:
        root, by_rho, by_first, by_second = _solve(a, b, rho, (*a.arguments.values(), *b.arguments.values()))
    except ProblemError as error:
        raise ProblemError(f"The correlation {rho:g} between {pair} {error}", "correlation") from None
    slopes = {key: by_rho}
    for variable, by_parameter in ((first, by_first), (second, by_second)):
        for name, slope in by_parameter.items():
            slopes[f"{variable}.{name}"] = slopes.get(f"{variable}.{name}", 0.0) + slope
    return Link(first, second, root, slopes)


@lru_cache(maxsize=1024)
def _solve(
    a: Distribution, b: Distribution, rho: float, values: tuple[float, ...]
) -> tuple[float, float, dict[str, float], dict[str, float]]:
    """`values` is for the cache: distributions with equal formulas are equal, whatever these come to."""
    from scipy.optimize import brentq

    if not math.isfinite(a.std + b.std):
        raise ProblemError(
            "is not defined, because a variance is infinite. State spearman or kendall instead."
        )
    lowest, highest = pearson(a, b, -1.0), pearson(a, b, 1.0)
    if not lowest < rho < highest:
        raise ProblemError(
            f"cannot be reached: for these distributions the lowest is {lowest:.4g} "
            f"and the highest {highest:.4g}."
        )
    root = brentq(lambda r: pearson(a, b, r) - rho, -1, 1, xtol=1e-14, maxiter=200) if rho else 0.0
    if not abs(pearson(a, b, root, _CHECK_NODES) - rho) < _TOLERANCE:
        raise ProblemError(
            "could not be matched accurately: a distribution is too skewed or too heavy-tailed."
        )
    step = 1e-4 * (1 - abs(root))
    by_rho = 2 * step / (pearson(a, b, root + step) - pearson(a, b, root - step))
    by_first = {n: -by_rho * float(a.differentiate(n, lambda d: pearson(d, b, root))) for n in a.arguments}
    by_second = {n: -by_rho * float(b.differentiate(n, lambda d: pearson(a, d, root))) for n in b.arguments}
    return root, by_rho, by_first, by_second


@cache
def _quadrature(nodes: int) -> tuple[Array, Array]:
    z, weights = roots_hermitenorm(nodes)
    counts = weights > 1e-24
    return z[counts], weights[counts] / weights.sum()


def pearson(a: Distribution, b: Distribution, normal_rho: float, nodes: int = _NODES) -> float:
    """The Pearson correlation that `normal_rho` produces, by Gauss–Hermite quadrature."""
    z, weights = _quadrature(nodes)

    def standardised(marginal: Distribution, at: Array) -> Array:
        x = marginal.from_normal(z)
        mean = weights @ x
        return (marginal.from_normal(at) - mean) / math.sqrt(weights @ (x - mean) ** 2)

    partner = normal_rho * z[:, None] + math.sqrt(1 - normal_rho**2) * z
    return float((weights * standardised(a, z)) @ standardised(b, partner) @ weights)
