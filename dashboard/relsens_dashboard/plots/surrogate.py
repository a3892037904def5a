"""The plots of active learning: the calls on the plane, and the estimates against the number of calls."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bokeh import plotting
from bokeh.models import FixedTicker, Range1d

from relsens.arrays import Array
from relsens.formatting import percent, quantity_name
from relsens.result import Estimate, Result
from relsens.teaching.learning import FIRST_CALLS, LearningStep
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, hover
from relsens_dashboard.scenes.plane import Plane
from relsens_dashboard.text import number

_RULE, _OWN = colours.METHODS["active-learning"], colours.CORRECTED
_X, _Y = np.r_[-20, np.linspace(-9, 9, 109), 20], np.r_[-20, np.linspace(-6, 6, 73), 20]
_LAST_CALL = 4000
_AHEAD = {"color": _RULE, "alpha": 0.35, "line_width": 2}
"""The style of the rule's calls that are still to come."""


class CallsPlot:
    """The true surface, the predicted one with its band of doubt, and the calls."""

    def __init__(self, height: int) -> None:
        title = "Standard normal space: click to call the model"
        self.figure = plot = figure(title, "X1", "X2", height=height, match_aspect=True)
        plot.toolbar.active_drag = None
        corners = plot.scatter([-4.7, 4.7], [-4.7, 4.7], alpha=0, tags=[SCENERY])
        plot.x_range.update(renderers=[corners], range_padding=0.02)
        plot.y_range.update(renderers=[corners], range_padding=0.02)
        self._failed, self._band = empty_source("x y"), empty_source("x y", "band")
        self._true, self._predicted = empty_source("xs ys"), empty_source("xs ys")
        self._safe, self._failures = (
            empty_source("x y g number", name) for name in ("safe calls", "failed calls")
        )
        self._own, self._next = empty_source("x y", "own calls"), empty_source("x y", "next call")
        area = {"line_color": None, "tags": [SCENERY]}
        plot.patch("x", "y", source=self._failed, color=colours.FAILED, fill_alpha=0.08, **area)
        plot.multi_line(
            "xs", "ys", source=self._true, color=colours.SURFACE, line_width=2, legend_label="g = 0"
        )
        plot.multi_line(
            "xs",
            "ys",
            source=self._predicted,
            color=_RULE,
            line_width=2,
            line_dash="dashed",
            legend_label="predicted",
        )
        plot.patch("x", "y", source=self._band, color=_RULE, fill_alpha=0.2, legend_label="doubt", **area)
        dots = [
            plot.scatter("x", "y", source=self._safe, size=7, color=colours.SAFE, legend_label="safe"),
            plot.scatter(
                "x",
                "y",
                source=self._failures,
                size=9,
                marker="triangle",
                color=colours.FAILED,
                legend_label="failed",
            ),
        ]
        cross = {"marker": "x", "size": 14, "line_width": 2}
        plot.scatter("x", "y", source=self._next, line_color=_RULE, legend_label="next", **cross)
        ring = {"size": 15, "fill_color": None, "line_width": 2}
        plot.scatter("x", "y", source=self._own, line_color=_OWN, legend_label="yours", **ring)
        hover(plot, dots, {"call": "@number", "g": "@g{%.3g}"})
        self._plane: Plane | None = None

    def show(self, plane: Plane, step: LearningStep, own: int, upcoming: Array | None) -> None:
        """The last `own` calls are the visitor's, and `upcoming` is the rule's next."""
        if plane is not self._plane:
            self._plane, self._failed.data, self._true.data = (
                plane,
                plane.region(-np.inf, 0.0),
                plane.contour(),
            )
        margins, scores = step.on_grid(_X, _Y)
        self._predicted.data = replace(plane, x=_X, y=_Y, g=margins).contour()
        self._band.data = replace(plane, x=_X, y=_Y, g=scores).region(-2.0, 2.0)
        u, g, numbers = step.calls.u, step.calls.g, np.arange(len(step.calls)) + 1
        for source, rows in ((self._safe, g > 0), (self._failures, g <= 0)):
            source.data = {"x": u[rows, 0], "y": u[rows, 1], "g": g[rows], "number": numbers[rows]}
        for source, points in (
            (self._own, u[len(u) - own :]),
            (self._next, u[:0] if upcoming is None else upcoming[None]),
        ):
            source.data = {"x": points[:, 0], "y": points[:, 1]}
        _hide_empty_keys(self.figure)


class EstimatePlot:
    """One quantity over its true value against the calls, beside FORM and importance sampling."""

    def __init__(self, name: str, height: int) -> None:
        ranges = {"x_range": Range1d(FIRST_CALLS - 1, _LAST_CALL), "y_range": Range1d(0, 2)}
        self.figure = plot = figure(
            f"{name.capitalize()} against calls",
            "calls of g",
            "estimate ÷ truth",
            x_log=True,
            height=height,
            **ranges,
        )
        plot.line([1, _LAST_CALL], [1, 1], color=colours.TRUTH, line_dash="dashed", tags=[SCENERY])
        self._sources, dots = {"ahead": empty_source("calls ratio lower upper shown", f"{name} ahead")}, []
        plot.varea("calls", "lower", "upper", source=self._sources["ahead"], color=_RULE, fill_alpha=0.08)
        plot.line("calls", "ratio", source=self._sources["ahead"], **_AHEAD)
        series = {"rule": "the rule", "own": "you", "form": "FORM", "importance": "importance sampling"}
        for key, label in series.items():
            self._sources[key] = source = empty_source("calls ratio lower upper shown", f"{name} {key}")
            method = "active-learning" if key == "rule" else key
            style = {"source": source, "color": colours.METHODS.get(method, _OWN)}
            if key == "rule":
                plot.varea("calls", "lower", "upper", fill_alpha=0.2, **style)
                plot.line("calls", "ratio", line_width=2, **style)
            else:
                plot.segment("calls", "lower", "calls", "upper", line_width=2, **style)
            marker, size = colours.MARKERS.get(key, "circle"), {"rule": 5, "form": 12}.get(key, 7)
            dots.append(plot.scatter("calls", "ratio", marker=marker, size=size, legend_label=label, **style))
        hover(plot, dots, {"calls": "@calls", "value ± standard error": "@shown"})

    def show(
        self,
        key: str,
        rule: Sequence[LearningStep],
        ahead: Sequence[LearningStep],
        own: Sequence[LearningStep],
        truth: Estimate,
        rivals: Sequence[Result],
    ) -> None:
        known = f"{number(truth.value)} ± {percent(max(truth.cov, 0.001))}"
        self.figure.title.text = f"{quantity_name(key)}, with 95% intervals (simulated truth: {known})"
        series: dict[str, list[tuple[int, Estimate]]] = {
            name: [(len(step.calls), step.stage.estimates[key]) for step in steps]
            for name, steps in (("rule", rule), ("ahead", ahead), ("own", own))
        }
        for name in ("form", "importance"):
            series[name] = [
                (result.calls, result.quantities[key]) for result in rivals if result.method == name
            ]
        for name, items in series.items():
            ratios = (
                np.array([(item.value, *item.interval()) for _, item in items]).reshape(-1, 3) / truth.value
            )
            ratio, lower, upper = ratios.clip(-10, 10).T
            shown = [str(item) for _, item in items]
            self._sources[name].data = {
                "calls": [calls for calls, _ in items],
                "ratio": ratio,
                "lower": lower,
                "upper": upper,
                "shown": shown,
            }
        _hide_empty_keys(self.figure)


class MisjudgedPlot:
    """How much probability the surrogate puts on the wrong side, for the rule and for the visitor."""

    _LEAST = 1e-3

    def __init__(self, height: int) -> None:
        ranges = {"x_range": Range1d(FIRST_CALLS - 1, 30), "y_range": Range1d(0.7 * self._LEAST, 10)}
        title = "Probability on the wrong side of the predicted surface"
        self.figure = plot = figure(
            title, "calls of g", "share of Pf", y_log=True, y_percent=True, height=height, **ranges
        )
        plot.yaxis.ticker = plot.ygrid.ticker = FixedTicker(ticks=[0.001, 0.01, 0.1, 1, 10])
        self._sources = [
            empty_source("calls share drawn", f"misjudged {name}") for name in ("ahead", "rule", "own")
        ]
        plot.line("calls", "drawn", source=self._sources[0], **_AHEAD)
        for source, colour, label in zip(self._sources[1:], (_RULE, _OWN), ("the rule", "you"), strict=True):
            plot.line("calls", "drawn", source=source, color=colour, line_width=2)
            dots = plot.scatter("calls", "drawn", source=source, color=colour, size=6, legend_label=label)
            hover(plot, dots, {"calls": "@calls", "share of Pf": "@share{0.00%}"})

    def show(
        self, rule: Sequence[LearningStep], ahead: Sequence[LearningStep], own: Sequence[LearningStep]
    ) -> None:
        self.figure.x_range.end = max([30, *(len(step.calls) for step in own)]) + 1
        for source, steps in zip(self._sources, (ahead, rule, own), strict=True):
            shares = np.array([step.misjudged for step in steps])
            source.data = {
                "calls": [len(step.calls) for step in steps],
                "share": shares,
                "drawn": shares.clip(self._LEAST, 10),
            }
        _hide_empty_keys(self.figure)


def _hide_empty_keys(plot: plotting.figure) -> None:
    for item in plot.legend.items:
        item.visible = any(len(column) for column in item.renderers[0].data_source.data.values())
