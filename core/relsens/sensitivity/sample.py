"""Weighted points in the domain: what Monte Carlo, importance sampling and splitting hand to estimators."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from relsens.arrays import Array, Indices
from relsens.problem.model import Model
from relsens.result import Estimate
from relsens.sensitivity.tally import Tally


@dataclass(eq=False)
class DomainSample:
    """Points for which E[h(U)] ≈ Σ weightᵢ h(uᵢ) / count, at least for h that vanish far from failure."""

    model: Model
    u: Array
    g: Array
    log_weight: Array
    count: int
    """Draws in all, with those that were not kept."""
    groups: Indices | None = None
    """Each point's group, where points are not independent; see `Tally`."""
    sizes: Array | Indices | None = None
    _slopes: dict[str, Array] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def weight(self) -> Array:
        return np.exp(self.log_weight)

    @cached_property
    def spread(self) -> float:
        """A robust standard deviation of g over the points, unweighted."""
        g = self.g[:: max(1, len(self.g) // 20_000)]
        g = g[np.isfinite(g)]
        if not len(g):
            return 1.0
        lower, upper = np.quantile(g, [0.25, 0.75])
        return float((upper - lower) / 1.349 or np.median(np.abs(g)) or 1.0)

    @cached_property
    def raw(self) -> "DomainSample":
        """The same points with g as the user wrote it."""
        return self if self.model.stated is self.model else self._under(self.model.stated)

    @cached_property
    def balanced(self) -> "DomainSample":
        """The same points with a system's modes brought to a common scale."""
        return self if self.model.balanced is self.model else self._under(self.model.balanced)

    def _under(self, model: Model) -> "DomainSample":
        # The same modes at the same points, combined differently: no new calls.
        return replace(self, model=model, g=model.limit_state.value(model.inputs(self.u)))

    def slopes(self, rows: Indices, keys: Sequence[str]) -> Array:
        """∂G/∂θ at some of the points, shape (rows, keys). Each is evaluated once, when first needed."""
        for key in keys:
            if key not in self._slopes:
                self._slopes[key] = np.full(len(self.g), np.nan)
        slopes = np.array([self._slopes[key][rows] for key in keys]).reshape(len(keys), len(rows))
        unknown = np.isnan(slopes)
        if unknown.any():
            lacking, columns = (
                np.flatnonzero(unknown.any(axis=0)),
                np.flatnonzero(unknown.any(axis=1)).tolist(),
            )
            found = self.model.derivatives(self.u[rows[lacking]], [keys[column] for column in columns])
            for column, values in zip(columns, found.T, strict=True):
                slopes[column, lacking] = self._slopes[keys[column]][rows[lacking]] = values
        return slopes.T

    def means(self, rows: Indices, values: Array, estimator: str = "") -> list[Estimate]:
        """The weighted mean of each column of `values`, which are given at `rows` and are zero elsewhere."""
        failed = self.g <= 0
        failed[rows] = False
        rows = np.concatenate([rows, np.flatnonzero(failed)])
        terms = np.zeros((len(rows), 1 + values.shape[1]), order="F")
        terms[:, 0], terms[: len(values), 1:] = self.g[rows] <= 0, values
        terms *= self.weight[rows, None]
        groups = None if self.groups is None else self.groups[rows]
        return Tally(terms.shape[1], self.sizes).add(terms, self.count, groups).estimates(estimator)[1:]

    def resample(self, rows: Indices, count: int) -> Indices:
        """`count` of `rows`, evenly spread over their weight."""
        cumulative = np.cumsum(np.exp(self.log_weight[rows] - self.log_weight[rows].max()))
        return rows[np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])]


class Reservoir:
    """Collects batches into a `DomainSample` of bounded size.

    Once it is full, a point at |g| beyond a shrinking threshold t stays with probability (t/|g|)² and has
    its weight raised to match. Every weighted mean stays unbiased, and the points near g = 0 all stay.
    """

    def __init__(self, model: Model, rng: np.random.Generator, sizes: Indices | None = None) -> None:
        self.model, self.sizes, self.count = model, sizes, 0
        self._rng = rng
        self._capacity = max(2**22 // (model.dimension + 4), min(20_000, 2**24 // model.dimension))
        self._threshold = np.inf
        self._parts: list[tuple[Array, ...]] = []
        self._kept = 0

    def add(self, u: Array, g: Array, log_weight: Array, group: int | None = None) -> None:
        priority = np.minimum(np.abs(g), 1e300) * np.sqrt(self._rng.random(len(g)))
        self._parts.append(self._below((priority, u, g, log_weight, np.full(len(g), group or 0))))
        self.count += len(g)
        self._kept += len(self._parts[-1][0])
        if self._kept > 1.5 * self._capacity:
            priorities = np.concatenate([part[0] for part in self._parts])
            self._threshold = np.partition(priorities, self._capacity)[self._capacity]
            self._parts = [self._joined([self._below(part) for part in self._parts])]
            self._kept = len(self._parts[0][0])

    def _below(self, part: tuple[Array, ...]) -> tuple[Array, ...]:
        if np.isinf(self._threshold):
            return part
        rows = np.flatnonzero(part[0] < self._threshold)
        return tuple(item[rows] for item in part)

    @staticmethod
    def _joined(parts: list[tuple[Array, ...]]) -> tuple[Array, ...]:
        return tuple(np.concatenate(items) for items in zip(*parts, strict=True))

    def sample(self) -> DomainSample:
        self._parts = [self._joined(self._parts)]
        _, u, g, log_weight, groups = self._parts[0]
        if 0 < self._threshold < np.inf:
            log_weight = log_weight + 2 * np.log(np.clip(np.abs(g), self._threshold, 1e300) / self._threshold)
        in_groups = None if self.sizes is None else groups.astype(int)
        return DomainSample(self.model, u, g, log_weight, self.count, in_groups, self.sizes)
