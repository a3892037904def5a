"""The studies behind the pages `surface` and `points`."""

import math

import numpy as np
import pytest
from scipy import integrate
from scipy.stats import norm

import relsens as rs
from relsens.teaching.point_sets import compare_sets
from relsens.teaching.true_curve import true_curve
from relsens.teaching.turning import turning
from truth import assert_close

PLANE = rs.example("hyperplane").with_values({"beta": 2.0})


def test_turning_gives_the_cov_that_quadrature_gives():
    axes = np.array([[1, 1], [-1, 1]]) / math.sqrt(2)
    study = turning(PLANE, axes, [0, 20])
    sin, cos = math.sin(math.radians(20)), math.cos(math.radians(20))
    square = integrate.quad(lambda v: norm.sf((2 - v * sin) / cos) ** 2 * norm.pdf(v), -9, 9)[0]
    assert study.lines[20].cov["pf"] == pytest.approx(math.sqrt(square / norm.sf(2) ** 2 - 1), rel=0.03)
    assert study.lines[0].cov["pf"] < 1e-3
    square = integrate.quad(lambda angle: math.exp(-4 / math.cos(angle) ** 2) / math.pi, 0, 1.5)[0]
    assert study.rays.cov["pf"] == pytest.approx(math.sqrt(square / norm.sf(2) ** 2 - 1), rel=0.03)


def test_a_sweep_follows_the_true_curve():
    study = true_curve(PLANE, "beta")
    assert [study.value(share) for share in (-1, 0, 1)] == [1.5, 2.0, 2.5]
    for value, result in zip(study.values, study.results, strict=True):
        assert_close(result.pf, norm.sf(value), max_cov=1e-4)
    assert study.tangent(1.5) == pytest.approx(norm.sf(2) + 0.5 * norm.pdf(2), rel=1e-4)


def test_a_sweep_stays_within_a_parameters_range():
    problem = rs.example("correlated").replace(correlations={("S", "T"): 0.9})
    assert 0.9 < true_curve(problem, "rho(S,T)").values[-1] < 1


@pytest.mark.parametrize("rotate", [False, True])
def test_the_deterministic_points_shown_are_those_of_the_run(rotate):
    sets = compare_sets(PLANE, 64, randomise=False, rotate=rotate)
    for name in ("sobol", "lattice", "hua-wang", "halton", "hammersley"):
        assert np.allclose(sets[name].u, sets[name].result.details.u)
        assert np.array_equal(sets[name].failed, sets[name].result.details.g <= 0)
