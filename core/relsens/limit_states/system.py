"""A system whose modes are brought to a common scale."""

from collections.abc import Collection, Mapping

import numpy as np

from relsens.arrays import Array, Inputs
from relsens.limit_states.base import LimitState


class BalancedSystem(LimitState):
    """min and max over gᵢ/sᵢ instead of gᵢ: the same failure domain, with one scale for all modes.

    A stress in psi beside a deflection in inches has no single sensible smoothing width or threshold.
    `probed` holds the modes' values at a few points, shape (modes, n); sᵢ is their spread.
    """

    def __init__(self, system: LimitState, probed: Array) -> None:
        self.system, self.modes, self.cut_sets = system, system.modes, system.cut_sets
        self.continuous, self.exact_gradient, self.step = (
            system.continuous,
            system.exact_gradient,
            system.step,
        )
        self.scales = np.array([_spread(values[np.isfinite(values)]) for values in probed])

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        return self.system.bind(sizes, parameters)

    def from_modes(self, modes: Array) -> Array:
        return super().from_modes(modes / self.scales[:, None])

    def mode_values(self, inputs: Inputs) -> Array:
        return self.system.mode_values(inputs)

    def value(self, inputs: Inputs) -> Array:
        return self.from_modes(self.system.evaluate_modes(inputs, tolerant=False))

    def attempt(self, inputs: Inputs) -> Array:
        return self.from_modes(self.system.evaluate_modes(inputs, tolerant=True))

    def gradient(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array | float]:
        modes = self.mode_values(inputs)
        g = self.from_modes(modes)
        active = np.argmax(modes / self.scales[:, None] == g, axis=0)
        gradient = {name: np.zeros(np.shape(inputs[name]) or len(g)) for name in names}
        for index in np.unique(active):
            rows = np.flatnonzero(active == index)
            own = {
                name: value[rows] if isinstance(value, np.ndarray) else value
                for name, value in inputs.items()
            }
            for name, slope in self.modes[index].gradient(own, names).items():
                gradient[name][rows] = slope / self.scales[index]
        return gradient


def _spread(values: Array) -> float:
    if not len(values):
        return 1.0
    lower, upper = np.quantile(values, [0.16, 0.84])
    # A constant mode never comes near zero: put it far away.
    return float((upper - lower) / 2 or np.ptp(values) or abs(upper) / 10 or 1.0)
