"""The table of variables, as people keep it in a spreadsheet."""

import math
import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, NamedTuple

from relsens import limits
from relsens.distributions.base import Distribution
from relsens.distributions.families import FAMILIES, Deterministic
from relsens.errors import ProblemError
from relsens.files.cells import decimal_mark, is_error, is_workbook, list_entries, meanings, readings
from relsens.files.headings import NUMBERS, is_header, key_of, places, word
from relsens.files.naming import distribution_name, from_entry, is_distribution
from relsens.files.workbook import Doubtful, Suffixed
from relsens.formula.parser import Graph
from relsens.text import PathLike, read_bytes

BLANK = ("", "-", "--", "–", "—", "−", "n/a", "na", "n.a.", "nan", "null", "none")
_FIXED = ("constant", "const", "deterministic", "det", "fixed", "parameter")
_UNBOUNDED = {"lower": ("-inf", "−inf", "-∞", "−∞"), "upper": ("inf", "+inf", "∞", "+∞")}
_LISTS = ("values", "probabilities", "data", "exceedance", "cdf")
_SHARES = ("cov", "rho", "fractile", "probabilities", "exceedance", "cdf")
_NUMBERS_ONLY = ("size", "rho", "fractile", "variance")
_TITLE_ROWS = 50

Lines = list[tuple[int, list[str]]]


class VariableTable(NamedTuple):
    variables: dict[str, Distribution]
    parameters: dict[str, float]
    """The rows whose distribution is "constant" or "deterministic"."""


def read_variables(
    source: PathLike | bytes,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> dict[str, Distribution]:
    """`variables` for a `Problem`, from a table with a header and a row for each variable.

    Parameters
    ----------
    source : path, bytes or str
        A CSV or xlsx file, its bytes, or pasted lines.
    decimal : {".", ","}, optional
        The decimal mark, where the table leaves it open.
    encoding : str, optional
        The code page, where it is neither Unicode nor Western.
    sheet : str, optional
        The sheet's name, where several hold a table.

    Returns
    -------
    dict of str to Distribution

    Examples
    --------
    >>> read_variables("Name;Distribution;Mean;CV\\nR;Log-normal;10,5;20%")
    {'R': Lognormal(mean=10.5, cov=0.2)}
    """
    return _layout(source, decimal, encoding, sheet).variables()


def read_table(
    source: PathLike | bytes,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    seconds: float = math.inf,
) -> VariableTable:
    """As `read_variables`, but with the deterministic rows as parameters. It gives up after `seconds`."""
    with limits.time_limit(seconds):
        found = _layout(source, decimal, encoding, sheet).variables()
    fixed = {
        name: item.mean
        for name, item in found.items()
        if isinstance(item, Deterministic) and not item.formulas
    }
    return VariableTable({name: item for name, item in found.items() if name not in fixed}, fixed)


def _layout(
    source: PathLike | bytes, decimal: str | None, encoding: str | None, sheet: str | None
) -> "_Layout":
    if decimal not in (None, ".", ","):
        raise ProblemError(f'decimal must be "." or ",", not {decimal!r}.', "decimal")
    is_content = isinstance(source, bytes) or (isinstance(source, str) and re.search("[\r\n]", source))
    content: Any = source if is_content else read_bytes(source)  # type: ignore[arg-type]
    label, header, lines = _located(content, encoding, sheet)
    if len(lines) > limits.TABLE_ROWS:
        raise ProblemError(f"The table has more than {limits.TABLE_ROWS:,} rows, which is the limit.")
    return _Layout(header, lines, decimal, is_comma_separated=label == ",")


def _located(content: str | bytes, encoding: str | None, sheet: str | None) -> tuple[str, list[str], Lines]:
    """The reading that has a header, the header, and the numbered rows below it."""

    def headed() -> Iterator[tuple[str, list[str], Lines]]:
        for label, rows in readings(content, encoding):
            # Spreadsheets pad with empty rows, so only filled ones count against the limit.
            lines = (
                (line, row) for line, row in enumerate(islice(rows, 10 * limits.TABLE_ROWS), 1) if any(row)
            )
            for _, row in islice(lines, _TITLE_ROWS if sheet in (None, label) else 0):
                if is_header(row):
                    yield label, row, list(islice(lines, limits.TABLE_ROWS + 1))
                    break

    found = headed()
    if not (first := next(found, None)):
        raise ProblemError(
            f"No header row was found{'' if sheet is None else f' on a sheet {sheet!r}'}. It needs the "
            "columns name and distribution, and parameters such as mean with std or cov."
        )
    if is_workbook(content) and (second := next(found, None)):
        raise ProblemError(
            f"The sheets {first[0]!r} and {second[0]!r} both hold a table. Keep one, or name it with sheet=.",
            "sheet",
        )
    return first


class _Layout:
    """What each column holds, and which decimal mark the table uses."""

    def __init__(
        self, header: list[str], lines: Lines, decimal: str | None, *, is_comma_separated: bool
    ) -> None:
        self.header = header
        # A dash or "n/a" is an empty cell, except that `Na` is a fine name.
        names = {at for at, heading in enumerate(header) if key_of(heading) == "name"} or {0}
        of_numbers = {at for at, heading in enumerate(header) if at and key_of(heading) in NUMBERS}
        self.records: Lines = []
        for line, row in lines:
            if not _is_remark(row, of_numbers) and row != header:
                cells = [
                    "" if at not in names and cell and cell.casefold() in BLANK else cell
                    for at, cell in enumerate(row)
                ]
                self.records.append((line, cells))
        filled = [
            [row[at] for _, row in self.records if at < len(row) and row[at]] for at in range(len(header))
        ]
        self.columns = places(header, filled)
        self.names = set(filled[self.columns["name"]])
        # The commas of a list say nothing of the decimal mark.
        single = [at for key, at in self.columns.items() if key in NUMBERS and key not in _LISTS]
        numbers = [cell for at in single for cell in filled[at]]
        self.decimal = decimal or decimal_mark(numbers, is_comma_separated=is_comma_separated)

    def variables(self) -> dict[str, Distribution]:
        found: dict[str, Distribution] = {}
        for line, row in self.records:
            limits.checkpoint()
            try:
                name, variable = self._read(row)
                if name in found:
                    raise ProblemError(f"{name!r} appears twice.")
            except ProblemError as error:
                raise ProblemError(f"Row {line}: {error}", error.field) from None
            found[name] = variable
        if all(item.is_constant for item in found.values()):
            raise ProblemError("The table has a header, but no random variable below it.")
        return found

    def _read(self, row: list[str]) -> tuple[str, Distribution]:
        cells = {key: row[at] for key, at in self.columns.items() if at < len(row)}
        is_fixed = word(cells.get("distribution", "")) in _FIXED
        for key, cell in cells.items():
            if isinstance(cell, Doubtful) and (cell or (key in NUMBERS and not is_fixed)):
                raise ProblemError(cell.fault)
        cells = {key: cell for key, cell in cells.items() if cell}
        beyond = max(at for at, heading in enumerate(self.header) if heading) + 1
        if any(map(meanings, row[beyond:])) or (cells.get("unit", "1") != "1" and meanings(cells["unit"])):
            raise ProblemError(
                "its cells do not line up with the header. With decimal commas, separate cells by semicolons."
            )
        if not (name := cells.pop("name", "")).isidentifier():
            raise ProblemError(f"{name[:60]!r} is not a valid name: use letters, digits and _, as in f_y.")
        if "distribution" not in cells:
            raise ProblemError(f"{name} has no distribution.")
        family = "deterministic" if is_fixed else distribution_name(cells["distribution"])
        stated = {key: self._entry(key, cell) for key, cell in _parameter_cells(family, cells).items()}
        if is_fixed:
            if "mean" not in stated or any(value for key, value in stated.items() if key != "mean"):
                raise ProblemError(f"the constant {name} needs a value under mean, and no spread.")
            stated = {"mean": stated["mean"]}
        return name, _variable(name, family, cells.get("unit", ""), stated)

    def _entry(self, key: str, cell: str) -> float | str | list[float]:
        if key in _LISTS:
            return [self._number(key, entry) for entry in list_entries(cell, self.decimal)]
        is_plain = not self._in_percent(key) and key not in _NUMBERS_ONLY
        return (
            cell.removeprefix("=").strip() if is_plain and self._is_formula(cell) else self._number(key, cell)
        )

    def _is_formula(self, cell: str) -> bool:
        """A lone word, such as "unknown", is more likely a remark than a design parameter."""
        is_word = len(cell) > 2 and cell.isalpha() and (cell.islower() or cell.isupper() or cell.istitle())
        if meanings(cell) or (is_word and cell not in self.names):
            return False
        try:
            return any(node.operation == "name" for node in Graph(cell, {}, "cell").nodes)
        except ProblemError:
            return False

    def _in_percent(self, key: str) -> bool:
        return bool(re.search("%|per ?cent", self.header[self.columns[key]].casefold()))

    def _number(self, key: str, cell: str) -> float:
        heading, in_percent = self.header[self.columns[key]], self._in_percent(key)
        if (in_percent or "%" in cell) and key not in _SHARES:
            raise ProblemError(
                f"{cell[:60]!r} under {heading!r} is a percentage. Of the mean? Then head it CoV."
            )
        found = meanings(cell, percent=in_percent)
        if not found:
            hint = f" If it names a design parameter, write ({cell})." if cell[:60].isidentifier() else ""
            raise ProblemError(f"{cell[:60]!r} under {heading!r} is not a number.{hint}")
        if len(set(found.values())) > 1 and self.decimal is None:
            raise ProblemError(
                f"{cell!r} under {heading!r} is ambiguous: it may mean {min(found.values(), key=abs):g} or "
                f"{max(found.values(), key=abs):g}. Drop a thousands mark or add a zero to the decimals, or "
                "state the decimal mark.",
                "decimal",
            )
        value = found[self.decimal] if self.decimal in found else next(iter(found.values()))
        if key == "cov" and value > 1 and not in_percent and "%" not in cell:
            raise ProblemError(f"a CoV of {cell} is ambiguous. Write {value:g}% or {100 * value:g}%.")
        return value


def _is_remark(row: list[str], of_numbers: Collection[int]) -> bool:
    """An empty row, a rule, a comment, or a line of prose such as a source below the table."""
    filled = {at: cell for at, cell in enumerate(row) if cell.strip("-=:_# ")}
    if not filled:
        return True
    at, first = next(iter(filled.items()))
    if isinstance(first, Doubtful) or is_error(first):
        return False
    start = next(cell for cell in row if cell)
    if start.startswith("#") and not is_error(start):
        return True
    # A lone cell may also be a row with other separators, or qualify the heading above it, as "in %" does.
    words = first.split()
    is_row = re.search(r"[,;\t] ?[0-9]", first) or (
        len(words) > 2 and is_distribution(words[1]) and meanings(words[2])
    )
    return len(filled) == 1 and len(words) > 1 and not is_row and at not in of_numbers


def _parameter_cells(family: str, cells: dict[str, str]) -> dict[str, str]:
    """Those that state the distribution. A heading such as "Mode" may also stand above mere text."""
    is_meant = {
        "mode": family == "triangular",
        "characteristic": "fractile" in cells,
        "values": family in ("discrete", "table"),
        "probabilities": family == "discrete",
        **dict.fromkeys(("exceedance", "cdf"), family == "table"),
        "data": bool(re.fullmatch(r"[-+−\d.,;eE()\[\] ]+", cells.get("data", ""))),
        "tests": False,
    }
    found = {
        key: cell
        for key in NUMBERS
        if (cell := cells.get(key))
        and (is_meant.get(key, True) or meanings(cell))
        and cell.casefold() not in _UNBOUNDED.get(key, ())
    }
    if isinstance(found.get("mean"), Suffixed):  # the variable's unit is percent
        found |= {
            key: cell[:-1] for key, cell in found.items() if isinstance(cell, Suffixed) and key not in _SHARES
        }
    return found


def _variable(name: str, family: str, unit: str, stated: dict[str, Any]) -> Distribution:
    """The variable from the fewest columns; any others must agree with it, to the digits of a table."""
    if "variance" in stated and "std" not in stated:
        if stated["variance"] < 0:
            raise ProblemError(f"the variance of {name} must be positive, not {stated['variance']:g}.")
        stated["std"] = math.sqrt(stated.pop("variance"))
    has_formula = any(isinstance(value, str) for value in stated.values())
    checks = {
        key: stated.pop(key)
        for key in _redundant_moments(family, stated)
        if key in stated and not has_formula
    }
    marginal = from_entry(name, {"distribution": family, "unit": unit, **stated})
    for key, value in checks.items():
        # Moments that state a variable are those before any cut or maximum.
        mean, std = marginal.arguments.get("mean", marginal.mean), marginal.arguments.get("std", marginal.std)
        cov = std / abs(mean) if mean else math.inf
        implied = {"mean": mean, "std": std, "cov": cov, "variance": std * std}[key]
        slack = {"mean": 0.01 * std, "cov": 0.005}.get(key, 0.0)
        if not math.isclose(value, implied, rel_tol=0.02, abs_tol=slack):
            raise ProblemError(
                f"{name} has {key} {value:g}, but its other cells give {implied:.4g}. Keep one."
            )
    return marginal


def _redundant_moments(family: str, given: Collection[str]) -> tuple[str, ...]:
    """The redundant moments: those that the other columns already determine."""
    forms = FAMILIES[family].forms if family in FAMILIES else ()
    if any("mean" not in form and set(form) <= set(given) for form in forms):
        return "mean", "std", "cov", "variance"
    return ("mean",) * ("fractile" in given) + ("cov", "variance") * ("std" in given)
