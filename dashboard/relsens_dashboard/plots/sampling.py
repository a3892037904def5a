"""The plots of the sampling lesson: weighted samples, running estimates, repeated intervals and the variance."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.models import BoxAnnotation, ColumnDataSource, CustomJS, Label, Range1d
from bokeh.transform import linear_cmap

from relsens.arrays import Array
from relsens.result import Estimate
from relsens.teaching.sampling_density import NARROWEST, WeightedDraws, covering
from relsens_dashboard import colours
from relsens_dashboard.assets import static
from relsens_dashboard.plots.figures import (
    MOST_POINTS,
    SCENERY,
    empty_source,
    figure,
    hover,
    legend_key,
    positive,
)
from relsens_dashboard.plots.plane import PlanePlot
from relsens_dashboard.plots.ranges import set_range
from relsens_dashboard.scenes.plane import Plane

STD_LIMITS = (0.2, 4.0)
METHODS = {"Monte Carlo": colours.METHODS["monte-carlo"], "importance": colours.METHODS["importance"]}
_KINDS = [colours.SAFE + "66", colours.FAILED + "a6", colours.MUTED + "99"]
"""The colours of a safe sample, a failed one, and one that is being dragged."""
_DIAMETER_OF_PF = 75
"""In pixels: the dot of a single sample whose term alone would give the true Pf."""


def weighted_points(draws: WeightedDraws, plane: Plane, pf: float) -> dict[str, Array]:
    """The columns of a `SamplesPlot`. A failed sample's area is its share of the true `pf`."""
    rows = slice(MOST_POINTS)
    g, terms = draws.g[rows], draws.terms[rows]
    x, y = plane.project(draws.u[rows])
    diameters = _DIAMETER_OF_PF * np.sqrt(terms / (max(len(g), 1) * pf or 1.0))
    sizes = np.where(g <= 0, np.clip(diameters, 2, 48), 3 if len(g) > 100 else 6)
    columns = {"x": x, "y": y, "g": g, "weight": draws.weight[rows], "size": sizes, "kind": g <= 0}
    order = np.argsort(g <= 0, kind="stable")
    return {name: column[order].astype(np.float32) for name, column in columns.items()}


class SamplesPlot:
    """Samples in standard normal space, and a ring one standard deviation from their density's centre."""

    def __init__(self, title: str, name: str, colour: str, height: int = 325) -> None:
        self._plane = PlanePlot(title, height=height)
        self.figure = plot = self._plane.figure
        self._cloud = empty_source("x y g weight size kind", name)
        self._density, self._drawings = empty_source("x y std", f"{name} density"), itertools.count()
        dots = plot.scatter(
            "x",
            "y",
            size="size",
            fill_color=linear_cmap("kind", _KINDS, 0, 2),
            line_color=None,
            source=self._cloud,
        )
        for label, key, size in (("safe", colours.SAFE, 4), ("failed", colours.FAILED, 9)):
            legend_key(plot.scatter, label, color=key, size=size)
        self._ring = plot.circle(
            "x",
            "y",
            radius="std",
            source=self._density,
            fill_color=None,
            line_color=colour,
            line_width=2,
            tags=[SCENERY],
        )
        hover(plot, dots, {"g": "@g{%.3g}", "weight": "@weight{%.3g}"}, limit=1)

    def draggable(self) -> ColumnDataSource:
        """Let the ring be dragged. The source that is returned gets its "x", "y" and "std" when it is dropped."""
        plot, dropped = self.figure, ColumnDataSource({"x": [], "y": [], "std": [], "time": []})
        self._ring.glyph.update(line_width=3, fill_color=self._ring.glyph.line_color, fill_alpha=0.08)
        plot.toolbar.active_drag = None
        models = {"plot": plot, "density": self._density, "cloud": self._cloud, "dropped": dropped}
        script = CustomJS(args=models | {"limits": STD_LIMITS}, code=static("density.js"))
        for event in ("panstart", "pan", "panend", "press", "mousemove", "pressup"):
            plot.js_on_event(event, script)
        return dropped

    def show(
        self, plane: Plane, points: Mapping[str, Array], density: Sequence[float], frame: Array, count: int
    ) -> None:
        """`density` is the ring's x, y and radius; `frame` (2, n) holds points to keep in view."""
        # Bokeh sends only data that differ from its last, but a drag may have changed the browser's copy.
        drawing = next(self._drawings)
        self._cloud.data = {**points, "drawing": np.full(len(points["x"]), drawing, np.float32)}
        self._density.data = {
            name: [value]
            for name, value in zip(("x", "y", "std", "drawing"), (*density, drawing), strict=True)
        }
        self._density.tags = ["one variable"] * (plane.basis.shape[1] == 1)
        self._plane.show(plane, tuple(frame), f"the first {MOST_POINTS:,} samples" * (count > MOST_POINTS))


def _truth_line(plot: Any, source: ColumnDataSource) -> None:
    plot.hspan(
        "pf", source=source, line_color=colours.TRUTH, line_dash="dashed", line_width=2, legend_label="truth"
    )


class RunningPlot:
    """Each method's estimate and 95% interval as the samples come in."""

    def __init__(self, height: int = 220) -> None:
        self.figure = plot = figure(
            "The estimate so far, with its 95% interval",
            "samples N",
            "Pf",
            x_log=True,
            height=height,
            x_range=Range1d(1, 10),
            y_range=Range1d(0, 1),
        )
        self._sources = {
            label: empty_source("samples pf lower upper", f"running {label}") for label in METHODS
        }
        self._truth = empty_source("pf")
        for label, colour in METHODS.items():
            style = {"source": self._sources[label], "color": colour, "legend_label": label}
            plot.varea("samples", "lower", "upper", alpha=0.2, **style)
            line = plot.line("samples", "pf", line_width=2.5, **style)
            tips = {label: "@pf{%.3g}", "95%": "@lower{%.3g} to @upper{%.3g}", "N": "@samples{0,0}"}
            hover(plot, line, tips)
        _truth_line(plot, self._truth)

    def show(self, counts: Array, running: Sequence[Sequence[Estimate]], pf: float) -> None:
        for source, estimates in zip(self._sources.values(), running, strict=True):
            source.data = {"samples": counts, **_columns(estimates, 100 * pf)}
        self._truth.data = {"pf": [pf]}
        set_range(self.figure.x_range, 2, 1.05 * counts.max(initial=100))
        set_range(self.figure.y_range, -0.06 * pf, 2.6 * pf or 1.0)


def _columns(estimates: Sequence[Estimate], ceiling: float) -> dict[str, Array]:
    """Values and intervals, cut off far above the plot, since a browser cannot draw to huge coordinates."""
    rows = np.array([(item.value, *item.interval()) for item in estimates]).reshape(-1, 3)
    return dict(zip(("pf", "lower", "upper"), np.minimum(rows.T, ceiling or 1.0), strict=True))


class RepeatsPlot:
    """The intervals of independent runs, coloured by whether they hold the truth."""

    def __init__(self, height: int = 220) -> None:
        self.figure = plot = figure("Repeated runs", "run", "Pf", height=height, y_range=Range1d(0, 1))
        styles = {"holds the truth": METHODS["importance"], "misses it": colours.FAILED}
        self._sources = [empty_source("run pf lower upper", name) for name in ("holding", "missing")]
        self._truth = empty_source("pf")
        for source, (label, colour) in zip(self._sources, styles.items(), strict=True):
            plot.segment(
                "run", "lower", "run", "upper", source=source, color=colour, line_width=1.5, alpha=0.7
            )
            dots = plot.scatter("run", "pf", source=source, color=colour, size=4)
            legend_key(plot.scatter, label, color=colour, size=5)
            hover(plot, dots, {"Pf": "@pf{%.3g}", "95%": "@lower{%.3g} to @upper{%.3g}"}, limit=1)
        _truth_line(plot, self._truth)
        plot.xgrid.grid_line_color = None
        plot.x_range.range_padding = 0.03

    def show(self, estimates: Sequence[Estimate], pf: float, samples: int) -> None:
        holds = np.array(covering(estimates, pf), dtype=bool)
        columns = {"run": np.arange(1, len(holds) + 1), **_columns(estimates, 100 * pf)}
        for source, rows in zip(self._sources, (holds, ~holds), strict=True):
            source.data = {name: column[rows] for name, column in columns.items()}
        self._truth.data = {"pf": [pf]}
        ends = np.nan_to_num([columns["lower"] - pf, columns["upper"] - pf])
        reach = 1.4 * float(np.quantile(np.abs(ends).max(axis=0), 0.9)) if len(holds) else pf
        set_range(self.figure.y_range, max(pf - reach, -0.06 * reach), pf + min(reach, 4 * pf) or 1.0)
        runs = f"{len(holds)} importance runs of {samples:,} samples"
        self.figure.title.text = (
            f"{runs}: {holds.sum()} intervals hold the truth" if len(holds) else "Repeated runs"
        )


class VariancePlot:
    """The true variance against one setting of the density, as the samples that a CoV of 10% takes."""

    def __init__(
        self, title: str, x_label: str, name: str, span: tuple[float, float], height: int = 230
    ) -> None:
        self.figure = plot = figure(
            title,
            x_label,
            "N for a CoV of 10%",
            y_log=True,
            height=height,
            x_range=span,
            y_range=Range1d(1, 10),
        )
        self._curve, self._here = (
            empty_source("setting variance samples", name),
            empty_source("setting samples"),
        )
        self._plain = empty_source("samples")
        colour = METHODS["importance"]
        plot.hspan(
            "samples",
            source=self._plain,
            line_color=METHODS["Monte Carlo"],
            line_width=2,
            legend_label="Monte Carlo",
        )
        line = plot.line(
            "setting", "samples", source=self._curve, color=colour, line_width=2.5, legend_label="importance"
        )
        plot.vspan("setting", source=self._here, line_color=colours.MUTED, tags=[SCENERY])
        plot.scatter(
            "setting", "samples", source=self._here, color=colour, size=10, legend_label="your density"
        )
        hover(plot, line, {"variance of a term ÷ Pf²": "@variance{%.3g}", "N": "@samples{0,0}"}, mode="vline")

    def show(self, settings: Array, variances: Array, here: tuple[float, float], plain: float) -> None:
        """All variances are those of one term, over Pf²; `plain` is Monte Carlo's."""
        needed = positive(100 * variances)
        self._curve.data = {"setting": settings, "variance": positive(variances), "samples": needed}
        self._here.data = {"setting": [here[0]], "samples": positive([100 * here[1]])}
        self._plain.data = {"samples": positive([100 * plain])}
        known = np.nan_to_num(positive([*needed, 100 * plain]), nan=np.inf)
        top = float(np.nanmax(positive([100 * plain, 100 * min(here[1], 1e30), 300])))
        set_range(self.figure.y_range, min(known.min(), top) / 2.5, 12 * top)


class SpreadPlot(VariancePlot):
    """The variance against the standard deviation, with a shade where it is infinite."""

    def __init__(self) -> None:
        super().__init__("Variance against the spread", "standard deviation s", "spreads", STD_LIMITS)
        place = {"x": (STD_LIMITS[0] + NARROWEST) / 2, "y": 12, "y_units": "screen", "angle": np.pi / 2}
        style = {"text_color": colours.FAILED, "text_font_size": "12px", "text_baseline": "middle"}
        self._shade = (
            BoxAnnotation(right=NARROWEST, fill_color=colours.FAILED, fill_alpha=0.1, line_color=None),
            Label(text="infinite variance", **place, **style),
        )
        for part in self._shade:
            self.figure.add_layout(part)

    def show(self, settings: Array, variances: Array, here: tuple[float, float], plain: float) -> None:
        super().show(settings, variances, here, plain)
        for part in self._shade:
            part.visible = bool(np.isinf(variances).any())
