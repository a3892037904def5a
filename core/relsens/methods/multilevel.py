"""The multilevel estimator: particles move on the cheapest model, and finer models correct some of them.

1. A pilot run on the coarsest level g₀ compares the levels, and chooses an envelope B = {g₀ ≤ δ} that holds
   every level's failure domain (`_plan`).
2. Move particles on the coarsest level until all lie in B, which gives P(B) (`ParticleMethod.move`).
3. Share the calls among the finer levels, by their variance and cost (`_allocate`).
4. Sum P(B) · (E[h₀ | B] + Σ E[hᵢ − hᵢ₋₁ | B]), where hᵢ is level i's failure indicator for Pf, times the score
   for a distribution parameter (`Telescope.add`).
5. Estimate what the envelope left out (`region_beside`), and say where that matters (`_findings`).

`_run` holds these steps. Proppe (2021), eq. 21, conditions each term on another level's failure, which biases the
sum; here all terms share the one condition B.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import param
from numpy.typing import ArrayLike

from relsens.arrays import Array
from relsens.base import Progress, Steps, T
from relsens.caveats import Caveat
from relsens.formatting import listed, percent
from relsens.methods.moving_particles import MovingParticles, ParticleMethod
from relsens.methods.splitting import MOST_POINTS
from relsens.model.counter import Counter
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate, Findings
from relsens.search.switches import switches_of
from relsens.sensitivity.boundary import inspect_boundary
from relsens.sensitivity.domain import FEW_POINTS
from relsens.sensitivity.sample import DomainSample
from relsens.splitting.envelope import Relation, envelope_for, missed_probability
from relsens.splitting.particles import ParticleRecord
from relsens.splitting.telescope import Telescope, Term

_REACH = 0.6  # of the kernel, in mean depths of failure
_PILOT_RANGE = 50  # the pilot compares the levels where P(g₀ ≤ ·) is within this factor of failure's


@dataclass(frozen=True)
class Hierarchy:
    """The `details` of a multilevel run. Its sequences have an entry for each level, coarsest first."""

    terms: Sequence[Term]
    costs: Sequence[float]
    """Of one call, relative to the finest level."""
    calls: Sequence[int]
    """With those of the pilot, the check and, on the coarsest level, the moves."""
    envelope: float
    """δ, in the units of the coarsest level; for a system with δ left to the pilot, of its balanced form."""
    missed: float
    """A rough estimate of the failure probability outside the envelope."""
    particles: ParticleRecord
    failures: Array
    """The coarsest level's g at the particles that fail on the finest, in rising order."""

    @property
    def descent(self) -> ParticleRecord:
        """The released name of `particles`."""
        return self.particles

    def held(self, envelope: ArrayLike) -> Array:
        """The share of this run's Pf that a smaller `envelope` would have held."""
        return np.searchsorted(self.failures, np.asarray(envelope), "right") / max(len(self.failures), 1)

    @property
    def cost(self) -> float:
        """The whole run, in calls of the finest level."""
        return float(np.dot(self.costs, self.calls))


class _Plan(NamedTuple):
    envelope: float
    reach: float
    """The kernel's half-width in the units of g; 0 if no key needs it."""
    disagreement: Array
    """The probability that the sign of g differs from that on the level before; on the coarsest, that g ≤ 0."""


class Multilevel(ParticleMethod):
    """Multilevel moving particles: correct the coarsest of `Problem.levels` by the levels' differences.

    It makes few calls of the finest model. The result's `details` is a `Hierarchy`.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("linear-levels"), rs.Multilevel(samples=1000), rng=0)
    >>> result.details.calls[-1] < result.details.calls[0] / 10
    True
    """

    key, title = "multilevel", "Multilevel moving particles"

    samples = param.Integer(
        5000, bounds=(10, MOST_POINTS), doc="Particles on the coarsest level; finer levels take fewer."
    )
    envelope = param.Number(
        None,
        allow_None=True,
        doc="δ: the particles stop where the coarsest g is at most this. By default the pilot chooses it.",
    )
    pilot_samples = param.Integer(
        300, bounds=(20, 10**6), doc="Particles of the pilot run, and points at which it compares the levels."
    )
    burn_in = param.Integer(10)

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if problem.levels or problem.extras:
            return super().objection(problem)
        return (
            "The multilevel method needs cheaper approximations of the limit state, and the problem has "
            "none. Add levels, or use moving particles."
        )

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        states: list[Any] = [*(level.limit_state for level in model.problem.levels), model.limit_state]
        stated = [replace(model.using(state), counter=Counter()) for state in states]
        # A δ that the user gives is in the units in which the coarsest level was stated.
        coarsest = stated[0].balanced if self.envelope is None else stated[0]
        findings = yield from self._run([coarsest, *(level.balanced for level in stated[1:])], rng)
        model.counter.add_levels([level.counter for level in stated])
        return findings

    def _run(self, levels: Sequence[Model], rng: np.random.Generator) -> Steps:
        pilot = yield from _staged(self.move(levels[0], self.pilot_samples, rng), "Pilot run", 0, 0.1)
        if not pilot.reached:
            return (yield from self._single_level(levels[-1], rng))
        plan = self._plan(levels, pilot, rng)
        moving = self.move(levels[0], self.samples, rng, plan.envelope)
        record = yield from _staged(moving, "Moving particles", 0.1, 0.7)
        if not record.reached:
            return self.bound(record, plan.envelope)
        costs = [*(float(level.cost) for level in record.model.problem.levels), 1.0]
        telescope = Telescope(record, plan.reach)
        for index, count in enumerate(self._allocate(np.array(costs), plan, record)):
            yield Progress(0.7 + 0.3 * index / len(levels), f"Level {index + 1}")
            finest = telescope.add(levels[index], count)
        missed = missed_probability(record, plan.envelope, finest, self.pilot_samples // 2, rng)
        findings = self._findings(telescope, finest, plan.envelope, missed)
        calls = [level.calls for level in levels]
        failures = np.sort(record.population.g[: finest.count][finest.g <= 0])
        hierarchy = Hierarchy(telescope.terms, costs, calls, plan.envelope, missed, record, failures)
        note = (
            f"The envelope δ = {plan.envelope:.3g} has probability {record.probability:.2g}. The run cost "
            f"as much as {hierarchy.cost:,.0f} calls of the finest level, and made {calls[-1]:,} of them."
        )
        return replace(findings, notes=(note,), details=hierarchy)

    def _single_level(self, finest: Model, rng: np.random.Generator) -> Steps:
        names = self.declared().keys() & MovingParticles.declared().keys()
        method = MovingParticles(**{name: getattr(self, name) for name in names})
        findings = yield from _staged(method.steps(finest, rng), "Moving particles", 0.1, 1)
        warning = Caveat(
            "unsuited-method",
            "The pilot run did not reach failure on the coarsest level, so moving particles ran on the "
            "finest alone.",
            "Give a coarsest level that resembles the finest.",
            (),
        )
        return findings.adding(warnings=(warning,))

    def _plan(self, levels: Sequence[Model], pilot: ParticleRecord, rng: np.random.Generator) -> _Plan:
        """Compare all levels at some of the pilot's points."""
        sample = pilot.sample
        near = np.flatnonzero(sample.weight <= _PILOT_RANGE * pilot.probability)
        rows = rng.choice(near, self.pilot_samples, replace=False)
        values = [sample.g[rows], *(level.values(sample.u[rows]) for level in levels[1:])]
        relations = [Relation.fitted(values[0], fine) for fine in values[1:]]
        depth = -float(np.median(pilot.population.g)) / math.log(2)  # the mean, for an exponential tail
        needs_kernel = sample.model.score_keys != sample.model.keys and math.isfinite(depth)
        reach = _REACH * depth * abs(relations[-1].slope) if needs_kernel else 0.0
        differs = np.diff(np.array(values) <= 0, axis=0, prepend=False)
        # One further disagreement each, so that a level that the pilot never saw differ still gets samples.
        weights = differs @ sample.weight[rows] + pilot.probability
        envelope = envelope_for(sample, relations, reach) if self.envelope is None else self.envelope
        return _Plan(envelope, reach, weights * len(near) / len(rows) / pilot.count)

    def _allocate(self, costs: Array, plan: _Plan, record: ParticleRecord) -> list[int]:
        """Samples in proportion to √(variance / cost) (Giles 2008), and never more than the level before."""
        variances = np.minimum(plan.disagreement / record.probability, 1)
        # The moves call only the coarsest level, so their cost and the error of P(B) are counted there.
        moves = -math.log(record.probability)
        coarsest = variances[0] * (1 + variances[0] * moves) / (costs[0] * (1 + moves * self.burn_in))
        ideal = np.ceil(self.samples * np.sqrt(variances[1:] / costs[1:] / coarsest))
        fewest = max(self.pilot_samples, FEW_POINTS / variances[0])  # enough failures to give an error
        counts = np.minimum(np.maximum(ideal, fewest), self.samples)
        return [self.samples, *map(int, np.maximum.accumulate(counts[::-1])[::-1])]

    def _findings(
        self, telescope: Telescope, finest: DomainSample, envelope: float, missed: float
    ) -> Findings:
        record, found = telescope.record, dict(telescope.terms[-1].totals)
        pf, failed = found.pop("pf"), int(np.count_nonzero(finest.g <= 0))
        pf = replace(pf, value=min(max(pf.value, 0.0), 1.0), estimator=self.title, limits=(0.0, 1.0))
        if not failed:
            bound = min(1.0, record.upper_bound(envelope) * 3 / finest.count + missed)
            pf, found = Estimate.bounded_by(bound, self.title), {}
        elif failed == finest.count and not record.passed:
            return self.all_failed(finest.count)
        warnings = [*record.chain_warnings(), *record.few_ancestor_warnings(pf, envelope)] if failed else []
        if missed > max(0.5 * pf.stderr, 0.005 * pf.value):
            warnings.append(
                Caveat(
                    "missed-region",
                    f"The envelope δ = {envelope:.3g} leaves out a failure probability of roughly {missed:.1g}, "
                    f"{percent(missed / (missed + pf.value))} of the whole, so the result is too low.",
                    "Set a larger envelope, or give a coarsest level that is closer to the finest.",
                )
            )
        if failed < FEW_POINTS:
            warnings.append(
                Caveat(
                    "few-samples" if failed else "bound-only",
                    f"On the finest level {failed:,} of {finest.count:,} samples failed, so "
                    f"{'the errors are rough' if failed else 'Pf has only an upper bound'}.",
                    "Use more samples.",
                )
            )
        keys = telescope.kernel_keys
        switches = switches_of(finest.model, pf.value)
        if keys and (
            switches.found or not (telescope.reach and inspect_boundary(finest, switches) == "regular")
        ):
            found = {key: item for key, item in found.items() if key not in keys}
            warnings.append(
                Caveat(
                    "jump",
                    f"g does not pass evenly through zero, so the derivative with respect to {listed(keys)} "
                    "is unknown.",
                    "Use moving particles, or subset simulation.",
                    keys,
                )
            )
        return Findings(pf, found, tuple(warnings))


def _staged(
    steps: Generator[Progress, None, T], stage: str, start: float, end: float
) -> Generator[Progress, None, T]:
    """`steps` as the part of a longer run from `start` to `end`."""
    while True:  # ends with `steps`
        try:
            yield Progress(start + (end - start) * next(steps).fraction, stage)
        except StopIteration as stop:
            return stop.value
