"""Subset simulation (Au & Beck 2001): Pf as a product of conditional probabilities that are not small.

1. Draw the first level, of independent points (`Points.draw`).
2. Set the intermediate threshold below which a fixed share of the level lies (`next_threshold`).
3. From those points, grow Markov chains that stay below the threshold, to fill the next level (`_grow`).
   Go back to step 2 until that share of a level fails. `subset_levels` runs steps 1 to 3.
4. Weight every point by the probability of its level, estimate Pf and the derivatives from them, and look for
   a failure region that the chains walked past (`SplittingMethod.conclude`).
"""

import math
from collections.abc import Generator

import numpy as np
import param

from relsens.arrays import Indices
from relsens.base import Progress, Steps
from relsens.methods.splitting import MOST_POINTS, SplittingMethod
from relsens.model.model import Model
from relsens.splitting.chains import KERNELS, Chains
from relsens.splitting.record import IntermediateThreshold, Points, SplittingRecord, next_threshold

_LONGEST_CHAIN = 200


class SubsetSimulation(SplittingMethod):
    """Subset simulation: keep the points with the lowest g, and grow a new level from them.

    It suits many dimensions and a rough g. The result's `details` is a `SplittingRecord`.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.SubsetSimulation(samples=10_000), rng=0)
    >>> f"{result.pf.value:.0e}"
    '3e-03'
    """

    key, title = "subset", "Subset simulation"

    samples = param.Integer(10_000, bounds=(10, MOST_POINTS), doc="Points on each level.")
    level_probability = param.Number(
        0.1, bounds=(0.01, 0.9), doc="The share of a level's points that seeds the next level."
    )
    max_levels = param.Integer(
        25, bounds=(1, 150), doc="Levels after which the run stops, and gives a bound on Pf."
    )

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        record = yield from subset_levels(
            model,
            self.samples,
            rng,
            level_probability=self.level_probability,
            kernel=self.kernel,
            max_levels=self.max_levels,
            max_calls=self.max_calls,
        )
        levels = len(record.passed) + 1
        return self.conclude(record).adding(notes=(f"Levels: {levels}, of {self.samples:,} points each.",))


def subset_levels(
    model: Model,
    samples: int,
    rng: np.random.Generator,
    *,
    level_probability: float = 0.1,
    kernel: str = "normal",
    max_levels: int = 25,
    max_calls: float = math.inf,
) -> Generator[Progress, None, SplittingRecord]:
    """Add levels until `level_probability` of one fails, or the next would take more than `max_calls`."""
    budget, model = model.calls + max_calls, model.balanced
    chains = KERNELS[kernel](model, rng)
    record = SplittingRecord(model, Points.draw(model, samples, rng), np.ones(samples))
    survivors = min(max(round(level_probability * samples), 1), samples - 1)
    yield record.progress("Level 1")
    for level in range(1, max_levels + 1):
        g = record.population.g
        if np.count_nonzero(g <= 0) >= survivors:
            break
        if (threshold := next_threshold(g, survivors)) is None:
            record.stopped = "flat"
            break
        seeds = np.flatnonzero(g < threshold)
        if np.all(g[seeds] <= 0):  # g steps from a plateau straight into failure
            break
        if level == max_levels or model.calls + samples - len(seeds) > budget:
            record.stopped = "levels" if level == max_levels else "calls"
            break
        record.leave(record.population, np.flatnonzero(g >= threshold), math.log(record.probability), rng)
        progress = record.progress(f"Level {level + 1}")
        for _ in _grow(record.population, rng.permutation(seeds), threshold, chains):
            yield progress
        probability = record.probability * len(seeds) / samples
        record.passed.append(IntermediateThreshold(threshold, probability, chains.acceptance, chains.scale))
    return record


def _grow(points: Points, seeds: Indices, threshold: float, chains: Chains) -> Generator[None, None, None]:
    """Refill `points` with a chain from each seed, all chains a step at a time, yielding after each."""
    count = len(points.g)
    width = len(seeds) * math.ceil(count / _LONGEST_CHAIN / len(seeds))  # very few seeds start several chains
    first = points.take(np.tile(seeds, width // len(seeds)))
    points.u[:width], points.g[:width], points.ancestor[:width] = first.u, first.g, first.ancestor
    points.born[:width], points.born[width:] = first.born, threshold
    chains.tune(first.u)
    for start in range(width, count, width):
        rows = slice(start, min(start + width, count))
        for item in (points.u, points.g, points.ancestor):
            item[rows] = item[start - width : rows.stop - width]
        chains.advance(points.u[rows], points.g[rows], threshold)
        yield
