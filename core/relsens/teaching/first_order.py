"""FORM and SORM step by step: the textbook's design-point search, and both approximations beside the truth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from relsens.arrays import Array, norm
from relsens.caveats import Caveat
from relsens.errors import SettingsError, UndefinedError
from relsens.methods.form import FORM
from relsens.methods.sorm import SORM
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate, Result
from relsens.running import estimate
from relsens.search.design_points import StandardDesignPoint
from relsens.studies.progress import OnProgress
from relsens.studies.true_values import true_values
from relsens.teaching.tangent import TangentCheck

Ending = Literal["converged", "flat", "undefined", "diverged", "unconverged"]
_FARTHEST = 37.0  # Φ(−37) is close to the smallest number that a float can hold
_ROUND = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8])


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point u of the search, with the limit state G and its gradient there."""

    u: Array
    g: float
    gradient: Array

    @property
    def following(self) -> Array:
        """The point nearest to the origin at which the linearised G is zero."""
        length = norm(self.gradient)
        normal = self.gradient / length
        return (normal @ self.u - self.g / length) * normal


@dataclass(frozen=True)
class SearchPath:
    """The points that a search visited, and why it ended."""

    iterates: Sequence[Iterate]
    ending: Ending


def hlrf(
    problem: Problem, start: ArrayLike | None = None, *, tolerance: float = 0.01, most_steps: int = 20
) -> SearchPath:
    """Search for a design point by the iteration of Hasofer, Lind, Rackwitz and Fiessler (HL-RF).

    Each step linearises G at the current point, and goes to the point of that plane which is nearest to the
    origin. There are no safeguards, so it can cycle or stop at a saddle; `relsens.FORM` has them.

    Parameters
    ----------
    problem : Problem
    start : array of shape (dimension,), optional
        The first point, in standard normal space. By default the origin.
    tolerance : float
        The search has converged when the next step would be shorter than this.
    most_steps : int
        The search gives up after so many steps.

    Returns
    -------
    SearchPath
        Its `ending` is "converged", "flat" (the gradient is zero), "undefined" (G or its gradient is not
        finite), "diverged" (the next point is absurdly far away) or "unconverged".

    Examples
    --------
    >>> import relsens as rs
    >>> search = hlrf(rs.example("hyperplane"))
    >>> search.ending, search.iterates[-1].u.round(3).tolist()
    ('converged', [2.828, 2.828])
    """
    model = Model.of(problem)
    u = np.zeros(model.dimension) if start is None else np.asarray(start, dtype=float)
    if u.shape != (model.dimension,) or not np.isfinite(u).all():
        raise SettingsError(
            f"start must be {model.dimension} finite numbers, one for each variable.", "start"
        )
    iterates = []
    for _ in range(most_steps + 1):
        iterates.append(current := _linearised(model, u))
        if not np.isfinite([current.g, *current.gradient]).all():
            return SearchPath(iterates, "undefined")
        if not norm(current.gradient) > 0:
            return SearchPath(iterates, "flat")
        u = current.following
        if not np.abs(u).max() < _FARTHEST:
            return SearchPath(iterates, "diverged")
        if norm(u - current.u) < tolerance:
            return SearchPath(iterates, "converged")
    return SearchPath(iterates, "unconverged")


def _linearised(model: Model, u: Array) -> Iterate:
    g = float(model.values(u[None], allow_nan=True)[0])
    try:
        return Iterate(u, g, model.gradient(u[None])[0])
    except UndefinedError:  # finite differences reached where g is undefined
        return Iterate(u, g, np.full(len(u), math.nan))


@dataclass(frozen=True, eq=False)
class Approximations:
    """FORM and SORM on one problem, and the true Pf (under the key "pf") and derivatives."""

    form: Result
    sorm: Result
    truth: Mapping[str, Estimate]
    warnings: tuple[Caveat, ...]

    @property
    def point(self) -> StandardDesignPoint:
        """The nearest design point."""
        return self.form.details[0]

    def curvature(self, across: Array) -> float:
        """κ along a unit vector at right angles to α; negative where the surface bends towards the origin."""
        curvature = self.point.curvature
        return float(curvature.values @ np.square(curvature.axes @ across))

    def parabola(self, across: Array, offsets: Array) -> Array:
        """Points of SORM's paraboloid, at `offsets` from the design point along the unit vector `across`."""
        outwards = self.point.alpha * (1 if self.point.beta >= 0 else -1)
        heights = 0.5 * self.curvature(across) * offsets**2
        return self.point.u + np.outer(offsets, across) + np.outer(heights, outwards)

    def values_around(self, key: str, count: int) -> Array:
        """The value of `key`, with `count` round steps to each side, over which Pf changes about sevenfold."""
        sweep = TangentCheck(self.form, key)
        step = sweep.reach / count
        decade = 10.0 ** math.floor(math.log10(step))
        step = decade * _ROUND[step / decade * 1.001 >= _ROUND].max()
        return np.array([float(f"{sweep.centre + place * step:.12g}") for place in range(-count, count + 1)])


def approximations(problem: Problem, *, progress: OnProgress = None) -> Approximations:
    """Run FORM and SORM, and find the truth: the problem's reference values, or else by line sampling.

    >>> import relsens as rs
    >>> found = approximations(rs.example("bar"))
    >>> print(f"{found.form.pf.value:.2e}, {found.sorm.pf.value:.2e}, {found.truth['pf'].value:.2e}")
    3.87e-03, 5.42e-03, 5.22e-03
    """
    form, sorm = (estimate(problem, method, progress=progress) for method in (FORM(), SORM()))
    unknown = problem if {"pf", *problem.keys} <= set(problem.reference) else problem.replace()
    truth, warnings = true_values(unknown, lines=512, progress=progress)
    return Approximations(form, sorm, truth, (*sorm.warnings, *warnings))
