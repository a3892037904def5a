"""First excursion of a linear structure: importance sampling over the elementary failure regions.

Each response at each time step is linear in the standard normal noise, so it reaches its threshold in a half-space,
called an elementary failure region. Failure is the union of those regions.

1. Work out the reliability index of every region, and the sum of their probabilities (`_regions`).
2. If that sum is too small for floating-point numbers, report it as a bound on Pf (`_too_rare`).
3. Pick regions in proportion to their probabilities, draw a noise within each, and estimate Pf and its derivatives:
   - by integrals over the part of each region that no other hides (`_by_surface`), which is the default;
   - by central differences on common random numbers (`_by_differences`); or
   - by an exponential fit to Pf near the thresholds, after Valdebenito et al. (2011) (`_by_fit`).
   Each scales its estimates by the sum of step 1, and warns where few samples bear on one (`_findings`).
4. Add the reliability indices and the natural frequencies, for plots (`_details`).
"""

import math
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, replace

import numpy as np
import param

from relsens import limits
from relsens.arrays import Array, effective_count
from relsens.base import Method, Progress, Steps, T
from relsens.caveats import Caveat
from relsens.dynamics.exponential_fit import LEVELS, DemandSample, ExponentialFit
from relsens.dynamics.limit_state import Excursion
from relsens.dynamics.limits import ARRAY
from relsens.dynamics.regions import RandomNumbers, Regions, objection
from relsens.dynamics.surface import Surface
from relsens.errors import SettingsError
from relsens.formatting import listed
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Estimate, Findings
from relsens.sensitivity.running_mean import RunningMean
from relsens.surface.integral import SURFACE

Run = Generator[Progress, None, T]

_REGIONS = "elementary regions"
_FEW_SAMPLES = 10
_SMALLEST_PF = 1e-290


@dataclass(frozen=True, eq=False)
class ExcursionDetails:
    """The `details` of a first-excursion result."""

    times: Array
    names: tuple[str, ...]
    betas: Array
    """The reliability index of each response's nearer threshold, shape (responses, steps)."""
    frequencies: Array
    """Of the modes kept, in radians per unit time."""
    bound: float
    """The sum of the elementary regions' probabilities, which Pf cannot exceed."""
    fit: ExponentialFit | None = None


class FirstExcursion(Method):
    """Importance sampling for a linear structure under Gaussian excitation, with every sample a failure.

    It needs a problem whose limit state is a `relsens.dynamics.Excursion`. A few hundred samples give Pf to a few
    per cent, however small it is.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("shear-frame"), FirstExcursion(samples=200), rng=0)
    >>> f"{result.pf.value:.0e}", result.sign("k1").value
    ('4e-04', -1)
    """

    key, title = "first-excursion", "First excursion"

    samples = param.Integer(500, bounds=(2, limits.SAMPLES), doc="Excitations drawn.")
    estimator = param.Selector(
        objects=["surface", "exponential-fit", "differences"],
        doc="Unbiased integrals over the failure surface, the exponential fit of Valdebenito et al. with "
        "bootstrap errors, or central differences on common random numbers.",
    )
    epsilon = param.Number(
        0.02,
        bounds=(1e-4, 0.5),
        doc="The exponential is fitted to thresholds from 1 − ε to 1 + ε times their values.",
    )
    resamples = param.Integer(1000, bounds=(10, 100_000), doc="Bootstrap replicates of the exponential fit.")
    step = param.Number(0.001, bounds=(1e-8, 0.5), doc="Relative step of the central differences.")

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        return super().objection(problem) or objection(problem)

    def steps(self, model: Model, rng: np.random.Generator) -> Steps:
        regions = yield from _regions(model.problem, 0.0)
        if regions.log_total < math.log(_SMALLEST_PF):
            findings = _too_rare(regions)
        elif self.estimator == "surface":
            findings = yield from self._by_surface(model, regions, rng)
        elif self.samples * (len(regions.keys) + LEVELS) > ARRAY:
            raise SettingsError("That is too many samples to keep. Use estimator='surface'.", "samples")
        elif self.estimator == "differences":
            findings = yield from self._by_differences(model, regions, rng)
        else:
            findings = yield from self._by_fit(model, rng)
        return replace(findings, details=_details(regions, fit=findings.details))

    def _by_surface(self, model: Model, regions: Regions, rng: np.random.Generator) -> Run[Findings]:
        surface, count = Surface(regions), 0
        labels = [_REGIONS, *[SURFACE] * len(regions.keys)]
        model.counter.add(gradient_calls=len(regions.response.names))
        for draws in regions.draws(self.samples, rng):
            surface.add(draws)
            count += len(draws.normal)
            model.counter.add(calls=Surface.ANALYSES * len(draws.normal), gradient_calls=len(draws.normal))
            pf = _probability(surface.estimates(labels)[0], regions) if count > 1 else None
            yield Progress(count / self.samples, "Sampling", pf)
        return _findings(
            regions, surface.estimates(labels), [surface.hits] * len(labels), "Use more samples."
        )

    def _by_fit(self, model: Model, rng: np.random.Generator) -> Run[Findings]:
        regions = Regions(model.problem, 1 - self.epsilon)

        def columns(draws: RandomNumbers) -> Array:
            failures = regions.failures(draws)
            on_surface = failures.noise / failures.demands[:, None]  # the response is linear in the noise
            slopes = regions.slopes(on_surface, failures.peaks)  # Valdebenito et al., eq. 27
            return np.column_stack([failures.demands, 1 / failures.counts, slopes])

        table = yield from self._collect(model, regions, columns, rng)
        model.counter.add(gradient_calls=self.samples)
        demands = table[:, 0]
        sample = DemandSample(self.epsilon, demands, weights=table[:, 1], slopes=table[:, 2:])
        replicates = yield from sample.bootstrap(self.resamples, rng)
        estimates = sample.estimates(replicates, [_REGIONS, *["exponential fit"] * len(regions.keys)])
        support = np.full(len(estimates), min(sample.highest, self.samples - sample.highest))
        support[0] = np.count_nonzero(demands >= 1)
        remedy = f"Use more samples, or a {'smaller' if 2 * sample.highest < self.samples else 'larger'} ε."
        findings = _findings(regions, estimates, support, remedy)
        note = "The exponential fit and the averaged demand gradient are approximations, outside the errors."
        return replace(
            findings, notes=(note,), details=sample.fit(regions.keys, replicates, regions.log_total)
        )

    def _by_differences(self, model: Model, regions: Regions, rng: np.random.Generator) -> Run[Findings]:
        problem, seed = model.problem, rng.integers(2**63)
        done, total = 1, 1 + 2 * len(regions.keys)

        def terms(moved: Regions, place: int) -> Run[Array]:
            """Each sample's term of Pf, on the same random numbers at every design."""
            scale, common = math.exp(moved.log_total - regions.log_total), np.random.default_rng(seed)
            return self._collect(
                model, moved, lambda draws: scale / moved.failures(draws).counts, common, place, total
            )

        table = np.zeros((self.samples, 1 + len(regions.keys)))
        table[:, 0] = yield from terms(regions, 0)
        for column, key in zip(table.T[1:], regions.keys, strict=True):
            if key in _even_keys(regions):
                continue
            value = problem.values[key]
            step = self.step * (abs(value) or 1.0)
            for move in (step, -step):
                moved = yield from _regions(problem.with_values({key: value + move}), done / total)
                column += (yield from terms(moved, done)) / (2 * move)
                done += 1
        labels = [_REGIONS, *["differences"] * len(regions.keys)]
        estimates = RunningMean(table.shape[1]).add(table).estimates(labels)
        support = [effective_count(np.abs(column)) for column in table.T]
        return _findings(regions, estimates, support, "Use more samples or a larger step.")

    def _collect(
        self,
        model: Model,
        regions: Regions,
        rows: Callable[[RandomNumbers], Array],
        rng: np.random.Generator,
        done: int = 0,
        passes: int = 1,
    ) -> Run[Array]:
        """`rows` of every sample, as one of several passes."""
        parts, count = [], 0
        for draws in regions.draws(self.samples, rng):
            parts.append(rows(draws))
            count += len(parts[-1])
            model.counter.add(calls=len(parts[-1]))
            yield Progress((done + count / self.samples) / passes, "Sampling")
        return np.concatenate(parts)


def _regions(problem: Problem, fraction: float) -> Run[Regions]:
    """`Regions(problem)`, with progress while the responses' variances are worked out."""
    assert isinstance(problem.limit_state, Excursion)
    for share in problem.limit_state.response(problem.parameters).preparing():
        yield Progress(fraction, f"Reliability indices, {share:.0%}")
    return Regions(problem)


def _too_rare(regions: Regions) -> Findings:
    warning = Caveat(
        "bound-only",
        f"Every threshold is at least {regions.betas.min():.3g} standard deviations away, so Pf is too small "
        "for floating-point numbers.",
        "Check the units of the thresholds and of the excitation.",
    )
    return Findings(Estimate.bounded_by(_SMALLEST_PF, _REGIONS), {}, (warning,))


def _details(regions: Regions, fit: ExponentialFit | None) -> ExcursionDetails:
    response, bound = regions.response, math.exp(regions.log_total)
    betas = regions.betas.reshape(2, *regions.offsets.shape).min(axis=0)
    return ExcursionDetails(
        response.clock.times, response.names, betas, response.factors.frequencies, bound, fit
    )


def _even_keys(regions: Regions) -> tuple[str, ...]:
    """The noise's mean, where it is 0: thresholds on both sides make Pf an even function of it."""
    return () if regions.mean else regions.keys[-2:-1]


def _scaled(estimate: Estimate, regions: Regions) -> Estimate:
    total = math.exp(regions.log_total)
    return replace(estimate, value=total * estimate.value, stderr=total * estimate.stderr)


def _probability(estimate: Estimate, regions: Regions) -> Estimate:
    pf = _scaled(estimate, regions)
    return replace(pf, value=min(pf.value, 1.0), limits=(0.0, 1.0))


def _findings(regions: Regions, estimates: list[Estimate], support: Iterable[float], remedy: str) -> Findings:
    """From estimates of Pf and `regions.keys` in units of the regions' total probability.

    `support` is the number of samples that bear on each, and `remedy` the advice where those are few.
    """
    pf, even = _probability(estimates[0], regions), _even_keys(regions)
    derivatives = {key: _scaled(item, regions) for key, item in zip(regions.keys, estimates[1:], strict=True)}
    derivatives |= dict.fromkeys(even, Estimate(0.0, 0.0, "symmetry"))
    counts = zip(("Pf", *regions.keys), support, strict=True)
    warnings = []
    if thin := [key for key, count in counts if count < _FEW_SAMPLES and key not in even]:
        warnings.append(
            Caveat(
                "few-samples",
                f"Fewer than {_FEW_SAMPLES} effective samples bear on {listed(thin)}, so the errors are rough.",
                remedy if pf.value < 0.5 else "Failure is common here, so use Monte Carlo.",
                ["pf"] if "Pf" in thin else thin,
            )
        )
    elif pf.value > 0.5 and estimates[-1].estimator != SURFACE:
        warnings.append(
            Caveat(
                "unsuited-method",
                "Failure is common here, where this estimator's errors are unreliable.",
                "Use Monte Carlo.",
            )
        )
    if pf.value == 0:
        return Findings(
            Estimate.bounded_by(min(math.exp(regions.log_total), 1.0), _REGIONS), {}, tuple(warnings)
        )
    return Findings(pf, derivatives, tuple(warnings))
