"""The relsens dashboard. In a notebook, `page("smoothing")` shows one of its pages."""

from typing import TYPE_CHECKING, Any

import relsens  # noqa: F401  (it keeps the import paths of earlier releases working)

if TYPE_CHECKING:
    from relsens.text import PathLike
    from relsens_dashboard.lesson import Lesson


def page(name: str, *, course: "PathLike | None" = None, **values: Any) -> "Lesson":
    """One of the dashboard's pages, live in a notebook.

    Parameters
    ----------
    name : str
        The page, such as "form", "smoothing" or "workbench". `relsens_dashboard.pages.NAMES` lists them all.
    course : str or path, optional
        A course file. `name` is then that of one of its lessons, which is usually the name of the lesson's page.
    **values
        Any of the page's controls. `problem` is a `relsens.Problem` or the name of an example.

    Returns
    -------
    Lesson
        The page, which a notebook displays. Setting one of its parameters moves the control and runs again,
        and `outcome` holds what was computed.

    Examples
    --------
    >>> from relsens_dashboard import page
    >>> page("smoothing", problem="linear", samples=2000).samples
    2000
    """
    from relsens_dashboard import pages, runtime

    runtime.prepare()
    if course is None:
        return pages.load(name)(**values)
    from relsens_dashboard.courses import load_course
    from relsens_dashboard.visitor import Visitor

    lessons = load_course(course)
    return lessons.find(name).kind(Visitor(course=lessons), **values)


def show(*plots: Any) -> Any:
    """Plots side by side in a notebook, in its light or dark theme.

    Parameters
    ----------
    *plots
        What `relsens_dashboard.draw` or `relsens_dashboard.charts` returns, or any Bokeh, HoloViews or Panel
        object of your own.

    Returns
    -------
    panel.viewable.Viewable
        A layout of two columns, or of one in a narrow window.

    Examples
    --------
    >>> import panel as pn, relsens as rs
    >>> from relsens_dashboard import draw, show
    >>> result = rs.estimate(rs.example("roof-truss"), rs.FORM())
    >>> layout = show(draw.tornado(result), draw.forest([result]))
    >>> len(layout.select(pn.pane.Bokeh))
    2
    """
    from relsens_dashboard import runtime
    from relsens_dashboard.plots.figures import grid
    from relsens_dashboard.widgets import themed

    runtime.prepare()
    return themed(grid(*plots))
