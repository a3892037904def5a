"""Pf as a share of a cloud of bars, and its derivative as the bars that a little more area saves."""

from collections.abc import Sequence

import numpy as np
from bokeh.models import Range1d

from relsens.result import Result
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, hover
from relsens_dashboard.plots.sliders import RowSlider

_HEIGHT = 335
_STRENGTHS = (16, 34)
_REACH = 0.45  # of the tangent, in cm²
_BY_STATE = "return Array.from(xs, (broken) => looks[broken <= row ? 0 : broken > row + 1 ? 1 : 2])"
_STATES = {"holds": colours.SAFE, "breaks": colours.FAILED, "breaks, but only just": colours.KERNEL}


class BarPlots:
    """The bars by strength and load, and Pf against the area A, which the slider of `rows` picks."""

    def __init__(self) -> None:
        self._table = table = empty_source("A pf lower upper exact A0 A1 pf0 pf1 S0 S1", "areas")
        self.rows = rows = RowSlider("Area A in cm²", table, "A")
        self.cloud = cloud = figure(
            "Each dot is one bar",
            "strength R (kN/cm²)",
            "load S (kN)",
            x_range=Range1d(*_STRENGTHS),
            y_range=Range1d(20, 125),
            height=_HEIGHT,
        )
        self._bars = empty_source("R S broken", "bars")
        dots = cloud.scatter(
            "R",
            "S",
            source=self._bars,
            size=rows.following("size", "broken", _BY_STATE, looks=[3, 5, 7]),
            fill_color=rows.following("colour", "broken", _BY_STATE, looks=list(_STATES.values())),
            line_color=None,
            alpha=0.75,
        )
        for label, colour in _STATES.items():
            cloud.scatter([0], [0], color=colour, size=7, legend_label=label, tags=[SCENERY])
        limit = {"color": colours.SURFACE, "line_width": 2, "legend_label": "S = A R", "tags": [SCENERY]}
        cloud.segment(_STRENGTHS[0], "S0", _STRENGTHS[1], "S1", source=table, view=rows.view(), **limit)
        hover(cloud, dots, {"strength": "@R{0.0} kN/cm²", "load": "@S{0.0} kN"}, limit=1)

        self.curve = curve = figure(
            "The share that breaks, and its slope",
            "area A (cm²)",
            "failure probability Pf",
            y_percent=True,
            x_range=Range1d(2.95, 5.05),
            y_range=Range1d(0, 0.42),
            height=_HEIGHT,
        )
        truth = {"color": colours.TRUTH, "line_dash": "dashed", "line_width": 2, "legend_label": "exact"}
        curve.line("A", "exact", source=table, **truth)
        slope = {"color": colours.KERNEL, "line_width": 3, "legend_label": "exact slope dPf/dA"}
        curve.segment("A0", "pf0", "A1", "pf1", source=table, view=rows.view(), **slope)
        counted = {"source": table, "color": colours.FAILED, "legend_label": "counted, with 95% interval"}
        curve.segment("A", "lower", "A", "upper", line_width=2, view=rows.view(), **counted)
        dot = curve.scatter("A", "pf", size=8, view=rows.view(), **counted)
        hover(curve, dot, {"A": "@A{0.0} cm²", "Pf": "@pf{0.0%}"})
        rows.redraws([self._bars])

    def show(self, counted: Sequence[Result], exact: Sequence[Result]) -> None:
        """Monte Carlo runs on the same bars at growing areas, and the exact results. The last is not offered."""
        sample = counted[0].details
        inputs = sample.model.inputs(sample.u)
        broken = np.sum(
            [result.details.g <= 0 for result in counted], axis=0, dtype=np.int8
        )  # at how many areas
        self._bars.data = {"R": inputs["R"], "S": inputs["S"], "broken": broken}
        area, pf, slope = np.transpose(
            [(item.problem.parameters["A"], item.pf.value, item.sensitivities["A"].value) for item in exact]
        ).copy()
        lower, upper = np.transpose([result.pf.interval() for result in counted]).copy()
        self._table.data = {
            "A": area,
            "pf": [result.pf.value for result in counted],
            "lower": lower,
            "upper": upper,
            "exact": pf,
            **{f"A{end}": area + step for end, step in enumerate((-_REACH, _REACH))},
            **{f"pf{end}": pf + step * slope for end, step in enumerate((-_REACH, _REACH))},
            **{f"S{end}": area * strength for end, strength in enumerate(_STRENGTHS)},
        }
        self.rows.widget.end = len(area) - 2
