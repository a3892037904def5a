"""FORM: two linked spaces, the normal tail beyond β, and Pf against a parameter.

Each chart is drawn for the problem as stated, and follows a slider over the positions of a `Travel`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relsens.arrays import Array, normal_pdf
from relsens_dashboard import colours
from relsens_dashboard.charts.marks import SCENERY, Chart, rows_of, scenery
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.scenes.columns import positive, stacked
from relsens_dashboard.scenes.spaces import Travel

_FORM, _SORM = colours.METHODS["form"], colours.METHODS["sorm"]
_SAMPLE_TIPS = {"physical": "@x1{%.4g}, @x2{%.4g}", "u": "@u1{0.00}, @u2{0.00}", "g": "@g{%.3g}"}
# The legends share the work: that of the physical space names the samples, and the other one the curves.
_IN_PHYSICAL = ("safe", "failed", "distance 1, 2, 3 from the origin")
_SMALL_MOVE = (
    2  # steps; before any move the strip is that of a small one, so that the default view explains it
)


def physical(travel: Travel, iteration: int | None = None) -> Moving:
    """The samples and the curves in two of the variables. With an `iteration`, the search up to that step."""
    spaces = travel.stated.spaces
    part = f" (the same plane, in 2 of {spaces.problem.dimension} variables)"
    xlim, ylim = map(tuple, spaces.extent.T.tolist())
    title = "Physical space" + (part if spaces.plane.is_projection else "")
    return _space(Chart(title, *spaces.labels, xlim=xlim, ylim=ylim), travel, iteration, is_physical=True)


def standard(travel: Travel, iteration: int | None = None) -> Moving:
    """The same in standard normal space."""
    spaces = travel.stated.spaces
    plane, (first, second) = spaces.plane, spaces.names
    reach = spaces.design * (1 + 0.9 / max(abs(spaces.found.point.beta), 0.5))
    xlim, ylim = map(tuple, plane.limits([[-3.25, 3.25, end - 1, end + 1] for end in reach]).values())
    labels = plane.labels if plane.is_projection else (f"u₁, from {first}", f"u₂, from {second}")
    chart = Chart(plane.titled("Standard normal space"), *labels, xlim=xlim, ylim=ylim, data_aspect=1)
    return _space(chart, travel, iteration, is_physical=False)


def _space(chart: Chart, travel: Travel, iteration: int | None, *, is_physical: bool) -> Moving:
    x, y = ("x1", "x2") if is_physical else ("u1", "u2")
    curves = [
        item.spaces.curves
        | ({} if iteration is None else item.spaces.search(item.search.iterates[: iteration + 1]))
        for item in travel.positions
    ]
    tables: dict[str, Mapping[str, Any]] = {}

    def moving(name: str) -> dict[str, Array]:
        """The curve as stated. It goes into `tables` for the other positions."""
        tables[name] = {
            "x": stacked([row[name][x] for row in curves]),
            "y": stacked([row[name][y] for row in curves]),
        }
        return rows_of(tables[name], travel.middle)

    def named(label: str) -> str:
        return label if (label in _IN_PHYSICAL) == is_physical else ""

    def line(name: str, colour: str, label: str = "", **style: Any) -> None:
        chart.line(moving(name), colour, label=named(label), name=name, keep=True, **style)

    chart.region([_rings(moving("domain"))], colours.FAILED, alpha=0.08, name=scenery("domain"))
    _samples(chart, travel.stated.samples, (x, y), (named("safe"), named("failed")))
    rings = moving("rings") if is_physical else {"x": curves[0]["rings"][x], "y": curves[0]["rings"][y]}
    chart.line(rings, colours.TRUTH, width=1, label=named(_IN_PHYSICAL[2]), name=scenery("rings"))
    before = {"x": travel.stated.spaces.curves["surface"][x], "y": travel.stated.spaces.curves["surface"][y]}
    chart.line(
        before, colours.SURFACE, width=1.5, dash="dotted", label=named("before"), name="before", keep=True
    )
    if iteration is None:
        chart.line(moving("beta"), _FORM, width=1.5, name=scenery("beta"))
        line("form", _FORM, "FORM")
        line("sorm", _SORM, "SORM", width=2.5, dash="dashed")
    line("surface", colours.SURFACE, "g = 0")
    star: dict[str, Any] = {"marker": "star", "size": 16, "tips": {"design point": "@x{%.4g}, @y{%.4g}"}}
    chart.dots(moving("design"), colours.DESIGN_POINT, label=named("design point"), name="design", **star)
    if iteration is not None:
        line("linearised", colours.KERNEL, "linearised g = 0", dash="dashed")
        line("path", colours.KERNEL, "search")
        chart.dots(
            moving("iterate"), colours.KERNEL, marker="square", size=9, label=named("search"), name="iterate"
        )
    elif not is_physical:
        texts = [f" β = {item.found.point.beta:.2f} ".replace("-", "−") for item in travel.positions]
        label = moving("middle") | {"words": texts[travel.middle]}
        tables["middle"] = {**tables["middle"], "words": texts}
        tag: dict[str, Any] = {"background_fill_color": _FORM, "border_radius": 5}
        chart.words(label, "black", name=scenery("middle"), text_font_size="12px", **tag)
    ring: dict[str, Any] = {"size": 12, "fill_alpha": 0, "line_width": 3}
    chart.dots({"x": np.nan, "y": np.nan}, colours.KERNEL, name=scenery("twin"), keep=True, **ring)
    tables["mixtures"] = {name: mixtures for name, (mixtures, _) in travel.samples.items()}
    tables |= {f"patterns of {name}": {"all": patterns} for name, (_, patterns) in travel.samples.items()}
    return Moving(
        chart.overlay(), tables | {"space": {"x": [x], "y": [y], "middle": [travel.middle]}}, "spaces.js"
    )


def _rings(outline: Mapping[str, Array]) -> list[Array]:
    """The pieces between the NaNs. Where nothing fails there is one without area, which a slider may replace."""
    points = np.column_stack([outline["x"], outline["y"]])
    pieces = (piece[1:] for piece in np.split(points, np.flatnonzero(np.isnan(points).any(axis=1))))
    return [piece for piece in pieces if len(piece) > 2] or [np.zeros((3, 2))]


def _samples(chart: Chart, samples: Mapping[str, Array], axes: Sequence[str], labels: Sequence[str]) -> None:
    """`static/spaces.js` does the same at every other position."""
    columns = {name: samples[name].clip(-1e38, 1e38).astype(np.float32) for name in (*axes, *samples)}
    places, fails = {"x": columns[axes[0]], "y": columns[axes[1]]}, samples["g"] <= 0
    for name, rows, colour, alpha, label in (
        ("safe", ~fails, colours.SAFE, 0.45, labels[0]),
        ("failed", fails, colours.FAILED, 1.0, labels[1]),
    ):
        style: dict[str, Any] = {"size": 4, "fill_alpha": alpha, "line_alpha": 0, "keep": True}
        chart.dots(rows_of(places, rows), colour, name=scenery(name), **style)
        if label:
            chart.key(label, colour, size=5)
    # Larger and unseen, to be easy to point at.
    chart.dots(columns, colours.MUTED, size=9, alpha=0, name="cloud", tips=_SAMPLE_TIPS)


def tail(travel: Travel) -> Moving:
    """The standard normal density along α. FORM's Pf is its area beyond β."""
    beta = np.array([item.found.point.beta for item in travel.positions])
    stated = float(beta[travel.middle])
    scale = min(1.0, 2.5 / max(abs(stated), 1e-9))  # a far tail falls quickly
    start, end = (stated - scale, stated + 1.6 * scale) if stated > 1.5 else (min(stated - 1, -3), 3.5)
    top = 1.05 * float(normal_pdf(max(start + 0.2 * scale, 0))) or 1.0
    chart = Chart(
        "Seen along α, FORM’s Pf is the tail of a normal density",
        "distance from the origin along α",
        "density φ",
        xlim=(start, end),
        ylim=(0, top),
    )
    other = np.full(len(beta), stated)
    other[travel.middle] = beta[travel.middle + _SMALL_MOVE]
    tables: dict[str, Mapping[str, Any]] = {"beta": {"x": np.column_stack([beta, beta])}}
    for name, ends, colour, alpha, label in (
        ("tail", np.maximum(end, beta), colours.FAILED, 0.4, "area Φ(−β)"),
        ("strip", other, colours.KERNEL, 0.55, "swept as θ moves"),
    ):
        x = np.linspace(beta, ends, 50, axis=1)
        tables[name] = {"x": stacked(list(x)), "y": stacked(list(normal_pdf(x)))}
        here = x[travel.middle]
        chart.band(
            {"x": here, "zero": 0 * here, "y": normal_pdf(here)}, colour, alpha=alpha, label=label, name=name
        )
    x, tips = np.linspace(min(start, *beta), end, 100), {"distance": "@x{0.00}", "φ": "@y{%.3g}"}
    chart.line({"x": x, "y": normal_pdf(x)}, colours.TRUTH, name="density", tips=tips, hover_mode="vline")
    chart.line({"x": stated, "y": [0, top]}, _FORM, label="β", name=scenery("beta"))
    return Moving(chart.overlay(), tables)


def parameter(travel: Travel) -> Moving:
    """Pf against the parameter: the truth, FORM and SORM, with FORM's derivative as a tangent."""
    key, found = travel.key, [item.found for item in travel.positions]
    values = np.array([item.form.problem.values[key] for item in found])
    lower, upper = positive(np.transpose([item.truth["pf"].interval() for item in found]))
    table = {
        "value": values,
        "form": positive([item.form.pf.value for item in found]),
        "sorm": positive([item.sorm.pf.value for item in found]),
        "truth": positive([item.truth["pf"].value for item in found]),
    }
    known = np.concatenate([table[name] for name in ("form", "sorm", "truth")])
    known = known[np.isfinite(known)] if np.isfinite(known).any() else np.ones(1)
    span = float(np.ptp(travel.values)) or 1.0
    xlim = (travel.values.min() - 0.05 * span, travel.values.max() + 0.05 * span)
    ylim = (known.min() / 1.3, 1.3 * known.max())
    chart = Chart(f"Pf against {key}", f"θ = {key}", "Pf", logy=True, xlim=xlim, ylim=ylim)
    chart.rules("x", [values[travel.middle]], colours.MUTED, "solid", width=1, name=scenery("cursor"))
    chart.band({"value": values, "lower": lower, "upper": upper}, colours.TRUTH, alpha=0.3, name=SCENERY)
    for column, label, colour in (("form", "FORM", _FORM), ("sorm", "SORM", _SORM)):
        chart.line({"value": values, column: table[column]}, colour, label=label)
    tips = {"value": "@value{%.4g}", "truth": "@truth{%.3g}", "FORM": "@form{%.3g}", "SORM": "@sorm{%.3g}"}
    truth = {"value": values, "truth": table["truth"], **table}
    chart.line(
        truth, colours.TRUTH, dash="dashed", label="truth", name="parameter", tips=tips, hover_mode="vline"
    )
    steps, slopes = (
        0.11 * span * np.array([-1, 1]),
        [item.form.log_sensitivities[key].value for item in found],
    )
    rises = np.exp(np.clip(np.outer(slopes, steps), -30, 30))
    tangent = {"value": values[:, None] + steps, "pf": positive(table["form"][:, None] * rises)}
    here = {"value": values, "pf": table["form"]}
    label = "FORM’s derivative"
    chart.line(
        rows_of(tangent, travel.middle), colours.KERNEL, width=4, label=label, name="tangent", keep=True
    )
    chart.dots(rows_of(here, travel.middle), colours.KERNEL, size=9, name=scenery("here"), keep=True)
    return Moving(chart.overlay(), {"cursor": {"at": values}, "tangent": tangent, "here": here})
