"""A table of finished runs as people keep it: with a title, units, remarks, sums, and numbers in any spelling."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from relsens import limits
from relsens.errors import ProblemError
from relsens.files.cells import decimal_mark, is_error, is_workbook, meanings, readings
from relsens.files.units import is_unit
from relsens.files.workbook import COLUMNS, Doubtful
from relsens.limit_states.runs import Column

_TITLE_ROWS = 50
_UNREADABLE = "#UNREADABLE!"
_NAMED = re.compile(r"([^\W\d]\w*(?:\[\d+\](?=\s|$|[(\[]))?)\s*(?:[(\[](.*)[)\]]|(?:[,/]|\bin\b)(.*))?")
_NO_UNIT = ("", "-", "–", "1", "%")
_SUMMARY = re.compile(
    r"(mean|average|avg|median|total|sum|min(imum)?|max(imum)?|std|st\.? ?dev\.?|count):?", re.IGNORECASE
)
_INFINITE = re.compile(r"([-+−]?)(inf(inity)?|∞)", re.IGNORECASE)
_FORTRAN = re.compile(r"(?<=\d)[dD](?=[-+]\d+$)")
_LIKE_A_NUMBER = re.compile(r"[<>≤≥~≈=$€£('\"\s]*[-+−–]?\s*[.,]?\d")

Line = tuple[int, list[str]]


class Cells(NamedTuple):
    """The table as text."""

    header: list[str]
    lines: list[Line]
    """The rows that may be runs, each with its number."""
    separator: str = ","

    def text(self) -> str:
        """CSV from which `cells_of_file` gives the same numbers."""
        written = io.StringIO()
        rows = [self.header]
        for line, row in self.lines:
            rows += [[]] * (line - len(rows) - 1)  # so that a message gives the row's own number
            rows.append([_UNREADABLE if isinstance(cell, Doubtful) else cell for cell in row])
        csv.writer(written, delimiter=self.separator, lineterminator="\n").writerows(rows)
        return written.getvalue()

    def decimal(self) -> str | None:
        """The decimal mark; None if the cells leave it open."""
        cells = [cell for _, row in self.lines for cell in row if _LIKE_A_NUMBER.match(cell)]
        return decimal_mark(cells, is_comma_separated=self.separator == ",")

    def columns(self, decimal: str | None) -> list[Column]:
        return [self._column(place, decimal) for place in range(len(self.header))]

    def _column(self, place: int, decimal: str | None) -> Column:
        heading, values, faults = self.header[place], np.full(len(self.lines), np.nan), {}
        for index, (line, row) in enumerate(self.lines):
            limits.checkpoint()
            try:
                values[index] = _number(row[place], decimal) if place < len(row) else np.nan
            except ProblemError as error:
                faults[index] = ProblemError(f"Row {line}, column {heading[:60]!r}: {error}", error.field)
        return Column(heading, *_parts(heading), values, faults)


def _number(cell: str, decimal: str | None) -> float:
    """NaN for a blank and for words, such as "no convergence"."""
    if isinstance(cell, Doubtful):
        raise ProblemError(cell.fault, "limit_state")
    if cell == _UNREADABLE:
        raise ProblemError(
            "the workbook had a merged cell here, or a formula without a saved value.", "limit_state"
        )
    if infinite := _INFINITE.fullmatch(cell):
        return -math.inf if infinite[1] in ("-", "−") else math.inf
    if not (found := meanings(_FORTRAN.sub("e", cell))):
        if _LIKE_A_NUMBER.match(cell):
            raise ProblemError(f"{cell[:60]!r} is not a plain number.", "limit_state")
        return math.nan
    if len(set(found.values())) > 1 and decimal is None:
        raise ProblemError(
            f"{cell!r} may mean {min(found.values(), key=abs):g} or {max(found.values(), key=abs):g}. "
            "State the decimal mark.",
            "decimal",
        )
    return found[decimal] if decimal in found else next(iter(found.values()))


def _parts(heading: str) -> tuple[str, str, str]:
    """The name, the unit and any other remark in "F [kN]", "F, kN", "F in kN", "F kN" or "u (tip)"."""
    if match := _NAMED.fullmatch(heading[:200]):
        name, rest = match[1], (match[2] or match[3] or "").strip()
        if rest in _NO_UNIT or is_unit(rest):
            return name, "" if rest in _NO_UNIT else rest, ""
        return (name, "", rest) if match[2] else (heading, "", "")
    name, _, unit = heading.rpartition(" ")
    return (name, unit.strip("[]()"), "") if name and is_unit(unit.strip("[]()")) else (heading, "", "")


def cells_of_frame(table: Any) -> Cells:
    """From a DataFrame, or from what makes one, such as a dict of columns."""
    import pandas as pd

    try:
        frame = pd.DataFrame(table)
    except (ValueError, TypeError) as error:
        raise ProblemError(f"The runs must be a DataFrame, or a CSV or xlsx file: {error}", "model") from None
    _check_size(len(frame), len(frame.columns))
    header = [" ".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in frame.columns]
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Cells(
        [item.strip() for item in header],
        [(line, list(map(cell_text, row))) for line, row in enumerate(rows, 1)],
    )


def cell_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        text = repr(float(value))
        return f"{text}0" if re.search(r"\.\d{3}$", text) else text  # or the point might mark thousands
    return str(int(value)) if isinstance(value, bool | np.bool_) else " ".join(str(value).split())


def cells_of_file(
    content: str | bytes, wanted: Collection[str], *, encoding: str | None = None, sheet: str | None = None
) -> Cells:
    """From CSV, xlsx or pasted text. The names of the `wanted` outputs help to find the header."""
    if not content.strip():
        return Cells([], [])
    found = []
    for label, rows in readings(content, encoding):
        if sheet is None or label == sheet or not is_workbook(content):
            lines = _filled_lines(rows, is_spaced=label == " ")
            top = list(islice(lines, _TITLE_ROWS))
            if (place := _header_among(top, wanted)) is not None:
                found.append((_merit(top, place, wanted), label, top[place:], lines))
    if not found:
        raise ProblemError(
            f"No header row was found{'' if sheet is None else f' on a sheet {sheet!r}'}. The table needs a column "
            "for each input, headed by its name, and one for the output.",
            "model",
        )
    merit, label, top, rest = max(found, key=lambda item: item[0])
    if is_workbook(content) and len(rivals := [item[1] for item in found if item[0][:2] == merit[:2]]) > 1:
        raise ProblemError(
            f"The sheets {rivals[0]!r} and {rivals[1]!r} both hold a table. Keep one, or name it with sheet.",
            "sheet",
        )
    header, body = _with_units([*top, *islice(rest, limits.TABLE_ROWS + 2)])
    runs = [(line, row) for line, row in body if _may_be_run(row, top[0][1])]
    _check_size(len(body), len(header))
    for line, row in runs:
        is_shifted = label == " " and len(row) < len(header) and any(map(meanings, row))
        if is_shifted or (not is_workbook(content) and any(map(meanings, row[len(header) :]))):
            raise ProblemError(
                f"Row {line}: its cells do not line up with the header. With decimal commas or blank cells, "
                "separate the cells by semicolons.",
                "model",
            )
    separator = "," if is_workbook(content) else label.replace(" ", "\t")
    return Cells(header, [(line, row[: len(header)]) for line, row in runs], separator)


def _check_size(rows: int, columns: int) -> None:
    if rows > limits.TABLE_ROWS or columns >= COLUMNS:
        raise ProblemError(
            f"A table of runs may have {limits.TABLE_ROWS:,} rows and {COLUMNS - 1} columns.", "model"
        )


def _filled_lines(rows: Iterator[list[str]], *, is_spaced: bool) -> Iterator[Line]:
    for line, row in enumerate(islice(rows, 10 * limits.TABLE_ROWS), 1):
        if is_spaced:  # a unit in brackets belongs to the word before it, and NumPy starts its header with #
            row = re.sub(r"\t(?=[(\[])", " ", "\t".join(row)).replace("#\t", "# ", 1).split("\t")
        if any(cell.strip("-=:_ ") for cell in row):
            yield line, row


def _numbers_in(row: Sequence[str]) -> int:
    return sum(bool(meanings(_FORTRAN.sub("e", cell))) for cell in row)


def _names(row: Sequence[str], wanted: Collection[str]) -> bool:
    return any(cell in wanted or _parts(cell)[0] in wanted for cell in row)


def _header_among(lines: Sequence[Line], wanted: Collection[str]) -> int | None:
    """The fullest row of words above the numbers. One that names an output goes first."""
    best, header = (False, 1), None
    for index, (_, row) in enumerate(lines):
        filled, numbers = sum(map(bool, row)), _numbers_in(row)
        if not numbers and (merit := (filled > 1 and _names(row, wanted), filled)) > best:
            best, header = merit, index
        elif header is not None and numbers > 1 and 2 * filled > best[1]:
            break
    return header


def _merit(lines: Sequence[Line], header: int, wanted: Collection[str]) -> tuple[bool, bool, int]:
    """Orders the ways to split a text, and the sheets of a workbook."""
    headings = lines[header][1]
    numbers = sum(_numbers_in(row[: len(headings)]) for _, row in lines[header + 1 :])
    return _names(headings, wanted), numbers > 0, numbers


def _with_units(lines: Sequence[Line]) -> tuple[list[str], Sequence[Line]]:
    """The headings, with the units that may stand in a row below them, and the other lines."""
    header, rest = list(lines[0][1]), lines[1:]
    header[0] = header[0].removeprefix("#").strip() or header[0]
    while not header[-1]:
        header.pop()
    units = [cell.strip("[]() ") for cell in rest[0][1]] if rest else []
    if any(map(is_unit, units)) and not _numbers_in(units):
        pairs = zip_longest(header, units[: len(header)], fillvalue="")
        return [f"{name} [{unit}]" if unit not in _NO_UNIT else name for name, unit in pairs], rest[1:]
    return header, rest


def _may_be_run(row: Sequence[str], header: Sequence[str]) -> bool:
    """False for a comment, a repeated header, and a row of sums or means."""
    first = next(cell for cell in row if cell)
    is_comment = first.startswith("#") and not (
        is_error(first) or isinstance(first, Doubtful) or first[1:].isdigit()
    )
    return not (is_comment or list(row) == list(header) or _SUMMARY.fullmatch(first))
