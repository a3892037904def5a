"""Active learning call by call. Each chart shows the last of its `Moment`s, and a slider the others."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from relsens.arrays import Array
from relsens.formatting import percent, quantity_name
from relsens.result import Estimate, Result
from relsens.teaching.learning import FIRST_CALLS, LearningStep
from relsens_dashboard import colours
from relsens_dashboard.charts.marks import Chart, columns_of, rows_of, scenery, style_of
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.scenes.calls import Belief
from relsens_dashboard.scenes.columns import stacked
from relsens_dashboard.scenes.plane import Plane
from relsens_dashboard.text import number

_RULE, _OWN = colours.METHODS["active-learning"], colours.CORRECTED
_REACH = (-4.8, 4.8)
_LAST_CALL = 4000  # of importance sampling
_SHARES = (1e-3, 10)  # of Pf; others are drawn at the edge
_RIVALS = {"form": ("FORM", 12), "importance": ("importance sampling", 7)}

Tables = dict[str, Mapping[str, Array]]


class Moment(NamedTuple):
    """One row of the slider."""

    belief: Belief
    upcoming: Array
    """The rule's next call, if there is one: shape (1, 2) or (0, 2)."""
    own: Sequence[LearningStep] = ()
    """The state after each call that the visitor chose. The last is that of `belief`."""


def plane(truth: Plane, moments: Sequence[Moment]) -> Moving:
    """The true surface, the predicted one with its band of doubt, and the calls."""
    title = "Standard normal space: click to call the model"
    chart = Chart(title, "X1", "X2", data_aspect=1, xlim=_REACH, ylim=_REACH)
    tables: Tables = {}

    def moving(name: str, rows: Sequence[Array], columns: Sequence[str] = ("x", "y")) -> dict[str, Any]:
        tables[name] = {column: stacked([row[:, i] for row in rows]) for i, column in enumerate(columns)}
        return {"table": rows_of(tables[name], -1), "name": name, "keep": True}

    chart.region(truth.polygons(-np.inf, 0.0), colours.FAILED, alpha=0.08)
    chart.paths(truth.lines(), colours.SURFACE, label="g = 0")
    surfaces, bands = [item.belief.surface for item in moments], [item.belief.band for item in moments]
    chart.line(colour=_RULE, dash="dashed", label="predicted", **moving("predicted", surfaces))
    moving("band", bands)
    rings = [
        ring[np.isfinite(ring[:, 0])]
        for ring in np.split(bands[-1], np.flatnonzero(np.isnan(bands[-1][:, 0])))
    ]
    shape = [ring for ring in rings if len(ring)] or [np.zeros((3, 2))]  # another row may give it one
    chart.region([shape], _RULE, alpha=0.2, label="doubt", name=scenery("band"))
    calls = [item.belief.step.calls for item in moments]
    made = [np.column_stack([item.u, item.g, np.arange(len(item)) + 1]) for item in calls]
    for label, colour, marker, size in (
        ("safe", colours.SAFE, "circle", 7),
        ("failed", colours.FAILED, "triangle", 9),
    ):
        rows = [table[(table[:, 2] <= 0) == (label == "failed")] for table in made]
        dots = moving(f"{label} calls", rows, ("x", "y", "g", "number"))
        chart.dots(
            colour=colour,
            marker=marker,
            size=size,
            label=label,
            tips={"call": "@number", "g": "@g{%.3g}"},
            **dots,
        )
    upcoming = moving("next call", [item.upcoming for item in moments])
    chart.dots(colour=_RULE, marker="x", size=14, label="next", **upcoming)
    if any(item.own for item in moments):
        own = moving(
            "own calls",
            [table[len(table) - len(item.own) :] for table, item in zip(made, moments, strict=True)],
        )
        chart.dots(colour=_OWN, size=15, fill_alpha=0, line_width=2, label="yours", **own)
    return Moving(chart.overlay(), tables)


def estimates(
    key: str,
    rule: Sequence[LearningStep],
    moments: Sequence[Moment],
    truth: Estimate,
    rivals: Sequence[Result],
) -> Moving:
    """One quantity over its true value against the calls, beside FORM and importance sampling."""
    known = f"{number(truth.value)} ± {percent(max(truth.cov, 0.001))}"
    title = f"{quantity_name(key)}, with 95% intervals (simulated truth: {known})"
    chart = Chart(
        title, "calls of g", "estimate ÷ truth", logx=True, xlim=(FIRST_CALLS - 1, _LAST_CALL), ylim=(0, 2)
    )
    tips = {"calls": "@calls", "value ± standard error": "@shown"}

    def ratios(calls: Sequence[int], items: Sequence[Estimate]) -> dict[str, Any]:
        table = {"calls": np.array(calls, float), **columns_of(items, "ratio")}
        return table | {
            name: (table[name] / truth.value).clip(-10, 10) for name in ("ratio", "lower", "upper")
        }

    def of_steps(steps: Sequence[LearningStep]) -> dict[str, Any]:
        return ratios([len(step.calls) for step in steps], [step.stage.estimates[key] for step in steps])

    chart.rules("y", [1.0])
    tables = _race(chart, rule, moments, of_steps, tips, key)
    for method, (label, size) in _RIVALS.items():
        runs, (colour, marker) = [result for result in rivals if result.method == method], style_of(method)
        table = ratios([result.calls for result in runs], [result.quantities[key] for result in runs])
        chart.intervals(table, colour)
        chart.dots(table, colour, marker=marker, size=size, label=label, tips=tips)
    return Moving(chart.overlay(), tables)


def misjudged(rule: Sequence[LearningStep], moments: Sequence[Moment]) -> Moving:
    """How much probability the surrogate puts on the wrong side, for the rule and for the visitor."""
    most = max(30, *(len(item.belief.step.calls) for item in moments))
    title = "Probability on the wrong side of the predicted surface"
    frame: dict[str, Any] = {"xlim": (FIRST_CALLS - 1, most + 1), "ylim": (0.7 * _SHARES[0], _SHARES[1])}
    chart = Chart(title, "calls of g", "share of Pf", logy=True, y_percent=True, **frame)

    def of_steps(steps: Sequence[LearningStep]) -> dict[str, Any]:
        calls, shares = np.array([(len(step.calls), step.misjudged) for step in steps]).T
        return {"calls": calls, "drawn": shares.clip(*_SHARES), "share": shares}

    tables = _race(
        chart, rule, moments, of_steps, {"calls": "@calls", "share of Pf": "@share{0.00%}"}, "misjudged"
    )
    return Moving(chart.overlay(), tables)


def _race(
    chart: Chart,
    rule: Sequence[LearningStep],
    moments: Sequence[Moment],
    columns: Callable[[Sequence[LearningStep]], dict[str, Any]],
    tips: Mapping[str, str],
    name: str,
) -> Tables:
    """Draw the rule's curve, which is faint beyond a moment's number of calls, and the visitor's."""
    table = columns(rule)
    tables: Tables = {}
    x, y, *_ = table
    is_past = table[x] <= np.array([[len(item.belief.step.calls)] for item in moments])
    # A curve stops by repeating its last point, and a dot is hidden by NaN.
    so_far = np.minimum(np.arange(len(rule)), is_past.sum(axis=1, keepdims=True) - 1)

    def curve(kind: str, *names: str) -> dict[str, Any]:
        tables[f"{name} {kind}"] = {column: table[column][so_far].astype(np.float32) for column in names}
        return {"table": {column: table[column] for column in names}, "name": scenery(f"{name} {kind}")}

    if "lower" in table:
        # Too few calls may give no interval. Such a gap would split the band into several marks.
        table |= {end: np.nan_to_num(table[end], nan=edge) for end, edge in (("lower", -10), ("upper", 10))}
        chart.band({column: table[column] for column in (x, "lower", "upper")}, _RULE, alpha=0.08)
        chart.band(colour=_RULE, alpha=0.13, **curve("band", x, "lower", "upper"))
    chart.line({x: table[x], y: table[y]}, _RULE, alpha=0.35, name=f"{name} ahead")
    chart.line(colour=_RULE, **curve("line", x, y))
    chart.dots(table, _RULE, size=5, label="the rule", name=f"{name} rule", tips=tips, keep=True)
    tables[f"{name} rule"] = {y: np.where(is_past, table[y], np.nan).astype(np.float32)}
    if steps := next((item.own for item in moments if item.own), ()):
        own = columns(steps)
        if "lower" in own:
            chart.intervals(own, _OWN)
        else:
            chart.line({x: own[x], y: own[y]}, _OWN, name=scenery("own line"))
        chart.dots(own, _OWN, marker="triangle", size=9, label="you", name=f"{name} own", tips=tips)
    return tables
