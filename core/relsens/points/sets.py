"""The constructions of Cao, Dai & Wang (2011, section 2.2), and Sobol's.

Each takes the number of points, the dimension and a generator, which is None for the deterministic form.
It returns a function that is handed the indices k = 1 … N, a stretch at a time and in order.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from relsens.arrays import Array, Indices, batch_size
from relsens.errors import SettingsError, suggestion
from relsens.points.lattice import generating_vector

Source = Callable[[Indices], Array]
Randomness = np.random.Generator | None

LARGEST_SET = 2**22
_EDGE = 2.0**-53  # keeps the inverse normal CDF finite
_SOBOL_BITS = 30


def _random(count: int, dimension: int, rng: Randomness) -> Source:
    generator = rng or np.random.default_rng(0)
    return lambda k: generator.random((len(k), dimension))


def _lattice(count: int, dimension: int, rng: Randomness) -> Source:
    """Eq. 5, (2q − 1)/2N with q = k·h mod N; randomised by one shift modulo 1."""
    vector = np.array(generating_vector(count, dimension))
    shift = rng.random(dimension) if rng else -0.5 / count
    return lambda k: _fraction(np.outer(k, vector) % count / count + shift)


def _hua_wang(count: int, dimension: int, rng: Randomness) -> Source:
    """Eq. 6, {kγ} with γᵢ = 2 cos(2πi/p) for the smallest prime p ≥ 2s + 3; randomised by one shift."""
    prime = next(
        p for p in itertools.count(2 * dimension + 3) if all(p % q for q in range(2, math.isqrt(p) + 1))
    )
    gamma = _fraction(2 * np.cos(2 * np.pi * np.arange(1, dimension + 1) / prime))
    shift = rng.random(dimension) if rng else 0.0
    return lambda k: _fraction(np.outer(k, gamma) + shift)


def _halton(count: int, dimension: int, rng: Randomness) -> Source:
    """Eq. 8, the radical inverses of k in prime bases; randomised by permuting the digits."""
    from scipy.stats import qmc

    engine = qmc.Halton(dimension, scramble=rng is not None, rng=_seed(rng)).fast_forward(1)
    return lambda k: engine.random(len(k))


def _hammersley(count: int, dimension: int, rng: Randomness) -> Source:
    """(2k − 1)/2N beside Halton's points; randomised as those, with a shift of the first coordinate."""
    shift = rng.random() if rng else -0.5 / count
    rest = _halton(count, dimension - 1, rng) if dimension > 1 else _random(count, 0, rng)
    return lambda k: np.column_stack([_fraction(k / count + shift), rest(k)])


def _sobol(count: int, dimension: int, rng: Randomness) -> Source:
    """Sobol's net, each point at the centre of its cell; randomised by scrambling."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimension, scramble=rng is not None, bits=_SOBOL_BITS, rng=_seed(rng))
    half_cell = 0.5 ** (1 + (_SOBOL_BITS if rng else math.ceil(math.log2(count))))
    # SciPy warns unless its first draw is a power of two. Other counts are valid, only less even.
    return lambda k: np.vstack([engine.random(1), engine.random(len(k) - 1)]) + half_cell


def _fraction(x: Array) -> Array:
    return x - np.floor(x)


def _seed(rng: Randomness) -> int:
    return int(rng.integers(2**63)) if rng else 0


class PointSet(NamedTuple):
    title: str
    source: Callable[[int, int, Randomness], Source]
    dimensions: float = math.inf
    """Coordinates beyond these are filled with random numbers."""


POINT_SETS = {
    "random": PointSet("Random", _random),
    "sobol": PointSet("Sobol", _sobol, 2048),
    "lattice": PointSet("Good lattice", _lattice),
    "hua-wang": PointSet("Hua–Wang", _hua_wang),
    "halton": PointSet("Halton", _halton, 128),
    "hammersley": PointSet("Hammersley", _hammersley, 128),
}


def unit_batches(name: str, count: int, dimension: int, rng: Randomness = None) -> Iterator[Array]:
    """The points of `unit_points`, in batches of bounded size."""
    if name not in POINT_SETS:
        hint = suggestion(str(name), POINT_SETS)
        raise SettingsError(
            f"There is no point set {name!r}.{hint} The sets are: {', '.join(POINT_SETS)}.", "points"
        )
    if not (1 <= count <= LARGEST_SET and dimension >= 1):
        raise SettingsError(
            f"One point set holds 1 to {LARGEST_SET:,} points in at least one dimension, not {count:,} in "
            f"{dimension:,}. With randomise=True a method splits any number of samples into replicates.",
            "samples",
        )
    leading, size = int(min(dimension, POINT_SETS[name].dimensions)), batch_size(dimension)
    source, padding = POINT_SETS[name].source(count, leading, rng), _random(count, dimension - leading, rng)
    for start in range(0, count, size):
        k = np.arange(start, min(start + size, count)) + 1
        points = source(k) if leading == dimension else np.hstack([source(k), padding(k)])
        yield points.clip(_EDGE, 1 - _EDGE)


def unit_points(name: str, count: int, dimension: int, rng: Randomness = None) -> Array:
    """`count` points, shape (count, dimension). With `rng` the set is randomised: each point is then uniform.

    >>> unit_points("halton", 3, 2).round(3).tolist()
    [[0.5, 0.333], [0.25, 0.667], [0.75, 0.111]]
    """
    return np.concatenate(list(unit_batches(name, count, dimension, rng)))


def discrepancy(points: Array) -> float:
    """The L2 star discrepancy: the root mean square of the gap whose maximum is Cao's eq. 4."""
    from scipy.stats import qmc

    return float(qmc.discrepancy(points, method="L2-star"))
