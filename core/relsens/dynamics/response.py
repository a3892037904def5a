"""The linear map from noise to responses, at one design. Its matrix is never formed.

Equation numbers are those of Valdebenito et al. (2011).
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from relsens.arrays import Array, Indices
from relsens.caveats import Caveat
from relsens.dynamics import limits
from relsens.dynamics.clock import STEPS_PER_PERIOD, Clock
from relsens.dynamics.entries import Values, central_difference, one_each, refusal
from relsens.dynamics.excitation import Excitation
from relsens.dynamics.modes import impulse_responses, natural_modes, nelson
from relsens.dynamics.structure import Structure


class Instants(NamedTuple):
    """One response at one time step for each of n samples, with the side (±1) of its threshold."""

    sign: Array
    response: Indices
    step: Indices


class Factors(NamedTuple):
    """What the impulse responses h = Σ outputs · inputs · q(ω, ζ) are made of (eq. 7), or its derivative."""

    outputs: Array
    """γᵀφ over the threshold, shape (responses, modes)."""
    inputs: Array
    """φᵀg, shape (inputs, modes)."""
    frequencies: Array
    ratios: Array


class Response:
    """y = r / threshold for every response and time step (Valdebenito et al. 2011, eq. 9).

    Noise has shape (n, size) throughout.
    """

    def __init__(
        self, structure: Structure, excitations: Sequence[Excitation], clock: Clock, values: Values
    ) -> None:
        self.structure, self.excitations, self.clock, self.values = structure, excitations, clock, values
        self.matrices = matrices = structure.matrices(values)
        self.modes = natural_modes(matrices.mass, matrices.stiffness)
        self.shapes = self.modes.shapes[:, : len(matrices.damping)]
        self.names = structure.response_names(len(matrices.thresholds))
        ends = list(accumulate((item.size(clock) for item in excitations), initial=0))
        self.size, self._columns = ends[-1], [slice(*pair) for pair in pairwise(ends)]
        self._placements = self._placed([item.placement.value(values) for item in excitations])
        self._loads = self._loaded(self._placements, matrices.mass)
        self.factors = Factors(
            matrices.responses @ self.shapes / matrices.thresholds[:, None],
            self._loads @ self.shapes,
            np.sqrt(self.modes.eigenvalues[: len(matrices.damping)]),
            matrices.damping,
        )
        self._stds: Array | None = None
        self._check()

    def _placed(self, given: Sequence[Array]) -> Array:
        pairs = zip(given, self.excitations, strict=True)
        size = len(self.shapes)
        return np.array(
            [one_each(row, size, item.placement.name, "degree of freedom") for row, item in pairs]
        )

    def _loaded(self, placements: Array, mass: Array, forces: float = 1.0) -> Array:
        """The rows g of G: −M ι for a ground motion, and `forces` times the placement for the others."""
        is_ground = np.array([[item.is_ground_motion] for item in self.excitations])
        return np.where(is_ground, -placements @ mass, forces * placements)

    def _check(self) -> None:
        rows = max(len(self.names) * len(self.excitations), 3 * self.shapes.shape[1])
        if rows * self.clock.steps > limits.ARRAY:
            raise refusal(
                "time_step",
                f"The impulse responses would hold {rows * self.clock.steps:,} numbers; the limit is "
                f"{limits.ARRAY:,}. Use fewer time steps, responses or modes.",
            )
        if coarse := self._too_coarse(2):
            raise refusal("time_step", coarse)
        if not np.abs(self.factors.outputs).max() * np.abs(self.factors.inputs).max() < 1e60:
            raise refusal("thresholds", "The responses are too large for their thresholds; check the units.")
        for item in self.excitations:
            item.check(self.clock, self.values)

    def _too_coarse(self, steps_per_period: float) -> Caveat | None:
        periods = 2 * math.pi / self.factors.frequencies
        if periods[-1] >= steps_per_period * self.clock.step:
            return None
        resolved = np.count_nonzero(periods >= STEPS_PER_PERIOD * self.clock.step)
        return Caveat(
            "coarse-grid",
            f"The time step {self.clock.step:g} is too coarse for mode {len(periods)}, whose period is "
            f"{periods[-1]:.3g}.",
            f"Use a time_step below {periods[-1] / STEPS_PER_PERIOD:.2g}"
            + (f", or keep fewer modes with modes = {resolved}." if resolved else "."),
        )

    def warnings(self) -> list[Caveat]:
        """Where the discrete model may be far from the continuous one."""
        found = [text for item in self.excitations for text in item.warnings(self.clock, self.values)]
        return [*filter(None, [self._too_coarse(STEPS_PER_PERIOD)]), *found]

    @cached_property
    def _modal(self) -> Array:
        """Δt q and its derivatives with respect to ω and ζ; the factor Δt is the rectangle rule."""
        return self.clock.step * impulse_responses(
            self.factors.frequencies, self.factors.ratios, self.clock.times
        )

    def _impulses_of(self, outputs: Array) -> Array:
        return (self.factors.inputs[:, None] * outputs) @ self._modal[0]

    @cached_property
    def _impulses(self) -> Array:
        """Shape (inputs, responses, steps)."""
        return self._impulses_of(self.factors.outputs)

    @cached_property
    def _spectra(self) -> Array:
        return self.clock.spectrum(self._impulses)

    @property
    def batch(self) -> int:
        """Samples to handle at once, so that their histories stay in cache."""
        return max(1, 2**16 // (max(self._impulses.shape[:2]) * self.clock.steps))

    def forces(self, noise: Array, values: Values | None = None) -> Array:
        """The excitations' histories, shape (inputs, n, steps)."""
        parts = zip(self.excitations, self._columns, strict=True)
        return np.array(
            [item.histories(noise[:, own], self.clock, values or self.values) for item, own in parts]
        )

    def _convolved(self, noise: Array, spectra: Array) -> Array:
        forces = self.clock.spectrum(self.forces(noise))
        total = forces[0][:, None] * spectra[0]
        for force, spectrum in zip(forces[1:], spectra[1:], strict=True):
            total += force[:, None] * spectrum
        return self.clock.history(total)

    def histories(self, noise: Array) -> Array:
        """y, shape (n, responses, steps)."""
        return self._convolved(noise, self._spectra)

    def displacements(self, noise: Array) -> Array:
        """x, shape (n, degrees of freedom, steps)."""
        return self._convolved(noise, self.clock.spectrum(self._impulses_of(self.shapes)))

    def preparing(self) -> Iterator[float]:
        """Work out `stds`, which is slow for a coloured excitation, and yield the share done."""
        if self._stds is not None:
            return
        variances = np.zeros(self._impulses.shape[1:])
        for index, (item, impulses) in enumerate(zip(self.excitations, self._impulses, strict=True)):
            for share, part in item.variances(impulses, self.clock, self.values):
                variances += part
                yield (index + share) / len(self.excitations)
        is_rounding = variances < 1e-12 * variances.max(axis=1, keepdims=True)
        self._stds = np.sqrt(np.where(is_rounding, 0.0, variances))

    @property
    def stds(self) -> Array:
        """The standard deviation of y under standard normal noise, shape (responses, steps)."""
        for _ in self.preparing():
            pass
        assert self._stds is not None
        return self._stds

    def normals(self, at: Instants) -> Array:
        """The gradient of ±y with respect to the noise, shape (n, size). It points to the design point (eq. 13)."""
        weights = at.sign[:, None] * _backwards(self._impulses[:, at.response], at.step)
        pairs = zip(self.excitations, weights, strict=True)
        return np.hstack([item.pull_back(own, self.clock, self.values) for item, own in pairs])

    def slopes(self, noise: Array, at: Instants) -> Array:
        """The derivative of ±y with respect to each of `values` (eq. 28), shape (n, parameters)."""
        own, by = self.factors, self._factor_slopes
        q, by_omega, by_zeta = _backwards(self.forces(noise), at.step) @ self._modal.mT[:, None]
        outputs, inputs = own.outputs[at.response], own.inputs[:, None]
        # The product rule over the four factors. Indices: parameter, sample n, mode, input j.
        slopes = (
            np.einsum("pnm,nm->np", by.outputs[:, at.response], (inputs * q).sum(axis=0))
            + np.einsum("pjm,jnm->np", by.inputs, outputs * q)
            + (outputs * inputs * by_omega).sum(axis=0) @ by.frequencies.T
            + (outputs * inputs * by_zeta).sum(axis=0) @ by.ratios.T
        )
        # A parameter of an excitation changes the forces as well.
        for column, name in zip(slopes.T, self.values, strict=True):
            if name in self._excitation_parameters:
                change = central_difference(lambda values: self.forces(noise, values), self.values, name)
                column += (_backwards(change, at.step) * self._impulses[:, at.response]).sum(axis=(0, 2))
        return at.sign[:, None] * slopes

    @cached_property
    def _excitation_parameters(self) -> frozenset[str]:
        return frozenset().union(*(item.parameters_used(self.values) for item in self.excitations))

    @cached_property
    def _factor_slopes(self) -> Factors:
        """The derivatives of `factors`, with the parameters as the first axis."""
        own, shapes, count = self.matrices, self.shapes, len(self.values)
        if count * max(shapes.size, self.factors.outputs.size) > limits.ARRAY:
            raise refusal("modes", f"{count:,} parameters are too many for this structure. Keep fewer modes.")
        by = Factors(*(np.zeros((count, *factor.shape)) for factor in self.factors))
        by_mass, by_stiffness = np.zeros((2, count, *shapes.shape))
        for index, name in enumerate(self.values):
            slope = self.structure.slopes(self.values, name)
            by_mass[index], by_stiffness[index] = slope.mass @ shapes, slope.stiffness @ shapes
            moved = self._placed([item.placement.slope(self.values, name) for item in self.excitations])
            loads = self._loaded(moved, own.mass) + self._loaded(self._placements, slope.mass, forces=0.0)
            by.inputs[index], by.ratios[index] = loads @ shapes, slope.damping
            by.outputs[index] = slope.responses @ shapes - slope.thresholds[:, None] * self.factors.outputs
        modes = nelson(own.mass, own.stiffness, self.modes, by_mass, by_stiffness)
        return Factors(
            (by.outputs + own.responses @ modes.shapes) / own.thresholds[:, None],
            by.inputs + self._loads @ modes.shapes,
            modes.eigenvalues / (2 * self.factors.frequencies),
            by.ratios,
        )


def peaks(histories: Array) -> tuple[Array, Instants]:
    """The normalised demand max |y| of each sample (eq. 3), and where it is reached."""
    flat = histories.reshape(len(histories), -1)
    where = np.abs(flat).argmax(axis=1)
    peak = flat[np.arange(len(flat)), where]
    return np.abs(peak), Instants(np.sign(peak), *np.divmod(where, histories.shape[2]))


def _backwards(histories: Array, steps: Indices) -> Array:
    """Each of the histories (inputs, n, steps) read backwards from its own step, and then zeros."""
    length = histories.shape[2]
    padded = np.concatenate([histories[..., ::-1], np.zeros(histories.shape)], axis=2)
    return sliding_window_view(padded, length, axis=2)[:, np.arange(len(steps)), length - 1 - steps]
