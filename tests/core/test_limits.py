"""Stopping work that is under way, and the problems that once cost too much."""

import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

import heavy_problems
import relsens as rs
from relsens import limits
from relsens.distributions.laws import ScipyLaw
from relsens.model.model import Model
from relsens.search.switches import smooth_regions, switches_of


def after(count):
    passed = iter(range(count))

    def check():
        if next(passed, None) is None:
            raise rs.Cancelled

    return check


def test_a_stop_passes_handlers_and_inner_blocks():
    with pytest.raises(rs.Cancelled), limits.watched(after(0)), suppress(Exception), limits.time_limit(100):
        limits.checkpoint()
    limits.checkpoint()


def test_an_inner_limit_is_an_ordinary_error_to_the_outer_block():
    with limits.watched(after(100)), pytest.raises(rs.ProblemError, match="more than"), limits.time_limit(-1):
        limits.checkpoint()


def one_batch(problem):
    Model.of(problem).values(np.zeros((256, problem.dimension)))


@pytest.mark.parametrize(
    ("text", "work"),
    [
        (heavy_problems.long_formula(size=10), one_batch),
        (heavy_problems.slow_quantiles(size=400), one_batch),
        (heavy_problems.conditional("weibull", 10), one_batch),
        (heavy_problems.conditional(count=1), lambda problem: problem.variables["X0"].pdf(np.arange(500))),
        (heavy_problems.conditional(count=5), lambda problem: problem.with_values({"P.std": 0.9})),
    ],
    ids=["formula", "quantiles", "conditional", "density", "with_values"],
)
def test_one_long_step_can_be_stopped_part_of_the_way(text, work):
    problem = rs.loads(text)
    with pytest.raises(rs.Cancelled), limits.watched(after(8)):
        work(problem)


def test_the_lazy_modes_of_a_result_can_be_stopped_and_asked_for_again():
    result = rs.estimate(rs.example("cantilever-system"), rs.ImportanceSampling(samples=500), rng=0)
    with pytest.raises(rs.Cancelled), limits.watched(after(0)):
        _ = result.modes
    assert list(result.modes) == ["yielding", "displacement"]


def test_the_steps_of_a_long_discrete_vector_take_little_memory():
    model = Model.of(rs.loads(heavy_problems.discrete(values=900, size=3000)))
    tracemalloc.start()
    try:
        assert not switches_of(model).are_all
        assert smooth_regions(model, origin_fails=False)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
def test_a_few_quantiles_of_a_conditional_variable_need_few_rows_of_its_table(family, monkeypatch):
    marginal, points = rs.loads(heavy_problems.conditional(family, 1)).variables["X0"], []
    kind = type(marginal.law.law)
    assert issubclass(kind, ScipyLaw)
    to_normal = kind.to_normal
    monkeypatch.setattr(kind, "to_normal", lambda law, x: points.append(np.size(x)) or to_normal(law, x))
    z = np.array([-40, -3, -1, 0, 0.3, 1, 3, 7, 40])
    one_by_one = [marginal.from_normal(np.array([one]))[0] for one in z]
    assert sum(points) <= 10 * len(z)
    assert one_by_one == pytest.approx(marginal.from_normal(z), rel=1e-12)
