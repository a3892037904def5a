"""What every kind of limit state offers: formulas, Python functions, programs and dynamic systems."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from relsens.arrays import Array, Inputs
from relsens.caveats import Caveat


class LimitState(ABC):
    """The base class of limit states g(x, θ), vectorised over n points. Failure is g ≤ 0.

    A subclass implements `bind` and `value`, and `gradient` if it sets `exact_gradient`.

    Examples
    --------
    >>> import relsens as rs
    >>> isinstance(rs.example("linear").limit_state, rs.LimitState)
    True
    """

    continuous: bool = False
    """True when g is known not to jump and to be free of noise, so that the methods need not test for either."""

    exact_gradient: bool = False
    """True when `gradient` is implemented; otherwise finite differences stand in."""

    step: float = 1e-5
    """Relative step of those finite differences."""

    modes: tuple["LimitState", ...] = ()
    """The components of a system; empty for a single limit state."""

    mode_names: tuple[str, ...] = ()
    """A name for each of `modes`."""

    cut_sets: tuple[tuple[int, ...], ...] = ()
    """Indices into `modes`. The system fails when all modes of any one cut set fail."""

    @abstractmethod
    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        """Check against a problem's names, and return those that g depends on.

        `sizes` maps each variable to its length, or to None for a scalar. Raises `ProblemError`.
        It changes nothing, since problems share limit states.
        """

    @abstractmethod
    def value(self, inputs: Inputs) -> Array:
        """g at each point: shape (n,), or a scalar if no variable enters. NaN marks an undefined point."""

    def attempt(self, inputs: Inputs) -> Array:
        """As `value`, but NaN at a point where a user's function raises an error."""
        return self.value(inputs)

    def again(self, inputs: Inputs) -> Array:
        """As `attempt`, but a call of its own even if a store holds the output of an earlier one."""
        return self.attempt(inputs)

    def gradient(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array | float]:
        """∂g/∂name at each point, broadcastable to (n,), or to (n, size) for a vector."""
        raise NotImplementedError

    def is_affine(self, variables: Collection[str]) -> bool:
        """True when g is known to be linear in `variables`, but for a constant."""
        return False

    def objection(self, method: str) -> str | None:
        """Why the method of this name cannot work with g, as a sentence; None if it can."""
        return None

    def warnings(self, parameters: Mapping[str, float]) -> list[Caveat]:
        """Warnings about the model itself, which every result carries."""
        return []

    def mode_values(self, inputs: Inputs) -> Array:
        """The value of every mode, shape (modes, n). It calls no costly model at a point already evaluated."""
        return np.array(np.broadcast_arrays(*(mode.value(inputs) for mode in self.modes)))

    def remembered_modes(self, inputs: Inputs, count: int) -> Array:
        """`mode_values` as far as they are known without a call; NaN elsewhere."""
        return np.full((len(self.modes), count), np.nan)

    def evaluate_modes(self, inputs: Inputs, *, tolerant: bool) -> Array:
        """`mode_values` at new points; with `tolerant`, as `attempt` gives them."""
        return self.mode_values(inputs)

    def from_modes(self, modes: Array) -> Array:
        """g from the values of its modes."""
        return np.min([modes[list(cut)].max(axis=0) for cut in self.cut_sets], axis=0)


@dataclass(frozen=True)
class Level:
    """A cheaper approximation of a limit state, for the multilevel method.

    Parameters
    ----------
    limit_state : str, callable or LimitState
        The approximation, in the same variables and parameters.
    cost : float
        The cost of one call, as a share of that of the full limit state.

    Examples
    --------
    >>> Level("k*R - 0.99*S", cost=0.1).cost
    0.1
    """

    limit_state: "LimitState | str"
    cost: float
