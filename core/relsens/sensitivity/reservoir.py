"""A sample of bounded size from any number of draws."""

import numpy as np

from relsens.arrays import Array, Indices, take
from relsens.model.model import Model
from relsens.sensitivity.sample import DomainSample

_LARGEST = 1e300
_PRIORITY, _GROUP, _G, _LOG_WEIGHT, _U = range(5)  # the table's rows; u takes all from the last on


class Reservoir:
    """Collects batches into a `DomainSample`, and thins them far from g = 0 once it is full.

    A point at |g| beyond a shrinking threshold t stays with probability (t/|g|)², and has its weight raised
    to match. Every weighted mean stays unbiased, and the points near g = 0 all stay.
    """

    def __init__(self, model: Model, rng: np.random.Generator, sizes: Indices | None = None) -> None:
        self.model, self.sizes, self.count = model, sizes, 0
        self._rng = rng
        self._capacity = max(2**22 // (model.dimension + _U), min(20_000, 2**24 // model.dimension))
        self._threshold, self._power = np.inf, 2
        self._table, self._kept = np.empty((model.dimension + _U, 0)), 0
        self._uniforms = np.empty(0)

    def _priority(self, g: Array) -> Array:
        """A point stays while this is below the threshold.

        The uniform numbers are drawn once and used for every batch. They are independent of the points, so
        each point still stays with the right probability.
        """
        if len(self._uniforms) < len(g):
            self._uniforms = self._rng.random(len(g)) ** (1 / self._power)
        return np.minimum(np.abs(g), _LARGEST) * self._uniforms[: len(g)]

    def thin_from_start(self, g: Array, total: int, keep: float) -> None:
        """Start thinning with the first batch, so that about `keep` of `total` points stay.

        `g` holds the values of that batch, from which the threshold t is set. A point beyond it then stays with
        the probability (t/|g|)⁴.
        """
        if keep < self._capacity and 100 <= (rank := int(len(g) * keep / total)) < len(g):
            self._power = 4
            self._threshold = np.partition(self._priority(g), rank)[rank] or np.inf

    def add(
        self, u: Array, g: Array, log_weight: Array, group: Indices | int | None = None, *, coming: int = 0
    ) -> None:
        """`coming` more draws are to follow. Room for them is made at once, since fresh memory is slow."""
        self.count += (drawn := len(g))
        priority = None
        if self._threshold < np.inf:
            priority = self._priority(g)
            rows = np.flatnonzero(priority < self._threshold)
            priority, u, g, log_weight = (take(item, rows) for item in (priority, u, g, log_weight))
            group = group[rows] if isinstance(group, np.ndarray) else group
        start, end = self._kept, self._kept + len(g)
        if end > self._table.shape[1]:
            expected = max(end + coming * min(1.2 * len(g) / drawn, 1), 1.2 * start)
            self._move(self._table[:, :start], max(int(min(expected, 1.5 * self._capacity + drawn)), end))
        new, self._kept = self._table[:, start:end], end
        new[_G], new[_LOG_WEIGHT], new[_U:] = g, log_weight, u.T
        if priority is not None:
            new[_PRIORITY] = priority
        if self.sizes is not None:
            new[_GROUP] = 0 if group is None else group
        if end > 1.5 * self._capacity:
            self._thin()

    def _thin(self) -> None:
        table = self._table[:, : self._kept]
        if self._threshold == np.inf:
            table[_PRIORITY], self._uniforms = self._priority(table[_G]), np.empty(0)
        self._threshold = np.partition(table[_PRIORITY], self._capacity)[self._capacity]
        self._move(table, self._table.shape[1], np.flatnonzero(table[_PRIORITY] < self._threshold))

    def _move(self, table: Array, room: int, chosen: Indices | None = None) -> None:
        """Copy points to a new table. The old one stays as it is, for a sample may still look at it."""
        self._table = np.empty((len(table), room))
        self._kept = table.shape[1] if chosen is None else len(chosen)
        for new, old in zip(self._table[:, : self._kept], table, strict=True) if self._kept else ():
            new[:] = old if chosen is None else old[chosen]

    def sample(self) -> DomainSample:
        table = self._table[:, : self._kept]
        g, log_weight = table[_G], table[_LOG_WEIGHT]
        if 0 < self._threshold < np.inf:
            distances = np.clip(np.abs(g), self._threshold, _LARGEST)
            log_weight = log_weight + self._power * np.log(distances / self._threshold)
        groups = None if self.sizes is None else table[_GROUP].astype(int)
        return DomainSample(self.model, table[_U:].T, g, log_weight, self.count, groups, self.sizes)
