"""The searches and pilot runs that set up the sampling densities and the steps of the differences."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, ndtri

from relsens.arrays import Array, effective_count, even_points
from relsens.base import Progress
from relsens.sensitivity.domain import FEW_POINTS
from relsens.updating import proposal
from relsens.updating.exploration import Explored, explore
from relsens.updating.frames import frames_of, prior_frame
from relsens.updating.histories import REPLICATES, Keys, Lives, Sampler
from relsens.updating.moves import Stepper
from relsens.updating.periods import EARLY, MASS
from relsens.updating.plan import ENOUGH_LIVES, USUAL_COV, Plan
from relsens.updating.shifts import Shifts
from relsens.updating.space import Space

_FIRST_CALLS = 1024  # of the first stage, for each replicate
_FEWEST_LIVES, MOST_LIVES = 4, 512  # of that stage
_PILOT_SHARE, _FREE_PILOT = 1 / 8, 128  # of the first stage; the size where the evidence takes no calls
_EXPLORING_SHARE, _PILOTS_SHARE = 1 / 3, 1 / 5  # of the budget
_ROUNDS = 5  # of cross-entropy
_GOOD_FOR_EVIDENCE, _GOOD_FOR_FAILURE = 0.3, 0.08  # effective lives for each one drawn
_EVIDENCE_SHARE, _FREQUENT_SHARE = 0.05, 0.5  # of the lives that look for failure, drawn from the posterior
_PAST_SHARE = 0.2  # of the lives go through the survived periods, if failure in those is rare
_PROBES = 16


class Pilots:
    """`steps` leaves the two samplers ready. Sizes count the lives of each replicate, and are powers of two."""

    def __init__(self, space: Space, plan: Plan, rng: np.random.Generator) -> None:
        self.space, self.plan, self.rng = space, plan, rng
        self.frames = frames_of(space)
        self.log_scale = float(logsumexp([frame.log_mass for frame in self.frames]))
        frame = prior_frame(space) if plan.is_plain else self.frames[0]
        density = proposal.around_frames([frame] if plan.is_plain else self.frames)
        self.for_evidence = Sampler(
            space, frame, density, self.log_scale, calls_g=False, is_random=plan.is_plain
        )
        self.for_failure = replace(self.for_evidence, calls_g=True)
        self.is_frequent = plan.is_plain
        """Whether the lives that look for failure cover the whole posterior, and so give the MASS too."""
        self.first = power_of_two(np.clip(_FIRST_CALLS / space.periods, _FEWEST_LIVES, MOST_LIVES))
        """The size of the first stage."""
        self.is_explored = True
        self.mass, self._drawn = 1.0, 0
        """The MASS as the pilot run for the evidence found it, and the lives of the latest pilot run."""

    def steps(self) -> Generator[Progress, None, None]:
        self._check_defined()
        of_evidence = (yield from self._find_evidence()) if self.space.has_likelihood else None
        failing = yield from self._find_failure()
        if not self.plan.is_prior:
            keys = self._keys(failing, failing if self.is_frequent else of_evidence)
            self.for_evidence.keys = self.for_failure.keys = keys

    def _check_defined(self) -> None:
        """Raise if g is NaN in the bulk of the posterior, where the search for failure may never look."""
        space, lasting = self.space, len(self.space.lasting)
        z = ndtri(even_points(_PROBES, lasting + len(space.renewed)))
        x = self.frames[0].bent(self.frames[0].normal.place(z[:, :lasting]))
        periods = np.linspace(1, space.periods, _PROBES).round()
        space.model.values(space.points(x, z[:, lasting:], periods)[np.isfinite(space.log_likelihood(x))])

    def _find_evidence(self) -> Generator[Progress, None, Lives]:
        space, sampler, explored = self.space, self.for_evidence, Explored()
        if space.evidence.events and not self.plan.is_plain:
            with space.model.budget(_EXPLORING_SHARE / 2 * space.model.calls_left):
                explored = yield from explore(space, self.frames, self.rng, with_g=False)
            sampler.density = proposal.around_centres(explored, 0) or sampler.density
        size = (
            affordable(space, _FREE_PILOT // 8, 1, _PILOTS_SHARE / _ROUNDS)
            if space.is_costly
            else _FREE_PILOT
        )
        lives = yield from self._adapted(sampler, size, explored)
        if not (lives.terms[:, MASS].any() or self.plan.is_plain):
            raise self.plan.unmet()
        return lives

    def _find_failure(self) -> Generator[Progress, None, Lives]:
        space, sampler, posterior = self.space, self.for_failure, self.for_evidence.density
        size = affordable(
            space, max(int(_PILOT_SHARE * self.first), 2), space.periods, _PILOTS_SHARE / _ROUNDS
        )
        explored = Explored()
        if not self.plan.is_plain:
            with space.model.budget(_EXPLORING_SHARE * space.model.calls_left):
                explored = yield from explore(space, self.frames, self.rng, with_g=True)
            self.is_explored = explored.is_complete
            if (density := proposal.around_centres(explored, space.evidence.survived)) is not None:
                sampler.density = density.joined(posterior, _EVIDENCE_SHARE)
                sampler.shifts = Shifts.to(space, explored.centres)
            else:
                sampler.density = posterior
        lives = yield from self._adapted(sampler, size, explored)
        early, late = lives.terms[:, EARLY:].sum(axis=0) / self._drawn
        if not late:  # only the posterior itself gives a bound
            sampler.density, sampler.shifts, self.is_frequent = posterior, None, True
        elif not self.plan.is_plain and early + late > 0.5 * self.mass:
            sampler.density, self.is_frequent = sampler.density.joined(posterior, _FREQUENT_SHARE), True
        elif early < _PAST_SHARE**2 * late:
            sampler.past_share = 1.0 if self.plan.is_plain else _PAST_SHARE
        if space.evidence.measurements and space.periods == 1:
            sampler.negligible = 0.1 * late
        return lives

    def _adapted(self, sampler: Sampler, size: int, explored: Explored) -> Generator[Progress, None, Lives]:
        """Fit the sampler's density to its own lives until it is efficient. Returns the last of those."""
        space, best, searched = self.space, 0.0, sampler.density
        has_several_regions = explored.has_several_regions or len(self.frames) > 1
        takes_calls = sampler.calls_g or space.is_costly
        for _ in range(_ROUNDS):
            kept = [_no_lives(space)]
            sums = yield from sampler.draw(size, self.rng, kept)
            lives = Lives(*map(np.concatenate, zip(*kept, strict=True)))
            self._drawn = REPLICATES * size
            if not sampler.calls_g:
                self.mass = float(sums.integrals[:, MASS].sum()) / self._drawn
            weights = self._targets(lives) if sampler.calls_g else lives.terms[:, MASS]
            effective = effective_count(weights / weights.max()) if weights.any() else 0.0
            efficiency = effective / self._drawn
            if self.plan.is_plain:
                if effective >= FEW_POINTS or 8 * self._drawn > (self.plan.samples or 0):
                    break
            elif efficiency > (_GOOD_FOR_FAILURE if sampler.calls_g else _GOOD_FOR_EVIDENCE) or (
                effective > ENOUGH_LIVES and efficiency < 1.2 * best
            ):
                break
            elif effective and len(space.lasting):
                # Flatten weights that rest on a few lives, or the fit would collapse onto those.
                flattened = weights ** (1.0 if effective >= FEW_POINTS / 3 else 0.5)
                # A fit drops a region in which few lives fell, and no later round or error would show that.
                # So where the searches found several, their density keeps its share in every round.
                former = searched if has_several_regions else sampler.density
                sampler.density = proposal.refitted(former, self.frames[0], lives.y, flattened, self.rng)
            best = max(best, efficiency)
            if effective < FEW_POINTS:
                size = (
                    affordable(space, 2 * size, space.periods, _PILOTS_SHARE / _ROUNDS)
                    if takes_calls
                    else 2 * size
                )
        return lives

    def _targets(self, lives: Lives) -> Array:
        """What each life adds to the failures to come, and to the survivors if those are the fewer."""
        mass, early, late = np.abs(lives.terms).T
        if not (late.any() and early.sum() > 0.5 * self.mass * self._drawn):
            return late
        survivors = np.abs(mass - early)
        return late / late.sum() + survivors / (survivors.sum() or 1.0)

    def _keys(self, failing: Lives, of_evidence: Lives | None) -> Keys:
        space, goal = self.space, self.plan.goal
        lasting, renewed = (
            [key for key in space.model.keys if space.has_score(key, renewed=kind)] for kind in (False, True)
        )
        stepper = Stepper(space, failing, of_evidence, min(math.sqrt(goal.target / USUAL_COV), 1.0), self.rng)
        moves = (
            stepper.move(key, goal.unit(key)) for key in space.model.keys if key not in (*lasting, *renewed)
        )
        return Keys(lasting, renewed, [move for move in moves if move is not None])


def affordable(space: Space, size: int, calls_per_life: float, share: float) -> int:
    """`size`, or less if that would take more than this `share` of the calls that are left."""
    room = share * space.model.calls_left / (REPLICATES * calls_per_life)
    return size if size <= room else power_of_two(max(room, 1))


def power_of_two(size: float) -> int:
    """The largest that is not above `size`."""
    return 2 ** int(math.log2(size))


def _no_lives(space: Space) -> Lives:
    x, terms, u = (np.empty((0, size)) for size in (len(space.lasting), 3, space.model.dimension))
    return Lives(x, terms, u, np.empty(0), np.empty(0))
