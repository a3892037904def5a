"""Lines and rays on the limit-state surface, the cost of turning them, and Pf along one parameter."""

import math

import numpy as np
from bokeh import plotting

from relsens.formatting import quantity_name
from relsens.result import Result
from relsens.studies.line_sweep import Sweep
from relsens.studies.turning import Turning
from relsens.surface.integral import SurfaceSample
from relsens.surface.lines import Segments
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import MOST_POINTS, SCENERY, empty_source, figure, hover, positive
from relsens_dashboard.plots.plane import Plane, PlanePlot

_MOST_LINES = 200
_LENGTH = 40.0  # beyond any plot's edge
_ENDS = ("x0", "y0", "x1", "y1")


class CrossingsPlot:
    """Figures 1 and 2 of Papaioannou et al. (2013), with each crossing sized by its term of a derivative."""

    def __init__(self, height: int = 520) -> None:
        self.plane = PlanePlot(height=height)
        self.figure = plot = self.plane.figure
        self._safe, self._failed = empty_source(_ENDS), empty_source(_ENDS)
        self._before = empty_source("xs ys", "surface-before")
        self._crossings = empty_source("x y size share", "crossings")
        for source, colour, label in (
            (self._safe, colours.SAFE, "safe"),
            (self._failed, colours.FAILED, "failed"),
        ):
            plot.segment(*_ENDS, source=source, color=colour, alpha=0.45, legend_label=label, tags=[SCENERY])
        plot.multi_line(
            "xs",
            "ys",
            source=self._before,
            color=colours.TRUTH,
            line_width=2,
            line_dash="dashed",
            legend_label="before",
            tags=[SCENERY],
        )
        self._before_item = plot.legend.items[-1]
        dots = plot.scatter(
            "x",
            "y",
            size="size",
            source=self._crossings,
            color=colours.KERNEL,
            fill_alpha=0.2,
            line_alpha=0.7,
            legend_label="crossing",
        )
        hover(plot, dots, {"share of the derivative": "@share{0.00%}"})

    def show(self, result: Result, key: str, plane: Plane, before: Plane | None = None) -> None:
        """Draw a run of line or directional sampling on `plane`; `before` adds an earlier surface."""
        sample, total = result.details, result.settings["samples"]
        count = min(len(sample.lines), _MOST_LINES)
        rare = Segments(*(item[sample.rare.rows < count] for item in sample.rare))
        sides = _ends(sample, plane, _between(rare, count, sample)), _ends(sample, plane, rare)
        self._safe.data, self._failed.data = sides[::-1] if sample.origin_fails else sides
        terms = sample.terms[key]
        shown = np.sort(np.argsort(-np.abs(terms))[:MOST_POINTS])
        x, y = plane.basis @ sample.u[shown].T
        self._crossings.data = {
            "x": x,
            "y": y,
            "size": 2 + 13 * np.sqrt(np.abs(terms[shown]) / (np.abs(terms).max(initial=0) or 1.0)),
            "share": np.abs(terms[shown]) / (np.abs(terms).sum() or 1.0) * len(sample.lines) / total,
        }
        self._before.data = before.contour() if before else {"xs": [], "ys": []}
        self._before_item.visible = before is not None
        # The frame follows the problem as stated, so that it stands still while the surface moves.
        centres = np.vstack([(before or plane).design, [0, 0]])
        corners = np.repeat([centres.min(axis=0) - 2.2, centres.max(axis=0) + 2.2], 2, axis=0)
        noun = "Rays" if sample.lines.base is None else "Lines"
        self.plane.title = f"{noun}; crossings sized by their share"
        self.plane.show(plane, tuple(corners.T), f"{count} of {total:,}" if count < total else "")


def _between(segments: Segments, count: int, sample: SurfaceSample) -> Segments:
    """The stretches of the first `count` lines that `segments` leave out."""
    first = 0.0 if sample.lines.base is None else -math.inf
    rows = np.concatenate([np.arange(count), segments.rows])
    lower, upper = np.append([first] * count, segments.upper), np.append([math.inf] * count, segments.lower)
    rows, lower, upper = np.sort(rows), lower[np.lexsort((lower, rows))], upper[np.lexsort((upper, rows))]
    return Segments(*(item[lower < upper] for item in (rows, lower, upper)))


def _ends(sample: SurfaceSample, plane: Plane, segments: Segments) -> dict[str, np.ndarray]:
    ends = [plane.basis @ sample.lines.at(segments.rows, t.clip(-_LENGTH, _LENGTH)).T for t in segments[1:]]
    return dict(zip(_ENDS, np.vstack(ends), strict=True))


class TurningPlot:
    """The CoV against the angle of the lines, beside that of as many rays."""

    def __init__(self, height: int = 258) -> None:
        self.figure = plot = figure(
            "Turning the lines",
            "angle from the design point, in degrees",
            "CoV",
            y_log=True,
            y_percent=True,
            height=height,
        )
        self._curves, self._run = (
            empty_source("angle pf slope rays", "turning"),
            empty_source("angle cov"),
        )
        line, rays = colours.METHODS["line"], colours.METHODS["directional"]
        for column, colour, dash, label in (
            ("slope", line, "solid", "lines"),
            ("pf", line, "dotted", "lines, for Pf"),
            ("rays", rays, "solid", "rays"),
        ):
            plot.line(
                "angle",
                column,
                source=self._curves,
                color=colour,
                line_width=2,
                line_dash=dash,
                legend_label=label,
            )
        knots = plot.scatter("angle", "slope", source=self._curves, color=line, size=4, tags=[SCENERY])
        hover(
            plot,
            knots,
            {"angle": "@angle°", "CoV of the derivative": "@slope{0.00%}", "CoV of Pf": "@pf{0.00%}"},
        )
        run = plot.scatter(
            "angle", "cov", source=self._run, color=colours.KERNEL, size=11, legend_label="this run"
        )
        hover(plot, run, {"reported CoV": "@cov{0.00%}"})

    def show(self, study: Turning, key: str, samples: int, run: tuple[float, float] | None = None) -> None:
        """The CoVs that so many `samples` give. `run` marks one run's angle and CoV."""
        spreads, scale = list(study.lines.values()), 1 / math.sqrt(samples)
        angles = list(study.lines)
        if len(angles) == 1:  # one dimension: nothing to turn
            angles, spreads = [-1, 1], 2 * spreads
        self._curves.data = {
            "angle": angles,
            "pf": positive([item.cov["pf"] * scale for item in spreads]),
            "slope": positive([item.cov[key] * scale for item in spreads]),
            "rays": positive([study.rays.cov[key] * scale] * len(spreads)),
        }
        self._run.data = {"angle": [run[0]] if run else [], "cov": positive([run[1]] if run else [])}
        self.figure.yaxis.axis_label = f"CoV of {quantity_name(key)}"
        self.figure.title.text = f"The price of a wrong direction, at N = {samples:,}"


class SweepPlot:
    """Pf against one parameter, and the tangent that a run's derivative gives."""

    def __init__(self, height: int = 258) -> None:
        self.figure = plot = figure("The derivative is a slope", "θ", "Pf", height=height)
        self._curve = empty_source("value pf lower upper", "sweep")
        self._tangent, self._run = (
            empty_source("value pf lower upper"),
            empty_source("value pf lower upper"),
        )
        plot.varea(
            "value", "lower", "upper", source=self._curve, color=colours.TRUTH, alpha=0.25, tags=[SCENERY]
        )
        truth = plot.line(
            "value", "pf", source=self._curve, color=colours.TRUTH, line_width=2, line_dash="dashed",
            legend_label="reference, computed live",
        )  # fmt: skip
        tangent = {"source": self._tangent, "color": colours.KERNEL, "legend_label": "this run’s slope, 95%"}
        plot.varea("value", "lower", "upper", alpha=0.25, **tangent)
        plot.line("value", "pf", line_width=2, **tangent)
        plot.segment("value", "lower", "value", "upper", source=self._run, color=colours.KERNEL, line_width=2)
        dot = plot.scatter("value", "pf", source=self._run, color=colours.KERNEL, size=9)
        hover(
            plot,
            [truth, dot],
            {"parameter": "@value{%.4g}", "Pf": "@pf{%.3g}", "95%": "@lower{%.3g} to @upper{%.3g}"},
        )

    def show(self, study: Sweep, result: Result) -> None:
        lower, upper = np.array([item.pf.interval() for item in study.results]).T
        pf = [item.pf.value for item in study.results]
        self._curve.data = {"value": study.values, "pf": pf, "lower": lower, "upper": upper}
        at, slope = result.problem.values[study.key], result.sensitivities[study.key]
        steps = np.ptp(study.values) / 5 * np.array([-1, 0, 1])
        edges = np.outer(slope.interval(), steps) + result.pf.value
        self._tangent.data = {
            "value": at + steps,
            "pf": result.pf.value + slope.value * steps,
            "lower": edges.min(axis=0),
            "upper": edges.max(axis=0),
        }
        low, high = result.pf.interval()
        self._run.data = {"value": [at], "pf": [result.pf.value], "lower": [low], "upper": [high]}
        unit = getattr(result.problem.variables.get(study.key.partition(".")[0]), "unit", "")
        has_unit = unit and study.key.endswith((".mean", ".std", ".lower", ".upper"))
        self.figure.xaxis.axis_label = f"{study.key}, in {unit}" if has_unit else study.key


def crossings(result: Result, key: str, direction: str = "") -> plotting.figure:
    """The lines or rays of a run, with their crossings sized by their share of the derivative by `key`."""
    plot = CrossingsPlot()
    plot.show(result, key, Plane.of(result.problem, direction))
    return plot.figure
