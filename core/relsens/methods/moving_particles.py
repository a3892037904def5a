"""Moving particles (Guyader et al. 2011; Walter 2015), with the derivatives of Proppe (2021).

The worst particle moves to a new point with a lower g, until all fail. Each particle's levels are a Poisson
process of their own, so the order of the moves does not matter: the worst fifth move at once, each below
its own level, and again until all lie below the rest. That has the law of one move at a time.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import param

from relsens.arrays import Array, Indices
from relsens.methods.base import Progress, Steps
from relsens.methods.chains import KERNELS
from relsens.methods.descent import Descent, Points, Stage, next_threshold
from relsens.methods.splitting import MOST_POINTS, ChainMethod, SplittingMethod
from relsens.problem.model import Model
from relsens.sensitivity.sample import DomainSample

_STAYING = 0.8  # of the particles, in each round


@dataclass(eq=False)
class ParticleDescent(Descent):
    """A `Descent` that also counts each particle's moves."""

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
        """The shares of particles with 0, 1, 2, … moves to get below `level`: as found, and by the law."""
        moves = np.bincount(self._departures.row[self._departures.g >= level], minlength=self.count)
        rate = float(moves.mean())
        observed = np.bincount(moves, minlength=int(rate + 4 * math.sqrt(rate)) + 2) / self.count
        return observed, math.exp(-rate) * np.cumprod([1.0, *(rate / np.arange(1, len(observed)))])

    @cached_property
    def _departures(self) -> Points:
        return Points.joined([_bare(self.population.take(np.arange(0))), *self.history])

    def settle(self) -> None:
        """Set `sizes` so that a family's error is the moves it made less the moves expected of it.

        A family that is merely chosen often as seed then adds no error, and one that lags or leads does.
        """
        left, count = self._departures, self.count
        levels, level, ties = np.unique(left.g, return_inverse=True, return_counts=True)
        weights = count / (count - ties)  # Greenwood's: a move counts for more where many tie
        due = np.append(0.0, np.cumsum(weights * ties / count))
        lives = Points.joined([left, _bare(self.population)])
        expected = due[np.searchsorted(levels, lives.born)] - due[np.searchsorted(levels, lives.g)]
        made = np.concatenate([weights[level], np.ones(count)])  # with the family's final size
        self.sizes = np.bincount(lives.family, made - expected, count).astype(float)
        if np.inf in levels:  # `born` cannot say that the first draw lay above even that level
            self.sizes -= due[-1] - due[-2]

    def _share_below(self, sample: DomainSample, threshold: float) -> tuple[float, float]:
        # `sizes` hold at the end alone. On the way, the variance grows in step with −ln P.
        probability = float(sample.weight @ (sample.g <= threshold)) / self.count
        end = math.log(self.probability)
        passed = min(math.log(min(probability, 1)) / end, 1) if end else 0.0
        variance = passed * self._mean(np.ones(self.count)).cov ** 2
        return probability, math.sqrt(variance + max(self.probability / probability - 1, 0) / self.count)


def _bare(points: Points) -> Points:
    return points._replace(u=np.empty((len(points.g), 0)))


class ParticleMethod(ChainMethod):
    """A method that moves particles."""

    burn_in = param.Integer(
        20, bounds=(1, 10_000), doc="Markov steps in each move, which part a particle from its seed."
    )
    avoid_seeds = param.Boolean(
        True, doc="Start each move from a particle that has not lately been a seed, or come from one."
    )
    max_moves = param.Integer(
        50,
        bounds=(1, 300),
        doc="Mean moves per particle after which the descent stops, and gives a bound on Pf.",
    )

    def move(
        self, model: Model, count: int, rng: np.random.Generator, target: float = 0.0
    ) -> Generator[Progress, None, ParticleDescent]:
        """Move `count` particles until g ≤ `target` at all of them."""
        descent = ParticleDescent(model, Points.draw(model, count, rng), np.ones(count))
        mover = _Mover(self, descent, rng)
        yield descent.progress("Moving particles")
        while descent.reached and descent.population.g.max() > target:  # `advance` holds the caps
            front = next_threshold(descent.population.g, int(_STAYING * count))
            if front is None:
                descent.stopped = "flat"
            else:
                yield from mover.advance(max(front, math.nextafter(target, math.inf)))
        descent.settle()
        return descent


class MovingParticles(SplittingMethod, ParticleMethod):
    """Move the worst particle until all fail, and count the moves. `details` is the `ParticleDescent`."""

    key, title = "moving-particles", "Moving particles"

    samples = param.Integer(2000, bounds=(10, MOST_POINTS), doc="Particles.")

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        descent = yield from self.move(model.balanced, self.samples, rng)
        note = f"{self.samples:,} particles made {descent.moves.sum():,} moves."
        return self.conclude(descent).adding(notes=(note,))


class _Mover:
    """The rounds of one descent."""

    def __init__(self, method: ParticleMethod, descent: ParticleDescent, rng: np.random.Generator) -> None:
        self.method, self.descent, self.rng = method, descent, rng
        self.chains = KERNELS[method.kernel](descent.model, rng)
        self.last_used = np.zeros(descent.count)
        self.moves = self.passes = 0

    def advance(self, front: float) -> Generator[Progress, None, None]:
        """Bring every particle below `front`, or leave all as it was and say which cap stopped it."""
        descent, method, population = self.descent, self.method, self.descent.population
        moving = population.take(np.flatnonzero(population.g >= front))
        left, arrived = [], []
        self.chains.tune(population.u)
        while count := len(moving.g):
            self.moves, self.passes = self.moves + count, self.passes + 1
            if self.moves > method.max_moves * descent.count or self.passes > 200 * method.max_moves:
                descent.stopped = "levels"
                return
            if descent.model.calls + count * method.burn_in > method.max_calls:
                descent.stopped = "calls"
                return
            left.append(moving)
            # Seeds come from the population as it stood: those below a level are a fair sample of it.
            moved = population.take(self._seeds(moving.g))._replace(born=moving.g, row=moving.row)
            progress = descent.progress("Moving particles")
            for _ in range(method.burn_in):
                self.chains.advance(moved.u, moved.g, moved.born)
                yield progress
            self.last_used[moved.row] = self.passes
            arrived.append(moved.take(np.flatnonzero(moved.g < front)))
            moving = moved.take(np.flatnonzero(moved.g >= front))
        self._record(front, Points.joined(left), Points.joined(arrived))

    def _seeds(self, levels: Array) -> Indices:
        """For each level, a particle below it, at random; with avoidance, among those used longest ago."""
        g = self.descent.population.g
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
        descent = self.descent
        _, level, ties = np.unique(-left.g, return_inverse=True, return_counts=True)
        logs = math.log(descent.probability) + np.append(0.0, np.cumsum(np.log1p(-ties / descent.count)))
        descent.leave(left, np.arange(len(left.g)), logs[level], self.rng)
        descent.history.append(_bare(left))
        descent.stages.append(Stage(front, math.exp(logs[-1]), self.chains.acceptance, self.chains.scale))
        for held, new in zip(descent.population, arrived, strict=True):
            held[arrived.row] = new
