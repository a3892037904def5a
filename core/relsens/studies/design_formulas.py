"""The cost of a design and the constraints on it, as the user writes them."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtr

from relsens.errors import ProblemError, SettingsError
from relsens.formatting import listed
from relsens.limit_states.calling import described
from relsens.limit_states.formula import Formula
from relsens.limit_states.function import Function

_COMPARISON = re.compile(r"[()\[\]]|<>|[!~]=|=[<>]|[<>=]=?|[≤≥≠]")
_SIGNS = {"<=": 1, "<": 1, "≤": 1, "=<": 1, ">=": -1, ">": -1, "≥": -1, "=>": -1, "==": 0, "=": 0}
_MOST_CONSTRAINTS = 100


class _CostFunction(Function):
    subject = "The cost function"


class _Quantity:
    """A formula or a function of the problems' values. A function gets `As.mean` as `As_mean`."""

    def __init__(
        self,
        source: str | Callable[..., float],
        values: Mapping[str, float],
        subject: str,
        field: str,
        optional: Sequence[str] = (),
    ) -> None:
        """It may also name the `optional` inputs. A function that takes **kwargs does not get those unasked."""
        names = {key: re.sub(r"\W+", "_", key).removesuffix("_") for key in values if not key.isidentifier()}
        self._names = {key: name for key, name in names.items() if name not in values}
        self._values, self._subject, self._field = dict(values), subject, field
        try:
            if isinstance(source, str):
                self._model: Formula | Function = Formula(self._plain(source))
                used = self._model.bind({}, [*self._inputs({}), *optional])
            else:
                self._model = function = _CostFunction(source, vectorized=False)
                asked = [name for name in optional if name in function.required]
                used = function.bind({}, [*self._inputs({}), *asked])
        except ProblemError as error:
            text = str(error).replace("variable or ", "").replace("The limit state", "The formula")
            raise SettingsError(f"In the {subject}: {text}", field) from None
        self.used = {key for key in (*values, *optional) if self._names.get(key, key) in used}

    def _plain(self, formula: str) -> str:
        for key, name in self._names.items():
            formula = re.sub(rf"(?<![\w.]){re.escape(key)}(?!\w)", name, formula)
        return formula

    def _inputs(self, design: Mapping[str, float]) -> dict[str, float]:
        return {self._names.get(key, key): value for key, value in {**self._values, **design}.items()}

    def __call__(self, design: Mapping[str, float]) -> float:
        value = float(np.asarray(self._model.value(self._inputs(design))).item())
        if not math.isfinite(value):
            raise SettingsError(
                f"The {self._subject} is {value} at {described(design)}. Narrow the bounds.", self._field
            )
        return value


class Cost(_Quantity):
    """It may hold `pf`, or `pf1`, `pf2` and so on for several problems, unless a parameter has that name."""

    def __init__(self, cost: str | Callable[..., float], values: Mapping[str, float], count: int = 1) -> None:
        if not (isinstance(cost, str) or callable(cost)):
            raise SettingsError(
                f'The cost must be a formula such as "w*t" or a function, not {cost!r}.', "cost"
            )
        names = ["pf"] if count == 1 else [f"pf{number}" for number in range(1, count + 1)]
        super().__init__(
            cost, values, "cost", "cost", [name for name in {"pf", *names} if name not in values]
        )
        if count > 1 and "pf" in self.used and "pf" not in values:
            raise SettingsError(f"With several problems, the cost names their Pf as {listed(names)}.", "cost")
        self.risks = {name: place for place, name in enumerate(names) if name in self.used - set(values)}
        """The failure probabilities that the cost holds, with the place of each one's problem."""

    def __call__(self, design: Mapping[str, float]) -> float:
        if missing := [name for name in self.risks if name not in design]:
            raise SettingsError(f"This cost needs {listed(missing)} beside the parameters.", "cost")
        return super().__call__(design)

    def given(self, design: Mapping[str, float], betas: Any) -> float:
        """The cost of a design whose problems have these reliability indices."""
        return self({**design, **{name: float(ndtr(-betas[place])) for name, place in self.risks.items()}})


class Constraint:
    """One comparison of two formulas. Called with a design, it gives a number that is negative if it is broken."""

    def __init__(self, left: str, symbol: str, right: str, values: Mapping[str, float]) -> None:
        self.text = f"{left.strip()} {symbol} {right.strip()}"
        self.is_equality = _SIGNS[symbol] == 0
        subject, optional = f"constraint {self.text[:80]!r}", [] if "pf" in values else ["pf"]
        sides = [_Quantity(side, values, subject, "constraints", optional) for side in (left, right)]
        self._lesser, self._greater = sides[:: _SIGNS[symbol] or 1]
        self.used = self._lesser.used | self._greater.used
        if self.used.intersection(optional):
            raise SettingsError("A limit on Pf is the target, and not a constraint.", "constraints")

    def __call__(self, design: Mapping[str, float]) -> float:
        return self._greater(design) - self._lesser(design)

    def __repr__(self) -> str:
        return self.text


def read_constraints(texts: Any, values: Mapping[str, float], keys: Collection[str]) -> list[Constraint]:
    """A chain such as "1 <= h/b <= 2" gives one for each comparison."""
    texts = [texts] if isinstance(texts, str) else [] if texts is None else texts
    if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
        raise SettingsError('constraints must be a list of formulas, such as ["h <= 2*b"].', "constraints")
    comparisons = [item for text in texts for item in _comparisons(text)]
    if len(comparisons) > _MOST_CONSTRAINTS:
        raise SettingsError(f"There may be {_MOST_CONSTRAINTS} constraints at most.", "constraints")
    found = [Constraint(*item, values) for item in comparisons]
    for item in found:
        if item.used.isdisjoint(keys):
            raise SettingsError(
                f"The constraint {item.text[:80]!r} depends on none of {listed(list(keys))}, which may vary.",
                "constraints",
            )
    return found


def _comparisons(text: str) -> list[tuple[str, str, str]]:
    """Those outside brackets, each with the formulas to its left and right."""
    depth, marks = 0, []
    for match in _COMPARISON.finditer(text):
        if match[0] in "()[]":
            depth += 1 if match[0] in "([" else -1
        elif depth == 0:
            marks.append(match)
    if not marks or any(mark[0] not in _SIGNS for mark in marks):
        raise SettingsError(
            f'The constraint {text[:80]!r} must compare two formulas by <=, >= or ==, as in "h <= 2*b".',
            "constraints",
        )
    starts, ends = [0, *(mark.end() for mark in marks)], [*(mark.start() for mark in marks), len(text)]
    sides = [text[start:end] for start, end in zip(starts, ends, strict=True)]
    return [(left, mark[0], right) for mark, (left, right) in zip(marks, pairwise(sides), strict=True)]
