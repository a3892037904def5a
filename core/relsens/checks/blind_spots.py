"""Failure regions that Markov chains walk past, because g falls more quickly in another direction."""

import contextlib
import math
import zlib

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, norm
from relsens.base import drive
from relsens.caveats import Caveat
from relsens.errors import BudgetSpent, SearchError, UndefinedError
from relsens.result import Estimate
from relsens.search.design_points import find_design_points
from relsens.search.missed_regions import find_missed_region
from relsens.search.mixture import Mixture
from relsens.search.switches import switches_of
from relsens.sensitivity.running_mean import RunningMean
from relsens.splitting.record import SplittingRecord

_FEWEST_ANCESTORS = 6  # a region that fewer of the first samples lead to has no reliable error
_COMMON = 0.1  # from this Pf on, the first level itself covers every region
_CALL_SHARE, _FEWEST_CALLS = 1 / 11, 600  # for the check, which so adds under a tenth to a long run
_FEWEST_PROBES, _MOST_PROBES = 50, 400  # more would leave no calls for the comparison
_APART = 0.6  # of β: a probe that is less far along the chains' heading lies apart from them
_MATTERS = 0.003  # of Pf; the probes only give a rough figure, and the comparison that follows decides


def blind_spot_warnings(record: SplittingRecord, pf: Estimate) -> tuple[Caveat, ...]:
    """Probe around the origin. If failure lies away from the chains, weigh it by importance sampling."""
    if not record.passed or not 0 < pf.value < _COMMON or record.model.is_plane:
        return ()
    model, failed = record.model, record.failed[:2000]
    rng = np.random.default_rng(zlib.crc32(failed[:8].tobytes()))
    with (
        contextlib.suppress(BudgetSpent, SearchError, UndefinedError),
        model.budget(max(_CALL_SHARE * model.calls, _FEWEST_CALLS)),
    ):
        centre, beta = failed.mean(axis=0), -float(ndtri(pf.value))
        heading = centre / (norm(centre) or 1.0)
        probes = int(np.clip(model.calls_left / 6, _FEWEST_PROBES, _MOST_PROBES))
        missed = find_missed_region(
            model, pf, lambda u: u @ heading < _APART * beta, probes, rng, matters=_MATTERS * pf.value
        )
        if missed or switches_of(model, pf.value).found:
            return _compare_regions(record, pf, missed.points if missed else failed[:0], rng)
    return ()


def _compare_regions(
    record: SplittingRecord, pf: Estimate, hints: Array, rng: np.random.Generator
) -> tuple[Caveat, ...]:
    """Compare the chains' probability near each design point with that from importance sampling."""
    model = record.model
    points = drive(find_design_points(model.stated, starts=1, hints=[hints, record.failed[:200]]))
    if len(points) < 2 or points[0].beta < 0:
        return ()
    alphas, betas = np.array([point.alpha for point in points]), np.array([point.beta for point in points])

    def regions(u: Array, g: Array) -> Array:
        return (np.argmax(u @ alphas.T - betas, axis=1)[:, None] == np.arange(len(points))) & (g <= 0)[
            :, None
        ]

    density = Mixture.at(points)
    u = density.draw(int(min(model.calls_left, 4000, 2**22 // model.dimension)), rng)
    terms = regions(u, model.values(u, allow_nan=True)) * np.exp(density.log_weight(u))[:, None]
    population = record.population
    inside = regions(population.u, population.g)
    for point, own, expected in zip(
        points, inside.T, RunningMean(len(points)).add(terms).estimates(), strict=True
    ):
        found = record.share(own)
        is_short = expected.value - found.value > max(
            3.3 * math.hypot(found.stderr, expected.stderr), 0.03 * pf.value
        )
        is_thin = (
            len(np.unique(population.ancestor[own])) < _FEWEST_ANCESTORS and expected.value > 0.15 * pf.value
        )
        if expected.cov < 0.35 and (is_short or is_thin):
            return (
                Caveat(
                    "missed-region",
                    f"Few Markov chains reached the failure region at β = {point.beta:.2f}. They give it a "
                    f"probability of {found.value:.2g}, and importance sampling {expected.value:.2g}, so Pf and its "
                    "derivatives may be far off.",
                    "Use the method 'auto'.",
                ),
            )
    return ()
