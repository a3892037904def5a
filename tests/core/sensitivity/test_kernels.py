"""The smoothed indicator, the corrected kernel, and what replaces them where g is not fit for a kernel."""

import math

import numpy as np
import pytest
from scipy import stats

import gallery
import relsens as rs
from relsens.sensitivity.smoothed import smoothed, width_grid
from truth import assert_close, assert_matches_reference, codes

LINEAR = rs.example("linear").with_values({"beta": 2})


@pytest.mark.parametrize("width", [0.05, 0.3, 1.0])
def test_a_fixed_width_gives_the_closed_form_mean_and_variance(width):
    found = rs.estimate(LINEAR, rs.MonteCarlo(samples=400_000, smoothing=width), rng=0).sensitivities["beta"]
    q, r = math.sqrt(1 + width**2), math.sqrt(1 + width**2 / 2)
    mean, second = -stats.norm.pdf(2 / q) / q, stats.norm.pdf(2 / r) / (2 * math.sqrt(math.pi) * width * r)
    assert_close(found, mean, max_cov=0.02)
    assert found.stderr == pytest.approx(math.sqrt((second - mean**2) / 400_000), rel=0.05)
    assert found.width == width


def test_a_wide_kernel_warns_of_its_bias():
    result = rs.estimate(rs.example("linear"), rs.ImportanceSampling(smoothing=0.3), rng=0)
    assert result.warnings[0].code == "smoothing-bias"


@pytest.mark.parametrize("name", ["cantilever-yield", "cantilever-displacement", "linear"])
def test_the_papers_rule_takes_the_smallest_width_that_meets_the_target(name):
    method = rs.ImportanceSampling(samples=50_000, centre="pilot", smoothing="target-cov", estimator="kernel")
    result = rs.estimate(rs.example(name), method, rng=0)
    assert_matches_reference(result, max_cov=0.02, max_derivative_cov=0.06)
    key = result.problem.keys[0]
    found, widths = result.sensitivities[key], width_grid(result.details)
    assert 0.048 < found.cov <= 0.05
    assert not any(
        smoothed(result.details, width, [key])[key].cov <= 0.05 for width in widths[widths < found.width]
    )


def test_an_unreachable_target_is_warned_of():
    result = rs.estimate(LINEAR, rs.MonteCarlo(samples=2000, smoothing="target-cov", target_cov=0.001), rng=0)
    assert "target-missed" in codes(result)


@pytest.mark.parametrize(("smoothing", "share"), [(0.05, 0.01), ("target-cov", 0.01), ("corrected", 0.15)])
def test_the_gradient_is_evaluated_only_near_the_surface(smoothing, share):
    method = rs.MonteCarlo(samples=500_000, smoothing=smoothing)
    result = rs.estimate(LINEAR.with_values({"beta": 3}), method, rng=0)
    assert 0 < result.gradient_calls < share * method.samples


def curved(text):
    variables = {"a": gallery.normal(), "b": gallery.normal()}
    return rs.Problem(variables=variables, parameters={"c": 3, "k": 0}, limit_state=text)


@pytest.mark.parametrize(
    "method",
    [
        rs.ImportanceSampling(samples=20_000),
        rs.SubsetSimulation(samples=10_000),
    ],
    ids=repr,
)
def test_slopes_that_vary_little_are_taken_at_a_share_of_the_points(method):
    study = rs.calibrate(rs.example("cantilever-displacement"), method, seeds=range(60))
    assert max(result.gradient_calls for result in study.results) < 0.55 * method.samples
    for key in ("w", "t"):
        errors = np.array(study.errors(key))
        assert abs(errors.mean()) < 4 * errors.std() / math.sqrt(60) + 0.002 * abs(study.truth[key].value)
        assert study.coverage(key) > 0.95 - 4 * math.sqrt(0.95 * 0.05 / 60)
        assert study.rmse(key) < (0.15 if method.key == "subset" else 0.015)


def test_a_slope_that_varies_much_is_taken_at_every_point():
    result = rs.estimate(curved("c - a - k*b^2"), rs.ImportanceSampling(samples=50_000), rng=0)
    assert result.gradient_calls > 0.9 * 50_000
    assert_close(result.sensitivities["c"], -stats.norm.pdf(3), max_cov=0.01)
    assert_close(result.sensitivities["k"], stats.norm.pdf(3), max_cov=0.02)


def test_a_point_set_keeps_its_precision():
    method = rs.ImportanceSampling(samples=20_000, points="lattice", replicates=16)
    result = rs.estimate(rs.example("cantilever-displacement"), method, rng=0)
    assert result.gradient_calls > 0.9 * method.samples
    assert_close(result.sensitivities["w"], *result.problem.reference["w"], max_cov=0.005)


def test_a_black_box_pays_for_differences_at_a_share_of_the_points():
    problem = rs.example("cantilever-displacement")
    hidden = problem.replace(limit_state=lambda **inputs: problem.limit_state.value(inputs))
    result = rs.estimate(hidden, rs.ImportanceSampling(samples=20_000), rng=0)
    assert result.calls < 2.5 * 20_000  # differences at every point would make it nine times
    assert_matches_reference(result, max_cov=0.02, reference=problem.reference)


@pytest.mark.parametrize("scale", ["1e-200", "1e200"])
@pytest.mark.parametrize("method", [rs.ImportanceSampling, rs.SubsetSimulation])
def test_the_scale_of_g_does_not_matter(method, scale):
    plain, scaled = (
        rs.estimate(curved(f"{factor}*(c - a - k*b^2)"), method(), rng=0) for factor in ("1", scale)
    )
    assert not scaled.warnings
    for key, item in plain.quantities.items():
        assert scaled.quantities[key].value == pytest.approx(item.value, abs=0.01 * item.stderr)
        assert scaled.quantities[key].stderr == pytest.approx(item.stderr, rel=0.01)


def test_other_widths_cost_no_calls_of_g():
    sample = rs.estimate(rs.example("cantilever-displacement"), rs.ImportanceSampling(), rng=0).details
    before = sample.model.calls
    values = [smoothed(sample, width, ["w"])["w"].value for width in (0.01, 0.1, 0.5)]
    assert sample.model.calls == before
    assert values[2] < 2 * values[0] < 0


@pytest.mark.parametrize("name", ["cantilever-yield", "cantilever-displacement", "roof-truss", "frame"])
def test_the_corrected_kernel_has_under_half_the_error_of_the_papers_rule(name):
    problem = rs.example(name)
    seeds = range(150 if name == "frame" else 60)  # the frame's ratio is near 0.4, and 60 runs give it to 13%
    corrected, paper = (
        rs.calibrate(problem, rs.ImportanceSampling(samples=5000, smoothing=smoothing), seeds=seeds)
        for smoothing in ("corrected", "target-cov")
    )
    assert corrected.rmse(problem.keys[0]) < 0.5 * paper.rmse(problem.keys[0])


def test_modes_of_very_different_scale():
    problem = rs.example("cantilever-system")
    assert_matches_reference(
        rs.estimate(problem, rs.ImportanceSampling(samples=30_000, estimator="kernel"), rng=0), max_cov=0.015
    )
    plain = rs.estimate(problem, rs.ImportanceSampling(smoothing=0.05), rng=0)
    assert "smoothing-bias" in codes(plain)


def test_modes_of_very_different_scale_inside_a_black_box():
    problem = rs.example("cantilever-system")
    hidden = problem.replace(limit_state=lambda **inputs: problem.limit_state.value(inputs))
    result = rs.estimate(hidden, rs.ImportanceSampling(samples=30_000), rng=0)
    assert_matches_reference(result, max_cov=0.015, max_derivative_cov=0.06, reference=problem.reference)
    assert result.sensitivities["w"].estimator == "difference of indicators"


def test_a_jump_is_detected_and_the_derivatives_are_still_right():
    problem = rs.Problem(
        variables={"a": gallery.normal()},
        parameters={"c": 2},
        limit_state=lambda a, c: np.where(a > c, -1.0, 1.0),
    )
    result = rs.estimate(problem, rs.MonteCarlo(samples=200_000, estimator="kernel"), rng=0)
    assert result.warnings[0].code == "jump"
    assert result.sensitivities["a.mean"].estimator == "score function"
    assert_close(result.sensitivities["a.mean"], stats.norm.pdf(2), max_cov=0.03)
    assert_close(result.sensitivities["c"], -stats.norm.pdf(2), max_cov=0.05)


@pytest.mark.parametrize("limit_state", ["max(c - a, 0)", lambda a, c: np.maximum(c - a, 0)])
def test_a_g_that_stays_at_zero_where_it_fails(limit_state):
    problem = rs.Problem(variables={"a": gallery.normal()}, parameters={"c": 2}, limit_state=limit_state)
    result = rs.estimate(problem, rs.MonteCarlo(samples=200_000), rng=0)
    assert_close(result.sensitivities["c"], -stats.norm.pdf(2), max_cov=0.05)
