"""The point sets side by side: in the unit square, and mapped onto the failure region."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh import plotting
from bokeh.models import CustomJS, DataRange1d, FixedTicker

from relsens.points import POINT_SETS, discrepancy
from relsens.problem.model import Model
from relsens.problem.problem import Problem
from relsens.studies.point_sets import PlacedSet
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, hover
from relsens_dashboard.plots.plane import Plane

SET_COLOURS = dict(zip(POINT_SETS, (colours.SERIES[-1], *colours.SERIES), strict=False))

_PITCH = 1.1  # from one unit panel to the next
_REACH = 3.6  # standard deviations from the design point to a panel's edge
# The panels are square, so a narrow figure would leave gaps above and below them.
_FIT = f"""
const panels = plot.inner_width * {(_PITCH + 1) / (_PITCH * (len(POINT_SETS) - 1) + 1)}
if (panels > 0) plot.height = Math.min(most, Math.ceil(plot.outer_height - plot.inner_height + panels) + 16)
"""


def window(problem: Problem) -> Plane:
    """The plane around the nearest design point. Making it evaluates g."""
    plane, offsets = Plane.of(problem), np.linspace(-_REACH, _REACH, 41)
    x, y = plane.design[0][:, None] + offsets
    u = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2) @ plane.basis
    return replace(plane, x=x, y=y, g=Model.of(problem).values(u, allow_nan=True).reshape(len(y), len(x)))


class SetsPlot:
    """Twelve panels in one figure, which draws several times faster than twelve figures."""

    def __init__(self, height: int = 335) -> None:
        ranges = {name: DataRange1d(range_padding=0.01) for name in ("x_range", "y_range")}
        self.figure = plot = figure("The six point sets", "", "", height=height, match_aspect=True, **ranges)
        plot.js_on_change("inner_width", CustomJS(args={"plot": plot, "most": height}, code=_FIT))
        self._points = {label: empty_source("x y k", f"{label}-points") for label in ("safe", "failed")}
        self._surface = empty_source("xs ys")
        left, bottom = (
            item.ravel() for item in np.meshgrid(_PITCH * np.arange(len(POINT_SETS)), [0, _PITCH])
        )
        plot.quad(
            left, left + 1, bottom + 1, bottom, fill_color=None, line_color=colours.MUTED, tags=[SCENERY]
        )
        self._dots = [
            plot.scatter("x", "y", source=source, color=colour, line_color=None, legend_label=label)
            for (label, source), colour in zip(
                self._points.items(), (colours.SAFE, colours.FAILED), strict=True
            )
        ]
        plot.multi_line(
            "xs",
            "ys",
            source=self._surface,
            color=colours.SURFACE,
            line_width=1.5,
            legend_label="g = 0",
            tags=[SCENERY],
        )
        hover(plot, self._dots, {"point": "@k"})
        plot.xaxis.ticker = FixedTicker(ticks=(left[: len(POINT_SETS)] + 0.5).tolist())
        plot.yaxis.ticker = FixedTicker(ticks=[0.5, _PITCH + 0.5])
        plot.yaxis.major_label_overrides = {0.5: "at the\ndesign point", _PITCH + 0.5: "in the\nunit square"}
        plot.axis.axis_line_color = plot.axis.major_tick_line_color = None
        plot.axis.major_tick_out = 0
        plot.grid.grid_line_color = plot.outline_line_color = None

    def show(self, sets: Mapping[str, PlacedSet], plane: Plane, pair: tuple[int, int] = (0, 1)) -> None:
        """`plane` comes from `window`; `pair` holds the two coordinates of the unit cube to draw."""
        corner, panels, labels = np.array([plane.x[0], plane.y[0]]), [], {}
        surface: dict[str, list[Any]] = {"xs": [], "ys": []}
        contour = plane.contour()
        for index, (name, placed) in enumerate(sets.items()):
            left, square = index * _PITCH, placed.unit[:, pair]
            mapped = (placed.u @ plane.basis.T - corner) / (2 * _REACH)
            for points, bottom in ((square, _PITCH), (mapped, 0.0)):
                rows = np.column_stack(
                    [points + np.array([left, bottom]), np.arange(len(points)) + 1, placed.failed]
                )
                panels.append(rows[((points >= 0) & (points <= 1)).all(axis=1)])
            surface["xs"] += [(x - corner[0]) / (2 * _REACH) + left for x in contour["xs"]]
            surface["ys"] += [(y - corner[1]) / (2 * _REACH) for y in contour["ys"]]
            labels[left + 0.5] = f"{POINT_SETS[name].title}\nD = {discrepancy(square):.2g}"
        x, y, k, failed = np.concatenate(panels).astype(np.float32).T
        for source, rows in zip(self._points.values(), (failed == 0, failed == 1), strict=True):
            source.data = {"x": x[rows], "y": y[rows], "k": k[rows]}
        self._surface.data = surface
        for dots in self._dots:
            dots.glyph.size = float(np.clip(55 / np.sqrt(len(square)), 1.8, 5))
        self.figure.xaxis.major_label_overrides = labels
        below = f" (below: projected from {plane.basis.shape[1]}-D)" if plane.is_projection else ""
        self.figure.title.text = f"{len(square):,} points, coordinates {pair[0] + 1} and {pair[1] + 1}{below}"


def point_sets(sets: Mapping[str, PlacedSet], pair: tuple[int, int] = (0, 1)) -> plotting.figure:
    """The outcome of `relsens.studies.point_sets.compare_sets`, for a problem of two or more variables."""
    plot = SetsPlot()
    plot.show(sets, window(next(iter(sets.values())).result.problem), pair)
    return plot.figure
