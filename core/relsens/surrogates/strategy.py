"""What the next batch of calls is for, and when to stop."""

from typing import NamedTuple

import numpy as np

from relsens.arrays import Array
from relsens.surrogates.acquisition import (
    Lookout,
    Outskirts,
    inner_points,
    neighbours,
    points_before,
    points_between,
    refining_points,
)
from relsens.surrogates.differences import design_keys
from relsens.surrogates.learner import Learner
from relsens.surrogates.pieces import combine

UNSEEN = 0.1
"""The share of imagined failure modes that a finished search may leave open."""
TESTS = 4
"""So many calls on the predicted surface must confirm the surrogate, whatever the size of a batch."""
_FEWEST_ON_SURFACE = 8  # calls near g = 0, which the differences for design parameters later repeat
_MOST_EXPLORING = 16  # calls far out; as many again may go inside the rare event
_MOST_CLOSING = 16  # calls between those with a value and those without
_AT_SURFACE = 0.1  # in standard deviations of g
_MOST_PROBING = 16  # calls at the outskirts of the surface


class NextCalls(NamedTuple):
    u: Array
    purpose: str


class Strategy:
    """Chooses each batch without regard to the budget, so a larger budget repeats the calls of a smaller one."""

    def __init__(self, learner: Learner, cov: float, batch: int, *, explores: bool = True) -> None:
        self.learner, self.cov, self.batch, self.explores = learner, cov, batch, explores
        self.lookout = Lookout(learner.model.dimension, learner.rng)
        self.outskirts = Outskirts(learner.model.dimension, learner.rng.spawn(1)[0])
        self._probes = 0

    @property
    def has_converged(self) -> bool:
        """Whether the target has been met both before and after the latest calls on the surface."""
        stages, tests = self.learner.stages, np.flatnonzero(self.learner.calls.made_to("refine"))
        if len(tests) < TESTS:
            return False
        before = sum(stage.calls <= tests[-TESTS] for stage in stages) - 1
        return all(stage.meets(self.cov) for stage in stages[before:])

    @property
    def unseen_share(self) -> float:
        return self.lookout.unseen_share(self.learner.posterior.population, self.learner.ordinary)

    @property
    def unprobed_share(self) -> float:
        """Of the caps of the surface in which a further piece could hide. Only a g with kinks is suspected of one."""
        learner = self.learner
        return (
            self.outskirts.open_share(learner.posterior, learner.calls.u)
            if learner.stage.surrogate.kinks
            else 0.0
        )

    def next_batch(self) -> NextCalls | None:
        """The points to call next and their purpose; None when the run is finished."""
        # Large runs take larger batches, since a fit costs the cube of the number of calls.
        size = self.batch * max(1, len(self.learner.calls) // (12 * self.batch))
        for purpose, choose in (
            ("close in", self._closing_in),
            ("examine", self._examining),
            ("explore", self._exploring),
            ("refine", self._probing),
            ("refine", self._refining),
        ):
            if len(u := choose(size)):
                return NextCalls(u, purpose)
        return None

    def _closing_in(self, size: int) -> Array:
        """Points between the calls that gave values and the verdicts that those values do not clearly lead to."""
        learner, calls, surrogate = self.learner, self.learner.calls, self.learner.stage.surrogate
        g, population = combine(calls.readings, calls.cut_sets), learner.posterior.population
        if not np.isinf(g).any() or calls.made_to("close in").sum() >= _MOST_CLOSING:
            return calls.u[:0]
        pieces = surrogate.without_edges(surrogate.pieces(surrogate.coordinates.at(calls.u)))
        margins = surrogate.combined(pieces / surrogate.slopes)
        if surrogate.verdicts.any():
            unexplained = np.isinf(g) & (np.sign(g) != np.sign(margins))
            u = points_between(calls.u[np.isfinite(g)], calls.u[unexplained], population.probability, size)
            if len(u):
                return u
        if not learner.stage.meets(self.cov):
            return calls.u[:0]
        is_near = np.abs(surrogate.margin(calls.u)) < _AT_SURFACE
        is_near &= np.abs(margins) < _AT_SURFACE
        return points_before(population, calls.u[is_near], g[is_near])[:size]

    def _probing(self, size: int) -> Array:
        """Points at the outskirts of the surface, once the pieces that are known meet the target."""
        learner = self.learner
        if (
            not (self.explores and learner.stage.meets(self.cov))
            or self._probes >= _MOST_PROBING
            or self.unprobed_share <= UNSEEN
        ):
            return learner.calls.u[:0]
        self._probes += size
        return self.outskirts.points(learner.posterior, learner.calls.u, size)

    def _examining(self, size: int) -> Array:
        """Points next to a call that fits none of the pieces, to reveal the piece that it belongs to.

        Until the target is met, such batches alternate with others.
        """
        learner, calls = self.learner, self.learner.calls
        spent, dimension = calls.made_to("examine"), learner.model.dimension
        pieces = len(learner.stage.surrogate.processes)
        if (
            not learner.strays
            or spent.sum() >= (dimension + 6) * (2 + pieces)
            or (spent[-1] and not learner.stage.meets(self.cov))
        ):
            return calls.u[:0]
        # Prefer a call in the rare event, or else the nearest to it. That keeps to one call until its piece is known.
        g = learner.posterior.population.side * calls.g
        row = min(learner.strays, key=lambda row: (spent[row], max(g[row], 0), np.linalg.norm(calls.u[row])))
        return neighbours(calls.u[row], size, learner.rng)

    def _exploring(self, size: int) -> Array:
        """Points that look for unseen failure modes, or none if it is not the time for that.

        It is time once as soon as Pf is roughly known, and then whenever the surface needs no more calls.
        """
        learner, spent = self.learner, int(self.learner.calls.made_to("explore").sum())
        is_due = (
            self.has_converged
            or learner.calls.are_flat
            or (not spent and (learner.stage.errors.probability < 0.3 or len(learner.stages) > 6))
        )
        if not (is_due and self.explores) or spent >= 2 * _MOST_EXPLORING:
            return learner.calls.u[:0]
        population = learner.posterior.population
        u = inner_points(population, learner.calls.u)[:size]
        if spent >= _MOST_EXPLORING or self.unseen_share <= UNSEEN:
            return u
        return np.vstack([u, self.lookout.points(population, learner.ordinary, size - len(u))])

    def _refining(self, size: int) -> Array:
        learner = self.learner
        wanted = _FEWEST_ON_SURFACE if design_keys(learner.model) else 0
        if learner.calls.are_flat and self.explores:  # no call tells where to go on
            return learner.calls.u[:0]
        if self.has_converged and learner.calls.made_to("refine").sum() >= wanted:
            return learner.calls.u[:0]
        return refining_points(learner.posterior, size)
