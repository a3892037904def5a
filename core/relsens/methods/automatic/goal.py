"""How precise a run must be, and how far a set of estimates is from that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from relsens.distributions.base import POSITIONS
from relsens.errors import SettingsError, suggestion
from relsens.model.model import Model
from relsens.result import Estimate

Estimates = Mapping[str, Estimate]
"""Pf under the key "pf", and derivatives under theirs."""

NEAR_ZERO_SHARE = 0.25
"""Of the remaining calls. A small derivative that would need more to meet the target counts as near zero."""

_SMALL = 0.5  # of Pf per natural unit; a parameter that matters has several times as much
_SIGNIFICANT = 4  # standard errors, by which a derivative must differ from zero to have a useful CoV


@dataclass
class Goal:
    """A CoV of `target` on Pf and on the derivatives with respect to `keys`.

    A derivative near zero has no useful CoV. Its error is held to `target` times Pf per natural unit of its
    parameter instead: the variable's standard deviation, or the design parameter's own value.
    """

    model: Model
    target: float
    keys: Sequence[str]
    near_zero: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, model: Model, target: float, keys: Sequence[str]) -> "Goal":
        for key in keys:
            if key not in model.problem.keys:
                hint = suggestion(key, model.problem.keys)
                raise SettingsError(f"keys names {key!r}, but there is no such derivative.{hint}", "keys")
        return cls(model, target, [key for key in keys if key in model.keys])

    def unit(self, key: str) -> float:
        problem = self.model.problem
        name, _, parameter = key.partition(".")
        if name in problem.variables and parameter in (*POSITIONS, "std", "scale"):
            return problem.variables[name].spread or 1.0
        return abs(problem.values[key]) or 1.0

    def _natural_size(self, found: Estimates, key: str) -> float:
        return min(found["pf"].value, 1 - found["pf"].value) / self.unit(key)

    def shortfall(self, found: Estimates, affordable: float = math.inf) -> float:
        """The factor by which the worst error exceeds the goal; at most 1 where it is met.

        A small derivative counts as near zero if the run cannot tell it from zero, or would have to cut its
        error by more than the factor `affordable`.
        """
        factors, self.near_zero = [found["pf"].cov / self.target], set()
        for key in self.keys:
            if (item := found.get(key)) is not None:
                size, natural = abs(item.value), self._natural_size(found, key)
                if size < _SMALL * natural and (
                    size <= _SIGNIFICANT * item.stderr or item.cov > affordable * self.target
                ):
                    self.near_zero.add(key)
                    size = natural
                factors.append(item.stderr / (self.target * size) if size > 0 else 0.0)
        return max((factor for factor in factors if not math.isnan(factor)), default=0.0)

    def main_key(self, found: Estimates) -> str | None:
        """The design parameter that moves Pf most; without one, the distribution parameter that does."""
        known = [key for key in found if key != "pf" and math.isfinite(found[key].value)]
        design = [key for key in known if key in self.model.problem.parameters]
        return max(design or known, key=lambda key: abs(found[key].value) * self.unit(key), default=None)

    def variance(self, found: Estimates) -> float:
        """The mean squared relative error of Pf and of the derivatives asked for, or else the main one."""
        pf = found["pf"]
        errors = [pf.stderr / (min(pf.value, 1 - pf.value) or math.nan)]
        for key in self.keys or filter(None, [self.main_key(found)]):
            if (item := found.get(key)) is not None:
                errors.append(
                    item.stderr / (max(abs(item.value), _SMALL * self._natural_size(found, key)) or math.nan)
                )
        mean = sum(error * error for error in errors) / len(errors)
        return math.inf if math.isnan(mean) else mean
