"""The header of a table of variables: which column holds what, however it is spelled."""

import re
from collections.abc import Collection, Sequence

from relsens.errors import ProblemError, suggestion
from relsens.files.cells import is_error, meanings
from relsens.files.units import is_unit
from relsens.files.workbook import Doubtful
from relsens.formula.parser import Graph

_TEXTS = {
    "name": "symbol sym name variablename variable variables var randomvariable basicvariable rv "
    "parameter id",
    "distribution": "distribution distributiontype dist distr distrib disttype probabilitydistribution type "
    "pdf law family marginal",
    "unit": "unit units",
}
NUMBERS = {
    "mean": "mean meanvalue average avg expectation expectedvalue mu μ",
    "std": "std stddev stdev stdv sd sdev stddeviation standarddeviation standarddev sigma σ",
    "cov": "cov cv v δ cofv coefficientofvariation coeffofvariation coefofvariation coeffofvar coefofvar "
    "coeffvar coefvar variationcoefficient rsd",
    "variance": "variance σ² σ2",
    "lower": "lower lowerbound lowerlimit min minimum",
    "upper": "upper upperbound upperlimit max maximum",
    "loc": "loc location",
    "log_mean": "logmean",
    "log_std": "logstd",
    "characteristic": "characteristic characteristicvalue charvalue xk",
    "fractile": "fractile quantile percentile",
    "maximum_of": "maximumof maxof",
    "shift": "shift offset",
    "mode": "mode mostlikely",
    "values": "values",
    "probabilities": "probabilities",
    "data": "data testdata testresults",
    "tests": "tests numberoftests",
    **{key: key for key in ("shape", "scale", "rate", "alpha", "beta", "size", "rho", "exceedance", "cdf")},
}
_HEADINGS = {word: key for key, words in (_TEXTS | NUMBERS).items() for word in words.split()}
_IGNORED = re.compile(
    r"no|nr|n|i|number|index|row|item|year|page|(note|comment|remark|ref|source|desc|date).*"
)
# What may follow a heading without changing its meaning, besides a unit and another name for the same thing.
_NEUTRAL = re.compile(
    r"|1|x|value|abs|absolute|optional|percent|inpercent|dimensionless|fraction|si|(si)?units?"
)
_SYMBOLS = {
    "mean": "[μme]x?", "std": "[σsd]x?", "cov": "[vδ]x?|ratio", "variance": "varx?", "lower": "a", "upper": "b",
    "shape": "[kαξ]", "scale": "[λθβσ]", "loc": "[uμ]", "rate": "λ", "log_mean": "λ", "log_std": "[ζξ]",
    "alpha": "α", "beta": "β", "rho": "ρ", "fractile": "[pq]", "probabilities": "p", "size": "n", "maximum_of": "n",
    "tests": "n",
}  # fmt: skip
_OF_LOGARITHM = re.compile(r"(of)?lnx?")
_IN_THE_VARIABLES_UNIT = ("mean", "std", "lower", "upper", "loc", "characteristic", "shift", "mode", "values")
_LABEL = re.compile(r"[^\W\d_]{3,}\d*|[A-Z]+\d{2,}")  # a part of "self-weight" or "C30/37"


def word(text: str) -> str:
    """Only the letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", text.casefold())


def _parts(heading: str) -> tuple[str | None, list[str]]:
    """The column that a heading starts with, and whatever else it says, as in "Mean value μ [kN]"."""
    heading = heading[:100]
    ratio = re.match(r"([^/(\[]+)/([^/(\[]+)(.*)", heading)
    if ratio and [_HEADINGS.get(word(part)) for part in ratio.groups()[:2]] == ["std", "mean"]:
        return "cov", _remarks(ratio[3])
    start, *rest = re.split(r"[(\[,/]| in ", heading, maxsplit=1)
    remarks = _remarks("".join(rest)) + re.findall(r"[√‰±×^](?!2)", start)
    if not (key := _HEADINGS.get(word(start))):
        name, _, symbol = start.strip().rpartition(" ")
        key = _HEADINGS.get(word(name))
        if not (key and _repeats(key, symbol)):
            # "Log(mean)" is not the mean of the logarithm, but "Std(dev)" is the std.
            key = _HEADINGS.get(word(heading))
            return (None if key in ("log_mean", "log_std") else key), []
    logarithms = [remark for remark in remarks if _OF_LOGARITHM.fullmatch(word(remark))]
    if logarithms and key in ("mean", "std"):
        key, remarks = f"log_{key}", [remark for remark in remarks if remark not in logarithms]
    return key, remarks


def _remarks(text: str) -> list[str]:
    return [part.strip().removeprefix("in ") for part in re.split(r"[()\[\],;]", text) if part.strip()]


def _repeats(key: str, remark: str) -> bool:
    """Whether a remark is another name or the usual symbol for the column."""
    return _parts(remark)[0] == key or bool(re.fullmatch(_SYMBOLS.get(key, key), word(remark)))


def key_of(heading: str) -> str | None:
    """The column that "Std. dev. [kN]", "Mean, μ" or "Mean value μ" stands for."""
    return _parts(heading)[0]


def _unit_of(heading: str) -> str:
    """The unit in the heading of a column of numbers, if any. Anything else that may change its meaning is refused."""
    (key, remarks), unit = _parts(heading), ""
    for remark in remarks:
        is_neutral = _NEUTRAL.fullmatch(word(remark)) and not re.search("[√‰±×^]", remark)
        if is_neutral or _repeats(str(key), remark):
            continue
        if not is_unit(remark):
            hint = (
                " For a moment of the natural logarithm, write log_mean or log_std."
                if "log" in word(remark)
                else ""
            )
            raise ProblemError(
                f"The heading {heading[:60]!r} starts like {key}, but {remark[:40]!r} may change its meaning. If it "
                f"does not, head the column {key!r}.{hint}"
            )
        unit += remark
    return unit


def _check_units(headings: dict[str, str]) -> None:
    units = {key: _unit_of(heading) for key, heading in headings.items() if key in NUMBERS}
    alike = [key for key in _IN_THE_VARIABLES_UNIT if key in units]
    if not any(units[key] for key in alike):
        return
    stated = {}
    for key in alike:
        # Beside another unit, the m of "Mean [m]" is no symbol.
        if unit := units[key] or "".join(filter(is_unit, _parts(headings[key])[1])):
            stated[unit.replace(" ", "")] = headings[key]
    if len(stated) > 1:
        first, second, *_ = stated.values()
        raise ProblemError(
            f"The columns {first!r} and {second!r} differ in their units, which are never converted."
        )


def is_header(row: Sequence[str]) -> bool:
    keys = {key_of(cell) for cell in row if cell}
    return "distribution" in keys and not keys.isdisjoint(NUMBERS)


def places(header: Sequence[str], columns: Sequence[Sequence[str]]) -> dict[str, int]:
    """The index of each column by its key. `columns` holds the filled cells below each heading."""
    found: dict[str, int] = {}
    names = _place_of_names(header, columns)
    known, last = set(columns[names]), max(at for at, heading in enumerate(header) if heading)
    for at, (heading, cells) in enumerate(zip(header, columns, strict=True)):
        key = key_of(heading)
        if isinstance(heading, Doubtful) and any(_is_quantity(cell, known) for cell in cells):
            raise ProblemError(f"In the header, {heading.fault}")
        if key is None:
            # Row numbers often have no heading. What lies beyond the last heading is judged row by row.
            is_ignored = _IGNORED.fullmatch(word(heading)) if word(heading) else not names < at < last
            if not is_ignored and at != names and any(_is_quantity(cell, known) for cell in cells):
                hint = suggestion(word(heading), _HEADINGS) or " Rename it, or remove it."
                raise ProblemError(
                    f"The column {heading[:60] or at + 1!r} holds numbers or formulas, but its meaning is "
                    f"unknown.{hint}"
                )
        elif key not in found:
            found[key] = at
        elif key != "name" and cells:
            raise ProblemError(f"The columns {header[found[key]]!r} and {heading!r} mean the same.")
    # "Mode", "Values" and the like may also stand above mere text.
    is_text = {
        key
        for key in ("mode", "values", "data", "tests", "cdf")
        if key in found and not re.search(r"\d", "".join(columns[found[key]]))
    }
    _check_units({key: header[at] for key, at in found.items() if columns[at] and key not in is_text})
    return found | {"name": names}


def _is_quantity(cell: str, names: Collection[str]) -> bool:
    """Whether a cell is a number, also with a unit, or a formula; as opposed to a remark."""
    if meanings(cell) or isinstance(cell, Doubtful) or is_error(cell) or cell.startswith("="):
        return True
    number, _, unit = cell.partition(" ")
    if meanings(number) and is_unit(unit):
        return True
    parts = re.split("[-/]", cell)
    is_label = all(map(str.isalnum, parts)) and any(
        _LABEL.fullmatch(part) and part not in names for part in parts
    )
    if len(cell) > 200 or is_label or is_unit(cell) or cell.isidentifier():
        return False
    try:
        Graph(cell, {}, "cell")
    except ProblemError:
        return False
    return True


def _place_of_names(header: Sequence[str], columns: Sequence[Sequence[str]]) -> int:
    """There may be several candidates: "Variable" often holds a description, beside a column "Symbol"."""
    candidates = [at for at, heading in enumerate(header) if key_of(heading) == "name"]
    if not candidates:
        if key_of(header[0]) is not None:
            raise ProblemError("The table has no column of names. Head it 'name'.")
        return 0
    ranks = {spelling: rank for rank, spelling in enumerate(_TEXTS["name"].split())}
    candidates.sort(key=lambda at: ranks.get(word(header[at]), len(ranks)))
    return next((at for at in candidates if all(map(str.isidentifier, columns[at]))), candidates[0])
