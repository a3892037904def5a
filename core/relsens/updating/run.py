"""A run on a problem with evidence or time.

Pf given the evidence is a ratio of two integrals of the likelihood: over the lives that fail, and over all.

1. Take the problem apart into g in one period, which is an ordinary limit state, and the likelihood (`Space`).
2. Approximate the variables given the measurements by normal densities (`frames_of`).
3. Find where the events hold, and where g ≤ 0 beside them, by subset simulation and design points (`explore`).
4. Draw lives from densities around those places, refitted by cross-entropy if need be (`Pilots`, `Sampler`).
5. Form the ratios, for Pf, each derivative and each period (`Ratios`).
6. Do the same without the evidence, for the prior Pf.
"""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from relsens.answers.assembly import assemble
from relsens.base import Method, Progress, drive
from relsens.caveats import Caveat
from relsens.checks.review import reviewed
from relsens.errors import BudgetSpent
from relsens.external.dispatch import Dispatch
from relsens.formatting import listed
from relsens.methods.automatic.goal import Goal
from relsens.methods.importance import ImportanceSampling
from relsens.methods.monte_carlo import MonteCarlo
from relsens.problem.evidence import NO_EVIDENCE
from relsens.problem.problem import Problem
from relsens.result import Estimate, Findings, Periods, Result
from relsens.updating.integral import Integral, Integrated
from relsens.updating.outputs import OtherEntries
from relsens.updating.plan import USUAL_COV, Plan
from relsens.updating.space import Space

_POSTERIOR_SHARE = 0.7  # of the budget
# The prior Pf is only there for comparison. It stops at twice the target CoV, or at this share of the calls so far.
_PRIOR_ALLOWANCE, _PRIOR_CALLS = 2, 0.6


def updated(
    problem: Problem,
    method: Method,
    seed: int | None,
    rng: np.random.Generator,
    dispatch: Dispatch,
    started: float,
) -> Result:
    """The result of `method`, which is one of `UPDATING_METHODS`. The run began at the time `started`."""
    space = Space.of(problem, dispatch)
    model = space.model
    with model.budget(method.call_limit - model.calls):
        after, before = drive(_steps(space, method, rng), dispatch.report)
        if dispatch.finds_mixing(model.counter):
            after, before = drive(_steps(space, method, rng), dispatch.report)
        findings = reviewed(after.findings, model, dispatch.first_error)
    notes = dispatch.notes()
    if isinstance(state := model.limit_state, OtherEntries):
        notes.append(f"Of what the function returns, only {listed(state.names)} counts for failure.")
    warnings = [*findings.warnings, *_unused_settings(method, problem)]
    if before is not after:
        doubts = before.findings.warnings
        warnings += [
            Caveat(item.code, item.finding, item.remedy, ()).within("Before the evidence:") for item in doubts
        ]
    findings = replace(findings, warnings=tuple(warnings), notes=(*findings.notes, *notes))
    result = assemble(problem, method, seed, model, findings, started, has_modes=False)
    if problem.timeline is not None:
        cumulative = Periods(after.cumulative | {space.periods: findings.pf})
        result = replace(result, cumulative=cumulative, annual=after.annual)
        if before is not after:
            result = replace(result, prior_cumulative=before.cumulative, prior_annual=before.annual)
    return result if before is after else replace(result, before_evidence=before.findings.pf)


def _steps(
    space: Space, method: Method, rng: np.random.Generator
) -> Generator[Progress, None, tuple[Integrated, Integrated]]:
    """With the evidence and without it."""
    model, plan = space.model, _plan(space, method)
    space.check_evidence()
    if not space.evidence.entries:
        found = yield from Integral(space, plan, rng).steps()
        return found, found
    with model.budget(_POSTERIOR_SHARE * model.calls_left):
        after = yield from Integral(space, plan, rng).steps()
    plan = replace(
        plan,
        goal=Goal.of(model, _PRIOR_ALLOWANCE * plan.goal.target, ()),
        is_prior=True,
        ample_calls=(1 + _PRIOR_CALLS) * model.calls,
    )
    steps = Integral(replace(space, evidence=NO_EVIDENCE), plan, rng).steps()
    try:
        return after, (yield from _before_the_evidence(steps))
    except BudgetSpent:  # the answer is worth having without its prior
        spent = Caveat("budget-spent", "The budget left too few calls for an estimate.", "Raise max_calls.")
        return after, Integrated(
            Findings(Estimate(math.nan, math.nan, "none"), {}, (spent,)), Periods(), Periods()
        )


def _before_the_evidence(
    steps: Generator[Progress, None, Integrated],
) -> Generator[Progress, None, Integrated]:
    """The steps, without a Pf so far, which would pass for the answer."""
    while True:  # ends with the generator, whose own loops are capped
        try:
            step = next(steps)
        except StopIteration as end:
            return end.value
        yield Progress(step.fraction, "Pf before the evidence")


def _plan(space: Space, method: Method) -> Plan:
    settings, is_plain = method.settings(), method.key == MonteCarlo.key
    has_goal = settings["samples"] is None
    goal = Goal.of(
        space.model, settings["target_cov"] if has_goal else USUAL_COV, (has_goal and settings["keys"]) or ()
    )
    return Plan(
        MonteCarlo.title if is_plain else ImportanceSampling.title, goal, settings["samples"], is_plain
    )


def _unused_settings(method: Method, problem: Problem) -> list[Caveat]:
    if not isinstance(method, MonteCarlo):
        return []
    remedy = f"With {problem.extras}, this method takes only the number of samples."
    return [
        Caveat("unused-setting", f"The setting {name} had no effect on this run.", remedy, ())
        for name in method.changed()
        if name != "samples" and name not in method.idle_settings()
    ]
