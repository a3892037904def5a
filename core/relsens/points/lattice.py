"""Generating vectors of rank-1 lattices, for any number of points and any dimension."""

from functools import lru_cache

import numpy as np

from relsens.arrays import Array, Indices

_EFFORT = 2**22  # candidates times points, for each of the leading components
_FEWEST_CANDIDATES = 12


@lru_cache(maxsize=256)
def generating_vector(count: int, dimension: int) -> tuple[int, ...]:
    """Built component by component, each minimising the mean squared error over random shifts.

    That error is the mean over the points of Π(1 + γⱼ B₂(xⱼ)), less 1, with the Bernoulli polynomial B₂ and
    weights γⱼ = 6/j. In two dimensions the search finds the Fibonacci lattices:

    >>> generating_vector(610, 2), generating_vector(987, 2)
    ((1, 377), (1, 610))
    """
    k = np.arange(count)
    bernoulli = 6 * (k / count) * (k / count - 1) + 1
    # h and count − h give mirror images, so half of the candidates suffice.
    coprime = k[(np.gcd(k, count) == 1) & (2 * k >= count)] if count > 1 else np.ones(1, dtype=int)
    vector, product = [1], 1 + bernoulli
    for j in range(2, dimension + 1):
        most = max(_EFFORT // (count * max(j - 3, 1)), _FEWEST_CANDIDATES)
        candidates = coprime
        if len(coprime) > most:  # a fixed subset, so that the same lattice always comes out
            candidates = np.random.default_rng(j).choice(coprime, most, replace=False)
        vector.append(int(candidates[np.argmin(_errors(candidates, product, bernoulli))]))
        product *= 1 + bernoulli[k * vector[-1] % count] / j
    return tuple(vector[:dimension])


def _errors(candidates: Indices, product: Array, bernoulli: Array) -> Array:
    """The part of the criterion that depends on the new component; points k and N − k count alike."""
    count = len(product)
    k = np.arange(1, (count + 1) // 2)
    chunks = np.array_split(candidates, min(len(candidates), 1 + len(candidates) * count // 2**17))
    return np.concatenate([bernoulli[np.outer(chunk, k) % count] @ product[k] for chunk in chunks])
