"""Importance sampling of whole lives: one draw of x, and one draw of s and one call of g in each period.

A life counts with its importance weight times its likelihood.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, Indices, batches
from relsens.base import Progress
from relsens.model.model import Model
from relsens.points.sets import unit_points
from relsens.search.mixture import Mixture
from relsens.updating.frames import Frame
from relsens.updating.periods import AUDITED, EARLY, MASS, Calls
from relsens.updating.shifts import Shifts
from relsens.updating.space import Space

REPLICATES = 32
"""Independent shifts of one Sobol' set. Their scatter gives every error."""

_NUMBERS_AT_ONCE = 2**17
_EDGE = 2.0**-53


class Move(NamedTuple):
    """A key without a score. Its derivative is a central difference on the same lives."""

    key: str
    step: float
    models: tuple[Model, Model]
    """With the key one step lower and one step higher."""
    band: float | None
    """The step seldom changes the sign of a g that lies farther from 0. None if the key does not move g."""
    moves_evidence: bool
    bias: float
    """The relative error that a step of this length may cause."""


class Keys(NamedTuple):
    """The keys by how their derivatives are found: the scores of x, the scores of s, and differences."""

    lasting: Sequence[str] = ()
    renewed: Sequence[str] = ()
    moves: Sequence[Move] = ()


@dataclass
class Sums:
    """Over the `count` lives of each replicate. The last axis of `integrals`, `scored` and `moved` is MASS … LATE."""

    count: int
    integrals: Array
    first_failures: Array
    """Shape (replicates, periods)."""
    scored: Array
    """Shape (replicates, keys, 3): the derivatives of the integrals."""
    moved: Array
    """Shape (replicates, moves, 2, 3): the integrals one step below and above."""
    squares: Array
    """Shape (2, periods), over all lives: of the terms of first failure, and of their running sum."""
    survivor_squares: float = 0.0
    undefined: float = 0.0
    """The weight of the calls at which g was NaN, which count as safe."""

    @classmethod
    def empty(cls, periods: int, keys: Keys, count: int = 0) -> "Sums":
        shapes = (3,), (periods,), (len(keys.lasting) + len(keys.renewed), 3), (len(keys.moves), 2, 3)
        integrals, first, scored, moved = (np.zeros((REPLICATES, *shape)) for shape in shapes)
        return cls(count, integrals, first, scored, moved, np.zeros((2, periods)))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*(getattr(self, item.name) + getattr(other, item.name) for item in fields(self)))


class Lives(NamedTuple):
    """Those of a pilot run."""

    y: Array
    """As they were drawn from the density."""
    terms: Array
    """Shape (n, 3): what each adds to the integrals."""
    u: Array
    """The points that decide on failure: those of every period, or without renewed variables the one of least g."""
    g: Array
    weight: Array


@dataclass
class Sampler:
    """Draws lives. Without `calls_g`, it only integrates the likelihood."""

    space: Space
    frame: Frame
    """Bends the points of `density`."""
    density: Mixture
    log_scale: float
    """Is taken off the log-likelihood, to keep the sums within range."""
    calls_g: bool = True
    shifts: Shifts | None = None
    keys: Keys = field(default_factory=Keys)
    is_random: bool = False
    """Whether to take random points, and not Sobol's."""
    negligible: float = 0.0
    """A life of less weight is followed only now and then, and counts for more when it is."""
    past_share: float = 1.0
    """The share of the lives that are followed through the survived periods."""
    undefined_at: Array | None = None

    def draw(
        self, count: int, rng: np.random.Generator, kept: list[Lives] | None = None
    ) -> Generator[Progress, None, Sums]:
        """`count` lives for each replicate, best a power of two. They are also added to `kept`."""
        periods = self.space.periods if self.calls_g else 1
        lasting = self.density.inputs
        each = len(self.space.renewed) + (self.shifts is not None) if self.calls_g else 0
        points = unit_points("sobol", count, max(lasting + each, 1), rng)
        # The best coordinate of the set, the first, goes to where a shifted draw lies along its normal.
        leading = int(self.calls_g and self.shifts is not None)
        of_x, of_s = (
            slice(leading, leading + lasting),
            [*range(leading), *range(leading + lasting, lasting + each)],
        )
        # Every period takes the same coordinates of the set, each with a shift of its own.
        shifts_of_x, shifts_of_s = rng.random((REPLICATES, lasting)), rng.random((REPLICATES, periods, each))
        sums, total = Sums.empty(self.space.periods, self.keys, count), REPLICATES * count
        for part in batches(total, max(_NUMBERS_AT_ONCE // (periods * self.space.model.dimension), 1)):
            groups, rows = np.divmod(np.arange(*part.indices(total)), count)
            own = rng.random((len(rows), points.shape[1])) if self.is_random else points[rows]
            for_x = (own[:, of_x] + shifts_of_x[groups]) % 1
            for_s = (own[:, None, of_s] + shifts_of_s[groups]) % 1
            if self.is_random:
                for_s = rng.random(for_s.shape)
            self._add(sums, self.density.place(_normal(for_x)), for_s, groups, rng, kept)
            yield Progress(min(part.stop / total, 1.0), "Sampling")
        return sums

    def _add(
        self,
        sums: Sums,
        y: Array,
        uniform: Array,
        groups: Indices,
        rng: np.random.Generator,
        kept: list[Lives] | None,
    ) -> None:
        x = self.frame.bent(y)
        log_weight = self.density.log_weight(y) + (0 if x is y else np.sum(y**2 - x**2, axis=1) / 2)
        rows, weight, moved_weights = self._weights(x, log_weight - self.log_scale, rng)
        if not len(rows):
            return
        x, groups, space, keys = x[rows], groups[rows], self.space, self.keys
        calls = self._calls(x, uniform[rows], rng)
        if (is_undefined := np.isnan(calls.g)).any():
            undefined = weight[:, None] * calls.weights * is_undefined
            sums.undefined += float(undefined.sum())
            self.undefined_at = calls.u[[np.argmax(undefined)]]
        terms = weight[:, None] * (shares := calls.shares(calls.g))
        np.add.at(sums.integrals, groups, terms)
        sums.survivor_squares += float(np.sum((terms[:, MASS] - terms[:, EARLY]) ** 2))
        if self.calls_g:
            first = weight[:, None] * calls.first_failures(calls.g)[1]
            sums.first_failures[:, calls.survived :] += (groups == np.arange(REPLICATES)[:, None]) @ first
            sums.squares[:, calls.survived :] += np.sum(np.square([first, np.cumsum(first, axis=1)]), axis=1)
        if keys.lasting:
            scores = space.model.scores(calls.u[:: calls.g.shape[1]], keys.lasting)
            np.add.at(sums.scored[:, : len(keys.lasting)], groups, scores[..., None] * terms[:, None])
        if keys.renewed and len(failed := np.flatnonzero(calls.g <= 0)):
            lives, scores = failed // calls.g.shape[1], space.model.scores(calls.u[failed], keys.renewed)
            effects = weight[lives, None] * calls.effects().reshape(-1, 3)[failed]
            np.add.at(
                sums.scored[:, len(keys.lasting) :], groups[lives], scores[..., None] * effects[:, None]
            )
        for place, move in enumerate(keys.moves):
            is_audited = rng.random(len(x)) < AUDITED
            for side, model in enumerate(move.models):
                own = (
                    shares
                    if move.band is None or not self.calls_g
                    else calls.moved(model, move.band, is_audited)
                )
                np.add.at(sums.moved[:, place, side], groups, moved_weights[place, side, :, None] * own)
        if kept is not None:
            g, weights = calls.g, weight[:, None] * calls.weights
            lowest = np.arange(len(x)) * g.shape[1] + np.fmin(g, np.inf).argmin(axis=1)
            deciding = np.arange(g.size) if len(space.renewed) else lowest
            kept.append(Lives(y[rows], terms, calls.u[deciding], g.flat[deciding], weights.flat[deciding]))

    def _weights(self, x: Array, log_weight: Array, rng: np.random.Generator) -> tuple[Indices, Array, Array]:
        """The lives to follow, their weights, and those of shape (moves, 2, n) with each key moved."""
        weight = np.exp(log_weight + self.space.log_likelihood(x))
        moved = np.tile(weight, (len(self.keys.moves), 2, 1))
        for place, move in enumerate(self.keys.moves):
            for side, model in enumerate(move.models if move.moves_evidence else ()):
                moved[place, side] = np.exp(log_weight + self.space.log_likelihood(x, model))
        largest = np.maximum(weight, moved.max(axis=(0, 1), initial=0.0))
        chances = np.minimum(largest / self.negligible, 1.0) if self.negligible else 1.0 * (largest > 0)
        rows = np.flatnonzero(rng.random(len(x)) < chances)
        return rows, weight[rows] / chances[rows], moved[..., rows] / chances[rows]

    def _calls(self, x: Array, uniform: Array, rng: np.random.Generator) -> Calls:
        space, ones = self.space, np.ones((len(x), 1))
        if not self.calls_g:  # one period, in which nothing fails
            return Calls(space.points(x), ones, ones, ones > 0, 0, ones)
        periods, size, survived = space.periods, len(space.renewed), space.evidence.survived
        s = _normal(uniform[..., uniform.shape[2] - size :])
        weights: Array = np.ones((len(x), periods))
        if self.shifts is not None:
            s, weights = self.shifts.apply(x, s, uniform[..., 0])
        times = np.tile(np.arange(1.0, periods + 1), len(x))
        u = space.points(x.repeat(periods, axis=0), s.reshape(len(times), size), times)
        is_called = np.ones(weights.shape, dtype=bool)
        is_called[rng.random(len(x)) >= self.past_share, :survived] = False
        g = np.full(weights.shape, np.inf)
        g[is_called] = space.model.balanced.values(u[is_called.ravel()], allow_nan=True)
        return Calls(u, g, weights, is_called, survived, ones / self.past_share)


def _normal(uniform: Array) -> Array:
    return ndtri(uniform.clip(_EDGE, 1 - _EDGE))
