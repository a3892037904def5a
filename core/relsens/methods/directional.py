"""Directional sampling: integrate exactly along rays from the origin, and sample only their directions.

1. Draw directions a that are uniform on the sphere (`rays`).
2. Choose how far and how finely to scan a ray, from a few trial rays (`Scan.fitted`).
3. Find every distance r at which a ray crosses the surface g = 0 (`Scan.crossings`).
4. A ray that fails beyond r adds 1 − F(r) to Pf and −f(r) (∂G/∂θ)/|∇G·a| to dPf/dθ, where F and f belong to
   the χ distribution (`SurfaceIntegral.add`).
5. Average over the rays, and check the derivatives against the score function (`SurfaceIntegral.findings`).

`SurfaceMethod.integrate` runs steps 2 to 5. The source is Papaioannou, Breitung & Straub (2013), eq. 7 and 13.
Here every failed stretch of a ray counts, so the safe domain need not be star-shaped.
"""

import numpy as np
import param

from relsens import limits
from relsens.base import Steps
from relsens.methods.surface import SurfaceMethod
from relsens.model.model import Model
from relsens.surface.families import rays
from relsens.surface.scan import Scan


class DirectionalSampling(SurfaceMethod):
    """Directional sampling: follow rays from the origin to the surface g = 0.

    It needs no design point, and suits up to about six dimensions. The result's `details` is a `SurfaceSample`.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.DirectionalSampling(samples=2000), rng=0)
    >>> f"{result.pf.value:.0e}"
    '3e-03'
    """

    key, title = "directional", "Directional sampling"

    samples = param.Integer(
        10_000, bounds=(2, limits.SAMPLES), doc="Directions; each takes about five calls of g."
    )
    # In the few dimensions that suit the method, even directions cut the error severalfold at no cost.
    points = param.Selector(default="lattice")
    replicates = param.Integer(32)

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        family = rays(model.dimension)
        scan = Scan(model, family.law, model.origin_fails(), self.scan_step)
        return (
            yield from self.integrate(
                scan, family.inputs, family.lines, family.weighting, rng, "line sampling"
            )
        )
