"""How Python, MATLAB and spreadsheets spell the functions, and which of their spellings are ambiguous."""

import math
import re

from relsens.errors import suggestion
from relsens.formula.operations import FUNCTIONS

MODULE = r"(?:(?:np|numpy|math|Math|scipy|special|stats)\.)+"
DOTTED_NAME = re.compile(
    rf"(?:{MODULE})?norm\.(?:cdf|ppf)\b|{MODULE}[A-Za-z][A-Za-z0-9]*\b|(?i:norm\.(?:s\.)?inv)\b"
)
"""The only names that may hold a dot."""

MODULE_CONSTANTS = {"pi": math.pi, "e": math.e}
REWRITTEN = ("pow", "pi", "array", "and", "or", "not")
"""Calls that the parser turns into other operations."""

_ALIASES = {
    **{f"arc{name[1:]}": name for name in FUNCTIONS if name[0] == "a" and name != "abs"},
    "average": "mean", "asarray": "array",
    "ln": "log", "if": "where", "power": "pow", "fabs": "abs", "absolute": "abs", "ceiling": "ceil",
    "minimum": "min", "maximum": "max", "deg2rad": "radians", "rad2deg": "degrees",
    "norm.cdf": "normcdf", "ndtr": "normcdf", "normsdist": "normcdf",
    "norm.ppf": "norminv", "ndtri": "norminv", "normsinv": "norminv", "norm.s.inv": "norminv",
    "norm.inv": "norminv",
}  # fmt: skip
_AMBIGUOUS_IN_SPREADSHEETS = {
    "log": "LOG() has base 10 in a spreadsheet, and base e in Python and MATLAB. Write log10() for base 10, "
    "or ln() for the natural logarithm.",
    "atan2": "ATAN2() takes (x, y) in a spreadsheet, and (y, x) in Python and MATLAB. Write atan2(y, x) in "
    "small letters, in a formula without a leading =.",
}
_EQUIVALENTS = {
    "asind": "degrees(asin(x))", "acosd": "degrees(acos(x))", "atand": "degrees(atan(x))",
    "atan2d": "degrees(atan2(y, x))", "cotd": "1/tand(x)", "secd": "1/cosd(x)", "cscd": "1/sind(x)",
    "sec": "1/cos(x)", "csc": "1/sin(x)", "coth": "1/tanh(x)", "sech": "1/cosh(x)", "csch": "1/sinh(x)",
    "acot": "atan(1/x)", "acoth": "atanh(1/x)", "asec": "acos(1/x)", "acsc": "asin(1/x)",
    "log2": "ln(x)/ln(2)", "log1p": "ln(1 + x)", "expm1": "exp(x) - 1", "cbrt": "x^(1/3)",
    "sqr": "x^2 for the square, or sqrt(x) for the root", "rsqrt": "1/sqrt(x)", "hypot": "sqrt(x^2 + y^2)",
    "lgamma": "ln(gamma(x))", "gammaln": "ln(gamma(x))", "rgamma": "1/gamma(x)",
    "normpdf": "exp(-x^2/2)/sqrt(2*pi)", "erfinv": "norminv((1 + x)/2)/sqrt(2)", "erfcx": "exp(x^2)*erfc(x)",
    "interp1": "interp(x, xs, ys), with x first", "diff": "X[1:] - X[:-1]", "dot": "sum(A*B)",
    "round": "floor(x + 0.5)", "mod": "x - y*floor(x/y)", "sinc": "sin(x)/x or sin(pi*x)/(pi*x)",
}  # fmt: skip


def bare(written: str) -> str:
    """A name without the module before it, in small letters."""
    return re.sub(f"^{MODULE}", "", written).lower()


def function_named(written: str, *, from_spreadsheet: bool) -> str:
    """The language's name for a function. Raises `ValueError` with the reason where there is none."""
    word = bare(written)
    could_be_spreadsheet = "." not in written and (from_spreadsheet or written != word)
    if could_be_spreadsheet and word in _AMBIGUOUS_IN_SPREADSHEETS:
        raise ValueError(_AMBIGUOUS_IN_SPREADSHEETS[word])
    name = _ALIASES.get(word, word)
    if name in FUNCTIONS or name in REWRITTEN:
        return name
    offered = [*FUNCTIONS, "pow"]
    if name in _EQUIVALENTS:
        hint = f" Write {_EQUIVALENTS[name]}."
    else:
        # One more letter at either end of a function's name usually makes another function.
        others = [known for known in offered if known not in (name[1:], name[:-1])]
        hint = suggestion(name, others) if len(others) == len(offered) or name[-1] == name[-2] else ""
    hint = hint or f" The functions are {', '.join(offered)}."
    raise ValueError(f"{written!r} is not a function of the formula language.{hint}")
