"""Finished runs as the first calls of active learning on a model that can be called."""

from dataclasses import replace

import numpy as np

from relsens.errors import SettingsError
from relsens.limit_states.runs import FinishedRuns
from relsens.model.model import Model
from relsens.runs.placing import SAME, calls_of, data_of, most_telling
from relsens.surrogates.calls import Calls, cut_sets_of, mode_values
from relsens.surrogates.coordinates import Coordinates

_MOST_MISFIT = 0.05  # of the range of g over the runs; more than rounding or an inexact point explains


def first_calls(runs: FinishedRuns, model: Model) -> Calls | None:
    """The runs at the problem's own parameters, after one call that shows them to be of this model."""
    data = data_of(runs, model.problem)
    coordinates, centre = Coordinates(model), model.inputs(np.zeros((1, model.dimension)))
    if missing := [name for name in coordinates.names if name not in {*data.inputs, *runs.formula_names}]:
        raise SettingsError(f"The table of runs has no column for the variable {missing[0]}.", "runs")
    if not len(data):
        return None
    is_own = np.ones(len(data), bool)
    for name in (data.inputs.keys() & centre.keys()) - set(coordinates.names):
        is_own &= np.isclose(data.inputs[name], centre[name], SAME, 0).reshape(len(data), -1).all(axis=1)
    calls = calls_of(runs, data, coordinates, centre).take(np.flatnonzero(is_own))
    if not np.isfinite(calls.g).any():
        raise SettingsError(
            "None of the runs has an output and the problem's values of the parameters.", "runs"
        )
    calls = calls.take(most_telling(calls))
    _check_one(calls, coordinates)
    return replace(calls, cut_sets=cut_sets_of(model))


def _check_one(calls: Calls, coordinates: Coordinates) -> None:
    rows = np.flatnonzero(np.isfinite(calls.values).all(axis=0))
    assert calls.table_x is not None
    offsets = np.abs(
        coordinates.plain(coordinates.at(calls.u[rows])) - coordinates.plain(calls.table_x[rows])
    )
    # Far from the median, a wrong unit or scale shows most. But u must give the run's own inputs.
    row = rows[np.argmin(100 * offsets.max(axis=1) - np.linalg.norm(calls.u[rows], axis=1).clip(0, 3))]
    found, stated = mode_values(coordinates.model, calls.u[[row]])[:, 0], calls.values[:, row]
    if len(found) != len(stated):
        raise SettingsError(
            f"The model has {len(found)} failure modes, and the formula of the runs {len(stated)}. Write that as "
            "the min() of the same modes, in the same order.",
            "runs",
        )
    ranges = np.ptp(calls.values[:, rows], axis=1)
    if np.any(wrong := np.abs(found - stated) > _MOST_MISFIT * np.where(ranges > 0, ranges, np.abs(stated))):
        raise SettingsError(
            f"The runs are not those of this model: one of them gives g = {stated[wrong][0]:.4g}, where a call gives "
            f"{found[wrong][0]:.4g}. Check their formula and their units.",
            "runs",
        )
