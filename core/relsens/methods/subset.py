"""Subset simulation (Au & Beck 2001): Pf as a product of conditional probabilities that are not small."""

import math
from collections.abc import Generator

import numpy as np
import param

from relsens.arrays import Indices
from relsens.methods.base import Progress, Steps
from relsens.methods.chains import KERNELS, Chains
from relsens.methods.descent import Descent, Points, Stage, next_threshold
from relsens.methods.splitting import MOST_POINTS, SplittingMethod
from relsens.problem.model import Model

_LONGEST_CHAIN = 200


class SubsetSimulation(SplittingMethod):
    """Keep the points with the lowest g, and grow a new level from them. `details` is the `Descent`."""

    key, title = "subset", "Subset simulation"

    samples = param.Integer(10_000, bounds=(10, MOST_POINTS), doc="Points on each level.")
    level_probability = param.Number(
        0.1, bounds=(0.01, 0.9), doc="The share of a level's points that seeds the next level."
    )
    max_levels = param.Integer(
        25, bounds=(1, 150), doc="Levels after which the descent stops, and gives a bound on Pf."
    )

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        descent = yield from descend(
            model,
            self.samples,
            rng,
            level_probability=self.level_probability,
            kernel=self.kernel,
            max_levels=self.max_levels,
            max_calls=self.max_calls,
        )
        levels = len(descent.stages) + 1
        return self.conclude(descent).adding(notes=(f"Levels: {levels}, of {self.samples:,} points each.",))


def descend(
    model: Model,
    samples: int,
    rng: np.random.Generator,
    *,
    level_probability: float = 0.1,
    kernel: str = "normal",
    max_levels: int = 25,
    max_calls: float = math.inf,
) -> Generator[Progress, None, Descent]:
    """Add levels until `level_probability` of one fails, or the next would take more than `max_calls`."""
    budget, model = model.calls + max_calls, model.balanced
    chains = KERNELS[kernel](model, rng)
    descent = Descent(model, Points.draw(model, samples, rng), np.ones(samples))
    survivors = min(max(round(level_probability * samples), 1), samples - 1)
    yield descent.progress("Level 1")
    for level in range(1, max_levels + 1):
        g = descent.population.g
        if np.count_nonzero(g <= 0) >= survivors:
            break
        if (threshold := next_threshold(g, survivors)) is None:
            descent.stopped = "flat"
            break
        seeds = np.flatnonzero(g < threshold)
        if np.all(g[seeds] <= 0):  # g steps from a plateau straight into failure
            break
        if level == max_levels or model.calls + samples - len(seeds) > budget:
            descent.stopped = "levels" if level == max_levels else "calls"
            break
        descent.leave(descent.population, np.flatnonzero(g >= threshold), math.log(descent.probability), rng)
        progress = descent.progress(f"Level {level + 1}")
        for _ in _grow(descent.population, rng.permutation(seeds), threshold, chains):
            yield progress
        probability = descent.probability * len(seeds) / samples
        descent.stages.append(Stage(threshold, probability, chains.acceptance, chains.scale))
    return descent


def _grow(points: Points, seeds: Indices, threshold: float, chains: Chains) -> Generator[None, None, None]:
    """Refill `points` with a chain from each seed, all chains a step at a time, yielding after each."""
    count = len(points.g)
    width = len(seeds) * math.ceil(count / _LONGEST_CHAIN / len(seeds))  # very few seeds start several chains
    first = points.take(np.tile(seeds, width // len(seeds)))
    points.u[:width], points.g[:width], points.family[:width] = first.u, first.g, first.family
    points.born[:width], points.born[width:] = first.born, threshold
    chains.tune(first.u)
    for start in range(width, count, width):
        rows = slice(start, min(start + width, count))
        for item in (points.u, points.g, points.family):
            item[rows] = item[start - width : rows.stop - width]
        chains.advance(points.u[rows], points.g[rows], threshold)
        yield
