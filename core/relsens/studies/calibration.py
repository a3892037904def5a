"""Do the intervals cover the truth as often as they claim?"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relsens import export
from relsens.base import Method, Seed, seeded
from relsens.errors import SettingsError, suggestion
from relsens.formatting import percent, text_table
from relsens.problem.problem import Problem, Reference
from relsens.result import Estimate, Result
from relsens.running import as_method, estimate
from relsens.seeds import takes_seed
from relsens.studies.progress import OnProgress, within
from relsens.text import PathLike

if TYPE_CHECKING:
    import pandas as pd


_OTHER_KIND = " It tests error bars; for partial factors, use calibrate_factors."


def covers(item: Estimate, truth: Reference, level: float = 0.95) -> bool:
    """Whether the interval holds the true value, allowing for that value's own error."""
    if item.upper_bound is None:
        item = replace(item, stderr=math.hypot(item.stderr, truth.stderr))
    lower, upper = item.interval(level)
    return lower <= truth.value <= upper


@dataclass(frozen=True, repr=False)
class Calibration:
    """Repeated runs of one method beside the truth. `calibrate` returns one.

    Parameters
    ----------
    results : sequence of Result
        One for each seed, without its `details`.
    truth : dict
        The true value and its standard error by key, which is "pf" or that of a derivative.

    Examples
    --------
    >>> import relsens as rs
    >>> study = rs.calibrate(rs.example("linear"), rs.ImportanceSampling(samples=1000), seeds=range(3))
    >>> list(study.to_dataframe().columns)
    ['truth', 'coverage', 'honesty', 'rmse']
    """

    results: Sequence[Result]
    truth: Mapping[str, Reference]

    def estimates(self, key: str) -> list[Estimate]:
        if key not in self.results[0].quantities:
            raise SettingsError(f"The study has no quantity {key!r}.{suggestion(key, self.truth)}")
        return [result.quantities[key] for result in self.results]

    def covered(self, key: str) -> list[bool]:
        """For each run, whether its 95% interval holds the truth."""
        return [covers(item, self.truth[key]) for item in self.estimates(key)]

    def coverage(self, key: str) -> float:
        return float(np.mean(self.covered(key)))

    def honesty(self, key: str) -> float:
        """The share of runs whose 95% interval held the true value, or which carried a warning."""
        pairs = zip(self.covered(key), self.results, strict=True)
        return float(np.mean([is_covered or bool(result.warnings) for is_covered, result in pairs]))

    @property
    def warned(self) -> float:
        """The share of runs with a warning."""
        return float(np.mean([bool(result.warnings) for result in self.results]))

    def errors(self, key: str) -> list[float]:
        return [item.value - self.truth[key].value for item in self.estimates(key)]

    def rmse(self, key: str) -> float:
        """The root-mean-square error, relative to the true value."""
        size = abs(self.truth[key].value)
        return math.sqrt(np.mean(np.square(self.errors(key)))) / size if size else math.nan

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "quantity": key,
                "truth": truth.value,
                "coverage": self.coverage(key),
                "honesty": self.honesty(key),
                "rmse": self.rmse(key),
            }
            for key, truth in self.truth.items()
        ]

    def to_dataframe(self) -> "pd.DataFrame":
        """The rows of `to_csv`, indexed by quantity."""
        import pandas as pd

        return pd.DataFrame(self._rows()).set_index("quantity")

    def to_csv(self, path: PathLike | None = None) -> str:
        """A row for each quantity, which are also written to `path` if one is given."""
        return export.written(export.records_csv(self._rows()), path)

    def __repr__(self) -> str:
        rows = [
            [key, percent(self.coverage(key)), percent(self.honesty(key)), percent(self.rmse(key))]
            for key in self.truth
        ]
        table = text_table([["quantity", "covered", "covered or warned", "RMSE"], *rows])
        return f"{len(self.results)} runs, {percent(self.warned)} with a warning\n\n{table}"


@takes_seed
def calibrate(
    problem: Problem,
    method: Method | str = "auto",
    *,
    seeds: Iterable[int] = range(100),
    truth: Mapping[str, Sequence[float]] | None = None,
    progress: OnProgress = None,
    partial: Callable[[Calibration], Any] | None = None,
    rng: Seed = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> Calibration:
    """Run a method once for each seed, and hold its 95% intervals against the true values.

    This tests a method's error bars. To calibrate the partial factors of a design code, use `calibrate_factors`.

    Parameters
    ----------
    problem : Problem
    method : Method or str
        As for `estimate`.
    seeds : iterable of int
    truth : dict, optional
        (value, standard error) for "pf" and any of `problem.keys`. By default it is the problem's reference.
    progress : callable, optional
        As for `estimate`.
    partial : callable, optional
        Receives the study so far after every run.
    rng : int or Generator, optional
        Draws as many other seeds in place of `seeds`.
    executor, store : optional
        As for `estimate`.

    Returns
    -------
    Calibration
        The runs, with their `coverage`, `honesty` and `rmse` for each key.

    Examples
    --------
    >>> import relsens as rs
    >>> study = rs.calibrate(rs.example("linear"), rs.ImportanceSampling(samples=1000), seeds=range(20))
    >>> study.coverage("pf") >= 0.8, study.rmse("pf") < 0.1
    (True, True)
    """
    if not isinstance(problem, Problem):
        raise SettingsError(f"calibrate needs a Problem, not a {type(problem).__name__}.{_OTHER_KIND}")
    known = problem.reference if truth is None else problem.replace(reference=truth).reference
    if not known:
        raise SettingsError("Calibration needs true values: pass truth=, or give the problem a reference.")
    seeds = list(seeds) if isinstance(seeds, Iterable) else []
    if not seeds:
        raise SettingsError("seeds must hold at least one seed, as range(100) does.", "seeds")
    if rng is not None:
        seeds = seeded(rng)[1].integers(2**31, size=len(seeds)).tolist()
    method, results = as_method(method), list[Result]()
    for done, seed in enumerate(seeds):
        report = within(progress, f"Run {done + 1} of {len(seeds)}", done / len(seeds))
        result = estimate(problem, method, rng=seed, progress=report, executor=executor, store=store)
        results.append(replace(result, details=None))
        if partial is not None:
            partial(Calibration(tuple(results), known))
    return Calibration(tuple(results), known)
