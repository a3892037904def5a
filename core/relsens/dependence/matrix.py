"""A matrix of Pearson correlations, as the pairs that it states."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from relsens import limits
from relsens.errors import ProblemError, suggestion
from relsens.formatting import listed

_ROUNDING = 1e-9


def is_matrix(given: Any) -> bool:
    """Whether `correlations` is an array, a DataFrame or a list of rows."""
    return isinstance(given, list | tuple) or hasattr(given, "shape")


def pairs_of(
    matrix: Any, variables: Mapping[str, Any], names: Sequence[Any] | None = None
) -> dict[tuple[str, str], float]:
    """Those that are not 0. The rows belong to `names`, to a DataFrame's labels, or else to `variables` in order.

    One triangle may be left out: as short rows, or as None, NaN or zeros throughout.
    """
    if hasattr(matrix, "columns"):
        matrix, names = _labelled(matrix)
    values = _square(matrix)
    names = _checked_names(names, len(values), variables)
    for name, value in zip(names, np.diag(values), strict=True):
        if abs(value - 1) > _ROUNDING:
            raise _refusal(
                f"The correlation matrix has {value:g} on its diagonal, for {name}, where 1 belongs. If it holds "
                "covariances, divide each by the two standard deviations."
            )
    rows, columns = np.triu_indices(len(values), 1)
    upper, lower = values[rows, columns], values[columns, rows]
    halves = [half for half in (upper, lower) if np.nan_to_num(half).any()] or [np.fmax(upper, lower)]
    stated = np.fmax(halves[0], halves[-1])
    for at in np.flatnonzero(np.isnan(stated) | (np.abs(halves[0] - halves[-1]) > _ROUNDING))[:1]:
        pair = f"{names[rows[at]]} and {names[columns[at]]}"
        if np.isnan(stated[at]):
            raise _refusal(
                f"The correlation matrix has no entry for {pair}. Write 0 if they are independent."
            )
        raise _refusal(
            f"The correlation matrix is not symmetric: it has {upper[at]:g} and {lower[at]:g} for {pair}."
        )
    return {(names[rows[at]], names[columns[at]]): float(stated[at]) for at in np.flatnonzero(stated)}


def _refusal(message: str) -> ProblemError:
    return ProblemError(message, "correlation")


def _labelled(frame: Any) -> tuple[Any, list[Any] | None]:
    """A DataFrame's numbers, with its rows in the order of its columns, and its names if it has any."""
    if frame.shape[1] == len(frame) + 1:  # the names are its first column, as read_csv leaves them
        frame = frame.set_index(frame.columns[0])
    rows, columns = (
        [item for item in labels if isinstance(item, str)] for labels in (frame.index, frame.columns)
    )
    if rows and columns:
        if sorted(rows) != sorted(columns):
            raise _refusal(f"The matrix has the rows {listed(rows)}, but the columns {listed(columns)}.")
        frame = frame.loc[columns]
    return frame.to_numpy(), columns or rows or None


def _square(matrix: Any) -> Any:
    rows = matrix.tolist() if hasattr(matrix, "tolist") else matrix
    if not (
        isinstance(rows, list | tuple)
        and rows
        and all(isinstance(row, list | tuple) or np.ndim(row) == 1 for row in rows)
    ):
        raise _refusal("A correlation matrix must be a list of rows, as in [[1, 0.3], [0.3, 1]].")
    if (size := len(rows)) > limits.CORRELATED_DIMENSIONS:
        raise _refusal(f"A correlation matrix may have at most {limits.CORRELATED_DIMENSIONS:,} rows.")
    lengths, rising = [len(row) for row in rows], list(range(1, size + 1))
    if lengths not in ([size] * size, rising, rising[::-1]):
        odd = next(length for length in lengths if length != size)
        raise _refusal(
            f"The correlation matrix must be square or a triangle, but has {size} rows, and one of {odd} entries."
        )
    values = np.full((size, size), math.nan)
    for at, row in enumerate(rows):
        limits.checkpoint()
        for entry in row:
            is_number = (
                isinstance(entry, int | float | np.integer | np.floating)
                and not isinstance(entry, bool)
                and not abs(cast(float, entry)) > 1e300
            )
            if not (is_number or entry is None):
                raise _refusal(
                    f"Row {at + 1} of the correlation matrix holds {repr(entry)[:60]}, which is no number."
                )
        start = at if lengths == rising[::-1] else 0
        values[at, start : start + len(row)] = np.array(row, dtype=float)
    return values


def _checked_names(names: Sequence[Any] | None, size: int, variables: Mapping[str, Any]) -> list[str]:
    if names is None:
        if size != len(variables):
            raise _refusal(
                f"The correlation matrix has {size} rows, and the problem {len(variables)} variables, of which a "
                "vector counts as one. Give a row to each in their order, or name the rows."
            )
        return list(variables)
    if len(names) != size:
        raise _refusal(f"The correlation matrix has {size} rows, but {len(names)} names.")
    for at, name in enumerate(names):
        if not isinstance(name, str) or name not in variables:
            hint = suggestion(str(name), variables)
            raise _refusal(f"The correlation matrix names {repr(name)[:60]}, which is no variable.{hint}")
        if name in names[:at]:
            raise _refusal(f"The correlation matrix names {name} twice.")
    return list(names)
