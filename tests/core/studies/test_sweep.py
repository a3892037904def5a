import json
import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import relsens as rs
from relsens.cli import main
from relsens.studies.interpolation import BetaCurve
from truth import assert_close, codes, distance

UNIT = rs.Normal(mean=0, std=1)
SCALED = rs.Problem(
    variables={"R": rs.Normal(mean=10, std=1.5), "S": rs.Normal(mean=5, std=1)},
    parameters={"k": 1.0},
    limit_state="k*R - S",
)


def scaled_pf(k):
    return ndtr(-(10 * k - 5) / np.hypot(1.5 * k, 1))


def test_the_curve_between_three_runs_is_the_closed_form():
    study = rs.sweep(SCALED, "k", [1.2, 0.8, 1.0, 1.0], rng=0)
    assert study.values.tolist() == [0.8, 1.0, 1.2] and not study.warnings
    for k in (0.8, 0.87, 1.1):
        assert_close(study.at(k), scaled_pf(k), max_cov=0.03)
    assert study.value_at(scaled_pf(0.9)) == pytest.approx(0.9, abs=0.005)
    assert rs.sweep(SCALED, "k", [0.8, 1.0, 1.2], rng=0).to_json() == study.to_json()


@pytest.mark.parametrize("values", [[0.8, 1, 1.2], [0.5, 1.2, 2.5], [0.6, 1.6], [0.5, 0.6, 1, 1.1, 2]])
def test_the_band_of_exact_runs_holds_the_error_of_interpolation(values):
    values = np.array(values)
    slopes = (scaled_pf(values + 1e-6) - scaled_pf(values - 1e-6)) / 2e-6
    exact = ([rs.Estimate(number, 0.0) for number in numbers] for numbers in (scaled_pf(values), slopes))
    places = np.linspace(values[0], values[-1], 41)
    beta, noise, error = BetaCurve(values, *exact)(places)
    assert np.all(np.abs(beta + ndtri(scaled_pf(places))) < 1.96 * error + 1e-9)
    assert not noise.any() and error.max() < 0.3


def test_the_band_matches_the_scatter():
    method = rs.ImportanceSampling(samples=500)
    found = [rs.sweep(SCALED, "k", [0.8, 1.0, 1.2], method, rng=seed).at(0.9) for seed in range(60)]
    assert 0.65 < math.sqrt(np.mean([distance(item, scaled_pf(0.9)) ** 2 for item in found])) < 1.3


def test_a_lognormal_fragility_curve_needs_two_runs():
    variables = {"C": rs.Lognormal(log_mean=0, log_std=0.4), "a": rs.Gumbel(mean=0.3, std=0.1, unit="g")}
    study = rs.sweep(rs.Problem(variables=variables, limit_state="C - a"), "a", [0.2, 3], "form")
    values, pf, lower, _ = study.curve()
    assert pf == pytest.approx(ndtr(np.log(values) / 0.4), rel=1e-4)
    assert study.value_at(0.5) == pytest.approx(1) and study.unit == "g" and np.isnan(lower).all()


def test_the_band_widens_and_warns_where_another_mode_takes_over():
    problem = rs.Problem(
        variables=dict.fromkeys("AB", UNIT), parameters={"c": 0.0}, limit_state="min(4 + c - A, 4 - c - B)"
    )
    study = rs.sweep(problem, "c", [-3, -1, 1, 3], "line", rng=0)
    values, _, lower, upper = study.curve([-0.5, 0, 0.3])
    true = 1 - ndtr(4 + values) * ndtr(4 - values)
    assert np.all((lower < true) & (true < upper))
    assert "coarse-grid" in codes(study)


def test_a_run_without_failures_leaves_a_gap():
    study = rs.sweep(rs.example("linear"), "beta", [1, 2, 7], rs.MonteCarlo(samples=20_000), rng=0)
    assert_close(study.at(1.5), ndtr(-1.5), max_cov=0.05)
    assert math.isnan(study.at(3).value) and study.at(7).upper_bound
    assert "At beta = 7" in study.warnings[0]
    assert rs.sweep(rs.example("linear"), "beta", [2], "form").curve(2).pf == pytest.approx(ndtr(-2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.sweep(SCALED, "K", [1]), "Did you mean 'k'"),
        (lambda: rs.sweep(SCALED, "k", []), "holds none"),
        (lambda: rs.sweep(SCALED, "k", 1.0), "list of"),
        (lambda: rs.sweep(SCALED, "k", [1, math.nan]), "holds nan"),
        (lambda: rs.sweep(SCALED, "R.std", [1, -1]), "At R.std = -1"),
        (lambda: rs.sweep(rs.example("correlated"), "R", [9, 10]), "depends on other"),
        (lambda: rs.sweep(SCALED, "k", [1, 2], "form").at(3), "says nothing beyond"),
        (lambda: rs.sweep(SCALED, "k", [1, 2], "form").value_at(0.5), "does not reach"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(rs.RelsensError, match=message):
        call()


@pytest.mark.parametrize("values", ["-1 0 1", "-- -1,0,1", "-- -1:1:3"])
def test_the_command_gives_the_librarys_numbers(values, capsys):
    assert main(f"sweep --method line --seed 3 --json linear u.mean {values}".split()) == 0
    study = rs.sweep(rs.example("linear"), "u.mean", [-1, 0, 1], "line", rng=3)
    assert json.loads(capsys.readouterr().out) == json.loads(study.to_json())


@pytest.mark.parametrize("values", ["2,5 3,5", "2:3", "2:3:1", "two"])
def test_the_command_refuses_what_is_no_list_of_values(values, capsys):
    assert main(f"sweep linear beta {values}".split()) == 2
    assert "START:STOP:COUNT" in capsys.readouterr().err
