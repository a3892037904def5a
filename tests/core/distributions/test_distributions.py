import inspect
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import relsens as rs

BY_MOMENTS = [
    (rs.Normal, {}),
    (rs.Lognormal, {}),
    (rs.Gumbel, {}),
    (rs.GumbelMin, {}),
    (rs.Frechet, {}),
    (rs.Rayleigh, {}),
    (rs.Triangular, {}),
    (rs.Weibull, {}),
    (rs.Weibull, {"shift": 2}),
    (rs.Lognormal, {"shift": -1}),
    (rs.Gamma, {"shift": 1}),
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
    (rs.GumbelMin(loc=2, scale=0.5), stats.gumbel_l(2, 0.5)),
    (rs.Frechet(shape=5, scale=2), stats.invweibull(5, scale=2)),
    (rs.GEV(loc=3, scale=0.5, shape=0.1), stats.genextreme(-0.1, 3, 0.5)),
    (rs.GEV(loc=3, scale=0.5, shape=0), stats.gumbel_r(3, 0.5)),
    (rs.Triangular(lower=1, mode=2, upper=5), stats.triang(0.25, 1, 4)),
    (rs.Rayleigh(scale=2, shift=1), stats.rayleigh(1, 2)),
    (rs.Weibull(shape=3, scale=2, shift=1), stats.weibull_min(3, 1, 2)),
    (rs.Normal(mean=1, std=2, lower=0, upper=9), stats.truncnorm(-0.5, 4, 1, 2)),
    (rs.Weibull(shape=2, scale=1, lower=0.5, upper=3), stats.truncweibull_min(2, 0.5, 3)),
    (rs.Gumbel(loc=2, scale=0.5, maximum_of=50), stats.gumbel_r(2 + 0.5 * math.log(50), 0.5)),
    (rs.Uniform(lower=0, upper=1, maximum_of=2.5), stats.beta(2.5, 1)),
    (rs.ScipyDistribution(stats.truncnorm(0, np.inf)), stats.halfnorm()),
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
    for p in (0.3, [1e-6, 0.5, 0.999]):
        x = expected.ppf(p)
        assert distribution.ppf(p) == pytest.approx(x) and np.shape(distribution.ppf(p)) == np.shape(p)
        assert distribution.cdf(x) == pytest.approx(p) and distribution.pdf(x) == pytest.approx(
            expected.pdf(x)
        )
    assert distribution.ppf([0, 1]) == pytest.approx(expected.support())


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


def test_a_cut_keeps_both_tails_to_1e_12():
    p = 1e-12
    far = rs.Exponential(rate=2, lower=30)  # it has no memory, and only 1e-26 of it lies beyond the cut
    assert far.from_normal(np.array([-ndtri(p)])) - 30 == pytest.approx(-math.log(p) / 2, rel=1e-9)
    assert far.sf(30 - math.log(p) / 2) == pytest.approx(p, rel=1e-9, abs=0)
    low = rs.Gumbel(loc=0, scale=1, upper=-1)
    assert low.ppf(p) == pytest.approx(-math.log(math.e - math.log(p)), rel=1e-12)
    assert rs.Normal(mean=0, std=1, lower=0).ppf(p) == pytest.approx(
        p * math.sqrt(math.pi / 2), rel=1e-3, abs=0
    )


@pytest.mark.parametrize(
    "family", [rs.Normal, rs.Lognormal, rs.Gumbel, rs.GumbelMin, rs.Weibull, rs.Frechet, rs.Gamma, rs.Uniform]
)
@pytest.mark.parametrize("fractile", [0.05, 0.98])
def test_a_characteristic_value_is_that_fractile(family, fractile):
    by_cov, by_std = (
        family(characteristic=355, fractile=fractile, **spread) for spread in ({"cov": 0.3}, {"std": 90})
    )
    assert [by_cov.cdf(355), by_std.cdf(355)] == pytest.approx([fractile] * 2, rel=1e-9)
    assert (by_cov.std / by_cov.mean, by_std.std, by_cov.characteristic) == pytest.approx((0.3, 90, 355))
    assert list(by_cov.parameters) == ["characteristic", "cov"]


def test_a_characteristic_value_with_a_shift_or_bounds():
    shifted = rs.Lognormal(characteristic=30, fractile=0.05, cov=0.1, shift=20)
    assert (shifted.cdf(30), shifted.std / shifted.mean, shifted.support[0]) == pytest.approx((0.05, 0.1, 20))
    assert rs.Beta(characteristic=9.9, fractile=0.99, std=2, upper=10).cdf(9.9) == pytest.approx(0.99)
    assert rs.Normal(characteristic=-5, fractile=0.05, cov=0.1).mean == pytest.approx(-5 / 1.1644854)


def test_moments_that_do_not_exist_are_infinite():
    assert rs.Frechet(shape=1.5, scale=1, lower=1).std == math.inf
    assert math.isfinite(rs.Frechet(shape=1.5, scale=1, upper=9).std)


def test_a_discrete_variable():
    variable = rs.Discrete(values=[5, 0, 1], probabilities=[1e-12, 0.98, 0.02 - 1e-12])
    assert list(variable.ppf([0, 0.98, 0.9801, 1])) == [0, 0, 1, 5]
    assert variable.cdf([-1, 0, 0.5, 5]) == pytest.approx([0, 0.98, 0.98, 1])
    assert variable.sf(1) == pytest.approx(1e-12, rel=1e-9, abs=0)
    assert variable.pdf([0, 0.5]) == pytest.approx([0.98, 0])


def test_the_signature_shows_the_keywords():
    assert list(inspect.signature(rs.Gumbel).parameters)[:4] == ["mean", "std", "loc", "scale"]
    assert "shift" in inspect.signature(rs.Weibull).parameters
    assert "shift" not in inspect.signature(rs.Normal).parameters


class OnlyCdf(stats.rv_continuous):
    def _cdf(self, x, k):
        return 1 - np.exp(-(x**k))


class OnlyPdf(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-x)


NORMAL = stats.Normal()


@pytest.mark.parametrize(
    ("variable", "law", "keys"),
    [
        (stats.truncate(NORMAL, lb=0), stats.halfnorm(), ["loc", "scale"]),
        (stats.exp(NORMAL), stats.lognorm(1), ["loc", "scale"]),
        (stats.order_statistic(stats.Uniform(a=0, b=1), r=2, n=5), stats.beta(2, 4), ["loc", "scale"]),
        (stats.Normal(mu=10, sigma=2), stats.norm(10, 2), ["mu", "sigma", "loc", "scale"]),
        (stats.truncnorm(0, np.inf), stats.halfnorm(), ["a"]),
        (OnlyCdf(a=0)(2.5, scale=3), stats.weibull_min(2.5, scale=3), ["k", "scale"]),
        (OnlyPdf(a=0)(), stats.expon(), ["loc", "scale"]),
    ],
    ids=lambda item: type(item).__name__,
)
def test_whatever_scipy_can_state(variable, law, keys):
    problem = rs.Problem(variables={"X": variable}, parameters={"c": law.isf(1e-4)}, limit_state="c - X")
    result = rs.estimate(problem, rs.FORM())
    assert list(problem.variables["X"].parameters) == keys
    assert result.pf.value == pytest.approx(1e-4, rel=1e-5)
    assert result.sensitivities["c"].value == pytest.approx(-law.pdf(law.isf(1e-4)), rel=1e-4)
    assert problem.variables["X"].mean == pytest.approx(law.mean(), rel=1e-5)


@pytest.mark.parametrize(
    ("variable", "key", "survival"),
    [
        (stats.Normal(mu=1, sigma=2), "sigma", lambda value: stats.norm.sf(4, 1, value)),
        (stats.Normal(mu=1e-17, sigma=2), "mu", lambda value: stats.norm.sf(4, value, 2)),
        (stats.genextreme(1e-17), "c", lambda value: stats.genextreme.sf(4, value)),
        (stats.genpareto(-1e-12), "c", lambda value: stats.genpareto.sf(4, value)),
        (OnlyCdf(a=0)(1.5), "k", lambda value: math.exp(-(4**value))),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_derivatives_with_respect_to_scipys_shapes(variable, key, survival):
    problem = rs.Problem(variables={"X": variable}, limit_state="4 - X")
    value = problem.values[f"X.{key}"]
    exact = (survival(value + 1e-5) - survival(value - 1e-5)) / 2e-5
    assert rs.estimate(problem, rs.FORM()).sensitivities[f"X.{key}"].value == pytest.approx(exact, rel=1e-4)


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
        (lambda: rs.Normal(mean="m", std=1).mean, "Put it into a Problem"),
        (lambda: rs.Normal(mean="m", std=-1), "std must be positive"),
        (lambda: rs.Normal(mean=0, std=1, lower=50), "leave no probability"),
        (lambda: rs.Normal(mean=0, std=0, lower=1), "beyond lower"),
        (lambda: rs.Normal(mean=0, std=1, shift=1), "unknown parameter 'shift'"),
        (lambda: rs.Uniform(mean=0, std=1, lower=0), "takes"),
        (lambda: rs.Lognormal(median=1, cov=0.1), "'median'. State a median as characteristic"),
        (lambda: rs.Lognormal(mean=1, std=1, shift=2), "less than the mean"),
        (lambda: rs.Lognormal(characteristic=1, cov=0.1), "go together"),
        (lambda: rs.Lognormal(characteristic=1, fractile=5, cov=0.1), "between 0 and 1"),
        (lambda: rs.Normal(characteristic=1, fractile=0.05, cov=0.7), "cannot be the 0.05 fractile"),
        (lambda: rs.Gumbel(mean=1, std=1, maximum_of=0), "maximum_of must be positive"),
        (lambda: rs.Triangular(lower=0, mode=3, upper=2), "mode .3. must lie between"),
        (lambda: rs.Discrete(values=[0, 1], probabilities=[0.9, 0.2]), "add up to 1"),
        (lambda: rs.Discrete(values=[0, 1], probabilities=[1]), "1 entries"),
        (lambda: rs.Deterministic(mean=1, std=1), "must be 0"),
        (lambda: rs.ScipyDistribution(stats.Binomial(n=4, p=0.3)), "continuous"),
        (lambda: rs.ScipyDistribution(stats.poisson(3)), "continuous"),
        (lambda: rs.ScipyDistribution(stats.norm(), sise=3), "unknown option"),
        (lambda: rs.ScipyDistribution(stats.gamma(-1)), "does not accept"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(rs.RelsensError, match=message):
        make()
