"""A marginal distribution, seen as the map x = T(z; θ) from a standard normal z."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from relsens import limits
from relsens.arrays import Array
from relsens.distributions.field import Field
from relsens.distributions.laws import Law, ScipyLaw, Value, slope_from_density
from relsens.distributions.numbers import finite_number as finite_number
from relsens.errors import ProblemError

OPTIONS = ("unit", "size", "rho", "at", "correlation", "length")
"""What any variable may have besides the parameters of its distribution."""

STEP = 1e-5
"""The relative step of differences with respect to a distribution's parameters."""

POSITIONS = ("mean", "loc", "lower", "upper", "shift", "mode", "characteristic", "value")
"""The parameters that are places on the variable's axis, so that their own size says nothing of a step."""


def keyword_signature(names: Iterable[str]) -> inspect.Signature:
    """What `help` shows for a family whose constructor takes any argument, in order to explain a wrong one."""
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Signature(
        [inspect.Parameter(name, kind, default="" if name == "unit" else None) for name in names]
    )


class Distribution(ABC):
    """The distribution of one variable, or of `size` like components with common correlation `rho`.

    The named families, such as `Normal`, are its subclasses. One of your own sets `given`, and
    implements `replace` and `_scipy`; all else follows from those.

    Parameters
    ----------
    unit : str, optional
        Shown with the variable. It is never converted.
    size : int, optional
        Makes the variable a vector of so many components.
    rho : float, optional
        The Pearson correlation between any two components.
    at : sequence or str, optional
        Makes the variable a random field, with a component at each position: numbers, lists of two or three
        coordinates, a formula such as "linspace(0, 20, 41)", or such a formula for each axis of a grid.
    correlation : {"exponential", "gaussian"}, optional
        Of a field: its underlying normals have the correlation exp(−d/ℓ) or exp(−(d/ℓ)²) at the distance d.
    length : float, optional
        Of a field: the correlation length ℓ.

    Examples
    --------
    >>> import relsens as rs
    >>> load = rs.Gumbel(mean=30, std=6, maximum_of=50)
    >>> round(load.mean, 2), round(load.std, 2), round(float(load.cdf(load.ppf(0.98))), 2)
    (48.3, 6.0, 0.98)
    """

    family: ClassVar[str]
    """The name in problem files."""

    given: Mapping[str, Any]
    """The parameters as the user stated them: numbers, or formulas as text."""

    is_constant: bool = False
    """Whether the variable has no scatter of its own, and so no coordinate in standard normal space."""

    is_normal: bool = False
    """Whether it is normal, and neither cut nor a maximum."""

    steps: Array | None = None
    """For a discrete variable, the rising values of z at which it jumps."""

    field: Field | None = None
    """For a random field, its positions and its correlation function."""

    @property
    def is_tested(self) -> bool:
        """Whether it is the predictive distribution of test results, stated by `data` or `tests`."""
        return False

    @property
    def shares_parameters(self) -> bool:
        """Whether it is drawn several times with the same uncertain parameters."""
        return False

    def __init__(
        self,
        *,
        unit: str = "",
        size: int | None = None,
        rho: float | None = None,
        at: Any = None,
        correlation: str | None = None,
        length: float | None = None,
    ) -> None:
        if not (at is None and correlation is None and length is None):
            self.field = Field.checked(at, correlation, length)
            if rho is not None:
                raise ProblemError(
                    "rho cannot be given for a field, whose correlation follows from its length."
                )
            if size not in (None, len(self.field.positions)):
                raise ProblemError(f"size is {size!r}, but at has {len(self.field.positions):,} positions.")
            size = len(self.field.positions)
        if not isinstance(unit, str):
            raise ProblemError(f"unit must be text, not {unit!r}.")
        if size is not None and not (
            finite_number(size, "size").is_integer() and 1 <= size <= limits.DIMENSIONS
        ):
            raise ProblemError(f"size must be a whole number from 1 to {limits.DIMENSIONS:,}, not {size!r}.")
        if rho is not None and (size is None or size < 2):
            raise ProblemError("rho is the correlation within a vector, so it needs a size of 2 or more.")
        if rho is not None and not -1 < finite_number(rho, "rho") < 1:
            raise ProblemError(f"rho must lie strictly between -1 and 1, not {rho!r}.")
        self.unit = unit
        self.size = None if size is None else int(size)
        self.rho = None if rho is None else float(rho)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The stated numbers that Pf is differentiated with respect to. Beside a numeric mean, cov is std."""
        return self.given

    @property
    def arguments(self) -> Mapping[str, Value]:
        """`parameters`, and the present value of each parameter that is a formula."""
        return self.parameters

    @cached_property
    def formulas(self) -> dict[str, str]:
        """The parameters that are stated as formulas."""
        return {name: item for name, item in self.given.items() if isinstance(item, str)}

    @abstractmethod
    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed, and the rest of `parameters` held."""

    def redrawn(self) -> Self:
        """The variable for a problem that draws it anew in each period, while its uncertain parameters stay."""
        return self

    def as_fitted(self) -> Self:
        """For test results, the fitted distribution with its parameters taken as known; otherwise this one."""
        return self

    def _scipy(self, method: str, *values: Any) -> Any:
        """Call a method of the matching scipy.stats distribution, such as "ppf"."""
        raise NotImplementedError

    @cached_property
    def law(self) -> Law:
        """What computes the distribution."""
        return ScipyLaw(_AsGenerator(self), ())

    @property
    def options(self) -> dict[str, Any]:
        """Those of `OPTIONS` that are set."""
        components = self.field.keywords if self.field else {"size": self.size, "rho": self.rho}
        options = {"unit": self.unit or None, **components}
        return {name: value for name, value in options.items() if value is not None}

    @cached_property
    def _moments(self) -> tuple[float, float]:
        return self.law.moments()

    @property
    def _stated_moments(self) -> Mapping[str, float]:
        """Holds the mean and the std, as far as they are known without computing them."""
        return self.parameters

    @cached_property
    def mean(self) -> float:
        """The variable's mean, after any cut or maximum."""
        return float(self._stated_moments["mean"] if "mean" in self._stated_moments else self._moments[0])

    @cached_property
    def std(self) -> float:
        """The variable's standard deviation, after any cut or maximum."""
        return float(self._stated_moments["std"] if "std" in self._stated_moments else self._moments[1])

    @property
    def characteristic(self) -> float | None:
        """The characteristic value, where the variable was stated by one."""
        return self.arguments.get("characteristic")

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the largest value, which may be infinite."""
        lower, upper = self.law.support
        return float(lower), float(upper)

    @cached_property
    def spread(self) -> Value:
        """A scale that equals `std` for a normal variable and exists even where `std` does not."""
        below, above = (self.from_normal(np.array([z])) for z in (-1.0, 1.0))
        return (above - below) / 2 if above.shape != (1,) else float(above[0] - below[0]) / 2

    def log_pdf(self, x: Array) -> Array:
        """The logarithm of the density at x."""
        return self.law.log_pdf(np.asarray(x, dtype=float))

    def pdf(self, x: ArrayLike) -> Array:
        """The density at x."""
        return np.exp(self.log_pdf(np.asarray(x, dtype=float)))

    def cdf(self, x: ArrayLike) -> Array:
        """The probability that the variable does not exceed x."""
        return ndtr(self.law.to_normal(np.asarray(x, dtype=float)))

    def sf(self, x: ArrayLike) -> Array:
        """The probability that the variable exceeds x, accurate also where it is tiny."""
        return ndtr(-self.law.to_normal(np.asarray(x, dtype=float)))

    def ppf(self, p: ArrayLike) -> Array:
        """The value that is not exceeded with probability p; NaN unless 0 ≤ p ≤ 1."""
        z = np.atleast_1d(ndtri(p))
        x = self.from_normal(np.where(np.isfinite(z), z, 0.0))
        ends = np.select([z == -np.inf, z == np.inf, np.isnan(z)], [*self.support, np.nan], x)
        return ends.reshape(np.shape(p))[()]

    def from_normal(self, z: Array) -> Array:
        """T(z) = F⁻¹(Φ(z)), accurate in both tails."""
        return self.law.from_normal(z)

    def slope(self, z: Array, x: Array) -> Array | float:
        """∂T/∂z = φ(z) / f(x), given x = T(z)."""
        return slope_from_density(z, self.log_pdf(x))

    def shift(self, name: str, z: Array) -> Array | float:
        """∂T/∂θ at fixed z."""
        return self.differentiate(name, lambda moved: moved.from_normal(z))

    def score(self, name: str, z: Array, x: Array) -> Array:
        """∂ log f/∂θ at fixed x = T(z)."""
        return self.differentiate(name, lambda moved: moved.log_pdf(x))

    def support_moves(self, name: str) -> bool:
        """Whether a bound of the support depends on the parameter, which the score function misses."""
        below, above, _ = self._neighbours(name)
        return any(np.any(a != b) for a, b in zip(below.law.support, above.law.support, strict=True))

    def differentiate(self, name: str, quantity: Callable[[Self], Any]) -> Any:
        """The derivative of any smooth function of the distribution with respect to one of its parameters."""
        below, above, distance = self._neighbours(name)
        with np.errstate(invalid="ignore"):
            change = quantity(above) - quantity(below)
        return np.where(np.isfinite(change), change / distance, 0.0)

    @cached_property
    def _known_neighbours(self) -> dict[str, tuple[Self, Self, Value]]:
        return {}

    def _neighbours(self, name: str) -> tuple[Self, Self, Value]:
        """The distribution with one parameter just below and just above its value, and their distance."""
        if name not in self._known_neighbours:
            value = self.arguments[name]
            step = np.maximum(self._step(name), 64 * np.spacing(np.abs(value)))
            below, above = self._moved(name, value - step), self._moved(name, value + step)
            distance = above.arguments[name] - below.arguments[name]
            self._known_neighbours[name] = below, above, np.where(distance == 0, math.nan, distance)
        return self._known_neighbours[name]

    def _step(self, name: str) -> Value:
        if name in POSITIONS:
            return STEP * self.spread
        value = self.arguments[name]
        return STEP if name == "log_mean" else STEP * (np.abs(value) + (value == 0))

    def _moved(self, name: str, value: Value) -> Self:
        try:
            return self.replace(**{name: value})
        except ProblemError:  # at the edge of its range, the difference is one-sided
            return self

    def _identity(self) -> tuple[Any, ...]:
        return type(self), tuple(sorted(self.given.items())), tuple(self.options.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in {**self.given, **self.options}.items())
        return f"{type(self).__name__}({arguments})"


class _AsGenerator:
    """A subclass's `_scipy` in the shape of a distribution of scipy.stats."""

    def __init__(self, distribution: Distribution) -> None:
        for method in ("ppf", "isf", "cdf", "sf", "logpdf", "support", "mean", "std"):
            setattr(self, method, partial(distribution._scipy, method))
