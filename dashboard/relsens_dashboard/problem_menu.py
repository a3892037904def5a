"""How the menu of problems groups the examples."""

YOURS = "Yours"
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


def grouped(names: list[str], own: tuple[str, ...], current: str) -> dict[str, str]:
    """The group of each name that the menu lists, in the menu's order."""
    groups = {name: YOURS for name in names if name in own} | {
        n: g for n, g in _GROUP_OF.items() if n in names
    }
    return groups if current in groups else groups | {current: "From your link"}
