"""Find the failure modes inside a function that returns only their minimum or maximum.

One process fits a kink poorly, and not at all where the modes differ in units. But the calls then fall into
groups, each of which a smooth function predicts far better than one process predicts them all. Each group
gets a process of its own, and the order of their values at the calls tells how they are combined.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relsens.arrays import LOG_SQRT_2PI, Array, Indices, Mask, squared_distances
from relsens.surrogates.coordinates import Coordinates
from relsens.surrogates.fitting import fit
from relsens.surrogates.process import Process, inverse_factor

CutSets = tuple[tuple[int, ...], ...]

_MOST_PIECES = 10
_SEEDS = 36
_LARGEST_GROWTH = 70  # a group is grown to at most so many points; the rest of its piece joins it afterwards
_SHARP = 3.0  # the log of how many times better than its neighbours a piece must predict a point
_LEAST_GAIN = 8.0  # in log density, summed over a group; smaller gains arise by chance among so many groups
_NUGGET = 1e-13
_EVIDENCE = 12.0  # the log of the odds by which a piece must beat the single process
_TOLERANCE = 4.0  # standard deviations


def combine(values: Sequence[Array] | Array, cut_sets: CutSets) -> Array:
    """The minimum over the cut sets of the maximum within each."""
    if len(values) == 1:
        return values[0]
    return np.min([np.max([values[index] for index in cut], axis=0) for cut in cut_sets], axis=0)


@dataclass(frozen=True, eq=False)
class Pieces:
    """A function as a system of smooth pieces; most functions are a single one."""

    processes: tuple[Process, ...]
    cut_sets: CutSets = ((0,),)

    def value(self, x: Array) -> Array:
        return combine([process.warp.inverse(process.mean(x)) for process in self.processes], self.cut_sets)


@dataclass(frozen=True, eq=False)
class Split:
    """What a search for pieces found."""

    groups: tuple[tuple[Indices, Process], ...] = ()
    """The rows of each piece, and its process."""
    strays: tuple[int, ...] = ()
    """The rows that no piece predicts well. Calls next to them may reveal a further piece."""
    pieces: Pieces | None = None
    """The system, if it accounts for the calls."""

    @property
    def is_disjoint(self) -> bool:
        """Whether all calls lie on smooth pieces that no minimum or maximum joins, as where g jumps."""
        return len(self.groups) > 1 and not self.strays and self.pieces is None

    @property
    def merit(self) -> tuple[bool, float]:
        """Orders two splits of the same calls."""
        return self.pieces is not None, -len(self.groups) - len(self.strays) / 4


def split(coordinates: Coordinates, whole: Process, last: Split) -> Split:
    """Divide the points of the single process `whole` into pieces, keeping those of `last` that still hold."""
    x, g = whole.x, whole.g
    rival, free = (
        np.maximum(whole.left_out_densities(), -np.log(5 * np.abs(g) + whole.unit)),
        np.ones(len(g), bool),
    )
    groups: list[tuple[Indices, Process]] = []

    def claim(rows: Indices, process: Process) -> None:
        free[rows] = False
        joining = np.flatnonzero(free)[_predicts(process, x[free], g[free], rival[free])]
        if len(joining):
            rows = np.sort(np.concatenate([rows, joining]))
            has_grown = int(math.log(len(rows), 1.6)) > int(math.log(len(process.g), 1.6))
            process = fit(coordinates, x[rows], g[rows], process, search=has_grown)
        free[rows] = False
        groups.append((rows, process))

    for rows, process in sorted(last.groups, key=lambda group: -len(group[0])):
        # A group that shares calls with an earlier piece is only a part of that piece, and is dropped.
        if free[rows].all() and _beats(process, rival[rows]):
            claim(rows, process)
    while len(groups) < _MOST_PIECES and free.sum() >= x.shape[1] + 3:
        rows = np.flatnonzero(free)
        rows = rows[
            _smoothest_group(
                coordinates.plain(x[rows]), g[rows] / whole.unit, rival[rows] + np.log(whole.unit)
            )
        ]
        if not len(rows) or not _beats(
            process := fit(coordinates, x[rows], g[rows], None, search=True), rival[rows]
        ):
            break
        claim(rows, process)
    if not groups:
        return Split()
    strays, processes = np.flatnonzero(free), [process for _, process in groups]
    members = [rows for rows, _ in groups]
    if len(strays) >= x.shape[1] + 3:  # the rest may be one more mode, too curved to stand out by itself
        rest = fit(coordinates, x[strays], g[strays], None, search=True)
        if pieces := _as_system([*processes, rest], [*members, strays], x, g):
            return Split(tuple(groups), (), pieces)
    pieces = _as_system(processes, members, x, g) if len(groups) > 1 or not len(strays) else None
    return Split(tuple(groups), tuple(strays.tolist()), pieces)


def _beats(process: Process, rival: Array) -> bool:
    gains = process.left_out_densities() - rival
    return bool(gains.sum() > _EVIDENCE and np.median(gains) > 1.5)


def _predicts(process: Process, x: Array, g: Array, rival: Array) -> Mask:
    """Where `process` predicts g within its error, and more sharply than the single process does."""
    mean, std = process.predict(x)
    std = np.sqrt(std**2 + process.noise(mean))
    errors = (process.warp(g) - mean) / std
    return (np.abs(errors) < 2 * _TOLERANCE) & (-np.log(std * process.warp.stretch(g)) - LOG_SQRT_2PI > rival)


def _smoothest_group(features: Array, y: Array, rival: Array) -> Indices:
    """The points that a low polynomial or a slowly varying function fits best; none unless it beats `rival`."""
    squares, products = (
        squared_distances(features, features),
        1 + features @ features.T / (4 + features.shape[1]),
    )
    neighbours = np.argsort(squares, axis=1)[:, 1:4]
    crude = -0.5 * np.log(np.mean((y[neighbours] - y[:, None]) ** 2, axis=1) + 1e-12) - 1.5
    # Calls on the surface have y near 0 whatever their piece. Most groups therefore expect the local slope.
    slopes = (y[neighbours] - y[:, None]) ** 2 / (np.take_along_axis(squares, neighbours, axis=1) + 1e-6)
    scales = np.where(np.arange(len(y)) % 3, 10 * slopes.max(axis=1), 0) + 1e-12
    best, group = _LEAST_GAIN, np.empty(0, int)
    seeds = np.unique(np.linspace(0, len(y) - 1, _SEEDS).astype(int))
    linear = np.column_stack([np.ones(len(y)), features])
    trials = [(products**power, seeds[:, None]) for power in (1, 2, 3)]
    trials.append((products + np.exp(-squares / (40 * features.shape[1])), seeds[:, None]))
    trials.append((products, _close_fits(linear, y, squares)))
    first, second = np.triu_indices(linear.shape[1])
    if len(first) <= len(y) / 2:
        trials.append((products**2, _close_fits(linear[:, first] * linear[:, second], y, squares)))
    for kernel, openings in trials:
        gain, rows = _grow(kernel, y, crude + _SHARP, openings, scales[openings[:, 0]])
        if gain > best and np.sum(_left_out_densities(kernel[np.ix_(rows, rows)], y[rows]) - rival[rows]) > 0:
            best, group = gain, np.sort(rows)
    return group


def _close_fits(design: Array, y: Array, squares: Array) -> Indices:
    """Sets of points that the columns of `design` fit closely, one set in each row, by reweighted least squares.

    In many dimensions, a point's neighbours alone are too seldom all of its own piece.
    """
    count, seeds = design.shape[1], np.unique(np.linspace(0, len(y) - 1, _SEEDS).astype(int))
    weights = 1 / (1 + (squares[seeds].argsort(axis=1).argsort(axis=1) / count) ** 3)
    for _ in range(16):
        weighted = design.T * (weights / weights.max(axis=1, keepdims=True))[:, None]
        planes = np.linalg.solve(
            (weighted @ design) * (1 + 1e-13 * np.eye(count)) + 1e-30 * np.eye(count), weighted @ y[:, None]
        )
        misfits = (planes[:, :, 0] @ design.T - y) ** 2
        weights = 1 / (misfits + np.sort(misfits, axis=1)[:, [min(count + 2, len(y) - 1)]] + 1e-20)
    best = np.argsort(np.sort(misfits, axis=1)[:, min(count + 2, len(y) - 1)])[:6]
    return misfits[best].argsort(axis=1)[:, :count]


def _left_out_densities(kernel: Array, y: Array) -> Array:
    whitener = inverse_factor(kernel + _NUGGET * np.diag(kernel.diagonal()))
    precisions = np.sum(whitener**2, axis=0)
    squares = (whitener.T @ (whitener @ y)) ** 2 / precisions
    return 0.5 * np.log(precisions / (squares.mean() + 1e-30)) - 0.5 - LOG_SQRT_2PI


def _grow(kernel: Array, y: Array, hurdle: Array, openings: Indices, scales: Array) -> tuple[float, Indices]:
    """Grow a group from each row of `openings`, each time by the point that the group predicts best.

    Returns the group whose log predictive densities most exceed `hurdle`, and by how much. The scale of the
    kernel is unknown, so a prediction has a Student distribution; `scales` holds a first guess for each group.
    """
    count, size = len(y), min(len(y), _LARGEST_GROWTH + openings.shape[1])
    seeds = np.arange(len(openings))
    noise = _NUGGET * kernel.diagonal()
    residuals, variances = np.tile(y, (len(seeds), 1)), np.tile(kernel.diagonal() + noise, (len(seeds), 1))
    factors, taken = np.zeros((len(seeds), size, count)), np.zeros((len(seeds), count), bool)
    order, gains, misfit = (
        np.zeros((len(seeds), size), int),
        np.zeros((len(seeds), size)),
        scales.copy(),
    )
    for step in range(size):
        if step < openings.shape[1]:
            picks = openings[:, step]
        else:
            spreads = variances * misfit[:, None]
            densities = -0.5 * np.log(spreads / step) - 0.5 * (step + 1) * np.log1p(residuals**2 / spreads)
            picks = np.argmax(np.where(taken, -np.inf, densities), axis=1)
            gains[:, step] = np.maximum(densities[seeds, picks] - LOG_SQRT_2PI - hurdle[picks], -0.3)
        order[:, step], taken[seeds, picks] = picks, True
        std = np.sqrt(variances[seeds, picks])
        known = (factors[seeds, :step, picks][:, None] @ factors[:, :step])[:, 0]
        factors[:, step] = column = (kernel[picks] - known) / std[:, None]
        surprise = residuals[seeds, picks] / std
        misfit += surprise**2
        residuals -= column * surprise[:, None]
        variances = np.maximum(variances - column**2, noise)
    totals = gains.cumsum(axis=1)
    seed, last = np.unravel_index(np.argmax(totals), totals.shape)
    return float(totals[seed, last]), order[seed, : last + 1]


def _as_system(processes: list[Process], members: list[Indices], x: Array, g: Array) -> Pieces | None:
    """Combine the pieces so that they give g at their calls and its sign at all; None if nothing does.

    At a call, the pieces that lie at or below g form a cut set, and the maximum over a cut set is nowhere
    below g. Each is then thinned out for as long as that holds.
    """
    owner = np.full(len(g), -1)
    for index, rows in enumerate(members):
        owner[rows] = index
    means, stds = np.array([process.predict(x) for process in processes]).transpose(1, 0, 2)
    stds = np.sqrt(stds**2 + [process.noise(mean) for process, mean in zip(processes, means, strict=True)])
    above = (means - [process.warp(g) for process in processes]) / stds  # in standard deviations
    owned = np.flatnonzero(owner >= 0)
    above[owner[owned], owned] = 0

    def holds(cut: frozenset[int]) -> bool:
        return bool(above[list(cut)][:, owned].max(axis=0).min() > -_TOLERANCE)

    cuts: dict[tuple[int, frozenset[int]], frozenset[int]] = {}
    own_cut = {}
    for row in owned:
        key = int(owner[row]), frozenset(np.flatnonzero(above[:, row] < _TOLERANCE).tolist())
        if key not in cuts:
            if not holds(cut := key[1]):
                return None
            for other in sorted(cut - {key[0]}, key=lambda index: -above[index, row]):
                cut = cut - {other} if holds(cut - {other}) else cut
            cuts[key] = cut
        own_cut[row] = cuts[key]
    distinct = set(cuts.values())
    cut_sets = tuple(
        sorted(tuple(sorted(cut)) for cut in distinct if not any(other < cut for other in distinct))
    )
    sides = np.where(above > 0, 1.0, -1.0)
    for row in owned:
        for cut_set in cut_sets:
            sides[cut_set[np.argmax(above[list(cut_set), row])], row] = 1
        sides[list(own_cut[row]), row] = -1
    bounded = []
    for index, process in enumerate(processes):
        # Where another piece decides, this one is censored: only its side of g is known. A noisy observation on
        # that side stands in for the inequality.
        rows = owned[(owner[owned] != index) & (sides[index, owned] * above[index, owned] < 2 * _TOLERANCE)]
        gaps = stds[index, rows] * np.maximum(sides[index, rows] * above[index, rows], 0.7)
        values = process.warp.inverse(process.warp(g[rows]) + sides[index, rows] * gaps)
        bounded.append(process.given(x[rows], values, (gaps / 2) ** 2))
    pieces = Pieces(tuple(bounded), cut_sets)
    return None if np.any((owner < 0) & ((pieces.value(x) <= 0) != (g <= 0))) else pieces
