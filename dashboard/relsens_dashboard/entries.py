"""The entries of a lesson in a course file, checked. Our own pages state theirs the same way, in `lesson.toml`."""

import math
import re
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from relsens.errors import RelsensError, suggestion
from relsens_dashboard.blocks import Question

MOST_CHOICES = 6
"""Of a question. `static/layout.css` has a rule for each."""
MOST = {"lesson": 60, "preset": 12, "question": 12, "step": 12}
LONGEST_TEXT, LONGEST_NAME = 10_000, 120
_MOST_FIELDS = 100
# With these commands, MathJax would write links and styles, or load more code.
_ACTIVE_TEX = re.compile(r"\\(href|class|style|cssId|data|require|unicode|mmlToken|bbox)(?![A-Za-z])")
Kind = TypeVar("Kind", bound=type)


@dataclass(frozen=True)
class Step:
    """A step of a tour. It shows one plot and one control, and asks for a prediction."""

    text: str
    """What the plot shows, and the question, as Markdown with TeX."""
    plot: str
    control: str
    choices: Sequence[str]
    answer: str
    why: str
    set: Mapping[str, Any] = field(default_factory=dict)
    """The fields that differ from their defaults when the step opens."""
    then: Mapping[str, Any] = field(default_factory=dict)
    """The fields that change once the prediction is made, so that the plot shows the answer."""


class Entries:
    """A TOML table that may hold the `known` keys. Its errors start with `place`, such as "Lesson 2, preset 1"."""

    def __init__(self, table: Mapping[str, Any], place: str, known: Collection[str]) -> None:
        self._table, self.place = table, place
        for key in table:
            if key not in known:
                hint = suggestion(key, known) or f" The entries are: {', '.join(known)}."
                raise RelsensError(f"{place}: there is no entry {key[:40]!r}.{hint}")

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def error(self, key: str, cause: object) -> RelsensError:
        return RelsensError(f"{self.place}, {key}: {cause}", key)

    def value(self, key: str) -> Any:
        if key not in self._table:
            raise RelsensError(f"{self.place}: the entry {key!r} is missing.", key)
        return self._table[key]

    def name(self, key: str) -> str:
        """One line of plain text."""
        return self._line(key, self.value(key))

    def names(self, key: str) -> list[str]:
        if not isinstance(items := self.value(key), list) or len(items) > _MOST_FIELDS:
            raise self.error(key, 'write a list of names, such as ["a", "b"].')
        names = [self._line(key, item) for item in items]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise self.error(key, f"{twice!r} stands there twice.")
        return names

    def markdown(self, key: str) -> str:
        if not isinstance(words := self.value(key), str) or len(words) > LONGEST_TEXT:
            raise self.error(key, f"write a text in quotes, of at most {LONGEST_TEXT:,} characters.")
        if command := _ACTIVE_TEX.search(words):
            raise self.error(key, f"the TeX command {command[0]} is not allowed.")
        if re.search(
            r"[\b\f]|\$[^$]*[\t\r][a-z][^$]*\$", words
        ):  # what \beta, \frac, \theta and \rho turn into
            raise self.error(
                key, "in double quotes TeX needs two backslashes, as in \\\\beta. Or use 'single quotes'."
            )
        return words.replace("\ue000", "")

    def fields(self, key: str) -> dict[str, Any]:
        """Fields of a page by name, as in a link. TOML reads `p.w = 2` as a table within a table."""
        if not isinstance(table := self._table.get(key, {}), dict):
            raise self.error(key, "write a table of fields, such as { samples = 5000 }.")
        found = _flattened(table)
        for name, value in found.items():
            if not isinstance(value, str | int | float) or (
                isinstance(value, float) and not math.isfinite(value)
            ):
                raise self.error(key, f"{name[:40]} must be a number, a text in quotes, true or false.")
        if len(found) > _MOST_FIELDS:
            raise self.error(key, f"it may hold {_MOST_FIELDS} fields at most.")
        return found

    def tables(self, key: str, known: Collection[str]) -> list["Entries"]:
        tables = self._table.get(key, [])
        if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
            raise self.error(
                key, "start each with a heading in double brackets, such as [[lesson]] or [[lesson.step]]."
            )
        if len(tables) > MOST[key]:
            raise self.error(key, f"there may be {MOST[key]} at most, not {len(tables)}.")
        return [
            Entries(table, f"{self.place}, {key} {number}", known) for number, table in enumerate(tables, 1)
        ]

    def _line(self, key: str, value: Any) -> str:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return str(value)
        if not isinstance(value, str) or not 0 < len(value.strip()) <= LONGEST_NAME:
            raise self.error(key, f"write 1 to {LONGEST_NAME} characters in quotes.")
        return " ".join(value.split())


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in table.items():
        found |= _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return found


STATED = ("title", "text", "preset", "question", "step")


def attributes(lesson: Entries) -> dict[str, Any]:
    """What those of the `STATED` entries that a lesson has set on its page's class."""
    found: dict[str, Any] = {}
    if "title" in lesson:
        found["question"] = lesson.name("title")
    if "text" in lesson:
        found["prose"] = lesson.markdown("text")
    if "preset" in lesson:
        found["presets"] = {}
        for preset in lesson.tables("preset", ("name", "set")):
            if (name := preset.name("name")) in found["presets"]:
                raise preset.error("name", f"{name!r} is also the name of an earlier preset.")
            found["presets"][name] = preset.fields("set")
    if "question" in lesson:
        found["questions"] = tuple(map(_question, lesson.tables("question", _ASKED)))
    if "step" in lesson:
        found["steps"] = tuple(map(_step, lesson.tables("step", (*_ASKED, "plot", "control", "set", "then"))))
    return found


_ASKED = ("text", "choices", "answer", "why")


def _asked(entries: Entries) -> tuple[str, list[str], str, str]:
    choices, answer = entries.names("choices"), entries.name("answer")
    if not 2 <= len(choices) <= MOST_CHOICES:
        raise entries.error("choices", f"give 2 to {MOST_CHOICES}, not {len(choices)}.")
    if answer not in choices:
        raise entries.error("answer", f"{answer!r} is not one of the choices.{suggestion(answer, choices)}")
    return entries.markdown("text"), choices, answer, entries.markdown("why") if "why" in entries else ""


def _question(entries: Entries) -> Question:
    text, choices, answer, why = _asked(entries)
    return Question(text, choices, lambda page: (answer, why), is_fixed=True)


def _step(entries: Entries) -> Step:
    text, choices, answer, why = _asked(entries)
    control = entries.name("control") if "control" in entries else ""
    return Step(
        text,
        entries.name("plot"),
        control,
        choices,
        answer,
        why,
        entries.fields("set"),
        entries.fields("then"),
    )


def stated_beside(module: str) -> Callable[[Kind], Kind]:
    """Gives a page's class the title, text, presets and tour in the `lesson.toml` beside its `__file__`."""
    path = Path(module).with_name("lesson.toml")
    stated = attributes(Entries(tomllib.loads(path.read_text(encoding="utf-8")), path.parent.name, STATED))

    def state(kind: Kind) -> Kind:
        for name, value in stated.items():
            setattr(kind, name, value)
        return kind

    return state
