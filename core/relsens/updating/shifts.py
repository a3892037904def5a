"""Importance sampling of the renewed coordinates s: given x, each period's draw is shifted to where it would fail."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, Indices, norm
from relsens.updating.exploration import Centre
from relsens.updating.proposal import shares_of
from relsens.updating.space import Space

_UNSHIFTED = 0.5
"""The share of draws of s that are not shifted. It keeps each weight w at 2 or less, so that a product of the
factors 1 − w over many periods cannot grow."""

_LARGEST_SHIFT = 12.0
_OFFSETS = np.array([-8.0, -6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6, 8])  # from a centre, along its line
# From a distance b of 2, a draw has the mean b + 0.25 and the std 0.75.
_FAR, _BEYOND, _NARROWING = 2.0, 0.25, 0.25
_ALIKE = 0.9  # the cosine between two lines that stand for the same failure mode


@dataclass(frozen=True)
class Line:
    """The direction in s in which g falls fastest at a centre, and how g falls along it there."""

    centre: Centre
    normal: Array
    places: Array
    drops: Array
    """At each of `places`, by how much g is lower than at the centre. They rise; or there is only the centre."""

    @classmethod
    def through(cls, space: Space, centre: Centre) -> "Line":
        model, x = space.model.balanced, centre.frame.bent(centre.y[None])
        downhill = -model.gradient(space.points(x, centre.s, centre.period))[0, space.renewed]
        if not 0 < norm(downhill) < np.inf:  # as where g only says failed or safe
            return cls(centre, centre.s / (norm(centre.s) or 1.0), np.array([norm(centre.s)]), np.zeros(1))
        normal, middle = downhill / norm(downhill), len(_OFFSETS) // 2
        u = space.points(
            x.repeat(len(_OFFSETS), axis=0), centre.s + np.outer(_OFFSETS, normal), centre.period
        )
        with np.errstate(invalid="ignore"):
            drops = (g := model.values(u, allow_nan=True))[middle] - g
            rises = np.diff(drops) > 0
        # Only the stretch around the centre in which g keeps falling.
        kept = slice(
            middle - np.cumprod(rises[middle - 1 :: -1]).sum(), middle + np.cumprod(rises[middle:]).sum() + 1
        )
        return cls(centre, normal, (normal @ centre.s + _OFFSETS)[kept], np.nan_to_num(drops[kept]))

    def distance(self, space: Space, x: Array) -> Array:
        """Where g = 0 along the line for each x, from one call. It is exact for a resistance minus a load."""
        if len(self.places) == 1:
            return np.full(len(x), self.places[0])
        g = space.model.balanced.values(space.points(x, self.centre.s, self.centre.period), allow_nan=True)
        return np.interp(np.nan_to_num(g), self.drops, self.places)


@dataclass(frozen=True)
class Shifts:
    """A period takes the lines of the searched periods on either side. Arrays have the shape (periods, lines)."""

    space: Space
    lines: Sequence[Line]
    shares: Array
    """How often a period shifts its draw along each line."""
    nearness: Array
    """1 at the line's own period, falling to 0 at the searched periods beside it."""
    partners: Indices
    """The line of such a period that continues this one, and towards which its distance is interpolated."""

    @classmethod
    def to(cls, space: Space, centres: Sequence[Centre]) -> "Shifts | None":
        """With a line through each centre."""
        if not (len(space.renewed) and centres):
            return None
        lines = [Line.through(space, centre) for centre in centres]
        normals = np.array([line.normal for line in lines])
        own, masses = np.array([(item.period, item.log_mass) for item in centres]).T
        anchors, periods = np.unique(own), np.arange(1, space.periods + 1)
        nearness = np.column_stack([np.interp(periods, anchors, anchors == period) for period in own])
        shares, partners = (1 - _UNSHIFTED) * nearness, np.tile(np.arange(len(own)), (space.periods, 1))
        for anchor in anchors:
            shares[:, own == anchor] *= shares_of(masses[own == anchor])
        for place, centre in enumerate(centres):
            for other in (*anchors[anchors < centre.period][-1:], *anchors[anchors > centre.period][:1]):
                alike = np.flatnonzero((own == other) & (normals @ normals[place] > _ALIKE))
                if len(alike):
                    partner = alike[
                        np.argmin([norm(centres[index].y - centre.y) for index in alike.tolist()])
                    ]
                    partners[(periods - centre.period) * (other - centre.period) > 0, place] = partner
        return cls(space, lines, shares, nearness, partners)

    def apply(self, x: Array, z: Array, uniform: Array) -> tuple[Array, Array]:
        """s and its weights, from standard normals of shape (n, periods, renewed) and one more `uniform` each.

        That one number picks the line, and the place along it. So an even set of points spreads both.
        """
        at_anchors = np.column_stack([line.distance(self.space, x) for line in self.lines])
        s, parts, ends = z.copy(), [], np.cumsum(self.shares, axis=1)
        for place, normal in enumerate(line.normal for line in self.lines):
            used = np.flatnonzero(self.shares[:, place])
            near, share = self.nearness[used, place], self.shares[used, place]
            distance = near * at_anchors[:, [place]] + (1 - near) * at_anchors[:, self.partners[used, place]]
            # Failure lies just beyond a far crossing. At a near one, the draw fades into the variable's own.
            rarity = (distance / _FAR).clip(0, 1) * normal.any()
            mean, std = distance.clip(0, _LARGEST_SHIFT) + _BEYOND * rarity, 1 - _NARROWING * rarity
            fraction = (ends[used, place] - uniform[:, used]) / share
            rows, columns = np.nonzero((fraction > 0) & (fraction < 1))
            along = mean[rows, columns] + std[rows, columns] * ndtri(fraction[rows, columns])
            s[rows, used[columns]] += np.outer(along - z[rows, used[columns]] @ normal, normal)
            parts.append((used, share, mean * normal.any(), std, normal))
        ratios = np.full(uniform.shape, _UNSHIFTED)
        for used, share, mean, std, normal in parts:
            along = s[:, used] @ normal
            ratios[:, used] += share / std * np.exp((along**2 - ((along - mean) / std) ** 2) / 2)
        return s, 1 / ratios
