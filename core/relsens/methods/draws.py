"""Standard normal points in batches, for the methods that draw them from a point set."""

from collections.abc import Iterator

import numpy as np

from relsens.arrays import Array, Indices, batch_size
from relsens.methods.base import Method


class PointMethod(Method):
    """A method that starts from `samples` standard normal points; each subclass declares `samples`."""

    samples: int

    @property
    def rotates(self) -> bool:
        """Whether the set's first coordinate should be turned towards the design point."""
        return False

    def group_sizes(self) -> Indices | None:
        """The sizes of the independent replicates, for `Tally`; None where each point counts by itself."""
        return None

    def point_warnings(self) -> tuple[str, ...]:
        """What the choice of points means for the error bars."""
        return ()

    def normal_batches(self, dimension: int, rng: np.random.Generator) -> Iterator[tuple[Array, int | None]]:
        """`samples` points in all, as batches of shape (n, dimension), each with its replicate."""
        size = batch_size(dimension)
        for start in range(0, self.samples, size):
            # Transposed, so that each variable's values lie together in memory.
            yield rng.standard_normal((dimension, min(size, self.samples - start))).T, None
