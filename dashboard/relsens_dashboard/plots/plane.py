"""A plane of standard normal space as a Bokeh figure, for pages that build their own figures."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d
from numpy.typing import ArrayLike

from relsens_dashboard import colours
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, hover
from relsens_dashboard.scenes.plane import Plane, directions

__all__ = ["Plane", "PlanePlot", "directions"]


class PlanePlot:
    """A `Plane` under glyphs that follow a slider or move: add them to `figure`. Still plots use `charts.space`."""

    def __init__(self, title: str = "Standard normal space", **options: Any) -> None:
        self.title = title
        ranges = {name: DataRange1d(range_padding=0.04) for name in ("x_range", "y_range")}
        self.figure = plot = figure(title, "u", "u", **{"match_aspect": True, **ranges, **options})
        self._failed = empty_source("x y")
        self._surface = empty_source("xs ys")
        self._design = empty_source("x y distance")
        self._corners = ColumnDataSource({"x": [-4, 4], "y": [-3, 3]})
        corners = plot.scatter("x", "y", source=self._corners, alpha=0, tags=[SCENERY])
        plot.x_range.renderers = plot.y_range.renderers = [corners]
        plot.patch(
            "x",
            "y",
            source=self._failed,
            color=colours.FAILED,
            fill_alpha=0.08,
            line_color=None,
            tags=[SCENERY],
        )
        plot.scatter([0], [0], marker="cross", size=11, color=colours.TRUTH, tags=[SCENERY])
        surface = plot.multi_line(
            "xs", "ys", source=self._surface, color=colours.SURFACE, line_width=2, legend_label="g = 0"
        )
        stars = plot.scatter(
            "x",
            "y",
            source=self._design,
            marker="star",
            size=15,
            color=colours.DESIGN_POINT,
            legend_label="design point",
        )
        self._on_top = [surface, stars]
        hover(plot, stars, {"design point at distance": "@distance{0.000}"})

    def show(self, plane: Plane, around: tuple[ArrayLike, ArrayLike] | None = None, note: str = "") -> None:
        """Draw the plane, framing the origin, the design points and the bulk of the points `around`."""
        below = [item for item in self.figure.renderers if item not in self._on_top]
        self.figure.renderers = below + self._on_top
        self._failed.data, self._surface.data = plane.region(-np.inf, 0.0), plane.contour()
        x, y = plane.design.T
        self._design.data = {"x": x, "y": y, "distance": np.hypot(x, y)}
        self._corners.data = plane.limits(around or ())
        self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = plane.labels
        self.figure.title.text = plane.titled(self.title, note)
