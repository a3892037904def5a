"""What Python can tell about a function, a class or an object without running it."""

import contextlib
import dis
import functools
import gc
import importlib
import importlib.util
import inspect
import io
import pickle
import sys
from collections.abc import Iterator
from types import (
    FunctionType,
    MemberDescriptorType,
    MethodDescriptorType,
    ModuleType,
)
from typing import Any

import numpy as np

from relsens.store.installed import LIBRARIES, is_installed, is_stable
from relsens.store.usage import nested_code

_HEAP_TYPE = 1 << 9  # the flag of every class that a class statement makes
_CACHE: Any = type(functools.cache(len))
_CLASS_BUILDERS = ("collections", "dataclasses", "reprlib")  # what they make follows from the class's fields


class RecordingPickler(pickle.Pickler):
    """A pickler that also collects the code and the texts that it meets."""

    def __init__(self, file: io.BytesIO, protocol: int) -> None:
        super().__init__(file, protocol)
        self.code: dict[Any, None] = {}
        self.texts: set[str] = set()

    def persistent_id(self, item: Any) -> str | None:
        if isinstance(item, FunctionType | type):
            self.code[item] = None
        elif isinstance(item, str):
            self.texts.add(item)
        # Each of SciPy's distributions refers to NumPy's global generator, whose state differs in every process.
        return "global generator" if item is getattr(np.random.random, "__self__", self) else None


def is_added_builtin(builtin: Any) -> bool:
    """Whether an entry of `builtins` is the user's own."""
    if builtin is None or builtin is Ellipsis or builtin is NotImplemented:
        return False
    return not is_installed(builtin) if isinstance(builtin, FunctionType | type) else not callable(builtin)


def own_class(item: Any) -> tuple[Any, ...]:
    """The item's class and attributes, if that class is the user's own."""
    return () if is_installed(type(item)) else (type(item), getattr(item, "__dict__", None))


def wrapped_by(item: Any) -> Any:
    """What a decorator wraps. An object that answers to every name, such as a C library, wraps nothing."""
    return item.__wrapped__ if inspect.getattr_static(item, "__wrapped__", None) is not None else None


def is_wholly_own(kind: type) -> bool:
    return all(not is_installed(base) or base.__module__ in ("abc", "typing") for base in kind.__mro__[:-1])


def has_hidden_state(kind: type) -> bool:
    """Whether a base class is written in C, so that attributes do not show all of an instance."""
    return any(map(_is_native, kind.__mro__[:-1])) or not kind.__flags__ & _HEAP_TYPE


def _is_native(kind: type) -> bool:
    maker = vars(kind).get("__new__")
    return (maker is not None and not isinstance(maker, staticmethod)) or any(
        isinstance(member, MethodDescriptorType) and member.__objclass__ is kind
        for member in vars(kind).values()
    )


def cached_results(function: Any) -> list[Any]:
    """What a function under `functools.cache` or `lru_cache` remembers. Only the garbage collector can list it."""
    if not (isinstance(function, _CACHE) and function.cache_info().currsize):
        return []
    info, held = function.cache_info(), gc.get_referents(function)
    if info.maxsize is None:
        return [item for item in held if isinstance(item, dict) and item is not vars(function)]
    # A cache of limited size lists each entry's key, result and type before anything else of its own.
    return [item for item in held if not isinstance(item, type)][: 2 * info.currsize]


def slots(item: Any) -> Iterator[tuple[str, Any]]:
    for base in type(item).__mro__:
        for name, member in vars(base).items() if "__slots__" in vars(base) else ():
            if isinstance(member, MemberDescriptorType) and hasattr(item, name):
                yield name, getattr(item, name)


def is_readable(file: io.IOBase) -> bool:
    return not file.closed and file.readable()


def is_made_to_order(function: FunctionType) -> bool:
    """Whether a library's factory or decorator made a function, whose name then does not say what it does."""
    if function.__globals__.get("__name__") in _CLASS_BUILDERS:
        return False
    module = sys.modules.get(function.__module__)
    found = functools.reduce(
        lambda at, name: getattr(at, name, None), function.__qualname__.split("."), module
    )
    is_same = function in (found, getattr(found, "__func__", None), getattr(found, "__wrapped__", None))
    return not (is_same and is_installed(module))


def enclosed(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            values[name] = cell.cell_contents
    return values


def imported_within(function: FunctionType) -> Iterator[ModuleType]:
    """The modules that a function imports when it runs. They are imported now, so that they can be read."""
    for code in nested_code(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME" or _is_stable_library(step.argval, level.argval):
                continue
            # If the model reaches a broken import, it will say itself what is wrong.
            with contextlib.suppress(Exception):
                yield importlib.__import__(
                    step.argval, function.__globals__, None, members.argval, level.argval
                )


def _is_stable_library(name: str, level: int) -> bool:
    if level or not is_stable(name):
        return False
    spec = importlib.util.find_spec(name.partition(".")[0])
    return (
        not (spec and spec.has_location)
        or name.startswith("relsens")
        or str(spec.origin).startswith(LIBRARIES)
    )
