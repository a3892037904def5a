"""Subset simulation and moving particles."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import relsens as rs
from relsens.base import drive
from relsens.methods.subset import subset_levels
from relsens.model.model import Model
from relsens.splitting.chains import KERNELS
from relsens.studies.reproduce import proppe
from truth import TOLERANCE, assert_close, assert_matches_reference, codes

both = pytest.mark.parametrize("method", [rs.SubsetSimulation, rs.MovingParticles])


def of_one_variable(limit_state):
    return rs.Problem(variables={"a": rs.Normal(mean=0, std=1)}, limit_state=limit_state)


@pytest.mark.parametrize("name", proppe.PRINTED)
def test_2000_particles_match_the_reference_at_the_papers_cov(name):
    result = rs.estimate(rs.example(name), rs.MovingParticles(samples=2000), rng=0)
    loosest = 1.0 if name == "hundred-correlated" else None  # the paper prints 0.70 for X.std
    assert_matches_reference(result, max_cov=0.07, max_derivative_cov=loosest)
    assert result.warnings == []


@pytest.mark.parametrize(
    "name", ["cantilever-displacement", "cantilever-system", "correlated", "plateau", "hundred", "mean-fails"]
)
def test_subset_simulation_matches_the_reference(name):
    result = rs.estimate(rs.example(name), rs.SubsetSimulation(), rng=0)
    assert_matches_reference(result, max_cov=0.12)
    assert result.warnings == []


@both
def test_the_metropolis_kernel_and_kernel_derivatives_match_too(method):
    result = rs.estimate(rs.example("roof-truss"), method(kernel="metropolis", estimator="kernel"), rng=0)
    assert_matches_reference(result, max_cov=0.08)
    assert result.sensitivities["q.std"].estimator == "corrected kernel"


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernel_moves_and_keeps_the_cut_normal(kernel):
    rng, law = np.random.default_rng(0), stats.truncnorm(2, np.inf)
    model = Model.of(rs.example("linear").with_values({"beta": 2}))
    u = law.rvs((20_000, 1), random_state=rng)
    start, g, chains = u.copy(), model.values(u), KERNELS[kernel](model, rng)
    chains.tune(u)
    for _ in range(20):
        chains.advance(u, g, 0.0)
    assert stats.kstest(u[:, 0], law.cdf).pvalue > 1e-4
    assert np.corrcoef(start[:, 0], u[:, 0])[0, 1] < 0.3
    assert g == pytest.approx(2 - u[:, 0])


@pytest.mark.parametrize(
    "method",
    [rs.SubsetSimulation(samples=2000), rs.MovingParticles(samples=300, burn_in=2)],
    ids=["subset", "particles with little burn-in"],
)
def test_over_200_seeds_there_is_no_bias_and_errors_match_the_scatter(method):
    study = rs.calibrate(
        rs.example("linear").with_values({"beta": 2}), method, seeds=range(200), truth=LINEAR
    )
    for key in LINEAR:
        errors = np.array(study.errors(key))
        reported = np.sqrt(np.mean([item.stderr**2 for item in study.estimates(key)]))
        assert abs(errors.mean()) < TOLERANCE * errors.std() / math.sqrt(200), key
        assert reported == pytest.approx(errors.std(), rel=0.25), key
    # Independent points would give far less, so the errors do hold the chains' correlation.
    if method.key == "moving-particles":
        assert study.rmse("pf") > 1.25 * math.sqrt(-math.log(LINEAR["pf"][0]) / 300)


DENSITY = stats.norm.pdf(2)
LINEAR = {
    "pf": (stats.norm.sf(2), 0),
    "beta": (-DENSITY, 0),
    "u.mean": (DENSITY, 0),
    "u.std": (2 * DENSITY, 0),
}


@pytest.mark.parametrize("avoid_seeds", [True, False])
def test_moves_are_poisson_and_give_equations_6_and_16(avoid_seeds):
    problem = rs.example("linear")
    result = rs.estimate(problem, rs.MovingParticles(avoid_seeds=avoid_seeds, burn_in=30), rng=0)
    moves, final = result.details.moves, result.details.population.u[:, 0]
    assert result.pf.value == pytest.approx((1 - 1 / 2000) ** moves.sum(), rel=1e-4)
    assert result.sensitivities["u.std"].value == pytest.approx(result.pf.value * np.mean(final**2 - 1))
    assert result.calls == 2000 + 30 * moves.sum()
    assert final.min() >= 3.5
    law = stats.poisson(-math.log(problem.reference["pf"].value))
    counts = np.bincount(np.clip(moves, 3, 15))[3:]
    assert stats.chisquare(counts, 2000 * np.diff([0, *law.cdf(range(3, 15)), 1])).pvalue > 1e-4
    observed, expected = result.details.poisson_law()
    assert expected == pytest.approx(stats.poisson(moves.mean()).pmf(range(len(observed))))


def test_seed_avoidance_keeps_more_families_alive():
    def ancestors(avoid_seeds):
        method = rs.MovingParticles(avoid_seeds=avoid_seeds, burn_in=5)
        return len(set(rs.estimate(rs.example("linear"), method, rng=0).details.population.ancestor))

    assert ancestors(True) > 1.2 * ancestors(False)


@both
def test_one_run_gives_every_threshold_in_the_units_of_g(method):
    variables = {name: rs.Normal(mean=0, std=1) for name in "ab"}
    system = rs.Problem(variables=variables, limit_state="min(10*(3 - a), 10*(3 - b))")
    curve = rs.estimate(system, method(), rng=0).details.curve()
    true = 1 - stats.norm.cdf(3 - curve.thresholds / 10) ** 2
    inside = (curve.thresholds > -3) & (true < 0.9)
    errors = np.log(curve.probability / curve.lower)[inside] / 1.96
    assert inside.sum() > 40
    assert np.all(np.abs(np.log(curve.probability / true)[inside]) < TOLERANCE * errors)
    assert errors.max() < 0.15


@both
@pytest.mark.parametrize(
    ("limit_state", "beta"),
    [
        (lambda a: np.minimum(1, 3 - a), 3),
        (lambda a: np.ceil(3 - a), 3),
        (lambda a: np.where(a > 2, -1.0, np.inf), 2),
    ],
    ids=["plateau", "stairs", "pass or fail"],
)
def test_ties_end_and_are_right(method, limit_state, beta):
    result = rs.estimate(of_one_variable(limit_state), method(), rng=0)
    assert_close(result.pf, stats.norm.sf(beta), max_cov=0.25)
    assert_close(result.sensitivities["a.mean"], stats.norm.pdf(beta), max_cov=0.25)


def test_subset_simulation_reaches_a_pf_of_1e_minus_15():
    assert_close(rs.estimate(of_one_variable("8 - a"), "subset", rng=0).pf, stats.norm.sf(8), max_cov=0.3)


@both
def test_certain_failure_is_one_with_a_warning(method):
    result = rs.estimate(of_one_variable("-1 - a^2"), method(), rng=0)
    assert result.pf.value == 1
    assert result.warnings[0].code == "bound-only"


@both
@pytest.mark.parametrize("limit_state", ["1 + a^2", "exp(-a)", "min(1, 50 - a)"])
def test_without_a_failure_region_there_is_a_bound(method, limit_state):
    quick = {"burn_in": 5} if method is rs.MovingParticles else {}
    result = rs.estimate(of_one_variable(limit_state), method(samples=100, **quick), rng=0)
    assert result.pf.value == 0 < result.pf.upper_bound < 0.05
    assert result.warnings[0].code == "bound-only"
    assert math.isnan(result.sensitivities["a.mean"].value)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (rs.SubsetSimulation(max_levels=2), "cap on levels"),
        (rs.MovingParticles(max_moves=3), "cap on levels"),
        (rs.SubsetSimulation(max_calls=25_000), "max_calls"),
        (rs.MovingParticles(max_calls=25_000), "max_calls"),
    ],
    ids=repr,
)
def test_a_cap_is_named_and_gives_a_bound_that_holds(method, words):
    problem = rs.example("linear")
    result = rs.estimate(problem, method, rng=0)
    assert words in result.warnings[0]
    assert problem.reference["pf"].value < result.pf.upper_bound < 0.02
    assert result.calls <= method.max_calls


@both
def test_twenty_samples_end_with_a_warning(method):
    for problem in (rs.example("roof-truss"), of_one_variable(lambda a: np.minimum(1, 3 - a))):
        for seed in range(3):
            result = rs.estimate(problem, method(samples=20), rng=seed)
            assert 0 <= result.pf.value < 1
            assert result.warnings


@both
def test_chains_that_stop_moving_are_reported(method):
    def speckled(a):  # no step, however small, stays near the value that it left
        return (a * 1e9) % 1 - 1e-3

    result = rs.estimate(of_one_variable(speckled), method(samples=500), rng=0)
    assert "stuck-chains" in codes(result)


def test_descend_returns_failed_points_within_its_calls():
    model = Model.of(rs.example("two-sides"))
    record = drive(subset_levels(model, 2000, np.random.default_rng(0)))
    assert record.reached
    assert np.all(model.values(record.failed) <= 0)
    assert record.failed[:, 0].min() < 0 < record.failed[:, 0].max()
    assert_close(record.pf, *model.problem.reference["pf"], max_cov=0.2)
    assert drive(subset_levels(model, 2000, np.random.default_rng(0), max_calls=3000)).stopped == "calls"


@both
def test_thinning_the_points_left_behind_keeps_the_derivatives_right(method, monkeypatch):
    monkeypatch.setattr("relsens.splitting.record._KEPT_COORDINATES", 6 * 3000)
    result = rs.estimate(rs.example("linear"), method(), rng=0)
    assert len(result.details.sample.g) <= 3000 + result.details.count
    assert result.details.sample.weight.sum() == pytest.approx(result.details.count, rel=0.03)
    assert_matches_reference(result, max_cov=0.12)


def test_memory_does_not_grow_with_the_levels(monkeypatch):
    monkeypatch.setattr("relsens.splitting.record._KEPT_COORDINATES", 500_000)
    problem = rs.Problem(variables={"X": rs.Normal(mean=0, std=1, size=1000)}, limit_state="160 - sum(X)")
    tracemalloc.start()
    result = rs.estimate(problem, rs.SubsetSimulation(samples=2000), rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(result.details.passed) >= 5
    assert peak < 4 * result.details.population.u.nbytes
    assert_close(result.pf, stats.norm.sf(160 / math.sqrt(1000)), max_cov=0.6)
    with pytest.raises(rs.SettingsError, match="do not fit in memory"):
        rs.estimate(problem, rs.SubsetSimulation(samples=10**6))
