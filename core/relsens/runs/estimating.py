"""Pf and its derivatives from a table of runs.

1. Fit the learner to the runs, and calibrate it on each run near failure, left out in turn (`Table.fitted`).
2. Find the keys whose effect the runs and the formula show, and how well they show it (`_slope_errors`).
3. Integrate on the surrogate, and on draws from its posterior for the errors (`final_estimates`).
4. Say where the runs do not support the result (`checks`).
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from relsens.arrays import Array
from relsens.base import Progress, Steps
from relsens.errors import ModelError
from relsens.model.model import Model
from relsens.result import Estimate, Findings
from relsens.runs import checks
from relsens.runs.fitted import Fitted, Table, TableStrategy
from relsens.surrogates.differences import design_keys
from relsens.surrogates.estimates import final_estimates, interim_estimates
from relsens.surrogates.record import LearningRecord

_NO_ESTIMATE = Estimate(np.nan, np.nan, "not varied in the runs")
_TYPICAL_POINTS = 32
_STEP = 0.25  # of a column's spread, over which the uncertainty of its slope is taken


def estimate_from_runs(model: Model, rng: np.random.Generator, cov: float) -> Steps:
    """`cov` is the accuracy below which the runs count as enough."""
    table = Table(model)
    if table.valued < (fewest := table.inner.dimension + 2):
        raise ModelError(
            f"The table has {table.valued} runs with an output, and a surrogate needs at least {fewest}. "
            "next_runs proposes the runs to make.",
            "limit_state",
        )
    yield Progress(0.0, f"Fitting a surrogate to {len(table.data):,} runs")
    fitted = table.fitted(rng)
    learner, posterior = fitted.learner, fitted.posterior
    strategy, (interim, errors) = TableStrategy(learner, cov, 1), interim_estimates(posterior, rng)
    yield Progress(0.5, "Integrating on the surrogate", interim["pf"])
    unknown = checks.keys_without_derivative(table)
    slopes = {key: _slope_errors(fitted, key) for key in design_keys(model) if key not in unknown}
    found = final_estimates(posterior, {}, cov, rng, slopes).estimates
    pf = replace(found.pop("pf"), estimator="Surrogate of the runs")
    if pf.upper_bound is not None:  # the runs were not chosen to test that, so only they themselves bound Pf
        bound = max(pf.upper_bound, strategy.lookout.bound(learner.ordinary, learner.rare))
        pf = Estimate.bounded_by(bound, pf.estimator)
    _count(model, table)
    stage = replace(learner.stage, surrogate=posterior.population.surrogate, estimates=interim, errors=errors)
    return Findings(
        pf,
        found | dict.fromkeys(unknown, _NO_ESTIMATE),
        checks.warnings(fitted, strategy, errors),
        checks.notes(fitted),
        replace(LearningRecord.of(learner, posterior.population), stages=[stage]),
    )


def _count(model: Model, table: Table) -> None:
    """The runs count as the calls of the model."""
    is_failed = np.isnan(list(table.data.outputs.values())).any(axis=0)
    model.counter.add(calls=len(table.data), failed_calls=int(is_failed.sum()))
    nearest = np.linalg.norm(table.calls.u[is_failed], axis=1).min(initial=np.inf)
    model.counter.note_failed_probability(float(ndtr(-nearest)))


def _slope_errors(fitted: Fitted, key: str) -> Array:
    """For each piece, the standard deviation of its mean rate over the surface. It is 0 for a key of the formula."""
    posterior, model, places = fitted.posterior, fitted.table.model, fitted.lifting.places
    surrogate, value = posterior.population.surrogate, model.problem.values[key]
    u, coordinates = posterior.on_surface(_TYPICAL_POINTS), surrogate.coordinates
    x, nudge = coordinates.at(u), 1e-6 * (abs(value) or 1.0)
    moves = (coordinates.columns(model.moved(key, value + nudge).inputs(u)) - x) / nudge
    if not (speed := np.abs(moves / coordinates.plain.spread)[:, places].max(initial=0)):
        return np.zeros(len(surrogate.processes))
    step = _STEP / speed
    ends, signs = (
        np.vstack([x + step * moves, x - step * moves]),
        np.repeat([1, -1], len(x)) / (2 * step * len(x)),
    )
    return posterior.inflation * np.array(
        [
            np.sqrt(max(signs @ process.covariance(ends, ends) @ signs, 0))
            * process.warp.stretch(np.zeros(1))[0]
            for process in surrogate.processes
        ]
    )
