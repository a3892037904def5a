"""A limit state given as a Python function."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

from relsens.arrays import Array, Inputs
from relsens.distributions.base import finite_number
from relsens.errors import ProblemError, suggestion
from relsens.limit_states.base import LimitState
from relsens.limit_states.calling import Caller, Form


class Function(LimitState):
    """The limit state g as a Python function, with options on how to call it.

    A run first examines the function. One that does not take arrays, or that mixes the points of a batch,
    is called one sample at a time. Noise in its output is measured, and sets the steps of finite differences.

    Parameters
    ----------
    function : callable
        Takes variables and parameters by name. It returns g, or a dict of failure modes in series.
    vectorized : bool
        Each variable arrives as an array of shape (n,), or (n, size) for a vector. If False, the function
        is called once a point, with floats and arrays of shape (size,).
    gradient : callable, optional
        Takes the same arguments and returns ∂g/∂name by name. Without it, finite differences stand in.
    step : float
        The smallest step of those differences, in standard deviations of a variable.
    identity : str, optional
        What stands for the model in a store of evaluations, instead of its code and data.

    Examples
    --------
    >>> import math
    >>> import numpy as np
    >>> root = Function(lambda x: math.sqrt(x) - 1, vectorized=False)
    >>> root.value({"x": np.array([4.0, 9.0])})
    array([1., 2.])
    """

    subject = "The limit-state function"

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        vectorized: bool = True,
        gradient: Callable[..., Any] | None = None,
        step: float = 1e-5,
        identity: str | None = None,
    ) -> None:
        if not callable(function) or not (gradient is None or callable(gradient)):
            raise ProblemError("The limit state and its gradient must be functions.", "limit_state")
        if not 0 < finite_number(step, "step") < 1:
            raise ProblemError(f"step must lie between 0 and 1, not {step!r}.", "limit_state")
        if not isinstance(vectorized, bool) or not isinstance(identity, str | None):
            raise ProblemError("vectorized must be true or false, and identity must be text.", "limit_state")
        self.function, self.gradient_function, self.step = function, gradient, step
        self.vectorized, self.identity, self.exact_gradient = vectorized, identity, gradient is not None
        self.required, self.accepted = _names(function)
        self.form: Form = "arrays" if vectorized else "floats"
        """How to call it outside a run, as plots do. A run's examination brings this up to date."""

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        known = [*sizes, *parameters]
        for name in self.required:
            if name not in known:
                raise ProblemError(
                    f"{self.subject} takes {name!r}, which is no variable or parameter."
                    f"{suggestion(name, known)}",
                    "limit_state",
                )
        return frozenset(self.arguments(dict.fromkeys(known, 0.0)))

    def arguments(self, inputs: Inputs) -> Inputs:
        """The inputs that the function takes."""
        return {name: item for name, item in inputs.items() if self.accepted is None or name in self.accepted}

    def value(self, inputs: Inputs) -> Array:
        return Caller(self, self.form).values(inputs).lowest

    def attempt(self, inputs: Inputs) -> Array:
        return Caller(self, self.form, tolerant=True).values(inputs).lowest

    def gradient(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array | float]:
        return Caller(self, self.form).gradient(inputs)

    def _definition(self) -> tuple[Any, ...]:
        return self.function, self.gradient_function, self.vectorized, self.step, self.identity

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._definition() == other._definition()

    def __hash__(self) -> int:
        return hash((self.required, self.step))

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", self.function)
        return f"Function({name})" if self.vectorized else f"Function({name}, vectorized=False)"


def _names(function: Callable[..., Any]) -> tuple[tuple[str, ...], frozenset[str] | None]:
    """The arguments that the function needs, and those that it accepts; None if it accepts any."""
    try:
        signature = inspect.signature(function).parameters
    except ValueError:
        raise ProblemError("The limit-state function must name its arguments.", "limit_state") from None
    named = {name: item for name, item in signature.items() if item.kind is not item.VAR_KEYWORD}
    required = tuple(name for name, item in named.items() if item.default is item.empty)
    return required, frozenset(named) if len(named) == len(signature) else None
