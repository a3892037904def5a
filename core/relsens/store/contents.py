"""Follows a Python function to all the code and data on which its outputs can depend.

Stores of the first release know a model by the hash of `Contents.parts` alone, so those parts must stay as they are.
Whatever else identifies the model goes to `Contents.further`.
"""

import builtins
import dataclasses
import enum
import functools
import inspect
import io
import logging
import os
import threading
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from types import (
    BuiltinMethodType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from relsens.store.counters import counters_of, without_counter
from relsens.store.frozen_names import frozen_name, with_frozen_names
from relsens.store.inspection import (
    RecordingPickler,
    cached_results,
    enclosed,
    has_hidden_state,
    imported_within,
    is_added_builtin,
    is_made_to_order,
    is_readable,
    is_wholly_own,
    own_class,
    slots,
    wrapped_by,
)
from relsens.store.installed import is_installed, is_stable, module_of, version_of
from relsens.store.usage import Usage, nested_code

_PLAIN = str | bytes | int | float | complex | np.generic | os.PathLike | None
_WITHOUT_EFFECT = (
    type(threading.Lock()), type(threading.RLock()), threading.Condition, logging.Handler,
    type(vars(type)["__name__"]), MemberDescriptorType,
)  # fmt: skip
# Python's own entries in a class or a module, which say nothing new about it.
_BOOKKEEPING = {
    "__new__",
    "__init_subclass__",
    "__class_getitem__",
    "__class__",
    "__loader__",
    "__objclass__",
    "__dataclass_builtins_object__",
    "__wrapped__",
}


def usage_of(functions: list[Any]) -> Usage:
    """What the user's code reads, of all that `functions` can reach."""
    survey = Contents(None)
    deque(survey.parts(functions), maxlen=0)
    deque(survey.further(), maxlen=0)
    methods = {item: name for item, name in survey.methods.items() if survey.visits[id(item)] == 1}
    return Usage((item for item in survey.functions if item not in methods), methods)


class Contents:
    """One pass over a model. Counters and logs are left out where `usage` shows that nothing reads them."""

    def __init__(self, usage: Usage | None) -> None:
        self.usage = usage
        self.functions: list[FunctionType] = []
        self.methods: dict[FunctionType, str] = {}
        """Functions that run only if some code names them, with their names."""
        self.visits: Counter[int] = Counter()
        self.texts: Counter[str] = Counter()
        """How often each text or path can bear on an output. Any of them may name a file."""
        self.opaque: set[str] = set()
        """The types of the objects whose state cannot be read."""
        self.changing: set[str] = set()
        """The names that the model's code both adds to and reads."""
        self.cached: list[Any] = []
        """What the user's cached functions remember from before the run."""
        self.parts_suffice = True
        """Whether `parts` holds everything, so that a store of the first release can be trusted."""
        self._seen: dict[int, tuple[int, Any]] = {}
        self._further: deque[Any] = deque()

    def parts(self, item: Any) -> Iterator[Any]:
        """Plain data that stands for `item`."""
        if isinstance(item, _PLAIN):
            if isinstance(item, str | os.PathLike):
                self.texts[os.fsdecode(item)] += 1
            self._add_own_class(item)
            yield repr(item)
        elif isinstance(item, np.ndarray) and item.dtype != object:
            self._add_array_details(item)
            yield from ((item.shape, item.dtype.str), item.tobytes())
        elif isinstance(item, set | frozenset):
            members = sorted(item, key=repr)
            self.texts.update(member for member in members if isinstance(member, str))
            self._add(*(member for member in members if not isinstance(member, _PLAIN)))
            self._add_own_class(item)
            yield list(map(repr, members))
        elif isinstance(item, tuple):
            yield len(item)
            if not is_installed(type(item)):  # a named tuple may have methods
                yield from self.parts(type(item))
                self._add(*getattr(item, "__dict__", {}).items())
            for member in item:
                yield from self.parts(member)
        else:
            self.visits[id(item)] += 1
            if id(item) in self._seen:
                yield "again", self._seen[id(item)][0]
            else:
                self._seen[id(item)] = len(self._seen), item  # held, so that its id is not reused
                yield type(item).__name__
                yield from self.parts(self._members(item))

    def further(self) -> Iterator[Any]:
        """What identifies the model besides the `parts` given so far."""
        while self._further:  # each object is taken apart once
            yield from self.parts(self._further.popleft())

    def _add(self, *items: Any) -> None:
        """Inputs of the model that `parts` misses."""
        if items:
            self._further.append(items)
            self.parts_suffice = False

    def _refine(self, *items: Any) -> None:
        """Details that hardly ever tell two models apart, such as the module of a library's function."""
        self._further.append(items)

    def _add_own_class(self, item: Any) -> None:
        """The class and the attributes of a number, a text or an array of the user's own type."""
        if type(item).__module__ != "builtins" and not is_installed(type(item)):
            self._add_once(item, type(item), getattr(item, "__dict__", None))

    def _add_once(self, owner: Any, *items: Any) -> None:
        if id(owner) not in self._seen and not self.visits[id(owner)]:
            self.visits[id(owner)] += 1
            self._add(*items)

    def _add_array_details(self, array: np.ndarray) -> None:
        if array.dtype.names:
            self._add(str(array.dtype))
        if array.dtype.hasobject or array.dtype.kind == "T":  # their bytes are addresses
            self._add(array.tolist())
        if type(array) not in (np.ndarray, np.memmap):  # a mask, a unit, or the product of np.matrix
            self._add_once(array, type(array), getattr(array, "__dict__", None), np.asarray(array))

    def _members(self, item: Any) -> tuple[Any, ...]:
        """What an item is made of."""
        match item:
            case list() | np.ndarray():
                if isinstance(item, np.ndarray) and item.ndim == 0:
                    return (item.item(),)
                return *item, *self._of_container(item)
            case dict():
                return *item.items(), *self._of_container(item)
            case CodeType():
                self.texts.subtract(self.usage.idle_texts.get(item, ()) if self.usage else ())
                self._refine(item.co_argcount, item.co_freevars, item.co_exceptiontable)
                return item.co_code, item.co_consts, item.co_names, item.co_varnames
            case functools.partial():
                self._add_own_class(item)
                return item.func, item.args, item.keywords
            case MethodType():
                return item.__func__, item.__self__
            case property():
                return (item.fget,)
            case FunctionType() | type() | ModuleType() if is_installed(item):
                return self._of_installed(item)
            case FunctionType():
                return self._of_function(item)
            case type():
                return self._of_class(item)
            case ModuleType():
                return (self._named(vars(item), vars(item).values(), are_attributes=False),)
        return self._of_object(item)

    def _of_container(self, item: Any) -> tuple[Any, ...]:
        if getattr(item, "default_factory", None) not in (None, int, float, list, set, dict):
            self._add(item.default_factory)
        self._add(*slots(item))
        if is_installed(type(item)):
            self._refine(getattr(item, "default_factory", None), getattr(item, "__dict__", None) or None)
        return own_class(item)

    def _of_installed(self, item: Any) -> tuple[Any, ...]:
        module, wrapped = module_of(item), getattr(item, "__wrapped__", None)
        self._refine(frozen_name(module), version_of(module))
        if isinstance(item, FunctionType) and is_made_to_order(item):
            self._add(*(value for value in enclosed(item).values() if value is not wrapped))
            self._refine(item.__defaults__, item.__kwdefaults__)
        if isinstance(item, ModuleType) and self.usage and not is_stable(module):
            settings = {name: vars(item)[name] for name in sorted(self.usage.uses(vars(item)))}
            self._refine({name: value for name, value in settings.items() if not callable(value)})
        return frozen_name(item.__name__), wrapped

    def _of_function(self, function: FunctionType) -> tuple[Any, ...]:
        self.functions.append(function)
        code, scope = function.__code__, function.__globals__
        names = [name for inner in nested_code(code) for name in inner.co_names]
        outside = {name: scope[name] for name in names if name in scope} | enclosed(function)
        for name, item in outside.items():
            if (
                isinstance(item, str | os.PathLike)
                and self.usage
                and self.usage.ignores(name, "", is_attribute=False)
            ):
                self.texts[os.fsdecode(item)] -= 1
        self._add(
            *(
                item
                for name in names
                if name not in scope and is_added_builtin(item := vars(builtins).get(name))
            )
        )
        named = self._named(outside, [function], are_attributes=False)
        named += self._named(vars(function), [function], are_attributes=True)
        for module in imported_within(function):
            (self._refine if is_installed(module) else self._add)(module)
        return code, function.__defaults__, function.__kwdefaults__, tuple(sorted(named, key=itemgetter(0)))

    def _of_class(self, kind: type) -> tuple[Any, ...]:
        if is_wholly_own(kind):
            for name, member in vars(kind).items():
                if isinstance(member, FunctionType) and name[:2] != "__":
                    self.methods[member] = name
                elif name in ("__repr__", "__eq__", "__hash__") and member and dataclasses.is_dataclass(kind):
                    generated = inspect.unwrap(member)
                    if isinstance(generated, FunctionType) and generated.__code__.co_filename == "<string>":
                        self.methods[generated] = name
        if not is_installed(type(kind)):
            self._add(type(kind))
        return kind.__bases__, self._named(vars(kind), vars(kind).values(), are_attributes=True, owner=kind)

    def _of_object(self, item: Any) -> tuple[Any, ...]:
        kind, is_own = type(item), not is_installed(type(item))
        if wrapped := inspect.getattr_static(item, "pyfunc", None) or wrapped_by(item):
            self.cached += [] if is_installed(wrapped) else cached_results(item)
            if is_own:
                self._add(kind, {name: value for name, value in vars(item).items() if name[:2] != "__"})
            elif isinstance(item, np.vectorize):
                self._refine(item.otypes, item.signature)
            else:
                self._refine(frozen_name(module_of(item)))
            return (wrapped,)
        if is_own and hasattr(item, "__dict__"):
            self._add(*slots(item))
            if has_hidden_state(kind) and not isinstance(item, enum.Enum):
                self._add(self._pickled(item))
            return kind, self._named(vars(item), vars(kind).values(), are_attributes=True, owner=kind)
        if (pickled := self._pickled(item)) is None:
            return kind, getattr(item, "__dict__", None)
        return pickled, *own_class(item)

    def _pickled(self, item: Any) -> bytes | None:
        """The item's state as a pickle. Without one, what can be read of the state is added instead."""
        pickler = RecordingPickler(buffer := io.BytesIO(), protocol=4)
        try:
            pickler.dump(item)
        except Exception:  # a lock, an open file or a factorisation
            self._add_unpicklable(item)
            return None
        self.texts.update(pickler.texts)
        # A pickle holds only the names of functions and classes.
        unseen = (code for code in pickler.code if code is not type(item) and id(code) not in self._seen)
        self._add(*(code for code in unseen if not is_installed(code)))
        self._refine(*sorted({version_of(module_of(code)) for code in pickler.code}))
        return with_frozen_names(buffer.getvalue())

    def _add_unpicklable(self, item: Any) -> None:
        kind, owner = type(item), item.__self__ if isinstance(item, BuiltinMethodType) else item
        if isinstance(owner, _WITHOUT_EFFECT) or (isinstance(item, io.IOBase) and not is_readable(item)):
            return
        if isinstance(item, BuiltinMethodType):
            self._add(item.__name__, owner)
        elif isinstance(
            item, MappingProxyType | deque | type({}.values()) | type({}.keys()) | type({}.items())
        ):
            self._add(list(item.items() if isinstance(item, Mapping) else item))
        elif kind.__name__ == "SuperLU":  # SciPy's sparse factorisation
            self._add(item.L.tocoo().coords, item.L.data, item.U.tocoo().coords, item.U.data)
            self._add(item.perm_r, item.perm_c)
        elif has_hidden_state(kind) and kind.__name__ not in ("SimpleNamespace", "_abc_data"):
            self.opaque.add(kind.__name__)
        else:
            self._add(*slots(item))

    def _named(
        self, values: Mapping[str, Any], users: Iterable[Any], *, are_attributes: bool, owner: type = object
    ) -> tuple[Any, ...]:
        """Values with their names, without Python's own and without the counters of the functions in `users`."""
        kept = {}
        for name, item in values.items():
            if name[:2] != "__" or isinstance(item, FunctionType):
                kept[name] = item
            elif name not in _BOOKKEEPING and (callable(item) or not self.usage or self.usage.uses([name])):
                if name == "__file__":
                    self._refine(os.path.dirname(item))
                elif self.usage or name[-2:] != "__" or callable(item):
                    (self._refine if name in ("__name__", "__doc__") else self._add)(name, item)
        for name, key, is_log in counters_of(users, are_attributes=are_attributes):
            if self.usage is None or name not in kept:
                continue
            if (without := without_counter(kept[name], key, is_log=is_log)) is kept[name]:
                continue
            # An installed base class can read an attribute without our seeing it.
            if is_wholly_own(owner) and self.usage.ignores(name, key, is_attribute=are_attributes):
                kept[name] = without
            else:
                self.changing.add(name)
                self.parts_suffice = False
        return tuple((name, kept[name]) for name in sorted(kept))
