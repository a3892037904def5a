"""Weighted points in the domain: what Monte Carlo, importance sampling and splitting hand to estimators."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from relsens.arrays import Array, Indices, batch_size, take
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
        unknown = {key: np.isnan(self._slopes[key][rows]) if key in self._slopes else None for key in keys}
        if wanted := [key for key, gaps in unknown.items() if gaps is None or gaps.any()]:
            gaps = [unknown[key] for key in wanted]
            lacking = rows if any(item is None for item in gaps) else rows[np.any(np.array(gaps), axis=0)]
            found = self.model.derivatives(take(self.u, lacking), wanted)
            for key, values in zip(wanted, found.T, strict=True):
                if key not in self._slopes:
                    self._slopes[key] = np.full(len(self.g), np.nan)
                self._slopes[key][lacking] = values
            if lacking is rows and len(wanted) == len(keys):
                return found
        return np.array([self._slopes[key][rows] for key in keys]).reshape(len(keys), len(rows)).T

    def means(
        self, rows: Indices, values: Array, estimator: str = "", kernels: Array | None = None
    ) -> list[Estimate]:
        """The weighted mean of each column of `values`, which are given at `rows` and are zero elsewhere.

        With `kernels`, of shape (m, rows), it is the mean of each column under the first, then the second, ….
        """
        factors = self.weight[rows] * (np.ones((1, 1)) if kernels is None else kernels)
        columns = 1 + len(factors) * values.shape[1]
        tally, failed = Tally(columns, self.sizes), self.g <= 0
        size = batch_size(columns) if self.groups is None else max(len(rows), 1)
        for part in (slice(start, start + size) for start in range(0, len(rows), size)):
            own = rows[part]
            terms = np.empty((columns, len(own)))
            terms[0] = self.weight[own] * failed[own]
            np.multiply(
                factors[:, None, part], values[part].T, out=terms[1:].reshape(len(factors), -1, len(own))
            )
            # Each part takes its share of the draws that are zero, so that the first has a typical mean.
            draws = self.count * (part.start + len(own)) // len(rows) - tally.count
            tally.add(terms.T, draws, None if self.groups is None else self.groups[own])
        failed[rows] = False
        terms = np.zeros((columns, np.count_nonzero(failed)))
        terms[0] = self.weight[failed]
        tally.add(terms.T, self.count - tally.count, None if self.groups is None else self.groups[failed])
        return tally.estimates(estimator)[1:]

    def resample(self, rows: Indices, count: int) -> Indices:
        """`count` of `rows`, evenly spread over their weight."""
        cumulative = np.cumsum(np.exp(self.log_weight[rows] - self.log_weight[rows].max()))
        return rows[np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])]
