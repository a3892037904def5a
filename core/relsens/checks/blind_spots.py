"""Failure regions that Markov chains walk past, because g falls more quickly in another direction."""

import contextlib
import math
import zlib

import numpy as np
from scipy.special import ndtr, ndtri

from relsens.arrays import Array, norm
from relsens.base import drive
from relsens.errors import BudgetSpent, SearchError, UndefinedError
from relsens.model.model import Model
from relsens.result import Estimate
from relsens.search.design_points import find_design_points
from relsens.search.local import Region, nearest_point
from relsens.search.mixture import Mixture
from relsens.search.switches import switches_of
from relsens.sensitivity.running_mean import RunningMean
from relsens.splitting.record import SplittingRecord

_FEWEST_ANCESTORS = 6


def blind_spot_warnings(record: SplittingRecord, pf: Estimate) -> tuple[str, ...]:
    """Probe around the origin. If failure lies away from the chains, weigh it by importance sampling."""
    if not record.passed or not 0 < pf.value < 0.1 or record.model.is_plane:
        return ()
    model, failed = record.model, record.failed[:2000]
    rng = np.random.default_rng(zlib.crc32(failed[:8].tobytes()))
    with (
        contextlib.suppress(BudgetSpent, SearchError, UndefinedError),
        model.budget(max(model.calls / 11, 600)),
    ):
        elsewhere = _failures_elsewhere(model, failed.mean(axis=0), -float(ndtri(pf.value)), rng)
        if len(elsewhere) or switches_of(model, pf.value).found:
            return _compare_regions(record, pf, elsewhere, rng)
    return ()


def _failures_elsewhere(model: Model, centre: Array, beta: float, rng: np.random.Generator) -> Array:
    """Failed points that lie apart from the chains' `centre`, nearest first, if their region can matter."""
    dimension, heading = model.dimension, centre / (norm(centre) or 1.0)
    count = int(np.clip(model.calls_left / 6, 50, min(400, 2**20 // dimension)))
    u = rng.standard_normal((count, dimension))
    u *= np.minimum(
        max(beta / 2, 2), (beta + 1.5) * max(1, dimension / 5) ** 0.5 / np.linalg.norm(u, axis=1)
    )[:, None]
    axes = (beta + 1.5) * np.eye(min(dimension, count // 4), dimension)
    u = np.vstack([axes, -axes, u])
    u = u[u @ heading < 0.6 * beta]
    u = u[model.values(u, allow_nan=True) <= 0]
    u = u[np.argsort(np.linalg.norm(u, axis=1))]
    if dimension <= 5:  # then a probe that fails is near enough to matter
        return u
    for start in u[:2]:
        stop = nearest_point(
            Region([model]), start, lambda point: float(point @ heading) > 0.85 * norm(point)
        )
        if stop is not None and ndtr(-norm(stop.u)) > 0.003 * ndtr(-beta):
            return np.vstack([stop.u * 1.01, u])
    return u[:0]


def _compare_regions(
    record: SplittingRecord, pf: Estimate, hints: Array, rng: np.random.Generator
) -> tuple[str, ...]:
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
                f"Few Markov chains reached the failure region at β = {point.beta:.2f}. They give it a probability "
                f"of {found.value:.2g}, and importance sampling {expected.value:.2g}, so Pf and its derivatives may "
                "be far off. Use the method 'auto'.",
            )
    return ()
