"""The plots of the FORM lesson: two linked spaces, the normal tail beyond β, and Pf against a parameter."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from bokeh import plotting
from bokeh.models import CustomJS, CustomJSTickFormatter, Range1d, Slider
from bokeh.transform import linear_cmap

from relsens.arrays import Array, normal_pdf
from relsens.teaching.first_order import Approximations, Iterate
from relsens_dashboard import colours
from relsens_dashboard.assets import static
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, hover
from relsens_dashboard.plots.form_scene import Columns, Spaces
from relsens_dashboard.plots.plane import PlanePlot
from relsens_dashboard.plots.ranges import set_range
from relsens_dashboard.scenes.columns import positive

_BOTH = "u1 u2 x1 x2"
_FORM, _SORM = colours.METHODS["form"], colours.METHODS["sorm"]
_CURVES = (
    "failed",
    "surface",
    "rings",
    "design",
    "beta",
    "form",
    "sorm",
    "before",
    "path",
    "linearised",
    "iterate",
)


class SpacesPlots:
    """The same samples and curves in `physical` and in `standard` normal space, drawn from the same sources."""

    def __init__(self, height: int = 325) -> None:
        self._cloud = empty_source(f"{_BOTH} g failed", "cloud")
        self._curves = {name: empty_source(_BOTH, name) for name in _CURVES}
        self._label = empty_source("u1 u2 words")
        self._plane = PlanePlot(height=height)
        self.standard = self._plane.figure
        self.physical = figure(
            "Physical space", "x₁", "x₂", height=height, x_range=Range1d(0, 1), y_range=Range1d(0, 1)
        )
        self._physical_background()
        self._searching: list[Any] = []
        self._converged: list[Any] = []
        self._moved: list[Any] = []
        self._layers(self.physical, "x1", "x2")
        self._layers(self.standard, "u1", "u2")
        self._physical_foreground()
        self._converged.append(
            self.standard.text(
                "u1",
                "u2",
                "words",
                source=self._label,
                anchor="center",
                padding=(5, 2),
                border_radius=5,
                background_fill_color=_FORM,
                text_color="black",
                text_font_size="12px",
                tags=[SCENERY],
            )
        )

    def _physical_background(self) -> None:
        self.physical.patch(
            "x1",
            "x2",
            source=self._curves["failed"],
            color=colours.FAILED,
            fill_alpha=0.08,
            line_color=None,
            tags=[SCENERY],
        )

    def _physical_foreground(self) -> None:
        plot = self.physical
        plot.line("x1", "x2", source=self._curves["surface"], color=colours.SURFACE, line_width=2)
        star = plot.scatter(
            "x1", "x2", source=self._curves["design"], marker="star", size=15, color=colours.DESIGN_POINT
        )
        hover(plot, star, {"design point": "@x1{%.4g}, @x2{%.4g}"})

    def _layers(self, plot: plotting.figure, x: str, y: str) -> None:
        """The legends share the work: the left one names the samples, and the right one the curves."""

        def line(name: str, label: str = "", on: plotting.figure = self.standard, **style: Any) -> Any:
            named = {"legend_label": label} if label and plot is on else {}
            return plot.line(x, y, source=self._curves[name], **named, **style)

        colour = linear_cmap("failed", [colours.SAFE + "73", colours.FAILED], 0, 1)
        plot.scatter(x, y, source=self._cloud, size=4, fill_color=colour, line_color=None)
        # Larger and unseen, to be easy to point at. The plots share the source, so both show the ring.
        ring = {"hover_line_color": colours.KERNEL, "hover_line_width": 4, "hover_line_alpha": 1}
        dots = plot.scatter(
            x, y, source=self._cloud, size=9, fill_alpha=0, line_alpha=0, tags=[SCENERY], **ring
        )
        hover(
            plot,
            dots,
            {"physical": "@x1{%.4g}, @x2{%.4g}", "u": "@u1{0.00}, @u2{0.00}", "g": "@g{%.3g}"},
            limit=1,
        )
        if plot is self.physical:
            for label, key in (("safe", colours.SAFE), ("failed", colours.FAILED)):
                plot.scatter([np.nan], [np.nan], color=key, size=5, legend_label=label, tags=[SCENERY])
        line("rings", "distance 1, 2, 3 from the origin", self.physical, color=colours.TRUTH, tags=[SCENERY])
        self._moved.append(
            line("before", "before", color=colours.SURFACE, line_dash="dotted", line_width=1.5)
        )
        self._converged += [
            line("beta", color=_FORM, line_width=1.5, tags=[SCENERY]),
            line("form", "FORM", color=_FORM, line_width=2),
            line("sorm", "SORM", color=_SORM, line_width=2.5, line_dash="dashed"),
        ]
        self._searching += [
            line("linearised", "linearised g = 0", color=colours.KERNEL, line_width=2, line_dash="dashed"),
            line("path", "search", color=colours.KERNEL, line_width=2),
            plot.scatter(x, y, source=self._curves["iterate"], color=colours.KERNEL, size=9),
        ]

    def show(self, spaces: Spaces, samples: Columns, stated: Spaces) -> None:
        """Draw a problem. The frames are those of the `stated` one, whose surface stays as a dotted line."""
        self._cloud.data = dict(samples)
        self._fill(spaces.curves | {"before": stated.curves["surface"]})
        self._reveal(self._moved, spaces is not stated)
        middle, beta = 0.5 * spaces.design, spaces.found.point.beta
        self._label.data = {
            "u1": middle[:1],
            "u2": middle[1:],
            "words": [f"β = {beta:.2f}".replace("-", "−")],
        }
        reach = stated.design * (1 + 0.9 / max(abs(stated.found.point.beta), 0.5))
        x, y = ([-3.1, 3.1, end - 1, end + 1] for end in reach)
        self._plane.show(spaces.plane, (x, y))
        problem, is_part = spaces.problem, spaces.plane.is_projection
        for place, axis in enumerate((self.physical.xaxis, self.physical.yaxis)):
            name = spaces.names[place]
            unit = problem.variables[name.partition("[")[0]].unit
            axis.axis_label = f"{name}, in {unit}" if unit else name
        if not is_part:
            self.standard.xaxis.axis_label = f"u₁, from {spaces.names[0]}"
            self.standard.yaxis.axis_label = f"u₂, from {spaces.names[1]}"
        for span, ends in zip((self.physical.x_range, self.physical.y_range), stated.extent.T, strict=True):
            set_range(span, *ends)
        self.physical.title.text = (
            "Physical space" + f" (the same plane, in 2 of {problem.dimension} variables)" * is_part
        )

    def show_search(self, spaces: Spaces, iterates: Sequence[Iterate]) -> None:
        """Draw the search up to the last of `iterates`; without any, FORM's plane and SORM's parabola."""
        self._reveal(self._searching, bool(iterates))
        self._reveal(self._converged, not iterates)
        if iterates:
            u = np.array([iterate.u for iterate in iterates])
            path = np.vstack([u[:1], *(np.linspace(start, end, 12) for start, end in pairwise(u))])
            self._fill(
                {
                    "iterate": spaces.points(u),
                    "path": spaces.points(path),
                    "linearised": spaces.linearised(iterates[-1]),
                }
            )

    def _fill(self, curves: Mapping[str, Columns]) -> None:
        for name, columns in curves.items():
            self._curves[name].data = dict(columns)

    def _reveal(self, renderers: Sequence[Any], visible: bool) -> None:
        for renderer in renderers:
            renderer.visible = visible
        for item in self.standard.legend[0].items:
            if item.renderers[0] in renderers:
                item.visible = visible


class TailPlot:
    """The standard normal density along α. FORM's Pf is its area beyond β."""

    def __init__(self, height: int = 220) -> None:
        self.figure = plot = figure(
            "Seen along α, FORM’s Pf is the tail of a normal density",
            "distance from the origin along α",
            "density φ",
            height=height,
            x_range=Range1d(0, 1),
            y_range=Range1d(0, 1),
        )
        self._density, self._tail, self._strip = (
            empty_source("x y", name) for name in ("density", "tail", "strip")
        )
        self._beta = empty_source("x")
        plot.varea("x", 0, "y", source=self._tail, color=colours.FAILED, alpha=0.4, legend_label="area Φ(−β)")
        plot.varea(
            "x",
            0,
            "y",
            source=self._strip,
            color=colours.KERNEL,
            alpha=0.55,
            legend_label="swept as θ moves",
        )
        curve = plot.line("x", "y", source=self._density, color=colours.TRUTH, line_width=2)
        plot.vspan("x", source=self._beta, line_color=_FORM, line_width=2, legend_label="β", tags=[SCENERY])
        hover(plot, curve, {"distance": "@x{0.00}", "φ": "@y{%.3g}"}, mode="vline")

    def show(self, beta: float, other: float, stated: float) -> None:
        """The tail beyond `beta` and the strip up to an `other` β, in a frame around the `stated` one."""
        scale = min(1.0, 2.5 / max(abs(stated), 1e-9))  # a far tail falls quickly
        start, end = (stated - scale, stated + 1.6 * scale) if stated > 1.5 else (min(stated - 1, -3), 3.5)
        spans = (
            (self._density, min(start, beta), end),
            (self._tail, beta, max(end, beta)),
            (self._strip, beta, other),
        )
        for source, *ends in spans:
            x = np.linspace(min(ends), max(ends), 80)
            source.data = {"x": x, "y": normal_pdf(x)}
        self._beta.data = {"x": [beta]}
        set_range(self.figure.x_range, start, end)
        set_range(self.figure.y_range, 0, 1.05 * float(normal_pdf(max(start + 0.2 * scale, 0))) or 1.0)


class ParameterPlot:
    """Pf against one parameter: the truth, FORM and SORM, with FORM's derivative as a tangent."""

    def __init__(self, height: int = 220) -> None:
        self.figure = plot = figure("Pf against a parameter", "θ", "Pf", y_log=True, height=height)
        self._curves = empty_source("value truth lower upper form sorm", "parameter")
        self._tangent, self._here = empty_source("value pf", "tangent"), empty_source("value pf")
        plot.vspan("value", source=self._here, line_color=colours.MUTED, tags=[SCENERY])
        plot.varea("value", "lower", "upper", source=self._curves, color=colours.TRUTH, alpha=0.3)
        styles = {
            "form": ("FORM", _FORM, "solid"),
            "sorm": ("SORM", _SORM, "solid"),
            "truth": ("truth", colours.TRUTH, "dashed"),
        }
        for column, (label, colour, dash) in styles.items():
            line = plot.line(
                "value",
                column,
                source=self._curves,
                color=colour,
                line_dash=dash,
                line_width=2,
                legend_label=label,
            )
        plot.line(
            "value",
            "pf",
            source=self._tangent,
            color=colours.KERNEL,
            line_width=4,
            legend_label="FORM’s derivative",
        )
        plot.scatter("value", "pf", source=self._here, color=colours.KERNEL, size=9, tags=[SCENERY])
        plot.y_range.renderers = plot.x_range.renderers = plot.renderers[2:5]
        tips = {
            "value": "@value{%.4g}",
            "truth": "@truth{%.3g}",
            "FORM": "@form{%.3g}",
            "SORM": "@sorm{%.3g}",
        }
        hover(plot, line, tips, mode="vline")

    def show(self, key: str, found: Sequence[Approximations], current: Approximations) -> None:
        values = np.array([item.form.problem.values[key] for item in found])
        lower, upper = np.array([item.truth["pf"].interval() for item in found]).T
        columns: dict[str, Any] = {
            "truth": [item.truth["pf"].value for item in found],
            "lower": lower,
            "upper": upper,
            "form": [item.form.pf.value for item in found],
            "sorm": [item.sorm.pf.value for item in found],
        }
        self._curves.data = {"value": values, **{name: positive(column) for name, column in columns.items()}}
        value, pf = current.form.problem.values[key], current.form.pf.value
        steps: Array = 0.11 * np.ptp(values) * np.array([-1, 1])
        slope = current.form.log_sensitivities[key].value
        self._tangent.data = {
            "value": value + steps,
            "pf": positive(pf * np.exp(np.clip(slope * steps, -30, 30))),
        }
        self._here.data = {"value": [value], "pf": positive([pf])}
        self.figure.xaxis.axis_label = f"θ = {key}"
        self.figure.title.text = f"Pf against {key}"


class ValueSlider:
    """A slider whose value counts steps from the middle, and which shows a label for each step."""

    def __init__(self, steps: int) -> None:
        self._labels = empty_source("text")
        label = CustomJSTickFormatter(
            args={"labels": self._labels, "steps": steps},
            code='return labels.data.text[Math.round(tick) + steps] ?? ""',
        )
        self.widget = Slider(
            title="θ",
            start=-steps,
            end=steps,
            value=0,
            format=label,
            sizing_mode="stretch_width",
            margin=0,
            tooltips=False,
            stylesheets=[static("slider.css")],
        )
        again = CustomJS(args={"slider": self.widget}, code="slider.properties.title.change.emit()")
        self._labels.js_on_change("data", again)

    def show(self, title: str, labels: list[str], step: int) -> None:
        if labels != self._labels.data["text"]:
            self._labels.data = {"text": labels}
        self.widget.update(title=title, value=step)
