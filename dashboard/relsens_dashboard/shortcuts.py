"""Shortcuts through Bokeh's properties, on which a server spends most of the time of opening a page.

Bokeh works out and validates a property's default each time that it is read, and it reads them all whenever it
builds, searches or serialises a model. These versions remember the answer for each class.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import bokeh
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.wrappers import PropertyValueDict, PropertyValueList, PropertyValueSet
from bokeh.settings import settings
from packaging.version import Version

_IMMUTABLE = (type(None), bool, int, float, str)
_CONTAINERS = (PropertyValueDict, PropertyValueList, PropertyValueSet)


@cache
def install() -> None:
    """They replace private methods, so releases that they were not tested on go without."""
    settings.perform_document_validation = False  # it only logs advice to the page's author
    if Version(bokeh.__version__) < Version("3.11"):
        PropertyDescriptor.has_unstable_default = _by_class(PropertyDescriptor.has_unstable_default)
        PropertyDescriptor._get = _with_known_defaults(PropertyDescriptor._get)


def _by_class(method: Callable[[Any, Any], bool]) -> Callable[[Any, Any], bool]:
    known: dict[tuple[Any, type], bool] = {}

    def remembered(descriptor: Any, model: Any) -> bool:
        if (key := (descriptor, type(model))) not in known:
            known[key] = method(descriptor, model)
        return known[key]

    return remembered


def _with_known_defaults(get: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    constants: dict[tuple[Any, type], Any] = {}
    empties: dict[tuple[Any, type], type] = {}

    def quick(descriptor: Any, model: Any) -> Any:
        name, state = descriptor.name, model.__dict__
        if name in state.get("_property_values", ()):
            return state["_property_values"][name]
        if "_property_values" not in state or name in (state.get("__themed_values__") or ()):
            return get(descriptor, model)
        if (key := (descriptor, type(model))) in constants:
            return constants[key]
        own = state["_unstable_default_values"]
        if name in own:
            return own[name]
        if key in empties:
            own[name] = empty = empties[key](())
            empty._register_owner(model, descriptor)
            return empty
        value = get(descriptor, model)
        if name not in own and type(value) in _IMMUTABLE:
            constants[key] = value
        elif name in own and type(value) in _CONTAINERS and not value:
            empties[key] = type(value)
        return value

    return quick
