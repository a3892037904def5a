"""Intervals against the truth: of several methods, and of one method over many seeds."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from bokeh import plotting
from bokeh.models import FactorRange, Range1d, Span

from relsens.formatting import quantity_name
from relsens.methods.registry import METHODS
from relsens.result import Estimate, Result
from relsens.studies.calibration import Calibration
from relsens_dashboard import colours, text
from relsens_dashboard.plots.figures import empty_source, figure, hover


def _table(rows: Sequence[Mapping[str, object]], columns: Sequence[str]) -> dict[str, list[object]]:
    return {column: [row[column] for row in rows] for column in columns}


def _view(estimates: Sequence[Estimate], truth: float) -> tuple[float, float]:
    """A range about the truth that shows the bulk, so that one wild value cannot flatten the rest."""
    ends = np.array([[item.value, *item.interval()] for item in estimates]).reshape(-1, 3)
    reaches = np.nan_to_num(np.abs(ends - truth)).max(axis=1, initial=0)
    if not reaches.any():
        return truth - (abs(truth) or 1.0), truth + (abs(truth) or 1.0)
    most = max(4 * np.median(reaches), 0.9 * abs(truth))
    reach = 1.12 * float(reaches[reaches <= most].max(initial=0) or most)
    return truth - reach, truth + reach


class Forest:
    """One quantity, with a row for each method."""

    _COLUMNS = ("method", "value", "drawn", "lower", "upper", "shown", "colour", "marker", "note", "side")

    def __init__(self, name: str, height: int = 255) -> None:
        self.source = source = empty_source(self._COLUMNS, name)
        self.figure = plot = figure(name, "", "", x_range=Range1d(), y_range=FactorRange(), height=height)
        self._truth = Span(dimension="height", line_color=colours.TRUTH, line_dash="dashed", line_width=1.5)
        plot.add_layout(self._truth)
        plot.segment("lower", "method", "upper", "method", color="colour", line_width=3, source=source)
        dots = plot.scatter("drawn", "method", color="colour", marker="marker", size=10, source=source)
        note = {"text_color": "colour", "text_font_size": "11px", "text_baseline": "bottom", "y_offset": -2}
        plot.text("drawn", "method", "note", text_align="side", source=source, **note)
        plot.ygrid.grid_line_color = None
        plot.xaxis.ticker.desired_num_ticks = 4
        hover(plot, dots, {"": "@method", "value ± standard error": "@shown"})

    def show(self, results: Sequence[Result], key: str, truth: Estimate | None) -> None:
        estimates = [result.quantities[key] for result in results]
        is_known = truth is not None and math.isfinite(truth.value)
        finite = [item.value for item in estimates if math.isfinite(item.value)]
        centre = truth.value if truth is not None and is_known else float(np.median(finite or [0.0]))
        start, end = _view(estimates, centre)
        rows = []
        for result, item in zip(results, estimates, strict=True):
            is_bound, margin = item.upper_bound is not None, 0.02 * (end - start)
            drawn = centre if math.isnan(item.value) else min(max(item.value, start + margin), end - margin)
            note = (
                "no value" if math.isnan(item.value) else str(item) if is_bound else text.number(item.value)
            )
            lower, upper = np.clip(item.interval(), 2 * start - end, 2 * end - start)
            rows.append(
                {
                    "method": METHODS[result.method].title + (" ⚠" if result.warnings else ""),
                    "value": item.value,
                    "drawn": drawn,
                    "lower": lower,
                    "upper": upper,
                    "shown": str(item),
                    "colour": colours.METHODS[result.method],
                    "marker": "x" if math.isnan(item.value) else colours.MARKERS[result.method],
                    "note": ""
                    if start <= item.value <= end
                    else f"{note} →    "
                    if drawn > centre
                    else f"    ← {note}",
                    "side": "right" if drawn > centre else "left",
                }
            )
            if math.isnan(item.value):
                rows[-1]["note"] = f"    {note}"
        self._truth.update(location=centre, visible=is_known)
        self.figure.title.text = f"{quantity_name(key)} by each method, with 95% intervals"
        self.figure.xaxis.axis_label = quantity_name(key) + (" (dashed: the truth)" if is_known else "")
        self.figure.x_range.update(start=start, end=end, reset_start=start, reset_end=end)
        self.figure.y_range.factors = [row["method"] for row in rows][::-1]
        self.source.data = _table(rows, self._COLUMNS)


class Repeats:
    """One quantity over many seeds. An interval that misses the truth stands out."""

    _COLUMNS = ("seed", "value", "lower", "upper", "shown")

    def __init__(self, height: int = 255) -> None:
        self.figure = plot = figure("Repeated runs", "Seed", "", y_range=Range1d(), height=height)
        self._truth = Span(dimension="width", line_color=colours.TRUTH, line_dash="dashed", line_width=1.5)
        plot.add_layout(self._truth)
        self._sources = {}
        for covers, label, colour in (
            (True, "holds the truth", colours.SAFE),
            (False, "misses it", colours.FAILED),
        ):
            source = empty_source(self._COLUMNS, "covering" if covers else "missing")
            style = {"color": colour, "source": source, "legend_label": label}
            plot.segment("seed", "lower", "seed", "upper", line_width=2, alpha=0.55 if covers else 1, **style)
            dots = plot.scatter(
                "seed", "value", size=4 if covers else 6, marker="circle" if covers else "diamond", **style
            )
            hover(plot, dots, {"seed": "@seed", "value ± standard error": "@shown"})
            self._sources[covers] = source
        plot.xgrid.grid_line_color = None

    def show(self, study: Calibration | None, key: str) -> None:
        rows: dict[bool, list[dict[str, object]]] = {True: [], False: []}
        title = "Repeated runs"
        if study is not None and key in study.truth:
            estimates, covered = study.estimates(key), study.covered(key)
            for result, item, covers in zip(study.results, estimates, covered, strict=True):
                values = (result.seed, item.value, *item.interval(), str(item))
                rows[covers].append(dict(zip(self._COLUMNS, values, strict=True)))
            start, end = _view(estimates, study.truth[key].value)
            self._truth.location = study.truth[key].value
            self.figure.y_range.update(start=start, end=end, reset_start=start, reset_end=end)
            title = (
                f"{METHODS[study.results[0].method].title}: {sum(covered)} of {len(covered)} hold the truth"
            )
        self.figure.title.text, self.figure.yaxis.axis_label = title, quantity_name(key)
        for covers, source in self._sources.items():
            source.data = _table(rows[covers], self._COLUMNS)
        for item, covers in zip(self.figure.legend.items, self._sources, strict=True):
            item.visible = bool(rows[covers])


def forest(results: Sequence[Result], key: str = "pf") -> plotting.figure:
    """Results of different methods on one problem, against its reference if it has one."""
    known = results[0].problem.reference.get(key)
    plot = Forest("forest")
    plot.show(results, key, Estimate(*known) if known else None)
    return plot.figure


def repeats(study: Calibration, key: str = "pf") -> plotting.figure:
    """The intervals of a study by `relsens.calibrate`."""
    plot = Repeats()
    plot.show(study, key)
    return plot.figure
