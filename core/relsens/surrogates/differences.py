"""Measure ∂G/∂θ for the design parameters, by repeating a few calls with one parameter moved."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace

import numpy as np

from relsens.arrays import Array
from relsens.base import Progress
from relsens.errors import ProblemError
from relsens.model.model import Model
from relsens.surrogates.calls import mode_values
from relsens.surrogates.rates import Differences, Regression
from relsens.surrogates.survey import MOST_REPEATS, Survey

_FIRST_STEP = 0.003  # of the parameter's size
_LONGEST_STEP = 0.1  # a longer one could leave the range in which the model makes sense
_ATTEMPTS = 6  # at finding a step that is neither lost in noise nor too long
_LONG_CHANGE = 0.3  # in standard deviations of g, what a step across a ripple aims at
_FEWEST_LONG = 10  # such steps, for which it pays to drop the short ones


def design_keys(model: Model) -> list[str]:
    """The keys whose effect only further calls can show.

    These are the parameters that g itself takes, and those that move a constant or one of two fully
    correlated variables: no call of the learning has varied that by itself.
    """
    transform = model.problem.transform
    free = set(transform.variables) - {leader for leader, _ in transform.ties.values()}
    return [
        key
        for key in model.keys
        if key in model.problem.used
        or (key not in model.score_keys and not transform.variables_behind(key) <= free)
    ]


def reserve(model: Model, pieces: int, max_calls: int) -> int:
    """The calls to keep back for the differences: up to a third, or half to give each parameter two."""
    count = len(design_keys(model))
    wanted = bool(count) + count * max(4, 3 * pieces, min(max_calls // 10, MOST_REPEATS))
    return min(wanted, max(max_calls // 3, min(2 * count, max_calls // 2)))


@dataclass
class Measured:
    """What the differences gave."""

    regressions: dict[str, dict[int, Regression]] = field(default_factory=dict)
    unmeasured: list[str] = field(default_factory=list)
    """The parameters for which part of the surface has no difference."""
    without_effect: list[str] = field(default_factory=list)
    """Those that left g exactly as it was."""
    kinked: list[str] = field(default_factory=list)
    """Those for which a step up and a step down gave different rates."""


class _Parameter:
    """The differences for one design parameter."""

    def __init__(self, model: Model, key: str, survey: Survey) -> None:
        self.model, self.key, self.survey = model, key, survey
        self.value = model.problem.values[key]
        self.step = _FIRST_STEP * (abs(self.value) or 1.0)
        self.rows: list[int] = []
        self.steps: list[float] = []
        self.changes = np.empty((len(survey.surrogate.processes), 0))
        self.is_kinked = self._has_lengthened = False

    def _changes(self, rows: list[int], step: float) -> Array:
        """The change of each piece over the step, or NaN where a call does not show it."""
        survey = self.survey
        try:
            values = mode_values(self.model, survey.calls.u[rows], (self.key, self.value + step))
        except ProblemError:  # the parameter is at the end of its range
            return np.full((len(self.changes), len(rows)), np.nan)
        with np.errstate(invalid="ignore"):
            changes = (survey.calls.read(values) - survey.calls.values[:, rows])[survey.surrogate.mode_of]
        return np.where(survey.usable[:, rows] & np.isfinite(changes), changes, np.nan)

    def _keep(self, rows: list[int], step: float, changes: Array) -> None:
        self.rows, self.steps = self.rows + rows, self.steps + [step] * len(rows)
        self.changes = np.hstack([self.changes, changes])

    def start(self, count: int, calls: int) -> None:
        """Take the first `count` differences, with up to `calls` calls to find a step that suits.

        The size of θ does not give the step: θ = 1e-9 may be a factor, which needs a far smaller step, or an
        offset, which needs a far larger one.
        """
        survey, last_call = self.survey, self.model.calls + calls
        longest = _LONGEST_STEP * abs(self.value) or math.inf
        shortest, growth = (
            (0.01, 1) if survey.is_exact else (0.1, 10)
        )  # long steps are needed only against noise
        rows = survey.next_rows([], min(count if self.value else survey.fewest, calls))
        for attempt in range(_ATTEMPTS):
            changes = self._changes(rows, self.step)
            sizes = np.abs(changes / survey.surrogate.slopes)[list(survey.shares)] / survey.wanted_change
            size = float(np.float32(min(np.nanmax(sizes), 1e3))) if np.isfinite(sizes).any() else math.nan
            step = -0.1 * self.step if math.isnan(size) else self.step / max(size, 1e-3)
            if size == 0 and attempt and longest < 1e-4:  # an offset that is lost in rounding
                longest, step = math.inf, _FIRST_STEP
            step = math.copysign(min(abs(step), longest), step)
            is_last = attempt == _ATTEMPTS - 1 or self.model.calls + survey.fewest > last_call
            if shortest < size < 10 or step == self.step or is_last:
                self._keep(rows, self.step, changes)
                self.step = math.copysign(min(abs(step), growth * abs(self.step)), self.step)
                return
            rows, self.step = rows[: survey.fewest], step

    def measure(self, count: int) -> None:
        """Steps go up and down in turn, so that their errors from curvature cancel.

        The first reversal repeats the call that changed most, to see whether both directions agree.
        """
        self.step = -self.step
        if self.has_reversed or self._has_lengthened:
            rows = self.survey.next_rows(self.rows, count)
            self._keep(rows, self.step, self._changes(rows, self.step))
            return
        sizes = np.nan_to_num(np.abs(self.changes / self.survey.surrogate.slopes))
        first, index = map(int, np.unravel_index(np.argmax(sizes.T), sizes.T.shape))
        rows = [self.rows[first], *self.survey.next_rows(self.rows, count - 1)]
        self._keep(rows, self.step, self._changes(rows, self.step))
        self.is_kinked = self._disagree(index, [first, -len(rows)])

    def lengthen_for_ripple(self, calls: float) -> None:
        """Start again with long steps, if the rates scatter from call to call and enough `calls` are left.

        A maximum over time steps ripples as a period changes. Long steps give the slope beneath the ripple.
        """
        if self._has_lengthened or not self.value or calls < _FEWEST_LONG:
            return
        if any(item.has_ripple for item in self.regressions().values()):
            rates = np.abs(self.changes / self.steps / self.survey.surrogate.slopes)[list(self.survey.shares)]
            step = min(_LONGEST_STEP * abs(self.value), _LONG_CHANGE / float(np.float32(np.nanmean(rates))))
            self._has_lengthened = True
            if step > 3 * abs(self.step):
                self.rows, self.steps, self.changes, self.step = [], [], self.changes[:, :0], step

    def _disagree(self, index: int, pair: list[int]) -> bool:
        """Whether two differences of a piece at one call are further apart than curvature and noise explain."""
        survey, steps = self.survey, np.array(self.steps)[pair]
        rates = self.changes[index, pair] / steps
        g = survey.calls.values[survey.surrogate.mode_of[index], [self.rows[pair[0]]]]
        noise = survey.noise(index, g)[0] / np.abs(steps).min()
        return bool(abs(rates[0] - rates[1]) > 0.3 * np.abs(rates).max() + 6 * noise)

    @property
    def has_reversed(self) -> bool:
        return len(set(np.sign(self.steps))) > 1

    @property
    def can_go_on(self) -> bool:
        if not self.has_reversed:
            return bool(self.rows) or self._has_lengthened
        return len(self.rows) < MOST_REPEATS + 3 * self.survey.fewest and bool(
            self.survey.next_rows(self.rows, 1)
        )

    def regressions(self) -> dict[int, Regression]:
        survey, found = self.survey, {}
        for index in survey.shares:
            if (known := np.isfinite(self.changes[index])).any():
                rows, steps, changes = (
                    np.array(self.rows)[known],
                    np.array(self.steps)[known],
                    self.changes[index, known],
                )
                g = survey.calls.values[survey.surrogate.mode_of[index], rows]
                noise, slope = survey.noise(index, g) / np.abs(steps), survey.surrogate.slopes[index]
                bends = np.sign(steps) * (np.abs(changes) / slope + 1e-9)
                relative = (steps / (abs(self.value) or math.inf)).clip(-_LONGEST_STEP, _LONGEST_STEP)
                measured = Differences(
                    survey.x[rows], changes / steps, noise * changes.any(), bends, relative, g / slope
                )
                found[index] = Regression(survey.bases[index], measured)
        return found

    def error(self) -> float:
        """The coefficient of variation that the rates give the derivative."""
        survey, regressions = self.survey, self.regressions()
        # Until the steps have gone both ways, the curvature of g in the parameter is unknown.
        if len(regressions) < len(survey.shares) or len(self.rows) < 3 or not self.has_reversed:
            return math.inf
        if not np.nan_to_num(self.changes).any():
            return 0.0
        weights = np.array(
            [survey.shares[index] / survey.surrogate.slopes[index, 0] for index in regressions]
        )
        errors, sizes = np.array([item.error(survey.rng) for item in regressions.values()]).T
        return float(np.linalg.norm(weights * errors) / (weights @ sizes))


def measure_rates(
    model: Model, survey: Survey, cov: float, batch: int, progress: Progress
) -> Generator[Progress, None, Measured]:
    """Take differences until they add about `cov` to each derivative's error, or the calls run out."""
    keys, measured = design_keys(model), Measured()
    parameters = [_Parameter(model, key, survey) for key in keys] if survey.shares else []
    if parameters and model.calls_left > 4 * len(parameters):
        survey.probe_noise(model)
    for place, parameter in enumerate(parameters):
        if calls := math.ceil(model.calls_left / (len(keys) - place)):
            yield replace(progress, stage=f"Differences for {parameter.key}")
            parameter.start(min(max(batch, 2 * survey.fewest), max(calls - 1, survey.fewest)), calls)
    for _ in range(MOST_REPEATS):
        errors = {item: item.error() for item in parameters if item.can_go_on}
        wanting = [item for item in errors if errors[item] > cov]
        if not wanting or model.calls_left < 1:
            break
        for parameter in sorted(wanting, key=errors.__getitem__, reverse=True):
            if count := int(min(max(2, model.calls_left // len(wanting)), batch, model.calls_left)):
                yield replace(progress, stage=f"Differences for {parameter.key}")
                parameter.lengthen_for_ripple(model.calls_left / len(wanting))
                parameter.measure(count)
    measured.unmeasured = [] if parameters else keys
    for parameter in parameters:
        regressions = parameter.regressions()
        if sum(survey.shares[index] for index in regressions) < 0.98:
            measured.unmeasured.append(parameter.key)
        elif not np.nan_to_num(parameter.changes).any():
            measured.without_effect.append(parameter.key)
        if parameter.is_kinked:
            measured.kinked.append(parameter.key)
        if regressions:
            measured.regressions[parameter.key] = regressions
    return measured
