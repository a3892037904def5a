"""The pages in teaching order, and what the navigation calls them."""

GROUPS = {
    "Basics": ("form", "sampling"),
    "Derivatives": ("smoothing", "surface", "points", "convergence"),
    "Harder problems": ("splitting", "dynamics", "surrogate"),
    "Practice": ("compare", "design", "workbench"),
}
"""The pages that follow `start`, as the navigation groups them."""

NAMES = ("start", *(name for group in GROUPS.values() for name in group))


def number(name: str) -> int | None:
    """The number that a page shares with its notebooks; None for `start` and for a page of your own."""
    return NAMES.index(name) if name in NAMES[1:] else None


def label(name: str) -> str:
    """What the navigation calls a page."""
    return "FORM" if name == "form" else name.capitalize()
