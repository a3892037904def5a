"""Gives every seed another stream of random numbers, to find the tests that pass by luck.

The library, SciPy's `rng=` and the tests all make their generators with `numpy.random.default_rng`, so that is
the one thing replaced. Equal seeds still give equal streams, and a result records the seed that it was given.
"""

import sys
from contextlib import contextmanager
from unittest import mock

import numpy as np

_default_rng = np.random.default_rng
# Their seeds define tables that are the same in every user's run, such as a lattice's generating vector.
_FIXED_TABLES = ("relsens.points.", "relsens.sensitivity.two_phase")


def shifted_rng(shift):
    """A stand-in for `default_rng`. Adding the shift to the seed would reuse most streams of `range(20)`."""

    def default_rng(seed=None):
        caller = sys._getframe(1).f_globals.get("__name__", "")
        has_state = isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.RandomState)
        if seed is None or has_state or caller.startswith(_FIXED_TABLES):
            return _default_rng(seed)
        given = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)
        return _default_rng(np.random.SeedSequence(given.entropy, spawn_key=(shift, *given.spawn_key)))

    return default_rng


@contextmanager
def shifted(shift):
    """A shift of 0 gives NumPy's own streams."""
    with mock.patch.object(np.random, "default_rng", shifted_rng(shift) if shift else _default_rng):
        yield
