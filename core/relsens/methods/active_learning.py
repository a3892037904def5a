"""Active learning: Pf and its derivatives from a Gaussian process of g, for models that are slow to call.

1. Choose the origin and evenly spread directions for the first calls (`first_points`).
2. Call the model there, and fit a process to each failure mode (`Learner`).
3. Choose a batch of calls (`Strategy.next_batch`): where a misjudged sign costs most probability, far out
   where an unseen mode could lie, deep inside the failure domain, next to a call that fits no known mode, at the
   outskirts of a surface with kinks, or on the way to a call that failed far out.
4. Make these calls, check the predictions against them, and fit again (`Learner.learn`). Go back to step 3
   until the target is met twice in a row, or only the calls for step 5 are left (`reserve`).
5. Repeat a few calls with each design parameter moved, to find ∂G/∂θ over the surface (`measure_rates`).
6. Integrate on the surrogate, and on draws from its posterior for the errors (`final_estimates`).
7. Say where the result cannot be trusted (`warnings`).
"""

from collections.abc import Iterator, Mapping

import numpy as np
import param

from relsens.base import Method, Progress, Steps
from relsens.errors import BudgetSpent
from relsens.limit_states.runs import FinishedRuns
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate, Findings
from relsens.runs.estimating import estimate_from_runs
from relsens.runs.starting import first_calls
from relsens.surrogates.acquisition import first_points
from relsens.surrogates.calls import Calls
from relsens.surrogates.checks import notes, refuse_undefined, warnings
from relsens.surrogates.differences import measure_rates, reserve
from relsens.surrogates.estimates import Integrated, final_estimates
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
    runs = param.ClassSelector(
        class_=FinishedRuns,
        default=None,
        instantiate=False,
        doc="Finished runs of the same model to start from, as a relsens.Runs. They do not count as calls.",
    )

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if problem.dimension <= MOST_DIMENSIONS:
            return super().objection(problem)
        return (
            f"Active learning takes at most {MOST_DIMENSIONS} random variables, and this problem has "
            f"{problem.dimension:,}. Use line sampling or subset simulation."
        )

    @property
    def call_limit(self) -> float:
        return self.max_calls

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        if isinstance(model.limit_state, FinishedRuns):
            return (yield from estimate_from_runs(model, rng, self.target_cov))
        with model.budget(self.max_calls - model.calls):
            learning = Learning(model, rng, self.target_cov, self.max_calls, self.batch)
            yield from learning.start(None if self.runs is None else first_calls(self.runs, model))
            yield from learning.refine()
            yield from learning.measure()
        return learning.findings(learning.integrated(self.target_cov).estimates)


class Learning:
    """One run, in stages, so that `auto` can check the surrogate and then go on learning.

    Each stage keeps within the model's budget. `max_calls` sizes the batches and the calls that are kept back.
    """

    def __init__(
        self, model: Model, rng: np.random.Generator, cov: float, max_calls: int, batch: int | None = None
    ) -> None:
        self.model, self.rng, self.cov, self.max_calls = model, rng, cov, max_calls
        # Learning takes several rounds, so one batch may not use much of the budget.
        self.batch = batch or max(4, min(model.counter.workers, max_calls // 6, 64))

    def start(self, known: Calls | None = None) -> Iterator[Progress]:
        """Steps 1 and 2. The calls that are `known` already take the place of first calls."""
        if (room := self._room(1)) < 8:
            raise BudgetSpent("Too few calls are left to fit a surrogate. Raise max_calls.", "max_calls")
        first = first_points(self.model.dimension, self.batch, self.rng)[: room - 4]
        first = first if known is None else first[int(np.isfinite(known.g).sum()) :]
        yield Progress(0.0, f"The first {len(first)} calls")
        calls = Calls.made(self.model, first, "start")
        self.learner = Learner(self.model, calls if known is None else known.joined(calls), self.rng)
        self.strategy = Strategy(self.learner, self.cov, self.batch)

    def refine(self) -> Iterator[Progress]:
        """Steps 3 and 4. It yields before each batch, and may be left there."""
        learner = self.learner
        for _ in range(self.max_calls):
            refuse_undefined(learner)
            yield self._progress()
            room = self._room(len(learner.stage.surrogate.processes))
            if room < 1 or (batch := self.strategy.next_batch()) is None:
                break
            learner.learn(batch.u[:room], batch.purpose)

    def measure(self) -> Iterator[Progress]:
        """Step 5."""
        self.posterior = self.learner.closer_look()
        survey = Survey(self.posterior, self.learner.calls, self.rng)
        self.measured = yield from measure_rates(
            self.model, survey, 1.5 * self.cov, self.batch, self._progress()
        )

    def integrated(self, cov: float) -> Integrated:
        """Step 6, with so many points that their scatter adds little to an error of `cov`."""
        found, learner = (
            final_estimates(self.posterior, self.measured.regressions, cov, self.rng),
            self.learner,
        )
        bound = (pf := found.estimates["pf"]).upper_bound
        if bound is not None and (len(learner.rare) or learner.calls.are_flat):
            # The surrogate has missed a failure or has no slope to follow, so only the calls themselves bound Pf.
            bound = max(bound, self.strategy.lookout.bound(learner.ordinary, learner.rare))
            return found._replace(estimates={"pf": Estimate.bounded_by(bound, pf.estimator)})
        return found

    def findings(self, estimates: Mapping[str, Estimate]) -> Findings:
        """Step 7."""
        derivatives = {key: item for key, item in estimates.items() if key != "pf"}
        record = LearningRecord.of(self.learner, self.posterior.population)
        found = warnings(self.strategy, self.measured)
        return Findings(estimates["pf"], derivatives, found, notes(self.strategy), record)

    def _room(self, pieces: int) -> int:
        """The calls that learning may still make."""
        return int(self.model.calls_left) - reserve(self.model, pieces, self.max_calls)

    def _progress(self) -> Progress:
        calls = self.model.calls
        return Progress(
            min(calls / self.max_calls, 1.0),
            f"Learning from {calls} calls",
            self.learner.stage.estimates["pf"],
        )
