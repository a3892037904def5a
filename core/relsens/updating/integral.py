"""Pf under one state of knowledge: the pilot runs, and then stages of sampling until the goal is met."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, logsumexp, ndtri

from relsens.arrays import Array, effective_count, even_points
from relsens.base import Progress
from relsens.caveats import Caveat
from relsens.errors import BudgetSpent, ProblemError, SettingsError
from relsens.formatting import listed, percent
from relsens.methods.automatic.goal import Goal
from relsens.result import Estimate, Findings, Periods
from relsens.sensitivity.bounds import none_failed, unseen_share
from relsens.sensitivity.domain import FEW_POINTS
from relsens.updating import proposal
from relsens.updating.exploration import explore
from relsens.updating.frames import frames_of, prior_frame
from relsens.updating.histories import REPLICATES, Keys, Lives, Sampler, Sums
from relsens.updating.moves import Stepper
from relsens.updating.periods import EARLY, MASS
from relsens.updating.ratios import Ratios
from relsens.updating.shifts import Shifts
from relsens.updating.space import Space

USUAL_COV = 0.02
_UNLIKELY = 1e-3  # evidence with a smaller probability points to a mistake more often than to bad luck

# Sizes are in lives for each replicate, and all but a fixed number of samples are powers of two.
_FIRST_CALLS, _FEWEST_LIVES, _MOST_LIVES = (
    1024,
    4,
    512,
)  # of the first stage; the calls are for each replicate
_PILOT_SHARE, _FREE_PILOT = 1 / 8, 128  # of the first stage; the size where the evidence takes no calls
_LARGEST_STAGE, _GROWTH = 2**14, 4
_BOUND_CALLS = 2**13  # for each replicate, where nothing fails
_FREE_LIVES_PER_CALL = 25  # a life that contradicts the evidence takes no call, but its time must end too

_EXPLORING_SHARE, _PILOTS_SHARE = 1 / 3, 1 / 5  # of the budget
_ROUNDS = 5  # of cross-entropy
_GOOD_FOR_EVIDENCE, _GOOD_FOR_FAILURE = 0.3, 0.08  # effective lives for each one drawn
_ENOUGH_LIVES = 100  # effective ones, without which even the error is rough
_EVIDENCE_SHARE, _FREQUENT_SHARE = 0.05, 0.5  # of the lives that look for failure, drawn from the posterior
_PAST_SHARE = (
    0.2  # of the lives go through the survived periods, where failure in those is far rarer than later
)
_ANNUAL_ALLOWANCE = 5  # the last annual Pf may have this many times the target CoV
_TOLERATED_MISS = 1.25
_PROBES = 16


@dataclass(frozen=True)
class Plan:
    """What the method's settings ask for."""

    label: str
    goal: Goal
    samples: int | None
    """So many lives, instead of the goal."""
    is_plain: bool
    """Whether to draw random points from the prior, as Monte Carlo does."""
    is_prior: bool = False
    """The prior Pf is only there for comparison. It gets no derivatives, and no warning for missing its goal."""
    ample_calls: float = math.inf
    """No further stage starts that would take the run's calls beyond these."""


@dataclass(frozen=True)
class Integrated:
    findings: Findings
    cumulative: Periods
    annual: Periods


class Integral:
    def __init__(self, space: Space, plan: Plan, rng: np.random.Generator) -> None:
        self.space, self.plan, self.rng = space, plan, rng
        self.frames = frames_of(space)
        self.log_scale = float(logsumexp([frame.log_mass for frame in self.frames]))
        frame = prior_frame(space) if plan.is_plain else self.frames[0]
        density = proposal.around_frames([frame] if plan.is_plain else self.frames)
        self.for_evidence = Sampler(
            space, frame, density, self.log_scale, calls_g=False, is_random=plan.is_plain
        )
        self.for_failure = replace(self.for_evidence, calls_g=True)
        self.is_frequent = plan.is_plain
        """Whether the lives that look for failure cover the whole posterior, and so give the MASS too."""
        self.first = _power_of_two(np.clip(_FIRST_CALLS / space.periods, _FEWEST_LIVES, _MOST_LIVES))
        self._is_explored = True
        self._mass, self._drawn = 1.0, 0
        """The MASS as the pilot run for the evidence found it, and the lives of the latest pilot run."""

    def steps(self) -> Generator[Progress, None, Integrated]:
        self._check_defined()
        of_evidence = (yield from self._find_evidence()) if self.space.has_likelihood else None
        failing = yield from self._find_failure()
        if not self.plan.is_prior:
            keys = self._keys(failing, failing if self.is_frequent else of_evidence)
            self.for_evidence.keys = self.for_failure.keys = keys
        return self._concluded((yield from self._sample()))

    def _check_defined(self) -> None:
        """Raise if g is NaN in the bulk of the posterior, where the search for failure may never look."""
        space, lasting = self.space, len(self.space.lasting)
        z = ndtri(even_points(_PROBES, lasting + len(space.renewed)))
        x, periods = (
            self.frames[0].bent(self.frames[0].normal.place(z[:, :lasting])),
            np.linspace(1, space.periods, _PROBES).round(),
        )
        space.model.values(space.points(x, z[:, lasting:], periods)[np.isfinite(space.log_likelihood(x))])

    # The pilot runs.

    def _find_evidence(self) -> Generator[Progress, None, Lives]:
        space, sampler = self.space, self.for_evidence
        if space.evidence.events and not self.plan.is_plain:
            with space.model.budget(_EXPLORING_SHARE / 2 * space.model.calls_left):
                explored = yield from explore(space, self.frames, self.rng, with_g=False)
            sampler.density = proposal.around_centres(explored, 0) or sampler.density
        size = (
            self._affordable(_FREE_PILOT // 8, 1, _PILOTS_SHARE / _ROUNDS) if space.is_costly else _FREE_PILOT
        )
        lives = yield from self._adapted(sampler, size)
        if not (lives.terms[:, MASS].any() or self.plan.is_plain):
            raise self._unmet()
        return lives

    def _find_failure(self) -> Generator[Progress, None, Lives]:
        space, sampler, posterior = self.space, self.for_failure, self.for_evidence.density
        size = self._affordable(
            max(int(_PILOT_SHARE * self.first), 2), space.periods, _PILOTS_SHARE / _ROUNDS
        )
        if not self.plan.is_plain:
            with space.model.budget(_EXPLORING_SHARE * space.model.calls_left):
                explored = yield from explore(space, self.frames, self.rng, with_g=True)
            self._is_explored = explored.is_complete
            if (density := proposal.around_centres(explored, space.evidence.survived)) is not None:
                sampler.density = density.joined(posterior, _EVIDENCE_SHARE)
                sampler.shifts = Shifts.to(space, explored.centres)
            else:
                sampler.density = posterior
        lives = yield from self._adapted(sampler, size)
        early, late = lives.terms[:, EARLY:].sum(axis=0) / self._drawn
        if not late:  # only the posterior itself gives a bound
            sampler.density, sampler.shifts, self.is_frequent = posterior, None, True
        elif not self.plan.is_plain and early + late > 0.5 * self._mass:
            sampler.density, self.is_frequent = sampler.density.joined(posterior, _FREQUENT_SHARE), True
        elif early < _PAST_SHARE**2 * late:
            sampler.past_share = 1.0 if self.plan.is_plain else _PAST_SHARE
        if space.evidence.measurements and space.periods == 1:
            sampler.negligible = 0.1 * late
        return lives

    def _adapted(self, sampler: Sampler, size: int) -> Generator[Progress, None, Lives]:
        """Fit the sampler's density to its own lives until it is efficient. Returns the last of those."""
        space, best = self.space, 0.0
        takes_calls = sampler.calls_g or space.is_costly
        for _ in range(_ROUNDS):
            kept = [_no_lives(space)]
            sums = yield from sampler.draw(size, self.rng, kept)
            lives = Lives(*map(np.concatenate, zip(*kept, strict=True)))
            self._drawn = REPLICATES * size
            if not sampler.calls_g:
                self._mass = float(sums.integrals[:, MASS].sum()) / self._drawn
            weights = self._targets(lives) if sampler.calls_g else lives.terms[:, MASS]
            effective = effective_count(weights / weights.max()) if weights.any() else 0.0
            efficiency = effective / self._drawn
            if self.plan.is_plain:
                if effective >= FEW_POINTS or 8 * self._drawn > (self.plan.samples or 0):
                    break
            elif efficiency > (_GOOD_FOR_FAILURE if sampler.calls_g else _GOOD_FOR_EVIDENCE) or (
                effective > _ENOUGH_LIVES and efficiency < 1.2 * best
            ):
                break
            elif effective and len(space.lasting):
                # Flatten weights that rest on a few lives, or the fit would collapse onto those.
                flattened = weights ** (1.0 if effective >= FEW_POINTS / 3 else 0.5)
                sampler.density = proposal.refitted(
                    sampler.density, self.frames[0], lives.y, flattened, self.rng
                )
            best = max(best, efficiency)
            if effective < FEW_POINTS:
                size = (
                    self._affordable(2 * size, space.periods, _PILOTS_SHARE / _ROUNDS)
                    if takes_calls
                    else 2 * size
                )
        return lives

    def _targets(self, lives: Lives) -> Array:
        """What each life adds to the failures to come, and to the survivors if those are the fewer."""
        mass, early, late = np.abs(lives.terms).T
        if not (late.any() and early.sum() > 0.5 * self._mass * self._drawn):
            return late
        survivors = np.abs(mass - early)
        return late / late.sum() + survivors / (survivors.sum() or 1.0)

    def _keys(self, failing: Lives, of_evidence: Lives | None) -> Keys:
        space, goal = self.space, self.plan.goal
        lasting, renewed = (
            [key for key in space.model.keys if space.has_score(key, renewed=kind)] for kind in (False, True)
        )
        stepper = Stepper(space, failing, of_evidence, min(math.sqrt(goal.target / USUAL_COV), 1.0), self.rng)
        moves = (
            stepper.move(key, goal.unit(key)) for key in space.model.keys if key not in (*lasting, *renewed)
        )
        return Keys(lasting, renewed, [move for move in moves if move is not None])

    # The stages.

    def _affordable(self, size: int, calls_per_life: float, share: float = 1.0) -> int:
        room = share * self.space.model.calls_left / (REPLICATES * calls_per_life)
        return size if size <= room else _power_of_two(max(room, 1))

    def _sample(self) -> Generator[Progress, None, Ratios]:
        space, model, keys = self.space, self.space.model, self.for_failure.keys
        lives = masses = Sums.empty(space.periods, keys)
        calls_per_life, ratios = (space.periods + 2 * space.is_costly) * (1.5 + 2 * len(keys.moves)), None
        fixed = self.plan.samples and -(-self.plan.samples // REPLICATES)
        most = min(_FREE_LIVES_PER_CALL * model.calls_left, 1e12) / REPLICATES
        wanted: float = fixed or (self.first // 2 if self.plan.is_prior else self.first)
        while wanted >= 1 and lives.count < most:
            size = self._affordable(_power_of_two(min(wanted, _LARGEST_STAGE)), calls_per_life, 0.95)
            if ratios and not fixed and size < min(lives.count / 16, _LARGEST_STAGE):
                break
            before = model.calls
            try:
                new = yield from self.for_failure.draw(size, self.rng)
                masses += new if self.is_frequent else (yield from self._masses(size))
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
            factor = _power_of_two(min(space.periods, 4)) if space.is_costly else _MOST_LIVES // self.first
            return (yield from self.for_evidence.draw(min(factor * size, _LARGEST_STAGE), self.rng))
        exact = Sums.empty(space.periods, self.for_failure.keys, size)
        exact.integrals[:, MASS] = exact.moved[..., MASS] = size
        return exact

    def _further(self, ratios: Ratios) -> float:
        """The size of the next stage, or 0 if the goal is met."""
        count, goal = ratios.lives.count, self.plan.goal
        if not (ratios.failures and ratios.evidence > 0):
            return _BOUND_CALLS / self.space.periods - count
        found = {"pf": ratios.pf, **(ratios.sensitivities() if goal.keys else {})}
        excess = max(
            goal.shortfall(found, _GROWTH) ** 2, _ENOUGH_LIVES / min(ratios.failures, ratios.survivors)
        )
        if self.space.periods > 1:
            last = ratios.periods()[1][self.space.periods]
            if last.value > ratios.pf.value / (10 * self.space.periods) and ratios.pf.value < 0.99:
                excess = max(excess, (last.cov / (_ANNUAL_ALLOWANCE * goal.target)) ** 2)
        # A stage is rounded down to a power of two, so ask for a little more.
        return 0.0 if excess <= 1 else max(1.2 * count * np.clip(excess - 1, 0.25, _GROWTH), 1.0)

    # The answer.

    def _unmet(self) -> Exception:
        if self.plan.is_plain:
            return SettingsError(
                "No sample met the evidence, so it is impossible or too unlikely for Monte Carlo. Use the method "
                "'auto'.",
                "method",
            )
        return ProblemError(
            "The evidence is impossible, or so unlikely that no search found values of the variables that meet "
            "all of it. Check its signs and units, and whether one entry contradicts another.",
            "given",
        )

    def _concluded(self, ratios: Ratios) -> Integrated:
        if not ratios.evidence > 1e-12 * self._mass or not ratios.survivors:
            raise self._unmet()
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
        if matters and (point := self.for_failure.undefined_at) is not None and probability:
            self.space.model.values(point)

    def _surprises(self, ratios: Ratios) -> tuple[Caveat, ...]:
        evidence, found = self.space.evidence, []
        misfit = min(frame.misfit for frame in self.frames)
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
        if not self._is_explored:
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


def _power_of_two(size: float) -> int:
    """The largest that is not above `size`."""
    return 2 ** int(math.log2(size))


def _no_lives(space: Space) -> Lives:
    x, terms, u = (np.empty((0, size)) for size in (len(space.lasting), 3, space.model.dimension))
    return Lives(x, terms, u, np.empty(0), np.empty(0))
