import numpy as np
import pytest

import relsens as rs
from relsens.teaching.smoothing import reference
from relsens.teaching.smoothing_choice import error_map, repeat

LINEAR = rs.example("linear")


def slope(counts, values):
    return np.polyfit(np.log(counts), np.log(values), 1)[0]


def test_the_optimum_and_the_rule_narrow_as_theory_says():
    errors, counts = error_map(LINEAR, "beta"), np.geomspace(1e5, 1e8, 7)
    best, rule = errors.optimum(counts), errors.rule(counts, 0.05)
    assert slope(counts, best) == pytest.approx(-1 / 5, abs=0.005)
    assert slope(counts, errors.error(best, counts)) == pytest.approx(-2 / 5, abs=0.005)
    assert slope(counts, rule) == pytest.approx(-1, abs=0.005)
    assert errors.error(rule, counts) == pytest.approx(0.05, rel=0.01)
    assert np.isnan(errors.rule(10, 0.01))


@pytest.mark.parametrize("method", ["monte-carlo", "importance"])
def test_the_sampled_map_agrees_with_the_closed_form(method):
    disguised = LINEAR.replace(limit_state="beta - u + 1e-7*u^2")
    sampled, exact = (error_map(problem, "beta", method) for problem in (disguised, LINEAR))
    widths = np.array([1e-4, 0.01, 0.1, 0.3])
    # The noise of a narrow kernel is judged from 1,000 samples, so to about 2%.
    assert sampled.cov(widths, 1000) == pytest.approx(exact.cov(widths, 1000), rel=0.08)


@pytest.mark.parametrize(
    ("name", "key", "method"),
    [
        ("bar", "S.std", rs.ImportanceSampling(samples=2000)),
        ("roof-truss", "limit", rs.MonteCarlo(samples=20_000)),
    ],
)
def test_repeated_runs_have_the_scatter_and_the_coverage_that_the_map_expects(name, key, method):
    problem, count = rs.example(name), 150
    truth = reference(problem, key)
    errors, widths = error_map(problem, key, method, truth=truth), truth.scale * np.array([0.05, 0.15, 0.5])
    runs = repeat(problem, key, method, widths, count, truth=truth, rng=0)
    assert runs.ratios.std(axis=0) == pytest.approx(
        errors.scatter(widths, method.samples), rel=4 / np.sqrt(2 * count)
    )
    assert runs.coverage == pytest.approx(
        errors.coverage(widths, method.samples), abs=4 * 0.5 / np.sqrt(count)
    )
    assert runs.coverage[0] > 0.85 > 0.15 > runs.coverage[-1]


def test_bad_requests_are_refused():
    for method in ("line", rs.MonteCarlo(points="sobol")):
        with pytest.raises(rs.SettingsError, match="random points"):
            error_map(LINEAR, "beta", method)
    with pytest.raises(rs.SettingsError, match="repeats"):
        repeat(LINEAR, "beta", "importance", [0.1], 0)
