"""Checks for the notebooks' exercises. A mismatch is explained, but the answer is not given away.

Each topic has a TOML file in this folder, with a table for each exercise: the right `value`, its absolute `tolerance`
or the `choices` of words, a `hint`, and `mistakes`, which are wrong values with the reason `why` they arise. Copied
notebooks name these tables, so none may be renamed.

An exercise that asks for a function has `cases` in place of a value: `arguments`, and the `value` to return for them.
Its `mistakes` are what wrong functions return in the first case.
"""

import html
import math
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relsens.errors import RelsensError, suggestion
from relsens_dashboard.exercises.functions import fault_of_function


@dataclass(frozen=True, repr=False)
class Feedback:
    """What `check` says. It is true if the answer is right."""

    is_right: bool
    text: str

    def __bool__(self) -> bool:
        return self.is_right

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        style = f"border-left: 4px solid {'#2e7d32' if self.is_right else '#b26a00'}; padding: 0.3em 0.8em"
        return f'<div style="{style}">{html.escape(self.text)}</div>'


def check(exercise: str, answer: Any) -> Feedback:
    """Say whether an answer is right, and if it is not, what may have gone wrong.

    Parameters
    ----------
    exercise : str
        The exercise's name, as "topic.name".
    answer : float, Estimate, str or function
        The answer, or ``...`` while there is none. A function is called with a few small inputs.

    Returns
    -------
    Feedback
        It shows as a sentence, and is true if the answer is right.

    Examples
    --------
    >>> check("start.samples", 4e7)
    Right.
    """
    known = exercises()
    if exercise not in known:
        raise RelsensError(f"There is no exercise {exercise!r}.{suggestion(str(exercise), known)}")
    entry = known[exercise]
    if answer is ... or answer is None:
        return Feedback(False, "Replace the three dots by your answer, and run the cell again.")
    if "cases" in entry:
        fault = fault_of_function(entry, answer)
    elif "choices" in entry:
        fault = _fault_of_word(entry, answer)
    else:
        fault = _fault_of_number(entry, answer)
    return Feedback(not fault, fault or "Right.")


def exercises() -> dict[str, dict[str, Any]]:
    """The table of each exercise, by its name."""
    return {
        f"{file.stem}.{name}": entry
        for file in sorted(Path(__file__).parent.glob("*.toml"))
        for name, entry in tomllib.loads(file.read_text(encoding="utf-8")).items()
    }


def _fault_of_word(entry: dict[str, Any], answer: Any) -> str:
    word = {choice.lower(): choice for choice in entry["choices"]}.get(str(answer).strip().lower())
    if word is None:
        return f"Answer with one of {', '.join(map(repr, entry['choices']))}."
    if word == entry["value"]:
        return ""
    reasons = [mistake["why"] for mistake in entry.get("mistakes", ()) if mistake["value"] == word]
    return f"Not yet. {reasons[0] if reasons else entry['hint']}"


def _fault_of_number(entry: dict[str, Any], answer: Any) -> str:
    try:
        number = float(answer)
    except (TypeError, ValueError):
        return f"The answer is a single number, not {repr(answer)[:60]}."
    if not math.isfinite(number):
        return f"Your answer is {number}. Look for a division by zero, or a sample without failures."
    right, tolerance = entry["value"], entry["tolerance"]
    if abs(number - right) <= tolerance:
        return ""

    def is_near(value: float) -> bool:
        return abs(number - value) <= abs(value) * min(0.3, tolerance / (abs(right) or 1))

    slips = [(mistake["value"], mistake["why"]) for mistake in entry.get("mistakes", ())]
    slips += [
        (-right, "The size is right, but the sign is wrong."),
        (100 * right, "It is 100 times too large. Is it in per cent?"),
        (right / 100, "It is 100 times too small. Is the answer asked for in per cent?"),
        (1 / (right or math.inf), "That is the reciprocal. Is the ratio upside down?"),
    ]
    unexplained = f"{number:.4g} is too {'high' if number > right else 'low'}. {entry['hint']}"
    return f"Not yet. {next((why for value, why in slips if is_near(value)), unexplained)}"
