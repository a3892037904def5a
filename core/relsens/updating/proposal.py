"""The densities to sample from: a mixture of normals for x, and for each period a shift of s that depends on x."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, Indices, norm
from relsens.search.fitting import FEW_DIMENSIONS, Cloud, fit_component, fit_mixture, widened
from relsens.search.mixture import Component, Mixture, defensive_shares
from relsens.updating.exploration import Centre, Explored
from relsens.updating.frames import Frame
from relsens.updating.space import Space

_UNSHIFTED = 0.5
"""The share of draws of s that are not shifted. It keeps each weight w at 2 or less, so that a product of the
factors 1 − w over many periods cannot grow."""

_LARGEST_SHIFT = 12.0
_FAR, _BEYOND, _NARROWING = (
    2.0,
    0.25,
    0.25,
)  # from a distance of 2, a draw has the mean b + 0.25 and the std 0.75
_ALIKE = 0.9  # the cosine between the normals of two planes that stand for the same failure mode
_BROADER = (2.5, math.inf)  # times Laplace's std, up to the prior's: the posterior's tails may be heavier
_BROAD_SHARE, _ALL_ROUND_SHARE, _CLOUD_SHARE = 0.1, 0.04, 0.15
_EARLY_SHARE = 0.2  # goes to all periods alike, so that those with a tiny Pf are resolved too
_FITTED_SHARES, _FORMER_SHARE = (
    (0.6, 0.2, 0.2),
    0.3,
)  # of the versions that `widened` gives; of the density before
_POINTS_PER_COMPONENT, _MOST_COMPONENTS = 30, 8
_CHAIN_EFFICIENCY = 0.2  # what a point of a Markov chain is worth


def around_frames(frames: Sequence[Frame]) -> Mixture:
    """Laplace's approximation of the posterior, with heavier tails."""
    normals = [frame.normal for frame in frames]
    return _with_tails(Mixture(normals, _shares([frame.log_mass for frame in frames])))


def around_centres(explored: Explored, survived: int) -> Mixture | None:
    """A density for the region that was explored; None if no search reached it."""
    centres = explored.centres
    fitted = [_fitted(frame, _chain_cloud(v)) for frame, v in explored.clouds]
    from_clouds = (
        _blend(fitted, _shares([frame.log_mass for frame, _ in explored.clouds])) if fitted else None
    )
    if not centres:
        return from_clouds
    masses = np.array([centre.log_mass for centre in centres])
    to_come = np.array([centre.period > survived for centre in centres])
    shares = _shares(np.where(to_come | ~to_come.any(), masses, -np.inf))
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
    """One step of the cross-entropy method, from points of `density` and what each adds to the integral."""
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


def _shares(log_masses: Sequence[float] | Array) -> Array:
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


@dataclass(frozen=True)
class Shifts:
    """Tangent planes of g = 0. Given x, plane k lies at `offsets[k] + slopes[k]·x` along `normals[k]` in s.

    A period takes the planes of the searched periods on either side of it. The other arrays have the shape
    (periods, planes).
    """

    offsets: Array
    slopes: Array
    normals: Array
    shares: Array
    """How often a period shifts its draw to each plane."""
    nearness: Array
    """1 at the plane's own period, falling to 0 at the searched periods beside it."""
    partners: Indices
    """The plane of such a period that continues this one, and towards which its distance is interpolated."""

    @classmethod
    def to(cls, space: Space, centres: Sequence[Centre]) -> "Shifts | None":
        """With a plane at each centre."""
        if not (len(space.renewed) and centres):
            return None
        offsets, slopes, normals = map(np.array, zip(*(_plane(space, item) for item in centres), strict=True))
        own, masses = np.array([(item.period, item.log_mass) for item in centres]).T
        anchors, periods = np.unique(own), np.arange(1, space.periods + 1)
        nearness = np.column_stack([np.interp(periods, anchors, anchors == period) for period in own])
        shares, partners = (1 - _UNSHIFTED) * nearness, np.tile(np.arange(len(own)), (space.periods, 1))
        for anchor in anchors:
            shares[:, own == anchor] *= _shares(masses[own == anchor])
        for place, centre in enumerate(centres):
            for other in (*anchors[anchors < centre.period][-1:], *anchors[anchors > centre.period][:1]):
                alike = np.flatnonzero((own == other) & (normals @ normals[place] > _ALIKE))
                if len(alike):
                    partner = alike[np.argmin([norm(centres[index].y - centre.y) for index in alike])]
                    partners[(periods - centre.period) * (other - centre.period) > 0, place] = partner
        return cls(offsets, slopes, normals, shares, nearness, partners)

    def apply(self, x: Array, z: Array, uniform: Array) -> tuple[Array, Array]:
        """s and its weights, from standard normals of shape (n, periods, renewed) and one more `uniform` each.

        That one number picks the plane, and the place along its normal. So an even set of points spreads both.
        """
        at_anchors, ends = self.offsets + x @ self.slopes.T, np.cumsum(self.shares, axis=1)
        s, planes = z.copy(), []
        for place, normal in enumerate(self.normals):
            used = np.flatnonzero(self.shares[:, place])
            near, share = self.nearness[used, place], self.shares[used, place]
            distance = near * at_anchors[:, [place]] + (1 - near) * at_anchors[:, self.partners[used, place]]
            # Failure lies just beyond a far plane. At a near one, the draw fades into the variable's own.
            rarity = (distance / _FAR).clip(0, 1) * normal.any()
            mean, std = distance.clip(0, _LARGEST_SHIFT) + _BEYOND * rarity, 1 - _NARROWING * rarity
            fraction = (ends[used, place] - uniform[:, used]) / share
            rows, columns = np.nonzero((fraction > 0) & (fraction < 1))
            along = mean[rows, columns] + std[rows, columns] * ndtri(fraction[rows, columns])
            s[rows, used[columns]] += np.outer(along - z[rows, used[columns]] @ normal, normal)
            planes.append((used, share, mean * normal.any(), std, normal))
        ratios = np.full(uniform.shape, _UNSHIFTED)
        for used, share, mean, std, normal in planes:
            along = s[:, used] @ normal
            ratios[:, used] += share / std * np.exp((along**2 - ((along - mean) / std) ** 2) / 2)
        return s, 1 / ratios


def _plane(space: Space, centre: Centre) -> tuple[float, Array, Array]:
    x = centre.frame.bent(centre.y[None])[0]
    model, u = space.model.balanced, space.points(x[None], centre.s, centre.period)
    g, gradient = model.values(u, allow_nan=True)[0], model.gradient(u)[0]
    steepness = norm(gradient[space.renewed])
    if not (steepness > 0 and np.isfinite([g, *gradient]).all()):  # then the shift is the same for every x
        return norm(centre.s), 0 * x, centre.s / (norm(centre.s) or 1.0)
    normal, slopes = -gradient[space.renewed] / steepness, gradient[space.lasting] / steepness
    return float(normal @ centre.s + g / steepness - slopes @ x), slopes, normal
