"""Principal curvatures of the limit-state surface at a design point."""

import math
from dataclasses import dataclass

import numpy as np

from relsens.arrays import Array
from relsens.search.local import Region

_STEP = 1e-3
_LANCZOS_STEPS = 8


@dataclass(frozen=True)
class Curvature:
    """Curvatures κ, ascending, positive where the region is convex; `axes` has one row for each.

    In many dimensions only a few are found, the extremes among them, and `counts` says for how many
    directions each stands.
    """

    values: Array
    axes: Array
    counts: Array

    @classmethod
    def unknown(cls, dimension: int) -> "Curvature":
        """No curvatures, which counts as a plane."""
        return cls(np.empty(0), np.empty((0, dimension)), np.empty(0))

    def factor(self, beta: float) -> float:
        """Breitung's correction to FORM, Π(1 + βκ)^−½, kept finite."""
        return float(
            np.exp(np.clip(-0.5 * self.counts @ np.log(np.maximum(1 + beta * self.values, 0.01)), -600, 600))
        )


def curvature_calls(region: Region) -> int:
    """About how many calls of g `curvature` takes."""
    model = region.models[0]
    gradients = 0 if model.limit_state.exact_gradient else min(model.dimension - 1, _LANCZOS_STEPS)
    return 2 * model.dimension * gradients * len(region.models)


def curvature(
    region: Region, u: Array, gradients: Array, weights: Array, *, complete: bool = False
) -> Curvature:
    """The Hessian of weights·G along the surface, by differences of the gradient.

    `weights` combine the limit states' `gradients` into a unit normal.
    """
    active, dimension = gradients[weights > 0], len(u)
    free = max(dimension - len(active), 0)

    step = min(max(_STEP, 6 * math.sqrt(region.models[0].gradient_noise)), 0.7)

    def times(directions: Array) -> Array:
        with np.errstate(invalid="ignore"):
            images = weights @ (region.gradients(u + step * directions) - gradients) / step
        return np.where(np.isfinite(images), images, 0.0)

    if free == 0:
        return Curvature.unknown(dimension)
    is_cheap = region.models[0].limit_state.exact_gradient and dimension <= 120
    complete = complete or is_cheap or free <= _LANCZOS_STEPS
    if complete:
        basis = np.linalg.svd(active)[2][len(active) :]
        images = times(basis)
    else:
        basis, images = np.linalg.svd(active, full_matrices=False)[2], np.empty((0, dimension))
        direction = np.sign(np.sin(np.arange(1.0, dimension + 1) ** 2))
        for _ in range(_LANCZOS_STEPS):
            for _ in range(2):
                direction = direction - (basis @ direction) @ basis
            if np.linalg.norm(direction) < 1e-6:
                break
            basis = np.vstack([basis, direction / np.linalg.norm(direction)])
            images = np.vstack([images, times(basis[-1:])])
            direction = images[-1]
        basis = basis[len(active) :]
    hessian = basis @ images.T
    values, vectors = np.linalg.eigh(0.5 * (hessian + hessian.T))
    return Curvature(
        values, vectors.T @ basis, np.ones(free) if complete else free * vectors[:1].ravel() ** 2
    )
