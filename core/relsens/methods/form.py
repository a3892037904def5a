"""The first-order reliability method (FORM): replace the surface g = 0 by its tangent plane.

1. Find the design points, where the surface is locally nearest to the origin (`find_design_points`).
2. Probe the surface around the nearest, and say where a plane does not describe it (`surroundings`,
   `expansion_warnings`).
3. With the distance β of that point, Pf ≈ Φ(−β) and dPf/dθ ≈ −φ(β) dβ/dθ (`DesignPoint.beta_slopes`).
"""

import math
from collections.abc import Sequence

import numpy as np
import param
from scipy.special import ndtr

from relsens.arrays import Array, normal_pdf
from relsens.base import Method, Steps
from relsens.caveats import Caveat, as_caveat
from relsens.checks.expansion import surroundings
from relsens.errors import UndefinedError
from relsens.formatting import listed
from relsens.limit_states.calling import CallFailed
from relsens.model.model import Model
from relsens.result import Estimate, Findings
from relsens.search.design_points import STARTS, StandardDesignPoint, find_design_points
from relsens.search.switches import tries_every_value


class FORM(Method):
    """The first-order reliability method: Pf ≈ Φ(−β) at the nearest design point.

    It needs few calls, but has no error bar. The result's `design_points` lists all that were found.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.FORM(), rng=0)
    >>> f"{result.pf.value:.4e}"
    '3.0295e-03'
    """

    key, title = "form", "FORM"

    starts = param.Integer(
        STARTS, bounds=(1, 1000), doc="Starting points of the design-point search, for each mode."
    )

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        points = yield from find_design_points(model, starts=self.starts)
        nearest = points[0]
        around = surroundings(model, nearest, nearest.curvature, self.title)
        warnings = [*expansion_warnings(model, points, self.title, self.starts), *around.warnings]
        for place, factor in (("at", nearest.curvature_factor), ("beside", around.factor)):
            if nearest.verified and not 0.8 < factor < 1.25:
                direction = "high" if (factor < 1) == (nearest.beta > 0) else "low"
                size = f"{'about' if place == 'at' else 'at least'} {max(factor, 1 / factor):.3g}"
                warnings.append(
                    Caveat(
                        "poor-approximation",
                        f"The surface is curved {place} the design point: FORM may be too {direction} "
                        f"by a factor of {size}.",
                        "Use a sampling method.",
                    )
                )
                break
        derivatives = -normal_pdf(nearest.beta) * nearest.beta_slopes()
        return approximation(model, float(ndtr(-nearest.beta)), derivatives, self.title, warnings, points)


def approximation(
    model: Model,
    pf: float,
    derivatives: Array,
    title: str,
    warnings: list[Caveat],
    points: list[StandardDesignPoint],
) -> Findings:
    """Findings without a sampling error."""
    label = f"{title} approximation"
    by_key = {
        key: Estimate(float(value), math.nan, label)
        for key, value in zip(model.keys, derivatives, strict=True)
    }
    return Findings(
        Estimate(pf, math.nan, label), by_key, tuple(warnings), details=points, design_points=points
    )


def expansion_warnings(
    model: Model, points: Sequence[StandardDesignPoint], title: str, starts: int
) -> list[Caveat]:
    """Why one expansion about the nearest design point may not describe the failure domain."""
    nearest, warnings = points[0], []
    rivals = [point for point in points if point.log_probability > nearest.log_probability + math.log(0.01)]
    if len(rivals) > 1:
        warnings.append(
            Caveat(
                "missed-region",
                f"There are several design points (β = {listed([f'{point.beta:.3f}' for point in rivals])}), and "
                f"{title} uses only the nearest.",
                "Use the method 'auto', which covers them all.",
            )
        )
    try:
        model.check_defined(12)
    except CallFailed:
        raise
    except UndefinedError as error:
        warnings.append(as_caveat(error.args[0]))
    if starts == 1 and not model.is_plane:
        warnings.append(
            Caveat(
                "incomplete-search",
                f"{title} searched only once, from the origin: a nearer design point may lie elsewhere.",
                "Raise starts.",
            )
        )
    if not tries_every_value(model):
        warnings.append(
            Caveat(
                "incomplete-search",
                f"The discrete variables have too many values for {title} to search them all, so it may have missed "
                "a nearer design point.",
                "Use a sampling method.",
            )
        )
    if nearest.is_corner and nearest.alpha[list(model.problem.transform.steps)].any():
        warnings.append(
            Caveat(
                "poor-approximation",
                f"The design point lies on a step of a discrete variable, so {title} may be too high or too low.",
                "Use a sampling method.",
            )
        )
    elif nearest.is_corner:
        warnings.append(
            Caveat(
                "poor-approximation",
                f"The design point is a corner where failure modes or the branches of g meet, so {title} is too high.",
                "Use a sampling method.",
            )
        )
    if not nearest.verified:
        warnings.append(
            Caveat(
                "incomplete-search",
                "The search reached the surface but could not verify a design point there; g may have a kink "
                "or a jump, or be noisy.",
                "Use a sampling method.",
            )
        )
    return warnings
