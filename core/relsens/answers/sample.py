"""From a method's record to the sample that its result offers."""

import math

import numpy as np

from relsens.arrays import Array
from relsens.limit_states.formula import Formula
from relsens.physical.sample import Sample
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.sensitivity.sample import DomainSample, record_of


def is_cheap(problem: Problem) -> bool:
    """Whether g may be evaluated again without the user having asked for it."""
    return isinstance(problem.limit_state, Formula)


def weighted_points(result: Result) -> DomainSample | None:
    """The run's points with weights that are unbiased in the failure domain, if it has such points."""
    return record_of(result.details).weighted_points(result.problem, result.seed)


def mode_values(result: Result, points: DomainSample) -> Array:
    """Each mode's g at the points, shape (modes, n); NaN where only a further call of the model would tell."""
    state, inputs = points.model.stated.limit_state, points.model.inputs(points.u)
    if is_cheap(result.problem) or record_of(result.details).is_predicted:
        return state.mode_values(inputs)
    return state.remembered_modes(inputs, len(points.g))


def sample_of(result: Result) -> Sample | None:
    """`weighted_points` for the user: with g as it was stated, and scaled to the Pf that is reported."""
    if (points := weighted_points(result)) is None:
        return None
    failed, pf = points.g <= 0, result.pf.value
    if record_of(result.details).knows_g:
        g = points.g
        if points.model.stated is not points.model and len(g):  # the run saw the modes on a common scale
            stated = points.model.stated.limit_state.from_modes(mode_values(result, points))
            g = np.where(np.isfinite(g), stated, g)
    elif is_cheap(result.problem):
        g = points.model.values(points.u, allow_nan=True)
    else:
        g = np.full(len(failed), math.nan)
    probabilities = points.weight / points.count
    if (total := probabilities[failed].sum()) > 0:
        probabilities[failed] *= pf / total
    elif pf > 0:
        return None
    return Sample(result.problem, points.u, g, failed, probabilities)
