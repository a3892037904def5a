"""The `[model]` table of a problem file. Reading it runs code, so only `allow_code` leads here."""

import importlib
import os
import sys
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from relsens.errors import ProblemError, suggestion
from relsens.external.program import Program
from relsens.files import toml
from relsens.limit_states.function import Function

_SHARED_KEYS = ("step", "identity")
_FUNCTION_KEYS = ("function", "gradient", "vectorized", *_SHARED_KEYS)
_PROGRAM_KEYS = (
    "command", "template", "template_file", "input_file", "output_file", "pattern", "formula", "files",
    "timeout", "work", "keep", *_SHARED_KEYS,
)  # fmt: skip


class FileModel(Function):
    """A model that remembers its table, so that it can be saved, and rebuilt by a worker."""

    table: dict[str, Any]
    folder: Path

    def __reduce__(self) -> tuple[Any, ...]:
        return from_table, (self.table, self.folder)


class _FileProgram(Program, FileModel):
    def bare(self) -> Program:
        stated = {"identity": f"{self.identity}, its output"} if self.identity is not None else {}
        return cast(Program, from_table(self.table | stated | {"formula": "output"}, self.folder))


def from_table(table: Any, folder: Path) -> Function:
    """The model that `table` names, with relative paths starting from `folder`."""
    toml.table(table, "model", dict.fromkeys([*_FUNCTION_KEYS, *_PROGRAM_KEYS]))
    if ("function" in table) == ("command" in table):
        raise ProblemError(
            '[model] needs one of function = "file.py:name", command = [...] and runs = "runs.csv".', "model"
        )
    folder = folder.resolve()
    model = _function(table, folder) if "function" in table else _program(table, folder)
    model.table, model.folder = table, folder
    return model


def to_table(model: FileModel, folder: Path) -> dict[str, Any]:
    """The table for a file in `folder`, with the paths of the files that it names adjusted."""

    def moved(name: str) -> str:
        if os.path.isabs(name) or not os.path.exists(model.folder / name):
            return name
        return os.path.relpath(model.folder / name, folder.resolve())

    table = dict(model.table)
    for key in table.keys() & {"function", "gradient"}:
        place, _, name = table[key].rpartition(":")
        if (model.folder / _file_name(place)).is_file():
            table[key] = f"{moved(_file_name(place))}:{name}"
    if "template_file" in table:
        table["template_file"] = moved(str(table["template_file"]))
    if "files" in table:
        table["files"] = [moved(name) for name in table["files"]]
    if isinstance(model, Program) and folder.resolve() != model.folder:
        table["command"] = list(model.command)
    return table


def _function(table: Mapping[str, Any], folder: Path) -> FileModel:
    options: dict[str, Any] = {"vectorized": False} | toml.table(table, "model", _FUNCTION_KEYS)
    for key in ("function", "gradient"):
        if key in options:
            options[key] = _named(options[key], folder)
    return FileModel(**options)


def _program(table: Mapping[str, Any], folder: Path) -> FileModel:
    options = dict(toml.table(table, "model", _PROGRAM_KEYS))
    if "template_file" in options:
        if "template" in options:
            raise ProblemError("[model] has both template and template_file; keep one.", "model")
        path = folder / str(options.pop("template_file"))
        try:
            options["template"] = path.read_text("utf-8-sig", "surrogateescape")
        except OSError as error:
            raise ProblemError(f"Cannot read the template {path}: {error.strerror}.", "model") from None
    return _FileProgram(**options, base=folder)


def _named(reference: Any, folder: Path) -> Callable[..., Any]:
    """The function that "file.py:name" or "package.module:name" stands for."""
    place, _, name = str(reference).rpartition(":")
    if not (place and name.isidentifier()):
        raise ProblemError(f'Name a function as "file.py:name" or "module:name", not {reference!r}.', "model")
    path = (folder / _file_name(place)).resolve()
    if place.endswith(".py") and not path.is_file():
        raise ProblemError(f"There is no file {path}.", "model")
    try:
        module = _module(path, path.read_bytes()) if path.is_file() else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise ProblemError(f"Importing {place} raised {type(error).__name__}: {error}", "model") from error
    if not callable(function := getattr(module, name, None)):
        raise ProblemError(f"{place} has no function {name!r}.{suggestion(name, dir(module))}", "model")
    return function


def _file_name(place: str) -> str:
    """A module beside the problem file may be named without its ending."""
    return place if place.endswith(".py") else f"{place}.py"


@lru_cache(maxsize=16)
def _module(path: Path, source: bytes) -> ModuleType:
    """Runs the file once for each content, with its neighbours importable, as they are for a script."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = ModuleType(f"relsens_model_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))
    return module
