"""What a run of active learning keeps, for plots and for `Result.sample`."""

from collections.abc import Sequence
from dataclasses import dataclass

from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.sensitivity.sample import DomainSample, Record
from relsens.surrogates.calls import Calls
from relsens.surrogates.learner import Learner, Stage
from relsens.surrogates.population import Population


@dataclass(frozen=True, eq=False)
class LearningRecord(Record):
    """The `details` of a result."""

    is_predicted = True

    calls: Calls
    """Those that the surrogate rests on, which leaves out the differences for design parameters."""
    stages: Sequence[Stage]
    """The surrogate and its estimates after each batch."""
    sample: DomainSample
    """Weighted points with the predicted g. Its model is the surrogate, which knows no design parameter."""

    def weighted_points(self, problem: Problem, seed: int | None) -> DomainSample:
        return self.sample

    @classmethod
    def of(cls, learner: Learner, population: Population) -> "LearningRecord":
        surrogate = population.surrogate
        model, g = (
            Model(surrogate.coordinates.model.problem, surrogate),
            surrogate.combined(population.pieces),
        )
        return cls(
            learner.calls, learner.stages, DomainSample(model, population.u, g, population.log_weight, len(g))
        )
