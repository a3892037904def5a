"""The operations of the formula language, each with its exact partial derivatives.

A scalar is an array of shape (n,) and a vector one of shape (size, n), so that the two broadcast.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from relsens.arrays import normal_pdf
from relsens.formula import vectors


class Operation(NamedTuple):
    """`partials[i](result, *arguments)` is the derivative with respect to argument i; None stands for 0."""

    apply: Callable[..., Any]
    partials: tuple[Callable[..., Any] | None, ...]


def _comparison(compare: Callable[..., Any]) -> Operation:
    # NaN must not pass for "false", which would count an undefined point as safe or failed.
    return Operation(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b)), (None, None))


def _first_match(result: Any, vector: Any) -> Any:
    return np.arange(len(vector))[:, None] == np.argmax(vector == result, axis=0)


def _unary(apply: Callable[..., Any], slope: Callable[..., Any]) -> Operation:
    return Operation(apply, (slope,))


_DEGREE = math.pi / 180
_ERF_SLOPE = 2 / math.sqrt(math.pi)
_CHOICE = (lambda y, a, b: y == a, lambda y, a, b: y != a)
_COMPARISONS = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip
_FUNCTIONS = {
    "abs": _unary(np.abs, lambda y, a: np.sign(a)),
    "min": Operation(np.minimum, _CHOICE),
    "max": Operation(np.maximum, _CHOICE),
    "sum": _unary(lambda a: a.sum(axis=0), lambda y, a: np.ones((len(a), 1))),
    "mean": _unary(lambda a: a.mean(axis=0), lambda y, a: np.full((len(a), 1), 1 / len(a))),
    "where": Operation(
        lambda test, a, b: np.where(test == 1, a, np.where(test == 0, b, np.nan)),
        (None, lambda y, test, a, b: test == 1, lambda y, test, a, b: test == 0),
    ),
    "sqrt": _unary(np.sqrt, lambda y, a: 0.5 / y),
    "exp": _unary(np.exp, lambda y, a: y),
    "log": _unary(np.log, lambda y, a: 1 / a),
    "log10": _unary(np.log10, lambda y, a: 1 / (a * math.log(10))),
    "sin": _unary(np.sin, lambda y, a: np.cos(a)),
    "cos": _unary(np.cos, lambda y, a: -np.sin(a)),
    "tan": _unary(np.tan, lambda y, a: 1 + y * y),
    "asin": _unary(np.arcsin, lambda y, a: 1 / np.sqrt(1 - a * a)),
    "acos": _unary(np.arccos, lambda y, a: -1 / np.sqrt(1 - a * a)),
    "atan": _unary(np.arctan, lambda y, a: 1 / (1 + a * a)),
    "atan2": Operation(
        np.arctan2, (lambda y, a, b: b / (a * a + b * b), lambda y, a, b: -a / (a * a + b * b))
    ),
    "sinh": _unary(np.sinh, lambda y, a: np.cosh(a)),
    "cosh": _unary(np.cosh, lambda y, a: np.sinh(a)),
    "tanh": _unary(np.tanh, lambda y, a: 1 - y * y),
    "asinh": _unary(np.arcsinh, lambda y, a: 1 / np.sqrt(a * a + 1)),
    "acosh": _unary(np.arccosh, lambda y, a: 1 / np.sqrt(a * a - 1)),
    "atanh": _unary(np.arctanh, lambda y, a: 1 / (1 - a * a)),
    "cot": _unary(lambda a: 1 / np.tan(a), lambda y, a: -1 - y * y),
    "sind": _unary(special.sindg, lambda y, a: _DEGREE * special.cosdg(a)),
    "cosd": _unary(special.cosdg, lambda y, a: -_DEGREE * special.sindg(a)),
    "tand": _unary(special.tandg, lambda y, a: _DEGREE * (1 + y * y)),
    "radians": _unary(np.radians, lambda y, a: _DEGREE),
    "degrees": _unary(np.degrees, lambda y, a: 1 / _DEGREE),
    "erf": _unary(special.erf, lambda y, a: _ERF_SLOPE * np.exp(-a * a)),
    "erfc": _unary(special.erfc, lambda y, a: -_ERF_SLOPE * np.exp(-a * a)),
    "gamma": _unary(special.gamma, lambda y, a: y * special.digamma(a)),
    "normcdf": _unary(special.ndtr, lambda y, a: normal_pdf(a)),
    "norminv": _unary(special.ndtri, lambda y, a: 1 / normal_pdf(y)),
    "sign": Operation(np.sign, (None,)),
    "floor": Operation(np.floor, (None,)),
    "ceil": Operation(np.ceil, (None,)),
}
# A condition is 1, 0 or NaN. One side may settle it where the other is undefined: x > 0 and log(x) < 1.
_LOGIC = {
    "and": Operation(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b), (None, None)),
    "or": Operation(lambda a, b: np.where((a == 1) | (b == 1), 1.0, a + b), (None, None)),
    "not": Operation(lambda a: 1 - a, (None,)),
}

OPERATIONS: dict[str, Operation] = {
    "+": Operation(operator.add, (lambda y, a, b: 1.0, lambda y, a, b: 1.0)),
    "-": Operation(operator.sub, (lambda y, a, b: 1.0, lambda y, a, b: -1.0)),
    "*": Operation(operator.mul, (lambda y, a, b: b, lambda y, a, b: a)),
    "/": Operation(operator.truediv, (lambda y, a, b: 1 / b, lambda y, a, b: y / -b)),
    "^": Operation(
        np.power,
        (
            lambda y, a, b: b * np.power(a, b - 1 + (b == 0)),
            lambda y, a, b: np.where(y == 0, 0.0, y * np.log(a)),
        ),
    ),
    "negative": _unary(operator.neg, lambda y, a: -1.0),
    "min-of-vector": _unary(lambda a: a.min(axis=0), _first_match),
    "max-of-vector": _unary(lambda a: a.max(axis=0), _first_match),
    **{symbol: _comparison(compare) for symbol, compare in _COMPARISONS.items()},
    **_LOGIC,
    **_FUNCTIONS,
}

WHOLE_POWERS: dict[Any, Operation] = {
    2.0: _unary(lambda a: a * a, lambda y, a: a + a),
    3.0: _unary(lambda a: a * a * a, lambda y, a: 3 * (a * a)),
    4.0: _unary(lambda a: (square := a * a) * square, lambda y, a: 4 * (a * a * a)),
}
"""By exponent. Products are many times faster than pow."""

COMPARISONS = tuple(_COMPARISONS)
CONDITIONS = (*_COMPARISONS, *_LOGIC)
"""The operations whose result is true or false."""

JUMPS = ("where", "atan2", "sign", "floor", "ceil")
"""The operations whose result can jump."""

FUNCTIONS = (*_FUNCTIONS, "cumsum", "linspace", "interp")
LINEAR = ("+", "-", "negative", "sum", "mean", "cumsum", "list", "linspace", "index", "slice")
REDUCTIONS = ("sum", "mean", "min-of-vector", "max-of-vector")
CONSTANTS = {"pi": math.pi, "π": math.pi}


def operation_of(name: str, arguments: Sequence[int], leaf: float | str = "") -> Operation | vectors.Mixing:
    """What computes a node. The `leaf` of an index or a slice holds its place, and that of linspace its count."""
    match name:
        case "list":
            return vectors.listing(len(arguments))
        case "index" | "slice":
            return vectors.taking(str(leaf))
        case "linspace":
            return vectors.spacing(int(leaf))
        case "cumsum":
            return vectors.CUMULATIVE_SUM
        case "interp":
            return vectors.INTERPOLATION
    return OPERATIONS[name]


def gives_vector(name: str, are_vectors: Sequence[bool]) -> bool:
    """Whether an operation's result is a vector, given which of its arguments are."""
    if name in ("list", "linspace"):
        return True
    return name not in (*REDUCTIONS, "index") and any(are_vectors[:1] if name == "interp" else are_vectors)
