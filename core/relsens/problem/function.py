"""A limit state given as a Python function."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from relsens.arrays import Array
from relsens.errors import ModelError, ProblemError, RelsensError, suggestion
from relsens.problem.limit_state import Inputs, LimitState


class Function(LimitState):
    """g as a function that takes variables and parameters by name, and returns one value per point.

    Each variable arrives as an array of shape (n,), or (n, size) for a vector. `gradient` takes the same
    arguments and returns ∂g/∂name for each name. Without it, finite differences of relative size `step`
    stand in; raise `step` for a model whose output is noisy.
    """

    def __init__(
        self, function: Callable[..., Any], *, gradient: Callable[..., Any] | None = None, step: float = 1e-5
    ) -> None:
        self.function, self.gradient_function, self.step = function, gradient, step
        self.exact_gradient = gradient is not None
        self._signature = inspect.signature(function).parameters

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        known = [*sizes, *parameters]
        for name, argument in self._signature.items():
            is_required = argument.default is argument.empty and argument.kind is not argument.VAR_KEYWORD
            if is_required and name not in known:
                raise ProblemError(
                    f"The limit-state function takes {name!r}, which is no variable or parameter."
                    f"{suggestion(name, known)}",
                    "limit_state",
                )
        return frozenset(self._arguments(dict.fromkeys(known, 0.0)))

    def _arguments(self, inputs: Inputs) -> dict[str, Any]:
        takes_all = any(argument.kind is argument.VAR_KEYWORD for argument in self._signature.values())
        # Copies, so that a function that changes its arguments in place cannot spoil the samples.
        return {
            name: np.array(value) if isinstance(value, np.ndarray) else value
            for name, value in inputs.items()
            if takes_all or name in self._signature
        }

    def _call(self, function: Callable[..., Any], inputs: Inputs) -> Any:
        try:
            with np.errstate(all="ignore"):
                return function(**self._arguments(inputs))
        except RelsensError:
            raise
        except Exception as error:
            raise ModelError(f"The limit-state function raised {type(error).__name__}: {error}") from error

    def value(self, inputs: Inputs) -> Array:
        return self._call(self.function, inputs)

    def gradient(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array | float]:
        assert self.gradient_function is not None
        gradient = self._call(self.gradient_function, inputs)
        if not isinstance(gradient, Mapping):
            raise ModelError("The gradient function must return a dict of ∂g/∂name by name.")
        return gradient

    def __repr__(self) -> str:
        return f"Function({getattr(self.function, '__name__', self.function)})"
