"""Rows of cells from CSV, xlsx or pasted text, and the numbers in them in any country's spelling."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeGuard

from relsens.errors import ProblemError
from relsens.files import workbook
from relsens.text import check_size, decode, plain_numbers

Rows = Iterator[list[str]]

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# A whole number with thousands marks, by the decimal mark that goes with them.
_GROUPED = {
    ".": re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}"),
    ",": re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+"),
}
# As in 12 500, 12'500, 7 % and - 3.
_GAPS = re.compile(r"(?<=[0-9])[ '’](?=[0-9]{3}(?![0-9]))| (?=%)|(?<=^[-+]) ")
_NUMBER = re.compile(r"([-+]?)([0-9.,]*[0-9][.,]?)([eE][-+]?[0-9]{1,4})?(%?)")
# As #REF!, #N/A and #NAME? in any language, and the #### of a column that is too narrow.
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/.]*[!?]|#N/[A-Z]|#NV|#Н/Д|#{3,}|Err:\d{3}")


def is_workbook(content: str | bytes) -> TypeGuard[bytes]:
    return isinstance(content, bytes) and content.startswith(b"PK\x03\x04")  # a ZIP archive


def readings(content: str | bytes, encoding: str | None = None) -> Iterator[tuple[str, Rows]]:
    """Each sheet of a workbook by its name, or a text as each possible separator splits it."""
    check_size(content)
    if isinstance(content, bytes) and content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ProblemError("This is an old or protected Excel file. Save it as .xlsx or CSV.")
    if is_workbook(content):
        yield from workbook.sheets(content)
        return
    text = decode(content, encoding)
    for separator in "\t;,|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        yield separator, _rows(reader)
    for gap in (re.compile(r"\s{2,}"), re.compile(r"\s+")):
        yield " ", map(gap.split, map(str.strip, io.StringIO(text)))


def _rows(reader: Iterable[Iterable[str]]) -> Rows:
    try:
        for row in reader:
            yield [workbook.tidy(cell) for cell in islice(row, workbook.COLUMNS)]
    except csv.Error as error:
        raise ProblemError(f"The table cannot be read ({error}). Is a quote left open?") from None


def meanings(cell: str, *, percent: bool = False) -> dict[str, float]:
    """The number in a cell for each decimal mark, "." or ",", with which it makes sense."""
    plain = plain_numbers(cell).translate(_FULL_WIDTH) if len(cell) <= 100 else ""
    if not (match := _NUMBER.fullmatch(_GAPS.sub("", plain).removeprefix("'"))):
        return {}
    sign, digits, exponent, percent_sign = match.groups("")
    shift = int(exponent[1:] or 0) - 2 * bool(percent or percent_sign)
    found = {}
    for mark, grouped in _GROUPED.items():
        whole, _, fraction = digits.partition(mark)
        is_whole = f"0{whole}".isdigit() or (not exponent and grouped.fullmatch(whole))
        if is_whole and f"0{fraction}".isdigit():
            found[mark] = float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction}e{shift}")
    return found


def decimal_mark(cells: list[str], *, is_comma_separated: bool) -> str | None:
    """The mark on which all cells agree that can be read in only one way; None if that leaves it open."""
    marks = {mark for cell in cells if len(found := meanings(cell)) == 1 for mark in found}
    if not marks and is_comma_separated and not any("," in cell for cell in cells):
        return "."
    return marks.pop() if len(marks) == 1 else None


def is_error(cell: str) -> bool:
    """Whether a spreadsheet shows this in place of a value."""
    return bool(_ERROR.fullmatch(cell))


def list_entries(cell: str, decimal: str | None) -> list[str]:
    """The entries of a list such as "0; 1,5", "0, 1.5", "[0 1.5]" or "[100,200]", with the table's decimal mark."""
    is_bracketed = cell[0] + cell[-1] in ("[]", "()", "{}")
    inner = (cell[1:-1] if is_bracketed else cell).strip(" ;,")
    if ";" in inner:
        return [entry.strip() for entry in inner.split(";")]
    if ", " in inner:
        entries = inner.split(", ")
        is_clear = decimal == "," or not re.search(r",\d{3}", inner)
    elif re.search(r" (?!%)", inner):
        entries, is_clear = re.split(r" (?!%)", inner), True
    else:
        entries = inner.split(",")
        may_be_one = len(entries) == 2 and not is_bracketed and meanings(inner).keys() & {decimal or ","}
        is_clear = len(entries) == 1 or not (decimal == "," or may_be_one)
    if not is_clear or any(re.match(r"0\d", entry) for entry in entries):
        raise ProblemError(f"the list {cell[:60]!r} is ambiguous. Separate its entries by semicolons.")
    return entries
