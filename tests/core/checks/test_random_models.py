"""Models with random numbers of their own."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import relsens as rs
from truth import assert_close, codes, distance

VARIABLES = {"R": rs.Lognormal(log_mean=1.2, log_std=0.2), "S": rs.Lognormal(log_mean=0, log_std=0.3)}
STD = math.hypot(0.2, 0.3, 0.25)
PF, SLOPE = norm.cdf(-1.2 / STD), -norm.pdf(1.2 / STD) / STD


def scattered(*, is_shared=False, vectorized=True, **options):
    own = np.random.default_rng(5)

    def g(R, S, k):
        return k * R - S * np.exp(0.25 * own.standard_normal(() if is_shared else np.shape(S)))

    function = rs.Function(g, vectorized=vectorized, **options)
    return rs.Problem(variables=VARIABLES, parameters={"k": 1.0}, limit_state=function)


def warning_of(result):
    (warning,) = [warning for warning in result.warnings if "random numbers" in warning.finding]
    assert "variables of the problem" in warning.remedy
    assert not any("digits" in text for text in (*result.warnings, *result.notes))
    return warning


def test_monte_carlo_gives_its_true_error():
    result = rs.estimate(scattered(), rs.MonteCarlo(samples=100_000), rng=0)
    assert result.pf.stderr == pytest.approx(math.sqrt(result.pf.value / 100_000), rel=0.01)
    assert_close(result.pf, PF, max_cov=0.07)
    assert_close(result.sensitivities["R.log_mean"], SLOPE, max_cov=0.1)
    assert abs(distance(result.sensitivities["k"], SLOPE)) < 4  # only rough, as the warning says
    assert warning_of(result).affects == ("k",)


def test_a_method_that_needs_a_fixed_surface_doubts_pf():
    assert warning_of(rs.estimate(scattered(), rs.LineSampling(samples=50), rng=0)).affects == ("pf",)


def test_a_store_does_not_hide_them(tmp_path):
    problem, method = scattered(vectorized=False, identity="own"), rs.ImportanceSampling(samples=200)
    first, again = (rs.estimate(problem, method, store=tmp_path / "calls.sqlite") for _ in range(2))
    assert warning_of(first) == warning_of(again)
    assert first.pf == again.pf


def test_a_batch_does_not_share_one_number():
    problem = scattered(is_shared=True).with_values({"k": 0.5})
    result = rs.estimate(problem, rs.MonteCarlo(samples=3000), rng=0)
    assert any("one sample at a time" in note for note in result.notes)
    assert_close(result.pf, norm.cdf(-(1.2 + math.log(0.5)) / STD), max_cov=0.06)


def test_calls_that_fail_at_ordinary_points_are_suspect():
    def g(R, S):
        return np.where(np.round(S, 6) * 1e6 % 4 < 3, np.nan, R - S)

    problem = rs.Problem(variables=VARIABLES, limit_state=g, on_error="fail")
    assert "failed-calls" in codes(rs.estimate(problem, rs.MonteCarlo(samples=500), rng=0))
