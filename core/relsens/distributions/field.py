"""How a random field is stated: its positions, and the correlation between any two of them."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from relsens import limits
from relsens.distributions.numbers import finite_number, number_list
from relsens.errors import ProblemError, suggestion
from relsens.formula.checks import constant_vector

POWERS = {"exponential": 1, "gaussian": 2}
"""At the distance d, the correlation is exp(−(d/ℓ)^power)."""

Positions = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Field:
    at: Any
    """As it was stated: a formula, numbers, lists of coordinates, or a formula for each axis of a grid."""
    correlation: str
    length: float
    positions: Positions

    @classmethod
    def checked(cls, at: Any, correlation: Any, length: Any) -> "Field":
        if missing := [
            name
            for name, item in (("at", at), ("correlation", correlation), ("length", length))
            if item is None
        ]:
            raise ProblemError(
                f"{missing[0]} is missing. A random field needs all three of at, correlation and length, as in at = "
                '"linspace(0, 20, 41)", correlation = "exponential", length = 4.'
            )
        if not isinstance(correlation, str) or (kind := correlation.strip().casefold()) not in POWERS:
            hint = suggestion(str(correlation), POWERS)
            raise ProblemError(
                f'correlation must be "exponential" or "gaussian", not {repr(correlation)[:60]}.{hint}'
            )
        if not finite_number(length, "length") > 1e-100:
            raise ProblemError(f"length must be positive, not {length:g}.")
        stated, positions = _positions(at)
        return cls(stated, kind, float(length), positions)

    @property
    def keywords(self) -> dict[str, Any]:
        return {"at": self.at, "correlation": self.correlation, "length": self.length}


def _positions(at: Any) -> tuple[Any, Positions]:
    """`at` as plain tuples, and the coordinates of each position."""
    if isinstance(at, str):
        return at, _grid([at])
    if hasattr(at, "to_numpy"):
        at = at.to_numpy()
    if isinstance(at, Mapping) or not isinstance(at, Iterable) or not getattr(at, "ndim", 1):
        raise ProblemError('at must be a list of positions, or a formula such as "linspace(0, 20, 41)".')
    entries = list(itertools.islice(at, limits.FIELD_POINTS + 1))
    _check_count(len(entries))
    if all(isinstance(entry, str) for entry in entries):
        return tuple(entries), _grid(entries)
    if not any(isinstance(entry, Iterable) for entry in entries):
        line = number_list(entries, "at", limits.FIELD_POINTS)
        return line, tuple((x,) for x in line)
    if not all(isinstance(entry, Iterable) for entry in entries):
        raise ProblemError("at must give every position the same number of coordinates.")
    positions = tuple(number_list(entry, "at (each position)", 3) for entry in entries)
    if len(set(map(len, positions))) > 1:
        raise ProblemError("at must give every position the same number of coordinates.")
    return positions, positions


def _grid(formulas: list[str]) -> Positions:
    if len(formulas) > 3:
        raise ProblemError(f"at may have a formula for each of up to 3 axes, not {len(formulas):,}.")
    try:
        axes = [constant_vector(text, "at") for text in formulas]
    except ProblemError as error:
        raise ProblemError(f"at is not a list of positions. {error}") from None
    _check_count(math.prod(map(len, axes)))
    return tuple(itertools.product(*axes))


def _check_count(count: int) -> None:
    if not 2 <= count <= limits.FIELD_POINTS:
        raise ProblemError(f"at must have from 2 to {limits.FIELD_POINTS:,} positions.")
