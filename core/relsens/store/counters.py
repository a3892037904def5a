"""Finds what a model adds to. A count of its calls or a log changes from run to run, and may be no input."""

import contextlib
import inspect
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from types import (
    FunctionType,
)
from typing import Any

from relsens.store.installed import is_installed
from relsens.store.usage import APPENDERS

_COUNTER = re.compile(
    rf"(?P<dot>\.)?(?P<name>\w+)(?:\[(?P<key>[^\]\n]*)\])?\s*(?:\+=|\.(?P<method>{'|'.join(APPENDERS)})\()"
)


def counters_of(users: Iterable[Any], *, are_attributes: bool) -> Iterator[tuple[str, str, bool]]:
    """The name and the key of what these functions add to, and whether they append rather than count."""
    for user in users:
        if not isinstance(user, FunctionType) or is_installed(user):
            continue
        code = user.__code__
        with contextlib.suppress(OSError):  # no source
            for found in _COUNTER.finditer(inspect.getsource(code)):
                # `load += 1` leaves `self.load` alone, and a global `load` too if there is a local one.
                is_outer = not found["dot"] and found["name"] not in (*code.co_varnames, *code.co_cellvars)
                if found["dot"] if are_attributes else is_outer:
                    yield found["name"], (found["key"] or "").strip("\"'"), bool(found["method"])


def without_counter(item: Any, key: str, *, is_log: bool) -> Any:
    """`item` without its counter or log `key`, or None if it is one itself. Any other item comes back as it is."""
    kinds = (list, set, deque, io.IOBase) if is_log else (int, float)
    if key and isinstance(item, dict):
        is_counter = key in item and isinstance(item[key], kinds)
        return {name: value for name, value in item.items() if name != key} if is_counter else item
    if key:
        is_counter = key == "0" and isinstance(item, list) and len(item) == 1 and isinstance(item[0], kinds)
        return None if is_counter else item
    return None if isinstance(item, kinds) else item
