"""How a page declares a plot."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from relsens_dashboard.plots.chart_figure import ChartFigure


@dataclass(frozen=True, eq=False)
class Plot:
    """A place on a page, and the function that makes its chart."""

    title: str
    """What the place is called while it is empty. It also names the downloads."""
    make: Callable[..., Any]
    """Returns a chart, a `Moving` one, an `Animation`, or None if there is nothing to draw yet.

    Its arguments name attributes of the page, such as `outcome` and `key`. It runs in a thread, once for each set of
    their values, and visitors who ask for the same share what it made.
    """
    height: int = 270
    rows: bool = False
    """Whether the y axis is one of categories."""
    is_clickable: bool = False
    """Whether a click in it calls the page's `pointed`."""
    equip: Callable[[ChartFigure], None] | None = None
    """Adds to the empty figure what a still chart cannot have, such as a tool for dragging."""

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The arguments of `make` that have no default."""
        arguments = inspect.signature(self.make).parameters.values()
        return tuple(item.name for item in arguments if item.default is item.empty)


@dataclass(frozen=True, eq=False)
class Animation:
    """A picture that has no still form, and that a script draws by itself."""

    script: str
    """A module in `static/`. Its default export `(element, cue)` returns `{show(data), remove()}`."""
    data: Mapping[str, Any]
    """Anything that JSON can hold."""
