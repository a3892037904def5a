"""The correlated standard normals of a random field, z = S u, and their derivative with respect to its length ℓ.

S is the symmetric square root of the correlation matrix C. Unlike the eigenvectors from which it is computed, it is
unique, and so smooth in ℓ also where eigenvalues are equal, as on a square grid. Its derivative solves
S S′ + S′ S = C′, which in the basis of the eigenvectors is S′ᵢⱼ = C′ᵢⱼ/(sᵢ + sⱼ), where sᵢ² are the eigenvalues.
"""

from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from relsens.arrays import Array
from relsens.distributions.field import POWERS, Field
from relsens.limits import checkpoint

_NUGGET = 1e-10
"""The share of the variance that is independent at each position. Rounding would otherwise make the smallest
eigenvalues of a Gaussian function negative; at the limit of positions it moves them by about 1e-12."""


class FieldFactor:
    """Each matrix is computed when it is first needed, so that stating a field takes no time."""

    def __init__(self, field: Field) -> None:
        self.field = field

    def __reduce__(self) -> tuple[object, ...]:
        return factor_of, (self.field,)

    def _exponent(self) -> Array:
        """(d/ℓ)^power for each pair of positions."""
        from scipy.spatial.distance import cdist

        checkpoint()
        positions = np.array(self.field.positions)
        # Beyond 300, products of correlations would be denormal numbers, which are very slow.
        return (
            np.minimum(cdist(positions, positions) / self.field.length, 300 ** (1 / self._power))
            ** self._power
        )

    @property
    def _power(self) -> int:
        return POWERS[self.field.correlation]

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues of S, and its eigenvectors."""
        values, vectors = np.linalg.eigh(np.exp(-self._exponent()))
        return np.sqrt(_NUGGET + (1 - _NUGGET) * np.maximum(values, 0)), vectors

    def _from_basis(self, matrix: Array) -> Array:
        """Of a matrix in the basis of the eigenvectors, or of its diagonal."""
        checkpoint()
        vectors = self._spectrum[1]
        return (vectors * matrix if matrix.ndim == 1 else vectors @ matrix) @ vectors.T

    def _change(self) -> Array:
        """C′ in the basis of the eigenvectors."""
        exponent, vectors = self._exponent(), self._spectrum[1]
        return (
            vectors.T
            @ ((1 - _NUGGET) * self._power / self.field.length * exponent * np.exp(-exponent))
            @ vectors
        )

    @cached_property
    def root(self) -> Array:
        return self._from_basis(self._spectrum[0])

    @cached_property
    def inverse_root(self) -> Array:
        return self._from_basis(1 / self._spectrum[0])

    @cached_property
    def root_slope(self) -> Array:
        """S′."""
        sizes = self._spectrum[0]
        return self._from_basis(self._change() / np.add.outer(sizes, sizes))

    @cached_property
    def _score_form(self) -> Array:
        sizes = self._spectrum[0]
        return self._from_basis(self._change() / np.outer(sizes, sizes))

    def score(self, u: Array) -> Array:
        """∂ log f/∂ℓ at fixed z, which is ½ (uᵀ M u − tr M) with M = S⁻¹ C′ S⁻¹."""
        return 0.5 * (np.einsum("ij,ij->i", u @ self._score_form, u) - np.trace(self._score_form))


_IN_USE: WeakValueDictionary[tuple[object, ...], FieldFactor] = WeakValueDictionary()


def factor_of(field: Field) -> FieldFactor:
    """Problems that differ only in other parameters share one, for as long as any of them lives."""
    return _IN_USE.setdefault((field.positions, field.correlation, field.length), FieldFactor(field))
