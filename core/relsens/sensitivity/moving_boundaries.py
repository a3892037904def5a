"""The part of dPf/dθ that comes from a jump of G whose place moves with θ.

Kernels and the surface integral see only where G passes through zero. Where it jumps across zero at the
switch h = 0 (see `search.switches`), the failure domain has a further piece of boundary, which adds

    −∫ φ(u) (I₋ − I₊) (∂h/∂θ)/|∇h| ds,

with I₋ and I₊ the failure indicator on the sides h < 0 and h > 0. It is estimated by line sampling on h.
"""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, Indices, batch_size, batches, effective_count, normal_pdf
from relsens.caveats import Caveat
from relsens.errors import SearchError
from relsens.formatting import listed
from relsens.model.model import Model
from relsens.points import unit_points
from relsens.result import Estimate
from relsens.search.design_points import design_points
from relsens.search.roots import roots_along
from relsens.search.switches import KNOT_SPACING, Switch
from relsens.sensitivity.running_mean import RunningMean

BESIDE = 1e-7
"""How far from a switch G is evaluated on its two sides, in standard deviations."""

_KNOTS = KNOT_SPACING * np.arange(-12, 13)
_REPLICATES, _PILOT_LINES, _MOST_CENTRES = 16, 512, 12


@dataclass(frozen=True)
class BoundaryTerms:
    terms: list[dict[str, Estimate]]
    """For each switch, its term of each derivative that it moves with."""
    meets_zero: bool
    """Whether G is zero beside a jump, where a kernel would count the same boundary again."""
    warnings: tuple[Caveat, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        note = "g jumps across zero at a condition or a pole; the derivatives include the movement of that boundary."
        return (note,) if self.terms else ()

    def added_to(self, derivatives: Mapping[str, Estimate]) -> dict[str, Estimate]:
        totals = dict(derivatives)
        for terms in self.terms:
            totals |= {key: _sum(totals[key], term) for key, term in terms.items() if key in totals}
        return totals


def boundary_terms(
    model: Model, switches: Sequence[Switch], keys: Sequence[str], lines: int, rng: np.random.Generator
) -> BoundaryTerms:
    """The terms of `keys`, from about so many `lines` through each switch."""
    model, terms, meets_zero, rough = model.stated, [], False, set[str]()
    if not (wanted := [switch for switch in switches if _moving_keys(switch, keys)]):
        return BoundaryTerms([], False, ())
    centres: list[Array] = [np.zeros(model.dimension)]
    with contextlib.suppress(SearchError):
        centres = [point.u for point in design_points(model)[:_MOST_CENTRES]]
    lines = int(min(lines, 2**24 // model.dimension, model.calls_left / (8 * len(wanted))))
    size = 2 ** int(math.log2(max(lines / _REPLICATES, 2)))
    for switch in wanted:
        own, integral = _moving_keys(switch, keys), _Integral(model, switch, switches, np.array(centres))
        for _ in range(2):
            integral.recentre(rng.random((min(_PILOT_LINES, size * _REPLICATES // 4), model.dimension + 1)))
        mean, weights = RunningMean(1 + len(own), np.full(_REPLICATES, size)), []
        unit = np.vstack([unit_points("lattice", size, model.dimension + 1, rng) for _ in range(_REPLICATES)])
        for part in batches(len(unit), batch_size(model.dimension * 8)):
            rows, u, weight = integral.crossings(unit[part])
            values = np.column_stack([0 * weight, -weight[:, None] * switch.h.derivatives(u, own)])
            mean.add(values, len(unit[part]), (part.start + rows) // size)
            weights.append(np.abs(weight))
        if (effective := effective_count(np.concatenate(weights))) > 0:
            terms.append(dict(zip(own, mean.estimates()[1:], strict=True)))
            rough.update(own if effective < 20 else ())
        meets_zero |= integral.meets_zero
    doubted = [key for key in keys if key in rough]
    warning = Caveat(
        "few-samples",
        "Few points were found where g jumps across zero, so the error of the derivative with respect to "
        f"{listed(doubted)} is rough.",
        "Use more samples.",
        doubted,
    )
    return BoundaryTerms(terms, meets_zero, (warning,) if rough else ())


def _moving_keys(switch: Switch, keys: Sequence[str]) -> list[str]:
    """The keys that h depends on."""
    transform = switch.h.problem.transform
    return [
        key
        for key in keys
        if key in switch.names
        or (transform.has(key) and not switch.names.isdisjoint(transform.variables_behind(key)))
    ]


class _Integral:
    """Lines through unit normals about `centres`, each along the normal of h there."""

    def __init__(self, model: Model, switch: Switch, switches: Sequence[Switch], centres: Array) -> None:
        self.model, self.h, self.meets_zero = model, switch.h, False
        self.others = [other.h for other in switches if other is not switch]
        self._place(centres, np.ones(len(centres)))

    def _place(self, centres: Array, shares: Array) -> None:
        with np.errstate(all="ignore"):
            normals = self.h.gradient(centres)
            lengths = np.linalg.norm(normals, axis=1, keepdims=True)
            usable = np.isfinite(lengths) & (lengths > 0)
            self.directions = np.where(usable, normals / lengths, self.model.dimension**-0.5)
        self.centres, self.shares = centres, shares / shares.sum()
        self.across = centres - np.vecdot(centres, self.directions)[:, None] * self.directions

    def recentre(self, unit: Array) -> None:
        """One round of the cross-entropy method: add a centre at the mean of what each centre's lines found."""
        rows, u, weight = self.crossings(unit, spread=math.sqrt(1 + 3 / self.model.dimension))
        picks, centres, shares = self._picks(unit)[rows], [], []
        for own in (picks == pick for pick in np.unique(picks)):
            if effective_count(sizes := np.abs(weight[own])) > self.model.dimension / 4:
                centres.append(sizes @ u[own] / sizes.sum())
                shares.append(sizes.sum())
        if centres:
            new = 0.7 * np.array(shares) / sum(shares)
            self._place(np.vstack([self.centres, centres]), np.concatenate([0.3 * self.shares, new]))

    def _picks(self, unit: Array) -> Indices:
        return np.searchsorted(np.cumsum(self.shares)[:-1], unit[:, 0])

    def crossings(self, unit: Array, spread: float = 1.0) -> tuple[Indices, Array, Array]:
        """The line, the point and the weight, signed by I₋ − I₊, of each jump across zero on these lines."""
        picks = self._picks(unit)
        direction, z = self.directions[picks], spread * ndtri(unit[:, 1:])
        base = self.across[picks] + z - np.vecdot(z, direction)[:, None] * direction

        def along(rows: Indices, t: Array) -> Array:
            return self.h.values(base[rows] + t[:, None] * direction[rows], allow_nan=True)

        with np.errstate(all="ignore"):
            rows, t = roots_along(along, _KNOTS, len(unit), BESIDE / 100)
        u, step = base[rows] + t[:, None] * direction[rows], BESIDE * direction[rows]
        sides = u - step, u + step
        behind, ahead = (self.model.values(side, allow_nan=True) for side in sides)
        gradient, is_zero = self.h.gradient(u), _passes_zero(self.h, *sides)
        change = ((behind <= 0) & (ahead > 0)).astype(float) - ((ahead <= 0) & (behind > 0))
        change *= np.sign(np.vecdot(gradient, step))
        kept = np.flatnonzero(is_zero & (change != 0) & np.isfinite(change))
        rows, u, gradient, step = rows[kept], u[kept], gradient[kept], step[kept]
        for side, g in ((-1, behind[kept]), (1, ahead[kept])) if spread != 1 else ():
            farther = self.model.values(u + side * 1e4 * step, allow_nan=True)
            self.meets_zero |= bool(np.sum(np.abs(g) < 1e-2 * np.abs(farther)) > 0.02 * len(g) + 1)
        # Switches that coincide, such as x < c and x >= c, share the term.
        sharing = 1 + sum(_passes_zero(other, u - step, u + step) for other in self.others)
        return rows, u, change[kept] / (sharing * self._meetings(u, gradient, spread))

    def _meetings(self, u: Array, gradient: Array, spread: float) -> Array:
        """The density with which the lines meet the surface at each point, times |∇h|, over φ(u)."""
        along, squares = u @ self.directions.T, np.vecdot(u, u)[:, None]
        across = squares - along**2
        apart = across - 2 * u @ self.across.T + np.vecdot(self.across, self.across)
        logs = 0.5 * (across - apart / spread**2) - (self.model.dimension - 1) * math.log(spread)
        return (
            np.exp(logs.clip(-300, 300)) / normal_pdf(along) * np.abs(gradient @ self.directions.T)
        ) @ self.shares


def _passes_zero(h: Model, behind: Array, ahead: Array) -> np.ndarray:
    """Whether h changes its sign between each two points without a jump of its own."""
    first, second = h.values(behind, allow_nan=True), h.values(ahead, allow_nan=True)
    passes = (first <= 0) != (second <= 0)
    if passes.any():
        slopes = np.linalg.norm(h.gradient(ahead[passes]), axis=1)
        passes[passes] = np.abs(second - first)[passes] < 100 * BESIDE * slopes
    return passes


def _sum(smooth: Estimate, term: Estimate) -> Estimate:
    """Two independent parts of a derivative together, with Welch's degrees of freedom."""
    stderr = math.hypot(smooth.stderr, term.stderr, 10 * BESIDE * term.value)
    if not stderr > 0:
        return smooth
    own, other = smooth.stderr / stderr, term.stderr / stderr
    return replace(
        smooth,
        value=smooth.value + term.value,
        stderr=stderr,
        dof=1 / max(own**4 / smooth.dof + other**4 / term.dof, 1e-9),
        pf_correlation=own * smooth.pf_correlation,
    )
