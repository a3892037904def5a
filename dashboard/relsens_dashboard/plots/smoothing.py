"""Four views of the smoothed derivative, and the slider for σ that drives them.

Everything that depends on σ is sent once, for all widths, and the browser picks from it. So the slider
needs no server, and works the same in a saved file.
"""

import numpy as np
from bokeh import layouts, plotting
from bokeh.models import (
    ColumnDataSource,
    Range1d,
)
from bokeh.palettes import interp_palette
from scipy.special import ndtr

from relsens.formatting import percent, quantity_name
from relsens.result import Result
from relsens.teaching.smoothing import TradeOff, trade_off
from relsens_dashboard import colours
from relsens_dashboard.charts.kernel_width import SIGMA, by_width, error_limits, estimate_limits
from relsens_dashboard.plots.figures import ROW_OF, SCENERY, empty_source, figure, hover, legend_key
from relsens_dashboard.plots.plane import Plane, PlanePlot
from relsens_dashboard.plots.ranges import set_range
from relsens_dashboard.plots.sliders import RowSlider
from relsens_dashboard.plots.smoothing_scene import Scene

_HEIGHT = 267
ABOUT_PLOTS = (
    "**The step, smoothed:** the indicator is 1 for a failed sample and 0 for a safe one, and the [kernel](kernel) is "
    "the slope of its smooth version. **Bias against noise:** the two add up to the [total error](total) "
    "√(bias² + CoV²), where the CoV is the standard error as a share of the derivative. **Who counts:** the samples, "
    "in standard normal space, by their share of the sum. **Estimate:** what this one run gives at every σ. The "
    "[corrected](corrected) kernel removes most of the bias, and picks its own width."
)
_PALETTE = interp_palette([colours.MUTED + "70", colours.KERNEL + "dd", colours.TOTAL, "#f0642a"], 32)
_SHARES = """
const shares = xs.map((g, i) => Math.abs(cloud.data.term[i]) * Math.exp(-0.5 * (g / width) ** 2))
const largest = shares.reduce((a, b) => Math.max(a, b), 1e-300)
"""


class SmoothingPlots:
    """`figures` and their `slider`, whose value is an index into the study's widths."""

    def __init__(self) -> None:
        self.table = empty_source("width estimate lower upper bias cov error", "widths")
        self._histogram = empty_source("left right g samples height density", "histogram")
        self._cloud, self._band = empty_source("x y g term", "cloud"), empty_source("x y", "band")
        self._outlines, self._step = empty_source("x y", "outlines"), empty_source("g indicator", "step")
        self._widths = Range1d(0.01, 1)
        self._marks = {name: empty_source("width estimate error", name) for name in ("optimum", "rule")}
        self._levels = {
            name: empty_source("value lower upper", name) for name in ("truth", "corrected", "FORM")
        }
        z = np.concatenate([[-2000], np.linspace(-5, 5, 101), [2000]])
        self._kernel = ColumnDataSource(
            {"z": z, "smoothed": ndtr(-z), "kernel": np.exp(-z * z / 2)}, name="kernel"
        )
        self.rows = RowSlider("Smoothing width σ", self.table, "width")
        self.slider = self.rows.widget
        self._plane = PlanePlot("Who counts", height=_HEIGHT, match_aspect=False)
        self.figures = [self._indicator(), self._errors(), self._samples(), self._estimates()]
        outline = ROW_OF + "band.data = {x: rowOf(outlines.data.x, row), y: rowOf(outlines.data.y, row)}"
        moved = self.rows.redraws(
            [self._kernel, self._cloud], outline, band=self._band, outlines=self._outlines
        )
        self._outlines.js_on_change("data", moved)

    def show(self, study: TradeOff, scene: Scene, index: int, form: float = np.nan) -> None:
        """Draw a study, with the slider at `index`. `form` is FORM's value of the derivative."""
        self.table.data = by_width(study)
        rule = study.index(study.rule.width or 1.0) if np.isfinite(study.rule.value) else None
        for name, row in (("optimum", study.optimum), ("rule", rule)):
            rows = [] if row is None else [row]
            self._marks[name].data = {key: self.table.data[key][rows] for key in self._marks[name].data}
        levels = {
            name: (item.value, *item.interval())
            for name, item in (("truth", study.truth), ("corrected", study.corrected))
        }
        for name, level in (levels | {"FORM": (form, form, form)}).items():
            columns = zip(("value", "lower", "upper"), level, strict=True)
            self._levels[name].data = {key: [item] if np.isfinite(level[0]) else [] for key, item in columns}
        self._histogram.data, self._outlines.data = dict(scene.histogram), dict(scene.bands)
        self._cloud.data = {name: column.astype(np.float32) for name, column in scene.cloud.items()}
        self._band.data = {name: column[index] for name, column in scene.bands.items()}
        self._plane.show(scene.plane, (scene.cloud["x"], scene.cloud["y"]), scene.selection)
        self.rows.move_to(index, last=len(study.widths) - 1)
        self._frame(study, form)

    def layout(self) -> layouts.Column:
        """The slider above the plots, for use without the dashboard."""
        rows = (layouts.row(self.figures[i : i + 2], sizing_mode="stretch_width") for i in (0, 2))
        return layouts.column(self.slider, *rows, sizing_mode="stretch_width")

    def _frame(self, study: TradeOff, form: float) -> None:
        indicator, errors, _, estimates = self.figures
        set_range(indicator.x_range, -study.widths[-1], study.widths[-1])
        self._step.data = {"g": study.widths[-1] * np.array([-1, 0, 0, 1]), "indicator": [1, 1, 0, 0]}
        set_range(errors.x_range, study.widths[0], study.widths[-1])
        set_range(errors.y_range, *error_limits(study))
        set_range(estimates.y_range, *estimate_limits(study, form))
        estimates.yaxis.axis_label = quantity_name(study.key)
        errors.title.text = "Bias against noise" + (" (closed form)" if study.is_exact else "")
        known = f"simulated, ± {percent(study.truth.cov)}" if study.truth.stderr else "closed form"
        estimates.title.text = f"Estimate (truth: {known})"

    def _indicator(self) -> plotting.figure:
        plot = figure(
            "The step, smoothed",
            "g  (failure at g ≤ 0)",
            "height, scaled",
            height=_HEIGHT,
            x_range=Range1d(-1, 1),
            y_range=Range1d(0, 1.08),
        )
        g = self.rows.following("g", "z", "return xs.map((z) => z * (width ?? 0))")
        bars = plot.quad(
            "left",
            "right",
            "height",
            0,
            source=self._histogram,
            color=colours.MUTED,
            fill_alpha=0.4,
            line_color=None,
            legend_label="samples",
        )
        plot.line(
            "g",
            "density",
            source=self._histogram,
            color=colours.BIAS,
            line_width=1.5,
            legend_label="density of g",
        )
        plot.line(
            "g", "indicator", source=self._step, color=colours.TRUTH, line_width=1.5, legend_label="indicator"
        )
        plot.line(
            g, "smoothed", source=self._kernel, color=colours.ESTIMATE, line_width=2.5, legend_label="Φ(−g/σ)"
        )
        plot.patch(
            g,
            "kernel",
            source=self._kernel,
            color=colours.KERNEL,
            fill_alpha=0.25,
            line_width=2,
            legend_label="kernel",
        )
        hover(plot, bars, {"g": "@left{%.3g} to @right{%.3g}", "samples": "@samples{0,0}"})
        return plot

    def _errors(self) -> plotting.figure:
        plot = figure(
            "Bias against noise",
            SIGMA,
            "share of the derivative",
            x_log=True,
            y_log=True,
            y_percent=True,
            height=_HEIGHT,
            x_range=self._widths,
            y_range=Range1d(0.01, 1),
        )
        series = (
            ("bias", "bias", colours.BIAS, 2),
            ("cov", "CoV", colours.COV, 2),
            ("error", "total", colours.TOTAL, 3.5),
        )
        for column, label, colour, thickness in reversed(series):
            plot.line(
                "width", column, source=self.table, color=colour, line_width=thickness, legend_label=label
            )
        plot.legend.items.reverse()
        tips = {"σ": "@width{%.3g}", "bias": "@bias{0.00%}", "CoV": "@cov{0.00%}", "total": "@error{0.00%}"}
        hover(plot, plot.renderers[1], tips, mode="vline")
        self._mark(plot, "error", {column: colour for column, _, colour, _ in series})
        return plot

    def _samples(self) -> plotting.figure:
        plot = self._plane.figure
        plot.patch(
            "x",
            "y",
            source=self._band,
            color=colours.KERNEL,
            fill_alpha=0.16,
            line_alpha=0.5,
            legend_label="|g| < σ",
            tags=[SCENERY],
        )
        shade = "return Array.from(shares, (share) => palette[Math.round(31 * (share / largest) ** 0.7)])"
        size = "return shares.map((share) => 3 + 3.5 * share / largest)"
        points = plot.scatter(
            "x",
            "y",
            source=self._cloud,
            line_color=None,
            name="samples",
            fill_color=self.rows.following(
                "colour", "g", _SHARES + shade, cloud=self._cloud, palette=list(_PALETTE)
            ),
            size=self.rows.following("size", "g", _SHARES + size, cloud=self._cloud),
        )
        for label, colour, dot in (("small share", _PALETTE[9], 4), ("large", _PALETTE[-1], 7)):
            legend_key(plot.scatter, label, color=colour, size=dot)
        hover(plot, points, {"g": "@g{%.3g}", "weight · ∂g/∂θ, scaled": "@term{%.2g}"})
        return plot

    def _estimates(self) -> plotting.figure:
        plot = figure(
            "Estimate and 95% interval",
            SIGMA,
            quantity_name("θ"),
            x_log=True,
            height=_HEIGHT,
            x_range=self._widths,
            y_range=Range1d(-1, 1),
        )
        label = "smoothed, 95%"
        plot.varea(
            "width",
            "lower",
            "upper",
            source=self.table,
            color=colours.ESTIMATE,
            alpha=0.18,
            legend_label=label,
        )
        line = plot.line(
            "width", "estimate", source=self.table, color=colours.ESTIMATE, line_width=2.5, legend_label=label
        )
        styles = {
            "corrected": (colours.CORRECTED, "solid"),
            "FORM": (colours.METHODS["form"], "dotted"),
            "truth": (colours.TRUTH, "dashed"),
        }
        for name, (colour, dash) in styles.items():
            source = self._levels[name]
            plot.hstrip(
                "lower",
                "upper",
                source=source,
                fill_color=colour,
                fill_alpha=0.18,
                line_color=None,
                name=name,
            )
            plot.hspan(
                "value", source=source, line_color=colour, line_dash=dash, line_width=2, legend_label=name
            )
        tips = {"σ": "@width{%.3g}", "estimate": "@estimate{%.3g}", "95%": "@lower{%.3g} to @upper{%.3g}"}
        hover(plot, line, tips, mode="vline")
        self._mark(plot, "estimate", {"estimate": colours.ESTIMATE})
        return plot

    def _mark(self, plot: plotting.figure, height: str, dots: dict[str, str]) -> None:
        """The slider's width, the optimum and the rule's choice."""
        current = {"source": self.table, "tags": [SCENERY]}
        plot.vspan("width", line_color=colours.KERNEL, line_width=2, view=self.rows.view(), **current)
        for column, colour in dots.items():
            plot.scatter("width", column, size=8, color=colour, view=self.rows.view(), **current)
        marks = (
            ("optimum", "optimum", "circle", colours.CORRECTED),
            ("rule", "rule", "diamond", colours.DESIGN_POINT),
        )
        for name, label, marker, colour in marks if height == "error" else marks[1:]:
            mark = plot.scatter(
                "width",
                height,
                source=self._marks[name],
                marker=marker,
                size=14,
                line_color=colour,
                fill_color=None,
                line_width=2.5,
                legend_label=label,
            )
            hover(plot, mark, {label: "σ = @width{%.3g}"})


def lab(result: Result, key: str, *, target_cov: float = 0.05) -> layouts.Column:
    """The four plots and their slider, for a run of Monte Carlo or importance sampling."""
    study, plots = trade_off(result, key, target_cov=target_cov), SmoothingPlots()
    plots.show(study, Scene.of(result, study, Plane.of(result.problem)), study.optimum or 0)
    return plots.layout()
