"""The marks from which every chart is put together, as HoloViews elements with options for Bokeh.

A mark takes a table: a dictionary of columns whose first entries are the coordinates. Further columns go into
tooltips and the CSV file, and a style such as `colour` may name one. `translation.py` translates the options for
matplotlib, and `board` takes a chart to a page.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import BasicTickFormatter, LogTicker, LogTickFormatter

from relsens.arrays import Array
from relsens.result import Estimate
from relsens_dashboard import colours
from relsens_dashboard.charts import backends
from relsens_dashboard.charts.ticks import log_ticks, tick_labels
from relsens_dashboard.scenes.columns import positive

Table = Mapping[str, Any]
SCENERY = "Scenery"
"""The name of marks that only help to read the others, or the first word of it. They stay out of the CSV file."""
TOOLS = {"active_tools": [], "autohide_toolbar": True}  # an active wheel would stop the page from scrolling

_OF_THE_OVERLAY = ("shared_axes", "legend_position", "legend_cols")  # which some elements lack

backends.load("bokeh")


@dataclass(frozen=True)
class Look:
    """A HoloViews hook that gives a Bokeh plot the dashboard's look, and its ticks unless the user chose others."""

    y_percent: bool = False

    def __call__(self, plot: Any, element: Any) -> None:
        if plot.backend != "bokeh":  # HoloViews also hands the current back end's default hooks to the others
            return
        figure = plot.state
        for axis in figure.axis:
            axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None)
        for legend in figure.legend:
            legend.border_line_color = None
            if legend in figure.below:
                legend.update(margin=0, padding=4, spacing=10)
        axes = ((figure.xaxis, figure.xgrid, False), (figure.yaxis, figure.ygrid, self.y_percent))
        for sides, grid, percent in axes:
            for axis in sides:
                is_log = isinstance(axis.formatter, LogTickFormatter)
                if is_log or isinstance(axis.formatter, BasicTickFormatter):
                    axis.formatter = tick_labels(is_log=is_log, percent=percent)
                if isinstance(axis.ticker, LogTicker):
                    axis.ticker = grid.ticker = log_ticks()


class Chart:
    """Collects marks; `overlay()` gives the HoloViews object.

    `frame` holds HoloViews' plot options, such as `logy` and `xlim`. `rows` names the rows of a chart that
    lists things from the top down; `heights` then has their y coordinates.

    Every mark takes `label` (its entry in the legend), `tips` (tooltips, as `{"σ": "@width{%.3g}"}`), `name`
    (the element's group, and on a page its data source's name) and further Bokeh styles such as `alpha`.
    A mark without a point is left out, unless it has `keep=True` because a slider may give it some.
    """

    def __init__(
        self,
        title: str,
        x_label: str,
        y_label: str = "",
        *,
        y_percent: bool = False,
        rows: Sequence[str] | None = None,
        **frame: Any,
    ) -> None:
        self.frame = {
            "title": title.replace("{", "{{").replace("}", "}}"),  # HoloViews fills in {label}
            "xlabel": x_label,
            "ylabel": y_label,
            "width": 560,
            "height": 360,
            "frame_width": None,  # or a default of the user's would replace the chart's shape
            "frame_height": None,
            "show_grid": True,
            "padding": 0.05,
            "shared_axes": False,
            "legend_position": "bottom",
            "hooks": [Look(y_percent)],
            **TOOLS,
        }
        self.heights = np.arange(len(rows or ()))[::-1] + 0.5
        if rows is not None:
            ticks = list(zip(self.heights.tolist(), _distinct(rows), strict=True))
            self.frame |= {"yticks": ticks or [(0.5, "")], "ylim": (0, len(rows) or 1)}
            self.frame |= {"gridstyle": {"ygrid_line_alpha": 0}, "height": max(220, 130 + 24 * len(rows))}
        self.frame |= frame
        self._marks: list[tuple[Any, dict[str, Any]]] = []

    def line(self, table: Table, colour: str, *, width: float = 2, dash: str = "solid", **more: Any) -> None:
        """A curve through (x, y), with a gap at each NaN."""
        self._from_table(hv.Curve, 1, table, color=colour, line_width=width, line_dash=dash, **more)

    def dots(self, table: Table, colour: str, *, size: Any = 7, marker: str = "circle", **more: Any) -> None:
        """A marker at each (x, y)."""
        if "x" in table.get(marker, [marker]):  # it has no face
            more.setdefault("line_width", 2)
        self._from_table(hv.Scatter, 1, table, color=colour, size=size, marker=marker, **more)

    def band(self, table: Table, colour: str, *, alpha: float = 0.2, **more: Any) -> None:
        """The area between (x, lower) and (x, upper). NaN breaks it into pieces."""
        x, lower, upper = (np.asarray(column, float) for column in table.values())
        known = np.flatnonzero(np.isfinite(x + lower + upper))
        for rows in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
            piece = dict(zip(table, (x[rows], lower[rows], upper[rows]), strict=True))
            self._from_table(hv.Area, 1, piece, color=colour, fill_alpha=alpha, line_alpha=0, **more)

    def segments(self, table: Table, colour: str, *, width: float = 2, **more: Any) -> None:
        """Straight lines from (x0, y0) to (x1, y1)."""
        self._from_table(hv.Segments, 4, table, color=colour, line_width=width, **more)

    def boxes(self, table: Table, colour: str, *, alpha: float = 1, edge: float = 0, **more: Any) -> None:
        """Rectangles from (left, bottom) to (right, top), with an outline `edge` pixels wide."""
        style: dict[str, Any] = {"fill_alpha": alpha, "line_width": edge, "line_alpha": float(edge > 0)}
        self._from_table(hv.Rectangles, 4, table, fill_color=colour, line_color=colour, **style, **more)

    def words(
        self, table: Table, colour: str, *, align: str = "center", baseline: str = "middle", **more: Any
    ) -> None:
        """The third column's text at (x, y)."""
        style = {"text_color": colour, "text_align": align, "text_baseline": baseline}
        self._from_table(hv.Labels, 2, table, **{"name": SCENERY, "text_font_size": "11px", **style, **more})

    def key(self, label: str, colour: str, **style: Any) -> None:
        """A dot in the legend alone, for a mark that has many colours or none of its own."""
        self.dots({"x": np.nan, "y": np.nan}, colour, label=label, name=SCENERY, keep=True, **style)

    def rules(
        self,
        axis: str,
        values: Sequence[float],
        colour: str = colours.TRUTH,
        dash: str = "dashed",
        *,
        width: float = 1.3,
        name: str = SCENERY,
    ) -> None:
        """Lines across the whole plot at these values of the `axis` "x" or "y", which stay in view."""
        # Not VLines: through matplotlib it would write "x" and "y" on the axes of a layout's first chart.
        style = {"color": colour, "line_dash": dash, "line_width": width, "apply_ranges": True}
        kind = hv.VLine if axis == "x" else hv.HLine
        self._marks += [(kind(float(value), group=name), style) for value in values]

    def paths(self, lines: Sequence[Array], colour: str, *, width: float = 2, **more: Any) -> None:
        """Several lines, each of shape (points, 2)."""
        if lines:
            data = [{"x": line[:, 0], "y": line[:, 1]} for line in lines]
            self._add(hv.Path, data, ["x", "y"], [], color=colour, line_width=width, **more)

    def region(self, polygons: Sequence[Sequence[Array]], colour: str, *, alpha: float, **more: Any) -> None:
        """Polygons, each given as its outline followed by its holes."""
        if polygons:
            data = [{"x": ring[:, 0], "y": ring[:, 1], "holes": [holes]} for ring, *holes in polygons]
            style: dict[str, Any] = {
                "name": SCENERY,
                "fill_color": colour,
                "fill_alpha": alpha,
                "line_alpha": 0,
            }
            self._add(hv.Polygons, data, ["x", "y"], [], **style | more)

    def intervals(self, table: Table, colour: str, *, along: str = "y", **more: Any) -> None:
        """The columns "lower" to "upper" as bars `along` an axis, through the points (x, y)."""
        x, y, *_ = table.values()
        low, high = table["lower"], table["upper"]
        ends = (x, low, x, high) if along == "y" else (low, y, high, y)
        columns = dict(zip(("x0", "y0", "x1", "y1"), ends, strict=True))
        self.segments(
            columns | ({colour: table[colour]} if colour in table else {}),
            colour,
            **{"name": SCENERY, **more},
        )

    def overlay(self) -> hv.Overlay:
        """Each element carries the frame's options, since `*` drops those of an overlay."""
        marks = self._marks or [(hv.Scatter([]), {})]
        labels = {element.label for element, _ in marks} - {""}
        frame = self.frame | ({"legend_cols": 3} if len(labels) > 4 else {})
        styled = [
            backends.styled(
                element, {**backends.accepted(element, frame, "bokeh"), **style, "axiswise": True}
            )
            for element, style in marks
        ]
        return backends.styled(
            hv.Overlay(styled), {name: frame[name] for name in _OF_THE_OVERLAY if name in frame}
        )

    def _from_table(
        self, kind: Any, coordinates: int, table: Table, *, keep: bool = False, **more: Any
    ) -> None:
        # Through matplotlib, HoloViews would take a label that is also a column's name for that column.
        names = [f"{name}_" if name == more.get("label") else name for name in table]
        columns = dict(zip(names, np.broadcast_arrays(*map(np.atleast_1d, table.values())), strict=True))
        places = list(columns.values())[: max(coordinates, 2)]
        if keep or np.isfinite(sum(places)).any():
            self._add(
                kind, columns, names[:coordinates], names[coordinates:], datatype=["dictionary"], **more
            )

    def _add(
        self,
        kind: Any,
        data: Any,
        kdims: list[str],
        vdims: list[str],
        *,
        label: str = "",
        name: str = "",
        tips: Mapping[str, str] | None = None,
        datatype: list[str] | None = None,
        **style: Any,
    ) -> None:
        given = {"datatype": datatype, "group": name}
        element = kind(
            data,
            [*map(_dimension, kdims)],
            [*map(_dimension, vdims)],
            label=label,
            **{key: value for key, value in given.items() if value},
        )
        style |= backends.accepted(element, {"show_legend": bool(label)}, "bokeh")
        if tips:
            printed = re.findall(r"([@$]\w+)\{%[^}]+\}", " ".join(tips.values()))
            style |= {
                "hover_tooltips": list(tips.items()),
                "hover_formatters": dict.fromkeys(printed, "printf"),
            }
        self._marks.append((element, style))


@lru_cache(maxsize=500)
def _dimension(name: str) -> hv.Dimension:
    """Making these anew takes a tenth of a chart's time, and HoloViews copies one before it changes it."""
    return hv.Dimension(name)


def scenery(name: str) -> str:
    """The `name=` of a mark that is scenery, and that a slider or a script finds under this name."""
    return f"{SCENERY} {name}"


def columns_of(estimates: Iterable[Estimate], name: str = "value") -> dict[str, Any]:
    """Estimates as the columns `name`, "lower" and "upper" of the 95% interval, and "shown" for a tooltip."""
    items = list(estimates)
    value, lower, upper = np.array([(item.value, *item.interval()) for item in items]).reshape(-1, 3).T
    return {name: value, "lower": lower, "upper": upper, "shown": np.array([str(item) for item in items])}


def on_log_axis(estimates: Iterable[Estimate], name: str) -> dict[str, Any]:
    """`columns_of` for a log axis, on which an interval that reaches zero has no end.

    Such an interval is cut at a thirtieth of its value. An upper bound stands in for a value of zero.
    """
    items = list(estimates)
    table = columns_of(items, name)
    value = positive([item.value if item.upper_bound is None else item.upper_bound for item in items])
    return table | {
        name: value,
        "lower": np.maximum(table["lower"], value / 30),
        "upper": positive(table["upper"]),
    }


def style_of(method: str) -> tuple[str, str]:
    """A method's colour and marker. One that the user has added gets plain ones."""
    return colours.METHODS.get(method, colours.TRUTH), colours.MARKERS.get(method, "circle")


def rows_of(table: Table, rows: Any) -> dict[str, Any]:
    """Some rows of a table, chosen by a mask or by their indices."""
    return {name: np.asarray(column)[rows] for name, column in table.items()}


def _distinct(names: Sequence[str]) -> list[str]:
    return [f"{name} ({n + 1})" if (n := names[:i].count(name)) else name for i, name in enumerate(names)]
