"""A limit state given as a formula, checked against its problem and split into modes."""

import copy
import itertools
from collections import Counter
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from relsens import limits
from relsens.arrays import Array, Inputs
from relsens.errors import ProblemError
from relsens.formula.checks import checked_length
from relsens.formula.operations import JUMPS, LINEAR
from relsens.formula.parser import Graph
from relsens.formula.tape import Tape
from relsens.limit_states.base import LimitState
from relsens.limit_states.calling import point_count, select

_VALUES = 2**25
"""The most numbers that one evaluation holds: 256 MB."""


class Formula(LimitState):
    """g as text, such as `"min(a - 3*b, c)"`. An outer `min` or `max` makes it a system of modes.

    `Problem` makes one from any `limit_state` that is text. The text is parsed, and never run as code.

    Parameters
    ----------
    text : str
        The formula for g.
    expressions : mapping of str to str, optional
        Named parts, which the formula and other parts may use. Those under the outer `min` or `max`
        give the failure modes their names.

    Examples
    --------
    >>> float(Formula("2*area", {"area": "w*t"}).value({"w": 2.0, "t": 3.0}))
    12.0
    >>> Formula("min(bending, V - 2)", {"bending": "M - 3"}).mode_names
    ('bending', 'mode 2')
    """

    exact_gradient = True

    def __init__(self, text: str, expressions: Mapping[str, str] | None = None) -> None:
        if not isinstance(expressions or {}, Mapping):
            raise ProblemError("expressions must map names to formulas.", "expressions")
        self.text, self.expressions = text, dict(expressions or {})
        self.graph = Graph(text, self.expressions)
        self.root = self.graph.root
        self.continuous = all(self.graph.nodes[index].operation not in JUMPS for index in self._order)
        roots, self.cut_sets = _system(self.graph)
        self.modes = tuple(self._part(root) for root in roots)
        self.mode_names = _mode_names(self.graph, roots)

    def _part(self, root: int) -> "Formula":
        part = copy.copy(self)
        del part._order
        part.root, part.modes, part.mode_names, part.cut_sets = root, (), (), ()
        return part

    def __getstate__(self) -> dict[str, Any]:
        # The tape holds lambdas, which do not pickle, and is quickly made again.
        return {name: value for name, value in vars(self).items() if name != "_tape"}

    @cached_property
    def _tape(self) -> Tape:
        return Tape(self.graph.nodes, self._order)

    @cached_property
    def _order(self) -> list[int]:
        return self.graph.needed_by(self.root)

    @cached_property
    def _longest_list(self) -> int:
        lists = (node for node in self.graph.nodes if node.operation in ("list", "linspace"))
        return max((int(node.leaf or len(node.arguments)) for node in lists), default=0)

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        if checked_length(self.graph, sizes, parameters) is not None:
            raise ProblemError(
                "The limit state is a vector. Reduce it with sum(), min() or max().", "limit_state"
            )
        leaves = {self.graph.nodes[index].leaf for index in self._order}
        return frozenset(name for name in (*sizes, *parameters) if name in leaves)

    def is_affine(self, variables: Collection[str]) -> bool:
        varying: set[int] = set()
        for index in self._order:
            operation, arguments, leaf = self.graph.nodes[index]
            varies = [argument in varying for argument in arguments]
            is_scaling = (operation == "*" and not all(varies)) or (operation == "/" and not varies[1])
            if any(varies) and not (is_scaling or operation in LINEAR):
                return False
            if any(varies) or leaf in variables:
                varying.add(index)
        return True

    def _slices(self, inputs: Inputs) -> list[Inputs]:
        """The points in parts, if a value for every node at every point would take too much memory."""
        largest = 0
        for value in inputs.values():
            if isinstance(value, np.ndarray) and value.size > largest:
                largest = value.size
        if largest and self._longest_list:
            largest = max(largest, self._longest_list * point_count(inputs))
        if (parts := 1 + len(self._order) * largest // _VALUES) == 1:
            return []
        count = point_count(inputs)
        edges = np.unique([count * part // parts for part in range(parts + 1)])
        return [select(inputs, slice(*ends)) for ends in itertools.pairwise(edges)]

    def value(self, inputs: Inputs) -> Array:
        if parts := self._slices(inputs):
            return np.concatenate([_per_point(self._tape.forward(part)[self.root], part) for part in parts])
        return _per_point(self._tape.forward(inputs)[self.root], inputs)

    def mode_values(self, inputs: Inputs) -> Array:
        roots = [mode.root for mode in self.modes if isinstance(mode, Formula)]

        def of_part(part: Inputs) -> Array:
            values = self._tape.forward(part, set(roots))
            return np.array([_per_point(values[root], part) for root in roots])

        return np.hstack([of_part(part) for part in self._slices(inputs) or [inputs]])

    def gradient(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array | float]:
        if not (parts := self._slices(inputs)):
            return self._tape.gradient(inputs, names)
        gradient = {name: np.empty(np.shape(inputs[name]) or point_count(inputs)) for name in names}
        start = 0
        for part in parts:
            rows = slice(start, start := start + point_count(part))
            for name, slope in self._tape.gradient(part, names).items():
                gradient[name][rows] = slope
        return gradient

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and (self.graph.nodes, self.root) == (other.graph.nodes, other.root)

    def __hash__(self) -> int:
        return hash((tuple(self.graph.nodes), self.root))

    def __repr__(self) -> str:
        return (
            f"Formula({self.text!r}, {self.expressions!r})" if self.expressions else f"Formula({self.text!r})"
        )


def _per_point(g: Any, inputs: Inputs) -> Array:
    """A scalar repeated for every point; without variables it stays a scalar."""
    if g.size != 1:
        return g
    for value in inputs.values():
        if isinstance(value, np.ndarray) and value.ndim:
            return g.repeat(len(value))
    return g.reshape(())[()]


def _mode_names(graph: Graph, roots: list[int]) -> tuple[str, ...]:
    """Each mode by its expression. The unnamed parts of a named min or max are numbered after it."""
    names = {node: name for name, node in reversed(graph.named.items())}
    groups = {graph.root: "mode"}
    for index in range(graph.root, -1, -1):
        if index in groups and graph.nodes[index].operation in ("min", "max"):
            for argument in graph.nodes[index].arguments:
                groups.setdefault(
                    argument, groups[index] if index == graph.root else names.get(index, groups[index])
                )
    counts: Counter[str] = Counter()
    found = []
    for place, root in enumerate(roots, 1):
        counts[group := groups[root]] += 1
        found.append(names.get(root, f"{group} {place if group == 'mode' else counts[group]}"))
    return tuple(found)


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
