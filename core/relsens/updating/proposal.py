"""The mixture of normals from which the lasting coordinates are drawn."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relsens.arrays import Array, norm
from relsens.search.fitting import FEW_DIMENSIONS, Cloud, fit_component, fit_mixture, widened
from relsens.search.mixture import Component, Mixture, defensive_shares
from relsens.updating.exploration import Explored
from relsens.updating.frames import Frame

_BROADER = (2.5, math.inf)  # times Laplace's std, up to the prior's: the posterior's tails may be heavier
_BROAD_SHARE, _ALL_ROUND_SHARE, _CLOUD_SHARE = 0.1, 0.04, 0.15
_EARLY_SHARE = 0.2  # goes to all periods alike, so that those with a tiny Pf are resolved too
# The shares of the versions that `widened` gives, and of the density before a refit.
_FITTED_SHARES, _FORMER_SHARE = (0.6, 0.2, 0.2), 0.3
_POINTS_PER_COMPONENT, _MOST_COMPONENTS = 30, 8
_CHAIN_EFFICIENCY = 0.2  # what a point of a Markov chain is worth


def around_frames(frames: Sequence[Frame]) -> Mixture:
    """Laplace's approximation of the posterior, with heavier tails."""
    normals = [frame.normal for frame in frames]
    return _with_tails(Mixture(normals, shares_of([frame.log_mass for frame in frames])))


def around_centres(explored: Explored, survived: int) -> Mixture | None:
    """A density for the region that was explored; None if no search reached it."""
    centres = explored.centres
    fitted = [_fitted(frame, _chain_cloud(v)) for frame, v in explored.clouds]
    from_clouds = (
        _blend(fitted, shares_of([frame.log_mass for frame, _ in explored.clouds])) if fitted else None
    )
    if not centres:
        return from_clouds
    masses = np.array([centre.log_mass for centre in centres])
    to_come = np.array([centre.period > survived for centre in centres])
    shares = shares_of(np.where(to_come | ~to_come.any(), masses, -np.inf))
    if len({centre.period for centre in centres}) > 1:
        shares = (1 - _EARLY_SHARE) * shares + _EARLY_SHARE / len(centres)
    density = _with_tails(
        Mixture([replace(centre.frame.normal, mean=centre.y) for centre in centres], shares)
    )
    main = centres[int(np.argmax(shares))]
    spread = math.sqrt(1 + norm(main.frame.whitened(main.y[None])[0]) ** 2 / max(len(main.y), 1))
    all_round = replace(main.frame.normal, scales=spread * main.frame.normal.scales, rest=spread)
    density = density.joined(Mixture([all_round], np.ones(1)), _ALL_ROUND_SHARE)
    return density if from_clouds is None else density.joined(from_clouds, _CLOUD_SHARE)


def refitted(density: Mixture, frame: Frame, x: Array, weights: Array, rng: np.random.Generator) -> Mixture:
    """One step of the cross-entropy method, from points and what each adds to the integral.

    The former `density` keeps a share of the result.
    """
    rows = np.flatnonzero(weights > 1e-9 * weights.max())
    cloud = Cloud(frame.whitened(x[rows]), weights[rows] / weights[rows].sum())
    fitted = _fitted(frame, cloud)
    count = int(min(cloud.count / _POINTS_PER_COMPONENT, _MOST_COMPONENTS))
    if count > 1 and x.shape[1] <= FEW_DIMENSIONS:  # a curved ridge needs several
        seeds = list(cloud.u[rng.choice(len(rows), count, replace=False, p=cloud.weights)])
        pieces = fit_mixture(cloud, Mixture.around(seeds), np.empty((0, x.shape[1])), steps=6)
        fitted = fitted.joined(
            _blend([_versions(frame, item) for item in pieces.components], pieces.shares), 0.7
        )
    return fitted.joined(density, _FORMER_SHARE)


def shares_of(log_masses: Sequence[float] | Array) -> Array:
    """Of a sample, for regions with these logarithms of their probabilities."""
    return defensive_shares(np.exp(np.subtract(log_masses, np.max(log_masses))))


def _blend(mixtures: Sequence[Mixture], shares: Array) -> Mixture:
    components = [item for mixture in mixtures for item in mixture.components]
    return Mixture(
        components, np.concatenate([share * own.shares for own, share in zip(mixtures, shares, strict=True)])
    )


def _with_tails(density: Mixture) -> Mixture:
    main = density.components[int(np.argmax(density.shares))]
    if not len(main.scales):
        return density
    broader = [replace(main, scales=np.minimum(factor * main.scales, 1.0)) for factor in _BROADER]
    return density.joined(Mixture(broader, np.array([0.7, 0.3])), _BROAD_SHARE)


def _chain_cloud(v: Array) -> Cloud:
    return Cloud(v, np.full(len(v), 1 / len(v)), _CHAIN_EFFICIENCY)


def _fitted(frame: Frame, cloud: Cloud) -> Mixture:
    return _versions(frame, fit_component(cloud, (cloud.weights @ cloud.u)[None]))


def _versions(frame: Frame, component: Component) -> Mixture:
    return Mixture([frame.placed(item) for item in widened(component)], np.array(_FITTED_SHARES))
