import csv
import io
import json
import math

import numpy as np
import pytest
from scipy import stats

import relsens as rs
from relsens.export import csv_text
from relsens.formatting import with_error


@pytest.fixture(scope="module")
def result():
    return rs.estimate(rs.example("cantilever-yield"), rs.ImportanceSampling(), rng=0)


def test_beta_and_elasticities_are_exact_for_a_plane():
    result = rs.estimate(rs.example("linear"), rs.FORM())
    assert result.beta.value == pytest.approx(3.5)
    assert [item.value for item in result.beta_sensitivities.values()] == pytest.approx([1, -1, -3.5])
    assert result.elasticities["beta"].value == pytest.approx(-3.5 * stats.norm.pdf(3.5) / stats.norm.sf(3.5))


def test_derived_errors_match_their_scatter():
    """The errors of Pf and of a score derivative nearly cancel in their ratio."""
    runs = rs.calibrate(rs.example("linear"), rs.ImportanceSampling(samples=1000), seeds=range(150)).results
    for pick in (
        lambda r: r.beta,
        lambda r: r.elasticities["u.std"],
        lambda r: r.beta_sensitivities["u.mean"],
    ):
        scatter = np.std([pick(run).value for run in runs], ddof=1)
        reported = np.mean([pick(run).stderr for run in runs])
        assert abs(reported / scatter - 1) < 4 / math.sqrt(2 * len(runs))


def test_json_csv_and_dataframe_hold_the_same_numbers(result):
    data, frame = json.loads(result.to_json()), result.to_dataframe()
    rows = {row["quantity"]: row for row in csv.DictReader(io.StringIO(result.to_csv()))}
    assert {"pf", "sensitivities", "calls", "warnings", "method", "seed", "version"} <= set(data)
    for key, item in result.sensitivities.items():
        assert (
            data["sensitivities"][key]["value"] == float(rows[key]["value"]) == frame.value[key] == item.value
        )


def test_an_approximation_has_a_null_error():
    result = rs.estimate(rs.example("linear"), rs.FORM())
    assert json.loads(result.to_json())["pf"]["stderr"] is None
    assert "approximation" in str(result)


def test_a_drawn_seed_is_recorded():
    first = rs.estimate(rs.example("linear"), "importance")
    assert rs.estimate(rs.example("linear"), "importance", rng=first.seed).pf == first.pf


def test_users_text_stays_text():
    problem = rs.example("linear").replace(title="<b>x</b>")
    assert "&lt;b&gt;x" in rs.estimate(problem, rs.FORM())._repr_html_()
    assert csv_text(["a"], [["=1+1"], [-2.0]]) == "a\n'=1+1\n-2.0\n"


def test_a_sign_or_rank_that_noise_leaves_open_is_warned_of(result):
    assert (result.sign("w").value, result.sign("w").warnings) == (-1, [])
    assert result.ranking().value[0] == "w"
    symmetric = rs.estimate(rs.example("two-sides"), rs.ImportanceSampling(), rng=0)
    assert symmetric.sign("a.mean").value == 0
    assert "a.mean cannot be told from zero" in symmetric.ranking().warnings[0]


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (2.51812e-4, 4.93e-6, "(2.518 ± 0.049)e-4"),
        (-0.0575571, 0.00123, "-0.0576 ± 0.0012"),
        (3.0295e-3, math.nan, "0.0030295"),
        (math.nan, math.nan, "n/a"),
    ],
)
def test_numbers_show_the_digits_they_earn(value, stderr, text):
    assert with_error(value, stderr) == text


@pytest.mark.parametrize(
    "call",
    [
        lambda: rs.MonteCarlo(samples=0),
        lambda: rs.MonteCarlo(samples=2.5),
        lambda: rs.MonteCarlo(1000),
        lambda: rs.MonteCarlo(smoothing=-1),
        lambda: rs.MonteCarlo(smoothing="wide"),
        lambda: rs.FORM(samples=10),
        lambda: rs.LineSampling(smoothing=0.1),
        lambda: rs.estimate("linear"),
        lambda: rs.estimate(rs.example("linear"), "montecarlo"),
        lambda: rs.estimate(rs.example("linear"), rng=-1),
        lambda: rs.estimate(rs.example("linear"), "form").sign(3),
        lambda: rs.Estimate(1.0, 0.1).interval(95),
        lambda: rs.Estimate(1.0, 0.1).interval("95%"),
    ],
)
def test_bad_settings_are_refused(call):
    with pytest.raises(rs.RelsensError):
        call()
