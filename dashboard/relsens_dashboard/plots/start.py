"""Pf as a share of a cloud of bars, and its derivative as the bars that a little more area saves."""

from collections.abc import Sequence

import numpy as np
from bokeh.models import Range1d, Slope
from bokeh.transform import linear_cmap

from relsens.result import Result
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, hover

_HEIGHT = 335
_STATES = {"holds": colours.SAFE, "breaks": colours.FAILED, "breaks, but only just": colours.KERNEL}


class BarPlots:
    """The bars by strength and load, and Pf against the area A."""

    def __init__(self) -> None:
        self.cloud = cloud = figure(
            "Each dot is one bar",
            "strength R (kN/cm²)",
            "load S (kN)",
            x_range=Range1d(16, 34),
            y_range=Range1d(20, 125),
            height=_HEIGHT,
        )
        self._bars = empty_source("R S state size", "bars")
        palette = linear_cmap("state", list(_STATES.values()), 0, len(_STATES) - 1)
        dots = cloud.scatter(
            "R", "S", source=self._bars, size="size", color=palette, line_color=None, alpha=0.75
        )
        for label, colour in _STATES.items():
            cloud.scatter([0], [0], color=colour, size=7, legend_label=label, tags=[SCENERY])
        self._limit = Slope(
            gradient=1, y_intercept=0, line_color=colours.SURFACE, line_width=2, level="underlay"
        )
        cloud.add_layout(self._limit)
        cloud.line(
            [0, 1], [0, 0], color=colours.SURFACE, line_width=2, legend_label="S = A R", tags=[SCENERY]
        )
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
        self._exact, self._tangent = (empty_source("A pf") for _ in range(2))
        self._counted = empty_source("A pf lower upper")
        truth = {"color": colours.TRUTH, "line_dash": "dashed", "line_width": 2, "legend_label": "exact"}
        curve.line("A", "pf", source=self._exact, **truth)
        slope = {"color": colours.KERNEL, "line_width": 3, "legend_label": "exact slope dPf/dA"}
        curve.line("A", "pf", source=self._tangent, **slope)
        counted = {
            "source": self._counted,
            "color": colours.FAILED,
            "legend_label": "counted, with 95% interval",
        }
        curve.segment("A", "lower", "A", "upper", line_width=2, **counted)
        hover(curve, curve.scatter("A", "pf", size=8, **counted), {"A": "@A{0.0} cm²", "Pf": "@pf{0.0%}"})

    def fill(self, counted: Result, exact: Sequence[Result]) -> None:
        """What stays while the area moves: the bars of a Monte Carlo run, and the exact curve."""
        sample = counted.details
        inputs, zeros = sample.model.inputs(sample.u), np.zeros(sample.count, dtype=np.int8)
        self._bars.data = {"R": inputs["R"], "S": inputs["S"], "state": zeros, "size": zeros}
        self._exact.data = {
            "A": [result.problem.parameters["A"] for result in exact],
            "pf": [result.pf.value for result in exact],
        }

    def show(self, counted: Result, thicker: Result, exact: Result) -> None:
        """Runs on the same bars at the current area and at the next, and the exact result."""
        area, breaks = counted.problem.parameters["A"], counted.details.g <= 0
        state = breaks.astype(np.int8) + (breaks & (thicker.details.g > 0))
        self._bars.data.update(state=state, size=np.array([3, 5, 7], dtype=np.int8)[state])
        self._limit.gradient = area
        reach = np.array([-0.45, 0.45])
        self._tangent.data = {
            "A": area + reach,
            "pf": exact.pf.value + reach * exact.sensitivities["A"].value,
        }
        lower, upper = counted.pf.interval()
        self._counted.data = {"A": [area], "pf": [counted.pf.value], "lower": [lower], "upper": [upper]}
