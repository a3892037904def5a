"""The score function and the surface integral, against differences of Pf that scipy.stats computes."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import relsens as rs
from truth import assert_close


def lognormal(mean, std):
    variance = math.log1p((std / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def gumbel(mean, std):
    scale = std * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def weibull(mean, std):
    def excess(k):
        return special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - (std / mean) ** 2

    shape = optimize.brentq(excess, 0.3, 100, xtol=1e-13)
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


MOMENTS = {"mean": 3.0, "std": 0.8}
# The family, its parameters, the same law from scipy.stats, and the parameters that move its support.
FAMILIES = [
    (rs.Normal, MOMENTS, lambda mean, std: stats.norm(mean, std), ""),
    (rs.Lognormal, MOMENTS, lognormal, ""),
    (rs.Gumbel, MOMENTS, gumbel, ""),
    (rs.Weibull, MOMENTS, weibull, ""),
    (rs.Weibull, {"shape": 2.0, "scale": 3.0}, lambda shape, scale: stats.weibull_min(shape, 0, scale), ""),
    (rs.Gamma, MOMENTS, lambda mean, std: stats.gamma((mean / std) ** 2, scale=std**2 / mean), ""),
    (rs.Exponential, {"rate": 0.7}, lambda rate: stats.expon(scale=1 / rate), ""),
    (
        rs.Beta,
        {"alpha": 2.0, "beta": 4.0, "lower": 1.0, "upper": 6.0},
        lambda alpha, beta, lower, upper: stats.beta(alpha, beta, lower, upper - lower),
        "lower upper",
    ),
    (
        rs.Uniform,
        {"lower": 1.0, "upper": 5.0},
        lambda lower, upper: stats.uniform(lower, upper - lower),
        "lower upper",
    ),
    (
        rs.TruncatedNormal,
        {"loc": 3.0, "scale": 1.5, "lower": 2.0, "upper": 6.0},
        lambda loc, scale, lower, upper: stats.truncnorm(
            (lower - loc) / scale, (upper - loc) / scale, loc, scale
        ),
        "lower upper",
    ),
]
METHODS = [
    rs.MonteCarlo(samples=60_000),
    rs.ImportanceSampling(samples=20_000),
    rs.LineSampling(samples=1000),
]
NODES, WEIGHTS = special.roots_hermitenorm(120)


def slopes(pf, values, step=1e-4):
    return {
        name: (pf(**values | {name: value + step}) - pf(**values | {name: value - step})) / (2 * step)
        for name, value in values.items()
    }


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.key)
@pytest.mark.parametrize(
    ("family", "values", "law", "bounds"), FAMILIES, ids=[entry[0].__name__ for entry in FAMILIES]
)
def test_every_family(method, family, values, law, bounds):
    threshold = float(law(**values).isf(0.1))
    variables = {"X": family(**values), "e": rs.Normal(mean=0, std=0.1)}
    result = rs.estimate(rs.Problem(variables=variables, limit_state=f"{threshold} + e - X"), method, rng=0)

    def pf(**moved):
        return WEIGHTS @ law(**moved).sf(threshold + 0.1 * NODES) / WEIGHTS.sum()

    assert_close(result.pf, pf(**values), max_cov=0.02)
    for name, slope in slopes(pf, values).items():
        estimate = result.sensitivities[f"X.{name}"]
        assert_close(estimate, slope, max_cov=0.1)
        assert (estimate.estimator == "score function") == (
            method.key != "line" and name not in bounds.split()
        )


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.key)
def test_correlated_lognormals(method):
    """log R − log S is normal, and the correlation of the logarithms has a closed form."""

    def pf(r_mean, r_std, s_mean, s_std, rho):
        r_cov, s_cov = r_std / r_mean, s_std / s_mean
        r_variance, s_variance = math.log1p(r_cov**2), math.log1p(s_cov**2)
        variance = r_variance + s_variance - 2 * math.log1p(rho * r_cov * s_cov)
        return stats.norm.sf(
            (math.log(r_mean / s_mean) - (r_variance - s_variance) / 2) / math.sqrt(variance)
        )

    problem = rs.Problem(
        variables={"R": rs.Lognormal(mean=10, std=4), "S": rs.Lognormal(mean=4, std=3)},
        correlations={("R", "S"): -0.4},
        limit_state="R - S",
    )
    result = rs.estimate(problem, method, rng=0)
    true = slopes(pf, {"r_mean": 10, "r_std": 4, "s_mean": 4, "s_std": 3, "rho": -0.4})
    for key, slope in zip(problem.keys, true.values(), strict=True):
        assert_close(result.sensitivities[key], slope, max_cov=0.12)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.key)
def test_a_correlated_vector(method):
    def pf(mean, std, rho):
        return stats.norm.sf(11, 5 * mean, std * math.sqrt(5 + 20 * rho))

    values = {"mean": 1.0, "std": 1.0, "rho": 0.3}
    problem = rs.Problem(variables={"X": rs.Normal(size=5, **values)}, limit_state="11 - sum(X)")
    result = rs.estimate(problem, method, rng=0)
    for name, slope in slopes(pf, values).items():
        assert_close(result.sensitivities[f"X.{name}"], slope, max_cov=0.06)


@pytest.mark.parametrize(
    ("points", "c"), [("lattice", 1.0), ("lattice", -1.0), ("sobol", 1.15), ("sobol", 0.68)]
)
def test_replicates_that_count_the_same_failures_do_not_make_pf_exact(points, c):
    problem = rs.Problem(variables={"a": rs.Normal(mean=0, std=1)}, limit_state=f"{c} - a")
    method = rs.MonteCarlo(points=points, samples=1712 if points == "lattice" else 512, replicates=16)
    for seed in range(6):
        assert_close(rs.estimate(problem, method, rng=seed).pf, stats.norm.sf(c), max_cov=0.05)
