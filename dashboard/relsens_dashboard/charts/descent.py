"""A splitting run as it unfolds. Each chart follows a slider through the frames of a `Film`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relsens.problem.problem import Problem
from relsens.splitting.record import ThresholdCurve
from relsens_dashboard import colours
from relsens_dashboard.charts import space, splitting
from relsens_dashboard.charts.marks import rows_of, scenery
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.scenes.film import Film

TITLES = {
    "moving-particles": "Particles: the safest one moves",
    "subset": "Subset: the last tenth multiplies",
}
_AXIS_ENDS = np.array([0.15, 0.3, 0.5, 1.0])  # few, since each change costs the browser a new layout


def points(film: Film, method: str = "moving-particles") -> Moving:
    """One method's points at the start, and the level that `static/particles.js` drives them through."""
    own, lives, colour = film.lives["moving-particles"], film.lives[method], colours.METHODS[method]
    framed = rows_of(own, (own["start"] == 0) | (own["end"] > 1))
    note = f"{film.shown} of {film.count:,}" if film.shown < film.count else ""
    chart = space.on_plane(
        film.plane, TITLES[method], (framed["x"], framed["y"]), note, has_equal_scales=False
    )
    first = rows_of(lives, lives["start"] == 0)
    x, y, palette = first["x"], first["y"], [colours.SAFE, colours.FAILED]
    trails = {"x0": x, "y0": y, "x": x, "y": y, "trail": 0.0}
    chart.segments(trails, colour, width=1, alpha="trail", name=scenery("trails"), keep=True)
    dots = {"x": x, "y": y, "size": film.dot_size, "colour": np.take(palette, first["end"] > 1)}
    chart.dots(dots, "colour", size="size", fill_alpha=0.8, line_alpha=0, name="dots", keep=True)
    level = {"x": film.frames["xs"], "y": film.frames["ys"]}
    chart.line(rows_of(level, 0), colour, width=2.5, label="level", name="level", keep=True)
    for label, fill in zip(("safe", "failed"), palette, strict=True):
        chart.key(label, fill)
    space.outline(chart, film.plane)
    style = {"size": [film.dot_size], "steps": [method == "moving-particles"]}
    tables: dict[str, Any] = {"level": level, "lives": lives, "style": style, "palette": {"colour": palette}}
    return Moving(chart.overlay(), tables, "particles.js")


def moves(film: Film) -> Moving:
    """The moves that the particles have made so far."""
    observed, expected = film.frames["observed"], film.frames["expected"]
    chart = splitting.moves_chart(observed[-1], expected[-1], xlim=(-0.6, observed.shape[1] - 0.4))
    tallest = np.nanmax(np.hstack([observed, expected]), axis=1)
    ends = _AXIS_ENDS[np.searchsorted(_AXIS_ENDS[:-1], tallest)]
    chart.dots({"moves": 0.0, "share": ends[-1]}, colours.TRUTH, alpha=0, name=scenery("axis end"))
    tables = {"law": {"observed": observed, "expected": expected}, "axis end": {"share": ends}}
    return Moving(
        chart.overlay(), {name: {"expected": expected} for name in splitting.POISSON_MARKS} | tables
    )


def thresholds(film: Film, curves: Mapping[str, ThresholdCurve], problem: Problem) -> Moving:
    """P(g ≤ t), with a ring at the level that the particles have reached."""
    chart = splitting.threshold_chart(curves, problem)
    cursor = {name: film.frames[name] for name in ("threshold", "probability")}
    ring: dict[str, Any] = {"size": 11, "fill_alpha": 0.25, "line_width": 2, "keep": True}
    chart.dots(rows_of(cursor, -1), colours.METHODS["moving-particles"], name=scenery("cursor"), **ring)
    return Moving(chart.overlay(), {"cursor": cursor})
