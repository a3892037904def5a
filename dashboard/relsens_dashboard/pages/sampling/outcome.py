"""What the sampling lesson computes: one run of each method, repeats, and the true variance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import relsens as rs
from relsens.arrays import Array, norm
from relsens.errors import SearchError
from relsens.problem.problem import Problem
from relsens.result import Estimate
from relsens.studies.true_values import true_values
from relsens.teaching.sampling_density import Variance, WeightedDraws, covering, draw, repeat
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.plane import Plane
from relsens_dashboard.scenes.weighted import STD_LIMITS, weighted_points

REPEATS = 100
SHIFTS = np.linspace(-0.25, 2.75, 61)
STDS = np.linspace(*STD_LIMITS, 96)


@dataclass(frozen=True, eq=False)
class Setting:
    """What depends on the problem alone."""

    plane: Plane
    target: Array
    """Where a shift of 1 puts the centre, in the plane: at the nearest design point, if there is one."""
    truth: Estimate
    variance: Variance
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, run: Run, problem: Problem) -> "Setting":
        plane = Plane.of(problem)
        known = problem if "pf" in problem.reference else problem.replace()
        truth, doubts = true_values(known, lines=2048, progress=run.progress)
        warnings: list[str] = list(doubts)
        try:
            points = [point.u for point in run.estimate(problem, rs.FORM()).details]
        except SearchError:
            points = []
        target = plane.basis @ points[0] if points else np.zeros(2)
        if norm(target) < 0.1:
            target = np.array([3.0, 0.0])
            warnings.append(
                "There is no design point away from the origin, so a shift of 1 goes to u = 3 instead."
            )
        return cls(plane, target, truth["pf"], Variance.of(problem, points), tuple(warnings))

    @property
    def _axes(self) -> Array:
        """The plane's coordinates of a unit of shift, and of a unit sideways."""
        x, y = self.target
        return np.array([self.target, np.array([-y, x]) / math.hypot(x, y)])

    def place(self, shift: float, sideways: float) -> Array:
        """The density's centre in the plane."""
        return np.array([shift, sideways if self.plane.basis.shape[1] > 1 else 0.0]) @ self._axes

    def settings_at(self, x: float, y: float) -> tuple[float, float]:
        """The shift and the sideways move that put the centre at this point of the plane."""
        shift, sideways = np.linalg.solve(self._axes.T, [x, y])
        return float(shift), float(sideways) if self.plane.basis.shape[1] > 1 else 0.0

    def centre(self, shift: float, sideways: float) -> Array:
        """The density's centre in standard normal space."""
        return self.place(shift, sideways) @ self.plane.basis


@dataclass(frozen=True, eq=False)
class OneRun:
    """What the page keeps of one method's samples."""

    pf: Estimate
    failures: int
    points: dict[str, Array]
    running: Sequence[Estimate]

    @classmethod
    def of(cls, draws: WeightedDraws, counts: Array, setting: Setting) -> "OneRun":
        points = weighted_points(draws, setting.plane, setting.truth.value)
        return cls(draws.pf, draws.failures, points, draws.running(counts.astype(int)))


@dataclass(frozen=True, eq=False)
class Outcome:
    setting: Setting
    samples: int
    counts: Array
    """The numbers of samples after which the running estimates are taken."""
    plain: OneRun
    weighted: OneRun
    repeats: Sequence[Estimate]
    """Independent runs of importance sampling."""
    density: tuple[float, float, float]
    """Its shift, sideways move and standard deviation."""
    by_shift: Array
    by_std: Array
    """The true variance of a term over Pf², at each of `SHIFTS` and of `STDS`."""

    @classmethod
    def of(
        cls, run: Run, problem: Problem, samples: int, shift: float, sideways: float, std: float, seed: int
    ) -> "Outcome":
        run.admit(problem, rs.MonteCarlo(samples=max(samples, 2)), REPEATS)
        setting = run.recall(("sampling", problem), lambda: Setting.of(run, problem))
        centre, variance = setting.centre(shift, sideways), setting.variance
        counts = np.unique(np.geomspace(2, samples, 300).round()) if samples > 1 else np.empty(0)
        plain, weighted = (
            draw(problem, samples, rng=seed),
            draw(problem, samples, centre=centre, std=std, rng=seed),
        )
        times = REPEATS if samples > 1 else 0
        return cls(
            setting,
            samples,
            counts,
            OneRun.of(plain, counts, setting),
            OneRun.of(weighted, counts, setting),
            repeat(problem, samples, times, centre=centre, std=std, rng=seed, progress=run.progress),
            (shift, sideways, std),
            np.array([variance.relative(setting.centre(other, sideways), std) for other in SHIFTS]),
            np.array([variance.relative(centre, other) for other in STDS]),
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.setting.warnings

    @property
    def holding(self) -> int:
        """How many of the repeats' intervals hold the truth."""
        return sum(covering(self.repeats, self.setting.truth.value))

    def variance(self, scale: float = 1.0) -> float:
        """The true variance of a term over Pf², with the standard deviation multiplied by `scale`."""
        shift, sideways, std = self.density
        return self.setting.variance.relative(self.setting.centre(shift, sideways), scale * std)

    @property
    def usual_variance(self) -> float:
        """The same for the unit density at the design point."""
        return self.setting.variance.relative(self.setting.centre(1, 0), 1.0)

    @property
    def plain_variance(self) -> float:
        """The same for Monte Carlo, whose terms are 1 with the probability Pf, and else 0."""
        return 1 / self.setting.truth.value - 1 if self.setting.truth.value > 0 else math.nan
