import numpy as np
import pytest

import relsens as rs
from shifted_seeds import shifted


def pf(shift, rng):
    with shifted(shift):
        return rs.estimate(rs.example("linear"), rs.ImportanceSampling(samples=100), rng=rng()).pf.value


@pytest.mark.parametrize(
    "rng", [lambda: 3, lambda: np.random.default_rng(3), lambda: np.random.SeedSequence(3)]
)
def test_each_shift_gives_a_seed_one_stream_of_its_own(rng):
    assert len({pf(shift, rng) for shift in (0, 1, 2)}) == 3
    assert pf(1, rng) == pf(1, lambda: 3) != pf(0, lambda: 4)


@pytest.mark.fixed_seeds
def test_a_marked_test_keeps_its_seeds():
    assert np.random.default_rng(3).random() == np.random.Generator(np.random.PCG64(3)).random()
