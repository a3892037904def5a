"""Monte Carlo and importance sampling."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import gallery
import relsens as rs
from relsens.model.model import Model
from relsens.sensitivity.reservoir import Reservoir
from relsens.sensitivity.running_mean import RunningMean
from relsens.sensitivity.sample import DomainSample
from truth import assert_close, assert_matches_reference

SINGLE_REGION = [
    "cantilever-yield",
    "cantilever-displacement",
    "linear",
    "awkward-names",
    "mean-fails",
    "correlated",
]


@pytest.mark.parametrize("name", SINGLE_REGION)
@pytest.mark.parametrize("estimator", ["score", "kernel"])
def test_monte_carlo_matches_the_reference(name, estimator):
    problem = rs.example(name)
    method = rs.MonteCarlo(
        samples=max(round(500 / problem.reference["pf"].value), 20_000), estimator=estimator
    )
    result = rs.estimate(problem, method, rng=0)
    assert_matches_reference(result, max_cov=0.05, max_derivative_cov=0.1)
    assert result.calls == method.samples
    assert not result.warnings


@pytest.mark.parametrize("name", SINGLE_REGION)
@pytest.mark.parametrize("centre", ["form", "pilot", "adaptive"])
def test_importance_sampling_matches_the_reference(name, centre):
    result = rs.estimate(rs.example(name), rs.ImportanceSampling(samples=50_000, centre=centre), rng=0)
    assert_matches_reference(result, max_cov=0.015)
    assert not result.warnings


@pytest.mark.parametrize(
    "name", ["frame", "beam-cable", "cantilever-system", "two-sides", "saddle", "moving-bound"]
)
def test_importance_sampling_covers_every_design_point(name):
    result = rs.estimate(rs.example(name), rs.ImportanceSampling(samples=50_000), rng=0)
    assert_matches_reference(result, max_cov=0.015)
    assert not result.warnings


def test_a_tiny_probability_keeps_its_precision():
    result = rs.estimate(rs.example("linear").with_values({"beta": 8}), rs.ImportanceSampling(), rng=0)
    assert_close(result.pf, ndtr(-8), max_cov=0.04)


def test_no_failed_sample_gives_a_bound_and_a_warning():
    result = rs.estimate(rs.example("linear").with_values({"beta": 7}), rs.MonteCarlo(samples=1000), rng=0)
    assert result.pf.interval() == pytest.approx((0, 1 - 0.05 ** (1 / 1000)))
    assert result.pf.stderr > 0
    assert result.warnings[0].code == "bound-only"
    assert math.isnan(result.sensitivities["beta"].value)


def test_only_failed_samples_give_a_bound_and_a_warning():
    result = rs.estimate(rs.example("linear").with_values({"beta": -7}), rs.MonteCarlo(samples=1000), rng=0)
    assert result.pf.interval() == pytest.approx((0.997, 1), abs=1e-4)
    assert result.warnings[0].code == "bound-only"


def test_a_missed_region_is_warned_of():
    result = rs.estimate(rs.example("two-sides"), rs.ImportanceSampling(centre="nearest"), rng=0)
    assert_close(result.pf, ndtr(-3), max_cov=0.03)
    assert result.warnings[0].code == "missed-region"


def test_few_effective_samples_are_warned_of():
    result = rs.estimate(rs.example("narrow"), rs.ImportanceSampling(samples=1000), rng=0)
    assert result.warnings[0].code == "few-samples"


def test_heavy_tailed_weights_are_warned_of():
    results = rs.calibrate(
        gallery.problem("ring"), rs.ImportanceSampling(centre="nearest"), seeds=range(10)
    ).results
    assert any("heavy-tailed" in warning for result in results for warning in result.warnings)
    assert all(result.warnings for result in results)


def test_nan_where_the_structure_never_is_only_warns():
    problem = rs.Problem(variables={"a": rs.Normal(mean=7, std=1)}, limit_state="sqrt(a) - 2")
    result = rs.estimate(problem, rs.ImportanceSampling(samples=200_000), rng=0)
    assert_close(result.pf, ndtr(-3), max_cov=0.01)
    assert result.warnings[0].code == "failed-calls"


def test_a_full_reservoir_stays_bounded_and_unbiased():
    rng, model = np.random.default_rng(0), Model.of(rs.example("hundred"))
    reservoir = Reservoir(model, rng)
    for _ in range(40):
        g = 2 + rng.standard_normal(10_000)
        reservoir.add(np.broadcast_to(g[:, None], (len(g), 100)), g, np.zeros(len(g)))
    sample = reservoir.sample()
    assert len(sample.g) < sample.count / 5
    rows = np.arange(len(sample.g))
    total, mean = sample.means(rows, np.column_stack([np.ones(len(rows)), sample.g]))
    assert_close(total, 1, max_cov=0.02)
    assert_close(mean, 2, max_cov=0.03)


@pytest.mark.parametrize("grouped", [False, True])
def test_constant_rows_count_as_if_they_were_written_out(grouped):
    rng, count = np.random.default_rng(0), 3000
    g, groups = rng.standard_normal(count), rng.integers(400, size=count)
    in_groups = (groups, np.bincount(groups, minlength=500)) if grouped else ()
    sample = DomainSample(Model.of(rs.example("linear")), g[:, None], g, 0.3 * g, count, *in_groups)
    rows, constants = rng.permutation(count)[:900], np.array([2.0, -0.5])
    values = np.vstack([rng.standard_normal((300, 2)), np.tile(constants, (600, 1))])

    def kernels(own):
        return np.array([np.cos(g[own]), g[own]])

    short = sample.means(rows[:300], values[:300], kernels, (rows[300:], constants))
    terms = np.zeros((count, 4))
    terms[rows] = (sample.weight[rows] * kernels(rows)[:, None] * values.T).reshape(4, -1).T
    terms = np.column_stack([sample.weight * (g <= 0), terms])
    deviations = terms - terms.mean(axis=0)
    if grouped:
        deviations = np.array([np.bincount(groups, column, 500) for column in deviations.T]).T
    units, squares = len(deviations), np.sum(deviations**2, axis=0)
    for column, item in enumerate(short, 1):
        assert item.value == pytest.approx(terms[:, column].mean())
        assert item.stderr == pytest.approx(math.sqrt(squares[column] * units / (units - 1)) / count)
        assert item.pf_correlation == pytest.approx(np.corrcoef(deviations.T)[0, column])
        excess = np.sum(deviations[:, column] ** 4) / squares[column] ** 2 - 1 / units
        assert item.dof == pytest.approx(min(2 / excess, units - 1))


def test_a_tally_of_nearly_equal_terms_keeps_their_scatter():
    terms = 1e9 + np.random.default_rng(0).standard_normal((1000, 1))
    found = RunningMean(1).add(terms[:400]).add(terms[400:]).estimates()[0]
    assert found.stderr == pytest.approx(terms.std(ddof=1) / math.sqrt(1000))


def test_a_tally_in_sparse_batches_equals_numpy():
    rng = np.random.default_rng(0)
    terms = (1e6 + rng.standard_normal((3000, 2))) * (rng.random((3000, 1)) < 0.3)
    mean = RunningMean(2)
    for batch in np.split(terms, 6):
        mean.add(batch[batch[:, 0] != 0], len(batch))
    second = mean.estimates()[1]
    assert second.value == pytest.approx(terms[:, 1].mean())
    assert second.stderr == pytest.approx(terms[:, 1].std(ddof=1) / math.sqrt(3000))
    assert second.pf_correlation == pytest.approx(np.corrcoef(terms.T)[0, 1])
