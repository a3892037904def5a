"""The sheets of an xlsx file as rows of text, with nothing left blank that the spreadsheet shows as filled."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple, Self

from relsens import limits
from relsens.errors import ProblemError
from relsens.text import decode

COLUMNS, _SHEETS, _MERGED_RANGES = 200, 50, 20_000

_COMPLAINT = "This is not a readable .xlsx workbook ({}). Save it as .xlsx or CSV."
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_LITERAL = re.compile(r'"[^"]*"|\\.')


class Doubtful(str):
    """A cell that must not be used as it stands. `fault` says why."""

    fault: str

    def __new__(cls, text: str, fault: str) -> Self:
        cell = super().__new__(cls, text)
        cell.fault = fault
        return cell


class Suffixed(str):
    """A number whose format adds a percent sign without scaling it, as `0.0" %"` does."""


class _Range(NamedTuple):
    name: str
    left: int
    top: int
    right: int
    bottom: int


def tidy(cell: str) -> str:
    return " ".join(re.sub("[\u200b\ufeff]", "", cell).split())


def sheets(content: bytes) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """Each sheet's name and rows."""
    from openpyxl.reader.excel import ExcelReader

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(item.file_size for item in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise ValueError(f"it is too large: the limit is {limits.WORKBOOK_BYTES / 1e6:g} MB unpacked")
        # One reading gives the saved values, and the other shows which cells are formulas.
        saved, typed = (
            ExcelReader(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
        )
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            saved.read()
            typed.read()
        paths = {sheet.name: relation.target for sheet, relation in saved.parser.find_sheets()}
        is_stale = bool(_NOT_CALCULATED.search(archive.read(saved.parser.workbook_part_name)))
    except Exception as error:  # openpyxl passes on whatever its XML and ZIP readers raise
        raise ProblemError(_COMPLAINT.format(error)) from None

    def rows(title: str) -> Iterator[list[str]]:
        try:
            merged = _merged_ranges(archive.read(paths[title]))
            yield from _filled(_texts(saved.wb[title], typed.wb[title], is_stale), merged)
        except Exception as error:
            raise ProblemError(_COMPLAINT.format(error)) from None

    for sheet in saved.wb.worksheets[:_SHEETS]:
        yield sheet.title, rows(sheet.title)


def _merged_ranges(xml: bytes) -> list[_Range]:
    """openpyxl lists them only when it loads every cell of each, which a huge range would never finish."""
    from openpyxl.utils import range_boundaries

    if len(names := _MERGED.findall(xml)) > _MERGED_RANGES:
        raise ValueError(f"it has more than {_MERGED_RANGES:,} merged cells")
    return [_Range(name.decode(), *range_boundaries(name.decode())) for name in names]


def _texts(saved: Any, typed: Any, is_stale: bool) -> Iterator[list[str]]:
    saved.reset_dimensions()  # some programs state them wrongly
    typed.reset_dimensions()
    for values, entries in zip(saved.iter_rows(), typed.iter_rows(), strict=True):
        pairs = islice(zip(values, entries, strict=True), COLUMNS)
        yield [_text(cell) if _is_saved(cell, entry, is_stale) else _unsaved(cell) for cell, entry in pairs]


def _is_saved(cell: Any, entry: Any, is_stale: bool) -> bool:
    """Programs that do not calculate leave a formula's value out, or write 0 and ask for a recalculation."""
    is_missing = cell.value is None and cell.data_type != "str"
    return entry.data_type != "f" or not (is_missing or (is_stale and cell.value == 0))


def _unsaved(cell: Any) -> Doubtful:
    return Doubtful(
        "#UNSAVED",
        f"cell {cell.coordinate} holds a formula whose value was never saved. Open the workbook in a "
        "spreadsheet program and save it again, or type the number.",
    )


def _text(cell: Any) -> str:
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return "" if cell.value is None else tidy(decode(str(cell.value)))
    number_format = cell.number_format or ""
    is_percent = "%" in _LITERAL.sub("", number_format)
    text = f"{Decimal(repr(cell.value)).scaleb(2):f}" if is_percent else repr(cell.value)
    if re.search(r"\.\d{3}$", text):
        text += "0"  # so that the point in 1.234 cannot be read as a thousands separator
    if is_percent:
        return f"{text}%"
    return Suffixed(f"{text}%") if "%" in number_format else text


def _filled(rows: Iterator[list[str]], merged: list[_Range]) -> Iterator[list[str]]:
    """A cell merged downwards holds for each of its rows. One merged sideways belongs to its first column."""
    waiting = sorted((item for item in merged if item.left <= COLUMNS), key=lambda item: -item.top)
    covering: dict[int, tuple[_Range, str]] = {}
    for number, row in enumerate(rows, 1):
        while waiting and waiting[-1].top <= number:
            item = waiting.pop()
            text = row[item.left - 1] if item.left <= len(row) else ""
            covering |= dict.fromkeys(range(item.left, min(item.right, COLUMNS) + 1), (item, text))
        covering = {column: entry for column, entry in covering.items() if entry[0].bottom >= number}
        for column, (item, text) in covering.items() if any(row) else ():
            row += [""] * (column - len(row))
            fault = f"the cells {item.name} are merged across columns. Unmerge them, and fill in each."
            row[column - 1] = text if column == item.left or not text.strip("-–—") else Doubtful("", fault)
        yield row
