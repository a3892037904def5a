"""The probability of each failure mode of a system.

A mode's probability comes from the run's own sample if enough points fail in it. Otherwise a formula gets a short
further run. A Python function or a program is not called again, so there the answer is a first-order value,
a bound or NaN.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from relsens.answers.sample import is_cheap, mode_values, weighted_points
from relsens.arrays import Mask, effective_count
from relsens.base import Method, drive
from relsens.caveats import Caveat
from relsens.errors import RelsensError
from relsens.formatting import listed
from relsens.methods.auto import Auto
from relsens.methods.monte_carlo import MonteCarlo
from relsens.methods.registry import METHODS
from relsens.model.model import Model
from relsens.physical.design_points import Found
from relsens.result import Estimate, Modes, Result
from relsens.sensitivity.running_mean import RunningMean
from relsens.sensitivity.sample import record_of

_RESOLVED, _USABLE = 200, 30  # effective failed points of a mode
_MOST_RUNS = 24
_CALLS_PER_RUN, _COORDINATES_PER_RUN = 200_000, 20_000_000
_UNKNOWN = Estimate(math.nan, math.nan, "none")


def mode_probabilities(result: Result, names: Sequence[str], found: Sequence[Found]) -> Modes:
    """`found` holds the run's design points."""
    sampled = _from_sample(result) if names else {}
    modes, warnings, runs = Modes(), [], _MOST_RUNS if is_cheap(result.problem) else 0
    for index, name in enumerate(names):
        estimate, points = sampled.get(index, (_UNKNOWN, 0.0))
        if points < _RESOLVED and runs:
            estimate, own = _own_run(result, index)
            warnings += [warning.within(f"Mode {name}:") for warning in own]
            runs -= 1
        elif points < _USABLE and not estimate.value > 0:
            betas = [point.beta for point in found if point.modes == (index,) and point.beta > 0]
            if betas:
                estimate = Estimate(float(ndtr(-min(betas))), math.nan, "FORM approximation")
        modes[name] = estimate
    if unknown := [name for name, item in modes.items() if math.isnan(item.value)]:
        warnings.append(
            Caveat(
                "unsuited-method",
                f"This run does not give the probability of the mode {listed(unknown)}.",
                "Estimate it as a problem of its own, or use Monte Carlo or subset simulation.",
            )
        )
    modes.warnings = tuple(warnings)
    return modes


def _own_run(result: Result, index: int) -> tuple[Estimate, Sequence[Caveat]]:
    """By the same approximation as the result's, so that the two can be compared; else by sampling."""
    budget = min(_CALLS_PER_RUN, max(_COORDINATES_PER_RUN // result.problem.dimension, 1000))
    is_approximation = result.method in ("form", "sorm")
    method: Method = METHODS[result.method](**result.settings) if is_approximation else Auto(max_calls=budget)
    model = Model(result.problem, result.problem.limit_state.modes[index])
    try:
        findings = drive(method.steps(model, np.random.default_rng([result.seed or 0, 2, index])))
    except RelsensError as error:
        return _UNKNOWN, [Caveat("unsuited-method", str(error))]
    # The derivatives are dropped, and the user can change neither the budget nor the method of this run.
    warnings = [
        warning.advising("Estimate that mode as a problem of its own.")
        for warning in findings.warnings
        if "pf" in warning.affects and warning.code not in ("budget-spent", "target-missed")
    ]
    return replace(findings.pf, estimator=f"{findings.pf.estimator}, own run", pf_correlation=0.0), warnings


def _from_sample(result: Result) -> dict[int, tuple[Estimate, float]]:
    """For each mode whose failure domain the sample covers: its probability and its effective failed points."""
    record = record_of(result.details)
    if not (record.knows_g or is_cheap(result.problem)):
        return {}
    if (points := weighted_points(result)) is None or not len(points.g) or not result.pf.value > 0:
        return {}
    state, failed, pf = points.model.stated.limit_state, points.g <= 0, result.pf
    covers_all = record.covers_safe_domain or pf.estimator == MonteCarlo.title
    # A mode that fails the system by itself lies within the failure domain, at which the other methods aim.
    covered = [
        i for i in range(len(state.modes)) if covers_all or ((i,) in state.cut_sets and pf.value < 0.5)
    ]
    if not covered or not failed.any():
        return {}
    values, weight = mode_values(result, points), points.weight.copy()
    hits, is_forgotten = values <= 0, np.isnan(values).all(axis=0) & np.isfinite(points.g)
    for side in (
        (failed, ~failed) if len(covered) > sum(len(cut) == 1 for cut in state.cut_sets) else (failed,)
    ):
        # The other points stand in for a few whose modes a very long run no longer remembers.
        if (lost := weight[side & is_forgotten].sum() / (weight[side].sum() or 1.0)) > 0.1:
            return {}
        weight[side] *= ~is_forgotten[side] / (1 - lost)

    def mean(terms: np.ndarray) -> Estimate:
        running = RunningMean(1, points.sizes).add((weight * terms)[:, None], points.count, points.groups)
        return running.estimates(pf.estimator)[0]

    own = mean(failed)

    def probability(hit: Mask) -> Estimate:
        direct = mean(hit)
        if math.isclose(own.value, pf.value, rel_tol=1e-9):
            return replace(direct, pf_correlation=0.0)
        # Pf is known better than from these points, which then only give the mode's share of it.
        share = direct.value / own.value
        residual = mean(hit - share * failed)
        stderr = math.hypot(residual.stderr * pf.value / own.value, share * pf.stderr)
        return Estimate(
            min(share * pf.value, 1.0), stderr, pf.estimator, min(residual.dof, pf.dof), limits=(0.0, 1.0)
        )

    found = {}
    for index in covered:
        estimate, count = probability(hits[index]), effective_count(points.weight[hits[index]])
        if not count or (count < _USABLE and not covers_all):
            # What the sample can have missed of the mode, it has missed of Pf too.
            missed = max(
                3 * pf.value / effective_count(points.weight[failed]), 0 if covers_all else 2 * pf.stderr
            )
            estimate = Estimate.bounded_by(estimate.interval()[1] + missed, pf.estimator)
        found[index] = estimate, count
    return found
