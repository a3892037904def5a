"""The settings that splitting methods share, and how they conclude from the record of a run."""

import math
from dataclasses import replace

import numpy as np
import param

from relsens.base import Method
from relsens.caveats import Caveat
from relsens.checks.blind_spots import blind_spot_warnings
from relsens.result import Estimate, Findings
from relsens.sensitivity import bounds
from relsens.sensitivity.domain import DomainMethod
from relsens.splitting.chains import KERNELS
from relsens.splitting.record import SplittingRecord

MOST_POINTS = 10**7


class ChainMethod(Method):
    """A method that reaches failure with Markov chains."""

    samples: int

    kernel = param.Selector(
        objects=list(KERNELS),
        doc="The Markov kernel: a normal transition (conditional sampling), or Metropolis–Hastings by "
        "coordinate. Both adapt their step.",
    )
    max_calls = param.Integer(
        10**9, bounds=(10, None), doc="Calls of g after which the run stops, and gives a bound on Pf."
    )

    def bound(self, descent: SplittingRecord, target: float = 0.0) -> Findings:
        """What a run that stopped short of failure can say."""
        bound = descent.upper_bound(target)
        cause, remedy = {
            "levels": ("reached its cap on levels", "Raise the cap, or check that g can be negative."),
            "calls": (f"reached max_calls = {self.max_calls:,}", "Raise max_calls, or use fewer samples."),
            "flat": (
                "found the same value of g at all its points, and no way down",
                "Use more samples, or a g that falls towards failure.",
            ),
        }[descent.stopped or "flat"]
        warning = Caveat(
            "bound-only",
            f"{self.title} {cause} before it arrived at failure, so Pf has only an upper bound, "
            f"{bound:.2g} at 95% confidence, and its derivatives are unknown.",
            remedy,
        )
        return Findings(
            Estimate.bounded_by(bound, self.title), {}, (warning, *descent.chain_warnings()), (), descent
        )

    def all_failed(self, count: int) -> Findings:
        """What a run can say when each of `count` independent points failed."""
        return bounds.all_failed(count, bounds.unseen_share(count), self.title)


class SplittingMethod(DomainMethod, ChainMethod):
    """A method whose result comes from one `SplittingRecord`."""

    def conclude(self, descent: SplittingRecord) -> Findings:
        """Pf and every derivative, or a bound."""
        if not descent.reached:
            return self.bound(descent)
        if not descent.passed and descent.population.g.max() <= 0:
            return replace(self.all_failed(descent.count), details=descent)
        findings = replace(_allowing_for_skew(self.findings(descent.sample, self.title)), details=descent)
        sample, counter = descent.sample, descent.model.counter
        if counter.failed_calls:
            counter.note_failed_probability(float(sample.weight @ np.isinf(sample.g)) / sample.count)
        warnings = descent.chain_warnings() + descent.few_ancestor_warnings(findings.pf)
        return findings.adding(warnings=blind_spot_warnings(descent, findings.pf) + warnings)


def _allowing_for_skew(findings: Findings) -> Findings:
    """Widen the errors of the derivatives, since a run that finds too small a value also finds too small an error.

    A derivative is proportional to Pf, whose estimate is close to lognormal, so its interval reaches farther
    upwards than its standard error says. And an error from few ancestors has the spread of Student's t.
    """
    reach = 2 * min(findings.pf.cov, 0.5)
    skew = math.expm1(reach) / reach if reach > 0 else 1.0
    widened = {
        key: replace(item, stderr=item.stderr * skew / math.sqrt(1 - 2 / max(item.dof, 4)))
        for key, item in findings.sensitivities.items()
    }
    return replace(findings, sensitivities=widened)
