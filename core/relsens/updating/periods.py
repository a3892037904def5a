"""From the calls of g in each period of some lives to the probability that each life fails, and when.

Given the variables that last, the periods are independent. So if p_t is the weighted failure indicator of period t,
the product p_t (1 − p_1) … (1 − p_{t−1}) is an unbiased estimate of failing first in t. Each call thus serves both
its own period and the survival until all later ones.
"""

from dataclasses import dataclass

import numpy as np

from relsens.arrays import Array, Mask
from relsens.model.model import Model

MASS, EARLY, LATE = range(3)
"""The three integrals of the likelihood: over all lives, over those that fail in the periods that were survived,
and over those that fail after them."""

AUDITED = 0.1
"""The share of the lives in which a moved parameter is tried in every period, and not only near g = 0."""


@dataclass(frozen=True)
class Calls:
    """Arrays have the shape (lives, periods), but for the points `u`, which follow each other life by life."""

    u: Array
    g: Array
    weights: Array
    is_called: Mask
    """The survived periods may be followed in only some lives. Elsewhere g stands at ∞."""
    survived: int
    past_weight: Array
    """What makes up for that, shape (lives, 1)."""

    def first_failures(self, g: Array) -> tuple[Array, Array]:
        """The probability of failing in the survived periods, shape (lives, 1), and of failing first in each other."""
        past, future = np.split(self.weights * (g <= 0), [self.survived], axis=1)
        early = self.past_weight * _first(past).sum(axis=1, keepdims=True)
        return early, (1 - early) * _first(future)

    def shares(self, g: Array) -> Array:
        """Shape (lives, 3): with which share of its weight a life counts towards each integral."""
        early, first = self.first_failures(g)
        return np.column_stack([np.ones(len(g)), early, first.sum(axis=1)])

    def effects(self) -> Array:
        """Shape (lives, periods, 3): what `shares` owes to each period, which counts if all others are survived."""
        past, future = np.split(self.weights * (self.g <= 0), [self.survived], axis=1)
        effects, early = np.zeros((*self.g.shape, 3)), self.past_weight * past * _all_others(1 - past)
        effects[:, : self.survived, EARLY] = early
        effects[:, : self.survived, LATE] = -early * _first(future).sum(axis=1, keepdims=True)
        effects[:, self.survived :, LATE] = (
            (1 - self.first_failures(self.g)[0]) * future * _all_others(1 - future)
        )
        return effects

    def moved(self, model: Model, band: float, is_audited: Mask) -> Array:
        """`shares` for `model`. It calls g within the `band`, and the audited lives correct for what that misses."""
        is_near, g = np.abs(self.g) <= band, self.g.copy()
        rows = np.flatnonzero((is_near | is_audited[:, None]) & self.is_called)
        g.flat[rows] = model.values(self.u[rows], allow_nan=True)
        shares = self.shares(np.where(is_near, g, self.g))
        return shares + (self.shares(g) - shares) / AUDITED


def _before(factors: Array) -> Array:
    """The product of the factors to the left of each, along the rows."""
    products = np.ones(factors.shape)
    np.cumprod(factors[:, :-1], axis=1, out=products[:, 1:])
    return products


def _all_others(factors: Array) -> Array:
    return _before(factors) * _before(factors[:, ::-1])[:, ::-1]


def _first(failures: Array) -> Array:
    return failures * _before(1 - failures)
