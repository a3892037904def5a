"""The calls of the true model that a run has made."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from relsens.arrays import Array, Indices, Mask
from relsens.model.model import Model
from relsens.surrogates.pieces import CutSets, combine

MOST_MODES = 32  # a larger system is learnt as one function


def cut_sets_of(model: Model) -> CutSets:
    state = model.limit_state
    return state.cut_sets if 1 < len(state.modes) <= MOST_MODES else ((0,),)


def mode_values(model: Model, u: Array, moved: tuple[str, float] | None = None) -> Array:
    """Call the model, perhaps with one parameter `moved` to another value.

    Returns shape (modes, n), with NaN or ±inf for all modes where a call gave no value.
    """
    if skips := model.problem.on_error == "skip":  # a surrogate needs no substitute for a failed call
        model = Model(model.problem.replace(on_error="stop"), model.limit_state, model.counter)
    model = model if moved is None else model.moved(*moved)
    g = model.values(u, allow_nan=True)
    if skips:
        model.counter.add(failed_calls=int(np.isnan(g).sum()))
    if not 1 < len(model.limit_state.modes) <= MOST_MODES:
        return g[None]
    values, finite = np.tile(g, (len(model.limit_state.modes), 1)), np.isfinite(g)
    if finite.any():
        values[:, finite] = model.limit_state.mode_values(model.inputs(u[finite]))
    return values


@dataclass(frozen=True, eq=False)
class Calls:
    """Points of standard normal space in the order of their calls, and the value of each mode there."""

    u: Array
    values: Array
    """Shape (modes, n)."""
    cut_sets: CutSets
    purposes: tuple[str, ...] = field(default=())
    """Why each was made: "table" (for a finished run), "start", "refine", "explore", "examine" or "close in"."""
    table_x: Array | None = None
    """The surrogate's inputs at the first calls, if those are finished runs, which no point u may give exactly."""

    @classmethod
    def made(cls, model: Model, u: Array, purpose: str) -> "Calls":
        """Call the model at `u`."""
        return cls(u, mode_values(model, u), cut_sets_of(model), (purpose,) * len(u))

    def __len__(self) -> int:
        return len(self.u)

    @property
    def g(self) -> Array:
        return combine(self.values, self.cut_sets)

    @property
    def are_flat(self) -> bool:
        """Whether all calls gave the same g."""
        g = self.g
        return len(np.unique(g[~np.isnan(g)])) == 1

    @cached_property
    def readings(self) -> Array:
        """`values` as a surrogate takes them."""
        return self.read(self.values)

    def read(self, values: Array) -> Array:
        """The `values` of the modes, with ±inf for a constant that only stands for a verdict."""
        return np.where(values == self._stand_ins, np.where(values > 0, np.inf, -np.inf), values)

    @cached_property
    def _stand_ins(self) -> Array:
        return np.array([[_stand_in(self.u, values)] for values in self.values])

    def made_to(self, purpose: str) -> Mask:
        return np.array(self.purposes) == purpose

    def joined(self, later: "Calls") -> "Calls":
        u, values = np.vstack([self.u, later.u]), np.hstack([self.values, later.values])
        return Calls(u, values, self.cut_sets, self.purposes + later.purposes, self.table_x)

    def take(self, rows: Indices) -> "Calls":
        """Some of the calls, which are either all finished runs or none."""
        purposes, x = tuple(self.purposes[row] for row in rows), self.table_x
        return Calls(self.u[rows], self.values[:, rows], self.cut_sets, purposes, x if x is None else x[rows])


def _stand_in(u: Array, values: Array) -> float:
    """The constant that a model returns in place of a value, such as −999 if its solver fails; else NaN.

    It is the lowest value, if that means failure and recurs. A model that only passes or fails has two constants,
    of which the rarer is taken.
    """
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(levels) == 2 and levels[0] <= 0 < levels[1] and counts.max() >= 3:
        return float(levels[np.argmin(counts)])
    if len(levels) > 3 and levels[0] <= 0 and len(np.unique(u[values == levels[0]], axis=0)) > 1:
        return float(levels[0])
    return np.nan
