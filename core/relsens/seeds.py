"""What the argument `rng` may be, and the generator that follows from it."""

import numbers
import secrets
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from relsens.errors import SettingsError

Seed = int | np.random.Generator | np.random.SeedSequence | None
P = ParamSpec("P")
T = TypeVar("T")


def seeded(rng: Seed) -> tuple[int | None, np.random.Generator]:
    """The seed to record, where there is one, and the generator."""
    if isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return None, np.random.default_rng(rng)
    seed = secrets.randbits(31) if rng is None else rng
    if not isinstance(seed, numbers.Integral) or isinstance(seed, bool) or seed < 0:
        raise SettingsError(
            f"The seed must be a whole number from 0 up, or a NumPy generator; got {rng!r}.", "seed"
        )
    return int(seed), np.random.default_rng(int(seed))


def takes_seed(function: Callable[P, T]) -> Callable[P, T]:
    """Let `seed=` stand for `rng=`, since results and the command call it the seed."""

    @wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> T:
        if "seed" in options:
            if options.get("rng") is not None:
                raise SettingsError("seed= is another name for rng=. Give only one of them.", "seed")
            options["rng"] = options.pop("seed")
        return function(*arguments, **options)

    return call
