"""Active learning: Pf and its derivatives from a Gaussian process of g, for models that are slow to call.

1. Choose the origin and evenly spread directions for the first calls (`first_points`).
2. Call the model there, and fit a process to each failure mode (`Learner`).
3. Choose a batch of calls (`Strategy.next_batch`): where a misjudged sign costs most probability, far out
   where an unseen mode could lie, deep inside the failure domain, or next to a call that fits no known mode.
4. Make these calls, check the predictions against them, and fit again (`Learner.learn`). Go back to step 3
   until the target is met twice in a row, or only the calls for step 5 are left (`reserve`).
5. Repeat a few calls with each design parameter moved, to find ∂G/∂θ over the surface (`measure_rates`).
6. Integrate on the surrogate, and on draws from its posterior for the errors (`final_estimates`).
7. Say where the result cannot be trusted (`warnings`).
"""

import numpy as np
import param

from relsens.base import Method, Progress, Steps
from relsens.errors import BudgetSpent
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Findings
from relsens.surrogates.acquisition import first_points
from relsens.surrogates.checks import notes, refuse_undefined, warnings
from relsens.surrogates.differences import measure_rates, reserve
from relsens.surrogates.estimates import final_estimates
from relsens.surrogates.learner import Learner
from relsens.surrogates.record import LearningRecord
from relsens.surrogates.strategy import Strategy
from relsens.surrogates.survey import Survey

MOST_DIMENSIONS = 200


class ActiveLearning(Method):
    """Learn g from a few dozen calls, placed where they matter for Pf and its derivatives.

    The errors hold the surrogate's uncertainty as well as that of sampling it. The result's `details` has the
    `calls` and the surrogate at all `stages`.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.ActiveLearning(max_calls=60), rng=0)
    >>> f"{result.pf.value:.1e}", result.calls <= 60
    ('3.0e-03', True)
    """

    key, title = "active-learning", "Active learning"

    max_calls = param.Integer(
        300,
        bounds=(20, 2000),
        doc="The most calls of g in all, the differences for design parameters included.",
    )
    target_cov = param.Number(
        0.02,
        bounds=(0.001, 1),
        doc="Stop once the surrogate leaves this CoV on Pf, and twice as much on the derivatives.",
    )
    batch = param.Integer(
        None,
        bounds=(1, 64),
        doc="Calls that are made at once. By default one for each worker, and at least 4.",
    )

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if problem.dimension <= MOST_DIMENSIONS:
            return None
        return (
            f"Active learning takes at most {MOST_DIMENSIONS} random variables, and this problem has "
            f"{problem.dimension:,}. Use line sampling or subset simulation."
        )

    @property
    def call_limit(self) -> float:
        return self.max_calls

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        # Learning takes several rounds, so one batch may not use much of the budget.
        size = self.batch or max(4, min(model.counter.workers, self.max_calls // 6, 64))
        with model.budget(self.max_calls - model.calls):
            if (room := self._room(model, 1)) < 8:
                raise BudgetSpent("Too few calls are left to fit a surrogate. Raise max_calls.", "max_calls")
            first = first_points(model.dimension, size, rng)[: room - 4]
            yield Progress(0.0, f"The first {len(first)} calls")
            learner = Learner(model, first, rng)
            strategy = Strategy(learner, self.target_cov, size)
            for _ in range(self.max_calls):
                refuse_undefined(learner)
                yield self._progress(learner)
                room = self._room(model, len(learner.stage.surrogate.processes))
                if room < 1 or (batch := strategy.next_batch()) is None:
                    break
                learner.learn(batch.u[:room], batch.purpose)
            posterior = learner.closer_look()
            survey = Survey(posterior, learner.calls, rng)
            measured = yield from measure_rates(
                model, survey, 1.5 * self.target_cov, size, self._progress(learner)
            )
        found = final_estimates(posterior, measured.regressions, self.target_cov, rng)
        record = LearningRecord.of(learner, posterior.population)
        return Findings(found.pop("pf"), found, warnings(strategy, measured), notes(strategy), record)

    def _room(self, model: Model, pieces: int) -> int:
        """The calls that learning may still make."""
        return int(model.calls_left) - reserve(model, pieces, self.max_calls)

    def _progress(self, learner: Learner) -> Progress:
        calls = learner.model.calls
        return Progress(
            min(calls / self.max_calls, 1.0), f"Learning from {calls} calls", learner.stage.estimates["pf"]
        )
