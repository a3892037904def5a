"""A chart in two parts: the arrangement of its marks and axes, and the numbers and words that fill it.

Most results of a page share an arrangement, so a figure that was built for one can be filled with the next.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from bokeh.core.property.vectorization import value

from relsens_dashboard.charts import backends, marks
from relsens_dashboard.charts.moving import Moving

Filling = dict[tuple[str, str], Any]
"""Values by the name of a figure's part and of its property, such as ("title", "text")."""

# By kind of element: Bokeh's glyph, and the properties that take the element's first columns.
_GLYPHS = {
    hv.Curve: ("line", ("x", "y")),
    hv.Scatter: ("scatter", ("x", "y")),
    hv.Area: ("varea", ("x", "y1", "y2")),
    hv.Segments: ("segment", ("x0", "y0", "x1", "y1")),
    hv.Rectangles: ("quad", ("left", "bottom", "right", "top")),
    hv.Labels: ("text", ("x", "y", "text")),
    hv.HLine: ("hspan", ("y",)),
    hv.VLine: ("vspan", ("x",)),
    hv.Path: ("multi_line", ("xs", "ys")),
    hv.Polygons: ("patch", ("x", "y")),
}
_USUAL_TICKS = 6


class Mark(NamedTuple):
    glyph: str
    properties: Mapping[str, Any]
    """Of the glyph: its coordinates, as the names of columns, and its style."""
    columns: tuple[str, ...]
    name: str | None
    is_scenery: bool
    key: int | None
    """The place of its entry in the legend."""
    tips: Mapping[str, Any]
    """The arguments of its hover tool; empty if it has none."""


class Axis(NamedTuple):
    is_log: bool
    in_percent: bool
    is_visible: bool
    has_grid: bool
    has_limits: bool
    ticks: int | None
    """About how many; None if the filling lists them."""


class Arrangement(NamedTuple):
    marks: tuple[Mark, ...]
    x: Axis
    y: Axis
    aspect: float | None
    tables: Mapping[str, tuple[str, ...]]
    """The columns of each table of a `Moving` chart."""
    script: str


def split(chart: hv.Overlay | Moving, *, rows: bool = False) -> tuple[Arrangement, Filling]:
    """With `rows`, the y axis is one of categories."""
    moving = chart if isinstance(chart, Moving) else Moving(chart)
    frame: dict[str, Any] = {}
    filling: Filling = {}
    found = []
    labels = list(dict.fromkeys(element.label for element in moving.chart if element.label))
    for place, element in enumerate(moving.chart):
        options, columns = backends.options(element, "plot"), _columns(element)
        frame = options | frame
        found.append(_mark(element, tuple(columns), labels, options))
        filling[f"mark {place}", "data"] = columns
    frame |= backends.options(moving.chart, "plot")
    filling |= {(f"key {place}", "label"): value(label) for place, label in enumerate(labels)}
    filling |= {(f"table {name}", "data"): dict(table) for name, table in moving.tables.items()}
    filling["title", "text"] = frame.get("title", "").format(label="", group="", dimensions="", type="")
    # Bokeh ignores a point that lacks a coordinate.
    filling["limits", "data"] = {name: np.array(frame.get(f"{name}lim") or (1, 1), float) for name in "xy"}
    x, y = (_axis(name, frame, filling, has_rows=rows and name == "y") for name in "xy")
    tables = {name: tuple(table) for name, table in moving.tables.items()}
    return Arrangement(tuple(found), x, y, frame.get("data_aspect"), tables, moving.script), filling


def _mark(element: Any, columns: tuple[str, ...], labels: list[str], options: Mapping[str, Any]) -> Mark:
    glyph, places = _GLYPHS[type(element)]
    style = backends.options(element, "style")
    style = {name: item for name, item in style.items() if glyph != "varea" or "line" not in name}
    group = "" if element.group == type(element).__name__ else element.group
    tips = {}
    if "hover_tooltips" in options:
        tips = {"tooltips": options["hover_tooltips"], "formatters": options.get("hover_formatters", {})}
        tips |= {"mode": options["hover_mode"]} if "hover_mode" in options else {}
    return Mark(
        glyph,
        dict(zip(places, columns, strict=False)) | style,
        columns,
        group.removeprefix(marks.SCENERY).strip() or None,
        group.startswith(marks.SCENERY),
        labels.index(element.label) if element.label else None,
        tips,
    )


def _axis(name: str, frame: Mapping[str, Any], filling: Filling, *, has_rows: bool) -> Axis:
    """The axis "x" or "y". Its label and its listed ticks go into `filling`."""
    ticks, is_log = frame.get(f"{name}ticks"), bool(frame.get(f"log{name}"))
    filling[f"{name} axis", "axis_label"] = frame.get(f"{name}label", "")
    is_listed = isinstance(ticks, list)
    if has_rows:
        filling[f"{name} range", "factors"] = [label for _, label in sorted(ticks or ()) if label]
    elif isinstance(ticks, list) and not is_log:
        filling[f"{name} ticker", "ticks"] = [tick[0] if isinstance(tick, tuple) else tick for tick in ticks]
        filling[f"{name} axis", "major_label_overrides"] = dict(t for t in ticks if isinstance(t, tuple))
    return Axis(
        is_log,
        name == "y" and any(getattr(hook, "y_percent", False) for hook in frame.get("hooks", ())),
        frame.get(f"{name}axis", "") is not None,
        frame.get("show_grid", True) and f"{name}grid_line_alpha" not in frame.get("gridstyle", ()),
        bool(frame.get(f"{name}lim")),
        None if is_listed else ticks or _USUAL_TICKS,
    )


def _columns(element: Any) -> dict[str, Any]:
    if isinstance(element, hv.HLine | hv.VLine):
        return {"at": np.array([element.data])}
    if isinstance(element, hv.Polygons):
        shapes = _parts(element)
        rings = [
            ring for shape in shapes for ring in (np.column_stack([shape["x"], shape["y"]]), *_holes(shape))
        ]
        x, y = np.vstack([part for ring in rings for part in (ring, [[np.nan, np.nan]])])[:-1].T
        return {"x": x.astype(np.float32), "y": y.astype(np.float32)}
    if isinstance(element, hv.Path):
        lines = _parts(element)
        return {f"{name}s": [np.ascontiguousarray(line[name]) for line in lines] for name in "xy"}
    is_plain = isinstance(element.data, dict) and all(
        np.ndim(column) == 1 for column in element.data.values()
    )
    table = (
        {item.name: element.data[item.name] for item in element.dimensions()}
        if is_plain
        else element.columns()
    )
    return {
        name: np.array(column) if column.dtype.kind in "fiu" else column.tolist()
        for name, column in table.items()
    }


def _parts(element: Any) -> list[Mapping[str, Any]]:
    """The columns of each line or polygon. `charts.marks` gives them so, and `split` takes long."""
    is_plain = all(isinstance(part, dict) and "x" in part for part in element.data)
    return element.data if is_plain else element.split(datatype="columns")


def _holes(shape: Mapping[str, Any]) -> list[Any]:
    return [hole for part in shape.get("holes", ()) for hole in part]
