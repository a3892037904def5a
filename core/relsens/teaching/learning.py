"""Active learning one call at a time, judged against the truth. It needs a g that is cheap to call."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array
from relsens.model.model import Model
from relsens.points import unit_points
from relsens.problem.problem import Problem
from relsens.search.mixture import Mixture
from relsens.surrogates.acquisition import first_points, refining_points
from relsens.surrogates.calls import Calls
from relsens.surrogates.learner import Learner, Stage
from relsens.surrogates.strategy import Strategy
from relsens.surrogates.surrogate import Surrogate

FIRST_CALLS = 6


def as_black_box(problem: Problem) -> Problem:
    """The same problem behind a plain function, which gives neither its gradient nor its modes."""
    state = problem.limit_state
    return problem.replace(limit_state=lambda **inputs: state.value(inputs))


class Judge:
    """Compares surrogates with the true g on one fixed sample, which suits a few dimensions."""

    def __init__(self, problem: Problem) -> None:
        density = Mixture.wide(problem.dimension, 3.0)
        self._u = density.place(ndtri(unit_points("sobol", 2**14, density.inputs, np.random.default_rng(0))))
        self._weight, self._failed = (
            np.exp(density.log_weight(self._u)),
            Model.of(problem).values(self._u) <= 0,
        )

    def misjudged(self, surrogate: Surrogate) -> float:
        """The probability of the points to which the surrogate gives the wrong sign, as a share of Pf."""
        is_wrong = (surrogate.margin(self._u) <= 0) != self._failed
        return float(self._weight @ is_wrong / (self._weight @ self._failed))


@dataclass(frozen=True, eq=False)
class LearningStep:
    calls: Calls
    stage: Stage
    misjudged: float
    """See `Judge.misjudged`."""
    could_stop: bool
    """Whether the method has met its target here."""

    @classmethod
    def of(cls, learner: Learner, judge: Judge, *, could_stop: bool = False) -> "LearningStep":
        return cls(learner.calls, learner.stage, judge.misjudged(learner.stage.surrogate), could_stop)

    def on_grid(self, x: Array, y: Array) -> tuple[Array, Array]:
        """For two variables: `Surrogate.margin`, and the predicted g in its own standard deviations."""
        surrogate, u = self.stage.surrogate, np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        mean, std = surrogate.predict(surrogate.coordinates.at(u))
        margins, scores = surrogate.unwarped(mean) / surrogate.slopes, mean / (self.stage.inflation * std)
        return surrogate.combined(margins).reshape(len(y), -1), surrogate.combined(scores).reshape(len(y), -1)


def steps_of_the_rule(
    problem: Problem, judge: Judge, seed: int, *, explores: bool = True, max_calls: int = 30
) -> Iterator[LearningStep]:
    """The state after each call that active learning chooses, from a few near the mean, and on past its target."""
    rng = np.random.default_rng(seed)
    learner = Learner(Model.of(problem), 0.5 * first_points(problem.dimension, 1, rng)[:FIRST_CALLS], rng)
    strategy = Strategy(learner, 0.02, 1, explores=explores)
    for calls in range(FIRST_CALLS, max_calls + 1):
        batch = strategy.next_batch()
        yield LearningStep.of(learner, judge, could_stop=batch is None)
        if calls < max_calls:
            u, purpose = batch or (refining_points(learner.posterior, 1), "refine")
            learner.learn(u[:1], purpose)


def step_from(problem: Problem, judge: Judge, u: Array, seed: int) -> LearningStep:
    """The state after calls at points of your own choice."""
    return LearningStep.of(Learner(Model.of(problem), u, np.random.default_rng(seed)), judge)
