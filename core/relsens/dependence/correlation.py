"""How the dependence between two variables is stated."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from relsens import limits
from relsens.dependence.copulas import COPULAS
from relsens.dependence.matrix import is_matrix, pairs_of
from relsens.distributions.base import finite_number
from relsens.errors import ProblemError, suggestion

MEASURES = ("rho", "spearman", "kendall")
KEYS = (*MEASURES, "copula", "df")
DEFAULT_DF = 4.0

_SYNONYMS = {"gaussian": "normal", "gauss": "normal", "t": "student", "studentt": "student"}


@dataclass(frozen=True, kw_only=True, repr=False)
class Correlation:
    """The dependence between two variables, as a value of a problem's `correlations`.

    A plain number there is a Pearson correlation, and a dict of these keywords does as well as this class.
    A correlation of ±1 makes one variable a function of the other.

    Parameters
    ----------
    rho, spearman, kendall : float
        One of them: Pearson's correlation, or Spearman's or Kendall's rank correlation.
    copula : {"normal", "gumbel", "clayton", "frank", "student"}
        Any but the normal one needs a rank correlation, and variables that have no other correlation.
    df : float, optional
        The degrees of freedom of the Student copula, 4 by default.

    Examples
    --------
    >>> import relsens as rs
    >>> rs.Problem(
    ...     variables={"a": rs.Exponential(rate=1), "b": rs.Exponential(rate=2)},
    ...     correlations={("a", "b"): rs.Correlation(kendall=0.5, copula="gumbel")},
    ...     limit_state="9 - a - b",
    ... ).keys
    ('a.rate', 'b.rate', 'kendall(a,b)')
    """

    rho: float | None = None
    spearman: float | None = None
    kendall: float | None = None
    copula: str = "normal"
    df: float | None = None

    def __post_init__(self) -> None:
        if sum(getattr(self, name) is not None for name in MEASURES) != 1:
            raise ProblemError(f"it needs exactly one of {', '.join(MEASURES)}.")
        for name, number in self.numbers.items():
            object.__setattr__(self, name, finite_number(number, name))
        object.__setattr__(self, "copula", _copula_name(self.copula))
        if not -1 <= self.value <= 1:
            raise ProblemError(f"{self.measure} must lie between -1 and 1, not {self.value:g}.")
        if self.df is not None and not (self.copula == "student" and 1 <= self.df <= 1000):
            raise ProblemError('df goes with copula = "student", and must lie between 1 and 1000.')
        if self.copula == "normal":
            return
        if self.measure == "rho":
            raise ProblemError(f"a {self.copula} copula needs a rank correlation: kendall or spearman.")
        if COPULAS[self.copula].only_positive and self.value < 1e-6:
            raise ProblemError(
                f"a {self.copula} copula needs a positive {self.measure}, not {self.value:g}. The frank, "
                "student and normal copulas take any sign."
            )
        if 0.9999 < abs(self.value) < 1:
            raise ProblemError(
                f"with a copula, {self.measure} must be at most 0.9999 in size, or exactly ±1."
            )

    @property
    def measure(self) -> str:
        """Which correlation is stated: "rho", "spearman" or "kendall"."""
        return next(name for name in MEASURES if getattr(self, name) is not None)

    @property
    def value(self) -> float:
        """The stated correlation."""
        return getattr(self, self.measure)

    @property
    def numbers(self) -> dict[str, float]:
        """The stated numbers by keyword."""
        return {name: number for name in (*MEASURES, "df") if (number := getattr(self, name)) is not None}

    @property
    def given(self) -> dict[str, Any]:
        """The keywords that state it."""
        return self.numbers | ({} if self.copula == "normal" else {"copula": self.copula})

    def keyed(self, first: str, second: str) -> dict[str, float]:
        """Its numbers by their keys in a result. At ±1, Pf has no derivative, so there are none."""
        numbers = {} if abs(self.value) == 1 else self.numbers
        return {f"{name}({first},{second})": number for name, number in numbers.items()}

    def with_values(self, first: str, second: str, values: Mapping[str, float]) -> dict[str, Any]:
        """`given`, with the numbers that `values` holds under their keys."""
        return {name: values.get(f"{name}({first},{second})", item) for name, item in self.given.items()}

    def __repr__(self) -> str:
        return f"Correlation({', '.join(f'{name}={item!r}' for name, item in self.given.items())})"

    def __str__(self) -> str:
        copula = "" if self.copula == "normal" else f", {self.copula.capitalize()} copula"
        freedom = "" if self.df is None else f" with {self.df:g} degrees of freedom"
        measure = {"rho": "Pearson", "spearman": "Spearman", "kendall": "Kendall"}[self.measure]
        return f"{self.value:g} ({measure}{copula}{freedom})"


def _copula_name(written: Any) -> str:
    letters = re.sub(r"[\W_]|copula", "", str(written).casefold())
    name, known = _SYNONYMS.get(letters, letters), ["normal", *COPULAS]
    if not isinstance(written, str) or name not in known:
        hint = suggestion(name, known) or f" The copulas are {', '.join(known)}."
        raise ProblemError(f"unknown copula {repr(written)[:60]}.{hint}")
    return name


def as_correlation(stated: Any) -> Correlation:
    """From a Pearson correlation, a mapping of keywords, or a `Correlation`."""
    if isinstance(stated, Correlation):
        return stated
    if not isinstance(stated, Mapping):
        return Correlation(rho=finite_number(stated, "rho"))
    for key in stated:
        if key not in KEYS:
            hint = suggestion(key, KEYS) or f" The keys are: {', '.join(KEYS)}."
            raise ProblemError(f"unknown key {repr(key)[:60]}.{hint}")
    return Correlation(**stated)


def checked_correlations(
    correlations: Any, variables: Mapping[str, Any]
) -> dict[tuple[str, str], Correlation]:
    def refuse(message: str) -> ProblemError:
        return ProblemError(message, "correlation")

    usage = 'correlations must map pairs of names to numbers, as {("R", "S"): 0.3}, or be a matrix.'
    if is_matrix(correlations):
        correlations = (
            pairs_of(correlations, variables) if getattr(correlations, "ndim", 0) or correlations else {}
        )
    if not isinstance(correlations, Mapping):
        raise refuse(usage)
    if len(correlations) > limits.CORRELATIONS:
        raise refuse(f"A problem may state at most {limits.CORRELATIONS:,} correlations.")
    checked: dict[tuple[str, str], Correlation] = {}
    for pair, stated in correlations.items():
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise refuse(usage)
        a, b = pair
        for name in pair:
            if name not in variables:
                raise refuse(
                    f"A correlation names {name!r}, which is no variable.{suggestion(name, variables)}"
                )
        if a == b:
            raise refuse(f"{a} cannot be correlated with itself; within a vector, use its rho.")
        if (b, a) in checked:
            raise refuse(f"The correlation between {a} and {b} is stated twice.")
        try:
            checked[a, b] = as_correlation(stated)
        except ProblemError as error:
            raise refuse(f"The correlation between {a} and {b}: {error}") from None
    return checked
