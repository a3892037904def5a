"""Importance sampling as in a textbook, from one normal density whose centre and spread you choose.

The density is q = N(centre, std² I) in standard normal space, so the defaults give Monte Carlo. Nothing here
guards against a poor choice, since the point is to see what one does; `relsens.ImportanceSampling` has the guards.
"""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relsens.arrays import Array, Indices, batch_size, batches, effective_count
from relsens.base import Progress, Seed, seeded
from relsens.errors import SettingsError
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate
from relsens.search.mixture import Component, Mixture
from relsens.studies.progress import OnProgress

NARROWEST = math.sqrt(0.5)
"""At this standard deviation and below, the weights have infinite variance on an unbounded failure domain."""
_FEWEST_EFFECTIVE = 15


@dataclass(frozen=True, eq=False)
class WeightedDraws:
    """Samples in the order drawn: points u, the limit state g at each, and the weights φ(u)/q(u)."""

    u: Array
    g: Array
    weight: Array

    @property
    def failures(self) -> int:
        return int(np.count_nonzero(self.g <= 0))

    @property
    def terms(self) -> Array:
        """What is averaged: the weight of a failed sample, and zero for a safe one."""
        return np.where(self.g <= 0, self.weight, 0.0)

    @property
    def pf(self) -> Estimate:
        """The mean of the terms, and their standard deviation over √N. Both are NaN without samples."""
        if not len(self.g):
            return Estimate(math.nan, math.nan)
        return self.running(np.array([len(self.g)]))[0]

    def running(self, counts: Indices) -> list[Estimate]:
        """Pf as it was estimated after each of `counts` samples."""
        terms = self.terms
        means, squares = (np.cumsum(terms**power)[counts - 1] / counts for power in (1, 2))
        errors = np.sqrt(np.maximum(squares - means**2, 0) / np.where(counts > 1, counts - 1, np.nan))
        pairs = zip(means.tolist(), errors.tolist(), strict=True)
        return [Estimate(mean, error, "mean of the weights", limits=(0.0, math.inf)) for mean, error in pairs]


def draw(
    problem: Problem, samples: int, *, centre: ArrayLike | None = None, std: float = 1.0, rng: Seed = None
) -> WeightedDraws:
    """Draw samples from a normal density in standard normal space, and evaluate and weight them.

    Parameters
    ----------
    problem : Problem
    samples : int
        How many to draw. With the same seed, a larger number begins with the same samples.
    centre : array of shape (dimension,), optional
        The mean of the density. By default the origin.
    std : float
        Its standard deviation in every direction.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    WeightedDraws
        Its `pf` is the estimate, and `running(counts)` the estimates on the way.

    Examples
    --------
    >>> import relsens as rs
    >>> pf = draw(rs.example("linear"), 10_000, centre=[3.5], rng=0).pf
    >>> f"{pf.value:.0e}, CoV {pf.cov:.0%}"
    '2e-04, CoV 2%'
    """
    model, density = Model.of(problem), _density(problem, centre, std)
    if not (isinstance(samples, numbers.Integral) and samples >= 0):
        raise SettingsError(f"samples must be a whole number from 0 up, not {samples!r}.", "samples")
    u = density.place(seeded(rng)[1].standard_normal((samples, model.dimension)))
    draws = WeightedDraws(u, _values(model, u), np.exp(-density.log_ratio(u)))
    undefined = np.isnan(draws.g)
    if draws.weight[undefined].sum() > 0.001 * draws.terms.sum():  # too likely to be counted as safe
        model.values(u)  # raises, and names a point
    return draws


def repeat(
    problem: Problem,
    samples: int,
    repeats: int = 100,
    *,
    centre: ArrayLike | None = None,
    std: float = 1.0,
    rng: Seed = None,
    progress: OnProgress = None,
) -> list[Estimate]:
    """The estimates of Pf from `repeats` independent calls of `draw`."""
    generator, estimates = seeded(rng)[1], []
    for done in range(repeats):
        estimates.append(draw(problem, samples, centre=centre, std=std, rng=generator).pf)
        if progress is not None:
            progress(Progress((done + 1) / repeats, f"Repeat {done + 1} of {repeats}"))
    return estimates


def covering(estimates: Sequence[Estimate], true: float) -> list[bool]:
    """Whether the 95% interval of each estimate holds the true value."""
    return [lower <= true <= upper for lower, upper in (item.interval() for item in estimates)]


@dataclass(frozen=True, eq=False)
class Variance:
    """The true variance of importance sampling for any centre and spread, without further calls of g.

    A run cannot tell its own variance if its density misses part of the failure domain. So the mean square of
    a term, the integral of φ²/q over that domain, is taken from one large sample that covers all of it.

    >>> import relsens as rs
    >>> variance = Variance.of(rs.example("linear"), [[3.5]])
    >>> round(variance.relative([3.5])), round(variance.relative([0.0]), -2), variance.relative([3.5], 0.5)
    (4, 4300.0, inf)
    """

    u: Array
    """The failed points of that sample."""
    mass: Array
    """The probability for which each stands."""
    is_bounded: bool
    """Whether the outermost points of the sample were all safe."""

    @classmethod
    def of(cls, problem: Problem, design_points: Sequence[ArrayLike], *, rng: Seed = 0) -> "Variance":
        """Sample around each design point and around the origin, both narrowly and widely."""
        model, origin = Model.of(problem), np.zeros(problem.dimension)
        centres = [np.asarray(point, dtype=float) for point in design_points]
        reach = max([3.0, *(float(np.linalg.norm(centre)) for centre in centres)])
        parts = [Component(centre, rest=std) for centre in (*centres, origin) for std in (1.0, 1.6)]
        mixture = Mixture(parts, np.full(len(parts), 1 / len(parts)))
        mixture = mixture.joined(Mixture.wide(model.dimension, 1.5 * reach), 0.2)
        count = 40_000 if problem.limit_state.exact_gradient else 10_000
        u = mixture.draw(count, seeded(rng)[1])
        failed, radii = _values(model, u) <= 0, np.linalg.norm(u, axis=1)
        is_bounded = not failed[radii > np.quantile(radii, 0.98)].any()
        return cls(u[failed], np.exp(mixture.log_weight(u[failed])) / count, is_bounded)

    def relative(self, centre: ArrayLike, std: float = 1.0) -> float:
        """The variance of one term over Pf²; N samples have the CoV √(this / N).

        It is NaN where it rests on too few points of the large sample to be trusted.
        """
        if not len(self.mass):
            return math.nan
        if std <= NARROWEST and not self.is_bounded:
            return math.inf
        log_weights = -Component(np.asarray(centre, dtype=float), rest=std).log_ratio(self.u)
        squares = self.mass * np.exp(np.minimum(log_weights, 300))
        if effective_count(squares) < _FEWEST_EFFECTIVE:
            return math.nan
        return max(float(squares.sum() / self.mass.sum() ** 2) - 1, 0.0)


def _density(problem: Problem, centre: ArrayLike | None, std: float) -> Component:
    mean = np.zeros(problem.dimension) if centre is None else np.asarray(centre, dtype=float)
    if mean.shape != (problem.dimension,) or not np.isfinite(mean).all():
        raise SettingsError(
            f"centre must be {problem.dimension} finite numbers, one for each variable.", "centre"
        )
    if not (isinstance(std, numbers.Real) and 0 < std < math.inf):
        raise SettingsError(f"std must be a positive number, not {std!r}.", "std")
    return Component(mean, rest=float(std))


def _values(model: Model, u: Array) -> Array:
    parts = (model.values(u[rows], allow_nan=True) for rows in batches(len(u), batch_size(model.dimension)))
    return np.concatenate([np.empty(0), *parts])
