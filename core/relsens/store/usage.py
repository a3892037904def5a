"""Which names a model's code reads, so that a counter or a log can be told from an input.

Reads are taken from the bytecode, which is what runs. The source can only excuse a read, at the exact position of
`count += 1`, `log.append(x)` and the like. So where the source is missing or out of date, every read counts.
"""

import ast
import contextlib
import dis
import linecache
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from types import CodeType, FunctionType

APPENDERS = ("append", "extend", "add", "write")
ENVIRONMENT = ("environ", "getenv")
_WHOLE = ""  # stands for a read of more than one key
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM")
_VARIABLE_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF")
# With these, code can read an attribute without spelling out its name.
_REFLECTION = {
    "getattr", "vars", "__dict__", "__getattribute__", "attrgetter", "methodcaller", "getmembers", "asdict",
    "astuple", "pickle", "cloudpickle", "locals", "format_map", "__match_args__",
}  # fmt: skip
# Calls that can report on a run or end it, but cannot change an output.
_INERT_CALLS = {
    "print", "debug", "info", "warning", "warn", "sleep", "kill", "getpid", "_exit", "exit", "len", "int", "float",
    "str", "get", "getenv", "exists", "getsize", "isfile", "is_file", "touch",
}  # fmt: skip

Position = tuple[int | None, int | None, str]
"""The line and the column at which a name or a text ends, and that name or text."""


class Usage:
    """The reads of `functions`, and of those `methods` that any of them can call by name."""

    def __init__(self, functions: Iterable[FunctionType], methods: Mapping[FunctionType, str]) -> None:
        self.variables: dict[str, set[str]] = defaultdict(set)
        """For each global or enclosed variable that is read, the constant keys by which."""
        self.attributes: dict[str, set[str]] = defaultdict(set)
        self.called: set[str] = set()
        """The names that are read in order to be called; without a source, all that are read."""
        self.idle_texts: dict[CodeType, set[str]] = {}
        """The texts that each code uses only to report or to stop, such as the name of a flag file."""
        self.opens_to_write = self.computes_environment_names = False
        self._excuses: dict[str, _Excuses] = {}
        functions, waiting = list(functions), dict(methods)
        # A handler could turn an exception into an output.
        self._raising_is_inert = not any(map(_catches, [*functions, *methods]))
        while functions:  # ends with the methods
            for function in functions:
                self._read(function)
            functions = [item for item, name in waiting.items() if self.reflects or name in self.attributes]
            waiting = {item: name for item, name in waiting.items() if item not in functions}

    def uses(self, names: Iterable[str]) -> set[str]:
        """Those of `names` that the code reads, as variables or as attributes."""
        return {name for name in names if name in self.variables or name in self.attributes}

    @property
    def reflects(self) -> bool:
        return bool(self.uses(_REFLECTION))

    def ignores(self, name: str, key: str, *, is_attribute: bool) -> bool:
        """Whether no output can depend on `name`, or on its entry `key` if one is given."""
        reads = self.attributes.get(name, set()) | (
            set() if is_attribute else self.variables.get(name, set())
        )
        return not self.reflects and not (reads & {_WHOLE, key} if key else reads)

    def _read(self, function: FunctionType) -> None:
        file = function.__code__.co_filename
        if file not in self._excuses:
            source = "".join(linecache.getlines(file, function.__globals__))
            self._excuses[file] = _Excuses(source, raising_is_inert=self._raising_is_inert)
        excuses = self._excuses[file]
        for code in nested_code(function.__code__):
            texts: dict[bool, set[str]] = {True: set(), False: set()}
            for step in dis.get_instructions(code):
                name, where = step.argval, step.positions or dis.Positions()
                position = where.end_lineno, where.end_col_offset, name
                is_local = step.opname == "LOAD_DEREF" and name not in function.__code__.co_freevars
                if step.opname == "MATCH_CLASS":
                    self.attributes["__match_args__"].add(_WHOLE)
                elif step.opcode in dis.hasconst and isinstance(name, str):
                    texts[position in excuses.harmless].add(name)
                elif step.opname in (*_ATTRIBUTE_LOADS, *_VARIABLE_LOADS) and not is_local:
                    self._load(position, excuses, is_attribute=step.opname in _ATTRIBUTE_LOADS)
            self.idle_texts[code] = texts[True] - texts[False]

    def _load(self, position: Position, excuses: "_Excuses", *, is_attribute: bool) -> None:
        name = position[2]
        self.opens_to_write |= position in excuses.writers
        if position in excuses.harmless or position in excuses.writers:
            return
        (self.attributes if is_attribute else self.variables)[name].add(excuses.keys.get(position, _WHOLE))
        self.computes_environment_names |= name in ENVIRONMENT and position in excuses.computed
        if position in excuses.calls or not excuses.calls:
            self.called.add(name)


def _catches(function: FunctionType) -> bool:
    """Whether a function has a handler of exceptions, other than that of a plain `with`."""
    return any(
        "suppress" in code.co_names
        or any(
            first.opname == "PUSH_EXC_INFO" and second.opname != "WITH_EXCEPT_START"
            for first, second in pairwise(dis.get_instructions(code))
        )
        for code in nested_code(function.__code__)
    )


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


class _Excuses:
    """The positions in one source file at which loading a name reads nothing of it, or only one key."""

    def __init__(self, source: str, *, raising_is_inert: bool) -> None:
        self.harmless: set[Position | None] = set()
        self.writers: set[Position | None] = set()
        """Where `open` opens a file only to write it."""
        self.keys: dict[Position | None, str] = {}
        self.calls: set[Position | None] = set()
        self.computed: set[Position | None] = set()
        """Where a name is indexed by, or called with, the value of an expression."""
        self._raising_is_inert = raising_is_inert
        with contextlib.suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(source)):
                self._note(node)

    def _note(self, node: ast.AST) -> None:
        match node:
            case (
                ast.Call(ast.Attribute(owner, "get"), [key, *_])
                | ast.Call(owner, [key, *_])
                | ast.Subscript(owner, key)
            ):
                if not isinstance(key, ast.Constant | ast.Name | ast.Attribute):
                    self.computed.add(_position(owner))
        if isinstance(node, ast.Call):
            self.calls.add(_position(node.func))
        match node:
            case ast.stmt() if self._is_inert(node):
                self.harmless.update(map(_position, ast.walk(node)))
            case ast.AugAssign(target, ast.Add()):
                self.harmless.add(_position(target.value if isinstance(target, ast.Subscript) else target))
            case ast.Call(ast.Attribute(target, method)) if method in APPENDERS:
                is_entry = isinstance(target, ast.Subscript) and isinstance(target.slice, ast.Constant)
                self.harmless.add(_position(target.value if is_entry else target))  # type: ignore[attr-defined]
            case ast.Subscript(value, ast.Constant(constant)):
                self.keys[_position(value)] = str(constant)
            case ast.Call(ast.Name("open") | ast.Attribute(_, "open") as opener, arguments, keywords):
                modes = arguments[1:2] if isinstance(opener, ast.Name) else arguments[:1]
                modes += [keyword.value for keyword in keywords if keyword.arg == "mode"]
                if any(getattr(mode, "value", "") in ("w", "a", "x", "wb", "ab") for mode in modes):
                    self.writers.add(_position(opener))

    def _is_inert(self, statement: ast.stmt) -> bool:
        """Whether a statement can only report or stop, as `if count > 100: raise ...` does."""
        match statement:
            case ast.If(test, body, orelse) | ast.While(test, body, orelse):
                return _only_reports(test) and all(map(self._is_inert, [*body, *orelse]))
            case ast.Raise() | ast.Assert():
                return self._raising_is_inert
            case ast.Expr(ast.Call(ast.Attribute(ast.Call(ast.Name("open")), "close"))):
                return True  # it leaves an empty file as a sign
            case ast.Expr(ast.Call() as call):
                return _only_reports(call)
        return False


def _only_reports(expression: ast.expr) -> bool:
    for node in ast.walk(expression):
        if isinstance(node, ast.NamedExpr) or (isinstance(node, ast.keyword) and node.arg == "file"):
            return False
        if isinstance(node, ast.Call) and (_position(node.func) or "?")[-1] not in _INERT_CALLS:
            return False
    return True


def _position(node: ast.AST) -> Position | None:
    if isinstance(node, ast.Name | ast.Attribute):
        return node.end_lineno, node.end_col_offset, node.id if isinstance(node, ast.Name) else node.attr
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.end_lineno, node.end_col_offset, node.value
    return None
