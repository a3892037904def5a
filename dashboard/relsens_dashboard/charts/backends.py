"""HoloViews' back ends, loaded without changing the user's choice between them."""

import importlib
from collections.abc import Mapping
from functools import cache
from typing import Any

import holoviews as hv

_MODULES = {"bokeh": "holoviews.plotting.bokeh", "matplotlib": "holoviews.plotting.mpl"}


def load(backend: str) -> None:
    """Make a back end's options known. HoloViews makes it the current one only if it is the first."""
    importlib.import_module(_MODULES[backend])
    hv.Store.set_current_backend(hv.Store.current_backend)  # which makes `hv.opts.Curve` and its like


def options(item: Any, group: str) -> dict[str, Any]:
    """The "plot", "style" or "norm" options that an object has been given for Bokeh."""
    return item.opts.get(group, backend="bokeh", defaults=False).kwargs


def styled(item: Any, given: Mapping[str, Any]) -> Any:
    """As `item.opts(backend="bokeh", **given)` for an object that has no options yet, without its slow bookkeeping."""
    kind = type(item).__name__
    groups: dict[str, dict[str, Any]] = {}
    for name, value in given.items():
        if name not in _groups(kind):
            raise ValueError(f"A {kind} has no option {name!r}.")
        groups.setdefault(_groups(kind)[name], {})[name] = value
    return hv.opts.apply_groups(item, {kind: groups}, backend="bokeh", clone=False)


@cache
def _groups(kind: str) -> dict[str, str]:
    """Whether each option is one of "plot", "style" or "norm". One that is in several counts as the last."""
    groups = hv.Store.options(backend="bokeh")[kind].groups
    return {name: group for group in ("style", "plot", "norm") for name in groups[group].allowed_keywords}


def accepted(element: Any, given: Mapping[str, Any], backend: str) -> dict[str, Any]:
    """Those of the `given` options that this kind of element has in `backend`."""
    known = _keywords(element.__class__, backend)
    return {name: value for name, value in given.items() if name in known}


@cache
def _keywords(kind: Any, backend: str) -> frozenset[str]:
    plot = hv.Store.registry[backend].get(kind)
    plot = next(iter(getattr(plot, "plot_classes", {}).values()), plot)  # some elements choose among several
    return frozenset([*plot.param, *plot.style_opts]) if plot else frozenset()
