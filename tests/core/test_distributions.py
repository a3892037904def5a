import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import relsens as rs

BY_MOMENTS = [
    (rs.Normal, {}),
    (rs.Lognormal, {}),
    (rs.Gumbel, {}),
    (rs.Weibull, {}),
    (rs.Gamma, {}),
    (rs.Beta, {"lower": 1, "upper": 9}),
    (rs.Uniform, {}),
    (rs.Exponential, {}),
    (rs.TruncatedNormal, {"lower": 2.5}),
    (rs.TruncatedNormal, {"lower": 2, "upper": 7}),
]

BY_USUAL_PARAMETERS = [
    (rs.Lognormal(log_mean=0.3, log_std=0.2), stats.lognorm(0.2, scale=math.exp(0.3))),
    (rs.Gumbel(loc=2, scale=0.5), stats.gumbel_r(2, 0.5)),
    (rs.Weibull(shape=3, scale=2), stats.weibull_min(3, scale=2)),
    (rs.Gamma(shape=3, scale=2), stats.gamma(3, scale=2)),
    (rs.Gamma(shape=3, rate=2), stats.gamma(3, scale=0.5)),
    (rs.Beta(alpha=2, beta=5), stats.beta(2, 5)),
    (rs.Uniform(lower=-1, upper=3), stats.uniform(-1, 4)),
    (rs.Exponential(rate=4), stats.expon(scale=0.25)),
    (rs.Exponential(mean=4), stats.expon(scale=4)),
    (rs.TruncatedNormal(loc=1, scale=2, lower=0), stats.truncnorm(-0.5, np.inf, 1, 2)),
    (rs.ScipyDistribution(stats.t(5, scale=2)), stats.t(5, scale=2)),
    (rs.ScipyDistribution(stats.Normal(mu=1, sigma=2)), stats.norm(1, 2)),
]


@pytest.mark.parametrize(("family", "bounds"), BY_MOMENTS)
@pytest.mark.parametrize("spread", [{"std": 0.8}, {"cov": 0.2}])
def test_the_stated_moments_are_the_variables_own(family, bounds, spread):
    distribution = family(mean=4, **spread, **bounds)
    z = np.linspace(-8, 8, 4001)
    x, density = distribution.from_normal(z), stats.norm.pdf(z)
    assert integrate.simpson(x * density, x=z) == pytest.approx(4, rel=1e-7)
    assert integrate.simpson((x - 4) ** 2 * density, x=z) == pytest.approx(0.64, rel=1e-6)
    assert distribution.parameters == pytest.approx({"mean": 4, "std": 0.8, **bounds})


@pytest.mark.parametrize(("distribution", "expected"), BY_USUAL_PARAMETERS)
def test_usual_parameters_mean_what_scipy_means(distribution, expected):
    z = np.linspace(-5, 5, 21)
    assert distribution.from_normal(z) == pytest.approx(expected.ppf(ndtr(z)), rel=1e-7, abs=1e-12)
    assert (distribution.mean, distribution.std) == pytest.approx((expected.mean(), expected.std()))


@pytest.mark.parametrize("distribution", [rs.Gumbel(loc=0, scale=1), rs.Gamma(shape=3, scale=1)], ids=repr)
def test_the_far_upper_tail_is_resolved(distribution):
    scipy = stats.gumbel_r() if isinstance(distribution, rs.Gumbel) else stats.gamma(3)
    z = np.array([8.0, 9.0, 12.0])
    assert scipy.sf(distribution.from_normal(z)) == pytest.approx(ndtr(-z), rel=1e-8, abs=0)


@pytest.mark.parametrize("distribution", [item for item, _ in BY_USUAL_PARAMETERS], ids=repr)
def test_form_differentiates_by_each_stated_parameter(distribution):
    """In one dimension FORM is exact: Pf = P(X ≥ c)."""
    c = float(distribution.from_normal(np.array([2.0]))[0])
    problem = rs.Problem(variables={"X": distribution}, parameters={"c": c}, limit_state="c - X")
    result = rs.estimate(problem, rs.FORM())
    assert result.pf.value == pytest.approx(ndtr(-2))
    assert set(result.sensitivities) == {"c", *(f"X.{name}" for name in distribution.parameters)}
    for name, value in distribution.parameters.items():
        moved = [distribution.replace(**{name: value + step}) for step in (1e-4, -1e-4)]
        above, below = (integrate.quad(item.pdf, c, item.support[1])[0] for item in moved)
        assert result.sensitivities[f"X.{name}"].value == pytest.approx((above - below) / 2e-4, rel=1e-3)


def test_moving_the_mean_holds_the_standard_deviation():
    assert rs.Normal(mean=10, cov=0.1).replace(mean=20) == rs.Normal(mean=20, std=1)


def test_distributions_survive_pickling():
    for distribution, _ in BY_USUAL_PARAMETERS[:-1]:
        assert pickle.loads(pickle.dumps(distribution)) == distribution


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.Normal(0, 1), "keywords"),
        (lambda: rs.Normal(mean=1), "takes \\(mean, std\\)"),
        (lambda: rs.Normal(mean=1, std=1, cov=1), "takes"),
        (lambda: rs.Normal(mean=1, sdt=1), "Did you mean 'std'"),
        (lambda: rs.Normal(mean=0, cov=0.1), "give std"),
        (lambda: rs.Normal(mean=math.nan, std=1), "mean must be a finite number"),
        (lambda: rs.Normal(mean="1", std=1), "mean must be a finite number"),
        (lambda: rs.Normal(mean=0, std=1, size=2.5), "whole number"),
        (lambda: rs.Normal(mean=0, std=1, rho=0.5), "needs a size"),
        (lambda: rs.Lognormal(mean=-1, std=1), "must be positive"),
        (lambda: rs.Lognormal(log_mean=1000, log_std=1), "floating-point"),
        (lambda: rs.Uniform(lower=2, upper=1), "less than upper"),
        (lambda: rs.Beta(mean=0.5, std=0.6), "below 0.5"),
        (lambda: rs.TruncatedNormal(mean=1, std=1), "needs lower"),
        (lambda: rs.TruncatedNormal(mean=1, std=2, lower=0), "loc and scale"),
        (lambda: rs.ScipyDistribution(stats.poisson(3)), "continuous"),
        (lambda: rs.ScipyDistribution(stats.norm(), sise=3), "unknown option"),
        (lambda: rs.ScipyDistribution(stats.gamma(-1)), "does not accept"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(rs.RelsensError, match=message):
        make()
