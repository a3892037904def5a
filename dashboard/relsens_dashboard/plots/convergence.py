"""A convergence study: errors against samples and against calls, their honesty, and their rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import DataRange1d, Span

from relsens.formatting import quantity_name
from relsens.studies.convergence import Convergence, Curve
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, grid, hover, positive
from relsens_dashboard.plots.intervals import Intervals
from relsens_dashboard.plots.points import SET_COLOURS

_SET_MARKERS = dict(zip(SET_COLOURS, ("circle", "square", "diamond", "triangle", "hex", "plus"), strict=True))
_POINT_COLUMNS = ("x", "y", "samples", "calls", "rmse", "observed_cov", "reported_cov", "repeats")
_TOOLTIPS = {
    "": "@label",
    "samples": "@samples{0,0}",
    "calls": "@calls{0,0}",
    "RMSE": "@rmse{0.[000]%}",
    "observed CoV": "@observed_cov{0.[000]%}",
    "reported CoV": "@reported_cov{0.[000]%}",
    "repeats": "@repeats",
}

Styles = Mapping[str, tuple[str, str]]
"""A colour and a marker by label."""


def _styles(study: Convergence) -> Styles:
    """Those of the methods if all differ, else those of the point sets if all differ, else a series."""
    keys = [method.key for method in study.methods.values()]
    sets = [getattr(method, "points", "random") for method in study.methods.values()]
    if len(set(keys)) == len(keys) > 1:
        styles = [(colours.METHODS[key], colours.MARKERS[key]) for key in keys]
    elif len(set(sets)) == len(sets):
        styles = [(SET_COLOURS[name], _SET_MARKERS[name]) for name in sets]
    else:
        styles = [(colours.SERIES[index % len(colours.SERIES)], "circle") for index in range(len(keys))]
    return dict(zip(study.methods, styles, strict=True))


class _Curves:
    """One marked line for each method, on log axes."""

    def __init__(self, title: str, x_label: str, y_label: str, name: str, **options: Any) -> None:
        self.figure = plot = figure(title, x_label, y_label, x_log=True, y_log=True, **options)
        self._lines = empty_source("xs ys colour")
        self._points = empty_source((*_POINT_COLUMNS, "label", "colour", "marker"), name)
        plot.multi_line("xs", "ys", color="colour", line_width=2, source=self._lines, tags=[SCENERY])
        self.marks = plot.scatter(
            "x", "y", color="colour", marker="marker", size=8, legend_field="label", source=self._points
        )
        plot.legend.click_policy = "none"
        hover(plot, self.marks, _TOOLTIPS)

    def draw(self, curves: Mapping[str, Curve], styles: Styles, xs: list[Any], ys: list[Any]) -> None:
        self._lines.data = {"xs": xs, "ys": ys, "colour": [styles[label][0] for label in curves]}
        labels = [label for label, curve in curves.items() for _ in curve.samples]
        columns = {name: [getattr(curve, name) for curve in curves.values()] for name in _POINT_COLUMNS[2:]}
        self._points.data = {
            **{name: np.concatenate([[], *parts]) for name, parts in {"x": xs, "y": ys, **columns}.items()},
            "label": labels,
            "colour": [styles[label][0] for label in labels],
            "marker": [styles[label][1] for label in labels],
        }


class ErrorPlot(_Curves):
    """The RMSE against "samples" or "calls", with the middle half of the errors and slopes of −½ and −1."""

    def __init__(self, against: str, height: int = 290) -> None:
        x_label = "samples N" if against == "samples" else "calls of g, searches included"
        y_range = DataRange1d(range_padding=0.3)
        super().__init__(
            f"Error against {against}",
            x_label,
            "RMSE",
            against,
            y_percent=True,
            height=height,
            y_range=y_range,
        )
        plot, self._against = self.figure, against
        self._bands = empty_source("xs ys colour")
        self._guides = empty_source("xs ys x y words")
        scenery = {"level": "underlay", "tags": [SCENERY]}
        plot.patches("xs", "ys", color="colour", alpha=0.13, line_color=None, source=self._bands, **scenery)
        guide = {"color": colours.TRUTH, "source": self._guides, **scenery}
        plot.multi_line("xs", "ys", line_dash="dotted", line_width=1.5, **guide)
        plot.text("x", "y", "words", text_font_size="11px", text_baseline="middle", x_offset=5, **guide)
        plot.x_range.range_padding = 0.22
        y_range.renderers = [self.marks, plot.renderers[-1]]

    def show(self, curves: Mapping[str, Curve], styles: Styles, name: str) -> None:
        xs, ys = (
            [getattr(c, self._against) for c in curves.values()],
            [positive(c.rmse) for c in curves.values()],
        )
        self.draw(curves, styles, xs, ys)
        self._bands.data = {
            "xs": [np.concatenate([x, x[::-1]]) for x in xs],
            "ys": [positive([*np.maximum(c.low, c.high / 100), *c.high[::-1]]) for c in curves.values()],
            "colour": [styles[label][0] for label in curves],
        }
        ends = np.array([min(map(min, xs)), max(map(max, xs))] if xs else [np.nan] * 2)
        start = 1.5 * np.nanmax([1e-12, *(y[0] for y in ys)])
        guides = [start * (ends / ends[0]) ** slope for slope in (-0.5, -1)]
        self._guides.data = {
            "xs": [ends, ends],
            "ys": guides,
            "x": [ends[1]] * 2,
            "y": [guide[1] for guide in guides],
            "words": ["−½", "−1"],
        }
        self.figure.yaxis.axis_label = f"RMSE of {name}"


class HonestyPlot(_Curves):
    """The error that the runs report, over the one that they make."""

    def __init__(self, height: int = 235) -> None:
        super().__init__(
            "Are the error bars honest?", "samples N", "reported ÷ real error", "honesty", height=height
        )
        self.figure.add_layout(Span(location=1, line_color=colours.TRUTH, line_dash="dashed"))
        self._frame = empty_source("x y")
        self.figure.scatter("x", "y", alpha=0, source=self._frame, tags=[SCENERY])
        self.figure.legend.visible = False

    def show(self, curves: Mapping[str, Curve], styles: Styles) -> None:
        xs = [curve.samples for curve in curves.values()]
        self.draw(curves, styles, xs, [positive(c.reported_cov / positive(c.rmse)) for c in curves.values()])
        self._frame.data = {"x": [xs[0][0]] * 2, "y": [0.4, 2.5]} if xs else {"x": [], "y": []}


class ConvergencePlots:
    def __init__(self) -> None:
        self._errors, self._honesty = [ErrorPlot("samples"), ErrorPlot("calls")], HonestyPlot()
        self._rates = Intervals(
            "Fitted rates, with 95% intervals",
            "slope of log error against log N",
            (-1, -0.5),
            height=235,
            name="rates",
        )
        self.view = grid(*(plot.figure for plot in self._errors), self._honesty.figure, self._rates.figure)

    def show(self, study: Convergence, key: str = "pf") -> None:
        styles = _styles(study)
        found = {label: study.curve(label, key) for label in study.methods} if key in study.truth else {}
        curves = {label: curve for label, curve in found.items() if len(curve.samples)}
        for plot in self._errors:
            plot.show(curves, styles, quantity_name(key))
        self._honesty.show(curves, styles)
        palette = {label: colour for label, (colour, _) in styles.items()}
        self._rates.show({label: curve.rate for label, curve in curves.items()}, palette)


def error_curves(study: Convergence, key: str = "pf") -> pn.Column:
    """The four plots of a study from `relsens.convergence`, for Pf or the derivative by `key`."""
    plots = ConvergencePlots()
    plots.show(study, key)
    return plots.view
