"""Running means with their standard errors, in flat memory."""

import math
from collections.abc import Sequence

import numpy as np

from relsens.arrays import Array, Indices
from relsens.result import Estimate


class Tally:
    """The means of several quantities over the same draws. Column 0 is Pf's.

    Without `sizes` the draws are independent. With it they fall into independent groups of those sizes
    (replicates of a point set, families of Markov chains), and the error comes from the groups' scatter.
    """

    def __init__(self, columns: int, sizes: Array | Indices | None = None) -> None:
        self.sizes, self.count = sizes, 0
        self._totals = np.zeros((0 if sizes is None else len(sizes), columns))
        self._shift = np.zeros(columns)  # sums are taken about the first batch's mean, against cancellation
        self._sums = np.zeros((4, columns))  # of d, d², d·d₀ and d⁴

    def add(self, terms: Array, count: int | None = None, groups: Indices | int | None = None) -> "Tally":
        """Add `count` draws, of which `terms` (rows, columns) holds those that are not zero.

        `groups` gives each row's group, or the one group of all rows.
        """
        count = len(terms) if count is None else count
        if self.sizes is None:
            if not self.count:
                self._shift = terms.sum(axis=0) / max(count, 1)
            self._sums += _power_sums(terms - self._shift) + (count - len(terms)) * _power_sums(
                -self._shift[None]
            )
        elif isinstance(groups, np.ndarray):
            for total, column in zip(self._totals.T, terms.T, strict=True):
                total += np.bincount(groups, column, len(total))
        else:
            self._totals[groups] += terms.sum(axis=0)
        self.count += count
        return self

    def estimates(self, estimators: Sequence[str] | str = "") -> list[Estimate]:
        """One estimate per column. While groups are still being filled, only the means are valid."""
        count = max(self.count, 1)
        if self.sizes is None:
            units, (first, second, cross, fourth) = count, self._sums
            means = self._shift + first / count
            second, cross = np.maximum(second - first**2 / count, 0), cross - first * first[0] / count
        else:
            units, means = len(self.sizes), self._totals.sum(axis=0) / count
            _, second, cross, fourth = _power_sums(self._totals - self.sizes[:, None] * means)
        with np.errstate(all="ignore"):
            errors = np.sqrt(second * units / np.float64(units - 1)) / count
            correlations = np.nan_to_num(cross / np.sqrt(second) / np.sqrt(second[0])).clip(-1, 1)
            # Satterthwaite: a variance that rests on a few large terms is itself uncertain.
            dofs = np.nan_to_num(2 / np.maximum(fourth / second**2 - 1 / units, 0), nan=units, posinf=units)
        labels = [estimators] * len(means) if isinstance(estimators, str) else estimators
        return [
            Estimate(
                float(means[i]),
                float(errors[i]),
                labels[i],
                dof=float(max(min(dofs[i], units - 1), 1)),
                pf_correlation=float(correlations[i]),
                limits=(0.0, 1.0) if i == 0 else (-math.inf, math.inf),
            )
            for i in range(len(means))
        ]


def _power_sums(deviations: Array) -> Array:
    columns = np.ascontiguousarray(deviations.T)
    with np.errstate(over="ignore", invalid="ignore"):
        squares = columns * columns
        return np.array(
            [
                columns.sum(axis=1),
                squares.sum(axis=1),
                columns @ columns[0],
                np.einsum("kn,kn->k", squares, squares),
            ]
        )
