"""A design point from a pilot run alone, without gradients."""

from collections.abc import Generator

import numpy as np

from relsens.arrays import Array, norm
from relsens.base import Progress
from relsens.errors import SearchError
from relsens.model.model import Model

_SPREADS = (1.0, 1.5, 2.0, 3.0, 4.5, 7.0)


def pilot_point(
    model: Model, samples: int, rng: np.random.Generator
) -> Generator[Progress, None, tuple[Array, bool]]:
    """The sampled point nearest to the origin on the far side of g = 0, and whether the origin fails.

    Papaioannou et al. (2013, section 5) take it from plain Monte Carlo, which seldom reaches failure with so
    few samples. Here the run widens until it does, and spends what is left around the best point so far.
    """
    origin_fails = bool(model.values(np.zeros((1, model.dimension)))[0] < 0)
    batch, best, misses = max(samples // 10, 1), None, 0
    for _ in range(10 + len(_SPREADS)):
        z = rng.standard_normal((batch, model.dimension))
        if best is None:
            u = _SPREADS[min(misses, len(_SPREADS) - 1)] * z
        else:
            step = 0.25 * max(norm(best), 1) / np.sqrt(max(model.dimension / 3, 1))
            u = 0.9 * best + step * z
        g = model.values(u, allow_nan=True)
        beyond = u[g > 0 if origin_fails else g <= 0]
        candidates = beyond if best is None else np.vstack([beyond, best])
        if len(candidates):
            best = candidates[np.argmin(np.linalg.norm(candidates, axis=1))]
        misses += best is None
        samples -= batch
        yield Progress(0.0, "Pilot run")
        if best is not None and samples < batch:
            break
    if best is None:
        raise SearchError("The pilot run never crossed g = 0. Use more pilot samples, or subset simulation.")
    return best, origin_fails
