"""Pf and its derivatives on a surrogate, with errors that hold its uncertainty and that of the sampling."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relsens.arrays import Array, Indices
from relsens.result import Estimate
from relsens.surrogates.differences import design_keys
from relsens.surrogates.indicator_differences import IndicatorDifference
from relsens.surrogates.population import Population, resample
from relsens.surrogates.posterior import Posterior, crossings
from relsens.surrogates.process import KERNELS
from relsens.surrogates.rates import Rates, Regression

_DOF = 12.0  # the surrogate's variance is calibrated on about so many calls
# The scatter of the batches gives the sampling error. That of only a few is too often half of what it should be.
_FEWEST_BATCHES, _MOST_BATCHES = 16, 32
_BATCH = 4096
# Allowances, as coefficients of variation, for errors that draws from the posterior do not show.
_LEAST_COV = 0.002
_DIFFERENCE_COV = 0.01  # the bias of a difference of Pf
_KINK_COV = 0.06  # the slopes of a process that has had to smooth over kinks


class Errors(NamedTuple):
    """The surrogate's share of the errors, as coefficients of variation."""

    probability: float
    """Of Pf, or of 1 − Pf where that is smaller."""
    density: float
    """Of the density of g at zero, on which every derivative with respect to a design parameter rests."""


@dataclass(frozen=True, eq=False)
class Integrals:
    """Pf and derivatives as columns: the rare event's probability, then the score keys, then `differences`."""

    score_keys: Sequence[str]
    rates: Rates
    differences: Sequence[IndicatorDifference] = ()

    @classmethod
    def of_all_keys(
        cls,
        posterior: Posterior,
        regressions: Mapping[str, Mapping[int, Regression]],
        slopes: Mapping[str, Array],
    ) -> "Integrals":
        population, model = posterior.population, posterior.population.surrogate.coordinates.model
        others = {*model.score_keys, *design_keys(model)}
        unscored = [key for key in model.keys if key not in others or key in slopes]
        sizes: dict[str, float] = {}
        if (regressions or unscored) and not model.problem.transform.steps:  # a discrete variable has no rate
            rare = np.flatnonzero(population.is_rare(population.pieces))
            scores = model.scores(population.u[rare[resample(population.log_weight[rare], 256)]])
            squares = np.mean(scores**2, axis=0)
            sizes = {
                key: math.sqrt(own)
                for key, own in zip(model.score_keys, squares, strict=True)
                if 0 < own < math.inf
            }
        rates = Rates(regressions, [*unscored, *sizes], slopes)
        expected = rates.expected(population)
        differences = [
            IndicatorDifference.of(key, posterior, expected, sizes) for key in (*regressions, *unscored)
        ]
        return cls(model.score_keys, rates, differences)

    def terms(self, population: Population) -> Array:
        """Each point's part of each integral, shape (points, columns)."""
        rare = population.is_rare(population.pieces)
        terms = np.zeros((len(rare), 1 + len(self.score_keys)), order="F")
        terms[rare] = self._scores(population, np.flatnonzero(rare))
        rates, scores = self.rates.expected(population), dict(zip(self.score_keys, terms.T[1:], strict=True))
        columns = [item.terms(population, rates, scores) for item in self.differences]
        return np.column_stack([terms, *columns]) * population.weight[:, None]

    def _scores(self, population: Population, rows: Indices) -> Array:
        model = population.surrogate.coordinates.model
        scores = (
            model.scores(population.u[rows], self.score_keys)
            if len(rows)
            else np.empty((0, len(self.score_keys)))
        )
        return np.column_stack([np.ones(len(rows)), population.side * scores])

    def deviations(self, posterior: Posterior, paths: Array, rng: np.random.Generator) -> Array:
        """By how much each path's integrals differ from the predicted ones, shape (paths, columns)."""
        population = posterior.population
        changes = population.is_rare(paths).astype(np.int8) - population.is_rare(population.pieces)
        rows = np.flatnonzero(changes.any(axis=0))
        columns: list[Array] = [(changes[:, rows] * population.weight[rows]) @ self._scores(population, rows)]
        for item in self.differences:
            expected = self.rates.expected(population)[item.key]
            drawn = self.rates.drawn(item.key, population, paths.shape[1], rng)
            columns.append(_difference_deviations(posterior, paths, item.step, expected, drawn)[:, None])
        return np.hstack(columns)


def _difference_deviations(
    posterior: Posterior, paths: Array, step: float, expected: Array, drawn: Array
) -> Array:
    """By how much a central difference of Pf on each path, at its `drawn` rates, differs from the predicted one.

    A ramp replaces the failure indicator, or single points that change sides would pass for the uncertainty of g.
    """
    population = posterior.population

    def probability(pieces: Array) -> Array:
        margins = population.surrogate.combined((pieces.T / posterior.band[:, 0]).T)
        return np.clip(0.5 - margins, 0, 1) @ population.weight

    def difference(pieces: Array, rates: Array) -> Array:
        return (probability(pieces + step * rates) - probability(pieces - step * rates)) / (2 * step)

    return difference(paths, drawn) - difference(population.pieces, expected)


def interim_estimates(posterior: Posterior, rng: np.random.Generator) -> tuple[dict[str, Estimate], Errors]:
    """Pf and the derivatives that cost no calls, and how uncertain the surrogate leaves them."""
    population = posterior.population
    integrals = Integrals(population.surrogate.coordinates.model.score_keys, Rates({}, ()))
    paths = posterior.paths(48, rng)
    terms, deviations = integrals.terms(population), integrals.deviations(posterior, paths, rng)
    density = abs(float(crossings(population, population.pieces, posterior.band) @ population.weight)) / 2
    density_deviations = _difference_deviations(
        posterior, paths, 1.0, posterior.band, posterior.band[:, None]
    )
    errors = Errors(
        _relative(deviations[:, 0], population.probability), _relative(density_deviations, density)
    )
    found = _estimates(integrals, population, terms.sum(axis=0), _covariances(terms), math.inf, deviations)
    return found, errors


class Integrated(NamedTuple):
    estimates: dict[str, Estimate]
    """Pf under "pf", and every derivative."""
    sampling_errors: dict[str, float]
    """The part of each standard error that would remain if the surrogate were exact."""


def final_estimates(
    posterior: Posterior,
    regressions: Mapping[str, Mapping[int, Regression]],
    cov: float,
    rng: np.random.Generator,
    slopes: Mapping[str, Array] | None = None,
) -> Integrated:
    """Pf and every derivative, sampled until the sampling adds little to an error of `cov`.

    `slopes` has the design keys whose rates the surrogate itself gives, each with the errors of those rates.
    """
    population = posterior.population
    if not population.probability > 0:
        pf = interim_estimates(posterior, rng)[0]["pf"]
        bound = Estimate.bounded_by(min(2 * pf.stderr + 1e-15, 1.0), pf.estimator)
        return Integrated({"pf": bound if population.side > 0 else pf}, {})
    integrals = Integrals.of_all_keys(posterior, regressions, slopes or {})
    # A derivative near zero cannot have a small CoV: it is judged against the most that its step could give.
    tolerances = cov * np.array([0.25, *(0.06 / item.step for item in integrals.differences)])
    judged = [0, *range(-len(integrals.differences), 0)]
    deviations = integrals.deviations(posterior, posterior.paths(96, rng), rng)
    batches: list[Array] = []
    for count in range(1, _MOST_BATCHES + 1):
        batches.append(integrals.terms(population.redrawn(_BATCH, rng)).sum(axis=0))
        values = np.mean(batches, axis=0)
        sampling = _covariances(np.array(batches)) / max(count * (count - 1), 1)
        if count >= _FEWEST_BATCHES and np.all(sampling[0, judged] <= (tolerances * values[0]) ** 2):
            break
    found = _estimates(integrals, population, values, sampling, count - 1, deviations)
    return Integrated(found, dict(zip(found, np.sqrt(sampling[0]).tolist(), strict=True)))


def _relative(deviations: Array, value: float) -> float:
    return math.sqrt(np.mean(deviations**2)) / value if value > 0 else math.inf


def _covariances(terms: Array) -> Array:
    """The sum of each column's squared deviations, and of their products with the first column's."""
    centred = terms - terms.mean(axis=0)
    return np.array([np.sum(centred**2, axis=0), centred[:, 0] @ centred])


def _estimates(
    integrals: Integrals,
    population: Population,
    values: Array,
    sampling: Array,
    sampling_dof: float,
    deviations: Array,
) -> dict[str, Estimate]:
    # Deviations are taken from the prediction and not from their own mean, so that its bias counts too.
    own = np.array([np.sum(deviations**2, axis=0), deviations[:, 0] @ deviations]) / len(deviations)
    is_rough = any(
        process.form.kernel == KERNELS[-1] and process.hyper.stationary > 1e-4
        for process in population.surrogate.processes
    )
    allowances = [_LEAST_COV, _KINK_COV if is_rough else _DIFFERENCE_COV]
    own[0] += (
        values * np.repeat(allowances, [1 + len(integrals.score_keys), len(integrals.differences)])
    ) ** 2
    variances, with_pf = own + sampling
    stderrs = np.sqrt(variances)
    labels = {"pf": "Active learning"} | dict.fromkeys(
        integrals.score_keys, "score function on the surrogate"
    )
    labels |= {item.key: "finite difference on the surrogate" for item in integrals.differences}
    found = {}
    for column, (key, label) in enumerate(labels.items()):
        share = own[0, column] / variances[column] if variances[column] > 0 else 0.0
        correlation = population.side * with_pf[column] / (stderrs[0] * stderrs[column] or 1.0)
        dof = 1 / (share**2 / _DOF + (1 - share) ** 2 / sampling_dof + 1e-9)  # Welch–Satterthwaite
        found[key] = Estimate(
            float(values[column]), float(stderrs[column]), label, float(dof), float(correlation)
        )
    rare = min(found["pf"].value, 1.0)
    found["pf"] = replace(
        found["pf"], value=rare if population.side > 0 else 1 - rare, pf_correlation=0.0, limits=(0.0, 1.0)
    )
    return found
