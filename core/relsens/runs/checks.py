"""The reasons why a table of runs may not support its result."""

import numpy as np

from relsens.arrays import Array
from relsens.caveats import Caveat
from relsens.distributions.base import Distribution
from relsens.formatting import listed, percent
from relsens.runs.fitted import NEAR_SURFACE, Fitted, Table
from relsens.runs.placing import normal_scores, standard_points
from relsens.surrogates.checks import is_rough, of_the_shape
from relsens.surrogates.coordinates import FARTHEST
from relsens.surrogates.estimates import Errors
from relsens.surrogates.strategy import Strategy

_MORE_RUNS = "Make the runs that next_runs proposes, and append them."
_SURFACE_POINTS = 128
_SAME_SIDE = 0.3  # a run vouches for a point of the surface if it has come so much of the way towards it
_MOST_BEYOND = 0.25  # the share of the surface that may lack such a run
_NOISY = 0.05  # in standard deviations of g


def warnings(fitted: Fitted, strategy: Strategy, errors: Errors) -> tuple[Caveat, ...]:
    shape = [
        item.advising(_MORE_RUNS)
        if item.code in ("poor-surrogate", "incomplete-search")
        else item.advising("")
        for item in of_the_shape(strategy)
    ]
    found = (*_of_inputs(fitted.table), _too_few(fitted, strategy, errors), _scatter(fitted), *shape)
    return tuple(filter(None, found))


def _absent(table: Table) -> list[str]:
    """The variables and parameters that neither the table, the formula nor another variable's distribution holds."""
    problem = table.model.problem
    variables = [name for name in problem.variables if name not in problem.transform.marginals]
    return variables + [name for name in problem.parameters if name not in table.model.keys]


def keys_without_derivative(table: Table) -> list[str]:
    """The keys that act through an input which the runs never vary."""
    problem, unvaried = table.model.problem, set(table.unvaried)
    return [
        key
        for key in problem.keys
        if key not in table.model.keys
        or key in unvaried
        or unvaried & problem.transform.variables_behind(key)
    ]


def _of_inputs(table: Table) -> list[Caveat]:
    problem, data, found = table.model.problem, table.data, []
    absent, others = _absent(table), [column.heading[:40] for column in data.others]
    if random := [
        name for name in absent if name in problem.variables and not problem.variables[name].is_constant
    ]:
        finding = (
            f"The table has no column for the random variable {listed(random)}, so Pf leaves out its scatter."
        )
        hint = f"The columns {listed(others)} were not used. " if others else ""
        found.append(Caveat("suspect-input", finding, f"{hint}Head each input's column by its name."))
    columns = {
        name: item
        for name, item in problem.transform.marginals.items()
        if name in data.inputs and not item.is_constant
    }
    if held := [name for name in table.unvaried if name in columns]:
        finding = f"The runs never vary the random variable {listed(held)}, so its effect on Pf is unknown."
        found.append(Caveat("suspect-input", finding, _MORE_RUNS))
    if astray := [name for name, item in columns.items() if _is_astray(item, data.inputs[name])]:
        finding = f"Most runs have values of {listed(astray)} that its distribution hardly ever takes."
        found.append(Caveat("suspect-input", finding, "Check the units."))
    if outside := [
        name
        for name, values in table.varied.items()
        if np.any((table.centre[name] < values.min(axis=0)) | (table.centre[name] > values.max(axis=0)))
    ]:
        finding = f"The problem's value of {listed(outside)} lies outside the range of the runs."
        found.append(Caveat("beyond-runs", finding, _MORE_RUNS))
    if unknown := keys_without_derivative(table):
        names = listed(list(dict.fromkeys([*table.unvaried, *absent])) or unknown)
        finding = f"The runs never vary {names}, so there is no derivative with respect to {listed(unknown)}."
        found.append(Caveat("unvaried-input", finding, "Add runs in which it has other values.", unknown))
    return found


def _is_astray(marginal: Distribution, values: Array) -> bool:
    """Whether most values are all but impossible, and not merely on a bound of the variable."""
    is_off = np.abs(values - marginal.from_normal(np.zeros(1))) > 2 * marginal.spread
    return bool(np.mean(is_off & (np.abs(normal_scores(marginal, values)) >= FARTHEST)) > 0.5)


def _too_few(fitted: Fitted, strategy: Strategy, errors: Errors) -> Caveat | None:
    population = fitted.posterior.population
    event = "failure" if population.side > 0 else "safety"
    if not population.probability > 0:
        finding = f"The surrogate predicts no {event}. If there is any, it lies beyond the runs."
        return Caveat("bound-only", finding, _MORE_RUNS)
    if (share := _share_beyond(fitted)) > _MOST_BEYOND:
        finding = (
            f"{event.capitalize()} lies beyond the runs: {percent(share)} of the surface g = 0 has no run near it. "
            "The result is an extrapolation, and its error holds only if the model goes on as it began."
        )
        return Caveat("beyond-runs", finding, _MORE_RUNS)
    if is_rough(errors, strategy.cov) or fitted.learner.predicts_poorly:
        finding = (
            "The surrogate predicts the runs too roughly for its own estimate of the errors to be reliable."
        )
        return Caveat("poor-surrogate", finding, _MORE_RUNS)
    if strategy.unseen_share > 0.5:
        finding = (
            f"The runs do not reach far enough to rule out a further failure mode in {percent(strategy.unseen_share)} "
            "of the directions."
        )
        return Caveat("incomplete-search", finding, _MORE_RUNS)
    return None


def _share_beyond(fitted: Fitted) -> float:
    """The share of the surface towards which no run has come nearly as far, as measured by g₀."""
    learner, table = fitted.learner, fitted.table
    surrogate, side = learner.stage.surrogate, fitted.posterior.population.side
    points = fitted.posterior.on_surface(_SURFACE_POINTS)
    if table.inner is not table.model:
        points = standard_points(table.inner.problem, table.model.inputs(points))
    if not len(points):
        return 1.0
    margins = surrogate.margin(points)
    normals = np.column_stack(
        [margins - surrogate.margin(points + 0.1 * axis) for axis in np.eye(points.shape[1])]
    )
    pieces = surrogate.pieces(learner.x)
    reached = side * surrogate.combined(pieces / surrogate.slopes)
    is_deep = reached <= side * margins[:, None] + NEAR_SURFACE
    way = np.sum(side * normals * points, axis=1, keepdims=True)
    is_alike = side * normals @ learner.calls.u.T >= np.minimum(_SAME_SIDE * way, way)
    return float(np.mean(~(is_deep & is_alike & ~np.isnan(learner.calls.g)).any(axis=1)))


def _scatter(fitted: Fitted) -> Caveat | None:
    surrogate, zero = fitted.learner.stage.surrogate, np.zeros(1)
    noises = [
        float(np.sqrt(process.noise(zero)[0]) * process.warp.stretch(zero)[0] / slope)
        for process, slope in zip(surrogate.processes, surrogate.slopes[:, 0], strict=True)
        if not process.verdict and np.ptp(process.g) > 0
    ]
    if (noise := max(noises, default=0.0)) < _NOISY:
        return None
    return Caveat(
        "noise",
        f"The outputs scatter about a smooth function of the inputs, by {noise:.1g} standard deviations of g. "
        "Pf is that of the smooth function.",
        "Check that every input that varies has a column and a variable, and print more digits.",
    )


def notes(fitted: Fitted) -> tuple[str, ...]:
    data, used = fitted.table.data, len(fitted.learner.calls)
    found = [f"The surrogate rests on {used} finished runs, with the inputs {listed(list(data.inputs), 12)}."]
    if used < len(data):
        found.append(
            f"Of the table's {len(data):,} runs, it took those nearest to g = 0 and those most spread out."
        )
    if data.repeats:
        found.append(
            f"{data.repeats} of the rows repeat another, or failed and were run again, and were left out."
        )
    if data.others:
        found.append(
            f"It does not use the columns {listed([column.heading[:40] for column in data.others], 12)}."
        )
    return tuple(found)
