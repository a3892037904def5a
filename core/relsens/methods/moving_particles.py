"""Moving particles (Guyader et al. 2011; Walter 2015), with the derivatives of Proppe (2021).

1. Draw N independent particles (`Points.draw`).
2. Take the fifth of them with the highest g (`next_threshold`).
3. Move each to a new point with a lower g, by a Markov chain that starts from another particle, until all lie
   below the rest (`_Mover.advance`). Go back to step 2 until all fail. `ParticleMethod.move` runs steps 1 to 3.
4. After M moves in all, Pf ≈ (1 − 1/N)^M. The points that the particles left give the derivatives
   (`SplittingMethod.conclude`).

The sources move one particle at a time. Each particle's values of g form a Poisson process of their own, so
moving many at once gives the same distribution.
"""

import math
from collections.abc import Generator

import numpy as np
import param

from relsens.arrays import Array, Indices
from relsens.base import Progress, Steps
from relsens.methods.splitting import MOST_POINTS, ChainMethod, SplittingMethod
from relsens.model.model import Model
from relsens.splitting.chains import KERNELS
from relsens.splitting.particles import ParticleRecord, without_coordinates
from relsens.splitting.record import IntermediateThreshold, Points, next_threshold

_STAYING = 0.8  # of the particles, in each round


class ParticleMethod(ChainMethod):
    """A method that moves particles."""

    burn_in = param.Integer(
        20,
        bounds=(1, 10_000),
        doc="Markov steps in each move. More of them make a particle less like its seed.",
    )
    avoid_seeds = param.Boolean(
        True, doc="Start each move from a particle that has not lately been a seed, or come from one."
    )
    max_moves = param.Integer(
        50,
        bounds=(1, 300),
        doc="Mean moves per particle after which the run stops, and gives a bound on Pf.",
    )

    def move(
        self, model: Model, count: int, rng: np.random.Generator, target: float = 0.0
    ) -> Generator[Progress, None, ParticleRecord]:
        """Move `count` particles until g ≤ `target` at all of them."""
        record = ParticleRecord(model, Points.draw(model, count, rng), np.ones(count))
        mover = _Mover(self, record, rng)
        yield record.progress("Moving particles")
        while record.reached and record.population.g.max() > target:  # `advance` holds the caps
            front = next_threshold(record.population.g, int(_STAYING * count))
            if front is None:
                record.stopped = "flat"
            else:
                yield from mover.advance(max(front, math.nextafter(target, math.inf)))
        record.set_ancestor_sizes()
        return record


class MovingParticles(SplittingMethod, ParticleMethod):
    """Moving particles: move the safest particle until all fail, and count the moves.

    It is like subset simulation without levels to choose. The result's `details` is a `ParticleRecord`.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.MovingParticles(samples=1000, burn_in=10), rng=0)
    >>> f"{result.pf.value:.0e}"
    '3e-03'
    """

    key, title = "moving-particles", "Moving particles"

    samples = param.Integer(2000, bounds=(10, MOST_POINTS), doc="Particles.")

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        record = yield from self.move(model.balanced, self.samples, rng)
        note = f"{self.samples:,} particles made {record.moves.sum():,} moves."
        return self.conclude(record).adding(notes=(note,))


class _Mover:
    """The rounds of one run."""

    def __init__(self, method: ParticleMethod, record: ParticleRecord, rng: np.random.Generator) -> None:
        self.method, self.record, self.rng = method, record, rng
        self.chains = KERNELS[method.kernel](record.model, rng)
        self.last_used = np.zeros(record.count)
        self.moves = self.passes = 0

    def advance(self, front: float) -> Generator[Progress, None, None]:
        """Bring every particle below `front`, or leave all as it was and say which cap stopped it."""
        record, method, population = self.record, self.method, self.record.population
        moving = population.take(np.flatnonzero(population.g >= front))
        left, arrived = [], []
        self.chains.tune(population.u)
        while count := len(moving.g):
            self.moves, self.passes = self.moves + count, self.passes + 1
            if self.moves > method.max_moves * record.count or self.passes > 200 * method.max_moves:
                record.stopped = "levels"
                return
            if record.model.calls + count * method.burn_in > method.max_calls:
                record.stopped = "calls"
                return
            left.append(moving)
            # Seeds come from the population as it stood: those below a level are a fair sample of it.
            moved = population.take(self._seeds(moving.g))._replace(born=moving.g, row=moving.row)
            progress = record.progress("Moving particles")
            for _ in range(method.burn_in):
                self.chains.advance(moved.u, moved.g, moved.born)
                yield progress
            self.last_used[moved.row] = self.passes
            arrived.append(moved.take(np.flatnonzero(moved.g < front)))
            moving = moved.take(np.flatnonzero(moved.g >= front))
        self._record(front, Points.joined(left), Points.joined(arrived))

    def _seeds(self, levels: Array) -> Indices:
        """For each level, a particle below it, at random; with avoidance, among those used longest ago."""
        g = self.record.population.g
        order = np.argsort(g, kind="stable")
        seeds = order[(self.rng.random(len(levels)) * np.searchsorted(g[order], levels)).astype(int)]
        if self.method.avoid_seeds:
            queue, waiting = np.argsort(self.last_used + self.rng.random(len(g))), np.arange(len(levels))
            for _ in range(8):
                if not 0 < len(waiting) <= len(queue):
                    break
                offered, queue = queue[: len(waiting)], queue[len(waiting) :]
                fits = g[offered] < levels[waiting]
                seeds[waiting[fits]], waiting = offered[fits], waiting[~fits]
            self.last_used[seeds] = self.passes
        return seeds

    def _record(self, front: float, left: Points, arrived: Points) -> None:
        """Each move lowers the probability by the factor 1 − 1/N (eq. 6), and k tied moves by 1 − k/N."""
        record = self.record
        _, level, ties = np.unique(-left.g, return_inverse=True, return_counts=True)
        logs = math.log(record.probability) + np.append(0.0, np.cumsum(np.log1p(-ties / record.count)))
        record.leave(left, np.arange(len(left.g)), logs[level], self.rng)
        record.history.append(without_coordinates(left))
        record.passed.append(
            IntermediateThreshold(front, math.exp(logs[-1]), self.chains.acceptance, self.chains.scale)
        )
        for held, new in zip(record.population, arrived, strict=True):
            held[arrived.row] = new
