"""A variable as a row of cells, in any of the forms in which its distribution can be given."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from relsens.distributions.base import Distribution
from relsens.distributions.discrete import Discrete
from relsens.distributions.families import FAMILIES, Deterministic
from relsens.distributions.stated import MODIFIERS
from relsens.distributions.tested import TestedFamily
from relsens.errors import ProblemError
from relsens.files.cells import list_entries, meanings
from relsens.files.naming import from_entry, to_entry
from relsens.formatting import listed

Row = dict[str, str]

_OPTIONS = ("size", "rho", "at", "correlation", "length")
_NUMBERS_ONLY = (*_OPTIONS, "fractile")
LISTS = ("values", "probabilities", "data", "exceedance", "cdf")
_CHARACTERISTIC = "characteristic,fractile"


def forms(row: Row) -> list[str]:
    """Such as "mean,std", "mean,cov" and "loc,scale". One of SciPy's keeps the form in which it came."""
    if (family := FAMILIES.get(row.get("distribution", ""))) is None:
        return [row.get("form", "")]
    if family is Deterministic:
        return ["value"]
    spelt = [",".join(form) for form in family.forms]
    found = [item for form in spelt for item in (form, form.replace(",std", ",cov"))]
    if "mean,std" in spelt:
        found.append(f"{_CHARACTERISTIC},cov")
    if issubclass(family, TestedFamily):
        found.append("data")
    return list(dict.fromkeys(found))


def main_keys(row: Row) -> list[str]:
    return [key for key in row.get("form", "").split(",") if key]


def own_bounds(row: Row) -> tuple[str, ...]:
    """The bounds that belong to the family itself, and so are always shown."""
    return getattr(FAMILIES.get(row.get("distribution", "")), "optional", ())


def further_keys(row: Row) -> list[str]:
    """Those that may stay empty."""
    family = FAMILIES.get(row.get("distribution", ""))
    if family is None:
        return [*MODIFIERS, *_OPTIONS]
    if family is Deterministic or issubclass(family, Discrete):
        return ["size"]
    keys = main_keys(row)
    has_summary = getattr(family, "kind", "") == "normal" and "characteristic" not in keys
    tests = ["tests"] if has_summary or "data" in keys else []
    return [*tests, *family.modifiers(keys), *_OPTIONS]


def new_row(name: str) -> Row:
    return {"name": name, "distribution": "normal", "form": "mean,std"}


def row_of(name: str, marginal: Distribution) -> Row:
    try:
        entry = to_entry(name, marginal)
    except ProblemError:  # made in Python: it must be replaced before anything else can be edited
        return {"name": name, "distribution": "custom"}
    row = {"name": name, **{key: _text_of(value) for key, value in entry.items()}}
    further = further_keys(row | {"form": ",".join(marginal.given)})
    given = [key for key in marginal.given if key not in further]
    matching = (form for form in forms(row) if set(form.split(",")) == set(given))
    return row | {"form": next(matching, ",".join(given))}


def _text_of(value: Any) -> str:
    if isinstance(value, tuple):
        if isinstance(value[0], tuple):  # positions with their coordinates
            return "; ".join(f"({' '.join(map(cell_text, position))})" for position in value)
        return " | ".join(value) if isinstance(value[0], str) else "; ".join(map(cell_text, value))
    return value if isinstance(value, str) else cell_text(value)


def cell_text(value: float) -> str:
    """All digits, without a long run of zeros: 40000, 0.25 or 2.9e7."""
    if value == 0 or 1e-4 <= abs(value) < 1e6:
        return np.format_float_positional(float(value), trim="-")
    return np.format_float_scientific(float(value), trim="-", exp_digits=1).replace("+", "")


def read_cell(row: Row, key: str) -> float:
    """A number with a decimal point or comma; a CoV or a correlation may be a percentage."""
    cell = row.get(key, "").strip()
    found = meanings(cell)
    if not cell:
        raise ProblemError(f"Enter the {'correlation' if key == 'rho' else key}.", key)
    if not found or not all(map(math.isfinite, found.values())):
        raise ProblemError(f"{cell[:40]!r} is not a number. Write it like 0.25 or 2.1e5.", key)
    if "," in cell and len(set(found.values())) > 1:
        raise ProblemError(f"{cell} may mean {found[',']:g} or {found['.']:g}. Write one of those.", key)
    if "%" in cell and key not in ("cov", "rho", "value", "fractile", "probabilities", "exceedance", "cdf"):
        raise ProblemError(
            f"The {key} cannot be a percentage. For a share of the mean, choose mean, cov.", key
        )
    return found.get(".", found.get(",", math.nan))


def is_formula(row: Row, key: str) -> bool:
    """Whether a variable's cell holds a formula. A slip in a number, such as 1.2.3 or 2e, is none."""
    cell = row.get(key, "").strip()
    is_numeric = meanings(cell) or re.fullmatch(r"[-+−]?([\d.,'][\d.,' %]*([eE][-+]?\d*)?|inf)?", cell)
    return not is_numeric and key not in (*_NUMBERS_ONLY, *LISTS)


def _read_parameter(row: Row, key: str) -> Any:
    cell = row.get(key, "").strip()
    if key in LISTS:
        if not cell:
            raise ProblemError(f"Enter the {key}, separated by semicolons, or paste a column.", key)
        return _read_list(cell, key)
    if key == "correlation":
        return cell
    if key == "at":
        return _read_positions(cell)
    if cell in ("inf", "-inf"):
        return float(cell)
    return cell if is_formula(row, key) else read_cell(row, key)


def _read_list(cell: str, key: str) -> tuple[float, ...]:
    return tuple(read_cell({key: entry}, key) for entry in list_entries(cell, None))


def _read_positions(cell: str) -> Any:
    """From "0; 1; 3", from "(0 0); (1 0)", from a formula, or from one for each axis with | between them."""
    if "|" in cell:
        return tuple(axis.strip() for axis in cell.split("|"))
    if re.search(r"[^\W\deE]|[*/^]", cell):
        return cell
    if len(positions := re.findall(r"[(\[][^()\[\]]+[)\]]", cell)) > 1:
        if re.search(r"\d", re.sub(r"[(\[][^()\[\]]+[)\]]", "", cell)):
            raise ProblemError("Put the coordinates of every position in brackets, as in (0 0); (1 0).", "at")
        return tuple(_read_list(position, "at") for position in positions)
    return _read_list(cell, "at")


def marginal_of(row: Row) -> Distribution:
    keys = [*main_keys(row), *(key for key in further_keys(row) if row.get(key, "").strip())]
    numbers = tuple((key, _read_parameter(row, key)) for key in keys)
    return _built(row.get("distribution", ""), row.get("unit", ""), numbers)


@lru_cache(maxsize=1024)
def _built(distribution: str, unit: str, numbers: tuple[tuple[str, Any], ...]) -> Distribution:
    try:
        return from_entry("", {**dict(numbers), "distribution": distribution, "unit": unit})
    except ProblemError as error:
        cause = str(error).partition(": ")[2]  # the row shows whose it is; most causes open with their cell
        raise ProblemError(cause, cause.partition(" ")[0]) from None


def restated(row: Row, changes: Row) -> Row:
    """The row in another distribution or form, with its mean and standard deviation kept where possible."""
    new = row | changes
    if new.get("form") not in forms(new):
        new["form"] = forms(new)[0]
    if _cuts(new) and not _cuts(row):  # the ends of a uniform or beta variable are not meant as a cut
        new |= {"lower": "", "upper": ""}
    with suppress(ProblemError, KeyError):
        old = marginal_of(row | dict.fromkeys({"maximum_of", *_cuts(row)}, ""))
        if "data" in main_keys(row) and "data" not in main_keys(new):  # the summary keeps their uncertainty
            new["tests"] = row.get("tests") or cell_text(len(old.given["data"]))
        old = old.as_fitted()
        values = {"mean": old.mean, "value": old.mean, "std": old.std}
        values |= {"cov": old.std / abs(old.mean)} if old.mean else {}
        moments = new | {"form": "mean,std", "mean": repr(old.mean), "std": repr(old.std)}
        moments |= dict.fromkeys({"maximum_of", "tests", *_cuts(moments)}, "")
        with suppress(ProblemError):
            if "mean" in forms(new) and not {"std", "cov"} & {
                *main_keys(new)
            }:  # one parameter keeps the mean
                moments["form"] = "mean"
            is_same = "distribution" not in changes and moments["form"] != "mean"
            alike = old if is_same else marginal_of(moments)
            fractile = old.given.get("fractile", 0.05)
            values |= _usual_parameters(alike) | {
                "fractile": fractile,
                "characteristic": float(alike.ppf(fractile)),
            }
        stale = [
            key
            for key in main_keys(new)
            if key != "data" and (key not in main_keys(row) or key not in ("mean", "std", "cov"))
        ]
        known = {key: value for key, value in values.items() if math.isfinite(value)}
        new |= {key: cell_text(float(f"{known[key]:.6g}")) if key in known else "" for key in stale}
    return new


def with_column(row: Row, key: str, numbers: Sequence[float]) -> Row:
    """The row with a pasted column in the list `key`. In any other cell, a column is test results."""
    if key not in (*LISTS, "at"):
        if "data" not in forms(row):
            families = [name for name, family in FAMILIES.items() if issubclass(family, TestedFamily)]
            raise ProblemError(f"Test results need one of the distributions {listed(families)}.")
        key, row = "data", row | {"form": "data"}
    return row | {key: _text_of(tuple(numbers))} | ({"tests": ""} if key == "data" else {})


def _cuts(row: Row) -> list[str]:
    return [key for key in ("lower", "upper") if key in further_keys(row) and key not in own_bounds(row)]


def _usual_parameters(marginal: Distribution) -> dict[str, float]:
    if not hasattr(marginal, "native"):
        return {}
    shapes, loc, scale = marginal.native
    first, second = (*shapes, math.nan, math.nan)[:2]
    values = {"loc": loc, "scale": scale, "rate": 1 / scale, "log_mean": math.log(scale), "beta": second}
    values |= {"lower": loc, "mode": loc + first * scale, "upper": loc + scale}
    return values | dict.fromkeys(("shape", "log_std", "alpha"), first)
