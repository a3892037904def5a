"""Importance sampling: draw near the failure domain from a density q, and weight each point by φ/q.

1. Make sure that g is defined where the variables mostly lie (`Model.check_defined`).
2. Place q at the design points, at a pilot run's best point, or by cross-entropy (`_density`).
3. Draw from q, and average the weighted failure indicator and scores (`Sampling.draw`).
4. Find the other derivatives by a kernel, then check the weights and probe for missed regions
   (`checked_findings`).
"""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np
import param

from relsens import limits
from relsens.base import Progress, Steps
from relsens.caveats import Caveat
from relsens.errors import SearchError
from relsens.methods.draws import CentredPointMethod
from relsens.methods.monte_carlo import MonteCarlo, Sampling
from relsens.methods.subset import subset_levels
from relsens.model.model import Model
from relsens.result import Estimate, Findings
from relsens.search.adaptive import adapt, explore
from relsens.search.design_points import DesignPointSearch, StandardDesignPoint, find_design_points
from relsens.search.missed_regions import MissedRegion, find_missed_region, outlying_term
from relsens.search.mixture import Mixture
from relsens.search.pilot import pilot_point
from relsens.sensitivity.diagnostics import weight_warnings

_SAMPLES_PER_PROBE, _FEWEST_PROBES = (
    25,
    20,
)  # so that the search for a missed region adds about 4% to the calls
_NOT_CENTRED = Caveat(
    "incomplete-search",
    "No search reached g = 0, so plain Monte Carlo ran instead. g may never change its sign, or be flat, or jump.",
    "Check the sign of g (failure is g <= 0), or use subset simulation.",
)


class ImportanceSampling(MonteCarlo, CentredPointMethod):
    """Importance sampling: draw from a mixture of normals placed where failure is most likely.

    Its cost hardly grows as Pf falls. The result's `details` is a `DomainSample`.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.ImportanceSampling(samples=5000), rng=0)
    >>> f"{result.pf.value:.0e}"
    '3e-03'
    """

    key, title = "importance", "Importance sampling"

    samples = param.Integer(
        10_000, bounds=(2, limits.SAMPLES), doc="Points, besides those of the search or pilot."
    )
    centre = param.Selector(
        objects=["form", "nearest", "pilot", "adaptive"],
        doc="Where to sample: at all design points, at the nearest alone, at the best point of a pilot run, "
        "or from a mixture fitted by cross-entropy.",
    )
    pilot_samples = param.Integer(
        1000, bounds=(10, 10**6), doc="Points of the pilot run, or of each adaptive round."
    )

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        model.check_defined(min(100, 8 + self.samples // 50))
        try:
            density, complement, note, points = yield from self._density(model, rng)
        except SearchError:
            run = Sampling(self, model, rng)
            yield from run.draw(self)
            return run.findings(MonteCarlo.title).adding(warnings=(_NOT_CENTRED,))
        run = Sampling(self, model, rng, density, complement=complement)
        yield from run.draw(self)
        findings = replace(checked_findings(run, self.title)[0], design_points=points)
        return findings.adding(warnings=self.point_warnings(), notes=(note,))

    def _density(
        self, model: Model, rng: np.random.Generator
    ) -> Generator[Progress, None, tuple[Mixture | None, bool, str, list[StandardDesignPoint]]]:
        """The sampling density, whether it aims at the safe domain, a sentence about it, and the design points."""
        if self.centre == "adaptive":
            record = yield from subset_levels(model, self.pilot_samples, rng, level_probability=0.15)
            if record.pf.value > 0.5:
                return (
                    None,
                    True,
                    "Most pilot samples failed, so no other density beats the problem's own.",
                    [],
                )
            trials = max(self.pilot_samples, min(4 * model.dimension, 4000))
            search = DesignPointSearch(model.stated)
            yield from explore(search, [record.failed], trials, rng)
            adapted = yield from adapt(record.model, search, record.failed, record.pf.value, trials, rng)
            return adapted.density, False, f"Sampled {adapted}.", adapted.design_points
        if self.centre == "pilot":
            centre, origin_fails = yield from pilot_point(model, self.pilot_samples, rng)
            note = f"Centred by a pilot run, {np.linalg.norm(centre):.2f} from the origin."
            return Mixture.around([centre]), origin_fails, note, []
        points = yield from find_design_points(model, spare_calls=self.samples // 14)
        points = points[:1] if self.centre == "nearest" else points
        place = "the design point" if len(points) == 1 else f"{len(points)} design points"
        return (
            Mixture.at(points),
            points[0].beta < 0,
            f"Centred at {place}, from β = {points[0].beta:.3f}.",
            points,
        )


def checked_findings(run: Sampling, label: str) -> tuple[Findings, MissedRegion | None]:
    """The findings of a run, with the warnings that its weights and the probes give; and any region that it missed."""
    findings, complement = run.findings(label), run.scores.complement
    if run.density is None or not run.scores.hits:
        return findings, None
    warnings = weight_warnings(findings.details, complement=complement)
    if missed := _missed_region(run, run.density, findings.pf):
        remedy = "Use centre='adaptive', or subset simulation."
        warnings.append(missed.warning("The sampling density missed", remedy))
    return findings.adding(warnings=tuple(warnings)), missed


def _missed_region(run: Sampling, density: Mixture, pf: Estimate) -> MissedRegion | None:
    count, complement = run.kept.count, run.scores.complement
    # A lattice has a smaller error than random points, but meets a rare, heavy point no more often.
    scatter = max(pf.stderr, min(pf.value, 1 - pf.value) / math.sqrt(count))
    log_outlier = math.log(max(outlying_term(scatter, count), 1e-300))
    return find_missed_region(
        run.model,
        pf,
        lambda u: density.log_weight(u) > log_outlier,
        max(count // _SAMPLES_PER_PROBE, _FEWEST_PROBES),
        run.rng,
        known=np.array([component.mean for component in density.components]),
        complement=complement,
    )
