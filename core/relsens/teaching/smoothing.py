"""Bias against noise in the smoothed derivative, for every width σ, from one run's samples.

This is Figure 4 of Papaioannou, Breitung & Straub (2013), for any problem and any derivative.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from relsens.arrays import Array
from relsens.errors import SettingsError, suggestion
from relsens.problem.problem import Problem
from relsens.result import Estimate, Result
from relsens.sensitivity.corrected import corrected
from relsens.sensitivity.running_mean import RunningMean
from relsens.sensitivity.sample import DomainSample, record_of
from relsens.sensitivity.smoothed import SMOOTHED, by_target_cov
from relsens.studies.progress import OnProgress
from relsens.teaching.smoothing_truth import Linear, Sampled, SmoothingTruth

_STEPS = (1, 1.1, 1.2, 1.35, 1.5, 1.65, 1.8, 2, 2.2, 2.5, 2.75, 3, 3.3, 3.6, 4, 4.5, 5, 5.5, 6, 6.5, 7, 8, 9)
_REACH = 6.5  # widths, beyond which the kernel is negligible


@dataclass(frozen=True, eq=False)
class TradeOff:
    """One derivative against σ. `bias`, `cov` and `error` are shares of the derivative, for each width."""

    key: str
    widths: Array
    estimates: Sequence[Estimate]
    bias: Array
    """Of the estimator, not of this run; positive where it is too large in size."""
    cov: Array
    is_exact: bool
    """Whether both come from the closed form."""
    rule: Estimate
    """The choice of Papaioannou et al.: the smallest width that meets the target CoV."""
    rule_is_met: bool
    corrected: Estimate
    """The bias-corrected kernel on the same samples."""
    truth: Estimate

    @property
    def error(self) -> Array:
        """The Euclidean norm of bias and CoV."""
        return np.hypot(self.bias, self.cov)

    @property
    def optimum(self) -> int | None:
        """The index of the width with the least error; None where the error is unknown."""
        return int(np.nanargmin(self.error)) if np.isfinite(self.error).any() else None

    def index(self, width: float) -> int:
        """The index of the nearest width."""
        return int(np.argmin(np.abs(np.log(self.widths) - math.log(width))))

    def deviation(self, estimate: Estimate) -> float:
        """By what share an estimate is too large in size; NaN if the truth cannot be told from zero."""
        return estimate.value / self.truth.value - 1 if self.truth.cov < 1 / 3 else math.nan


def reference(problem: Problem, key: str, progress: OnProgress = None) -> SmoothingTruth:
    """The true derivative and the bias of smoothing: exact if G is linear, else from larger runs."""
    _check(problem, key)
    return Linear.of(problem, key) or Sampled.of(problem, key, progress)


def curve(result: Result, key: str, widths: ArrayLike) -> list[Estimate]:
    """The smoothed derivative at each width, from the samples that the run already has."""
    sample, widths = _sample(result, key), np.atleast_1d(np.asarray(widths, dtype=float))
    if not (widths.size and np.all((widths > 0) & np.isfinite(widths))):
        raise SettingsError("Every width must be a positive number.", "widths")
    rows = np.flatnonzero(np.abs(sample.g) < _REACH * widths.max())
    rows = rows[np.argsort(np.abs(sample.g[rows]))]
    distances = np.abs(sample.g[rows])
    shares = -sample.weight[rows] * sample.slopes(rows, [key])[:, 0] / math.sqrt(2 * math.pi)
    groups = None if sample.groups is None else sample.groups[rows]
    estimates = []
    for width in widths.tolist():
        near = slice(np.searchsorted(distances, _REACH * width))
        terms = shares[near] * np.exp(-0.5 * np.square(distances[near] / width)) / width
        mean = RunningMean(1, sample.sizes).add(
            terms[:, None], sample.count, None if groups is None else groups[near]
        )
        found = mean.estimates()[0] if len(terms) else Estimate(math.nan, math.nan)
        estimates.append(Estimate(found.value, found.stderr, SMOOTHED, found.dof, width=width))
    return estimates


def corrected_estimate(result: Result, key: str) -> Estimate:
    """The bias-corrected kernel on a run's samples."""
    if result.settings.get("smoothing") == "corrected" and result.settings.get("estimator") == "kernel":
        return result.sensitivities[key]
    return corrected(result.details.balanced, [key])[0][key]


def trade_off(
    result: Result, key: str, *, target_cov: float = 0.05, truth: SmoothingTruth | None = None
) -> TradeOff:
    """Bias and CoV against σ for a run of Monte Carlo or importance sampling.

    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("linear"), rs.MonteCarlo(samples=1_719_470), rng=0)
    >>> study = trade_off(result, "beta")
    >>> f"σ = {study.widths[study.optimum]}, error {study.error[study.optimum]:.2%}"
    'σ = 0.0684, error 5.78%'

    Pass `truth`, from `reference`, to share it between runs.
    """
    sample = _sample(result, key)
    if not 0 < target_cov <= 1:
        raise SettingsError(
            f"The target CoV lies between 0 and 1, such as 0.05; got {target_cov!r}.", "target_cov"
        )
    truth = truth or reference(result.problem, key)
    chosen, unmet = by_target_cov(sample, target_cov, [key])
    rule = chosen[key]
    marked = [rule.width or truth.scale]
    exact_cov = truth.cov_for(sample)
    if exact_cov is not None:
        fine = truth.scale * np.geomspace(1e-4, 1, 20_000)
        if np.isfinite(errors := np.hypot(truth.bias(fine), exact_cov(fine))).any():
            marked.append(float(f"{fine[np.nanargmin(errors)]:.3g}"))
    widths = _widths(truth.scale, marked)
    estimates = curve(result, key, widths)
    bias = truth.bias(widths)
    with np.errstate(all="ignore"):
        cov = exact_cov(widths) if exact_cov else np.array([item.cov for item in estimates])
    return TradeOff(
        key=key,
        widths=widths,
        estimates=estimates,
        bias=bias,
        cov=np.where(cov > 0, cov, np.nan),
        is_exact=exact_cov is not None,
        rule=replace(rule, width=marked[0]),
        rule_is_met=not unmet and rule.cov <= target_cov,
        corrected=corrected_estimate(result, key),
        truth=truth.value,
    )


def _widths(scale: float, marked: Sequence[float]) -> Array:
    """Round numbers about 10% apart, up to the scale of g, with the marked widths among them."""
    narrowest, widest = max(min(scale / 300, min(marked) / 2), scale * 1e-6), max(scale, *marked)
    decades = range(math.floor(math.log10(narrowest)), math.ceil(math.log10(widest)) + 1)
    steps = np.array([float(f"{step}e{decade}") for decade in decades for step in _STEPS])
    return np.unique([*steps[(steps >= narrowest) & (steps <= widest)], *marked])


def _check(problem: Problem, key: str) -> None:
    if key not in problem.keys:
        raise SettingsError(f"There is no derivative {key!r}.{suggestion(key, problem.keys)}", "key")
    if not (key in problem.used or problem.transform.has(key)):
        raise SettingsError(f"The limit state does not depend on {key}.", "key")


def _sample(result: Result, key: str) -> DomainSample:
    _check(result.problem, key)
    if (sample := record_of(result.details).drawn_points()) is None:
        raise SettingsError(
            f"Smoothing needs the samples of Monte Carlo or importance sampling, not {result.method!r}.",
            "method",
        )
    return sample.raw
