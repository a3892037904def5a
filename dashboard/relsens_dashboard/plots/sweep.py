"""Pf against one parameter, with the estimated tangent."""

import numpy as np

from relsens.studies.sweep import Sweep
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import empty_source, figure, hover, positive


class SweepPlot:
    """One run's tangent with its 95% band, over the separate runs that test it."""

    def __init__(self, height: int = 270) -> None:
        self.tangent = empty_source("x pf lower upper")
        columns = ("x", "pf", "lower", "upper", "shown")
        self.runs, self.here = (empty_source(columns, name) for name in ("runs", "here"))
        self.figure = plot = figure("Pf and its tangent", "", "Pf", y_log=True, height=height)
        tangent = {"color": colours.ESTIMATE, "source": self.tangent, "legend_label": "tangent from this run"}
        plot.varea("x", "lower", "upper", alpha=0.18, **tangent)
        plot.line("x", "pf", line_width=2, **tangent)
        plot.segment("x", "lower", "x", "upper", color=colours.TRUTH, line_width=2, source=self.runs)
        plot.segment("x", "lower", "x", "upper", color=colours.ESTIMATE, line_width=2, source=self.here)
        points = [
            plot.scatter("x", "pf", size=10, color=colours.ESTIMATE, source=self.here),
            plot.scatter(
                "x", "pf", size=7, color=colours.TRUTH, source=self.runs, legend_label="separate runs"
            ),
        ]
        hover(plot, points, {"value": "@x{%.5g}", "Pf ± standard error": "@shown"})

    def show(self, sweep: Sweep) -> None:
        x = sweep.centre + sweep.reach * np.linspace(-1, 1, 41)
        pf, lower, upper = (positive(np.minimum(line, 1)) for line in sweep.tangent(x))
        self.tangent.data = {"x": x, "pf": pf, "lower": np.fmin(lower, pf), "upper": np.fmax(upper, pf)}
        for source, runs in ((self.runs, sweep.runs), (self.here, [(sweep.centre, sweep.result.pf)])):
            values = np.array([(value, item.value, *item.interval()) for value, item in runs]).reshape(-1, 4)
            source.data = {
                "x": values[:, 0],
                "pf": positive(values[:, 1]),
                # An interval that reaches zero has no end on a log axis.
                "lower": positive(np.maximum(values[:, 2], values[:, 1] / 30)),
                "upper": positive(values[:, 3]),
                "shown": [str(item) for _, item in runs],
            }
        name, _, part = sweep.key.partition(".")
        has_unit = part in ("mean", "std", "loc", "scale", "lower", "upper")
        unit = sweep.result.problem.variables[name].unit if has_unit else ""
        self.figure.xaxis.axis_label = f"{sweep.key} ({unit[:30]})" if unit else sweep.key
        self.figure.title.text = f"Pf against {sweep.key}"
