"""Distributions from a table of probabilities."""

import numpy as np
import pytest
from scipy import stats

import relsens as rs
from truth import assert_close

RIVER = {"values": [1100, 600, 800], "exceedance": [0.006, 0.5, 0.1]}


def test_rows_of_a_normal_distribution_give_it_back_also_beyond_them():
    normal, values, x = stats.norm(5, 2), [3, 4.5, 9], np.linspace(-6, 16, 12)
    for table in (
        rs.Table(values=values, cdf=normal.cdf(values)),
        rs.Table(values=values, exceedance=normal.sf(values)),
    ):
        assert table.sf(x) == pytest.approx(normal.sf(x)) and table.pdf(x) == pytest.approx(normal.pdf(x))
        assert (table.mean, table.std) == pytest.approx((5, 2))


def test_the_moments_with_a_kink():
    table = rs.Table(**RIVER)
    x = table.ppf((np.arange(200_000) + 0.5) / 200_000)
    assert (table.mean, table.std) == pytest.approx((x.mean(), x.std()), rel=1e-4)


def test_derivatives_with_respect_to_a_shift_and_a_maximum():
    table, stated = rs.Table(**RIVER), rs.Table(**RIVER, shift=0, maximum_of=5)
    result = rs.estimate(rs.Problem(variables={"Q": stated}, limit_state="1000 - Q"), "importance", rng=0)
    below = float(table.cdf(1000))
    assert_close(result.sensitivities["Q.shift"], 5 * below**4 * table.pdf(1000), max_cov=0.05)
    assert_close(result.sensitivities["Q.maximum_of"], -(below**5) * np.log(below), max_cov=0.05)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"exceedance": [0.1, 0.5]}, "must fall"),
        ({"exceedance": [50, 1]}, "return period"),
        ({"cdf": [0.5]}, "1 entries"),
        ({"cdf": [0.1, 0.5], "exceedance": [0.9, 0.5]}, "A table takes"),
    ],
)
def test_what_is_refused(keywords, message):
    with pytest.raises(rs.ProblemError, match=message):
        rs.Table(values=[1, 2], **keywords)
