import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import gallery
import relsens as rs
from gallery import Φ, normal, φ
from relsens.model.model import Model
from relsens.surrogates.coordinates import Coordinates
from relsens.surrogates.fitting import fit
from relsens.surrogates.pieces import Split, split
from relsens.surrogates.process import KERNELS
from relsens.surrogates.warps import WARPS
from relsens.teaching.learning import as_black_box
from truth import assert_close, assert_matches_reference, codes

AB = {"a": normal(), "b": normal()}


def learn(problem, seed=0, max_calls=100, **options):
    return rs.estimate(problem, rs.ActiveLearning(max_calls=max_calls), rng=seed, **options)


def plane(g, **options):
    """With g = 3 − k·a, Pf is Φ(−3/k)."""
    return rs.Problem(variables=AB, parameters={"k": 1.0}, limit_state=g, **options)


def assert_is_the_plane(result):
    assert_close(result.pf, Φ(-3), max_cov=0.03)
    assert_close(result.sensitivities["k"], 3 * φ(3), max_cov=0.07)


@pytest.mark.parametrize("name", ["roof-truss", "moving-bound", "mean-fails"])
def test_a_black_box_gives_every_derivative_from_few_calls(name):
    problem = rs.example(name)
    result = learn(as_black_box(problem))
    assert_matches_reference(result, max_cov=0.025, reference=problem.reference)
    assert result.calls < 75
    assert not result.warnings


@pytest.mark.parametrize("name", ["small-exponential-sum", "two-units", "wedge"])
def test_many_dimensions_and_kinks(name):
    result = learn(gallery.problem(name, black_box=True))
    assert_matches_reference(result, max_cov=0.025)
    assert not result.warnings


def test_a_mode_that_leaves_no_trace_is_found():
    variables = {"a": normal(), "b": normal(), "x": normal(6)}
    result = learn(
        rs.Problem(variables=variables, limit_state=lambda a, b, x: np.minimum(3 - a, 20 * (3 - b)))
    )
    assert_close(result.pf, gallery.either(Φ(-3), Φ(-3)), max_cov=0.025)
    assert_close(result.sensitivities["b.mean"], φ(3) * Φ(3), max_cov=0.04)


@pytest.mark.parametrize("seed", [101, 103, 105])
def test_a_band_of_failure_is_not_taken_for_a_half_space(seed):
    """With these seeds none of the first calls lies beyond the band, so they all fit one plane."""
    problem = gallery.problem("thin-slab", black_box=True)
    assert_close(learn(problem, seed).pf, problem.reference["pf"].value, max_cov=0.025)


def test_named_modes_get_a_process_each_and_meet_in_a_corner():
    problem = gallery.problem("parallel-3")
    result = learn(problem)
    assert len(result.details.stages[-1].surrogate.processes) == 3
    assert_matches_reference(result, max_cov=0.025)
    assert result.sample.weights.sum() == pytest.approx(result.pf.value)


def test_the_finite_element_beam_at_four_digits():
    import tapered_beam

    result = learn(tapered_beam.problem("four digits"))
    assert_matches_reference(result, max_cov=0.025)
    assert not result.warnings


@pytest.mark.parametrize(("value", "scale"), [(0.0, 1e-6), (1e-9, 1.0)])
def test_the_step_of_a_design_parameter_does_not_follow_from_its_size(value, scale):
    def g(a, b, c):
        return np.round(3 - a + np.sinh((c - value) / scale), 4)

    result = learn(rs.Problem(variables=AB, parameters={"c": value}, limit_state=g))
    assert_close(result.sensitivities["c"], -φ(3) / scale, max_cov=0.07)


@pytest.mark.parametrize("name", ["shell-6", "uniform-corner"])
def test_a_parameter_may_scale_a_whole_vector(name):
    """Its rate then changes with g, so only calls on the surface give the right one."""
    stated = gallery.problem(name)
    c, power = stated.parameters["c"], 2 if name == "shell-6" else 1
    problem = stated.replace(
        limit_state=stated.limit_state.text.replace("x", "(k*x)"), parameters={"c": c, "k": 1.0}
    )
    result = learn(as_black_box(problem))
    assert_close(result.sensitivities["k"], -power * c * stated.reference["c"].value, max_cov=0.04)


def test_a_model_without_noise_gets_short_steps():
    seen = set()

    def g(a, b, k):
        seen.add(k)
        return 3 - a + 0.3 * np.sin(b) + 0.1 * np.sin(40 * (k - 1))

    result = learn(plane(g))
    assert max(abs(k - 1) for k in seen) < 0.004
    truth = -4 * gallery.expectation(lambda b: φ(3 + 0.3 * np.sin(b)))
    assert_close(result.sensitivities["k"], truth, max_cov=0.04)


@pytest.mark.parametrize(
    ("variable", "options", "key", "rate"),
    [
        (rs.Deterministic(value=3), {}, "z.value", 1),
        (rs.Deterministic(value="3*w"), {"parameters": {"w": 1}}, "w", 3),
        (rs.Deterministic(value="3 + w*(a + 1)"), {"parameters": {"w": 0}}, "w", 4),
        (rs.Normal(mean=3, std=2), {"correlations": {("a", "z"): -1}}, "z.mean", 1),
    ],
)
def test_keys_of_variables_that_never_vary_alone_are_measured(variable, options, key, rate):
    """The calls of the learning cannot show the slope of g along z. With z = 3 − 2a, the surface is a = 1."""
    problem = rs.Problem(variables={**AB, "z": variable}, limit_state=lambda a, b, z, **_: z - a, **options)
    truth = -φ(1) / 3 if "correlations" in options else -rate * φ(3)
    assert_close(learn(problem).sensitivities[key], truth, max_cov=0.04)


@pytest.mark.parametrize("digits", [2, 3])
def test_rounding_that_the_fit_overlooks_gets_long_steps(digits):
    result = learn(plane(lambda a, b, k: np.round(3 - a + (k - 1) / 2, digits)))
    assert_close(result.sensitivities["k"], -φ(3) / 2, max_cov=0.06)


def test_a_kink_in_a_parameter_is_warned_of():
    result = learn(plane(lambda a, b, k: 3 - min(k, 1) * a))
    assert "kink" in codes(result)


def test_single_calls_are_tested_as_often_as_batches():
    result = rs.estimate(plane(lambda a, b, k: 3 - k * a), rs.ActiveLearning(batch=1), rng=0)
    assert_is_the_plane(result)
    assert result.details.calls.made_to("refine").sum() >= 4


def test_crashes_that_mean_nothing_are_left_out_within_the_budget():
    made = []

    def g(a, b, k):
        made.append(a)
        if len(made) % 9 == 0:
            raise RuntimeError("no licence")
        return 3 - k * a

    result = learn(plane(rs.Function(g, vectorized=False), on_error="skip"), max_calls=30)
    assert_is_the_plane(result)
    assert result.calls == len(made) <= 30
    assert result.failed_calls == len(made) // 9


def test_a_solver_may_diverge_deep_in_the_failure_domain():
    result = learn(plane(lambda a, b, k: np.where(a > 3.4, np.nan, 3 - k * a), on_error="fail"))
    assert_is_the_plane(result)
    assert result.failed_calls > 0
    assert not result.warnings


def test_a_jump_is_warned_of_with_another_method():
    result = learn(gallery.problem("pass-or-fail", black_box=True), max_calls=40)
    assert any("jump" in text and "subset simulation" in text for text in result.warnings)


def test_too_few_calls_for_the_dimension_are_warned_of():
    assert "line sampling" in learn(gallery.problem("shell-50", black_box=True), max_calls=30).warnings[0]
    with pytest.raises(rs.SettingsError, match="at most 200 random variables"):
        learn(gallery.problem("thousand-linear"))


def test_a_model_that_never_fails_gives_a_bound_and_a_warning():
    result = learn(plane(lambda a, b, k: 5 + np.sin(k * a / 3)), max_calls=30)
    assert result.pf.upper_bound is not None
    assert result.warnings[0].code == "bound-only"


def test_a_larger_budget_continues_from_the_store(tmp_path):
    problem, store = as_black_box(gallery.problem("wavy")), tmp_path / "calls.sqlite"
    state = rs.Function(problem.limit_state.function, identity="wavy")
    first, second = (
        learn(problem.replace(limit_state=state), max_calls=calls, store=store) for calls in (30, 60)
    )
    made = first.details.calls.u[:-4]  # the budget may have cut the last batch short
    np.testing.assert_array_equal(second.details.calls.u[: len(made)], made)
    reused = next(note for note in second.notes if "came from the store" in note)
    assert int(reused.split()[0]) >= len(made)


def test_batches_fill_the_workers_without_changing_the_result():
    threads, steps = set(), []

    def g(a, b, k):
        threads.add(threading.get_ident())
        time.sleep(0.002)
        return 3 - k * a

    problem = plane(rs.Function(g, vectorized=False))
    with ThreadPoolExecutor(4) as pool:
        parallel = learn(problem, executor=pool, progress=steps.append)
    assert len(threads - {threading.get_ident()}) > 1
    assert parallel.quantities == learn(problem).quantities
    assert_close([step.pf for step in steps if step.pf][-1], Φ(-3), max_cov=0.05)


def test_batches_grow_to_fill_the_workers():
    problem, method = plane(lambda a, b, k: 3 - k * a), rs.ActiveLearning(max_calls=100)
    with ThreadPoolExecutor(10) as pool:
        result = rs.estimate(problem, method, rng=0, executor=pool)
    assert (
        result.quantities
        == rs.estimate(problem, rs.ActiveLearning(max_calls=100, batch=10), rng=0).quantities
    )
    assert result.quantities != rs.estimate(problem, method, rng=0).quantities
    assert_close(result.pf, Φ(-3), max_cov=0.05)


@pytest.fixture(scope="module")
def fitted():
    model = Model.of(gallery.problem("weibull-gumbel"))
    coordinates, u = Coordinates(model), 1.5 * np.random.default_rng(0).standard_normal((20, 2))
    return coordinates, fit(
        coordinates, coordinates.at(u), model.values(u) + np.sin(u[:, 0]), None, search=False
    )


@pytest.mark.parametrize(("kernel", "warp"), list(zip(KERNELS * 2, WARPS, strict=False)))
def test_the_gradients_of_a_process_match_differences(fitted, kernel, warp):
    coordinates, process = fitted
    scaling = coordinates.logarithmic.turned(process.x, process.x)
    logarithms = np.log([2, 3, 0.5, 0.3, 0.02, 1e-3, 1e-3, 0.4])
    process = replace(
        process, form=process.form._replace(kernel=kernel, warp=warp, scaling=scaling), logarithms=logarithms
    )

    def differences(function, size):
        return np.array([(function(step) - function(-step)) / 2e-5 for step in 1e-5 * np.eye(size)]).T

    expected = differences(lambda step: replace(process, logarithms=logarithms + step).log_likelihood()[0], 8)
    np.testing.assert_allclose(process.log_likelihood()[1], expected, rtol=2e-3, atol=2e-3)
    x = 1.02 * process.x[:5]
    expected = differences(lambda step: process.warp.inverse(process.mean(x + step)), 2)
    np.testing.assert_allclose(process.gradient(x), expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        ("min(max(a - b^2, 2*(b - a - 1)), 6 - a*b + 0.3*a)", 3),
        ("max(1e3*(a - b), 0.01*(a + b) + 2)", 2),
        ("exp(0.3*a) - sin(0.5*b)", 1),
    ],
)
def test_the_pieces_of_an_opaque_system_are_recovered(formula, count):
    model = Model.of(rs.Problem(variables=AB, limit_state=formula))
    # The third piece decides at a seventh of the points, and needs about a dozen of them.
    coordinates, (x, new) = Coordinates(model), 2.5 * np.random.default_rng(0).standard_normal((2, 150, 2))
    whole = fit(coordinates, x, model.values(x), None, search=True)
    pieces = split(coordinates, whole, Split()).pieces
    assert (len(pieces.processes) if pieces else 1) == count
    if pieces:
        np.testing.assert_allclose(pieces.value(0.7 * new), model.values(0.7 * new), rtol=1e-2, atol=1e-2)
