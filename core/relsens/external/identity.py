"""What makes a model the same model: its code and the data that the code refers to, hashed."""

import contextlib
import functools
import hashlib
import inspect
import io
import os
import pickle
import re
import sys
import sysconfig
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from relsens.errors import SettingsError
from relsens.external.program import Program
from relsens.problem.function import Function

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
# What a model only adds to, such as a count of its calls or a log, changes from run to run and is no input.
_TALLY = re.compile(
    r"(?P<dot>\.)?(?P<name>\w+)(?:\[(?P<key>[^\]\n]*)\])?\s*(?:\+=|\.(?P<method>append|extend|add|write)\()"
)


def identify(model: Function) -> str:
    """A hash that changes with the model. In doubt it changes: a repeated call is better than a stale one."""
    digest = hashlib.sha256()
    if model.identity is not None:
        parts: Iterable[Any] = ["named", model.identity]
    elif isinstance(model, Program):
        parts = _program_parts(model)
    else:
        parts = _Walk().parts([model.function, model.gradient_function])
    try:
        for part in parts:
            digest.update(hashlib.sha256(part if isinstance(part, bytes) else ascii(part).encode()).digest())
    except (RecursionError, OSError) as error:
        raise SettingsError(
            f"The model cannot be identified ({error}); give it an identity.", "store"
        ) from None
    return digest.hexdigest()


def _program_parts(program: Program) -> Iterator[Any]:
    yield program.template, program.input_file, program.output_file, program.pattern, program.formula.text
    for word in program.command:
        yield _content(Path(word)) if os.path.isabs(word) and os.path.isfile(word) else word
    for path in program.files:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            yield file.relative_to(path.parent).as_posix(), file.is_file() and _content(file)


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _is_library(item: Any) -> bool:
    """Whether a module, class or function is installed, as opposed to being the user's own."""
    if isinstance(item, FunctionType):
        return item.__code__.co_filename.startswith((*_LIBRARIES, "<frozen"))
    name = item.__name__ if isinstance(item, ModuleType) else item.__module__
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return name.partition(".")[0] in (*sys.stdlib_module_names, "relsens") or file.startswith(_LIBRARIES)


class _Walk:
    """Follows a function to the user's other functions and data. Installed code counts by its name."""

    def __init__(self) -> None:
        self.seen: dict[int, tuple[int, Any]] = {}

    def parts(self, item: Any) -> Iterator[Any]:
        if isinstance(item, str | bytes | int | float | complex | np.generic | os.PathLike | None):
            yield repr(item)
        elif isinstance(item, np.ndarray) and item.dtype != object:
            yield from ((item.shape, item.dtype.str), item.tobytes())
        elif isinstance(item, set | frozenset):
            yield sorted(map(repr, item))
        elif isinstance(item, tuple):
            yield len(item)
            if not _is_library(type(item)):  # a named tuple may have methods
                yield from self.parts(type(item))
            for member in item:
                yield from self.parts(member)
        elif id(item) in self.seen:
            yield "again", self.seen[id(item)][0]
        else:
            self.seen[id(item)] = len(self.seen), item  # held, so that its id is not reused
            yield type(item).__name__
            yield from self.parts(self._members(item))

    def _members(self, item: Any) -> tuple[Any, ...]:
        """What an item is made of."""
        match item:
            case list() | np.ndarray():
                return *item, *_own_class(item)
            case dict():
                return *item.items(), *_own_class(item)
            case CodeType():
                return item.co_code, item.co_consts, item.co_names, item.co_varnames
            case functools.partial():
                return item.func, item.args, item.keywords
            case MethodType():
                return item.__func__, item.__self__
            case property():
                return (item.fget,)
            case FunctionType() | type() | ModuleType() if _is_library(item):
                return item.__name__, getattr(item, "__wrapped__", None)
            case FunctionType():
                return self._of_function(item)
            case type():
                return item.__bases__, _named(vars(item), vars(item).values(), are_attributes=True)
            case ModuleType():
                return (_named(vars(item), vars(item).values(), are_attributes=False),)
        return self._of_object(item)

    def _of_function(self, function: FunctionType) -> tuple[Any, ...]:
        code, scope = function.__code__, function.__globals__
        outside = {name: scope[name] for name in _names(code) if name in scope}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not yet assigned
                outside[name] = cell.cell_contents
        named = _named(outside, [function], are_attributes=False)
        named += _named(vars(function), [function], are_attributes=True)
        return code, function.__defaults__, function.__kwdefaults__, tuple(sorted(named, key=itemgetter(0)))

    def _of_object(self, item: Any) -> tuple[Any, ...]:
        if wrapped := getattr(item, "__wrapped__", None) or getattr(item, "pyfunc", None):
            return (wrapped,)
        if not _is_library(type(item)) and hasattr(item, "__dict__"):
            return type(item), _named(vars(item), vars(type(item)).values(), are_attributes=True)
        try:
            return pickle.dumps(item, protocol=4), *_own_class(item)  # a pickle holds only the class's name
        except Exception:  # a lock, an open file or a factorisation
            return type(item), getattr(item, "__dict__", None)


def _own_class(item: Any) -> tuple[Any, ...]:
    """The item's class and attributes, if that class is the user's own."""
    return () if _is_library(type(item)) else (type(item), getattr(item, "__dict__", None))


def _named(values: Mapping[str, Any], users: Iterable[Any], *, are_attributes: bool) -> tuple[Any, ...]:
    """Values with their names, without Python's own and without the tallies of the functions in `users`."""
    kept = {name: item for name, item in values.items() if name[:2] != "__" or isinstance(item, FunctionType)}
    for user in users:
        for tally in _tallies(user):
            name = tally["name"]
            # `load += 1` leaves `self.load` alone, and a global `load` too if there is a local one.
            is_meant = bool(tally["dot"]) if are_attributes else _is_outer_variable(tally, user.__code__)
            if name in kept and is_meant:
                kept[name] = _without_tally(kept[name], tally["key"] or "", is_log=bool(tally["method"]))
    return tuple((name, kept[name]) for name in sorted(kept))


def _tallies(user: Any) -> Iterator[re.Match[str]]:
    if isinstance(user, FunctionType) and not _is_library(user):
        with contextlib.suppress(OSError):  # no source
            yield from _TALLY.finditer(inspect.getsource(user.__code__))


def _is_outer_variable(tally: re.Match[str], code: CodeType) -> bool:
    return not tally["dot"] and tally["name"] not in (*code.co_varnames, *code.co_cellvars)


def _without_tally(item: Any, key: str, *, is_log: bool) -> Any:
    if key and isinstance(item, dict):
        return {name: value for name, value in item.items() if name != key.strip("\"'")}
    if key:
        return None if isinstance(item, list) and len(item) == 1 else item
    return None if isinstance(item, list | set | deque | io.IOBase if is_log else int | float) else item


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
