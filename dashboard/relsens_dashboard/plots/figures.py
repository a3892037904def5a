"""Bokeh figures in the dashboard's style."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import panel as pn
from bokeh import plotting
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    CustomJS,
    HoverTool,
    Legend,
    ResetTool,
)

from relsens_dashboard.assets import static
from relsens_dashboard.charts.ticks import log_ticks, tick_labels
from relsens_dashboard.plots.downloads import add_downloads
from relsens_dashboard.scenes.columns import MOST_POINTS, positive, stacked

__all__ = [
    "MOST_POINTS", "SCENERY", "empty_source", "figure", "grid", "hover", "legend_key", "pane", "positive",
    "stacked",
]  # fmt: skip

SCENERY = "scenery"
"""Tag a renderer with this to keep it out of the CSV file."""

_FIT = static("fit.js")
# Six of these fit beside a low plot.
_SMALL_BUTTONS = ":host > * { --button-width: 1.625rem; --button-height: 1.375rem; }"
_STYLE = ":host { font-size: 12px; --bokeh-font-size: 12px; }"
_TITLE = ":host { --bk-text-font-style: bold; --bk-text-font-size: var(--title-font-size); }"


def figure(
    title: str,
    x_label: str,
    y_label: str,
    *,
    x_log: bool = False,
    y_log: bool = False,
    y_percent: bool = False,
    legend_columns: int | None = None,
    height: int = 270,
    **options: Any,
) -> plotting.figure:
    """A figure that can be zoomed and saved as PNG, SVG, PDF or CSV. A `legend_label=` lands above the data."""
    scales = {f"{axis}_axis_type": "log" for axis, is_log in (("x", x_log), ("y", y_log)) if is_log}
    plot = plotting.figure(
        title=title,
        x_axis_label=x_label,
        y_axis_label=y_label,
        height=height,
        tools=[BoxZoomTool(), ResetTool()],
        stylesheets=[_STYLE],
        **{"sizing_mode": "stretch_width", "toolbar_location": "right", **scales, **options},
    )
    add_downloads(plot, title)
    plot.toolbar.update(logo=None, autohide=True, stylesheets=[_SMALL_BUTTONS])
    plot.title.update(text_font_size="13px", standoff=2, stylesheets=[_TITLE])
    fit = CustomJS(args={"plot": plot}, code=_FIT)
    plot.js_on_change("inner_width", fit)
    plot.title.js_on_change("text", fit)
    plot.axis.axis_label_text_font_style = "normal"
    plot.outline_line_color = None
    plot.min_border_left = 64  # lines up the frames of plots with short labels
    plot.axis.minor_tick_line_color = None
    axes = ((plot.xaxis, plot.xgrid, x_log, False), (plot.yaxis, plot.ygrid, y_log, y_percent))
    for axis, lines, is_log, percent in axes:
        if axis and type(axis[0]).__name__ != "CategoricalAxis":
            axis.formatter = tick_labels(is_log=is_log, percent=percent)
        if is_log:
            axis.ticker = lines.ticker = log_ticks()
    shape = {"ncols": legend_columns} if legend_columns else {}
    legend = Legend(
        orientation="horizontal",
        location="top_left",
        click_policy="hide",
        margin=0,
        padding=3,
        spacing=8,
        border_line_color=None,
        label_text_font_size="11.5px",
        label_height=14,
        glyph_height=14,
        glyph_width=14,
        **shape,
    )
    plot.add_layout(legend, "above")
    for part in (plot, plot.title, plot.toolbar, legend, *plot.axis, *plot.grid):
        part.syncable = False  # or the browser reports every colour of its theme, and every new size
    return plot


def empty_source(columns: str | Sequence[str], name: str | None = None) -> ColumnDataSource:
    """A source with these columns, such as "x y". The browser keeps its own changes to itself."""
    names = columns.split() if isinstance(columns, str) else columns
    return ColumnDataSource({column: [] for column in names}, name=name, syncable=False)


def hover(plot: plotting.figure, renderers: Any, tooltips: Mapping[str, str], **options: Any) -> None:
    """Tooltips for one renderer or a list, as `{"σ": "@width{%.3g}"}`; formats with % are printf's."""
    fields = re.findall(r"(@\w+|\$\w+)\{[^}]*%[^}]+\}", " ".join(tooltips.values()))
    tool = HoverTool(
        renderers=renderers if isinstance(renderers, list) else [renderers],
        tooltips=list(tooltips.items()),
        formatters=dict.fromkeys(fields, "printf"),
        **{"visible": False, "limit": 3, **options},
    )
    plot.add_tools(tool)


def legend_key(glyph: Callable[..., Any], label: str, **style: Any) -> None:
    """A legend entry without data, for a series that may be empty, is animated or has many colours."""
    glyph([np.nan], [np.nan], legend_label=label, tags=[SCENERY], **style)


def pane(plot: plotting.figure, **layout: Any) -> pn.viewable.Viewable:
    """A figure as a component. To hide or place it, set `visible` or `styles` here and not on the figure."""
    return pn.Column(
        pn.pane.Bokeh(plot, margin=0), **{"sizing_mode": plot.sizing_mode, "margin": 0, **layout}
    )


def grid(*items: Any, min_width: int = 380, columns: int = 2) -> pn.Column:
    """Figures or other components in up to `columns` columns, fewer where they would be too narrow."""
    width = f"max(min({min_width / 16}rem, 100%), {100 / (columns + 1) + 1:.0f}%)"
    return pn.Column(
        *(pane(item) if isinstance(item, plotting.figure) else item for item in items),
        sizing_mode="stretch_width",
        margin=0,
        styles={
            "display": "grid",
            "grid-template-columns": f"repeat(auto-fit, minmax({width}, 1fr))",
            "gap": "0.25rem 0.5rem",
        },
    )
