"""The calls of the true model that a run has made."""

from dataclasses import dataclass, field

import numpy as np

from relsens.arrays import Array, Mask
from relsens.model.model import Model
from relsens.surrogates.pieces import CutSets, combine

_MOST_MODES = 32  # a larger system is learnt as one function


def cut_sets_of(model: Model) -> CutSets:
    state = model.limit_state
    return state.cut_sets if 1 < len(state.modes) <= _MOST_MODES else ((0,),)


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
    if not 1 < len(model.limit_state.modes) <= _MOST_MODES:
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
    """Why each was made: "start", "refine", "explore" or "examine"."""

    def __len__(self) -> int:
        return len(self.u)

    @property
    def g(self) -> Array:
        return combine(self.values, self.cut_sets)

    def made_to(self, purpose: str) -> Mask:
        return np.array(self.purposes) == purpose

    def joined(self, later: "Calls") -> "Calls":
        u, values = np.vstack([self.u, later.u]), np.hstack([self.values, later.values])
        return Calls(u, values, self.cut_sets, self.purposes + later.purposes)
