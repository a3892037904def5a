"""The operations that build a vector, take one apart, or mix its components.

Unlike those that act on each component, they take the derivative of the formula with respect to their result, the
adjoint, straight to that with respect to an argument. Vectors have the shape (size, n), or (size, 1) if they are the
same at all n points.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from relsens.arrays import Array


class Mixing(NamedTuple):
    """`partials[i](adjoint, *arguments)` is the adjoint of argument i."""

    apply: Callable[..., Any]
    partials: tuple[Callable[..., Any] | None, ...]


def listing(count: int) -> Mixing:
    def stack(*entries: Any) -> Array:
        return np.stack(np.broadcast_arrays(*map(np.atleast_1d, entries)))

    return Mixing(stack, tuple(partial(_entry, place) for place in range(count)))


def _entry(place: int, adjoint: Array, *_: Any) -> Array:
    return adjoint[place]


def place_of(written: str) -> int | slice:
    """The index "2", or the slice "1:" or "::2"."""
    parts = [int(part) if part else None for part in written.split(":")]
    return slice(*parts) if len(parts) > 1 else int(written)


def taking(written: str) -> Mixing:
    place = place_of(written)

    def scatter(adjoint: Any, vector: Array) -> Array:
        whole = np.zeros((len(vector), np.atleast_1d(adjoint).shape[-1]))
        whole[place] = adjoint
        return whole

    return Mixing(lambda vector: vector[place], (scatter,))


def spacing(count: int) -> Mixing:
    share = np.linspace(0, 1, count)[:, None]
    return Mixing(
        lambda start, stop: np.linspace(np.atleast_1d(start), np.atleast_1d(stop), count),
        (
            lambda adjoint, *_: (adjoint * (1 - share)).sum(axis=0),
            lambda adjoint, *_: (adjoint * share).sum(axis=0),
        ),
    )


CUMULATIVE_SUM = Mixing(
    lambda vector: vector.cumsum(axis=0), (lambda adjoint, vector: adjoint[::-1].cumsum(axis=0)[::-1],)
)


class _Segment:
    """The rows of a table between which x lies. Beyond the table, the end value holds."""

    def __init__(self, x: Any, xs: Array, ys: Array) -> None:
        self.is_vector, self.size, x = np.ndim(x) == 2, len(xs), np.atleast_2d(x)
        if xs.shape[1] == 1:
            passed = np.searchsorted(xs[:, 0], x, side="right")
        else:
            passed = sum((row <= x for row in xs), np.zeros(1, int))
        self.row = np.clip(passed - 1, 0, len(xs) - 2)
        left, right, self.low, self.high = (
            np.take_along_axis(table, self.row + step, axis=0) for table in (xs, ys) for step in (0, 1)
        )
        share = np.where((np.diff(xs, axis=0) > 0).all(axis=0), (x - left) / (right - left), np.nan)
        self.share = np.clip(share, 0, 1)
        self.slope = np.where((share < 0) | (share > 1), 0.0, (self.high - self.low) / (right - left))

    def shaped(self, values: Array) -> Array:
        return values if self.is_vector else values[0]

    def spread(self, weights: Array) -> Array:
        """`weights`, shared out between the two rows."""
        weights, share, row = np.broadcast_arrays(weights, self.share, self.row)
        table, points = np.zeros((self.size, row.shape[1])), np.arange(row.shape[1])
        np.add.at(table, (row, points), _times(weights, 1 - share))
        np.add.at(table, (row + 1, points), _times(weights, share))
        return table


def _times(adjoint: Any, slope: Array) -> Array:
    """A branch not taken counts for nothing, even where it is undefined."""
    return np.where(adjoint == 0, 0.0, adjoint * slope)


INTERPOLATION = Mixing(
    lambda *table: (at := _Segment(*table)).shaped(at.low + at.share * (at.high - at.low)),
    (
        lambda adjoint, *table: (at := _Segment(*table)).shaped(_times(adjoint, at.slope)),
        lambda adjoint, *table: (at := _Segment(*table)).spread(_times(adjoint, -at.slope)),
        lambda adjoint, *table: _Segment(*table).spread(adjoint),
    ),
)
