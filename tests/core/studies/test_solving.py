"""`solve` against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import relsens as rs
from relsens.cli import main
from truth import assert_close, codes

R, S = rs.Lognormal(mean=300, cov=0.1), rs.Lognormal(mean=5e4, cov=0.3)
ROD = rs.Problem(variables={"R": R, "S": S}, parameters={"d": 20}, limit_state="R*pi*d^2/4 - S")
PLANE = rs.example("linear")
PAIR = {name: rs.Normal(mean=0, std=1) for name in "uv"}


def diameter(beta):
    of_r, of_s = math.log1p(0.1**2), math.log1p(0.3**2)
    return math.sqrt(4 / math.pi * 5e4 / 300 * math.exp(beta * math.sqrt(of_r + of_s) + (of_r - of_s) / 2))


def system(shear, start=1.0, bending="d - u"):
    return rs.Problem(
        variables=PAIR,
        parameters={"d": start},
        expressions={"bending": bending, "shear": shear},
        limit_state="min(bending, shear)",
    )


@pytest.mark.parametrize("start", [20, 0.05, 3000])
def test_the_diameter_of_a_rod_from_any_start(start):
    solution = rs.solve(ROD.with_values({"d": start}), "d", beta=3.8, rng=0)
    assert isinstance(solution, rs.Estimate) and not solution.warnings
    assert_close(solution, diameter(3.8), max_cov=1e-3)
    assert solution.runs <= (5 if start == 20 else 9)


@pytest.mark.parametrize(
    ("key", "target", "exact"),
    [("u.std", {"beta": 7}, 0.5), ("u.mean", {"pf": ndtr(-4.5)}, -1), ("beta", {"pf": 0.4}, -ndtri(0.4))],
)
def test_any_kind_of_parameter_and_either_kind_of_target(key, target, exact):
    assert_close(rs.solve(PLANE, key, **target, rng=0), exact, max_cov=1e-3)


@pytest.mark.parametrize(("offset", "start"), [(3, 1), (3.001, 0.02), (2.9999, -5), (3, 0)])
def test_a_solution_at_zero_or_next_to_it(offset, start):
    problem = rs.Problem(variables=PAIR, parameters={"c": start}, limit_state=f"{offset} + c - u")
    solution = rs.solve(problem, "c", beta=3, rng=0)
    assert abs(solution - (3 - offset)) <= 4 * solution.stderr < 1e-4


def test_a_solution_on_a_bound():
    assert rs.solve(PLANE, "beta", beta=4, bounds=(1, 4.0000001), rng=0).value == pytest.approx(4, abs=1e-5)


def test_a_solution_beyond_zero_is_found_and_flagged():
    solution = rs.solve(PLANE, "beta", beta=-1, rng=0)
    assert_close(solution, -1, max_cov=1e-3)
    assert "suspect-input" in codes(solution) and "Warning" in str(solution)


@pytest.mark.parametrize("start", [1, 50])
def test_a_second_mode_counts_also_from_a_start_at_which_it_governs(start):
    exact = ndtri(ndtr(3) / ndtr(3.2))
    assert_close(rs.solve(system("3.2 - v", start), "d", beta=3, rng=0), exact, max_cov=0.01)


def test_the_mode_that_keeps_a_target_out_of_reach_is_named():
    with pytest.raises(rs.SearchError, match=r"No value of d .* highest β is 3\.[12].*'shear' governs"):
        rs.solve(system("3.2 - v"), "d", beta=3.8, rng=0)


def test_modes_that_compete_have_a_highest_beta_and_two_solutions():
    problem = system("7 - d - v")
    with pytest.raises(rs.SearchError, match=r"highest β is 3\.3"):
        rs.solve(problem, "d", beta=3.8, rng=0)
    lower = brentq(lambda d: ndtr(d) * ndtr(7 - d) - ndtr(3), 2, 3.5)
    assert_close(rs.solve(problem, "d", beta=3, bounds=(3.6, 7), rng=0), 7 - lower, max_cov=0.01)


def test_a_beta_that_levels_off_is_reported():
    problem = rs.Problem(
        variables={"R": rs.Normal(mean=1, std=0.3)}, parameters={"A": 2}, limit_state="A*R - 1"
    )
    with pytest.raises(rs.SearchError, match=r"highest β is 3\.33"):
        rs.solve(problem, "A", beta=3.8, rng=0)


def test_a_beta_that_jumps_gives_the_safe_side_and_a_warning():
    problem = rs.Problem(variables={"u": PAIR["u"]}, parameters={"n": 1.5}, limit_state="floor(n) - u")
    solution = rs.solve(problem, "n", beta=3.5, bounds=(1, 6), method="form", rng=0)
    assert 4 <= solution.value < 4.001 and "jump" in codes(solution)


@pytest.mark.parametrize("method", [rs.ImportanceSampling(samples=4000), rs.MonteCarlo(samples=100_000)])
def test_a_noisy_method_gives_its_error(method):
    solution = rs.solve(ROD, "d", beta=2.5, method=method, rng=0)
    assert_close(solution, diameter(2.5), max_cov=0.005)
    assert solution.result.method == method.key and solution.cov > 1e-4


def test_form_claims_no_error_and_passes_on_its_warnings():
    solution = rs.solve(rs.example("two-sides"), "c", beta=3, method="form")
    assert math.isnan(solution.stderr) and "missed-region" in codes(solution)


def test_every_call_is_counted_and_a_seed_repeats_the_search():
    seen = []

    def g(R, S, d):
        seen.append(np.size(R))
        return R * np.pi * d**2 / 4 - S

    assert rs.solve(ROD.replace(limit_state=g), "d", beta=3, rng=0).calls == sum(seen)
    first = rs.solve(ROD, "d", beta=3)
    assert rs.solve(ROD, "d", beta=3, rng=first.seed) == first
    assert first.to_dataframe().loc["d", "value"] == first.value


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": [ROD]}, "needs a Problem"),
        ({"key": "D"}, "Did you mean 'd'"),
        ({"key": "R"}, "R.mean and R.std"),
        ({"beta": None}, "either as pf="),
        ({"beta": math.nan}, "must lie between"),
        ({"bounds": (3, 1)}, "lower one first"),
        ({"bounds": (10, 15)}, "at d = 15. Widen the bounds"),
        ({"problem": ROD.replace(parameters={"d": 20, "e": 1}), "key": "e"}, "does not seem to depend on e"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(rs.RelsensError, match=message):
        rs.solve(**{"problem": ROD, "key": "d", "beta": 3, "rng": 0, **changes})


def test_the_command(capsys):
    assert main(["solve", "linear", "beta", "--pf", "1e-3", "--seed", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(-ndtri(1e-3), abs=1e-4)
    assert main(["solve", "linear", "u.std", "--beta", "7", "--method", "form"]) == 0
    assert "u.std = 0.5 gives β = 7" in capsys.readouterr().out
    assert main(["solve", "linear", "beta", "--beta", "7", "--bounds", "1", "5"]) == 2
    assert "No value of beta" in capsys.readouterr().err
