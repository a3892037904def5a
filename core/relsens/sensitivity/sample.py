"""Weighted points in the domain: what Monte Carlo, importance sampling and splitting hand to estimators."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from relsens.arrays import Array, Indices, Mask, batch_size, batches, gradient_batch_size, take
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate
from relsens.sensitivity.running_mean import RunningMean


class Record:
    """What a result's `details` offers to the rest of the library. This base class offers nothing."""

    knows_g: ClassVar[bool] = True
    """Whether `weighted_points` come with their values of g, and not merely with its sign."""
    is_predicted: ClassVar[bool] = False
    """Whether their model is a surrogate, which may be called freely."""
    covers_safe_domain: ClassVar[bool] = False
    """Whether their weights are always reliable in the safe domain too."""
    has_ancestors: ClassVar[bool] = False
    """Whether each of their groups descends from one point by a Markov chain, and so holds points that are alike."""

    def weighted_points(self, problem: Problem, seed: int | None) -> "DomainSample | None":
        """Points with weights that are unbiased in the failure domain, for the run's problem and seed."""
        return None

    def drawn_points(self) -> "DomainSample | None":
        """The points as they were drawn, if they came from a known density."""
        return None

    def near_surface(self, count: int) -> Array | None:
        """Up to `count` points at which the model itself was found to be on or near g = 0."""
        return None


def record_of(details: object) -> Record:
    """A method may return anything as its `details`. What is no `Record` offers nothing."""
    return details if isinstance(details, Record) else Record()


@dataclass(eq=False)
class DomainSample(Record):
    """Points for which E[h(U)] ≈ Σ weightᵢ h(uᵢ) / count, at least for h that vanish far from failure."""

    model: Model
    u: Array
    g: Array
    log_weight: Array
    count: int
    """Draws in all, with those that were not kept."""
    groups: Indices | None = None
    """Each point's group, where points are not independent; see `RunningMean`."""
    sizes: Array | Indices | None = None
    _slopes: dict[str, Array] = field(default_factory=dict, init=False, repr=False)
    _pending: list[tuple[Indices, Sequence[str], Array]] = field(default_factory=list, init=False, repr=False)

    def weighted_points(self, problem: Problem, seed: int | None) -> "DomainSample":
        return self

    def drawn_points(self) -> "DomainSample":
        return self

    def near_surface(self, count: int) -> Array:
        near = np.argsort(np.abs(self.g))[: 2 * count - 1]
        return self.u[np.unique(self.resample(near, count))]

    @cached_property
    def weight(self) -> Array:
        return np.exp(self.log_weight)

    @cached_property
    def spread(self) -> float:
        """A robust standard deviation of g over the points, unweighted."""
        g = self.g[:: max(1, len(self.g) // 4000)]
        g = np.sort(g[np.isfinite(g)])
        if not len(g):
            return 1.0
        return float((g[-1 - len(g) // 4] - g[len(g) // 4]) / 1.349 or np.median(np.abs(g)) or 1.0)

    @property
    def raw(self) -> "DomainSample":
        """The same points with g as the user wrote it."""
        return self if self.model.stated is self.model else self._other_form

    @property
    def balanced(self) -> "DomainSample":
        """The same points with a system's modes brought to a common scale."""
        return self if self.model.balanced is self.model else self._other_form

    @cached_property
    def _other_form(self) -> "DomainSample":
        model = self.model.balanced if self.model.stated is self.model else self.model.stated
        # The same modes at the same points, combined differently: no new calls.
        state = model.limit_state
        g = state.from_modes(state.mode_values(model.inputs(self.u)))
        return replace(self, model=model, g=np.where(np.isfinite(self.g) & ~np.isnan(g), g, self.g))

    def slopes(self, rows: Indices, keys: Sequence[str]) -> Array:
        """∂G/∂θ at some of the points, shape (rows, keys). Each is evaluated once, when first needed."""
        self._store_slopes()
        gaps = {key: np.isnan(self._slopes[key][rows]) for key in keys if key in self._slopes}
        if wanted := [key for key in keys if key not in gaps or gaps[key].any()]:
            is_partial = all(key in gaps for key in wanted)
            lacking = rows[np.any([gaps[key] for key in wanted], axis=0)] if is_partial else rows
            found = self._derivatives(lacking, wanted)
            self._pending.append((lacking, wanted, found))
            if not gaps:  # most samples are asked only once, so storing the slopes can wait
                return found
            self._store_slopes()
        return np.array([self._slopes[key][rows] for key in keys]).reshape(len(keys), len(rows)).T

    def _derivatives(self, rows: Indices, keys: Sequence[str]) -> Array:
        found, size = np.empty((len(rows), len(keys)), order="F"), gradient_batch_size(self.model.dimension)
        for part in batches(len(rows), size):
            found[part] = self.model.derivatives(take(self.u, rows[part]), keys)
        found.flags.writeable = False
        return found

    def _store_slopes(self) -> None:
        pending = list(self._pending)
        for rows, keys, found in pending:
            for key, values in zip(keys, found.T, strict=True):
                if key not in self._slopes:
                    self._slopes.setdefault(key, np.full(len(self.g), np.nan))
                self._slopes[key][rows] = values
        # Another thread may have added slopes meanwhile, so remove only those that were just stored.
        self._pending = [item for item in self._pending if not any(item is done for done in pending)]

    def means(
        self,
        rows: Indices,
        values: Array,
        kernels: Callable[[Indices], Array] | None = None,
        constant: tuple[Indices, Array] | None = None,
    ) -> list[Estimate]:
        """The weighted mean of each column of `values`, which are given at `rows` and are zero elsewhere.

        `kernels` gives m factors at any points. Then it is each column's mean under the first, the second, ….
        `constant` holds further rows, and the one value that each column has at all of them.
        """
        others, constants = constant or (rows[:0], np.zeros(values.shape[1]))
        factors, failed = 1 if kernels is None else len(kernels(rows[:0])), self.g <= 0
        mean = RunningMean(1 + factors * values.shape[1], self.sizes, centred=False)
        unscaled = RunningMean(1 + factors, self.sizes, centred=False)
        self._add(mean, rows, failed, kernels, values)
        self._add(unscaled, others, failed, kernels, np.broadcast_to(1.0, (len(others), 1)))
        failed[rows] = failed[others] = False
        rest = np.flatnonzero(failed)  # they count for Pf alone, whose correlation with the means is wanted
        self._add(unscaled, rest, failed, lambda own: np.zeros((factors, 1)), np.zeros((len(rest), 1)))
        columns = np.arange(1 + factors).repeat([1, *[len(constants)] * factors])
        mean.merge(unscaled, columns, np.concatenate([[1.0], *[constants] * factors]), self.count)
        return mean.estimates()[1:]

    def _add(
        self,
        mean: RunningMean,
        rows: Indices,
        failed: Mask,
        kernels: Callable[[Indices], Array] | None,
        values: Array,
    ) -> None:
        size = batch_size(mean.columns) if self.groups is None else max(len(rows), 1)
        for part in batches(len(rows), size):
            own = rows[part]
            terms, weight = np.empty((mean.columns, len(own))), self.weight.take(own)
            factors = weight[None] if kernels is None else weight * kernels(own)
            np.multiply(weight, failed.take(own), out=terms[0])
            np.multiply(factors[:, None], values[part].T, out=terms[1:].reshape(len(factors), -1, len(own)))
            mean.add(terms.T, groups=None if self.groups is None else self.groups.take(own))

    def resample(self, rows: Indices, count: int) -> Indices:
        """`count` of `rows`, evenly spread over their weight."""
        cumulative = np.cumsum(np.exp(self.log_weight[rows] - self.log_weight[rows].max()))
        return rows[np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])]
