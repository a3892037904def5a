"""Markov kernels that leave the standard normal, cut to g < threshold, unchanged."""

import math
from typing import Literal

import numpy as np

from relsens.arrays import Array, batch_size, batches, take
from relsens.model.model import Model

_TARGET_ACCEPTANCE = 0.44


class Chains:
    """Advances many chains at once, and tunes their common step towards the target acceptance rate.

    The proposal is that of adaptive conditional sampling:
    √(1 − s²)·u + s·z keeps the standard normal in any dimension, so only g can reject it.
    """

    largest_step = 1.0

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        self.scale = 0.6
        """The step, relative to the seeds' spread."""
        self._spread, self._batch = np.ones(model.dimension), batch_size(model.dimension)
        self._accepted = self._proposed = self._steps = 0

    @property
    def acceptance(self) -> float:
        """The share of proposals accepted since `tune`."""
        return self._accepted / max(self._proposed, 1)

    def tune(self, seeds: Array) -> None:
        """Begin a new level, with shorter steps along the coordinates in which `seeds` are confined."""
        self._accepted = self._proposed = self._steps = 0
        # A spread taken from too few seeds depends on each of them, which would bias their chains.
        if len(seeds) >= 10 * self.model.dimension + 20:
            spread = np.asfortranarray(seeds[:: max(1, len(seeds) // 1000)]).std(axis=0)
            self._spread = np.minimum(spread, 1.0) if spread.min() > 1e-12 else self._spread

    def advance(self, u: Array, g: Array, threshold: Array | float) -> None:
        """One step of every chain, in place. `threshold` is common to all, or one for each."""
        step = np.minimum(self.scale * self._spread, self.largest_step)
        if len(u) <= self._batch:
            accepted = self._move(u, g, threshold, step)
        else:
            parts = batches(len(u), self._batch)
            thresholds = np.broadcast_to(threshold, len(u))
            accepted = sum(self._move(u[rows], g[rows], thresholds[rows], step) for rows in parts)
        self._adapt(accepted, len(u))

    def _move(self, u: Array, g: Array, threshold: Array | float, step: Array) -> int:
        proposed = self._propose(u, step)
        values = self.model.values(proposed)
        moves = (values < threshold).nonzero()[0]
        u[moves], g[moves] = take(proposed, moves), values[moves]
        return len(moves)

    def _propose(self, u: Array, step: Array) -> Array:
        order: Literal["F", "C"] = "F" if len(u) > 8 * len(step) else "C"  # NumPy is slow along a short axis
        proposed = np.multiply(self.rng.standard_normal(u.shape), step, order=order)
        proposed += np.multiply(u, np.sqrt(1 - step * step), order=order)
        return proposed

    def _adapt(self, accepted: int, proposed: int) -> None:
        self._accepted += accepted
        self._proposed += proposed
        self._steps += 1
        # Adapt slowly while there are few proposals: a step that depends on a chain's own moves biases it.
        gain = proposed / (proposed + 50) / math.sqrt(self._steps)
        self.scale *= math.exp(gain * (accepted / proposed - _TARGET_ACCEPTANCE))
        self.scale = min(self.scale, self.largest_step / min(self._spread.tolist()))


class MetropolisChains(Chains):
    """Metropolis–Hastings, a coordinate at a time (Au & Beck 2001), so that it moves in any dimension."""

    largest_step = 2.4

    def _propose(self, u: Array, step: Array) -> Array:
        proposed = u + step * self.rng.standard_normal(u.shape)
        allowed = 2 * self.rng.standard_exponential(u.shape) > proposed * proposed - u * u
        return np.where(allowed, proposed, u)


KERNELS = {"normal": Chains, "metropolis": MetropolisChains}
