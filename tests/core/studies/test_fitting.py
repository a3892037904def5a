"""Fitting families to test results, and reading these from tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relsens as rs
from truth import codes

CORES = (25.8, 27.8, 30.0, 32.4)


@pytest.mark.parametrize(
    ("family", "law", "fixed"),
    [
        ("gumbel", stats.gumbel_r(30, 2), {}),
        ("weibull", stats.weibull_min(2, scale=5), {"floc": 0}),
        ("frechet", stats.invweibull(3, scale=5), {"floc": 0}),
        ("gamma", stats.gamma(1.5, scale=5), {"floc": 0}),
    ],
)
def test_many_values_single_out_their_family(family, law, fixed):
    data = law.ppf((np.arange(4000) + 0.5) / 4000)
    fits = rs.fit(data)
    assert fits[0].family == family and not fits.warnings
    highest = law.dist.logpdf(data, *law.dist.fit(data, **fixed)).sum()
    assert fits.log_likelihoods[family] == pytest.approx(highest, abs=1e-3)


def test_it_says_when_the_data_cannot_tell_or_nothing_fits():
    assert codes(rs.fit(CORES)) == ["undecided"]
    assert "suspect-input" in codes(rs.fit([*np.linspace(1, 2, 20), *np.linspace(8, 9, 20)]))
    fits = rs.fit([-1, 0.5, 2])
    assert {item.family for item in fits} == {"normal", "gumbel", "gumbel-min"} and "rules out" in repr(fits)


@pytest.mark.parametrize(
    "table",
    [
        "25.8\n27.8\n30\n32.4",
        "Strength, MPa\n25,8\n27,8\n30,0\n32,4",
        "25.8\t27.8\t30\t32.4",
        "25.8, 27.8, 30, 32.4\n",
        "Cores of 2024\n\nNo;f (MPa);Remark\n1;25,8;\n2;27,8;wet\n3;-;lost\n4;30;\n5;32,4;\nMean;29;\nSource: the lab",
        ",f\n0,25.8\n1,27.8\n2,30\n3,32.4",
        pd.DataFrame({"core": list("abcd"), "f": CORES}),
        pd.DataFrame(CORES),
    ],
)
def test_a_column_as_people_keep_it(table):
    assert rs.fit(table, families=["normal"]).data == CORES


def test_a_comma_separates_whole_numbers_under_two_headings():
    assert rs.fit("id,value\n1,25\n2,27\n3,31").data == (25, 27, 31)
    assert rs.fit("a;b [kN]\n1;4\n2;5\n4;7", "b").data == (4, 5, 7)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a;b\n1;4\n2;5\n4;7", "several columns"),
        ("f\n<20\n25\n26\n28", "Row 2: '<20'"),
        ("f\n25\nbroke\n26\n28", "Row 3: 'broke'"),
        ("f\n1,250\n1,300\n1,420", "ambiguous"),
        ("a\nb\nc", "No column"),
    ],
)
def test_a_doubtful_table_is_refused(table, message):
    with pytest.raises(rs.ProblemError, match=message):
        rs.fit(table)
