"""How errors fall with effort: in a convergence study, and during active learning."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np

from relsens.errors import SettingsError
from relsens.formatting import quantity_name
from relsens.result import Result
from relsens.studies.convergence import Convergence, ErrorCurve
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_kind, check_name, check_result
from relsens_dashboard.charts.comparisons import intervals
from relsens_dashboard.charts.even_points import SET_COLOURS
from relsens_dashboard.charts.marks import SCENERY, Chart, columns_of, on_log_axis, rows_of, style_of
from relsens_dashboard.scenes.columns import positive

VIEWS = ("samples", "calls", "honesty", "rates")
_SET_MARKERS = dict(zip(SET_COLOURS, ("circle", "square", "diamond", "triangle", "hex", "plus"), strict=True))
_COLUMNS = ("samples", "calls", "rmse", "observed_cov", "reported_cov", "repeats")
_TIPS = {
    "": "@method",
    "samples": "@samples{0,0}",
    "calls": "@calls{0,0}",
    "RMSE": "@rmse{0.[000]%}",
    "observed CoV": "@observed_cov{0.[000]%}",
    "reported CoV": "@reported_cov{0.[000]%}",
    "repeats": "@repeats",
}

Styles = Mapping[str, tuple[str, str]]
"""A colour and a marker by label."""


def convergence(study: Convergence, key: str = "pf", *, view: str = "samples") -> hv.Overlay:
    """How the error of each method falls as it is given more samples.

    Parameters
    ----------
    study : Convergence
        From `relsens.convergence`.
    key : str
        "pf", or the parameter of a derivative.
    view : {"samples", "calls", "honesty", "rates"}
        The relative root-mean-square error (RMSE) against samples or against calls of g, with a band for the
        middle half of the errors; the reported error over the real one; or the fitted slopes.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> study = rs.convergence(rs.example("linear"), samples=(64, 256), repeats=3, rng=0)
    >>> [dots.label for dots in charts.convergence(study).traverse(specs=["Scatter"])]
    ['random', 'sobol']
    """
    check_kind(study, Convergence, "a study of relsens.convergence", "study")
    check_name(key, study.truth, "true value of", "key")
    check_name(view, VIEWS, "view", "view")
    return view_of(study, key, view)


def learning(result: Result, key: str = "pf") -> hv.Overlay:
    """The estimate of active learning against its calls of g, with the 95% band that it gave at each stage.

    Parameters
    ----------
    result : Result
        Of active learning.
    key : str
        "pf", or the parameter of a derivative that the surrogate gives without further calls.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> result = rs.estimate(rs.example("linear"), rs.ActiveLearning(max_calls=20), rng=0)
    >>> bool(charts.learning(result).Stages.I["calls"].max() <= result.calls)
    True
    """
    check_result(result)
    if not (stages := getattr(result.details, "stages", None)) or result.method != "active-learning":
        raise SettingsError(f"This chart needs a run of active learning, not {result.method!r}.", "result")
    check_name(key, stages[-1].estimates, "estimate at each stage of", "key")
    stages = [stage for stage in stages if key in stage.estimates]
    estimates, name = [stage.estimates[key] for stage in stages], quantity_name(key)
    columns = on_log_axis(estimates, "value") if key == "pf" else columns_of(estimates)
    table, (colour, _) = {"calls": [stage.calls for stage in stages], **columns}, style_of(result.method)
    chart = Chart(f"{name} as the surrogate learns, with its 95% band", "calls of g", name, logy=key == "pf")
    chart.band({column: table[column] for column in ("calls", "lower", "upper")}, colour)
    chart.intervals(rows_of(table, [-1]), colour)
    chart.line(table, colour, name=SCENERY)
    chart.dots(
        table, colour, size=5, name="Stages", tips={"calls": "@calls", "value ± standard error": "@shown"}
    )
    return chart.overlay()


def view_of(study: Convergence, key: str, view: str) -> hv.Overlay:
    """The chart of `convergence`, which is empty while the study has no true value of `key`."""
    found = {label: study.curve(label, key) for label in study.methods} if key in study.truth else {}
    curves, styles = {label: curve for label, curve in found.items() if len(curve.samples)}, _styles(study)
    if view in ("samples", "calls"):
        return _errors(curves, styles, view, quantity_name(key))
    return (_honesty if view == "honesty" else _rates)(curves, styles)


def _styles(study: Convergence) -> Styles:
    """Those of the methods if all differ, else those of the point sets if all differ, else a series."""
    keys = [method.key for method in study.methods.values()]
    sets = [getattr(method, "points", "random") for method in study.methods.values()]
    if len(set(keys)) == len(keys) > 1:
        styles = [style_of(key) for key in keys]
    elif len(set(sets)) == len(sets):
        styles = [(SET_COLOURS[name], _SET_MARKERS[name]) for name in sets]
    else:
        styles = [(colours.SERIES[index % len(colours.SERIES)], "circle") for index in range(len(keys))]
    return dict(zip(study.methods, styles, strict=True))


def _marked_line(
    chart: Chart, points: dict[str, Any], label: str, curve: ErrorCurve, styles: Styles, view: str
) -> None:
    colour, marker = styles[label]
    chart.line(points, colour, label=label, name=SCENERY)
    table = points | {name: getattr(curve, name) for name in _COLUMNS} | {"method": label}
    chart.dots(table, colour, marker=marker, size=8, label=label, name=f"{view} {label}", tips=_TIPS)


def _errors(curves: Mapping[str, ErrorCurve], styles: Styles, against: str, name: str) -> hv.Overlay:
    x_label = "samples N" if against == "samples" else "calls of g, searches included"
    chart = Chart(
        f"Error against {against}", x_label, f"RMSE of {name}", logx=True, logy=True, y_percent=True
    )
    if not curves:
        return chart.overlay()
    xs, ys = [getattr(c, against) for c in curves.values()], [positive(c.rmse) for c in curves.values()]
    ends = np.array([min(map(min, xs)), max(map(max, xs))], float)
    start = 1.5 * np.nanmax([1e-12, *(y[0] for y in ys)])
    guides = {words: start * (ends / ends[0]) ** slope for words, slope in ((" −½", -0.5), (" −1", -1))}
    errors = np.concatenate([*ys, *guides.values()])
    chart.frame["xlim"] = (ends[0] / 1.3, ends[1] * max(1.3, (ends[1] / ends[0]) ** 0.1))
    chart.frame["ylim"] = (np.nanmin(errors) / 2, np.nanmax(errors) * 1.3)
    for (label, curve), x in zip(curves.items(), xs, strict=True):
        band = {
            "x": x,
            "lower": positive(np.maximum(curve.low, curve.high / 100)),
            "upper": positive(curve.high),
        }
        chart.band(band, styles[label][0], alpha=0.13, label=label, name=SCENERY)
    for words, y in guides.items():
        chart.line({"x": ends, "y": y}, colours.TRUTH, width=1.5, dash="dotted", name=SCENERY)
        chart.words({"x": ends[1], "y": y[1], "slope": f" {words}"}, colours.TRUTH, align="left")
    for (label, curve), x, y in zip(curves.items(), xs, ys, strict=True):
        _marked_line(chart, {"x": x, "y": y}, label, curve, styles, against)
    return chart.overlay()


def _honesty(curves: Mapping[str, ErrorCurve], styles: Styles) -> hv.Overlay:
    ratios = {label: positive(curve.reported_cov / positive(curve.rmse)) for label, curve in curves.items()}
    shown = np.concatenate([[0.4, 2.5], *ratios.values()])
    frame: dict[str, Any] = {
        "logx": True,
        "logy": True,
        "ylim": (np.nanmin(shown) / 1.1, np.nanmax(shown) * 1.1),
    }
    chart = Chart("Are the error bars honest?", "samples N", "reported ÷ real error", **frame)
    for label, curve in curves.items():
        _marked_line(chart, {"x": curve.samples, "y": ratios[label]}, label, curve, styles, "honesty")
    chart.rules("y", [1.0])
    return chart.overlay()


def _rates(curves: Mapping[str, ErrorCurve], styles: Styles) -> hv.Overlay:
    rates, palette = (
        {label: c.rate for label, c in curves.items()},
        {label: styles[label][0] for label in curves},
    )
    title, x_label = "Fitted rates, with 95% intervals", "slope of log error against log N"
    return intervals(rates, palette, title, x_label, marks=(-1, -0.5), name="rates")
