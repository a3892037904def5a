"""The automatic method: one plan, which goes as far as the budget allows.

1. Learn a surrogate of g from a few dozen calls (`Learning`).
2. Probe for regions that it has missed, and correct it by sampling the model (`CorrectedLearning`).
3. Sample without the surrogate, by the estimator that suits the problem best (`SamplingPlan`).
4. Check the two answers against each other, and keep the more precise value of each quantity (`_combined`).

Step 3 runs if the calls for all of it are left, or if the model does not suit a surrogate. Steps 1 and 2 are left out
where calls are cheaper than the fit (`Auto._learns`). A linear structure under random excitation has a method
of its own.
"""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import param

from relsens import limits
from relsens.base import Method, Steps
from relsens.caveats import Caveat
from relsens.formatting import listed, percent
from relsens.limit_states.runs import FinishedRuns
from relsens.methods.active_learning import ActiveLearning
from relsens.methods.automatic.estimators import TYPICAL_PF
from relsens.methods.automatic.goal import NEAR_ZERO_SHARE, Goal
from relsens.methods.automatic.learning import CorrectedLearning
from relsens.methods.automatic.sampling import SamplingPlan
from relsens.methods.first_excursion import FirstExcursion
from relsens.model.model import Model
from relsens.result import Findings
from relsens.runs.estimating import estimate_from_runs
from relsens.search.switches import switches_of
from relsens.sensitivity.agreement import disagree

# The calls that sampling needs to give anything: two levels of chains, a search and a small sample.
_FEWEST_CALLS, _FEWEST_PER_DIMENSION = 150, 5
# Those that it takes when nothing limits it. Finite differences add to them for each variable and design parameter.
_AMPLE_CALLS, _AMPLE_PER_DIMENSION, _AMPLE_PER_KEY = 20_000, 300, 2000
_MOST_SURROGATE_DIMENSIONS = (
    100  # beyond it, learning takes about as many calls as the search for a design point
)
_AGREEMENT = 3.5  # standard errors, by which the surrogate's answer and that of sampling may differ
_OF_THE_MODEL = ("missed-region", "jump", "kink", "noise", "failed-calls")  # true, whichever answer is kept

_TOLERATED_MISS = 1.25  # times the target; an error is itself only known to about a quarter
_SPENT = 0.8  # of the budget; the rest is too little for a further stage

_PILOT_EXCURSIONS, _FEWEST_EXCURSIONS = 200, 500
_EXCURSION_RESERVE = 40  # calls, for the checks after the run
_EXCURSION_COST = 1.05  # times the pilot run's calls for a sample, which vary a little
_EXCURSION_MARGIN = 1.3  # on the samples that so small a pilot run calls for

_MORE_SAMPLES = "Use more samples."
_MORE_CALLS = "Lower target_cov, and raise max_calls if the run has reached it."
_SECOND_OPINION = "Compare with subset simulation, or with directional sampling in few dimensions."


class Keys(param.List):
    """Names of derivatives. Text is split at the commas that lie outside brackets, as in "w, rho(R,S)"."""

    def __set__(self, owner: Any, value: Any) -> None:
        if isinstance(value, str):
            value = [key.strip() for key in re.split(r",(?![^(]*\))", value) if key.strip()]
        super().__set__(owner, list(value) or None if isinstance(value, list | tuple) else value)


class Auto(Method):
    """Choose an estimator by trying those that suit the problem. The result's `notes` say which won, and why.

    Where an estimator suits the problem well, the result is far more precise than `target_cov` at no further
    cost. With a lower `max_calls`, the run starts with active learning, and spends further calls on correcting and
    checking that answer. To stop as soon as a surrogate meets the target, use `ActiveLearning`.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.Auto(target_cov=0.01, keys=["w"]), rng=0)
    >>> result.sensitivities["w"].cov < 0.01
    True
    """

    key, title = "auto", "Automatic"

    target_cov = param.Number(
        0.02,
        bounds=(1e-5, 0.5),
        doc="Sampling goes on until Pf, and each derivative in keys, has at most this CoV.",
    )
    max_calls = param.Integer(
        2_000_000, bounds=(30, limits.SAMPLES), doc="The budget: calls of g in all, derivatives included."
    )
    samples = param.Integer(
        None,
        bounds=(10, limits.SAMPLES),
        doc="So many samples of importance sampling or Monte Carlo, instead of a target CoV.",
    )
    keys = Keys(
        None, item_type=str, doc="The derivatives that must meet target_cov as well, such as w,X.std."
    )

    @property
    def call_limit(self) -> float:
        return self.max_calls

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        if isinstance(model.limit_state, FinishedRuns):
            return (yield from estimate_from_runs(model, rng, self.target_cov))
        goal = Goal.of(model, self.target_cov, self.keys or ())
        with model.budget(self.max_calls - model.calls):
            findings = yield from self._plan(model, rng, goal)
        findings = replace(findings, warnings=tuple(map(self._with_own_remedy, findings.warnings)))
        if self.samples or findings.pf.upper_bound is not None:
            return findings
        return self._judged(findings, goal, model.calls)

    def _plan(self, model: Model, rng: np.random.Generator, goal: Goal) -> Steps:
        if FirstExcursion.objection(model.problem) is None:
            return (yield from self._first_excursion(model, rng, goal))
        fewest, ample = _FEWEST_CALLS + _FEWEST_PER_DIMENSION * model.dimension, _ample_calls(model)
        if not self._learns(model, fewest, ample):
            return (yield from SamplingPlan(model, rng, goal, self.samples).steps())
        learning = CorrectedLearning(model, rng, goal, fewest_for_sampling=fewest, ample=ample)
        learnt = yield from learning.steps()
        if learnt is not None and model.calls_left < ample:
            return learnt
        sampled = yield from SamplingPlan(model, rng, goal).steps(learning.failed)
        if learnt is not None:
            return _combined(learnt, sampled)
        return replace(
            sampled,
            notes=(*sampled.notes, f"A surrogate was tried and given up, because {learning.objection}."),
        )

    def _learns(self, model: Model, fewest: float, ample: float) -> bool:
        """Whether to start with a surrogate, given the `fewest` and the `ample` calls for sampling."""
        if self.samples or ActiveLearning.objection(model.problem):
            return False
        if model.calls_left < fewest:
            return True
        # A fit takes seconds. That pays for a model whose budget the user had reason to lower, but not for a formula.
        are_calls_cheap = model.is_formula or self.max_calls >= self.declared()["max_calls"].default
        # Sampling knows where a formula jumps, and how that boundary moves.
        has_known_jumps = any(switch.names for switch in switches_of(model, TYPICAL_PF).found)
        is_sampling_better = has_known_jumps or model.dimension > _MOST_SURROGATE_DIMENSIONS
        return not (is_sampling_better or (are_calls_cheap and model.calls_left >= ample))

    def _first_excursion(self, model: Model, rng: np.random.Generator, goal: Goal) -> Steps:
        method, before = FirstExcursion(), model.calls
        pilot = method.replace(samples=max(min(_PILOT_EXCURSIONS, self.max_calls // 10), 4))
        findings = yield from pilot.steps(model, rng)
        room = (model.calls_left - _EXCURSION_RESERVE) / (
            _EXCURSION_COST * (model.calls - before) / pilot.samples
        )
        shortfall = goal.shortfall(
            {"pf": findings.pf, **findings.sensitivities},
            math.sqrt(NEAR_ZERO_SHARE * max(room, 0) / pilot.samples),
        )
        wanted = self.samples or max(_EXCURSION_MARGIN * pilot.samples * shortfall**2, _FEWEST_EXCURSIONS)
        findings = yield from method.replace(samples=max(10, int(min(wanted, room)))).steps(model, rng)
        return findings.adding(notes=("Chose the first-excursion method, because the structure is linear.",))

    def idle_settings(self) -> dict[str, str]:
        remedy = "Leave out samples, which fixes the length of the run."
        return dict.fromkeys(("target_cov", "keys"), remedy) if self.samples else {}

    def _with_own_remedy(self, warning: Caveat) -> Caveat:
        """The estimators give advice about their own settings, which the user of `auto` does not have."""
        remedies = {
            "few-samples": _MORE_SAMPLES if self.samples else _MORE_CALLS,
            "stuck-chains": _SECOND_OPINION,
            "missed-region": _SECOND_OPINION,
            "bound-only": "Check the sign of g (failure is g <= 0), and raise max_calls if the run has reached it.",
        }
        return warning.advising(remedies.get(warning.code, warning.remedy))

    def _judged(self, findings: Findings, goal: Goal, calls: int) -> Findings:
        """Say where the goal was missed."""
        found = {"pf": findings.pf, **findings.sensitivities}
        goal.shortfall(found, 1.0)
        missed = [
            key
            for key in ("pf", *goal.keys)
            if key in found and found[key].cov > _TOLERATED_MISS * self.target_cov
        ]
        if small := [key for key in missed if key in goal.near_zero]:
            note = (
                f"The derivative with respect to {listed(small)} is near zero, so the target was not applied to "
                "its CoV. Its interval shows how small it is."
            )
            findings = replace(findings, notes=(*findings.notes, note))
        if short := [key for key in missed if key not in small]:
            names = listed(["Pf" if key == "pf" else key for key in short])
            finding = (
                f"The run made {calls:,} of the {self.max_calls:,} calls allowed, and ended at a CoV of "
                f"{percent(max(found[key].cov for key in short))} on {names}, "
                f"short of the target of {percent(self.target_cov)}."
            )
            if calls >= _SPENT * self.max_calls:
                warning = Caveat("budget-spent", finding, "Raise max_calls.", short)
            else:
                warning = Caveat("target-missed", finding, "Raise max_calls or target_cov.", short)
            findings = findings.adding(warnings=(warning,))
        return findings


def _ample_calls(model: Model) -> float:
    if model.limit_state.exact_gradient:
        return _AMPLE_CALLS
    unscored = len(model.keys) - len(model.score_keys)
    return _AMPLE_CALLS + _AMPLE_PER_DIMENSION * model.dimension + _AMPLE_PER_KEY * unscored


def _combined(learnt: Findings, sampled: Findings) -> Findings:
    """The more precise value of each quantity, if the two agree. Otherwise sampling wins, which assumes less."""
    own, other = ({"pf": item.pf, **item.sensitivities} for item in (learnt, sampled))
    if disputed := disagree(own, other, _AGREEMENT):
        names = listed(["Pf" if key == "pf" else key for key in disputed])
        finding = (
            f"Sampling and a corrected surrogate disagree on {names}. The values shown are those of sampling."
        )
        warning = Caveat(
            "estimators-disagree", finding, _SECOND_OPINION, ["pf"] if "pf" in disputed else disputed
        )
        return sampled.adding(warnings=(warning,))
    doubted = {key for warning in learnt.warnings for key in warning.affects}
    if "pf" in doubted:
        return sampled
    kept = {
        key: item
        for key, item in own.items()
        if key not in doubted and not (key in other and other[key].stderr < item.stderr)
    }
    # The errors of the two runs are independent.
    found = {
        key: item if (key in kept) == ("pf" in kept) else replace(item, pf_correlation=0.0)
        for key, item in (other | kept).items()
    }
    warnings = [
        warning
        for warning in sampled.warnings
        if warning.code in _OF_THE_MODEL
        or not kept.keys() >= (set(found) if "pf" in warning.affects else set(warning.affects))
    ]
    note = (
        "A corrected surrogate from earlier calls agrees, and gives the values for which it is more precise."
    )
    return replace(
        sampled,
        pf=found.pop("pf"),
        sensitivities=found,
        warnings=tuple(warnings),
        notes=(*sampled.notes, note),
    )
