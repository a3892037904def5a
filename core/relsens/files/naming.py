"""Distributions by the names that files and tables give them."""

import re
from collections.abc import Mapping
from typing import Any

from relsens.distributions.base import OPTIONS, Distribution
from relsens.distributions.families import FAMILIES
from relsens.distributions.from_scipy import ScipyDistribution, shape_names
from relsens.distributions.stated import MODIFIERS
from relsens.errors import ProblemError, suggestion
from relsens.problem.problem import build_variable

SCIPY_NAMES = (
    "beta", "burr", "burr12", "cauchy", "chi", "chi2", "expon", "f", "fatiguelife", "fisk", "gamma",
    "genextreme", "genpareto", "gompertz", "gumbel_l", "gumbel_r", "halfnorm", "invgamma", "invgauss",
    "invweibull", "johnsonsb", "johnsonsu", "laplace", "logistic", "lognorm", "loguniform", "lomax",
    "maxwell", "nakagami", "norm", "pareto", "pearson3", "powerlaw", "rayleigh", "skewnorm", "t", "trapezoid",
    "triang", "truncexpon", "truncnorm", "uniform", "weibull_max", "weibull_min",
)  # fmt: skip
"""What a file may name as `scipy.NAME`. All have quick quantiles; some others take seconds a sample."""

_SYNONYMS = {
    "normal": "gaussian gauss norm n",
    "lognormal": "lognorm logn ln loggaussian",
    "gumbel": "gumbelmax gumbelmaxima gumbelmaximum",
    "gumbel-min": "gumbelminima gumbelminimum mingumbel gumbelsmallest",
    "frechet": "fréchet frechetmax",
    "gev": "generalizedextremevalue generalisedextremevalue",
    "triangular": "triangle",
    "table": "tabulated tabular",
    "discrete": "categorical",
    "deterministic": "constant const det fixed",
    "weibull": "weibullmin weibull2p",
    "uniform": "rectangular unif",
    "exponential": "exp expon",
    "truncated-normal": "truncnorm truncnormal truncatedgaussian normaltruncated",
}


def _letters(name: str) -> str:
    return re.sub(r"[\W_]|distribution", "", name.casefold())


_BY_LETTERS = {
    _letters(spelling): name for name in FAMILIES for spelling in [name, *_SYNONYMS.get(name, "").split()]
}


# Gumbel's types, as in "Extreme Type I" and "Type III smallest". Types I and II are of maxima by default.
_EXTREME = re.compile(r"(?:(?:extreme(?:value)?|ev)(?:type)?|type)(i{1,3}|[123])(?:extreme(?:value)?)?(\w*)")
_ENDS = {
    **dict.fromkeys(("largest", "max", "maxima", "maximum"), "max"),
    **dict.fromkeys(("smallest", "min", "minima", "minimum"), "min"),
    "": "",
}
_TYPES = {
    (1, ""): "gumbel", (1, "max"): "gumbel", (1, "min"): "gumbel-min",
    (2, ""): "frechet", (2, "max"): "frechet", (3, "min"): "weibull",
}  # fmt: skip


def _family(written: str) -> str | None:
    if extreme := _EXTREME.fullmatch(letters := _letters(written)):
        number = int(extreme[1]) if extreme[1].isdigit() else len(extreme[1])
        return _TYPES.get((number, _ENDS.get(extreme[2].removesuffix("value"), "unknown")))
    return _BY_LETTERS.get(letters)


def is_distribution(written: str) -> bool:
    return _family(written) is not None


def distribution_name(written: Any) -> str:
    """The standard spelling of "Log-normal", "GAUSSIAN", "scipy.stats.t" and the like."""
    if not isinstance(written, str):
        raise ProblemError(f"distribution must be a name in quotes, not {repr(written)[:60]}.")
    if name := _family(written):
        return name
    short = re.sub(r"^scipy\.(stats\.)?", "", written.strip().lower())
    if short in SCIPY_NAMES:
        if written.strip().lower() != short:
            return f"scipy.{short}"
        hint = f" Did you mean 'scipy.{short}'?"
    elif short.replace("-", "_") in SCIPY_NAMES:
        hint = f" SciPy has it as 'scipy.{short.replace('-', '_')}'."
    else:
        hint = suggestion(written.lower(), [*FAMILIES, *(f"scipy.{name}" for name in SCIPY_NAMES)])
    raise ProblemError(
        f"unknown distribution {written[:60]!r}.{hint} The distributions are {', '.join(FAMILIES)}, "
        "and common ones of SciPy as scipy.NAME."
    )


def from_entry(name: str, entry: Any) -> Distribution:
    """The variable that `{"distribution": "normal", "mean": 0, "std": 1}` describes."""
    return build_variable(name, _build, {"entry": entry})


def _build(entry: Any) -> Distribution:
    if not isinstance(entry, Mapping):
        raise ProblemError(
            'expected a table such as { distribution = "normal", mean = 0, std = 1 }. '
            "A fixed value belongs under [parameters]."
        )
    arguments = dict(entry)
    if "distribution" not in arguments:
        close = next((key for key in arguments if suggestion(key, ["distribution", "distr", "dist"])), None)
        hint = f" Did you mean 'distribution' by {close!r}?" if close else ""
        raise ProblemError(f"the key 'distribution' is missing.{hint}")
    name = distribution_name(arguments.pop("distribution"))
    if "self" in arguments:  # it would clash with the constructor's own
        raise ProblemError("unknown parameter 'self'.")
    return FAMILIES[name](**arguments) if name in FAMILIES else _from_scipy(name, arguments)


def _from_scipy(name: str, arguments: dict[str, Any]) -> Distribution:
    from scipy import stats

    generator = getattr(stats, name.removeprefix("scipy."))
    options = {key: arguments.pop(key) for key in (*OPTIONS, *MODIFIERS) if key in arguments}
    shapes = shape_names(generator)
    if not set(shapes) <= set(arguments) <= {*shapes, "loc", "scale"}:
        needed = f"{', '.join(shapes)}, and optionally " if shapes else ""
        raise ProblemError(f"got ({', '.join(arguments)}). {name} takes {needed}loc and scale.")
    return ScipyDistribution(generator, **arguments, **options)


def to_entry(name: str, marginal: Distribution) -> dict[str, Any]:
    """The inverse of `from_entry`."""
    if FAMILIES.get(getattr(marginal, "family", "")) is type(marginal):
        return {"distribution": marginal.family, **marginal.given, **marginal.options}
    if isinstance(marginal, ScipyDistribution) and marginal.generator.name in SCIPY_NAMES:
        entry = {"distribution": f"scipy.{marginal.generator.name}", **marginal.given, **marginal.options}
        if from_entry(name, entry) == marginal:  # and not a look-alike of the same name
            return entry
    raise ProblemError(f"A problem file cannot state the distribution of {name!r}.", f"variables.{name}")
