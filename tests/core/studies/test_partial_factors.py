"""`calibrate_factors` against quadrature and closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import ndtri
from scipy.stats import gumbel_r

import relsens as rs
from truth import assert_close, codes

SHARES = (0.2, 0.5, 0.8)
MEMBER = rs.Problem(
    variables={
        "R": rs.Lognormal(mean=1, cov=0.15),
        "G": rs.Normal(mean=1, std=0.1),
        "Q": rs.Gumbel(mean=1, std=0.4),
    },
    parameters={"a": 0.5, "gG": 1.35, "gQ": 1.5},
    expressions={"z": "1.3*((1-a)*gG + 2.04*a*gQ)/0.774"},
    limit_state="z*R - (1-a)*G - a*Q",
)
STDS = np.array([0.1, 0.2])
LOADS = [
    rs.Problem(
        variables={"Q": rs.Normal(mean=1, std=std)}, parameters={"gQ": 1.5, "gM": 1}, limit_state="gM*gQ - Q"
    )
    for std in STDS
]


def exact_betas(factors):
    """Gauss–Hermite over R and G; Q enters through its distribution function."""
    u, weights = np.polynomial.hermite_e.hermegauss(120)
    variance, scale = math.log1p(0.15**2), 0.4 * math.sqrt(6) / math.pi
    resistance, permanent = np.exp(math.sqrt(variance) * u - variance / 2)[:, None], 1 + 0.1 * u
    betas = []
    for a in SHARES:
        z = 1.3 * ((1 - a) * factors[0] + 2.04 * a * factors[1]) / 0.774
        fails = gumbel_r.sf((z * resistance - (1 - a) * permanent) / a, 1 - np.euler_gamma * scale, scale)
        betas.append(-ndtri(weights @ fails @ weights / (2 * math.pi)))
    return np.array(betas)


def test_the_factors_of_two_loads_are_those_of_quadrature():
    exact = least_squares(lambda factors: exact_betas(factors) - 4.7, [1.35, 1.5]).x
    assert exact == pytest.approx([0.985, 1.704], abs=1e-3)
    situations = [MEMBER.with_values({"a": a}) for a in SHARES]
    study = rs.calibrate_factors(situations, {"gG": (0.8, 2), "gQ": (1, 2.5)}, beta=4.7, rng=0)
    assert list(study.parameters.values()) == pytest.approx(exact, abs=2e-3) and not study.warnings
    for found, factors in ((study.before, [1.35, 1.5]), (study.after, list(study.parameters.values()))):
        for beta, truth in zip(found, exact_betas(factors), strict=True):
            assert_close(beta, truth, max_cov=1e-3)
    assert study.situations == ["a = 0.2", "a = 0.5", "a = 0.8"] and study.runs <= 24
    assert study.deviations[1] < study.deviations[0] / 5
    assert study.to_csv().splitlines()[1].startswith("a = 0.2,0.333")


@pytest.mark.parametrize("weights", [[1, 1], [1, 9], np.array([0, 2.0])])
def test_weights_count_as_in_weighted_least_squares(weights):
    exact = 1 + 3 * (weights / STDS).sum() / (weights / STDS**2).sum()
    study = rs.calibrate_factors(LOADS, {"gQ": (1, 2.5)}, beta=3, weights=weights, rng=0)
    assert study.parameters["gQ"] == pytest.approx(exact, abs=1e-3)


def test_a_bound_that_binds_is_named():
    study = rs.calibrate_factors(LOADS, {"gQ": (1.4, 2.5)}, beta=3, rng=0)
    assert study.active == ["gQ"] and "gQ = 1.4 (at its bound)" in repr(study)


def test_factors_that_only_count_as_a_product_are_flagged():
    study = rs.calibrate_factors(LOADS, {"gQ": (1, 2.5), "gM": (0.5, 2)}, beta=3, rng=0)
    assert "suspect-input" in codes(study) and math.prod(study.parameters.values()) == pytest.approx(
        1.36, abs=1e-3
    )


def test_the_check_exposes_a_biased_search():
    study = rs.calibrate_factors([rs.example("two-sides")], {"c": (1, 6)}, beta=3, method="form", rng=0)
    assert "estimators-disagree" in codes(study)


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, math.nan], "ab", 3, {0: 1, 1: 1}])
def test_bad_weights_are_refused(weights):
    with pytest.raises(rs.SettingsError, match="weights needs a number for each of the 2"):
        rs.calibrate_factors(LOADS, {"gQ": (1, 2.5)}, beta=3, weights=weights)


def test_calibrate_points_to_calibrate_factors():
    with pytest.raises(rs.SettingsError, match="use calibrate_factors"):
        rs.calibrate(LOADS, {"gQ": (1, 2.5)})
