"""Right, or it warns: on rounded, noisy, jumping and crashing models. benchmarks/real_models.py has the long form."""

import math

import numpy as np
import pytest
from scipy import stats

import gallery
import real_models
import relsens as rs
from real_models import CASES, METHODS, digits, margin, wrong_keys
from relsens.model.model import Model
from relsens.model.noise import noise_at
from truth import assert_close, assert_matches_reference, codes

Φ, φ = stats.norm.cdf, stats.norm.pdf
AB = {"a": gallery.normal(), "b": gallery.normal()}


def said(result):
    return " ".join([*result.warnings, *result.notes])


@pytest.mark.parametrize("name", CASES)
def test_auto_is_right_on_every_real_model(name):
    result = rs.estimate(CASES[name], rng=0)
    assert not wrong_keys(result)
    assert not result.warnings
    for key in result.problem.reference.keys() & {"pf", *result.problem.parameters}:
        assert result.quantities[key].cov < 0.1


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].parameters])
@pytest.mark.parametrize("method", ["form", "sorm", "importance", "directional", "line", "subset"])
def test_every_method_is_right_or_warns(name, method):
    result = rs.estimate(CASES[name], METHODS[method], rng=0)
    assert result.warnings or not wrong_keys(result)
    if name.startswith("prints"):
        assert not result.warnings
        assert "noise or rounding" in said(result) or "8 digits" in name


@pytest.mark.parametrize("disguise", real_models.DISGUISES)
@pytest.mark.parametrize(("method", "seed"), [("auto", 0), ("form", 1), ("importance", 2), ("line", 3)])
def test_a_disguise_leaves_the_answer_right_or_warned(disguise, method, seed):
    result = rs.estimate(real_models.disguised_example(disguise, seed), METHODS[method], rng=seed)
    assert result.warnings or not wrong_keys(result)
    assert method != "auto" or (not wrong_keys(result) and result.pf.cov < 0.025)


@pytest.mark.parametrize("seed", [1, 7, 12])
def test_an_infinite_slope_behind_rounding_is_right_or_warned(seed):
    base = rs.example("moving-bound")

    def g(**inputs):  # the rounding hides the infinite slope at g = 0
        margin = base.limit_state.value(inputs)
        return np.round(np.sign(margin) * np.abs(margin) ** (2 / 3), 3)

    result = rs.estimate(base.replace(limit_state=g), rng=seed)
    if not any(warning.code == "kink" and "c" in warning.affects for warning in result.warnings):
        assert_close(result.sensitivities["c"], -1.0, max_cov=0.07)


@pytest.mark.parametrize("power", [1 / 3, 1 / 2, 2 / 3, 3])
def test_a_slope_that_is_infinite_or_zero_at_the_surface_does_not_bias_the_derivatives(power):
    def g(a, b, c):
        return np.sign(linear := c - a - 0.02 * b) * np.abs(linear) ** power

    result = rs.estimate(rs.example("moving-bound").replace(limit_state=g), rng=9)
    assert_close(result.sensitivities["b.mean"], 0.02, max_cov=0.05)
    assert not wrong_keys(result)
    assert "noise or rounding" not in said(result)


def noises_across_the_origin(g):
    model = Model.of(rs.Problem(variables={"a": gallery.normal()}, limit_state=g))
    return np.array([noise_at(model, np.array([a]), np.ones(1)) for a in np.linspace(-0.35, 0.35, 40)])


@pytest.mark.parametrize("power", [1 / 3, 1 / 2, 2 / 3, 0.9, 1.5])
def test_an_infinite_slope_or_curvature_is_not_taken_for_noise(power):
    assert noises_across_the_origin(lambda a: np.sign(a) * np.abs(a) ** power).max() < 1e-6


@pytest.mark.parametrize("step", [0.01, 0.03, 0.1])
def test_stairs_on_a_curve_are_taken_for_noise(step):
    noises = noises_across_the_origin(lambda a: step * np.round(a / step) + 0.7 * a + 0.5 * a**2)
    assert noises.min() > step / 50


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda g, a: g, 0),
        (lambda g, a: np.abs(g - 2.5) + g, 0),
        (lambda g, a: np.round(g, 2), 0.01 / math.sqrt(12)),
        (lambda g, a: np.round(g + a, 3) - a, 0.001 / math.sqrt(12)),
        (lambda g, a: g + 1e-6 * np.sin(1e9 * a), 1e-6 / math.sqrt(2)),
    ],
    ids=["smooth", "kink", "rounded", "partly rounded", "noisy"],
)
def test_noise_is_measured_in_few_calls(change, expected):
    model = Model.of(rs.Problem(variables=AB, limit_state=lambda a, b: change(3 - 0.6 * a - 0.8 * b, a)))
    assert expected / 5 <= model.noise <= 5 * expected
    assert model.calls == 15


def test_a_formula_is_not_examined():
    assert rs.estimate(rs.example("cantilever-yield"), rs.MonteCarlo(samples=50_000), rng=0).calls == 50_000


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: 3 - math.fsum([a, b]) / math.sqrt(2),
        lambda a, b: 3 - np.sum([a, b]) / math.sqrt(2),
        lambda a, b: 3 - (a + b) / math.sqrt(2) if a < 100 else 1.0,
        lambda a, b: 3 - (a + b) / math.sqrt(2) + 0 * a - (np.mean(a) - a) / 3,
        lambda a, b: 3 - (a + b) / math.sqrt(2) - (max(np.max(a) - 2.5, 0) - np.maximum(a - 2.5, 0)),
    ],
    ids=["raises", "reduces", "branches", "mixes", "mixes in the tail alone"],
)
def test_a_function_for_one_sample_is_called_one_at_a_time(function):
    result = rs.estimate(
        rs.Problem(variables=AB, limit_state=function), rs.ImportanceSampling(samples=1500), rng=0
    )
    assert_close(result.pf, Φ(-3), max_cov=0.06)
    assert "one sample at a time" in said(result)


def test_a_function_may_return_its_modes_by_name():
    calls = []

    def modes(a, b, k):
        calls.append(len(a))
        return {"stress": 1e6 * (3 * k - a), "deflection": 1e-3 * (3.2 - b)}

    problem = rs.Problem(variables=AB, parameters={"k": 1.0}, limit_state=modes)
    result = rs.estimate(problem, rs.ImportanceSampling(samples=20_000), rng=0)
    assert_close(result.sensitivities["k"], -3 * φ(3) * Φ(3.2), max_cov=0.04)
    assert_close(result.modes["deflection"], Φ(-3.2), max_cov=0.04)
    assert [point.mode for point in result.design_points] == ["stress", "deflection"]
    assert sum(calls) == result.calls


@pytest.mark.parametrize(
    ("formula", "c", "pf"),
    [
        ("where(b > c, 0.5, 4) - a", 2.8, lambda c: Φ(-c) * Φ(-0.5) + Φ(c) * Φ(-4)),
        (
            "where(b > c and b < c + 0.1, 0, 4) - a",
            2.0,
            lambda c: Φ(-4) + (Φ(c + 0.1) - Φ(c)) * (0.5 - Φ(-4)),
        ),
        ("where(b >= c, 1, 0)*-2 + where(b < c, 3, 3) - a", 1.5, lambda c: Φ(-c) * Φ(-1) + Φ(c) * Φ(-3)),
        ("3 - sign(b - c) - a", 1.0, lambda c: Φ(-c) * Φ(-2) + Φ(c) * Φ(-4)),
        (
            "3.5 - floor(max(b/c, 0)) - a",
            2.0,
            lambda c: Φ(-3.5) * Φ(c) + sum((Φ(-k * c) - Φ(-k * c - c)) * Φ(k - 3.5) for k in range(1, 6)),
        ),
        (
            "where(abs(b - c) < 0.05, 0, 4) - a",
            2.0,
            lambda c: Φ(-4) + (Φ(c + 0.05) - Φ(c - 0.05)) * (0.5 - Φ(-4)),
        ),
        ("1 - 0.2/(c - a) + 0*b", 3.0, lambda c: Φ(0.2 - c) - Φ(-c)),
        ("where(a > c, c - a, 2*(c - a)) + 0*b", 3.0, lambda c: Φ(-c)),
    ],
    ids=[
        "rare branch",
        "band",
        "one boundary twice",
        "sign",
        "floor",
        "narrow band",
        "pole",
        "no jump at all",
    ],
)
@pytest.mark.parametrize("method", ["auto", "importance", "line"])
def test_a_moving_boundary_adds_its_term(formula, c, pf, method):
    problem = rs.Problem(variables=AB, parameters={"c": c}, limit_state=formula)
    result = rs.estimate(problem, method, rng=0)
    assert_close(result.pf, pf(c), max_cov=0.15)
    assert_close(result.sensitivities["c"], (pf(c + 1e-5) - pf(c - 1e-5)) / 2e-5, max_cov=0.3)


@pytest.mark.parametrize("method", ["auto", "monte-carlo", "line"])
@pytest.mark.parametrize(
    "steps", ["floor(4*(c - b))/4", "ceil(9*(c - b))/9", "c - b + where(sin(9*(c - b)) > 0, 0.2, 0)"]
)
def test_steps_too_close_for_a_scan_are_taken_as_unknown_jumps(steps, method):
    problem = rs.Problem(variables=AB, parameters={"c": 3.0}, limit_state=f"{steps} - a")
    # With t = c - b, Pf is the mean of Φ(-steps(t)), and c only moves the density of t.
    t = np.linspace(-6, 12, 180_001)
    chance = Φ(-problem.limit_state.value({"a": 0 * t, "b": -t, "c": 0.0})) * φ(t - 3) * 1e-4
    result = rs.estimate(problem, METHODS[method], rng=0)
    assert "jump" in codes(result)
    assert_close(result.pf, chance.sum(), max_cov=0.1)
    if method != "line":
        assert_close(result.sensitivities["c"], chance @ (t - 3), max_cov=0.2)


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: 1 / (3 - a + 0.1 * b) - 0.1,
        lambda a, b: np.where(a + b > 4, -1.0, 7 + a),
        lambda a, b: 1 / (3 - 0.6 * a - 0.8 * b) ** 3 - 0.002,
    ],
    ids=["pole", "jump", "steep pole"],
)
def test_failure_that_no_search_can_follow_is_not_passed_over_for_a_far_design_point(function, method):
    result = rs.estimate(rs.Problem(variables=AB, limit_state=function), method)
    assert 2.8 < result.design_points[0].beta < 3.6
    assert "incomplete-search" in codes(result)


@pytest.mark.parametrize("method", ["auto", "form", "importance", "line"])
@pytest.mark.parametrize("k", [1.0, 1.1])
def test_a_count_has_no_derivative_and_says_so(method, k):
    problem = margin(lambda R, S, k: int(4 * k) * R / 4 - S, {}).with_values({"k": k})
    result = rs.estimate(problem, METHODS[method], rng=0)
    assert any(" k" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "limit_state",
    [
        lambda R, S, k: float(f"{k:.3g}") * R - S,
        lambda R, S, k: R - S / round(k, 2),
        "floor(100*k + 0.5)/100*R - S",
    ],
    ids=["printed", "rounded", "formula"],
)
def test_a_parameter_that_the_model_rounds_is_named(limit_state):
    result = rs.estimate(margin(limit_state, {}).with_values({"k": 1.02}), METHODS["importance"], rng=0)
    assert "noise" in codes(result)


def test_form_says_when_it_looked_only_once():
    assert "incomplete-search" in codes(rs.estimate(rs.example("roof-truss"), rs.FORM(starts=1)))


def test_subset_simulation_is_told_of_the_region_that_it_walks_past():
    warnings = rs.estimate(CASES["dead-zone"], "subset", rng=6).warnings
    assert warnings[0].code == "missed-region"


def test_subset_simulation_warns_where_few_chains_have_entered_the_band_beside_a_pole():
    result = rs.estimate(CASES["pole"], METHODS["subset"], rng=12)
    assert result.warnings or not wrong_keys(result)


def test_by_default_a_failed_call_stops_the_run_and_names_the_way_on():
    with pytest.raises(rs.ModelError, match=r"(?s)no equilibrium.*on_error"):
        rs.estimate(real_models.diverges("stop"), rng=0)


@pytest.mark.parametrize("method", ["auto", "importance", "line", "subset"])
@pytest.mark.parametrize("policy", ["fail", "safe"])
@pytest.mark.parametrize("as_formula", [False, True], ids=["raises", "NaN"])
def test_failed_calls_count_as_stated_and_their_effect_is_given(method, policy, as_formula):
    def g(a, b):
        if np.any(a > 2.8):
            raise RuntimeError("diverged")
        return 2.5 - a + 0 * b

    limit_state = "2.5 - a + 0*b*sqrt(2.8 - a)" if as_formula else g
    result = rs.estimate(
        rs.Problem(variables=AB, limit_state=limit_state, on_error=policy), METHODS[method], rng=0
    )
    assert_close(result.pf, Φ(-2.5) - (policy == "safe") * Φ(-2.8), max_cov=0.2)
    assert result.failed_calls > 0
    assert f"{result.failed_calls:,} of {result.calls:,} calls failed" in said(result)
    assert ("failed-calls" in codes(result)) == (policy == "safe")


def test_skipped_calls_that_fill_a_region_are_doubted():
    result = rs.estimate(real_models.diverges("skip"), rs.ImportanceSampling(samples=1000), rng=0)
    assert "failed-calls" in codes(result)


@pytest.mark.parametrize("policy", ["stop", "fail", "skip"])
def test_a_model_that_never_works_ends_the_run_early(policy):
    calls = []

    def broken(a, b):
        calls.append(1)
        raise KeyError("thickness")

    with pytest.raises(rs.ModelError, match="thickness"):
        rs.estimate(
            rs.Problem(variables=AB, limit_state=rs.Function(broken, vectorized=False), on_error=policy),
            rng=0,
        )
    assert len(calls) < 200


def test_a_probe_at_the_origin_may_divide_by_zero():
    g = rs.Function(lambda a, b: 3 - a * (b / b), vectorized=False)
    assert_close(rs.estimate(rs.Problem(variables=AB, limit_state=g), rng=0).pf, Φ(-3), max_cov=0.02)


def test_rounded_inputs_give_right_derivatives():
    problem = margin(lambda R, S, k: digits(k, 4) * digits(R, 4) - digits(S, 4))
    assert_matches_reference(rs.estimate(problem, rng=0), max_cov=0.02)
