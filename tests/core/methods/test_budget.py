"""`auto` on a budget. benchmarks/budget.py measures the same over many models and seeds."""

import numpy as np
import pytest

import gallery
import relsens as rs
from budget_models import RESONANCE, WEAKEST_LINK
from relsens.base import drive
from relsens.methods.active_learning import Learning
from relsens.methods.automatic.goal import Goal
from relsens.methods.automatic.sampling import SamplingPlan
from relsens.model.model import Model
from relsens.search.design_points import DesignPointSearch
from relsens.surrogates.correction import Correction
from truth import assert_close, assert_matches_reference, codes

Φ, φ = gallery.Φ, gallery.φ


def sampled(problem, budget, seed=0):
    """The findings and the calls of the part of the plan that needs no surrogate."""
    model = Model.of(problem)
    with model.budget(budget):
        plan = SamplingPlan(model, np.random.default_rng(seed), Goal.of(model, 0.02, ()))
        return drive(plan.steps()), model.calls


def test_more_calls_give_a_smaller_error():
    problem, errors = gallery.as_black_box(rs.example("roof-truss")), []
    for budget in (40, 1001, 40_000):
        result = rs.estimate(problem, rs.Auto(max_calls=budget), rng=0)
        assert result.calls <= budget
        assert_matches_reference(result, max_cov=0.05 if budget == 40 else 0.008, max_derivative_cov=0.15)
        assert budget == 40 or not result.warnings
        errors.append(result.sensitivities["limit"].cov)
    assert errors == sorted(errors, reverse=True)
    assert result.design_points, "the largest budget also pays for sampling"


def test_the_correction_removes_the_bias_of_a_wrong_surrogate():
    learnt = rs.Problem(
        variables=gallery.AB, parameters={"c": 3.0}, limit_state=lambda a, b, c: c - a + 0 * b
    )
    real = learnt.replace(limit_state=lambda a, b, c: 1.5 * c - 1.52 - a + 0 * b)
    rng = np.random.default_rng(0)
    model = Model.of(learnt)
    learning = Learning(model, rng, 0.02, 100)
    with model.budget(100):
        for stage in (learning.start, learning.refine, learning.measure):
            drive(stage())
    correction = Correction(
        Model.of(real), learning.posterior, learning.measured.regressions, learning.integrated(0.02), rng
    )
    correction.add(4000)
    found = correction.corrected(trusts_surrogate=False)
    assert_close(found["pf"], Φ(-2.98), max_cov=0.012)  # 7% above the surrogate's
    assert_close(found["a.mean"], φ(2.98), max_cov=0.012)
    assert_close(found["c"], -1.5 * φ(2.98), max_cov=0.07)  # 60% above it


def test_a_region_that_leaves_no_trace_is_found_by_the_calls_left_over():
    def g(a, b, c):  # a thin band, far from where the first calls lead
        return np.minimum(c - a, 40 * np.maximum(np.abs(b - 3.2) - 0.3, np.abs(a) - 1.5))

    problem = rs.Problem(variables=gallery.AB, parameters={"c": 3.0}, limit_state=g)
    result = rs.estimate(problem, rs.Auto(max_calls=6000, target_cov=0.1), rng=0)
    assert_close(result.pf, Φ(-3) + (Φ(3.5) - Φ(2.9)) * (2 * Φ(1.5) - 1), max_cov=0.12)


def test_a_model_that_suits_no_surrogate_is_sampled():
    result = rs.estimate(gallery.problem("pass-or-fail", black_box=True), rs.Auto(max_calls=6000), rng=0)
    assert_close(result.pf, Φ(-4), max_cov=0.15)


@pytest.mark.parametrize(
    "name", ["nine-in-ten", "nearly-certain", "ring", "wedge", "pass-or-fail", "bowl-100"]
)
@pytest.mark.parametrize("budget", [700, 5000, 15_000])
@pytest.mark.parametrize("black_box", [False, True], ids=["formula", "function"])
def test_sampling_keeps_any_budget(name, budget, black_box):
    findings, calls = sampled(gallery.problem(name, black_box=black_box), budget)
    assert calls <= budget
    assert 0 <= findings.pf.value <= 1


@pytest.mark.parametrize("problem", [WEAKEST_LINK, gallery.problem("series-20", black_box=True)])
def test_a_search_that_is_cut_short_keeps_its_points_and_says_so(problem):
    findings, _ = sampled(problem, 3000)
    assert findings.design_points
    assert "incomplete-search" in codes(findings)


@pytest.mark.parametrize("seed", [1, 3, 7, 35])  # the first three missed the point, and the last a thin band
def test_the_design_point_at_a_resonance_is_found(seed):
    result = rs.estimate(RESONANCE, rng=seed)
    assert result.design_points[0].beta == pytest.approx(6.96, abs=0.01)
    assert_close(result.pf, *RESONANCE.reference["pf"], max_cov=0.025)


def test_a_heavy_sample_starts_a_search():
    search = DesignPointSearch(Model.of(RESONANCE))
    drive(search.run())
    assert len(search.points) == 1
    assert not drive(search.finds_more(1.05 * search.points[0].u[None], 10_000))
    assert drive(search.finds_more(np.array([[2.4, -3.1, -6.4]]), 10_000))
    assert [round(point.beta, 2) for point in search.points] == [6.96, 7.01]
