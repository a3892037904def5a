"""The problem's editor: what each edit, button and file does to the draft."""

import base64
import copy
import hashlib
import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple, TypeVar

import relsens as rs
from relsens import limits
from relsens.errors import ProblemError, RelsensError
from relsens.files.matrix import holds_matrix, read_correlations
from relsens.files.numbers import is_numbers, read_column
from relsens.files.table import VariableTable, read_table
from relsens.problem.problem import Problem
from relsens_dashboard import runs
from relsens_dashboard.layout import button
from relsens_dashboard.pages.workbench import densities, finished_runs, sheet
from relsens_dashboard.pages.workbench.correlations import correlation_row
from relsens_dashboard.pages.workbench.draft import (
    MOST_ROWS,
    NAMED,
    SECTIONS,
    Cells,
    Draft,
    Reading,
    blank_cells,
    cells_of,
)
from relsens_dashboard.pages.workbench.variables import (
    cell_text,
    further_keys,
    new_row,
    restated,
    row_of,
    with_column,
)
from relsens_dashboard.visitor import OWN, Visitor, pack

_UNDO_STEPS = 30
_CELLS_IN_A_ROW = 30
_PICTURE_SECONDS = 0.1
"""How long a reply waits for densities. The others follow with a later one."""
T = TypeVar("T")


class Reply(NamedTuple):
    reading: Reading
    words: Mapping[str, Any]
    """For `static/form.js`: the HTML, the cell to focus, the last message answered, and the draft to keep."""
    files: Sequence[tuple[str, str]] = ()
    """To save, as name and content."""


class Editor:
    """The draft and its history. Any step can take seconds, so `Editing` calls this in a thread."""

    def __init__(self, visitor: Visitor) -> None:
        self._visitor = visitor
        self.draft, self.reading = Draft(blank_cells()), Reading()
        self._read_from: tuple[Cells, Problem | None] | None = None
        self._valid: Problem | None = None
        """The last problem that the draft stated."""
        self._history: deque[Draft] = deque(maxlen=_UNDO_STEPS)
        self._last_cell = self._file_error = self._remedies = self._focus = self._answered = ""
        self._is_importing = self._is_edited = False
        self._table: str | bytes = b""
        self._pasted_into = ""
        """The cell into which `_table` was pasted, if any."""
        self._files: list[tuple[str, str]] = []
        self._words: Mapping[str, Any] = {}

    def answer(self, messages: Sequence[Mapping[str, Any] | Problem]) -> Reply:
        """Take messages from the browser, and problems that were chosen elsewhere."""
        self._focus, self._files = "", []
        for message in messages:
            if isinstance(message, Problem):
                self._show(message)
            elif message:
                self._handle(message)
        self._read()
        densities.draw(self.reading, _PICTURE_SECONDS)
        html = (
            sheet.toolbar(can_undo=bool(self._history), is_importing=self._is_importing)
            + f"<div>{sheet.importer() if self._is_importing else ''}</div>"
            + f"<div>{sheet.mistake(self._file_error, self._remedies)}</div>"
            + sheet.Sheet(self.draft, self.reading).html()
        )
        self._words = {"html": html, "draft": self._backup(), "largest": limits.FILE_BYTES}
        return Reply(
            self.reading, {**self._words, "answered": self._answered, "focus": self._focus}, self._files
        )

    def apology(self, error: RelsensError) -> Reply:
        """In place of an `answer` that was stopped: the last one, under the reason."""
        html = sheet.mistake(str(error)) + self._words["html"] if self._words else ""
        return Reply(Reading(), {**self._words, "html": html, "answered": self._answered})

    def _show(self, problem: Problem) -> None:
        if self._valid is not None:
            self._remember()
        formula = problem.limit_state if isinstance(problem.limit_state, rs.Formula) else None
        self.draft, self._valid, self._is_edited = Draft(cells_of(problem), problem), problem, False
        table = problem.limit_state if isinstance(problem.limit_state, rs.Runs) else None
        self.reading = Reading(
            problem,
            table.formula if table is not None else formula,
            table,
            dict(enumerate(problem.variables.values())),
        )
        self._read_from = cells_of(problem), problem

    def _handle(self, message: Mapping[str, Any]) -> None:
        self._answered, self._file_error, self._remedies = str(message.get("token"))[:40], "", ""
        try:
            # A message may refer to a row that has gone meanwhile.
            with suppress(LookupError, TypeError, AttributeError):
                self._briefly(lambda: self._apply(message))
        except RelsensError as error:
            self._file_error = str(error)

    def _briefly(self, work: Callable[[], T]) -> T:
        return runs.perform(lambda run: work(), self._visitor.limits.for_setup)

    def _read(self) -> None:
        if (self.draft.cells, self.draft.base) == self._read_from:
            return
        try:
            self.reading = self._briefly(self.draft.read)
        except RelsensError as error:
            self.reading = Reading(errors={"limit_state": str(error)})
        self._read_from, self._is_edited = (copy.deepcopy(self.draft.cells), self.draft.base), True
        self._valid = self.reading.problem or self._valid

    def _backup(self) -> dict[str, Any]:
        """What the browser keeps of the draft, if the page's link would not bring it back."""
        head = self.draft.cells["problem"][0]
        label = head.get("title") or head.get("limit_state") or ", ".join(self.draft.names(*NAMED))
        return {
            "anchor": hashlib.sha256(repr(self._valid).encode()).hexdigest()[:20],
            "cells": copy.deepcopy(self.draft.cells),
            "model": self._model(),
            "label": label[:60],
            "is_edited": self._is_edited,
            "is_unfinished": self.reading.problem is None,
            "is_unlinked": not self._fits_link(),
        }

    def _fits_link(self) -> bool:
        """`listed_as` can be slow. The visitor remembers its answer, so the page need not wait for it."""
        if self._valid is None or self._visitor.listed_as(self._valid) not in (None, OWN):
            return True
        try:
            return bool(pack(self._valid))
        except ProblemError:
            return False

    def _model(self) -> str:
        """The listed problem that has the draft's limit state, where that is no formula."""
        if self.draft.base is None or self.draft.is_formula:
            return ""
        state = self.draft.base.limit_state
        return next(
            (name for name, item in reversed(self._visitor.problems().items()) if item.limit_state == state),
            "",
        )

    def _apply(self, message: Mapping[str, Any]) -> None:
        """Cells to `restore`, then `cells` by path, then an `action`, a `file` or a pasted `table`."""
        if "restore" in message:
            plain = self.draft.base if self.draft.is_formula else None
            base = self._visitor.problems().get(message.get("model", ""), plain)
            self._replace(Draft(_checked(message["restore"]), base))
            self._is_edited = True
        for path, value in message.get("cells", {}).items():
            self._edit(path, _text(value))
        if "action" in message:
            self._act(*message["action"].split("/"))
        elif "file" in message:
            self._open(_text(message["file"]), message["content"], is_runs=message.get("purpose") == "runs")
        elif "table" in message:
            self._pasted_into = _text(message.get("into", ""))
            self._import(_text(message["table"]) + "\n")

    def _remember(self, cell: str = "") -> None:
        """One step of Undo for each button, and for each stay in a cell."""
        if not cell or cell != self._last_cell:
            self._history.append(Draft(copy.deepcopy(self.draft.cells), self.draft.base))
        self._last_cell = cell

    def _replace(self, draft: Draft) -> None:
        self._remember()
        self.draft = draft

    def _edit(self, path: str, value: str) -> None:
        section, index, key = _parts(path)
        rows = self.draft.cells[section]
        if len(rows[index]) < _CELLS_IN_A_ROW:
            self._remember(path)
            if section == "variables" and key in further_keys(rows[index]) and not value.strip():
                rows[index]["open"] = "yes"  # a cell that is emptied must not vanish under the cursor
            if section == "variables" and key == "name":
                self._rename(rows[index].get("name", "").strip(), value.strip())
            is_restated = section == "variables" and key in ("distribution", "form")
            rows[index] = restated(rows[index], {key: value}) if is_restated else rows[index] | {key: value}

    def _rename(self, old: str, new: str) -> None:
        """Correlations follow a variable's name, unless another variable has it too."""
        names = self.draft.names("variables")
        if names.count(old) == 1 and new not in names:
            for row in self.draft.cells["correlation"]:
                row |= {key: new for key in "ab" if row.get(key) == old}

    def _act(self, verb: str, section: str = "", detail: str = "") -> None:
        if verb == "new":
            self._replace(Draft(blank_cells()))
            self._focus = "problem/0/limit_state"
        elif verb == "undo" and self._history:
            self.draft, self._last_cell = self._history.pop(), ""
        elif verb == "save":
            self._save()
        elif verb == "formula":
            self._remember()
            head = self.draft.cells["problem"][0]
            self.draft.cells["problem"] = [{key: head.get(key, "") for key in ("title", "on_error")}]
            self._focus = "problem/0/limit_state"
        elif verb == "import":
            self._is_importing = not self._is_importing
        elif verb == "decimal":
            self._import(self._table, section)
        elif section in SECTIONS:
            self._change_rows(verb, section, detail)

    def _change_rows(self, verb: str, section: str, detail: str) -> None:
        rows = self.draft.cells[section]
        if verb == "add" and section == "time" and rows:
            return
        if verb == "open":
            row = rows[_index(detail)]
            row["open"] = "" if row.get("open") else "yes"
            return
        self._remember()
        if verb == "remove":
            removed = rows.pop(_index(detail)).get("name", "").strip()
            if section == "variables" and removed not in self.draft.names("variables"):
                pairs = self.draft.cells["correlation"]
                pairs[:] = [pair for pair in pairs if removed not in (pair.get("a"), pair.get("b"))]
        elif len(rows) >= MOST_ROWS:
            raise ProblemError(f"The editor takes {MOST_ROWS} rows. Write larger problems as a file.")
        elif verb == "add" or (section in NAMED and detail not in self.draft.names(*NAMED)):
            first = SECTIONS[section].first_value if detail else "name"
            rows.append(new_row(detail) if section == "variables" else {"name": detail})
            if section == "correlation":
                rows[-1], first = self._free_pair(), "rho"
            elif section in ("time", "given"):
                rows[-1], first = (
                    {"kind": "event"} if section == "given" else {},
                    SECTIONS[section].first_value,
                )
            self._focus = f"{section}/{len(rows) - 1}/{first}"

    def _free_pair(self) -> dict[str, str]:
        taken = [{row.get("a"), row.get("b")} for row in self.draft.cells["correlation"]]
        pairs = combinations(self.draft.names("variables"), 2)
        a, b = next((pair for pair in pairs if set(pair) not in taken), ("", ""))
        return {"a": a, "b": b, "rho": "0"}

    def _save(self) -> None:
        self._read()
        if (problem := self.reading.problem) is None:
            raise ProblemError("Mend what is marked below, or undo it, and then save.")
        self._files.append((file_name(problem.title, ".toml"), rs.dumps(problem)))

    def _open(self, name: str, encoded: str, *, is_runs: bool) -> None:
        try:
            content = base64.b64decode(encoded)
        except ValueError:
            raise ProblemError("The file did not arrive whole. Choose it again.") from None
        is_table = re.search(r"\.(csv|tsv|xls.?|ods)$", name.lower())
        if is_runs or (is_table and self.draft.has_runs and not self._is_importing):
            self._use_runs(content)
            return
        if is_table or (self._is_importing and name.lower().endswith(".txt")):
            self._pasted_into = ""
            self._import(content)
            return
        try:
            problem = _problem_in(content)
        except RelsensError as error:
            is_code = error.field == "model" and "allow_code" in str(error)
            reason = "A browser cannot open a file that names code. Use relsens serve FILE --allow-code."
            raise ProblemError(f"{name[:80]}: {reason if is_code else error}") from None
        self._replace(Draft(cells_of(problem), problem))

    def _use_runs(self, content: bytes) -> None:
        head = finished_runs.with_table(self.draft.cells["problem"][0], content, self.draft.names(*NAMED))
        cells = copy.deepcopy(self.draft.cells) | {"problem": [head]}
        if not self.draft.has_runs:
            cells["level"] = []
            if not any(marginal.formulas for marginal in self.reading.marginals.values()):
                cells["expressions"] = []
        self._replace(Draft(cells, self.draft.base if self.draft.is_formula else None))
        self._focus = "" if head["limit_state"] else "problem/0/limit_state"

    def _import(self, content: str | bytes, decimal: str | None = None) -> None:
        self._table = content
        try:
            if not is_numbers(content):
                self._take_variables(read_table(content, decimal=decimal))
            elif self._pasted_into.startswith("variables/") and not holds_matrix(content):
                self._take_column(read_column(content, decimal=decimal))
            else:
                self._take_matrix(content)
        except RelsensError as error:
            if error.field == "decimal":
                choices = button("Decimal point", "decimal/.") + button("Decimal comma", "decimal/,")
                self._remedies = f'<div class="buttons">{choices}</div>'
            raise
        self._is_importing, self._table = False, b""

    def _take_column(self, numbers: Sequence[float]) -> None:
        _, index, key = _parts(self._pasted_into)
        row = with_column(self.draft.cells["variables"][index], key, numbers)
        self._remember()
        self.draft.cells["variables"][index] = row

    def _take_matrix(self, content: str | bytes) -> None:
        """It replaces all correlations."""
        try:
            pairs = read_correlations(content, dict.fromkeys(filter(None, self.draft.names("variables"))))
        except ProblemError as error:
            if holds_matrix(content) or self._pasted_into:
                raise
            raise ProblemError(
                f"The table has no column headed distribution, so it was read as a matrix. {error}"
            ) from None
        self._remember()
        self.draft.cells["correlation"] = [correlation_row(*pair, rho) for pair, rho in pairs.items()]

    def _take_variables(self, table: VariableTable) -> None:
        self._remember()
        cells, names = self.draft.cells, {*table.variables, *table.parameters}
        cells["variables"] = [row_of(name, marginal) for name, marginal in table.variables.items()]
        cells["parameters"] = [row for row in cells["parameters"] if row.get("name") not in names]
        cells["parameters"] += [
            {"name": name, "value": cell_text(value)} for name, value in table.parameters.items()
        ]
        cells["correlation"] = [
            row for row in cells["correlation"] if {row.get("a"), row.get("b")} <= set(table.variables)
        ]


def _problem_in(content: bytes) -> Problem:
    """It is read without `allow_code` and without a folder, so it can run no code and read no file."""
    try:
        return rs.loads(content)
    except ProblemError as error:
        if error.field != "model.runs":
            raise
    return rs.loads(finished_runs.without_file(content))


def file_name(title: str, suffix: str) -> str:
    return (re.sub(r"\W+", "-", title.lower())[:60].strip("-") or "problem") + suffix


def _text(value: Any) -> str:
    if len(text := str(value)) > limits.FILE_BYTES:
        raise ProblemError(f"This text is too large; the limit is {limits.FILE_BYTES / 1e6:g} MB.")
    return text.encode("utf-8", "replace").decode()


def _index(text: str) -> int:
    if not (text.isdecimal() and len(text) < 9):
        raise IndexError(text)
    return int(text)


def _parts(path: str) -> tuple[str, int, str]:
    parts = path.split("/")
    return parts[0], _index(parts[1]), parts[2][:20]


def _checked(cells: Any) -> Cells:
    """Cells that came back from a browser. They may have been kept before a section existed."""
    _text(cells)
    checked = {
        section: [{str(key): _text(value) for key, value in row.items()} for row in cells.get(section, ())]
        for section in ("problem", *SECTIONS)
    }
    return checked | {"problem": [checked["problem"][0]]}
