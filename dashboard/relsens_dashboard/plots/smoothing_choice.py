"""The second view of the smoothing lesson: the error over σ and N, pinned curves, and repeated runs.

As in the first view, what depends on σ is sent for all widths, and the slider picks from it in the browser.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import plotting
from bokeh.colors import RGB
from bokeh.models import CustomJS, DataRange1d, Range1d, Slider

from relsens.arrays import Array, normal_pdf
from relsens.teaching.smoothing_choice import ErrorMap, Repeats
from relsens_dashboard import colours
from relsens_dashboard.charts.kernel_width import SIGMA
from relsens_dashboard.charts.width_and_samples import error_contours, sample_range
from relsens_dashboard.plots.figures import ROW_OF, SCENERY, empty_source, figure, hover, legend_key, positive
from relsens_dashboard.plots.ranges import set_range

RELATIVE_WIDTHS = np.geomspace(1e-3, 1, 37)
"""The widths of a curve that can be pinned, as shares of the spread of g, so that problems can be compared."""
PIN_STYLES = ((colours.SERIES[2], "dashed"), (colours.SERIES[4], "dotdash"), (colours.SERIES[6], "dotted"))
_PIXELS, _BINS = (110, 70), 36
_FOLLOW = """
const row = Math.min(slider.value, widths.data.width.length - 1)
if (row < 0) return  // the view is closed
const pick = ({data}, read) => Object.fromEntries(Object.keys(data).map((name) => [name, read(data[name])]))
here.data = pick(widths, (column) => [column[row]])
for (const [table, source] of rows) source.data = pick(table, (column) => rowOf(column, row))
"""


class ChoicePlots:
    """`figures` that follow `slider`, whose value is an index into the widths given to `show`."""

    def __init__(self, slider: Slider, heights: tuple[int, int] = (310, 235)) -> None:
        columns = "width relative samples error expected observed"
        self._widths, self._here = empty_source(columns, "choices"), empty_source(columns, "choice")
        self._bars, self._all_bars = (
            empty_source("left right holding runs", name) for name in ("bars", None)
        )
        self._bell, self._all_bells = empty_source("ratio runs"), empty_source("ratio runs")
        self.map = self._map(heights[0])
        self.figures = [
            self.map,
            self._curves(heights[0]),
            self._histogram(heights[1]),
            self._coverage(heights[1]),
        ]
        rows = [(self._all_bars, self._bars), (self._all_bells, self._bell)]
        follow = CustomJS(
            args={"slider": slider, "widths": self._widths, "here": self._here, "rows": rows},
            code=ROW_OF + _FOLLOW,
        )
        slider.js_on_change("value", follow)

    def close(self) -> None:
        """Stop following the slider, so that hidden plots cost the other view nothing."""
        if len(self._widths.data["width"]):
            self._widths.data = {name: [] for name in self._widths.data}

    def show_map(self, errors: ErrorMap, widths: Array, samples: int, target_cov: float) -> None:
        low, high = sample_range(errors, samples)
        edges = [
            np.geomspace(*ends, 2 * n + 1)
            for ends, n in zip(((widths[0], widths[-1]), (low, high)), _PIXELS, strict=True)
        ]
        x, y = (edge[1::2] for edge in edges)
        bias, cov = np.broadcast_arrays(np.abs(errors.bias(x)), errors.cov(x, y[:, None]))
        error = np.hypot(bias, cov)
        place = {"x": [widths[0]], "y": [low], "dw": [widths[-1] - widths[0]], "dh": [high - low]}
        self._image.data = {"image": [_shades(bias, cov)], "error": [error.astype(np.float32)], **place}
        self._contours.data, self._labels.data = error_contours(x, y, error)
        counts = np.geomspace(low, high, 40)
        for source, path in (
            (self._optimum, errors.optimum(counts)),
            (self._rule, errors.rule(counts, target_cov)),
        ):
            source.data = {"width": path, "samples": counts, "error": errors.error(path, counts)}
        set_range(self.map.x_range, widths[0], widths[-1])
        set_range(self.map.y_range, low, high)
        set_range(self.figures[3].x_range, widths[0], widths[-1])

    def show_curves(self, current: Array, pinned: Sequence[Array]) -> None:
        """Total errors at `RELATIVE_WIDTHS`."""
        plot = self.figures[1]
        for place, (source, item) in enumerate(zip(self._lines, plot.legend[0].items, strict=True)):
            curves = [current, *pinned][place : place + 1]
            source.data = {"relative": RELATIVE_WIDTHS if curves else [], "error": positive(curves).ravel()}
            item.visible = bool(curves)
        least = [np.nanmin(curve) for curve in positive([current, *pinned]) if np.isfinite(curve).any()] or [
            0.1
        ]
        set_range(plot.y_range, min(least) / 2.5, max(1.5, 4 * max(least)))

    def show_widths(
        self, errors: ErrorMap, widths: Array, samples: int, runs: Repeats | None, planned: int
    ) -> None:
        """What the slider picks from. The bell is the distribution that `planned` runs are expected to have."""
        mean, scatter = 1 + errors.bias(widths), errors.scatter(widths, samples)
        least = np.nanmin([1.0, *errors.error(widths, samples)])
        # The frame stays still near the optimum, so that the estimates are seen to move within it.
        low, high = np.fmin(1 - 5 * least, mean - 4 * scatter), np.fmax(1 + 5 * least, mean + 4 * scatter)
        edges, z = np.linspace(low, high, _BINS + 1, axis=1), np.linspace(-4, 4, 61)
        height = (planned if runs is None else len(runs.ratios)) * (high - low) / _BINS / scatter
        bells = {"ratio": mean[:, None] + np.outer(scatter, z), "runs": np.outer(height, normal_pdf(z))}
        bars = {"left": edges[:, :-1], "right": edges[:, 1:], **_counts(edges, runs)}
        for table, columns in ((self._all_bells, bells), (self._all_bars, bars)):
            table.data = {name: np.ascontiguousarray(column, np.float32) for name, column in columns.items()}
        self._widths.data = {
            "width": widths,
            "relative": widths / errors.scale,
            "samples": np.full(len(widths), float(samples)),
            "error": positive(errors.error(widths, samples)),
            "expected": errors.coverage(widths, samples),
            "observed": np.full(len(widths), np.nan) if runs is None else runs.coverage,
        }
        self.figures[2].title.text = (
            f"Where {planned} runs would fall"
            if runs is None
            else f"The estimates of {len(runs.ratios)} runs"
        )

    def show_row(self, row: int) -> None:
        """What the browser does by itself when the slider moves."""
        self._here.data = {name: column[row : row + 1] for name, column in self._widths.data.items()}
        for table, source in ((self._all_bars, self._bars), (self._all_bells, self._bell)):
            source.data = {name: column[row] for name, column in table.data.items()}

    def _map(self, height: int) -> plotting.figure:
        plot = _log_figure("Total error over σ and N (click to set both)", SIGMA, "samples N", height)
        self._image = empty_source("image error x y dw dh", "map")
        self._contours, self._labels = empty_source("xs ys"), empty_source("x y words")
        self._optimum, self._rule = (
            empty_source("width samples error", f"{name} path") for name in ("optimum", "rule")
        )
        image = plot.image_rgba("image", "x", "y", "dw", "dh", source=self._image, tags=[SCENERY])
        plot.multi_line("xs", "ys", source=self._contours, color=colours.TRUTH, alpha=0.7, tags=[SCENERY])
        chip = {
            "background_fill_color": colours.TRUTH,
            "text_color": "white",
            "padding": (3, 1),
            "border_radius": 4,
        }
        labels = {"source": self._labels, "anchor": "center", "text_font_size": "11px", "tags": [SCENERY]}
        for source, label, colour in (
            (self._optimum, "optimum, σ ∝ N^(−1/5)", colours.CORRECTED),
            (self._rule, "rule, σ ∝ 1/N", colours.DESIGN_POINT),
        ):
            plot.line("width", "samples", source=source, color=colour, line_width=3, legend_label=label)
        for label, colour in (("noise", colours.COV), ("bias", colours.BIAS)):
            legend_key(plot.scatter, label, marker="square", color=colour, alpha=0.5, size=11)
        plot.text("x", "y", "words", **labels, **chip)
        self._dot(plot, "width", "samples")
        hover(plot, image, {"σ": "$x{%.3g}", "N": "$y{0,0}", "total error": "@error{0.0%}"})
        plot.grid.grid_line_color = None
        return plot

    def _curves(self, height: int) -> plotting.figure:
        plot = _log_figure(
            "Total error at this N", "σ ÷ the spread of g", "total error", height, y_percent=True
        )
        set_range(plot.x_range, RELATIVE_WIDTHS[0], RELATIVE_WIDTHS[-1])
        self._lines = []
        for place, (colour, dash) in enumerate([(colours.TOTAL, "solid"), *PIN_STYLES]):
            label = f"pin {place}" if place else "now"
            self._lines.append(source := empty_source("relative error", label))
            line = plot.line(
                "relative",
                "error",
                source=source,
                color=colour,
                line_dash=dash,
                line_width=2.5,
                legend_label=label,
            )
            hover(plot, line, {label: "@error{0.0%}"}, mode="vline")
        self._dot(plot, "relative", "error")
        return plot

    def _histogram(self, height: int) -> plotting.figure:
        ranges = {"x_range": DataRange1d(range_padding=0), "y_range": DataRange1d(start=0, range_padding=0.2)}
        plot = figure("Repeated runs", "estimate ÷ truth", "runs", height=height, **ranges)
        parts = (
            ("interval holds the truth", colours.ESTIMATE, "holding", 0),
            ("misses", colours.FAILED, "runs", "holding"),
        )
        for label, colour, top, bottom in parts:
            bars = plot.quad(
                "left",
                "right",
                top,
                bottom,
                source=self._bars,
                fill_color=colour,
                fill_alpha=0.75,
                line_color=None,
                legend_label=label,
            )
            hover(plot, bars, {"runs": "@runs", "holding the truth": "@holding"})
        plot.line(
            "ratio", "runs", source=self._bell, color=colours.KERNEL, line_width=2, legend_label="expected"
        )
        plot.vspan(
            [1],
            line_color=colours.TRUTH,
            line_dash="dashed",
            line_width=2,
            legend_label="truth",
            tags=[SCENERY],
        )
        return plot

    def _coverage(self, height: int) -> plotting.figure:
        plot = figure(
            "How often the 95% interval holds the truth",
            SIGMA,
            "share of runs",
            x_log=True,
            y_percent=True,
            height=height,
            x_range=Range1d(0.01, 1),
            y_range=Range1d(-0.03, 1.05),
        )
        plot.hspan([0.95], line_color=colours.TRUTH, line_dash="dashed", tags=[SCENERY])
        line = plot.line(
            "width",
            "expected",
            source=self._widths,
            color=colours.KERNEL,
            line_width=2,
            legend_label="expected",
        )
        plot.scatter(
            "width",
            "observed",
            source=self._widths,
            color=colours.ESTIMATE,
            size=5,
            legend_label="repeated runs",
        )
        plot.vspan("width", source=self._here, line_color=colours.KERNEL, line_width=2, tags=[SCENERY])
        hover(
            plot,
            line,
            {"σ": "@width{%.3g}", "expected": "@expected{0%}", "observed": "@observed{0%}"},
            mode="vline",
        )
        return plot

    def _dot(self, plot: plotting.figure, x: str, y: str) -> None:
        plot.scatter(
            x,
            y,
            source=self._here,
            size=13,
            fill_color=colours.KERNEL,
            line_color="white",
            line_width=2,
            tags=[SCENERY],
        )


def _log_figure(title: str, x_label: str, y_label: str, height: int, **options: Any) -> plotting.figure:
    ranges = {"x_range": Range1d(0.01, 1), "y_range": Range1d(0.01, 1)}
    return figure(title, x_label, y_label, x_log=True, y_log=True, height=height, **ranges, **options)


def _shades(bias: Array, cov: Array) -> Any:
    """An RGBA image. Its hue says whether bias or noise is the larger, and it is clear where their sum is small."""
    error = np.nan_to_num(np.hypot(bias, cov))
    share = np.nan_to_num(bias / np.where(error > 0, error, 1))[..., None] ** 2
    noisy, biased = (
        np.array([item.r, item.g, item.b]) for item in map(RGB.from_hex_string, (colours.COV, colours.BIAS))
    )
    opacity = 130 * np.clip(np.log10(np.maximum(error, 1e-9) / 0.01) / 2, 0, 1)
    pixels = np.dstack([noisy + share * (biased - noisy), opacity]).astype(np.uint8)
    return np.ascontiguousarray(pixels).view(np.uint32)[..., 0]


def _counts(edges: Array, runs: Repeats | None) -> dict[str, Array]:
    """For each width, the runs in each bin and those that hold the truth. The end bins take all that lie beyond."""
    counts = np.zeros((2, len(edges), _BINS))
    for row, own in enumerate(edges if runs is not None else ()):
        assert runs is not None
        if np.isfinite(ratios := np.clip(runs.ratios[:, row], own[0], own[-1])).all():
            counts[:, row] = [np.histogram(part, own)[0] for part in (ratios[runs.holds[:, row]], ratios)]
    return {"holding": counts[0], "runs": counts[1]}
