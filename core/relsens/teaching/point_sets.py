"""The point sets side by side, under the importance sampling of Cao, Dai & Wang (2011)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array
from relsens.methods.importance import ImportanceSampling
from relsens.model.model import Model
from relsens.points import POINT_SETS, unit_points
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.running import estimate
from relsens.search.design_points import design_points
from relsens.search.mixture import Mixture
from relsens.studies.progress import OnProgress


@dataclass(frozen=True)
class PlacedSet:
    """One set in the unit cube and at the design point, and the run that such sets give."""

    unit: Array
    u: Array
    failed: np.ndarray
    result: Result


def compare_sets(
    problem: Problem,
    count: int,
    *,
    randomise: bool = True,
    rotate: bool = False,
    replicates: int = 8,
    seed: int = 0,
    progress: OnProgress = None,
) -> dict[str, PlacedSet]:
    """Each set with `count` points, under a unit normal at the nearest design point.

    A randomised run takes `replicates` such sets, and random points get as many samples in all.
    """
    model, placed = Model.of(problem), {}
    density = Mixture.around([design_points(model)[0].u])
    for name in POINT_SETS:
        method = ImportanceSampling(samples=count * (replicates if randomise else 1), centre="nearest")
        if name != "random":
            method = method.replace(points=name, randomise=randomise, rotate=rotate, replicates=replicates)
        result = estimate(problem, method, rng=seed, progress=progress)
        rng = np.random.default_rng(seed) if randomise or name == "random" else None
        unit = unit_points(name, count, problem.dimension, rng)
        u = density.place(ndtri(unit), rotate=method.rotates)
        placed[name] = PlacedSet(unit, u, model.values(u) <= 0, result)
    return placed
