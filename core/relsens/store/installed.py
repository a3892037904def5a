"""Tells installed code from the user's own, and one installed version from another."""

import hashlib
import os
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

LIBRARIES = tuple(
    {sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib", "purelib", "platlib")}
)
# A new version of these changes a model's outputs by rounding at most.
_STABLE = frozenset([*sys.stdlib_module_names, "numpy", "scipy", "relsens"])


def module_of(item: Any) -> str:
    return item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", None) or ""


def is_installed(item: Any) -> bool:
    """Whether a module, class or function is installed, as opposed to being the user's own."""
    if isinstance(item, FunctionType):
        return item.__code__.co_filename.startswith((*LIBRARIES, "<frozen"))
    package = module_of(item).partition(".")[0]
    file = getattr(sys.modules.get(module_of(item)), "__file__", None)
    # The file decides where there is one: a user's `profile.py` is not Python's.
    return package == "relsens" or (
        file.startswith(LIBRARIES) if file else package in sys.stdlib_module_names
    )


def is_stable(module: str) -> bool:
    return module.partition(".")[0] in _STABLE


def version_of(module: str) -> bytes:
    """A hash of the installed package that holds `module`. A user's own package may change under one number."""
    package = None if is_stable(module) else sys.modules.get(module.partition(".")[0])
    places = getattr(package, "__path__", None) or [getattr(package, "__file__", None) or ""]
    return b"".join(_hashed(place) for place in places if place.startswith(LIBRARIES))


@cache  # a process goes on running the code that it imported
def _hashed(place: str) -> bytes:
    digest = hashlib.sha256()
    for file in sorted(Path(place).rglob("*")) or [Path(place)]:
        if file.is_file() and file.suffix != ".pyc":
            size = file.stat().st_size
            digest.update(file.read_bytes() if size < 1e6 else str(size).encode())
    return digest.digest()
