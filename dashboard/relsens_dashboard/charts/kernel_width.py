"""The smoothed derivative against the kernel's width σ. Each chart is drawn at one σ, and can follow a slider."""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh.palettes import interp_palette
from scipy.special import ndtr

from relsens.errors import SettingsError
from relsens.formatting import percent, quantity_name
from relsens.result import Result
from relsens.teaching.smoothing import TradeOff, trade_off
from relsens_dashboard import colours
from relsens_dashboard.charts import space
from relsens_dashboard.charts.checks import check_name, check_result
from relsens_dashboard.charts.marks import Chart, columns_of, rows_of, scenery
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.scenes.columns import positive
from relsens_dashboard.scenes.smoothing import Scene

_VIEWS = ("errors", "estimate", "kernel", "samples")
SIGMA = "kernel width σ, in the units of g"
_TOO_WIDE = 5  # times the best σ
_RING: dict[str, Any] = {"size": 14, "fill_alpha": 0, "line_width": 2.5}
_SHADES = np.array(
    interp_palette([colours.MUTED + "70", colours.KERNEL + "dd", colours.TOTAL, "#f0642a"], 32)
)
"""From a sample with no share of the derivative to the one with the largest."""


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
    width = width or best_width(study)
    if view in ("errors", "estimate"):
        return (errors if view == "errors" else estimates)(study, width).chart
    scene = Scene.of(result, study, space.plane_of(result))
    return (kernel if view == "kernel" else samples)(study, scene, width).chart


def best_width(study: TradeOff) -> float:
    """The σ with the least total error, or the middle one where errors are unknown."""
    return float(study.widths[len(study.widths) // 2 if study.optimum is None else study.optimum])


def by_width(study: TradeOff) -> dict[str, np.ndarray]:
    """A row for each σ: the estimate with its interval, and bias, CoV and total error for a log axis."""
    found = columns_of(study.estimates, "estimate")
    return {
        "width": study.widths,
        "estimate": found["estimate"],
        **{end: np.nan_to_num(found[end]) for end in ("lower", "upper")},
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
    # The plot should still hold the estimate at a σ that is plainly too wide.
    too_wide = study.estimates[study.index(_TOO_WIDE * best_width(study))].value
    ends = [truth - share * abs(truth), truth + share * abs(truth)]
    if abs(too_wide / truth - 1) < 2:
        ends.append(truth + 1.15 * (too_wide - truth))
    return min(ends), max(ends)


def _least_error(study: TradeOff) -> float:
    return 0.01 if study.optimum is None else float(study.error[study.optimum])


def _against_width(study: TradeOff, title: str, y_label: str, **frame: Any) -> Chart:
    return Chart(
        title, SIGMA, y_label, logx=True, xlim=(float(study.widths[0]), float(study.widths[-1])), **frame
    )


def errors(study: TradeOff, width: float) -> Moving:
    """Bias, CoV and total error against σ."""
    title, table = "Bias against noise" + (" (closed form)" if study.is_exact else ""), by_width(study)
    y_label = f"relative error of {quantity_name(study.key)}"
    chart = _against_width(study, title, y_label, logy=True, y_percent=True, ylim=error_limits(study))
    series = (
        ("error", "total error", colours.TOTAL, 4),
        ("cov", "CoV", colours.COV, 1.8),
        ("bias", "bias", colours.BIAS, 1.8),
    )
    tips = {"σ": "@width{%.3g}", "bias": "@bias{0.00%}", "CoV": "@cov{0.00%}", "total error": "@error{0.00%}"}
    for column, label, colour, thickness in series:
        columns = {name: table[name] for name in ("width", column, "bias", "cov", "error")}
        named: dict[str, Any] = (
            {"tips": tips, "hover_mode": "vline", "name": "widths"} if column == "error" else {}
        )
        chart.line(columns, colour, width=thickness, label=label, **named)
    _mark_choices(chart, study, {"width": study.widths, "error": table["error"]})
    return _with_cursor(chart, study, width, {colour: table[column] for column, _, colour, _ in series})


def estimates(study: TradeOff, width: float, form: float = np.nan) -> Moving:
    """The estimate with its 95% band against σ. `form` is FORM's value of the derivative."""
    truth, table = study.truth, by_width(study)
    known = f"simulated, ± {percent(truth.cov)}" if truth.stderr else "closed form"
    chart = _against_width(
        study, f"Estimate (truth: {known})", quantity_name(study.key), ylim=estimate_limits(study, form)
    )
    label = "smoothed, 95%"
    tips = {"σ": "@width{%.3g}", "estimate": "@estimate{%.3g}", "95%": "@lower{%.3g} to @upper{%.3g}"}
    chart.band({name: table[name] for name in ("width", "lower", "upper")}, colours.ESTIMATE, label=label)
    columns = {name: table[name] for name in ("width", "estimate", "lower", "upper")}
    chart.line(
        columns, colours.ESTIMATE, width=2.5, label=label, tips=tips, hover_mode="vline", name="estimates"
    )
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
    chart.line({"width": ends, "estimate": form}, colours.METHODS["form"], dash="dotted", label="FORM")
    _mark_choices(chart, study, columns, with_optimum=False)
    return _with_cursor(chart, study, width, {colours.ESTIMATE: table["estimate"]})


def _mark_choices(
    chart: Chart, study: TradeOff, table: dict[str, np.ndarray], *, with_optimum: bool = True
) -> None:
    rule = study.index(study.rule.width or 1.0) if np.isfinite(study.rule.value) else None
    for row, label, marker, colour in (
        (study.optimum if with_optimum else None, "optimum", "circle", colours.CORRECTED),
        (rule, "rule", "diamond", colours.DESIGN_POINT),
    ):
        if row is not None:
            tips = {label: "σ = @width{%.3g}"}
            chart.dots(rows_of(table, [row]), colour, marker=marker, label=label, tips=tips, **_RING)


def _with_cursor(chart: Chart, study: TradeOff, width: float, curves: dict[str, np.ndarray]) -> Moving:
    """Mark σ with a line, and with a dot on each of the `curves`, which are given by their colours."""
    chart.rules("x", [width], colours.KERNEL, "solid", width=2, name=scenery("cursor"))
    heights = np.column_stack(list(curves.values()))
    table = {"width": np.repeat(study.widths[:, None], len(curves), axis=1), "height": heights}
    here = rows_of(table, study.index(width)) | {"colour": list(curves)}
    chart.dots(here, "colour", size=8, name=scenery("here"), keep=True)
    return Moving(chart.overlay(), {"cursor": {"at": study.widths}, "here": table})


def kernel(study: TradeOff, scene: Scene, width: float) -> Moving:
    """The smoothed step and its slope, over the samples' values of g."""
    bins = scene.histogram
    reach = max(float(bins["right"][-1]), width)
    chart = Chart(
        "The step, smoothed", "g (failure at g ≤ 0)", "height, scaled", xlim=(-reach, reach), ylim=(0, 1.08)
    )
    bars = {
        "left": bins["left"],
        "zero": 0.0,
        "right": bins["right"],
        "height": bins["height"],
        "count": bins["samples"],
    }
    tips = {"g": "@left{%.3g} to @right{%.3g}", "samples": "@count{0,0}"}
    chart.boxes(bars, colours.MUTED, alpha=0.4, label="samples", tips=tips)
    chart.line({"g": bins["g"], "density": bins["density"]}, colours.BIAS, width=1.5, label="density of g")
    step = {"g": reach * np.array([-1, 0, 0, 1]), "height": [1, 1, 0, 0]}
    chart.line(step, colours.TRUTH, width=1.5, label="indicator")
    z = np.concatenate([[-2000], np.linspace(-5, 5, 101), [2000]])  # g ÷ σ
    g, bell = np.clip(width * z, -reach, reach), np.exp(-0.5 * z**2)
    chart.line({"g": g, "smoothed": ndtr(-z)}, colours.ESTIMATE, width=2.5, label="Φ(−g/σ)", name="smoothed")
    chart.band({"g": g, "zero": 0 * z, "height": bell}, colours.KERNEL, alpha=0.25, name=scenery("under"))
    chart.line({"g": g, "height": bell}, colours.KERNEL, dash="dashed", label="kernel", name="kernel")
    return Moving(chart.overlay(), {"slider": {"width": study.widths}, "scaled": {"z": z}}, "kernel.js")


def samples(study: TradeOff, scene: Scene, width: float) -> Moving:
    """The samples in standard normal space, by their share of the derivative."""
    cloud, plane = scene.cloud, scene.plane
    chart = space.on_plane(
        plane, "Who counts", (cloud["x"], cloud["y"]), scene.selection, has_equal_scales=False
    )
    band = plane.polygons(-width, width) or [[np.zeros((3, 2))]]  # a wider σ may give it a shape
    chart.region(band, colours.KERNEL, alpha=0.18, label="|g| < σ", name=scenery("band"))
    # static/shares.js does the same for every other σ.
    share = np.abs(cloud["term"]) * np.exp(-0.5 * (cloud["g"] / width) ** 2)
    share = share / (share.max(initial=0) or 1.0)
    table = {name: column.astype(np.float32) for name, column in cloud.items()}
    table |= {
        "size": (3 + 3.5 * share).astype(np.float32),
        "colour": _SHADES[np.round(31 * share**0.7).astype(int)],
    }
    tips = {"g": "@g{%.3g}", "weight · ∂g/∂θ, scaled": "@term{%.2g}"}
    chart.dots(table, "colour", size="size", line_alpha=0, tips=tips, name="cloud")
    space.outline(chart, plane)
    for label, colour, size in (("small share", _SHADES[9], 4), ("large", _SHADES[-1], 7)):
        chart.key(label, str(colour), size=size)
    tables = {"band": scene.bands, "slider": {"width": study.widths}, "shades": {"colour": _SHADES.tolist()}}
    return Moving(chart.overlay(), tables, "shares.js")
