"""Standard normal space: the limit state, samples on it, and the lines or rays that cross it."""

import math
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from relsens.arrays import Array
from relsens.errors import SettingsError
from relsens.external.program import Program
from relsens.limit_states.formula import Formula
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.surface.integral import SurfaceSample
from relsens.surface.lines import Segments
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_name, check_result, problem_of
from relsens_dashboard.charts.marks import SCENERY, Chart, rows_of, scenery
from relsens_dashboard.scenes.columns import MOST_POINTS
from relsens_dashboard.scenes.plane import Plane

_MOST_LINES = 200
_LENGTH = 40.0  # beyond any plot's edge
_SLOW_CALL = 0.01  # seconds; the 5,000 calls for a plane then take most of a minute


def limit_state(source: Problem | Result, direction: str = "") -> hv.Overlay:
    """The failure domain and the design points in standard normal space.

    With more than two variables this is a cut, whose first axis points at the design point. Its axes are then
    not those of u, so lay points over it with `charts.points`, which turns them too.

    Parameters
    ----------
    source : Problem or Result
        Drawing the surface takes about 5,000 calls of g. For a result of a slow model g is not called, and
        FORM's planes at its design points are drawn instead.
    direction : str, optional
        The variable towards which the second axis points.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> charts.limit_state(rs.example("cantilever-yield")).get(2)["x"].round(3).tolist()
    [2.745]
    """
    plane = plane_of(source, direction)
    reach = max(4.5, float(np.abs(plane.design).max(initial=0)) + 1.5)
    title = f"A cut through {plane.basis.shape[1]:,} dimensions" * plane.is_projection
    limits: dict[str, Any] = {"xlim": (-reach, reach), "ylim": (-reach, reach)}
    chart = Chart(title, plane.labels[0], plane.labels[1], data_aspect=1, width=420, height=420, **limits)
    _shade(chart, plane)
    outline(chart, plane, is_tangent=_is_slow(source))
    return chart.overlay()


def points(source: Problem | Result, u: ArrayLike, direction: str = "", *, label: str = "") -> hv.Points:
    """Points of standard normal space in the coordinates of `limit_state`, to lay over it with `*`.

    With more than two variables the points are projected, while the surface is a cut. So on a curved surface a
    failed point may appear on the safe side.

    Parameters
    ----------
    source : Problem or Result
        The same as for `limit_state`.
    u : array, shape (n, dimension)
        Such as `result.sample.u`.
    direction : str, optional
        The same as for `limit_state`.
    label : str, optional
        The entry in the legend.

    Returns
    -------
    holoviews.Points

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.ImportanceSampling(samples=200), rng=0)
    >>> failed = charts.points(result, result.sample.u[result.sample.failed], label="failed")
    >>> chart = charts.limit_state(result) * failed
    >>> bool(failed["x"].min() > result.design_points[0].beta)
    True
    """
    dimension = problem_of(source).dimension
    try:
        given = np.asarray(u, float)
    except (TypeError, ValueError):
        raise SettingsError("u must be an array of numbers, such as result.sample.u.", "u") from None
    rows = given.reshape(-1, 1) if dimension == 1 and given.ndim < 2 else np.atleast_2d(given)
    if rows.shape[1:] != (dimension,):
        raise SettingsError(f"u must have the shape (n, {dimension}), not {given.shape}.", "u")
    look = {"size": 3, "alpha": 0.6, "color": hv.Cycle(list(colours.SERIES))}
    return hv.Points(plane_of(source, direction).project(rows), label=label).opts(backend="bokeh", **look)


def samples(
    result: Result, direction: str = "", *, variables: Sequence[str] | None = None, most: int = MOST_POINTS
) -> hv.Overlay:
    """The safe and the failed points that a run kept, on the limit state or in two physical variables.

    Most methods aim at failure, so the share of failed points says nothing about Pf.

    Parameters
    ----------
    result : Result
        Of a method that has a `result.sample`.
    direction : str, optional
        With more than two variables, the one towards which the second axis points.
    variables : pair of str, optional
        Draw these two in their own units, in place of standard normal space. "X[2]" names a component.
    most : int
        How many points to draw. Of more, a random choice is drawn, in which a rare outcome keeps up to a tenth.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.ImportanceSampling(samples=200), rng=0)
    >>> chart = charts.samples(result) + charts.samples(result, variables=("X", "Y"))
    >>> len(charts.samples(result).Scatter.Failed) == int(result.sample.failed.sum())
    True
    """
    check_result(result)
    if (sample := result.sample) is None:
        why = "was loaded from a file" if math.isnan(result.seconds) else f"is of {result.method!r}"
        raise SettingsError(f"This chart needs a run that keeps its points, and this result {why}.", "result")
    rows = _some(sample.failed, most)
    u, failed = sample.u[rows], sample.failed[rows]
    note = f"{len(rows):,} of {len(sample):,} kept" * (len(rows) < len(sample))
    if variables is not None:
        return _physical(result, u, failed, variables, f"Samples ({note})" if note else "Samples")
    plane = plane_of(result, direction)
    x, y = plane.project(u)
    chart = on_plane(plane, "Samples", (x, y), note)
    _cloud(chart, {"x": x, "y": y}, failed)
    outline(chart, plane, is_tangent=_is_slow(result))
    return chart.overlay()


def _some(failed: Any, most: int) -> Any:
    if not (isinstance(most, int | np.integer) and most > 0):
        raise SettingsError(f"most must be a whole number above zero, not {most!r}.", "most")
    order = np.random.default_rng(0).permutation(len(failed))
    reserved = np.concatenate([order[failed[order] == outcome][: most // 10] for outcome in (True, False)])
    return np.sort(np.concatenate([reserved, order[~np.isin(order, reserved)]])[:most])


def _cloud(chart: Chart, table: dict[str, Any], failed: Any) -> None:
    tips = {"x": "@x{%.4g}", "y": "@y{%.4g}"}
    for rows, label, colour in ((~failed, "safe", colours.SAFE), (failed, "failed", colours.FAILED)):
        chart.dots(rows_of(table, rows), colour, size=3.5, alpha=0.6, line_alpha=0, label=label, tips=tips)


def _physical(result: Result, u: Array, failed: Any, variables: Sequence[str], title: str) -> hv.Overlay:
    if isinstance(variables, str) or len(variables) != 2:
        raise SettingsError(
            f"variables must name two variables, such as ('R', 'S'), not {variables!r}.", "variables"
        )
    problem = result.problem
    design = np.array([point.coordinates for point in result.design_points]).reshape(-1, problem.dimension)
    columns: dict[str, Array] = {}
    for name, values in problem.transform.to_physical(np.vstack([u, design])).items():
        parts = {f"{name}[{i}]": part for i, part in enumerate(values.T, 1)} if values.ndim > 1 else {}
        columns |= parts or {name: values}
    labels = []
    for name in variables:
        check_name(name, columns, "variable", "variables")
        unit = getattr(problem.variables.get(name.partition("[")[0]), "unit", "")
        labels.append(f"{name} ({unit})" if unit else name)
    table, chart = (
        {"x": columns[variables[0]], "y": columns[variables[1]]},
        Chart(title, labels[0], labels[1]),
    )
    _cloud(chart, rows_of(table, slice(len(u))), failed)
    _stars(chart, rows_of(table, slice(len(u), None)))
    return chart.overlay()


def crossings(result: Result, key: str, direction: str = "") -> hv.Overlay:
    """The lines or rays of a run, and where they cross the limit state.

    Each crossing is sized by its share of a derivative, as in Figures 1 and 2 of Papaioannou, Breitung &
    Straub (2013).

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
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> result = rs.estimate(rs.example("exponential"), rs.LineSampling(samples=30), rng=0)
    >>> round(float(charts.crossings(result, "c").Crossings.Crossing["share"].sum()), 6)
    1.0
    """
    check_result(result)
    if not isinstance(result.details, SurfaceSample):
        raise SettingsError(
            f"This chart needs line or directional sampling, not {result.method!r}.", "result"
        )
    check_name(key, result.details.terms, "derivative", "key")
    return crossings_on(plane_of(result, direction), result, key)


def crossings_on(plane: Plane, result: Result, key: str, before: Plane | None = None) -> hv.Overlay:
    """`crossings` on a plane that is known already. `before` adds the surface of an earlier problem."""
    sample, total = result.details, result.settings.get("samples") or len(result.details.lines)
    count = min(len(sample.lines), _MOST_LINES)
    # The frame follows the problem as stated, so that it stands still while the surface moves.
    centres = np.vstack([(before or plane).design, [0, 0]])
    corners = np.repeat([centres.min(axis=0) - 2.2, centres.max(axis=0) + 2.2], 2, axis=0)
    title = f"{'Rays' if sample.lines.base is None else 'Lines'}; crossings sized by their share"
    chart = on_plane(plane, title, tuple(corners.T), f"{count} of {total:,}" * (count < total))
    tables = crossing_tables(plane, result, key)
    for label, colour in (("safe", colours.SAFE), ("failed", colours.FAILED)):
        chart.segments(tables[label], colour, width=1, alpha=0.45, label=label, name=scenery(label))
    if before is not None:
        chart.paths(before.lines(), colours.TRUTH, line_dash="dashed", label="before", name="surface-before")
    style: dict[str, Any] = {"size": "size", "fill_alpha": 0.2, "line_alpha": 0.7, "name": "crossings"}
    tips = {"share of the derivative": "@share{0.00%}"}
    chart.dots(tables["crossings"], colours.KERNEL, label="crossing", tips=tips, **style)
    outline(chart, plane, is_tangent=_is_slow(result))
    return chart.overlay()


def crossing_tables(plane: Plane, result: Result, key: str) -> dict[str, dict[str, Array]]:
    """The "safe" and the "failed" stretches of the first lines, and the "crossings" with the largest shares."""
    sample, total = result.details, result.settings.get("samples") or len(result.details.lines)
    count = min(len(sample.lines), _MOST_LINES)
    rare = Segments(*(item[sample.rare.rows < count] for item in sample.rare))
    sides = [_ends(sample, plane, _between(rare, count, sample)), _ends(sample, plane, rare)]
    safe, failed = sides[::-1] if sample.origin_fails else sides
    sizes = np.abs(sample.terms[key])
    shown = np.sort(np.argsort(-sizes)[:MOST_POINTS])
    table = dict(zip("xy", plane.basis @ sample.u[shown].T, strict=True))
    table["size"] = 2 + 13 * np.sqrt(sizes[shown] / (sizes.max(initial=0) or 1.0))
    table["share"] = sizes[shown] / (sizes.sum() or 1.0) * len(sample.lines) / total
    return {"safe": safe, "failed": failed, "crossings": table}


def _between(segments: Segments, count: int, sample: SurfaceSample) -> Segments:
    """The stretches of the first `count` lines that `segments` leave out."""
    first = 0.0 if sample.lines.base is None else -math.inf
    rows = np.concatenate([np.arange(count), segments.rows])
    lower, upper = np.append([first] * count, segments.upper), np.append([math.inf] * count, segments.lower)
    rows, lower, upper = np.sort(rows), lower[np.lexsort((lower, rows))], upper[np.lexsort((upper, rows))]
    is_open = lower < upper
    return Segments(rows[is_open], lower[is_open], upper[is_open])


def _ends(sample: SurfaceSample, plane: Plane, segments: Segments) -> dict[str, Array]:
    ends = [plane.basis @ sample.lines.at(segments.rows, t.clip(-_LENGTH, _LENGTH)).T for t in segments[1:]]
    return dict(zip(("x0", "y0", "x1", "y1"), np.vstack(ends), strict=True))


def plane_of(source: Problem | Result, direction: str = "") -> Plane:
    problem = problem_of(source)
    if direction:
        check_name(direction, problem.transform.labels, "variable", "direction")
    if isinstance(source, Result) and _is_slow(source):
        found = [(point.beta, np.hstack(list(point.alpha.values()))) for point in source.design_points]
        return Plane.tangent(problem, found, direction)
    return Plane.of(problem, direction)


def _is_slow(source: Problem | Result) -> bool:
    """Whether the run's calls took long. A program counts as slow even if a store made its run quick."""
    if not isinstance(source, Result) or isinstance(source.problem.limit_state, Formula):
        return False
    return isinstance(source.problem.limit_state, Program) or not source.seconds < _SLOW_CALL * source.calls


def on_plane(
    plane: Plane, title: str, around: Sequence[ArrayLike], note: str = "", *, has_equal_scales: bool = True
) -> Chart:
    """A chart with the shaded failure domain. Add your marks, and then the `outline`."""
    (left, right), (bottom, top) = plane.limits(around).values()
    # Neither side may be much shorter than the other, or the labels would not fit.
    wider, higher = (
        max(0.15, (a - b) / 2) for a, b in ((top - bottom, right - left), ((right - left) / 2, top - bottom))
    )
    limits: dict[str, Any] = {"xlim": (left - wider, right + wider), "ylim": (bottom - higher, top + higher)}
    if has_equal_scales:
        height = round(480 * np.ptp(limits["ylim"]) / np.ptp(limits["xlim"]))
        limits |= {"data_aspect": 1, "width": 480, "height": height}
    else:
        limits = {"xlim": (left - 0.15, right + 0.15), "ylim": (bottom - 0.15, top + 0.15)}
    chart = Chart(plane.titled(title, note), *plane.labels, **limits)
    _shade(chart, plane)
    chart.dots({"x": 0.0, "y": 0.0}, colours.TRUTH, marker="cross", size=11, name=SCENERY)
    return chart


def _shade(chart: Chart, plane: Plane) -> None:
    chart.region(plane.polygons(-np.inf, 0.0), colours.FAILED, alpha=0.09)


def outline(chart: Chart, plane: Plane, *, is_tangent: bool = False) -> None:
    """Draw g = 0 and the design points."""
    chart.paths(plane.lines(), colours.SURFACE, label="FORM’s plane" if is_tangent else "g = 0")
    _stars(chart, dict(zip("xy", plane.design.T, strict=True)))


def _stars(chart: Chart, table: dict[str, Any]) -> None:
    on_top = {"glyph_renderer.level": "annotation"}  # of points that the user lays over the chart
    tips = {"design point": "@x{%.4g}, @y{%.4g}"}
    chart.dots(
        table,
        colours.DESIGN_POINT,
        marker="star",
        size=16,
        label="design point",
        tips=tips,
        backend_opts=on_top,
    )
