"""A problem with evidence or time, taken apart into an ordinary limit state and a likelihood."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, Indices, Inputs, even_points
from relsens.errors import ProblemError
from relsens.external.dispatch import Dispatch
from relsens.limit_states.base import LimitState
from relsens.limit_states.calling import described, select
from relsens.model.model import Model
from relsens.problem.evidence import Event, Evidence, Measurement
from relsens.problem.problem import Problem
from relsens.problem.timeline import PERIOD, Period
from relsens.updating.outputs import ReadOutputs, split_outputs

Item = TypeVar("Item", Event, Measurement)

_PROBES, _COSTLY_PROBES = 64, 6  # at which the evidence must be defined; the latter where each is a call
_STEP = 1e-5  # of differences of the evidence's formulas, in standard deviations


class _Reading(LimitState):
    """Gives a problem coordinates for the variables of the evidence too. It is never evaluated."""

    def __init__(self, names: frozenset[str]) -> None:
        self.names = names

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        return self.names

    def value(self, inputs: Inputs) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class Space:
    """Standard normal space, with the coordinates x that last and the coordinates s that each period draws anew.

    Without time there is one period, and x holds all coordinates.
    """

    model: Model
    """g in one period. The period is a variable of its problem."""
    evidence: Evidence
    periods: int
    lasting: Indices
    renewed: Indices
    clock: Indices
    """The coordinate of the period, or none if nothing depends on it."""
    read_outputs: ReadOutputs | None
    stated: Problem
    names_in_g: frozenset[str]

    @classmethod
    def of(cls, problem: Problem, dispatch: Dispatch) -> "Space":
        timeline, variables = problem.timeline, dict(problem.variables)
        if timeline is not None:
            variables |= {name: variables[name].redrawn() for name in timeline.renewed}
            variables[PERIOD] = Period(timeline.periods)
        plain = problem.replace(variables=variables, given=(), time=None, levels=())
        called = dispatch.model_of(plain)
        state, read_outputs = split_outputs(plain, called, problem.evidence.outputs, dispatch)
        ordinary = plain.replace(limit_state=_Reading(problem.used))
        transform, columns = ordinary.transform, np.arange(ordinary.dimension)

        def columns_of(names: Sequence[str]) -> Indices:
            own = (columns[transform.columns[name]] for name in names if name in transform.columns)
            return np.concatenate([columns[:0], *own])

        renewed = columns_of(timeline.renewed if timeline else ())
        clock = columns_of([PERIOD] if timeline else ())
        lasting = np.setdiff1d(columns, [*renewed, *clock])
        model, periods = Model(ordinary, state, called.counter), timeline.periods if timeline else 1
        return cls(
            model, problem.evidence, periods, lasting, renewed, clock, read_outputs, problem, plain.used
        )

    def points(self, x: Array, s: Array | float = 0.0, period: Array | float = 1) -> Array:
        """Points of the model's standard normal space."""
        u = np.empty((len(x), self.model.dimension), order="F")
        u[:, self.lasting], u[:, self.renewed] = x, s
        u[:, self.clock] = np.reshape(ndtri((period - 0.5) / self.periods), (-1, 1))
        return u

    def in_period(self, period: int) -> Model:
        """g with the period as a design parameter, and so without the `clock` among its coordinates."""
        problem, model = self.model.problem, self.model
        if not len(self.clock):
            return model
        variables = {name: item for name, item in problem.variables.items() if name != PERIOD}
        fixed = problem.replace(variables=variables, parameters={**problem.parameters, PERIOD: period})
        model.counter.switches.pop(model.limit_state, None)  # those of another period
        return Model(fixed, model.limit_state, model.counter)

    # The evidence.

    @property
    def has_likelihood(self) -> bool:
        """Whether there are events or measurements. Survival is no part of the likelihood, since it needs g."""
        return bool(self.evidence.events or self.evidence.measurements)

    @property
    def is_costly(self) -> bool:
        """Whether each look at the evidence is a call of the model."""
        return bool(self.evidence.outputs)

    def observing(self, items: Sequence[Item], inputs: Inputs) -> Iterator[tuple[Item, Inputs]]:
        """Each item with the inputs of its formulas, which include any outputs of the model at its time."""
        by_time: dict[float | None, Inputs] = {}
        for item in items:
            if self.read_outputs is None or item.formula.names.isdisjoint(self.evidence.outputs):
                yield item, inputs
                continue
            if (at := None if item.at is None else float(item.at(inputs))) not in by_time:
                count = max(len(value) for value in inputs.values() if isinstance(value, np.ndarray))
                timed = inputs if at is None else {**inputs, PERIOD: np.full(count, at)}
                by_time[at] = {**inputs, **self.read_outputs(timed, count)}
            yield item, by_time[at]

    def residuals(self, x: Array) -> Array:
        """The error that each measurement would have had, over its std: shape (n, measurements)."""
        found = self.observing(self.evidence.measurements, self.model.inputs(self.points(x)))
        return np.column_stack([np.broadcast_to(_residual(*pair), len(x)) for pair in found])

    @np.errstate(all="ignore")
    def log_likelihood(self, x: Array, model: Model | None = None) -> Array:
        """Up to a constant, for `model`'s parameters. It is −∞ where an event does not hold or is undefined."""
        total = np.zeros(len(x))
        if not (self.has_likelihood and len(x)):
            return total
        items: list[Any] = [*self.evidence.events, *self.evidence.measurements]
        for item, inputs in self.observing(items, (model or self.model).inputs(self.points(x))):
            is_event = isinstance(item, Event)
            total += np.log(item.formula(inputs)) if is_event else -0.5 * _residual(item, inputs) ** 2
        return np.where(np.isnan(total), -np.inf, total)

    @cached_property
    def observed(self) -> Indices:
        """The places in x on which the evidence may depend."""
        transform = self.model.problem.transform
        if self.is_costly or not transform.independent:
            return np.arange(len(self.lasting))
        is_read = np.zeros(self.model.dimension, dtype=bool)
        for name in self.evidence.names.intersection(transform.columns):
            is_read[transform.columns[name]] = True
        return np.flatnonzero(is_read[self.lasting])

    def jacobian(self, function: Callable[[Array], Array], x: Array) -> Array:
        """Of a function of the evidence at one point, by central differences: shape (values, len(x))."""
        step = self.model.step if self.is_costly else _STEP
        moves = np.zeros((len(self.observed), len(x)))
        moves[np.arange(len(moves)), self.observed] = step
        above, below = np.split(function(np.vstack([x + moves, x - moves])).reshape(2 * len(moves), -1), 2)
        jacobian = np.zeros((above.shape[1], len(x)))
        with np.errstate(invalid="ignore"):
            jacobian[:, self.observed] = np.nan_to_num((above - below).T / (2 * step), posinf=0, neginf=0)
        return jacobian

    def check_evidence(self) -> None:
        """Raise if the evidence is undefined in the bulk, or if an output that it reads differs between periods."""
        items: list[Any] = [*self.evidence.events, *self.evidence.measurements]
        if not items:
            return
        x = ndtri(even_points(_COSTLY_PROBES if self.is_costly else _PROBES, len(self.lasting)))
        inputs = self.model.inputs(self.points(x))
        for item, own in (found := list(self.observing(items, inputs))):
            if (undefined := np.isnan(item.formula(own))).any():
                point = described(select(inputs, int(np.argmax(undefined))))
                raise ProblemError(
                    f"The evidence is undefined (NaN), or the model gave no output for it, at {point}. "
                    "Bound the variables, or say what holds there with where().",
                    "given",
                )
        if self.is_costly and self.periods > 1:
            later = self.observing(items, self.model.inputs(self.points(x, 1.0, self.periods)))
            for (_, first), (_, second) in zip(found, later, strict=True):
                for name in self.evidence.outputs.intersection(first):
                    if np.abs(first[name] - second[name]).max() > 1e-3 * np.ptp(first[name]):
                        raise ProblemError(
                            f"The output {name} differs between periods. Say when it was observed, as in "
                            "at = 30, and let it depend on no renewed variable.",
                            "given",
                        )

    # The keys.

    def has_score(self, key: str, *, renewed: bool) -> bool:
        """Whether the score function is valid for `key`, which then moves either lasting or `renewed` variables."""
        transform, timeline = self.model.problem.transform, self.stated.timeline
        if key not in self.model.score_keys:
            return False
        if timeline is None:
            return not renewed
        names = {name for name, _ in transform.moves[key]} or transform.coupling.moved_by(key)
        if not renewed:
            return names.isdisjoint(timeline.changing(transform.rules))
        variables = self.stated.variables
        return all(
            name in timeline.renewed and variables[name].redrawn() is variables[name] for name in names
        )

    def moves_any(self, key: str, names: Collection[str]) -> bool:
        """Whether `key` is among `names`, or moves one of those variables."""
        return key in names or not self.model.problem.transform.variables_behind(key).isdisjoint(names)

    def moves_evidence(self, key: str, items: Sequence[Event | Measurement]) -> bool:
        names = set().union(*(item.names for item in items))
        return self.moves_any(key, names | self.names_in_g if names & self.evidence.outputs else names)


def _residual(item: Measurement, inputs: Inputs) -> Array:
    return (item.formula(inputs) - item.value(inputs)) / item.std(inputs)
