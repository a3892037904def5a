"""What the named families share: their keywords, and a mean and a spread stated in any customary way."""

import math
from abc import abstractmethod
from collections.abc import Collection, Mapping
from functools import lru_cache
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array
from relsens.distributions.base import OPTIONS, keyword_signature
from relsens.distributions.closed_forms import Native, NativeLaw
from relsens.distributions.laws import Constant, Law, Value
from relsens.distributions.stated import MODIFIERS, StatedDistribution
from relsens.errors import KeywordsOnlyError, ProblemError, suggestion

_STANDS_FOR = {"cov": "std", "characteristic": "mean"}
_ITERATIONS = 60
_MEANT = {
    "median": " State a median as characteristic, with fractile = 0.5.",
    "variance": " Give its square root as std.",
    "var": " Give its square root as std.",
    "min": " The least value is called lower.",
    "max": " The largest value is called upper.",
    **dict.fromkeys(
        ("data", "tests"), " Test results go with a normal, lognormal, gumbel, gumbel-min or weibull one."
    ),
    "minimum_of": " For the least of n values, state the variable's negative with maximum_of = n.",
}


class Family(StatedDistribution):
    """A distribution given by keywords in one of its `forms`.

    In any form, `cov` may stand for `std`, and `characteristic` with `fractile` for `mean`.
    """

    forms: ClassVar[tuple[tuple[str, ...], ...]]
    optional: ClassVar[tuple[str, ...]] = ()
    """Parameters of the family itself that may join any form."""

    scipy_name: ClassVar[str]
    native_law: ClassVar[type[NativeLaw]] = NativeLaw
    positive: ClassVar[tuple[str, ...]] = ("std", "cov", "log_std", "scale", "shape", "rate", "alpha", "beta")
    starts_at_zero: ClassVar[bool] = False
    """Whether the support starts at 0, so that a `shift` gives the family one more parameter."""

    native: Native

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if hasattr(cls, "forms"):
            cls.__signature__ = keyword_signature((*cls.keywords(), *OPTIONS))  # type: ignore[attr-defined]

    def __init__(
        self,
        *positional: float,
        **given: Any,
    ) -> None:
        if positional:
            raise KeywordsOnlyError(f"{type(self).__name__} takes keywords only, such as mean=1, std=0.1.")
        super().__init__(**{name: given.pop(name) for name in OPTIONS if name in given})
        present = self._present(given)
        self._check_names(tuple(present))
        spread = present.get("std", present.get("cov"))
        self.is_constant = self.is_constant or (isinstance(spread, Real) and spread == 0)
        self._state(present)

    @classmethod
    def keywords(cls) -> list[str]:
        """Every parameter with which the family can be stated."""
        own = [name for form in cls.forms for name in form]
        others = ["cov"] if "std" in own else []
        if "mean" in own:
            others += ["characteristic", "fractile"]
        modifiers = cls.modifiers([name for name in own if name != "std"])
        return list(dict.fromkeys([*own, *others, *modifiers]))

    @classmethod
    @lru_cache(maxsize=256)
    def _check_names(cls, names: tuple[str, ...]) -> None:
        known = cls.keywords()
        for name in names:
            if name not in known:
                is_shift = name in ("loc", "location", "threshold") and cls.starts_at_zero
                hint = " Its starting point is called shift." if is_shift else _MEANT.get(name)
                hint = hint or suggestion(name, [*known, *OPTIONS])
                raise ProblemError(f"unknown parameter {name!r}.{hint} {cls._usage()}")
        if ("characteristic" in names) != ("fractile" in names):
            raise ProblemError(
                "characteristic and fractile go together: the value, and the probability that it is not "
                "exceeded, such as 0.05 for a strength or 0.98 for a load."
            )
        stated = [_STANDS_FOR.get(name, name) for name in names if name != "fractile"]
        own = sorted(name for name in stated if name not in cls.modifiers(stated))
        if own not in [sorted(form) for form in cls.forms]:
            raise ProblemError(f"got ({', '.join(names)}). {cls._usage()}")

    @classmethod
    def modifiers(cls, names: Collection[str]) -> list[str]:
        """Those of `MODIFIERS` that may join the parameters `names`."""
        has_both_moments = "std" in names or "cov" in names
        can_shift = cls.starts_at_zero and not (has_both_moments and ("mean",) in cls.forms)
        can_shift |= "loc" in names and not cls.optional
        return [
            name
            for name in MODIFIERS
            if (can_shift if name == "shift" else not any(name in form for form in cls.forms))
        ]

    def _modifies(self, name: str) -> bool:
        is_own = name in self.optional or any(name in form for form in self.forms)
        return name in MODIFIERS and not is_own

    @classmethod
    def _usage(cls) -> str:
        choices = " or ".join(f"({', '.join(form)})" for form in cls.forms)
        with_cov = "; cov may stand for std" if "cov" in cls.keywords() else ""
        return f"A {cls.family} distribution takes {choices}{with_cov}."

    def _numbers(self) -> dict[str, Value]:
        numbers = super()._numbers()
        if "cov" not in numbers or "mean" not in numbers:
            return numbers
        if numbers["cov"] < 0:
            raise ProblemError(f"cov must be positive, not {numbers['cov']:g}.")
        if numbers["mean"] == 0 and not self.is_constant:
            raise ProblemError("cov needs a mean other than 0; give std instead.")
        renamed = {("std" if name == "cov" else name): value for name, value in numbers.items()}
        return renamed | {"std": numbers["cov"] * abs(numbers["mean"])}

    def can_move(self, name: str) -> bool:
        return name in ("mean", "characteristic", "value") if self.is_constant else name != "fractile"

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed, and the rest of `parameters` held. None removes one."""
        held = dict(self.given)
        if "std" in self._numbers() and "mean" in changes and not isinstance(changes["mean"], str | None):
            held = {("std" if name == "cov" else name): item for name, item in held.items()}
            held["std"] = self._numbers()["std"]
        for new, old in (("cov", "std"), ("std", "cov")):
            if changes.get(new) is not None:
                held = {(new if name == old else name): item for name, item in held.items()}
        return type(self)(**{**held, **self.options, **changes})

    def _check_ranges(self) -> None:
        for name in self._values:
            if name in self.positive and not (self.is_constant and name in ("std", "cov")):
                self._require_positive(name)
        if (fractile := self._values.get("fractile")) is not None:
            self._require(
                (fractile > 0) & (fractile < 1),
                lambda: f"fractile must lie between 0 and 1, as 0.05 does for 5%; not {fractile:g}.",
            )
        if "fractile" in self.formulas:
            raise ProblemError("fractile must be a number.")
        super()._check_ranges()

    def _unmodified(self, values: Mapping[str, Value]) -> Law:
        if self.is_constant:
            return self._constant(values)
        stated = {name: value for name, value in values.items() if not self._modifies(name)}
        if "characteristic" in stated:
            stated["mean"] = self._mean_from_characteristic(values)
        if "cov" in stated:
            self._require(stated["mean"] != 0, lambda: "cov needs a mean other than 0; give std instead.")
            stated["std"] = stated["cov"] * abs(stated["mean"])
        if "shift" in values and "mean" in stated:
            mean, shift = stated["mean"], values["shift"]
            self._require(mean > shift, lambda: f"shift ({shift:g}) must be less than the mean ({mean:g}).")
            stated["mean"] = mean - shift
        try:
            self.native = _, loc, scale = self._native(**stated)
            in_range = (abs(loc) < math.inf) & (scale < math.inf) & (scale > 0)
        except (OverflowError, ZeroDivisionError):
            in_range = False
        self._require(in_range, lambda: f"{self.given} is beyond the range of floating-point numbers.")
        return self.native_law(self.scipy_name, self.native)

    @abstractmethod
    def _native(self, **stated: Value) -> Native:
        """SciPy's arguments from those of one of `forms`."""

    def _constant(self, values: Mapping[str, Value]) -> Law:
        (value,) = self.arguments.values()
        lower, upper = values.get("lower", -math.inf), values.get("upper", math.inf)
        self._require(
            (lower <= value) & (value <= upper), lambda: f"the constant {value:g} lies beyond lower or upper."
        )
        return Constant(value)

    def shift(self, name: str, z: Array) -> Array | float:
        return 1.0 if self.is_constant else super().shift(name, z)

    def _mean_from_characteristic(self, values: Mapping[str, Value]) -> Value:
        """By the secant method, halving any step that leaves the family's range."""
        target, z = values["characteristic"], np.array([ndtri(values["fractile"])])
        others = {name: values[name] for name in ("std", "cov", "shift", *self.optional) if name in values}
        is_scalar = not any(map(np.ndim, values.values()))

        def excess(mean: Value) -> Value:
            try:
                trial = self._with(others | {"mean": float(mean) if is_scalar else mean})
            except ProblemError:
                return np.float64(math.nan)
            return trial.from_normal(z)[0] - target if is_scalar else trial.from_normal(z) - target

        size = np.abs(target) + others.get("std", 0.0)
        starts = [target + share * size for share in (0.0, 0.01, -0.01, 0.1, -0.1, 0.3, -0.3, 1.0)]
        mean, error = starts[0], excess(starts[0])
        for start in starts[1:]:
            if np.any(is_invalid := np.isnan(error)):
                mean, error = np.where(is_invalid, start, mean), np.where(is_invalid, excess(start), error)
        step = -error
        for _ in range(_ITERATIONS):
            if not np.any(np.abs(error) > 1e-15 * size):
                break
            found = excess(mean + step)
            is_better = np.abs(found) < np.abs(error)
            secant = np.where(is_better, found * step / (error - found), step / 2)
            mean, error, step = (
                np.where(is_better, mean + step, mean),
                np.where(is_better, found, error),
                secant,
            )
        self._require(
            np.abs(error) <= 1e-11 * size,
            lambda: (
                f"characteristic = {target:g} cannot be the {values['fractile']:g} fractile of a "
                f"{self.family} distribution with this spread."
            ),
        )
        return float(mean) if is_scalar else mean

    def _positive_mean(self, mean: Value) -> Value:
        self._require(
            mean > 0, lambda: f"the mean of a {self.family} distribution must be positive, not {mean:g}."
        )
        return mean

    def _check_bounded_moments(self, stated: Mapping[str, Value], lower: Value, upper: Value) -> None:
        mean, std = stated["mean"], stated["std"]
        self._require(
            (lower < mean) & (mean < upper),
            lambda: f"mean ({mean:g}) must lie between lower ({lower:g}) and upper ({upper:g}).",
        )
        largest = np.sqrt((mean - lower) * (upper - mean))
        self._require(
            std < largest,
            lambda: f"std must be below {largest:.4g} for this mean and these bounds, not {std:g}.",
        )
