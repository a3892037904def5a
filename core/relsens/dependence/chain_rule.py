"""The chain rule through a `Transform` at given points: from ∂g/∂x to ∂G/∂u and ∂G/∂θ, and the scores."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from relsens.arrays import Array
from relsens.distributions.base import Distribution
from relsens.distributions.laws import Value
from relsens.limits import checkpoint

if TYPE_CHECKING:
    from relsens.dependence.transform import Transform


@dataclass
class Mapped:
    """Points u of standard normal space with the variables x there, and their distributions given the parents."""

    transform: "Transform"
    u: Array
    z: Array
    x: dict[str, Array]
    distributions: Mapping[str, Distribution]

    @cached_property
    def _shifts(self) -> dict[tuple[str, str], Value]:
        return {}

    def _shift(self, name: str, parameter: str) -> Value:
        """∂x/∂p at fixed z, for one of the variable's own parameters."""
        if (name, parameter) in self._shifts:
            return self._shifts[name, parameter]
        shift = self.distributions[name].shift(parameter, self.transform.part(name, self.z))
        if name in self.transform.rules:  # several keys and parents may ask for it
            self._shifts[name, parameter] = shift
        return shift

    def _slope(self, name: str) -> Value:
        return self.distributions[name].slope(self.transform.part(name, self.z), self.x[name])

    @cached_property
    def _inputs(self) -> dict[str, Value]:
        return {**self.transform.parameters, **self.x}

    def _totals(self, by_x: Mapping[str, Array]) -> Mapping[str, Value]:
        """The total derivative dg/dx of each variable, with its effect through the variables conditional on it."""
        if not self.transform.conditional:
            return by_x
        totals: dict[str, Value] = dict(by_x)
        for name, rule in reversed(self.transform.conditional.items()):
            for parameter, formula in rule.formulas.items():
                if name in totals and formula.parents and rule.variable.can_move(parameter):
                    by_parameter = self._per_point(name, totals[name] * self._shift(name, parameter))
                    for parent, slope in formula.gradient(self._inputs, formula.parents).items():
                        weight = by_parameter[:, None] if self.x[parent].ndim == 2 else by_parameter
                        totals[parent] = totals.get(parent, 0.0) + weight * slope
        return totals

    def _per_point(self, name: str, values: Value) -> Array:
        """Summed over a vector's components, which share their parameters."""
        shape = self.x[name].shape
        values = values if getattr(values, "shape", ()) == shape else np.broadcast_to(values, shape)
        return values.sum(axis=1) if len(shape) == 2 else values

    def _by_z(self, totals: Mapping[str, Value], names: Iterable[str]) -> Array:
        """∂G/∂z, shape (n, dimension); zero outside `names` and the variables that are tied to them."""
        transform, gradient = self.transform, np.zeros(self.z.shape, order="F")
        for name in names:
            if name in totals:
                place = transform.places[name]
                gradient[place] = totals[name] * self.distributions[name].slope(self.z[place], self.x[name])
        for name, (leader, sign) in transform.ties.items():
            if name in totals:
                gradient[transform.places[leader]] += sign * totals[name] * self._slope(name)
        return gradient

    def gradient(self, by_x: Mapping[str, Array]) -> Array:
        """∂G/∂u from ∂g/∂x, shape (n, dimension)."""
        return self.transform.coupling.by_u(self.u, self._by_z(self._totals(by_x), self.transform.variables))

    def _chained(
        self, key: str, of_parameter: Callable[[str, str], Value], of_correlation: Callable[[str], Value]
    ) -> Value:
        """A derivative with respect to `key`, from those with respect to the distributions' own parameters."""
        checkpoint()
        if not (moves := self.transform.moves[key]):
            return of_correlation(key)
        if "." in key:  # a distribution's own parameter
            return of_parameter(*moves[0])
        rules = self.transform.rules
        return sum(
            of_parameter(name, parameter) * rules[name].formulas[parameter].gradient(self._inputs, [key])[key]
            for name, parameter in moves
        )

    def derivatives(self, keys: Sequence[str], by_x: Mapping[str, Array]) -> dict[str, Array]:
        """The part of ∂G/∂θ at fixed u that passes through the variables, from ∂g/∂x."""
        transform, coupling = self.transform, self.transform.coupling
        if transform.is_direct:  # searches ask for one point at a time, where each call counts
            found = {}
            for key in keys:
                ((name, parameter),) = transform.moves[key]
                shift = self.distributions[name].shift(parameter, transform.part(name, self.z))
                found[key] = self._per_point(name, by_x[name] * shift)
            return found
        totals = self._totals(by_x)
        if any(map(transform.moves_coupling, keys)):
            whitened, by_z = coupling.whitened(self.u), self._by_z(totals, coupling.coupled)

        def through_z(key: str) -> Value:
            return coupling.derivative(key, self.u, whitened, by_z)

        def of_parameter(name: str, parameter: str) -> Value:
            direct = self._per_point(name, totals.get(name, 0.0) * self._shift(name, parameter))
            return direct + through_z(key) if (key := f"{name}.{parameter}") in coupling.keys else direct

        return {key: self._chained(key, of_parameter, through_z) for key in keys}

    def scores(self, keys: Sequence[str]) -> Array:
        """∂ log f/∂θ at fixed x, shape (n, keys)."""
        transform, coupling = self.transform, self.transform.coupling
        whitened = coupling.whitened(self.u)
        by_z = coupling.log_density_gradient(self.z, whitened) if coupling.coupled else self.z

        def of_copula(key: str) -> Value:
            return coupling.score(key, self.z, whitened)

        def of_parameter(name: str, parameter: str) -> Value:
            score = self.distributions[name].score(parameter, transform.part(name, self.z), self.x[name])
            if name not in coupling.coupled:
                return self._per_point(name, score)
            # At fixed x, the copula sees z move by −shift/slope.
            slope = np.maximum(self._slope(name), np.finfo(float).tiny)
            score = score - transform.part(name, by_z) * self._shift(name, parameter) / slope
            return self._per_point(name, score) + of_copula(f"{name}.{parameter}")

        scores = np.empty((len(self.u), len(keys)), order="F")
        for column, key in zip(scores.T, keys, strict=True):
            column[:] = self._chained(key, of_parameter, of_copula)
        return scores
