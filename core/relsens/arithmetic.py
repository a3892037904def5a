"""What lets an estimate be formatted, ordered and calculated with like a number."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np


def _plain(item: Any) -> Any:
    return float(item) if isinstance(item, LikeItsValue) else item


def _forward(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda self, other: operation(float(self), _plain(other))


def _reflected(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda self, other: operation(other, float(self))


class LikeItsValue:
    """Calculations give plain numbers: the errors of two estimates from one run are not independent.

    Equality, hashing and truth are left alone. Programs compare whole estimates by ==, and tell one from None by `if`.
    """

    def __float__(self) -> float:
        raise NotImplementedError

    __lt__, __le__ = _forward(operator.lt), _forward(operator.le)
    __gt__, __ge__ = _forward(operator.gt), _forward(operator.ge)
    __add__, __radd__ = _forward(operator.add), _reflected(operator.add)
    __sub__, __rsub__ = _forward(operator.sub), _reflected(operator.sub)
    __mul__, __rmul__ = _forward(operator.mul), _reflected(operator.mul)
    __truediv__, __rtruediv__ = _forward(operator.truediv), _reflected(operator.truediv)
    __floordiv__, __rfloordiv__ = _forward(operator.floordiv), _reflected(operator.floordiv)
    __mod__, __rmod__ = _forward(operator.mod), _reflected(operator.mod)
    __pow__, __rpow__ = _forward(operator.pow), _reflected(operator.pow)

    def __neg__(self) -> float:
        return -float(self)

    def __pos__(self) -> float:
        return float(self)

    def __abs__(self) -> float:
        return abs(float(self))

    def __int__(self) -> int:
        return int(float(self))

    def __round__(self, digits: int | None = None) -> Any:
        return round(float(self), digits)

    def __format__(self, spec: str) -> str:
        """Without a format, as in f"{pf}", it is the text with the error."""
        return format(str(self) if not spec or spec.endswith("s") else float(self), spec)

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy's and SciPy's elementwise functions, such as `np.log10`, get the value."""
        if any(isinstance(item, LikeItsValue) for item in options.get("out", ())):
            return NotImplemented
        if function in (np.equal, np.not_equal):
            given = [np.array(item, object) if isinstance(item, LikeItsValue) else item for item in inputs]
        else:
            given = [_plain(item) for item in inputs]
        return getattr(function, method)(*given, **options)
