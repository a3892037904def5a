"""How the menu of problems groups the examples."""

from collections.abc import Collection

GROUPS = {
    "Structures": (
        "bar", "cantilever-displacement", "cantilever-yield", "cantilever-system", "beam-cable", "frame", "roof-truss",
        "ten-bar-truss", "shear-frame",
    ),
    "From practice": ("code-check", "chloride", "sea-state", "surge-and-waves", "heat-equation"),
    "Plain formulas": ("linear", "hyperplane", "exponential", "hyperplane-20", "hundred"),
    "Hard for some methods": ("two-sides", "saddle", "narrow", "correlated"),
}  # fmt: skip
"""The other examples are there to test the library. A link opens them, and the menu then lists them."""
_GROUP_OF = {name: group for group, names in GROUPS.items() for name in names}


def grouped(
    names: list[str], own: Collection[str], of_course: Collection[str], current: str
) -> dict[str, str]:
    """The group of each name that the menu lists, in the menu's order."""
    first = dict.fromkeys(own, "Yours") | dict.fromkeys(of_course, "This course")
    groups = {name: group for name, group in (first | _GROUP_OF).items() if name in names}
    return groups if current in groups else groups | {current: "From your link"}
