"""Whether the surface g = 0 keeps, away from the design point, the shape that FORM and SORM give it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from relsens.arrays import Array
from relsens.caveats import Caveat
from relsens.model.model import Model
from relsens.search.curvature import Curvature
from relsens.search.design_points import StandardDesignPoint
from relsens.search.mixture import turned

_REACH = math.sqrt(3)  # the outer nodes of the three-point Gauss–Hermite rule
_MOST_AXES = 200


class Surroundings(NamedTuple):
    factor: float
    """By about what factor the surface, as probed, changes FORM's probability."""
    paraboloid_factor: float
    """What the same rule gives on SORM's paraboloid."""
    warnings: list[Caveat]


def surroundings(model: Model, point: StandardDesignPoint, bending: Curvature, title: str) -> Surroundings:
    """Probe both ways along each tangent, and at two places beyond the point: two calls a dimension."""
    if not point.verified or point.is_corner:  # these have warnings of their own
        return Surroundings(1.0, 1.0, [])
    active, sign, distance = int(np.argmax(point.weights)), point.region.sign, abs(point.beta)
    outward, own = sign * point.alpha, point.region.models[active]

    def gaps(u: Array) -> Array:
        """To first order, how far each point lies before the surface."""
        return sign * point.weights[active] * own.values(u, allow_nan=True)

    tangents = turned(np.eye(min(model.dimension, _MOST_AXES), model.dimension), outward)[1:]
    lifts = np.tile(0.5 * _REACH**2 * np.clip((tangents @ bending.axes.T) ** 2 @ bending.values, -1, 1), 2)
    probes = point.u + _REACH * np.vstack([tangents, -tangents]) + np.outer(lifts, outward)
    offsets = lifts + np.nan_to_num(gaps(probes), posinf=10.0, neginf=-10.0)
    depths = np.array([0.3, 1.5]) / max(distance, 1) + 20 * model.noise
    beyond = sign * model.values(point.u + np.outer(depths, outward), allow_nan=True)
    warnings = []
    if np.any(beyond > 0):
        warnings.append(
            Caveat(
                "poor-approximation",
                f"The {'failure' if sign > 0 else 'safe'} region ends again just beyond the design point, so {title} "
                "takes in far too much of it.",
                "Use a sampling method.",
            )
        )
    elif own is model and not 0.3 < -beyond[0] * point.weights[active] / depths[0] < 3:
        warnings.append(
            Caveat(
                "poor-approximation",
                f"g is far from linear across the design point, so {title}'s derivatives may be wrong.",
                "Use a sampling method.",
                model.keys,
            )
        )
    return Surroundings(_factor(distance, offsets), _factor(distance, lifts), warnings)


def _factor(distance: float, offsets: Array) -> float:
    """Integrate along each tangent by Gauss–Hermite, for a surface that recedes by `offsets` at the nodes."""
    ratios = np.exp(log_ndtr(-distance - offsets) - log_ndtr(-distance)).reshape(2, -1)
    return math.exp(np.clip(np.log(2 / 3 + ratios.sum(axis=0) / 6).sum(), -600, 600))
