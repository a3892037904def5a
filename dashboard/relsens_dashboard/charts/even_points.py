"""The point sets side by side: in the unit square, and moved to the design point."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np

from relsens.errors import SettingsError
from relsens.model.model import Model
from relsens.points import POINT_SETS, discrepancy
from relsens.problem.problem import Problem
from relsens.teaching.point_sets import PlacedSet
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_kind
from relsens_dashboard.charts.marks import SCENERY, Chart, rows_of
from relsens_dashboard.scenes.plane import Plane

SET_COLOURS = dict(zip(POINT_SETS, (colours.SERIES[-1], *colours.SERIES), strict=False))

_PITCH = 1.1  # from one unit panel to the next
_REACH = 3.6  # standard deviations from the design point to a panel's edge


def point_sets(sets: Mapping[str, PlacedSet], pair: tuple[int, int] = (0, 1)) -> hv.Overlay:
    """Random and low-discrepancy points in the unit square and at the design point, with their discrepancy D.

    Parameters
    ----------
    sets : dict
        From `relsens.teaching.point_sets.compare_sets`, for a problem of two or more variables.
    pair : pair of int
        The two coordinates of the unit cube to draw, counted from 0.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens.teaching.point_sets import compare_sets
    >>> from relsens_dashboard import charts
    >>> chart = charts.point_sets(compare_sets(rs.example("exponential"), 32, replicates=2))
    >>> len(chart.get(0))  # two panels for each of six sets
    12
    """
    first = next(iter(sets.values()), None) if isinstance(sets, Mapping) else sets
    check_kind(first, PlacedSet, "the outcome of relsens.teaching.point_sets.compare_sets", "sets")
    problem = next(iter(sets.values())).result.problem
    if len(pair) != 2 or not all(0 <= index < problem.dimension for index in pair):
        raise SettingsError(
            f"pair must be two coordinates from 0 to {problem.dimension - 1}, not {pair!r}.", "pair"
        )
    return point_sets_on(window(problem), sets, pair)


def window(problem: Problem) -> Plane:
    """The plane around the nearest design point. Making it evaluates g."""
    plane, offsets = Plane.of(problem), np.linspace(-_REACH, _REACH, 41)
    x, y = plane.design[0][:, None] + offsets
    u = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2) @ plane.basis
    return replace(plane, x=x, y=y, g=Model.of(problem).values(u, allow_nan=True).reshape(len(y), len(x)))


def point_sets_on(plane: Plane, sets: Mapping[str, PlacedSet], pair: tuple[int, int]) -> hv.Overlay:
    """All panels in one chart, which draws several times faster than one for each. `plane` is a `window`."""
    corner, lefts = np.array([plane.x[0], plane.y[0]]), _PITCH * np.arange(len(sets))
    panels, surface, names = [], [], []
    for left, (name, placed) in zip(lefts.tolist(), sets.items(), strict=True):
        square, mapped = placed.unit[:, pair], (placed.u @ plane.basis.T - corner) / (2 * _REACH)
        for points, bottom in ((square, _PITCH), (mapped, 0.0)):
            rows = np.column_stack(
                [points + np.array([left, bottom]), np.arange(len(points)) + 1, placed.failed]
            )
            panels.append(rows[((points >= 0) & (points <= 1)).all(axis=1)])
        surface += [(line - corner) / (2 * _REACH) + [left, 0] for line in plane.lines()]
        names.append((left + 0.5, f"{POINT_SETS[name].title}\nD = {discrepancy(square):.2g}"))
    below = f" (below: projected from {plane.basis.shape[1]}-D)" * plane.is_projection
    frame: dict[str, Any] = {
        "xticks": names,
        "yticks": [(0.5, "at the\ndesign point"), (_PITCH + 0.5, "in the\nunit square")],
        "xlim": (-0.03, lefts[-1] + 1.03),
        "ylim": (-0.03, _PITCH + 1.03),
        "width": 130 * len(sets),
        "height": 255,
    }
    title = f"{len(square):,} points, coordinates {pair[0] + 1} and {pair[1] + 1}{below}"
    chart = Chart(title, "", data_aspect=1, show_grid=False, **frame)
    left, bottom = (item.ravel() for item in np.meshgrid(lefts, [0, _PITCH]))
    boxes = {"left": left, "bottom": bottom, "right": left + 1, "top": bottom + 1}
    chart.boxes(boxes, colours.MUTED, alpha=0, edge=1, name=SCENERY)
    x, y, k, failed = np.concatenate(panels).astype(np.float32).T
    size = float(
        np.clip(np.round(110 / np.sqrt(len(square))) / 2, 1.8, 5)
    )  # few sizes, since each takes a figure
    for rows, label, colour in ((failed == 0, "safe", colours.SAFE), (failed == 1, "failed", colours.FAILED)):
        table = rows_of({"x": x, "y": y, "k": k}, rows)
        chart.dots(
            table, colour, size=size, line_alpha=0, label=label, name=f"{label}-points", tips={"point": "@k"}
        )
    chart.paths(surface, colours.SURFACE, width=1.5, label="g = 0", name=SCENERY)
    return chart.overlay()
