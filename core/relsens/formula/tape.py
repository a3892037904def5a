"""A formula's graph as a flat list of steps: one pass forward for values, one back for exact derivatives."""

from collections.abc import Callable, Collection, Container, Sequence
from typing import Any

import numpy as np

from relsens.arrays import Inputs, has_nan
from relsens.formula.operations import CONSTANTS, WHOLE_POWERS, Operation, operation_of
from relsens.formula.parser import Node
from relsens.formula.vectors import Mixing
from relsens.limits import checkpoint

Values = list[Any]
"""One entry for each node: a NumPy scalar, an array of shape (n,), or of shape (size, n) for a vector."""

_Edges = list[tuple[int, tuple[int, ...], list[tuple[int, Callable[..., Any]]], bool]]
"""From the root down: a node, its arguments, the partials that matter, and whether it is a `Mixing`."""

_TABLES = ("list", "linspace", "negative")
"""What constant tables are made of. They are computed only once."""
_REMEMBERED_SETS = 64
_STRETCH = 16
"""Steps between two checkpoints. One at each step would slow down a formula of scalars."""


class Tape:
    """Evaluates the nodes in `order`, each of which comes after its arguments. The last is the root."""

    def __init__(self, nodes: Sequence[Node], order: Sequence[int]) -> None:
        self.root = order[-1]
        self._numbers: Values = [None] * (self.root + 1)
        self._names: dict[str, int] = {}
        self._operations: list[tuple[int, Operation | Mixing, tuple[int, ...]]] = []
        for index in order:
            name, arguments, leaf = nodes[index]
            if isinstance(leaf, float):
                self._numbers[index] = np.float64(leaf)
            elif not arguments:
                self._names[str(leaf)] = index
            elif name == "^" and (exponent := nodes[arguments[1]].leaf) in WHOLE_POWERS:
                self._operations.append((index, WHOLE_POWERS[exponent], arguments[:1]))
            elif name in _TABLES and all(self._numbers[argument] is not None for argument in arguments):
                entries = (self._numbers[argument] for argument in arguments)
                self._numbers[index] = operation_of(name, arguments, leaf).apply(*entries)
            else:
                self._operations.append((index, operation_of(name, arguments, leaf), arguments))
        last_use = {argument: index for index, _, arguments in self._operations for argument in arguments}
        self._steps = [
            (index, operation.apply, arguments, [item for item in set(arguments) if last_use[item] == index])
            for index, operation, arguments in self._operations
        ]
        self._nodes = frozenset(order)
        self._edges: dict[frozenset[str], _Edges] = {}

    @np.errstate(all="ignore")
    def forward(self, inputs: Inputs, keep: Container[int] = ()) -> Values:
        """The values of the root and of the nodes in `keep`. The others are freed early, to stay in cache."""
        values = self._numbers.copy()
        for name, index in self._names.items():
            value = inputs[name] if name in inputs else CONSTANTS[name]
            if not isinstance(value, np.ndarray):
                values[index] = np.float64(value)
            else:  # searches ask for one point at a time, and scalars are ten times quicker than arrays
                values[index] = value[0] if value.shape == (1,) else value.T
        for place, (index, apply, arguments, spent) in enumerate(self._steps):
            if not place % _STRETCH:
                checkpoint()
            match arguments:
                case first, second:
                    values[index] = apply(values[first], values[second])
                case (only,):
                    values[index] = apply(values[only])
                case _:
                    values[index] = apply(*[values[argument] for argument in arguments])
            for argument in spent:
                if argument not in keep:
                    values[argument] = None
        return values

    def gradient(self, inputs: Inputs, names: Collection[str]) -> dict[str, Any]:
        """The root's derivative with respect to each of `names`."""
        values = self.forward(inputs, self._nodes)
        gradient = self._backward(values, names, guarded=False)
        is_undefined = any(map(has_nan, gradient.values()))
        return self._backward(values, names, guarded=True) if is_undefined else gradient

    @np.errstate(all="ignore")
    def _backward(self, values: Values, names: Collection[str], *, guarded: bool) -> dict[str, Any]:
        """The chain rule from the root down. `guarded` is slower, and lets 0 times NaN be 0."""
        adjoints: dict[int, Any] = {self.root: np.float64(1)}
        for place, (index, arguments, partials, mixes) in enumerate(self._edges_to(frozenset(names))):
            if not place % _STRETCH:
                checkpoint()
            adjoint, result = adjoints.pop(index), values[index]
            operands = [values[argument] for argument in arguments]
            for argument, partial in partials:
                if mixes:
                    term = partial(adjoint, *operands)
                else:
                    slope = partial(result, *operands)
                    term = adjoint if type(slope) is float and slope == 1 else adjoint * slope
                    if guarded:  # a branch not taken counts for nothing, even where it is undefined
                        term = np.where((adjoint == 0) | (slope == 0), 0.0, term)
                    if result.ndim == 2 and values[argument].ndim < 2:
                        term = term.sum(axis=0)  # a vector's adjoint has a row for each component
                adjoints[argument] = adjoints[argument] + term if argument in adjoints else term
        by_name = {name: adjoints[index].T for name, index in self._names.items() if index in adjoints}
        return {name: by_name.get(name, 0.0) for name in names}

    def _edges_to(self, names: frozenset[str]) -> _Edges:
        if (known := self._edges.get(names)) is not None:
            return known
        live = {index for name, index in self._names.items() if name in names}
        for index, _, arguments in self._operations:
            if not live.isdisjoint(arguments):
                live.add(index)
        edges: _Edges = []
        reached = {self.root}
        for index, operation, arguments in reversed(self._operations):
            if index in reached:
                pairs = zip(arguments, operation.partials, strict=True)
                partials = [
                    (argument, partial) for argument, partial in pairs if partial and argument in live
                ]
                edges.append((index, arguments, partials, isinstance(operation, Mixing)))
                reached.update(argument for argument, _ in partials)
        if len(self._edges) < _REMEMBERED_SETS:
            self._edges[names] = edges
        return edges
