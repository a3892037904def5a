"""The step of each key whose derivative is a difference, from the lives of the pilot runs."""

import math

import numpy as np

from relsens.arrays import Array, Indices
from relsens.errors import ProblemError
from relsens.model.model import Model
from relsens.updating.histories import Lives, Move
from relsens.updating.space import Space

_CHANGE = 0.25
"""The share of the probability that a step should move, at the usual precision. The difference is taken of β,
which is nearly linear in most keys, so a step can be this long."""

_SMOOTH_CHANGE = 0.01  # where only measurements depend on the key, no sample has to cross a boundary
_FIRST_STEP, _LONGEST_STEP = 0.02, 0.1  # in the key's natural unit
_TRIAL_POINTS = 150  # on each side of g = 0
_TRIALS = 12
_BAND_MARGIN = 1.5


class Stepper:
    """Tries steps on some points of the pilot runs: `failing` for failure, and `evidence` for the likelihood.

    Where failure is frequent, one run serves for both. A `scale` below 1 shortens every step.
    """

    def __init__(
        self, space: Space, failing: Lives, evidence: Lives | None, scale: float, rng: np.random.Generator
    ) -> None:
        self.space, self.scale = space, scale
        count = int(min(_TRIAL_POINTS, 4 + space.model.calls_left / (_TRIAL_POINTS * len(space.model.keys))))

        def resampled(weights: Array) -> Indices:
            total = weights.sum()
            return rng.choice(len(weights), count, p=weights / total) if total > 0 else np.empty(0, int)

        is_rare = failing.g <= 0
        if evidence is failing and failing.weight @ is_rare > failing.weight @ ~is_rare:
            is_rare = ~is_rare
        # The points of the other side, taken without their weights, guard against a step into another failure mode.
        rare, others = resampled(failing.weight * is_rare), resampled(1.0 * (failing.weight > 0) * ~is_rare)
        rows = np.append(rare, others)
        self.u, self.g, self.is_rare = failing.u[rows], failing.g[rows], is_rare[rows]
        clouds = [failing.u[rare], *([evidence.u[resampled(evidence.weight)]] if evidence else [])]
        self.clouds = [(x := u[:, space.lasting], space.log_likelihood(x)) for u in clouds if len(u)]

    def move(self, key: str, unit: float) -> Move | None:
        """None if the key cannot be moved both ways, as at the edge of its range."""
        space, evidence = self.space, self.space.evidence
        in_g, in_events = space.moves_any(key, space.names_in_g), space.moves_evidence(key, evidence.events)
        in_evidence = in_events or space.moves_evidence(key, evidence.measurements)
        wanted = self.scale * _CHANGE if in_g or in_events else _SMOOTH_CHANGE
        value, longest = space.model.problem.values[key], self.scale * _LONGEST_STEP * unit
        step, found = self.scale * _FIRST_STEP * unit, None
        for _ in range(_TRIALS):
            try:
                below, above = (space.model.balanced.moved(key, value + side * step) for side in (-1, 1))
            except ProblemError:
                longest = step = step / 4
                continue
            change, band = self._change((below, above), in_g, in_evidence)
            bias = min(change, 1.0) ** 2 / 6 + (step / unit) ** 2 / 2
            found = Move(key, step, (below, above), band if in_g else None, in_evidence, bias)
            factor = 0.1 if change > 0.8 else min(wanted / max(change, 1e-9), 4.0)
            if 0.6 < factor < 1.6 or (factor > 1 and step >= longest):
                break
            longest = longest if factor > 1 else step / 1.5  # never back to a step that was too long
            step = min(factor * step, longest)
        return found

    def _change(self, models: tuple[Model, Model], in_g: bool, in_evidence: bool) -> tuple[float, float]:
        """The largest share of an integral that a step moves, and the band of g in which signs changed."""
        changes, flips = [0.0], np.zeros(len(self.g), dtype=bool)
        for model in models if in_g else ():
            flips |= (model.values(self.u, allow_nan=True) <= 0) != (self.g <= 0)
        changes += [flips[side].mean() for side in (self.is_rare, ~self.is_rare) if side.any()]
        for x, before in self.clouds if in_evidence else ():
            moved = np.array([self.space.log_likelihood(x, model) - before for model in models])
            changes.append(np.abs(np.expm1(np.minimum(moved, math.log(2)))).max(axis=0).mean())
        return float(max(changes)), _BAND_MARGIN * float(np.abs(self.g[flips]).max(initial=0.0))
