"""FORM on discrete variables with more values than it can search one by one."""

import numpy as np
import pytest
from scipy.stats import norm

import relsens as rs
from truth import codes

Y = rs.Normal(mean=0, std=1)


def nearest(margin, *counts):
    """β of margin(indices) − Y over every combination of equally likely values."""
    indices = np.meshgrid(*map(np.arange, counts))
    distances = [
        np.maximum(norm.ppf(np.maximum(i, n - 1 - i) / n), 0) for i, n in zip(indices, counts, strict=True)
    ]
    return np.sqrt(sum(z**2 for z in distances) + margin(*indices) ** 2).min()


@pytest.mark.parametrize(
    ("margin", "counts"),
    [
        (lambda i: 4 - i / 1000, [1000]),
        (lambda i: 3 + i / 200, [200]),
        (lambda i: np.where(i == 345, 2.0, 5.0), [500]),
        (lambda i, j: 6 - i / 50 - j / 20, [100, 30]),
    ],
)
def test_form_finds_the_nearest_value_and_says_that_it_did_not_search_all(margin, counts):
    names = "ij"[: len(counts)]
    variables = {name: rs.Discrete(values=range(count)) for name, count in zip(names, counts, strict=True)}
    g = (lambda i, Y: margin(i) - Y) if len(counts) == 1 else (lambda i, j, Y: margin(i, j) - Y)
    result = rs.estimate(rs.Problem(variables=variables | {"Y": Y}, limit_state=g), rs.FORM(starts=1))
    assert result.beta.value == pytest.approx(nearest(margin, *counts), abs=2e-3)
    assert "incomplete-search" in codes(result)


def test_a_thousand_values_in_a_formula():
    values = np.arange(1000) / 1000
    problem = rs.Problem(variables={"X": rs.Discrete(values=values), "Y": Y}, limit_state="4 - X - Y")
    result = rs.estimate(problem, "form")
    assert result.pf.value == pytest.approx(norm.cdf(values - 4).mean(), rel=0.3)
    assert not any(warning.finding.endswith("is too high.") for warning in result.warnings)
