"""A HoloViews chart in a Bokeh figure of the dashboard's style, which a later chart can fill again.

A figure from HoloViews' own renderer holds ranges, titles and columns that were worked out for one result, so it
could not serve the next.
"""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import plotting
from bokeh.models import (
    BasicTicker,
    ColumnDataSource,
    CustomJS,
    FactorRange,
    FixedTicker,
    GlyphRenderer,
    HoverTool,
    LegendItem,
    LogScale,
)

from relsens_dashboard.assets import static
from relsens_dashboard.charts import backends
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.charts.ticks import log_ticks, tick_labels
from relsens_dashboard.plots.arrangement import Arrangement, Axis, Mark, split
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure


class ChartFigure:
    """`figure` goes into a layout, and `show` fills it with a chart made of `charts.marks`.

    `title` stands there until then, and names the downloads. With `rows`, the y axis is one of categories.
    `options` go to `figures.figure`.
    """

    def __init__(self, title: str, *, rows: bool = False, **options: Any) -> None:
        self.figure = plot = figure(title, "", "", **({"y_range": FactorRange()} if rows else {}), **options)
        self._title, self._has_rows = title, rows
        self._renderers: dict[Hashable, GlyphRenderer] = {}
        self._hovers: dict[str, HoverTool] = {}
        self._axes: dict[str, Axis] = {}
        # Ranges follow this unseen pair of points where a chart has limits. New limits end the visitor's zoom.
        self._limits = plot.scatter("x", "y", source=empty_source("x y"), alpha=0, tags=[SCENERY])
        self._limits.update(nonselection_glyph=None, muted_glyph=None)
        self._limits.data_source.js_on_change("data", CustomJS(args={"plot": plot}, code="plot.reset.emit()"))
        self.parts: dict[str, Any] = {"title": plot.title, "limits": self._limits.data_source}
        """The models that a filling sets, by name."""
        self.follow: CustomJS | None = None
        """Of a `Moving` chart. In the browser, `follow.execute(null, {row})` moves it to a row."""

    def show(self, chart: hv.Overlay | Moving) -> None:
        arrangement, filling = split(chart, rows=self._has_rows)
        self.arrange(arrangement)
        for (name, attribute), new in filling.items():
            if attribute != "data" or not _are_equal(self.parts[name].data, new):
                setattr(self.parts[name], attribute, new)

    def clear(self) -> None:
        """Take the marks away, and leave the axes."""
        for renderer in self._renderers.values():
            renderer.data_source.data = {name: [] for name in renderer.data_source.data}
        self.figure.title.text, self.figure.legend.items = self._title, []

    def arrange(self, arrangement: Arrangement) -> None:
        """Give the figure these marks and axes, keeping those that it has already."""
        plot, before = self.figure, self._renderers
        foreign = [item for item in plot.renderers if item not in before.values()]
        self._renderers = {}
        seen: Counter[str] = Counter()
        for mark in arrangement.marks:
            seen[kind := repr(mark)] += 1
            self._renderers[kind, seen[kind]] = before.get((kind, seen[kind])) or self._add(mark)
        drawn = list(zip(arrangement.marks, self._renderers.values(), strict=True))
        plot.renderers = [*self._renderers.values(), *foreign]
        self.parts |= {f"mark {place}": renderer.data_source for place, (_, renderer) in enumerate(drawn)}
        self._set_legend(drawn)
        self._set_tooltips(drawn)
        for name, axis in (("x", arrangement.x), ("y", arrangement.y)):
            self._set_axis(name, axis)
        plot.update(match_aspect=arrangement.aspect is not None, aspect_scale=1 / (arrangement.aspect or 1))
        if arrangement.tables or arrangement.script:
            self._set_behaviour(arrangement)

    @property
    def sources(self) -> dict[str, ColumnDataSource]:
        """Those of the marks that have a name."""
        return {
            item.data_source.name: item.data_source
            for item in self._renderers.values()
            if item.data_source.name
        }

    def _add(self, mark: Mark) -> GlyphRenderer:
        source, tags = empty_source(mark.columns, mark.name), [SCENERY] if mark.is_scenery else []
        renderer = getattr(self.figure, mark.glyph)(**mark.properties, source=source, tags=tags)
        renderer.update(nonselection_glyph=None, muted_glyph=None)  # nothing is selected or muted
        return renderer

    def _set_legend(self, drawn: list[tuple[Mark, GlyphRenderer]]) -> None:
        keys: dict[int, list[GlyphRenderer]] = {}
        for mark, renderer in drawn:
            if mark.key is not None:
                keys.setdefault(mark.key, []).append(renderer)
        (legend,) = self.figure.legend
        if [item.renderers for item in legend.items] != list(keys.values()):
            legend.items = [LegendItem(label="", renderers=own) for own in keys.values()]
        self.parts |= {f"key {place}": item for place, item in enumerate(legend.items)}

    def _set_tooltips(self, drawn: list[tuple[Mark, GlyphRenderer]]) -> None:
        for mark, _ in drawn:
            if mark.tips and repr(mark.tips) not in self._hovers:
                self._hovers[repr(mark.tips)] = tool = HoverTool(
                    **mark.tips, renderers=[], visible=False, limit=3
                )
                self.figure.add_tools(tool)
        for tips, tool in self._hovers.items():
            tool.renderers = [renderer for mark, renderer in drawn if repr(mark.tips) == tips]

    def _set_axis(self, name: str, wanted: Axis) -> None:
        plot, before, self._axes[name] = self.figure, self._axes.get(name), wanted
        (axis,), (grid,), span = (getattr(plot, name + part) for part in ("axis", "grid", "_range"))
        axis.visible, grid.visible = wanted.is_visible, wanted.has_grid
        self.parts |= {f"{name} axis": axis, f"{name} range": span}
        if isinstance(span, FactorRange):
            return
        own = [item for item in self._renderers.values() if type(item.glyph).__name__ != "Text"]
        span.update(
            renderers=[self._limits] if wanted.has_limits else own,
            range_padding=0 if wanted.has_limits else 0.1,
        )
        if before is None:
            axis.formatter = tick_labels(is_log=wanted.is_log, percent=wanted.in_percent)
        if wanted.is_log and before is None:
            plot.update(**{f"{name}_scale": LogScale()})
            axis.ticker = grid.ticker = log_ticks()
        elif not wanted.is_log and (before is None or wanted.ticks != before.ticks):
            axis.ticker = grid.ticker = (
                BasicTicker(desired_num_ticks=wanted.ticks) if wanted.ticks else FixedTicker()
            )
            axis.major_label_overrides = {}
        self.parts[f"{name} ticker"] = axis.ticker

    def _set_behaviour(self, arrangement: Arrangement) -> None:
        tables = {
            name: empty_source(columns, f"{name} table") for name, columns in arrangement.tables.items()
        }
        self.parts |= {f"table {name}": source for name, source in tables.items()}
        if self.follow is None:
            self.follow = CustomJS(module=True, name="follow")
            self.figure.js_on_change("name", self.follow)  # a document holds only what its figure refers to
        own = static(arrangement.script) if arrangement.script else ""
        models = {"marks": self.sources, "tables": tables, "plot": self.figure}
        self.follow.update(args=models, code=own + static("follow.js"))


def as_figure(chart: hv.Overlay, **options: Any) -> plotting.figure:
    """One chart as a Bokeh figure in the dashboard's style. `options` go to `ChartFigure`."""
    return showing(chart, **options).figure


def showing(chart: hv.Overlay | Moving, **options: Any) -> ChartFigure:
    """A `ChartFigure` that shows this chart, under the chart's title."""
    still = chart.chart if isinstance(chart, Moving) else chart
    plot = ChartFigure(backends.options(still.get(0), "plot")["title"], **options)
    plot.show(chart)
    return plot


def _are_equal(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    def same(a: Any, b: Any) -> bool:
        if isinstance(b, np.ndarray):
            return np.array_equal(a, b, equal_nan=True)
        return len(a) == len(b) and all(map(same, a, b)) if isinstance(b, list) else a == b

    return all(same(old[name], column) for name, column in new.items())
