"""Weighted samples, reduced to what the plots of the sampling lesson draw."""

from typing import Any

import numpy as np

from relsens.teaching.sampling_density import WeightedDraws
from relsens_dashboard.scenes.columns import MOST_POINTS
from relsens_dashboard.scenes.plane import Plane

STD_LIMITS = (0.2, 4.0)
"""The narrowest and the widest density."""
_DIAMETER_OF_PF = 75
"""In pixels: the dot of a single sample whose term alone would give the true Pf."""


def weighted_points(draws: WeightedDraws, plane: Plane, pf: float) -> dict[str, Any]:
    """The first samples in the plane. A failed one's "size" gives it an area that is its share of the true `pf`."""
    rows = slice(MOST_POINTS)
    g, terms = draws.g[rows], draws.terms[rows]
    x, y = plane.project(draws.u[rows])
    diameters = _DIAMETER_OF_PF * np.sqrt(terms / (max(len(g), 1) * pf or 1.0))
    sizes = np.where(g <= 0, np.clip(diameters, 2, 48), 3 if len(g) > 100 else 6)
    columns = {"x": x, "y": y, "g": g, "weight": draws.weight[rows], "size": sizes}
    return {name: column.astype(np.float32) for name, column in columns.items()} | {"failed": g <= 0}
