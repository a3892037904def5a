"""Pf and its derivatives from finished runs. With u = F/(E b³) and lognormal inputs, Pf has a closed form."""

import math

import numpy as np
import pandas as pd
import pytest

import relsens as rs
from gallery import Φ, normal, φ
from relsens.codegen import python_for
from relsens.model.model import Model
from relsens.runs.placing import standard_points
from truth import assert_close, codes

VARIABLES = {"E": rs.Lognormal(log_mean=0, log_std=0.12), "F": rs.Lognormal(log_mean=0, log_std=0.16)}
LIMIT = math.exp(0.6)  # three standard deviations of ln u
SLOPE = φ(3) / 0.2  # of Pf, against ln u


def solved(runs):
    return runs.assign(u=runs.F / runs.E / runs.get("b", 1.0) ** 3)


def drawn(count, width=2.0):
    z = width * np.random.default_rng(0).standard_normal((2, count))
    return pd.DataFrame(
        {name: item.from_normal(own) for (name, item), own in zip(VARIABLES.items(), z, strict=True)}
    )


def problem_of(table, formula="limit - output", variables=VARIABLES, parameters=None, **options):
    model = rs.Runs(table, output="u", formula=formula)
    parameters = {"limit": LIMIT} | (parameters or {})
    return rs.Problem(variables=variables, parameters=parameters, limit_state=model, **options)


def grown(make, rounds):
    table = pd.DataFrame()
    for _ in range(rounds):
        table = pd.concat([table, solved(rs.next_runs(make(table), 8, rng=0))], ignore_index=True)
    return table


@pytest.fixture(scope="module")
def enough():
    return grown(problem_of, 4)


def test_proposed_runs_give_pf_and_every_derivative(enough):
    result = rs.estimate(problem_of(enough), rng=0)
    assert_close(result.pf, Φ(-3), max_cov=0.02)
    assert_close(result.sensitivities["limit"], -SLOPE / LIMIT, max_cov=0.03)
    assert_close(result.sensitivities["F.log_mean"], SLOPE, max_cov=0.03)
    assert (result.calls, result.warnings) == (32, [])


def test_failure_beyond_the_runs_is_warned_of():
    assert "beyond-runs" in codes(rs.estimate(problem_of(solved(drawn(60, width=0.7))), rng=0))


def test_the_error_of_an_extrapolation_holds_the_doubt_of_the_surrogate():
    runs = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (12, 2)), columns=["a", "b"])
    table = runs.assign(g=3 - runs.a - 0.3 * np.sin(2 * runs.a + runs.b))
    result = rs.estimate(
        rs.Problem(variables=dict.fromkeys("ab", normal()), limit_state=rs.Runs(table)), rng=0
    )
    assert result.pf.upper_bound is not None or result.pf.cov > 0.1


def test_the_formula_may_hold_a_variable_that_is_no_column():
    def make(table):
        variables = VARIABLES | {"R": rs.Lognormal(log_mean=0, log_std=0.15)}
        return problem_of(table, "1 - output/(limit*R)", variables, {"limit": math.exp(0.75)})

    table = grown(make, 3)
    result = rs.estimate(make(table), rng=0)
    assert list(table) == ["E", "F", "u"]
    assert_close(result.pf, Φ(-3), max_cov=0.03)
    assert_close(result.sensitivities["limit"], -φ(3) / 0.25 / math.exp(0.75), max_cov=0.04)
    assert_close(result.sensitivities["R.log_mean"], -φ(3) / 0.25, max_cov=0.04)


def test_a_parameter_that_the_runs_vary_has_a_derivative():
    table = solved(drawn(40).assign(b=np.linspace(0.9, 1.1, 40)))
    problem = problem_of(table, parameters={"b": 1.0})
    assert_close(rs.estimate(problem, rng=0).sensitivities["b"], -3 * SLOPE, max_cov=0.05)
    proposed = rs.next_runs(problem, 6, rng=0)
    assert proposed.b.between(0.9, 1.1).all()
    assert proposed.b.nunique() > 1


@pytest.mark.parametrize("columns", [{"b": 1.0}, {}])
def test_a_parameter_that_the_runs_never_vary_has_none(enough, columns):
    result = rs.estimate(problem_of(enough.assign(**columns), parameters={"b": 1.0}), rng=0)
    assert math.isnan(result.sensitivities["b"].value)
    assert [(item.code, item.affects) for item in result.warnings] == [("unvaried-input", ("b",))]
    assert_close(result.pf, Φ(-3), max_cov=0.02)


def test_runs_at_another_value_of_a_parameter_are_refused(enough):
    with pytest.raises(rs.ProblemError, match="Every run has b = 1,"):
        rs.estimate(problem_of(enough.assign(b=1.0), parameters={"b": 1.2}))


@pytest.mark.parametrize(
    "change", [lambda runs: runs.rename(columns={"E": "modulus"}), lambda runs: runs.assign(E=1.0)]
)
def test_a_random_variable_that_is_missing_or_fixed_puts_pf_in_doubt(change):
    result = rs.estimate(problem_of(change(solved(drawn(15).assign(E=1.0)))), rng=0)
    assert "suspect-input" in codes(result)
    assert math.isnan(result.sensitivities["E.log_std"].value)


def test_several_outputs_are_failure_modes():
    runs = pd.DataFrame(np.random.default_rng(0).uniform(-4, 4, (20, 2)), columns=["a", "b"])
    table = runs.assign(**{"u [mm]": 10 * runs.a, "Peak stress": 200 + 20 * runs.b})
    model = rs.Runs(table, output={"s": "Peak stress"}, formula="min(30 - u, fy - s)")
    problem = rs.Problem(variables=dict.fromkeys("ab", normal()), parameters={"fy": 260}, limit_state=model)
    result = rs.estimate(problem, rng=0)
    assert_close(result.pf, 1 - Φ(3) ** 2, max_cov=0.02)
    assert_close(result.sensitivities["fy"], -φ(3) * Φ(3) / 20, max_cov=0.04)
    assert_close(result.modes["mode 2"], Φ(-3), max_cov=0.05)


def test_failed_runs_follow_on_error(enough):
    table = pd.concat([enough, pd.DataFrame({"E": [0.6], "F": [2.2], "u": ["no convergence"]})])
    with pytest.raises(rs.ModelError, match=r"row 33.*on_error"):
        rs.estimate(problem_of(table))
    for policy in ("fail", "skip"):
        result = rs.estimate(problem_of(table, on_error=policy), rng=0)
        assert_close(result.pf, Φ(-3), max_cov=0.02)
        assert result.failed_calls == 1


def test_a_table_cannot_be_called(enough):
    with pytest.raises(rs.SettingsError, match="table of finished runs"):
        rs.estimate(problem_of(enough), "form")
    with pytest.raises(rs.ModelError, match="next_runs"):
        rs.estimate(problem_of(enough[:3]))


def test_a_saved_result_and_its_code_hold_the_runs(enough, tmp_path):
    enough.to_csv(path := tmp_path / "runs.csv", index=False)
    result = rs.estimate(problem := problem_of(path), rng=0)
    result.save(tmp_path / "result.json")
    code = python_for(problem, "auto", 0).partition("result =")[0]
    path.unlink()
    loaded, names = rs.load_result(tmp_path / "result.json"), {}
    assert (loaded.pf, loaded.problem) == (result.pf, problem)
    exec(code, names)
    assert names["problem"] == problem


def test_active_learning_starts_from_the_runs(enough):
    runs = problem_of(enough.round(5)).limit_state
    problem = problem_of(enough).replace(limit_state=lambda E, F, limit: limit - F / E)
    result = rs.estimate(problem, rs.ActiveLearning(runs=runs), rng=0)
    assert_close(result.pf, Φ(-3), max_cov=0.02)
    assert_close(result.sensitivities["limit"], -SLOPE / LIMIT, max_cov=0.05)
    assert not result.details.calls.made_to("start").any()
    assert "Runs(" in result.to_json()
    with pytest.raises(rs.SettingsError, match="not those of this model"):
        rs.estimate(problem, rs.ActiveLearning(runs=problem_of(enough.assign(u=10 * enough.u)).limit_state))


def test_runs_are_placed_in_standard_normal_space_despite_dependence():
    variables = VARIABLES | {"T": rs.Lognormal(log_mean="F", log_std=0.2)}
    model = Model.of(rs.Problem(variables=variables, correlations={("E", "F"): 0.5}, limit_state="E + F + T"))
    u = np.random.default_rng(0).uniform(-2, 2, (20, 3))
    np.testing.assert_allclose(standard_points(model.problem, model.inputs(u)), u, atol=0.05)
