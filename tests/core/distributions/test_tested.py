"""Variables that are stated by test results."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gallery
import relsens as rs
from relsens.codegen import python_for_problem
from truth import assert_close

EXISTING = Path(__file__).parents[2] / "problems/existing"
WINDS = [24.1, 27.9, 22.6, 31.4, 25.3]
TESTED = [rs.Normal, rs.Lognormal, rs.Gumbel, rs.GumbelMin, rs.Weibull]


@pytest.mark.parametrize("name", ["five-tests", "twelve-winters"])
def test_the_references(name):
    problem = rs.load(EXISTING / f"{name}.toml")
    result = rs.estimate(problem, rng=0)
    assert not result.warnings
    for key, known in problem.reference.items():
        assert_close(result.quantities[key], *known, max_cov=0.02)


def test_a_smoothed_derivative_avoids_the_width_that_reaches_past_the_heavy_tail():
    problem = rs.load(EXISTING / "twelve-winters.toml")
    for seed in range(10):  # a width of 11 gives a bias of 5%
        found = rs.estimate(problem, rs.ImportanceSampling(samples=5000), rng=seed).sensitivities["k"]
        assert_close(found, *problem.reference["k"], max_cov=0.08)
        assert found.width < 10


def test_the_characteristic_value_from_3_to_30_tests():
    for count in range(3, 31):
        data = np.random.default_rng(count).normal(30, 3, count)
        factor = stats.t(count - 1).ppf(0.95) * math.sqrt(1 + 1 / count)
        logs, summary = np.log(data), rs.Normal(mean=data.mean(), std=data.std(ddof=1), tests=count)
        expected = pytest.approx(data.mean() - factor * data.std(ddof=1), rel=1e-10)
        assert rs.Normal(data=data).ppf(0.05) == expected and summary.ppf(0.05) == expected
        assert math.log(rs.Lognormal(data=data).ppf(0.05)) == pytest.approx(
            logs.mean() - factor * logs.std(ddof=1)
        )


@pytest.mark.parametrize("count", [1, 50])
@pytest.mark.parametrize("family", TESTED)
def test_the_distribution_is_the_integral_over_the_posterior(family, count):
    line = np.log if family in (rs.Lognormal, rs.Weibull) else np.asarray
    law = {rs.Gumbel: stats.gumbel_r, rs.GumbelMin: stats.gumbel_l, rs.Weibull: stats.gumbel_l}.get(
        family, stats.norm
    )
    data = line(WINDS)
    scale = data.std() * np.exp(np.linspace(-2.5, 7, 200))[:, None]
    loc = data.mean() + scale * np.linspace(-9, 9, 241)
    with np.errstate(all="ignore"):
        weights = scale * np.exp(sum(law.logpdf(value, loc, scale) for value in data))
        variable = family(data=WINDS, maximum_of=count)
        for p in (0.001, 0.5, 0.999):
            found = np.average(law.cdf(line(variable.ppf(p)), loc, scale) ** count, weights=weights)
            assert min(found, 1 - found) == pytest.approx(min(p, 1 - p), rel=1e-4)


@pytest.mark.parametrize("family", [rs.Normal, rs.Gumbel, rs.Weibull])
def test_the_components_of_a_vector_share_their_parameters(family):
    largest = family(data=WINDS, maximum_of=4)
    parameters = {"c": float(largest.ppf(0.999))}
    exact = rs.estimate(
        rs.Problem(variables={"V": largest}, parameters=parameters, limit_state="c - V"), "form"
    )
    vector = rs.Problem(
        variables={"V": family(data=WINDS, size=4)}, parameters=parameters, limit_state="c - max(V)"
    )
    for key, found in rs.estimate(vector, rng=0).quantities.items():
        assert_close(found, exact.quantities[key].value, max_cov=0.06)


def test_a_sum_of_draws_as_a_python_function_with_the_number_of_tests_as_a_parameter():
    def pf(tests):
        return stats.t(tests - 1).sf((40 - 3 * 10) / math.sqrt(3 + 9 / tests))

    variables = {"X": rs.Normal(mean=10, std=1, tests="n", size=3)}
    problem = rs.Problem(variables=variables, parameters={"n": 8}, limit_state="40 - sum(X)")
    result = rs.estimate(gallery.as_black_box(problem), "line", rng=0)
    assert_close(result.pf, pf(8), max_cov=0.1)
    assert_close(result.sensitivities["n"], (pf(8.001) - pf(7.999)) / 0.002, max_cov=0.1)
    assert result.fitted is None and "as_fitted" in repr(result)


def test_the_result_says_what_the_small_sample_adds(tmp_path):
    result = rs.estimate(rs.load(EXISTING / "five-tests.toml"), rng=0)
    logs, load = np.log(result.problem.variables["R"].given["data"]), result.problem.variables["S"]
    strength = stats.lognorm(logs.std(ddof=1), scale=math.exp(logs.mean()))
    assert_close(result.fitted.pf, strength.expect(load.sf, lb=5, ub=80), max_cov=0.02)
    assert "multiplies it by 38" in repr(result)
    result.save(tmp_path / "result.json")
    loaded = rs.load_result(tmp_path / "result.json")
    assert loaded.fitted == result.fitted and loaded.problem == result.problem
    assert rs.estimate(rs.example("linear"), "form").fitted is None


@pytest.mark.parametrize("family", TESTED)
def test_files_code_and_new_values_keep_the_variable(family):
    problem = rs.Problem(variables={"V": family(data=WINDS, size=2, unit="m/s")}, limit_state="60 - sum(V)")
    exec(python_for_problem(problem), names := {})
    assert problem == rs.loads(rs.dumps(problem)) == names["problem"] == pickle.loads(pickle.dumps(problem))
    for key, value in problem.values.items():
        assert problem.with_values({key: 1.2 * value}).values == pytest.approx(
            {**problem.values, key: 1.2 * value}
        )
    assert family(data=WINDS).redrawn().replace(tests=9).shares_parameters


def test_sweep_and_optimize_find_how_many_tests_are_needed():
    variables = {"R": rs.Normal(mean=30, std=3, tests="n")}
    problem = rs.Problem(variables=variables, parameters={"n": 5}, limit_state="R - 18")

    def pf(tests):
        return stats.t(tests - 1).sf(4 / math.sqrt(1 + 1 / tests))

    study = rs.sweep(problem, "n", [3, 10, 30], method="form")
    assert [item.value for item in study.pf] == pytest.approx([pf(3), pf(10), pf(30)], rel=1e-4)
    design = rs.optimize(problem, "n", {"n": (3, 60)}, beta=3, rng=0)
    assert pf(design.parameters["n"]) == pytest.approx(stats.norm.sf(3), rel=0.03)


@pytest.mark.parametrize(
    ("family", "keywords", "message"),
    [
        (rs.Normal, {"data": [1, 2]}, "data needs at least 3"),
        (rs.Gumbel, {"data": [2, 2, 2]}, "equal values"),
        (rs.Weibull, {"data": [2, 0, 3]}, "data holds 0"),
        (rs.Normal, {"data": [1, 2, math.nan]}, "data: each entry"),
        (rs.Normal, {"data": "cores.csv"}, "list of numbers"),
        (rs.Normal, {"data": WINDS, "mean": 3}, "mean cannot be given beside data"),
        (rs.Normal, {"mean": 1, "std": 1, "tests": 2}, "tests must lie between 3"),
        (rs.Normal, {"mean": 1, "std": 0, "tests": 5}, "std must be positive"),
        (rs.Gumbel, {"mean": 1, "std": 1, "tests": 5}, "tests needs data"),
        (rs.Gamma, {"data": WINDS}, "Test results go with"),
        (rs.Normal, {"data": WINDS, "size": 2, "lower": 0}, "cannot cut"),
    ],
)
def test_what_is_refused(family, keywords, message):
    with pytest.raises(rs.ProblemError, match=message):
        family(**keywords)


def test_a_table_of_variables_holds_tests():
    found = rs.read_variables(
        "name\tdistribution\tmean\tstd\ttests\tdata\nA\tnormal\t3\t1\t5\nB\tgumbel\t\t\t\t1; 2; 4"
    )
    assert found == {"A": rs.Normal(mean=3, std=1, tests=5), "B": rs.Gumbel(data=[1, 2, 4])}
