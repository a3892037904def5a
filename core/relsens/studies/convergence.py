"""How the error of a method falls with the number of samples, measured over independent repeats."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import polygamma

from relsens import export
from relsens.arrays import Array
from relsens.base import Method, Seed, seeded
from relsens.caveats import Caveat
from relsens.errors import SettingsError, suggestion
from relsens.formatting import for_console, percent, quantity_name, text_table
from relsens.methods.importance import ImportanceSampling
from relsens.points import POINT_SETS
from relsens.problem.problem import Problem
from relsens.result import Estimate, Result
from relsens.running import as_method, estimate
from relsens.seeds import takes_seed
from relsens.studies.progress import OnProgress, within
from relsens.studies.true_values import true_values
from relsens.text import PathLike

if TYPE_CHECKING:
    import pandas as pd

_MOST_REPEATS = 100_000


class Run(NamedTuple):
    """What a study keeps of one result; `estimates` holds "pf" and every derivative."""

    method: str
    samples: int
    calls: int
    estimates: Mapping[str, Estimate]
    warned: bool


@dataclass(frozen=True)
class ErrorCurve:
    """One method and one quantity. Each array has an entry for each sample size.

    Errors are relative to the true value, or absolute where that is zero.
    """

    samples: Array
    calls: Array
    """The mean over the repeats."""
    repeats: Array
    """How many of the repeats gave a number."""
    rmse: Array
    low: Array
    high: Array
    """The quartiles of the absolute error."""
    observed_cov: Array
    """The scatter of the repeats."""
    reported_cov: Array
    """The root mean square of the standard errors that the runs gave."""
    warned: Array
    """The share of runs with a warning."""
    rate: Estimate
    """The slope of log RMSE against log N: −½ for random points.

    The fit leaves out each size at which half of the runs or more gave zero or no number, as when they saw
    no failure: the RMSE there is ruled by rare runs, which the repeats have mostly missed.
    """

    def rmse_at(self, calls: float) -> float:
        """The RMSE for a budget of calls, interpolated on log axes; infinite below the smallest run."""
        errors = np.log(np.maximum(self.rmse, 1e-300))
        return float(np.exp(np.interp(math.log(calls), np.log(self.calls), errors, left=math.inf)))


@dataclass(frozen=True, repr=False)
class Convergence:
    """The runs of a study, and the truth that they are judged by. `convergence` returns one.

    Parameters
    ----------
    problem : Problem
    methods : dict of Method
        By label.
    truth : dict of Estimate
        For "pf" and each derivative.
    seed : int or None
    warnings : sequence of Caveat
    runs : sequence
        The `method`, `samples`, `calls` and `estimates` of each run, and whether it `warned`.

    Examples
    --------
    >>> import relsens as rs
    >>> study = rs.convergence(rs.example("linear"), "random", samples=[100, 400], repeats=2, rng=0)
    >>> study.curve("random").samples.tolist()
    [100.0, 400.0]
    """

    problem: Problem
    methods: Mapping[str, Method]
    truth: Mapping[str, Estimate]
    seed: int | None
    warnings: Sequence[Caveat] = ()
    runs: Sequence[Run] = ()

    def curve(self, method: str, key: str = "pf") -> ErrorCurve:
        """The errors of Pf, or of the derivative with respect to `key`, for the method with this label."""
        for kind, name, known in (("method", method, self.methods), ("true value for", key, self.truth)):
            if name not in known:
                hint = suggestion(name, known) or f" It has: {', '.join(known)}."
                raise SettingsError(f"The study has no {kind} {name!r}.{hint}")
        by_size: dict[int, list[Run]] = {}
        for run in self.runs:
            if run.method == method:
                by_size.setdefault(run.samples, []).append(run)
        sizes = [
            size
            for size in sorted(by_size)
            if any(math.isfinite(run.estimates[key].value) for run in by_size[size])
        ]
        rows = [_errors(by_size[size], key, self.truth[key].value) for size in sizes]
        columns = {name: np.array([getattr(row, name) for row in rows], float) for name in _Errors._fields}
        samples, noise = np.array(sizes, float), columns.pop("noise")
        fitted = (columns.pop("nonzero") > 0.5) & (columns["rmse"] > 0)
        rate = _slope(samples[fitted], columns["rmse"][fitted], noise[fitted], columns["repeats"][fitted])
        return ErrorCurve(samples, rate=rate, **columns)

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each quantity, method and sample size."""
        import pandas as pd

        frames = []
        for key in self.truth:
            for label in self.methods:
                curve = self.curve(label, key)
                columns = {"quantity": key, "method": label, **vars(curve), "rate": curve.rate.value}
                frames.append(pd.DataFrame(columns).astype({"samples": int, "repeats": int}))
        return pd.concat(frames).set_index(["quantity", "method", "samples"])

    def to_csv(self, path: PathLike | None = None) -> str:
        """The rows of `to_dataframe`, which are also written to `path` if one is given."""
        return export.written(export.records_csv(self.to_dataframe().reset_index().to_dict("records")), path)

    def table(self, key: str = "pf") -> str:
        """The study of one quantity as text."""
        lines = [["method", "N", "calls", "RMSE", "observed CoV", "reported CoV", "warned", "rate"]]
        for label in self.methods:
            curve = self.curve(label, key)
            for i, size in enumerate(curve.samples):
                shares = (curve.rmse[i], curve.observed_cov[i], curve.reported_cov[i], curve.warned[i])
                name, rate = ("", "") if i else (label, str(curve.rate))
                lines.append([name, f"{size:,.0f}", f"{curve.calls[i]:,.0f}", *map(percent, shares), rate])
        truth = self.truth[key]
        heading = f"{quantity_name(key)} = {truth} ({truth.estimator})"
        warnings = (f"Warning: {text}" for text in self.warnings)
        return for_console("\n".join([heading, text_table(lines), *warnings]))

    def __repr__(self) -> str:
        return self.table(next(iter(self.truth)))


@takes_seed
def convergence(
    problem: Problem,
    methods: Mapping[str, Method | str] | Iterable[Method | str] | Method | str = ("random", "sobol"),
    *,
    samples: Iterable[int] = (256, 1024, 4096, 16384),
    repeats: int = 20,
    reference: Result | Mapping[str, float] | None = None,
    rng: Seed = None,
    progress: OnProgress = None,
    partial: Callable[[Convergence], Any] | None = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> Convergence:
    """Measure how fast the error falls: run each method at each sample size many times, against the truth.

    Parameters
    ----------
    problem : Problem
        The problem to solve in every run.
    methods : method, name, list of them, or mapping from labels to them
        The methods to compare. The name of a point set stands for importance sampling with those points.
    samples : iterable of int
        The sample sizes N. The wider their range, the more precise the fitted rate.
    repeats : int
        Independent runs of each method at each size. The defaults give the rate a standard error of 0.05;
        50 repeats at five sizes, each four times the last, give 0.02.
    reference : Result or mapping, optional
        The true values, by key ("pf" for Pf). By default the problem's own reference, or else a long run of
        line sampling.
    rng : int or numpy.random.Generator, optional
        The seed of the whole study. Without one, a seed is drawn and recorded.
    progress : callable, optional
        Called with a `Progress` after every batch. It may raise `Cancelled` to stop the study.
    partial : callable, optional
        Called with the study so far after every run. Each repeat covers all sizes before the next begins.
    executor, store : optional
        As for `estimate`. They serve the repeats, and not the run that finds a missing reference.

    Returns
    -------
    Convergence
        The runs and the truth. Its `curve(label, key)` gives the root-mean-square error (`rmse`) at each size
        and the `rate` at which it falls; `table(key)` and `to_dataframe()` list them.

    Examples
    --------
    >>> import relsens as rs
    >>> study = rs.convergence(
    ...     rs.example("exponential"), ["random", "sobol"], samples=[256, 4096], repeats=5, rng=0
    ... )
    >>> bool(study.curve("sobol").rmse[-1] < study.curve("random").rmse[-1])
    True
    """
    if not isinstance(problem, Problem):
        raise SettingsError(f"convergence needs a Problem, not a {type(problem).__name__}.")
    if not (isinstance(repeats, numbers.Integral) and 2 <= repeats <= _MOST_REPEATS):
        raise SettingsError(f"repeats must be from 2 to {_MOST_REPEATS:,}, not {repeats!r}.", "repeats")
    labelled = _labelled(methods, problem)
    sizes = list(samples) if isinstance(samples, Iterable) else [samples]
    plan = [(label, method.replace(samples=size)) for size in sizes for label, method in labelled.items()]
    if not plan or None in sizes:
        raise SettingsError("A study needs at least one method and one sample size.")
    seed, generator = seeded(0 if rng is None and store is not None else rng)
    truth, warnings = true_values(problem, reference, progress=within(progress, "Computing the reference", 0))
    study, runs = Convergence(problem, labelled, truth, seed, warnings), []
    done, total = 0, repeats * sum(method.samples for _, method in plan)
    for repeat in range(repeats):
        for label, method in plan:
            report = within(progress, f"Repeat {repeat + 1} of {repeats}", done / total)
            result = estimate(problem, method, rng=generator, progress=report, executor=executor, store=store)
            runs.append(Run(label, method.samples, result.calls, result.quantities, bool(result.warnings)))
            done += method.samples
            if partial is not None:
                partial(replace(study, runs=tuple(runs)))
    return replace(study, runs=tuple(runs))


def _labelled(methods: Any, problem: Problem) -> dict[str, Method]:
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    pairs = methods.items() if isinstance(methods, Mapping) else ((item, item) for item in methods)
    labelled = {}
    for label, item in pairs:
        is_point_set = isinstance(item, str) and item in POINT_SETS
        method = ImportanceSampling(points=item) if is_point_set else as_method(item)
        if objection := method.objection(problem):
            raise SettingsError(objection, "method")
        labelled[label if isinstance(label, str) else repr(method)] = method
    return labelled


class _Errors(NamedTuple):
    """The entries of an `ErrorCurve` for one sample size."""

    calls: float
    repeats: int
    rmse: float
    low: float
    high: float
    observed_cov: float
    reported_cov: float
    warned: float
    noise: float
    """The standard error of log RMSE."""
    nonzero: float
    """The share of runs that gave a number other than zero."""


def _errors(runs: Sequence[Run], key: str, true: float) -> _Errors:
    attempts, runs = len(runs), [run for run in runs if math.isfinite(run.estimates[key].value)]
    values, stderrs = np.array([(run.estimates[key].value, run.estimates[key].stderr) for run in runs]).T
    scale, count = abs(true) or 1.0, len(runs)
    errors = (values - true) / scale
    square, scatter, noise = np.mean(errors**2), math.nan, math.nan
    if count > 1:
        scatter = np.std(errors, ddof=1)
        # With normal errors the mean square is χ², whose logarithm has the variance ψ′(count / 2). Heavier
        # tails scatter more. Lighter tails get no credit, since few repeats understate a tail.
        heaviness = max(np.std(errors**2, ddof=1) / (math.sqrt(2) * square or 1.0), 1.0)
        noise = heaviness * math.sqrt(polygamma(1, count / 2)) / 2
    low, high = np.quantile(np.abs(errors), [0.25, 0.75])
    return _Errors(
        calls=float(np.mean([run.calls for run in runs])),
        repeats=count,
        rmse=math.sqrt(square),
        low=low,
        high=high,
        observed_cov=scatter,
        reported_cov=math.sqrt(np.mean((stderrs / scale) ** 2)),
        warned=float(np.mean([run.warned for run in runs])),
        noise=noise,
        nonzero=np.count_nonzero(values) / attempts,
    )


def _slope(samples: Array, rmse: Array, noise: Array, repeats: Array) -> Estimate:
    if len(samples) < 2:
        return Estimate(math.nan, math.nan, "least squares")
    centred = np.log(samples) - np.log(samples).mean()
    weights = centred / (centred @ centred)
    variances = np.square(weights * noise)
    dof = variances.sum() ** 2 / (variances**2 / np.maximum(repeats - 1, 1)).sum()  # Welch–Satterthwaite
    return Estimate(float(weights @ np.log(rmse)), math.sqrt(variances.sum()), "least squares", float(dof))
