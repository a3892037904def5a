import numpy as np
import pytest

import gallery
import relsens as rs
from truth import assert_close, assert_matches_reference, codes

SLOW = ("parallel-10", "thousand-two-sided", "shell-50")  # benchmarks/calibration.py runs these


@pytest.mark.parametrize("name", rs.EXAMPLES)
def test_every_example_comes_out_right(name):
    result = rs.estimate(rs.example(name), rng=0)
    assert_matches_reference(result, max_cov=0.025, max_derivative_cov=0.15)
    assert not result.warnings
    assert result.method == "auto"
    assert "because" in result.notes[0]


@pytest.mark.parametrize("name", [name for name in gallery.NAMES if name not in SLOW])
@pytest.mark.parametrize("black_box", [False, True], ids=["formula", "function"])
def test_varied_problems_come_out_right(name, black_box):
    result = rs.estimate(gallery.problem(name, black_box=black_box), rng=0)
    assert_matches_reference(result, max_cov=0.025, max_derivative_cov=0.15)
    assert ("jump" in codes(result)) == (black_box and name in gallery.JUMPING)


def test_a_tighter_target_is_met():
    result = rs.estimate(rs.example("roof-truss"), rs.Auto(target_cov=0.004), rng=0)
    assert result.pf.cov <= 0.004
    assert_close(result.pf, *result.problem.reference["pf"], max_cov=0.0042)


def test_no_failure_region_gives_a_bound():
    problem = rs.Problem(
        variables={"a": gallery.normal(), "b": gallery.normal()}, limit_state="1 + a^2 + b^2"
    )
    result = rs.estimate(problem, rng=0)
    assert result.pf.upper_bound < 1e-5
    assert result.warnings[0].code == "bound-only"
    assert "there may be none" in result.notes[0]


def test_no_safe_region_gives_a_bound():
    result = rs.estimate(rs.Problem(variables={"a": gallery.normal()}, limit_state="-1 - a^2"), rng=0)
    assert result.pf.value == 1
    assert "bound-only" in codes(result)


@pytest.mark.parametrize("name", ["cantilever-displacement", "roof-truss", "correlated"])
def test_a_smooth_problem_comes_out_to_a_few_parts_in_a_thousand(name):
    result = rs.estimate(rs.example(name), rng=0)
    assert_matches_reference(result, max_cov=0.003, max_derivative_cov=0.01)
    assert "least variance per call" in result.notes[0]
    assert "An independent sample" in result.notes[0]


def test_lines_that_step_over_a_band_give_way_to_points():
    def g(a, b):
        return np.where(np.abs(a - 2.2) < 0.005, -1.0, 3 - a + 0 * b)

    problem = rs.Problem(variables=gallery.AB, limit_state=g)
    for seed in range(5):
        result = rs.estimate(problem, rng=seed)
        assert_close(result.pf, gallery.Φ(-3) + gallery.Φ(2.205) - gallery.Φ(2.195), max_cov=0.03)


@pytest.mark.parametrize("name", ["far-ball", "wavy", "weibull-gumbel"])
def test_precision_can_be_asked_of_a_derivative(name):
    result = rs.estimate(gallery.problem(name), rs.Auto(target_cov=0.008, keys=["c"]), rng=0)
    assert_close(result.sensitivities["c"], *result.problem.reference["c"], max_cov=0.01)
    assert not result.warnings


@pytest.mark.parametrize("name", ["far-ball", "wedge", "shell-6"])
def test_a_derivative_near_zero_does_not_use_up_the_budget(name):
    problem = gallery.problem(name)
    key = "x.mean" if name == "shell-6" else "b.mean"
    if name == "far-ball":
        problem = problem.replace(limit_state="(a - 4)^2 + b^2 - c")
    result = rs.estimate(problem, rs.Auto(keys=[key]), rng=0)
    assert result.calls < 300_000
    assert abs(result.sensitivities[key].value) < 4 * result.sensitivities[key].stderr < 0.1 * result.pf.value
    assert "near zero" in result.notes[-1]


def test_keys_are_checked_and_may_be_text():
    assert rs.Auto(keys="w, rho(R,S)").keys == ["w", "rho(R,S)"]
    with pytest.raises(rs.SettingsError, match=r"no such derivative.*'X.std'"):
        rs.estimate(rs.example("cantilever-yield"), rs.Auto(keys=["x.std"]))


@pytest.mark.parametrize("seed", range(6))  # the lattice of the pilot shows no scatter in half of all runs
def test_lines_win_on_a_frequent_failure_and_the_note_fits_it(seed):
    result = rs.estimate(gallery.problem("nine-in-ten").with_values({"c": 1.0}), rng=seed)
    assert_close(result.pf, gallery.Φ(-1), max_cov=0.003)
    assert "rare" not in " ".join(result.notes)


@pytest.mark.parametrize("budget", [30, 100])
def test_a_small_budget_goes_to_active_learning(budget):
    problem = gallery.as_black_box(rs.example("cantilever-yield"))
    result = rs.estimate(problem, rs.Auto(max_calls=budget), rng=0)
    assert result.calls <= budget
    assert "Chose active learning" in result.notes[0]
    assert_close(result.pf, *problem.reference["pf"], max_cov=0.3)
