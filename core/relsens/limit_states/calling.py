"""Calls of a user's function: on arrays or one sample at a time, with the calls that fail."""

import contextlib
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from relsens.arrays import Array, Indices, Inputs
from relsens.errors import CallInterrupted, Mishap, ModelError, UndefinedError

if TYPE_CHECKING:
    from relsens.limit_states.function import Function

Form = Literal["arrays", "rows", "floats"]
"""A function gets all points at once, arrays that hold one point, or one point as floats."""

ON_ERROR_HINT = (
    "First check that the model got valid input there. If it is right to give no value, say what that means with "
    'on_error="fail", "safe" or "skip".'
)
MIXES = "gave a point another value in a batch than alone"
_FROM_OUTSIDE = (CallInterrupted, OSError, MemoryError, subprocess.TimeoutExpired)
_ONE_AT_A_TIME = "If it handles one sample at a time, pass relsens.Function(function, vectorized=False)."


class CallFailed(UndefinedError):
    """The user's function or program raised an error at a point."""


class Outputs(NamedTuple):
    """g at some points, shape (modes, n); a function that returns no dict has one mode and no `names`."""

    g: Array
    names: tuple[str, ...]
    errors: dict[int, str]
    """What went wrong, for each point whose call failed. There g is NaN."""

    @classmethod
    def from_plain(cls, outputs: Sequence[Any]) -> "Outputs":
        """The reverse of `plain`."""
        errors = {row: item for row, item in enumerate(outputs) if isinstance(item, str)}
        first = next((item for item in outputs if not isinstance(item, str)), 0.0)
        names = tuple(first) if isinstance(first, dict) else ()
        blank = dict.fromkeys(names, np.nan) if names else np.nan
        rows: list[Any] = (
            [blank if isinstance(item, str) else item for item in outputs] if errors else [*outputs]
        )
        try:
            if names and any(len(row) != len(names) for row in rows):
                raise KeyError
            g = np.array([[row[name] for row in rows] for name in names] or [rows], dtype=float)
        except (KeyError, TypeError, ValueError):
            raise ModelError("The limit state must return the same failure modes every time.") from None
        return cls(g, names, errors)

    def plain(self) -> list[Any]:
        """For each point a number, a dict of numbers, or the text of its error: data for workers and stores."""
        rows = (
            [dict(zip(self.names, row, strict=True)) for row in self.g.T.tolist()]
            if self.names
            else self.g[0].tolist()
        )
        return [self.errors.get(index, row) for index, row in enumerate(rows)] if self.errors else rows

    @property
    def lowest(self) -> Array:
        """g itself: the modes are in series."""
        return self.g[0] if len(self.g) == 1 else self.g.min(axis=0)


@dataclass(frozen=True)
class Caller:
    """Calls `model` in one `form`. If it is `tolerant`, a call that raises gives NaN instead of an error."""

    model: "Function"
    form: Form
    tolerant: bool = False

    @property
    def vectorized(self) -> bool:
        return self.form == "arrays"

    def values(self, inputs: Inputs) -> Outputs:
        count, inputs = point_count(inputs), self.model.arguments(inputs)
        if self.vectorized:
            return self._on_arrays(inputs, count)
        return Outputs.from_plain([self._at(inputs, row) for row in range(count)])

    def gradient(self, inputs: Inputs) -> Mapping[str, Any]:
        function, count = self.model.gradient_function, point_count(inputs)
        assert function is not None
        inputs, found = self.model.arguments(inputs), []
        for rows in [slice(None)] if self.vectorized else map(self._rows, range(count)):
            try:
                found.append(_by_name(_call(function, select(inputs, rows))))
            except ModelError:
                raise
            except (Exception, SystemExit) as error:
                raise self._failure(error, select(select(inputs, rows), 0)) from error
        if self.form == "rows":
            found = [
                {name: np.asarray(item)[0] if np.ndim(item) else item for name, item in row.items()}
                for row in found
            ]
        return found[0] if self.vectorized else stacked(found)

    def outputs(self, task: str, inputs: Inputs) -> list[Any]:
        """What a worker is asked for, as plain data with one item for each point."""
        if task == "examination":
            return [self._examination(select(inputs, 0))]
        if task == "alone":
            return replace(self, form="rows", tolerant=True).values(inputs).plain()
        if task in ("value", "again"):
            return self.values(inputs).plain()
        count, columns = point_count(inputs), {}
        for name, slope in self.gradient(inputs).items():
            try:
                shape = np.shape(inputs.get(name, 0.0)) or count
                columns[name] = np.broadcast_to(np.asarray(slope, dtype=float), shape).tolist()
            except (ValueError, TypeError):
                raise ModelError(
                    f"The gradient with respect to {name} must be numbers of shape {shape}."
                ) from None
        return [{name: column[row] for name, column in columns.items()} for row in range(count)]

    def _examination(self, probes: Inputs) -> dict[str, Any]:
        """From a few points: the form that the function needs, why, the names of its modes, and the calls made."""
        count, calls = point_count(probes), 0
        seen: list[list[float]] = [[] for _ in range(count)]

        def alone(form: Form, row: int) -> Outputs:
            nonlocal calls
            calls += 1
            return replace(self, form=form, tolerant=True).values(select(probes, slice(row, row + 1)))

        def value_alone(row: int) -> float:
            seen[row].append(alone("rows", row).lowest[0])
            return seen[row][-1]

        def first_success(form: Form) -> Outputs | None:
            with contextlib.suppress(ModelError):  # it returned no number
                return next((found for row in range(count) if not (found := alone(form, row)).errors), None)
            return None

        def verdict(form: Form, found: Outputs | None, reason: str = "") -> dict[str, Any]:
            return {
                "form": form,
                "reason": reason,
                "modes": found.names if found else (),
                "calls": calls,
                "worked": found is not None,
            }

        if not self.vectorized:
            return verdict(self.form, first_success(self.form))
        calls += count
        try:
            batch = self._checked(_call(self.model.function, probes), count)
        except (Exception, SystemExit):
            if found := first_success("floats"):
                return verdict("floats", found, "does not take arrays")
            return verdict("arrays", first_success("rows"))
        g = batch.lowest
        finite = np.flatnonzero(np.isfinite(g))
        for row in {int(finite[pick(g[finite])]) for pick in (np.argmin, np.argmax)} if len(finite) else ():
            if differs_alone(g[row], partial(value_alone, row), float(np.ptp(g[finite]))):
                return verdict("floats" if first_success("floats") else "rows", batch, MIXES)
        if varying := [row for row in range(count) if len(set(seen[row])) > 1]:
            # It has random numbers of its own. If a batch shares them, its points are not independent.
            calls += count
            copies = replace(self, tolerant=True).values(select(probes, np.full(count, varying[0]))).lowest
            if len(set(copies)) == 1:
                return verdict("floats" if first_success("floats") else "rows", batch, MIXES)
        return verdict("arrays", batch)

    def _rows(self, row: int) -> int | slice:
        return row if self.form == "floats" else slice(row, row + 1)

    def _at(self, inputs: Inputs, row: int) -> Any:
        """The plain output at one point."""
        try:
            returned = _call(self.model.function, select(inputs, self._rows(row)))
        except (Exception, SystemExit) as error:
            if self.tolerant:
                return _cause(error)
            raise self._failure(error, select(inputs, row)) from error
        if isinstance(returned, float):
            return float(returned)
        if isinstance(returned, Mapping) and returned:
            return {str(name): self._number(item, inputs, row) for name, item in returned.items()}
        return self._number(returned, inputs, row)

    def _number(self, returned: Any, inputs: Inputs, row: int) -> float:
        g = _as_array(returned)
        if g.dtype.kind not in "fiu" or g.size != 1:
            raise ModelError(
                f"{self.model.subject} must return one real number, at most 0 where it fails; "
                f"it returned {repr(returned)[:60]} at {described(select(inputs, row))}.",
                "limit_state",
            )
        return float(g.item())

    def _on_arrays(self, inputs: Inputs, count: int) -> Outputs:
        try:
            returned = _call(self.model.function, inputs)
        except (Exception, SystemExit) as error:
            if self.tolerant:
                return Outputs.from_plain([_cause(error)] if count == 1 else self._in_halves(inputs, count))
            if (point := _culprit(self.model.function, inputs, count)) is not None:
                raise self._failure(error, point) from error
            raise ModelError(
                f"{self.model.subject} raised {type(error).__name__} on arrays of {count:,} points, the first "
                f"of them {described(select(inputs, 0))}: {str(error).rstrip('.')}. {_ONE_AT_A_TIME}",
                "limit_state",
            ) from error
        return self._checked(returned, count)

    def _in_halves(self, inputs: Inputs, count: int) -> list[Any]:
        """One bad point spoils a whole call with arrays, so split them until it stands alone."""
        half = count // 2
        first = self._on_arrays(select(inputs, slice(half)), half)
        return first.plain() + self._on_arrays(select(inputs, slice(half, count)), count - half).plain()

    def _checked(self, returned: Any, count: int) -> Outputs:
        if not (isinstance(returned, Mapping) and returned):
            return Outputs(self._column(returned, count)[None], (), {})
        columns = [np.full(count, item) if isinstance(item, float) else item for item in returned.values()]
        return Outputs(
            np.array([self._column(item, count) for item in columns]), tuple(map(str, returned)), {}
        )

    def _column(self, returned: Any, count: int) -> Array:
        g = _as_array(returned)
        is_numeric = g.dtype.kind in "fiu"
        if is_numeric and (g.shape in ((count,), (count, 1)) or g.size == count == 1):
            return g.reshape(count).astype(float, copy=False)
        got = f"shape {g.shape}. {_ONE_AT_A_TIME}" if is_numeric else f"{_kind(returned, g)}."
        raise ModelError(
            f"{self.model.subject} must return one real number for each of the {count:,} points, "
            f"at most 0 where it fails; it returned {got}",
            "limit_state",
        )

    def _failure(self, error: BaseException, point: Inputs) -> CallFailed:
        return CallFailed(
            f"{self.model.subject} failed at {described(point)}. {_cause(error)}\n{ON_ERROR_HINT}",
            "limit_state",
        )


def differs_alone(in_batch: float, alone: Callable[[], float], spread: float) -> bool:
    """Whether a point's value depends on its batch, by more than it varies between two calls."""
    gap = abs((first := alone()) - in_batch)
    return gap > 1e-3 * spread + 1e-12 * abs(in_batch) and gap > 10 * abs(alone() - first)


def _cause(error: BaseException) -> str:
    text = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
    return Mishap(text) if isinstance(error, _FROM_OUTSIDE) else text


def point_count(inputs: Inputs) -> int:
    return next((len(value) for value in inputs.values() if isinstance(value, np.ndarray)), 1)


def select(inputs: Inputs, rows: int | slice | Indices) -> Inputs:
    """Some of the points; for a single row, with floats in place of arrays."""
    taken = {name: item[rows] if isinstance(item, np.ndarray) else item for name, item in inputs.items()}
    return {name: item if isinstance(item, np.ndarray) else float(item) for name, item in taken.items()}


def described(point: Inputs) -> str:
    """One point with all its digits, so that a failed call can be repeated."""
    values = {name: np.asarray(item).tolist() for name, item in point.items()}
    text = ", ".join(f"{name} = {value}" for name, value in values.items())
    return text if len(text) <= 4000 else f"{text[:4000]} …"


def stacked(gradients: Sequence[Any]) -> dict[str, Array]:
    """One gradient a point, as one array a name."""
    try:
        return {name: np.array([row[name] for row in gradients], float) for name in _by_name(gradients[0])}
    except (KeyError, TypeError, ValueError):
        raise ModelError("The gradient function must return a dict with the same names every time.") from None


def _by_name(gradient: Any) -> Mapping[str, Any]:
    if not isinstance(gradient, Mapping):
        raise ModelError("The gradient function must return a dict of ∂g/∂name by name.")
    return gradient


def _call(function: Callable[..., Any], inputs: Inputs) -> Any:
    # Copies, so that a function that changes its arguments in place cannot spoil the samples.
    copies = {name: np.array(item) if isinstance(item, np.ndarray) else item for name, item in inputs.items()}
    with np.errstate(all="ignore"):
        return function(**copies)


def _culprit(function: Callable[..., Any], inputs: Inputs, count: int) -> Inputs | None:
    """By bisection, a point at which the function fails by itself; None if arrays are what it fails on."""

    def fails(rows: int | slice) -> bool:
        try:
            _call(function, select(inputs, rows))
        except (Exception, SystemExit):
            return True
        return False

    start, stop = 0, count
    while stop - start > 1:
        middle = (start + stop) // 2
        start, stop = (start, middle) if fails(slice(start, middle)) else (middle, stop)
    return select(inputs, start) if fails(slice(start, stop)) and fails(start) else None


def _as_array(returned: Any) -> Array:
    try:
        return np.asarray(returned)
    except ValueError:  # ragged
        return np.asarray(None)


def _kind(returned: Any, array: Array) -> str:
    return f"values of type {array.dtype}" if array.dtype != object else repr(returned)[:60]
