"""The estimators that `auto` chooses among. Each has a pilot run, and then runs stages of any size."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator
from dataclasses import replace

import numpy as np

from relsens.arrays import Array, batches
from relsens.base import Progress, Steps
from relsens.caveats import Caveat
from relsens.errors import BudgetSpent
from relsens.methods.automatic.goal import Estimates
from relsens.methods.automatic.lattices import REPLICATES, SAFETY, Layout, lattice_shape
from relsens.methods.importance import ImportanceSampling, checked_findings
from relsens.methods.line import LineSampling
from relsens.methods.monte_carlo import MonteCarlo, Sampling
from relsens.methods.surface import lines_at_once
from relsens.model.model import Model
from relsens.result import Estimate, Findings
from relsens.search.adaptive import heavy
from relsens.search.mixture import Mixture
from relsens.search.switches import switches_of
from relsens.sensitivity.agreement import disagree, with_further_error
from relsens.sensitivity.sample import DomainSample
from relsens.surface.families import LineFamily
from relsens.surface.integral import SurfaceIntegral
from relsens.surface.probe import (
    line_variance,
    misjudged_probability,
    region_beside,
    unreached_probability,
)
from relsens.surface.scan import Scan

TYPICAL_PF = 1e-3
"""Decides which of a formula's jumps lie near enough to matter, while Pf is not yet known."""

_RESERVE = 60  # calls, for the checks after the last stage
_PILOT_REPLICATES, _SCAN_LINES = 5, 12  # the fewest that give an error, and that show a second crossing
_LINES_PER_TRIAL, _MOST_TRIALS = 30, 500  # a trial line takes five lines' calls, so they add a sixth
_COST_MARGIN = 1.2  # on the calls that an earlier run took for a line or a sample
_TYPICAL_STAGE = 1000  # samples, from which a stage shows what further samples will cost
_SOME_FOLDS, _MANY_FOLDS = 0.005, 0.25  # shares of the surface: the errors double, and the lines are dropped
# Standard errors by which the independent sample may differ. The score function has heavier tails than Pf.
_PF_AGREEMENT, _DERIVATIVE_AGREEMENT = 3.5, 4.5
_TOLERATED_ERRORS, _TOLERATED_SHARE = 3, 0.02  # what lines may leave out and still win, with a wider error
_HALF_SPACE = 0.7  # lines that reach this share of a half-space's probability do not fail within a band only


class Unsuited(Exception):
    """An estimator has shown that it does not suit the problem. The text completes "because …"."""


def work(model: Model) -> int:
    return model.calls + model.counter.gradient_calls


def _scaled(found: Findings, factor: float, keys: Collection[str] | None = None) -> Findings:
    """With the errors of `keys`, or else of everything, multiplied by `factor`."""
    derivatives = {
        key: replace(item, stderr=factor * item.stderr) if keys is None or key in keys else item
        for key, item in found.sensitivities.items()
    }
    pf = replace(found.pf, stderr=factor * found.pf.stderr) if keys is None else found.pf
    return replace(found, pf=pf, sensitivities=derivatives)


class Estimator(ABC):
    name: str
    """As it reads in a sentence."""
    rate = 1.0
    """Its variance usually falls at least as fast as the number of samples to this power."""
    fewest = 2
    """The smallest stage."""

    pilot: Estimates
    """What its pilot run found."""
    pilot_samples: int
    work_per_sample: float
    """Calls of g and of its gradient."""
    calls_per_sample: float
    """At most about so many calls of g."""

    model: Model
    suspects: Array
    """Failed points of its last run that may belong to a region of their own."""

    @property
    def affordable(self) -> float:
        """The samples that the budget still allows."""
        return (self.model.calls_left - _RESERVE) / self.calls_per_sample

    def pilot_worth(self, samples: float) -> float:
        """The factor by which a stage of so many `samples` should cut the pilot's variance."""
        return samples / self.pilot_samples

    @abstractmethod
    def run(self, samples: float) -> Steps:
        """A stage that is independent of all before it."""


class PointSampler(Estimator):
    """Importance sampling from `density`, or Monte Carlo without one, on random points or a lattice."""

    def __init__(
        self,
        model: Model,
        rng: np.random.Generator,
        density: Mixture | None,
        *,
        complement: bool,
        on_lattice: bool,
    ) -> None:
        self.model, self.rng, self.density, self.complement, self.on_lattice = (
            model,
            rng,
            density,
            complement,
            on_lattice,
        )
        self.label = ImportanceSampling.title if density else MonteCarlo.title
        points = "a lattice" if on_lattice else "random points"
        self.name = f"{'importance sampling' if density else 'Monte Carlo'} on {points}"
        is_exact, unscored = model.limit_state.exact_gradient, len(model.keys) - len(model.score_keys)
        self.estimator = "both" if is_exact else "score"
        switches = switches_of(model, TYPICAL_PF)
        # Without a gradient, or where g may jump, each key without a score may cost two more calls a sample.
        self.calls_per_sample = (
            1.05 if is_exact and switches.are_all and not switches.found else 1.5 + 2 * unscored
        )
        self.work_per_sample = 1.7 if is_exact else 1.1 + unscored

    def _settings(self, samples: float) -> MonteCarlo:
        kind = ImportanceSampling if self.density else MonteCarlo
        if not self.on_lattice:
            return kind(estimator=self.estimator, samples=max(int(samples), 2))
        size, replicates = lattice_shape(samples)
        return kind(
            estimator=self.estimator,
            points="lattice",
            samples=size * replicates,
            replicates=min(replicates, 10_000),
        )

    def draw(self, samples: float) -> Generator[Progress, None, Sampling]:
        settings = self._settings(samples)
        run = Sampling(settings, self.model, self.rng, self.density, complement=self.complement)
        yield from run.draw(settings)
        sample = run.kept.sample()
        self.suspects = heavy(sample.u[sample.g <= 0], sample.weight[sample.g <= 0])
        return run

    def _conclude(self, run: Sampling) -> Findings:
        try:
            findings, missed = checked_findings(run, self.label)
        except BudgetSpent:
            pf, scores = run.scores.finish(self.label)
            warning = Caveat(
                "budget-spent",
                "The budget ran out before every derivative was found.",
                "Raise max_calls.",
                [key for key in self.model.keys if key not in scores],
            )
            return Findings(pf, scores, (warning,), details=run.kept.sample())

        if missed:
            self.suspects = np.vstack([missed.points, self.suspects])
        return findings

    def run(self, samples: float) -> Steps:
        before = self.model.calls
        found = self._conclude((yield from self.draw(samples)))
        if samples >= _TYPICAL_STAGE:
            self.calls_per_sample = min(
                self.calls_per_sample, _COST_MARGIN * (self.model.calls - before) / samples
            )
        return _scaled(found, SAFETY) if self.on_lattice else found

    def take_pilot(self, scores: Estimates, samples: int, random_cov: float) -> None:
        """Record what the pilot run found.

        It applies no kernel, so the CoV of a derivative without a score is guessed from that of Pf and from
        `random_cov`, the CoV that Pf would have with random points.
        """
        pf, self.pilot_samples = scores["pf"], samples
        cov = 1.2 * math.sqrt(random_cov * pf.stderr / (min(pf.value, 1 - pf.value) or 1.0))
        unscored = {key: Estimate(1e100, 1e100 * cov) for key in self.model.keys if key not in scores}
        self.pilot = {**scores, **unscored}


class LineSampler(Estimator):
    """Line or directional sampling on a lattice, checked against an independent sample of points."""

    fewest = 240

    def __init__(
        self,
        name: str,
        model: Model,
        rng: np.random.Generator,
        layout: Callable[[int], Layout],
        check: tuple[DomainSample, Estimates],
        along: Array | None = None,
    ) -> None:
        """`layout` lays a lattice of about a given size over the lines."""
        self.name, self.label = f"{name} on a lattice", name.capitalize()
        self.model, self.rng, self.layout, self.along = model, rng, layout, along
        (self.check, self.checked), self.suspects = check, np.empty((0, model.dimension))
        # A lattice beats random points by less and less as the dimensions grow.
        self.rate = {1: 2.5, 2: 2.5, 3: 1.7, 4: 1.4}.get(
            model.dimension, 1.2 if model.dimension < 12 else 1.0
        )
        self._pilot_size = 23 if model.dimension == 2 else 17
        self._scan_lines, self._is_verified = _SCAN_LINES, False

    def try_out(self, origin_fails: bool) -> Generator[Progress, None, None]:
        """Fit the scan to trial lines, and run the pilot."""
        layout, model = self.layout(self._pilot_size), self.model
        family = layout.family
        trial_lines = family.lines(self.rng.standard_normal((_SCAN_LINES, family.inputs)))
        self.scan = Scan(model, family.law, origin_fails, LineSampling.scan_step).fitted(trial_lines)
        before = work(model), model.calls
        integral = yield from self._follow(layout, _PILOT_REPLICATES)
        if not integral.seen.sizes[0] or not self.scan.is_resolved:
            raise Unsuited("its lines missed the surface, or stepped over parts of it")
        if integral.seen.has_jumps:
            raise Unsuited("g jumps across zero")
        rare, *derivatives = integral.estimates()
        by_key = dict(zip(integral.scored, derivatives[len(integral.keys) :], strict=True))
        by_key |= zip(integral.keys, derivatives, strict=False)
        found = Findings(replace(rare, value=1 - rare.value if origin_fails else rare.value), by_key)
        self.pilot_samples = integral.mean.count
        if (
            model.dimension > 3
        ):  # a short run seldom meets the rare, heavy lines that the check sample points to
            scatter = max(line_variance(self.scan, _as_seen(family, integral), self.check) - 0.3, 0)
            found = with_left_out(rare.value * math.sqrt(0.7 * scatter / self.pilot_samples), found)
        found = _scaled(self._allowing_for_folds(integral, found), SAFETY)
        self.pilot = {"pf": found.pf, **found.sensitivities}
        self.work_per_sample = (work(model) - before[0]) / self.pilot_samples
        self.calls_per_sample = _COST_MARGIN * (model.calls - before[1]) / self.pilot_samples

    def pilot_worth(self, samples: float) -> float:
        growth = samples / REPLICATES / (self.pilot_samples / _PILOT_REPLICATES)
        return samples / self.pilot_samples * growth ** (self.rate - 1)

    def _follow(self, layout: Layout, replicates: int) -> Generator[Progress, None, SurfaceIntegral]:
        family, at_once = layout.family, lines_at_once(self.scan)
        integral = SurfaceIntegral(
            self.scan, family.weighting, np.full(replicates, layout.size), self.rng, self.along
        )
        for some in batches(replicates, max(at_once // layout.size, 1)):
            groups = np.arange(replicates)[some]
            z, groups = layout.draw(len(groups), self.rng), groups.repeat(layout.size)
            for rows in batches(len(z), at_once):
                integral.add(family.lines(np.asfortranarray(z[rows])), groups[rows])
                yield Progress(integral.mean.count / (replicates * layout.size), "Following lines")
        return integral

    def _allowing_for_folds(self, integral: SurfaceIntegral, found: Findings) -> Findings:
        """At a fold the terms of the surface integral grow without bound, and a run misses the largest."""
        if (share := integral.seen.folded_share) > _MANY_FOLDS:
            raise Unsuited("its lines nearly touch much of the surface")
        return (
            _scaled(found, 2.0, set(integral.keys) - set(integral.scored)) if share >= _SOME_FOLDS else found
        )

    def _verify_scan(self, family: LineFamily, lines: int) -> None:
        """A longer run must be right to more digits, so hold its scan against a finer one on more lines."""
        if (count := min(lines // _LINES_PER_TRIAL, _MOST_TRIALS)) > 2 * self._scan_lines:
            trial_lines = family.lines(self.rng.standard_normal((count, family.inputs)))
            self.scan, self._scan_lines = self.scan.fitted(trial_lines), count
        if not self._is_verified and misjudged_probability(self.scan, family, self.check):
            raise Unsuited("its lines stepped over a thin band that the independent sample met")
        self._is_verified = True

    def run(self, samples: float) -> Steps:
        size, replicates = lattice_shape(samples)
        layout = self.layout(size)
        family, replicates = layout.family, max(replicates * size // layout.size, REPLICATES)
        self._verify_scan(family, replicates * layout.size)
        integral = yield from self._follow(layout, replicates)
        scan, family = self.scan, _as_seen(family, integral)
        found = integral.findings(self.label, "importance sampling", warn_of_tangents=False)
        if found.warnings:
            raise Unsuited("its own checks doubted the result")
        found = _scaled(self._allowing_for_folds(integral, found), SAFETY)
        if disagree({"pf": found.pf}, self.checked, _PF_AGREEMENT) or disagree(
            found.sensitivities, self.checked, _DERIVATIVE_AGREEMENT
        ):
            raise Unsuited("the independent sample disagreed with it")
        missed = region_beside(scan, family, found.pf, integral.mean.count, self.rng)
        self.suspects = missed.points if missed else self.suspects[:0]
        left_out = max(
            unreached_probability(scan, family, self.check, integral.seen.largest),
            missed.probability if missed else 0.0,
        )
        if left_out > max(
            _TOLERATED_ERRORS * found.pf.stderr, _TOLERATED_SHARE * min(found.pf.value, 1 - found.pf.value)
        ):
            raise Unsuited("its lines ran past a part of the failure domain")
        return replace(with_left_out(left_out, found), details=self.check)


def _as_seen(family: LineFamily, integral: SurfaceIntegral) -> LineFamily:
    """The family with its `terms` scaled down, if the lines have failed only within a band.

    `family.terms` assumes that a line goes on failing to its end.
    """
    assert integral.sample is not None
    share = min(integral.seen.largest / family.terms(integral.sample.u).max(initial=1e-300), 1.0)
    return family if share > _HALF_SPACE else family._replace(terms=lambda u: share * family.terms(u))


def with_left_out(probability: float, found: Findings) -> Findings:
    """Count a `probability` that the lines may have left out as a further error."""
    share = probability / (min(found.pf.value, 1 - found.pf.value) or 1.0)
    derivatives = {
        key: with_further_error(item, share * item.value) for key, item in found.sensitivities.items()
    }
    return replace(found, pf=with_further_error(found.pf, probability), sensitivities=derivatives)
