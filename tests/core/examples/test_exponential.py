"""The reference of `exponential` is finer than any error that the convergence page measures against it."""

import numpy as np
import pytest
from scipy.stats import norm

import relsens as rs


def test_the_reference_holds_by_gauss_hermite_quadrature():
    u2, weights = np.polynomial.hermite_e.hermegauss(80)
    weights /= weights.sum()
    load = np.exp(0.3 * u2 + 5)
    u1 = (np.log(load + 200) - 7) / 0.4  # on g = 0
    by_c = 1 / (0.4 * (load + 200))
    shifts = {
        "c": by_c,
        "U1.mean": -1,
        "U1.std": -u1,
        "U2.mean": 0.3 * load * by_c,
        "U2.std": 0.3 * load * by_c * u2,
    }
    truth = {"pf": weights @ norm.cdf(u1)} | {
        key: weights @ (norm.pdf(u1) * shift) for key, shift in shifts.items()
    }
    for key, known in rs.example("exponential").reference.items():
        assert known.value == pytest.approx(truth[key], rel=1e-11, abs=0)
