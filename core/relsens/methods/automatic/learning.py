"""The first part of `auto` on a budget: learn a surrogate, test it far out, and correct it by sampling the model."""

import contextlib
import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from relsens.arrays import Array, Mask
from relsens.base import Progress
from relsens.caveats import Caveat
from relsens.errors import BudgetSpent, ModelError, UndefinedError
from relsens.methods.active_learning import Learning
from relsens.methods.automatic.goal import Goal
from relsens.model.model import Model
from relsens.result import Estimate, Findings
from relsens.search.missed_regions import MissedRegion, find_missed_region
from relsens.surrogates.acquisition import refining_points
from relsens.surrogates.checks import warnings
from relsens.surrogates.coordinates import FARTHEST
from relsens.surrogates.correction import MOST_AT_ONCE, Correction
from relsens.surrogates.differences import Measured

_FINEST_COV = 0.005  # that learning aims at; the correction gets further for less

# Calls for the surrogate. A fit costs their cube, and beyond these the correction gains more from a call.
_LEARNING_CALLS, _CALLS_PER_DIMENSION = 280, 2
_BRIEF_LEARNING_CALLS = 120  # in place of 280, where the budget also pays for sampling
_ROUGH_COV = 0.3  # a surrogate within it has found where the failure domain lies
_BRIEF_COV = 0.05  # a surrogate that is rougher after those will not beat sampling
_RELEARNING_CALLS = 60  # further ones, for regions that the checks have found
_POLISHING_SHARE, _POLISHING_CALLS = 0.1, 20  # of the remaining calls, and at most, beyond the target
_ROUNDS = 4  # of learning and checking
_PATIENCE = (
    6  # batches in a row with a jump in sight, or with an error above Pf itself, after which learning ends
)
_SETTLING_CALLS = 60  # and three for each dimension, before which so large an error is usual

_FEWEST_SAMPLES = 12  # fewer calls would correct nothing
_PROBE_SHARE, _FEWEST_PROBES, _MOST_PROBES = (
    0.1,
    20,
    300,
)  # of the remaining calls, to look for a missed region
_SEARCH_SHARE = 0.35  # of the remaining calls, for those probes and the searches from them
_APART = 0.1  # standard deviations on the wrong side of the predicted surface
_HEAVY = 10  # times Pf: with such a weight, a point is hardly ever among those that correct the surrogate

_FIRST_SHARE = (
    0.4  # of the remaining calls, for a first batch, so that a surprise leaves calls to learn from it
)
_FIRST_CALLS = 1000
_USUAL_CALLS = 5000  # beyond them, the error of integrating on the surrogate is the larger one
_CONVINCING_SAMPLES = 200  # from so many on, the correction's error holds however poor the surrogate is
_RESERVE, _RESERVE_SHARE = 40, 0.04  # calls, for the checks of noise after the run
_UNSETTLED = ("poor-surrogate", "budget-spent", "incomplete-search")


class CorrectedLearning:
    """`steps` gives None where the model does not suit a surrogate, and sampling is left to do better."""

    def __init__(
        self, model: Model, rng: np.random.Generator, goal: Goal, *, fewest_for_sampling: float, ample: float
    ) -> None:
        """Sampling needs `fewest_for_sampling` calls to give anything, and `ample` ones to do all that it can."""
        self.model, self.rng, self.goal = model, rng, goal
        self.fewest_for_sampling, self.ample = fewest_for_sampling, ample
        self._is_brief = model.calls_left > ample + _USUAL_CALLS
        self._allowed = _CALLS_PER_DIMENSION * model.dimension + (
            _BRIEF_LEARNING_CALLS if self._is_brief else _LEARNING_CALLS
        )
        budget = int(min(model.calls + model.calls_left, 2 * _LEARNING_CALLS))
        self.learning = Learning(model, rng, max(goal.target, _FINEST_COV), budget)
        self.failed: Array = np.empty((0, model.dimension))
        """Points at which the model was seen to fail."""
        self.objection = ""
        """Why the surrogate was given up. It completes "because …"."""

    @property
    def _can_sample(self) -> bool:
        return self.model.calls_left >= self.fewest_for_sampling

    def steps(self) -> Generator[Progress, None, Findings | None]:
        try:
            return (yield from self._rounds())
        except (ModelError, np.linalg.LinAlgError) as error:
            if isinstance(error, UndefinedError) or not self._can_sample:
                raise
            self.objection = "it could not be fitted to the calls"
            return None

    def _rounds(self) -> Generator[Progress, None, Findings | None]:
        learning = self.learning
        yield from learning.start()
        for rounds_left in reversed(range(_ROUNDS)):
            yield from self._refine()
            if not self.objection:
                yield from self._polish()
            if self.objection:
                return None
            missed = self._missed_region()
            if missed and rounds_left and self._learns_from(missed.points):
                continue
            if missed and self._can_sample:
                self.objection = "it kept missing failure regions"
                self.failed = np.vstack([missed.points, self.failed])
                return None
            yield from learning.measure()
            spare = self._spare_calls()
            # The integration on the surrogate should not be what limits the corrected result.
            integrated = learning.integrated(learning.cov / math.sqrt(1 + min(spare, _USUAL_CALLS) / 10))
            correction = Correction(
                self.model, learning.posterior, learning.measured.regressions, integrated, self.rng
            )
            if spare < _FEWEST_SAMPLES or not integrated.sampling_errors:
                return self._findings(correction, missed)
            yield from self._correct(
                correction, min(_FIRST_SHARE * spare, _FIRST_CALLS) if spare > _FIRST_CALLS / 2 else spare
            )
            is_refuted = correction.unforeseen > integrated.estimates["pf"].stderr
            if not (is_refuted and rounds_left and self._learns_from(correction.surprises)):
                break
        yield from self._finish(correction)
        return self._findings(correction, missed)

    def _refine(self) -> Iterator[Progress]:
        """Learn until the target is met, the calls for it are spent, or there is an `objection`."""
        learner, jumps = self.learning.learner, 0
        for progress in self.learning.refine():
            yield progress
            jumps = jumps + 1 if self._sees_jump() else 0
            # No further call mends a jump, but a rough surrogate still tells the correction where to look.
            is_stuck = self._is_lost() or (
                jumps >= _PATIENCE and learner.stage.errors.probability < _ROUGH_COV
            )
            if len(learner.calls) >= self._allowed or (self._can_sample and is_stuck):
                break
        self.failed = learner.calls.u[learner.calls.g <= 0]
        if not self._can_sample:
            return
        if not learner.posterior.population.probability > 0:
            self.objection = "it never reached g = 0"
        elif self._is_lost() or (self._is_brief and (jumps or not learner.stage.meets(_BRIEF_COV))):
            self.objection = (
                "g seems to jump" if jumps else f"it was still rough after {len(learner.calls)} calls"
            )

    def _polish(self) -> Iterator[Progress]:
        """Just after the target is met, a call on the surface still gains more than a sample that corrects it."""
        learner, count = (
            self.learning.learner,
            int(min(_POLISHING_SHARE * self._spare_calls(), _POLISHING_CALLS)),
        )
        if self.learning.strategy.has_converged and count >= self.learning.batch:
            learner.learn(refining_points(learner.posterior, count), "refine")
            yield from self._refine()

    def _sees_jump(self) -> bool:
        return any(warning.code == "jump" for warning in warnings(self.learning.strategy, Measured()))

    def _is_lost(self) -> bool:
        learner = self.learning.learner
        has_had_time = len(learner.calls) >= min(_SETTLING_CALLS + 3 * self.model.dimension, self._allowed)
        return has_had_time and all(stage.errors.probability > 1 for stage in learner.stages[-_PATIENCE:])

    def _missed_region(self) -> MissedRegion | None:
        learner, spare = self.learning.learner, self._spare_calls()
        population = learner.posterior.population
        if (probes := int(min(_PROBE_SHARE * spare, _MOST_PROBES))) < _FEWEST_PROBES:
            return None

        def is_unreached(u: Array) -> Mask:
            is_heavy = population.density.log_weight(u) > math.log(_HEAVY * population.probability)
            return is_heavy & (population.side * population.surrogate.margin(u) > _APART)

        pf = learner.stage.estimates["pf"]
        pf = replace(pf, stderr=min(pf.stderr, self.goal.target / 2 * population.probability))
        with self.model.budget(_SEARCH_SHARE * spare):
            return find_missed_region(
                self.model, pf, is_unreached, probes, self.rng, complement=population.side < 0
            )

    def _learns_from(self, u: Array) -> bool:
        """Add a batch of these points to the surrogate, if there are calls to follow that up."""
        learner = self.learning.learner
        if self._spare_calls() < 2 * _RELEARNING_CALLS or len(learner.calls) > 2 * _LEARNING_CALLS:
            return False
        learner.learn(u[: self.learning.batch].clip(-FARTHEST, FARTHEST), "explore")
        self._allowed = max(self._allowed, len(learner.calls) + _RELEARNING_CALLS)
        return True

    def _spare_calls(self) -> int:
        return int(self.model.calls_left - min(_RESERVE, _RESERVE_SHARE * self.model.calls_left))

    def _correct(self, correction: Correction, calls: float) -> Iterator[Progress]:
        yield Progress(
            min(correction.samples / _USUAL_CALLS, 1.0),
            "Correcting the surrogate",
            self._estimates(correction)["pf"],
        )
        with contextlib.suppress(BudgetSpent):  # the differences took more calls than usual
            correction.add(int(min(calls, MOST_AT_ONCE)))

    def _finish(self, correction: Correction) -> Iterator[Progress]:
        """Go on for the usual number of calls, and beyond it if the goal needs that and sampling cannot take over."""
        usual, last = self.model.calls + _USUAL_CALLS - _FIRST_CALLS, self.model.calls + self._spare_calls()
        for _ in range(math.ceil(2 * self.ample / MOST_AT_ONCE)):
            is_done = (
                self.model.calls_left >= self.ample or self.goal.shortfall(self._estimates(correction)) <= 1
            )
            if (calls := (min(usual, last) if is_done else last) - self.model.calls) < max(
                _FEWEST_SAMPLES, correction.samples / 10
            ):
                return
            yield from self._correct(correction, calls)

    def _is_convincing(self, correction: Correction) -> bool:
        return correction.samples >= _CONVINCING_SAMPLES

    def _estimates(self, correction: Correction) -> dict[str, Estimate]:
        if not correction.samples:
            return correction.integrated.estimates
        is_settled = self.learning.strategy.has_converged and not self._sees_jump()
        return correction.corrected(trusts_surrogate=is_settled or not self._is_convincing(correction))

    def _findings(self, correction: Correction, missed: MissedRegion | None) -> Findings:
        findings = self.learning.findings(self._estimates(correction))
        found, notes = (
            list(findings.warnings),
            ["Chose active learning, because the calls are limited.", *findings.notes],
        )
        if self._is_convincing(correction):
            found = [item for item in found if not (item.code in _UNSETTLED and "pf" in item.affects)]
            # The correction counts signs, so a jump no longer bears on Pf or on the score function.
            found = [
                Caveat(item.code, item.finding, item.remedy, correction.rate_keys)
                if item.code == "jump"
                else item
                for item in found
                if item.code != "jump" or correction.rate_keys
            ]
        if missed:
            found.append(missed.warning("The surrogate missed", "Raise max_calls."))
        if correction.samples:
            notes.append(
                f"A sample of {correction.samples:,} further points corrected the surrogate, which had misjudged "
                f"{correction.misjudged:,} of them. Half were chosen where that was likeliest."
            )
        return replace(findings, warnings=tuple(found), notes=tuple(notes))
