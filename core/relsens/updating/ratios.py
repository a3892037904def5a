"""From sums over lives to Pf, its derivatives and its course over time. All errors come from the jackknife."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, normal_pdf
from relsens.result import Estimate, Periods
from relsens.sensitivity.agreement import with_further_error
from relsens.sensitivity.score import SCORE
from relsens.updating.histories import REPLICATES, Keys, Sums
from relsens.updating.periods import EARLY, LATE, MASS

_FEW_LIVES = 10  # with fewer effective lives, the scatter of the replicates says little about the error
_UNIT = (0.0, 1.0)


@dataclass(frozen=True)
class Ratios:
    """Pf = LATE / (MASS − EARLY). `masses` holds the MASS, from the same lives or from a sample of its own."""

    lives: Sums
    masses: Sums
    keys: Keys
    survived: int
    label: str

    def _survivors(self, part: str) -> Array:
        return _means(self.masses, part)[..., MASS] - _means(self.lives, part)[..., EARLY]

    def _ratio(self, part: str) -> Array:
        with np.errstate(all="ignore"):
            return _means(self.lives, part)[..., LATE] / self._survivors(part)

    @cached_property
    def _pf(self) -> Array:
        return self._ratio("integrals")

    @property
    def evidence(self) -> float:
        """The probability of the events and of survival, given the measurements."""
        return float(self._survivors("integrals")[0])

    @cached_property
    def failures(self) -> float:
        """How many equal lives that fail would be as informative as these."""
        return float(_effective(self.lives.integrals[:, LATE].sum(), self.lives.squares[1, -1]))

    @cached_property
    def survivors(self) -> float:
        """The same for the lives that meet the evidence; infinite where the MASS is known exactly."""
        integrals, squares = self.masses.integrals.sum(axis=0), self.masses.survivor_squares
        total = integrals[MASS] - integrals[EARLY]
        return math.inf if total and not squares else float(_effective(total, squares))

    @cached_property
    def pf(self) -> Estimate:
        pf = _floored(self._estimates(self._pf[:, None], self.label, _UNIT)[0], self.failures)
        # All replicates may have failed alike. One life more or less would give this error.
        return with_further_error(pf, 1 / self.survivors) if pf.value > 0.5 else pf

    def sensitivities(self) -> dict[str, Estimate]:
        scored = [*self.keys.lasting, *self.keys.renewed]
        with np.errstate(all="ignore"):
            slopes = _means(self.lives, "scored")[..., LATE] - self._pf[:, None] * self._survivors("scored")
            found = dict(
                zip(
                    scored,
                    self._estimates(slopes / self._survivors("integrals")[:, None], SCORE),
                    strict=True,
                )
            )
        for move, moved in zip(self.keys.moves, self._ratio("moved").transpose(1, 2, 0), strict=True):
            if np.all((moved > 0) & (moved < 1) & (self._pf < 1)):
                change = normal_pdf(ndtri(self._pf)) * (ndtri(moved[1]) - ndtri(moved[0]))
            else:
                change = moved[1] - moved[0]
            item = self._estimates(change[:, None] / (2 * move.step), "central difference")[0]
            has_crossings = move.bias > 1e-3  # where no life crossed a boundary, one still might have
            one_life = self.pf.value / self.failures / (2 * move.step) if has_crossings else 0.0
            found[move.key] = with_further_error(item, math.hypot(move.bias * item.value, one_life))
        return found

    def periods(self) -> tuple[Periods, Periods]:
        """The cumulative and the annual Pf. A period that no life failed in has the bound of a later one."""
        survived, sums = self.survived, self.lives
        first, survivors = _means(sums, "first_failures")[:, survived:], self._survivors("integrals")[:, None]
        until = np.cumsum(first, axis=1)
        with np.errstate(all="ignore"):
            left = survivors - (until - first)
            rates = np.where(left > 1e-9 * survivors, first / left, np.nan)
            cumulative, annual = (
                self._estimates(own, self.label, _UNIT) for own in (until / survivors, rates)
            )
        totals = np.array([first[0], until[0]]) * REPLICATES * sums.count
        annual_lives, cumulative_lives = _effective(totals, sums.squares[:, survived:])
        bound = 1.0
        for place in reversed(range(len(annual))):
            cumulative[place] = _floored(cumulative[place], cumulative_lives[place])
            annual[place] = _floored(annual[place], annual_lives[place])
            if cumulative_lives[place]:
                bound = min(bound, cumulative[place].interval()[1])
            else:
                cumulative[place] = Estimate.bounded_by(bound, self.label)
            if not annual_lives[place]:
                annual[place] = Estimate.bounded_by(bound / max(1 - bound, bound), self.label)
        cumulative[-1] = self.pf
        past = [Estimate(0.0, 0.0, "survived", limits=_UNIT)] * survived
        return Periods(enumerate([*past, *cumulative], 1)), Periods(enumerate([*past, *annual], 1))

    def _estimates(
        self, values: Array, estimator: str, limits: tuple[float, float] = (-math.inf, math.inf)
    ) -> list[Estimate]:
        """One for each column. The first row is from all replicates, and each other row leaves one out."""
        with np.errstate(all="ignore"):
            deviations, of_pf = (own[1:] - own[1:].mean(axis=0) for own in (values, self._pf))
            lengths = np.hypot.reduce(deviations, axis=0)
            deviations = deviations / lengths
            correlations = np.nan_to_num(of_pf / np.hypot.reduce(of_pf) @ deviations).clip(-1, 1)
            # Satterthwaite: a variance that rests on a few replicates is itself uncertain.
            dofs = np.fmin(2 / np.maximum(np.sum(deviations**4, axis=0) - 1 / REPLICATES, 0), REPLICATES - 1)
        errors = lengths * math.sqrt(1 - 1 / REPLICATES)
        columns = np.array([values[0].clip(*limits), errors, dofs, correlations]).T.tolist()
        return [
            Estimate(value, error, estimator, dof, own, limits=limits) for value, error, dof, own in columns
        ]


def _means(sums: Sums, part: str) -> Array:
    """The mean over all replicates, and then the means without each of them."""
    total = (own := getattr(sums, part)).sum(axis=0)
    return np.concatenate([total[None] / REPLICATES, (total - own) / (REPLICATES - 1)]) / sums.count


def _effective(total: Array | float, squares: Array | float) -> Array:
    return np.square(total) / np.where(np.greater(squares, 0), squares, np.inf)


def _floored(item: Estimate, lives: float) -> Estimate:
    """A probability that rests on few lives has at least the error of their count."""
    if not 0 < lives < _FEW_LIVES:
        return item
    stderr = float(np.fmax(item.stderr, item.value / math.sqrt(lives)))
    return replace(item, stderr=stderr, dof=min(item.dof, max(float(lives), 1.0)))
