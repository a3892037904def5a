"""Any continuous scipy.stats distribution as a variable."""

import math
import numbers
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np

from relsens.distributions.base import OPTIONS, POSITIONS, STEP, Distribution
from relsens.distributions.laws import Law, ScipyLaw, Value
from relsens.distributions.scipy_source import source_of
from relsens.distributions.stated import MODIFIERS, StatedDistribution
from relsens.distributions.tabulated import TabulatedLaw, defines
from relsens.errors import ProblemError

_STANDARD = {"loc": 0.0, "scale": 1.0}


class ScipyDistribution(StatedDistribution):
    """Wraps `scipy.stats.gumbel_l(loc=1, scale=2)` and the like; `Problem` does so by itself.

    Derivatives are with respect to the arguments that the distribution was given, or to `loc` and `scale`
    if it was given none. SciPy's newer random variables, such as `scipy.stats.Normal(mu=1, sigma=2)`,
    get a `loc` of 0 and a `scale` of 1 beside their own parameters.

    Parameters
    ----------
    distribution : a continuous distribution of scipy.stats
        With its parameters set, unless they follow as keywords, where they may be formulas.
    **options
        Those of `Distribution`, such as `unit` and `size`, and `shift`, `lower`, `upper` and `maximum_of`
        as for `Lognormal`.

    Examples
    --------
    >>> from scipy import stats
    >>> ScipyDistribution(stats.t(df=5), lower=0, unit="kN").parameters
    {'df': 5.0, 'lower': 0.0}
    """

    family = "scipy"

    def __init__(self, distribution: Any, **options: Any) -> None:
        from scipy import stats

        super().__init__(**{name: options.pop(name) for name in OPTIONS if name in options})
        if isinstance(distribution, stats.rv_continuous):
            self.generator, names = distribution, shape_names(distribution)
            given = {name: options.pop(name) for name in list(options) if name in (*names, *_STANDARD)}
            if not set(names) <= set(given):
                raise ProblemError(f"{distribution.name} needs its parameters set: {', '.join(names)}.")
        elif isinstance(getattr(distribution, "dist", None), stats.rv_continuous):
            self.generator = distribution.dist
            names = [*shape_names(self.generator), *_STANDARD]
            given = dict(zip(names, distribution.args, strict=False)) | distribution.kwds
        elif hasattr(distribution, "iccdf") and _has_density(distribution):
            self.generator = _RandomVariable(distribution)
            given = self.generator.own | _STANDARD
        else:
            raise ProblemError(
                "expected a distribution such as relsens.Normal(mean=0, std=1), or a continuous "
                f"scipy.stats distribution with its parameters set; got {repr(distribution)[:60]}."
            )
        for name in options:
            if name not in MODIFIERS:
                raise ProblemError(
                    f"unknown option {name!r}; the options are {', '.join(OPTIONS + MODIFIERS)}."
                )
        self._state((given or _STANDARD) | self._present(options))

    def _checked(self, name: str, item: Any) -> float | str:
        is_shape = name not in (*_STANDARD, *MODIFIERS)
        if is_shape and isinstance(item, numbers.Real) and abs(item) == math.inf:  # as in truncnorm(0, inf)
            return float(item)
        return super()._checked(name, item)

    def can_move(self, name: str) -> bool:
        return self.given[name] not in (math.inf, -math.inf)

    @property
    def _stated_moments(self) -> Mapping[str, float]:
        return {}

    def _unmodified(self, values: Mapping[str, Value]) -> Law:
        shapes = [values[name] for name in shape_names(self.generator)]
        is_slow = not defines(self.generator, "_ppf") and not any(map(np.ndim, shapes))
        position = [values.get(name, default) for name, default in _STANDARD.items()]
        law: Any = (TabulatedLaw if is_slow else ScipyLaw)(self.generator, (*shapes, *position))
        self._require(
            ~np.isnan(law.reported_support[0]) & (position[1] > 0),
            lambda: f"{self.generator.name} does not accept the parameters {values}.",
        )
        return law

    def _step(self, name: str) -> Value:
        """The size of a shape says little of its effect: 1e-17 may stand for 0, and 1e6 may be a position."""
        step, value = super()._step(name), self.arguments[name]
        if name in (*POSITIONS, "scale"):
            return step
        below, above = (
            np.array([self._moved(name, moved).from_normal(np.array([z])) for z in (-2.0, 0.3, 2.0)])
            for moved in (value - step, value + step)
        )
        effect = np.abs(above - below).max(axis=0) / self.spread
        with np.errstate(all="ignore"):
            step = np.select(
                [effect < 1e-9, effect > 1e-2], [np.maximum(step, STEP), step * 1e-4 / effect], step
            )
        return step[0] if step.shape == (1,) else step

    def replace(self, **changes: Any) -> Self:
        options = {name: changes.pop(name) for name in OPTIONS if name in changes}
        if unknown := set(changes) - {*self.given, *MODIFIERS}:
            raise ProblemError(f"{self.generator.name} was not given {', '.join(sorted(unknown))}.")
        copy = object.__new__(type(self))
        Distribution.__init__(copy, **{**self.options, **options})
        copy.generator = self.generator
        given = {**self.given, **changes}
        kept = self._present(given)
        copy._state({name: item for name, item in given.items() if name in kept or name not in MODIFIERS})
        return copy

    @property
    def _is_standard(self) -> bool:
        """Whether the generator is one of scipy.stats itself. Freezing copies it, so its type decides."""
        from scipy import stats

        return type(getattr(stats, self.generator.name, None)) is type(self.generator)

    def _identity(self) -> tuple[Any, ...]:
        return *super()._identity(), type(self.generator) if self._is_standard else self.generator

    def __repr__(self) -> str:
        """Python that rebuilds the variable, with `your_distribution` for a class that is not SciPy's."""

        def listed(entries: Mapping[str, Any]) -> list[str]:
            return [
                f"{name}=" + (f"float('{item}')" if item in (math.inf, -math.inf) else repr(item))
                for name, item in entries.items()
            ]

        inner = {name: item for name, item in self.given.items() if name not in MODIFIERS}
        outer, changes = (
            {name: item for name, item in {**self.given, **self.options}.items() if name not in inner},
            "",
        )
        maker = f"scipy.stats.{self.generator.name}" if self._is_standard else "your_distribution"
        if isinstance(self.generator, _RandomVariable):
            maker, first = source_of(self.generator.variable) or maker, self.generator.own | _STANDARD
            if changed := {name: item for name, item in inner.items() if item != first[name]}:
                changes = f".replace({', '.join(listed(changed))})"
        elif inner.keys().isdisjoint(self.formulas):
            maker += f"({', '.join(listed(inner))})"
        else:
            outer = inner | outer
        return f"ScipyDistribution({', '.join([maker, *listed(outer)])}){changes}"


def shape_names(generator: Any) -> list[str]:
    """The arguments of a scipy.stats distribution that come before `loc` and `scale`."""
    return (generator.shapes or "").replace(",", " ").split()


def _has_density(variable: Any) -> bool:
    """SciPy gives its discrete random variables an infinite density at each value."""
    median = variable.median()
    return bool(
        np.ndim(median) == 0 and not np.isinf(variable.pdf(variable.icdf(np.array([0.3, 0.6])))).all()
    )


class _RandomVariable:
    """loc + scale·X for SciPy's newer random variables, with the methods of its older distributions."""

    name = "random_variable"

    def __init__(self, variable: Any) -> None:
        self.variable, self.own = variable, _own_parameters(variable)
        self.shapes = ", ".join(self.own)

    def _at(self, arguments: tuple[Value, ...]) -> tuple[Any, Value, Value]:
        *shapes, loc, scale = arguments
        own = dict(zip(self.own, shapes, strict=True))
        is_same = not any(map(np.ndim, shapes)) and own == self.own
        return self.variable if is_same else type(self.variable)(**own), loc, scale

    def ppf(self, p: Value, *arguments: Value) -> Value:
        variable, loc, scale = self._at(arguments)
        return loc + scale * variable.icdf(p) if np.size(p) else p

    def isf(self, p: Value, *arguments: Value) -> Value:
        variable, loc, scale = self._at(arguments)
        return loc + scale * variable.iccdf(p) if np.size(p) else p

    def cdf(self, x: Value, *arguments: Value) -> Value:
        variable, loc, scale = self._at(arguments)
        return variable.cdf((x - loc) / scale)

    def sf(self, x: Value, *arguments: Value) -> Value:
        variable, loc, scale = self._at(arguments)
        return variable.ccdf((x - loc) / scale)

    def logpdf(self, x: Value, *arguments: Value) -> Value:
        variable, loc, scale = self._at(arguments)
        return variable.logpdf((x - loc) / scale) - np.log(scale)

    def support(self, *arguments: Value) -> list[Value]:
        variable, loc, scale = self._at(arguments)
        return [loc + scale * bound for bound in variable.support()]

    def mean(self, *arguments: Value) -> Value:
        variable, loc, scale = self._at(arguments)
        return loc + scale * variable.mean()

    def std(self, *arguments: Value) -> Value:
        variable, _, scale = self._at(arguments)
        return scale * variable.standard_deviation()


def _own_parameters(variable: Any) -> dict[str, float]:
    """Such as `mu` and `sigma`, where the variable's class rebuilds it from them. Only its `repr` lists them."""
    names = re.findall(r"(\w+)=", repr(variable))
    if set(names).isdisjoint([*_STANDARD, *MODIFIERS, *OPTIONS]):
        with suppress(AttributeError, TypeError, ValueError):
            own = {name: float(getattr(variable, name)) for name in names}
            if own and repr(type(variable)(**own)) == repr(variable):
                return own
    return {}
