"""A splitting run as data for an animation. The browser plays it, so it is smooth and needs no server."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relsens.arrays import Array
from relsens.model.model import Model
from relsens.splitting.particles import ParticleRecord
from relsens.splitting.record import Points, SplittingRecord, ThresholdCurve
from relsens_dashboard import text
from relsens_dashboard.scenes.columns import MOST_POINTS, joined, stacked
from relsens_dashboard.scenes.plane import Plane

SECONDS = 14
"""How long a film takes to play."""
_FRAMES = 160
_MOST_DOTS = 250
_NEVER = 2.0  # on a clock that runs from 0 to 1


@dataclass(frozen=True, eq=False)
class Film:
    """The columns of `charts.descent`. Making one evaluates g, so do it in `compute`."""

    plane: Plane
    frames: dict[str, Any]
    lives: dict[str, dict[str, Array]]
    """By the method's key: a row for each point, as `static/particles.js` describes."""
    shown: int
    count: int

    @property
    def dot_size(self) -> float:
        return 5.0 if self.shown > 60 else 9.0

    @cached_property
    def texts(self) -> list[str]:
        """The probability that is left at each frame."""
        return [text.number(value, 2) for value in self.frames["probability"]]

    @classmethod
    def of(
        cls, particles: ParticleRecord, subset: SplittingRecord | None = None, direction: str = ""
    ) -> "Film":
        plane = Plane.of(particles.model.problem, direction)
        levels, probability = particles.passage()
        levels = np.minimum(levels, 1e100)
        # Even in √(−ln P): the level set then sweeps the plane at a nearly steady pace.
        times = np.sqrt(np.log(probability) / np.log(probability[-1:])) if len(levels) else levels
        generations = 1 - np.log(particles.probability)
        shown = int(min(particles.count, _MOST_DOTS, MOST_POINTS / generations))

        def clock(g: Array) -> Array:
            return np.interp(-g, -levels, times, left=0) if len(levels) else np.zeros(len(g))

        def lives(points: Points, dots: Any) -> dict[str, Array]:
            x, y = plane.project(points.u)
            end = np.where(points.g > 0, np.maximum(clock(points.g), 1e-6), _NEVER)
            start = np.where(np.isinf(points.born), 0, np.maximum(clock(points.born), 1e-6))
            columns = {"dot": dots, "x": x, "y": y, "start": start, "end": end}
            return {name: column.astype(np.float32) for name, column in columns.items()}

        own = particles.points.take(np.flatnonzero(particles.points.row < shown))
        own = own.take(np.argsort(-own.g))
        methods = {"moving-particles": lives(own, own.row)}
        if subset is not None:
            total = len(subset.points.g)
            rows = np.random.default_rng(0).choice(total, total * shown // particles.count, replace=False)
            methods["subset"] = lives(subset.points.take(rows), np.arange(len(rows)))
        rows = np.searchsorted(times, np.linspace(0, 1, _FRAMES))
        frames = (
            _frames(particles, plane, levels[rows], probability[rows])
            if len(levels)
            else _frames(particles, plane, np.zeros(1), np.ones(1))
        )
        return cls(plane, frames, methods, shown, particles.count)


def _frames(particles: ParticleRecord, plane: Plane, levels: Array, probability: Array) -> dict[str, Any]:
    laws = [particles.poisson_law(level) for level in levels]
    outlines = _as_sampled(plane, particles.model)
    lines = [joined(outlines.lines(level)) for level in levels]
    return {
        "probability": probability,
        "threshold": _thresholds(particles.curve(), probability),
        "observed": stacked([observed for observed, _ in laws]),
        "expected": stacked([expected for _, expected in laws]),
        **{name: stacked([line[:, i] for line in lines]) for i, name in enumerate(("xs", "ys"))},
    }


def _as_sampled(plane: Plane, model: Model) -> Plane:
    """The plane with the g whose thresholds the run lowered; for a system, that with its modes rescaled."""
    if model.limit_state is model.problem.limit_state:
        return plane
    own = Model(model.problem, model.limit_state)  # leaves the run's count of calls alone
    rows = [np.outer(plane.x, plane.basis[0]) + y * plane.basis[1] for y in plane.y]
    return replace(plane, g=np.array([own.values(row, allow_nan=True) for row in rows]))


def _thresholds(curve: ThresholdCurve, probability: Array) -> Array:
    return np.interp(np.log(probability), np.log(curve.probability), curve.thresholds)
