"""Standard normal points in batches, for the methods that draw them from a point set."""

from collections.abc import Iterator

import numpy as np
import param
from scipy.special import ndtri

from relsens.arrays import Array, Indices, batch_size
from relsens.base import Method
from relsens.caveats import Caveat
from relsens.points import POINT_SETS, unit_batches

_LARGEST_REPLICATE = 2**20


class PointMethod(Method):
    """A method that starts from `samples` standard normal points; each subclass declares `samples`."""

    samples: int

    points = param.Selector(objects=list(POINT_SETS), doc="Random points, or a low-discrepancy set.")
    randomise = param.Boolean(
        True,
        doc="Randomise a low-discrepancy set. Without that a run replays exactly, but has no valid error.",
    )
    replicates = param.Integer(
        8,
        bounds=(2, 10_000),
        doc="Independent randomisations that share the samples; their scatter gives the error.",
    )

    @property
    def rotates(self) -> bool:
        """Whether the set's first coordinate should be turned towards the design point."""
        return False

    def group_sizes(self) -> Indices | None:
        """The sizes of the independent replicates, for `RunningMean`; None where each point counts by itself."""
        if self.points == "random" or not self.randomise:
            return None
        groups = max(min(self.replicates, self.samples), -(-self.samples // _LARGEST_REPLICATE))
        return self.samples // groups + (np.arange(groups) < self.samples % groups)

    def point_warnings(self) -> tuple[Caveat, ...]:
        """What the choice of points means for the error bars."""
        if self.points == "random" or self.randomise:
            return ()
        return (
            Caveat(
                "deterministic-points",
                "The points are deterministic, so the errors shown are those that independent points would have "
                "(Cao et al. 2011, eq. 25). The real ones may be far smaller or larger.",
                "Use randomise=True.",
            ),
        )

    def normal_batches(self, dimension: int, rng: np.random.Generator) -> Iterator[tuple[Array, int | None]]:
        """`samples` points in all, as batches of shape (n, dimension), each with its replicate."""
        if self.points == "random":
            size = batch_size(dimension)
            for start in range(0, self.samples, size):
                # Transposed, so that each variable's values lie together in memory.
                yield rng.standard_normal((dimension, min(size, self.samples - start))).T, None
            return
        sizes = self.group_sizes()
        for group, count in [(None, self.samples)] if sizes is None else enumerate(sizes.tolist()):
            for batch in unit_batches(self.points, count, dimension, rng if self.randomise else None):
                yield ndtri(batch, order="F"), group

    def merged_batches(
        self, inputs: int, size: int, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Indices | None]]:
        """`normal_batches` in batches of `size`, across replicates, which are often too small to be quick alone."""
        z, groups, left = np.empty((0, inputs)), np.empty(0, dtype=int), self.samples
        for more, group in self.normal_batches(inputs, rng):
            z, groups = np.concatenate([z, more]), np.append(groups, np.full(len(more), group or 0))
            while len(z) >= min(size, left) > 0:
                yield np.asfortranarray(z[:size]), None if group is None else groups[:size]
                z, groups, left = z[size:], groups[size:], left - size


class CentredPointMethod(PointMethod):
    """A point method that has a design point to turn its points towards."""

    rotate = param.Boolean(
        True,
        doc="Turn a low-discrepancy set's first and most even coordinate towards the design point.",
    )

    @property
    def rotates(self) -> bool:
        return self.rotate and self.points != "random"
