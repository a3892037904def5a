"""The trade-off of Papaioannou, Breitung & Straub (2013), section 4.3."""

import numpy as np
import pytest
from scipy import integrate, stats

import relsens as rs
from relsens.sensitivity.smoothed import smoothed
from relsens.teaching.smoothing import curve, reference, trade_off
from relsens.teaching.smoothing_truth import Linear, Sampled
from truth import assert_close


@pytest.mark.parametrize(("beta", "width", "error"), [(3.5, 0.0684, 0.0578), (4.0, 0.0595, 0.0584)])
def test_the_optima_of_figure_4(beta, width, error):
    problem = rs.example("linear").with_values({"beta": beta})
    result = rs.estimate(problem, rs.MonteCarlo(samples=round(400 / stats.norm.sf(beta))), rng=0)
    study = trade_off(result, "beta")
    assert study.is_exact
    assert study.widths[study.optimum] == width
    assert study.error[study.optimum] == pytest.approx(error, abs=5e-5)
    assert_close(
        study.estimates[study.optimum], study.truth.value * (1 + study.bias[study.optimum]), max_cov=0.06
    )


@pytest.mark.parametrize("key", ["w", "Y.std"])
@pytest.mark.parametrize("method", [rs.MonteCarlo(samples=500_000), rs.ImportanceSampling(samples=50_000)])
def test_the_closed_form_holds_for_any_linear_problem_and_derivative(method, key):
    problem = rs.example("cantilever-yield")
    study = trade_off(rs.estimate(problem, method, rng=1), key)
    assert study.is_exact
    assert study.truth.value == pytest.approx(problem.reference[key].value, rel=2e-4)
    for row in map(study.index, (600, 1500)):
        assert_close(study.estimates[row], study.truth.value * (1 + study.bias[row]), max_cov=0.03)
        assert study.estimates[row].cov == pytest.approx(study.cov[row], rel=0.1)


@pytest.mark.parametrize("formula", ["c - x^3", "c - abs(x)", "min(c - x, 9 + x)", "c - x - 1e-4*x^2"])
def test_a_problem_that_is_not_linear_has_no_closed_form(formula):
    problem = rs.Problem(variables={"x": rs.Normal(mean=0, std=1)}, parameters={"c": 3}, limit_state=formula)
    assert Linear.of(problem, "c") is None


def test_the_sampled_bias_agrees_with_quadrature_even_far_below_the_noise():
    strength = stats.lognorm(0.3)
    problem = rs.Problem(variables={"R": strength}, parameters={"s": 0.4}, limit_state="R - s")
    truth, widths = reference(problem, "s"), np.array([0.002, 0.01, 0.03, 0.08])
    assert isinstance(truth, Sampled)
    assert_close(truth.value, strength.pdf(0.4), 1e-6, max_cov=0.01)
    means = [
        integrate.quad(lambda z, width=width: stats.norm.pdf(z) * strength.pdf(0.4 + width * z), -8, 8)[0]
        for width in widths
    ]
    assert truth.bias(widths) == pytest.approx(np.array(means) / strength.pdf(0.4) - 1, rel=0.15)


def test_the_reference_follows_the_parameters():
    problem = rs.example("cantilever-displacement")
    assert_close(reference(problem, "w").value, *problem.reference["w"], max_cov=0.005)
    wider = problem.with_values({"w": 2.5})
    check = rs.estimate(wider, rs.DirectionalSampling(samples=40_000), rng=0).sensitivities["w"]
    assert_close(check, reference(wider, "w").value.value, max_cov=0.04)


@pytest.mark.parametrize("points", ["random", "sobol"])
def test_the_curve_is_the_estimator_at_each_width(points):
    result = rs.estimate(rs.example("frame"), rs.ImportanceSampling(samples=4096, points=points), rng=0)
    for found in curve(result, "h", [0.02, 0.2]):
        expected = smoothed(result.details.raw, found.width, ["h"])["h"]
        assert (found.value, found.stderr) == pytest.approx((expected.value, expected.stderr), rel=1e-4)


def test_another_width_costs_no_call():
    calls = []

    def margin(x, c):
        calls.append(len(x))
        return c - x

    problem = rs.Problem(variables={"x": rs.Normal(mean=0, std=1)}, parameters={"c": 3}, limit_state=margin)
    result = rs.estimate(problem, rs.ImportanceSampling(samples=2000), rng=0)
    curve(result, "c", [1.0])
    spent = sum(calls)
    assert len({item.value for item in curve(result, "c", [0.01, 0.1, 0.5])}) == 3
    assert sum(calls) == spent


def test_bad_requests_are_refused():
    problem = rs.example("linear")
    result = rs.estimate(problem, rs.ImportanceSampling(samples=500), rng=0)
    for request, message in [
        (lambda: trade_off(result, "Beta"), "Did you mean 'beta'"),
        (lambda: trade_off(result, "beta", target_cov=5), "between 0 and 1"),
        (lambda: curve(result, "beta", [0.1, 0]), "positive"),
        (lambda: trade_off(rs.estimate(problem, rs.FORM()), "beta"), "Monte Carlo or importance"),
    ]:
        with pytest.raises(rs.SettingsError, match=message):
            request()
