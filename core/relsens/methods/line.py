"""Line sampling: integrate exactly along parallel lines, and sample only across them.

1. Find the important direction α, which points at the design point (`_directions`).
2. Draw a standard normal point of the plane across α, and lay a line through it (`parallel_lines`).
3. Choose how far and how finely to scan a line, from a few trial lines (`Scan.fitted`).
4. Find every position b at which a line crosses the surface g = 0 (`Scan.crossings`).
5. A line that fails beyond b adds Φ(−b) to Pf and −φ(b) (∂G/∂θ)/|∇G·α| to dPf/dθ (`SurfaceIntegral.add`).
6. Average over the lines, and check the derivatives against the score function (`SurfaceIntegral.findings`).
7. Probe beside the lines, for a failure region that they run past (`region_beside`).

`SurfaceMethod.integrate` runs steps 3 to 6. The source is Papaioannou, Breitung & Straub (2013), eq. 15 and 21.
Here every failed stretch and every crossing of a line counts.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np
import param

from relsens import limits
from relsens.arrays import Array
from relsens.base import Progress, Steps
from relsens.errors import SearchError, SettingsError
from relsens.methods.surface import SurfaceMethod
from relsens.model.model import Model
from relsens.search.design_points import StandardDesignPoint, find_design_points
from relsens.search.pilot import pilot_point
from relsens.surface.directions import ImportantDirections
from relsens.surface.families import parallel_lines
from relsens.surface.probe import region_beside
from relsens.surface.scan import Scan


class Direction(param.Selector):
    """The name of a way to find the direction, or a vector."""

    def __set__(self, owner: Any, value: Any) -> None:
        is_vector = isinstance(value, list | tuple | np.ndarray)
        super().__set__(owner, tuple(float(item) for item in value) if is_vector else value)

    def _validate(self, value: Any) -> None:
        if not isinstance(value, tuple):
            super()._validate(value)
        elif not (np.isfinite(value).all() and any(value)):
            raise ValueError("a vector must be finite and not zero.")


class LineSampling(SurfaceMethod):
    """Line sampling: follow parallel lines to the surface g = 0.

    It is exact for a plane, and efficient in any dimension near one. The result's `details` is a `SurfaceSample`.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.LineSampling(samples=200), rng=0)
    >>> f"{result.pf.value:.2e}"
    '3.03e-03'
    """

    key, title = "line", "Line sampling"

    samples = param.Integer(2000, bounds=(2, limits.SAMPLES), doc="Lines; each takes about ten calls of g.")
    direction = Direction(
        objects=["form", "pilot"],
        doc="Where the lines point: at the design points, as a pilot run suggests, or along a vector "
        "in standard normal space.",
    )
    widen = param.Boolean(
        True,
        doc="Spread the lines farther where the surface bends towards the origin at a lone design point, and "
        "weight them to match.",
    )
    pilot_samples = param.Integer(100, bounds=(10, 10**6), doc="Points of the pilot run.")

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        origin_fails = model.origin_fails()
        directions, note, points = yield from self._directions(model, rng)
        family = parallel_lines(directions)
        scan = Scan(model, family.law, origin_fails, self.scan_step)
        remedy = "importance sampling" if self.direction == "form" else "direction='form'"
        findings = yield from self.integrate(scan, family.inputs, family.lines, family.weighting, rng, remedy)
        if missed := region_beside(scan, family, findings.pf, self.samples, rng):
            other = "subset simulation" if self.direction == "form" else remedy
            warning = missed.warning("The lines run past", f"Use {other}.")
            findings = findings.adding(warnings=(warning,))
        return replace(findings, design_points=points).adding(notes=(note,))

    def _directions(
        self, model: Model, rng: np.random.Generator
    ) -> Generator[Progress, None, tuple[ImportantDirections, str, list[StandardDesignPoint]]]:
        """The directions, and a sentence about them."""
        if isinstance(self.direction, tuple):
            if len(self.direction) != model.dimension:
                raise SettingsError(
                    f"The direction needs {model.dimension} components, one for each variable that g uses; "
                    f"it has {len(self.direction)}.",
                    "direction",
                )
            return (
                ImportantDirections.along(np.array(self.direction)),
                "The lines run in the given direction.",
                [],
            )
        if self.direction == "form":
            try:
                points = yield from find_design_points(model, spare_calls=self.samples)
            except SearchError:
                pass
            else:
                directions = (
                    ImportantDirections.widened(points[0])
                    if self.widen and len(points) == 1
                    else ImportantDirections.through(points)
                )
                ways = (
                    "one direction" if len(directions.shares) == 1 else f"{len(directions.shares)} directions"
                )
                return (
                    directions,
                    f"The lines run in {ways}, from a design point at β = {points[0].beta:.3f}.",
                    points,
                )
        try:
            point, _ = yield from pilot_point(model, self.pilot_samples, rng)
        except SearchError:
            return (
                ImportantDirections.along(np.ones(model.dimension)),
                "No search reached g = 0; the lines run diagonally.",
                [],
            )
        return (
            ImportantDirections.along(_normal_near(model, point)),
            "A pilot run gave the direction of the lines.",
            [],
        )


def _normal_near(model: Model, point: Array) -> Array:
    """∇G at the pilot's point, if it roughly agrees with the point's own, noisier direction."""
    gradient = model.gradient(point[None])[0]
    with np.errstate(all="ignore"):
        normal = ImportantDirections.along(gradient).directions[0]  # NaN where g is flat
        cosine = normal @ point / np.linalg.norm(point)
    return np.sign(cosine) * normal if abs(cosine) > min(0.7, 1 / np.sqrt(len(point))) else point
