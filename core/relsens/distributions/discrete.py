"""A variable that takes one of a few values."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from relsens import limits
from relsens.arrays import Array
from relsens.distributions.base import OPTIONS, Distribution, keyword_signature
from relsens.distributions.laws import Law, Value, normal_quantile
from relsens.distributions.numbers import number_list
from relsens.errors import KeywordsOnlyError, ProblemError, suggestion


class Discrete(Distribution):
    """A variable that takes one of the listed values. Its `pdf` is the probability of each.

    Pf is not differentiated with respect to the values or their probabilities.

    Parameters
    ----------
    values : sequence of float
        The possible values, in any order.
    probabilities : sequence of float, optional
        That of each value. They add up to 1, and are equal by default.
    unit, size : optional
        See `Distribution`.

    Examples
    --------
    >>> Discrete(values=[0, 10], probabilities=[0.75, 0.25]).mean
    2.5
    """

    family, forms, optional = "discrete", (("values", "probabilities"),), ()
    law: "DiscreteLaw"
    __signature__ = keyword_signature(("values", "probabilities", "unit", "size"))

    def __init__(
        self,
        *positional: Any,
        values: Iterable[float] | None = None,
        probabilities: Iterable[float] | None = None,
        unit: str = "",
        size: int | None = None,
        **unknown: Any,
    ) -> None:
        if positional:
            raise KeywordsOnlyError("Discrete takes keywords only: values=[0, 1], probabilities=[0.9, 0.1].")
        for name in unknown:
            hint = suggestion(name, [*self.keywords(), *OPTIONS[:2]])
            raise ProblemError(
                f"unknown parameter {name!r}.{hint} A discrete distribution takes (values, probabilities)."
            )
        super().__init__(unit=unit, size=size)
        places = number_list(values, "values", limits.DISCRETE_VALUES)
        equal = (1 / len(places),) * len(places)
        shares = (
            equal
            if probabilities is None
            else number_list(probabilities, "probabilities", limits.DISCRETE_VALUES)
        )
        if len(shares) != len(places):
            raise ProblemError(f"probabilities has {len(shares)} entries, and values has {len(places)}.")
        if min(shares) < 0 or abs(math.fsum(shares) - 1) > 1e-6:
            raise ProblemError(
                f"probabilities must not be negative, and must add up to 1; their sum is {math.fsum(shares):.8g}."
            )
        self.given = {"values": places, "probabilities": shares}
        self.law = DiscreteLaw(np.array(places), np.array(shares))
        self.steps, self.is_constant = self.law.steps, len(self.law.values) == 1

    @classmethod
    def keywords(cls) -> list[str]:
        """Every parameter with which the variable can be stated."""
        return list(cls.forms[0])

    @property
    def parameters(self) -> Mapping[str, float]:
        return {}

    @property
    def spread(self) -> float:
        return self.std

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{**self.given, **self.options, **changes})

    def ppf(self, p: ArrayLike) -> Array:
        # Rounding must not carry a probability that was stated beyond its own step.
        return super().ppf(np.where(np.less(p, 1), np.multiply(p, 1 - 1e-15), p))

    def slope(self, z: Array, x: Array) -> float:
        return 0.0


class DiscreteLaw(Law):
    def __init__(self, values: Array, probabilities: Array) -> None:
        possible = probabilities > 0
        self.values, places = np.unique(values[possible], return_inverse=True)
        self.probabilities = np.bincount(places, probabilities[possible]) / probabilities.sum()
        above = np.cumsum(self.probabilities[::-1])[::-1]
        self.steps = normal_quantile(np.cumsum(self.probabilities)[:-1], above[1:])

    @property
    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    def from_normal(self, z: Array) -> Array:
        return self.values[np.searchsorted(self.steps, z)]

    def to_normal(self, x: Value) -> Array:
        return np.array([-np.inf, *self.steps, np.inf])[np.searchsorted(self.values, x, side="right")]

    def log_pdf(self, x: Array) -> Array:
        nearest = np.minimum(np.searchsorted(self.values, x), len(self.values) - 1)
        return np.where(self.values[nearest] == x, np.log(self.probabilities[nearest]), -np.inf)

    def moments(self) -> tuple[float, float]:
        mean = float(self.probabilities @ self.values)
        return mean, math.sqrt(self.probabilities @ (self.values - mean) ** 2)
