"""A distribution from a table of values and their probabilities, such as a hazard curve."""

import math
from collections.abc import Collection, Mapping
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from relsens import limits
from relsens.arrays import LOG_SQRT_2PI, Array, normal_pdf
from relsens.distributions.base import OPTIONS, keyword_signature
from relsens.distributions.laws import Law, Value
from relsens.distributions.numbers import number_list
from relsens.distributions.stated import MODIFIERS, StatedDistribution
from relsens.errors import KeywordsOnlyError, ProblemError, suggestion

_COLUMNS = ("values", "exceedance", "cdf")
_USAGE = "A table takes (values, exceedance) or (values, cdf)."


class Table(StatedDistribution):
    """A continuous variable that is linear in Φ⁻¹ of the probability between the rows of a table.

    Beyond the rows, it goes on along the first and the last of those lines. Pf is not differentiated with respect to
    the rows; add `shift=0` for the effect of moving them all.

    Parameters
    ----------
    values : sequence of float
        At least two, in any order.
    exceedance, cdf : sequence of float
        One of them: the probability that each value is exceeded, or that it is not.
    shift, lower, upper, maximum_of : float or str, optional
        As for `Lognormal`.
    unit, size, rho, at, correlation, length : optional
        See `Distribution`.

    Examples
    --------
    >>> round(float(Table(values=[600, 800, 1100], exceedance=[0.5, 0.1, 0.006]).sf(800)), 6)
    0.1
    """

    family, forms, optional = "table", (("values", "exceedance"), ("values", "cdf")), ()
    __signature__ = keyword_signature((*_COLUMNS, *MODIFIERS, *OPTIONS))

    def __init__(self, *positional: Any, **given: Any) -> None:
        if positional:
            raise KeywordsOnlyError("Table takes keywords only: values=[600, 800], exceedance=[0.5, 0.1].")
        super().__init__(**{name: given.pop(name) for name in OPTIONS if name in given})
        present = self._present(given)
        for name in (name for name in present if name not in self.keywords()):
            raise ProblemError(
                f"unknown parameter {name!r}.{suggestion(name, [*self.keywords(), *OPTIONS])} {_USAGE}"
            )
        if tuple(name for name in _COLUMNS if name in present) not in self.forms:
            raise ProblemError(f"got ({', '.join(present)}). {_USAGE}")
        columns = {
            name: number_list(present[name], name, limits.TABLE_ROWS) for name in _COLUMNS if name in present
        }
        self._rows = _PiecewiseLaw(*_knots(columns))
        self._state(present | columns)

    @classmethod
    def keywords(cls) -> list[str]:
        """Every parameter with which the variable can be stated."""
        return [*_COLUMNS, *MODIFIERS]

    @classmethod
    def modifiers(cls, names: Collection[str]) -> list[str]:
        """Those of `MODIFIERS` that may join the parameters `names`."""
        return list(MODIFIERS)

    def _checked(self, name: str, item: Any) -> Any:
        return item if name in _COLUMNS else super()._checked(name, item)

    def _numbers(self) -> dict[str, Value]:
        return {name: item for name, item in super()._numbers().items() if name not in _COLUMNS}

    def _unmodified(self, values: Mapping[str, Value]) -> Law:
        return self._rows

    def support_moves(self, name: str) -> bool:
        return name != "maximum_of"  # the density jumps at each row, and the score misses a jump that moves

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{**self.given, **self.options, **changes})


def _knots(columns: Mapping[str, tuple[float, ...]]) -> tuple[Array, Array]:
    """z and x at the rows, both rising."""
    (_, values), (name, shares) = columns.items()
    if len(shares) != len(values) or len(values) < 2:
        raise ProblemError(
            f"{name} has {len(shares)} entries, and values has {len(values)}; both need the same, at least 2."
        )
    for share in (share for share in shares if not 0 < share < 1):
        raise ProblemError(
            f"{name} must hold probabilities strictly between 0 and 1, not {share:g}. Write a return period T as "
            "the exceedance 1/T, and an end of the range as lower or upper."
        )
    order = np.argsort(values)
    x, z = np.array(values)[order], (ndtri(shares) if name == "cdf" else -ndtri(shares))[order]
    if len(faults := np.flatnonzero((np.diff(x) <= 0) | (np.diff(z) <= 0))):
        first, second = (f"{shares[order[row]]:g} at {x[row]:g}" for row in (faults[0], faults[0] + 1))
        way = "rise" if name == "cdf" else "fall"
        raise ProblemError(f"{name} must {way} as the values rise, but it is {first} and {second}.")
    return z, x


class _PiecewiseLaw(Law):
    support = -math.inf, math.inf

    def __init__(self, z: Array, x: Array) -> None:
        self.z, self.x, self.slopes = z, x, np.diff(x) / np.diff(z)

    def from_normal(self, z: Array) -> Array:
        row = np.searchsorted(self.z[1:-1], z)
        return self.x[row] + self.slopes[row] * (z - self.z[row])

    def to_normal(self, x: Value) -> Array:
        row = np.searchsorted(self.x[1:-1], x)
        return self.z[row] + (x - self.x[row]) / self.slopes[row]

    def slope(self, z: Array, x: Array) -> Array:
        return self.slopes[np.searchsorted(self.z[1:-1], z)]

    def log_pdf(self, x: Array) -> Array:
        z = self.to_normal(x)
        return -0.5 * z**2 - LOG_SQRT_2PI - np.log(self.slope(z, x))

    def moments(self) -> tuple[float, float]:
        """Exactly, from the moments of z between the rows."""
        edges = np.array([-40, *self.z[1:-1], 40])
        mass, first = np.diff(ndtr(edges)), -np.diff(normal_pdf(edges))
        second = mass - np.diff(edges * normal_pdf(edges))
        start = self.x[:-1] - self.slopes * self.z[:-1]
        mean = float(start @ mass + self.slopes @ first)
        start = start - mean
        return mean, math.sqrt(start**2 @ mass + 2 * (start * self.slopes) @ first + self.slopes**2 @ second)
