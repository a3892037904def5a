"""Pf as a share of a cloud of bars, and its derivative as the bars that a little more area saves.

Each chart is drawn at one row of the areas, and can follow a slider.
"""

import numpy as np

from relsens_dashboard import colours
from relsens_dashboard.charts.marks import Chart, columns_of, rows_of, scenery
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.scenes.bars import Bars

_STRENGTHS = (16, 34)
_REACH = 0.45  # of the tangent, in cm²


def cloud(bars: Bars, row: int) -> Moving:
    """The bars by strength and load."""
    chart = Chart(
        "Each dot is one bar", "strength R (kN/cm²)", "load S (kN)", xlim=_STRENGTHS, ylim=(20, 125)
    )
    # static/bars.js does the same for every other area.
    state = np.clip(bars.cloud["broken"] - row, 0, 2)
    places, tips = (
        {name: bars.cloud[name] for name in "RS"},
        {"strength": "@R{0.0} kN/cm²", "load": "@S{0.0} kN"},
    )
    for value, name, label, colour, marker, size, alpha in (
        (0, "holding", "holds", colours.SAFE, "circle", 3, 0.6),
        (2, "breaking", "breaks", colours.FAILED, "circle", 5, 0.75),
        (1, "saved", "breaks, but only just", colours.KERNEL, "diamond", 12, 1.0),
    ):
        table = rows_of(places, state == value)
        chart.dots(
            table, colour, marker=marker, size=size, alpha=alpha, label=label, name=name, tips=tips, keep=True
        )
    loads = np.outer(bars.areas, _STRENGTHS)
    chart.line({"R": _STRENGTHS, "S": loads[row]}, colours.SURFACE, label="S = A R", name=scenery("limit"))
    return Moving(chart.overlay(), {"limit": {"S": loads}, "bars": bars.cloud}, "bars.js")


def curve(bars: Bars, row: int) -> Moving:
    """Pf against the area: exactly, with its tangent, and as counted."""
    title, y_label = "The share that breaks, and its slope", "failure probability Pf"
    chart = Chart(title, "area A (cm²)", y_label, y_percent=True, xlim=(2.95, 5.05), ylim=(0, 0.42))
    chart.line({"A": bars.areas, "pf": bars.exact}, colours.TRUTH, dash="dashed", label="exact")
    steps, counted = np.array([-_REACH, _REACH]), columns_of(bars.counted, "pf")
    tables = {
        "tangent": {
            "A": bars.areas[:, None] + steps,
            "pf": bars.exact[:, None] + np.outer(bars.slope, steps),
        },
        "interval": {"x0": bars.areas, "y0": counted["lower"], "x1": bars.areas, "y1": counted["upper"]},
        "counted": {"A": bars.areas, **{name: counted[name] for name in ("pf", "lower", "upper")}},
    }
    tangent, interval, dot = (rows_of(table, row) for table in tables.values())
    label, tips = "counted, with 95% interval", {"A": "@A{0.0} cm²", "Pf": "@pf{0.0%}"}
    chart.line(tangent, colours.KERNEL, width=3, label="exact slope dPf/dA", name="tangent")
    chart.segments(interval, colours.FAILED, label=label, name=scenery("interval"))
    chart.dots(dot, colours.FAILED, size=8, label=label, name="counted", tips=tips)
    return Moving(chart.overlay(), tables)
