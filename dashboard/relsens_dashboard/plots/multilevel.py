"""A multilevel run by level: error, variance and cost, and what the envelope holds."""

import math
from typing import Any

import numpy as np
from bokeh import layouts, plotting
from bokeh.models import BasicTicker, Span

from relsens.errors import RelsensError
from relsens.methods.multilevel import Hierarchy
from relsens.result import Result
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, hover

_COLOUR = colours.METHODS["multilevel"]
_LEVEL = "level, from coarsest to finest"


class LevelPlots:
    """Four `figures` for one quantity: "pf", or the key of a derivative."""

    def __init__(self, height: int = 255) -> None:
        self._height = height
        columns = ["level", "error", "lower", "upper", "shown", "variance", "samples", "calls", "cost"]
        self._levels = empty_source(columns, "levels")
        self._held = empty_source("envelope share", "held")
        self._own = empty_source("envelope share lower upper", "own")
        self.figures = [self._errors(), self._variances(), self._costs(), self._envelope()]

    def _by_level(self, title: str, y_label: str, **options: Any) -> plotting.figure:
        plot = figure(title, _LEVEL, y_label, height=self._height, **options)
        plot.xaxis.ticker = BasicTicker(min_interval=1, desired_num_ticks=10, mantissas=[1, 5])
        return plot

    def _series(
        self, plot: plotting.figure, column: str, label: str, colour: str, tips: dict[str, str]
    ) -> None:
        style = {"source": self._levels, "color": colour, "legend_label": label}
        plot.line("level", column, line_width=2, **style)
        hover(plot, plot.scatter("level", column, size=8, **style), {"level": "@level", **tips})

    def _errors(self) -> plotting.figure:
        plot = self._by_level("Error of the sum so far", "relative error", y_percent=True)
        plot.add_layout(Span(location=0, dimension="width", line_color=colours.TRUTH, line_dash="dashed"))
        plot.scatter([1], [0], alpha=0, tags=[SCENERY])  # keeps the truth in view
        plot.segment("level", "lower", "level", "upper", source=self._levels, color=_COLOUR, line_width=2)
        self._series(plot, "error", "estimate, with 95% interval", _COLOUR, {"estimate": "@shown"})
        return plot

    def _variances(self) -> plotting.figure:
        plot = self._by_level("Variance of each term", "share of the finest level’s own", y_percent=True)
        plot.y_range.start = 0
        plot.line("level", 1, source=self._levels, color=colours.TRUTH, line_dash="dashed")
        label = "level 1 itself, then each level’s difference from the last"
        self._series(plot, "variance", label, colours.COV, {"variance": "@variance{0.0%}"})
        return plot

    def _costs(self) -> plotting.figure:
        plot = self._by_level("Calls and their cost", "calls", y_log=True)
        tips = {"samples": "@samples{0,0}", "calls in all": "@calls{0,0}", "cost": "@cost{0,0}"}
        self._series(plot, "calls", "calls", colours.MUTED, tips)
        self._series(plot, "cost", "their cost, in calls of the finest level", colours.TOTAL, tips)
        return plot

    def _envelope(self) -> plotting.figure:
        title, x_label = "What too small a δ loses", "envelope δ, in the units of the coarsest g"
        plot = figure(title, x_label, "share of Pf", y_percent=True, height=self._height)
        plot.add_layout(Span(location=1, dimension="width", line_color=colours.TRUTH, line_dash="dashed"))
        style = {"color": colours.BIAS, "line_width": 2, "legend_label": "inside the envelope"}
        line = plot.line("envelope", "share", source=self._held, **style)
        style = {"source": self._own, "color": _COLOUR, "legend_label": "this run"}
        plot.segment("envelope", "lower", "envelope", "upper", line_width=2, **style)
        dot = plot.scatter("envelope", "share", size=10, **style)
        hover(plot, [line, dot], {"δ": "@envelope{%.3g}", "share": "@share{0%}"})
        return plot

    def show(self, result: Result, key: str = "pf", wide: Result | None = None) -> None:
        """`wide` is a run with the pilot's envelope, where `result` had one set by hand."""
        hierarchy, wide = hierarchy_of(result), wide or result
        known = result.problem.reference
        truth, true_pf = (
            known[name].value if name in known else wide.quantities[name].value for name in (key, "pf")
        )
        totals = [term.totals[key] for term in hierarchy.terms]
        variances = np.array([term.variances[key] for term in hierarchy.terms])
        errors = np.array([(item.value, *item.interval()) for item in totals]) / (truth or math.nan) - 1
        self._levels.data = {
            "level": np.arange(1, len(totals) + 1),
            **dict(zip(("error", "lower", "upper"), errors.T, strict=True)),
            "shown": [str(item) for item in totals],
            "variance": variances / (hierarchy.terms[-1].own_variances[key] or math.nan),
            "samples": [term.samples for term in hierarchy.terms],
            "calls": list(hierarchy.calls),
            "cost": np.multiply(hierarchy.calls, hierarchy.costs),
        }
        against = "the truth" if key in known else "the finest level"
        self.figures[0].title.text = f"Error of the sum so far, against {against}"
        self._show_envelope(result, hierarchy_of(wide), true_pf or math.nan)

    def _show_envelope(self, result: Result, wide: Hierarchy, true_pf: float) -> None:
        own = hierarchy_of(result).envelope
        marks = np.array([0.0, own, wide.envelope, *wide.failures[len(wide.failures) // 20 :]])
        marks = marks[np.isfinite(marks)]
        envelopes = np.linspace(marks.min(), marks.max(), 200)
        self._held.data = {"envelope": envelopes, "share": wide.held(envelopes)}
        shares = np.array([[result.pf.value, *result.pf.interval()]]).T / true_pf
        self._own.data = {
            "envelope": [min(own, marks.max())],
            **dict(zip(("share", "lower", "upper"), shares, strict=True)),
        }


def hierarchy_of(result: Result) -> Hierarchy:
    if not isinstance(result.details, Hierarchy):
        cause = result.warnings[:1] if result.method == "multilevel" else []
        raise RelsensError(
            " ".join(["This needs a multilevel run that went through all its levels.", *cause])
        )
    return result.details


def levels(result: Result, key: str = "pf") -> layouts.Column:
    """Error, variance and cost by level, and what a smaller envelope would lose."""
    if key not in (known := hierarchy_of(result).terms[0].totals):
        raise RelsensError(f"The run has no quantity {key!r}. It has: {', '.join(known)}.")
    plots = LevelPlots()
    plots.show(result, key)
    rows = (layouts.row(plots.figures[i : i + 2], sizing_mode="stretch_width") for i in (0, 2))
    return layouts.column(*rows, sizing_mode="stretch_width")
