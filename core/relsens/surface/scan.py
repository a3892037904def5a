"""Every crossing of the surface g = 0 along a batch of lines."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from relsens.arrays import Array, Indices, batch_size
from relsens.model.model import Model
from relsens.search.jumps import LARGEST, leaps, root_tolerance, stays_at_zero
from relsens.search.roots import Along, Brackets, dips, narrow, roots_along, sign_changes
from relsens.search.switches import KNOT_SPACING, Switch, switches_of
from relsens.sensitivity.moving_boundaries import BESIDE
from relsens.surface.lines import LineLaw, Lines, Segments

_EDGE_TOLERANCE = 0.01
_TRUNCATION = 1e-6  # the probability beyond a scan, as a share of Pf
_REFINEMENTS = 3
_SMOOTH_CALLS = 9  # a root at which g is smooth seldom takes more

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
    at_switch: np.ndarray
    """Marks the roots at one of the model's switches, whose terms are found apart."""
    offset: Array
    """How far along its line from each root the slopes of g are to be taken; mostly 0."""
    infinite: Segments
    """Stretches that hold all knots at which g is infinite, as it is where a call failed."""

    @property
    def counts(self) -> Indices:
        """The roots, rare stretches and undefined stretches of each line, shape (3, lines)."""
        rows = self.rows, self.rare.rows, self.undefined.rows
        return np.array([np.bincount(item, minlength=len(self.lines)) for item in rows])


@dataclass(frozen=True)
class Scan:
    """Evaluates g along lines at positions, called knots, that are at most `step` apart.

    The knots span each line except for its far ends, which together have the probability `tail`.
    """

    model: Model
    law: LineLaw
    origin_fails: bool
    step: float
    tail: float = _TAILS[0]
    overlooked: float = 0.0
    """The share of the trial lines' probability that only a finer step found."""

    @property
    def is_resolved(self) -> bool:
        return self.overlooked <= 1e-4 + 30 * self.model.noise

    @property
    def tolerance(self) -> float:
        """Of a root's position, in standard deviations."""
        return root_tolerance(self.model)

    @cached_property
    def switches(self) -> list[Switch]:
        return switches_of(self.model, min(1e5 * self.tail, 0.5)).found

    @property
    def knots(self) -> Array:
        lower, upper = self.law.span(self.tail)
        return np.linspace(lower, upper, max(math.ceil((upper - lower) / self.step), 2) + 1)

    def fitted(self, lines: Lines) -> "Scan":
        """A scan whose length and step suit the problem, as judged on these trial `lines`.

        Its ends leave out a negligible share of Pf, and a finer step finds no further failure.
        """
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
        along = partial(self._along, lines)
        knots, g = self._with_switches(lines, self._at_knots(lines, self.knots))
        edges, last_stretches = _edges(along, knots, g, self.step)
        first = Brackets.joined(sign_changes(knots, g), dips(along, knots, g), last_stretches)
        defined = partial(_defined, along)
        calls = np.zeros(len(first.rows), dtype=int)
        last = first if rough else narrow(defined, first, self.tolerance, calls)
        t = last.a + last.secant * (last.b - last.a)
        at_switch = np.abs(first.a - first.b) < 3 * BESIDE
        jumps = np.zeros(len(t), dtype=bool)
        if not rough:
            jumps = leaps(self.model, defined, first, last, ~at_switch) | stays_at_zero(
                self.model, first, last
            )
        offset = np.zeros(len(t))
        if (is_odd := (calls > _SMOOTH_CALLS) & ~jumps).any():
            offset[is_odd] = self._offsets(along, last.take(is_odd), t[is_odd])
        k, rows = (
            np.nonzero(np.abs(g) == LARGEST) if self.model.counter.failed_calls else np.empty((2, 0), int)
        )

        # Undefined stretches count as the origin's side; `SurfaceIntegral` judges whether that matters.
        is_rare = np.greater if self.origin_fails else np.less_equal
        cut = edges.take(is_rare(edges.g_a, 0))
        ends = np.concatenate([last.rows, cut.rows]), np.concatenate([t, cut.a])
        undefined = self._segments(np.isnan(g), edges.rows, edges.a)
        holes = first.take(last.gap > 2 * LARGEST)
        within = holes.rows, np.minimum(holes.a, holes.b), np.maximum(holes.a, holes.b)
        return Crossings(
            lines,
            last.rows,
            t,
            jumps,
            self._segments(is_rare(g, 0), *ends),
            Segments._make(map(np.concatenate, zip(undefined, within, strict=True))),
            at_switch,
            offset,
            Segments(rows, knots[np.maximum(k - 1, 0), rows], knots[np.minimum(k + 1, len(g) - 1), rows]),
        )

    def _with_switches(self, lines: Lines, g: Array) -> tuple[Array, Array]:
        """The knots of each line and g there, with two more knots around each switch that it crosses.

        So no band of failure beside a pole or within a condition lies hidden between knots.
        """
        common = self.knots
        knots = np.broadcast_to(common[:, None], g.shape)
        if not self.switches:
            return knots, g
        fine = np.linspace(
            common[0], common[-1], math.ceil(np.ptp(common) / min(self.step, KNOT_SPACING)) + 1
        )
        found = []
        for switch in self.switches:
            with np.errstate(all="ignore"):
                h = partial(_values_on, switch.h, lines)
                found.append(roots_along(h, fine, len(lines), BESIDE / 100))
        rows, t = (np.concatenate(items) for items in zip(*found, strict=True))
        order = np.lexsort((t, rows))
        rows, t = rows[order], t[order]
        is_new = (np.diff(t, prepend=-np.inf) > 3 * BESIDE) | (np.diff(rows, prepend=-1) != 0)
        is_new &= t > common[0] + 3 * BESIDE
        rows, t = rows[is_new].repeat(2), np.add.outer(t[is_new], [-BESIDE, BESIDE]).ravel()
        places = np.arange(len(rows)) - np.searchsorted(rows, rows)
        # Lines with fewer switches repeat their last value a little farther out.
        count = places.max(initial=-1) + 1
        more = np.tile(common[-1] + 1e-3 * np.arange(1, count + 1)[:, None], (1, len(lines)))
        values = np.tile(g[-1], (count, 1))
        more[places, rows], values[places, rows] = t, self._along(lines, rows, t)
        knots, g = np.vstack([knots, more]), np.vstack([g, values])
        order = np.argsort(knots, axis=0)
        return np.take_along_axis(knots, order, axis=0), np.take_along_axis(g, order, axis=0)

    def _offsets(self, along: Along, last: Brackets, t: Array) -> Array:
        """Where to take the slopes of roots that were hard to find: g may have a kink there, or no slope.

        Where modes in very different units meet, the steeper side belongs to the mode that crosses zero.
        """
        reach = 1e-5
        if not self.model.limit_state.exact_gradient:  # finite differences must stay well clear of the root
            reach = 1e-3 + max(4 * self.model.step, min(30 * self.model.step, 0.01))
        behind, ahead = (np.abs(along(last.rows, t + side * reach)) for side in (-1, 1))
        with np.errstate(all="ignore"):
            kink = np.log(ahead / behind)
            bend = np.log((ahead + behind) / (2 * reach) * np.abs(last.a - last.b) / last.gap)
        either = np.where(np.arange(len(t)) % 2, 1.0, -1.0) * (np.abs(bend) > 1) * (self.model.noise < 1e-7)
        return reach * np.where(np.abs(kink) > 0.4 + 3 * reach, np.sign(kink), either)

    def _along(self, lines: Lines, rows: Indices, t: Array) -> Array:
        return _values_on(self.model, lines, rows, t)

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


def _values_on(model: Model, lines: Lines, rows: Indices, t: Array) -> Array:
    return model.values(lines.at(rows, t), allow_nan=True).clip(-LARGEST, LARGEST)


def _defined(along: Along, rows: Indices, t: Array) -> Array:
    """NaN within a bracket becomes a value that no g can take, by which it is recognised later."""
    g = along(rows, t)
    return np.where(np.isnan(g), 4 * LARGEST, g)


def _edges(along: Along, knots: Array, g: Array, step: float) -> tuple[Brackets, Brackets]:
    """Where g turns NaN, with `a` on its defined side; and the roots between there and the knot before."""
    undefined = np.isnan(g)
    k, rows = np.nonzero(undefined[:-1] != undefined[1:])
    inner, outer = k + undefined[k, rows], k + undefined[k + 1, rows]
    a, b, g_a = knots[inner, rows], knots[outer, rows], g[inner, rows]
    for _ in range(math.ceil(math.log2(step / _EDGE_TOLERANCE)) if len(rows) else 0):
        middle = 0.5 * (a + b)
        value = along(rows, middle)
        is_nan = np.isnan(value)
        a, b, g_a = np.where(is_nan, a, middle), np.where(is_nan, middle, b), np.where(is_nan, g_a, value)
    before = Brackets(rows, knots[inner, rows], a, g[inner, rows], g_a)
    return Brackets(rows, a, b, g_a, g[outer, rows]), before.take((before.g_a <= 0) != (g_a <= 0))
