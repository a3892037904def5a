"""Finished runs as the calls of a learner: their values of g, and where they lie in standard normal space."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from relsens.arrays import Array, Indices, Inputs, squared_distances
from relsens.dependence.conditional import spread_points
from relsens.distributions.base import Distribution
from relsens.errors import ModelError, ProblemError
from relsens.formatting import listed
from relsens.limit_states.calling import ON_ERROR_HINT
from relsens.limit_states.formula import Formula
from relsens.limit_states.runs import FinishedRuns, RunData
from relsens.problem.problem import Problem
from relsens.surrogates.calls import MOST_MODES, Calls
from relsens.surrogates.coordinates import FARTHEST, Coordinates
from relsens.surrogates.pieces import CutSets

SAME = 1e-6
"""The relative difference within which a column holds the problem's own value."""
MOST_RUNS = 300
"""That a surrogate rests on, since the cost of a fit grows with their cube."""
_CORRECTIONS = (
    8  # of the linear map from normal scores to u, which is exact unless there is a copula or a parent
)


def data_of(runs: FinishedRuns, problem: Problem) -> RunData:
    data = runs.read({name: item.size for name, item in problem.variables.items()}, problem.parameters)
    for name in data.columns.keys() & problem.variables.keys():
        unit, column = problem.variables[name].unit, data.columns[name][0]
        if unit and column.unit and _spelling(unit) != _spelling(column.unit):
            raise ProblemError(
                f"The column {column.heading[:60]!r} and the variable {name}, in {unit[:20]}, differ in their units, "
                "which are never converted.",
                "limit_state",
            )
    return data


def _spelling(unit: str) -> str:
    return unit.translate(str.maketrans("²³⁴", "234", " ^*·⋅")).replace("N/mm2", "MPa")


def modes_of(runs: FinishedRuns) -> tuple[list[Formula], CutSets]:
    """The parts of the formula that get a surrogate each, and how they combine."""
    modes = [mode for mode in runs.formula.modes if isinstance(mode, Formula)]
    return (modes, runs.cut_sets) if 1 < len(modes) <= MOST_MODES else ([runs.formula], ((0,),))


def calls_of(
    runs: FinishedRuns, data: RunData, coordinates: Coordinates, reference: Mapping[str, Any]
) -> Calls:
    """`reference` has the value of every name in the formula that is no column. Failed runs follow `on_error`."""
    problem, count = coordinates.model.problem, len(data)
    inputs = {**repeated(reference, count), **data.inputs, **data.outputs}
    modes, cut_sets = modes_of(runs)
    values = np.array([np.broadcast_to(mode.value(inputs), count) for mode in modes], float)
    is_failed = np.isnan([*values, *data.outputs.values()]).any(axis=0)
    if is_failed.any() and problem.on_error == "stop":
        rows = listed([str(line) for line in data.lines[is_failed]])
        raise ModelError(f"The runs give no value of g in row {rows}. {ON_ERROR_HINT}", "limit_state")
    values[:, is_failed] = {"fail": -np.inf, "safe": np.inf}.get(problem.on_error, np.nan)
    return Calls(
        standard_points(problem, inputs), values, cut_sets, ("table",) * count, coordinates.columns(inputs)
    )


def repeated(point: Mapping[str, Any], count: int) -> dict[str, Any]:
    """The variables of one point at so many points. Parameters stay numbers."""
    return {name: item.repeat(count, axis=0) if np.ndim(item) else item for name, item in point.items()}


def normal_scores(marginal: Distribution, x: Array) -> Array:
    """Φ⁻¹ of the probability below each value, with half of the value's own."""
    z = marginal.law.to_normal(x)
    if marginal.steps is not None:
        z = ndtri((ndtr(z) + ndtr(marginal.law.to_normal(np.nextafter(x, -np.inf)))) / 2)
    return np.nan_to_num(z).clip(-FARTHEST, FARTHEST)


def standard_points(problem: Problem, inputs: Inputs) -> Array:
    """The points u that come nearest to giving these values of the variables.

    The surrogate takes the values themselves, so u only has to tell which runs lie near each other and near g = 0.
    """
    transform = problem.transform
    names = [
        name for name, item in transform.marginals.items() if name in problem.used and not item.is_constant
    ]

    def scores(x: Inputs) -> Array:
        return np.column_stack(
            [normal_scores(problem.variables[name], np.asarray(x[name])) for name in names]
        )

    wanted, sample = scores(inputs), spread_points(problem.dimension)
    if transform.independent:
        return wanted
    to_u = np.linalg.lstsq(scores(transform.to_physical(sample)), sample, rcond=1e-8)[0]
    u = (wanted @ to_u).clip(-FARTHEST, FARTHEST)
    misfits, shares = wanted - scores(transform.to_physical(u)), np.ones((len(u), 1))
    for _ in range(_CORRECTIONS):
        trial = (u + shares * misfits @ to_u).clip(-FARTHEST, FARTHEST)
        left = wanted - scores(transform.to_physical(trial))
        is_better = np.linalg.norm(left, axis=1) < np.linalg.norm(misfits, axis=1)
        u[is_better], misfits[is_better] = trial[is_better], left[is_better]
        shares[~is_better] /= 2
    return u


def most_telling(calls: Calls) -> Indices:
    """The rows to fit: of too many, half nearest to g = 0, and the others as far from these as can be."""
    if len(calls) <= MOST_RUNS:
        return np.arange(len(calls))
    chosen = np.argsort(np.abs(calls.g), kind="stable")[: MOST_RUNS // 2].tolist()
    distances = squared_distances(calls.u, calls.u[chosen]).min(axis=1)
    distances[chosen] = -1
    for _ in range(MOST_RUNS - len(chosen)):
        chosen.append(row := int(np.argmax(distances)))
        distances = np.minimum(distances, squared_distances(calls.u, calls.u[[row]])[:, 0])
        distances[row] = -1
    return np.sort(chosen)
