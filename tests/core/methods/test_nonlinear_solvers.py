"""Active learning on models that yield, give up, have many pieces or ripple."""

import shutil

import numpy as np
import pytest

import nonlinear_solvers as solvers
import relsens as rs
from gallery import Φ, normal
from relsens.surrogates.acquisition import Lookout
from relsens.surrogates.calls import Calls
from truth import assert_close, codes, distance

AB = {"a": normal(), "b": normal()}


def learn(problem, max_calls=100):
    return rs.estimate(problem, rs.ActiveLearning(max_calls=max_calls), rng=0)


def test_a_tie_that_yields_and_then_finds_no_equilibrium():
    problem, truth = solvers.yielding_tie()
    result = learn(problem)
    assert_close(result.pf, truth["pf"], max_cov=0.05)
    assert_close(result.sensitivities["b"], truth["b"], max_cov=0.15)
    assert result.failed_calls < result.calls / 3


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_the_yielding_truss_of_the_manual(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    problem, truth = solvers.calculix_truss()
    result = learn(problem)
    for key, value in truth.items():
        assert_close(result.quantities[key], value, max_cov=0.03 if key == "pf" else 0.12)


def test_a_piece_is_found_although_the_others_fit_exactly():
    problem, truth = solvers.portal_frame()
    result = learn(problem)
    assert_close(result.pf, truth["pf"], max_cov=0.04)
    assert_close(result.sensitivities["Mb.std"], truth["Mb.std"], max_cov=0.2)
    # Exact pieces leave only the sampling error, so that must not rest on a handful of batches.
    assert result.sensitivities["Mb.std"].dof > 11


def test_a_ripple_is_not_taken_for_a_slope():
    problem, truth = solvers.peak_over_time()
    result = learn(problem)
    assert_close(result.pf, truth["pf"], max_cov=0.03)
    found = result.sensitivities["m"]
    assert distance(found, truth["m"]) < 4
    assert found.stderr < 0.1 * abs(result.sensitivities["limit"].value)


def test_a_model_that_only_passes_or_fails():
    problem, truth = solvers.pass_or_fail()
    result = learn(problem, max_calls=1000)
    assert_close(result.pf, truth["pf"], max_cov=0.04)
    assert result.calls < 200
    assert codes(result) == ["jump"]


def test_a_solver_that_gives_up_just_before_the_limit():
    """Every call on the predicted surface fails, which agrees with the surrogate and still misleads it."""
    result = learn(
        rs.Problem(variables=AB, limit_state=lambda a, b: np.where(a > 2.85, np.nan, 3 - a), on_error="fail")
    )
    assert_close(result.pf, Φ(-2.85), max_cov=0.05)
    assert "failed-calls" in codes(result)


def test_a_margin_that_is_cut_off_at_zero_needs_no_warning():
    result = learn(rs.Problem(variables=AB, limit_state=lambda a, b: np.maximum(3 - a, 0)))
    assert_close(result.pf, Φ(-3), max_cov=0.03)
    assert not result.warnings


@pytest.mark.parametrize(
    ("values", "readings"),
    [
        ([4, 3, -999, 2, -999], [4, 3, -np.inf, 2, -np.inf]),
        ([1, 1, -1, 1, 1], [1, 1, -np.inf, 1, 1]),
        ([0, 0, 1, 0, 0], [0, 0, np.inf, 0, 0]),
        ([4, 3, -999, 2, 2], [4, 3, -999, 2, 2]),
    ],
)
def test_a_constant_that_stands_for_failure_is_no_value(values, readings):
    calls = Calls(np.arange(5.0)[:, None], np.array([values], float), ((0,),))
    assert calls.readings[0].tolist() == readings


def test_a_bound_reaches_no_farther_than_the_safe_calls():
    safe, failed = np.array([[3.0, 5], [3, -5], [-6, 6], [-6, -6]]), np.array([[12.0, 0]])
    assert Lookout(2, np.random.default_rng(0)).bound(safe, failed) == pytest.approx(Φ(-3))


def test_a_constant_model_ends_early_with_a_bound():
    result = learn(rs.Problem(variables=AB, limit_state=lambda a, b: np.ones_like(a)), max_calls=1000)
    assert result.calls < 60
    assert codes(result) == ["bound-only"]


@pytest.mark.parametrize("name", ["truss.template", "truss.toml"])
def test_the_manual_shows_the_files_that_are_tested(name):
    page = solvers.CALCULIX.parents[2] / "docs" / "calculix.md"
    assert (solvers.CALCULIX / name).read_text("utf-8") in page.read_text("utf-8")
