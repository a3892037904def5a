"""The `[[given]]` entries of a problem: events, measurements and survival, checked against its names."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from relsens import limits
from relsens.arrays import Inputs
from relsens.distributions.base import Distribution, finite_number
from relsens.errors import ProblemError
from relsens.formula.checks import checked_length
from relsens.formula.operations import CONSTANTS
from relsens.formula.parser import Graph, Node
from relsens.formula.tape import Tape
from relsens.problem.timeline import PERIOD, Timeline, check_keys, whole_number
from relsens.problem.traps import equates_continuous

KINDS = {"event": ("at",), "measured": ("value", "std", "at"), "survived": ()}
"""The key that opens each kind of entry, and the further keys that it takes."""

_KEYS = (*KINDS, *KINDS["measured"])
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "==", "and": "or", "or": "and"}
_STRICT = 1e-300  # added to the margin of < and >, so that a tie of discrete values does not count


@dataclass(frozen=True)
class Term:
    """The formula that ends at `root` among `nodes`."""

    nodes: Sequence[Node]
    root: int
    order: Sequence[int]

    @classmethod
    def of(cls, graph: Graph, root: int) -> "Term":
        return cls(graph.nodes, root, graph.needed_by(root))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tape"}  # it holds lambdas

    @cached_property
    def _tape(self) -> Tape:
        return Tape(self.nodes, self.order)

    @cached_property
    def names(self) -> set[str]:
        return {str(self.nodes[index].leaf) for index in self.order if self.nodes[index].operation == "name"}

    def __call__(self, inputs: Inputs) -> Any:
        return self._tape.forward(inputs)[self.root]


@dataclass(frozen=True)
class _Observation:
    formula: Term
    at: Term | None

    @property
    def names(self) -> set[str]:
        """All that it reads."""
        return set().union(*(term.names for term in vars(self).values() if isinstance(term, Term)))


@dataclass(frozen=True)
class Event(_Observation):
    """A condition that is known to hold. Its `formula` is 1 where it does, and 0 elsewhere."""

    margins: Sequence[Term]
    """It holds where all of these are at most 0. Unlike `formula`, they show a search the way there."""


@dataclass(frozen=True)
class Measurement(_Observation):
    """`formula` was measured as `value`, with an independent normal error."""

    value: Term
    std: Term


@dataclass(frozen=True)
class Evidence:
    """All that is known of a structure besides the distributions of its variables."""

    entries: tuple[Mapping[str, Any], ...] = ()
    """As they were stated."""
    events: tuple[Event, ...] = ()
    measurements: tuple[Measurement, ...] = ()
    survived: int = 0
    names: frozenset[str] = frozenset()
    """The variables and parameters that it reads."""
    outputs: frozenset[str] = frozenset()
    """The other names that it reads, which a Python function or a program must give."""


NO_EVIDENCE = Evidence()


@dataclass(frozen=True)
class Scope:
    """What the formulas of the evidence may refer to."""

    variables: Mapping[str, Distribution]
    parameters: Mapping[str, float]
    expressions: Mapping[str, str]
    timeline: Timeline | None
    has_outputs: bool
    """Whether the limit state is a function or a program, whose outputs show only when it runs."""

    def evidence(self, given: Any) -> Evidence:
        """The entries, checked. Raises `ProblemError` with the number of the entry at fault."""
        given = [given] if isinstance(given, Mapping) else given
        if not isinstance(given, list | tuple):
            raise ProblemError('given must be a list of entries, such as [{"event": "R > 100"}].', "given")
        if len(given) > limits.EVIDENCE:
            raise ProblemError(f"given may have at most {limits.EVIDENCE:,} entries.", "given")
        entries, items, operations = [], [], 0
        for number, entry in enumerate(given, 1):
            limits.checkpoint()
            try:
                entries.append(self._entry(entry))
                if "survived" not in entry:
                    items.append(self._observation(entries[-1]))
                    operations += len(items[-1].formula.nodes)
            except ProblemError as error:
                if (error.field or "").startswith("expressions"):
                    raise
                raise ProblemError(f"Entry {number} of given: {error}", f"given.{number}") from None
            if operations > 4 * limits.FORMULA_OPERATIONS:
                most = 4 * limits.FORMULA_OPERATIONS
                raise ProblemError(f"The evidence has more than {most:,} operations.", "given")
        names, known = set().union(*(item.names for item in items)), {*self.variables, *self.parameters}
        return Evidence(
            tuple(entries),
            tuple(item for item in items if isinstance(item, Event)),
            tuple(item for item in items if isinstance(item, Measurement)),
            max((entry.get("survived", 0) for entry in entries), default=0),
            frozenset(names & known),
            frozenset(names - known - set(CONSTANTS)),
        )

    def _entry(self, entry: Any) -> dict[str, Any]:
        """The entry with its keys in their usual order, and plain numbers and texts as values."""
        check_keys(entry, "given", _KEYS)
        if len(kinds := [kind for kind in KINDS if kind in entry]) != 1:
            raise ProblemError("It needs exactly one of event, measured and survived.")
        kind = kinds[0]
        for key in entry:
            if key not in (kind, *KINDS[kind]):
                raise ProblemError(f"{key} does not go with {kind}.")
        if self.timeline is None and (timed := [key for key in ("survived", "at") if key in entry]):
            raise ProblemError(f"{timed[0]} needs periods. Add [time] with periods = 50, for example.")
        if kind == "survived":
            assert self.timeline is not None
            survived = whole_number(entry[kind], kind, limits.PERIODS, "given")
            if survived >= self.timeline.periods:
                raise ProblemError(
                    f"survived = {survived} leaves none of the {self.timeline.periods} periods. They count "
                    "from the start of service, so add those that are still to come."
                )
            return {kind: survived}
        if not isinstance(entry[kind], str):
            raise ProblemError(f"{kind} must be a formula in quotes, not {repr(entry[kind])[:60]}.")
        if kind == "measured" and not ("value" in entry and "std" in entry):
            raise ProblemError("A measurement needs its value, and std, the standard deviation of its error.")
        return {
            key: entry[key] if isinstance(entry[key], str) else finite_number(entry[key], key)
            for key in _KEYS
            if key in entry
        }

    def _observation(self, entry: Mapping[str, Any]) -> Event | Measurement:
        at = self._setting("at", entry["at"]) if "at" in entry else None
        expressions = {**self.expressions, PERIOD: str(entry["at"])} if at else self.expressions
        is_event = "event" in entry
        graph = Graph(entry["event" if is_event else "measured"], expressions, "given", is_condition=is_event)
        formula = Term.of(graph, graph.root)
        if self.timeline is not None and PERIOD in formula.names:
            raise ProblemError(f"It depends on {PERIOD}, so say when it was observed, as in at = 30.")
        unknown = formula.names - {*self.parameters, *self.variables, *CONSTANTS}
        outputs = dict.fromkeys(unknown if self.has_outputs else ())
        sizes = outputs | {name: item.size for name, item in self.variables.items()}
        if checked_length(graph, sizes, self.parameters) is not None:
            raise ProblemError("It is a vector. Reduce it with sum(), min() or max().")
        if formula.names.isdisjoint(sizes):
            raise ProblemError("It depends on no random variable, so it cannot tell anything about them.")
        if not is_event:
            return Measurement(formula, at, *(self._setting(key, entry[key]) for key in ("value", "std")))
        if equates_continuous(graph, self.variables):
            raise ProblemError(
                "Two continuous quantities are never exactly equal. State a measurement in given instead, as in "
                'measured = "R", value = 95, std = 5, where std is the standard deviation of its error.'
            )
        return Event(formula, at, [Term.of(graph, root) for root in _margins(graph)])

    def _setting(self, key: str, stated: float | str) -> Term:
        """A number, or a formula of the design parameters."""
        graph = Graph(str(stated), self.expressions, "given")
        term = Term.of(graph, graph.root)
        if random := sorted(term.names.intersection(self.variables)):
            raise ProblemError(f"{key} may depend on parameters only, and {random[0]} is a random variable.")
        checked_length(graph, {}, self.parameters)
        if not math.isfinite(value := float(term(self.parameters))):
            raise ProblemError(f"{key} is infinite or undefined.")
        if key == "std" and value <= 0:
            raise ProblemError(
                f"std must be positive, not {value:g}. For a value that is known exactly, use a small std."
            )
        if key == "at" and value < 0:
            raise ProblemError(f"at must not be negative, as {value:g} is.")
        return term


def check_lasting(evidence: Evidence, changing: Collection[str]) -> None:
    """Refuse evidence on a variable that has another value in each period."""
    if names := sorted(evidence.names.intersection(changing)):
        raise ProblemError(
            f"The evidence reads {names[0]}, which has another value in each period. Give what was observed a "
            "variable of its own, which is not renewed and does not depend on t.",
            "given",
        )


def _margins(graph: Graph) -> list[int]:
    """Add nodes that are at most 0 where the graph's condition holds: one for each part of an outer `and`."""

    def add(operation: str, *arguments: int, leaf: float | str = "") -> int:
        return graph.add(Node(operation, arguments, leaf), "given")

    def margin(operation: str, a: int, b: int) -> int:
        if operation in ("==", "!="):
            distance = add("abs", add("-", a, b))
            return distance if operation == "==" else add("-", add("number", leaf=_STRICT), distance)
        difference = add("-", a, b) if "<" in operation else add("-", b, a)
        return difference if "=" in operation else add("+", difference, add("number", leaf=_STRICT))

    found: dict[tuple[int, bool], int] = {}  # by node, and by whether it is negated
    for index in graph.needed_by(graph.root):
        stated, arguments, _ = graph.nodes[index]
        for is_negated in (False, True) if stated in (*_OPPOSITE, "not") else ():
            operation = _OPPOSITE.get(stated, stated) if is_negated else stated
            if operation == "not":
                found[index, is_negated] = found[arguments[0], not is_negated]
            elif operation in ("and", "or"):
                parts = (found[argument, is_negated] for argument in arguments)
                found[index, is_negated] = add("max" if operation == "and" else "min", *parts)
            else:
                found[index, is_negated] = margin(operation, *arguments)
    parts_of_and = {graph.root}
    for index in range(graph.root, -1, -1):
        if index in parts_of_and and graph.nodes[index].operation == "and":
            parts_of_and = parts_of_and - {index} | set(graph.nodes[index].arguments)
    return [found[index, False] for index in sorted(parts_of_and)]
