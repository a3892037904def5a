"""The search for a failure region that a run would hardly ever have met, which every sampling method shares.

1. The method says which points lie beyond its reach: those where a single sample or line would have moved Pf
   by several standard errors, or those away from its Markov chains.
2. Draw probes all round the origin (`_probing_density`), and call the model at those that lie beyond that reach.
3. Weigh the probes that fail. If that gives a probability that matters, it is the answer.
4. In many dimensions those weights are nearly always far too small. So follow the nearest failed probes to their
   design point, and take its first-order probability (`_followed`).
"""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from relsens.arrays import Array, Mask, norm
from relsens.caveats import Caveat
from relsens.errors import BudgetSpent, UndefinedError
from relsens.model.model import Model
from relsens.result import Estimate
from relsens.search.local import Region, nearest_point
from relsens.search.mixture import Component, Mixture

Unreached = Callable[[Array], Mask]
"""Marks those of some points that lie beyond the reach of a run."""

_NEGLIGIBLE = 0.003  # a region with this share of Pf is below the error that any run claims by default
_OUTLIER = 3  # standard errors by which one term must move Pf for a run to be unlikely to hold such a term
_MOST_PROBES, _MOST_COORDINATES = 2000, 2**22  # the second bounds the memory in many dimensions
_OPPOSITE_SHARE = 0.25  # of the probes: a second region often mirrors the first, as under an absolute value
_AXIS_SHARE = 0.25  # of the probes at most: a mode often depends on one variable alone
_AXIS_REACH = 1.5  # a plane that lies this much beyond β has under 1% of Pf
_SEARCHES = 2


class MissedRegion(NamedTuple):
    probability: float
    """Roughly, and more often too low than too high."""
    points: Array
    """Points within it, the likeliest first."""
    is_safe: bool
    """Whether it is a safe region, in a problem where nearly everything fails."""

    def warning(self, opening: str, remedy: str) -> Caveat:
        """`opening` says who missed it, as in "The lines run past"."""
        finding = (
            f"{opening} a {'safe' if self.is_safe else 'failure'} region with a probability of roughly "
            f"{self.probability:.1g} or more, which the result leaves out."
        )
        return Caveat("missed-region", finding, remedy)


def negligible(pf: Estimate) -> float:
    """The probability that a result may leave out, because its error covers that."""
    return max(pf.stderr, _NEGLIGIBLE * min(pf.value, 1 - pf.value))


def outlying_term(stderr: float, count: int) -> float:
    """The size from which one of the `count` terms of a mean with this `stderr` would have been an outlier."""
    return _OUTLIER * count * stderr


def find_missed_region(
    model: Model,
    pf: Estimate,
    is_unreached: Unreached,
    probes: int,
    rng: np.random.Generator,
    *,
    known: Array | None = None,
    complement: bool = False,
    matters: float | None = None,
) -> MissedRegion | None:
    """A region with a probability above `matters`, which is `negligible(pf)` by default, if the probes find one.

    `known` holds the centres of the regions that the run did reach. With `complement`, the safe domain is the rare
    one, and the search is for a safe region. It makes no more calls than the budget allows.
    """
    rare, dimension = 1 - pf.value if complement else pf.value, model.dimension
    count = int(
        min(probes, _MOST_PROBES, _MOST_COORDINATES // dimension, model.calls_left / (1 + _AXIS_SHARE))
    )
    if not 0 < rare < 0.5 or count < 1:
        return None
    beta, matters = -float(ndtri(rare)), negligible(pf) if matters is None else matters
    density = _probing_density(dimension, beta, known)
    axes = (beta + _AXIS_REACH) * np.eye(min(dimension, int(_AXIS_SHARE * count / 2)), dimension)

    def found_among(u: Array) -> Array:
        u = u[is_unreached(u)] if len(u) else u
        g = model.values(u, allow_nan=True)
        return u[g > 0 if complement else g <= 0]

    with contextlib.suppress(BudgetSpent):
        drawn = found_among(density.draw(count, rng))
        u = np.vstack([drawn, found_among(np.vstack([axes, -axes]))])
        u = u[np.argsort(np.linalg.norm(u, axis=1), kind="stable")]
        if (weighed := float(np.exp(density.log_weight(drawn)).sum()) / count) > matters:
            return MissedRegion(weighed, u, complement)
        for start in u[:_SEARCHES]:
            point = _followed(model, start, is_unreached, complement)
            if point is not None and (first_order := float(ndtr(-norm(point)))) > matters:
                return MissedRegion(first_order, np.vstack([1.01 * point, u]), complement)  # just inside
    return None


def _probing_density(dimension: int, beta: float, known: Array | None) -> Mixture:
    """So wide that about 2% of the probes reach any plane at the distance β, in any dimension."""
    spread = max(beta / 2, math.sqrt(1 + beta**2 / dimension))
    wide = Mixture([Component(np.zeros(dimension), rest=spread)], np.ones(1))
    return wide if known is None else wide.joined(Mixture.around(list(-known)), _OPPOSITE_SHARE)


def _followed(model: Model, start: Array, is_unreached: Unreached, complement: bool) -> Array | None:
    """The design point that a search from `start` leads to, unless the run has reached it."""
    with contextlib.suppress(UndefinedError):
        region = Region([model.balanced], -1.0 if complement else 1.0)
        stop = nearest_point(region, start, lambda u: not is_unreached(u[None])[0])
        if stop is not None and is_unreached(stop.u[None])[0]:
            return stop.u
    return None
