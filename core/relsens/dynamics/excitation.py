"""Gaussian excitations, each a linear map f = e(t) · B z from standard normals z to a history."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from relsens.arrays import Array
from relsens.caveats import Caveat
from relsens.dynamics import limits
from relsens.dynamics.clock import STEPS_PER_PERIOD, Clock
from relsens.dynamics.entries import Entries, Given, Stated, Values, one_each, optional, refusal, whole_number
from relsens.formatting import percent


class Excitation(Stated, ABC):
    """One input to a structure. Several of them are independent of each other.

    A ground acceleration f(t) gives the forces −M · influence · f(t), and a force gives load · f(t).
    """

    kind: ClassVar[str]
    """The name in problem files."""

    def __init__(self, envelope: Given, influence: Given, load: Given, **own: Any) -> None:
        if influence is not None and load is not None:
            raise refusal(
                "load", "An excitation takes load (a force) or influence (ground motion), not both."
            )
        self.envelope = optional(envelope, "envelope", ("t",))
        self.is_ground_motion = load is None
        stated = optional(influence, "influence") or optional(load, "load")
        self.placement = stated or Entries(1.0, "influence")
        self._state(**own, envelope=self.envelope, **{self.placement.name: stated})

    def size(self, clock: Clock) -> int:
        """How many standard normals it takes."""
        return clock.steps

    def check(self, clock: Clock, values: Values) -> None:
        """Raise now, rather than in mid-run, for any fault that is cheap to find."""
        self.histories(np.zeros((1, self.size(clock))), clock, values)

    def warnings(self, clock: Clock, values: Values) -> list[Caveat]:
        return []

    @abstractmethod
    def _colour(self, rows: Array, clock: Clock, values: Values, *, transposed: bool) -> Array:
        """B, or Bᵀ, applied to each row."""

    def _modulation(self, clock: Clock, values: Values) -> Array | float:
        if self.envelope is None:
            return 1.0
        found = self.envelope.value({**values, "t": clock.times})
        return one_each(found, clock.steps, "envelope", "time step")

    def histories(self, noise: Array, clock: Clock, values: Values) -> Array:
        """f at every step, shape (n, steps), from noise of shape (n, size)."""
        return self._modulation(clock, values) * self._colour(noise, clock, values, transposed=False)

    def pull_back(self, weights: Array, clock: Clock, values: Values) -> Array:
        """The gradient of weights · f with respect to the noise: the transpose of `histories`."""
        return self._colour(self._modulation(clock, values) * weights, clock, values, transposed=True)

    def variances(self, impulses: Array, clock: Clock, values: Values) -> Iterator[tuple[float, Array]]:
        """The variance of each row of `impulses` convolved with f: parts to add, with the share done."""
        spectra, size = clock.spectrum(impulses), self.size(clock)
        batch = max(1, 2**16 // impulses.size)
        for start in range(0, size, batch):
            forces = self.histories(np.eye(min(batch, size - start), size, start), clock, values)
            responses = clock.history(clock.spectrum(forces)[:, None] * spectra)
            yield start / size, np.einsum("nik,nik->ik", responses, responses)


def _white_std(intensity: Entries, clock: Clock, values: Values) -> float:
    return math.sqrt(2 * math.pi * intensity.positive(values) / clock.step)


class WhiteNoise(Excitation):
    """Gaussian white noise: f(tₖ) = e(tₖ) √(2πS/Δt) zₖ, with a standard normal zₖ for each time step.

    Parameters
    ----------
    intensity : float, str or callable
        The two-sided power spectral density S, as a number or in terms of design parameters.
    envelope : str, callable or array, optional
        The modulation e(t): a formula or function of `t` and parameters, or a value for each time step.
    influence : array, optional
        For a ground acceleration, how far each degree of freedom moves with the ground; by default 1 for all.
    load : array, optional
        For a force instead of a ground acceleration, its share on each degree of freedom.

    Examples
    --------
    Shaking that builds up over two seconds:

    >>> WhiteNoise(1e-4, envelope="min((t/2)^2, 1)").is_ground_motion
    True
    """

    kind = "white-noise"

    def __init__(
        self, intensity: Given, *, envelope: Given = None, influence: Given = None, load: Given = None
    ) -> None:
        self.intensity = Entries(intensity, "intensity")
        super().__init__(envelope, influence, load, intensity=self.intensity)

    def _colour(self, rows: Array, clock: Clock, values: Values, *, transposed: bool) -> Array:
        return _white_std(self.intensity, clock, values) * rows

    def variances(self, impulses: Array, clock: Clock, values: Values) -> Iterator[tuple[float, Array]]:
        stds = self.histories(np.ones(clock.steps), clock, values)
        yield 1.0, clock.convolve(impulses**2, stds**2)


class KanaiTajimi(Excitation):
    """White noise at the bedrock, filtered by a soil layer that starts at rest.

    Parameters
    ----------
    intensity : float, str or callable
        The two-sided power spectral density of the noise at the bedrock.
    frequency : float, str or callable
        The layer's natural frequency, in radians per unit time.
    damping : float, str or callable
        The layer's damping ratio, between 0 and 1.
    envelope : str, callable or array, optional
        The modulation e(t): a formula or function of `t` and parameters, or a value for each time step.
    influence : array, optional
        For a ground acceleration, how far each degree of freedom moves with the ground; by default 1 for all.
    load : array, optional
        For a force instead of a ground acceleration, its share on each degree of freedom.

    Examples
    --------
    >>> from relsens.dynamics import Excursion, ShearBuilding
    >>> soil = KanaiTajimi(1e-4, frequency="omega", damping=0.6)
    >>> building = ShearBuilding(stiffness=[18e6], mass=30e3, damping=0.04, drift_limit=0.006)
    >>> Excursion(building, soil, duration=5, time_step=0.01).problem({"omega": 15.7}).keys
    ('omega', 'z.mean', 'z.std')
    """

    kind = "kanai-tajimi"

    def __init__(
        self,
        intensity: Given,
        *,
        frequency: Given,
        damping: Given,
        envelope: Given = None,
        influence: Given = None,
        load: Given = None,
    ) -> None:
        self.intensity, self.frequency = Entries(intensity, "intensity"), Entries(frequency, "frequency")
        self.damping = Entries(damping, "damping")
        own = {"intensity": self.intensity, "frequency": self.frequency, "damping": self.damping}
        super().__init__(envelope, influence, load, **own)

    def _colour(self, rows: Array, clock: Clock, values: Values, *, transposed: bool) -> Array:
        omega, zeta = self.frequency.positive(values), self.damping.positive(values)
        if zeta >= 1:
            raise refusal("damping", f"The soil's damping ratio must lie between 0 and 1, not {zeta:g}.")
        pole = omega * complex(-zeta, math.sqrt(1 - zeta**2))
        kernel = -(pole**2 * np.exp(pole * clock.times)).imag / pole.imag  # the surface's acceleration
        kernel[0] /= 2  # the trapezoidal rule, since the kernel jumps at 0
        kernel *= clock.step * _white_std(self.intensity, clock, values)
        return clock.convolve(kernel, rows[:, ::-1])[:, ::-1] if transposed else clock.convolve(kernel, rows)

    def warnings(self, clock: Clock, values: Values) -> list[Caveat]:
        period = 2 * math.pi / self.frequency.positive(values)
        if period >= STEPS_PER_PERIOD * clock.step:
            return []
        return [
            Caveat(
                "coarse-grid",
                f"The time step is too coarse for the soil's period of {period:.3g}.",
                f"Use a time_step below {period / STEPS_PER_PERIOD:.2g}.",
            )
        ]


class KarhunenLoeve(Excitation):
    """A Gaussian process with zero mean and any covariance, by its Karhunen–Loève expansion.

    Parameters
    ----------
    covariance : str, callable or array
        A formula or function of the times `t1` and `t2`, or the matrix over the time steps. It may hold no design
        parameters; the envelope may.
    terms : int, optional
        How many of the largest eigenvalues to keep, each of which adds a random variable; by default all.
    envelope : str, callable or array, optional
        The modulation e(t): a formula or function of `t` and parameters, or a value for each time step.
    influence : array, optional
        For a ground acceleration, how far each degree of freedom moves with the ground; by default 1 for all.
    load : array, optional
        For a force instead of a ground acceleration, its share on each degree of freedom.

    Examples
    --------
    >>> from relsens.dynamics import Excursion, ShearBuilding
    >>> wind = KarhunenLoeve("1e8*exp(-abs(t1 - t2))", terms=40, load=[1])
    >>> building = ShearBuilding(stiffness=[18e6], mass=30e3, damping=0.04, drift_limit=0.006)
    >>> Excursion(building, wind, duration=2, time_step=0.01).problem().dimension
    40
    """

    kind = "karhunen-loeve"

    def __init__(
        self,
        covariance: Given,
        *,
        terms: int | None = None,
        envelope: Given = None,
        influence: Given = None,
        load: Given = None,
    ) -> None:
        self.covariance = Entries(covariance, "covariance", ("t1", "t2"))
        self.terms = None if terms is None else whole_number(terms, "terms", limits.COVARIANCE_STEPS)
        super().__init__(envelope, influence, load, covariance=self.covariance, terms=self.terms)

    def parameters_used(self, parameters: Collection[str]) -> frozenset[str]:
        if used := self.covariance.bind(parameters):
            raise refusal(
                "covariance",
                f"The covariance uses the parameter {min(used)!r}, but may hold only t1, t2 and numbers. "
                "To scale the process, use its envelope.",
            )
        return super().parameters_used(parameters)

    def size(self, clock: Clock) -> int:
        if clock.steps > limits.COVARIANCE_STEPS:
            raise refusal(
                "time_step",
                f"A Karhunen–Loève expansion takes at most {limits.COVARIANCE_STEPS:,} time steps, "
                f"not {clock.steps:,}.",
            )
        return min(self.terms or clock.steps, clock.steps)

    def _expanded(self, clock: Clock) -> tuple[Array, float]:
        return _expansion(self.covariance, self.size(clock), clock)

    def check(self, clock: Clock, values: Values) -> None:
        self._modulation(clock, values)  # the expansion can take seconds, so it waits for the first run

    def _colour(self, rows: Array, clock: Clock, values: Values, *, transposed: bool) -> Array:
        vectors, _ = self._expanded(clock)
        return rows @ (vectors if transposed else vectors.T)

    def warnings(self, clock: Clock, values: Values) -> list[Caveat]:
        if (share := self._expanded(clock)[1]) >= 0.95:
            return []
        return [
            Caveat(
                "coarse-grid",
                f"The {self.terms} Karhunen–Loève terms hold only {percent(share)} of the excitation's variance, "
                "so Pf may be too low.",
                "Keep more terms.",
            )
        ]


@lru_cache(maxsize=limits.EXPANSIONS)
def _expansion(covariance: Entries, size: int, clock: Clock) -> tuple[Array, float]:
    """The vectors √λ ψ as columns, and the share of the variance that they hold."""
    times = clock.times
    if covariance.numbers.ndim:
        matrix = covariance.value({})
    else:
        rows = (covariance.value({"t1": np.full(len(times), time), "t2": times}) for time in times)
        matrix = np.array([one_each(row, len(times), "covariance", "pair of times") for row in rows])
    if matrix.shape != (len(times), len(times)):
        raise refusal(
            "covariance", f"covariance has shape {matrix.shape}; there are {len(times)} time steps."
        )
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise refusal("covariance", "The covariance is not symmetric in t1 and t2.")
    eigenvalues, vectors = np.linalg.eigh(matrix)
    if not eigenvalues[0] > -1e-8 * eigenvalues[-1]:
        raise refusal(
            "covariance", "The covariance is zero or not positive semi-definite: no process has it."
        )
    kept = np.maximum(eigenvalues[::-1][:size], 0)
    return vectors[:, ::-1][:, :size] * np.sqrt(kept), float(kept.sum() / np.trace(matrix))
