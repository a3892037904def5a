"""A course's lessons in teaching order, and what the navigation calls them."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from relsens.errors import RelsensError, suggestion
from relsens.problem.problem import Problem

if TYPE_CHECKING:
    from relsens_dashboard.lesson import Lesson

_OURS = {
    entry["page"]: entry
    for entry in tomllib.loads((Path(__file__).parent / "pages" / "course.toml").read_text(encoding="utf-8"))[
        "lesson"
    ]
}
NAMES = tuple(_OURS)
GROUPS = {
    group: tuple(name for name, entry in _OURS.items() if entry.get("group") == group)
    for group in (entry["group"] for entry in _OURS.values() if "group" in entry)
}
"""The pages that follow `start`, as the navigation groups them."""


def number(name: str) -> int | None:
    """The number that a page shares with its notebooks; None for `start` and for a page of your own."""
    return NAMES.index(name) if name in NAMES[1:] else None


def label(name: str) -> str:
    """What the navigation calls a page."""
    return _OURS[name]["label"] if name in _OURS else name.capitalize()


def group(name: str) -> str:
    return _OURS[name].get("group", "")


class Listing(NamedTuple):
    label: str
    group: str
    number: int | None
    kind: "type[Lesson]"


class Course(NamedTuple):
    title: str
    listings: Mapping[str, Listing]
    """By the name in links. The first is the start page."""
    problems: Mapping[str, Problem]
    """The course's problem files, by the name that it gives them."""

    def find(self, name: str) -> Listing:
        if name not in self.listings:
            raise no_such_page(name, list(self.listings))
        return self.listings[name]


def no_such_page(name: str, names: list[str]) -> RelsensError:
    hint = suggestion(name, names) or f" The pages are: {', '.join(names)}."
    return RelsensError(f"There is no page {name[:40]!r}.{hint}", "page")
