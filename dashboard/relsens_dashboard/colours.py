"""One colour for each concept and each method, on every page.

The hues follow Okabe and Ito's palette for colour-blind readers, at a lightness that shows on both white and
near-black, so a change of theme redraws nothing. No palette separates twelve methods: add `MARKERS`.
"""

ACCENTS = {"light": "#3558c8", "dark": "#8fa9f7"}
"""Of links and controls, by theme."""

SAFE = "#3d8fd1"
FAILED = "#dc5f12"
SURFACE = "#b8433a"
"""The surface g = 0."""
DESIGN_POINT = "#c48a00"

ESTIMATE = "#3d8fd1"
CORRECTED = "#0f9d76"
KERNEL = "#7f3fe8"
"""The kernel, and its width σ."""
BIAS = "#dc5f12"
COV = "#3d8fd1"
TOTAL = "#c565a0"
"""Bias and CoV together."""
TRUTH = "#7c828c"
"""The truth or a reference; draw it dashed."""
MUTED = "#9aa1ab"
"""Context that should recede."""

RAISES, LOWERS = FAILED, SAFE
"""What raises Pf, and what lowers it."""

SERIES = ("#3d8fd1", "#dc5f12", "#0f9d76", "#c565a0", "#c48a00", "#7f3fe8", "#7c828c")
"""For categories that have no colour of their own."""

_METHODS = {
    "auto": ("#0f9d76", "star"),
    "form": ("#c48a00", "diamond"),
    "sorm": ("#96733c", "square_pin"),
    "monte-carlo": ("#6f86a0", "circle"),
    "importance": ("#3d8fd1", "square"),
    "directional": ("#c565a0", "triangle"),
    "line": ("#dc5f12", "inverted_triangle"),
    "subset": ("#7f3fe8", "hex"),
    "moving-particles": ("#1d9fb0", "plus"),
    "multilevel": ("#7f9422", "triangle_pin"),
    "first-excursion": ("#d6566b", "circle_dot"),
    "active-learning": ("#5a6fe0", "x"),
}
METHODS = {key: colour for key, (colour, _) in _METHODS.items()}
MARKERS = {key: marker for key, (_, marker) in _METHODS.items()}
