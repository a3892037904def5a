"""The first-excursion method, against the paper's example and against integration along rays."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import relsens as rs
from relsens.dynamics import Excursion, KanaiTajimi, KarhunenLoeve, LinearSystem, ShearBuilding, WhiteNoise
from relsens.studies.reproduce import valdebenito
from truth import assert_close, assert_matches_reference, distance

FRAME = rs.example("shear-frame")
VALUES = {"k": 20.0, "m": 1.0, "zeta": 0.1, "drift": 1.1, "roof": 1.7, "S": 0.5}


def small(excitation=None, **changes):
    """Two storeys and 13 time steps: few enough dimensions for `by_rays`."""
    arguments = {"stiffness": ["k", 12], "mass": "m", "damping": "zeta", "drift_limit": "drift"}
    building = ShearBuilding(**arguments | {"roof_limit": "roof"} | changes)
    return Excursion(building, excitation or WhiteNoise("S"), duration=0.96, time_step=0.08).problem(VALUES)


CASES = {
    "white noise": small(),
    "shifted noise": small().with_values({"z.mean": 0.2, "z.std": 0.8}),
    "two inputs": small(
        [KanaiTajimi("S", frequency=5, damping=0.6, envelope="t"), WhiteNoise(0.3, load=[0, 1])]
    ),
    "coinciding responses": small(stiffness=["k"], drift_limit="drift", roof_limit="drift"),
    "common failure": small().with_values({"drift": 0.25, "roof": 0.4}),
    "one random variable": small(KarhunenLoeve("36", terms=1, envelope="sqrt(S)")),
}


@cache
def by_rays(problem):
    """Pf and its derivatives from the full matrix, exact along each of many rays from the origin."""

    def matrix_at(values):
        response = problem.limit_state.response({key: values[key] for key in problem.parameters})
        return response.histories(np.eye(response.size)).reshape(response.size, -1)

    # Few uniform rays come near failure in 26 dimensions. These follow a normal that is stretched towards the
    # larger responses, and the weights are the ratio of the two densities on the sphere.
    dimension, stated = problem.dimension, matrix_at(problem.values)
    norms = np.linalg.norm(stated, axis=0)
    large = stated[:, norms > 0.7 * norms.max()] / norms[norms > 0.7 * norms.max()]
    stretch = np.linalg.cholesky(np.eye(dimension) + dimension * large @ large.T / large.shape[1])
    z = stats.norm.ppf(stats.qmc.Sobol(dimension, rng=0).random(2**14 if dimension > 1 else 8))
    lengths = np.linalg.norm(z @ stretch.T, axis=1)
    rays = z @ stretch.T / lengths[:, None]
    weights = np.linalg.det(stretch) * (np.linalg.norm(z, axis=1) / lengths) ** dimension

    def terms(values):
        matrix = matrix_at(values)
        along, offsets = values["z.std"] * rays @ matrix, values["z.mean"] * matrix.sum(axis=0)
        nearness = np.maximum(along / (1 - offsets), -along / (1 + offsets)).max(axis=1)
        return weights * special.chdtrc(dimension, nearness**-2)

    def moved(key, step):
        return terms({**problem.values, key: problem.values[key] + step})

    found = {"pf": terms(problem.values)}
    for key in problem.keys:
        if key in problem.used or key == "z.std" or (key == "z.mean" and problem.values[key]):
            found[key] = (moved(key, 1e-5) - moved(key, -1e-5)) / 2e-5
    return {key: (item.mean(), max(stats.sem(item), 1e-6 * abs(item.mean()))) for key, item in found.items()}


@cache
def repeated(estimator):
    """Cheap runs at the paper's sample size; benchmarks/dynamics.py makes 200."""
    method = rs.FirstExcursion(samples=200, estimator=estimator)
    return [rs.estimate(FRAME, method, rng=seed) for seed in range(20)]


def pooled(results, key):
    found = [result.quantities[key] for result in results]
    stderr = math.sqrt(sum(item.stderr**2 for item in found)) / len(found)
    return rs.Estimate(np.mean([item.value for item in found]), stderr)


class TestShearFrame:
    @pytest.mark.parametrize(("estimator", "max_cov"), [("surface", 0.025), ("exponential-fit", 0.05)])
    def test_matches_the_true_values(self, estimator, max_cov):
        for key, reference in FRAME.reference.items():
            assert_close(pooled(repeated(estimator), key), *reference, max_cov=max_cov)
        assert not any(result.warnings for result in repeated(estimator))

    @pytest.mark.parametrize(("key", "printed"), [("k1", 0.18), ("k2", 0.14)])
    def test_the_fit_has_the_printed_cov_and_the_default_half_of_it(self, key, printed):
        def cov(estimator):
            return pooled(repeated(estimator), key).stderr * math.sqrt(20) / abs(FRAME.reference[key].value)

        assert cov("exponential-fit") == pytest.approx(printed, rel=0.15)
        assert cov("surface") < printed / 2

    def test_central_differences_agree(self):
        result = rs.estimate(FRAME, rs.FirstExcursion(samples=600, estimator="differences", step=0.01), rng=0)
        assert_matches_reference(result, max_cov=0.05, max_derivative_cov=0.2)
        assert result.calls == 7 * 600

    def test_every_key_has_a_value(self):
        result = repeated("surface")[0]
        assert list(result.sensitivities) == ["k1", "k2", "z.mean", "z.std"]
        assert (result.sensitivities["z.mean"].value, result.sensitivities["z.mean"].stderr) == (0, 0)
        assert result.calls == 3 * 200

    def test_the_details_hold_the_indices_and_the_fit(self):
        result = repeated("exponential-fit")[0]
        details, fit = result.details, result.details.fit
        assert details.betas.shape == (3, 1501)
        assert details.names[details.betas[:, -1].argmin()] == "roof"
        np.testing.assert_allclose(fit.fitted, fit.probabilities, rtol=0.1)
        derivative = result.sensitivities["k1"]
        assert derivative.value == pytest.approx(-fit.slope * fit.demand_slopes["k1"] * result.pf.value)
        assert derivative.stderr == pytest.approx(fit.replicates["k1"].std(ddof=1))

    def test_reproduce_covers_the_table_and_both_figures(self):
        tables = list(valdebenito.tables(0, None, runs=10))
        assert [table.title.split(":")[0] for table in tables[1:]] == ["Figure 2", "Figure 3", "Table 1"]
        distances = [row.distance for table in tables for row in table.rows if not math.isnan(row.distance)]
        assert len(distances) == 27
        assert np.abs(distances).max() < 4


@pytest.mark.parametrize("name", CASES)
def test_the_default_agrees_with_integration_along_rays(name):
    result = rs.estimate(CASES[name], rs.FirstExcursion(samples=20_000), rng=0)
    assert_matches_reference(result, max_cov=0.02, reference=by_rays(CASES[name]))
    assert not result.warnings


@pytest.mark.parametrize(
    "method", [rs.MonteCarlo(samples=200_000), rs.SubsetSimulation(samples=20_000)], ids=str
)
def test_general_methods_accept_the_same_problem(method):
    problem = CASES["white noise"]
    result = rs.estimate(problem, method, rng=0)
    assert_matches_reference(result, max_cov=0.06, reference=by_rays(problem))


@pytest.mark.parametrize("estimator", ["surface", "exponential-fit"])
def test_reported_errors_agree_with_the_scatter_of_many_runs(estimator):
    problem = CASES["white noise"]
    method = rs.FirstExcursion(samples=200, estimator=estimator, resamples=100)
    runs = 800 if estimator == "surface" else 200  # a share of 90% must lie four standard errors below 94%
    results = [rs.estimate(problem, method, rng=seed) for seed in range(runs)]
    for key, (true, _) in by_rays(problem).items():
        found = [result.quantities[key] for result in results]
        scatter = np.std([item.value for item in found], ddof=1)
        ratio = pooled(results, key).stderr * math.sqrt(runs) / scatter
        is_mostly_allowance = (estimator, key) == ("surface", "drift")  # the roof nearly always hides it
        assert 0.8 < ratio < (10 if is_mostly_allowance else 1.2), key
        if estimator == "surface":
            assert np.mean([item.interval()[0] < true < item.interval()[1] for item in found]) >= 0.9, key


def test_repeated_eigenvalues_are_refused_but_have_differences():
    twins = LinearSystem(mass=1, stiffness=[["k", 0], [0, 20]], damping=0.1, thresholds="drift")
    inputs = [WhiteNoise(1, load=[1, 0]), WhiteNoise(1, load=[0, 1])]
    problem = Excursion(twins, inputs, duration=0.96, time_step=0.08).problem({"k": 20, "drift": 1.1})
    with pytest.raises(rs.ProblemError, match="Modes 1 and 2 have a repeated eigenvalue"):
        rs.estimate(problem, rs.FirstExcursion(), rng=0)
    result = rs.estimate(problem, rs.FirstExcursion(samples=5000, estimator="differences", step=0.01), rng=0)
    assert_close(result.sensitivities["k"], *by_rays(problem)["k"], max_cov=0.15)


def test_a_tiny_probability_keeps_its_precision():
    problem = CASES["one random variable"].with_values({"drift": 24, "roof": 40})
    result = rs.estimate(problem, rs.FirstExcursion(samples=2000), rng=0)
    exact = 2 * special.ndtr(-result.details.betas.min())
    assert exact < 1e-100
    assert distance(result.pf, exact) < 4
    assert result.pf.cov < 0.05


def test_a_probability_beyond_floating_point_is_a_bound():
    result = rs.estimate(small().with_values({"drift": 1e3, "roof": 1e3}), rs.FirstExcursion(), rng=0)
    assert result.pf.upper_bound < 1e-250
    assert result.warnings[0].code == "bound-only"


def test_a_threshold_that_no_sample_meets_still_has_an_error():
    problem = small().with_values({"drift": 1.5})
    derivative = rs.estimate(problem, rs.FirstExcursion(samples=100), rng=0).sensitivities["drift"]
    assert abs(derivative.value) < 1e-6 * derivative.stderr
    assert derivative.interval()[0] < by_rays(problem)["drift"][0] <= 0


def test_a_fit_that_no_sample_reaches_gives_a_bound():
    problem = small().with_values({"drift": 9, "roof": 14})
    result = rs.estimate(problem, rs.FirstExcursion(estimator="exponential-fit", epsilon=0.1), rng=0)
    assert result.pf.upper_bound > rs.estimate(problem, rs.FirstExcursion(), rng=0).pf.value > 0
    assert "smaller ε" in result.warnings[0]


def test_the_papers_sampling_warns_where_failure_is_common():
    method = rs.FirstExcursion(estimator="differences", step=0.05)
    assert "Failure is common" in rs.estimate(CASES["common failure"], method, rng=0).warnings[0]


def test_too_few_samples_get_a_warning():
    assert rs.estimate(small(), rs.FirstExcursion(samples=5), rng=0).warnings[0].code == "few-samples"


def test_other_problems_are_refused():
    assert rs.FirstExcursion.objection(FRAME) is None
    uniform = FRAME.replace(variables={"z": rs.Uniform(lower=-1, upper=1, size=1501)})
    for problem, message in ((rs.example("linear"), "linear structure"), (uniform, "independent normals")):
        with pytest.raises(rs.SettingsError, match=message):
            rs.estimate(problem, "first-excursion")
