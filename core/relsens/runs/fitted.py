"""The learner that a table of runs gives."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from relsens.arrays import Array, Inputs, squared_distances
from relsens.errors import ProblemError
from relsens.limit_states.base import LimitState
from relsens.limit_states.runs import FinishedRuns, RunData
from relsens.model.model import Model
from relsens.runs.formula import Lifting
from relsens.runs.placing import SAME, calls_of, data_of, modes_of, most_telling
from relsens.surrogates.acquisition import NEIGHBOURHOOD
from relsens.surrogates.calls import Calls
from relsens.surrogates.coordinates import Coordinates, is_constant
from relsens.surrogates.learner import Learner
from relsens.surrogates.population import populate
from relsens.surrogates.posterior import Posterior
from relsens.surrogates.strategy import TESTS, Strategy

NEAR_SURFACE = 0.3
"""In standard deviations of g."""
_POPULATION = 8192


class _Inputs(LimitState):
    """Leaves a problem only those coordinates of u on which the table's inputs depend."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = frozenset(names)

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        return self.names

    def value(self, inputs: Inputs) -> Array:
        raise NotImplementedError


class Table:
    """A problem's runs, sorted by what they can tell."""

    def __init__(self, model: Model) -> None:
        self.model, problem = model, model.problem
        assert isinstance(problem.limit_state, FinishedRuns)
        self.runs: FinishedRuns = problem.limit_state
        self.data: RunData = data_of(self.runs, problem)
        self.centre = model.inputs(np.zeros((1, model.dimension)))
        """Every variable at its median, and the parameters."""
        names = [name for name in (*problem.variables, *problem.parameters) if name in problem.used]
        fixed = [name for name in names if name in problem.parameters or is_constant(problem, name)]
        inputs = self.data.inputs
        self.unvaried = [
            name for name in inputs if len(self.data) and np.ptp(inputs[name], axis=0).min() == 0
        ]
        self.varied = {name: inputs[name] for name in fixed if name in inputs and name not in self.unvaried}
        """The columns of parameters and constants that differ from run to run."""
        for name in fixed:
            if name in self.unvaried and not np.allclose(inputs[name], self.centre[name], SAME, 0):
                raise ProblemError(
                    f"Every run has {name} = {np.ravel(inputs[name])[0]:.7g}, so they say nothing of the problem's "
                    f"{name} = {np.ravel(self.centre[name])[0]:.7g}. If the model does not depend on {name}, remove "
                    "that column.",
                    "limit_state",
                )
        self.beside = [
            name for name in names if name not in inputs or (name in fixed and name not in self.varied)
        ]
        """The names that are no coordinates of the learner."""
        self._fixed = {name: self.varied.get(name, self.centre[name]) for name in fixed}
        if not set(names) - {*fixed, *self.beside}:
            raise ProblemError("The runs need a column for at least one random variable.", "limit_state")
        has_others = bool(set(self.beside) - set(fixed))
        self.inner = (
            Model.of(problem.replace(limit_state=_Inputs(inputs), levels=())) if has_others else model
        )

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.inner, self.varied if len(self.data) else {})

    @cached_property
    def calls(self) -> Calls:
        """With the variables that are no columns at their medians."""
        return calls_of(
            self.runs, self.data, self.coordinates, {name: self.centre[name] for name in self.beside}
        )

    @property
    def valued(self) -> int:
        """How many runs gave a value."""
        return int(np.isfinite(self.calls.values).all(axis=0).sum()) if len(self.data) else 0

    def fitted(self, rng: np.random.Generator) -> "Fitted":
        """Variables that are no columns are held where failure is likely, which a first fit has to find."""
        outer = Coordinates(self.model, self._fixed)
        reference = {name: self.centre[name] for name in self.beside}
        fitted = Fitted(self, outer, reference, rng)
        population = fitted.posterior.population
        if fitted.lifting.moving and population.probability > 0:
            weights = population.weight * population.is_rare(population.pieces) / population.probability
            likely = self.model.inputs((weights @ population.bounded)[None])
            fitted = Fitted(
                self, outer, reference | {name: likely[name] for name in fitted.lifting.moving}, rng
            )
        return fitted


class Fitted:
    """`learner` describes g₀ over the table's inputs, and `posterior` describes g over all variables."""

    def __init__(
        self, table: Table, outer: Coordinates, reference: Mapping[str, Any], rng: np.random.Generator
    ) -> None:
        self.table, inner = table, table.coordinates
        calls = calls_of(table.runs, table.data, inner, reference)
        rows = most_telling(calls)
        self.learner = Learner(table.inner, calls.take(rows), rng, inner)
        outputs = {name: values[rows] for name, values in table.data.outputs.items()}
        self.lifting = Lifting(inner, outer, reference, self.learner.x, outputs)
        surrogate = self.lifting.lifted(self.learner.stage.surrogate, modes_of(table.runs)[0])
        self.posterior = Posterior(
            populate(surrogate, _POPULATION, rng, rounds=3), self.learner.stage.inflation
        )


class TableStrategy(Strategy):
    """The strategy without its history: what each run was good for follows from where it lies."""

    def __init__(self, learner: Learner, cov: float, batch: int) -> None:
        super().__init__(learner, cov, batch)
        u, population = learner.calls.u, learner.posterior.population
        steps = np.sqrt(squared_distances(u, u))
        purposes = np.select(
            [
                np.abs(u).max(axis=1) > self.lookout.distance(population),
                np.abs(population.surrogate.margin(u)) < NEAR_SURFACE,
                np.tril(np.abs(steps - NEIGHBOURHOOD) < 0.002).any(axis=1),
            ],
            ["explore", "refine", "examine"],
            "table",
        )
        learner.calls = replace(learner.calls, purposes=tuple(purposes.tolist()))

    @property
    def has_converged(self) -> bool:
        return self.learner.stage.meets(self.cov) and self.learner.calls.made_to("refine").sum() >= TESTS
