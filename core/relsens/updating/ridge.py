"""A precise measurement of a nonlinear formula confines the variables to a thin, curved ridge.

No normal density follows such a ridge. So the points y of a normal density are moved across it, by an amount that
depends only on their place along it. That is a shear: whatever the amount, it keeps volumes, and adds no bias.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, even_points
from relsens.search.mixture import Component
from relsens.updating.space import Space

_THIN = 0.35  # of the prior's std; across a wider ridge, refitting the density does well enough
_REACH, _PROBES = 3.5, 8  # the ridge is looked at so many standard deviations along it
_STRAIGHT = 1.0  # in its own widths: a ridge that strays less from its tangent needs no shear
_STEPS, _LONGEST_STEP, _TOLERANCE = 12, 2.0, 1e-3  # of Broyden's method; the last is in widths of the ridge


@dataclass(frozen=True, eq=False)
class Ridge:
    space: Space
    mode: Array
    across: Array
    """Orthonormal rows: the directions in which the posterior is thin."""
    widths: Array
    inverse: Array
    """Turns a change of the residuals into a distance along each of those, to first order."""
    residuals: Array
    """At the mode."""

    @classmethod
    def of(cls, space: Space, normal: Component) -> "Ridge | None":
        """The ridge through the mode of Laplace's `normal`; None if there is none, or it is straight."""
        across, mode = normal.axes[is_thin := normal.scales < _THIN], normal.mean
        if not 0 < len(across) < len(space.observed):
            return None
        inverse = np.linalg.pinv(space.jacobian(space.residuals, mode) @ across.T)
        ridge = cls(space, mode, across, normal.scales[is_thin], inverse, space.residuals(mode[None])[0])
        along = np.zeros((_PROBES, len(mode)))
        along[:, space.observed] = ndtri(even_points(_PROBES, len(space.observed)))
        along -= along @ across.T @ across
        along *= _REACH / np.linalg.norm(along, axis=1, keepdims=True).clip(1e-9)
        return ridge if np.abs(ridge._offsets(mode + along) / ridge.widths).max() > _STRAIGHT else None

    def _offsets(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(
                (self.space.residuals(x) - self.residuals) @ self.inverse.T, posinf=0, neginf=0
            )

    @np.errstate(all="ignore")
    def shift(self, y: Array) -> Array:
        """From the tangent plane at the mode to the ridge, by Broyden's method for all points at once."""
        base = y - (y - self.mode) @ self.across.T @ self.across
        found, offsets, size = np.zeros((len(y), len(self.across))), self._offsets(base), len(self.across)
        inverses, rows = np.tile(np.eye(size), (len(y), 1, 1)), np.arange(len(y))
        for _ in range(_STEPS):
            if not len(rows := rows[np.abs(offsets[rows] / self.widths).max(axis=1) > _TOLERANCE]):
                break
            step = -np.einsum("nij,nj->ni", inverses[rows], offsets[rows]).clip(-_LONGEST_STEP, _LONGEST_STEP)
            found[rows] += step
            new = self._offsets(base[rows] + found[rows] @ self.across)
            change, offsets[rows] = new - offsets[rows], new
            surprise = step - np.einsum("nij,nj->ni", inverses[rows], change)
            update = surprise[..., None] * (change / np.sum(change**2, axis=1, keepdims=True))[:, None]
            inverses[rows] += np.nan_to_num(update, posinf=0, neginf=0)
        return np.nan_to_num(found) @ self.across
