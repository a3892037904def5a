"""Plain Monte Carlo, and the sampling loop that importance sampling shares with it.

1. Draw standard normal points in batches, and evaluate G at each (`Sampling.draw`).
2. Average the failure indicator for Pf, and the indicator times the score for each distribution parameter
   (`ScoreMeans.add`). Keep the points near g = 0 (`Reservoir.add`).
3. Find the other derivatives from the kept points, by a kernel in g (`Sampling.findings`).
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
import param
from scipy.special import ndtr, ndtri

from relsens import limits
from relsens.arrays import Array, batch_size
from relsens.base import Progress, Steps
from relsens.caveats import Caveat
from relsens.methods.draws import PointMethod
from relsens.model.model import Model
from relsens.result import Findings
from relsens.search.mixture import Mixture
from relsens.sensitivity.agreement import with_further_error
from relsens.sensitivity.bounds import all_failed, none_failed, unseen_share
from relsens.sensitivity.domain import FEW_POINTS, DomainMethod
from relsens.sensitivity.reservoir import Reservoir
from relsens.sensitivity.score import ScoreMeans

_MANY, _FIRST = 200_000, 256


class MonteCarlo(DomainMethod, PointMethod):
    """Plain Monte Carlo: count the samples that fail.

    It assumes nothing about g, and needs about 1/(Pf · CoV²) samples. The result's `details` is a `DomainSample`.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.MonteCarlo(samples=200_000), rng=0)
    >>> f"{result.pf.value:.0e}"
    '3e-03'
    """

    key, title = "monte-carlo", "Monte Carlo"

    samples = param.Integer(100_000, bounds=(2, limits.SAMPLES), doc="Points at which g is evaluated.")

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        run = Sampling(self, model, rng)
        yield from run.draw(self)
        return run.findings(self.title).adding(warnings=self.point_warnings())


class Sampling:
    """Draws from `density`, or from the standard normal, in batches and in bounded memory.

    `complement` says that the density aims at the safe domain, because that is the rare one.
    """

    def __init__(
        self,
        method: MonteCarlo,
        model: Model,
        rng: np.random.Generator,
        density: Mixture | None = None,
        *,
        complement: bool = False,
    ) -> None:
        self.method, self.rng, self.density = method, rng, density
        self.model = model.balanced if method.smoothing == "corrected" and model.limit_state.modes else model
        sizes = method.group_sizes()
        self.scores = ScoreMeans(self.model, method.score_keys(model), sizes, complement=complement)
        self._undefined_weight = self._failed_weight = 0.0
        self._likeliest_undefined: Array | None = None
        self.kept = Reservoir(self.model, np.random.default_rng(rng.integers(2**63)), sizes)

    def draw(self, points: PointMethod) -> Generator[Progress, None, None]:
        """Add `points.samples` draws."""
        density, total = self.density, self.kept.count + points.samples
        inputs = density.inputs if density else self.model.dimension
        is_random = points.points == "random"
        for z, group in (
            points.normal_batches(inputs, self.rng)
            if is_random
            else points.merged_batches(inputs, batch_size(inputs), self.rng)
        ):
            u = density.place(z, rotate=points.rotates) if density else z
            log_weight = density.log_weight(u) if density else np.zeros(len(u))
            g = self._values(u, log_weight)
            self.scores.add(u, g, log_weight, group)
            if self.kept.count == 0 and total > _MANY and self._needs_few_points:
                self.kept.thin_from_start(
                    g, total, keep=max(30 * (self.scores.hits + 1) * total / len(g), _MANY / 8)
                )
            self.kept.add(u, g, log_weight, group, coming=total - self.kept.count - len(g))
            yield Progress(self.kept.count / total, "Sampling", self.scores.so_far)

    @property
    def _needs_few_points(self) -> bool:
        """By default only the corrected kernel reads the points, and it stays near those that fail."""
        return (self.method.smoothing, self.method.estimator) == ("corrected", "score")

    def _values(self, u: Array, log_weight: Array) -> Array:
        """G. A density may reach far regions where g is undefined; keep account of their weight."""
        # One call that fails where it matters must stop the run before a whole batch of a slow model is spent.
        is_first = self.density is not None and not self.kept.count and not self.model.is_formula
        if is_first and len(u) > 2 * _FIRST and self.model.problem.on_error == "stop":
            first = self._marked_values(u[:_FIRST], log_weight[:_FIRST])
            rare = float(np.exp(log_weight[:_FIRST]) @ ((first <= 0) != self.scores.complement))
            if self._likeliest_undefined is not None and self._undefined_weight > 0.01 * rare > 0:
                self.model.values(self._likeliest_undefined)  # raises
            return np.concatenate([first, self._marked_values(u[_FIRST:], log_weight[_FIRST:])])
        return self._marked_values(u, log_weight)

    def _marked_values(self, u: Array, log_weight: Array) -> Array:
        g = self.model.values(u, allow_nan=self.density is not None)
        if self.model.counter.failed_calls:
            self._failed_weight += float(np.exp(log_weight[np.isinf(g)]).sum())
        if self.density is None or not (undefined := np.isnan(g)).any():
            return g
        weight = float(np.exp(log_weight[undefined]).sum())
        if weight >= self._undefined_weight:
            self._likeliest_undefined = (
                u if self.model.is_formula else u[undefined][[np.argmax(log_weight[undefined])]]
            )
        self._undefined_weight += weight
        return np.where(undefined, -np.inf if self.scores.complement else np.inf, g)

    def findings(self, label: str) -> Findings:
        if self._failed_weight:
            self.model.counter.note_failed_probability(self._failed_weight / self.kept.count)
        if self._likeliest_undefined is None:
            return self._findings(label)
        probability = self._undefined_weight / self.kept.count
        pf = self.scores.finish(label)[0]
        if probability > max(0.1 * pf.stderr, 0.005 * min(pf.value, 1 - pf.value)):
            self.model.values(self._likeliest_undefined)  # raises, with the share of NaN and a point
        warning = Caveat(
            "failed-calls",
            f"g is undefined (NaN) in a far region with a probability of about {probability:.1g}. That is "
            "too little to matter, and the error of Pf allows for it.",
            "Bound the variables to be rid of it.",
        )
        findings = self._findings(label)
        return replace(findings, pf=with_further_error(findings.pf, probability)).adding(warnings=(warning,))

    def _findings(self, label: str) -> Findings:
        hits, count = self.scores.hits, self.kept.count
        if hits == 0 or (hits == count and self.density is None):
            return self._one_sided(label)
        findings = self.method.findings(self.kept.sample(), label, self.scores)
        if self.density is None and (rare := min(hits, count - hits)) < FEW_POINTS:
            side = "failed" if (rare == hits) != self.scores.complement else "were safe"
            warning = Caveat(
                "few-samples",
                f"Only {rare} samples {side}, so the errors are rough.",
                "Use more samples, or the method 'auto'.",
            )
            return findings.adding(warnings=(warning,))
        return findings

    def _one_sided(self, label: str) -> Findings:
        """All samples fell on one side of g = 0: bound the other side's probability."""
        sample = self.kept.sample()
        conclude = all_failed if self.scores.complement == (self.scores.hits == 0) else none_failed
        bound = unseen_share(sample.count)
        if self.density is not None:
            # Neyman–Pearson: of all sets that a shifted normal misses, a half-space is the most probable.
            parts = zip(self.density.components, self.density.shares, strict=True)
            bound = min(
                (
                    float(ndtr(ndtri(min(bound / share, 1)) + np.linalg.norm(part.mean)))
                    for part, share in parts
                    if part.rest == 1 and not len(part.scales)
                ),
                default=1.0,
            )
        return replace(conclude(sample.count, bound, label), details=sample)
