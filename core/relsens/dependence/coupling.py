"""The map from independent standard normals u to dependent ones z: z = L u, a copula for some pairs, and fields."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relsens import limits
from relsens.arrays import Array
from relsens.dependence.copulas import Copula
from relsens.dependence.fields import factor_of
from relsens.dependence.nataf import Link
from relsens.distributions.field import Field
from relsens.errors import ProblemError

_STEP = 1e-5


@dataclass(frozen=True)
class Pair:
    """Two variables that are joined by a copula other than the normal one."""

    first: str
    second: str
    copula: Copula
    neighbours: dict[str, tuple[Copula, Copula, float]]
    """By key: the copula with that number just below and just above its value, and their distance."""


class Coupling:
    """The dependence of z. `columns` gives each variable's place in u and z, of shape (n, dimension)."""

    def __init__(
        self,
        columns: Mapping[str, slice],
        links: Sequence[Link],
        pairs: Sequence[Pair],
        fields: Mapping[str, Field] = {},
    ) -> None:
        if sum(len(field.positions) for field in fields.values()) > limits.FIELD_POINTS:
            raise ProblemError(
                f"The random fields may have at most {limits.FIELD_POINTS:,} positions in all.", "variables"
            )
        self.fields = {name: factor_of(field) for name, field in fields.items()}
        self._fields_by_key = {f"{name}.length": name for name in fields}
        self.columns, self.links, self.pairs = columns, links, pairs
        self._links_by_key: dict[str, list[Link]] = {}
        for link in links:
            for key in link.slopes:
                self._links_by_key.setdefault(key, []).append(link)
        self._pairs_by_key = {key: pair for pair in pairs for key in pair.neighbours}
        self._copulas = [(pair.copula, *self._places(pair)) for pair in pairs]
        self._factor = self._cholesky() if links else None

    def _cholesky(self) -> Array:
        dimension = max(own.stop for own in self.columns.values())
        if dimension > limits.CORRELATED_DIMENSIONS:
            raise ProblemError(
                f"A problem with correlations may have at most {limits.CORRELATED_DIMENSIONS:,} dimensions; "
                f"this one has {dimension:,}.",
                "correlation",
            )
        matrix = np.zeros((dimension, dimension))
        for link in self.links:
            first, second = self.columns[link.first], self.columns[link.second]
            matrix[first, second] = matrix[second, first] = link.normal_rho
        np.fill_diagonal(matrix, 1.0)
        return np.linalg.cholesky(matrix)

    @cached_property
    def _inverse_factor(self) -> Array:
        assert self._factor is not None
        return np.linalg.inv(self._factor)

    @cached_property
    def coupled(self) -> frozenset[str]:
        """The variables that have a link or a copula, and the fields."""
        joined: list[Link | Pair] = [*self.links, *self.pairs]
        return frozenset(name for item in joined for name in (item.first, item.second)).union(self.fields)

    @cached_property
    def keys(self) -> frozenset[str]:
        """What the dependence moves with: correlations, and under Nataf's model the marginals' parameters."""
        return frozenset([*self._links_by_key, *self._pairs_by_key, *self._fields_by_key])

    def moved_by(self, key: str) -> set[str]:
        """The variables whose z moves with `key`, at fixed u."""
        if key in self._fields_by_key:
            return {self._fields_by_key[key]}
        if key in self._pairs_by_key:
            return {self._pairs_by_key[key].second}
        return {name for link in self._links_by_key.get(key, ()) for name in (link.first, link.second)}

    def _places(self, pair: Pair) -> tuple[int, int]:
        return self.columns[pair.first].start, self.columns[pair.second].start

    def dependent(self, u: Array) -> Array:
        """z at each point."""
        z = u if self._factor is None else u @ self._factor.T
        if self.pairs or self.fields:
            z = np.array(z, dtype=float, order="F")
            for copula, a, b in self._copulas:
                z[:, b] = copula.second(u[:, a], u[:, b])
            for name, field in self.fields.items():
                z[:, self.columns[name]] = u[:, self.columns[name]] @ field.root
        return z

    def by_u(self, u: Array, by_z: Array) -> Array:
        """∂G/∂u from ∂G/∂z, which it may overwrite."""
        gradient = by_z if self._factor is None else by_z @ self._factor
        for copula, a, b in self._copulas:
            by_first, by_second = _slopes(copula.second, u[:, a], u[:, b])
            gradient[:, a] += gradient[:, b] * by_first
            gradient[:, b] *= by_second
        for name, field in self.fields.items():
            gradient[:, self.columns[name]] = gradient[:, self.columns[name]] @ field.root
        return gradient

    def whitened(self, u: Array) -> Array:
        """R⁻¹ z, where R is the correlation matrix of the links. The coordinates of a field stay those of u."""
        return u if self._factor is None else u @ self._inverse_factor

    def derivative(self, key: str, u: Array, whitened: Array, by_z: Array) -> Array | float:
        """The part of ∂G/∂θ at fixed u that passes through z.

        When the correlation matrix R moves, z moves by ½ dR R⁻¹ z. The Cholesky factor's own derivative
        differs from that by a rotation of u, which leaves Pf as it is and only adds noise.
        """
        if name := self._fields_by_key.get(key):
            own = self.columns[name]
            return np.einsum("ij,ij->i", by_z[:, own], u[:, own] @ self.fields[name].root_slope)
        if pair := self._pairs_by_key.get(key):
            (a, b), (below, above, distance) = self._places(pair), pair.neighbours[key]
            return by_z[:, b] * (above.second(u[:, a], u[:, b]) - below.second(u[:, a], u[:, b])) / distance
        links = self._links_by_key.get(key, ())
        return sum(link.slopes[key] * self._half_form(link, by_z, whitened) for link in links)

    def score(self, key: str, z: Array, whitened: Array) -> Array | float:
        """∂ log c/∂θ at fixed z, where c is the density of the copula of all variables."""
        if name := self._fields_by_key.get(key):
            return self.fields[name].score(whitened[:, self.columns[name]])
        if pair := self._pairs_by_key.get(key):
            (a, b), (below, above, distance) = self._places(pair), pair.neighbours[key]
            return (above.log_density(z[:, a], z[:, b]) - below.log_density(z[:, a], z[:, b])) / distance
        total: Array | float = 0.0
        for link in self._links_by_key.get(key, ()):
            expected = self._half_form(link, self._inverse_factor, self._inverse_factor).sum()
            total = total + link.slopes[key] * (self._half_form(link, whitened, whitened) - expected)
        return total

    def log_density_gradient(self, z: Array, whitened: Array) -> Array:
        """∂ log c/∂z."""
        gradient = z - whitened
        for name, field in self.fields.items():
            own = self.columns[name]
            gradient[:, own] = z[:, own] - whitened[:, own] @ field.inverse_root
        for copula, a, b in self._copulas:
            gradient[:, a], gradient[:, b] = _slopes(copula.log_density, z[:, a], z[:, b])
        return gradient

    def _half_form(self, link: Link, left: Array, right: Array) -> Array:
        """½ leftᵀ D right for each row, where D has ones at the entries of R that `link` fills."""
        a, b = self.columns[link.first], self.columns[link.second]
        cross = left[:, a].sum(axis=1) * right[:, b].sum(axis=1)
        if a == b:
            return 0.5 * (cross - (left[:, a] * right[:, a]).sum(axis=1))
        return 0.5 * (cross + left[:, b].sum(axis=1) * right[:, a].sum(axis=1))


def _slopes(function: Callable[[Array, Array], Array], a: Array, b: Array) -> tuple[Array, Array]:
    """Both partial derivatives by central differences, in one call."""
    found = function(np.array([a + _STEP, a - _STEP, a, a]), np.array([b, b, b + _STEP, b - _STEP]))
    return (found[0] - found[1]) / (2 * _STEP), (found[2] - found[3]) / (2 * _STEP)
