"""Running means with their standard errors, in memory that does not grow with the number of samples."""

import math
from collections.abc import Sequence

import numpy as np

from relsens.arrays import Array, Indices
from relsens.result import Estimate


class RunningMean:
    """The means of several quantities over the same draws. Column 0 is Pf's.

    Without `sizes` the draws are independent. With it they fall into independent groups of those sizes
    (replicates of a point set, Markov chains with one ancestor), and the error comes from the groups' scatter.
    `centred` takes sums about the first batch's mean where they would cancel otherwise.
    """

    def __init__(self, columns: int, sizes: Array | Indices | None = None, *, centred: bool = True) -> None:
        self.columns, self.sizes, self.count, self._is_centred = columns, sizes, 0, centred
        self._met = np.empty(0, dtype=int)  # only groups with a nonzero term are stored, since most have none
        self._totals = np.zeros((columns, 0))
        self._shift = np.zeros(columns)
        self._sums = np.zeros((5, columns))  # see `_power_sums`

    def add(
        self, terms: Array, count: int | None = None, groups: Indices | int | None = None
    ) -> "RunningMean":
        """Add `count` draws, of which `terms` (rows, columns) holds those that are not zero.

        `groups` gives each row's group, or the one group of all rows.
        """
        count = len(terms) if count is None else count
        if self.sizes is None:
            self._add_independent(np.ascontiguousarray(terms.T), count)
        elif len(terms) and isinstance(groups, np.ndarray):
            places = self._places(groups, len(self.sizes))
            for total, column in zip(self._totals, terms.T, strict=True):
                total += np.bincount(places, column, len(total))
        elif len(terms):
            place = self._places(np.array([groups]), len(self.sizes))[0]
            self._totals[:, place] += terms.sum(axis=0)
        self.count += count
        return self

    def merge(self, other: "RunningMean", columns: Indices, factors: Array, count: int) -> None:
        """Add the draws of `other`, taking its `columns` times `factors`, and zeros up to `count` in all.

        Neither may be centred, and column 0 must stay as it is.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            self._sums += other._sums[:, columns] * factors ** np.array([[1], [2], [3], [4], [1]])
        if self.sizes is not None and len(other._met):
            places = self._places(other._met, len(self.sizes))
            self._totals[:, places] += other._totals[columns] * factors[:, None]
        self.count = count

    def _places(self, groups: Indices, count: int) -> Indices:
        """Where `_totals` holds each of `groups`, after making room for the new ones."""
        is_met = np.zeros(count, dtype=bool)
        is_met[self._met] = is_met[groups] = True
        met, places = np.flatnonzero(is_met), np.empty(count, dtype=int)
        places[met] = np.arange(len(met))
        if len(met) > len(self._met):
            totals = np.zeros((len(self._totals), len(met)))
            totals[:, places[self._met]] = self._totals
            self._met, self._totals = met, totals
        return places.take(groups)

    def _add_independent(self, columns: Array, count: int) -> None:
        if not self._shift.any():
            sums = _power_sums(columns)
            means = sums[0] / max(count, 1)
            if self.count or not self._is_centred or not (means * sums[0] > 0.99 * sums[1]).any():
                self._sums += sums
                return
            self._shift = means  # the terms are nearly equal, so their squares would cancel
        shift = self._shift[:, None]
        self._sums += _power_sums(columns - shift) + (count - columns.shape[1]) * _power_sums(-shift)

    def estimates(self, estimators: Sequence[str] | str = "") -> list[Estimate]:
        """One for each column, or for each label. While groups are still being filled, only means are valid."""
        count = max(self.count, 1)
        with np.errstate(all="ignore"):
            if self.sizes is None:
                units, (means, second, fourth, cross) = count, self._sums_over_draws(count)
            else:
                units, (means, second, fourth, cross) = (
                    len(self.sizes),
                    self._sums_over_groups(self.sizes, count),
                )
            errors = np.sqrt(second * units / np.float64(units - 1)) / count
            correlations = cross / np.sqrt(second) / np.sqrt(second[0])
            # Satterthwaite: a variance that rests on a few large terms is itself uncertain.
            dofs = np.maximum(np.fmin(2 / np.maximum(fourth / second**2 - 1 / units, 0), units - 1), 1)
        labels = [estimators] * len(means) if isinstance(estimators, str) else estimators
        numbers = np.array([means, errors, dofs, correlations]).T.tolist()
        return [
            Estimate(
                mean,
                error,
                label,
                dof,
                0.0 if math.isnan(correlation) else min(max(correlation, -1.0), 1.0),
                limits=(-math.inf, math.inf) if index else (0.0, 1.0),
            )
            for index, (label, (mean, error, dof, correlation)) in enumerate(
                zip(labels, numbers, strict=False)
            )
        ]

    def _sums_over_draws(self, count: int) -> tuple[Array, Array, Array, Array]:
        """The means, and the sums of d², d⁴ and d·d₀ about them."""
        first, second, third, fourth, cross = self._sums
        mean = first / count
        return (
            self._shift + mean,
            np.maximum(second - mean * first, 0),
            fourth - mean * (4 * third - mean * (6 * second - 3 * mean * first)),
            cross - mean * first[0],
        )

    def _sums_over_groups(self, sizes: Array | Indices, count: int) -> tuple[Array, Array, Array, Array]:
        """The same, where d is by how much a group's total exceeds its share of the whole."""
        means, squares = self._totals.sum(axis=1) / count, np.square(sizes, dtype=float)
        _, second, _, fourth, cross = _power_sums(self._totals - means[:, None] * sizes[self._met])
        squares[self._met] = 0  # what remains are the groups whose total is zero
        rest, rest_squared = squares.sum(), squares.dot(squares)
        return (
            means,
            second + rest * means**2,
            fourth + rest_squared * means**4,
            cross + rest * means * means[0],
        )


def _power_sums(d: Array) -> Array:
    """The sums of d, d², d³, d⁴ and d·d₀ along each row. Dot products are the quickest way to them."""
    with np.errstate(over="ignore", invalid="ignore"):
        squares = d * d
        return np.array(
            [
                d @ np.ones(d.shape[1]),
                np.vecdot(d, d),
                np.vecdot(squares, d),
                np.vecdot(squares, squares),
                d @ d[0],
            ]
        )
