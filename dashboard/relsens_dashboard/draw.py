"""The dashboard's own plots, for notebooks. Importing this module lets a cell show any of them, also offline.

These are Bokeh figures with the dashboard's buttons and animations, which `relsens_dashboard.show` sets side by
side. Only `limit_state` and `sweep` are HoloViews objects. To compose, restyle or print a plot, use
`relsens_dashboard.charts`.
"""

from collections.abc import Mapping, Sequence

import panel as pn
from bokeh import layouts, plotting
from bokeh.models import LayoutDOM

from relsens.dynamics import History
from relsens.result import Result
from relsens.studies.calibration import Calibration
from relsens.studies.convergence import Convergence
from relsens.studies.design import Design
from relsens.teaching.point_sets import PlacedSet
from relsens_dashboard.charts import (
    comparisons,
    designs,
    dynamics,
    error_rates,
    even_points,
    limit_state,
    notebook,
    space,
    splitting,
    tangents as sweep,
)
from relsens_dashboard.plots.chart_figure import as_figure
from relsens_dashboard.plots.descent import played
from relsens_dashboard.plots.dynamics import Sway
from relsens_dashboard.plots.figures import grid
from relsens_dashboard.plots.smoothing import lab
from relsens_dashboard.plots.tornado import tornado

__all__ = [
    "bootstrap",
    "crossings",
    "descent",
    "design_plane",
    "error_curves",
    "exponential_fit",
    "forest",
    "indices",
    "levels",
    "limit_state",
    "moves",
    "point_sets",
    "repeats",
    "responses",
    "samples",
    "smoothing",
    "sway",
    "sweep",
    "thresholds",
    "tornado",
]


def samples(result: Result, direction: str = "") -> plotting.figure:
    """The safe and the failed points of a run, on the limit state.

    Parameters
    ----------
    result : Result
        Of a method that keeps its points, such as Monte Carlo or importance sampling.
    direction : str, optional
        With more than two variables, the one towards which the second axis points.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> result = rs.estimate(rs.example("roof-truss"), rs.ImportanceSampling(samples=200), rng=0)
    >>> draw.samples(result).title.text
    'Samples (projected from 6-D)'
    """
    return as_figure(space.samples(result, direction), height=360)


def crossings(result: Result, key: str, direction: str = "") -> plotting.figure:
    """The lines or rays of a run, with their crossings sized by their share of a derivative.

    Parameters
    ----------
    result : Result
        Of line sampling or directional sampling.
    key : str
        The parameter of the derivative.
    direction : str, optional
        With more than two variables, the one towards which the second axis points.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> result = rs.estimate(rs.example("exponential"), rs.LineSampling(samples=30), rng=0)
    >>> draw.crossings(result, "c").title.text
    'Lines; crossings sized by their share'
    """
    return as_figure(space.crossings(result, key, direction), height=520)


def forest(results: Sequence[Result], key: str = "pf") -> plotting.figure:
    """Results of different methods on one problem, against its reference if it has one.

    Parameters
    ----------
    results : list of Result
    key : str
        "pf", or the parameter of a derivative.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> results = [rs.estimate(rs.example("linear"), method) for method in ("form", "sorm")]
    >>> draw.forest(results).y_range.factors
    ['SORM', 'FORM']
    """
    return as_figure(comparisons.forest(results, key), rows=True, height=255)


def repeats(study: Calibration, key: str = "pf") -> plotting.figure:
    """The 95% intervals of one method over many seeds.

    Parameters
    ----------
    study : Calibration
        From `relsens.calibrate`.
    key : str
        "pf", or the parameter of a derivative.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> study = rs.calibrate(rs.example("linear"), rs.ImportanceSampling(samples=200), seeds=range(5))
    >>> draw.repeats(study).yaxis.axis_label
    'Pf'
    """
    return as_figure(comparisons.repeats(study, key), height=255)


def point_sets(sets: Mapping[str, PlacedSet], pair: tuple[int, int] = (0, 1)) -> plotting.figure:
    """Random and low-discrepancy points in the unit square and at the design point.

    Parameters
    ----------
    sets : dict
        From `relsens.teaching.point_sets.compare_sets`, for a problem of two or more variables.
    pair : pair of int
        The two coordinates of the unit cube to draw, counted from 0.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> from relsens.teaching.point_sets import compare_sets
    >>> draw.point_sets(compare_sets(rs.example("exponential"), 32, replicates=2)).title.text
    '32 points, coordinates 1 and 2'
    """
    return as_figure(even_points.point_sets(sets, pair), height=335)


def error_curves(study: Convergence, key: str = "pf") -> pn.Column:
    """The four plots of a convergence study.

    Parameters
    ----------
    study : Convergence
        From `relsens.convergence`.
    key : str
        "pf", or the parameter of a derivative.

    Returns
    -------
    panel.Column

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> len(draw.error_curves(rs.convergence(rs.example("linear"), samples=(64, 256), repeats=3, rng=0)))
    4
    """
    views = {view: error_rates.view_of(study, key, view) for view in error_rates.VIEWS}
    return grid(*(as_figure(chart, rows=view == "rates") for view, chart in views.items()))


def smoothing(result: Result, key: str, *, target_cov: float = 0.05) -> layouts.Column:
    """The four plots of the smoothed derivative, with a slider for the kernel's width σ.

    Parameters
    ----------
    result : Result
        Of Monte Carlo or importance sampling.
    key : str
        The parameter of the derivative.
    target_cov : float
        The CoV for which the rule picks the smallest σ.

    Returns
    -------
    bokeh.layouts.Column

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> result = rs.estimate(rs.example("linear"), rs.ImportanceSampling(samples=1000), rng=0)
    >>> type(draw.smoothing(result, "beta").children[0]).__name__
    'Slider'
    """
    return lab(result, key, target_cov=target_cov)


def descent(result: Result, direction: str = "") -> layouts.Column:
    """A run of moving particles, animated, with its moves and its thresholds.

    Parameters
    ----------
    result : Result
        Of moving particles.
    direction : str, optional
        With more than two variables, the one towards which the second axis points.

    Returns
    -------
    bokeh.layouts.Column

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> result = rs.estimate(rs.example("linear"), rs.MovingParticles(samples=50, burn_in=2), rng=0)
    >>> len(draw.descent(result).children)  # the player, the plane, and a row of two plots
    3
    """
    return played(result, direction)


def moves(result: Result) -> plotting.figure:
    """How many moves each particle needed, beside the Poisson distribution.

    Parameters
    ----------
    result : Result
        Of moving particles.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> result = rs.estimate(rs.example("linear"), rs.MovingParticles(samples=50, burn_in=2), rng=0)
    >>> draw.moves(result).title.text
    'Moves per particle'
    """
    return as_figure(splitting.moves(result))


def thresholds(result: Result) -> plotting.figure:
    """P(g ≤ t) for every threshold t, from a single run.

    Parameters
    ----------
    result : Result
        Of moving particles or subset simulation.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> result = rs.estimate(rs.example("linear"), rs.MovingParticles(samples=50, burn_in=2), rng=0)
    >>> draw.thresholds(result).yaxis.axis_label
    'P(g ≤ t)'
    """
    return as_figure(splitting.thresholds(result))


def levels(result: Result, key: str = "pf") -> layouts.Column:
    """Error, variance and cost by level, and what a smaller envelope would lose.

    Parameters
    ----------
    result : Result
        Of the multilevel method.
    key : str
        "pf", or the parameter of a derivative.

    Returns
    -------
    bokeh.layouts.Column

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> result = rs.estimate(rs.example("linear-levels"), rs.Multilevel(samples=200, burn_in=3), rng=0)
    >>> [len(row.children) for row in draw.levels(result).children]
    [2, 2]
    """
    views = [splitting.levels(result, key, view=view) for view in splitting.LEVEL_VIEWS]
    return _in_pairs([as_figure(view, height=255) for view in views])


def design_plane(design: Design) -> plotting.figure:
    """The plane of two design parameters, with the optimiser's path. Mapping β takes 25 small runs.

    Parameters
    ----------
    design : Design
        From `relsens.optimize`, with bounds for exactly two parameters.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> design = rs.optimize(rs.example("cantilever-yield"), "w*t", {"w": (2, 3), "t": (3, 5)}, beta=3, rng=0)
    >>> draw.design_plane(design).xaxis.axis_label
    'w'
    """
    return as_figure(designs.design_plane(design), height=500, max_width=520, name="design-plane")


def sway(history: History) -> Sway:
    """A shear building under an excitation that makes it fail, animated.

    Parameters
    ----------
    history : History
        From `relsens.dynamics.failing_history`.

    Returns
    -------
    Sway
        A Panel component.

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> history = rs.dynamics.failing_history(rs.example("shear-frame"), rng=0)
    >>> len(draw.sway(history).scene["floors"])
    2
    """
    component = Sway()
    component.display(history)
    return component


def responses(history: History) -> plotting.figure:
    """The responses to one excitation as shares of their limits, and the first crossing of a limit.

    Parameters
    ----------
    history : History
        From `relsens.dynamics.failing_history`.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> history = rs.dynamics.failing_history(rs.example("shear-frame"), rng=0)
    >>> draw.responses(history).xaxis.axis_label
    'time (s)'
    """
    return as_figure(dynamics.responses(history))


def indices(result: Result) -> plotting.figure:
    """The reliability index β of each limit at each instant.

    Parameters
    ----------
    result : Result
        Of the first-excursion method.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> result = rs.estimate(rs.example("shear-frame"), rs.FirstExcursion(samples=20), rng=0)
    >>> draw.indices(result).title.text
    'Distance to each limit'
    """
    return as_figure(dynamics.indices(result))


def exponential_fit(result: Result) -> plotting.figure:
    """The probability that the demand exceeds b times its limit, and the exponential through it.

    Parameters
    ----------
    result : Result
        Of `FirstExcursion(estimator="exponential-fit")`.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> method = rs.FirstExcursion(samples=50, estimator="exponential-fit")
    >>> result = rs.estimate(rs.example("shear-frame"), method, rng=0)
    >>> draw.exponential_fit(result).yaxis.axis_label
    'P[demand ≥ b]'
    """
    return as_figure(dynamics.exponential_fit(result))


def bootstrap(result: Result, key: str) -> plotting.figure:
    """The bootstrap's replicates of one derivative.

    Parameters
    ----------
    result : Result
        Of `FirstExcursion(estimator="exponential-fit")`.
    key : str
        The parameter of the derivative.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import draw
    >>> method = rs.FirstExcursion(samples=50, estimator="exponential-fit")
    >>> result = rs.estimate(rs.example("shear-frame"), method, rng=0)
    >>> draw.bootstrap(result, "k1").xaxis.axis_label
    'dPf/dk1'
    """
    return as_figure(dynamics.bootstrap(result, key))


def _in_pairs(figures: Sequence[plotting.figure]) -> layouts.Column:
    rows = (layouts.row(*figures[i : i + 2], sizing_mode="stretch_width") for i in range(0, len(figures), 2))
    return layouts.column(*rows, sizing_mode="stretch_width")


notebook.prepare(LayoutDOM)
