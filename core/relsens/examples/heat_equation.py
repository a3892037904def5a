"""The heat equation with a random source (Proppe 2021, eq. 28–34), truncated at more and more modes."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from relsens.arrays import Array, Inputs, normal_pdf
from relsens.distributions.families import Normal
from relsens.errors import ProblemError
from relsens.limit_states.base import Level, LimitState
from relsens.problem.problem import Problem

THRESHOLD = 1.14
TRUNCATIONS = (1, 5, 21, 101)


@dataclass(frozen=True)
class Midpoint(LimitState):
    """THRESHOLD − u(x = ½, t = 1), from the modes up to `highest`.

    Even modes vanish at the midpoint, so Z holds the noise of modes 1, 3, 5, … alone.
    """

    highest: int
    continuous = exact_gradient = True

    @cached_property
    def _linear(self) -> tuple[float, Array]:
        """g = margin − weights · Z."""
        k = np.arange(1, self.highest + 1, 2)
        decay, shape = (math.pi * k) ** 2 - 1, math.sqrt(2) * np.sin(math.pi * k / 2)
        return THRESHOLD - float(shape @ np.exp(-decay)), shape * np.sqrt(-np.expm1(-2 * decay) / (2 * decay))

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        if (sizes.get("Z") or 0) < (needed := len(self._linear[1])):
            raise ProblemError(f"The heat equation needs a vector Z of size {needed}.", "variables.Z")
        return frozenset({"Z"})

    def value(self, inputs: Inputs) -> Array:
        margin, weights = self._linear
        return margin - np.asarray(inputs["Z"])[:, : len(weights)] @ weights

    def gradient(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array | float]:
        weights = self._linear[1]
        slopes = np.pad(-weights, (0, np.shape(inputs["Z"])[1] - len(weights)))
        return {name: slopes if name == "Z" else 0.0 for name in names}

    def exact(self) -> dict[str, float]:
        """Pf and its derivatives in closed form, for a standard normal Z."""
        margin, weights = self._linear
        std = float(np.linalg.norm(weights))
        beta = margin / std
        density = float(normal_pdf(beta))
        return {
            "pf": float(ndtr(-beta)),
            "Z.mean": density * float(weights.sum()) / std,
            "Z.std": density * beta,
        }


def problem() -> Problem:
    *coarse, highest = TRUNCATIONS
    finest = Midpoint(highest)
    return Problem(
        title="Heat equation with a random source",
        source="Proppe (2021), section 4.4",
        variables={"Z": Normal(mean=0, std=1, size=(highest + 1) // 2)},
        limit_state=finest,
        levels=[Level(Midpoint(modes), modes / highest) for modes in coarse],
        reference={key: (value, 0.0) for key, value in finest.exact().items()},
    )
