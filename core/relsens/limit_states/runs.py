"""A limit state that is known only at finished runs: which columns of their table are inputs, and which outputs."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relsens.arrays import Array, Indices, Inputs
from relsens.errors import ModelError, ProblemError, suggestion
from relsens.formatting import listed
from relsens.formula.operations import CONSTANTS
from relsens.limit_states.base import LimitState
from relsens.limit_states.formula import Formula

_METHODS = ("auto", "active-learning")
_NO_CALLS = "The model is a table of finished runs, so g cannot be computed at other points."
_RESCALED = re.compile(r"\d|\b(log|ln|lg)\b|[×‰]", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the table. The heading "F [kN]" has the name "F" and the unit "kN"."""

    heading: str
    name: str
    unit: str
    remark: str
    """What the heading says besides the name, if that is no unit."""
    values: Array
    """NaN where a cell is blank, or holds text."""
    faults: Mapping[int, ProblemError]
    """By row, for the cells that may be numbers but cannot be read."""


@dataclass(frozen=True, eq=False)
class RunData:
    """The table as one problem reads it. Rows that repeat another, or that a rerun has replaced, are left out."""

    inputs: Mapping[str, Array]
    outputs: Mapping[str, Array]
    """By their names in the formula."""
    lines: Indices
    """The number of each row, as a spreadsheet shows it."""
    columns: Mapping[str, Sequence[Column]]
    """For each input: one, or one for each component of a vector."""
    others: Sequence[Column]
    """The columns of numbers that are neither inputs nor outputs."""
    repeats: int

    def __len__(self) -> int:
        return len(self.lines)


class FinishedRuns(LimitState):
    """g is a `formula` of the table's outputs, and perhaps of variables and parameters. `Runs` reads the table."""

    continuous = True  # there is nothing to probe for noise or jumps

    def __init__(
        self, columns: Sequence[Column], lines: Sequence[int], outputs: Mapping[str, str], formula: str
    ) -> None:
        """`outputs` gives the column for a name in the formula, where that is not the column's own name."""
        self.columns, self.lines, self.outputs = columns, np.array(lines, int), dict(outputs)
        self.formula = Formula(formula)
        self.mode_names, self.cut_sets = self.formula.mode_names, self.formula.cut_sets
        leaves = (str(node.leaf) for node in self.formula.graph.nodes if node.operation == "name")
        self.formula_names = tuple(dict.fromkeys(leaves))

    def __len__(self) -> int:
        return len(self.lines)

    def value(self, inputs: Inputs) -> Array:
        raise ModelError(_NO_CALLS, "limit_state")

    def objection(self, method: str) -> str | None:
        return None if method in _METHODS else f"{_NO_CALLS} Only the method auto can use it."

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        data = self.read(sizes, parameters)
        in_formula = self.formula.bind({**sizes, **dict.fromkeys(data.outputs)}, parameters)
        return (in_formula - data.outputs.keys()) | data.inputs.keys()

    def read(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> RunData:
        """`sizes` and `parameters` are as for `bind`."""
        known = {**dict.fromkeys(parameters), **sizes}
        inputs = self._input_columns(known)
        if not len(self):  # every variable is then taken for an input, unless the formula holds it
            inputs |= {
                name: _blank_columns(name, size)
                for name, size in sizes.items()
                if name not in inputs and name not in self.formula_names
            }
        if not inputs.keys() & sizes.keys():
            raise ProblemError(
                f"No column of the table is named as a random variable. {self._headings()} The variables are "
                f"{listed(list(sizes), 20)}.",
                "limit_state",
            )
        taken = [column for own in inputs.values() for column in own]
        outputs = self._output_columns(known, [column for column in self.columns if column not in taken])
        for column in (*taken, *outputs.values()):
            _check(column)
        x, y = (np.column_stack([item.values for item in own]) for own in (taken, outputs.values()))
        is_run = np.count_nonzero(~np.isnan(np.hstack([x, y])), axis=1) > 0  # the others are remarks
        for row, place in np.argwhere(~np.isfinite(x) & is_run[:, None])[:1]:
            raise ProblemError(
                f"Row {self.lines[row]}: the input {taken[place].heading[:60]!r} is not a number.",
                "limit_state",
            )
        rows = _distinct(x, y, np.flatnonzero(is_run))
        return RunData(
            {
                name: np.column_stack([item.values[rows] for item in own])
                if known[name]
                else own[0].values[rows]
                for name, own in inputs.items()
            },
            {name: column.values[rows] for name, column in outputs.items()},
            self.lines[rows],
            inputs,
            [item for item in self.numeric if item not in taken and item not in outputs.values()],
            int(is_run.sum()) - len(rows),
        )

    @property
    def numeric(self) -> list[Column]:
        """The columns that hold any number."""
        return [item for item in self.columns if item.faults or not np.isnan(item.values).all()]

    def column(self, name: str, among: Sequence[Column] | None = None) -> Column | None:
        """The column with this heading, or else with this name before its unit."""
        among = self.columns if among is None else among
        found = [item for item in among if item.heading == name] or [
            item for item in among if item.name == name
        ]
        if len(found) > 1:
            raise ProblemError(
                f"The columns {found[0].heading[:60]!r} and {found[1].heading[:60]!r} both stand for {name}. "
                "Rename one.",
                "limit_state",
            )
        return found[0] if found else None

    def _spelling(self, name: str, known: Collection[str]) -> str:
        """`name` as the table spells it. The case may differ, unless it tells two names apart."""
        names, taken = (
            {item.name for item in self.columns},
            {*known, *self.formula_names, *self.outputs.values()},
        )
        alike = [other for other in names - taken if other.casefold() == name.casefold()]
        is_clear = sum(other.casefold() == name.casefold() for other in taken) <= 1
        return alike[0] if len(alike) == 1 and is_clear and name not in names else name

    def _headings(self) -> str:
        return f"Its columns are {listed([item.heading[:40] for item in self.columns if item.heading], 20)}."

    def _input_columns(self, sizes: Mapping[str, int | None]) -> dict[str, list[Column]]:
        for name in self.outputs.keys() & sizes.keys():
            raise ProblemError(
                f"{name!r} names an output of the runs, and also an input. Rename one.", "limit_state"
            )
        stated = [self.column(self._spelling(heading, sizes)) for heading in self.outputs.values()]
        among = [item for item in self.columns if item not in stated]
        names, found = {item.name for item in among}, {}
        for name, size in sizes.items():
            wanted = _components(name, size, names) if size else [self._spelling(name, sizes)]
            if own := [column for item in wanted if (column := self.column(item, among))]:
                found[name] = own
        return found

    def _output_columns(self, known: Collection[str], free: Sequence[Column]) -> dict[str, Column]:
        found = {}
        for name in self.formula_names:
            if name in known or (name in CONSTANTS and name not in self.outputs):
                continue
            heading = self._spelling(self.outputs.get(name, name), known)
            column = self.column(heading, free)
            if column is None and heading == "output":
                candidates = [item for item in free if item in self.numeric]
                column = self.column("g", free) or (candidates[0] if len(candidates) == 1 else None)
            if (
                column is None
                and not len(self)
                and (name == "output" or name in self.outputs or not self.columns)
            ):
                column = _blank_columns(heading, None)[0]
            if column is None:
                raise ProblemError(self._missing(name, heading, known), "limit_state")
            found[name] = column
        if not found:
            raise ProblemError(
                'The formula uses no output of the runs. Write it as in "limit - output".', "limit_state"
            )
        return found

    def _missing(self, name: str, heading: str, known: Collection[str]) -> str:
        if heading == "output":
            return f"Say which column of the table is the output. {self._headings()}"
        names = [item.name for item in self.columns]
        if name in self.outputs:
            return f"The table has no column {heading[:60]!r}.{suggestion(heading, names)} {self._headings()}"
        return (
            f"{name!r} is no variable, parameter or column of the table.{suggestion(name, [*known, *names])}"
        )

    def _definition(self) -> tuple[object, ...]:
        content = tuple((item.heading, item.values.tobytes()) for item in self.columns)
        return content, tuple(sorted(self.outputs.items())), self.formula

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FinishedRuns) and self._definition() == other._definition()

    def __hash__(self) -> int:
        return hash(self._definition())


def _blank_columns(name: str, size: int | None) -> list[Column]:
    names = [f"{name}[{index}]" for index in range(size)] if size else [name]
    return [Column(own, own, "", "", np.empty(0), {}) for own in names]


def _components(name: str, size: int, names: Collection[str]) -> list[str]:
    """The names of a vector's columns, such as X[0], X_1 or X1, counted from 0 or from 1; none if it has none."""
    ways = [
        [form.format(name, index) for index in range(first, first + size)]
        for form in ("{}[{}]", "{}_{}", "{}{}")
        for first in (0, 1)
    ]
    complete = [way for way in ways if all(item in names for item in way)]
    if len(complete) != 1 and (name in names or any(item in names for way in ways for item in way)):
        raise ProblemError(
            f"The vector {name} needs exactly {size} columns, headed {name}[0] to {name}[{size - 1}].",
            "limit_state",
        )
    return complete[0] if complete else []


def _check(column: Column) -> None:
    if _RESCALED.search(column.remark):
        raise ProblemError(
            f"In the heading {column.heading[:60]!r}, {column.remark[:40]!r} may change the meaning of the numbers. "
            f"If it does not, head the column {column.name!r}.",
            "limit_state",
        )
    for fault in column.faults.values():
        raise ProblemError(str(fault), fault.field)


def _distinct(x: Array, y: Array, rows: Indices) -> Indices:
    """Without exact repeats, and without the failed runs whose inputs gave an output another time."""
    is_failed = np.count_nonzero(np.isnan(y), axis=1) > 0
    succeeded = {x[row].tobytes() for row in rows if not is_failed[row]}
    first: dict[bytes, int] = {}
    for row in rows:
        if not (is_failed[row] and x[row].tobytes() in succeeded):
            first.setdefault(x[row].tobytes() + y[row].tobytes(), row)
    return np.array(list(first.values()), int)
