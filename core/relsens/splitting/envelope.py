"""The envelope {g₀ ≤ δ} of the multilevel estimator: how wide it must be, and how much it missed."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from relsens.arrays import Array
from relsens.sensitivity.sample import DomainSample
from relsens.splitting.record import SplittingRecord

_MISSED = 0.003  # the share of a level's failures that may lie outside
_SPARE = 1.2  # the envelope's probability is raised by this factor, to allow for the pilot's error
_SURPRISING = 1e-4


@dataclass(frozen=True)
class Relation:
    """A finer level as a straight line in the coarsest, with the scatter about it."""

    offset: float
    slope: float
    residuals: Array

    @classmethod
    def fitted(cls, coarse: Array, fine: Array) -> "Relation":
        finite = np.isfinite(coarse) & np.isfinite(fine)
        if not finite.any():
            return cls(0.0, 1.0, np.zeros(1))
        coarse, fine = coarse[finite], fine[finite]
        centred = coarse - coarse.mean()
        slope = float(centred @ fine / (centred @ centred)) if np.ptp(coarse) else 1.0
        offset = float(fine.mean() - slope * coarse.mean())
        return cls(offset, slope, np.sort(fine - offset - slope * coarse))

    def chance_below(self, level: float, coarse: Array) -> Array:
        """P(fine ≤ level | coarse): the larger of what normal scatter and the residuals themselves give."""
        gap = level - self.offset - self.slope * np.clip(coarse, -1e150, 1e150)
        with np.errstate(all="ignore"):
            normal = ndtr(gap / self.residuals.std())
        # One residual may lie far out by chance; it takes two to show a heavy tail.
        observed = (np.searchsorted(self.residuals, gap, "right") - 1) / len(self.residuals)
        return np.fmax(normal, observed).clip(0)


def envelope_for(coarse: DomainSample, relations: list[Relation], reach: float) -> float:
    """The smallest δ at which {g₀ ≤ δ} holds nearly all of {g ≤ `reach`} for every level."""
    order = np.argsort(coarse.g)
    g, weight = coarse.g[order], coarse.weight[order]
    last = 0
    for chance in [(g <= 0).astype(float), *(relation.chance_below(reach, g) for relation in relations)]:
        held = np.cumsum(weight * chance)
        last = max(last, int(np.searchsorted(held, (1 - _MISSED) * held[-1])))
    inside = np.cumsum(weight)
    last = int(np.searchsorted(inside, _SPARE * inside[last]))
    return float(g[last]) if last < len(g) - 1 else math.inf


def missed_probability(
    record: SplittingRecord, envelope: float, finest: DomainSample, probes: int, rng: np.random.Generator
) -> float:
    """Roughly, the finest level's failure probability outside the envelope.

    It follows from how the levels relate inside. `probes` calls outside look for what that cannot foresee.
    """
    coarse = record.sample
    relation = Relation.fitted(record.population.g[: finest.count], finest.g)
    outside = np.flatnonzero(coarse.g > envelope)
    weight, chance = coarse.weight[outside], relation.chance_below(0.0, coarse.g[outside])
    probed = rng.choice(len(outside), min(len(outside), probes), replace=False)
    fails = finest.model.values(coarse.u[outside[probed]]) <= 0
    surprises = probed[fails & (chance[probed] < _SURPRISING)]
    unforeseen = weight[surprises].sum() * len(outside) / max(len(probed), 1)
    return float(weight @ chance + unforeseen) / coarse.count
