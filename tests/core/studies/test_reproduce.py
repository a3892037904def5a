"""The tables of Papaioannou et al. (2013) and Cao et al. (2011), and the report around them."""

import math

import pytest

import relsens as rs
from relsens.studies import reproduce
from relsens.studies.reproduce import cao, papaioannou
from relsens.studies.reproduce.table import PaperTable, Row
from truth import TOLERANCE, assert_matches_reference

CANTILEVERS = {"cantilever-yield": papaioannou.YIELDING, "cantilever-displacement": papaioannou.DISPLACEMENT}


@pytest.mark.parametrize("name", CANTILEVERS)
@pytest.mark.parametrize("column", [1, 2, 3], ids=["directional", "line", "importance"])
def test_the_printed_cov_is_reached_with_the_printed_samples(name, column):
    method, _, covs = CANTILEVERS[name][column]
    if method.key == "importance":  # the paper's rule aims at 5% whatever the samples
        method = method.replace(smoothing="corrected")
    result = rs.estimate(rs.example(name), method, rng=0)
    assert_matches_reference(result, max_cov=covs[0] / 100)
    for key, cov in zip(("w", "t", "D0"), covs[1:], strict=False):
        assert result.sensitivities[key].cov <= cov / 100


@pytest.mark.parametrize(
    ("number", "points", "percent"),
    [
        (1, "lattice", 0.02),
        (1, "hua-wang", 0.02),
        (1, "halton", 0.03),
        (1, "hammersley", 4.3),
        (2, "lattice", 0.42),
        (2, "hua-wang", 0.98),
        (2, "halton", 0.12),
        (2, "hammersley", 0.91),
    ],
)
def test_the_deterministic_columns_replay(number, points, percent):
    table = cao.replay(number, points)
    largest = max(100 * abs(row.ours.value / row.printed - 1) for row in table.rows)
    assert round(largest, 2 if percent < 1 else 1) <= percent
    assert ("not reproduced" in str(table)) == (percent > 1)


@pytest.mark.parametrize("number", [3, 4, 5])
def test_the_other_tables_agree_with_the_true_values(number):
    rows = cao.rerun(number, "exact", seed=0).rows
    assert all(abs(row.distance) < TOLERANCE for row in rows)
    assert rows[-1].ours.cov < 0.01
    assert any("not reproduced" in row.remark for row in rows) == (number == 5)


def test_the_report_names_the_paper_and_every_table():
    heading, *tables = reproduce.report("Papaioannou")
    assert heading.startswith("Papaioannou, Breitung & Straub (2013)")
    assert [text[:7] for text in tables] == ["Table 2"] * 5 + ["Table 3"] * 5
    assert "printed 3.14%" in tables[1]


def test_a_row_shows_its_distance_and_its_remark():
    row = Row("Pf", 1.1, 1.0, rs.Estimate(0.9, 0.04), 0.03, "A misprint.")
    lines = str(PaperTable("Title", [row, Row("β", math.nan, 0.0, rs.Estimate(1.0, math.nan))])).splitlines()
    assert lines[4].split() == ["Pf", "1.1", "1", "+10%", "0.900", "±", "0.040", "-2.0", "A", "misprint."]
    assert lines[5].split() == ["β", "–", "0", "–", "1", "–"]


def test_an_unknown_paper_is_refused():
    with pytest.raises(rs.SettingsError, match="Did you mean 'cao-2011'"):
        list(reproduce.report("cao-2012"))
