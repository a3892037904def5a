"""What a notebook's cell shows, as HTML that needs no script. Charts and live pages become pictures."""

from html import escape
from itertools import cycle

import holoviews as hv

from relsens_dashboard import charts, colours, pages
from relsens_dashboard.blocks import plots_in
from relsens_dashboard.charts import backends
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.charts.translation import translated
from relsens_dashboard.lesson import Lesson


def html(value, folder, name, lessons):
    """Pictures go into `folder`, and are called after `name`. `lessons` is the address of the exported ones."""
    if isinstance(value, Lesson):
        return _page(value, folder, name, lessons)
    if isinstance(value, hv.core.Dimensioned):
        return _picture(_with_look(value), folder, name, "The plot that the code above draws")
    if hasattr(value, "_repr_html_"):
        return value._repr_html_()
    return "" if value is None else f"<pre>{escape(repr(value))}</pre>"


def _page(page, folder, name, lessons):
    """The charts that the page opens with. Those in folds are left out, and so are animations."""
    if page.failure is not None:
        raise page.failure
    pictures = []
    for key in plots_in(page.arrangement(), lambda fold: False):
        plot = type(page).charts[key]
        chart = plot.make(**{argument: getattr(page, argument) for argument in plot.inputs})
        chart = chart.chart if isinstance(chart, Moving) else chart
        if isinstance(chart, hv.Overlay):
            small = chart.map(_opaque, hv.Scatter).opts(width=400, height=300, clone=True)
            pictures.append(_picture(small, folder, f"{name}-{key}", plot.title))
    page.close()
    lesson = next(known for known in pages.NAMES if isinstance(page, pages.load(known)))
    link = f'<a href="{lessons}?page={lesson}">Open the lesson “{escape(page.question)}”</a>'
    return (
        f'<div class="stills">{"".join(pictures)}</div>'
        f"<p>In a running notebook this page is live. {link} for its tour and its presets.</p>"
    )


def _opaque(dots):
    """Through matplotlib, HoloViews takes a column of colours such as #rrggbbaa for categories."""
    colour = backends.options(dots, "style").get("color")
    if not (isinstance(colour, str) and colour in dots.vdims):
        return dots
    return dots.clone(dots.columns() | {colour: dots[colour].astype("U7")})


def _picture(chart, folder, name, description):
    folder.mkdir(parents=True, exist_ok=True)
    chart = translated(chart)
    hv.Store.set_current_backend("matplotlib")  # or HoloViews would mix in the notebook's defaults for Bokeh
    try:
        file = charts.save(chart, folder / f"{name}.svg")
    finally:
        hv.Store.set_current_backend("bokeh")
    return f'<img src="{file.name}" alt="{escape(description)}">'


def _with_look(plot):
    """`charts.save` carries a plot's own options over to matplotlib, but not the defaults that the notebooks set."""
    if isinstance(plot, hv.Layout):
        return hv.Layout([_with_look(part) for part in plot]).cols(plot.shape[1])
    if not isinstance(plot, hv.Overlay):
        return _element_with_look(plot, colours.SERIES[0])
    series = cycle(colours.SERIES)
    parts = [_element_with_look(part, next(series)) for part in plot]
    x, y, *_ = parts[0].dimensions(label="label")  # through matplotlib, `hv.HLines` would rename the axes
    given = {"xlabel": x, "ylabel": y, **backends.options(parts[0], "plot")}
    frame = {"xlabel": given["xlabel"], "ylabel": given["ylabel"], "legend_position": "bottom"}
    return hv.Overlay(parts).opts(**frame | backends.options(plot, "plot"))


def _element_with_look(element, colour):
    own = backends.options(element, "plot") | backends.options(element, "style")
    if "hooks" in own:  # it is a mark of one of the charts
        return element
    look = next((options.kwargs for options in charts.LOOK if options.key == type(element).__name__), {})
    look = {name: colour if isinstance(value, hv.Cycle) else value for name, value in look.items()}
    return element.opts(**look | own, clone=True)
