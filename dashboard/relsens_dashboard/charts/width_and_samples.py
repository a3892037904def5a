"""The total error of the smoothed derivative over σ and N. The page's map, which follows a slider, shares the data."""

from typing import Any

import contourpy
import holoviews as hv
import numpy as np

from relsens.arrays import Array
from relsens.errors import SettingsError
from relsens.formatting import percent
from relsens.teaching.smoothing_choice import ErrorMap
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_kind
from relsens_dashboard.charts.kernel_width import SIGMA
from relsens_dashboard.charts.marks import Chart
from relsens_dashboard.plots.figures import positive

_LEVELS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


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
    xlim, ylim = (errors.scale / 1000, errors.scale), sample_range(errors, samples)
    chart = Chart("Total error over σ and N", SIGMA, "samples N", logx=True, logy=True, xlim=xlim, ylim=ylim)
    widths, counts = np.geomspace(*xlim, 110), np.geomspace(*ylim, 70)
    lines, labels = error_contours(widths, counts, errors.error(widths, counts[:, None]))
    contours = [np.column_stack(line) for line in zip(lines["xs"], lines["ys"], strict=True)]
    chart.paths(contours, colours.TRUTH, width=1, label="equal error")
    chart.words(labels, colours.TRUTH, align="left", baseline="bottom")
    tips = {"σ": "@width{%.3g}", "N": "@samples{0,0}", "total error": "@error{0.0%}"}
    for path, label, colour in (
        (errors.optimum(counts), "optimum", colours.CORRECTED),
        (errors.rule(counts, target_cov), "target-CoV rule", colours.DESIGN_POINT),
    ):
        table = {"width": path, "samples": counts, "error": errors.error(path, counts)}
        chart.line(table, colour, width=3, label=label, tips=tips)
    return chart.overlay()


def sample_range(errors: ErrorMap, samples: int) -> tuple[float, float]:
    """Four decades of N, from about where the best error falls below 50%; more if `samples` lies outside."""
    decades = 10.0 ** np.arange(2, 9)
    with np.errstate(invalid="ignore"):
        is_poor = errors.error(errors.optimum(decades), decades) > 0.5
    low = decades[is_poor].max(initial=100)
    return min(low, samples) / 1.3, 1.3 * max(min(1e4 * low, max(1e7, 100 * low)), samples)


def error_contours(x: Array, y: Array, error: Array) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    """Lines of equal error, and a label for each: on its noisy side, clear of the optimum's path."""
    logs = np.ma.masked_invalid(np.log(positive(error)))
    tracer = contourpy.contour_generator(np.log(x), np.log(y), logs, line_type="Separate")
    lines: dict[str, list[Any]] = {"xs": [], "ys": []}
    labels: dict[str, list[Any]] = {"x": [], "y": [], "words": []}
    for level in _LEVELS:
        for logarithms in tracer.lines(np.log(level)):
            line = np.exp(np.asarray(logarithms))
            lines["xs"].append(line[:, 0])
            lines["ys"].append(line[:, 1])
            inside = line[
                (line[:, 1] > y[6]) & (line[:, 1] < y[-5]) & (line[:, 0] > x[6]) & (line[:, 0] < x[-6])
            ]
            if len(inside) > 5 and percent(level) not in labels["words"]:
                for name, value in zip(
                    labels, (*inside[np.argmin(inside[:, 0])], percent(level)), strict=True
                ):
                    labels[name].append(value)
    return lines, labels
