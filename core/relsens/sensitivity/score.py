"""Pf and the score-function derivatives, dPf/dθ = E[I(g ≤ 0) ∂log f/∂θ] (Cao et al. 2011, eq. 11–15)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relsens.arrays import Array, Indices, batch_size, take
from relsens.model.model import Model
from relsens.result import Estimate
from relsens.sensitivity.running_mean import RunningMean

SCORE = "score function"


class ScoreMeans:
    """Accumulates Pf and the derivatives with respect to `keys` over batches of weighted points.

    With `complement` it sums over the safe points instead, which is right when those are the rare ones.
    """

    def __init__(
        self,
        model: Model,
        keys: Sequence[str],
        sizes: Array | Indices | None = None,
        *,
        complement: bool = False,
    ) -> None:
        self.model, self.keys, self.complement = model, keys, complement
        self.hits = 0
        self.so_far: Estimate | None = None
        """Pf from the batches scored so far, once that has a valid error."""
        self._mean = RunningMean(1 + len(keys), sizes)
        self._waiting: list[tuple[Array, Array, Indices]] = []
        self._waiting_hits = self._waiting_draws = 0

    def add(
        self,
        u: Array,
        g: Array,
        log_weight: Array,
        groups: Indices | int | None = None,
        count: int | None = None,
    ) -> None:
        """Add `count` draws, of which these points are the ones kept; by default they are all."""
        rows = np.flatnonzero(g > 0 if self.complement else g <= 0)
        own_groups = groups[rows] if isinstance(groups, np.ndarray) else np.full(len(rows), groups or 0)
        self._waiting.append((take(u, rows), log_weight.take(rows), own_groups))
        self.hits += len(rows)
        self._waiting_hits += len(rows)
        self._waiting_draws += len(g) if count is None else count
        # Hits can be a handful per batch; scoring them together spares the overhead.
        if self._waiting_hits >= max(batch_size(len(self.keys)), 2000) or len(self._waiting) >= 16:
            self._flush()

    def _flush(self) -> None:
        if not self._waiting:
            return
        u, log_weight, groups = (
            items[0] if len(items) == 1 else np.concatenate(items)
            for items in zip(*self._waiting, strict=True)
        )
        terms = np.empty((len(u), 1 + len(self.keys)), order="F")
        np.exp(log_weight, out=terms[:, 0])
        np.multiply(self.model.scores(u, self.keys), terms[:, :1], out=terms[:, 1:])
        self._mean.add(terms, self._waiting_draws, groups)
        self._waiting, self._waiting_hits, self._waiting_draws = [], 0, 0
        if self.hits and self._mean.sizes is None:
            self.so_far = self._as_pf(self._mean.estimates([""])[0])

    def finish(self, estimator: str) -> tuple[Estimate, dict[str, Estimate]]:
        """Pf, labelled `estimator`, and the derivatives."""
        self._flush()
        rare, *derivatives = self._mean.estimates([estimator, *[SCORE] * len(self.keys)])
        if 0 < self.hits < self._mean.count and rare.stderr < 1e-12 * rare.value:
            # All replicates of an even point set may count the same hits. One hit more would give this error.
            rare = replace(rare, stderr=rare.value / self.hits)
        if self.complement:
            derivatives = [replace(item, value=-item.value) for item in derivatives]
        return self._as_pf(rare), dict(zip(self.keys, derivatives, strict=True))

    def _as_pf(self, rare: Estimate) -> Estimate:
        return replace(rare, value=min(max(1 - rare.value if self.complement else rare.value, 0.0), 1.0))
