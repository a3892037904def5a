"""The surrogate of a limit state: a system of modes, each of which is one or several smooth pieces."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from relsens.arrays import Array, Indices, Inputs, Mask
from relsens.limit_states.base import LimitState
from relsens.surrogates.coordinates import Coordinates
from relsens.surrogates.pieces import CutSets, Pieces, combine
from relsens.surrogates.process import Process


class Surrogate(LimitState):
    """Predicts g at the problem's own design parameters. Arrays with a row a piece follow `processes`."""

    continuous = True

    def __init__(self, coordinates: Coordinates, modes: Sequence[Pieces], cut_sets: CutSets) -> None:
        self.coordinates, self.by_pieces, self.mode_cut_sets = coordinates, modes, cut_sets
        if len(modes) > 1:
            self.modes = tuple(Surrogate(coordinates, [mode], ((0,),)) for mode in modes)
            self.cut_sets = cut_sets
        self.processes = [process for mode in modes for process in mode.processes]
        self.mode_of = np.array([index for index, mode in enumerate(modes) for _ in mode.processes])
        """The mode that each process belongs to."""
        self.verdicts = np.array([process.verdict for process in self.processes])
        """Not zero for the processes that are edges."""

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        return frozenset(self.coordinates.names)

    def value(self, inputs: Inputs) -> Array:
        return self.combined(self.pieces(self.coordinates.columns(inputs)))

    def pieces(self, x: Array) -> Array:
        """The predicted value of every piece, shape (pieces, n)."""
        return np.array([process.warp.inverse(process.mean(x)) for process in self.processes])

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of every piece's latent value, each of shape (pieces, n)."""
        means, stds = zip(*(process.predict(x) for process in self.processes), strict=True)
        return np.array(means), np.array(stds)

    def unwarped(self, latent: Array) -> Array:
        return np.array(
            [process.warp.inverse(own) for process, own in zip(self.processes, latent, strict=True)]
        )

    def by_mode(self, pieces: Array) -> list[Array]:
        return [
            combine(pieces[self.mode_of == index], mode.cut_sets) for index, mode in enumerate(self.by_pieces)
        ]

    def combined(self, pieces: Array) -> Array:
        """g from the values of the pieces. Its sign is right for any values that have their signs."""
        return pieces[0] if len(pieces) == 1 else combine(self.by_mode(pieces), self.mode_cut_sets)

    def deciding(self, pieces: Array) -> Indices:
        """The piece whose value g takes at each point."""
        return np.argmax(pieces == self.combined(pieces), axis=0)

    def without_edges(self, pieces: Array) -> Array:
        """The pieces, with values for the edges that never decide."""
        edges = self.verdicts[:, None]
        return np.where(edges == 0, pieces, np.where(edges < 0, np.inf, -np.inf))

    def is_active(self, pieces: Array) -> Mask:
        """Whether each piece gives the value of its own mode at each point. An edge never does."""
        pieces = self.without_edges(pieces)
        return pieces == np.array(self.by_mode(pieces))[self.mode_of]

    @cached_property
    def slopes(self) -> Array:
        """About how much each piece changes over one standard deviation near its zero, shape (pieces, 1)."""
        return np.array([[self._slope(process)] for process in self.processes])

    def _slope(self, process: Process) -> float:
        x = process.x[np.argsort(np.abs(process.g), kind="stable")[:9]]
        scaling = self.coordinates.logarithmic or self.coordinates.plain
        slopes = np.linalg.norm(self.coordinates.is_random * process.gradient(x) / scaling.slopes(x), axis=1)
        near = np.sort(np.abs(process.g))[:9] < 0.2 * slopes
        slope = np.median(slopes[near] if near.any() else slopes[:3])
        return max(float(slope), 1e-9 * process.unit)

    @property
    def kinks(self) -> int:
        """By how many the smooth pieces outnumber the modes."""
        return int(np.sum(self.verdicts == 0)) - len(self.by_pieces)

    def margin(self, u: Array) -> Array:
        """Has the sign of the predicted g, and near g = 0 is roughly the distance to that surface."""
        return self.combined(self.pieces(self.coordinates.at(u)) / self.slopes)
