"""A sample of bounded size from any number of draws."""

import numpy as np

from relsens.arrays import Array, Indices, take
from relsens.problem.model import Model
from relsens.sensitivity.sample import DomainSample

_LARGEST = 1e300


class Reservoir:
    """Collects batches into a `DomainSample`, and thins them far from g = 0 once it is full.

    A point at |g| beyond a shrinking threshold t stays with probability (t/|g|)², and has its weight raised
    to match. Every weighted mean stays unbiased, and the points near g = 0 all stay.
    """

    def __init__(self, model: Model, rng: np.random.Generator, sizes: Indices | None = None) -> None:
        self.model, self.sizes, self.count = model, sizes, 0
        self._rng = rng
        self._capacity = max(2**22 // (model.dimension + 4), min(20_000, 2**24 // model.dimension))
        self._threshold, self._power = np.inf, 2
        self._parts: list[tuple[Array, ...]] = []
        self._lots = np.empty(0)

    def _priority(self, g: Array) -> Array:
        """A point stays while this is below the threshold. Lots need not be new, only blind to the points."""
        if len(self._lots) < len(g):
            self._lots = self._rng.random(len(g)) ** (1 / self._power)
        return np.minimum(np.abs(g), _LARGEST) * self._lots[: len(g)]

    def aim(self, g: Array, total: int, keep: float) -> None:
        """Before the first batch: thin at once and by (t/|g|)⁴, so that about `keep` of `total` like `g` stay."""
        if keep < self._capacity and 100 <= (rank := int(len(g) * keep / total)) < len(g):
            self._power = 4
            self._threshold = np.partition(self._priority(g), rank)[rank] or np.inf

    def add(self, u: Array, g: Array, log_weight: Array, group: int | None = None) -> None:
        priority, u, kept, log_weight = self._below((self._priority(g), u, g, log_weight))
        self._parts.append((priority, u, kept, log_weight, np.full(len(kept), group or 0)))
        self.count += len(g)
        if sum(len(part[0]) for part in self._parts) > 1.5 * self._capacity:
            priorities = np.concatenate([part[0] for part in self._parts])
            self._threshold = np.partition(priorities, self._capacity)[self._capacity]
            self._parts = [_joined([self._below(part) for part in self._parts])]
        elif len(self._parts) > 256:
            self._parts = [_joined(self._parts)]

    def _below(self, part: tuple[Array, ...]) -> tuple[Array, ...]:
        if np.isinf(self._threshold):
            return part
        rows = np.flatnonzero(part[0] < self._threshold)
        return tuple(take(item, rows) for item in part)

    def sample(self) -> DomainSample:
        self._parts = [_joined(self._parts)]
        _, u, g, log_weight, groups = self._parts[0]
        if 0 < self._threshold < np.inf:
            distances = np.clip(np.abs(g), self._threshold, _LARGEST)
            log_weight = log_weight + self._power * np.log(distances / self._threshold)
        in_groups = None if self.sizes is None else groups.astype(int)
        return DomainSample(self.model, u, g, log_weight, self.count, in_groups, self.sizes)


def _joined(parts: list[tuple[Array, ...]]) -> tuple[Array, ...]:
    return parts[0] if len(parts) == 1 else tuple(np.concatenate(items) for items in zip(*parts, strict=True))
