"""The second-order reliability method (SORM): replace the surface g = 0 by a paraboloid.

1. Find the design points, and take the nearest, at the distance β (`find_design_points`).
2. Find the principal curvatures κᵢ of the surface there (`curvature`).
3. Pf ≈ Φ(−β) Π(1 + ψκᵢ)^−½, where ψ is near β (`Curvature.factor`).
4. Probe the surface around the point, and say where it leaves the paraboloid (`surroundings`).
5. For the derivatives, average dβ/dθ over the paraboloid (`_mean_beta_slopes`).
"""

import itertools

import numpy as np
import param
from scipy.special import ndtr

from relsens.arrays import Array, normal_pdf
from relsens.base import Steps
from relsens.caveats import Caveat
from relsens.checks.expansion import surroundings
from relsens.formatting import listed
from relsens.methods.form import FORM, approximation, expansion_warnings
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.search.curvature import Curvature, curvature
from relsens.search.design_points import StandardDesignPoint, find_design_points

_MOST_DIMENSIONS = 2000


class SORM(FORM):
    """The second-order reliability method: FORM, corrected for the curvature of the surface.

    It has no error bar. Its derivatives come from the surface integral over the same paraboloid.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-displacement"), rs.SORM(), rng=0)
    >>> f"{result.pf.value:.1e}"
    '2.5e-04'
    """

    key, title = "sorm", "SORM"

    formula = param.Selector(
        objects=["hohenbichler", "breitung"],
        doc="ψ = φ(β)/Φ(−β) after Hohenbichler and Rackwitz, or Breitung's ψ = β.",
    )

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if problem.dimension > _MOST_DIMENSIONS:
            return f"SORM needs the full Hessian, and takes at most {_MOST_DIMENSIONS:,} dimensions."
        return super().objection(problem)

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        points = yield from find_design_points(model, starts=self.starts)
        point, distance = points[0], abs(points[0].beta)
        bending = point.curvature
        if len(bending.values) < model.dimension - np.count_nonzero(point.weights):
            bending = curvature(point.region, point.u, point.gradients, point.weights, complete=True)
        tail = float(ndtr(-distance))
        psi = distance if self.formula == "breitung" else float(normal_pdf(distance)) / tail
        beyond = min(tail * bending.factor(psi), 1.0)
        around = surroundings(model, point, bending, self.title)
        warnings = [*expansion_warnings(model, points, self.title, self.starts), *around.warnings]
        if not 0.87 < around.factor / around.paraboloid_factor < 1.15:
            warnings.append(
                Caveat(
                    "poor-approximation",
                    "Beside the design point the surface leaves the paraboloid, so SORM may be far off.",
                    "Use a sampling method.",
                )
            )
        if not (0.33 < bending.factor(psi) < 3 and np.all(1 + psi * bending.values > 0.3)):
            warnings.append(
                Caveat(
                    "poor-approximation",
                    f"The surface is so strongly curved (a factor of {bending.factor(psi):.3g} on FORM) that the "
                    "paraboloid is doubtful.",
                    "Use a sampling method.",
                )
            )
        at_point = point.beta_slopes()
        slopes = _mean_beta_slopes(point, bending, at_point)
        is_design = np.isin(model.keys, list(model.problem.parameters))
        varies = is_design & (np.abs(slopes - at_point) > 0.25 * np.abs(at_point)) & (at_point != 0)
        if keys := list(itertools.compress(model.keys, varies)):
            warnings.append(
                Caveat(
                    "poor-approximation",
                    f"The effect of {listed(keys)} varies so much over the surface that SORM's derivative with "
                    "respect to it is doubtful.",
                    "Use a sampling method.",
                    keys,
                )
            )
        derivatives = -normal_pdf(distance) * bending.factor(distance) * slopes
        pf = beyond if point.beta >= 0 else 1 - beyond
        return approximation(model, pf, derivatives, self.title, warnings, points)


def _mean_beta_slopes(point: StandardDesignPoint, bending: Curvature, at_point: Array) -> Array:
    """How fast the surface recedes with each θ, averaged over the paraboloid to second order.

    The surface's weight is normal along each principal axis, with variance 1/(1 + βκ).
    """
    if point.is_corner or not point.verified or not len(bending.values):
        return at_point
    model = point.region.models[int(np.argmax(point.weights))]
    step = min(max(0.1, 10 * model.gradient_noise**0.5), 1.0)
    lifted = point.u + 0.5 * step**2 * np.outer(bending.values, point.region.sign * point.alpha)
    gradient, slopes = model.linearise(
        np.vstack([lifted + step * bending.axes, lifted - step * bending.axes])
    )
    with np.errstate(all="ignore"):  # NaN where g is flat on one side, which has its own warning
        ahead, behind = np.split(slopes / np.abs(gradient @ point.alpha)[:, None], 2)
    variances = 1 / np.maximum(1 + abs(point.beta) * bending.values, 0.01)
    return at_point + 0.5 * variances @ (ahead + behind - 2 * at_point) / step**2
