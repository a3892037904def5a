"""What differs between a server, a notebook and a script, and between releases of Panel."""

import asyncio
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import panel as pn
from packaging.version import Version
from panel.io.resources import get_dist_path
from panel.io.state import set_curdoc
from panel.util import edit_readonly

from relsens_dashboard import material  # noqa: F401  (its scripts must be registered before `prepare`)

# Before 1.11 a notebook fetches scripts from outside, and misses changes made directly to Bokeh models.
_OLDER_PANEL = Version(pn.__version__) < Version("1.11")

# Bokeh's MathJax calls `loader.preLoad` on a global MathJax. JupyterLab's lacks it, and loads at any time.
_BESIDE_JUPYTER_MATHJAX = """
let theirs = window.MathJax
Object.defineProperty(window, "MathJax", {
  configurable: true,
  set(value) { theirs = value },
  get() {
    if (theirs?.loader) theirs.loader.preLoad ??= () => {}
    return theirs
  },
})
"""

_SCRIPTS_SECONDS = 0.2
"""About how long a browser takes to fetch the page and the scripts from a server nearby."""

Post = Callable[[Callable[[], None]], Any]


def is_served() -> bool:
    document = pn.state.curdoc
    return bool(document and document.session_context)


def in_notebook() -> bool:
    """False for a page that a notebook's kernel serves to another tab."""
    return _has_kernel() and not is_served()


def _has_kernel() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def prepare() -> None:
    """Load Panel's scripts, with MathJax."""
    if in_notebook():
        _prepare_notebook()
    elif not _has_kernel():  # there it would write Panel's scripts into a cell
        pn.extension("mathjax")
    if is_served():
        # A process that got the websocket but not the page would fetch style sheets from outside.
        pn.state.curdoc.template_variables.setdefault("dist_url", get_dist_path(cdn=False))


@cache
def _prepare_notebook() -> None:
    from IPython.display import Javascript, display

    display(Javascript(_BESIDE_JUPYTER_MATHJAX))
    pn.extension("mathjax", inline=_OLDER_PANEL or pn.config.inline)


def release(page: Any) -> None:
    """Before panel-material-ui 0.17, a `Page` follows the process-wide busy flag, and so is never freed."""
    with edit_readonly(page):
        page.busy = False


def off_loop(slow: Callable[[], Any], then: Callable[[], None]) -> None:
    """Call `slow` in a thread, and `then` where it may change the page; both at once if not served.

    Meanwhile the server attends to other visitors, and this visitor's messages wait.
    """
    if not is_served():
        slow()
        then()
        return
    document = pn.state.curdoc

    async def both() -> None:  # Bokeh holds the document's lock until this returns
        await asyncio.to_thread(slow)
        with set_curdoc(document):
            then()

    document.add_next_tick_callback(both)


def while_loading(slow: Callable[[], Any], build: Callable[[], None]) -> None:
    """`off_loop` for a new visitor, whose browser loads its scripts meanwhile, and gets the page complete."""
    if not is_served():
        build()
        return
    document, due = pn.state.curdoc, time.monotonic() + _SCRIPTS_SECONDS

    def wait() -> None:
        slow()
        # Building occupies the event loop, so the scripts go first.
        while time.monotonic() < due and not document.session_context.session.connection_count:
            time.sleep(0.01)

    off_loop(wait, lambda: _apply(document, build))


def poster() -> Post | None:
    """How another thread has a function called where it may change the page; None in a script."""
    if is_served():
        document = pn.state.curdoc
        return lambda change: document.add_next_tick_callback(lambda: _apply(document, change))
    return asyncio.get_running_loop().call_soon_threadsafe if in_notebook() else None


def _apply(document: Any, change: Callable[[], None]) -> None:
    # Older Panel drops changes made after the browser has fetched the document and before it reports ready.
    session = getattr(document.session_context, "session", None)
    if _OLDER_PANEL and session and session.connection_count and not pn.state.loaded:
        pn.state.onload(change)
    else:
        change()


@contextmanager
def updating(view: pn.viewable.Viewable | None = None) -> Iterator[None]:
    """Send all changes made inside to the browser together."""
    with pn.io.hold():
        yield
    if view is not None and in_notebook():
        pn.io.push_notebook(view)
