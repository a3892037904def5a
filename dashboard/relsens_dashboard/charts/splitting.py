"""Splitting methods: P(g ≤ threshold), the particles' moves, and a multilevel run level by level."""

import math
from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np

from relsens.arrays import Array
from relsens.errors import RelsensError
from relsens.methods.multilevel import Hierarchy
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.splitting.particles import ParticleRecord
from relsens.splitting.record import SplittingRecord, ThresholdCurve
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_name, check_result
from relsens_dashboard.charts.marks import SCENERY, Chart, Table, columns_of
from relsens_dashboard.scenes.columns import positive

LEVEL_VIEWS = ("error", "variance", "cost", "envelope")
POISSON_MARKS = ("poisson dots", "poisson line")
_NAMES = {"moving-particles": "particles", "subset": "subset"}
_MULTILEVEL = colours.METHODS["multilevel"]


def thresholds(*results: Result) -> hv.Overlay:
    """P(g ≤ t) for every threshold t, from a single run, with its 95% band.

    Parameters
    ----------
    *results : Result
        Of moving particles or subset simulation; one of each at most.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> result = rs.estimate(rs.example("linear"), rs.SubsetSimulation(samples=500), rng=0)
    >>> round(float(charts.thresholds(result).get(1)["probability"].max()), 1)
    1.0
    """
    curves = {}
    if not results:
        raise RelsensError("This plot needs a result of moving particles or subset simulation.")
    for result in results:
        check_result(result)
        if not isinstance(result.details, SplittingRecord):
            raise RelsensError(
                f"This plot needs moving particles or subset simulation, not {result.method!r}."
            )
        method = "moving-particles" if isinstance(result.details, ParticleRecord) else "subset"
        if method in curves:
            raise RelsensError(
                "Two runs of one method would look alike. Overlay their charts with * instead."
            )
        curves[method] = result.details.curve()
    return threshold_chart(curves, results[0].problem).overlay()


def threshold_chart(curves: Mapping[str, ThresholdCurve], problem: Problem) -> Chart:
    """`thresholds` from the curves alone, by the method's key."""
    chart = Chart(
        "Every threshold, from one run", "threshold t, in the units of g", "P(g ≤ t)", logy=True, xticks=4
    )
    tips = {
        "t": "@thresholds{%.3g}",
        "P(g ≤ t)": "@probability{%.3g}",
        "95% interval": "@lower{%.3g} to @upper{%.3g}",
    }
    for method, curve in curves.items():
        colour, label = colours.METHODS[method], _NAMES[method]
        band = {
            "thresholds": curve.thresholds,
            "lower": positive(curve.lower),
            "upper": positive(curve.upper),
        }
        chart.band(band, colour, label=label)
        line = {"thresholds": curve.thresholds, "probability": positive(curve.probability)} | band
        dash = "dashed" if method == "subset" else "solid"
        chart.line(line, colour, dash=dash, label=label, name=f"{method} curve", tips=tips)
    chart.rules("x", [0.0], colours.SURFACE, "solid")
    if known := problem.reference.get("pf"):
        truth = {"thresholds": 0.0, "probability": positive(known.value)}
        chart.dots(truth, colours.TRUTH, marker="diamond", size=11, label="true Pf", name="true pf")
    return chart


def moves(result: Result) -> hv.Overlay:
    """How many moves each particle needed to reach failure, beside the Poisson distribution that they follow.

    Parameters
    ----------
    result : Result
        Of moving particles.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> result = rs.estimate(rs.example("linear"), rs.MovingParticles(samples=50, burn_in=2), rng=0)
    >>> round(float(charts.moves(result).get(0)["observed"].sum()), 6)
    1.0
    """
    observed, expected = particles_of(result).poisson_law()
    return moves_chart(observed, expected, ylim=(0, 1.1 * max(*observed, *expected))).overlay()


def moves_chart(observed: Array, expected: Array, **frame: Any) -> Chart:
    """`moves` from the shares of particles with 0, 1, 2, … moves."""
    count = np.arange(len(observed))
    chart = Chart("Moves per particle", "moves", "share of particles", y_percent=True, **frame)
    tips = {"moves": "@moves", "counted": "@observed{0.0%}", "Poisson": "@expected{0.0%}"}
    bars = {"left": count - 0.4, "zero": 0.0, "right": count + 0.4, "observed": observed}
    table = bars | {"moves": count, "expected": expected}
    chart.boxes(
        table, colours.METHODS["moving-particles"], alpha=0.75, label="counted", name="law", tips=tips
    )
    law = {"moves": count, "expected": expected}
    chart.dots(law, colours.TRUTH, size=5, label="Poisson", name=POISSON_MARKS[0])
    chart.line(law, colours.TRUTH, width=1.5, dash="dashed", label="Poisson", name=POISSON_MARKS[1])
    return chart


def particles_of(result: Result) -> ParticleRecord:
    check_result(result)
    if not isinstance(result.details, ParticleRecord):
        raise RelsensError(f"This plot needs a run of moving particles, not {result.method!r}.")
    return result.details


def levels(result: Result, key: str = "pf", *, view: str = "error", wide: Result | None = None) -> hv.Overlay:
    """A multilevel run, level by level.

    Parameters
    ----------
    result : Result
        Of the multilevel method.
    key : str
        "pf", or the parameter of a derivative.
    view : {"error", "variance", "cost", "envelope"}
        The error of the sum up to each level, the variance of each term, the calls and their cost, or the share
        of Pf that a smaller envelope δ would hold.
    wide : Result, optional
        A run with the envelope that the pilot chose, to judge a `result` whose envelope was set by hand.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> result = rs.estimate(rs.example("linear-levels"), rs.Multilevel(samples=200, burn_in=3), rng=0)
    >>> len(charts.levels(result) + charts.levels(result, view="cost"))
    2
    """
    hierarchy, wide = hierarchy_of(result), wide or result
    check_name(key, hierarchy.terms[0].totals, "quantity", "key")
    check_name(view, LEVEL_VIEWS, "view", "view")
    known = result.problem.reference
    truth, true_pf = (
        (known if name in known else wide.quantities)[name].value or math.nan for name in (key, "pf")
    )
    if view == "envelope":
        return _envelope(result, hierarchy_of(wide), true_pf)
    level = np.arange(1, len(hierarchy.terms) + 1)

    def by_level(title: str, y_label: str, **frame: Any) -> Chart:
        ticks = level[:: math.ceil(len(level) / 10)].tolist()
        return Chart(title, "level, from coarsest to finest", y_label, xticks=ticks, **frame)

    def series(table: Table, colour: str, label: str, tips: Mapping[str, str], name: str = "") -> None:
        chart.line({"level": level, **table}, colour, label=label, name=SCENERY)
        chart.dots(
            {"level": level, **table},
            colour,
            size=8,
            label=label,
            name=name,
            tips={"level": "@level", **tips},
        )

    if view == "error":
        against = "the truth" if key in known else "the finest level"
        chart = by_level(f"Error of the sum so far, against {against}", "relative error", y_percent=True)
        table = columns_of((term.totals[key] for term in hierarchy.terms), "error")
        table |= {name: table[name] / truth - 1 for name in ("error", "lower", "upper")}
        chart.intervals({"level": level, **table}, _MULTILEVEL)
        series(table, _MULTILEVEL, "estimate, with 95% interval", {"estimate": "@shown"}, "levels")
        chart.rules("y", [0.0])
    elif view == "variance":
        shares = np.array([term.variances[key] for term in hierarchy.terms])
        shares /= hierarchy.terms[-1].own_variances[key] or math.nan
        top = 1.08 * np.nanmax([1, *shares])
        chart = by_level(
            "Variance of each term", "share of the finest level’s own", y_percent=True, ylim=(0, top)
        )
        label = "level 1, then each level’s difference from the last"
        series({"variance": shares}, colours.COV, label, {"variance": "@variance{0.0%}"})
        chart.rules("y", [1.0])
    else:
        chart = by_level("Calls and their cost", "calls", logy=True)
        calls, samples = positive(hierarchy.calls), [term.samples for term in hierarchy.terms]
        tips = {"samples": "@samples{0,0}", "calls in all": "@calls{0,0}"}
        series({"calls": calls, "samples": samples}, colours.MUTED, "calls", tips)
        cost = {"cost": positive(calls * hierarchy.costs)}
        series(cost, colours.TOTAL, "their cost, in calls of the finest level", {"cost": "@cost{0,0}"})
    return chart.overlay()


def _envelope(result: Result, wide: Hierarchy, true_pf: float) -> hv.Overlay:
    own = hierarchy_of(result).envelope
    marks = np.array([0.0, own, wide.envelope, *wide.failures[len(wide.failures) // 20 :]])
    marks = marks[np.isfinite(marks)]
    envelopes = np.linspace(marks.min(), marks.max(), 200)
    x_label, tips = (
        "envelope δ, in the units of the coarsest g",
        {"δ": "@envelope{%.3g}", "share": "@share{0%}"},
    )
    chart = Chart("What too small a δ loses", x_label, "share of Pf", y_percent=True)
    held = {"envelope": envelopes, "share": wide.held(envelopes)}
    chart.line(held, colours.BIAS, label="inside the envelope", name="held", tips=tips)
    shares = np.array([[result.pf.value, *result.pf.interval()]]).T / true_pf
    run = {"envelope": [min(own, marks.max())], **dict(zip(("share", "lower", "upper"), shares, strict=True))}
    chart.intervals(run, _MULTILEVEL)
    chart.dots(run, _MULTILEVEL, size=10, label="this run", name="own", tips=tips)
    chart.rules("y", [1.0])
    return chart.overlay()


def hierarchy_of(result: Result) -> Hierarchy:
    check_result(result)
    if not isinstance(result.details, Hierarchy):
        cause = result.warnings[:1] if result.method == "multilevel" else []
        raise RelsensError(
            " ".join(["This needs a multilevel run that went through all its levels.", *cause])
        )
    return result.details
