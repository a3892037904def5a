"""A family that can be stated by test results, and then stands for their predictive distribution."""

import math
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from relsens import limits
from relsens.distributions.base import STEP
from relsens.distributions.family import Family
from relsens.distributions.laws import Law, Maximum, Value
from relsens.distributions.numbers import number_list
from relsens.distributions.predictive import (
    STANDARD_LAWS,
    Kind,
    Located,
    Posterior,
    StudentLaw,
    posterior,
    predictive_table,
)
from relsens.errors import ProblemError, suggestion

FEWEST_TESTS = 3
"""With two, the predictive distribution is Cauchy's, and has no mean."""
ERRORS = ("error of location", "error of scale")
"""The standard normal values from which the uncertain location and scale follow."""

_WITH_DATA = ("data", "tests", "lower", "upper", "maximum_of")


def checked_data(items: Any) -> tuple[float, ...]:
    """Test results that are enough for a location and a scale."""
    data = number_list(items, "data", limits.TEST_RESULTS)
    if len(data) < FEWEST_TESTS:
        raise ProblemError(f"data needs at least {FEWEST_TESTS} values, not {len(data)}.")
    if max(map(abs, data)) > 1e100:
        raise ProblemError("data holds a value beyond 1e100, which is too large.")
    if max(data) - min(data) <= max(1e-12 * max(map(abs, data)), 1e-100):
        raise ProblemError(f"data has only equal values ({data[0]:g}), which say nothing of the scatter.")
    return data


class TestedFamily(Family):
    """The variable, or its logarithm, belongs to a location–scale family of the `kind`.

    With `data` or `tests`, its parameters are the sample's mean and standard deviation, and the number of tests.
    """

    __test__ = False  # for pytest, which goes by the name

    kind: ClassVar[Kind]
    is_logarithmic: ClassVar[bool] = False

    _summary: Mapping[str, float] = {}
    _sample: tuple[float, ...] = ()
    """`data` in standard units, where the family needs more than their summary."""
    _is_redrawn = False

    @classmethod
    def keywords(cls) -> list[str]:
        return [*super().keywords(), "data", "tests"]

    @classmethod
    def modifiers(cls, names: Collection[str]) -> list[str]:
        is_tested = "data" in names or "tests" in names
        return [name for name in super().modifiers(names) if not (is_tested and name == "shift")]

    @classmethod
    def _check_names(cls, names: tuple[str, ...]) -> None:  # type: ignore[override]
        if "data" in names:
            for name in (name for name in names if name not in _WITH_DATA):
                if name not in cls.keywords():
                    raise ProblemError(f"unknown parameter {name!r}.{suggestion(name, cls.keywords())}")
                raise ProblemError(f"{name} cannot be given beside data, which state the distribution.")
            return
        if "tests" in names and cls.kind != "normal":
            raise ProblemError(f"tests needs data here: no summary holds all they say of a {cls.family} law.")
        if "tests" in names and (others := [name for name in ("characteristic", "shift") if name in names]):
            raise ProblemError(f"tests goes with the sample's mean and spread, and not with {others[0]}.")
        super()._check_names(tuple(name for name in names if name != "tests"))

    @property
    def is_tested(self) -> bool:
        return "data" in self.given or "tests" in self.given

    @property
    def shares_parameters(self) -> bool:
        return self.is_tested and (self._is_redrawn or (self.size or 1) > 1)

    @property
    def _is_reshaped(self) -> bool:
        return self.is_tested or super()._is_reshaped

    def _checked(self, name: str, item: Any) -> Any:
        if name != "data":
            return super()._checked(name, item)
        data = checked_data(item)
        if self.is_logarithmic and min(data) <= 0:
            raise ProblemError(f"data holds {min(data):g}, but a {self.family} variable is positive.")
        values = np.log(data) if self.is_logarithmic else np.array(data)
        mean, std = float(values.mean()), float(values.std(ddof=1))
        self._summary = dict(zip((*self._moment_names, "tests"), (mean, std, float(len(data))), strict=True))
        self._sample = () if self.kind == "normal" else tuple(((values - mean) / std).tolist())
        return data

    @property
    def _moment_names(self) -> tuple[str, str]:
        return ("log_mean", "log_std") if self.is_logarithmic else ("mean", "std")

    def _numbers(self) -> dict[str, Value]:
        numbers = super()._numbers()
        if numbers.pop("data", None) is None:
            return numbers
        return {name: item for name, item in self._summary.items() if name not in self.formulas} | numbers

    def _check_ranges(self) -> None:
        if not self.is_tested:
            return super()._check_ranges()
        if self.is_constant:
            raise ProblemError("std must be positive beside tests: equal values say nothing of the scatter.")
        if (tests := self._values.get("tests")) is not None:
            if np.ndim(tests) or np.ndim(self._values.get("maximum_of", 1)):
                raise ProblemError("tests, and maximum_of beside test data, cannot depend on a variable.")
            if not FEWEST_TESTS <= tests <= 1e6:
                raise ProblemError(f"tests must lie between {FEWEST_TESTS} and 1,000,000, not {tests:g}.")
        if self.rho is not None:
            raise ProblemError("rho cannot be given beside test data, whose draws are taken as independent.")
        if self.is_cut and (self.shares_parameters or "maximum_of" in self.given):
            raise ProblemError(
                "lower and upper cannot cut several draws that share the uncertain parameters of test data. "
                "Bound the variable with min() or max() in the formula."
            )
        return super()._check_ranges()

    def _modifies(self, name: str) -> bool:
        # The largest of n values that share their parameters is no power of the predictive distribution.
        return super()._modifies(name) and not (name == "maximum_of" and self.is_tested)

    def _sample_moments(self, values: Mapping[str, Value]) -> tuple[Value, Value]:
        """Of the tests, or of their logarithms. These follow from a plain mean and CoV as for a lognormal law."""
        if "log_std" in values:
            return values["log_mean"], values["log_std"]
        mean = values["mean"]
        std = values["cov"] * abs(mean) if "cov" in values else values["std"]
        if not self.is_logarithmic:
            self._require(std > 0, lambda: "cov needs a mean other than 0; give std instead.")
            return mean, std
        log_variance = np.log1p((std / self._positive_mean(mean)) ** 2)
        return np.log(mean) - log_variance / 2, np.sqrt(log_variance)

    def _posterior(self) -> Posterior:
        return posterior(self.kind, self._sample, self._values["tests"])

    def _unmodified(self, values: Mapping[str, Value]) -> Law:
        if not self.is_tested:
            return super()._unmodified(values)
        (location, scale), count = self._sample_moments(values), values.get("maximum_of")
        if ERRORS[0] in values:
            offset, factor = self._posterior().drawn(*(values[name] for name in ERRORS))
            location, scale, law = location + scale * offset, scale * factor, STANDARD_LAWS[self.kind]
            law = law if count is None else Maximum(law, count)
        elif self.kind == "normal" and count is None:
            law = StudentLaw(values["tests"])
        else:
            self._require(0.5 <= (count or 1) <= 1e9, lambda: "maximum_of must lie between 0.5 and 1e9 here.")
            law = predictive_table(self.kind, self._sample, values["tests"], count or 1.0)
        return Located(law, location, scale, is_logarithmic=self.is_logarithmic)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        if not self.is_tested or "upper" in self.given or (self.is_cut and not self.is_logarithmic):
            return self.law.moments()
        if self.is_logarithmic:  # the logarithm's tails fall only like a power
            return math.inf, math.inf
        mean, std = self.law.moments()
        return mean, math.inf if self._values.get("tests", math.inf) <= FEWEST_TESTS else std

    def _step(self, name: str) -> Value:
        return STEP if name in ERRORS else super()._step(name)

    def replace(self, **changes: Any) -> Self:
        """A new mean or standard deviation of the sample shifts or stretches its `data`."""
        moved = {name: changes.pop(name) for name in (*self._moment_names, "cov") if name in changes}
        if "data" not in self.given or "data" in changes or not moved:
            copy = super().replace(**changes, **moved)
        elif self.kind == "normal":
            copy = self.replace(data=None, **(dict(self._summary) | self._stated_tests)).replace(
                **changes, **moved
            )
        else:
            copy = super().replace(**changes, data=self._moved_data(moved))
        return copy.redrawn() if self._is_redrawn else copy

    @property
    def _stated_tests(self) -> dict[str, Any]:
        return {"tests": self.given["tests"]} if "tests" in self.given else {}

    def _moved_data(self, moved: Mapping[str, Any]) -> Any:
        for name, value in moved.items():
            if isinstance(self._checked(name, value), str) or (name in self.positive and value <= 0):
                raise ProblemError(f"{name} must be a{' positive' * (name in self.positive)} number here.")
        mean, std = (moved.get(name, self._summary[name]) for name in self._moment_names)
        values = mean + (moved["cov"] * abs(mean) if "cov" in moved else std) * np.array(self._sample)
        return np.exp(values) if self.is_logarithmic else values

    def redrawn(self) -> Self:
        if not self.is_tested or self._is_redrawn:
            return self
        copy = self._blank()
        copy._is_redrawn = True
        copy._state(self.given)
        return copy

    def given_errors(self, names: tuple[str, ...]) -> Self:
        """One draw given the uncertain parameters, whose `ERRORS` are the variables with these names."""
        copy = self._blank()
        copy.given = {**self.given, **dict(zip(ERRORS, names, strict=True))}
        return copy

    def as_fitted(self) -> Self:
        if not self.is_tested:
            return self
        if self.kind == "normal":
            moments = {name: item for name, item in self._summary.items() if name != "tests"}
            return type(self)(**{**moments, **self.given, **self.options, "data": None, "tests": None})
        mean, std = (self._summary[name] for name in self._moment_names)
        offset, factor = posterior(self.kind, self._sample, len(self._sample)).most_likely()
        loc, scale = mean + std * offset, std * factor
        fitted = (
            {"shape": 1 / scale, "scale": math.exp(loc)}
            if self.is_logarithmic
            else {"loc": loc, "scale": scale}
        )
        return type(self)(**{**fitted, **self.given, **self.options, "data": None, "tests": None})

    def _identity(self) -> tuple[Any, ...]:
        return (*super()._identity(), "redrawn") if self._is_redrawn else super()._identity()
