"""The sampling density of importance sampling: a mixture of normals in standard normal space."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from relsens.arrays import Array
from relsens.search.design_points import StandardDesignPoint


@dataclass(frozen=True, eq=False)
class Component:
    """A normal with standard deviations `scales` along the orthonormal rows of `axes`, and `rest` across."""

    mean: Array
    axes: Array = field(default_factory=lambda: np.empty((0, 0)))
    scales: Array = field(default_factory=lambda: np.empty(0))
    rest: float = 1.0

    def place(self, z: Array) -> Array:
        """Turn standard normal points into points of this component."""
        u = z if self.rest == 1 else self.rest * z
        if len(self.scales):
            u = u + ((z @ self.axes.T) * (self.scales - self.rest)) @ self.axes
        return u + self.mean

    def log_ratio(self, u: Array) -> Array:
        """log of this density over the standard normal one."""
        shifted = u @ self.mean - 0.5 * self.mean @ self.mean
        if self.rest != 1:
            squares = np.einsum("nd,nd->n", u, u) - 2 * shifted
            shifted += 0.5 * squares * (1 - self.rest**-2) - (len(self.mean) - len(self.scales)) * np.log(
                self.rest
            )
        if len(self.scales):
            along = u @ self.axes.T - self.axes @ self.mean
            shifted += 0.5 * along**2 @ (self.rest**-2 - self.scales**-2) - np.log(self.scales).sum()
        return shifted


@dataclass(frozen=True)
class Mixture:
    components: Sequence[Component]
    shares: Array

    @classmethod
    def around(cls, centres: Sequence[Array]) -> "Mixture":
        """Unit normals in equal shares."""
        return cls([Component(centre) for centre in centres], np.full(len(centres), 1 / len(centres)))

    @classmethod
    def at(cls, points: Sequence[StandardDesignPoint]) -> "Mixture":
        """Unit normals at design points, in `defensive_shares` of their probabilities."""
        logs = np.array([point.log_probability for point in points])
        shares = np.exp(logs - logs.max())
        return cls([Component(point.u) for point in points], defensive_shares(shares))

    @classmethod
    def wide(cls, dimension: int, radius: float) -> "Mixture":
        """A normal about the origin whose points lie as far out as those of one shifted by `radius`."""
        return cls(
            [Component(np.zeros(dimension), rest=float(np.sqrt(1 + radius**2 / dimension)))], np.ones(1)
        )

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture, with `share` of the draws going to `other`."""
        shares: dict[Component, float] = {}
        for mixture, factor in ((self, 1 - share), (other, share)):
            for component, own in zip(mixture.components, mixture.shares, strict=True):
                shares[component] = shares.get(component, 0.0) + factor * own
        return Mixture(list(shares), np.array(list(shares.values())))

    @property
    def inputs(self) -> int:
        """The standard normals that one point takes: with several components, one more picks among them."""
        return len(self.components[0].mean) + (len(self.components) > 1)

    def place(self, z: Array, *, rotate: bool = False) -> Array:
        """Turn standard normal points of shape (n, inputs) into points of the mixture.

        `rotate` turns the first coordinate, the best one of a low-discrepancy set, towards each centre.
        """
        if len(self.components) == 1:
            return _placed(self.components[0], z, rotate)
        picks = np.searchsorted(np.cumsum(self.shares)[:-1], ndtr(z[:, 0]))
        u = np.empty((len(z), z.shape[1] - 1), order="F")
        for index, component in enumerate(self.components):
            rows = np.flatnonzero(picks == index)
            u[rows] = _placed(component, z[rows, 1:], rotate)
        return u

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.place(rng.standard_normal((count, self.inputs)))

    def log_parts(self, u: Array) -> Array:
        """log(share · density / φ) for each component, shape (components, n)."""
        return np.array([part.log_ratio(u) for part in self.components]) + np.log(self.shares)[:, None]

    def log_weight(self, u: Array) -> Array:
        """log(φ / q), the logarithm of the importance weight."""
        parts = self.log_parts(u)
        if len(parts) == 1:
            return -parts[0]
        largest = parts.max(axis=0)
        return -largest - np.log(np.exp(parts - largest).sum(axis=0))


def turned(z: Array, direction: Array) -> Array:
    """Reflect points so that their first coordinate runs along `direction`."""
    mirror = direction / (np.linalg.norm(direction) or 1.0)
    mirror[0] -= 1
    length = mirror @ mirror
    return z - np.outer(z @ mirror, 2 * mirror / length) if length > 1e-20 else z


def _placed(component: Component, z: Array, rotate: bool) -> Array:
    return component.place(turned(z, component.mean) if rotate else z)


def defensive_shares(probabilities: Array) -> Array:
    """Shares of a sample: four fifths in proportion to the regions' `probabilities`, and the rest equally.

    The probabilities are first-order guesses. The equal part keeps a region that they underrate from starving.
    """
    return 0.8 * probabilities / probabilities.sum() + 0.2 / len(probabilities)
