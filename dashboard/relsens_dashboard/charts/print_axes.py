"""The last touches to a chart's matplotlib axes: ticks like those on a page, and a legend clear of the data."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib import ticker, transforms

from relsens.formatting import typeset_number

# The leading digits of the ticks of a log axis that spans more than so many decades.
_LOG_TICKS = {2.8: (1,), 1.6: (1, 3), 0.8: (1, 2, 5), -1: (1, 1.5, 2, 3, 5, 7)}


@dataclass(frozen=True)
class PrintAxes:
    """A HoloViews hook. `shape` is the frame's width over its height, where HoloViews is not to set it."""

    y_percent: bool
    shape: float | None

    def __call__(self, plot: Any, element: Any) -> None:
        axes = plot.handles["axis"]
        if self.shape and len(axes.figure.axes) == 1:
            left, bottom, width, _ = axes.get_position(original=True).bounds
            across, up = axes.figure.get_size_inches()
            axes.set_position((left, bottom, width, width * across / up / self.shape))
        elif self.shape:
            axes.set_box_aspect(1 / self.shape)  # a layout places its axes again later
        axes.callbacks.connect("ylim_changed", _lower_legend)
        # An overlay makes its legend and sets its scales, and with them new ticks, after its elements'
        # hooks and before its limits.
        for axis, percent in ((axes.xaxis, False), (axes.yaxis, self.y_percent)):
            axis.set_zorder(-1)  # the grid goes behind the marks
            axes.callbacks.connect(f"{axis.axis_name}lim_changed", partial(_set_ticks, axis, percent))
            _set_ticks(axis, percent)


def _lower_legend(axes: Any) -> None:
    """Move a legend from the centre to half an inch below the axes, whatever their size."""
    if (legend := axes.get_legend()) is None:
        return
    for text in legend.get_texts():
        text.set_parse_math(False)  # names are plain text, as they are in Bokeh's legends
    box = legend.get_window_extent()
    if np.allclose(box.get_points().mean(axis=0), axes.bbox.get_points().mean(axis=0), rtol=0, atol=1):
        legend.set_loc("upper center")
        lowered = axes.transAxes + transforms.ScaledTranslation(0, -0.45, axes.figure.dpi_scale_trans)
        legend.set_bbox_to_anchor((0.5, 0), lowered)


def _set_ticks(axis: Any, percent: bool, *_: Any) -> None:
    """Only matplotlib's defaults are replaced."""
    low, high = sorted(axis.get_view_interval())
    if isinstance(axis.get_major_locator(), ticker.LogLocator) and low > 0:
        digits = next(own for decades, own in _LOG_TICKS.items() if math.log10(high / low) > decades)
        axis.set_major_locator(ticker.LogLocator(subs=digits, numticks=8))
        axis.set_minor_locator(ticker.NullLocator())
    elif isinstance(axis.get_major_locator(), ticker.AutoLocator):
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    if isinstance(axis.get_major_formatter(), ticker.ScalarFormatter | ticker.LogFormatter):
        axis.set_major_formatter(partial(_label, axis, percent))


def _label(axis: Any, percent: bool, value: float, *_: Any) -> str:
    scale, is_log = 100 if percent else 1, axis.get_scale() == "log"
    sizes = scale * np.abs(axis.get_view_interval())
    value = 0.0 if not is_log and abs(scale * value) < 1e-12 * sizes.max() else float(f"{scale * value:.10g}")
    label = f"{value:,.8g}"
    if value and ((sizes.min() if is_log else sizes.max()) < 0.000999 or sizes.max() >= 1e6):
        label = typeset_number(np.format_float_scientific(value, trim="-")).replace(" ", "")
        label = label.removeprefix("1×") if is_log else label
    return label.replace("-", "−") + "%" * percent
