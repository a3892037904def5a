"""Array types and the standard normal density, shared by the whole library."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Inputs = Mapping[str, Array | float]
"""Values by name: shape (n,) for a variable, (n, size) for a vector, a float for a parameter."""

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


def normal_pdf(z: ArrayLike) -> Array:
    """φ(z); scipy.stats.norm.pdf spends most of its time checking arguments."""
    return np.exp(-0.5 * np.square(z) - LOG_SQRT_2PI)


def has_nan(values: Any) -> bool:
    """Quicker than `np.isnan(values).any()`, for scalars and for arrays of any size."""
    if isinstance(values, float):
        return math.isnan(values)
    return bool(values.size) and math.isnan(np.minimum.reduce(values, axis=None))


def norm(vector: Array) -> float:
    """The length of one vector, without the overhead of `np.linalg.norm`."""
    return math.sqrt(vector.dot(vector))


def batch_size(columns: int) -> int:
    """Rows to handle at once: few enough to stay in cache, enough to amortise Python's overhead."""
    return max(256, 2**16 // max(columns, 2))


def batches(count: int, size: int) -> Iterator[slice]:
    """`count` rows, `size` at a time."""
    return (slice(start, start + size) for start in range(0, count, size))


def gradient_batch_size(columns: int) -> int:
    """Fewer than `batch_size` in few dimensions, since a gradient keeps every step of a formula."""
    return min(batch_size(columns), 12_000)


@functools.cache
def reuse_freed_memory() -> None:
    """Keep glibc from returning each batch's arrays to the system, only to fault them in again.

    It holds on to twice the largest block that was ever freed; this one is never touched, and costs nothing.
    """
    np.empty(2**24, dtype=np.uint8)


def take(points: Array, rows: Indices) -> Array:
    """`points[rows]`, several times faster, and with the same layout in memory."""
    if points.flags.c_contiguous or points.ndim == 1:
        return points.take(rows, axis=0)
    if points.flags.f_contiguous:
        return points.T.take(rows, axis=1).T
    return np.array([column.take(rows) for column in points.T]).T  # else `take` first copies all points


def effective_count(weights: Array) -> float:
    """How many equal weights would be as informative as these."""
    scaled = weights / (weights.max(initial=0) or 1.0)
    return float(scaled.sum() ** 2 / (scaled @ scaled or 1.0))


def even_points(count: int, dimension: int) -> Array:
    """Fixed, well-spread points of the open unit cube, for probing without randomness."""
    rates = np.pi * np.sqrt(4.0 * np.arange(dimension) + 2)
    return 0.02 + 0.96 * (np.outer(np.arange(1, count + 1), rates) % 1)


def squared_distances(a: Array, b: Array) -> Array:
    """Between each row of `a` and each row of `b`."""
    squares = a @ (-2 * b.T)
    squares += np.einsum("nd,nd->n", a, a)[:, None]
    squares += np.einsum("nd,nd->n", b, b)
    return np.maximum(squares, 0, out=squares)
