"""Pf and the surface integral dPf/dθ = −∫ φ (∂G/∂θ)/|∇G| ds, summed over lines."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from relsens.arrays import Array, Indices
from relsens.caveats import Caveat
from relsens.errors import UndefinedError
from relsens.formatting import listed
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate, Findings
from relsens.search.jumps import TOLERANCE
from relsens.search.switches import switches_of
from relsens.sensitivity.agreement import disagree, with_further_error
from relsens.sensitivity.bounds import unseen_share
from relsens.sensitivity.moving_boundaries import boundary_terms
from relsens.sensitivity.running_mean import RunningMean
from relsens.sensitivity.sample import DomainSample, Record
from relsens.sensitivity.score import SCORE
from relsens.surface.lines import ChiLaw, LineLaw, Lines, Segments
from relsens.surface.scan import Crossings, Scan
from relsens.surface.warnings import LineDiagnostics, lengths

SURFACE = "surface integral"

Weighting = Callable[[Array, Array, Array], Array]
"""What −∂G/∂θ is multiplied by at each crossing, given its point u, ∇G there and the line's direction."""


@dataclass(frozen=True)
class SurfaceSample(Record):
    """The first batch of a run's lines, for plots."""

    knows_g = False

    lines: Lines
    origin_fails: bool
    rare: Segments
    """Where the lines fail; where they are safe, if the origin fails."""
    u: Array
    """The crossings."""
    terms: dict[str, Array]
    """Each crossing's term of each derivative."""

    def weighted_points(self, problem: Problem, seed: int | None) -> DomainSample | None:
        """A random point in each failed stretch of each line, weighted by that stretch's probability.

        g is not known there, and −1 stands for it.
        """
        if self.origin_fails:
            return None
        lines = self.lines
        law = ChiLaw(problem.dimension) if lines.base is None else LineLaw()
        (rows, lower, upper), mass = law.owned(lines, self.rare)
        segments = Segments(rows[mass > 0], lower[mass > 0], upper[mass > 0])
        u = lines.at(segments.rows, law.draw(segments, np.random.default_rng([seed or 0, 1])))
        model, sizes = Model.of(problem), np.ones(len(lines))
        return DomainSample(
            model, u, -np.ones(len(u)), np.log(mass[mass > 0]), len(lines), segments.rows, sizes
        )

    def near_surface(self, count: int) -> Array:
        return self.u[np.argsort(np.linalg.norm(self.u, axis=1))[: 4 * count : 4]]


class SurfaceIntegral:
    """Sums Pf and its derivatives over batches of lines, without keeping the lines.

    Column 0 of the sums is Pf, or 1 − Pf if the origin fails. The keys follow. The score function costs no
    calls, so it is summed too: it checks the surface integral, and replaces it where that fails.

    With `along`, finite differences of G are taken only along these directions (one row each), and the score
    function gives every derivative that it can. That saves a model without a gradient two calls for each
    variable at each crossing.
    """

    def __init__(
        self,
        scan: Scan,
        weighting: Weighting,
        sizes: Indices | None,
        rng: np.random.Generator,
        along: Array | None = None,
    ) -> None:
        self.scan, self.model, self.weighting, self.rng, self.along = scan, scan.model, weighting, rng, along
        self.scored = self.model.score_keys
        self.keys = [key for key in self.model.keys if along is None or key not in self.scored]
        self.columns = 1 + len(self.keys)
        self.mean = RunningMean(self.columns + len(self.scored), sizes)
        self.sample: SurfaceSample | None = None
        self.seen = LineDiagnostics(self.keys)
        self._undefined = self._infinite = self._offset_error = 0.0
        self._undefined_at: tuple[float, Array] = (0.0, np.empty(0))

    def add(self, lines: Lines, groups: Indices | None) -> None:
        crossings = self.scan.crossings(lines)
        terms = np.zeros((len(lines), self.columns + len(self.scored)), order="F")
        segments, mass = self.scan.law.owned(lines, crossings.rare)
        terms[:, 0] = np.bincount(segments.rows, mass, len(lines))
        rows, u, slopes = self._surface_terms(crossings)
        _sum_into(terms[:, 1 : self.columns], rows, slopes)
        if self.scored:
            _sum_into(
                terms[:, self.columns :], segments.rows, mass[:, None] * self._mean_scores(lines, segments)
            )
        self.mean.add(terms, groups=groups)

        sizes = terms[:, : self.columns].copy(order="F")
        _sum_into(sizes[:, 1:], rows, np.abs(slopes))
        self.seen.add_lines(sizes, np.bincount(crossings.rows, minlength=len(lines)) == 0)
        self._note_undefined(crossings)
        if self.sample is None:
            by_key = dict(zip(self.keys, slopes.T, strict=True))
            self.sample = SurfaceSample(lines, self.scan.origin_fails, crossings.rare, u, by_key)

    def _mean_scores(self, lines: Lines, segments: Segments) -> Array:
        """The mean score over each segment, from random points in equally probable parts of it."""
        parts = 1 if self.along is None else 6
        total = np.zeros((len(segments.rows), len(self.scored)), order="F")
        for part in range(parts):
            t = self.scan.law.within(segments, (part + self.rng.random(len(total))) / parts)
            with np.errstate(all="ignore"):
                total += self.model.scores(lines.at(segments.rows, t), self.scored)
        return total * ((-1.0 if self.scan.origin_fails else 1.0) / parts)

    def _surface_terms(self, crossings: Crossings) -> tuple[Indices, Array, Array]:
        """The line, the point and the derivatives' terms of every crossing that has a slope."""
        density, lines = self.scan.law.pdf(crossings.t), crossings.lines
        smooth = np.flatnonzero(~(crossings.jumps | crossings.at_switch))
        rows, t, offset = crossings.rows[smooth], crossings.t[smooth], crossings.offset[smooth]
        u, direction = lines.at(rows, t), lines.direction[rows]
        beside = lines.at(rows, t + offset) if offset.any() else u
        gradient, by_key = self._linearise(beside)
        if beside is not u:  # slopes change by about a third of their size in a standard deviation
            self._offset_error = max(self._offset_error, float(np.abs(offset).mean()) / 3)
        with np.errstate(all="ignore"):
            weight = self.weighting(u, gradient, direction)
            slopes, length = -weight[:, None] * by_key, lengths(gradient.T)
            cosine, area = np.abs(np.einsum("nd,nd->n", gradient, direction)) / length, weight * length
        valid = np.isfinite(slopes).all(axis=1) & np.isfinite(area)
        self.seen.crossings += density.sum()
        self.seen.jumps += density[crossings.jumps].sum() + density[smooth[~valid]].sum()
        self.seen.add_crossings(area[valid], cosine[valid], np.bincount(crossings.rows)[rows[valid]] > 1)
        return (rows, beside, slopes) if valid.all() else (rows[valid], beside[valid], slopes[valid])

    def _linearise(self, u: Array) -> tuple[Array, Array]:
        if self.along is None:
            return self.model.linearise(u)
        return self.model.slopes_along(u, self.along) @ np.linalg.pinv(self.along).T, self.model.derivatives(
            u, self.keys
        )

    def _note_undefined(self, crossings: Crossings) -> None:
        segments, mass = self.scan.law.owned(crossings.lines, crossings.undefined)
        self._undefined += mass.sum()
        if len(crossings.infinite.rows):
            self._infinite += self.scan.law.owned(crossings.lines, crossings.infinite)[1].sum()
        if mass.max(initial=0) > self._undefined_at[0]:
            row = segments.rows[np.argmax(mass)]
            t = np.linspace(*self.scan.law.span(self.scan.tail), 200)
            self._undefined_at = (mass.max(), crossings.lines.at(np.full(len(t), row), t))

    def so_far(self) -> Estimate | None:
        """Pf from the lines so far, where that already has a valid error."""
        if self.mean.sizes is not None or not self.seen.sizes[0]:
            return None
        return self._as_pf(self.mean.estimates()[0])

    def _as_pf(self, rare: Estimate) -> Estimate:
        value = min(max(rare.value, 0.0), 1.0)
        return replace(rare, value=1 - value if self.scan.origin_fails else value)

    def findings(self, label: str, remedy: str, *, warn_of_tangents: bool = True) -> Findings:
        """`remedy` completes "Use …" in a warning that the lines suit the problem badly.

        A caller that itself allows for lines that nearly touch the surface turns `warn_of_tangents` off.
        """
        self._check_defined()
        if not self.seen.sizes[0]:
            return self._one_sided(label)
        if self._infinite:
            self.model.counter.note_failed_probability(self._infinite / self.mean.count)
        rare, *estimates = self.estimates(label)
        surface = dict(zip(self.keys, estimates, strict=False))
        scores = dict(zip(self.scored, estimates[len(surface) :], strict=True))
        found = Findings(
            self._as_pf(rare),
            scores,
            tuple(self.seen.line_warnings(self.scan, remedy, warn_of_tangents=warn_of_tangents)),
            (),
            self.sample,
        )
        lacking = [key for key in self.keys if key not in scores]
        if self.seen.has_jumps:
            warning = Caveat(
                "jump",
                "g jumps across zero or stays at it, where the surface integral fails."
                + (" The score function is used where it is valid." if scores else "")
                + (f" The derivative with respect to {listed(lacking)} is unknown." if lacking else ""),
                "Make g pass through zero with a slope, or use importance sampling.",
                self.keys,
            )
            return replace(found, warnings=(*found.warnings, warning))
        return (
            self._with_surface(
                found,
                surface,
                remedy,
                self.seen.tangent_share if warn_of_tangents else self.seen.folded_share,
            )
            if self.seen.crossings
            else replace(found, sensitivities={})
        )

    def _with_surface(
        self, found: Findings, surface: dict[str, Estimate], remedy: str, tangent: float
    ) -> Findings:
        """`found` holds the score function's derivatives. The surface integral replaces those that it can."""
        switches = switches_of(self.model, found.pf.value).found
        jumps = boundary_terms(
            self.model, switches, self.keys, min(max(2 * self.mean.count, 2048), 2**17), self.rng
        )
        surface, scores, warnings = jumps.added_to(surface), dict(found.sensitivities), [*jumps.warnings]
        moved = {key for terms in jumps.terms for key in terms}
        if wrong := disagree(scores, surface):
            warnings.append(
                Caveat(
                    "estimators-disagree",
                    f"The surface integral disagrees with the score function for {listed(wrong)}. The score function "
                    f"is used where it is valid, and the other derivatives may be wrong.",
                    f"Use {remedy}.",
                    self.keys,
                )
            )
        if not wrong and tangent < 0.005:
            blind = set(self.seen.unseen_keys) - moved
            scores = {key: item for key, item in scores.items() if key not in surface or key in blind}
        warnings += self.seen.key_warnings({*moved, *scores}, remedy)
        return replace(
            found, sensitivities=surface | scores, warnings=(*found.warnings, *warnings), notes=jumps.notes
        )

    def estimates(self, label: str = "") -> list[Estimate]:
        """One for each column, with the errors of the roots, of the scan's ends and of what was left out."""
        found = self.mean.estimates([label, *[SURFACE] * len(self.keys), *[SCORE] * len(self.scored)])
        count, reach, seen = self.mean.count, float(self.scan.knots[-1]), self.seen
        left_out = (self.scan.tail * count + self._undefined) / seen.sizes[0] + self.scan.overlooked
        # A shift δ of a root changes its term by a share t·δ; far out, derivatives are larger beside Pf.
        shares = np.full(len(found), reach * TOLERANCE + left_out)
        shares[1:] += reach * left_out
        shares[1 : self.columns] += seen.jumps / (seen.crossings or 1.0) + self._offset_error
        if self.model.limit_state.modes or (self.sample and self.sample.lines.start is not None):
            shares += 1 / count  # a system's lines can all agree, while a rare one through an overlap differs
        sizes = np.append(seen.sizes / count, [abs(item.value) for item in found[self.columns :]])
        found = [with_further_error(item, floor) for item, floor in zip(found, shares * sizes, strict=True)]
        if self.scan.origin_fails:
            found[1:] = [replace(item, pf_correlation=-item.pf_correlation) for item in found[1:]]
        return found

    def _check_defined(self) -> None:
        """Raise `UndefinedError` if the region where g is NaN has more than 1% of the probability of failure."""
        undefined, count = self._undefined, self.mean.count
        if undefined > 0.01 * (self.seen.sizes[0] or 1.0):
            cause = f"g is undefined in a region with a probability of about {undefined / count:.1g}."
            try:
                self.model.values(self._undefined_at[1])
            except UndefinedError as error:
                cause += f" Along one line: {error}"
            raise UndefinedError(cause, "limit_state")

    def _one_sided(self, label: str) -> Findings:
        """No line left the origin's side. Each holds a random point, so Monte Carlo's bound applies."""
        count = self.mean.count
        bound = unseen_share(count)
        pf, limit = Estimate.bounded_by(bound, label), f"has only an upper bound, {bound:.2g}"
        if self.scan.origin_fails:
            pf, limit = replace(pf, value=1.0, upper_bound=None), f"is above 1 − {bound:.2g}"
        warning = Caveat(
            "bound-only",
            f"None of the {count:,} lines crossed g = 0, so Pf {limit} at 95% confidence, and its "
            "derivatives are unknown.",
            "Check the sign of g (failure is g <= 0), or use subset simulation.",
        )
        return Findings(pf, {}, (warning,), details=self.sample)


def _sum_into(totals: Array, rows: Indices, values: Array) -> None:
    for total, column in zip(totals.T, values.T, strict=True):
        total[:] = np.bincount(rows, column, len(total))
