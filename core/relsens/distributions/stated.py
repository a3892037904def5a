"""The options of every continuous distribution: formulas as parameters, a shift, a cut and a maximum."""

import math
import numbers
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from relsens.arrays import Array
from relsens.distributions.base import Distribution, finite_number
from relsens.distributions.laws import Cut, Law, Maximum, MixtureLaw, PartlyValid, Shifted, Value
from relsens.errors import ProblemError

MODIFIERS = ("shift", "lower", "upper", "maximum_of")
"""In the order in which they are applied."""

_NO_BOUND = {"lower": -math.inf, "upper": math.inf}
_LEAST_PROBABILITY = 1e-100


class StatedDistribution(Distribution):
    """A distribution whose parameters are numbers, or formulas that a `Problem` fills in with `resolved`."""

    _values: dict[str, Value]
    _valid: Value = True
    _is_mixture = False

    def _state(self, given: Mapping[str, Any]) -> None:
        self.given = {name: self._checked(name, item) for name, item in given.items()}
        self._values = self._numbers()
        if self.formulas:
            self._check_ranges()
        else:
            self._build()

    @staticmethod
    def _present(given: Mapping[str, Any]) -> dict[str, Any]:
        """Without what stands for "not given": None, and a bound at infinity."""
        return {
            name: item
            for name, item in given.items()
            if item is not None and not (isinstance(item, numbers.Real) and item == _NO_BOUND.get(name))
        }

    def _checked(self, name: str, item: Any) -> float | str:
        if not isinstance(item, str):
            return finite_number(item, name)
        if _is_numeral(item):
            raise ProblemError(
                f"{name} must be a finite number without quotes, or a formula; not {item[:60]!r}."
            )
        return item

    def _numbers(self) -> dict[str, Value]:
        """The stated parameters that are no formulas."""
        return {name: item for name, item in self.given.items() if not isinstance(item, str)}

    @abstractmethod
    def _unmodified(self, values: Mapping[str, Value]) -> Law:
        """The law before `MODIFIERS` are applied."""

    @cached_property
    def law(self) -> Law:
        # Reached only while there are formulas that no problem has filled in.
        raise ProblemError(
            f"{self!r} has parameters that are formulas. Put it into a Problem, and ask problem.variables."
        )

    @cached_property
    def arguments(self) -> Mapping[str, Value]:
        return {name: value for name, value in self._values.items() if self.can_move(name)}

    @cached_property
    def parameters(self) -> Mapping[str, float]:
        return {name: value for name, value in self._numbers().items() if self.can_move(name)}

    def can_move(self, name: str) -> bool:
        """Whether the distribution has a derivative with respect to this stated parameter."""
        return True

    def _modifies(self, name: str) -> bool:
        """Whether `name` is one of `MODIFIERS`, and no parameter of the family itself."""
        return name in MODIFIERS

    @property
    def is_cut(self) -> bool:
        """Whether `lower` or `upper` cuts off a part of the family's own range."""
        return not self.is_constant and any(name in self.given and self._modifies(name) for name in _NO_BOUND)

    @property
    def _is_reshaped(self) -> bool:
        """Whether a cut or a maximum changes the moments that were stated."""
        return any(name in self.given and self._modifies(name) for name in MODIFIERS[1:])

    @property
    def _stated_moments(self) -> Mapping[str, float]:
        return {} if self._is_reshaped or self._is_mixture else self.arguments

    def slope(self, z: Array, x: Array) -> Array | float:
        return self.law.slope(z, x)

    def resolved(self, values: Mapping[str, Value]) -> Self:
        """A copy in which the formulas have these values: numbers, or arrays with an entry for each point."""
        return self._with(self._numbers() | dict(values))

    def averaged(self, count: int) -> Self:
        """The marginal distribution, if this one was resolved at `count` evenly spread values of its parents."""
        copy = self._blank()
        copy._values, copy._is_mixture, copy.law = self._numbers(), True, MixtureLaw(self.law, count)
        return copy

    def _with(self, values: dict[str, Value]) -> Self:
        copy = self._blank()
        copy._values = values
        copy._build()
        return copy

    def _blank(self) -> Self:
        """The same statement, with nothing computed."""
        copy, computed = object.__new__(type(self)), _computed(type(self))  # type: ignore[arg-type]
        vars(copy).update({name: item for name, item in vars(self).items() if name not in computed})
        return copy

    def _moved(self, name: str, value: Value) -> Self:
        try:
            moved = self._with(self._values | {name: value if np.ndim(value) else float(value)})
        except ProblemError:  # at the edge of its range, the difference is one-sided
            return self
        if moved._valid is True:
            return moved
        return self._with(self._values | {name: np.where(moved._valid, value, self._values[name])})

    def _require(self, holds: Any, fault: Callable[[], str]) -> None:
        """Raise unless it `holds`. Where that differs from point to point, mark the points instead."""
        if isinstance(holds, np.ndarray) and holds.ndim:
            if not holds.all():
                self._valid = self._valid & holds
        elif not holds:
            raise ProblemError(fault())

    def _require_positive(self, name: str) -> None:
        if (value := self._values.get(name)) is not None:
            self._require(value > 0, lambda: f"{name} must be positive, not {value:g}.")

    def _require_finite(self, name: str) -> None:
        self._require(abs(self._values.get(name, 0.0)) < 1e300, lambda: f"{name} is infinite or undefined.")

    def _require_order(self, lower: Value, upper: Value) -> None:
        self._require(lower < upper, lambda: f"lower ({lower:g}) must be less than upper ({upper:g}).")

    def _check_ranges(self) -> None:
        """Check those of the parameters that have values."""
        self._require_positive("maximum_of")
        self._require_order(self._values.get("lower", -math.inf), self._values.get("upper", math.inf))

    @np.errstate(all="ignore")
    def _build(self) -> None:
        for name in self.formulas:
            self._require_finite(name)
        self._check_ranges()
        law = self._unmodified(self._values)
        if not self.is_constant:
            law = self._modified(law)
        self.law = law if self._valid is True else PartlyValid(law, self._valid)

    def _modified(self, law: Law) -> Law:
        shift, lower, upper, count = (
            self._values[name] if name in self._values and self._modifies(name) else None
            for name in MODIFIERS
        )
        if shift is not None:
            law = Shifted(law, shift)
        if lower is not None or upper is not None:
            law = cut = Cut(law, lower, upper)
            self._require(
                cut.probability > _LEAST_PROBABILITY,
                lambda: f"lower and upper leave no probability between {cut.lower:g} and {cut.upper:g}.",
            )
        return law if count is None else Maximum(law, count)


@cache
def _computed(kind: type) -> frozenset[str]:
    """The attributes that follow from the values of the parameters."""
    cached = (name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property))
    return frozenset([*cached, "_valid", "_is_mixture"])


def _is_numeral(text: str) -> bool:
    """Whether the text is empty or one number, also with a decimal comma or a percent sign."""
    try:
        float(text.replace(",", ".").strip(" %") or 0)
    except ValueError:
        return False
    return True
