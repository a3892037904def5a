"""`next_runs`: one batch of active learning, for a user who makes the runs by other means."""

import numbers
from typing import TYPE_CHECKING

import numpy as np

from relsens.arrays import Array
from relsens.errors import SettingsError
from relsens.limit_states.runs import FinishedRuns
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.runs.fitted import Table, TableStrategy
from relsens.seeds import Seed, seeded, takes_seed
from relsens.surrogates.acquisition import first_points, refining_points

if TYPE_CHECKING:
    import pandas as pd

_MOST_RUNS = 200  # in one batch
_TARGET_COV = 0.02  # from this accuracy on, the search for further failure modes goes first
_SPARE = 6  # runs beyond one for each variable, from which on a surrogate can choose the next ones


@takes_seed
def next_runs(problem: Problem, count: int = 8, *, rng: Seed = None) -> "pd.DataFrame":
    """The runs that would do most for the accuracy of Pf and its derivatives.

    Make them by any means, append them to the table with their outputs, and ask again.

    Parameters
    ----------
    problem : Problem
        Its limit state is a `Runs`, whose table may be empty.
    count : int
        How many runs to propose. Few at a time need the fewest in all.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.

    Returns
    -------
    pandas.DataFrame
        A row for each run, and a column for each input of the model, headed as in the table.

    Examples
    --------
    >>> import relsens as rs
    >>> variables = {"E": rs.Lognormal(mean=210, cov=0.05), "F": rs.Gumbel(mean=10, cov=0.2)}
    >>> model = rs.Runs({}, output="u", formula="30 - output")
    >>> runs = next_runs(rs.Problem(variables=variables, limit_state=model), 8, rng=0)
    >>> runs.shape, list(runs)
    ((8, 2), ['E', 'F'])
    """
    import pandas as pd

    if not (isinstance(problem, Problem) and isinstance(problem.limit_state, FinishedRuns)):
        raise SettingsError("next_runs needs a problem whose model is a table of runs; see relsens.Runs.")
    if isinstance(count, bool) or not isinstance(count, numbers.Integral) or not 1 <= count <= _MOST_RUNS:
        raise SettingsError(
            f"The number of runs must be from 1 to {_MOST_RUNS}, not {repr(count)[:60]}.", "count"
        )
    table, generator = Table(Model.of(problem)), seeded(rng)[1]
    made, dimension = len(table.data), table.inner.dimension
    if table.valued < dimension + _SPARE:
        batches = [(table.inner, first_points(dimension, made + 2 * count, generator)[made:])]
    else:
        fitted = table.fitted(generator)
        batches = [(table.model, refining_points(fitted.posterior, 2 * count))]
        # The rest of a batch always refines the surface, so that no other purpose can hold that up.
        if share := (count + made % 2) // 2:
            chosen = TableStrategy(fitted.learner, _TARGET_COV, share).next_batch()
            if chosen is not None:
                batches.insert(0, (table.inner, chosen.u[:share]))
    rows = np.vstack([_rows(table, model, u, generator) for model, u in batches])
    known = {row.tobytes() for row in np.column_stack(list(table.data.inputs.values()))}
    new = {row.tobytes(): row for row in rows if row.tobytes() not in known}  # discrete inputs may coincide
    headings = [column.heading for own in table.data.columns.values() for column in own]
    frame = pd.DataFrame(np.reshape(list(new.values())[:count], (-1, len(headings))), columns=headings)
    order = {column.heading: place for place, column in enumerate(table.runs.columns)}
    return frame[sorted(headings, key=lambda heading: order.get(heading, len(order)))]


def _rows(table: Table, model: Model, u: Array, rng: np.random.Generator) -> Array:
    """The table's inputs at these points. A parameter that the runs vary moves a little in every other one."""
    inputs = dict(model.inputs(u))
    for name, values in table.varied.items():
        if len(values):
            moves = 0.5 * values.std(axis=0) * rng.standard_normal((len(u), *values.shape[1:]))
            moves[::2] = 0
            own = inputs[name]
            inputs[name] = np.clip(
                own + moves, np.minimum(values.min(axis=0), own), np.maximum(values.max(axis=0), own)
            )
    return np.column_stack(
        [
            inputs[name] if np.ndim(inputs[name]) else np.full(len(u), inputs[name])
            for name in table.data.inputs
        ]
    )
