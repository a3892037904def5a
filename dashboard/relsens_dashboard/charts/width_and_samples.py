"""What to expect of the smoothed derivative at each σ and N, and what repeated runs give. These can follow a slider."""

from collections.abc import Sequence
from typing import Any

import contourpy
import holoviews as hv
import numpy as np

from relsens.arrays import Array, normal_pdf
from relsens.errors import SettingsError
from relsens.formatting import percent
from relsens.teaching.smoothing_choice import ErrorMap, Repeats
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_kind
from relsens_dashboard.charts.kernel_width import SIGMA
from relsens_dashboard.charts.marks import SCENERY, Chart, rows_of, scenery
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.scenes.columns import positive

_LEVELS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_SHADED = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_BINS = 36
RELATIVE_WIDTHS = np.geomspace(1e-3, 1, 37)
"""The widths of a curve that can be pinned, as shares of the spread of g, so that problems can be compared."""
PIN_STYLES = ((colours.SERIES[2], "dashed"), (colours.SERIES[4], "dotdash"), (colours.SERIES[6], "dotted"))


def error_map(errors: ErrorMap, *, samples: int = 10_000, target_cov: float = 0.05) -> hv.Overlay:
    """Lines of equal total error over the kernel width σ and the number of samples N, and two ways to choose σ.

    Parameters
    ----------
    errors : ErrorMap
        From `relsens.teaching.smoothing_choice.error_map`.
    samples : int
        A number of samples that the map is to include.
    target_cov : float
        The CoV for which the rule picks the smallest σ.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens.teaching.smoothing_choice import error_map
    >>> from relsens_dashboard import charts
    >>> best = charts.error_map(error_map(rs.example("linear"), "beta", "monte-carlo")).Curve.Optimum
    >>> bool(best["width"][-1] < best["width"][0])  # more samples allow a narrower kernel
    True
    """
    check_kind(errors, ErrorMap, "the outcome of relsens.teaching.smoothing_choice.error_map", "errors")
    if not (samples >= 1 and 0 < target_cov <= 1):
        raise SettingsError("samples must be 1 or more, and target_cov must lie between 0 and 1.", "samples")
    return _map(errors, (errors.scale / 1000, errors.scale), samples, target_cov, "").overlay()


def moving_map(errors: ErrorMap, widths: Array, samples: int, target_cov: float) -> Moving:
    """`error_map` over these `widths`, with a dot at the slider's σ."""
    chart = _map(errors, (float(widths[0]), float(widths[-1])), samples, target_cov, " (click to set both)")
    return _with_dot(chart, {"width": widths, "samples": np.full(len(widths), float(samples))})


def _map(errors: ErrorMap, xlim: tuple[float, float], samples: int, target_cov: float, hint: str) -> Chart:
    ylim = sample_range(errors, samples)
    frame: dict[str, Any] = {"logx": True, "logy": True, "xlim": xlim, "ylim": ylim, "show_grid": False}
    chart = Chart(f"Total error over σ and N{hint}", SIGMA, "samples N", **frame)
    widths, counts = np.geomspace(*xlim, 110), np.geomspace(*ylim, 70)
    bias, cov = np.broadcast_arrays(np.abs(errors.bias(widths)), errors.cov(widths, counts[:, None]))
    error = np.hypot(bias, cov)
    for colour, larger, smaller in ((colours.COV, cov, bias), (colours.BIAS, bias, cov)):
        for level in _SHADED:  # the shades add up, so they deepen with the error
            chart.region(_where(widths, counts, error / level, larger, smaller), colour, alpha=0.09)
    lines, labels = error_contours(widths, counts, error)
    chart.paths(lines, colours.TRUTH, width=1, name=SCENERY)
    tips = {"σ": "@width{%.3g}", "N": "@samples{0,0}", "total error": "@error{0.0%}"}
    grid = dict(zip(("width", "samples"), np.meshgrid(widths, counts), strict=True), error=error)
    chart.dots(
        {name: item[::4, ::4].ravel() for name, item in grid.items()},
        colours.TRUTH,
        size=18,
        alpha=0,
        tips=tips,
    )
    for path, label, colour in (
        (errors.optimum(counts), "optimum", colours.CORRECTED),
        (errors.rule(counts, target_cov), "rule", colours.DESIGN_POINT),
    ):
        chart.line(
            {"width": path, "samples": counts, "error": errors.error(path, counts)},
            colour,
            width=3,
            label=label,
        )
    chart.words(labels, colours.TRUTH, align="left", baseline="bottom", text_font_size="12px")
    for label, colour in (("mostly noise", colours.COV), ("mostly bias", colours.BIAS)):
        chart.key(label, colour, marker="square", alpha=0.5, size=11)
    return chart


def _where(x: Array, y: Array, excess: Array, larger: Array, smaller: Array) -> list[list[Array]]:
    """The polygons in which `excess` is above 1, and `larger` is the larger."""
    with np.errstate(divide="ignore", invalid="ignore"):
        inside = np.clip(np.log(np.minimum(excess, larger / smaller)), -50, 50)
    tracer = contourpy.contour_generator(
        np.log(x), np.log(y), np.ma.masked_invalid(inside), fill_type="OuterOffset"
    )
    filled: Any = tracer.filled(0, 100)
    return [np.split(np.exp(points), offsets[1:-1]) for points, offsets in zip(*filled, strict=True)]


def _with_dot(chart: Chart, table: dict[str, Array]) -> Moving:
    chart.dots(
        rows_of(table, [0]),
        colours.KERNEL,
        size=13,
        line_color="white",
        line_width=2,
        name=scenery("choice"),
        keep=True,
    )
    return Moving(chart.overlay(), {"choice": table})


def curves(errors: ErrorMap, widths: Array, samples: int, pinned: Sequence[Array]) -> Moving:
    """The total error at one N, beside the `pinned` errors at `RELATIVE_WIDTHS`."""
    shown = positive([errors.error(errors.scale * RELATIVE_WIDTHS, samples), *pinned])
    least = [float(np.nanmin(curve)) for curve in shown if np.isfinite(curve).any()] or [0.1]
    frame: dict[str, Any] = {"xlim": (1e-3, 1), "ylim": (min(least) / 2.5, max(1.5, 4 * max(least)))}
    chart = Chart(
        "Total error at this N",
        "σ ÷ the spread of g",
        "total error",
        logx=True,
        logy=True,
        y_percent=True,
        **frame,
    )
    for place, (curve, (colour, dash)) in enumerate(
        zip(shown, [(colours.TOTAL, "solid"), *PIN_STYLES], strict=False)
    ):
        label = f"pin {place}" if place else "now"
        style: dict[str, Any] = {
            "label": label,
            "name": label,
            "tips": {label: "@error{0.0%}"},
            "hover_mode": "vline",
        }
        chart.line({"relative": RELATIVE_WIDTHS, "error": curve}, colour, width=2.5, dash=dash, **style)
    return _with_dot(
        chart, {"relative": widths / errors.scale, "error": positive(errors.error(widths, samples))}
    )


def histogram(errors: ErrorMap, widths: Array, samples: int, runs: Repeats | None, planned: int) -> Moving:
    """The estimates of repeated `runs`, under the distribution that they, or `planned` ones, are expected to have."""
    mean, scatter = 1 + errors.bias(widths), errors.scatter(widths, samples)
    least = np.nanmin([1.0, *errors.error(widths, samples)])
    # The frame stays still near the optimum, so that the estimates are seen to move within it.
    low, high = np.fmin(1 - 5 * least, mean - 4 * scatter), np.fmax(1 + 5 * least, mean + 4 * scatter)
    edges, z = np.linspace(low, high, _BINS + 1, axis=1), np.linspace(-4, 4, 61)
    count = planned if runs is None else len(runs.ratios)
    (holding, every), left, right = _counts(edges, runs), edges[:, :-1], edges[:, 1:]
    height = count * (high - low) / _BINS / scatter
    tables = {
        "holding": {"left": left, "bottom": 0 * left, "right": right, "top": holding, "runs": holding},
        "missing": {"left": left, "bottom": holding, "right": right, "top": every, "runs": every - holding},
        "bell": {"ratio": mean[:, None] + np.outer(scatter, z), "runs": np.outer(height, normal_pdf(z))},
    }
    tables = {
        name: {key: item.astype(np.float32) for key, item in table.items()} for name, table in tables.items()
    }
    title = f"Where {count} runs would fall" if runs is None else f"The estimates of {count} runs"
    chart, row = Chart(title, "estimate ÷ truth", "runs"), len(widths) // 2
    for name, label, colour in (
        ("holding", "interval holds the truth", colours.ESTIMATE),
        ("missing", "misses", colours.FAILED),
    ):
        chart.boxes(
            rows_of(tables[name], row),
            colour,
            alpha=0.75,
            label=label,
            name=name,
            tips={label: "@runs"},
            keep=True,
        )
    chart.line(rows_of(tables["bell"], row), colours.KERNEL, label="expected", name="bell", keep=True)
    chart.rules("x", [1], width=2)
    return Moving(chart.overlay(), tables)


def _counts(edges: Array, runs: Repeats | None) -> Array:
    """For each width and bin, the runs that hold the truth, and all runs. The end bins take all that lie beyond."""
    counts = np.zeros((2, len(edges), _BINS))
    if runs is None:
        return counts
    for row, own in enumerate(edges):
        if np.isfinite(ratios := np.clip(runs.ratios[:, row], own[0], own[-1])).all():
            counts[:, row] = [np.histogram(part, own)[0] for part in (ratios[runs.holds[:, row]], ratios)]
    return counts


def coverage(errors: ErrorMap, widths: Array, samples: int, runs: Repeats | None) -> Moving:
    """The share of runs whose interval holds the truth, against σ."""
    frame: dict[str, Any] = {"xlim": (float(widths[0]), float(widths[-1])), "ylim": (-0.03, 1.05)}
    chart = Chart(
        "How often the 95% interval holds the truth",
        SIGMA,
        "share of runs",
        logx=True,
        y_percent=True,
        **frame,
    )
    chart.rules("y", [0.95])
    tips = {"σ": "@width{%.3g}", "share of runs": "@share{0%}"}
    expected = {"width": widths, "share": errors.coverage(widths, samples)}
    chart.line(expected, colours.KERNEL, label="expected", tips=tips, hover_mode="vline")
    if runs is not None:
        chart.dots(
            {"width": widths, "share": runs.coverage},
            colours.ESTIMATE,
            size=5,
            label="repeated runs",
            tips=tips,
        )
    chart.rules("x", widths[:1].tolist(), colours.KERNEL, "solid", width=2, name=scenery("cursor"))
    return Moving(chart.overlay(), {"cursor": {"at": widths}})


def sample_range(errors: ErrorMap, samples: int) -> tuple[float, float]:
    """Four decades of N, from about where the best error falls below 50%; more if `samples` lies outside."""
    decades = 10.0 ** np.arange(2, 9)
    with np.errstate(invalid="ignore"):
        is_poor = errors.error(errors.optimum(decades), decades) > 0.5
    low = decades[is_poor].max(initial=100)
    return min(low, samples) / 1.3, 1.3 * max(min(1e4 * low, max(1e7, 100 * low)), samples)


def error_contours(x: Array, y: Array, error: Array) -> tuple[list[Array], dict[str, list[Any]]]:
    """Lines of equal error, and a label for each: on its noisy side, clear of the optimum's path."""
    logs = np.ma.masked_invalid(np.log(positive(error)))
    tracer = contourpy.contour_generator(np.log(x), np.log(y), logs, line_type="Separate")
    lines = []
    labels: dict[str, list[Any]] = {"x": [], "y": [], "words": []}
    for level in _LEVELS:
        for logarithms in tracer.lines(np.log(level)):
            line = np.exp(np.asarray(logarithms))
            lines.append(line)
            inside = line[
                (line[:, 1] > y[6]) & (line[:, 1] < y[-5]) & (line[:, 0] > x[6]) & (line[:, 0] < x[-6])
            ]
            if len(inside) > 5 and percent(level) not in labels["words"]:
                for name, value in zip(
                    labels, (*inside[np.argmin(inside[:, 0])], percent(level)), strict=True
                ):
                    labels[name].append(value)
    return lines, labels
