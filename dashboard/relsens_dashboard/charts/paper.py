"""Charts for print, which HoloViews draws through matplotlib. Only these functions import it."""

import io
from collections.abc import Callable
from functools import wraps
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec

import holoviews as hv
from bokeh.embed import components
from bokeh.resources import Resources

from relsens.errors import SettingsError
from relsens.saving import write_file
from relsens_dashboard.charts import backends

P = ParamSpec("P")

_FILES = {"pdf.fonttype": 42, "svg.fonttype": "none"}  # text stays text, in an embedded TrueType font for PDF


def for_both_backends(make: Callable[P, Any]) -> Callable[P, Any]:
    """Let a function's chart look the same through matplotlib. Pages skip this, and so never import it."""

    @wraps(make)
    def chart(*arguments: P.args, **named: P.kwargs) -> Any:
        return _with_matplotlib_options(make(*arguments, **named))

    return chart


def save(chart: Any, path: str | PathLike[str]) -> Path:
    """Write a chart to a file that opens offline, in the format that the file's name ends with.

    HTML goes through Bokeh. PDF, SVG and PNG go through matplotlib, and text stays text in the first two. While
    Bokeh is the current back end, the options that you set with `.opts` are carried over to matplotlib.

    Parameters
    ----------
    chart : HoloViews object
        A chart, or anything composed of charts and your own elements.
    path : str or Path
        Ends with .pdf, .svg, .png or .html.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> import tempfile, relsens as rs
    >>> from relsens_dashboard import charts
    >>> chart = charts.tornado(rs.estimate(rs.example("cantilever-yield"), "form")).opts(title="The beam")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     charts.save(chart, f"{folder}/beam.pdf").read_bytes()[:4]
    b'%PDF'
    """
    path = Path(path).expanduser()
    if not isinstance(chart, hv.core.Dimensioned):
        raise SettingsError(
            f"This saves HoloViews objects, such as those of `charts`, not a {type(chart).__name__}.", "chart"
        )
    if (suffix := path.suffix.lower()) not in (".pdf", ".svg", ".png", ".html"):
        raise SettingsError(
            f"The file's name must end with .pdf, .svg, .png or .html: {path.name!r}.", "path"
        )
    if not path.parent.is_dir():
        raise SettingsError(f"There is no folder {str(path.parent)!r}.", "path")
    if suffix == ".html":
        write_file(_as_html(chart, path.stem), path)
        return path
    backends.load("matplotlib")
    import matplotlib

    if hv.Store.current_backend == "bokeh":
        chart = _with_matplotlib_options(chart)
    figure = hv.render(chart, backend="matplotlib")
    content = io.BytesIO()
    with matplotlib.rc_context(_FILES):
        figure.savefig(content, format=suffix[1:], bbox_inches="tight", dpi=300)
    write_file(content.getvalue(), path)
    return path


def _as_html(chart: Any, title: str) -> str:
    """With Bokeh's scripts only. Its own page would ask for those of every extension that has been imported."""
    script, place = components(hv.render(chart, backend="bokeh"))
    libraries = Resources(mode="inline", components=["bokeh", *["bokeh-mathjax"] * ("$$" in script)]).js_raw
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title></head><body>'
        f"{place}{''.join(f'<script>{source}</script>' for source in libraries)}{script}</body></html>\n"
    )


def _with_matplotlib_options(chart: Any) -> Any:
    from relsens_dashboard.charts.translation import translated

    return translated(chart)
