"""A problem as it is being typed: cells of text, which may not make a problem yet."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from relsens import limits
from relsens.dependence.correlation import Correlation
from relsens.distributions.base import Distribution
from relsens.errors import ProblemError, suggestion
from relsens.files.problem_file import levels_of
from relsens.files.runs import Runs
from relsens.formula.operations import CONSTANTS
from relsens.formula.parser import Graph
from relsens.limit_states.formula import Formula
from relsens.problem.problem import Problem
from relsens.problem.timeline import PERIOD
from relsens_dashboard.pages.workbench.correlations import correlation_of, correlation_row
from relsens_dashboard.pages.workbench.evidence import given_of, given_row, time_of, time_row
from relsens_dashboard.pages.workbench.finished_runs import cells_of_runs, runs_of
from relsens_dashboard.pages.workbench.variables import Row, cell_text, marginal_of, read_cell, row_of

MOST_ROWS = 150
"""That the editor shows of one section. The rest stay part of the problem."""


class Section(NamedTuple):
    """A kind of row. A new kind also needs its part of `cells_of`, `_Reader._arguments` and `Sheet.html`."""

    noun: str
    defines: str = ""
    """What a row makes of its name, if it has one. The editor offers this for each undefined name."""
    first_value: str = "name"
    """The cell to fill first, once the name is known."""


SECTIONS = {
    "variables": Section("variable", "random variable", "mean"),
    "parameters": Section("parameter", "design parameter", "value"),
    "expressions": Section("expression", "expression", "formula"),
    "correlation": Section("correlation"),
    "level": Section("level"),
    "time": Section("time", first_value="periods"),
    "given": Section("evidence", first_value="formula"),
}
NAMED = [name for name, section in SECTIONS.items() if section.defines]
_CHOSEN = ("distribution", "form", "open", "kind")
"""The cells that are filled even in a row in which nothing was typed."""

Cells = dict[str, list[Row]]
"""Rows by section. The section "problem" has one row: the title, the limit state, `on_error` and any runs."""


def cells_of(problem: Problem) -> Cells:
    formula = problem.limit_state if isinstance(problem.limit_state, Formula) else None
    levels = [(level.limit_state, level.cost) for level in problem.levels]
    return {
        "problem": [
            {
                "title": problem.title,
                "limit_state": formula.text if formula else "",
                "on_error": problem.on_error,
                **(cells_of_runs(problem.limit_state) if isinstance(problem.limit_state, Runs) else {}),
            }
        ],
        "expressions": [{"name": name, "formula": text} for name, text in problem.expressions.items()],
        "variables": [row_of(name, marginal) for name, marginal in problem.variables.items()],
        "parameters": [
            {"name": name, "value": cell_text(value)} for name, value in problem.parameters.items()
        ],
        "correlation": [correlation_row(a, b, stated) for (a, b), stated in problem.correlations.items()],
        "time": [time_row(problem.time)] if problem.time else [],
        "given": [given_row(entry) for entry in problem.given],
        "level": [
            {"formula": state.text, "cost": cell_text(cost)}
            for state, cost in levels
            if formula and isinstance(state, Formula)
        ],
    }


def blank_cells() -> Cells:
    return {
        "problem": [{"title": "", "limit_state": "", "on_error": "stop"}],
        **{section: [] for section in SECTIONS},
    }


@dataclass
class Reading:
    """What a draft's cells say. `problem` is None while there are `errors`."""

    problem: Problem | None = None
    formula: Formula | None = None
    table: Runs | None = None
    """The finished runs, whatever is wrong with their formula."""
    marginals: dict[int, Distribution] = field(default_factory=dict)
    """By row, for those that are valid."""
    undefined: dict[str, list[str]] = field(default_factory=dict)
    """By place, the names that its formulas use and no row defines."""
    errors: dict[str, str] = field(default_factory=dict)
    """By place: "limit_state", a section, or a row such as "variables/2"."""
    culprits: set[str] = field(default_factory=set)
    """The cells to blame, where that is known, such as "variables/2/std"."""
    pictures: dict[int, str] = field(default_factory=dict)
    """The densities of `marginals`, as far as they have been drawn."""


@dataclass
class Draft:
    """`base` supplies what cannot be typed, such as a limit state that is a Python function."""

    cells: Cells
    base: Problem | None = None

    @property
    def is_formula(self) -> bool:
        """Whether the cells state g. They also do for finished runs."""
        return self.base is None or isinstance(self.base.limit_state, Formula | Runs)

    @property
    def has_runs(self) -> bool:
        return "runs" in self.cells["problem"][0]

    def names(self, *sections: str) -> list[str]:
        return [_name(row) for section in sections for row in self.cells[section]]

    def read(self) -> Reading:
        """Check every row, so that all mistakes show at once, and then the whole."""
        return _Reader(self).read()


def _formula(row: Row) -> str:
    if not (formula := row.get("formula", "")).strip():
        raise ProblemError("Enter the formula.", "formula")
    return formula


def _name(row: Row) -> str:
    return unicodedata.normalize("NFC", row.get("name", "").strip())


class _Reader:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.found = draft, Reading()
        self.places: dict[str, str] = {}
        """The row that defines each name."""
        self.entries: dict[str, str] = {}
        """The row of each entry of the evidence, by the field that an error names."""

    @contextmanager
    def _at(self, place: str) -> Iterator[None]:
        try:
            yield
        except ProblemError as error:
            section, _, name = (error.field or "").partition(".")
            named = self.places.get(name) or (section if section in SECTIONS else "limit_state")
            named, message = self.entries.get(error.field or "", named), str(error)
            self.found.errors.setdefault(place or named, message.removeprefix(f"Entry {name} of given: "))
            self.found.culprits.add(f"{place}/{error.field}")

    def _rows(self, section: str, read: Callable[[Row], Any]) -> dict[int, Any]:
        """What `read` makes of each row that is not empty."""
        found = {}
        for index, row in enumerate(self.draft.cells[section]):
            limits.checkpoint()
            if any(text.strip() for key, text in row.items() if key not in _CHOSEN):
                with self._at(place := f"{section}/{index}"):
                    if section in NAMED:
                        self._define(_name(row), place)
                    found[index] = read(row)
        return found

    def _define(self, name: str, place: str) -> None:
        if not name.isidentifier():
            raise ProblemError("A name has letters, digits and _, and does not start with a digit.", "name")
        if self.places.setdefault(name, place) != place:
            raise ProblemError(f"The name {name} is taken.", "name")

    def read(self) -> Reading:
        with self._at(""):
            arguments = self._arguments()
            if not self.found.errors:
                self.found.problem = problem = self._problem(arguments)
                rows = self.draft.cells["variables"]
                self.found.marginals = {
                    index: problem.variables[_name(rows[index])] for index in self.found.marginals
                }
        return self.found

    def _arguments(self) -> dict[str, Any]:
        def named(section: str, values: Mapping[int, Any]) -> dict[str, Any]:
            return {_name(self.draft.cells[section][index]): value for index, value in values.items()}

        head = self.draft.cells["problem"][0]
        self.found.marginals = self._rows("variables", marginal_of)
        correlations: dict[tuple[str, str], Correlation] = {}
        self._rows("correlation", lambda row: self._correlate(row, correlations))
        arguments = {
            "title": head.get("title", ""),
            "variables": named("variables", self.found.marginals),
            "parameters": named("parameters", self._rows("parameters", lambda row: read_cell(row, "value"))),
            "correlations": correlations,
            "on_error": head.get("on_error", "stop"),
        }
        expressions = named("expressions", self._rows("expressions", _formula))
        arguments["expressions"] = expressions
        arguments |= self._time_and_evidence(expressions)
        for index, marginal in self.found.marginals.items():
            self._check_formulas(f"variables/{index}", marginal, expressions)
        if not self.draft.is_formula:
            return arguments
        if self.draft.has_runs:
            has_formulas = any(marginal.formulas for marginal in self.found.marginals.values())
            return arguments | {
                "limit_state": self._runs(head),
                "expressions": expressions if has_formulas else None,
                "levels": (),
            }
        self.found.formula = formula = Formula(head.get("limit_state", ""), expressions)
        self.found.undefined["limit_state"] = self._undefined(formula.graph)
        levels = self._rows(
            "level", lambda row: {"limit_state": row.get("formula", ""), "cost": read_cell(row, "cost")}
        )
        return arguments | {
            "limit_state": formula.text,
            "levels": levels_of({"level": list(levels.values()), "expressions": expressions}),
        }

    def _time_and_evidence(self, expressions: Mapping[str, str]) -> dict[str, Any]:
        time = next(iter(self._rows("time", time_of).values()), None)
        if self.draft.cells["time"]:
            self.places.setdefault(PERIOD, "time/0")
            if time is None:
                self.found.errors.setdefault("time/0", "Enter the periods.")
        given = self._rows("given", given_of)
        for number, (index, entry) in enumerate(given.items(), 1):
            self.entries[f"given.{number}"] = place = f"given/{index}"
            names: list[str] = []
            for key, text in entry.items():
                if isinstance(text, str) and self.draft.is_formula:  # a model's outputs need no row
                    with suppress(ProblemError):  # the problem itself will say what is wrong
                        names += self._undefined(Graph(text, expressions, key, is_condition=key == "event"))
            self.found.undefined[place] = list(dict.fromkeys(names))
        return {"time": time, "given": list(given.values())}

    def _runs(self, head: Row) -> Runs:
        self.found.table = table = runs_of(head)
        if not (source := head.get("limit_state", "")).strip():
            raise ProblemError("Enter the formula for g, such as limit - output.", "limit_state")
        self.found.formula = formula = Formula(source)
        outputs = {"output", *table.outputs, *(column.name for column in table.columns)}
        self.found.undefined["limit_state"] = [
            name for name in self._undefined(formula.graph) if name not in outputs
        ]
        return runs_of(head, source)

    def _undefined(self, graph: Graph) -> list[str]:
        leaves = (str(node.leaf) for node in graph.nodes if node.operation == "name")
        return [name for name in leaves if name not in self.places and name not in CONSTANTS]

    def _check_formulas(self, place: str, marginal: Distribution, expressions: Mapping[str, str]) -> None:
        """Parse a variable's formulas now, so that a fault marks its cell and unknown names can be offered."""
        for key, text in marginal.formulas.items():
            limits.checkpoint()
            with self._at(place):
                try:
                    graph = Graph(text, expressions, key)
                except ProblemError as error:
                    if error.field == key:
                        raise
                    continue  # the fault is an expression's, whose own row shows it
                if names := self._undefined(graph):
                    known = self.found.undefined.setdefault(place, [])
                    known += [name for name in names if name not in known]
                    raise ProblemError(
                        f"{names[0]!r} is no variable or parameter.{suggestion(names[0], self.places)}", key
                    )

    def _correlate(self, row: Row, correlations: dict[tuple[str, str], Correlation]) -> None:
        a, b = row.get("a", ""), row.get("b", "")
        if not {a, b} <= set(self.draft.names("variables")) or a == b:
            raise ProblemError("Choose two different variables.")
        if {(a, b), (b, a)} & set(correlations):
            raise ProblemError(f"The correlation between {a} and {b} is stated twice.")
        correlations[a, b] = correlation_of(row)

    def _problem(self, arguments: dict[str, Any]) -> Problem:
        base = self.draft.base
        if base is None:
            return Problem(**arguments)
        has_source = self.found.formula in (None, getattr(base.limit_state, "formula", base.limit_state))
        problem = base.replace(**arguments, source=base.source if has_source else "")
        is_unchanged = problem == base and cells_of(problem) == cells_of(base)
        return base if is_unchanged else problem  # only `base` has the reference values
