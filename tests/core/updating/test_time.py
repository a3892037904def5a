"""Pf over periods, against quadrature over what lasts."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import relsens as rs
from truth import assert_close, assert_matches_reference, codes, distance

FILES = Path(__file__).parents[2] / "problems" / "existing"
STANDARD = rs.Normal(mean=0, std=1)
GRID = np.linspace(-9, 9, 3601)[:, None]


def decaying(limit_state="c - k*t - a - w*s", periods=20, given=(), variables=None, **values):
    return rs.Problem(
        variables=variables or {"a": STANDARD, "s": STANDARD},
        parameters={"c": 6.0, "k": 0.05, "w": 1.0} | values,
        limit_state=limit_state,
        time={"periods": periods, "renewed": ["s"]},
        given=given,
    )


def exact(chances, survived=0, likelihood=1.0):
    """The cumulative and the annual Pf, from the probability of failing at each a of GRID in each period."""
    with np.errstate(divide="ignore"):
        logs = np.cumsum(np.log1p(-chances), axis=1)
    weights = (norm.pdf(GRID) * likelihood).ravel()
    first = weights @ (chances * np.exp(np.pad(logs[:, :-1], ((0, 0), (1, 0)))))
    alive = np.append(weights.sum(), weights @ np.exp(logs))
    first[:survived] = 0
    return np.cumsum(first) / alive[survived], first / alive[:-1]


def linear(c=6.0, k=0.05, w=1.0, periods=20, **more):
    return exact(norm.sf((c - k * np.arange(1, periods + 1) - GRID) / w), **more)


@pytest.mark.parametrize(("name", "last"), [("ageing", 4.3072e-06), ("proven-service", 5.9865e-03)])
def test_the_reference_problems(name, last):
    result = rs.estimate(rs.load(FILES / f"{name}.toml"), rng=0)
    assert_matches_reference(result, max_cov=0.025, max_derivative_cov=0.1)
    assert_close(result.annual[len(result.annual)], last, max_cov=0.11)
    assert result.cumulative[len(result.annual)] == result.pf and not result.warnings


@pytest.mark.parametrize(
    ("values", "survived"),
    [
        ({}, 0),
        ({"w": 0.05, "c": 4.0}, 0),
        ({"w": 3.0, "c": 12.0, "k": -0.1}, 0),
        ({"c": 3.0}, 8),
        ({"c": 1.0}, 10),
    ],
    ids=["both", "resistance decides", "load decides", "survived", "survival was unlikely"],
)
def test_every_period_and_the_derivatives(values, survived):
    problem = decaying(given=[{"survived": survived}] if survived else [], **values)
    result, stated = rs.estimate(problem, rng=0), dict(problem.parameters)
    cumulative, annual = linear(**stated, survived=survived)
    assert_close(result.pf, cumulative[-1], max_cov=0.025)
    for period in (survived + 1, 15, 20):
        assert_close(result.cumulative[period], cumulative[period - 1], max_cov=0.3)
        assert_close(result.annual[period], annual[period - 1], max_cov=0.4)
    # The mean of s acts as −w times c.
    moved = [linear(**stated | {"c": stated["c"] + step}, survived=survived)[0][-1] for step in (-1e-4, 1e-4)]
    slope = (moved[1] - moved[0]) / 2e-4
    assert_close(result.sensitivities["c"], slope, max_cov=0.3)
    assert_close(result.sensitivities["a.mean"], -slope, max_cov=0.3)
    assert distance(result.sensitivities["s.mean"], -stated["w"] * slope) < 4
    if survived:
        assert result.cumulative[survived].value == result.annual[1].value == 0
        assert_close(result.prior_cumulative[20], linear(**stated)[0][-1], max_cov=0.15)


def test_without_renewed_variables_the_last_period_decides():
    problem = decaying(c=5.0).replace(time={"periods": 20})
    result = rs.estimate(problem, rng=0)
    assert_close(result.pf, norm.sf(4 / 2**0.5), max_cov=0.025)
    assert_close(result.sensitivities["k"], 20 * norm.pdf(4 / 2**0.5) / 2**0.5, max_cov=0.1)


def test_without_anything_that_lasts_the_periods_are_independent():
    result = rs.estimate(decaying("3.5 - s", variables={"s": STANDARD}), rng=0)
    assert_close(result.pf, 1 - norm.cdf(3.5) ** 20, max_cov=0.025)


def test_a_load_whose_distribution_depends_on_time_and_on_what_lasts():
    variables = {"a": STANDARD, "s": rs.Normal(mean="a + k*t", std=1)}
    assert_close(
        rs.estimate(decaying("c - s", variables=variables), rng=0).pf, linear()[0][-1], max_cov=0.025
    )


def test_a_single_bad_period_and_a_load_from_both_sides():
    result = rs.estimate(decaying("where(t == 13, 5, 8) - a - abs(s)"), rng=0)
    limits = np.where(np.arange(1, 21) == 13, 5, 8)
    assert_close(result.pf, exact(np.minimum(2 * norm.sf(limits - GRID), 1))[0][-1], max_cov=0.025)


def test_when_to_inspect():
    def truth(when):
        return linear(likelihood=norm.pdf(GRID + 0.05 * when, 1, 0.5))[0][-1]

    given = [{"measured": "a + k*t", "at": "when", "value": 1, "std": 0.5}]
    result = rs.estimate(decaying(given=given, when=10.0), rng=0)
    assert_close(result.pf, truth(10), max_cov=0.025)
    assert_close(result.sensitivities["when"], (truth(10.01) - truth(9.99)) / 0.02, max_cov=0.1)


def test_a_function_takes_the_period_and_gives_an_output_at_a_time():
    def model(a, s, t):
        return {"g": 6 - 0.05 * t - a - s, "loss": a + 0.05 * t, "stress": s}

    entry = {"measured": "loss + 0*stress", "at": 10, "value": 1, "std": 0.5}
    with pytest.raises(rs.ProblemError, match="stress differs between periods"):
        rs.estimate(decaying(model, given=[entry]), rng=0)
    problem = decaying(
        lambda a, s, t: dict(list(model(a, s, t).items())[:2]), given=[entry | {"measured": "loss"}]
    )
    assert_close(
        rs.estimate(problem, rng=0).pf, linear(likelihood=norm.pdf(GRID + 0.5, 1, 0.5))[0][-1], max_cov=0.025
    )


def test_renewed_draws_share_the_uncertain_parameters_of_test_data():
    """Fifty renewed years are the maximum of fifty."""
    whole = rs.load(FILES / "twelve-winters.toml")
    yearly = rs.Gumbel(data=whole.variables["V"].given["data"])
    problem = whole.replace(
        variables={**whole.variables, "V": yearly}, time={"periods": 50, "renewed": ["V"]}
    )
    assert_close(
        rs.estimate(problem, rs.Auto(target_cov=0.04), rng=0).pf, *whole.reference["pf"], max_cov=0.05
    )


def test_monte_carlo_follows_whole_lives():
    result = rs.estimate(decaying(c=4.0, periods=5), rs.MonteCarlo(samples=20_000), rng=0)
    assert_close(result.pf, linear(c=4.0, periods=5)[0][-1], max_cov=0.08)


def test_when_a_target_is_reached():
    result = rs.estimate(decaying(k=0.15), rs.Auto(target_cov=0.005), rng=0)
    cumulative, annual = linear(k=0.15)
    assert result.target_reached(pf=np.sqrt(cumulative[9] * cumulative[10])).value == 11
    assert result.target_reached(beta=norm.isf(np.sqrt(annual[14] * annual[15])), annual=True).value == 16
    assert result.target_reached(beta=0).value is None
    with pytest.raises(KeyError, match="from 1 to 20"):
        result.annual[0]
    with pytest.raises(rs.RelsensError, match="either"):
        result.target_reached()


def test_a_structure_that_cannot_have_survived_is_refused():
    with pytest.raises(rs.ProblemError, match="impossible"):
        rs.estimate(decaying("-1 - a^2 - s^2", given=[{"survived": 3}]), rng=0)


def test_a_structure_that_never_fails_has_bounds():
    result = rs.estimate(decaying("1 + a^2 + s^2"), rng=0)
    assert codes(result) == ["bound-only"] and result.annual[3].upper_bound < 1e-3
    assert "Over time" in repr(result)
