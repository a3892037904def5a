"""The derivative of Pf with respect to a key that has no score function, from its rates on the surrogate."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relsens.arrays import Array
from relsens.surrogates.population import Population, resample
from relsens.surrogates.posterior import Posterior, crossings


@dataclass(frozen=True, eq=False)
class IndicatorDifference:
    """A central difference of the failure indicator, with score functions as control variates.

    Much of a key's rate is often a sum of the rates of distribution parameters, and all of it if the key
    scales a variable. Their scores give that part with far less noise, so only the rest is differenced.
    """

    key: str
    controls: Mapping[str, float]
    """The factor on each distribution parameter's rate."""
    step: float
    """The step of a central difference of the key itself, before the controls are taken off."""
    rest_step: float

    @classmethod
    def of(
        cls, key: str, posterior: Posterior, rates: Mapping[str, Array], score_sizes: Mapping[str, float]
    ) -> "IndicatorDifference":
        """`score_sizes` holds the root mean square score in the rare event, for each key that may be a control."""
        population, controls = posterior.population, {}
        rows = np.flatnonzero(crossings(population, population.pieces, posterior.band))
        if score_sizes and len(rows):
            rows = rows[resample(population.log_weight[rows], 512)]
            pieces = population.surrogate.deciding(population.pieces[:, rows] / posterior.band)
            # In units in which the noise of a difference and that of a score weigh the same.
            wanted, *offered = (
                rates[name][pieces, rows] / posterior.band[pieces, 0] / (size * np.sqrt(len(rows)))
                for name, size in {key: 1.0, **score_sizes}.items()
            )
            design = np.array(offered)
            factors = np.linalg.solve(design @ design.T + np.eye(len(design)), design @ wanted)
            controls = {
                name: factor / size for (name, size), factor in zip(score_sizes.items(), factors, strict=True)
            }
        return cls(
            key, controls, posterior.step_for(rates[key]), posterior.step_for(_rest(key, controls, rates))
        )

    def terms(self, population: Population, rates: Mapping[str, Array], scores: Mapping[str, Array]) -> Array:
        """Each point's part of the derivative, before its weight. `scores` are zero outside the rare event."""
        shifts = self.rest_step * _rest(self.key, self.controls, rates)
        differences = crossings(population, population.pieces, shifts).astype(float) / (2 * self.rest_step)
        return differences + sum(factor * scores[name] for name, factor in self.controls.items())


def _rest(key: str, controls: Mapping[str, float], rates: Mapping[str, Array]) -> Array:
    return rates[key] - sum(factor * rates[name] for name, factor in controls.items())
