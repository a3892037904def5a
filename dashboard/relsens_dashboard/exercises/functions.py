"""Testing a function that a student has written, on the small cases of its exercise."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relsens.arrays import Array

_TOLERANCE = 1e-4  # relative; the exercises store six digits


def fault_of_function(entry: Mapping[str, Any], function: Any) -> str:
    """What is wrong with `function`; nothing if it returns the right value in every case."""
    if not callable(function):
        return "Give `check` the function itself: its name, without brackets."
    for place, case in enumerate(entry["cases"]):
        right, given = np.array(case["value"], float), _listed(case["arguments"])
        try:
            with np.errstate(all="ignore"):
                # Fresh arrays, since the function may change them.
                returned = function(*(_argument(value) for value in case["arguments"].values()))
        except Exception as error:
            return f"Not yet. With {given}, your function raises {type(error).__name__}: {error}"
        if fault := _fault_of_form(returned, right):
            return fault
        found = np.array(returned, float)
        if not _agree(found, right):
            reason = _reason(entry, found, right, is_first=place == 0)
            return (
                f"Not yet. {reason} With {given}, your function returns {_text(found)}, not {_text(right)}."
            )
    return ""


def _fault_of_form(returned: Any, right: Array) -> str:
    if returned is ...:
        return "Replace the three dots by your lines, and run the cell again."
    if returned is None:
        return "Not yet. Your function returns nothing. Does it end with `return`?"
    try:
        shape = np.array(returned, float).shape
    except (TypeError, ValueError):
        return f"Not yet. Your function should return {_form(right.shape)}, not {repr(returned)[:60]}."
    if shape != right.shape:
        return f"Not yet. Your function should return {_form(right.shape)}, but returns {_form(shape)}."
    return ""


def _reason(entry: Mapping[str, Any], found: Array, right: Array, *, is_first: bool) -> str:
    if not is_first:
        return f"It is right in one case, but not in all. Does it use only its arguments? {entry['hint']}"
    for mistake in entry["mistakes"]:
        if _agree(found, np.array(mistake["value"])):
            return mistake["why"]
    if not np.isfinite(found).all():
        return "Look for a division by zero, or the root or logarithm of a negative number."
    if _agree(np.abs(found), np.abs(right)):
        return "The size is right, but a sign is wrong."
    return entry["hint"]


def _agree(found: Array, wanted: Array) -> bool:
    return bool(np.allclose(found, wanted, rtol=_TOLERANCE, atol=0))


def _argument(value: Any) -> Any:
    return np.array(value, float) if isinstance(value, list) else value


def _listed(arguments: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in arguments.items())


def _form(shape: tuple[int, ...]) -> str:
    if len(shape) > 1:
        return f"an array of shape {shape}"
    return f"a sequence of length {shape[0]}" if shape else "a single number"


def _text(values: Array) -> str:
    return f"[{', '.join(f'{value:.5g}' for value in values)}]" if values.ndim else f"{values:.5g}"
