import numpy as np
import pytest

import relsens as rs
from relsens.studies.convergence import Convergence, Run
from truth import assert_close

PROBLEM = rs.example("exponential")


@pytest.fixture(scope="module")
def study():
    methods = {"random": rs.MonteCarlo(), "even": rs.MonteCarlo(points="lattice")}
    return rs.convergence(rs.example("mean-fails"), methods, samples=[200, 2000, 20_000], repeats=40, rng=0)


def test_the_errors_are_those_of_the_binomial_distribution(study):
    curve = study.curve("random")
    exact = np.sqrt((1 - 0.84134) / 0.84134 / curve.samples)
    assert curve.reported_cov == pytest.approx(exact, rel=0.05)
    assert curve.rmse == pytest.approx(exact, rel=4 / np.sqrt(2 * 40))
    assert curve.observed_cov == pytest.approx(exact, rel=4 / np.sqrt(2 * 40))
    assert curve.high == pytest.approx(1.15 * exact, rel=0.5)
    assert np.all((curve.low < curve.high / 2) & (curve.calls >= curve.samples))


def test_the_rates_are_those_of_theory(study):
    assert_close(study.curve("random", "a.mean").rate, -0.5, max_cov=0.1)
    # A shifted grid of n points puts one of two neighbouring counts into an interval.
    curve = study.curve("even")
    odd = curve.samples / 8 * 0.841345 % 1
    exact = np.polyfit(np.log(curve.samples), np.log(np.sqrt(odd * (1 - odd)) / curve.samples), 1)[0]
    assert_close(curve.rate, exact, max_cov=0.1)


def simulated_rate(draw, sizes, repeats):
    """The rate of a study whose runs estimate 1 by `draw(size)`."""
    runs = [
        Run("method", size, size, {"pf": rs.Estimate(draw(size), 1.0)}, False)
        for size in sizes
        for _ in range(repeats)
    ]
    return (
        Convergence(PROBLEM, {"method": None}, {"pf": rs.Estimate(1.0, 0.0)}, 0, runs=runs)
        .curve("method")
        .rate
    )


@pytest.mark.parametrize(
    ("pf", "repeats"),
    [(0.2, 3), (0.2, 24), (2.4e-4, 24)],
    ids=["few repeats", "many", "runs without a failure"],
)
def test_the_interval_of_the_rate_holds_the_true_rate(pf, repeats):
    rng, studies = np.random.default_rng(0), 400
    sizes = [256, 1024, 4096, 16384, 65536]
    rates = [simulated_rate(lambda n: rng.binomial(n, pf) / (n * pf), sizes, repeats) for _ in range(studies)]
    coverage = np.mean([lower <= -0.5 <= upper for lower, upper in (rate.interval() for rate in rates)])
    assert coverage > 0.95 - 3 * np.sqrt(0.95 * 0.05 / studies)
    scatter = np.std([rate.value for rate in rates])
    assert np.mean([rate.stderr for rate in rates]) == pytest.approx(scatter, rel=0.2)


def test_tables(study):
    assert "observed CoV" in repr(study)
    assert study.to_dataframe().loc[("c", "even", 2000), "rmse"] == study.curve("even", "c").rmse[1]
    with pytest.raises(rs.SettingsError, match=r"Did you mean 'a\.mean'"):
        study.curve("even", "a.maen")


def test_partial_studies_grow_into_the_whole_and_a_seed_repeats_it():
    parts, steps = [], []
    options = {"samples": [100, 200], "repeats": 2, "rng": 3}
    whole = rs.convergence(PROBLEM, ["sobol", "line"], partial=parts.append, progress=steps.append, **options)
    assert [len(part.runs) for part in parts] == list(range(1, 9))
    assert len(parts[0].curve("line").samples) == 0
    assert [step.fraction for step in steps] == sorted(step.fraction for step in steps)
    assert repr(whole) == repr(parts[-1]) == repr(rs.convergence(PROBLEM, ["sobol", "line"], **options))


def test_cancel():
    def stop(step):
        raise rs.Cancelled

    with pytest.raises(rs.Cancelled):
        rs.convergence(PROBLEM, repeats=10_000, progress=stop)


def test_a_missing_reference_is_computed_with_its_own_error():
    truth = rs.convergence(PROBLEM.replace(), "random", samples=[100], repeats=2, rng=0).truth
    assert_close(truth["c"], *PROBLEM.reference["c"], max_cov=1e-3)
    assert truth["c"].stderr > 0
    assert "line" in truth["c"].estimator


@pytest.mark.parametrize(
    "options",
    [
        {"methods": []},
        {"methods": "form"},
        {"methods": "sobel"},
        {"samples": []},
        {"samples": [1]},
        {"methods": "auto", "samples": [None]},
        {"repeats": 1},
        {"reference": {"x": 1.0}},
    ],
)
def test_bad_requests_are_refused(options):
    with pytest.raises(rs.SettingsError):
        rs.convergence(PROBLEM, **options)


def test_the_result_of_another_problem_is_no_reference():
    with pytest.raises(rs.SettingsError, match="other keys"):
        rs.convergence(PROBLEM, reference=rs.estimate(rs.example("linear"), "form"))
