"""A Python function or a program as one run calls it: examined, stored, and spread over the workers."""

import itertools
import math
from collections.abc import Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relsens.arrays import Array, Indices, Inputs
from relsens.errors import ModelError
from relsens.external.program import Program
from relsens.external.workers import Batch, Workers
from relsens.limit_states.base import LimitState
from relsens.limit_states.calling import (
    MIXES,
    Caller,
    Form,
    Outputs,
    described,
    differs_alone,
    point_count,
    select,
    stacked,
)
from relsens.limit_states.function import Function
from relsens.limit_states.returned_modes import ModeMemory, ReturnedMode
from relsens.model.counter import Counter
from relsens.model.model import Model
from relsens.store.store import has_failed, point_keys

if TYPE_CHECKING:
    from relsens.external.dispatch import Dispatch


class Dispatched(LimitState):
    """A function as one run calls it. Outputs come from the store where it has them, else from the workers."""

    def __init__(self, model: Function, dispatch: "Dispatch", bare: Model) -> None:
        self.model, self.dispatch = model, dispatch
        self.continuous, self.exact_gradient, self.step = model.continuous, model.exact_gradient, model.step
        self.stored = None if dispatch.store is None else dispatch.store.of(model)
        self.store_notes = [] if self.stored is None else self.stored.notes()
        self.form: Form = "arrays" if model.vectorized else "floats"
        self.reason = self.first_error = ""
        self.examination_calls = 0
        self._workers: dict[Caller, Workers] = {}
        self._memory = ModeMemory()
        self._largest_batch: tuple[int, Inputs, Array, float] | None = None
        self._patience: float = 3 if bare.problem.on_error == "stop" else 30
        if not isinstance(model, Program):
            self._examine(bare)

    def _examine(self, bare: Model) -> None:
        # A batch as long as a vector would hide a function that takes one axis for the other.
        sizes = {marginal.size for marginal in bare.problem.variables.values()}
        count = next(count for count in itertools.count(3) if count not in sizes)
        probes = self.model.arguments(bare.inputs(bare.probes(count)))
        as_one_point = {
            name: item[None] if isinstance(item, np.ndarray) else item for name, item in probes.items()
        }
        verdict = self._outputs("examination", as_one_point, tolerant=False)[0]
        self.examination_calls = verdict["calls"]
        self._patience = math.inf if verdict["worked"] else self._patience
        self._adopt(verdict["form"], verdict["reason"])
        if len(names := tuple(verdict["modes"])) > 1:
            self.mode_names, self.exact_gradient = names, False
            self.modes = tuple(ReturnedMode(self, index) for index in range(len(names)))
            self.cut_sets = tuple((index,) for index in range(len(names)))

    def _adopt(self, form: Form, reason: str) -> None:
        if self.model.vectorized:
            self.form = self.model.form = form
            self.reason = reason
        if reason == MIXES and self.stored is not None:  # what the store holds from whole batches is wrong
            self.stored = self.stored.variant("alone")

    def finds_mixing(self, counter: Counter) -> bool:
        """The examination saw only the bulk, and a function may mix its batch in the tail alone."""
        if self._largest_batch is None or self.form != "arrays" or counter.calls_left < 4:
            return False
        _, inputs, g, spread = self._largest_batch

        def alone(row: int) -> float:
            counter.add(calls=1)
            return Outputs.from_plain(
                self._outputs("alone", select(inputs, slice(row, row + 1)), True)
            ).lowest[0]

        if not any(differs_alone(g[row], partial(alone, row), spread) for row in range(len(g))):
            return False
        self._adopt("rows", MIXES)
        return True

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        return self.model.bind(sizes, parameters)

    def value(self, inputs: Inputs) -> Array:
        return self._values(inputs, tolerant=False).lowest

    def attempt(self, inputs: Inputs) -> Array:
        return self._values(inputs, tolerant=True).lowest

    def again(self, inputs: Inputs) -> Array:
        if self._is_direct:
            return self.attempt(inputs)
        return Outputs.from_plain(self._outputs("again", inputs, True)).lowest

    def evaluate_modes(self, inputs: Inputs, *, tolerant: bool) -> Array:
        return self._values(inputs, tolerant=tolerant).g

    def mode_values(self, inputs: Inputs) -> Array:
        own = self.model.arguments(inputs)
        return self._memory.recall(own, point_count(inputs), partial(self.evaluate_modes, tolerant=True))

    def remembered_modes(self, inputs: Inputs, count: int) -> Array:
        unknown = super().remembered_modes
        return self._memory.recall(
            self.model.arguments(inputs), count, lambda own: unknown(own, point_count(own))
        )

    def gradient(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array | float]:
        if self._is_direct:
            return Caller(self.model, self.form).gradient(inputs)
        return stacked(self._outputs("gradient", inputs, tolerant=False))

    @property
    def _is_direct(self) -> bool:
        dispatch = self.dispatch
        has_means = dispatch.executor is not None or dispatch.store is not None
        return not dispatch.is_open or (self.form == "arrays" and not has_means)

    def _values(self, inputs: Inputs, *, tolerant: bool) -> Outputs:
        if self._is_direct:
            found = Caller(self.model, self.form, tolerant).values(inputs)
            self._note_errors(list(found.errors.values()), found.g.shape[1], inputs)
        else:
            found = Outputs.from_plain(self._outputs("value", inputs, tolerant))
        if self.modes:
            found = found._replace(g=self._in_order(found))
            self._memory.add(self.model.arguments(inputs), found.g)
        if self.form == "arrays" and found.g.shape[1] > (self._largest_batch or (8,))[0]:
            self._keep_for_second_look(inputs, found.lowest)
        return found

    def _in_order(self, found: Outputs) -> Array:
        if len(found.errors) == found.g.shape[1]:
            return np.full((len(self.modes), len(found.errors)), np.nan)
        if sorted(found.names) != sorted(self.mode_names):
            raise ModelError("The limit state must return the same failure modes every time.", "limit_state")
        return found.g[[found.names.index(name) for name in self.mode_names]]

    def _keep_for_second_look(self, inputs: Inputs, g: Array) -> None:
        if len(finite := np.flatnonzero(np.isfinite(g))):
            rows = finite[[np.argmin(np.abs(g[finite])), np.argmax(g[finite])]]
            spread = float(np.abs(g[finite[:64]] - g[finite[0]]).mean())
            self._largest_batch = len(g), select(inputs, rows), g[rows], spread

    def _note_errors(self, errors: list[str], calls: int, inputs: Inputs) -> None:
        """Keep the first error, and end a run in which no call ever works."""
        self.first_error = self.first_error or next(iter(errors), "")
        self._patience = self._patience - calls if len(errors) == calls else math.inf
        if self._patience <= 0:
            raise ModelError(
                f"{self.model.subject} failed in every call so far, for example at "
                f"{described(select(inputs, 0))}. {self.first_error}",
                "limit_state",
            )

    def _outputs(self, task: str, inputs: Inputs, tolerant: bool) -> list[Any]:
        dispatch, store = self.dispatch, self.stored
        count, inputs = point_count(inputs), self.model.arguments(inputs)
        keys = [] if store is None else self._keys(task, inputs, count)
        outputs = [None] * count if store is None else store.find(keys, failures=tolerant)
        missing = np.flatnonzero([output is None for output in outputs])
        is_counted = task in ("value", "gradient")
        if is_counted and len(missing) < count:
            dispatch.reused, self._patience = dispatch.reused + count - len(missing), math.inf
            failures = [output for output in outputs if has_failed(output)]
            dispatch.reused_failures += len(failures)
            self._note_errors([item for item in failures if isinstance(item, str)], count, inputs)

        def receive(rows: Indices, found: list[Any]) -> None:
            for row, output in zip(rows, found, strict=True):
                outputs[row] = output
            if store is not None and (task != "examination" or found[0]["worked"]):
                store.add([keys[row] for row in rows], found)
            if is_counted:
                dispatch.made += len(rows)
                self._note_errors([item for item in found if isinstance(item, str)], len(rows), inputs)

        caller = Caller(self.model, self.form, tolerant)
        if caller not in self._workers:
            self._workers[caller] = Workers(caller, store)
        self._workers[caller].run(dispatch.executor, Batch(task, inputs, missing, receive, dispatch.beat))
        return outputs

    def _keys(self, task: str, inputs: Inputs, count: int) -> list[bytes]:
        if task != "examination":
            return point_keys(task, inputs, count)
        flat = {name: np.reshape(item, (1, -1)) for name, item in inputs.items()}
        return point_keys(f"{task} as {self.form}", flat, count)
