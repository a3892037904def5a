"""Numbers, vectors and matrices that depend on the design parameters."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from relsens.arrays import Array, Inputs
from relsens.distributions.base import finite_number
from relsens.dynamics import limits
from relsens.errors import ProblemError, RelsensError, suggestion
from relsens.limit_states.formula import Formula

Given = Any
"""A number, a formula, nested lists of those, an array, or a function that takes parameters by name."""

Values = Mapping[str, float]

_FORMULA_CHARACTERS = 2_000
_STEP = 1e-5


def refusal(name: str, message: str) -> ProblemError:
    """An error about the argument, or the key of the file's table, called `name`."""
    return ProblemError(message, f"dynamics.{name}")


def whole_number(value: Any, name: str, most: int) -> int:
    """`value` as a count from 1 to `most`, or an error that names it."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise refusal(name, f"{name} must be a whole number from 1 to {most:,}, not {repr(value)[:60]}.")
    return int(value)


def central_difference(function: Callable[[Values], Array], values: Values, name: str) -> Array:
    """The derivative of a smooth function of the parameters, to about ten digits."""
    step = _STEP * (abs(values[name]) or 1.0)
    above, below = (function({**values, name: values[name] + move}) for move in (step, -step))
    return (above - below) / (2 * step)


class Entries:
    """The argument `name`, as given. `clocks` are the names of times that it may use besides parameters."""

    def __init__(self, given: Given, name: str, clocks: tuple[str, ...] = ()) -> None:
        self.name, self.clocks = name, clocks
        self.function = given if callable(given) else None
        self.formulas: dict[tuple[int, ...], Formula] = {}
        self.numbers: Array = np.zeros(())
        if isinstance(given, np.ndarray) and given.dtype.kind in "fiu":
            self.numbers = given.astype(float)
        elif self.function is None:
            with self._naming():
                self._read(np.array(given, dtype=object))

    def _read(self, cells: Any) -> None:
        if cells.ndim > 2 or not cells.size or any(isinstance(cell, list | tuple) for cell in cells.flat):
            raise ProblemError("it must be one entry, a list of entries, or rows of equal length.")
        self.numbers = np.zeros(cells.shape)
        for index, cell in np.ndenumerate(cells):
            if not isinstance(cell, str):
                self.numbers[index] = finite_number(cell, "an entry that is no formula")
            elif len(cell) > _FORMULA_CHARACTERS:
                raise ProblemError(f"a formula may have at most {_FORMULA_CHARACTERS:,} characters.")
            elif len(self.formulas) == limits.FORMULAS:
                raise ProblemError(f"there may be at most {limits.FORMULAS:,} formulas.")
            elif self.clocks and cells.ndim:
                raise ProblemError(f"give one formula in {' and '.join(self.clocks)}, or numbers alone.")
            else:
                self.formulas[index] = Formula(cell)

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except RelsensError as error:
            raise refusal(self.name, f"In {self.name}: {error}") from None
        except Exception as error:  # from the user's function, or from NumPy on what is no array
            raise refusal(self.name, f"In {self.name}: {type(error).__name__}: {error}") from error

    def bind(self, parameters: Collection[str]) -> frozenset[str]:
        """Check the names in use, and return the parameters among them."""
        known = [*parameters, *self.clocks]
        with self._naming():
            used = set().union(*(formula.bind({}, known) for formula in self.formulas.values()))
            for name, argument in self._arguments.items():
                if name in known:
                    used.add(name)
                elif argument.default is argument.empty:
                    hint = suggestion(name, known)
                    raise ProblemError(f"the function takes {name!r}, which is no parameter.{hint}")
            if clash := used.intersection(self.clocks, parameters):
                raise ProblemError(f"{min(clash)!r} is the time here; give the parameter another name.")
        return frozenset(used.difference(self.clocks))

    @cached_property
    def _arguments(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.function).parameters if self.function else {}

    def value(self, inputs: Inputs) -> Array:
        """The numbers at these parameters and times."""
        with self._naming(), np.errstate(all="ignore"):
            if self.function:
                arguments = {name: inputs[name] for name in self._arguments if name in inputs}
                found = np.asarray(self.function(**arguments), dtype=float)
            elif () in self.formulas:
                found = np.asarray(self.formulas[()].value(inputs), dtype=float)
            else:
                found = self.numbers.copy()
                for index, formula in self.formulas.items():
                    found[index] = formula.value(inputs)
            if not (np.abs(found) < 1e100).all():
                raise ProblemError("an entry is undefined or too large.")
        return found

    def slope(self, values: Values, name: str) -> Array:
        """The derivative with respect to a parameter: exact for formulas, a central difference for a function."""
        if self.function:
            return central_difference(self.value, values, name)
        found = np.zeros(self.numbers.shape)
        for index, formula in self.formulas.items():
            if name in formula.text:
                found[index] = formula.gradient(values, [name])[name]
        if not np.isfinite(found).all():
            raise refusal(
                self.name, f"{self.name} has no finite derivative with respect to {name} at {values[name]:g}."
            )
        return found

    def positive(self, values: Values) -> float:
        """The value, which must be one positive number."""
        value = self.value(values)
        if value.ndim or not value > 0:
            raise refusal(self.name, f"{self.name} must be one positive number, not {str(value)[:60]}.")
        return float(value)

    def given(self) -> Given:
        """The function, or plain numbers and formulas."""
        if self.function:
            return self.function
        cells = self.numbers.astype(object)
        for index, formula in self.formulas.items():
            cells[index] = formula.text
        return cells.tolist()

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        return self.function, self.numbers.shape, self.numbers.tobytes(), tuple(self.formulas.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Entries) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


class Stated:
    """Something that its constructor's arguments describe fully, and that is compared by them."""

    def _state(self, **arguments: Any) -> None:
        self._arguments = {name: item for name, item in arguments.items() if item is not None}

    @property
    def arguments(self) -> dict[str, Any]:
        """What the constructor needs to build an equal one."""
        return {
            name: item.given() if isinstance(item, Entries) else item
            for name, item in self._arguments.items()
        }

    def parameters_used(self, parameters: Collection[str]) -> frozenset[str]:
        """Check every formula and function against the parameters, and return those in use."""
        entries = [item for item in self._arguments.values() if isinstance(item, Entries)]
        return frozenset().union(*(item.bind(parameters) for item in entries))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash(tuple(self._arguments.items()))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={item!r}" for name, item in self.arguments.items())
        return f"{type(self).__name__}({arguments})"


def optional(given: Given, name: str, clocks: tuple[str, ...] = ()) -> Entries | None:
    return None if given is None else Entries(given, name, clocks)


def one_each(array: Array, count: int, name: str, thing: str) -> Array:
    """`count` values, from as many or from one that they share."""
    if array.shape not in ((), (count,)):
        raise refusal(
            name, f"{name} needs one entry, or one for each {thing} ({count}); it has {array.size}."
        )
    return np.broadcast_to(array, (count,))
