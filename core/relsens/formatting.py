"""Numbers rounded to the digits that their errors justify, and tables as plain text or HTML."""

import html
import math
import re
import sys
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

NUMBER = re.compile(r"((?:< )?\(?-?[\d.]+(?: ± [\d.]+\)?)?)(?:e([-+]?\d+))?")
"""A number or an estimate as this module writes it: the digits, and any power of ten."""

_COLUMNS = 100
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN_SIGNS = {
    "±": "+/-", "−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "≈": "~", "≤": "<=", "≥": ">=", "≠": "!=",
    "→": "->", "√": "sqrt", "∂": "d", "∞": "inf", "²": "^2", "³": "^3", "⁻": "^-", "’": "'", "“": '"', "”": '"',
}  # fmt: skip


def with_error(value: float, stderr: float, digits: int = 5) -> str:
    """`value ± stderr`, rounded to two digits of the error; to `digits` where there is no error."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else f"{value}"
    if not (math.isfinite(stderr) and stderr > 1e-9 * abs(value)):
        return f"{value + 0.0:.{digits}g}"
    exponent = math.floor(math.log10(max(abs(value), stderr)))
    first = math.floor(math.log10(stderr))
    last = min(max(first - 1, exponent - 6), first)  # seven digits of the value, or more to reach the error
    if -3 < exponent < 4 and last <= 0:
        return f"{value:.{-last}f} ± {stderr:.{-last}f}"
    places, scale = exponent - last, 10.0**exponent
    return f"({value / scale:.{places}f} ± {stderr / scale:.{places}f})e{exponent}"


def typeset_number(text: str) -> str:
    """(9.17 ± 0.54)e-4 as (9.17 ± 0.54) × 10⁻⁴, and with a true minus sign. Other text stays as it is."""
    if not (number := NUMBER.fullmatch(text)):
        return text
    power = f" × 10{str(int(number[2])).translate(_SUPERSCRIPTS)}" if number[2] else ""
    return number[1].replace("-", "−") + power


def percent(share: float) -> str:
    """A share as a percentage with two significant digits, or a dash if it is not finite."""
    if not math.isfinite(share):
        return "–"
    return f"{100 * share:.0f}%" if abs(share) >= 0.0995 else f"{100 * share:.2g}%"


def quantity_name(key: str) -> str:
    """What a key stands for: Pf, dPf/dw or dPf/d X.mean."""
    return "Pf" if key == "pf" else f"dPf/d{'' if len(key) <= 2 else ' '}{key}"


def for_console(text: str) -> str:
    """`text` with the characters that standard output cannot encode spelled out, such as beta for β."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if _can_encode(text, encoding):
        return text
    return "".join(letter if _can_encode(letter, encoding) else spelled_out(letter) for letter in text)


def _can_encode(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except (UnicodeError, LookupError):
        return text.isascii()
    return True


def spelled_out(letter: str) -> str:
    """A character in ASCII; a Greek letter by its name."""
    if letter in _PLAIN_SIGNS:
        return _PLAIN_SIGNS[letter]
    if (name := unicodedata.name(letter, "")).startswith("GREEK") and " LETTER " in name:
        word = name.partition(" WITH ")[0].split()[-1].replace("LAMDA", "LAMBDA")
        return word.capitalize() if letter.isupper() else word.lower()
    without_accent = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore")
    return (without_accent or letter.encode("ascii", "backslashreplace")).decode()


def wrapped(text: str) -> str:
    """A paragraph within the width of a terminal, with its further lines indented."""
    return "\n".join(
        textwrap.fill(line, _COLUMNS, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
        for line in for_console(text).split("\n")
    )


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Left-aligned columns for the console; the first row is the header."""
    rows = [[for_console(cell) for cell in row] for row in rows]
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        for line in lines
    )


def html_table(header: Sequence[object], rows: Sequence[Sequence[object]]) -> str:
    """An HTML table whose cells are plain text."""

    def line(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Names for a sentence, cut short when there are many."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


class Table(NamedTuple):
    """Cells of text under a caption. The first row is the header."""

    caption: str
    rows: Sequence[Sequence[str]]


class Summary(NamedTuple):
    """How a result shows itself, in a terminal and in a notebook alike."""

    heading: Sequence[str]
    """A title, and any lines below it."""
    table: Sequence[Sequence[str]]
    """The first row is the header."""
    remarks: Sequence[str]
    before: Sequence[Table] = ()
    """Further tables, which stand between the warnings and `table`."""
    warnings: Sequence[str] = ()
    """They follow the heading, so that no one reads the numbers without them."""
    caption: str = ""
    """Of `table`."""

    def _tables(self) -> list[Table]:
        return [table for table in (*self.before, Table(self.caption, self.table)) if table.rows]

    def as_text(self) -> str:
        lead = "\n".join(map(wrapped, [*self.heading, *(f"Warning: {text}" for text in self.warnings)]))
        tables = [f"{wrapped(caption)}\n{text_table(rows)}".lstrip("\n") for caption, rows in self._tables()]
        return "\n\n".join(filter(None, [lead, *tables, *map(wrapped, self.remarks)]))

    def as_html(self) -> str:
        lines = [html.escape(line) for line in self.heading]
        parts = [f"<p>{'<br>'.join([f'<b>{lines[0]}</b>', *lines[1:]])}</p>"] if lines else []
        parts += [f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings]
        for caption, rows in self._tables():
            parts += [f"<p>{html.escape(caption)}</p>" if caption else "", html_table(rows[0], rows[1:])]
        parts += [f"<p>{html.escape(text)}</p>" for text in self.remarks]
        return f"<div>{''.join(parts)}</div>"


class Shown:
    """An object that shows itself by its `_summary`."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()


class Text(str):
    """A summary as a string, which a notebook shows as tables."""

    _html: str

    @classmethod
    def of(cls, summary: Summary) -> "Text":
        text = cls(summary.as_text())
        text._html = summary.as_html()
        return text

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html
