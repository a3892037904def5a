"""The failure modes of a Python function that returns several at once."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from relsens.arrays import Array, Inputs
from relsens.limit_states.base import LimitState
from relsens.limit_states.calling import select

_MOST_VALUES = 2**23


class ReturnedMode(LimitState):
    """One mode of `system`. Each of its calls is a call of the whole function."""

    def __init__(self, system: LimitState, index: int) -> None:
        self.system, self.index, self.step = system, index, system.step

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        return self.system.bind(sizes, parameters)

    def value(self, inputs: Inputs) -> Array:
        return self.system.evaluate_modes(inputs, tolerant=False)[self.index]

    def attempt(self, inputs: Inputs) -> Array:
        return self.system.evaluate_modes(inputs, tolerant=True)[self.index]


class ModeMemory:
    """The modes' values at the latest points, so that asking which mode failed costs no further call."""

    def __init__(self) -> None:
        self._batches: list[tuple[np.ndarray, Array]] = []
        self._size = 0

    def add(self, inputs: Inputs, modes: Array) -> None:
        self._batches.append((_fingerprints(inputs, modes.shape[1]), modes))
        self._size += modes.size
        while self._size > _MOST_VALUES and len(self._batches) > 1:
            self._size -= self._batches.pop(0)[1].size

    def recall(self, inputs: Inputs, count: int, evaluate: Callable[[Inputs], Array]) -> Array:
        """The modes at `count` points, with `evaluate` for those that are not remembered."""
        if not self._batches:
            return evaluate(inputs)
        known, wanted = np.concatenate([marks for marks, _ in self._batches]), _fingerprints(inputs, count)
        order = np.argsort(known)
        places = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
        modes = np.hstack([values for _, values in self._batches])[:, places]
        if len(lacking := np.flatnonzero(known[places] != wanted)):
            modes[:, lacking] = evaluate(select(inputs, lacking))
        return modes


def _fingerprints(inputs: Inputs, count: int) -> np.ndarray:
    """A 64-bit hash of each point. The last bits of a value are left out: they vary with its batch."""
    marks = np.zeros(count, dtype=np.uint64)
    for name in sorted(inputs):
        for column in np.atleast_2d(np.asarray(inputs[name], dtype=float).T):
            marks = (marks ^ (column.view(np.uint64) >> np.uint64(8))) * np.uint64(0x9E3779B97F4A7C15)
            marks ^= marks >> np.uint64(29)
    return marks
