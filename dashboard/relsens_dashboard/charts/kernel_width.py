"""The smoothed derivative against the kernel's width σ. The page's plots, which follow a slider, share the data."""

from typing import Any

import holoviews as hv
import numpy as np
from scipy.special import ndtr

from relsens.errors import SettingsError
from relsens.formatting import percent, quantity_name
from relsens.result import Result
from relsens.teaching.smoothing import TradeOff, trade_off
from relsens_dashboard import colours
from relsens_dashboard.charts import space
from relsens_dashboard.charts.checks import check_name, check_result
from relsens_dashboard.charts.marks import SCENERY, Chart, columns_of, rows_of
from relsens_dashboard.plots.figures import positive
from relsens_dashboard.plots.smoothing_scene import Scene

_VIEWS = ("errors", "estimate", "kernel", "samples")
SIGMA = "kernel width σ, in the units of g"
_RING: dict[str, Any] = {"size": 14, "fill_alpha": 0, "line_width": 2.5}


def smoothing(
    result: Result, key: str, *, view: str = "errors", width: float | None = None, target_cov: float = 0.05
) -> hv.Overlay:
    """The trade-off between bias and noise in a smoothed derivative, for every kernel width σ.

    Parameters
    ----------
    result : Result
        Of Monte Carlo or importance sampling. Unless g is linear, the bias comes from further runs.
    key : str
        The parameter of the derivative.
    view : {"errors", "estimate", "kernel", "samples"}
        Bias, CoV and total error against σ (Figure 4 of Papaioannou, Breitung & Straub 2013); the estimate with
        its 95% band against σ; the smoothed step over the samples' g; or the samples, sized by their share.
    width : float, optional
        The σ to mark or to use. By default the one with the least total error.
    target_cov : float
        The CoV for which the rule picks the smallest σ.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> result = rs.estimate(rs.example("linear"), rs.ImportanceSampling(samples=1000), rng=0)
    >>> [curve.label for curve in charts.smoothing(result, "beta").traverse(specs=["Curve"])]
    ['total error', 'CoV', 'bias']
    """
    check_result(result)
    check_name(view, _VIEWS, "view", "view")
    if width is not None and not 0 < width < np.inf:
        raise SettingsError(f"The width must be a positive number, not {width!r}.", "width")
    study = trade_off(result, key, target_cov=target_cov)
    if view in ("errors", "estimate"):
        chart = _errors(study) if view == "errors" else _estimates(study)
        chart.rules("x", [width] if width else [], colours.KERNEL, "solid")
        return chart.overlay()
    scene = Scene.of(result, study, space.plane_of(result))
    return (_kernel if view == "kernel" else _samples)(
        scene, width or float(study.widths[study.optimum or 0])
    )


def by_width(study: TradeOff) -> dict[str, np.ndarray]:
    """A row for each σ: the estimate with its interval, and bias, CoV and total error for a log axis."""
    estimates = columns_of(study.estimates, "estimate")
    return {
        "width": study.widths,
        "estimate": estimates["estimate"],
        **{end: np.nan_to_num(estimates[end]) for end in ("lower", "upper")},
        "bias": positive(np.abs(study.bias)),
        "cov": positive(study.cov),
        "error": positive(study.error),
    }


def error_limits(study: TradeOff) -> tuple[float, float]:
    """The range of relative errors to show."""
    least = _least_error(study)
    return min(least / 8, 0.02), max(1.5, 3 * least)


def estimate_limits(study: TradeOff, form: float = np.nan) -> tuple[float, float]:
    """The range of estimates to show: about the truth where that is clear of zero, and with FORM's value."""
    truth = study.truth.value
    if not np.isfinite(study.deviation(study.truth)):
        reach = 1.5 * float(np.abs(np.nan_to_num([item.value for item in study.estimates])).max()) or 1.0
        return -reach, reach
    share = max(0.3, 4 * min(_least_error(study), 0.5), min(1.15 * abs(np.nan_to_num(form / truth - 1)), 1.5))
    return truth - share * abs(truth), truth + share * abs(truth)


def _least_error(study: TradeOff) -> float:
    return 0.01 if study.optimum is None else float(study.error[study.optimum])


def _against_width(study: TradeOff, title: str, y_label: str, **frame: Any) -> Chart:
    return Chart(
        title, SIGMA, y_label, logx=True, xlim=(float(study.widths[0]), float(study.widths[-1])), **frame
    )


def _errors(study: TradeOff) -> Chart:
    title, table = "Bias against noise" + " (closed form)" * study.is_exact, by_width(study)
    y_label = f"relative error of {quantity_name(study.key)}"
    chart = _against_width(study, title, y_label, logy=True, y_percent=True, ylim=error_limits(study))
    for column, label, colour, thickness in (
        ("error", "total error", colours.TOTAL, 4),
        ("cov", "CoV", colours.COV, 1.8),
        ("bias", "bias", colours.BIAS, 1.8),
    ):
        tips = {"σ": "@width{%.3g}", label: "@error{0.00%}"}
        chart.line(
            {"width": study.widths, "error": table[column]}, colour, width=thickness, label=label, tips=tips
        )
    _mark_widths(chart, study, {"width": study.widths, "error": table["error"]})
    return chart


def _estimates(study: TradeOff) -> Chart:
    truth, table = study.truth, by_width(study)
    known = f"simulated, ± {percent(truth.cov)}" if truth.stderr else "closed form"
    chart = _against_width(
        study, f"Estimate (truth: {known})", quantity_name(study.key), ylim=estimate_limits(study)
    )
    label, tips = "smoothed, 95%", {"σ": "@width{%.3g}", "estimate": "@estimate{%.3g}"}
    chart.band({name: table[name] for name in ("width", "lower", "upper")}, colours.ESTIMATE, label=label)
    chart.line(table, colours.ESTIMATE, width=2.5, label=label, tips=tips)
    ends = study.widths[[0, -1]]
    for item, label, colour, dash in (
        (study.corrected, "corrected", colours.CORRECTED, "solid"),
        (truth, "truth", colours.TRUTH, "dashed"),
    ):
        lower, upper = item.interval()
        chart.band(
            {"width": ends, "lower": [lower] * 2, "upper": [upper] * 2}, colour, alpha=0.15, label=label
        )
        chart.line({"width": ends, "estimate": item.value}, colour, dash=dash, label=label)
    _mark_widths(chart, study, table)
    return chart


def _mark_widths(chart: Chart, study: TradeOff, table: dict[str, np.ndarray]) -> None:
    rule = study.index(study.rule.width or 1.0) if np.isfinite(study.rule.value) else None
    for row, label, marker, colour in (
        (study.optimum, "optimum", "circle", colours.CORRECTED),
        (rule, "target-CoV rule", "diamond", colours.DESIGN_POINT),
    ):
        if row is not None:
            chart.dots(
                rows_of(table, [row]),
                colour,
                marker=marker,
                label=label,
                tips={label: "σ = @width{%.3g}"},
                **_RING,
            )


def _kernel(scene: Scene, width: float) -> hv.Overlay:
    bins = scene.histogram
    reach = max(float(bins["right"][-1]), 3 * width)
    frame: dict[str, Any] = {"xlim": (-reach, reach), "ylim": (0, 1.08)}
    chart = Chart(
        f"The step, smoothed with σ = {width:.3g}", "g (failure at g ≤ 0)", "height, scaled", **frame
    )
    bars = {"left": bins["left"], "zero": 0.0, "right": bins["right"], "height": bins["height"]}
    chart.boxes(bars, colours.MUTED, alpha=0.4, label="samples")
    chart.line({"g": bins["g"], "density": bins["density"]}, colours.BIAS, width=1.5, label="density of g")
    step = {"g": reach * np.array([-1, 0, 0, 1]), "height": [1, 1, 0, 0]}
    chart.line(step, colours.TRUTH, width=1.5, label="indicator")
    g = np.unique([-reach, *(width * np.linspace(-5, 5, 101)), reach])
    kernel = np.exp(-0.5 * (g / width) ** 2)
    chart.line({"g": g, "smoothed": ndtr(-g / width)}, colours.ESTIMATE, width=2.5, label="Φ(−g/σ)")
    chart.band({"g": g, "zero": 0 * g, "kernel": kernel}, colours.KERNEL, alpha=0.25, name=SCENERY)
    chart.line({"g": g, "height": kernel}, colours.KERNEL, label="kernel")
    return chart.overlay()


def _samples(scene: Scene, width: float) -> hv.Overlay:
    cloud, plane = scene.cloud, scene.plane
    chart = space.on_plane(plane, f"Who counts at σ = {width:.3g}", (cloud["x"], cloud["y"]), scene.selection)
    chart.region(plane.polygons(-width, width), colours.KERNEL, alpha=0.18, label="|g| < σ")
    share = np.abs(cloud["term"]) * np.exp(-0.5 * (cloud["g"] / width) ** 2)
    share = share / (share.max(initial=0) or 1.0)
    table = {"x": cloud["x"], "y": cloud["y"], "g": cloud["g"], "size": 2.5 + 5 * np.sqrt(share)}
    for rows, label, colour in (
        (share < 0.01, "no share", colours.MUTED),
        (share >= 0.01, "by share", colours.KERNEL),
    ):
        style: dict[str, Any] = {"size": "size", "alpha": 0.6, "line_alpha": 0, "tips": {"g": "@g{%.3g}"}}
        chart.dots(rows_of(table, rows), colour, label=label, **style)
    space.outline(chart, plane)
    return chart.overlay()
