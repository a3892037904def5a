"""The pages, in teaching order."""

import importlib
from typing import TYPE_CHECKING

from relsens.errors import RelsensError, suggestion
from relsens_dashboard import material  # noqa: F401  (before any page imports panel-material-ui itself)
from relsens_dashboard.contents import GROUPS, NAMES, label, number

if TYPE_CHECKING:
    from relsens_dashboard.lesson import Lesson

__all__ = ["GROUPS", "NAMES", "label", "load", "load_all", "number"]


def load(name: str) -> "type[Lesson]":
    """The class of a page: `Smoothing` in the module `smoothing`, and so on."""
    if name not in NAMES:
        hint = suggestion(name, NAMES) or f" The pages are: {', '.join(NAMES)}."
        raise RelsensError(f"There is no page {name[:40]!r}.{hint}", "page")
    return getattr(importlib.import_module(f"{__name__}.{name}"), name.capitalize())


def load_all() -> None:
    """Import every page. A browser learns the kinds of component only once, when it connects."""
    for name in NAMES:
        load(name)
