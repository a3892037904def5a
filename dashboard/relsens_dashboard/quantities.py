"""Pf or one of its derivatives, as the choice of a page."""

from typing import Any

from relsens_dashboard.fields import Choice, Derivative


def quantity_name(key: str) -> str:
    return "Pf" if key == "pf" else f"dPf/d{'' if len(key) <= 2 else ' '}{key}"


class Quantity(Choice):
    """Pf itself, or a key of the current problem on which g depends."""

    def __init__(self, **params: Any) -> None:
        derivatives = Derivative().options
        super().__init__(lambda page: {"pf": "Pf", **derivatives(page)}, **{"label": "Quantity", **params})
