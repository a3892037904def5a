"""Laplace's approximation of the variables given the measurements.

Least squares finds the most likely point, and the curvature there gives a normal density. In that density's own
standard coordinates, its frame, precise measurements far out in the prior look like no measurements at all.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, even_points, norm
from relsens.distributions.laws import LARGEST_Z
from relsens.errors import ProblemError
from relsens.search.mixture import Component
from relsens.updating.ridge import Ridge
from relsens.updating.space import Space

_PROBES, _STARTS = 256, 5  # the best probes that lie apart start further searches, for further modes
_COSTLY_PROBES, _COSTLY_STARTS = 12, 1
_PROBE_SPREAD = _APART = 2.0  # in standard deviations
_MOST_FRAMES = 4
_ON_THE_RIDGE = 3.0  # in its widths; one ridge serves only if all modes lie on it
_NEGLIGIBLE = 25.0  # in the logarithm of probability; even certain failure there would add only 1e-11
_UNDEFINED = 1e100  # the residual where a formula is NaN, from which least squares steps back


@dataclass(frozen=True, eq=False)
class Frame:
    """A normal density of x around one mode of the posterior."""

    normal: Component
    log_mass: float = 0.0
    """The logarithm of the mean likelihood that this mode accounts for."""
    misfit: float = 0.0
    """|x|² plus the squared residuals at the mode. It is χ², with a degree of freedom for each measurement."""
    ridge: Ridge | None = None
    """If the posterior is curved, `normal` is the density of points y, which `bent` takes to x."""

    def bent(self, y: Array) -> Array:
        return y if self.ridge is None else y + self.ridge.shift(y)

    def gradient(self, space: Space, by_x: Array, y: Array) -> Array:
        """From gradients with respect to x at the points y, those with respect to v."""
        if self.ridge is not None:
            by_x = by_x + [
                row @ space.jacobian(self.ridge.shift, at) for row, at in zip(by_x, y, strict=True)
            ]
        return stretched(self.normal, by_x)

    def whitened(self, x: Array) -> Array:
        """The frame's standard coordinates v of the points x. `normal.place` is the reverse."""
        return stretched(replace(self.normal, scales=1 / self.normal.scales), x - self.normal.mean)

    def placed(self, component: Component) -> Component:
        """A normal density of v, whose `rest` is taken as 1, as one of x."""
        from scipy.linalg import orth

        mean, spanned = self.normal.place(component.mean[None])[0], len(component.scales)
        if not spanned:
            return replace(self.normal, mean=mean)
        basis = orth(np.vstack([self.normal.axes, component.axes]).T).T
        images = stretched(self.normal, stretched(replace(component, rest=1.0), basis))
        _, scales, axes = np.linalg.svd(images @ basis.T)
        return Component(mean, axes @ basis, scales)


def stretched(component: Component, z: Array) -> Array:
    """The linear part of `component.place`. It is symmetric, so it also turns gradients in x into those in v."""
    return replace(component, mean=0 * component.mean).place(z)


def prior_frame(space: Space) -> Frame:
    size = len(space.lasting)
    return Frame(Component(np.zeros(size), np.empty((0, size))))


def frames_of(space: Space) -> list[Frame]:
    """One for each mode of the posterior, the most probable first. Raises if no x fits the measurements."""
    if not space.evidence.measurements:
        return [prior_frame(space)]
    found = sorted((_descend(space, start) for start in _starts(space)), key=lambda frame: frame.misfit)
    best, count = found[0], len(space.evidence.measurements)
    if np.abs(best.normal.mean).max() > LARGEST_Z - 1 or best.misfit > LARGEST_Z**2 + 3 * count:
        raise ProblemError(
            "The measurements are impossible: no values of the variables come near them, or they contradict "
            "each other. Check their units, their std and the bounds of the variables.",
            "given",
        )
    if (ridge := Ridge.of(space, best.normal)) is not None:
        modes = np.array([item.normal.mean for item in found if item.log_mass > best.log_mass - _NEGLIGIBLE])
        if (
            np.abs((modes - ridge.shift(modes) - ridge.mode) @ ridge.across.T / ridge.widths).max()
            < _ON_THE_RIDGE
        ):
            return [replace(best, ridge=ridge)]
    distinct: list[Frame] = []
    for frame in found:
        if all(norm(other.whitened(frame.normal.mean[None])[0]) > 1 for other in distinct):
            distinct.append(frame)
    distinct.sort(key=lambda frame: -frame.log_mass)
    return [item for item in distinct[:_MOST_FRAMES] if item.log_mass > distinct[0].log_mass - _NEGLIGIBLE]


def _residuals(space: Space, x: Array) -> Array:
    return np.nan_to_num(space.residuals(x), nan=_UNDEFINED).clip(-_UNDEFINED, _UNDEFINED)


def _starts(space: Space) -> list[Array]:
    count, further = (_COSTLY_PROBES, _COSTLY_STARTS) if space.is_costly else (_PROBES, _STARTS)
    probes = np.zeros((count, len(space.lasting)))
    probes[:, space.observed] = _PROBE_SPREAD * ndtri(even_points(count, len(space.observed)))
    misfits = np.sum(probes**2, axis=1) + np.sum(_residuals(space, probes) ** 2, axis=1)
    starts: list[Array] = []
    for probe in probes[np.argsort(misfits)]:
        if len(starts) < further and all(norm(probe - start) > _APART for start in starts):
            starts.append(probe)
    return [0 * probes[0], *starts]


def _descend(space: Space, start: Array) -> Frame:
    from scipy.optimize import least_squares

    places = space.observed

    def whole(own: Array) -> Array:
        x = np.zeros(len(start))
        x[places] = own
        return x

    with np.errstate(all="ignore"):
        fit = least_squares(
            lambda own: np.append(own, _residuals(space, whole(own)[None])),
            start[places],
            lambda own: np.vstack([np.eye(len(own)), space.jacobian(space.residuals, whole(own))[:, places]]),
            x_scale=1.0,
            max_nfev=200,
        )
    _, slopes, directions = np.linalg.svd(fit.jac[len(places) :], full_matrices=False)
    scales = 1 / np.hypot(1, slopes)
    normal = Component(whole(fit.x), np.array([whole(row) for row in directions]), scales)
    return Frame(normal, float(np.log(scales).sum() - fit.cost), 2 * fit.cost)
