"""SciPy can misreport a support, and the score function misses a bound that moves."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import relsens as rs
from truth import assert_close


class Delay(stats.rv_continuous):
    """An exponential distribution that begins at `start`, and does not say so."""

    def _pdf(self, x, start):
        return np.where(x >= start, np.exp(start - np.maximum(x, start)), 0.0)

    def _cdf(self, x, start):
        return -np.expm1(start - np.maximum(x, start))

    def _ppf(self, p, start):
        return start - np.log1p(-p)


def exponential_plus_normal(margin):
    """P(margin + E + Y ≤ 0), and its slope in the margin."""
    pf = integrate.quad(lambda e: math.exp(-e) * stats.norm.cdf(-margin - e), 0, 30)[0]
    return pf, pf - stats.norm.cdf(-margin)


@pytest.mark.parametrize(
    ("variable", "formula", "key", "sign"),
    [
        (stats.pearson3(skew=2, loc=1, scale=1), "2 + X + Y", "X.loc", 1),
        (stats.pearson3(skew=-2, loc=-1, scale=1), "2 - X + Y", "X.loc", -1),
        (Delay(name="delay")(start=1), "1 + X + Y", "X.start", 1),
        (Delay(a=0, name="delay")(start=1), "1 + X + Y", "X.start", 1),
    ],
)
def test_a_bound_that_scipy_does_not_report_counts_in_the_derivative(variable, formula, key, sign):
    problem = rs.Problem(variables={"X": variable, "Y": rs.Normal(mean=0, std=1)}, limit_state=formula)
    result = rs.estimate(problem, rs.ImportanceSampling(samples=10_000), rng=0)
    pf, slope = exponential_plus_normal(2)
    assert_close(result.pf, pf, max_cov=0.05)
    assert_close(result.sensitivities[key], sign * slope, max_cov=0.1)


@pytest.mark.parametrize(
    ("variable", "support"),
    [
        (stats.pearson3(skew=1), (-2, math.inf)),
        (stats.pearson3(skew=-3, scale=3), (-math.inf, 2)),
        (stats.pearson3(skew=0), (-math.inf, math.inf)),
        (stats.gumbel_r(), (-math.inf, math.inf)),
        (stats.gennorm(50), (-math.inf, math.inf)),
        (stats.t(2), (-math.inf, math.inf)),
        (stats.lognorm(3), (0, math.inf)),
        (stats.beta(0.5, 2), (0, 1)),
    ],
)
def test_the_support_follows_the_quantiles(variable, support):
    assert rs.ScipyDistribution(variable).support == pytest.approx(support)


def test_a_conditional_variable_has_a_bound_at_each_point():
    X = rs.ScipyDistribution(stats.pearson3, skew=2, loc="m + Y", scale=1)
    problem = rs.Problem(
        variables={"Y": rs.Normal(mean=0, std=1), "X": X}, parameters={"m": 1}, limit_state="2 + X"
    )
    result = rs.estimate(problem, rs.ImportanceSampling(samples=10_000), rng=0)
    assert_close(result.sensitivities["m"], exponential_plus_normal(2)[1], max_cov=0.1)
