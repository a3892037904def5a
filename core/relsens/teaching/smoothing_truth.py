"""What a smoothed derivative is judged against: the true value, and the bias at each width."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, even_points, normal_pdf
from relsens.caveats import Caveat
from relsens.errors import RelsensError
from relsens.methods.auto import Auto
from relsens.methods.importance import ImportanceSampling
from relsens.methods.line import LineSampling
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate
from relsens.running import estimate
from relsens.sensitivity.sample import DomainSample, record_of
from relsens.studies.progress import OnProgress

# Far from the seeds that people type, so that the reference is independent of their runs.
REFERENCE_SEED = 2**40
_PILOT_BIAS = 0.12  # the smooth fit uses the widest kernel whose bias is below this
_BIN = 0.02  # the width of a bin of |g|, as a share of |g|


@dataclass(frozen=True, eq=False)
class SmoothingTruth(ABC):
    value: Estimate
    """The derivative; its `estimator` says how it was found."""
    scale: float
    """The spread of g near failure, which bounds the useful widths."""
    warnings: tuple[Caveat, ...]

    @abstractmethod
    def bias(self, widths: Array) -> Array:
        """The smoothed derivative over the true one, less 1. NaN if the true one is zero."""

    def cov_for(self, sample: DomainSample) -> Callable[[Array], Array] | None:
        """The estimator's CoV as a function of the width, where a closed form covers this sampler."""
        return None


@dataclass(frozen=True, eq=False)
class Linear(SmoothingTruth):
    """G = scale · (β − α·u) and ∂G/∂θ = level + tilt·u, for which every integral is Gaussian."""

    beta: float
    alpha: Array
    level: float
    tilt: Array

    @classmethod
    def of(cls, problem: Problem, key: str) -> "Linear | None":
        """None unless G and ∂G/∂θ are linear in u, to rounding, at probes far to every side."""
        model, count = Model.of(problem), problem.dimension
        if not model.limit_state.exact_gradient or model.limit_state.modes or count > 1000:
            return None
        probes = 5 * ndtri(even_points(64, count))
        u = np.vstack([np.zeros(count), np.eye(count), probes, -probes])
        g = model.values(u, allow_nan=True)
        if (plane := _affine(u, g)) is None or not (scale := float(np.linalg.norm(plane[1]))) > 0:
            return None
        if (slope := _affine(u, model.derivatives(u, [key])[:, 0])) is None:
            return None
        beta, alpha = plane[0] / scale, -plane[1] / scale
        value = -float(normal_pdf(beta)) * (slope[0] + beta * float(slope[1] @ alpha)) / scale
        return cls(Estimate(value, 0.0, "closed form"), scale, (), beta, alpha, *slope)

    def mean(self, widths: Array) -> Array:
        """The expectation of the smoothed derivative."""
        square = 1 + (widths / self.scale) ** 2
        slope = self.level + self.tilt @ self.alpha * self.beta / square
        return -normal_pdf(self.beta / np.sqrt(square)) * slope / (self.scale * np.sqrt(square))

    def bias(self, widths: Array) -> Array:
        return self.mean(widths) / (self.value.value or math.nan) - 1

    def cov(self, widths: Array, samples: float, centre: Array | None = None) -> Array:
        """For independent samples of a unit normal at `centre`; by default Monte Carlo."""
        centre = 0 * self.alpha if centre is None else centre
        width, beta, along = widths / self.scale, self.beta + centre @ self.alpha, self.tilt @ self.alpha
        square = 1 + width**2 / 2
        slope = self.level - self.tilt @ centre + along * beta / square
        slope_square = slope**2 + self.tilt @ self.tilt - along**2 / square
        with np.errstate(all="ignore"):
            density = np.exp(centre @ centre - beta**2 / (2 * square)) / np.sqrt(2 * math.pi * square)
            second = density * slope_square / (2 * math.sqrt(math.pi) * width * self.scale**2)
            return np.sqrt((second / self.mean(widths) ** 2 - 1) / samples)

    def cov_for(self, sample: DomainSample) -> Callable[[Array], Array] | None:
        rows = np.argsort(np.abs(sample.g))[:10]
        for centre in (0 * self.alpha, self.beta * self.alpha) if sample.sizes is None else ():
            if np.allclose(sample.log_weight[rows], centre @ centre / 2 - sample.u[rows] @ centre, atol=1e-3):
                return lambda widths: self.cov(widths, sample.count, centre)
        return None


def _affine(u: Array, values: Array) -> tuple[float, Array] | None:
    """The constant and the gradient, given that `u` starts with the origin and the unit vectors."""
    if not np.isfinite(values).all():
        return None
    gradient = values[1 : u.shape[1] + 1] - values[0]
    misfit = np.abs(values[0] + u @ gradient - values).max()
    return (float(values[0]), gradient) if misfit <= 1e-9 * np.abs(values).max() else None


@dataclass(frozen=True, eq=False)
class Sampled(SmoothingTruth):
    """From a large run, kept as a histogram of g in which each point counts with −weight · ∂G/∂θ."""

    g: Array
    mass: Array

    @classmethod
    def of(cls, problem: Problem, key: str, progress: OnProgress) -> "Sampled":
        samples = reference_samples(problem)
        run = estimate(problem, Auto(samples=samples), rng=REFERENCE_SEED, progress=progress)
        value, warnings = replace(run.sensitivities[key], estimator="a larger run"), run.warnings
        if lines := _by_lines(problem, key, value, progress):
            value = lines
        if record_of(run.details).drawn_points() is None:
            run = estimate(
                problem, ImportanceSampling(samples=samples), rng=REFERENCE_SEED, progress=progress
            )
        sample = run.details.raw
        histogram = histogram_of_g(sample, key, lambda weight, slope: -weight * slope)
        return cls(value, sample.spread, tuple(warnings), *histogram)

    def _mean(self, widths: Array) -> Array:
        return normal_pdf(self.g / widths[:, None]) @ self.mass / widths

    def _extrapolated(self, widths: Array, pilot: float) -> Array:
        """The mean at each width, from two wider kernels whose leading biases cancel."""
        return 2 * self._mean(np.hypot(widths, pilot)) - self._mean(np.hypot(widths, pilot * math.sqrt(2)))

    def bias(self, widths: Array) -> Array:
        """The bias that each width has on a smooth fit to the histogram.

        Comparing a narrow kernel with the truth directly would show only the reference run's noise.
        """
        if not self.value.cov < 1 / 3:
            return np.full(len(widths), np.nan)
        pilots = self.scale * np.geomspace(0.25, 1e-4, 40)
        misfits = np.abs(self._mean(pilots) / self.value.value - 1)
        # Narrower kernels must agree too, since a large bias may pass through zero.
        suits = np.convolve(misfits < _PILOT_BIAS, np.ones(6), "valid") == 6
        if not suits.any():  # no width comes near the truth, as where g jumps
            return self._mean(widths) / self.value.value - 1
        pilot = pilots[np.argmax(suits)]
        return (self._extrapolated(widths, pilot) - self._extrapolated(np.zeros(1), pilot)) / self.value.value


def reference_samples(problem: Problem) -> int:
    """The size of a run that serves as a reference; smaller where derivatives cost further calls."""
    return min(100_000, 2**21 // problem.dimension) if problem.limit_state.exact_gradient else 10_000


def histogram_of_g(
    sample: DomainSample, key: str, term: Callable[[Array, Array], Array]
) -> tuple[Array, Array]:
    """Fine bins of |g|: the centre of each, and its part of the mean of `term(weight, ∂G/∂θ)`."""
    rows = np.flatnonzero(np.abs(sample.g) < 10 * sample.spread)
    distances = np.abs(sample.g[rows])
    shares = term(sample.weight[rows], sample.slopes(rows, [key])[:, 0]) / sample.count
    bins = (np.arcsinh(distances / sample.spread * 1e5) / _BIN).astype(int)
    centres = np.bincount(bins, distances) / np.maximum(np.bincount(bins), 1)
    return centres, np.bincount(bins, shares).astype(float)


def _by_lines(problem: Problem, key: str, check: Estimate, progress: OnProgress) -> Estimate | None:
    """Line sampling's value, where it is more precise than `check`, agrees with it and gives no warning."""
    if not problem.limit_state.exact_gradient:
        return None
    try:
        run = estimate(problem, LineSampling(samples=2000), rng=REFERENCE_SEED, progress=progress)
    except RelsensError:
        return None
    found = run.sensitivities[key]
    agrees = abs(found.value - check.value) < 4 * math.hypot(found.stderr, check.stderr)
    if run.warnings or not (agrees and found.stderr < check.stderr):
        return None
    return replace(found, estimator="line sampling")
