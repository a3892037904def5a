"""Arrays as the columns of a plot."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relsens.arrays import Array

MOST_POINTS = 3000
"""Send no more points than this to one plot, and say so."""


def positive(values: ArrayLike) -> Array:
    """Values for a log axis: NaN in place of those that it cannot show."""
    array = np.asarray(values, dtype=float)
    return np.where((array > 0) & np.isfinite(array), array, np.nan)


def stacked(rows: Sequence[Array]) -> Array:
    """Rows of unequal length as one column, padded with NaN. A list of arrays takes a message for each."""
    table = np.full((len(rows), max(map(len, rows), default=0) or 1), np.nan, np.float32)
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table


def joined(lines: Sequence[Array]) -> Array:
    """Several lines of shape (points, 2) as one, with a gap of NaN after each."""
    return np.vstack([np.empty((0, 2)), *(part for line in lines for part in (line, [[np.nan, np.nan]]))])


def by_row(rows: Sequence[Mapping[str, Mapping[str, Any]]]) -> dict[str, dict[str, Any]]:
    """The tables of a `Moving` chart, from its marks' tables at each row of the slider. A text has one entry."""

    def column(parts: list[Any]) -> Any:
        is_text = np.asarray(parts[0]).dtype.kind == "U"
        return [str(part[0]) for part in parts] if is_text else stacked(parts)

    return {
        mark: {name: column([row[mark][name] for row in rows]) for name in table}
        for mark, table in (rows[0].items() if rows else ())
    }


def low_rank(rows: Sequence[Array], tolerance: float = 1e-5) -> tuple[Array, Array]:
    """Rows that resemble each other as `mixtures @ patterns`, with few patterns, so that there is less to send.

    No entry is off by more than `tolerance` times its own size plus the median size. Rows that cannot be mixed so
    well, or that hold an undefined entry, are their own patterns.
    """
    table = np.clip(np.array(rows, float), -1e38, 1e38)
    if np.isfinite(table).all():
        allowed = tolerance * (np.abs(table) + np.median(np.abs(table)))
        left, values, right = np.linalg.svd(table, full_matrices=False)
        for rank in range(1, len(values)):
            mixtures, patterns = left[:, :rank] * values[:rank], right[:rank].astype(np.float32)
            if (np.abs(mixtures @ patterns - table) <= allowed).all():
                return np.ascontiguousarray(mixtures), patterns
    return np.eye(len(table)), table.astype(np.float32)
