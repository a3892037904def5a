"""Design points, modes, the sample, and the change of ln Pf per standard deviation."""

import contextlib
import io
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import ndtr

import relsens as rs
from truth import assert_close

NORMALS = {name: rs.Normal(mean=0, std=1) for name in "ABC"}


def member(resistance=None, load=None):
    variables = {
        "R": resistance or rs.Lognormal(mean=1, cov=0.15),
        "G": rs.Normal(mean=2, cov=0.1),
        "Q": load or rs.Gumbel(mean=3, cov=0.2, unit="kN"),
    }
    return rs.Problem(variables=variables, parameters={"z": 11.2555}, limit_state="z*R - G - Q")


def system(formula):
    expressions = {"near": "3 - A", "next": "3.4 - B", "far": "6 - C"}
    return rs.Problem(variables=NORMALS, limit_state=formula, expressions=expressions)


@pytest.mark.parametrize("method", ["form", "sorm", "importance", "line", "auto"])
def test_the_design_point_is_the_nearest_point_of_the_surface(method):
    spread, scale = math.sqrt(math.log(1 + 0.15**2)), 0.6 * math.sqrt(6) / math.pi
    gumbel = stats.gumbel_r(3 - np.euler_gamma * scale, scale)

    def physical(u):
        return np.array([math.exp(spread * u[0] - spread**2 / 2), 2 + 0.2 * u[1], gumbel.isf(ndtr(-u[2]))])

    surface = {"type": "eq", "fun": lambda u: physical(u) @ [11.2555, -1, -1]}
    true = optimize.minimize(lambda u: u @ u, [-2, 0, 3], constraints=surface, tol=1e-13).x
    result = rs.estimate(member(), method, rng=0)
    point = result.design_points[0]
    assert point.beta == pytest.approx(3.8, abs=1e-4)
    assert list(point.x.values()) == pytest.approx(physical(true), rel=1e-4)
    assert list(point.alpha.values()) == pytest.approx([-0.605, 0.103, 0.789], abs=5e-4)
    assert point.coordinates == pytest.approx(true, abs=1e-3)
    assert point.importance["R"] == pytest.approx(0.605**2, abs=1e-3)
    assert all("-0.605" in text for text in (str(result), result._repr_html_(), result.to_latex()))
    assert result.to_dict()["design_points"][0]["x"] == point.x


def test_importance_under_dependence_does_not_depend_on_the_order():
    """For a plane in normal variables, γ is the gradient times the standard deviations."""
    variables = {
        "R": rs.Normal(mean=20, std=2),
        "S": rs.Normal(mean=5, std=1),
        "T": rs.Normal(mean=1, std=0.5),
    }
    for order in ("RST", "TSR"):
        problem = rs.Problem(
            variables={name: variables[name] for name in order},
            correlations={("R", "S"): -0.6, ("S", "T"): 0.4},
            limit_state="R - S - 4*T",
        )
        point = rs.estimate(problem, "form").design_points[0]
        assert [point.gamma[name] for name in "RST"] == pytest.approx([-2 / 3, 1 / 3, 2 / 3])
        assert point.alpha != pytest.approx(point.gamma, abs=0.05)


def test_partial_factors_lead_from_the_characteristic_values_to_the_design_point():
    resistance = rs.Lognormal(characteristic=0.8, fractile=0.05, cov=0.15)
    load = rs.Gumbel(characteristic=4.5, fractile=0.98, cov=0.2)
    point = rs.estimate(member(resistance, load), "form").design_points[0]
    assert point.partial_factors == pytest.approx({"R": 0.8 / point.x["R"], "Q": point.x["Q"] / 4.5})
    assert min(point.partial_factors.values()) > 1 and "partial factor" in str(point)


def test_importance_under_a_conditional_distribution_equals_that_under_the_same_correlation():
    variables = {"A": rs.Normal(mean=0, std=1), "B": rs.Normal(mean="0.6*A", std=0.8)}
    point = rs.estimate(rs.Problem(variables=variables, limit_state="15 - 3*A - 4*B"), "form").design_points[
        0
    ]
    assert point.gamma == pytest.approx({"A": 0.6, "B": 0.8})


def test_a_vector_has_arrays_and_one_importance_factor():
    variables = {"R": rs.Normal(mean=9, std=2), "S": rs.Normal(mean=0, std=1, size=5)}
    point = rs.estimate(rs.Problem(variables=variables, limit_state="R - sum(S)"), "form").design_points[0]
    assert point.x["S"] == pytest.approx(np.ones(5))
    assert point.importance == pytest.approx({"R": 4 / 9, "S": 5 / 9})
    assert "S[5]" in str(point)


@pytest.mark.parametrize("method", ["auto", "importance", "line", "directional", "subset", "monte-carlo"])
def test_each_mode_of_a_series_system_has_its_probability(method):
    result = rs.estimate(system("min(near, next, far)"), method, rng=0)
    assert list(result.modes) == ["near", "next", "far"]
    for name, beta in (("near", 3), ("next", 3.4), ("far", 6)):
        assert_close(result.modes[name], ndtr(-beta), max_cov=0.25)


def test_the_modes_of_a_parallel_system_reach_beyond_its_failure_domain():
    result = rs.estimate(system("max(near, next)"), rng=0)
    assert result.design_points[0].mode == "near and next"
    assert_close(result.modes["near"], ndtr(-3), max_cov=0.03)
    assert rs.estimate(system("max(near, next)"), "form").modes["next"].value == pytest.approx(ndtr(-3.4))
    assert rs.estimate(member(), "form").modes == {}


@pytest.mark.parametrize("method", ["monte-carlo", "importance", "line", "directional", "subset", "auto"])
def test_the_weighted_sample_is_the_distribution_given_failure(method):
    problem = rs.Problem(
        variables={"R": rs.Normal(mean=10, std=1.5), "S": rs.Normal(mean=5, std=2)}, limit_state="R - S"
    )
    result = rs.estimate(problem, method, rng=0)
    sample = result.sample
    assert sample.weights.sum() == pytest.approx(result.pf.value)
    assert sample.g == pytest.approx(sample["R"] - sample["S"])
    assert np.array_equal(sample.weights > 0, sample.g <= 0)
    true = 5 + 2 * 0.8 * stats.norm.pdf(2) / ndtr(-2)
    assert np.average(sample["S"], weights=sample.weights) == pytest.approx(true, abs=0.2)
    assert sample.failures(2000)["S"].mean() == pytest.approx(true, abs=0.25)
    assert list(sample.to_dataframe()) == ["R", "S", "g", "failed", "weight"]


def test_a_thinned_sample_of_a_system_has_g_as_stated():
    result = rs.estimate(rs.example("cantilever-system"), rs.MonteCarlo(samples=500_000), rng=0)
    sample = result.sample
    assert sample.failed.mean() > 2 * result.pf.value
    assert sample.weights.sum() == pytest.approx(result.pf.value)
    assert sample.g == pytest.approx(
        result.problem.limit_state.value({**result.problem.parameters, **sample.x})
    )


@pytest.mark.parametrize("method", ["form", "line", "importance", "auto"])
def test_reading_a_result_never_calls_a_function(method):
    calls = []

    def g(A, B):
        calls.append(np.size(A))
        return 3 - A - B

    result = rs.estimate(rs.Problem(variables=NORMALS, limit_state=g), method, rng=0)
    before = len(calls)
    str(result), result.to_json(), result.sample, result.modes
    assert len(calls) == before
    assert (result.sample is None) == (method == "form")


@pytest.mark.parametrize("method", ["importance", "subset", "auto"])
def test_the_modes_of_a_function_cost_no_calls(method):
    calls = []

    def g(A, B, C):
        calls.append(np.size(A))
        return {"near": 3 - A, "next": 1000 * (3.2 - B), "far": 7 - C}

    problem = rs.Problem(variables=NORMALS, correlations={("A", "B"): 0.3, ("B", "C"): 0.2}, limit_state=g)
    result = rs.estimate(problem, method, rng=0)
    before, sample = len(calls), result.sample
    assert_close(result.modes["near"], ndtr(-3), max_cov=0.15)
    assert_close(result.modes["next"], ndtr(-3.2), max_cov=0.2)
    assert result.modes["far"].upper_bound > ndtr(-7)
    assert len(calls) == before
    known = ~np.isnan(sample.g)
    assert known.mean() > 0.99
    assert sample.g[known] == pytest.approx(np.min(list(g(**sample.x).values()), axis=0)[known])


def test_modes_that_are_no_longer_remembered_are_unknown(monkeypatch):
    calls = []

    def g(A, B):
        calls.append(np.size(A))
        return {"near": 2 - A, "next": 2.2 - B}

    monkeypatch.setattr("relsens.limit_states.returned_modes._MOST_VALUES", 1)
    result = rs.estimate(rs.Problem(variables=NORMALS, limit_state=g), "monte-carlo", rng=0)
    before = len(calls)
    assert math.isnan(result.modes["near"].value) and "does not give the probability" in str(result)
    assert result.sample.weights.sum() == pytest.approx(result.pf.value) and len(calls) == before


def test_a_result_without_its_details_is_small_and_keeps_its_design_point():
    result = replace(rs.estimate(member(), "importance", rng=0), details=None)
    assert len(stored := pickle.dumps(result)) < 20_000
    assert pickle.loads(stored).design_points == result.design_points != []


def test_a_mean_of_zero_is_measured_per_standard_deviation():
    variables = {"U": rs.Normal(mean=0, std=2), "R": rs.Normal(mean=-7.5, std=1.5)}
    problem = rs.Problem(variables=variables, parameters={"c": 0.0}, limit_state="0.01*c - R - U")
    result, hazard = rs.estimate(problem, "form"), stats.norm.pdf(3) / ndtr(-3)
    assert result.elasticities["U.mean"].value == 0
    assert result.per_std["U.mean"].value == result.effects["U.mean"].value == pytest.approx(0.8 * hazard)
    assert result.per_std["R.mean"].value == pytest.approx(0.6 * hazard)
    assert result.effects["R.mean"].value == -result.elasticities["R.mean"].value > 0
    assert [result.effect_names[key] for key in ("c", "U.mean", "R.mean")] == [
        "c (per unit)",
        "U.mean (per std)",
        "R.mean",
    ]
    assert result.ranking().value[-2:] == ["U.mean", "c"]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp437"])
def test_printing_suits_the_console(encoding):
    problem = rs.example("cantilever-system").replace(title="β ≥ 3, 梁")
    result = rs.estimate(problem, rng=0)
    answers = [
        result,
        result.pf,
        result.design_points[0],
        rs.sweep(problem, "w", [2.3, 2.4], rng=0),
        rs.sobol_indices(result, rng=0),
        rs.calibrate(rs.example("linear"), rs.ImportanceSampling(samples=100), seeds=range(2)),
    ]
    with contextlib.redirect_stdout(console := io.TextIOWrapper(io.BytesIO(), encoding=encoding)):
        print(*answers, sep="\n", flush=True)
    assert "beta" in console.buffer.getvalue().decode(encoding)
    assert "β" in str(result)


def test_latex_has_the_digits_that_matter_and_keeps_text_as_text():
    problem = rs.Problem(
        variables={"f_y": rs.Normal(mean=4, std=1)}, parameters={"Δ": 1.0}, limit_state="f_y - Δ"
    )
    result = replace(
        rs.estimate(problem, "form"), pf=rs.Estimate(1.34567e-3, 2.12e-5), warnings=["5% & more"]
    )
    latex = result.to_latex()
    for part in (r"$(1.346 \pm 0.021) \times 10^{-3}$", r"f\_y.mean &", r"$\Delta$ &", r"5\% \& more"):
        assert part in latex
    assert latex.isascii()
