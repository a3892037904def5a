"""The two families of lines: parallel ones for line sampling, and rays for directional sampling."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relsens.arrays import Array, normal_pdf
from relsens.surface.directions import ImportantDirections
from relsens.surface.integral import Weighting
from relsens.surface.lines import ChiLaw, LineLaw, Lines


class LineFamily(NamedTuple):
    law: LineLaw
    """The distribution of a point's position along a line."""
    inputs: int
    lines: Callable[[Array], Lines]
    """Makes one line from each row of `inputs` standard normals."""
    weighting: Weighting
    terms: Callable[[Array], Array]
    """About what a line adds to Pf if it begins to fail at each of some points."""
    through: Callable[[Array], tuple[Lines, Array]]
    """The line through each of some points, and the point's position on it."""


def parallel_lines(important: ImportantDirections) -> LineFamily:
    axes = important.directions.T

    def weighting(u: Array, gradient: Array, _: Array) -> Array:
        # φ(b)/|∇G·α| for one direction. Several share each crossing by how often they would meet it.
        meetings = np.abs(gradient @ axes) / normal_pdf((u @ axes).clip(-30, 30))
        return 1 / ((meetings / important.weights(u)) @ important.shares)

    def through(u: Array) -> tuple[Lines, Array]:
        direction = important.directions[np.argmax(u @ axes - important.distances, axis=1)]
        t = np.vecdot(u, direction)
        return Lines(direction, u - t[:, None] * direction), t

    return LineFamily(LineLaw(), important.inputs, important.lines, weighting, important.terms, through)


def rays(dimension: int) -> LineFamily:
    radius = ChiLaw(dimension)

    def lines(z: Array) -> Lines:
        """A standard normal point, scaled to length 1, is uniform on the sphere."""
        z = np.where(z.any(axis=1, keepdims=True), z, 1.0)  # a deterministic set may hold the origin itself
        return Lines(z / np.linalg.norm(z, axis=1, keepdims=True))

    def weighting(u: Array, gradient: Array, direction: Array) -> Array:
        return radius.pdf(np.linalg.norm(u, axis=1)) / np.abs(np.einsum("nd,nd->n", gradient, direction))

    def terms(u: Array) -> Array:
        return radius.tail(np.linalg.norm(u, axis=1), above=True)

    return LineFamily(
        radius, dimension, lines, weighting, terms, lambda u: (lines(u), np.linalg.norm(u, axis=1))
    )
