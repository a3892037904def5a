"""A limit state given as a formula, with exact derivatives by one reverse pass over its graph."""

import copy
import itertools
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from relsens import limits
from relsens.arrays import Array
from relsens.errors import ProblemError, suggestion
from relsens.problem.function import point_count, select
from relsens.problem.limit_state import Inputs, LimitState
from relsens.problem.operations import CONSTANTS, OPERATIONS, REDUCTIONS
from relsens.problem.parser import Graph

_VALUES = 2**25
"""The most numbers that one evaluation holds: 256 MB."""


class Formula(LimitState):
    """g as text, such as `"min(a - 3*b, c)"`. An outer `min` or `max` makes it a system of modes.

    >>> float(Formula("2*area", {"area": "w*t"}).value({"w": 2.0, "t": 3.0}))
    12.0
    """

    exact_gradient = True

    def __init__(self, text: str, expressions: Mapping[str, str] | None = None) -> None:
        if not isinstance(expressions or {}, Mapping):
            raise ProblemError("expressions must map names to formulas.", "expressions")
        self.text, self.expressions = text, dict(expressions or {})
        self.graph = Graph(text, self.expressions)
        self.root = self.graph.root
        self.continuous = all(
            self.graph.nodes[index].operation not in ("where", "atan2") for index in self._order
        )
        roots, self.cut_sets = _system(self.graph)
        self.modes = tuple(self._part(root) for root in roots)

    def _part(self, root: int) -> "Formula":
        part = copy.copy(self)
        del part._order
        part.root, part.modes, part.cut_sets = root, (), ()
        return part

    @cached_property
    def _order(self) -> list[int]:
        return self.graph.needed_by(self.root)

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        for name in self.expressions:
            if name in sizes or name in parameters:
                raise ProblemError(
                    f"{name!r} names both an expression and a variable or parameter.", f"expressions.{name}"
                )
        lengths: list[int | None] = []
        constants: dict[int, Any] = {}
        for index, (node, field) in enumerate(zip(self.graph.nodes, self.graph.fields, strict=True)):
            if node.leaf in sizes or node.leaf in parameters:
                lengths.append(sizes.get(str(node.leaf)))
                continue
            if node.operation == "name" and node.leaf not in CONSTANTS:
                hint = suggestion(str(node.leaf), [*sizes, *parameters, *self.expressions, "pi"])
                raise ProblemError(
                    f"The formula uses {node.leaf!r}, which is no variable or parameter.{hint}", field
                )
            lengths.append(_length(node.operation, [lengths[argument] for argument in node.arguments], field))
            if all(argument in constants for argument in node.arguments):
                with np.errstate(all="ignore"):
                    constants[index] = self._evaluate_node(index, constants, {})
                if not np.isfinite(constants[index]):
                    raise ProblemError(
                        f"A constant part of the formula is too large or undefined: {node.operation!r} of "
                        f"{' and '.join(f'{constants[argument]:g}' for argument in node.arguments)}.",
                        field,
                    )
        if lengths[self.root] is not None:
            raise ProblemError(
                "The limit state is a vector. Reduce it with sum(), min() or max().", "limit_state"
            )
        leaves = {self.graph.nodes[index].leaf for index in self._order}
        return frozenset(name for name in (*sizes, *parameters) if name in leaves)

    def _evaluate_node(self, index: int, values: Mapping[int, Any], inputs: Inputs) -> Any:
        operation, arguments, leaf = self.graph.nodes[index]
        if arguments:
            return OPERATIONS[operation].apply(*[values[argument] for argument in arguments])
        if isinstance(leaf, float):
            return np.float64(leaf)
        value = inputs[leaf] if leaf in inputs else CONSTANTS[leaf]
        return value.T if isinstance(value, np.ndarray) else np.float64(value)

    @cached_property
    def _program(self) -> list[tuple[int, str, tuple[int, ...], list[int]]]:
        """Each node with its operation, its arguments, and those of them that no later node needs."""
        last_use = {
            argument: index for index in self._order for argument in self.graph.nodes[index].arguments
        }
        program = []
        for index in self._order:
            operation, arguments, _ = self.graph.nodes[index]
            spent = [argument for argument in set(arguments) if last_use[argument] == index]
            program.append((index, operation, arguments, spent))
        return program

    def _forward(self, inputs: Inputs, keep: Collection[int]) -> dict[int, Any]:
        """The values of the nodes in `keep`. The rest are freed after their last use, to stay in cache."""
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for index, operation, arguments, spent in self._program:
                if not arguments:
                    values[index] = self._evaluate_node(index, values, inputs)
                    continue
                values[index] = OPERATIONS[operation].apply(*map(values.__getitem__, arguments))
                for argument in spent:
                    if argument not in keep:
                        del values[argument]
        return values

    def _slices(self, inputs: Inputs) -> list[Inputs]:
        """The points in parts, if a value for every node at every point would take too much memory."""
        arrays = [value for value in inputs.values() if isinstance(value, np.ndarray) and value.ndim]
        count = len(arrays[0]) if arrays else 1
        parts = min(count, 1 + len(self._order) * max((item.size for item in arrays), default=0) // _VALUES)
        edges = [count * part // parts for part in range(parts + 1)] if parts > 1 else []
        return [select(inputs, slice(*ends)) for ends in itertools.pairwise(edges)]

    def value(self, inputs: Inputs) -> Array:
        if parts := self._slices(inputs):
            found = (self._forward(part, ())[self.root] for part in parts)
            return np.concatenate(
                [np.broadcast_to(g, point_count(part)) for g, part in zip(found, parts, strict=True)]
            )
        return self._forward(inputs, ())[self.root]

    def mode_values(self, inputs: Inputs) -> Array:
        roots = [mode.root for mode in self.modes if isinstance(mode, Formula)]
        found = (self._forward(part, set(roots)) for part in self._slices(inputs) or [inputs])
        return np.hstack(
            [np.array(np.broadcast_arrays(*(values[root] for root in roots))) for values in found]
        )

    def gradient(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array | float]:
        if not (parts := self._slices(inputs)):
            return self._backward(inputs, names)
        gradient = {name: np.empty(np.shape(inputs[name]) or point_count(inputs)) for name in names}
        start = 0
        for part in parts:
            rows = slice(start, start := start + point_count(part))
            for name, slope in self._backward(part, names).items():
                gradient[name][rows] = slope
        return gradient

    def _backward(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array | float]:
        values = self._forward(inputs, range(len(self.graph.nodes)))
        gradient = self._sweep(values, names, guarded=False)
        is_undefined = any(np.isnan(slope).any() for slope in gradient.values())
        return self._sweep(values, names, guarded=True) if is_undefined else gradient

    def _sweep(self, values: Mapping[int, Any], names: Collection[str], *, guarded: bool) -> dict[str, Any]:
        """The chain rule from the root down. `guarded` is slower, and lets 0 times NaN be 0."""
        nodes, live = self.graph.nodes, set[int]()
        for index in self._order:
            if nodes[index].leaf in names or not live.isdisjoint(nodes[index].arguments):
                live.add(index)
        gradient: dict[str, Any] = dict.fromkeys(names, 0.0)
        adjoints: dict[int, Any] = {self.root: np.float64(1)}
        with np.errstate(all="ignore"):
            for index in reversed(self._order):
                if index not in adjoints or index not in live:
                    continue
                (operation, arguments, leaf), adjoint = nodes[index], adjoints.pop(index)
                if not arguments:
                    gradient[str(leaf)] = adjoint.T
                    continue
                operands = [values[argument] for argument in arguments]
                for argument, partial in zip(arguments, OPERATIONS[operation].partials, strict=True):
                    if partial is not None and argument in live:
                        term = _chain(
                            adjoint,
                            partial(values[index], *operands),
                            values[index],
                            values[argument],
                            guarded,
                        )
                        adjoints[argument] = adjoints[argument] + term if argument in adjoints else term
        return gradient

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and (self.graph.nodes, self.root) == (other.graph.nodes, other.root)

    def __hash__(self) -> int:
        return hash((tuple(self.graph.nodes), self.root))

    def __repr__(self) -> str:
        return (
            f"Formula({self.text!r}, {self.expressions!r})" if self.expressions else f"Formula({self.text!r})"
        )


def _chain(adjoint: Any, partial: Any, result: Any, argument: Any, guarded: bool) -> Any:
    """adjoint · partial, in the shape of the argument."""
    term = adjoint if isinstance(partial, float) and partial == 1 else adjoint * partial
    if guarded:  # a branch not taken counts for nothing, even where it is undefined
        term = np.where((adjoint == 0) | (partial == 0), 0.0, term)
    if result.ndim == 2 and argument.ndim < 2:
        return np.broadcast_to(term, result.shape).sum(axis=0)
    return term


def _length(operation: str, lengths: list[int | None], field: str) -> int | None:
    """The length of an operation's result, from those of its arguments; None for a scalar."""
    vectors = sorted({length for length in lengths if length is not None})
    if len(vectors) > 1:
        raise ProblemError(
            f"{operation!r} joins vectors of different sizes, {vectors[0]} and {vectors[1]}.", field
        )
    if operation in REDUCTIONS and not vectors:
        raise ProblemError(
            f"{operation[:3]}() with one argument needs a vector: a variable with a size.", field
        )
    return vectors[0] if vectors and operation not in REDUCTIONS else None


def _system(graph: Graph) -> tuple[list[int], tuple[tuple[int, ...], ...]]:
    """The modes under the outer min and max, and the minimal cut sets; none for a single limit state."""
    cuts: dict[int, list[frozenset[int]]] = {}
    reached = {graph.root}
    for index in range(graph.root, -1, -1):
        if index in reached and graph.nodes[index].operation in ("min", "max"):
            reached.update(graph.nodes[index].arguments)
    for index in sorted(reached):
        operation, arguments, _ = graph.nodes[index]
        if operation not in ("min", "max"):
            cuts[index] = [frozenset([index])]
            continue
        left, right = (cuts[argument] for argument in arguments)
        count = len(left) + len(right) if operation == "min" else len(left) * len(right)
        if max(count, len(reached) // 2) > limits.CUT_SETS:
            return [], ()
        joined = left + right if operation == "min" else [a | b for a, b in itertools.product(left, right)]
        cuts[index] = list(dict.fromkeys(joined))
    minimal = [cut for cut in cuts[graph.root] if not any(other < cut for other in cuts[graph.root])]
    roots = sorted(set().union(*minimal))
    if len(roots) == 1:
        return [], ()
    return roots, tuple(tuple(sorted(roots.index(root) for root in cut)) for cut in minimal)
