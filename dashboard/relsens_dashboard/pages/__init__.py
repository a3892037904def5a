"""The pages, in teaching order."""

import importlib
from functools import cache
from typing import TYPE_CHECKING

from relsens_dashboard import material  # noqa: F401  (before any page imports panel-material-ui itself)
from relsens_dashboard.contents import GROUPS, NAMES, Course, Listing, group, label, no_such_page, number

if TYPE_CHECKING:
    from relsens_dashboard.lesson import Lesson

__all__ = ["GROUPS", "NAMES", "course", "label", "load", "load_all", "number"]


def load(name: str) -> "type[Lesson]":
    """The class of a page: `Smoothing` in the module `smoothing`, and so on."""
    if name not in NAMES:
        raise no_such_page(name, list(NAMES))
    return getattr(importlib.import_module(f"{__name__}.{name}"), name.capitalize())


@cache
def course() -> Course:
    """Our own pages as a course."""
    return Course(
        "relsens", {name: Listing(label(name), group(name), number(name), load(name)) for name in NAMES}, {}
    )


def load_all() -> None:
    """Import every page. A browser learns the kinds of component only once, when it connects."""
    course()
