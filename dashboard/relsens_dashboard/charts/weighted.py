"""Monte Carlo beside importance sampling: weighted samples, running estimates, repeated intervals and the variance."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np

from relsens.arrays import Array
from relsens.result import Estimate
from relsens.teaching.sampling_density import NARROWEST, covering
from relsens_dashboard import colours
from relsens_dashboard.charts import space
from relsens_dashboard.charts.marks import SCENERY, Chart, rows_of, scenery
from relsens_dashboard.scenes.columns import MOST_POINTS, positive
from relsens_dashboard.scenes.plane import Plane

_PLAIN, _WEIGHTED = colours.METHODS["monte-carlo"], colours.METHODS["importance"]
_AROUND = np.exp(1j * np.linspace(0, 2 * np.pi, 73))
_INTERVAL = "@lower{%.3g} to @upper{%.3g}"


def samples(
    plane: Plane,
    points: Mapping[str, Any],
    count: int,
    frame: Array,
    density: Sequence[float] | None = None,
) -> hv.Overlay:
    """Samples in standard normal space, and a ring one standard deviation from their density's centre.

    `density` is that centre's x and y and the standard deviation; None for Monte Carlo. `frame`, of shape (2, n),
    holds points to keep in view.
    """
    name, title = (
        ("plain", "Monte Carlo") if density is None else ("weighted", "Importance sampling: drag the ring")
    )
    note = f"the first {MOST_POINTS:,} samples" if count > MOST_POINTS else ""
    chart = space.on_plane(plane, title, tuple(frame), note)
    table = {column: values for column, values in points.items() if column != "failed"}
    style: dict[str, Any] = {
        "size": "size",
        "line_alpha": 0,
        "tips": {"g": "@g{%.3g}", "weight": "@weight{%.3g}"},
    }
    for label, rows, colour, alpha in (
        ("safe", ~points["failed"], colours.SAFE, 0.4),
        ("failed", points["failed"], colours.FAILED, 0.65),
    ):
        chart.dots(rows_of(table, rows), colour, fill_alpha=alpha, name=f"{name} {label}", keep=True, **style)
        chart.key(label, colour, size=4 if label == "safe" else 9)
    x, y, std = density or (0.0, 0.0, 1.0)
    ring = {"x": x + std * _AROUND.real, "y": y + std * _AROUND.imag}
    if density is None:
        chart.line(ring, colours.TRUTH, name=SCENERY)
    else:
        chart.region(
            [[np.column_stack(list(ring.values()))]], colours.KERNEL, alpha=0.08, name=scenery("disc")
        )
        chart.line(ring, colours.KERNEL, width=3, name=scenery("ring"))
        centre = {"x": x, "y": y, "std": std, "variables": plane.basis.shape[1]}
        chart.dots(centre, colours.KERNEL, marker="cross", size=9, name=scenery("density"))
    space.outline(chart, plane)
    return chart.overlay()


def _columns(estimates: Sequence[Estimate], pf: float) -> dict[str, Array]:
    """Values and intervals, cut off far above the plot, since a browser cannot draw to huge coordinates."""
    rows = np.array([(item.value, *item.interval()) for item in estimates]).reshape(-1, 3)
    return dict(zip(("pf", "lower", "upper"), np.minimum(rows.T, 100 * pf or 1.0), strict=True))


def _truth(chart: Chart, pf: float) -> None:
    chart.line({"x": chart.frame["xlim"], "pf": pf}, colours.TRUTH, dash="dashed", label="truth")


def running(counts: Array, plain: Sequence[Estimate], weighted: Sequence[Estimate], pf: float) -> hv.Overlay:
    """Each method's estimate and 95% interval after `counts` samples, and the true `pf`."""
    frame: dict[str, Any] = {
        "xlim": (2, 1.05 * counts.max(initial=100)),
        "ylim": (-0.06 * pf, 2.6 * pf or 1.0),
    }
    chart = Chart("The estimate so far, with its 95% interval", "samples N", "Pf", logx=True, **frame)
    for label, estimates, colour, width in (
        ("Monte Carlo", plain, _PLAIN, 1.5),
        ("importance", weighted, _WEIGHTED, 3),
    ):
        table = {"samples": counts, **_columns(estimates, pf)}
        band = {name: table[name] for name in ("samples", "lower", "upper")}
        chart.band(band, colour, label=label, name=SCENERY, keep=True)
        tips = {label: "@pf{%.3g}", "95%": _INTERVAL, "N": "@samples{0,0}"}
        chart.line(table, colour, width=width, label=label, name=f"running {label}", tips=tips, keep=True)
    _truth(chart, pf)
    return chart.overlay()


def repeats(estimates: Sequence[Estimate], pf: float, count: int) -> hv.Overlay:
    """The intervals of independent runs of `count` samples, by whether they hold the true `pf`."""
    holds = np.array(covering(estimates, pf), dtype=bool)
    table = {"run": np.arange(1, len(holds) + 1), **_columns(estimates, pf)}
    ends = np.nan_to_num([table["lower"] - pf, table["upper"] - pf])
    reach = 1.4 * float(np.quantile(np.abs(ends).max(axis=0), 0.9)) if len(holds) else pf
    title = f"{len(holds)} importance runs of {count:,} samples: {holds.sum()} intervals hold the truth"
    chart = Chart(
        title if len(holds) else "Repeated runs",
        "run",
        "Pf",
        xlim=(-1, (len(holds) or 100) + 2),
        ylim=(max(pf - reach, -0.06 * reach), pf + min(reach, 4 * pf) or 1.0),
        gridstyle={"xgrid_line_alpha": 0},
    )
    tips = {"Pf": "@pf{%.3g}", "95%": _INTERVAL}
    for name, label, rows, colour in (
        ("holding", "holds the truth", holds, _WEIGHTED),
        ("missing", "misses it", ~holds, colours.FAILED),
    ):
        chart.intervals(rows_of(table, rows), colour, width=1.5, alpha=0.7, keep=True)
        chart.dots(rows_of(table, rows), colour, size=4, name=name, tips=tips, keep=True)
        chart.key(label, colour, size=5)
    _truth(chart, pf)
    return chart.overlay()


def by_shift(shifts: Array, variances: Array, here: tuple[float, float], plain: float) -> hv.Overlay:
    """The true variance against the density's centre, as the samples that a CoV of 10% takes.

    All variances are those of one term, over Pf². `here` is the current shift with its own, and `plain` Monte Carlo's.
    """
    x_label = "shift (0: the origin, 1: the design point)"
    return _variance("Variance against the centre", x_label, shifts, variances, here, plain).overlay()


def by_spread(stds: Array, variances: Array, here: tuple[float, float], plain: float) -> hv.Overlay:
    """The same against the standard deviation, with a shade where the variance is infinite."""
    chart = _variance("Variance against the spread", "standard deviation s", stds, variances, here, plain)
    if np.isinf(variances).any():
        bottom, top = np.asarray(chart.frame["ylim"])
        shade = {"left": stds[0], "bottom": bottom, "right": NARROWEST, "top": top}
        chart.boxes(shade, colours.FAILED, alpha=0.12, label="infinite variance", name=SCENERY)
    return chart.overlay()


def _variance(
    title: str, x_label: str, settings: Array, variances: Array, here: tuple[float, float], plain: float
) -> Chart:
    needed = positive(100 * variances)
    top = float(np.nanmax(positive([100 * plain, 100 * min(here[1], 1e30), 300])))
    least = float(np.nanmin(positive([*needed, 100 * plain, top])))
    xlim = (float(settings[0]), float(settings[-1]))
    chart = Chart(title, x_label, "N for a CoV of 10%", logy=True, xlim=xlim, ylim=(least / 2.5, 12 * top))
    level = {"setting": xlim, "samples": positive(100 * plain)}
    chart.line(level, _PLAIN, dash="dotted", label="Monte Carlo", keep=True)
    curve = {"setting": settings, "samples": needed, "variance": positive(variances)}
    tips = {"variance of a term ÷ Pf²": "@variance{%.3g}", "N": "@samples{0,0}"}
    chart.line(curve, _WEIGHTED, width=2.5, label="importance", tips=tips, hover_mode="vline", keep=True)
    chart.rules("x", [here[0]], colours.MUTED, "solid", width=1)
    dot = {"setting": here[0], "samples": positive(100 * here[1])}
    chart.dots(dot, _WEIGHTED, size=10, label="your density", keep=True)
    return chart
