import math

import numpy as np
import pytest

import relsens as rs
from relsens.model.model import Model
from truth import assert_matches_reference

TRUSS = rs.example("ten-bar-truss")


def by_the_force_method(allowed, load, **areas):
    """The same margin from statics: two cut diagonals carry the redundant forces."""
    root, half = math.sqrt(2), -1 / math.sqrt(2)
    released = load * np.array([-1, 0, 3, 1, 2, 1, 0, -2 * root, 0, -root])
    loops = np.array([[half, 0, half, 0, half, 0, 1, 1, 0, 0], [0, half, 0, half, half, half, 0, 0, 1, 1]])
    area = np.column_stack([areas[f"A{bar}"] for bar in range(1, 11)])
    weighted = loops * (np.array([1] * 6 + [root] * 4) / area)[:, None]
    redundant = np.linalg.solve(weighted @ loops.T, -(weighted @ released)[..., None])[..., 0]
    return allowed - np.abs(released[2] + redundant @ loops[:, 2]) / area[:, 2]


def test_the_stiffness_method_and_its_adjoint_agree_with_statics():
    u = 2 * np.random.default_rng(0).standard_normal((50, 10))
    model, statics = Model.of(TRUSS), Model.of(TRUSS.replace(limit_state=by_the_force_method))
    assert model.values(u) == pytest.approx(statics.values(u), abs=1e-3)
    assert model.derivatives(u) == pytest.approx(statics.derivatives(u), rel=1e-4)


def test_the_reliability_index():
    assert rs.estimate(TRUSS, "form").beta.value == pytest.approx(4.8083, abs=1e-4)


def test_the_reference_holds_for_the_force_method():
    method = rs.LineSampling(samples=4096, points="sobol", replicates=32)
    result = rs.estimate(TRUSS.replace(limit_state=by_the_force_method), method, rng=0)
    assert_matches_reference(result, max_cov=5e-4, reference=TRUSS.reference)
