"""The `[time]` of a problem: its periods, and the variables that are drawn anew in each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from relsens import limits
from relsens.dependence.conditional import Rule
from relsens.distributions.base import Distribution
from relsens.distributions.discrete import Discrete, DiscreteLaw
from relsens.errors import ProblemError, suggestion

PERIOD = "t"
"""The name by which formulas and functions know the period."""


class Period(Discrete):
    """`t` as a variable with the values 1 to `count`, so that g at any period is an ordinary limit state."""

    def __init__(self, count: int) -> None:
        Distribution.__init__(self)
        self.given = {"count": count}
        self.law = DiscreteLaw(np.arange(1.0, count + 1), np.full(count, 1 / count))
        self.steps, self.is_constant = self.law.steps, count == 1

    def replace(self, **changes: Any) -> Self:
        return self


@dataclass(frozen=True)
class Timeline:
    """g is checked at t = 1 … `periods`. The variables in `renewed` are drawn anew each time."""

    periods: int
    renewed: tuple[str, ...]

    @classmethod
    def checked(cls, time: Any, variables: Collection[str], other_names: Collection[str]) -> "Timeline":
        """From the keywords of `[time]`. `other_names` are those of the parameters and the expressions."""
        check_keys(time, "time", ("periods", "renewed"))
        if "periods" not in time:
            raise ProblemError("time needs the number of periods, as in periods = 50.", "time")
        periods = whole_number(time["periods"], "periods", limits.PERIODS, "time")
        renewed = time.get("renewed", ())
        renewed = [renewed] if isinstance(renewed, str) else renewed
        if not (isinstance(renewed, list | tuple) and all(isinstance(name, str) for name in renewed)):
            raise ProblemError('renewed must list names of variables, as in ["S"].', "time")
        for name in renewed:
            if name not in variables:
                hint = suggestion(name, variables)
                raise ProblemError(f"renewed names {name[:60]!r}, which is no random variable.{hint}", "time")
        if PERIOD in variables or PERIOD in other_names:
            raise ProblemError(f"With time, {PERIOD} is the period. Rename your own {PERIOD}.", "time")
        return cls(periods, tuple(dict.fromkeys(renewed)))

    @property
    def keywords(self) -> dict[str, Any]:
        return {"periods": self.periods} | ({"renewed": list(self.renewed)} if self.renewed else {})

    def check_dependence(self, rules: Mapping[str, Rule], correlated: Collection[tuple[str, str]]) -> None:
        """Refuse what would tie a variable that lasts to the draw of one period."""
        for pair in correlated:
            lasting, renewed = sorted(pair, key=self.renewed.__contains__)
            if renewed in self.renewed and lasting not in self.renewed:
                raise ProblemError(
                    f"{renewed} is drawn anew in each period and {lasting} is not, so they cannot have a "
                    f"correlation. Write the parameters of {renewed} as formulas of {lasting} instead.",
                    "time",
                )
        for name, rule in rules.items():
            for parent in rule.parents:
                if parent in self.renewed and name not in self.renewed:
                    raise ProblemError(
                        f"{name} depends on {parent}, which is drawn anew in each period. List {name} "
                        "under renewed too.",
                        "time",
                    )

    def changing(self, rules: Mapping[str, Rule]) -> set[str]:
        """The names whose value differs between periods. `rules` has every parent before its children."""
        names = {PERIOD, *self.renewed}
        for name, rule in rules.items():
            if not names.isdisjoint(rule.parents):
                names.add(name)
        return names


def check_keys(entry: Any, field: str, known: tuple[str, ...]) -> None:
    """Raise unless `entry` is a mapping with no other keys than `known`."""
    listing = f"The keys are: {', '.join(known)}."
    if not isinstance(entry, Mapping):
        raise ProblemError(f"{field} takes keys with values, not {repr(entry)[:60]}. {listing}", field)
    for key in entry:
        if key not in known:
            hint = suggestion(str(key), known) or f" {listing}"
            raise ProblemError(f"Unknown key {str(key)[:60]!r} in {field}.{hint}", field)


def whole_number(value: Any, name: str, most: int, field: str) -> int:
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not (is_number and 1 <= value <= most and value == int(value)):
        raise ProblemError(
            f"{name} must be a whole number from 1 to {most:,}, not {repr(value)[:60]}.", field
        )
    return int(value)
