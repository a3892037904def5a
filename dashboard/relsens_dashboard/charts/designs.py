"""An optimisation: the plane of two design parameters, the search step by step, and a rectangular section."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import contourpy
import holoviews as hv
import numpy as np

from relsens.arrays import Array
from relsens.studies.design import Design
from relsens.teaching.design_map import DesignMap, design_map
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_kind
from relsens_dashboard.charts.marks import SCENERY, Chart, columns_of, rows_of

_PATH, _BEST = colours.KERNEL, colours.CORRECTED
_ARROW, _BARB, _LABEL = 0.055, 0.018, 0.035  # shares of the plane's side
_SPACING = 10  # cells of the map from one arrow to the next
_TIPS = {"cost": "@cost{%.4g}", "β": "@shown"}


class Terms(NamedTuple):
    """The cost and the constraints on the grid of a map. A constraint is negative where it is broken."""

    costs: Array
    constraints: Sequence[Array]

    @classmethod
    def of(cls, design: Design, maps: Sequence[DesignMap]) -> "Terms":
        grid = maps[0]
        betas = np.stack([item.beta for item in maps], axis=-1)
        costs = [
            [
                design.cost_of.given(dict(zip(grid.keys, (x, y), strict=True)), betas[row, column])
                for column, x in enumerate(grid.x)
            ]
            for row, y in enumerate(grid.y)
        ]
        return cls(np.array(costs), [grid.over(item) for item in design.constraints])


def design_plane(design: Design) -> hv.Overlay:
    """The designs that are too risky, the contours of cost, the gradient of β, and the optimiser's path.

    Mapping β takes 25 small runs for each of the design's problems.

    Parameters
    ----------
    design : Design
        From `relsens.optimize`, with bounds for exactly two parameters.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> design = rs.optimize(rs.example("cantilever-yield"), "w*t", {"w": (2, 3), "t": (3, 5)}, beta=3, rng=0)
    >>> charts.design_plane(design).Scatter.Result["x"].round(1).tolist()
    [2.4]
    """
    check_kind(design, Design, "the outcome of relsens.optimize", "design")
    maps = [design_map(check.problem, design.bounds) for check in design.checks]
    return design_plane_on(maps, Terms.of(design, maps), design, "Designs")


def design_plane_on(maps: Sequence[DesignMap], terms: Terms, design: Design, title: str) -> hv.Overlay:
    """`maps` has an entry for each problem."""
    grid, costs = maps[0], terms.costs
    # The expected cost of failure rises so steeply that contours over its whole range would miss the optimum.
    is_safer = np.all(
        [item.beta >= beta.value for item, beta in zip(maps, design.path[-1].betas, strict=True)], axis=0
    )
    highest = costs[is_safer].max() if design.cost_of.risks and is_safer.mean() > 0.05 else np.inf
    chart = _plane(maps, design.targets, title, costs, highest)
    _constraints(chart, grid, design, terms.constraints)
    path = {
        axis: [step.parameters[key] for step in design.path]
        for axis, key in zip("xy", grid.keys, strict=True)
    }
    chart.line(path, _PATH, label="search", name=SCENERY)
    tips = {"step": "@step", **_TIPS}
    chart.dots(path | _steps(design), _PATH, size=6, label="search", name="design-path", tips=tips)
    _start(chart, rows_of(path, [0]))
    chart.dots(rows_of(path, [-1]), _BEST, size=20, marker="star", label="result")
    chart.paths(
        _contours(grid, costs).lines(design.cost), _BEST, width=1.5, line_dash="dashed", label="its cost"
    )
    return chart.overlay()


def safe_designs(grid: DesignMap, target: float, start: Mapping[str, float]) -> hv.Overlay:
    """The plane before there is a cost: the designs that meet the target, and the one to start from."""
    chart = _plane([grid], [target], "Designs, still without a cost")
    _start(chart, {axis: start[key] for axis, key in zip("xy", grid.keys, strict=True)})
    return chart.overlay()


def _plane(
    maps: Sequence[DesignMap],
    targets: Sequence[float],
    title: str,
    costs: Array | None = None,
    highest: float = np.inf,
) -> Chart:
    """The frame is square, so that the arrows stand at right angles to the contours of β as they are drawn."""
    grid = maps[0]
    xlim, ylim = ((v[0] - 0.02 * np.ptp(v), v[-1] + 0.02 * np.ptp(v)) for v in (grid.x, grid.y))
    # Rounded, so that planes of one shape share a figure.
    aspect = float(f"{np.ptp(xlim) / np.ptp(ylim):.6g}")
    frame: dict[str, Any] = {"xlim": xlim, "ylim": ylim, "data_aspect": aspect}
    chart = Chart(title, grid.keys[0], grid.keys[1], width=460, height=460, show_grid=False, **frame)
    pairs = zip(maps, targets, strict=True)
    margins = [item.beta - target for item, target in pairs if np.isfinite(target)]
    least = np.min(margins or [item.beta for item in maps], axis=0)
    if margins:
        chart.region(_below_zero(grid, least), colours.FAILED, alpha=0.12, label="too risky")
    if costs is not None:
        _costs(chart, grid, costs, min(highest, costs.max()))
    boundary = [line for margin in margins for line in _contours(grid, margin).lines(0)]
    chart.paths(boundary, colours.SURFACE, width=2.5, label="β = target")
    _arrows(chart, grid, least, "β less its target" if margins else "β")
    return chart


def _below_zero(grid: DesignMap, values: Array) -> list[list[Array]]:
    filled = zip(*_contours(grid, values).filled(min(values.min(), 0) - 1, 0), strict=True)
    return [np.split(points, offsets[1:-1]) for points, offsets in filled]


def _constraints(chart: Chart, grid: DesignMap, design: Design, rooms: Sequence[Array]) -> None:
    pairs = zip(rooms, design.constraints, strict=True)
    if sided := [room / (np.ptp(room) or 1.0) for room, item in pairs if not item.is_equality]:
        chart.region(_below_zero(grid, np.min(sided, axis=0)), colours.TRUTH, alpha=0.2, label="not allowed")
    edges = [line for room in rooms for line in _contours(grid, room).lines(0)]
    chart.paths(edges, colours.TRUTH, width=2, line_dash="dotdash", label="constraint")


def _start(chart: Chart, place: Mapping[str, Any]) -> None:
    chart.dots(place, _PATH, size=15, fill_alpha=0.2, line_width=2, label="start")


def _contours(grid: DesignMap, values: Array) -> Any:
    return contourpy.contour_generator(grid.x, grid.y, values, line_type="Separate", fill_type="OuterOffset")


def _costs(chart: Chart, grid: DesignMap, costs: Array, highest: float) -> None:
    contours, span = _contours(grid, costs), highest - costs.min() or 1.0
    steps = 10 ** np.floor(np.log10(span / 12)) * np.array([1, 2, 5, 10])
    step = steps[span < 12.5 * steps].min()
    levels = step * np.arange(np.ceil(costs.min() / step), highest / step)
    found = [(level, line) for level in levels for line in contours.lines(level)]
    chart.paths([line for _, line in found], colours.MUTED, width=1, alpha=0.6, label="equal cost")
    x, y = np.reshape([_clear_of_arrows(grid, line) for _, line in found], (-1, 2)).T
    places = x / np.ptp(grid.x) + 1j * y / np.ptp(grid.y)
    x[np.count_nonzero(np.abs(places[:, None] - places) < _LABEL, axis=1) > 1] = np.nan  # they would overlap
    labels = {"x": x, "y": y, "cost": [f"{level:g}" for level, _ in found]}
    chart.words(labels, colours.TRUTH, align="left", baseline="bottom")


def _clear_of_arrows(grid: DesignMap, line: Array) -> Array:
    """The point of a line that is nearest to the middle of a gap between four arrows, or NaN if none is near."""
    sides = np.array([len(grid.x), len(grid.y)]) - 1
    cells = (line - [grid.x[0], grid.y[0]]) / [
        np.ptp(grid.x),
        np.ptp(grid.y),
    ] * sides + 1  # labels stand up right
    gaps = np.clip(np.round(cells / _SPACING) * _SPACING, _SPACING, sides - _SPACING)
    distances = np.hypot(*(cells - gaps).T)
    return line[distances.argmin()] if distances.min() < _SPACING / 2 else np.full(2, np.nan)


def _arrows(chart: Chart, grid: DesignMap, margin: Array, name: str) -> None:
    """Places are complex numbers here, as shares of the plane's sides."""
    some = (slice(_SPACING // 2, None, _SPACING),) * 2
    up, across = (slope[some].ravel() for slope in np.asarray(np.gradient(margin)))
    x, y = (
        values[some].ravel() for values in np.meshgrid(*(np.linspace(0, 1, len(v)) for v in (grid.x, grid.y)))
    )
    has_slope = np.hypot(up, across) > 1e-9
    heading, centre = np.exp(1j * np.arctan2(up, across))[has_slope], (x + 1j * y)[has_slope]
    tip = centre + _ARROW / 2 * heading
    tails = [tip - _ARROW * heading, *(tip - _BARB * heading * np.exp(turn) for turn in (0.45j, -0.45j))]
    table = {}
    for end, place in enumerate((np.concatenate(tails), np.tile(tip, 3))):
        table[f"x{end}"] = grid.x[0] + place.real * np.ptp(grid.x)
        table[f"y{end}"] = grid.y[0] + place.imag * np.ptp(grid.y)
    table["margin"] = np.tile(margin[some].ravel()[has_slope], 3)
    tips = {name: "@margin{+0.00}"}
    chart.segments(table, colours.SAFE, width=1.5, label="∇β: safer", tips=tips)


def _steps(design: Design) -> dict[str, Any]:
    """The path, with β of the problem that is furthest from meeting its target."""
    targets = np.nan_to_num(design.targets, neginf=0)
    worst = [int(np.argmin(np.array(step.betas, dtype=float) - targets)) for step in design.path]
    return {
        "cost": [step.cost for step in design.path],
        **columns_of((step.betas[place] for step, place in zip(design.path, worst, strict=True)), "beta"),
        "step": np.arange(len(worst)),
        "target": [design.targets[place] for place in worst],
    }


def design_search(design: Design) -> hv.Overlay:
    """β against cost along the optimiser's path, and the check of the result on fresh samples.

    Parameters
    ----------
    design : Design
        From `relsens.optimize`. With several problems, β is that of the one furthest from its target.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> design = rs.optimize(rs.example("cantilever-yield"), "w*t", {"w": (2, 3), "t": (3, 5)}, beta=3, rng=0)
    >>> round(float(charts.design_search(design).Scatter.Steps["beta"][-1]), 2)
    3.0
    """
    check_kind(design, Design, "the outcome of relsens.optimize", "design")
    steps = _steps(design)
    low, high, target = min(steps["cost"]), max(steps["cost"]), steps["target"][-1]
    is_log = bool(design.cost_of.risks) and 0 < 10 * low < high
    title = (
        "The search: cheaper, but safe enough"
        if np.isfinite(target)
        else "The search: the least expected cost"
    )
    chart = Chart(title, "cost", "reliability index β", logx=is_log)
    pad = 0.05 * (low if is_log else high - low or abs(high) or 1)
    chart.line({"cost": [low - pad, high + pad], "beta": target}, colours.SURFACE, label="target")
    chart.line(steps, _PATH, label="steps", name=SCENERY)
    check = min(
        zip(design.checks, design.targets, strict=True), key=lambda pair: pair[0].beta.value - pair[1]
    )[0]
    fresh = {"cost": [design.cost], **columns_of([check.beta], "beta")}
    for table, colour, size, marker, label in (
        (steps, _PATH, 6, "circle", "steps"),
        (fresh, _BEST, 16, "star", "fresh samples"),
    ):
        chart.intervals(table, colour, width=1)
        chart.dots(table, colour, size=size, marker=marker, label=label, tips=_TIPS)
    return chart.overlay()


def section(design: Design) -> hv.Overlay:
    """The first and the last design as rectangles of width w and depth t, on equal scales."""
    widest, deepest = design.bounds["w"][1], design.bounds["t"][1]
    middle = (widest + 0.5 * deepest) / 2
    frame: dict[str, Any] = {
        "xlim": (-middle - widest / 2, middle + widest),
        "ylim": (-0.15 * deepest, 1.02 * deepest),
    }
    chart = Chart(
        "The cross-section, to scale", "", data_aspect=1, show_grid=False, xaxis=None, yaxis=None, **frame
    )
    for step, x, colour, name in (
        (design.path[0], -middle, _PATH, "start"),
        (design.path[-1], middle, _BEST, "result"),
    ):
        w, t = (step.parameters[key] for key in "wt")
        box = {"left": x - w / 2, "bottom": 0.0, "right": x + w / 2, "t": t, "w": w}
        chart.boxes(box, colour, alpha=0.18, edge=2, name=f"section-{name}")
        words = [f"{name}\narea {w * t:.3g}", f"w = {w:.3g}"]
        chart.words({"x": x, "y": [t / 2, -0.08 * deepest], "words": words}, colour, text_font_size="13px")
        depth = {"x": x + w / 2, "y": t / 2, "words": f"  t = {t:.3g}"}
        chart.words(depth, colour, align="left", text_font_size="13px")
    return chart.overlay()
