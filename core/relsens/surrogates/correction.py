"""Correct a surrogate's estimates by sampling the real model, which removes their bias.

Pf = P̂f + E[I − Î], where I says whether the model fails and Î whether the surrogate does. The surrogate gives P̂f at
no calls, and the second term is zero except where the two disagree. So its error is far below that of sampling Pf.

1. Draw a large population around the predicted surface, and choose some of its points: half of them where the
   surrogate may misjudge the sign, and half at random, to find what it does not suspect (`_chances`).
2. Call the model there. Weigh each point that it judges otherwise by one over its chance of being chosen
   (Horvitz and Thompson). Times the score, that also corrects the derivatives for distribution parameters.
3. For any other key, dPf/dθ = −E[δ(g) ∂g/∂θ]. Take a kernel for δ, and the same difference between the model and the
   surrogate. The kernel's bias then cancels. Only a few points near g = 0 need the model's ∂g/∂θ (`_add_rates`).
4. A few calls say less than the surrogate's own error does, so weigh the two by their variances (`corrected`).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from relsens.arrays import Array, Indices
from relsens.model.model import Model
from relsens.result import Estimate
from relsens.surrogates.calls import cut_sets_of, mode_values
from relsens.surrogates.estimates import Integrated
from relsens.surrogates.pieces import combine
from relsens.surrogates.population import Population
from relsens.surrogates.posterior import Posterior
from relsens.surrogates.rates import Rates, Regression

MOST_AT_ONCE = 4096
"""Calls for one population. With more, nearly all of its doubtful points would be chosen."""

_POPULATION, _POINTS_PER_CALL = 16_384, 16  # so that a thin band of doubt holds points enough to choose from
_MOST_COORDINATES = 2**21  # of a population, which bounds the time for its predictions
_RANDOM_SHARE = 0.5  # of the calls
_CAUTION = 2.0  # on the surrogate's standard deviations, in choosing points
_LEAST_DOUBT = (
    0.002  # standard deviations of g; even a surrogate that is sure of itself is tested at its surface
)
_UNSUSPECTED = 0.003  # a point that the surrogate gave less chance of being misjudged contradicts it
_UNDEFINED_SHARE = 0.005  # of Pf, from which calls without a value stop a run, as in the other methods

_RATE_SHARE = 0.3  # of the calls, for the model's ∂g/∂θ
_RATE_OVERHEAD, _OVERHEAD_PER_KEY = 20, 12  # calls that measure the noise and choose the steps
_FEWEST_RATES = 10  # points, without which their scatter is unknown
_WINDOW = 2.0  # the kernel's half-width, in units of `Posterior.band`
_KERNEL_BIAS = 0.1  # of the correction
# The surrogate's own central difference has a bias that no correction sees. It is larger for the bound of a
# distribution, whose rate changes quickly across the surface.
_DESIGN_BIAS, _BOUND_BIAS = 0.003, 0.012


@dataclass
class _Sum:
    """The mean of independent estimates of one quantity, each weighted by its calls."""

    calls: int = 0
    total: float = 0.0
    squares: float = 0.0

    def add(self, calls: int, value: float, variance: float) -> None:
        self.calls += calls
        self.total += calls * value
        self.squares += calls**2 * variance

    @property
    def value(self) -> float:
        return self.total / (self.calls or 1)

    @property
    def variance(self) -> float:
        return self.squares / (self.calls or 1) ** 2


class Correction:
    """Gathers the differences between the model and a surrogate that no longer changes."""

    def __init__(
        self,
        model: Model,
        posterior: Posterior,
        regressions: Mapping[str, Mapping[int, Regression]],
        integrated: Integrated,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.posterior, self.integrated, self.rng = model, posterior, integrated, rng
        self.rate_keys = [key for key in integrated.estimates if key not in ("pf", *model.score_keys)]
        self._rates = Rates(regressions, [key for key in self.rate_keys if key not in regressions])
        self._foreseen = {key: _Sum() for key in integrated.estimates}
        self._unforeseen = {key: _Sum() for key in integrated.estimates}
        self._score_sizes = {key: _Sum() for key in model.score_keys}
        self.samples = self.misjudged = 0
        self.surprises = np.empty((0, model.dimension))
        """The points of the last batch that contradict the surrogate, the weightiest first."""

    def add(self, calls: int) -> None:
        """Make up to so many `calls`."""
        count, rate_points = self._split(calls)
        size = max(_POPULATION, min(_POINTS_PER_CALL * count, _MOST_COORDINATES / self.model.dimension))
        population = self.posterior.population.redrawn(2 ** round(math.log2(size)), self.rng)
        doubt = self._doubt(population)
        chances = _chances(population.weight * np.sqrt(doubt), count)
        rows = _systematic(chances, np.argsort(population.pieces[0], kind="stable"), self.rng)[:count]
        chosen, weight = replace(population, u=population.u[rows]), population.weight[rows] / chances[rows]
        values = mode_values(self.model, chosen.bounded)
        g = combine(values, cut_sets_of(self.model))
        self._refuse_undefined(chosen.bounded[np.isnan(g)], weight[np.isnan(g)])
        self._add_signs(chosen, g, weight, doubt[rows])
        self.samples += len(rows)
        if rate_points:
            self._add_rates(population, chosen, values, weight, rate_points)

    def _split(self, calls: int) -> tuple[int, int]:
        """At how many points to take g, and at how many of those its derivatives as well."""
        if not self.rate_keys:
            return calls, 0
        if self.model.limit_state.exact_gradient and self.model.is_formula:
            return calls, calls
        has_steps = self._foreseen[self.rate_keys[0]].calls > 0
        overhead = 0 if has_steps else _RATE_OVERHEAD + _OVERHEAD_PER_KEY * len(self.rate_keys)
        points = int((_RATE_SHARE * calls - overhead) / (2 * len(self.rate_keys)))
        return (int((1 - _RATE_SHARE) * calls), points) if points >= _FEWEST_RATES else (calls, 0)

    def _doubt(self, population: Population) -> Array:
        """The probability that the surrogate misjudges each point, by a cautious reading of its posterior."""
        surrogate, (mean, std) = population.surrogate, population.latent
        least = [
            item.warp(_LEAST_DOUBT * slope)
            for item, slope in zip(surrogate.processes, surrogate.slopes, strict=True)
        ]
        std = np.hypot(_CAUTION * self.posterior.inflation * std, np.array(least))
        noise = np.array([[item.hyper.noise] for item in surrogate.processes])
        return ndtr(-np.abs(surrogate.combined(mean / np.sqrt(std**2 + noise))))

    def _refuse_undefined(self, u: Array, weight: Array) -> None:
        """Where they are too rare to matter, calls without a value count as the surrogate predicts."""
        matters = weight.sum() > _UNDEFINED_SHARE * self.posterior.population.probability
        if matters and self.model.problem.on_error == "stop":
            self.model.values(u[[np.argmax(weight)]])  # raises the model's own error

    def _add_signs(self, chosen: Population, g: Array, weight: Array, doubt: Array) -> None:
        predicted = chosen.surrogate.combined(chosen.pieces) <= 0
        terms = weight * np.where(np.isnan(g), 0.0, (g <= 0).astype(float) - predicted)
        is_surprise = (terms != 0) & (doubt < _UNSUSPECTED)
        scores = self.model.scores(chosen.bounded).T if self.model.score_keys else ()
        rare = weight * (predicted == (chosen.side > 0))
        for key, factor in (("pf", np.ones(len(g))), *zip(self.model.score_keys, scores, strict=True)):
            foreseen, unforeseen = (terms * factor)[~is_surprise], (terms * factor)[is_surprise]
            # With few points misjudged, the variance that the surrogate itself expects is the better guess.
            expected = (doubt / _CAUTION * (doubt >= _UNSUSPECTED)) @ (weight * factor) ** 2
            self._foreseen[key].add(len(g), foreseen.sum(), max(foreseen @ foreseen, expected))
            self._unforeseen[key].add(len(g), unforeseen.sum(), unforeseen @ unforeseen)
            if key != "pf":
                self._score_sizes[key].add(len(g), math.sqrt(rare @ factor**2 / (rare.sum() or 1.0)), 0.0)
        self.misjudged += int(np.count_nonzero(terms))
        self.surprises = chosen.bounded[is_surprise][np.argsort(-weight[is_surprise])]

    def _add_rates(
        self, population: Population, chosen: Population, values: Array, weight: Array, points: int
    ) -> None:
        surrogate, columns = chosen.surrogate, np.arange(len(weight))
        piece, is_shown = self._deciding(chosen)
        predicted, g = chosen.pieces[piece, columns], values[surrogate.mode_of[piece], columns]
        weight = weight * is_shown * self._hidden_factors(population)[piece]
        real, own = (
            weight * self._kernel(item, piece) for item in (np.where(np.isnan(g), predicted, g), predicted)
        )
        chances = _chances(real, points, random_share=0.0)
        rows = _systematic(chances, columns, self.rng)[:points]
        if len(rows) < _FEWEST_RATES:
            return
        slopes, expected = (
            self.model.derivatives(chosen.bounded[rows], self.rate_keys),
            self._rates.expected(chosen),
        )
        for key, measured in zip(self.rate_keys, slopes.T, strict=True):
            rates = expected[key][piece, columns]
            moved = -(real - own) * rates
            sped = -real[rows] / chances[rows] * np.nan_to_num(measured - rates[rows], posinf=0, neginf=0)
            variance = moved @ moved + len(rows) * sped.var(ddof=1)
            self._foreseen[key].add(len(weight), moved.sum() + sped.sum(), variance)

    def _deciding(self, population: Population) -> tuple[Indices, Array]:
        """The piece whose surface is nearest to each point, and whether g takes that piece's value there."""
        surrogate = population.surrogate
        nearest = surrogate.deciding(population.pieces / self.posterior.band)
        return nearest, nearest == surrogate.deciding(population.pieces)

    def _hidden_factors(self, population: Population) -> Array:
        """For each piece, by how much the points that show it must count more, to stand in for those that do not."""
        piece, is_shown = self._deciding(population)
        mass = population.weight * self._kernel(population.pieces[piece, np.arange(len(piece))], piece)
        whole, shown = (np.bincount(piece, own, len(population.pieces)) for own in (mass, mass * is_shown))
        return whole / np.maximum(shown, 0.1 * whole + 1e-300)

    def _kernel(self, g: Array, piece: Indices) -> Array:
        width = _WINDOW * self.posterior.band[piece, 0]
        return np.maximum(1 - np.abs(g) / width, 0) / width

    @property
    def unforeseen(self) -> float:
        """The probability of the points that contradict the surrogate."""
        return abs(self._unforeseen["pf"].value)

    def corrected(self, *, trusts_surrogate: bool) -> dict[str, Estimate]:
        """Pf and every derivative. Unless it `trusts_surrogate`, its stated errors count for nothing."""
        before, rare = self.integrated.estimates, self.posterior.population.probability
        # What one point chosen at random stands for: so much can lie where the surrogate does not suspect it.
        unseen = rare / max(_RANDOM_SHARE * self.samples, 1)
        found: dict[str, Estimate] = {}
        for key, item in before.items():
            foreseen, unforeseen = self._foreseen[key], self._unforeseen[key]
            if (
                not foreseen.calls
            ):  # the derivative is as uncertain as the change of Pf shows the surface to be
                change = (found["pf"].value - before["pf"].value) / rare
                found[key] = replace(item, stderr=math.hypot(item.stderr, change * item.value))
                continue
            integration = self.integrated.sampling_errors[key]
            stated = max(item.stderr**2 - integration**2, 0.0)
            prior = max(stated, foreseen.value**2 - foreseen.variance)
            share = prior / (prior + foreseen.variance) if trusts_surrogate and prior else 1.0
            if key in self.rate_keys:
                bias = _BOUND_BIAS if key in self._rates.distribution_keys else _DESIGN_BIAS
                relative = math.hypot(unseen, self.unforeseen) / rare + bias
                remaining = math.hypot(relative * item.value, _KERNEL_BIAS * foreseen.value)
            else:
                remaining = unseen * (self._score_sizes[key].value if key != "pf" else 1.0)
            if trusts_surrogate and not self.unforeseen:
                remaining = min(remaining, math.sqrt(share * stated))  # so that a check never widens an error
            variance = share * foreseen.variance + unforeseen.variance + integration**2 + remaining**2
            found[key] = replace(
                item,
                value=float(np.clip(item.value + share * foreseen.value + unforeseen.value, *item.limits)),
                stderr=math.sqrt(variance),
                estimator=f"{item.estimator}, corrected",
            )
        return found


def _chances(sizes: Array, count: int, random_share: float = _RANDOM_SHARE) -> Array:
    """Chances of being chosen that add up to `count` at most: partly equal, and otherwise in proportion to `sizes`."""
    equal = random_share * count / len(sizes)
    chances, is_certain = np.full(len(sizes), equal), np.zeros(len(sizes), dtype=bool)
    for _ in range(20):  # what a certain point cannot take goes to the others
        if not (total := sizes[~is_certain].sum()) > 0:
            break
        left = count - is_certain.sum() - equal * np.count_nonzero(~is_certain)
        chances = np.where(is_certain, 1.0, equal + left * sizes / total)
        if not (chances > 1).any():
            break
        is_certain = chances >= 1
    return np.minimum(chances, 1.0)


def _systematic(chances: Array, order: Indices, rng: np.random.Generator) -> Indices:
    """Rows that are chosen with these chances, evenly spread along `order`."""
    passed = np.floor(np.cumsum(chances[order]) + rng.random())
    return order[np.diff(passed, prepend=0) > 0]
