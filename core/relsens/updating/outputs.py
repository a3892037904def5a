"""The named outputs of a Python function or a program, on which there may be evidence."""

from collections.abc import Callable, Collection, Mapping

from relsens.arrays import Array, Inputs
from relsens.errors import ProblemError, suggestion
from relsens.external.dispatch import Dispatch
from relsens.external.program import Program
from relsens.formatting import listed
from relsens.limit_states.base import LimitState
from relsens.model.model import Model
from relsens.problem.problem import Problem

ReadOutputs = Callable[[Inputs, int], Mapping[str, Array]]
"""The outputs by name at so many points, with NaN where a call fails. The calls are counted."""


class OtherEntries(LimitState):
    """g of a function that returns a dict, some of whose entries are outputs. The others are modes in series."""

    def __init__(self, function: LimitState, outputs: Collection[str]) -> None:
        self.function, self.step = function, function.step
        self.names = [name for name in function.mode_names if name not in outputs]
        self._rows = [function.mode_names.index(name) for name in self.names]

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        return self.function.bind(sizes, parameters)

    def value(self, inputs: Inputs) -> Array:
        return self.function.evaluate_modes(inputs, tolerant=False)[self._rows].min(axis=0)

    def attempt(self, inputs: Inputs) -> Array:
        return self.function.evaluate_modes(inputs, tolerant=True)[self._rows].min(axis=0)


def split_outputs(
    problem: Problem, model: Model, names: Collection[str], dispatch: Dispatch
) -> tuple[LimitState, ReadOutputs | None]:
    """g alone, and what reads the outputs `names`. `model` is the one that `dispatch` made of `problem`."""
    state = model.limit_state
    if not names:
        return state, None
    program = problem.limit_state if isinstance(problem.limit_state, Program) else None
    offered = ("output",) if program else state.mode_names
    for name in sorted(set(names) - set(offered)):
        hint = suggestion(name, [*offered, *problem.variables, *problem.parameters]) or (
            " A program's one output is called output."
            if program
            else f' For an output, let the function return {{"g": ..., "{name}": ...}}.'
        )
        raise ProblemError(
            f"The evidence uses {name!r}, which is no variable, parameter or output.{hint}", "given"
        )
    source = dispatch.wrap(problem.replace(limit_state=program.bare())).limit_state if program else state

    def read(inputs: Inputs, count: int) -> Mapping[str, Array]:
        model.counter.spend(count)
        values = [source.attempt(inputs)] if program else source.evaluate_modes(inputs, tolerant=True)
        return {name: own for name, own in zip(offered, values, strict=True) if name in names}

    if program:
        return state, read
    if set(offered) <= set(names):
        raise ProblemError(
            f"The evidence reads all that the function returns ({listed(offered)}), which leaves no limit state. "
            'Return g under a name of its own, as in {"g": ..., "deflection": ...}.',
            "given",
        )
    return OtherEntries(state, names), read
