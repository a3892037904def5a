"""Which earlier calls to repeat with a design parameter moved, and how much noise their differences hold."""

import math

import numpy as np

from relsens.arrays import Array, Mask, squared_distances
from relsens.model.model import Model
from relsens.surrogates.calls import Calls, mode_values
from relsens.surrogates.population import resample
from relsens.surrogates.posterior import Posterior, crossings
from relsens.surrogates.rates import Basis

MOST_REPEATS = 24
"""The calls for one parameter on one piece."""
_FEWEST_ROWS = 6  # if fewer calls than this lie near the surface, farther ones are repeated too
# In standard deviations of g:
_FARTHEST_MARGIN = 0.5  # where "far from the surface" begins
_LEAST_CHANGE, _MOST_CHANGE = 0.02, 0.15  # what a step of a parameter aims at
_PROBE = 1e-5  # the change that tests for noise


class Survey:
    """The pieces that make up the surface, and the earlier calls that represent each best."""

    def __init__(self, posterior: Posterior, calls: Calls, rng: np.random.Generator) -> None:
        population, self.calls, self.rng = posterior.population, calls, rng
        self.surrogate = surrogate = population.surrogate
        self.x = surrogate.coordinates.at(calls.u)
        pieces, on_surface = (
            surrogate.pieces(self.x),
            crossings(population, population.pieces, posterior.band) != 0,
        )
        deciding = surrogate.deciding(population.pieces / surrogate.slopes)
        masses = np.bincount(deciding, population.weight * on_surface, len(pieces))
        self.shares = {
            int(index): masses[index] / masses.sum()
            for index in np.flatnonzero((masses > 0.002 * masses.sum()) & (surrogate.verdicts == 0))
        }
        """Each piece's part of the surface. An edge is left out, since it has no values to take differences of."""
        self.usable = self._usable(pieces)
        self.is_exact = False
        """Whether `probe_noise` has found g free of noise and rounding."""
        self._least_noise = 0.0  # what it has found otherwise, in standard deviations of g
        self.bases: dict[int, Basis] = {}
        self._queues: dict[int, list[int]] = {}
        for index in self.shares:
            rows = np.flatnonzero(on_surface & (deciding == index))
            rows = rows[resample(population.log_weight[rows], 128)]
            self.bases[index] = Basis(surrogate, index, population.x[rows], rng)
            self._queues[index] = self._representatives(
                index, population.u[rows], pieces[index] / surrogate.slopes[index]
            )

    def _usable(self, pieces: Array) -> Mask:
        """Where a call shows each piece, and will still do so after a step; shape (pieces, calls)."""
        surrogate = self.surrogate
        usable = surrogate.is_active(pieces) & np.isfinite(self.calls.readings[surrogate.mode_of])
        usable &= ~self.calls.made_to("table")  # its digits, and the point itself, may differ from a call's
        for index in self.shares:
            steady = usable[index].copy()
            for sign in (-1, 1):
                shifts = np.where(np.arange(len(pieces)) == index, sign, -sign)[:, None] * surrogate.slopes
                steady &= surrogate.is_active(pieces + 2 * _LEAST_CHANGE * shifts)[index]
            usable[index] = steady if steady.any() else usable[index]
        return usable

    def _representatives(self, index: int, surface: Array, margins: Array) -> list[int]:
        """Calls in the order in which they bring the surface's points nearest to one of them."""
        rows = np.flatnonzero(self.usable[index])
        distances = np.abs(margins[rows])
        rows = rows[(distances <= _FARTHEST_MARGIN) | (distances.argsort().argsort() < _FEWEST_ROWS)]
        costs = squared_distances(self.calls.u[rows], surface)
        # Penalise calls far from the surface, whose rates say little about those on it.
        costs += 10 * max(squared_distances(surface, surface).mean(), 1) * margins[rows, None] ** 2
        nearest, order = np.full(len(surface), np.inf), []
        for _ in range(min(len(rows), MOST_REPEATS)):
            best = int(np.argmin(np.minimum(costs, nearest).mean(axis=1) + 1e-3 * costs.mean(axis=1)))
            nearest = np.minimum(nearest, costs[best])
            order.append(int(rows[best]))
            costs[best] = np.inf
        return order

    def next_rows(self, taken: list[int], count: int) -> list[int]:
        """Further calls to repeat, shared among the pieces by their part of the surface."""
        rows: list[int] = []
        for _ in range(count):
            done = [*taken, *rows]
            left = {index: [row for row in queue if row not in done] for index, queue in self._queues.items()}
            needs = {
                index: math.sqrt(self.shares[index]) / (len(self._queues[index]) - len(own) + 0.01)
                for index, own in left.items()
                if own
            }
            if needs:
                rows.append(left[max(needs, key=needs.__getitem__)][0])
        return rows

    @property
    def fewest(self) -> int:
        """The calls that it takes to see every piece once. One call shows a piece of each mode."""
        return int(np.bincount(self.surrogate.mode_of[list(self.shares)]).max())

    def probe_noise(self, model: Model) -> None:
        """Make one call right beside an earlier one. If g changes as its slope says, it has no noise to speak of.

        A fit to so few calls can miss rounding, or assume noise and so choose steps too long for a curved g.
        `Model.noise` would take 15 calls. One is enough here, because the surrogate supplies the slope.
        """
        if not (rows := self.next_rows([], 1)):
            return
        surrogate, u = self.surrogate, self.calls.u[rows]
        index = next(index for index, queue in self._queues.items() if rows[0] in queue)
        around = u + 0.01 * np.vstack([np.eye(u.size), -np.eye(u.size)])
        above, below = surrogate.pieces(surrogate.coordinates.at(around))[index].reshape(2, -1)
        gradient, expected = (above - below) / 0.02, _PROBE * surrogate.slopes[index, 0]
        if gradient @ gradient > 1e-4 * surrogate.slopes[index, 0] ** 2:
            values = mode_values(model, u + expected * gradient / (gradient @ gradient))
            change = (values - self.calls.values[:, rows])[surrogate.mode_of[index], 0]
            self.is_exact = bool(0.5 < change / expected < 2)
            if change == 0:  # g is rounded, to the smallest gap between its values near the surface or finer
                g = self.calls.values[surrogate.mode_of[index]]
                gaps = np.diff(np.unique(g[np.abs(g) < _FARTHEST_MARGIN * surrogate.slopes[index, 0]]))
                gaps = gaps[gaps > abs(expected)]
                scatter = gaps.min() / math.sqrt(6) if len(gaps) else 0.0
            else:
                scatter = abs(change - expected) if math.isfinite(change) else 0.0
            self._least_noise = float(scatter / surrogate.slopes[index, 0])

    def noise(self, index: int, g: Array) -> Array:
        """The standard deviation of a difference of two calls of a piece near the values `g`."""
        if self.is_exact:
            return np.full(len(g), 0.1 * _PROBE * self.surrogate.slopes[index, 0])
        process = self.surrogate.processes[index]
        fitted = np.sqrt(2 * process.noise(process.warp(g))) * process.warp.stretch(g)
        return np.maximum(fitted, self._least_noise * self.surrogate.slopes[index, 0])

    @property
    def wanted_change(self) -> float:
        """By how many of its standard deviations a step should change g, to stand clear of the noise."""
        noise = max(
            float(self.noise(index, np.zeros(1))[0] / self.surrogate.slopes[index, 0])
            for index in self.shares
        )
        return min(max(50 * noise, _LEAST_CHANGE), _MOST_CHANGE)
