"""The point sets, alone and under the methods."""

import math

import numpy as np
import pytest
from scipy.stats import kstest

import relsens as rs
from relsens.points import POINT_SETS, discrepancy, unit_points
from relsens.points.lattice import generating_vector
from truth import assert_matches_reference, codes

EVEN = [name for name in POINT_SETS if name != "random"]


def test_the_constructions_are_those_of_the_paper():
    assert np.allclose(unit_points("lattice", 5, 2) * 10, [[1, 5], [3, 1], [5, 7], [7, 3], [9, 9]])
    assert np.allclose(unit_points("hammersley", 4, 2) * 8, [[1, 4], [3, 2], [5, 6], [7, 1]])
    assert np.allclose(unit_points("halton", 2, 3), [[1 / 2, 1 / 3, 1 / 5], [1 / 4, 2 / 3, 2 / 5]])
    gamma = 2 * np.cos(2 * np.pi * np.array([1, 2]) / 7)
    assert np.allclose(unit_points("hua-wang", 3, 2)[2], 3 * gamma % 1)
    assert np.allclose(np.sort(unit_points("sobol", 8, 3), axis=0).T, (np.arange(8) + 0.5) / 8)


def test_the_search_finds_the_published_lattices():
    assert [generating_vector(count, 2) for count in (610, 987)] == [(1, 377), (1, 610)]


@pytest.mark.parametrize(("count", "dimension"), [(1, 3), (2, 2), (100, 150), (12_004, 4)])
def test_a_lattice_exists_for_any_size(count, dimension):
    vector = generating_vector(count, dimension)
    assert len(vector) == dimension
    assert all(math.gcd(entry, count) == 1 for entry in vector)


@pytest.mark.parametrize("name", POINT_SETS)
@pytest.mark.parametrize(("count", "dimension"), [(1, 1), (7, 1), (600, 300), (40_000, 2)])
def test_points_are_distinct_and_inside_the_open_cube(name, count, dimension):
    for rng in (None, np.random.default_rng(0)):
        points = unit_points(name, count, dimension, rng)
        assert points.shape == (count, dimension)
        assert points.min() > 0 and points.max() < 1
        assert len(np.unique(points[:, 0])) == count


@pytest.mark.parametrize("name", EVEN)
def test_each_randomised_point_is_uniform(name):
    rng = np.random.default_rng(0)
    thirds = np.array([unit_points(name, 5, 3, rng)[2] for _ in range(150)])
    assert all(kstest(column, "uniform").pvalue > 1e-3 for column in thirds.T)


@pytest.mark.parametrize("name", EVEN)
def test_the_discrepancy_is_well_below_that_of_random_points(name):
    expected_of_random = math.sqrt((2**-3 - 3**-3) / 1024)
    for rng in (None, np.random.default_rng(0)):
        assert discrepancy(unit_points(name, 1024, 3, rng)) < expected_of_random / 2


@pytest.mark.parametrize("points", EVEN)
@pytest.mark.parametrize(
    ("method", "name", "samples"),
    [(rs.MonteCarlo, "frame", 100_003), (rs.ImportanceSampling, "beam-cable", 20_003)],
)
def test_methods_are_right_with_every_set(method, name, samples, points):
    result = rs.estimate(rs.example(name), method(samples=samples, points=points, replicates=32), rng=0)
    assert result.details.count == samples
    assert result.pf.dof <= 31
    assert_matches_reference(result, max_cov=0.03, max_derivative_cov=0.1)


@pytest.mark.parametrize("method", [rs.MonteCarlo, rs.ImportanceSampling])
def test_sobol_points_halve_the_rmse(method):
    methods = {points: method(points=points, smoothing=5.0) for points in ("random", "sobol")}
    study = rs.convergence(rs.example("exponential"), methods, samples=[16_384], repeats=60, rng=0)
    random, sobol = study.curve("random"), study.curve("sobol")
    assert sobol.rmse[0] <= random.reported_cov[0] / 2  # which is the RMSE of random points, with less noise
    assert random.reported_cov[0] == pytest.approx(random.rmse[0], rel=0.35)
    assert sobol.reported_cov[0] == pytest.approx(sobol.rmse[0], rel=0.35)


def test_rotation_restores_the_gain_in_twenty_dimensions():
    methods = {str(flag): rs.ImportanceSampling(points="sobol", rotate=flag) for flag in (True, False)}
    study = rs.convergence(rs.example("hyperplane-20"), methods, samples=[2048], repeats=12, rng=0)
    assert study.curve("True").rmse[0] < study.curve("False").rmse[0] / 2


@pytest.mark.parametrize("points", EVEN)
@pytest.mark.parametrize("method", [rs.ImportanceSampling, rs.LineSampling, rs.DirectionalSampling])
def test_the_deterministic_form_replays_and_says_what_its_error_is(method, points):
    settings = method(samples=987, points=points, randomise=False)
    first, second = (rs.estimate(rs.example("exponential"), settings, rng=seed) for seed in (0, 1))
    assert first.pf.value == pytest.approx(second.pf.value, rel=1e-5)
    assert "deterministic-points" in codes(first)


def test_fewer_samples_than_replicates():
    result = rs.estimate(rs.example("hyperplane"), rs.LineSampling(samples=3, points="sobol"), rng=0)
    assert result.pf.value == pytest.approx(3.1671e-5, rel=1e-4)


def test_bad_requests_are_refused():
    with pytest.raises(rs.SettingsError, match="Did you mean 'sobol'"):
        unit_points("Sobol", 8, 2)
    with pytest.raises(rs.SettingsError, match="randomise=True"):
        rs.estimate(rs.example("linear"), rs.MonteCarlo(samples=10**9, points="lattice", randomise=False))
    with pytest.raises(rs.SettingsError, match="no setting 'rotate'"):
        rs.MonteCarlo(rotate=True)
