"""Choosing the width σ and the number of samples N together: the expected error, and a test of it by repeats."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from relsens.arrays import Array, Mask, normal_pdf
from relsens.base import Method, Seed, seeded
from relsens.errors import SettingsError
from relsens.methods.importance import ImportanceSampling
from relsens.methods.monte_carlo import MonteCarlo
from relsens.problem.problem import Problem
from relsens.result import Estimate
from relsens.running import as_method, estimate
from relsens.sensitivity.sample import DomainSample
from relsens.studies.progress import OnProgress, within
from relsens.teaching.smoothing import corrected_estimate, curve, reference
from relsens.teaching.smoothing_truth import (
    REFERENCE_SEED,
    Linear,
    SmoothingTruth,
    histogram_of_g,
    reference_samples,
)

_NEAREST = 1000  # the fewest samples from which the noise of a narrow kernel is judged


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """The expected error of the smoothed derivative at any σ and N, for one problem and sampler.

    The bias does not depend on N, and the CoV falls like 1/√N, so two curves over σ hold the whole map. All
    errors are shares of the derivative, and NaN where that cannot be told from zero. The arguments `widths`
    and `samples` of the methods broadcast against each other.
    """

    scale: float
    """The spread of g near failure, which is the widest σ mapped: beyond it a small bias is an accident."""
    widths: Array
    biases: Array
    unit_covs: Array
    """The CoV that a single sample would have at each width."""

    def bias(self, widths: ArrayLike) -> Array:
        return np.interp(np.log(widths), np.log(self.widths), self.biases)

    def cov(self, widths: ArrayLike, samples: ArrayLike) -> Array:
        return np.exp(np.interp(np.log(widths), np.log(self.widths), np.log(self.unit_covs))) / np.sqrt(
            samples
        )

    def error(self, widths: ArrayLike, samples: ArrayLike) -> Array:
        """Bias and CoV together, as √(bias² + CoV²)."""
        return np.hypot(self.bias(widths), self.cov(widths, samples))

    def scatter(self, widths: ArrayLike, samples: ArrayLike) -> Array:
        """The estimate's standard deviation as a share of the true derivative; the CoV's is of its own mean."""
        return self.cov(widths, samples) * np.abs(1 + self.bias(widths))

    def coverage(self, widths: ArrayLike, samples: ArrayLike) -> Array:
        """How often the 95% interval would hold the truth, if the estimate were normal."""
        with np.errstate(all="ignore"):
            offset = self.bias(widths) / self.scatter(widths, samples)
        return ndtr(ndtri(0.975) - offset) - ndtr(ndtri(0.025) - offset)

    def optimum(self, samples: ArrayLike) -> Array:
        """The width with the least error at each N. It shrinks like N^(−1/5) where the bias grows like σ²."""
        errors = np.nan_to_num(self.error(self.widths, np.asarray(samples)[..., None]), nan=np.inf)
        return np.where(np.isfinite(errors).any(axis=-1), self.widths[np.argmin(errors, axis=-1)], np.nan)

    def rule(self, samples: ArrayLike, target_cov: float = 0.05) -> Array:
        """The smallest width that meets the target CoV at each N, or NaN. It shrinks like 1/N."""
        meets = self.cov(self.widths, np.asarray(samples)[..., None]) <= target_cov
        return np.where(meets.any(axis=-1), self.widths[np.argmax(meets, axis=-1)], np.nan)


def error_map(
    problem: Problem,
    key: str,
    method: Method | str = "importance",
    *,
    truth: SmoothingTruth | None = None,
    progress: OnProgress = None,
) -> ErrorMap:
    """The total error of the smoothed derivative over σ and N.

    It is exact where the limit state is linear in normal variables, and else comes from separate, large runs.

    Parameters
    ----------
    problem : Problem
    key : str
        The parameter with respect to which Pf is differentiated.
    method : Method or str
        Monte Carlo or importance sampling, with random points. Its number of samples does not matter.
    truth : SmoothingTruth, optional
        From `relsens.teaching.smoothing.reference`, to share it between studies.
    progress : callable, optional
        Called after every batch. It may raise `Cancelled`.

    Returns
    -------
    ErrorMap

    Examples
    --------
    >>> import relsens as rs
    >>> errors = error_map(rs.example("linear"), "beta", "monte-carlo")
    >>> f"σ = {errors.optimum(1_719_470):.3f}, error {errors.error(0.068, 1_719_470):.1%}"
    'σ = 0.068, error 5.8%'
    """
    method = _sampler(method)
    truth = truth or reference(problem, key, progress)
    widths = truth.scale * np.geomspace(1e-8, 1, 1601)
    biases, is_plain = truth.bias(widths), not isinstance(method, ImportanceSampling)
    if is_plain and isinstance(truth, Linear):
        return ErrorMap(truth.scale, widths, biases, _positive(truth.cov(widths, 1)))
    # Monte Carlo has too few samples near g = 0 to measure its own noise, so importance sampling measures it.
    sampler = (ImportanceSampling() if is_plain else method).replace(samples=reference_samples(problem))
    sample = estimate(problem, sampler, rng=REFERENCE_SEED + 1, progress=progress).details.raw
    if exact := None if is_plain else truth.cov_for(sample):
        return ErrorMap(truth.scale, widths, biases, _positive(exact(widths) * math.sqrt(sample.count)))
    with np.errstate(all="ignore"):
        ratios = (
            _mean_squares(sample, key, widths, is_plain=is_plain) / (truth.value.value * (1 + biases)) ** 2
        )
        return ErrorMap(truth.scale, widths, biases, _positive(np.sqrt(ratios - 1)))


def _mean_squares(sample: DomainSample, key: str, widths: Array, *, is_plain: bool) -> Array:
    """The mean square of one term, (weight · kernel · ∂G/∂θ)², at each width; Monte Carlo's weight is 1."""
    distances, mass = histogram_of_g(sample, key, lambda weight, slope: weight ** (2 - is_plain) * slope**2)
    # The square of the kernel of width σ is the kernel of width σ/√2, divided by 2√π σ.
    narrowest = min(np.sort(np.abs(sample.g))[:_NEAREST][-1], sample.spread / 20)
    kernels = np.maximum(widths / math.sqrt(2), narrowest)
    return normal_pdf(distances / kernels[:, None]) @ mass / kernels / (2 * math.sqrt(math.pi) * widths)


def _positive(values: Array) -> Array:
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def _sampler(method: Method | str) -> MonteCarlo:
    chosen = as_method(method)
    if not (isinstance(chosen, MonteCarlo) and chosen.points == "random"):
        raise SettingsError(
            "This study needs Monte Carlo or importance sampling, with random points.", "method"
        )
    return chosen


@dataclass(frozen=True, eq=False)
class Repeats:
    """Independent runs, each smoothed with every width. The arrays have the shape (runs, widths)."""

    ratios: Array
    """Each estimate divided by the truth; zero where no sample lay under the kernel."""
    holds: Mask
    """Whether its 95% interval holds the truth."""
    corrected: Sequence[Estimate]
    """The bias-corrected kernel of each run."""
    truth: Estimate

    @property
    def coverage(self) -> Array:
        """The share of the intervals that hold the truth, for each width."""
        return self.holds.mean(axis=0)

    @property
    def error(self) -> Array:
        """The root-mean-square error as a share of the truth, for each width."""
        return np.sqrt(np.mean((self.ratios - 1) ** 2, axis=0))

    @property
    def corrected_coverage(self) -> float:
        return float(np.mean([_holds(item, self.truth) for item in self.corrected]))


def repeat(
    problem: Problem,
    key: str,
    method: Method | str,
    widths: ArrayLike,
    repeats: int = 100,
    *,
    truth: SmoothingTruth | None = None,
    rng: Seed = None,
    progress: OnProgress = None,
    partial: Callable[[Repeats], Any] | None = None,
) -> Repeats:
    """Run a method many times, and smooth each run with every width.

    Parameters
    ----------
    problem, key, method, truth, progress
        As for `error_map`, but here the method's number of samples counts.
    widths : array
        The values of σ.
    repeats : int
        The number of independent runs.
    rng : int or numpy.random.Generator, optional
    partial : callable, optional
        Called with the repeats so far after every run.

    Returns
    -------
    Repeats

    Examples
    --------
    >>> import relsens as rs
    >>> runs = repeat(rs.example("linear"), "beta", rs.ImportanceSampling(samples=2000), [0.5], 10, rng=0)
    >>> float(runs.coverage[0])  # so wide a kernel is biased, and no interval holds the truth
    0.0
    """
    if not (isinstance(repeats, numbers.Integral) and repeats > 0):
        raise SettingsError(f"repeats must be a whole number from 1 up, not {repeats!r}.", "repeats")
    method, generator = _sampler(method), seeded(rng)[1]
    true = (truth or reference(problem, key, progress)).value
    ratios, holds, corrected = [], [], []
    for done in range(repeats):
        report = within(progress, f"Repeat {done + 1} of {repeats}", done / repeats, 1 / repeats)
        result = estimate(problem, method, rng=generator, progress=report)
        estimates = curve(result, key, widths)
        ratios.append(np.nan_to_num([item.value for item in estimates]) / (true.value or math.nan))
        holds.append([_holds(item, true) for item in estimates])
        corrected.append(corrected_estimate(result, key))
        so_far = Repeats(np.array(ratios), np.array(holds), tuple(corrected), true)
        if partial is not None:
            partial(so_far)
    return so_far


def _holds(item: Estimate, truth: Estimate) -> bool:
    lower, upper = item.interval()
    return lower <= truth.value <= upper
