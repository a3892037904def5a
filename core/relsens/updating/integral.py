"""Pf under one state of knowledge: stages of sampling until the goal is met, and the doubts about the answer."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from relsens.base import Progress
from relsens.caveats import Caveat
from relsens.errors import BudgetSpent
from relsens.formatting import listed, percent
from relsens.result import Estimate, Findings, Periods
from relsens.sensitivity.bounds import none_failed, unseen_share
from relsens.sensitivity.domain import FEW_POINTS
from relsens.updating.histories import REPLICATES, Sums
from relsens.updating.periods import MASS
from relsens.updating.pilots import MOST_LIVES, Pilots, affordable, power_of_two
from relsens.updating.plan import ENOUGH_LIVES, Plan
from relsens.updating.ratios import Ratios
from relsens.updating.space import Space

_UNLIKELY = 1e-3  # evidence with a smaller probability points to a mistake more often than to bad luck
_LARGEST_STAGE, _GROWTH = 2**14, 4  # in lives for each replicate; times the stages before
_BOUND_CALLS = 2**13  # for each replicate, where nothing fails
_FREE_LIVES_PER_CALL = 25  # a life that contradicts the evidence takes no call, but its time must end too
_ANNUAL_ALLOWANCE = 5  # the last annual Pf may have this many times the target CoV
_TOLERATED_MISS = 1.25  # times the target; an error is itself only known to about a quarter


@dataclass(frozen=True)
class Integrated:
    findings: Findings
    cumulative: Periods
    annual: Periods


class Integral:
    def __init__(self, space: Space, plan: Plan, rng: np.random.Generator) -> None:
        self.space, self.plan, self.rng, self.pilots = space, plan, rng, Pilots(space, plan, rng)

    def steps(self) -> Generator[Progress, None, Integrated]:
        yield from self.pilots.steps()
        return self._concluded((yield from self._sample()))

    def _sample(self) -> Generator[Progress, None, Ratios]:
        space, model, keys = self.space, self.space.model, self.pilots.for_failure.keys
        lives = masses = Sums.empty(space.periods, keys)
        calls_per_life, ratios = (space.periods + 2 * space.is_costly) * (1.5 + 2 * len(keys.moves)), None
        fixed = self.plan.samples and -(-self.plan.samples // REPLICATES)
        most = min(_FREE_LIVES_PER_CALL * model.calls_left, 1e12) / REPLICATES
        wanted: float = fixed or (self.pilots.first // 2 if self.plan.is_prior else self.pilots.first)
        while wanted >= 1 and lives.count < most:
            size = affordable(space, power_of_two(min(wanted, _LARGEST_STAGE)), calls_per_life, 0.95)
            if ratios and not fixed and size < min(lives.count / 16, _LARGEST_STAGE):
                break
            before = model.calls
            try:
                new = yield from self.pilots.for_failure.draw(size, self.rng)
                masses += new if self.pilots.is_frequent else (yield from self._masses(size))
            except BudgetSpent:
                if ratios is None:
                    raise
                break
            lives, calls_per_life = lives + new, max((model.calls - before) / (REPLICATES * size), 1e-3)
            ratios = Ratios(lives, masses, keys, space.evidence.survived, self.plan.label)
            room = (self.plan.ample_calls - model.calls) / (REPLICATES * calls_per_life)
            is_resolved = min(ratios.failures, ratios.survivors) >= FEW_POINTS
            wanted = (
                fixed - lives.count
                if fixed
                else min(self._further(ratios), room if is_resolved else math.inf)
            )
            yield Progress(1.0, "Sampling", ratios.pf if ratios.failures else None)
        assert ratios is not None
        return ratios

    def _masses(self, size: int) -> Generator[Progress, None, Sums]:
        """The integral of the likelihood, to go with a stage of this `size`."""
        space = self.space
        if space.has_likelihood:
            factor = (
                power_of_two(min(space.periods, 4)) if space.is_costly else MOST_LIVES // self.pilots.first
            )
            return (yield from self.pilots.for_evidence.draw(min(factor * size, _LARGEST_STAGE), self.rng))
        exact = Sums.empty(space.periods, self.pilots.for_failure.keys, size)
        exact.integrals[:, MASS] = exact.moved[..., MASS] = size
        return exact

    def _further(self, ratios: Ratios) -> float:
        """The size of the next stage, or 0 if the goal is met."""
        count, goal = ratios.lives.count, self.plan.goal
        if not (ratios.failures and ratios.evidence > 0):
            return _BOUND_CALLS / self.space.periods - count
        found = {"pf": ratios.pf, **(ratios.sensitivities() if goal.keys else {})}
        excess = max(
            goal.shortfall(found, _GROWTH) ** 2, ENOUGH_LIVES / min(ratios.failures, ratios.survivors)
        )
        if self.space.periods > 1:
            last = ratios.periods()[1][self.space.periods]
            if last.value > ratios.pf.value / (10 * self.space.periods) and ratios.pf.value < 0.99:
                excess = max(excess, (last.cov / (_ANNUAL_ALLOWANCE * goal.target)) ** 2)
        # A stage is rounded down to a power of two, so ask for a little more.
        return 0.0 if excess <= 1 else max(1.2 * count * np.clip(excess - 1, 0.25, _GROWTH), 1.0)

    # The answer.

    def _concluded(self, ratios: Ratios) -> Integrated:
        if not ratios.evidence > 1e-12 * self.pilots.mass or not ratios.survivors:
            raise self.plan.unmet()
        count, periods, survived = REPLICATES * ratios.lives.count, self.space.periods, ratios.survived
        self._check_undefined(ratios)
        if not ratios.failures:
            findings = none_failed(
                count, unseen_share(max(round(min(ratios.survivors, count)), 1)), self.plan.label
            )
            past = Estimate(0.0, 0.0, "survived", limits=(0.0, 1.0))
            bounds = Periods((t, findings.pf if t > survived else past) for t in range(1, periods + 1))
            return Integrated(findings.adding(warnings=self._surprises(ratios)), bounds, bounds)
        findings = Findings(ratios.pf, ratios.sensitivities())
        warnings = (*self._surprises(ratios), *self._doubts(ratios, findings))
        what = f"{count:,} lives of {periods:,} periods" if periods > 1 else f"{count:,} points"
        note = f"Sampled {what}, of which those that fail are worth {ratios.failures:,.0f} equal ones."
        return Integrated(findings.adding(warnings=warnings, notes=(note,)), *ratios.periods())

    def _check_undefined(self, ratios: Ratios) -> None:
        """Raise if g is NaN in a region that could matter."""
        probability = ratios.lives.undefined / (REPLICATES * ratios.lives.count) / ratios.evidence
        matters = not ratios.failures or probability > max(0.1 * ratios.pf.stderr, 0.005 * ratios.pf.value)
        if matters and (point := self.pilots.for_failure.undefined_at) is not None and probability:
            self.space.model.values(point)

    def _surprises(self, ratios: Ratios) -> tuple[Caveat, ...]:
        evidence, found = self.space.evidence, []
        misfit = min(frame.misfit for frame in self.pilots.frames)
        if evidence.measurements and (chance := chdtrc(len(evidence.measurements), misfit)) < _UNLIKELY:
            found.append(
                "The measurements are very unlikely under the stated distributions and errors: values as far out, "
                f"or as far from each other, have a probability of about {max(chance, 1e-300):.1g}."
            )
        if (evidence.events or evidence.survived) and ratios.evidence < _UNLIKELY:
            found.append(
                "The evidence is very unlikely under the stated distributions: its probability is about "
                f"{ratios.evidence:.1g}."
            )
        remedy = (
            "Check its units and signs. If they are right, Pf rests on the far tails of those distributions."
        )
        return tuple(Caveat("unlikely-evidence", finding, remedy) for finding in found)

    def _doubts(self, ratios: Ratios, findings: Findings) -> tuple[Caveat, ...]:
        plan, found = self.plan, []
        if (fewest := min(ratios.failures, ratios.survivors)) < FEW_POINTS:
            finding = (
                f"The result rests on the equivalent of {fewest:.0f} samples, so even its error is rough."
            )
            remedy = "Use more samples, or the method 'auto'." if plan.samples else "Raise max_calls."
            found.append(Caveat("few-samples", finding, remedy))
        if not self.pilots.is_explored:
            finding = (
                "The budget allowed only a short search, which may have missed a part of the failure domain."
            )
            found.append(Caveat("incomplete-search", finding, "Raise max_calls."))
        if plan.is_prior:
            return tuple(found)
        if lost := [key for key in self.space.model.keys if key not in findings.sensitivities]:
            finding = (
                f"There is no derivative with respect to {listed(lost)}, which lies at the edge of its range."
            )
            found.append(Caveat("kink", finding, affects=lost))
        estimates = {"pf": findings.pf, **findings.sensitivities}
        plan.goal.shortfall(estimates, 1.0)
        asked = [
            key for key in ("pf", *plan.goal.keys) if key in estimates and key not in plan.goal.near_zero
        ]
        if not plan.samples and (
            short := [key for key in asked if estimates[key].cov > _TOLERATED_MISS * plan.goal.target]
        ):
            finding = (
                f"The budget ran out at a CoV of {percent(max(estimates[key].cov for key in short))} on "
                f"{listed(['Pf' if key == 'pf' else key for key in short])}, short of the target of "
                f"{percent(plan.goal.target)}."
            )
            found.append(Caveat("budget-spent", finding, "Raise max_calls.", short))
        return tuple(found)
