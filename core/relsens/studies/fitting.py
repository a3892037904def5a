"""`fit`: which family of distributions suits test results, and whether the results can tell."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from relsens.arrays import Array
from relsens.caveats import Caveat
from relsens.distributions import families as named
from relsens.distributions.base import Distribution
from relsens.distributions.tested import TestedFamily, checked_data
from relsens.errors import ProblemError, suggestion
from relsens.files.cells import meanings
from relsens.files.naming import distribution_name
from relsens.files.numbers import read_column
from relsens.formatting import Shown, Summary, listed

TAIL = 1e-4
"""The probability at which the families' tails are compared: about that of a leading variable's design value."""
_DECISIVE = 3.0
"""A lead in log-likelihood that is strong evidence: a likelihood ratio of 20."""
_POOR = 1.1
"""Each of these families gives a larger Anderson–Darling statistic to under 1% of its own samples."""


def _location_and_scale(scipy_name: str, values: Array) -> tuple[float, float]:
    """SciPy's fit, in standard units, where its search is at its safest."""
    from scipy import stats

    mean, std = values.mean(), values.std()
    loc, scale = getattr(stats, scipy_name).fit((values - mean) / std)
    return float(mean + std * loc), float(std * scale)


def _by_keywords(family: Any, scipy_name: str, first: str, second: str) -> Callable[[Array], Distribution]:
    def fitted(data: Array) -> Distribution:
        values = np.log(data) if family.starts_at_zero else data
        loc, scale = _location_and_scale(scipy_name, values)
        numbers = (1 / scale, math.exp(loc)) if first == "shape" else (loc, scale)
        return family(**dict(zip((first, second), numbers, strict=True)))

    return fitted


def _gamma(data: Array) -> Distribution:
    from scipy import stats

    shape, _, scale = stats.gamma.fit(data / data.mean(), floc=0)
    return named.Gamma(shape=float(shape), scale=float(scale * data.mean()))


_FITS = {
    "normal": _by_keywords(named.Normal, "norm", "mean", "std"),
    "lognormal": _by_keywords(named.Lognormal, "norm", "log_mean", "log_std"),
    "gumbel": _by_keywords(named.Gumbel, "gumbel_r", "loc", "scale"),
    "gumbel-min": _by_keywords(named.GumbelMin, "gumbel_l", "loc", "scale"),
    "weibull": _by_keywords(named.Weibull, "gumbel_l", "shape", "scale"),
    "frechet": _by_keywords(named.Frechet, "gumbel_r", "shape", "scale"),
    "gamma": _gamma,
}
"""All have two parameters, so the likelihood ranks them as Akaike's criterion does."""


@dataclass(frozen=True, repr=False)
class Fits(Shown, Sequence[Distribution]):
    """Distributions that are fitted to data, the likeliest first. Take one by its rank or its family's name.

    Parameters
    ----------
    data : tuple of float
    distributions : tuple of Distribution
        By maximum likelihood, with their parameters taken as known.
    log_likelihoods : dict of float
        By family.
    warnings : list of Caveat
        That the data cannot tell the families apart, or that none of them fits.
    notes : list of str

    Examples
    --------
    >>> import relsens as rs
    >>> fits = rs.fit([24.1, 27.9, 22.6, 31.4, 25.3, 26.8, 23.7, 29.2, 25.9, 34.0, 24.8, 27.1])
    >>> fits[0].family, round(fits["normal"].mean, 1)
    ('frechet', 26.9)
    """

    data: tuple[float, ...]
    distributions: tuple[Distribution, ...]
    log_likelihoods: dict[str, float]
    warnings: list[Caveat]
    notes: list[str]

    @property
    def plausible(self) -> list[Distribution]:
        """Those whose likelihood is at least a twentieth of the best one's."""
        least = self.log_likelihoods[self.distributions[0].family] - _DECISIVE
        return [item for item in self.distributions if self.log_likelihoods[item.family] > least]

    def __len__(self) -> int:
        return len(self.distributions)

    def __getitem__(self, which: Any) -> Any:
        if not isinstance(which, str):
            return self.distributions[which]
        by_family = {item.family: item for item in self.distributions}
        if (family := distribution_name(which)) not in by_family:
            raise ProblemError(f"No {family} distribution was fitted, only {listed(list(by_family), 7)}.")
        return by_family[family]

    def _summary(self) -> Summary:
        rows = [
            [
                "family",
                "parameters",
                "log-likelihood",
                "relative likelihood",
                f"{TAIL:.2%} below",
                f"{TAIL:.2%} above",
            ]
        ]
        best = max(self.log_likelihoods.values())
        for item in self.distributions:
            stated = ", ".join(f"{name} = {value:.4g}" for name, value in item.given.items())
            height, tails = self.log_likelihoods[item.family], (f"{x:.4g}" for x in _tails(item))
            rows.append([item.family, stated, f"{height:.2f}", f"{math.exp(height - best):.2g}", *tails])
        return Summary(
            [f"Fits to {len(self.data):,} values, by maximum likelihood"],
            rows,
            self.notes,
            warnings=self.warnings,
        )


def fit(
    data: Any,
    column: str | None = None,
    *,
    families: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fits:
    """Fit families of distributions to test results, and rank them by their likelihood.

    Parameters
    ----------
    data : sequence of float, DataFrame, path, bytes or str
        The values, or a table that holds them: a CSV or xlsx file, its bytes, or pasted lines.
    column : str, optional
        The heading of their column, where the table has several.
    families : sequence of str, optional
        Some of "normal", "lognormal", "gumbel", "gumbel-min", "weibull", "frechet" and "gamma"; by default, all.
    decimal, encoding, sheet : str, optional
        As for `read_variables`.

    Returns
    -------
    Fits
        A sequence of distributions, the likeliest first.

    Examples
    --------
    >>> fits = fit("Core;Strength (MPa)\\n1;25,8\\n2;27,8\\n3;30,0\\n4;32,4\\n5;34,9")
    >>> len(fits.plausible), fits.warnings[0].code
    (7, 'undecided')
    """
    if hasattr(data, "columns") and column in data.columns:
        data = data[column]
    elif hasattr(data, "columns"):  # a heading such as 0 must not pass for a result
        headings = [f"column {name}" if meanings(str(name)) else str(name) for name in data.columns]
        data, decimal = data.to_csv(index=False, header=headings, sep="\t").encode(), "."
    if isinstance(data, str | bytes | os.PathLike):
        data = read_column(data, column, decimal=decimal, encoding=encoding, sheet=sheet)
    values = np.array(checked_data(data.dropna() if hasattr(data, "dropna") else data))
    fitted, notes = _fitted(values, _checked_families(families))
    heights = {item.family: float(item.log_pdf(values).sum()) for item in fitted}
    ranked = tuple(sorted(fitted, key=lambda item: -heights[item.family]))
    if tested := [type(item).__name__ for item in ranked if isinstance(item, TestedFamily)]:
        notes.append(
            f"These distributions take their parameters as known. One such as rs.{tested[0]}(data=fits.data) "
            "also includes the uncertainty of the sample."
        )
    fits = Fits(
        tuple(values.tolist()), ranked, {item.family: heights[item.family] for item in ranked}, [], notes
    )
    fits.warnings.extend(_warnings(fits))
    return fits


def _checked_families(families: Sequence[str] | None) -> list[str]:
    chosen = list(_FITS) if families is None else [families] if isinstance(families, str) else families
    names = list(dict.fromkeys(map(distribution_name, chosen)))
    for name in (name for name in names or [""] if name not in _FITS):
        hint = suggestion(name, _FITS) or f" The families are {listed(list(_FITS), 7)}."
        raise ProblemError(f"fit has no family {name!r}.{hint}", "families")
    return names


def _fitted(values: Array, families: Sequence[str]) -> tuple[list[Distribution], list[str]]:
    """The fits, and notes on the families that have none."""
    fitted, notes = [], []
    if barred := [
        name
        for name in families
        if values.min() <= 0 and getattr(named.FAMILIES[name], "starts_at_zero", False)
    ]:
        notes.append(f"The value {values.min():g} is not positive, which rules out {listed(barred)}.")
    for name in (name for name in families if name not in barred):
        try:
            with np.errstate(all="ignore"):
                fitted.append(_FITS[name](values))
        except (ValueError, RuntimeError, ArithmeticError, ProblemError):
            notes.append(f"The fit of the {name} family did not converge.")
    if not fitted:
        raise ProblemError(" ".join(notes))
    return fitted, notes


def _tails(distribution: Distribution) -> Array:
    return distribution.ppf([TAIL, 1 - TAIL])


def _anderson_darling(distribution: Distribution, data: Sequence[float]) -> float:
    z, count = distribution.law.to_normal(np.sort(data)), len(data)
    return float(-count - np.mean(np.arange(1, 2 * count, 2) * (log_ndtr(z) + log_ndtr(-z[::-1]))))


def _warnings(fits: Fits) -> list[Caveat]:
    found = []
    if (statistic := _anderson_darling(fits[0], fits.data)) > _POOR:
        finding = (
            f"Even the likeliest family, {fits[0].family}, fits poorly: its Anderson–Darling statistic is "
            f"{statistic:.3g}, and chance explains up to {_POOR}."
        )
        found.append(
            Caveat("suspect-input", finding, "Look for outliers, rounding, or a mixture of populations.")
        )
    if len(close := fits.plausible) > 1:
        low, high = np.transpose([_tails(item) for item in close])
        finding = (
            f"{len(fits.data):,} values cannot tell {listed([item.family for item in close], 7)} apart. Among these, "
            f"the value with {TAIL:.2%} below it lies between {low.min():.4g} and {low.max():.4g}, and that with "
            f"{TAIL:.2%} above it between {high.min():.4g} and {high.max():.4g}."
        )
        remedy = "That choice can decide Pf: make it on physical grounds, or estimate Pf with each family."
        found.append(Caveat("undecided", finding, remedy))
    return found
