"""The map from independent standard normals u to the variables x, with the chain rule through it.

1. `Coupling` turns u into dependent standard normals z, by Nataf's model or a copula.
2. Each variable is x = T(z; p), where T is its quantile function. Its parameters p are numbers, or formulas of
   design parameters and of earlier variables, which makes this Rosenblatt's transformation.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relsens.arrays import Array, Inputs
from relsens.dependence.chain_rule import Mapped
from relsens.dependence.conditional import Rule, naming, spread_points
from relsens.dependence.coupling import Coupling, Pair
from relsens.dependence.nataf import Link
from relsens.distributions.base import Distribution
from relsens.distributions.families import Normal
from relsens.distributions.laws import Value
from relsens.limits import checkpoint

_STANDARD_NORMAL = Normal(mean=0, std=1)


class Dependence(NamedTuple):
    """All that joins a problem's variables to each other and to its design parameters."""

    parameters: Mapping[str, float]
    rules: Mapping[str, Rule]
    """For the variables that have formulas, every parent before its children."""
    links: Sequence[Link]
    pairs: Sequence[Pair]
    ties: Mapping[str, tuple[str, float]]
    """For a variable that has a correlation of ±1: the variable whose z it shares, and the sign."""
    hidden: Mapping[str, tuple[str, ...]] = {}
    """For a variable whose draws share uncertain parameters: the standard normal variables that give these."""


def columns_of(variables: Mapping[str, Distribution]) -> dict[str, slice]:
    """The variables' places, side by side."""
    columns, start = {}, 0
    for name, marginal in variables.items():
        columns[name] = slice(start, start := start + (marginal.size or 1))
    return columns


class Transform:
    """The joint distribution of the variables that g reads, `used`, and of those that they depend on.

    `variables` and `columns` hold those that have coordinates of their own in u. A constant has none, and
    neither has a variable that a correlation of ±1 ties to another.
    """

    def __init__(
        self, variables: Mapping[str, Distribution], dependence: Dependence, used: Collection[str]
    ) -> None:
        needed = _needed(used, dependence)
        self.parameters = dependence.parameters
        self.hidden = {name: own for name, own in dependence.hidden.items() if name in needed}
        self.marginals: dict[str, Distribution] = {}
        for name in filter(needed.__contains__, variables):
            self.marginals[name] = variables[name]
            if name in self.hidden:
                self.marginals |= dict.fromkeys(self.hidden[name], _STANDARD_NORMAL)
        self.rules = {name: rule for name, rule in dependence.rules.items() if name in needed}
        self.conditional = {name: rule for name, rule in self.rules.items() if rule.parents}
        self.ties = {name: tie for name, tie in dependence.ties.items() if name in needed}
        self.variables = {
            name: item
            for name, item in self.marginals.items()
            if not item.is_constant and name not in self.ties
        }
        self.columns = columns_of(self.variables)
        self.dimension = sum(item.size or 1 for item in self.variables.values())
        self.links = [link for link in dependence.links if link.first in needed and link.second in needed]
        pairs = [pair for pair in dependence.pairs if pair.first in needed and pair.second in needed]
        fields = {name: item.field for name, item in self.variables.items() if item.field}
        self.coupling = Coupling(self.columns, self.links, pairs, fields)
        self._used = {name for name in used if name in self.marginals}
        self.places = {
            name: (slice(None), own if self.variables[name].size else own.start)
            for name, own in self.columns.items()
        }
        self._behind: dict[str, set[str]] = {}
        self._is_plain = not self.conditional and len(self.variables) == len(self.marginals)

    @property
    def labels(self) -> list[str]:
        """A name for each coordinate of u."""
        return [
            name if marginal.size is None else f"{name}[{index + 1}]"
            for name, marginal in self.variables.items()
            for index in range(marginal.size or 1)
        ]

    def part(self, name: str, matrix: Array) -> Array:
        """One variable's share of u, z or the like: shape (n,), or (n, size) for a vector."""
        if name in self.places:
            return matrix[self.places[name]]
        if name in self.ties:
            leader, sign = self.ties[name]
            return sign * matrix[self.places[leader]]
        size = self.marginals[name].size
        return np.zeros((len(matrix), size) if size else len(matrix))

    def to_physical(self, u: Array) -> dict[str, Array]:
        """The variables by name at points of standard normal space."""
        return self.physical(self.correlated(u))

    def correlated(self, u: Array) -> Array:
        """The dependent standard normals z. With `physical`, the released form of `to_physical`."""
        return self.coupling.dependent(u)

    def physical(self, z: Array) -> dict[str, Array]:
        """The variables by name, from dependent standard normals."""
        return self._map(z)[0]

    def at(self, u: Array) -> Mapped:
        """The variables at these points, with the chain rule through the map."""
        z = self.coupling.dependent(u)
        return Mapped(self, u, z, *self._map(z))

    def _map(self, z: Array) -> tuple[dict[str, Array], Mapping[str, Distribution]]:
        """The variables, and the distribution of each given its parents."""
        checkpoint()
        marginals = self.marginals
        if self._is_plain:
            return {
                name: marginals[name].from_normal(z[place]) for name, place in self.places.items()
            }, marginals
        known: dict[str, Value] = dict(self.parameters)
        given = dict(marginals)
        for name in [*(name for name in marginals if name not in self.conditional), *self.conditional]:
            if name in self.conditional:
                checkpoint()
                with naming(name):
                    given[name] = self.conditional[name].distribution(known)
            known[name] = given[name].from_normal(self.part(name, z))
        return {name: known[name] for name in marginals}, given

    def jacobian(self, point: Array) -> Array:
        """∂x/∂u at one point, shape (dimension, dimension), with the rows in the order of `labels`."""
        rows = np.eye(self.dimension)
        mapped = self.at(np.tile(point, (self.dimension, 1)))
        return mapped.gradient({name: self.part(name, rows) for name in self.variables})

    @cached_property
    def independent(self) -> bool:
        """Whether each variable is a function of its own coordinates of u alone."""
        return not (self.coupling.coupled or self.ties or self.conditional)

    @cached_property
    def is_direct(self) -> bool:
        """Whether each key is a parameter of one variable, and moves nothing else."""
        return self.independent and not self.rules

    @cached_property
    def is_linear(self) -> bool:
        """Whether every variable is linear in u, and all that vary are among `variables`."""
        is_normal = all(item.is_normal for item in self.variables.values())
        return is_normal and not (self.conditional or self.ties or self.coupling.pairs)

    @property
    def continuous(self) -> bool:
        """False where a parameter's formula can jump as a continuous parent moves. See also `steps`."""
        return not self.jumping

    @cached_property
    def jumping(self) -> dict[str, list[str]]:
        """Each such parameter, as "X.mean", with the design parameters that enter its conditions."""
        moving = {name for name in self.marginals if self._varies(name)}
        return {
            f"{name}.{parameter}": [key for key in formula.parameters if formula.jumps_with([key])]
            for name, rule in self.conditional.items()
            for parameter, formula in rule.formulas.items()
            if formula.jumps_with(moving)
        }

    def fault_at(self, x: Inputs, row: int) -> str:
        """Why a conditional variable is NaN at one of the points x, as a sentence; empty if none is."""
        for name, rule in self.conditional.items():
            if np.isnan(np.asarray(x[name])[row]).any():
                return f"Variable {name!r}: {rule.fault_at({**self.parameters, **x}, row)}"
        return ""

    def _varies(self, name: str) -> bool:
        """Whether the variable moves continuously with u."""
        marginal = self.marginals[name]
        return name in self.conditional or (marginal.steps is None and not marginal.is_constant)

    @cached_property
    def varying(self) -> Collection[str]:
        """The variables whose ∂g/∂x is needed for ∂G/∂u."""
        return [name for name in self.marginals if name in self._used and self._varies(name)]

    @cached_property
    def steps(self) -> Mapping[int, Array]:
        """For each coordinate of u that stands for a discrete variable, the rising values where it jumps."""
        return {
            column: item.steps
            for name, item in self.variables.items()
            if item.steps is not None
            for column in range(self.columns[name].start, self.columns[name].stop)
        }

    @cached_property
    def moves(self) -> dict[str, list[tuple[str, str]]]:
        """For each key, the variables and their parameters that it sets or enters. A correlation has none."""
        moves = {
            f"{name}.{parameter}": [(name, parameter)]
            for name, marginal in self.marginals.items()
            for parameter in marginal.parameters
        }
        by_formula = set()
        for name, rule in self.rules.items():
            for parameter, formula in rule.formulas.items():
                by_formula.add(f"{name}.{parameter}")
                for key in formula.parameters if rule.variable.can_move(parameter) else ():
                    moves.setdefault(key, []).append((name, parameter))
        return {key: [] for key in self.coupling.keys if key not in by_formula} | moves

    def has(self, key: str) -> bool:
        """Whether the joint distribution depends on `key`, which may be a design parameter."""
        return key in self.moves

    def has_score(self, key: str) -> bool:
        """Whether the score function gives the whole derivative of the joint distribution with respect to `key`."""
        if key in self.rigid_keys or any(key in keys for keys in self.jumping.values()):
            return False
        return key in self.moves and all(self._has_score(*move) for move in self.moves[key])

    @cached_property
    def rigid_keys(self) -> frozenset[str]:
        """The keys whose score is too noisy to use, because the matrix of a Gaussian field is nearly singular.

        Such a field is rigid: only a shift or a stretch of its underlying normals leaves it a likely shape.
        """
        keys: set[str] = set()
        for name, factor in self.coupling.fields.items():
            if factor.field.correlation == "gaussian":
                is_plain = getattr(self.marginals[name], "kind", "") == "normal"
                moments = () if is_plain else ("mean", "std", "cov", "loc", "scale", "shape")
                keys.update(f"{name}.{parameter}" for parameter in ("length", *moments))
        return frozenset(keys)

    def _has_score(self, name: str, parameter: str) -> bool:
        # A constant has no density, and neither have two variables that move as one.
        if name not in self.variables or name in self._leaders:
            return False
        distribution = self._in_bulk[name] if name in self.conditional else self.marginals[name]
        return not distribution.support_moves(parameter)

    @cached_property
    def _leaders(self) -> set[str]:
        return {leader for leader, _ in self.ties.values()}

    @cached_property
    def _in_bulk(self) -> Mapping[str, Distribution]:
        return self.at(spread_points(self.dimension)[:64]).distributions

    def moves_coupling(self, key: str) -> bool:
        """Whether z moves, at fixed u, when `key` does."""
        return key in self.coupling.keys or any(
            ".".join(move) in self.coupling.keys for move in self.moves[key]
        )

    def variables_behind(self, key: str) -> Set[str]:
        """The variables of g that move, at fixed u, when `key` does."""
        if key not in self._behind:
            moves = self.moves.get(key, [])
            names = {name for name, _ in moves}
            if self.coupling.coupled:
                coupled = set().union(*map(self.coupling.moved_by, [key, *map(".".join, moves)]))
                names.update(coupled, (name for name, (leader, _) in self.ties.items() if leader in coupled))
            for name, rule in self.conditional.items():
                if not names.isdisjoint(rule.parents):
                    names.add(name)
            self._behind[key] = names & self._used
        return self._behind[key]

    def scores(self, keys: Sequence[str], u: Array) -> Array:
        """∂ log f/∂θ at fixed x (Cao et al. 2011, eq. 11; Proppe 2021, eq. 18–19), shape (n, keys)."""
        return self.at(u).scores(keys)


def _needed(used: Iterable[str], dependence: Dependence) -> set[str]:
    """`used`, their ancestors, and whatever is tied to any of these."""
    needed = set(used)
    for name, rule in reversed(list(dependence.rules.items())):
        if name in needed:
            needed.update(rule.parents)
    needed.update([leader for name, (leader, _) in dependence.ties.items() if name in needed])
    return needed | {name for name, (leader, _) in dependence.ties.items() if leader in needed}
