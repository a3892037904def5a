"""The quick part of benchmarks/calibration.py."""

from dataclasses import replace

import pytest
from scipy import stats

import relsens as rs

RUNS = 60
# An honest 95% interval falls short of this in one study in 10,000.
LEAST_COVERAGE = stats.binom.ppf(1e-4, RUNS, 0.95) / RUNS


def least_coverage(method, name):
    study = rs.calibrate(rs.example(name), method, seeds=range(RUNS))
    assert study.warned < 0.05
    assert study.rmse("pf") < 0.1
    return min(map(study.coverage, study.truth))


@pytest.mark.parametrize(
    ("method", "name"),
    [
        (rs.MonteCarlo(samples=20_000), "frame"),
        (rs.ImportanceSampling(samples=4000), "cantilever-displacement"),
        (rs.ImportanceSampling(samples=4000, estimator="kernel"), "saddle"),
        (rs.ImportanceSampling(samples=4096, points="sobol"), "exponential"),
        (rs.LineSampling(samples=300), "roof-truss"),
        (rs.DirectionalSampling(samples=2000), "cantilever-yield"),
        (rs.SubsetSimulation(samples=5000), "roof-truss"),
        (rs.Auto(), "two-sides"),
    ],
    ids=str,
)
def test_intervals_cover_the_truth(method, name):
    assert least_coverage(method, name) >= LEAST_COVERAGE


class Optimist(rs.ImportanceSampling):
    """Deliberately wrong: the derivatives are 5% too large, with the usual errors."""

    def steps(self, model, rng):
        findings = yield from super().steps(model, rng)
        inflated = {
            key: replace(item, value=1.05 * item.value) for key, item in findings.sensitivities.items()
        }
        return replace(findings, sensitivities=inflated)


def test_a_biased_estimator_is_caught():
    assert least_coverage(Optimist(samples=4000), "cantilever-displacement") < LEAST_COVERAGE


def test_a_study_needs_the_truth():
    problem = rs.example("linear").with_values({"beta": 2})
    with pytest.raises(rs.SettingsError, match="needs true values"):
        rs.calibrate(problem)
    study = rs.calibrate(problem, "importance", seeds=iter(range(3)), truth={"pf": (0.5, 0)})
    assert study.coverage("pf") == 0


def test_bad_requests_are_refused():
    problem = rs.example("linear")
    for request, message in [
        (lambda: rs.calibrate("linear"), "needs a Problem"),
        (lambda: rs.calibrate(problem, seeds=10), r"range\(100\)"),
        (lambda: rs.calibrate(problem, "form", seeds=[0]).coverage("Beta"), "Did you mean 'beta'"),
    ]:
        with pytest.raises(rs.SettingsError, match=message):
            request()
