"""Every crossing of the surface g = 0 along a batch of lines."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from relsens.arrays import Array, Indices, batch_size
from relsens.problem.model import Model
from relsens.surface.lines import Lines, NormalLaw, Segments
from relsens.surface.roots import Along, Brackets, dips, narrow, sign_changes

TOLERANCE = 1e-6
"""Of a root's position, in standard deviations."""

_LARGEST = 1e250  # stands for an infinite g, and leaves room for arithmetic
_EDGE_TOLERANCE = 0.01
_TRUNCATION = 1e-6  # the probability beyond a scan, as a share of Pf
_REFINEMENTS = 3
_TAILS = (1e-9, 1e-18, 1e-36, 1e-100)


@dataclass(frozen=True)
class Crossings:
    """Roots at `t` on the lines `rows`, and the stretches between them."""

    lines: Lines
    rows: Indices
    t: Array
    jumps: np.ndarray
    """Marks the roots where g leaps over zero, or stays at it, and so has no slope to go by."""
    rare: Segments
    """Where the lines fail; where they are safe, if the origin fails."""
    undefined: Segments
    """Where g is NaN."""

    @property
    def counts(self) -> Indices:
        """The roots, rare stretches and undefined stretches of each line, shape (3, lines)."""
        rows = self.rows, self.rare.rows, self.undefined.rows
        return np.array([np.bincount(item, minlength=len(self.lines)) for item in rows])


@dataclass(frozen=True)
class Scan:
    """Evaluates g at knots at most `step` apart, over all of a line but a probability of `tail`."""

    model: Model
    law: NormalLaw
    origin_fails: bool
    step: float
    tail: float = _TAILS[0]
    overlooked: float = 0.0
    """The share of the trial lines' probability that only a finer step found."""

    @property
    def is_resolved(self) -> bool:
        return self.overlooked <= 1e-4

    @property
    def knots(self) -> Array:
        lower, upper = self.law.span(self.tail)
        return np.linspace(lower, upper, max(math.ceil((upper - lower) / self.step), 2) + 1)

    def fitted(self, lines: Lines) -> "Scan":
        """Reach far enough for the size of Pf, with a step that finds on `lines` all that finer ones do."""
        for tail in _TAILS:
            fine = replace(self, step=self.step / 4, tail=tail)
            if (masses := self._masses(rough := fine.crossings(lines, rough=True))).any():
                break
        else:
            return replace(self, tail=_TAILS[1])
        scan = replace(self, tail=max(_TRUNCATION * float(masses.mean()), _TAILS[-1]))
        ends = 2 * len(lines) * max(tail, scan.tail)  # the two scans stop at different places
        # Usually both find the same roots, and then these need not be placed exactly.
        coarse = scan.crossings(lines, rough=True)
        is_disputed = (coarse.counts != rough.counts).any(axis=0) | (rough.counts[2] > 0)
        if (masses + self._masses(coarse)) @ is_disputed <= ends + _TRUNCATION * masses.sum():
            return scan
        for refinement in range(_REFINEMENTS + 1):
            if refinement:
                scan = replace(scan, step=scan.step / 4)
                fine = replace(scan, step=scan.step / 4)
            expected = self._masses(fine.crossings(lines))
            difference = max(np.abs(self._masses(scan.crossings(lines)) - expected).sum() - ends, 0)
            scan = replace(scan, overlooked=float(difference / max(expected.sum(), ends)))
            if scan.is_resolved:
                break
        return scan

    def _masses(self, crossings: Crossings) -> Array:
        return np.bincount(crossings.rare.rows, self.law.mass(crossings.rare), len(crossings.lines)).astype(
            float
        )

    def crossings(self, lines: Lines, *, rough: bool = False) -> Crossings:
        """`rough` places each root by the secant between two knots, and does not look for jumps."""
        along, knots = partial(self._along, lines), self.knots
        g = self._at_knots(lines, knots)
        edges, last_stretches = _edges(along, knots, g)
        first = Brackets.joined(sign_changes(knots, g), dips(along, knots, g), last_stretches)
        defined = partial(_defined, along)
        last = first if rough else narrow(defined, first, TOLERANCE)
        t = last.a + last.secant * (last.b - last.a)

        # Undefined stretches count as the origin's side; `SurfaceIntegral` judges whether that matters.
        is_rare = np.greater if self.origin_fails else np.less_equal
        cut = edges.take(is_rare(edges.g_a, 0))
        ends = np.concatenate([last.rows, cut.rows]), np.concatenate([t, cut.a])
        undefined = self._segments(np.isnan(g), edges.rows, edges.a)
        holes = first.take(last.gap > 2 * _LARGEST)
        within = holes.rows, np.minimum(holes.a, holes.b), np.maximum(holes.a, holes.b)
        return Crossings(
            lines,
            last.rows,
            t,
            np.zeros(len(t), dtype=bool) if rough else self._jumps(defined, first, last),
            self._segments(is_rare(g, 0), *ends),
            Segments(*map(np.concatenate, zip(undefined, within, strict=True))),
        )

    def _along(self, lines: Lines, rows: Indices, t: Array) -> Array:
        return self.model.values(lines.at(rows, t), allow_nan=True).clip(-_LARGEST, _LARGEST)

    def _at_knots(self, lines: Lines, knots: Array) -> Array:
        """g with shape (knots, lines)."""
        count, shared = len(lines), int(lines.base is None)
        g = np.empty((len(knots), count))
        if shared:  # rays all start at the origin
            g[0] = self._along(lines, np.zeros(1, dtype=int), knots[:1])
        together = max(batch_size(self.model.dimension) // count, 1)
        for start in range(shared, len(knots), together):
            some = knots[start : start + together]
            values = self._along(lines, np.tile(np.arange(count), len(some)), some.repeat(count))
            g[start : start + together] = values.reshape(len(some), count)
        return g

    def _segments(self, inside: np.ndarray, rows: Indices, t: Array) -> Segments:
        """Pair up the positions where lines enter and leave a set; `inside` says so at each knot."""
        opening, closing = np.flatnonzero(inside[0]), np.flatnonzero(inside[-1])
        rows = np.concatenate([opening, rows, closing])
        t = np.concatenate([np.full(len(opening), self.law.lowest), t, np.full(len(closing), np.inf)])
        order = np.lexsort((t, rows))
        return Segments(rows[order[::2]], t[order[::2]], t[order[1::2]])

    def _jumps(self, along: Along, first: Brackets, last: Brackets) -> np.ndarray:
        """Where the gap in g is still open, and a far narrower bracket does not close it."""
        jumps = last.gap > max(1e-3, self.model.limit_state.step) * first.gap
        if jumps.any():
            jumps[jumps] = narrow(along, last.take(jumps), 1e-3 * TOLERANCE).gap > 0.5 * last.gap[jumps]
        was_zero, is_zero = (np.minimum(item.g_a, item.g_b) == 0 for item in (first, last))
        moved = np.where(first.g_a == 0, first.a, first.b) - np.where(last.g_a == 0, last.a, last.b)
        return jumps | (was_zero & is_zero & (np.abs(moved) > TOLERANCE))


def _defined(along: Along, rows: Indices, t: Array) -> Array:
    """NaN within a bracket becomes a value that no g can take, by which it is recognised later."""
    g = along(rows, t)
    return np.where(np.isnan(g), 4 * _LARGEST, g)


def _edges(along: Along, knots: Array, g: Array) -> tuple[Brackets, Brackets]:
    """Where g turns NaN, with `a` on its defined side; and the roots between there and the knot before."""
    undefined = np.isnan(g)
    k, rows = np.nonzero(undefined[:-1] != undefined[1:])
    inner, outer = k + undefined[k, rows], k + undefined[k + 1, rows]
    a, b, g_a = knots[inner], knots[outer], g[inner, rows]
    for _ in range(math.ceil(math.log2((knots[1] - knots[0]) / _EDGE_TOLERANCE)) if len(rows) else 0):
        middle = 0.5 * (a + b)
        value = along(rows, middle)
        is_nan = np.isnan(value)
        a, b, g_a = np.where(is_nan, a, middle), np.where(is_nan, middle, b), np.where(is_nan, g_a, value)
    before = Brackets(rows, knots[inner], a, g[inner, rows], g_a)
    return Brackets(rows, a, b, g_a, g[outer, rows]), before.take((before.g_a <= 0) != (g_a <= 0))
