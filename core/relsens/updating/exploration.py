"""Where the events hold, and where the structure also fails: searches on ordinary limit states.

Each frame turns g in one period, and the margins of the events, into a parallel system in standard normal space.
Subset simulation explores that system with the period as one more variable. The search for design points then runs
at a few periods, and follows up what subset simulation found.
"""

import contextlib
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import log_ndtr, ndtr

from relsens.arrays import Array, Inputs, norm
from relsens.base import Progress
from relsens.distributions.families import Normal
from relsens.errors import BudgetSpent, SearchError
from relsens.limit_states.base import LimitState
from relsens.methods.subset import subset_levels
from relsens.model.counter import Counter
from relsens.model.model import Model
from relsens.problem.evidence import Event
from relsens.problem.problem import Problem
from relsens.search.design_points import STARTS, find_design_points
from relsens.search.switches import smooth_regions
from relsens.updating.frames import Frame
from relsens.updating.space import Space

_FEWEST_CALLS = 1000  # with fewer, subset simulation would leave too little for the design points
_EXPLORERS = 400  # points on a level of subset simulation
_CALLS_PER_EXPLORER = 20  # so that ten levels take half of the calls for exploring
_LEVEL_PROBABILITY, _MOST_LEVELS = 0.15, 30  # reaches 1e-25
_MOST_MARGINS = 12  # more are searched as one limit state
# Design points in one period. One whose β² is larger by 25 holds a few millionths of Pf.
_MOST_POINTS, _NEGLIGIBLE = 32, 25.0
_FAR_SPREADS, _BISECTIONS = (1.5, 3.5), 8
# A random ray meets a region this much farther out than its design point.
_FAR_REACH, _MOST_FAR_CENTRES = 2.5, 4
_SPREAD_PERIODS, _LIKELY_PERIODS = 4, 2


@dataclass(frozen=True)
class Centre:
    """A point to sample around."""

    frame: Frame
    y: Array
    """Its lasting coordinates, before `frame.bent`."""
    s: Array
    period: int
    log_mass: float
    """The logarithm of its probability, to first order."""


@dataclass
class Explored:
    centres: list[Centre] = field(default_factory=list)
    clouds: list[tuple[Frame, Array]] = field(default_factory=list)
    """The lasting coordinates of the points that subset simulation ended with, in their frame."""
    is_complete: bool = True
    """False if the budget cut the search short."""

    @property
    def has_several_regions(self) -> bool:
        """Whether any period has more than one centre."""
        return len({centre.period for centre in self.centres}) < len(self.centres)


class _Part(LimitState):
    """A function of the frame's coordinates as a limit state. A search takes NaN as far from failure."""

    exact_gradient = True

    def __init__(self, values: Callable[[Array], Array], slopes: Callable[[Array], Array]) -> None:
        self._values, self._slopes = values, slopes

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        return frozenset(sizes)

    def value(self, inputs: Inputs) -> Array:
        return np.fmin(self._values(np.asarray(inputs["v"])), np.inf)

    def gradient(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array]:
        return {"v": self._slopes(np.asarray(inputs["v"]))}


class _Parallel(LimitState):
    """Fails where all of `modes` do. The searches differentiate each mode by itself."""

    exact_gradient = True

    def __init__(self, modes: Sequence[LimitState]) -> None:
        self.modes, self.cut_sets = tuple(modes), (tuple(range(len(modes))),)

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        return frozenset(sizes)

    def value(self, inputs: Inputs) -> Array:
        return self.from_modes(self.mode_values(inputs))


def explore(
    space: Space, frames: Sequence[Frame], rng: np.random.Generator, *, with_g: bool
) -> Generator[Progress, None, Explored]:
    """Look for the events alone, or `with_g` for failure beside them. A spent budget ends the search early."""
    found = Explored()
    try:
        for done, frame in enumerate(frames):
            yield from _Search(space, frame, with_g, found).run(
                rng, space.model.calls_left / (len(frames) - done)
            )
    except BudgetSpent:
        found.is_complete = False
    return found


@dataclass
class _Search:
    """In one frame. The coordinates v are the frame's own, then those of the renewed variables."""

    space: Space
    frame: Frame
    with_g: bool
    found: Explored

    def __post_init__(self) -> None:
        self.lasting = len(self.space.lasting)
        self.size = self.lasting + (len(self.space.renewed) if self.with_g else 0)
        self.is_timed = self.with_g and bool(len(self.space.clock))

    def run(self, rng: np.random.Generator, calls: float) -> Generator[Progress, None, None]:
        space = self.space
        calls = calls if self.with_g or space.is_costly else np.inf
        if calls < _FEWEST_CALLS * (
            2 if self.is_timed else 1
        ):  # one local search at each period does the most
            self.found.is_complete, none = False, np.empty((0, self.size))
            for period in self._anchors(np.empty(0))[::-1]:
                for v in (yield from self._design_points(int(period), none, starts=1)):
                    self._add(v, int(period))
            return
        record = yield from subset_levels(
            self._model([space.model.balanced] if self.with_g else [], None),
            int(min(_EXPLORERS, calls / _CALLS_PER_EXPLORER)),
            rng,
            level_probability=_LEVEL_PROBABILITY,
            max_levels=_MOST_LEVELS,
            max_calls=calls / 2,
        )
        failed, periods = record.failed[:, : self.size], self._periods_of(record.failed)
        if len(failed) and self.lasting:
            self.found.clouds.append((self.frame, failed[:, : self.lasting]))
        anchors, known = self._anchors(periods), list[Array]()
        nearest = np.abs(periods[:, None] - anchors).argmin(axis=1)
        for place in reversed(range(len(anchors))):  # the last periods usually matter most
            hints = failed[nearest == place]
            starts = STARTS if len(hints) or anchors[place] == space.periods else 1
            points = yield from self._design_points(int(anchors[place]), hints, starts)
            for v in points or ([hints.mean(axis=0)] if len(hints) else []):
                self._add(v, int(anchors[place]))
                known.append(v)
        if all(v.any() for v in known):
            self._look_far_out(record.model, known, min(len(record.population.g), _EXPLORERS), rng)

    def _add(self, v: Array, period: int) -> None:
        y, log_mass = self._y(v[None])[0], self.frame.log_mass + float(log_ndtr(-norm(v)))
        self.found.centres.append(Centre(self.frame, y, v[self.lasting :], period, log_mass))

    def _look_far_out(self, system: Model, known: list[Array], count: int, rng: np.random.Generator) -> None:
        """Add centres in regions that the values of g do not lead to, as where a function only gives ±1."""
        v: Array = rng.standard_normal((count, system.dimension))
        v[:, : self.size] *= rng.uniform(*_FAR_SPREADS, (count, 1))
        for point in known:
            v = _short_of(v, point)
        v = v[system.values(v) <= 0]
        v = v[np.argsort(np.linalg.norm(v, axis=1))[: count // _BISECTIONS]]
        safe = np.where(np.arange(system.dimension) < self.size, 0.0, v)
        for _ in range(_BISECTIONS):
            fails = (system.values(middle := (v + safe) / 2) <= 0)[:, None]
            v, safe = np.where(fails, middle, v), np.where(fails, safe, middle)
        reach = min(map(norm, known), default=np.inf) + _FAR_REACH
        for _ in range(_MOST_FAR_CENTRES):
            radii = np.linalg.norm(v[:, : self.size], axis=1)
            if not radii.min(initial=np.inf) < reach:
                break
            self._add(point := v[radii.argmin(), : self.size], int(self._periods_of(v)[radii.argmin()]))
            v = _short_of(v, point)

    def _anchors(self, failed_periods: Array) -> Array:
        """The periods to search at: spread evenly, spread by ratios, and those in which most points failed."""
        last, survived = self.space.periods, self.space.evidence.survived
        if not self.is_timed:
            return np.array([last])
        likely = np.argsort(-np.bincount(failed_periods.astype(int)))[:_LIKELY_PERIODS]
        spread = np.round(
            [np.linspace(survived + 1, last, _SPREAD_PERIODS), np.geomspace(1, last, _SPREAD_PERIODS)]
        )
        return np.unique([*spread.ravel(), *np.intersect1d(likely, failed_periods)])

    def _design_points(
        self, period: int, hints: Array, starts: int
    ) -> Generator[Progress, None, list[Array]]:
        """Where the origin lies in the domain, it is one of them; the others then lead out of the domain."""
        cuts: list[Sequence[Model]] = [[]]
        if self.with_g:  # each branch of a formula, and each cut set of a system, by itself
            cuts = [
                region.models for region in smooth_regions(self.space.in_period(period), origin_fails=False)
            ]
        points: list[Array] = []
        for cut in cuts:
            system = self._model(cut, period)
            if system.origin_fails():
                points.append(np.zeros(self.size))
                if not (self.with_g and self.space.evidence.survived):
                    continue
            with contextlib.suppress(SearchError):
                own = hints[system.values(hints) <= 0] if len(cuts) > 1 else hints
                found = yield from find_design_points(system, starts=starts, hints=[own])
                points += [point.u for point in found]
        points.sort(key=norm)
        return [v for v in points[:_MOST_POINTS] if norm(v) ** 2 < norm(points[0]) ** 2 + _NEGLIGIBLE]

    def _model(self, models: Sequence[Model], period: int | None) -> Model:
        """The parallel system of these and the events. Without a `period`, a last coordinate stands for it."""
        events = self.space.evidence.events
        margins = [(event, place) for event in events for place in range(len(event.margins))]
        groups = [[margin] for margin in margins] if len(margins) <= _MOST_MARGINS else [margins]
        parts = [*(self._failure(model, period) for model in models), *map(self._event, groups)]
        state = parts[0] if len(parts) == 1 else _Parallel(parts)
        size = self.size + (self.is_timed and period is None)
        problem = Problem(variables={"v": Normal(mean=0, std=1, size=size)}, limit_state=state)
        noise = self.space.model.noise if self.with_g or self.space.is_costly else 0.0
        return Model(problem, state, Counter(noise=noise))  # the parts count their own calls

    def _y(self, v: Array) -> Array:
        return self.frame.normal.place(v[:, : self.lasting])

    def _periods_of(self, v: Array) -> Array:
        survived, last = self.space.evidence.survived, self.space.periods
        if not self.is_timed:
            return np.full(len(v), last)
        return survived + np.ceil((last - survived) * ndtr(v[:, -1])).clip(min=1)

    def _failure(self, model: Model, period: int | None) -> _Part:
        """With a `period`, `model` is one of `Space.in_period`."""
        space, frame = self.space, self.frame

        def points(v: Array) -> Array:
            u = space.points(
                frame.bent(self._y(v)), v[:, self.lasting : self.size], period or self._periods_of(v)
            )
            return np.delete(u, space.clock, axis=1) if period else u

        def slopes(v: Array) -> Array:
            by_u = np.insert(model.gradient(points(v)), space.clock, 0.0, axis=1)
            return np.hstack(
                [frame.gradient(space, by_u[:, space.lasting], self._y(v)), by_u[:, space.renewed]]
            )

        return _Part(lambda v: model.values(points(v), allow_nan=True), slopes)

    def _event(self, margins: Sequence[tuple[Event, int]]) -> _Part:
        space, frame, values = self.space, self.frame, partial(_largest_margin, self.space, margins)

        def slopes(v: Array) -> Array:
            by_x = np.vstack([space.jacobian(values, x) for x in frame.bent(self._y(v))])
            return np.hstack([frame.gradient(space, by_x, self._y(v)), 0 * v[:, self.lasting :]])

        return _Part(lambda v: values(frame.bent(self._y(v))), slopes)


def _short_of(v: Array, point: Array) -> Array:
    """Those of `v` that lie well short of the plane through `point`, which so does not explain them."""
    return v[v[:, : len(point)] @ point < norm(point) * (norm(point) - 1)]


def _largest_margin(space: Space, margins: Sequence[tuple[Event, int]], x: Array) -> Array:
    found = space.observing([event for event, _ in margins], space.model.inputs(space.points(x)))
    values = (
        event.margins[place](inputs) for (event, inputs), (_, place) in zip(found, margins, strict=True)
    )
    return np.max([np.broadcast_to(own, len(x)) for own in values], axis=0)
