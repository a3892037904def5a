"""Elasticities, ranked, with their intervals."""

import math
from collections.abc import Mapping

from bokeh import plotting
from bokeh.models import FactorRange, Span

from relsens.result import Estimate, Result
from relsens_dashboard import colours
from relsens_dashboard.plots.figures import empty_source, figure, hover

_COLUMNS = ("key", "value", "lower", "upper", "shown", "colour", "effect")


class Tornado:
    """Bars by falling size, with 95% intervals. Only the `most` largest are drawn, and the title says so."""

    def __init__(
        self,
        title: str = "What moves Pf most",
        x_label: str = "elasticity: % change of Pf for +1% of the parameter",
        *,
        most: int = 12,
        height: int = 270,
    ) -> None:
        self._title, self._most = title, most
        self.source = empty_source(_COLUMNS)
        self.figure = plot = figure(title, x_label, "", y_range=FactorRange(), height=height)
        bars = plot.hbar(
            y="key", right="value", height=0.7, color="colour", legend_field="effect", source=self.source
        )
        plot.segment("lower", "key", "upper", "key", color=colours.TRUTH, line_width=2, source=self.source)
        for end in ("lower", "upper"):
            plot.scatter(
                end,
                "key",
                marker="dash",
                angle=math.pi / 2,
                size=8,
                color=colours.TRUTH,
                line_width=2,
                source=self.source,
            )
        plot.add_layout(Span(location=0, dimension="height", line_color=colours.TRUTH))
        plot.ygrid.grid_line_color = None
        hover(plot, bars, {"parameter": "@key", "value ± standard error": "@shown"})

    def show(self, estimates: Mapping[str, Estimate]) -> None:
        """Draw `result.elasticities`, or any other estimates by name."""
        known = [(key, item) for key, item in estimates.items() if math.isfinite(item.value)]
        ranked = sorted(known, key=lambda entry: -abs(entry[1].value))[: self._most]
        rows = [
            (key, item.value, *item.interval(), str(item))
            + ((colours.RAISES, "raises Pf") if item.value > 0 else (colours.LOWERS, "lowers Pf"))
            for key, item in ranked
        ]
        self.figure.y_range.factors = [key for key, _ in reversed(ranked)]
        self.source.data = {name: [row[i] for row in rows] for i, name in enumerate(_COLUMNS)}
        cut = f" (the {len(ranked)} largest of {len(known)})" if len(ranked) < len(known) else ""
        self.figure.title.text = self._title + cut


def tornado(result: Result) -> plotting.figure:
    """The result's elasticities, ranked."""
    plot = Tornado()
    plot.show(result.elasticities)
    return plot.figure
