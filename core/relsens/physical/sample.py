"""The points that a run kept, in physical units and with the probability that each stands for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from relsens.arrays import Array, Mask, effective_count
from relsens.errors import RelsensError, suggestion
from relsens.problem.problem import Problem
from relsens.seeds import Seed, seeded

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """The points that a run kept. `sample["R"]` gives the values of a variable.

    The points are not equally likely: most methods aim at failure, and a long run keeps only some of the
    points far from g = 0. So never count them. Use `weights`, or draw equally likely `failures`.

    Parameters
    ----------
    problem : Problem
    u : ndarray, shape (n, dimension)
        The points in standard normal space.
    g : ndarray, shape (n,)
        The limit state. It is infinite where a call gave no value, and NaN for points on the lines of line
        or directional sampling of a Python function or a program, which was not called exactly there.
        After active learning it is the surrogate's prediction.
    failed : ndarray of bool, shape (n,)
    probabilities : ndarray, shape (n,)
        The probability that each point stands for, safe or failed. Where a method aims at failure, those
        of the safe points are reliable only near g = 0.

    Examples
    --------
    >>> import math
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), "importance", rng=0)
    >>> sample = result.sample
    >>> math.isclose(sample.weights.sum(), result.pf.value)
    True
    >>> round(float(np.average(sample["X"], weights=sample.weights)), -1)  # the mean load, given failure
    720.0
    """

    problem: Problem
    u: Array
    g: Array
    failed: Mask
    probabilities: Array

    @cached_property
    def x(self) -> Mapping[str, Array]:
        """The variables by name: shape (n,), or (n, size) for a vector."""
        return self.problem.transform.to_physical(self.u)

    @cached_property
    def weights(self) -> Array:
        """Each point's part of Pf: they sum to Pf, and are zero at the safe points."""
        return np.where(self.failed, self.probabilities, 0.0)

    def __len__(self) -> int:
        return len(self.g)

    def __getitem__(self, name: str) -> Array:
        if name in self.x:
            return self.x[name]
        if name in ("g", "weights"):
            return getattr(self, name)
        raise RelsensError(f"The sample has no variable {name!r}.{suggestion(name, self.x)}")

    def __contains__(self, name: object) -> bool:
        return name in self.x

    def failures(self, count: int = 1000, *, rng: Seed = 0) -> dict[str, Array]:
        """Equally likely failed points, drawn with replacement by their weights.

        Parameters
        ----------
        count : int
            How many to draw.
        rng : int or numpy.random.Generator

        Returns
        -------
        dict of ndarray
            The values of each variable, in its physical units.

        Examples
        --------
        >>> import relsens as rs
        >>> rs.estimate(rs.example("cantilever-yield"), "importance", rng=0).sample.failures(50)["X"].shape
        (50,)
        """
        if not (isinstance(count, int | np.integer) and 0 <= count <= 10**8):
            raise RelsensError(f"count must be a whole number from 0 to 100,000,000, not {count!r}.")
        if not (total := self.weights.sum()) > 0:
            raise RelsensError("No point of this sample failed.")
        rows = seeded(rng)[1].choice(len(self), count, p=self.weights / total)
        return dict(self.problem.transform.to_physical(self.u[rows]))

    def to_dataframe(self) -> "pd.DataFrame":
        """A column for each variable or component, then g, failed and weight.

        Where a variable has one of those names, the other column gets an underscore behind it.
        """
        import pandas as pd

        columns: dict[str, Array | Mask] = {}
        for name, values in self.x.items():
            parts = {f"{name}[{i + 1}]": part for i, part in enumerate(values.T)} if values.ndim > 1 else {}
            columns |= parts or {name: values}
        for name, own in (("g", self.g), ("failed", self.failed), ("weight", self.weights)):
            while name in columns:
                name += "_"
            columns[name] = own
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        return (
            f"Sample of {len(self):,} points, of which {int(self.failed.sum()):,} failed. Their weights sum to "
            f"{self.weights.sum():.4g}, and are worth {effective_count(self.weights):,.0f} equal ones."
        )
