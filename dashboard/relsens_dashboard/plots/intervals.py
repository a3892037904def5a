"""Named estimates with their 95% intervals, one above the other."""

from collections.abc import Mapping

from bokeh.models import FactorRange, Span

from relsens.result import Estimate
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import SCENERY, empty_source, figure, hover

_COLUMNS = ("name", "value", "lower", "upper", "shown", "colour")


class Intervals:
    """`marks` are values to draw as dashed lines, such as the truth."""

    def __init__(self, title: str, x_label: str, marks: tuple[float, ...], *, height: int, name: str) -> None:
        self.source = source = empty_source(_COLUMNS, name)
        self.figure = plot = figure(title, x_label, "", y_range=FactorRange(), height=height)
        for mark in marks:
            plot.add_layout(
                Span(location=mark, dimension="height", line_color=colours.TRUTH, line_dash="dashed")
            )
        plot.scatter(list(marks), [0.5] * len(marks), alpha=0, tags=[SCENERY])  # keeps the marks in view
        plot.segment("lower", "name", "upper", "name", color="colour", line_width=3, source=source)
        dots = plot.scatter("value", "name", color="colour", size=9, source=source)
        plot.ygrid.grid_line_color = None
        hover(plot, dots, {"": "@name", "value ± standard error": "@shown"})

    def show(self, estimates: Mapping[str, Estimate], palette: Mapping[str, str]) -> None:
        rows = [
            (name, item.value, *item.interval(), str(item), palette[name]) for name, item in estimates.items()
        ]
        self.figure.y_range.factors = list(estimates)[::-1]
        self.source.data = {column: [row[i] for row in rows] for i, column in enumerate(_COLUMNS)}
