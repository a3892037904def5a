"""The state of active learning: the calls so far, the surrogate that they give, and how well it has predicted."""

import math
from dataclasses import dataclass, replace

import numpy as np

from relsens.arrays import Array
from relsens.errors import ModelError
from relsens.model.model import Model
from relsens.result import Estimate
from relsens.surrogates.calls import Calls
from relsens.surrogates.coordinates import Coordinates
from relsens.surrogates.estimates import Errors, interim_estimates
from relsens.surrogates.fitting import fit
from relsens.surrogates.pieces import Pieces, Split, split
from relsens.surrogates.population import populate
from relsens.surrogates.posterior import Posterior
from relsens.surrogates.process import Process
from relsens.surrogates.surrogate import Surrogate
from relsens.surrogates.verdicts import with_verdicts

_POPULATION = 4096
_REMEMBERED = 12  # the surrogate's standard deviation is calibrated on its errors at so many recent calls
_LEAST_INFLATION, _MOST_INFLATION = 1.3, 4.0


@dataclass(frozen=True, eq=False)
class Stage:
    """What was known after some of the calls."""

    calls: int
    surrogate: Surrogate
    inflation: float
    """The factor on the surrogate's standard deviations that its recent errors call for."""
    estimates: dict[str, Estimate]
    """Pf under "pf", and the derivatives that the score function gives."""
    errors: Errors
    was_surprised: bool
    """Whether the latest calls contradicted the surrogate before this one."""

    def meets(self, cov: float) -> bool:
        return self.errors.probability <= cov and self.errors.density <= 2 * cov and not self.was_surprised


class _Mode:
    """The fits of one mode, each of which starts from the last."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates, self.split = coordinates, Split()
        self.whole: Process | None = None
        self.rows = np.empty(0, int)
        """The calls that the fit has used."""
        self._searched = self._fitted = self._losses = 0
        self._barred_until = 0.0

    def update(self, x: Array, values: Array, was_surprised: bool) -> Pieces:
        self.rows = np.flatnonzero(np.isfinite(values))
        count, own, g = len(self.rows), x[self.rows], values[self.rows]
        if self._has_lost(own, g):
            self.split, self._barred_until = Split(), 1.3 * count
        search = count >= (1.1 if was_surprised else 1.3) * self._searched
        if self.whole is None or search or count >= 1.08 * self._fitted:
            self.whole, self._fitted = fit(self.coordinates, own, g, self.whole, search=search), count
        else:
            self.whole = replace(self.whole, x=own, g=g)
        self._searched = count if search else self._searched
        if count >= self._barred_until and (search or self.split.groups or count < 60):
            starts = [self.split, Split()] if search and len(self.split.groups) > 2 else [self.split]
            self.split = max(
                (split(self.coordinates, self.whole, start) for start in starts), key=lambda item: item.merit
            )
        return self.split.pieces or Pieces((self.whole,))

    def continues(self, values: Array) -> bool:
        """Whether the calls of the last fit are still the first that have a value."""
        return np.array_equal(np.flatnonzero(np.isfinite(values))[: len(self.rows)], self.rows)

    def _has_lost(self, x: Array, g: Array) -> bool:
        """Whether the pieces have predicted the new calls worse than the single process, twice in a row."""
        if self.whole is None or self.split.pieces is None or len(g) == len(self.whole.g):
            return False
        x, g = x[len(self.whole.g) :], g[len(self.whole.g) :]
        errors = [
            np.abs(item.value(x) - g) + 1e-9 * self.whole.unit
            for item in (self.split.pieces, Pieces((self.whole,)))
        ]
        self._losses = self._losses + 1 if np.log(errors[0] / errors[1]).mean() > 0 else 0
        return self._losses >= 2


def _left_out_errors(surrogate: Surrogate) -> list[float]:
    """For runs that nothing has predicted beforehand: the error at each one near the surface, from all the others.

    The nearest come last, as the latest calls would.
    """
    found: list[tuple[float, float]] = []
    for process, slope in zip(surrogate.processes, surrogate.slopes[:, 0], strict=True):
        distances = np.abs(process.g) / slope
        is_near = (distances < 1) & (process.slack == 0) & (not process.verdict)
        found += zip(distances[is_near].tolist(), process.left_out_errors()[is_near].tolist(), strict=True)
    return [error for _, error in sorted(found, reverse=True)]


class Learner:
    """Calls the model at the points that it is given, and refits after each batch."""

    def __init__(
        self,
        model: Model,
        first: Array | Calls,
        rng: np.random.Generator,
        coordinates: Coordinates | None = None,
    ) -> None:
        """`first` holds the points to call first, or calls that are made already."""
        self.model, self.rng, self.coordinates = model, rng, coordinates or Coordinates(model)
        self.calls = first if isinstance(first, Calls) else Calls.made(model, first, "start")
        if (usable := int(np.isfinite(self.calls.values).sum(axis=1).min())) < 3:
            raise ModelError(
                f"Only {usable} of the first {len(first)} calls gave a finite value of g, too few for a surrogate. "
                "Check the model, or use subset simulation.",
                "limit_state",
            )
        self._modes = [_Mode(self.coordinates) for _ in self.calls.values]
        self.stages: list[Stage] = []
        self.residuals: list[float] = []
        """The error of each prediction near the surface, in its own standard deviations, made before the call."""
        self._refit(was_surprised=False)

    @property
    def stage(self) -> Stage:
        return self.stages[-1]

    @property
    def x(self) -> Array:
        """The surrogate's inputs at the calls."""
        x = self.coordinates.at(self.calls.u)
        if (exact := self.calls.table_x) is not None:
            x[: len(exact)] = exact
        return x

    @property
    def ordinary(self) -> Array:
        """The called points at which the rare event did not occur, and those whose call failed."""
        g = self.calls.g
        return self.calls.u[((g > 0) == (self.posterior.population.side > 0)) | np.isnan(g)]

    @property
    def rare(self) -> Array:
        """The called points at which the rare event occurred."""
        g = self.calls.g
        return self.calls.u[((g > 0) != (self.posterior.population.side > 0)) & ~np.isnan(g)]

    @property
    def splits(self) -> list[Split]:
        """What the search for pieces has found in each mode."""
        return [mode.split for mode in self._modes]

    @property
    def strays(self) -> list[int]:
        """The calls that belong to none of the pieces found."""
        return [int(mode.rows[row]) for mode in self._modes for row in mode.split.strays]

    @property
    def predicts_poorly(self) -> bool:
        """Whether the recent errors are larger than any inflation of the standard deviations accounts for."""
        return self.stage.inflation >= _MOST_INFLATION

    def closer_look(self) -> Posterior:
        """`posterior` on more points, and from a density that is fitted with more care."""
        return replace(
            self.posterior, population=populate(self.stage.surrogate, 2 * _POPULATION, self.rng, rounds=3)
        )

    def learn(self, u: Array, purpose: str) -> None:
        """Call the model at `u`, check the predictions against it, and refit."""
        new = Calls.made(self.model, u, purpose)
        residuals, distances = self._check(new)
        if purpose == "refine":
            self.residuals += residuals[np.isfinite(residuals)].tolist()
            is_wrong = (np.abs(residuals) > 3 * self.stage.inflation) & (distances > 0.03)
        else:
            is_wrong = np.zeros(len(u), bool)
        margins = self.stage.surrogate.margin(u)
        is_wrong |= ((margins <= 0) != (new.g <= 0)) & (np.abs(margins) > 0.3) & ~np.isnan(new.g)
        self.calls = self.calls.joined(new)
        self._refit(was_surprised=bool(is_wrong.any()))

    def _check(self, new: Calls) -> tuple[Array, Array]:
        """The prediction errors of the deciding mode, in the surrogate's standard deviations and in those of g."""
        surrogate = self.stage.surrogate
        mean, std = surrogate.predict(self.coordinates.at(new.u))
        pieces = surrogate.unwarped(mean)
        modes = surrogate.mode_of[surrogate.deciding(pieces / surrogate.slopes)]
        shown = np.argmax(surrogate.is_active(pieces) & (surrogate.mode_of[:, None] == modes), axis=0)
        residuals, distances = np.full((2, len(new)), np.nan)
        for row, (index, g) in enumerate(
            zip(shown, self.calls.read(new.values)[modes, np.arange(len(new))], strict=True)
        ):
            if math.isfinite(g):
                process, own = surrogate.processes[index], mean[index, row]
                residuals[row] = (process.warp(g) - own) / math.sqrt(
                    std[index, row] ** 2 + process.noise(own)
                )
                distances[row] = abs(g - pieces[index, row]) / surrogate.slopes[index, 0]
        return residuals, distances

    def _refit(self, *, was_surprised: bool) -> None:
        modes, x, readings = [], self.x, self.calls.readings
        for index, values in enumerate(readings):
            if not self._modes[index].continues(values):
                self._modes[index] = _Mode(self.coordinates)
            modes.append(self._modes[index].update(x, values, was_surprised))
        surrogate = with_verdicts(Surrogate(self.coordinates, modes, self.calls.cut_sets), x, readings)
        if not self.stages and self.calls.table_x is not None:
            self.residuals = _left_out_errors(surrogate)
        recent = np.minimum(np.square(self.residuals[-_REMEMBERED:]), 36)
        inflation = min(
            max(math.sqrt((recent.sum() + 8) / (len(recent) + 2)), _LEAST_INFLATION), _MOST_INFLATION
        )
        self.posterior = Posterior(populate(surrogate, _POPULATION, self.rng), inflation)
        estimates, errors = interim_estimates(self.posterior, self.rng)
        if self.stages:
            now, before = estimates["pf"], self.stage.estimates["pf"]
            was_surprised |= abs(now.value - before.value) > 5 * math.hypot(now.stderr, before.stderr)
        self.stages.append(Stage(len(self.calls), surrogate, inflation, estimates, errors, was_surprised))
