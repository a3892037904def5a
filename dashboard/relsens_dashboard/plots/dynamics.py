"""First excursion: the swaying building, its responses, and the estimates of the gradient."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import param
from bokeh import plotting
from bokeh.models import Arrow, ColumnDataSource, Span, VeeHead

from relsens.dynamics import History
from relsens.dynamics.exponential_fit import ExponentialFit
from relsens.errors import RelsensError
from relsens.result import Estimate, Result
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, hover, positive
from relsens_dashboard.widgets import Script, static

HEIGHT = 272
FIT, SURFACE_INTEGRAL = colours.KERNEL, colours.CORRECTED
_RESPONSES = (colours.SAFE, colours.DESIGN_POINT, colours.TOTAL)

Gradient = tuple[Estimate, Estimate]


class Sway(Script):
    """A shear building in motion, drawn in the browser. A cursor follows it on the figure `follower`."""

    scene = param.Dict({})
    follower = param.String()
    offers_another = param.Boolean()
    _esm = static("sway.js")
    _stylesheets = [static("style.css")]

    def __init__(self, on_another: Callable[[], Any] | None = None, **params: Any) -> None:
        defaults = {"height": HEIGHT, "width": 250, "margin": 0}
        super().__init__(offers_another=on_another is not None, **defaults | params)
        self._on_another = on_another

    def _handle_msg(self, message: Any) -> None:
        if self._on_another is not None:
            self._on_another()

    def display(self, history: History) -> None:
        response, step = history.first_crossing
        limits = dict(zip(history.names, history.thresholds.tolist(), strict=True))
        reach = float(np.abs(history.displacements).max())
        excitation = history.excitations[0]
        self.scene = {
            "floors": (history.displacements / reach).round(5).tolist(),
            "drift_limits": [
                limits.get(f"drift {i + 1}", 0) / reach for i in range(len(history.displacements))
            ],
            "roof_limit": limits.get("roof", 0) / reach,
            "excitation": (excitation / (np.abs(excitation).max() or 1)).round(2).tolist(),
            "step": float(history.times[1]),
            "crossing": step,
            "verdict": f"First excursion: {history.names[response]} at {history.times[step]:.2f} s",
            "colours": {
                "safe": colours.SAFE,
                "failed": colours.FAILED,
                "limit": colours.SURFACE,
                "muted": colours.MUTED,
            },
        }


class _ByResponse:
    """Lines over time for the few responses that matter most."""

    def __init__(self, plot: plotting.figure, name: str, tooltip: Mapping[str, str]) -> None:
        self.figure, self._title = plot, plot.title.text
        self.source = empty_source("t y name colour", name)
        lines = plot.multi_line(
            "t", "y", color="colour", line_width=1.3, legend_field="name", source=self.source
        )
        hover(plot, lines, {"response": "@name", "t": "$snap_x{%.2f} s", **tooltip}, limit=1)
        plot.x_range.update(start=0, range_padding=0)

    def _draw(self, times: Any, lines: Any, names: Sequence[str], order: Sequence[int]) -> None:
        shown = list(order[: len(_RESPONSES)])
        self.source.data = {
            "t": [times.astype(np.float32)] * len(shown),
            "y": [lines[index].astype(np.float32) for index in shown[::-1]],
            "name": [names[index] for index in shown[::-1]],
            "colour": list(_RESPONSES[: len(shown)][::-1]),
        }
        cut = f" ({len(shown)} of {len(names)})" if len(shown) < len(names) else ""
        self.figure.title.text = self._title + cut


class Responses(_ByResponse):
    """Each response as a share of its threshold, with the first crossing."""

    def __init__(self) -> None:
        plot = figure("Its responses", "time (s)", "share of the limit", y_percent=True, height=HEIGHT)
        super().__init__(plot, "responses", {"share of the limit": "$snap_y{0%}"})
        plot.hspan([-1, 1], color=colours.SURFACE, line_dash="dashed", line_width=1.5, legend_label="limit")
        self.crossing = empty_source("t y", "crossing")
        style = {"size": 11, "color": colours.FAILED, "fill_alpha": 0.3, "line_width": 2}
        marker = plot.scatter("t", "y", legend_label="first crossing", source=self.crossing, **style)
        hover(plot, marker, {"first crossing": "@t{%.2f} s"})

    def show(self, history: History, order: Sequence[int] | None = None) -> None:
        shares = history.responses / history.thresholds[:, None]
        response, step = history.first_crossing
        ranked = list(np.argsort(-np.abs(shares).max(axis=1)) if order is None else order)[: len(_RESPONSES)]
        self._draw(
            history.times, shares, history.names, ranked if response in ranked else [*ranked[:-1], response]
        )
        self.crossing.data = {"t": [history.times[step]], "y": [shares[response, step]]}


class Indices(_ByResponse):
    """The reliability index of each elementary failure region."""

    def __init__(self) -> None:
        plot = figure("Distance to each limit", "time (s)", "reliability index β", height=HEIGHT)
        super().__init__(plot, "indices", {"β": "$snap_y{%.2f}"})
        plot.y_range.start, plot.xaxis.ticker.desired_num_ticks = 0, 4

    def show(self, result: Result) -> None:
        details, order = result.details, by_risk(result)
        lowest = details.betas.min(axis=1)[order[: len(_RESPONSES)]]
        top = min(max(2 * lowest[0], 1.3 * lowest[-1]), 5 * lowest[0])
        every = max(1, len(details.times) // 750)
        betas = np.where(details.betas <= top, details.betas, np.nan)
        self._draw(details.times[::every], betas[:, ::every], details.names, order)


class Fit:
    """P[demand ≥ b] near b = 1, and the exponential through it."""

    def __init__(self) -> None:
        self.figure = plot = figure(
            "The exponential fit",
            "b, the limits’ multiplier",
            "P[demand ≥ b]",
            y_log=True,
            height=HEIGHT,
        )
        self.source = empty_source("b p lower upper fit", "fit")
        plot.segment("b", "lower", "b", "upper", color=colours.MUTED, source=self.source)
        points = plot.scatter(
            "b", "p", color=colours.ESTIMATE, legend_label="sampled, 95%", source=self.source
        )
        plot.line("b", "fit", color=FIT, line_width=2.5, legend_label="fit", source=self.source)
        plot.add_layout(Span(location=1, dimension="height", line_color=colours.SURFACE, line_dash="dashed"))
        plot.xaxis.ticker.desired_num_ticks = 4
        hover(plot, points, {"b": "@b{%.4f}", "probability": "@p{%.3g}"})

    def show(self, result: Result) -> None:
        fit = _fit_of(result)
        reach = 1.96 * fit.stderrs
        self.source.data = {
            "b": fit.levels,
            "p": positive(fit.probabilities),
            "lower": positive(np.maximum(fit.probabilities - reach, 0.1 * fit.probabilities)),
            "upper": positive(fit.probabilities + reach),
            "fit": positive(fit.fitted),
        }
        self.figure.title.text = f"The exponential fit: slope ψ₁ = {fit.slope:.3g}".replace("-", "−")


class Gradients:
    """Arrows for the gradient by two parameters, from repeated runs. Values are multiplied by `scale`."""

    def __init__(self, x_label: str, y_label: str, scale: float = 1.0) -> None:
        self._scale = scale
        self.figure = plot = figure("The gradient, run by run", x_label, y_label, height=HEIGHT)
        self.sources = {
            name: self._arrows(name, colour, width, alpha)
            for name, colour, width, alpha in (
                ("fit", FIT, 1, 0.6),
                ("surface", SURFACE_INTEGRAL, 1, 0.6),
                ("reference", colours.TRUTH, 3, 1),
            )
        }
        plot.scatter([0], [0], size=4, color=colours.TRUTH, tags=[SCENERY])
        reference = self.sources["reference"]
        plot.segment("left", "y", "right", "y", color=colours.TRUTH, line_width=2, source=reference)
        plot.segment("x", "bottom", "x", "top", color=colours.TRUTH, line_width=2, source=reference)
        plot.xaxis.ticker.desired_num_ticks = plot.yaxis.ticker.desired_num_ticks = 3

    def _arrows(self, name: str, colour: str, width: float, alpha: float) -> ColumnDataSource:
        source = ColumnDataSource(self._columns([]), name=f"gradient-{name}")
        line = {"line_color": colour, "line_alpha": alpha}
        head = VeeHead(size=5 + 2 * width, fill_color=colour, **line)
        dash = "dashed" if name == "reference" else "solid"
        ends = {"x_start": 0, "y_start": 0, "x_end": "x", "y_end": "y"}
        self.figure.add_layout(
            Arrow(end=head, line_width=width, line_dash=dash, source=source, **ends, **line)
        )
        tip = {"size": 13, "fill_alpha": 0, "line_width": 2} if name == "reference" else {"size": 4}
        tips = self.figure.scatter("x", "y", color=colour, legend_label=name, source=source, **tip)
        hover(self.figure, tips, {name: "@shown"})
        return source

    def _columns(self, gradients: Sequence[Gradient]) -> dict[str, list[Any]]:
        rows = [[x.value, y.value, *x.interval(), *y.interval()] for x, y in gradients]
        names = ("x", "y", "left", "right", "bottom", "top")
        columns: dict[str, list[Any]] = {
            name: [self._scale * row[index] for row in rows] for index, name in enumerate(names)
        }
        shown = [
            [Estimate(self._scale * e.value, self._scale * e.stderr) for e in pair] for pair in gradients
        ]
        return columns | {"shown": [f"{x}, {y}" for x, y in shown]}

    def show(
        self, fits: Sequence[Gradient], surfaces: Sequence[Gradient], reference: Gradient | None
    ) -> None:
        groups = (fits, surfaces, [reference] if reference else [])
        for source, gradients in zip(self.sources.values(), groups, strict=True):
            source.data = self._columns(gradients)


class Bootstrap:
    """The bootstrap's replicates of one derivative, beside independent runs. Values are times `scale`."""

    def __init__(self, x_label: str, scale: float = 1.0) -> None:
        self._scale = scale
        self.figure = plot = figure("One run, resampled", x_label, "replicates", height=HEIGHT)
        self.bars = empty_source("left right count", "bootstrap")
        self.runs, self.reference = empty_source("x"), empty_source("x")
        style = {"color": FIT, "alpha": 0.35, "line_color": None, "legend_label": "bootstrap"}
        bars = plot.quad(left="left", right="right", top="count", bottom=0, source=self.bars, **style)
        runs = plot.scatter(
            "x", 0, marker="triangle", size=9, color=FIT, legend_label="runs", source=self.runs
        )
        style = {"color": colours.TRUTH, "line_dash": "dashed", "line_width": 2, "legend_label": "reference"}
        plot.vspan("x", source=self.reference, **style)
        plot.xaxis.ticker.desired_num_ticks = 3
        hover(plot, bars, {"from": "@left{%.3g}", "to": "@right{%.3g}", "replicates": "@count"})
        hover(plot, runs, {"an independent run": "@x{%.3g}"})

    def show(
        self, result: Result, key: str, runs: Sequence[Estimate] = (), reference: Estimate | None = None
    ) -> None:
        counts, edges = np.histogram(self._scale * _fit_of(result).replicates[key], bins=30)
        self.bars.data = {"left": edges[:-1], "right": edges[1:], "count": counts}
        self.runs.data = {"x": [self._scale * run.value for run in runs]}
        self.reference.data = {"x": [self._scale * reference.value] if reference else []}


def by_risk(result: Result) -> list[int]:
    """The responses, from the lowest reliability index up."""
    return np.argsort(result.details.betas.min(axis=1), kind="stable").tolist()


def _fit_of(result: Result) -> ExponentialFit:
    if (fit := getattr(result.details, "fit", None)) is None:
        raise RelsensError("This plot needs a result of FirstExcursion(estimator='exponential-fit').")
    return fit


def sway(history: History) -> Sway:
    """A shear building's `relsens.dynamics.failing_history`, animated."""
    component = Sway()
    component.display(history)
    return component


def responses(history: History) -> plotting.figure:
    """The responses of a `relsens.dynamics.failing_history`."""
    plot = Responses()
    plot.show(history)
    return plot.figure


def indices(result: Result) -> plotting.figure:
    """The elementary reliability indices of a first-excursion result."""
    plot = Indices()
    plot.show(result)
    return plot.figure


def exponential_fit(result: Result) -> plotting.figure:
    """The fit of a result whose estimator is 'exponential-fit'."""
    plot = Fit()
    plot.show(result)
    return plot.figure


def bootstrap(result: Result, key: str) -> plotting.figure:
    """The replicates of one derivative, from a result whose estimator is 'exponential-fit'."""
    plot = Bootstrap(f"dPf/d {key}")
    plot.show(result, key)
    return plot.figure
