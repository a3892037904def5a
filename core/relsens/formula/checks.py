"""Checks a formula's graph against a problem: its names, the sizes of its vectors, and its constant parts."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from relsens import limits
from relsens.errors import ProblemError, suggestion
from relsens.formula.operations import CONSTANTS, REDUCTIONS, operation_of
from relsens.formula.parser import Graph, Node
from relsens.formula.tape import Tape
from relsens.formula.vectors import place_of

_CONSTANT_ENTRIES = 10**7
"""In all constant parts of a formula together, which are computed here."""


def checked_length(graph: Graph, sizes: Mapping[str, int | None], parameters: Collection[str]) -> int | None:
    """The length of the formula's value, or None for a scalar. Raises `ProblemError` at any fault."""
    for name in graph.named:
        if name in sizes or name in parameters:
            raise ProblemError(
                f"{name!r} names both an expression and a variable or parameter.", f"expressions.{name}"
            )
    lengths: list[int | None] = []
    constants: dict[int, Any] = {}
    entries = 0
    for index, (node, field) in enumerate(zip(graph.nodes, graph.fields, strict=True)):
        if node.leaf in sizes or node.leaf in parameters:
            lengths.append(sizes.get(str(node.leaf)))
            continue
        if node.operation == "name" and node.leaf not in CONSTANTS:
            hint = suggestion(str(node.leaf), [*sizes, *parameters, *graph.expressions, "pi"])
            raise ProblemError(
                f"The formula uses {node.leaf!r}, which is no variable or parameter.{hint}", field
            )
        try:
            lengths.append(_length(node, [lengths[argument] for argument in node.arguments]))
            if node.operation == "interp" and node.arguments[1] in constants:
                _check_rising(constants[node.arguments[1]][:, 0])
            if all(argument in constants for argument in node.arguments):
                if (entries := entries + (lengths[-1] or 1)) > _CONSTANT_ENTRIES:
                    raise ProblemError(
                        f"The formula's constant parts hold over {_CONSTANT_ENTRIES:,} numbers."
                    )
                constants[index] = _constant(node, constants)
        except ProblemError as error:
            raise ProblemError(str(error), field) from None
    return lengths[graph.root]


def constant_vector(text: str, field: str) -> list[float]:
    """The value of a formula without names, such as "linspace(0, 20, 41)"."""
    graph = Graph(text, {}, field)
    for node in graph.nodes:
        if node.operation == "name" and node.leaf not in CONSTANTS:
            raise ProblemError(f"It may hold only numbers, and no name such as {node.leaf!r}.", field)
    checked_length(graph, {}, ())
    return np.ravel(Tape(graph.nodes, graph.needed_by(graph.root)).forward({})[graph.root]).tolist()


def _constant(node: Node, constants: Mapping[int, Any]) -> Any:
    if not node.arguments:
        return np.float64(CONSTANTS.get(str(node.leaf), node.leaf))
    limits.checkpoint()
    operands = [constants[argument] for argument in node.arguments]
    with np.errstate(all="ignore"):
        value = operation_of(*node).apply(*operands)
    if not np.isfinite(value).all():
        shown = (f"{np.ravel(item)[0]:g}" if np.size(item) == 1 else "a list" for item in operands)
        raise ProblemError(
            f"A constant part of the formula is too large or undefined: {node.operation!r} of "
            f"{' and '.join(shown)}."
        )
    return value


def _check_rising(xs: Any) -> None:
    if len(falls := np.flatnonzero(np.diff(xs) <= 0)):
        raise ProblemError(
            f"In interp(x, xs, ys), xs must rise, but {xs[falls[0] + 1]:g} follows {xs[falls[0]]:g}."
        )


def _length(node: Node, lengths: list[int | None]) -> int | None:
    """The length of an operation's result, from those of its arguments; None for a scalar."""
    operation = node.operation
    vectors = sorted({length for length in lengths if length is not None})
    if operation in ("list", "linspace"):
        if vectors:
            raise ProblemError(
                f"{'A list' if operation == 'list' else 'linspace()'} takes single numbers, not vectors."
            )
        return len(lengths) if operation == "list" else int(node.leaf)
    if operation == "interp":
        if lengths[1] != lengths[2] or (lengths[1] or 0) < 2:
            raise ProblemError(
                "In interp(x, xs, ys), xs and ys must be lists of the same length, at least 2; they have "
                f"{lengths[1] or 1} and {lengths[2] or 1} entries."
            )
        return lengths[0]
    if operation in ("index", "slice"):
        return _length_of_part(str(node.leaf), lengths[0])
    if len(vectors) > 1:
        raise ProblemError(f"{operation!r} joins vectors of different sizes, {vectors[0]} and {vectors[1]}.")
    if operation in (*REDUCTIONS, "cumsum") and not vectors:
        raise ProblemError(
            f"{operation.partition('-')[0]}() with one argument needs a vector: a list, or a variable with a size."
        )
    return vectors[0] if vectors and operation not in REDUCTIONS else None


def _length_of_part(written: str, length: int | None) -> int | None:
    if length is None:
        raise ProblemError(f"[{written}] needs a vector before it: a list, or a variable with a size.")
    if isinstance(place := place_of(written), slice):
        if count := len(range(length)[place]):
            return count
    elif -length <= place < length:
        return None
    raise ProblemError(
        f"[{written}] takes nothing from a vector whose components are counted from 0 to {length - 1}."
    )
