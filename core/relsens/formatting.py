"""Numbers with only the digits they earn, and tables as plain text or HTML."""

import html
import math
from collections.abc import Sequence
from typing import NamedTuple


def with_error(value: float, stderr: float) -> str:
    """`value ± stderr`, rounded to two digits of the error; five digits where there is no error."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else f"{value}"
    if not (math.isfinite(stderr) and stderr > 1e-9 * abs(value)):
        return f"{value + 0.0:.5g}"
    exponent = math.floor(math.log10(max(abs(value), stderr)))
    last = max(math.floor(math.log10(stderr)) - 1, exponent - 6)
    if -3 < exponent < 4 and last <= 0:
        return f"{value:.{-last}f} ± {stderr:.{-last}f}"
    digits, scale = exponent - last, 10.0**exponent
    return f"({value / scale:.{digits}f} ± {stderr / scale:.{digits}f})e{exponent}"


def percent(share: float) -> str:
    """A share as a percentage with two significant digits, or a dash if it is not finite."""
    if not math.isfinite(share):
        return "–"
    return f"{100 * share:.0f}%" if abs(share) >= 0.0995 else f"{100 * share:.2g}%"


def quantity_name(key: str) -> str:
    """What a key stands for: Pf, dPf/dw or dPf/d X.mean."""
    return "Pf" if key == "pf" else f"dPf/d{'' if len(key) <= 2 else ' '}{key}"


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Left-aligned columns; the first row is the header."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        for line in lines
    )


def listed(names: Sequence[str], most: int = 6) -> str:
    """Names for a sentence, cut short when there are many."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


class Summary(NamedTuple):
    """How a result shows itself, in a terminal and in a notebook alike."""

    heading: Sequence[str]
    """A title, and any lines below it."""
    table: Sequence[Sequence[str]]
    """The first row is the header."""
    remarks: Sequence[str]

    def as_text(self) -> str:
        return "\n\n".join(["\n".join(self.heading), text_table(self.table), *self.remarks])

    def as_html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        title, *lines = map(html.escape, self.heading)
        heading = "<br>".join([f"<b>{title}</b>", *lines])
        head, body = row(self.table[0], "th"), "".join(row(cells, "td") for cells in self.table[1:])
        remarks = "".join(f"<p>{html.escape(text)}</p>" for text in self.remarks)
        return (
            f"<div><p>{heading}</p><table><thead>{head}</thead><tbody>{body}</tbody></table>{remarks}</div>"
        )
