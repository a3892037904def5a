"""The plots of the sampling lesson."""

import holoviews as hv
import numpy as np
from bokeh.models import CustomJS

from relsens_dashboard import colours
from relsens_dashboard.assets import static
from relsens_dashboard.board import Plot
from relsens_dashboard.charts import weighted
from relsens_dashboard.pages.sampling.outcome import SHIFTS, STDS, Outcome
from relsens_dashboard.plots.chart_figure import ChartFigure
from relsens_dashboard.plots.figures import SCENERY, empty_source
from relsens_dashboard.scenes.weighted import STD_LIMITS


def _samples(outcome: Outcome, *, is_weighted: bool = False) -> hv.Overlay:
    setting, (shift, sideways, std) = outcome.setting, outcome.density
    place, target = setting.place(shift, sideways), setting.target
    # Both plots get one frame, which stays still until the density nears its edge.
    origin = np.zeros(2)
    corners = [origin - 3.2, origin + 3.2, target - 2.6, target + 2.6, place - 1.2 * std, place + 1.2 * std]
    run, density = (outcome.weighted, (*place, std)) if is_weighted else (outcome.plain, None)
    return weighted.samples(setting.plane, run.points, outcome.samples, np.column_stack(corners), density)


def _draggable(built: ChartFigure) -> None:
    """Let the ring be dragged. Grey samples and a ring of the browser's own stand in until Python has answered."""
    plot, marks = built.figure, built.sources
    moving = ("weighted safe", "weighted failed", "disc", "ring", "density")
    real = [item for item in plot.renderers if item.data_source.name in moving]
    cloud, ring = empty_source("x y"), empty_source("x y std")
    plot.scatter("x", "y", source=cloud, size=3, color=colours.MUTED, alpha=0.6, tags=[SCENERY])
    look = {"color": colours.KERNEL, "fill_alpha": 0.08, "line_width": 3}
    plot.circle("x", "y", radius="std", source=ring, tags=[SCENERY], **look)
    plot.toolbar.active_drag = None
    models = {"plot": plot, "marks": marks, "real": real, "cloud": cloud, "ring": ring, "limits": STD_LIMITS}
    script = CustomJS(args=models, code=static("density.js"))
    for event in ("panstart", "pan", "panend", "press", "mousemove", "pressup"):
        plot.js_on_event(event, script)
    marks["density"].js_on_change("data", script)


def _running(outcome: Outcome) -> hv.Overlay:
    plain, own = outcome.plain.running, outcome.weighted.running
    return weighted.running(outcome.counts, plain, own, outcome.setting.truth.value)


def _repeats(outcome: Outcome) -> hv.Overlay:
    return weighted.repeats(outcome.repeats, outcome.setting.truth.value, outcome.samples)


def _centre(outcome: Outcome) -> hv.Overlay:
    here = outcome.density[0], outcome.variance()
    return weighted.by_shift(SHIFTS, outcome.by_shift, here, outcome.plain_variance)


def _spread(outcome: Outcome) -> hv.Overlay:
    here = outcome.density[2], outcome.variance()
    return weighted.by_spread(STDS, outcome.by_std, here, outcome.plain_variance)


CHARTS = {
    "monte-carlo": Plot("Monte Carlo", _samples, 325),
    "importance": Plot(
        "Importance sampling",
        lambda outcome: _samples(outcome, is_weighted=True),
        325,
        is_clickable=True,
        equip=_draggable,
    ),
    "running": Plot("The estimate so far", _running, 220),
    "repeats": Plot("Repeated runs", _repeats, 220),
    "centre": Plot("Variance against the centre", _centre, 230),
    "spread": Plot("Variance against the spread", _spread, 230),
}
