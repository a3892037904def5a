"""Calls that gave only the sign of g, as when a solver finds no equilibrium. Such a call is a verdict, ±inf.

Where the values nearby are sure of that sign, a verdict adds nothing. Where they leave it open, it is a censored
observation of g. Where they contradict it, the model has an edge at which g jumps. An edge is one more piece: a
Gaussian process classifier, which has the sign of the verdict beyond the edge and the other sign at the calls that
gave a value.

The classifier is fitted by expectation propagation (Rasmussen and Williams, Gaussian Processes for Machine
Learning, section 3.6). That replaces each sign by a noisy value, so the result is a `Process` like any other.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from relsens.arrays import LOG_SQRT_2PI, Array, Indices, squared_distances
from relsens.limits import checkpoint
from relsens.surrogates.coordinates import Coordinates, Scaling
from relsens.surrogates.pieces import CutSets, Pieces, combine
from relsens.surrogates.process import KERNELS, Form, Process, inverse_factor
from relsens.surrogates.surrogate import Surrogate
from relsens.surrogates.warps import WARPS

_SURE = 2.5  # standard deviations of the prediction, from which on it settles the sign
LEAST_JUMP = 0.005
"""In standard deviations of g. An edge that lies nearer than this to g = 0 moves Pf by about a percent."""

_MOST_EDGES = 6
_SAME_SIDE = 0.45  # the cosine of the angle within which verdicts belong to one edge
_MOST_SIGNS = 150  # calls in the classifier; those farthest from the edge are left out first
_BENDS = (1e-4, 1e-2, 0.5)  # variances of the part of an edge that is not a plane: flat, curved, of any shape
_BLUR = 1e-6  # the variance of a noise in the classifier, which keeps two calls at one point from clashing
_SWEEPS, _DAMPING = 40, 0.5
_LEAST_PRECISION = 1e-4  # of a noisy value, against a prior variance near 1


def with_verdicts(surrogate: Surrogate, x: Array, readings: Array) -> Surrogate:
    """The surrogate of the finite values among the modes' `readings`, made to agree with the infinite ones too."""
    g = combine(readings, surrogate.mode_cut_sets)
    if not len(rows := np.flatnonzero(np.isinf(g))):
        return surrogate
    signs, (mean, std) = np.sign(g[rows]), surrogate.predict(x[rows])
    noise = [process.noise(own) for process, own in zip(surrogate.processes, mean, strict=True)]
    scores = mean / np.sqrt(std**2 + noise)
    agreement = signs * surrogate.combined(scores)
    margins = surrogate.unwarped(mean) / surrogate.slopes
    is_contradicted = (agreement < -_SURE) & (signs * surrogate.combined(margins) < -LEAST_JUMP)
    is_open, deciding = (agreement < _SURE) & ~is_contradicted, surrogate.deciding(scores)
    processes = []
    for index, process in enumerate(surrogate.processes):
        own = is_open & (deciding == index)
        sizes = np.maximum(std[index, own], 0.2 * np.abs(mean[index, own]))
        values = process.warp.inverse(signs[own] * sizes)
        processes.append(process.given(x[rows[own]], values, (sizes / 3) ** 2) if own.any() else process)
    remaining = iter(processes)
    modes = [
        replace(mode, processes=tuple(next(remaining) for _ in mode.processes))
        for mode in surrogate.by_pieces
    ]
    for sign in (-1, 1):
        beyond = is_contradicted & (signs == sign)
        for edge in _edges(surrogate.coordinates, x[np.isfinite(g)], x[rows[beyond]], sign):
            concerned: Sequence[int] = range(len(modes))
            if sign < 0:
                concerned = _nearest_cut_set(surrogate.by_mode(margins[:, beyond]), surrogate.mode_cut_sets)
            modes = [_joined(mode, edge) if index in concerned else mode for index, mode in enumerate(modes)]
    return Surrogate(surrogate.coordinates, modes, surrogate.mode_cut_sets)


def _nearest_cut_set(margins: Sequence[Array], cut_sets: CutSets) -> tuple[int, ...]:
    """A failed call names no mode, so it is put down to those that were nearest to failing."""
    return min(cut_sets, key=lambda cut: float(np.median(combine(margins, (cut,)))))


def _joined(mode: Pieces, edge: Process) -> Pieces:
    """The minimum of the mode and an edge beyond which calls fail; the maximum, if they are safe there."""
    own = (len(mode.processes),)
    cut_sets = (*mode.cut_sets, own) if edge.verdict < 0 else tuple(cut + own for cut in mode.cut_sets)
    return Pieces((*mode.processes, edge), cut_sets)


def _edges(coordinates: Coordinates, inside: Array, beyond: Array, sign: int) -> Iterator[Process]:
    """An edge for each direction in which calls lie `beyond` one, since a solver may give up for several reasons."""
    for _ in range(_MOST_EDGES):
        if not len(beyond):
            return
        features = (coordinates.logarithmic or coordinates.plain)(beyond)
        distances = np.linalg.norm(features, axis=1) + 1e-12
        directions, nearest = features / distances[:, None], np.argmin(distances)
        axis = directions[nearest] + directions[directions @ directions[nearest] > _SAME_SIDE].sum(axis=0)
        is_own = directions @ axis > _SAME_SIDE * np.linalg.norm(axis)
        is_own[nearest] = True
        yield (edge := _edge(coordinates, inside, beyond[is_own], sign))
        beyond = beyond[~is_own & (sign * edge.mean(beyond) < 0)]


def _edge(coordinates: Coordinates, inside: Array, beyond: Array, sign: int) -> Process:
    """The most probable classifier between the calls `inside`, which gave values, and those `beyond`.

    Signs say nothing of its scale, so it is fixed to ±1 at the most central call.
    """
    central = inside[[np.argmin(np.linalg.norm(coordinates.plain(inside), axis=1))]]
    x, signs = np.vstack([inside, beyond]), np.repeat([-sign, sign], [len(inside), len(beyond)])
    kept = _informative(coordinates.plain(x), signs)
    x, signs = x[kept], signs[kept]
    scalings = [item for item in (coordinates.plain, coordinates.logarithmic) if item is not None]
    tried = [
        _propagated(_prior(scaling, central, beyond, sign, bend, steepness), x, signs)
        for scaling, bend, steepness in itertools.product(scalings, _BENDS, {1, x.shape[1]})
    ]
    return max(tried, key=lambda pair: pair[0])[1]


def _informative(features: Array, signs: Array) -> Indices:
    """The rows of the calls that lie nearest to a call of the other sign."""
    distances = squared_distances(features, features)
    nearest = np.where(signs[:, None] != signs, distances, np.inf).min(axis=1)
    return np.sort(np.argsort(nearest, kind="stable")[:_MOST_SIGNS])


def _prior(
    scaling: Scaling, central: Array, beyond: Array, sign: int, bend: float, steepness: int
) -> Process:
    """A process that changes by about 1 between the `central` call and the nearest of those `beyond` the edge."""
    reach = max(float(np.linalg.norm(scaling(beyond) - scaling(central), axis=1).min()), 0.5)
    linear, count = steepness / reach**2, central.shape[1]
    hyper = [*[reach] * count, bend, linear, bend * linear / reach**2, _BLUR, 1e-13, 1.0]
    form = Form(KERNELS[1], WARPS[0], scaling)
    return Process(form, np.log(hyper), 1.0, (-1.0, 1.0), central, np.full(1, -float(sign)), verdict=sign)


def _propagated(prior: Process, x: Array, signs: Array) -> tuple[float, Process]:
    """The log probability of the `signs` at `x`, and the process given them."""
    offsets, covariance = prior.mean(x), prior.covariance(x, x) + _BLUR * np.eye(len(x))
    precisions, pulls = np.full(len(x), _LEAST_PRECISION), np.zeros(len(x))
    for _ in range(_SWEEPS):
        checkpoint()
        values, slack = pulls / precisions, 1 / precisions
        whitener = inverse_factor(covariance + np.diag(slack))
        whitened, sharpness = whitener @ values, np.sum(whitener**2, axis=0)
        # The prediction at each call from all the others, and its moments once the call's sign is known.
        mean = values - whitener.T @ whitened / sharpness
        variance = np.maximum(1 / sharpness - slack, _BLUR)
        scores = signs * (mean + offsets) / np.sqrt(variance + _BLUR)
        hazard = np.exp(-0.5 * scores**2 - LOG_SQRT_2PI - log_ndtr(scores))
        shrinkage = np.clip(hazard * (scores + hazard), 0, 1) * variance / (variance + _BLUR)
        new_mean = mean + signs * hazard * variance / np.sqrt(variance + _BLUR)
        new_precisions = np.maximum(shrinkage / (1 - shrinkage) / variance, _LEAST_PRECISION)
        new_pulls = new_mean * (new_precisions + 1 / variance) - mean / variance
        if np.max(np.abs(new_precisions - precisions) * variance / (1 + precisions * variance)) < 0.02:
            break
        precisions += _DAMPING * (new_precisions - precisions)
        pulls += _DAMPING * (new_pulls - pulls)
    evidence = log_ndtr(scores).sum() + np.log(whitener.diagonal()).sum() - 0.5 * whitened @ whitened
    evidence += 0.5 * np.sum(np.log(variance + slack) + (mean - values) ** 2 / (variance + slack))
    return float(evidence), prior.given(x, values + offsets, slack)
