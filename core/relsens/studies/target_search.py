"""The value of one parameter at which a sampled β meets its target, by safeguarded Newton steps.

1. Step from the trial nearest to the target, along its derivative (`_newton`).
2. A step stays short of the next trial in its direction, or else halves the way there. So the trials close in on
   the target if they enclose it, and on the highest or lowest β if they do not.
3. Where β has stopped moving, try values over many orders of magnitude before giving up (`_far_values`).
4. Stop once the last step would be exact to within the sampling error, and take it without another run.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from relsens.errors import ModelError, ProblemError
from relsens.result import Estimate, Result
from relsens.studies.design_runs import DesignRuns

MOST_TRIALS = 60
_GROWTH = 10.0  # the most by which one step multiplies or divides the value
_FAR_FACTORS = (2.0, 10.0, 1e3, 1e6)
_LAST_STEP = 0.05  # of β. A longer one would turn a biased derivative into a biased answer
_EXACT = 1e-5  # the error of β that is good enough for a method without sampling error
_STALLED = 0.005  # a gain in β that is not worth another run
_NARROW = 1e-4  # the relative width of a bracket across which β is taken to jump


class Point(NamedTuple):
    """One trial. Its `gap` is the target less β, and NaN if the problem or g is undefined there."""

    value: float
    gap: float
    slope: float = 0.0
    slope_error: float = 0.0
    beta: Estimate = Estimate(math.nan, math.nan)
    result: Result | None = None


class Root(NamedTuple):
    estimate: Estimate
    last: Point
    bend: float
    """|β''/β'|. It is infinite where β jumps across the target."""


@dataclass
class TargetSearch:
    runs: DesignRuns
    target: float
    lower: float
    upper: float

    def __post_init__(self) -> None:
        self.points: list[Point] = []
        self.refusal = ""
        """Why the latest undefined trial was so."""

    def find(self, start: float) -> Root | None:
        """None if no value was found. `nearest` is then the best trial."""
        self.points, far = [], self._far_values(start)
        value: float | None = start
        while value is not None and len(self.points) < MOST_TRIALS:
            self._try(value)
            bracket = self._bracket(start)
            point = min(bracket, key=lambda end: abs(end.gap)) if bracket else self.nearest
            if root := self._root(point, bracket):
                return root
            value = self._inside(point, bracket) if bracket else self._onwards(point)
            if value is None:
                value = next(
                    (item for item in far if all(item != known.value for known in self.points)), None
                )
        return None

    @property
    def nearest(self) -> Point:
        return min((point for point in self.points if not math.isnan(point.gap)), key=lambda p: abs(p.gap))

    def _try(self, value: float) -> None:
        try:
            (found,) = self.runs.at({self.runs.keys[0]: value})
        except (ProblemError, ModelError) as error:  # such as a negative standard deviation
            if not self.points:
                raise
            point, self.refusal = Point(value, math.nan), f"At {self.runs.keys[0]} = {value:.4g}: {error}"
        else:
            slope, slope_error = float(found.slopes[0]), float(found.slope_errors[0])
            point = Point(value, self.target - found.beta.value, slope, slope_error, found.beta, found.result)
        self.points = sorted([*self.points, point], key=lambda item: item.value)
        self.runs.steps += 1

    def _far_values(self, start: float) -> list[float]:
        if start:
            values = [start * factor**power for factor in _FAR_FACTORS for power in (1, -1)]
        else:
            values = [sign * factor / 2 for factor in _FAR_FACTORS for sign in (1, -1)]
        ends = [end for end in (self.lower, self.upper) if math.isfinite(end)]
        return [value for value in values if self.lower < value < self.upper] + ends

    def _bracket(self, start: float) -> tuple[Point, Point] | None:
        """The neighbouring trials on either side of the target that lie nearest to the start."""
        pairs = [pair for pair in pairwise(self.points) if pair[0].gap * pair[1].gap < 0]
        return min(pairs, key=lambda pair: min(abs(end.value - start) for end in pair), default=None)

    def _neighbour(self, point: Point) -> Point | None:
        """The nearest other trial that has a slope."""
        others = [other for other in self.points if other.value != point.value and other.slope]
        return min(others, key=lambda other: abs(other.value - point.value), default=None)

    def _newton(self, point: Point) -> float:
        """Newton's step in the power of the value in which β is straightest, judged by the last two slopes."""
        step, value = point.gap / point.slope, point.value
        if value == 0:
            return step
        share, other = step / value, self._neighbour(point)
        power = 1.0 if share > 0 else 0.0  # of the plain step and that in the logarithm, the shorter
        if other and other.value / value > 0 and other.slope / point.slope > 0:
            power = 1 + math.log(other.slope / point.slope) / math.log(other.value / value)
            power = min(max(power, -3.0), 3.0)
        if power > 0.5 and share < -3:  # too little of β is to be had on this side of zero
            return value + step
        if 1 + power * share <= 0:
            growth = math.copysign(math.inf, share)
        else:
            growth = math.log1p(power * share) / power if power else share
        return value * math.exp(min(max(growth, -math.log(_GROWTH)), math.log(_GROWTH)))

    def _inside(self, point: Point, bracket: tuple[Point, Point]) -> float:
        low, high = bracket[0].value, bracket[1].value
        value = self._newton(point) if point.slope else math.nan
        # A step to the far end of the bracket, where β is further from the target, would gain little.
        is_useful = low < value < high and abs(value - point.value) < 0.8 * (high - low)
        return value if is_useful else _middle(low, high)

    def _onwards(self, point: Point) -> float | None:
        """The next value while no trial has passed the target; None if β moves no further."""
        if not point.slope:
            return None
        value = min(max(self._newton(point), self.lower), self.upper)
        low, high = sorted((point.value, value))
        passed = [other.value for other in self.points if other is not point and low <= other.value <= high]
        if passed:
            value = _middle(point.value, min(passed, key=lambda other: abs(other - point.value)))
        gain = abs(point.slope * (value - point.value))
        return value if gain > min(_STALLED, abs(point.gap) / 10) else None

    def _root(self, point: Point, bracket: tuple[Point, Point] | None) -> Root | None:
        noise = 0.0 if math.isnan(point.beta.stderr) else point.beta.stderr
        if point.slope and abs(point.gap) <= max(_LAST_STEP, noise):
            step, bend = point.gap / point.slope, self._bend(point)
            truncation = bend * step**2 / 2
            is_close = bend * abs(step) < 0.2 and truncation * abs(point.slope) <= max(noise / 2, _EXACT)
            sampling = math.hypot(point.beta.stderr, step * point.slope_error) / abs(point.slope)
            stderr = math.hypot(sampling, truncation)
            # The error is that of the plain step. `_newton` may refine it, but must not cut it short at zero.
            plain = point.value + step
            value = min(max(self._newton(point), plain - truncation), plain + truncation)
            inside = min(max(value, self.lower), self.upper)
            if (is_close or abs(point.gap) <= noise) and abs(inside - value) <= truncation:
                return Root(Estimate(inside, stderr, point.beta.estimator, point.beta.dof), point, bend)
        if bracket:
            low, high = bracket[0].value, bracket[1].value
            size = max(abs(low), abs(high), _NARROW * (self.points[-1].value - self.points[0].value))
            slope = max(abs(end.slope) for end in bracket)
            if high - low <= _NARROW * size and slope * (high - low) < abs(point.gap) / 2:
                safe = min(bracket, key=lambda end: end.gap)
                return Root(Estimate(safe.value, high - low, "bisection"), safe, math.inf)
        return None

    def _bend(self, point: Point) -> float:
        """|β''/β'|, and at least what would double the slope over one unit of β."""
        least = abs(point.slope)
        if (other := self._neighbour(point)) is None:
            return max(least, 1 / abs(point.value)) if point.value else least
        change = abs(other.slope - point.slope) - 2 * math.hypot(other.slope_error, point.slope_error)
        return max(least, change / abs(point.slope * (other.value - point.value)))


def _middle(first: float, second: float) -> float:
    if first * second > 0:
        return math.copysign(math.sqrt(first * second), first)
    return (first + second) / 2
