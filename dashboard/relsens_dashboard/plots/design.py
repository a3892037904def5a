"""An optimisation: the plane of two keys, the search step by step, and a rectangular section."""

from collections.abc import Sequence
from typing import Any

import contourpy
import numpy as np
from bokeh import plotting
from bokeh.models import DataRange1d, Range1d

from relsens.arrays import Array
from relsens.studies.design import Design
from relsens.studies.design_map import DesignMap, design_map
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, hover

PATH, BEST = colours.KERNEL, colours.CORRECTED
_ARROW = 0.05  # of the plane's side


def _steps(design: Design) -> dict[str, list[Any]]:
    """The path, with β of the problem that is furthest from meeting its target."""
    worst = [
        int(np.argmin(np.subtract(list(map(float, step.betas)), design.targets))) for step in design.path
    ]
    betas = [step.betas[place] for step, place in zip(design.path, worst, strict=True)]
    return {
        "step": list(range(len(betas))),
        "cost": [step.cost for step in design.path],
        "beta": [item.value for item in betas],
        "lower": [item.interval()[0] for item in betas],
        "upper": [item.interval()[1] for item in betas],
        "shown": list(map(str, betas)),
        "target": [design.targets[place] for place in worst],
    }


class DesignPlane:
    """Cost contours, the designs that are safe enough, arrows along ∇β, and the optimiser's path.

    The frame is square, so that the arrows stand at right angles to the contours of β on the screen.
    """

    def __init__(self, side: int = 430) -> None:
        self.figure = plot = figure(
            "Designs",
            "x",
            "y",
            x_range=Range1d(),
            y_range=Range1d(),
            frame_width=side,
            frame_height=side,
            sizing_mode=None,
            legend_columns=4,
            name="design-plane",
        )
        plot.update(width=None, height=None)
        plot.grid.grid_line_color = None
        self._unsafe, self._boundary, self._best_cost = (empty_source("xs ys") for _ in range(3))
        self._costs, self._labels = empty_source("xs ys cost"), empty_source("x y text align")
        self._arrows = empty_source("x y x1 y1 angle margin")
        self._path = empty_source("x y step cost shown", "design-path")
        self._start, self._best = empty_source("x y"), empty_source("x y")
        unsafe = {"color": colours.FAILED, "fill_alpha": 0.12, "line_color": None}
        plot.multi_polygons(
            "xs", "ys", source=self._unsafe, tags=[SCENERY], legend_label="too risky", **unsafe
        )
        plot.multi_line(
            "xs", "ys", source=self._costs, color=colours.MUTED, alpha=0.6, legend_label="equal cost"
        )
        label = {
            "text_color": colours.TRUTH,
            "text_font_size": "11px",
            "text_align": "align",
            "y_offset": -4,
            "x_offset": -1,
        }
        plot.text("x", "y", "text", source=self._labels, tags=[SCENERY], **label)
        boundary = {"color": colours.SURFACE, "line_width": 2.5, "legend_label": "β = target"}
        plot.multi_line("xs", "ys", source=self._boundary, **boundary)
        plot.segment("x", "y", "x1", "y1", source=self._arrows, color=colours.SAFE, line_width=1.5)
        head = {"marker": "triangle", "size": 7, "color": colours.SAFE, "legend_label": "∇β: safer"}
        heads = plot.scatter("x1", "y1", angle="angle", source=self._arrows, **head)
        plot.line("x", "y", source=self._path, color=PATH, line_width=2, legend_label="search")
        steps = plot.scatter("x", "y", source=self._path, color=PATH, size=6, legend_label="search")
        ring = {"size": 15, "fill_alpha": 0.2, "color": PATH, "line_width": 2, "legend_label": "your design"}
        plot.scatter("x", "y", source=self._start, **ring)
        plot.scatter("x", "y", source=self._best, marker="star", size=20, color=BEST, legend_label="result")
        plot.multi_line(
            "xs",
            "ys",
            source=self._best_cost,
            color=BEST,
            line_dash="dashed",
            line_width=1.5,
            legend_label="its cost",
        )
        hover(plot, heads, {"β less its target": "@margin{+0.00}"})
        hover(plot, steps, {"step": "@step", "cost": "@cost{%.4g}", "β": "@shown"})

    def show(self, design: Design, maps: Sequence[DesignMap], costs: Array, title: str = "Designs") -> None:
        """`maps` has an entry for each problem, and `costs` lies on their grid."""
        plot, first = self.figure, maps[0]
        plot.title.text = title
        plot.xaxis.axis_label, plot.yaxis.axis_label = first.keys
        for span, values in ((plot.x_range, first.x), (plot.y_range, first.y)):
            pad = 0.02 * np.ptp(values)
            low, high = values[0] - pad, values[-1] + pad
            span.update(start=low, end=high, reset_start=low, reset_end=high)
        margins = np.array([item.beta - target for item, target in zip(maps, design.targets, strict=True)])
        points, offsets = _contours(first, margins.min(axis=0)).filled(-1e9, 0)
        rings = [np.split(item, ends[1:-1]) for item, ends in zip(points, offsets, strict=True)]
        self._unsafe.data = {
            name: [[[ring[:, column].tolist() for ring in polygon]] for polygon in rings]
            for column, name in enumerate(("xs", "ys"))
        }
        self._boundary.data = _lines([line for item in margins for line in _contours(first, item).lines(0)])
        self._show_costs(first, costs, design.cost)
        self._show_arrows(first, margins.min(axis=0))
        x, y = ([step.parameters[key] for step in design.path] for key in first.keys)
        self._path.data = {"x": x, "y": y, **_steps(design)}
        self._start.data, self._best.data = {"x": x[:1], "y": y[:1]}, {"x": x[-1:], "y": y[-1:]}

    def _show_costs(self, grid: DesignMap, costs: Array, best: float) -> None:
        contours = _contours(grid, costs)
        span = np.ptp(costs) or 1.0
        step = min(
            item
            for item in 10 ** np.floor(np.log10(span / 12)) * np.array([1, 2, 5, 10])
            if span < 12.5 * item
        )
        levels = step * np.arange(np.ceil(costs.min() / step), costs.max() / step)
        found = [(level, line) for level in levels for line in contours.lines(level)]
        self._costs.data = _lines([line for _, line in found]) | {"cost": [level for level, _ in found]}
        places = np.reshape([line[np.argmin(line[:, 1])] for _, line in found], (-1, 2))
        self._labels.data = {
            "x": places[:, 0],
            "y": places[:, 1],
            "text": [f"{level:g}" for level, _ in found],
            "align": np.array(["left", "center", "right"])[
                np.digitize(places[:, 0], grid.x[[3, -4]])
            ].tolist(),
        }
        self._best_cost.data = _lines(contours.lines(best))

    def _show_arrows(self, grid: DesignMap, margin: Array) -> None:
        some = np.s_[5::10, 5::10]
        up, across = (slope[some].ravel() for slope in np.asarray(np.gradient(margin)))
        x, y = (values[some].ravel() for values in np.meshgrid(grid.x, grid.y))
        angle = np.arctan2(up, across)
        dx, dy = _ARROW / 2 * np.ptp(grid.x) * np.cos(angle), _ARROW / 2 * np.ptp(grid.y) * np.sin(angle)
        columns = {"x": x - dx, "y": y - dy, "x1": x + dx, "y1": y + dy, "angle": angle - np.pi / 2}
        columns["margin"] = margin[some].ravel()
        self._arrows.data = {name: column[np.hypot(up, across) > 1e-9] for name, column in columns.items()}


def _contours(grid: DesignMap, values: Array) -> Any:
    return contourpy.contour_generator(grid.x, grid.y, values, line_type="Separate", fill_type="OuterOffset")


def _lines(lines: Sequence[Array]) -> dict[str, list[Any]]:
    return {"xs": [line[:, 0] for line in lines], "ys": [line[:, 1] for line in lines]}


class SearchPlot:
    """β against cost along the path: the search ends as far left as the target allows."""

    def __init__(self, height: int = 255) -> None:
        self.figure = plot = figure("The search: cheaper, but safe enough", "cost", "β", height=height)
        plot.x_range.range_padding, plot.y_range.range_padding = 0.12, 0.25
        self._steps = empty_source("step cost beta lower upper shown target")
        self._target, self._check = empty_source("cost target"), empty_source("cost beta lower upper shown")
        plot.line(
            "cost", "target", source=self._target, color=colours.SURFACE, line_width=2, legend_label="target"
        )
        plot.line("cost", "beta", source=self._steps, color=PATH, line_width=2, legend_label="steps")
        marks = []
        for source, look in (
            (self._steps, {"color": PATH, "size": 6, "legend_label": "steps"}),
            (self._check, {"color": BEST, "size": 16, "marker": "star", "legend_label": "fresh samples"}),
        ):
            plot.segment("cost", "lower", "cost", "upper", source=source, color=look["color"])
            marks.append(plot.scatter("cost", "beta", source=source, **look))
        hover(plot, marks, {"cost": "@cost{%.4g}", "β": "@shown"})

    def show(self, design: Design) -> None:
        self._steps.data = steps = _steps(design)
        low, high = min(steps["cost"]), max(steps["cost"])
        pad = 0.05 * (high - low or abs(high) or 1)
        self._target.data = {"cost": [low - pad, high + pad], "target": steps["target"][-1:] * 2}
        pairs = zip(design.checks, design.targets, strict=True)
        beta = min(pairs, key=lambda pair: pair[0].beta.value - pair[1])[0].beta
        row = (design.cost, beta.value, *beta.interval(), str(beta))
        self._check.data = {
            name: [value] * bool(np.isfinite(beta.value))
            for name, value in zip(("cost", "beta", "lower", "upper", "shown"), row, strict=True)
        }


class SectionPlot:
    """The first and the last design as rectangles of width w and depth t, on equal scales."""

    def __init__(self, height: int = 255) -> None:
        ranges = {name: DataRange1d(range_padding=0.02) for name in ("x_range", "y_range")}
        self.figure = plot = figure(
            "The cross-section, to scale", "", "", height=height, match_aspect=True, **ranges
        )
        plot.axis.visible = plot.grid.visible = False
        self._source = empty_source("x y w t right colour name area width depth", "design-sections")
        self._corners = empty_source("x y")
        plot.scatter("x", "y", source=self._corners, alpha=0, tags=[SCENERY])
        plot.rect("x", "y", "w", "t", source=self._source, color="colour", fill_alpha=0.18, line_width=2)
        words = {"source": self._source, "text_color": "colour", "text_font_size": "13px", "tags": [SCENERY]}
        plot.text("x", "y", "name", text_align="center", text_font_style="bold", **words)
        plot.text("x", "y", "area", text_align="center", text_baseline="top", y_offset=3, **words)
        plot.text("x", 0, "width", text_align="center", text_baseline="top", y_offset=5, **words)
        plot.text("right", "y", "depth", text_baseline="middle", x_offset=6, **words)

    def show(self, design: Design) -> None:
        w, t = (
            np.array([step.parameters[key] for step in (design.path[0], design.path[-1])]) for key in "wt"
        )
        widest, deepest = design.bounds["w"][1], design.bounds["t"][1]
        x = np.array([-1, 1]) * (widest + 0.5 * deepest) / 2
        self._source.data = {
            "x": x,
            "y": t / 2,
            "w": w,
            "t": t,
            "right": x + w / 2,
            "colour": [PATH, BEST],
            "name": ["yours", "result"],
            "area": [f"area {area:.3g}" for area in w * t],
            "width": [f"w = {value:.3g}" for value in w],
            "depth": [f"t = {value:.3g}" for value in t],
        }
        self._corners.data = {"x": [x[0] - widest / 2, x[1] + widest], "y": [-0.13 * deepest, deepest]}


def design_plane(design: Design) -> plotting.figure:
    """The plane of a design with two keys. Mapping β takes 25 small runs for each problem."""
    problems = [check.problem for check in design.checks]
    maps, plot = [design_map(problem, design.bounds) for problem in problems], DesignPlane(380)
    plot.show(design, maps, maps[0].over(design.cost_of))
    return plot.figure
