"""A column of test results, from a table as people keep it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from relsens import limits
from relsens.errors import ProblemError, suggestion
from relsens.files.cells import decimal_mark, is_error, is_workbook, meanings, readings
from relsens.files.headings import key_of, word
from relsens.files.table import BLANK, Lines
from relsens.files.units import is_unit
from relsens.files.workbook import Doubtful
from relsens.formatting import listed
from relsens.text import PathLike, read_bytes

_COUNTS = re.compile(
    r"|no|nr|n|i|id|index|row|number|(specimen|sample|test|core)(no|nr|id|number)?|year|date"
)
"""The headings of columns that only number the tests."""
_SUMMARIES = re.compile(
    r"mean|average|avg|median|std|stdev|stddev|sd|standarddeviation|cov|cv|min|minimum|max|maximum|sum|total|count"
)
_NEARLY_A_NUMBER = re.compile(
    r"[<>≤≥~≈+−-]? ?[\d.,]+\W*( ?[^\W\d]\S*)?|(about|ca\.?|approx\.?) ?[\d.,]+|[-+−]?(inf|∞)", re.I
)


def numbered_readings(
    source: PathLike | bytes, encoding: str | None, sheet: str | None
) -> Iterator[tuple[str, Lines]]:
    """Each sheet, or each way to split a text, with its filled rows and their numbers. Comments are left out."""
    is_content = isinstance(source, bytes) or (isinstance(source, str) and re.search("[\r\n\t]", source))
    content: Any = source if is_content else read_bytes(source)  # type: ignore[arg-type]
    for label, rows in readings(content, encoding):
        if sheet in (None, label) or not is_workbook(content):
            filled = (
                (line, row)
                for line, row in enumerate(islice(rows, 10 * limits.TABLE_ROWS), 1)
                if any(cell.strip("-=:_") for cell in row) and not _is_comment(row)
            )
            yield (f"sheet {label!r}" if is_workbook(content) else label), list(filled)


def _is_comment(row: Sequence[str]) -> bool:
    return row[0].startswith(("# ", "sep=")) and not any(map(meanings, row[1:2] if len(row[0]) < 3 else ()))


def numbers_in(
    cells: Sequence[tuple[int, str]], decimal: str | None, *, has_commas: bool = False
) -> list[float]:
    """The numbers in cells that share a decimal mark. Each comes with its row, and `has_commas` between cells."""
    if decimal not in (None, ".", ","):
        raise ProblemError(f'decimal must be "." or ",", not {decimal!r}.', "decimal")
    decimal = decimal or decimal_mark([cell for _, cell in cells], is_comma_separated=has_commas)
    numbers = []
    for line, cell in cells:
        if isinstance(cell, Doubtful):
            raise ProblemError(f"Row {line}: {cell.fault}")
        if not (found := meanings(cell)):
            raise ProblemError(f"Row {line}: {cell[:60]!r} is not a number.")
        if len(set(found.values())) > 1 and decimal is None:
            raise ProblemError(
                f"Row {line}: {cell!r} is ambiguous: it may mean {min(found.values(), key=abs):g} or "
                f"{max(found.values(), key=abs):g}. Drop a thousands mark or add a zero to the decimals, or "
                "state the decimal mark.",
                "decimal",
            )
        numbers.append(found[decimal] if decimal in found else next(iter(found.values())))
    return numbers


def is_numbers(content: str | bytes) -> bool:
    """Whether a table holds numbers, and has no column of distributions as a table of variables does."""
    tables = [lines for _, lines in numbered_readings(content, None, None)]
    has_header = any(
        key_of(cell) == "distribution" for lines in tables for _, row in lines[:50] for cell in row
    )
    return not has_header and any(map(_holds_numbers, tables))


def read_column(
    source: PathLike | bytes,
    column: str | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> list[float]:
    """The numbers under a heading, which may be left out if the table has only one column or row of results."""
    found = []
    for label, lines in numbered_readings(source, encoding, sheet):
        if _holds_numbers(lines) and not (label != "," and decimal != "," and _needs_commas(lines)):
            found.append((label, lines))
            if not label.startswith("sheet"):
                break
    if not found:
        raise ProblemError(
            f"No column of numbers was found{'' if sheet is None else f' on a sheet {sheet!r}'}."
        )
    if len(found) > 1:
        raise ProblemError(
            f"Both {found[0][0]} and {found[1][0]} hold numbers. Keep one, or name it with sheet=.", "sheet"
        )
    label, lines = found[0]
    cells = [
        (line, cell)
        for line, cell in _cells(lines, column)
        if cell.casefold() not in BLANK or isinstance(cell, Doubtful)
    ]
    return numbers_in(cells, decimal, has_commas=label == ",")


def _holds_numbers(lines: Lines) -> bool:
    """Whether most of the rows from the first number on have one, as they do with the right separator."""
    has_number = [any(map(meanings, row)) for _, row in lines]
    below = has_number[has_number.index(True) :] if any(has_number) else []
    return 2 * sum(below) >= len(below) > 0 and (
        sum(below) > 1 or len(lines[-len(below)][1]) > 1 or len(lines) < 3
    )


def _needs_commas(lines: Lines) -> bool:
    """Whether the heading of a single column shows that the comma in "1,25" separates two cells."""
    start = next(at for at, (_, row) in enumerate(lines) if any(map(meanings, row)))
    if not start or len(heading := lines[start - 1][1]) > 1 or len(lines[start][1]) > 1:
        return False
    rest = heading[0].partition(",")[2].strip()
    return bool(rest) and not is_unit(rest) and all("," in row[0] for _, row in lines[start : start + 3])


def _cells(lines: Lines, column: str | None) -> Iterable[tuple[int, str]]:
    start = next(at for at, (_, row) in enumerate(lines) if any(map(meanings, row)))
    above, body = lines[:start], lines[start:]
    of_numbers = [(line, row) for line, row in body if any(map(meanings, row))]
    if len(of_numbers) == 1 and column is None:  # a row, perhaps behind its label
        line, row = of_numbers[0]
        return [(line, cell) for cell in row[_is_words(row[0]) :]]
    width = max(len(row) for _, row in of_numbers)
    above, body = (
        [(line, [*row, *[""] * (width - len(row))]) for line, row in part] for part in (above, body)
    )
    header = max(
        reversed([row for _, row in above[-2:]]), key=lambda row: sum(map(bool, row)), default=[""] * width
    )
    body = [(line, row) for line, row in body if row != header and not _SUMMARIES.fullmatch(word(row[0]))]
    at = _place(header, [[row[at] for _, row in body] for at in range(width)], column)
    if above and not _is_words(above[-1][1][at]):  # a first result such as "<20" is no heading
        body.insert(0, above[-1])
    while (
        body and _is_words(body[-1][1][at]) and " " in body[-1][1][0] and not any(map(meanings, body[-1][1]))
    ):
        body.pop()  # a remark below the table
    return [(line, row[at]) for line, row in body]


def _is_words(cell: str) -> bool:
    return not (meanings(cell) or is_error(cell) or _NEARLY_A_NUMBER.fullmatch(cell))


def _place(header: Sequence[str], columns: Sequence[Sequence[str]], wanted: str | None) -> int:
    places = [at for at, cells in enumerate(columns) if any(map(meanings, cells))]
    names = [repr(header[at][:40] or at + 1) for at in places]
    if wanted is not None:
        spellings = [{word(heading), word(re.split(r"[(\[,/]| in ", heading)[0])} for heading in header]
        if len(matches := [at for at in places if word(str(wanted)) in spellings[at]]) == 1:
            return matches[0]
        hint = suggestion(str(wanted), header) or f" The columns of numbers are {listed(names)}."
        raise ProblemError(
            f"The table has {'several columns' if matches else 'no column'} {wanted!r}.{hint}", "column"
        )
    results = (
        [at for at in places if not _only_counts(header[at], columns[at])] if len(places) > 1 else places
    )
    if len(results) != 1:
        raise ProblemError(
            f"The table has several columns of numbers: {listed(names)}. Keep one, or name it with column=.",
            "column",
        )
    return results[0]


def _only_counts(heading: str, cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if meanings(cell)]
    if not (_COUNTS.fullmatch(word(heading)) and all(map(str.isdecimal, filled))):
        return False
    return bool(word(heading)) or filled in (
        [str(first + at) for at in range(len(filled))] for first in (0, 1)
    )
