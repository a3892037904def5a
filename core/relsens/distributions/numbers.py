"""Checks of the numbers that a user states."""

import numbers
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from relsens.arithmetic import LikeItsValue
from relsens.errors import ProblemError


def finite_number(value: Any, name: str) -> float:
    """`value` as a float, or an error that names it."""
    is_number: bool = isinstance(value, numbers.Real | LikeItsValue) and not isinstance(value, bool)
    if is_number and abs(value) < 1e300:
        return float(value)
    raise ProblemError(f"{name} must be a finite number, not {repr(value)[:60]}.")


def number_list(items: Any, name: str, most: int) -> tuple[float, ...]:
    """A list, an array or a column of up to `most` finite numbers, or an error that names it."""
    if (
        isinstance(items, str | bytes | Mapping)
        or not isinstance(items, Iterable)
        or not getattr(items, "ndim", 1)
    ):
        raise ProblemError(f"{name} must be a list of numbers, such as [0.9, 0.1].")
    numbers = tuple(finite_number(item, f"{name}: each entry") for item in islice(items, most + 1))
    if not 1 <= len(numbers) <= most:
        raise ProblemError(f"{name} must have from 1 to {most:,} entries.")
    return numbers
