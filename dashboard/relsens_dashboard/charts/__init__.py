"""Every still plot of a result or a study, as a HoloViews object.

Charts compose with `+` and `*`, obey `.opts`, and have the same look through Bokeh and through matplotlib.
`save` writes them to PDF, SVG, PNG or HTML. Importing this module lets a notebook show them, also offline, and
leaves your own HoloViews and matplotlib settings alone.
"""

import holoviews as hv

from relsens_dashboard import colours
from relsens_dashboard.charts import (
    comparisons,
    designs,
    dynamics,
    error_rates,
    even_points,
    inputs,
    kernel_width,
    notebook,
    partial_factors,
    rankings,
    space,
    splitting,
    sweeps,
    timeline,
    width_and_samples,
)
from relsens_dashboard.charts.marks import TOOLS, Look
from relsens_dashboard.charts.paper import for_both_backends, save

__all__ = [
    "LOOK",
    "bootstrap",
    "convergence",
    "crossings",
    "design_plane",
    "design_point",
    "design_search",
    "error_map",
    "exponential_fit",
    "factor_calibration",
    "field",
    "forest",
    "importance",
    "indices",
    "learning",
    "levels",
    "limit_state",
    "modes",
    "moves",
    "over_time",
    "point_sets",
    "points",
    "probability_paper",
    "repeats",
    "responses",
    "samples",
    "save",
    "smoothing",
    "sweep",
    "tangents",
    "thresholds",
    "tornado",
    "turning",
]

field = for_both_backends(inputs.field)
probability_paper = for_both_backends(inputs.probability_paper)
tornado = for_both_backends(rankings.tornado)
importance = for_both_backends(rankings.importance)
design_point = for_both_backends(rankings.design_point)
forest = for_both_backends(comparisons.forest)
repeats = for_both_backends(comparisons.repeats)
modes = for_both_backends(comparisons.modes)
limit_state = for_both_backends(space.limit_state)
points = for_both_backends(space.points)
samples = for_both_backends(space.samples)
crossings = for_both_backends(space.crossings)
point_sets = for_both_backends(even_points.point_sets)
sweep = for_both_backends(sweeps.sweep)
over_time = for_both_backends(timeline.over_time)
tangents = for_both_backends(sweeps.tangents)
turning = for_both_backends(sweeps.turning)
smoothing = for_both_backends(kernel_width.smoothing)
convergence = for_both_backends(error_rates.convergence)
error_map = for_both_backends(width_and_samples.error_map)
learning = for_both_backends(error_rates.learning)
thresholds = for_both_backends(splitting.thresholds)
moves = for_both_backends(splitting.moves)
levels = for_both_backends(splitting.levels)
design_plane = for_both_backends(designs.design_plane)
design_search = for_both_backends(designs.design_search)
factor_calibration = for_both_backends(partial_factors.factor_calibration)
responses = for_both_backends(dynamics.responses)
indices = for_both_backends(dynamics.indices)
exponential_fit = for_both_backends(dynamics.exponential_fit)
bootstrap = for_both_backends(dynamics.bootstrap)

_SERIES = hv.Cycle(list(colours.SERIES))
_AXES = {"hooks": [Look()], **TOOLS}
_FRAME = {"frame_width": 480, "frame_height": 270, "show_grid": True, **_AXES}
LOOK = (
    hv.Options("Curve", backend="bokeh", color=_SERIES, line_width=2, **_FRAME),
    hv.Options("Scatter", backend="bokeh", color=_SERIES, size=6, **_FRAME),
    hv.Options("Points", backend="bokeh", color=_SERIES, **_AXES),
    hv.Options("Path", backend="bokeh", color=colours.SAFE),
    hv.Options("Overlay", backend="bokeh", legend_position="right", **TOOLS),
    hv.Options("Layout", backend="bokeh", shared_axes=False, toolbar=None),
)
"""The charts' look for plots of your own: `plot.opts(*charts.LOOK)`, or `hv.opts.defaults(*charts.LOOK)`."""

notebook.prepare()
