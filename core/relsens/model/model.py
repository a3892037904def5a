"""G(u, θ): a problem in standard normal space, as the methods see it, with its slopes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from relsens.arrays import Array, Inputs, batches, gradient_batch_size, has_nan, norm
from relsens.distributions.base import POSITIONS
from relsens.errors import ModelError
from relsens.limit_states.base import LimitState
from relsens.limit_states.calling import point_count, select
from relsens.limit_states.formula import Formula
from relsens.limit_states.system import BalancedSystem
from relsens.model import differences
from relsens.model.evaluator import Evaluator, moved_at_random, random_like
from relsens.model.noise import difference_step, noise_at, noise_in_bulk
from relsens.problem.problem import Problem


@dataclass(eq=False)
class Model(Evaluator):
    """One run's view of a problem. Points u have shape (n, dimension) throughout."""

    step_factor: float = 1.0
    """Scales the steps of finite differences, to check them."""
    _parameter_steps: dict[str, float] = field(default_factory=dict, init=False)
    _neighbours: dict[tuple[str, float], list["Model"]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, problem: Problem) -> "Model":
        return cls(problem, problem.limit_state)

    def using(self, limit_state: LimitState) -> "Model":
        """A model of another limit state, such as a mode or a level. Its calls count towards this run."""
        other = Model(self.problem, limit_state, self.counter, self.step_factor)
        other._parameters = self._parameters
        return other

    def moved(self, key: str, value: float) -> "Model":
        """A model with one parameter changed. Its calls count towards this run."""
        # A parameter that only g reads needs no new problem, whose checks take time.
        if key in self._parameters and not self.problem.transform.has(key):
            moved = Model(self.problem, self.limit_state, self.counter)
            moved._parameters = self._parameters | {key: float(value)}
            return moved
        return Model(self.problem.with_values({key: value}), self.limit_state, self.counter)

    def with_scaled_steps(self, factor: float) -> "Model":
        """The same model, with the steps of its finite differences multiplied by `factor`."""
        scaled = Model(self.problem, self.limit_state, self.counter, factor)
        scaled._parameter_steps = self._parameter_steps
        return scaled

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """The keys that G depends on. A run reports exactly zero for the problem's others."""
        problem = self.problem
        return tuple(key for key in problem.keys if key in problem.used or problem.transform.has(key))

    @cached_property
    def score_keys(self) -> tuple[str, ...]:
        """The keys for which the score function is valid."""
        problem = self.problem
        return tuple(key for key in self.keys if key not in problem.used and problem.transform.has_score(key))

    @cached_property
    def is_plane(self) -> bool:
        """Whether G is known to be linear in u."""
        transform = self.problem.transform
        return transform.is_linear and self.limit_state.is_affine(transform.variables)

    @cached_property
    def balanced(self) -> "Model":
        """The same failure domain, with a system's modes brought to a common scale; else this model."""
        if not self.limit_state.modes or isinstance(self.limit_state, BalancedSystem):
            return self
        probes = self.probes(32)
        self.counter.spend(len(probes))
        modes = self.limit_state.evaluate_modes(self.inputs(probes), tolerant=True)
        return self.using(BalancedSystem(self.limit_state, modes))

    @cached_property
    def stated(self) -> "Model":
        """The reverse of `balanced`: g as the user wrote it."""
        return self.using(self.limit_state.system) if isinstance(self.limit_state, BalancedSystem) else self

    @property
    def is_formula(self) -> bool:
        return isinstance(self.stated.limit_state, Formula)

    @property
    def noise(self) -> float:
        """The scatter that rounding or a solver gives the surface g = 0, in standard deviations.

        It is measured when first needed, at 15 calls, and is 0 for a formula.
        """
        if self.counter.noise is None:
            if self.is_formula or self.limit_state.continuous:
                return 0.0
            self.counter.noise = noise_in_bulk(self)
        return self.counter.noise

    def finds_more_noise(self, u: Array) -> bool:
        """Measure the noise once more, beside a point where a search has stalled. True if it is far larger."""
        counter = self.counter
        if counter.noise is None or counter.has_measured_twice or not np.isfinite(u).all():
            return False
        counter.has_measured_twice = True
        # Not through the point itself, where a kink may be what stopped the search.
        aside = self.probes(1)[0]
        noise = noise_at(self, u + 0.1 * aside / norm(aside), u + 0.3 * aside)
        if is_larger := noise > max(10 * counter.noise, 1e-9):
            counter.noise = noise
            self._parameter_steps.clear()
        return is_larger

    @property
    def step(self) -> float:
        """The step of finite differences, in standard deviations."""
        return max(self.limit_state.step, difference_step(self.noise))

    @property
    def gradient_noise(self) -> float:
        """The error that noise gives each component of ∇G, as a share of |∇G|."""
        return 0.0 if self.limit_state.exact_gradient else self.noise / self.step

    def gradient(self, u: Array) -> Array:
        """∂G/∂u, shape (n, dimension). It may hold NaN where g has no gradient."""
        return self.linearise(u, keys=())[0]

    def derivatives(self, u: Array, keys: Sequence[str] | None = None) -> Array:
        """∂G/∂θ at fixed u, shape (n, keys); by default for all of `keys`."""
        return self._differentiate(u, self.keys if keys is None else keys, by_u=False)[1]

    def linearise(self, u: Array, keys: Sequence[str] | None = None) -> tuple[Array, Array]:
        """`gradient` and `derivatives` for the price of one."""
        return self._differentiate(u, self.keys if keys is None else keys, by_u=True)

    def slopes_along(self, u: Array, directions: Array) -> Array:
        """∇G·a for each unit vector a among `directions`, shape (n, directions), by central differences."""
        u = self._jittered(u)
        with np.errstate(invalid="ignore"):
            changes = [
                self.values(u + move, allow_nan=True) - self.values(u - move, allow_nan=True)
                for move in self.step * directions
            ]
        return np.transpose(changes) / (2 * self.step)

    def _jittered(self, u: Array) -> Array:
        """The points, moved a little at random if the model's output is rounded.

        Rounding makes g a staircase, and a root always lies on the edge of a stair. Finite differences taken
        exactly there would all err in the same direction.
        """
        return u + self.step / 3 * random_like(u) if len(u) and self.gradient_noise > 1e-5 else u

    def scores(self, u: Array, keys: Sequence[str] | None = None) -> Array:
        """∂ log f/∂θ, shape (n, keys); by default for all of `score_keys`. It costs no calls."""
        return self.problem.transform.scores(self.score_keys if keys is None else keys, u)

    def _differentiate(self, u: Array, keys: Sequence[str], *, by_u: bool) -> tuple[Array, Array]:
        u = self._jittered(u) if by_u or len(keys) else u
        gradient, derivatives = self._chain_rule(u, keys, by_u=by_u)
        if self.problem.on_error == "stop":
            if keys and has_nan(derivatives):
                undefined = np.isnan(derivatives)
                column = int(np.argmax(undefined.any(axis=0)))
                subject = f"The derivative of g with respect to {keys[column]}"
                raise self._undefined(subject, undefined[:, column], self.inputs(u))
            return gradient, derivatives
        for move in (1e-4, 1e-2, 0.1):  # a difference has met a failed call: take it from a point nearby
            if len(rows := np.flatnonzero(np.isnan(gradient.sum(axis=1) + derivatives.sum(axis=1)))):
                again = self._chain_rule(moved_at_random(u[rows], move), keys, by_u=by_u)
                for whole, part in zip((gradient, derivatives), again, strict=True):
                    whole[rows] = np.where(np.isnan(whole[rows]), part, whole[rows])
        return gradient, np.where(np.isnan(derivatives), 0.0, derivatives)

    def _chain_rule(self, u: Array, keys: Sequence[str], *, by_u: bool) -> tuple[Array, Array]:
        transform, parameters = self.problem.transform, self._parameters
        # Differences in a field's parameter take two calls, where those in its components take two for each.
        moved = frozenset() if by_u or self.limit_state.exact_gradient else transform.rigid_keys
        of_variables = [key for key in keys if transform.has(key) and key not in moved]
        names = {key for key in keys if key in parameters and key in self.problem.used}
        names.update(transform.varying if by_u else (), *map(transform.variables_behind, of_variables))
        gradient = np.empty((len(u), self.dimension if by_u else 0), order="F")
        derivatives = np.empty((len(u), len(keys)), order="F")
        for rows in batches(len(u), gradient_batch_size(self.dimension)):
            mapped = transform.at(u[rows])
            inputs: Inputs = parameters | mapped.x
            slopes = self._slopes_by_name(inputs, names, len(mapped.u))
            with np.errstate(invalid="ignore", over="ignore"):
                if by_u:
                    gradient[rows] = mapped.gradient(slopes)
                for key, slope in mapped.derivatives(of_variables, slopes).items():
                    slopes[key] = slope + slopes[key] if key in names else slope
            for column, key in enumerate(keys):
                derivatives[rows, column] = (
                    self._slope_by_moving(key, u[rows]) if key in moved else slopes[key]
                )
        return gradient, derivatives

    def _slope_by_moving(self, key: str, u: Array) -> Array:
        """By central differences, whose step moves the field by about `step` standard deviations."""
        value, (name, _, parameter) = self.problem.values[key], key.partition(".")
        unit = self.problem.variables[name].spread if parameter in POSITIONS else abs(value) or 1.0
        reach = unit * min(self.step * self.step_factor, 0.3)
        if (key, reach) not in self._neighbours:
            self._neighbours[key, reach] = [self.moved(key, value + side * reach) for side in (-1, 1)]
        below, above = (self._evaluate(model.inputs(u)) for model in self._neighbours[key, reach])
        with np.errstate(invalid="ignore"):
            return (above - below) / (2 * reach)

    def _slopes_by_name(self, inputs: Inputs, names: Collection[str], count: int) -> dict[str, Any]:
        """∂g/∂name: from the limit state where it gives one, else by finite differences."""
        exact: Any = {}
        if self.limit_state.exact_gradient:
            self.counter.add(gradient_calls=count)
            exact = self.limit_state.gradient(inputs, names)
        gradient: dict[str, Any] = {}
        for name in sorted(names):
            shape = getattr(inputs[name], "shape", ()) or (count,)
            found = exact[name] if name in exact else self._difference(inputs, name)
            if isinstance(found, float) and len(shape) == 1:
                gradient[name] = np.float64(found)
                continue
            try:
                found = np.asarray(found, dtype=float)
                gradient[name] = found if found.shape == shape else np.broadcast_to(found, shape)
            except (ValueError, TypeError):
                raise ModelError(
                    f"The gradient with respect to {name} must be numbers of shape {shape}."
                ) from None
        return gradient

    def _difference(self, inputs: Inputs, name: str) -> Array:
        with np.errstate(invalid="ignore"):
            if name in self.problem.variables:
                marginal, step = self.problem.variables[name], self.step * self.step_factor
                return differences.variable_slopes(self._evaluate, inputs, name, marginal, step)
            if name not in self._parameter_steps:
                self.counter.differenced.add(name)
                self._parameter_steps[name] = self._parameter_step(inputs, name)
            return differences.parameter_slopes(
                self._evaluate, inputs, name, self._parameter_steps[name] * self.step_factor
            )

    def _parameter_step(self, inputs: Inputs, name: str) -> float:
        g, few = self.probed[1], select(inputs, slice(3))
        magnitude = float(np.abs(g).max(initial=0)) or 1.0
        if self.noise < 1e-7:
            return differences.parameter_step(self._evaluate, few, name, self.step, magnitude)
        few = select(inputs, np.arange(0, count := point_count(inputs), max(count // 12, 1)))  # of every mode
        slope = float(np.ptp(g)) / 1.7 or magnitude  # the range of three normals is 1.7 standard deviations
        slope = max(slope, magnitude / 10)
        return differences.noisy_parameter_step(
            self._evaluate, few, name, self.step * slope, self.noise * slope
        )
