"""First excursion: the responses to one excitation, the distance to each limit, and the gradient's estimates."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np

from relsens.arrays import Array
from relsens.dynamics import History
from relsens.dynamics.exponential_fit import ExponentialFit
from relsens.errors import RelsensError
from relsens.formatting import quantity_name
from relsens.result import Estimate, Result
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_kind, check_name, check_result
from relsens_dashboard.charts.marks import SCENERY, Chart, columns_of
from relsens_dashboard.scenes.columns import positive

FIT, SURFACE_INTEGRAL = colours.KERNEL, colours.CORRECTED
_RESPONSES = (colours.SAFE, colours.DESIGN_POINT, colours.TOTAL)

_RING: dict[str, Any] = {"size": 13, "fill_alpha": 0, "line_width": 2}

Gradient = tuple[Estimate, Estimate]


def responses(history: History, order: Sequence[int] | None = None) -> hv.Overlay:
    """The responses to one excitation as shares of their limits, and the first crossing of a limit.

    Parameters
    ----------
    history : History
        From `relsens.dynamics.failing_history`.
    order : list of int, optional
        The responses by falling importance; the first three are drawn. By default the largest come first.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> history = rs.dynamics.failing_history(rs.example("shear-frame"), rng=0)
    >>> bool(abs(charts.responses(history).Crossing.First_crossing["share"][0]) >= 1)
    True
    """
    check_kind(history, History, "the outcome of relsens.dynamics.failing_history", "history")
    shares, (response, step) = history.responses / history.thresholds[:, None], history.first_crossing
    ranked = list(np.argsort(-np.abs(shares).max(axis=1)) if order is None else order)[: len(_RESPONSES)]
    ranked = ranked if response in ranked else [*ranked[:-1], response]
    end, title = float(history.times[-1]), _some_of("The responses", len(shares))
    chart = Chart(title, "time (s)", "share of the limit", y_percent=True, xlim=(0, end))
    _over_time(chart, history.times, {history.names[index]: shares[index] for index in ranked}, "share", "0%")
    limits = {"t": [0, end, np.nan, 0, end], "share": [1, 1, np.nan, -1, -1]}
    chart.line(limits, colours.SURFACE, width=1.5, dash="dashed", label="limit", name=SCENERY)
    crossing, tips = (
        {"t": history.times[step], "share": shares[response, step]},
        {"first crossing": "@t{%.2f} s"},
    )
    style: dict[str, Any] = {"size": 11, "fill_alpha": 0.3, "line_width": 2}
    chart.dots(crossing, colours.FAILED, label="first crossing", name="crossing", tips=tips, **style)
    return chart.overlay()


def indices(result: Result) -> hv.Overlay:
    """The reliability index β of each limit at each instant, for the three responses most at risk.

    Parameters
    ----------
    result : Result
        Of the first-excursion method.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> result = rs.estimate(rs.example("shear-frame"), rs.FirstExcursion(samples=20), rng=0)
    >>> [curve.label for curve in charts.indices(result)]
    ['drift 2', 'drift 1', 'roof']
    """
    order, details = by_risk(result)[: len(_RESPONSES)], result.details
    lowest = details.betas.min(axis=1)[order]
    top = float(min(max(2 * lowest[0], 1.3 * lowest[-1]), 5 * lowest[0]))
    every = max(1, len(details.times) // 750)
    betas = np.where(details.betas <= 2 * top, details.betas, np.nan)[:, ::every]
    frame: dict[str, Any] = {"xlim": (0, float(details.times[-1])), "ylim": (0, top), "xticks": 4}
    chart = Chart(_some_of("Distance to each limit", len(betas)), "time (s)", "reliability index β", **frame)
    _over_time(
        chart, details.times[::every], {details.names[index]: betas[index] for index in order}, "beta", "%.2f"
    )
    return chart.overlay()


def _some_of(title: str, count: int) -> str:
    return title + f" ({len(_RESPONSES)} of {count})" * (count > len(_RESPONSES))


def _over_time(chart: Chart, times: Array, lines: Mapping[str, Array], column: str, shown: str) -> None:
    """The first of `lines` is drawn last, and so on top."""
    for (name, values), colour in reversed(list(zip(lines.items(), _RESPONSES, strict=False))):
        table = {"t": times.astype(np.float32), column: values.astype(np.float32)}
        chart.line(
            table, colour, width=1.3, label=name, tips={"t": "@t{%.2f} s", column: f"@{column}{{{shown}}}"}
        )


def by_risk(result: Result) -> list[int]:
    """The responses, from the lowest reliability index up."""
    check_result(result)
    if not hasattr(result.details, "betas"):
        raise RelsensError(f"This plot needs a run of the first-excursion method, not {result.method!r}.")
    return np.argsort(result.details.betas.min(axis=1), kind="stable").tolist()


def exponential_fit(result: Result) -> hv.Overlay:
    """The probability that the demand exceeds b times its limit, near b = 1, and the exponential through it.

    Parameters
    ----------
    result : Result
        Of `FirstExcursion(estimator="exponential-fit")`.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> method = rs.FirstExcursion(samples=50, estimator="exponential-fit")
    >>> fit = charts.exponential_fit(rs.estimate(rs.example("shear-frame"), method, rng=0)).Curve.Fit
    >>> bool(fit["p"][0] > fit["p"][-1])
    True
    """
    fit = _fit_of(result)
    title = f"The exponential fit: slope ψ₁ = {fit.slope:.3g}".replace("= -", "= −")
    chart = Chart(title, "b, the limits’ multiplier", "P[demand ≥ b]", logy=True, xticks=4)
    p, reach = positive(fit.probabilities), 1.96 * fit.stderrs
    table = {"b": fit.levels, "p": p, "lower": np.maximum(p - reach, 0.1 * p), "upper": p + reach}
    chart.intervals(table, colours.MUTED, width=1)
    tips = {"b": "@b{%.4f}", "probability": "@p{%.3g}"}
    chart.dots(table, colours.ESTIMATE, size=4, label="sampled, 95%", name="fit", tips=tips)
    chart.line({"b": fit.levels, "p": positive(fit.fitted)}, FIT, width=2.5, label="fit")
    chart.rules("x", [1.0], colours.SURFACE)
    return chart.overlay()


def bootstrap(result: Result, key: str) -> hv.Overlay:
    """The bootstrap's replicates of one derivative, whose spread is its standard error.

    Parameters
    ----------
    result : Result
        Of `FirstExcursion(estimator="exponential-fit")`.
    key : str
        The parameter of the derivative.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> method = rs.FirstExcursion(samples=50, estimator="exponential-fit")
    >>> int(charts.bootstrap(rs.estimate(rs.example("shear-frame"), method, rng=0), "k1").get(0)["count"].sum())
    1000
    """
    check_name(key, replicates := _fit_of(result).replicates, "derivative", "key")
    return resampled(replicates[key], quantity_name(key))


def resampled(
    replicates: Array, x_label: str, runs: Sequence[float] = (), reference: float | None = None
) -> hv.Overlay:
    """The histogram of `bootstrap`, beside independent runs and a reference value."""
    counts, edges = np.histogram(replicates[np.isfinite(replicates)], bins=30)
    top = 1.08 * max(counts.max(), 1)
    chart = Chart("One run, resampled", x_label, "replicates", xticks=3, ylim=(-0.05 * top, top))
    bars = {"left": edges[:-1], "zero": 0.0, "right": edges[1:], "count": counts}
    tips = {"from": "@left{%.3g}", "to": "@right{%.3g}", "replicates": "@count"}
    chart.boxes(bars, FIT, alpha=0.35, label="bootstrap", name="bootstrap", tips=tips)
    tips = {"an independent run": "@value{%.3g}"}
    chart.dots({"value": runs, "zero": 0.0}, FIT, marker="triangle", size=9, label="runs", tips=tips)
    if reference is not None:
        chart.line({"value": reference, "count": [0, top]}, colours.TRUTH, dash="dashed", label="reference")
    return chart.overlay()


def gradients(
    fits: Sequence[Gradient],
    surfaces: Sequence[Gradient],
    reference: Gradient | None,
    title: str,
    *labels: str,
) -> hv.Overlay:
    """Gradients from repeated runs, as lines from the origin. `labels` are those of the axes."""
    chart = Chart(title, labels[0], labels[1], xticks=3, yticks=3)
    thin: dict[str, Any] = {"width": 1, "alpha": 0.6}
    for name, found, colour, line, tip in (
        ("fit", fits, FIT, thin, {"size": 7, "marker": "triangle"}),
        ("surface", surfaces, SURFACE_INTEGRAL, thin, {"size": 5}),
        ("reference", [reference] if reference else [], colours.TRUTH, {"line_dash": "dashed"}, _RING),
    ):
        across, up = (columns_of(pair[axis] for pair in found) for axis in (0, 1))
        tips = {"x": across["value"], "y": up["value"]}
        chart.segments({"x0": 0.0, "y0": 0.0, **tips}, colour, name=SCENERY, **line)
        if name == "reference":
            chart.intervals(tips | across, colour, along="x")
            chart.intervals(tips | up, colour)
        table = tips | {"shown": [f"{x}, {y}" for x, y in found]}
        chart.dots(table, colour, label=name, name=f"gradient-{name}", tips={name: "@shown"}, **tip)
    return chart.overlay()


def _fit_of(result: Result) -> ExponentialFit:
    check_result(result)
    if (fit := getattr(result.details, "fit", None)) is None:
        raise RelsensError("This plot needs a result of FirstExcursion(estimator='exponential-fit').")
    return fit
