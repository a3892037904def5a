"""The record of a run of moving particles: the moves, and the error that follows from them."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from relsens.arrays import Array, Indices
from relsens.sensitivity.sample import DomainSample
from relsens.splitting.record import Points, SplittingRecord


@dataclass(eq=False)
class ParticleRecord(SplittingRecord):
    """A `SplittingRecord` that also counts each particle's moves."""

    history: list[Points] = field(default_factory=list, repr=False)
    """For each round, the points that particles left, without their coordinates."""

    @property
    def moves(self) -> Indices:
        """The moves of each particle: Poisson with mean −ln Pf, if g has no ties and the chains mix."""
        return np.bincount(self._departures.row, minlength=self.count)

    def passage(self) -> tuple[Array, Array]:
        """The levels that particles left, highest first, and the estimate of P(g < level) at each."""
        levels, ties = np.unique(-self._departures.g, return_counts=True)
        return -levels, np.cumprod(1 - ties / self.count)

    def poisson_law(self, level: float = -math.inf) -> tuple[Array, Array]:
        """The shares of particles with 0, 1, 2, … moves to get below `level`: as observed, and by Poisson's law."""
        moves = np.bincount(self._departures.row[self._departures.g >= level], minlength=self.count)
        rate = float(moves.mean())
        observed = np.bincount(moves, minlength=int(rate + 4 * math.sqrt(rate)) + 2) / self.count
        return observed, math.exp(-rate) * np.cumprod([1.0, *(rate / np.arange(1, len(observed)))])

    @cached_property
    def _departures(self) -> Points:
        return Points.joined([without_coordinates(self.population.take(np.arange(0))), *self.history])

    def set_ancestor_sizes(self) -> None:
        """Set `sizes`, from which the standard errors follow, once the run has ended.

        An ancestor's contribution to the error is the number of moves that its descendants made, less the
        number expected of them. Being chosen often as a seed then adds no error.
        """
        left, count = self._departures, self.count
        levels, level, ties = np.unique(left.g, return_inverse=True, return_counts=True)
        weights = count / (count - ties)  # as in Greenwood's formula, a move counts for more where many tie
        due = np.append(0.0, np.cumsum(weights * ties / count))
        lives = Points.joined([left, without_coordinates(self.population)])
        expected = due[np.searchsorted(levels, lives.born)] - due[np.searchsorted(levels, lives.g)]
        made = np.concatenate([weights[level], np.ones(count)])  # with the final number of descendants
        self.sizes = np.bincount(lives.ancestor, made - expected, count).astype(float)
        # The first draws have born = ∞, so `expected` omits a level at g = ∞, which they all had to pass.
        # Without this correction, their moves from there would count as error.
        if np.inf in levels:
            self.sizes -= due[-1] - due[-2]

    def _share_below(self, sample: DomainSample, threshold: float) -> tuple[float, float]:
        # `sizes` gives the error of the final level only. Before it, the variance is proportional to −ln P.
        probability = float(sample.weight @ (sample.g <= threshold)) / self.count
        end = math.log(self.probability)
        passed = min(math.log(min(probability, 1)) / end, 1) if end else 0.0
        variance = passed * self._mean(np.ones(self.count)).cov ** 2
        return probability, math.sqrt(variance + max(self.probability / probability - 1, 0) / self.count)


def without_coordinates(points: Points) -> Points:
    return points._replace(u=np.empty((len(points.g), 0)))
