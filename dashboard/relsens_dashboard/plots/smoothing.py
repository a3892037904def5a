"""The four charts of the smoothed derivative with their slider, as one Bokeh layout."""

from bokeh import layouts
from bokeh.models import ColumnDataSource, CustomJS

from relsens.result import Result
from relsens.teaching.smoothing import trade_off
from relsens_dashboard.charts import kernel_width
from relsens_dashboard.plots.chart_figure import showing
from relsens_dashboard.plots.sliders import RowSlider
from relsens_dashboard.scenes.plane import Plane
from relsens_dashboard.scenes.smoothing import Scene

_FOLLOW = "for (const follow of follows) follow.execute(null, {row: cb_obj.value})"


def lab(result: Result, key: str, *, target_cov: float = 0.05) -> layouts.Column:
    """For a run of Monte Carlo or importance sampling."""
    study = trade_off(result, key, target_cov=target_cov)
    scene, width = Scene.of(result, study, Plane.of(result.problem)), kernel_width.best_width(study)
    charts = (
        kernel_width.kernel(study, scene, width),
        kernel_width.errors(study, width),
        kernel_width.samples(study, scene, width),
        kernel_width.estimates(study, width),
    )
    plots = [showing(chart, height=267) for chart in charts]
    slider = RowSlider("Smoothing width σ", ColumnDataSource({"width": study.widths}), "width")
    slider.move_to(study.index(width), last=len(study.widths) - 1)
    slider.widget.js_on_change(
        "value", CustomJS(args={"follows": [plot.follow for plot in plots]}, code=_FOLLOW)
    )
    rows = (
        layouts.row([plot.figure for plot in plots[i : i + 2]], sizing_mode="stretch_width") for i in (0, 2)
    )
    return layouts.column(slider.widget, *rows, sizing_mode="stretch_width")
