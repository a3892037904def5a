"""First excursion as an ordinary limit state, and the problem around it."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from relsens.arrays import Array, Inputs
from relsens.caveats import Caveat
from relsens.distributions.base import Distribution
from relsens.distributions.families import Normal
from relsens.dynamics import limits
from relsens.dynamics.clock import Clock
from relsens.dynamics.entries import Entries, Stated, Values, refusal
from relsens.dynamics.excitation import Excitation, KarhunenLoeve
from relsens.dynamics.response import Response, peaks
from relsens.dynamics.structure import Structure
from relsens.errors import ProblemError
from relsens.limit_states.base import LimitState
from relsens.problem.problem import Problem


class Excursion(Stated, LimitState):
    """The limit state of first excursion: g = 1 − the largest |response| / threshold at any time step.

    The structure starts from rest. `problem` gives the `Problem` that has this limit state.

    Parameters
    ----------
    structure : LinearSystem or ShearBuilding
        The structure, with its responses and their thresholds.
    excitation : WhiteNoise, KanaiTajimi, KarhunenLoeve, or a list of them
        One excitation, or several independent ones.
    duration, time_step : float
        How long the excitation lasts, and the spacing of the instants at which the responses are checked.
    noise : str
        The name of the vector of standard normal variables that drives the excitations.

    Examples
    --------
    >>> from relsens.dynamics import ShearBuilding, WhiteNoise
    >>> building = ShearBuilding(stiffness=["k1", "k2"], mass=30e3, damping=0.04, roof_limit=0.006)
    >>> excursion = Excursion(building, WhiteNoise(1e-4), duration=15, time_step=0.01)
    >>> excursion.problem({"k1": 18e6, "k2": 18e6}).keys
    ('k1', 'k2', 'z.mean', 'z.std')
    """

    continuous = exact_gradient = True

    def __init__(
        self,
        structure: Structure,
        excitation: Excitation | Sequence[Excitation],
        *,
        duration: float,
        time_step: float,
        noise: str = "z",
    ) -> None:
        if not isinstance(structure, Structure):
            raise refusal("model", "The structure must be a LinearSystem or a ShearBuilding.")
        inputs = tuple(excitation) if isinstance(excitation, list | tuple) else (excitation,)
        if not (0 < len(inputs) <= limits.INPUTS and all(isinstance(item, Excitation) for item in inputs)):
            raise refusal(
                "excitation", f"excitation must be 1 to {limits.INPUTS} excitations, such as WhiteNoise."
            )
        expansions = {(item.covariance, item.terms) for item in inputs if isinstance(item, KarhunenLoeve)}
        if len(expansions) > limits.EXPANSIONS:
            raise refusal("excitation", f"At most {limits.EXPANSIONS} different covariances are allowed.")
        if not (isinstance(noise, str) and noise.isidentifier()):
            raise refusal("noise", f"noise must be a name, such as 'z', not {repr(noise)[:60]}.")
        self.structure, self.noise = structure, noise
        self.excitations: tuple[Any, ...] = inputs
        duration, time_step = _fixed(duration, "duration"), _fixed(time_step, "time_step")
        self.clock = Clock.over(duration, time_step)
        self.size = sum(item.size(self.clock) for item in self.excitations)
        self._state(
            structure=structure,
            excitation=inputs,
            duration=duration,
            time_step=time_step,
            noise=None if noise == "z" else noise,
        )

    @property
    def variables(self) -> dict[str, Distribution]:
        """The problem's one variable: the vector of standard normals."""
        return {self.noise: Normal(mean=0, std=1, size=self.size)}

    def problem(self, parameters: Values | None = None, *, title: str = "", source: str = "") -> Problem:
        """The problem at these design parameters, checked."""
        problem = Problem(
            variables=self.variables, parameters=parameters, limit_state=self, title=title, source=source
        )
        self.response(problem.parameters)
        return problem

    def has_normal_noise(self, problem: Problem) -> bool:
        """Whether the problem's noise is a vector of independent normals."""
        noise = problem.variables[self.noise]
        return noise.is_normal and not noise.formulas and problem.transform.independent

    def parameters_used(self, parameters: Collection[str]) -> frozenset[str]:
        parts = (self.structure, *self.excitations)
        return frozenset().union(*(part.parameters_used(parameters) for part in parts))

    def bind(self, sizes: Mapping[str, int | None], parameters: Collection[str]) -> frozenset[str]:
        if sizes.get(self.noise) != self.size:
            raise ProblemError(
                f"The excitation needs a variable {self.noise!r} that is a vector of size {self.size:,}.",
                "variables",
            )
        used = self.parameters_used([*parameters, *(name for name in sizes if name != self.noise)])
        if random := used.intersection(sizes):
            raise ProblemError(
                f"{min(random)!r} is a random variable, but the structure and its excitation may depend on "
                "design parameters only.",
                "variables",
            )
        return used | {self.noise}

    def response(self, inputs: Inputs) -> Response:
        """The map from noise to responses at the parameters among `inputs`."""
        return _response(
            self, tuple((name, item) for name, item in inputs.items() if isinstance(item, int | float))
        )

    def warnings(self, parameters: Values) -> list[Caveat]:
        return self.response(parameters).warnings()

    def value(self, inputs: Inputs) -> Array:
        response, noise = self.response(inputs), np.asarray(inputs[self.noise])
        g = np.empty(len(noise))
        for start in range(0, len(noise), response.batch):
            rows = slice(start, start + response.batch)
            g[rows] = 1 - np.abs(response.histories(noise[rows])).max(axis=(1, 2))
        return g

    def gradient(self, inputs: Inputs, names: Collection[str]) -> Mapping[str, Array | float]:
        response, noise = self.response(inputs), np.asarray(inputs[self.noise])
        gradient = {name: np.zeros(noise.shape if name == self.noise else len(noise)) for name in names}
        for start in range(0, len(noise), response.batch):
            rows = slice(start, start + response.batch)
            _, at = peaks(response.histories(noise[rows]))
            if self.noise in names:
                gradient[self.noise][rows] = -response.normals(at)
            if not gradient.keys().isdisjoint(response.values):
                for name, slope in zip(response.values, response.slopes(noise[rows], at).T, strict=True):
                    if name in names:
                        gradient[name][rows] = -slope
        return gradient


@lru_cache(maxsize=4)
def _response(excursion: Excursion, parameters: tuple[tuple[str, float], ...]) -> Response:
    used = excursion.parameters_used(dict(parameters))
    values = {name: float(value) for name, value in parameters if name in used}
    return Response(excursion.structure, excursion.excitations, excursion.clock, values)


def _fixed(value: Any, name: str) -> float:
    if isinstance(value, str) or callable(value):
        raise refusal(name, f"{name} must be a plain number, since it sets the number of random variables.")
    return Entries(value, name).positive({})
