"""Arrays as the columns of a plot."""

from collections.abc import Sequence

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
