import math

import numpy as np
import pytest
from scipy.special import ndtr, owens_t

import relsens as rs
from truth import assert_close, distance

UNIT = rs.Normal(mean=0, std=1)


def explained(beta, share):
    """For a plane: the first-order index of what explains `share` of the variance of g."""
    return 1 - 2 * owens_t(beta, math.sqrt((1 - share) / (1 + share))) / (ndtr(beta) * ndtr(-beta))


def plane(beta):
    return rs.Problem(variables=dict.fromkeys("ABC", UNIT), limit_state=f"{beta} - 0.6*A - 0.8*B")


@pytest.mark.parametrize(
    ("beta", "method"), [(3, None), (4.75, None), (0.5, None), (-2, None), (3, "line"), (3, "subset")]
)
def test_a_plane_has_the_closed_form(beta, method):
    indices = rs.sobol_indices(plane(beta), method, rng=0)
    for name, share in (("A", 0.36), ("B", 0.64)):
        assert_close(indices.first[name], explained(beta, share), max_cov=0.35)
        assert_close(indices.total[name], 1 - explained(beta, 1 - share), max_cov=0.05)
    assert indices.first["C"].value == indices.total["C"].value == 0
    assert indices.calls == indices.result.calls + 2000


def test_the_errors_match_the_scatter():
    runs = [
        rs.sobol_indices(plane(3), rs.ImportanceSampling(samples=3000), samples=300, rng=seed)
        for seed in range(60)
    ]
    for found, true in (
        ([run.first["A"] for run in runs], explained(3, 0.36)),
        ([run.total["A"] for run in runs], 1 - explained(3, 0.64)),
    ):
        assert 0.6 < math.sqrt(np.mean([distance(item, true) ** 2 for item in found])) < 1.4


def test_two_failure_regions():
    """For a series system of independent events both indices follow from their probabilities."""
    p, q = 2 * ndtr(-3), ndtr(-2.9)
    variance = (1 - p) * (1 - q) * (1 - (1 - p) * (1 - q))
    problem = rs.Problem(variables=dict.fromkeys("AB", UNIT), limit_state="min(3 - abs(A), 2.9 - B)")
    indices = rs.sobol_indices(problem, rng=0)
    assert_close(indices.first["A"], p * (1 - p) * (1 - q) ** 2 / variance, max_cov=0.06)
    assert_close(indices.total["B"], q * (1 - q) * (1 - p) / variance, max_cov=0.08)


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_correlated_variables_have_full_first_order_and_independent_total_indices(order):
    variables = {"A": UNIT, "B": rs.Lognormal(log_mean=0, log_std=1)}
    rho, variance = 0.5, 1 + 4 + 2 * 2 * 0.5  # of A + 2 log B
    problem = rs.Problem(
        variables={name: variables[name] for name in order},
        correlations={("A", "B"): rho / math.sqrt(math.e - 1)},
        limit_state=f"3*sqrt({variance}) - A - 2*log(B)",
    )
    indices = rs.sobol_indices(problem, rng=0)
    shares = {"A": (1 + 2 * rho) ** 2 / variance, "B": (rho + 2) ** 2 / variance}
    for name, other in ("AB", "BA"):
        assert_close(indices.first[name], explained(3, shares[name]), max_cov=0.1)
        assert_close(indices.total[name], 1 - explained(3, shares[other]), max_cov=0.05)
    assert "correlated" in indices.notes[0]


def test_another_dependence_is_warned_of_and_a_constant_explains_nothing():
    variables = {"A": UNIT, "B": rs.Normal(mean="A^2", std=1), "C": rs.Normal(mean=3, std=0)}
    problem = rs.Problem(variables=variables, limit_state="C - 0.6*A - 0.8*(B - A^2)")
    indices = rs.sobol_indices(problem, rng=0)
    assert_close(indices.first["B"], explained(3, 0.64), max_cov=0.1)
    assert indices.total["C"].value == 0 and indices.warnings[0].code == "unsuited-method"


def test_a_vector_has_indices_as_a_whole_and_by_component():
    variables = {"A": UNIT, "U": rs.Normal(mean=0, std=1, size=3)}
    result = rs.estimate(rs.Problem(variables=variables, limit_state="5 - A - sum(U)"), "importance", rng=0)
    indices = rs.sobol_indices(result, rng=0)
    assert_close(indices.first["U"], explained(2.5, 0.75), max_cov=0.1)
    assert_close(indices.total["U"], 1 - explained(2.5, 0.25), max_cov=0.02)
    assert_close(indices.first["U[2]"], explained(2.5, 0.25), max_cov=0.1)
    assert list(rs.sobol_indices(result, components=False, samples=20).to_dataframe().index) == ["A", "U"]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["linear"], {}, "needs a Problem"),
        ([plane(3), "form"], {}, "sample of failed points"),
        ([plane(9), rs.MonteCarlo(samples=100)], {}, "both failed and safe"),
        ([plane(3)], {"samples": 0}, "samples must be"),
    ],
)
def test_what_cannot_give_indices_is_refused(arguments, options, message):
    with pytest.raises(rs.SettingsError, match=message):
        rs.sobol_indices(*arguments, **options)


def test_few_failures_are_warned_of():
    assert rs.sobol_indices(plane(2), rs.MonteCarlo(samples=1000), rng=0).warnings[0].code == "few-samples"
