"""A correlation matrix, from a table as people keep it."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

from relsens.dependence.matrix import pairs_of
from relsens.errors import ProblemError
from relsens.files.cells import is_error, meanings
from relsens.files.numbers import numbered_readings, numbers_in
from relsens.files.table import BLANK, Lines
from relsens.files.workbook import Doubtful
from relsens.text import PathLike


def read_correlations(
    source: PathLike | bytes,
    variables: Mapping[str, Any],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> dict[tuple[str, str], float]:
    """`correlations` for a `Problem`, from a matrix of Pearson correlations or one of its triangles.

    Parameters
    ----------
    source : path, bytes or str
        A CSV or xlsx file, its bytes, or pasted lines. Names may stand above the matrix, to its left, or both.
    variables : mapping
        The problem's variables. A matrix without names has a row for each, in their order.
    encoding, sheet : str, optional
        As for `read_variables`.

    Returns
    -------
    dict
        The correlation of each pair for which it is not 0.

    Examples
    --------
    >>> read_correlations(";R;S\\nR;1\\nS;0,3;1", {"R": ..., "S": ...})
    {('R', 'S'): 0.3}
    """
    readings = [item for item in numbered_readings(source, encoding, sheet) if _rows_of_numbers(item[1])]
    if not readings:
        raise ProblemError(
            "No correlation matrix was found. It needs at least two rows of numbers.", "correlation"
        )
    label, lines = max(readings, key=lambda item: sum(map(_count, item[1])))
    if label.startswith("sheet") and len(readings) > 1:
        raise ProblemError(
            f"Both {readings[0][0]} and {readings[1][0]} hold numbers. Keep one, or name it with sheet=.",
            "sheet",
        )
    body = _rows_of_numbers(lines)
    start = min(next(at for at, cell in enumerate(row) if meanings(cell)) for _, row in body)
    above = [row for line, row in lines if line < body[0][0]]
    heads = _names(above[-1] if above else [], len(body), variables)
    columns = list(zip_longest(*(row for _, row in body), fillvalue=""))
    named = (cells for cells in columns if all(_name(cell, variables) in variables for cell in cells))
    labels = _names(next(named, columns[start - 1] if start else []), len(body), variables)
    matrix = _numbers([(line, row[start:]) for line, row in body])
    if heads and labels and not variables.keys().isdisjoint(heads):
        if sorted(heads) != sorted(labels):
            raise ProblemError("The rows and the columns of the matrix have different names.", "correlation")
        matrix, labels = [matrix[labels.index(name)] for name in heads], heads
    return pairs_of(matrix, variables, labels or heads or None)


def holds_matrix(content: str | bytes) -> bool:
    """Whether a table looks like a correlation matrix: every row of numbers has a 1, and none a larger one."""
    for _, lines in numbered_readings(content, None, None):
        if body := _rows_of_numbers(lines):
            sizes = [
                [min(map(abs, found.values())) for found in map(meanings, row) if found] for _, row in body
            ]
            return all(max(row) == 1 for row in sizes)
    return False


def _count(line: tuple[int, list[str]]) -> int:
    return sum(bool(meanings(cell)) for cell in line[1])


def _rows_of_numbers(lines: Lines) -> Lines:
    """The rows that have a number, if there are several and one of them has several."""
    counts = list(map(_count, lines))
    rows = [line for line, count in zip(lines, counts, strict=True) if count]
    return rows if len(rows) > 1 and max(counts) > 1 else []


def _names(cells: Sequence[str], count: int, variables: Mapping[str, Any]) -> list[str]:
    """The `count` variables among a row or column of headings, or else its last so many; none if it is shorter."""
    names = [_name(cell, variables) for cell in cells if cell]
    known = [name for name in names if name in variables]
    return known if len(known) == count else names[-count:] if len(names) >= count or known else []


def _name(cell: str, variables: Mapping[str, Any]) -> str:
    """Without a unit behind it."""
    return cell if cell in variables else cell.replace("[", "(").partition("(")[0].strip()


def _is_filled(cell: str) -> bool:
    return isinstance(cell, Doubtful) or cell.casefold() not in (*BLANK, "sym", "sym.", "symm.", "symmetric")


def _numbers(lines: Lines) -> list[list[float | None]]:
    """A correlation is at most 1, so neither a point nor a comma can be a thousands mark."""
    size, rows = len(lines), []
    for line, row in lines:
        while (row and not _is_filled(row[-1])) or (
            len(row) > size and not (meanings(row[-1]) or is_error(row[-1]))
        ):
            row = row[:-1]
        rows.append(
            [
                numbers_in([(line, cell)], "," if "," in cell else ".")[0] if _is_filled(cell) else None
                for cell in row
            ]
        )
    if [len(row) for row in rows] == list(range(size, 0, -1)) and all(row[0] == 1 for row in rows):
        return rows  # an upper triangle without its leading gaps
    return [row + [None] * (size - len(row)) for row in rows]
