"""Pf against one parameter, with the tangents that its derivative gives."""

import math
from collections.abc import Iterable
from typing import Any

import holoviews as hv
import numpy as np

from relsens.errors import SettingsError
from relsens.formatting import quantity_name
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.studies.parameter_sweep import SweepStudy
from relsens.teaching.tangent import TangentCheck
from relsens.teaching.true_curve import TrueCurve
from relsens.teaching.turning import Turning
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_name, check_result, problem_of
from relsens_dashboard.charts.marks import SCENERY, Chart, columns_of, on_log_axis, rows_of, scenery, style_of
from relsens_dashboard.scenes.columns import positive

_TIPS = {"value": "@value{%.5g}", "Pf ± standard error": "@shown"}
_WITH_UNIT = ("mean", "std", "loc", "scale", "lower", "upper", "characteristic", "shift", "mode")


def sweep(
    study: SweepStudy, *, label: str = "", colour: str = colours.ESTIMATE, log: bool | None = None
) -> hv.Overlay:
    """Pf against a parameter, or a fragility curve: the runs, and the curve through them with its 95% band.

    Parameters
    ----------
    study : SweepStudy
        From `relsens.sweep`.
    label : str, optional
        The entry in the legend, to tell studies apart that are overlaid with `*`.
    colour : str, optional
    log : bool, optional
        Whether Pf has a log axis. By default it has, unless the curve rises above one half.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> study = rs.sweep(rs.example("linear"), "beta", [1, 2, 3], method="form")
    >>> charts.sweep(study).Runs.Runs["pf"].round(4).tolist()
    [0.1587, 0.0228, 0.0013]
    """
    if not isinstance(study, SweepStudy):
        raise SettingsError(
            f"This chart needs a study of relsens.sweep, not a {type(study).__name__}. For a list of results, "
            "use charts.tangents.",
            "study",
        )
    values, pf, lower, upper = study.curve()
    is_log = not any(item.value > 0.5 for item in study.pf) if log is None else log
    is_fragility = study.key in study.problem.variables
    y_label = f"Pf, given {study.key}" if is_fragility else "Pf"
    title = "Fragility curve" if is_fragility else f"Pf against {study.key}"
    chart = Chart(title, f"{study.key} ({study.unit})" if study.unit else study.key, y_label, logy=is_log)
    if is_log:
        pf, lower, upper = positive(pf), positive(np.maximum(lower, pf / 30)), positive(upper)
    curve = label or "interpolated" + ", 95%" * bool(np.isfinite(lower).any())
    chart.band({"value": values, "lower": lower, "upper": upper}, colour, label=curve)
    chart.line({"value": values, "pf": pf}, colour, label=curve)
    runs = {"value": np.asarray(study.values), **(on_log_axis if is_log else columns_of)(study.pf, "pf")}
    is_bound = np.array([item.upper_bound is not None for item in study.pf]) & is_log
    chart.intervals(rows_of(runs, ~is_bound), colour)
    chart.dots(rows_of(runs, ~is_bound), colour, label=label or "runs", name="Runs", tips=_TIPS)
    bounds = rows_of(runs, is_bound)
    chart.dots(bounds, colour, marker="inverted_triangle", size=10, label="upper bound", tips=_TIPS)
    return chart.overlay()


def tangents(results: Iterable[Result], key: str, label: str = "") -> hv.Overlay:
    """Pf against a parameter on a log axis, from runs of your own: each with its 95% interval and its tangent.

    Parameters
    ----------
    results : list of Result
        Runs that differ in the parameter.
    key : str
        The parameter.
    label : str, optional
        The entry in the legend. By default the method's name.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> runs = [rs.estimate(rs.example("linear").with_values({"beta": beta}), "form") for beta in (2, 3)]
    >>> charts.tangents(runs, "beta").Scatter.Form["value"].tolist()
    [2.0, 3.0]
    """
    runs = list(results)
    for result in runs:
        check_result(result)
        check_name(key, result.sensitivities, "derivative", "key")
    if not (runs := [result for result in runs if result.pf.value > 0]):
        raise SettingsError("A sweep needs a result with Pf above zero.", "results")
    value = np.array([problem_of(run).values[key] for run in runs], float)
    table = {"value": value, **on_log_axis((run.pf for run in runs), "Pf")}
    step = 0.35 * (np.ptp(value) / max(len(runs) - 1, 1) or 0.1 * abs(value[0]) or 1)
    rise = np.exp(np.clip([step * run.log_sensitivities[key].value for run in runs], -50, 50))
    chart, (colour, _) = (
        Chart("", _with_unit(runs[0].problem, key), "Pf", logy=True),
        style_of(runs[0].method),
    )
    ends = {
        "value": value - step,
        "Pf": table["Pf"] / rise,
        "value1": value + step,
        "Pf1": table["Pf"] * rise,
    }
    chart.segments(ends, colour, alpha=0.6)
    chart.intervals(table, colour)
    chart.dots(table, colour, label=label or runs[0].method, tips=_TIPS)
    return chart.overlay()


def tangent(study: TangentCheck, *, target: float | None = None, pinned: float | None = None) -> hv.Overlay:
    """One run's tangent with its 95% band, over the separate runs that test it. Two values of Pf may be marked."""
    chart = Chart(f"Pf against {study.key}", _with_unit(study.result.problem, study.key), "Pf", logy=True)
    ends = [min(study.span[0], study.centre), max(study.span[1], study.centre)]
    x, label = np.linspace(ends[0], ends[1], 41), "tangent"
    for level, colour, dash, name in (
        (target, colours.SURFACE, "dashed", "target"),
        (pinned, colours.KERNEL, "dotted", "pinned"),
    ):
        if level:
            chart.line({"value": ends, "pf": level}, colour, width=1.5, dash=dash, label=name)
    pf, lower, upper = (positive(np.minimum(line, 1)) for line in study.tangent(x))
    chart.band({"value": x, "lower": lower, "upper": upper}, colours.ESTIMATE, label=label)
    chart.line({"value": x, "pf": pf}, colours.ESTIMATE, label=label)
    for runs, colour, name, size, label in (
        ([(study.centre, study.result.pf)], colours.ESTIMATE, "here", 10, ""),
        (study.runs, colours.TRUTH, "runs", 7, "separate runs"),
    ):
        table = {
            "x": np.array([value for value, _ in runs], float),
            **on_log_axis((pf for _, pf in runs), "pf"),
        }
        chart.intervals(table, colour)
        chart.dots(table, colour, tips=_TIPS | {"value": "@x{%.5g}"}, name=name, size=size, label=label)
    return chart.overlay()


def slope(study: TrueCurve, result: Result) -> hv.Overlay:
    """The true curve of Pf on a linear axis, and the tangent that a run's derivative gives."""
    chart = Chart("The derivative is a slope", _with_unit(result.problem, study.key), "Pf")
    curve = {"value": study.values, **columns_of((item.pf for item in study.results), "pf")}
    chart.band({name: curve[name] for name in ("value", "lower", "upper")}, colours.TRUTH, name=SCENERY)
    chart.line(
        curve, colours.TRUTH, dash="dashed", label="reference, computed live", name="sweep", tips=_TIPS
    )
    tables, label = slope_tables(study, result), "this run’s slope, 95%"
    chart.band(tables["fan"], colours.KERNEL, alpha=0.25, label=label, name="fan")
    chart.line(tables["tangent"], colours.KERNEL, label=label, name="tangent")
    chart.segments(tables["interval"], colours.KERNEL, name=scenery("interval"))
    chart.dots(tables["run"], colours.KERNEL, size=9, name="run", tips=_TIPS)
    return chart.overlay()


def slope_tables(study: TrueCurve, result: Result) -> dict[str, dict[str, Any]]:
    """The marks of `slope` that depend on the run."""
    at, derivative = result.problem.values[study.key], result.sensitivities[study.key]
    steps = np.ptp(study.values) / 5 * np.array([-1, 0, 1])
    edges = np.outer(derivative.interval(), steps) + result.pf.value
    run = {"value": [at], **columns_of([result.pf], "pf")}
    return {
        "fan": {"value": at + steps, "lower": edges.min(axis=0), "upper": edges.max(axis=0)},
        "tangent": {"value": at + steps, "pf": result.pf.value + derivative.value * steps},
        "interval": {"x0": [at], "y0": run["lower"], "x1": [at], "y1": run["upper"]},
        "run": run,
    }


def turning(
    study: Turning, key: str = "pf", samples: int = 100, *, run: tuple[float, float] | None = None
) -> hv.Overlay:
    """The CoV of line sampling against the angle between its lines and the design point, beside that of rays.

    Parameters
    ----------
    study : Turning
        From `relsens.teaching.turning.turning`.
    key : str
        "pf", or the parameter of a derivative.
    samples : int
        The number of lines or rays.
    run : pair of float, optional
        The angle and the CoV of one run to mark.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import numpy as np, relsens as rs
    >>> from relsens.teaching.turning import turning
    >>> from relsens_dashboard import charts
    >>> study = turning(rs.example("hyperplane"), np.array([[1, 1], [-1, 1]]) / 2**0.5, angles=[10, 30])
    >>> charts.turning(study).Turning.Lines["angle"].tolist()
    [10, 30]
    """
    check_name(key, study.rays.cov, "quantity", "key")
    angles, spreads, scale = list(study.lines), list(study.lines.values()), 1 / math.sqrt(samples)
    if len(angles) == 1:  # one dimension: nothing to turn
        angles, spreads = [-1, 1], 2 * spreads
    title, x_label = (
        f"The price of a wrong direction, at N = {samples:,}",
        "angle from the design point, in degrees",
    )
    chart = Chart(title, x_label, f"CoV of {quantity_name(key)}", logy=True, y_percent=True)
    own, pf = (positive([item.cov[name] * scale for item in spreads]) for name in (key, "pf"))
    lines, table = colours.METHODS["line"], {"angle": angles, "cov": own, "pf": pf}
    chart.line(table, lines, label="lines", name="turning")
    tips = {"angle": "@angle°", "CoV": "@cov{0.00%}", "CoV of Pf": "@pf{0.00%}"}
    chart.dots(table, lines, size=4, name=SCENERY, tips=tips)
    if key != "pf":
        chart.line({"angle": angles, "pf": pf}, lines, dash="dotted", label="lines, for Pf")
    rays = {"angle": angles, "cov": positive(study.rays.cov[key] * scale)}
    chart.line(rays, colours.METHODS["directional"], label="rays")
    if run is not None:
        mark = {"angle": run[0], "cov": positive(run[1])}
        tips = {"reported CoV": "@cov{0.00%}"}
        chart.dots(mark, colours.KERNEL, size=11, label="this run", name="run", tips=tips)
    return chart.overlay()


def _with_unit(problem: Problem, key: str) -> str:
    name, _, part = key.partition(".")
    unit = getattr(problem.variables.get(name), "unit", "") if part in _WITH_UNIT else ""
    return f"{key} ({unit[:30]})" if unit else key
