"""`sweep`: Pf against a parameter, or a fragility curve."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from relsens import export
from relsens.arrays import Array, normal_pdf
from relsens.base import Method, Seed, seeded
from relsens.caveats import Caveat
from relsens.errors import ModelError, ProblemError, SearchError, SettingsError, suggestion
from relsens.formatting import Shown, Summary, listed, percent, quantity_name
from relsens.physical.directions import depends_on_others
from relsens.problem.problem import Problem
from relsens.problem.traps import held_std_warnings
from relsens.result import Estimate, Result
from relsens.running import as_method, estimate
from relsens.seeds import takes_seed
from relsens.studies.design_runs import target_betas
from relsens.studies.interpolation import BetaCurve
from relsens.studies.progress import OnProgress, within
from relsens.text import PathLike

if TYPE_CHECKING:
    import pandas as pd

_MOST_VALUES = 1000
_COARSE = 0.15  # an interpolation error of ln Pf that earns a warning


class PfCurve(NamedTuple):
    """Pf with its pointwise 95% band at each of `values`. NaN marks what is not known."""

    values: Array
    pf: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False, repr=False)
class SweepStudy(Shown):
    """Runs at several values of one parameter, and the curve through them. `sweep` returns one.

    Parameters
    ----------
    problem : Problem
        As it was given to `sweep`.
    key : str
        The parameter, or the variable of a fragility curve.
    values : ndarray
        In rising order.
    results : sequence of Result
        One for each of `values`, without its `details`.
    seed : int or None
        From which each run's own seed was drawn.
    remarks : sequence of str
        Warnings about the sweep as a whole; `warnings` has them with all others.

    Examples
    --------
    >>> import relsens as rs
    >>> study = rs.sweep(rs.example("linear"), "beta", [2, 3, 4], "form")
    >>> f"{study.at(2.5).value:.4g}", round(study.value_at(1e-3), 3)
    ('0.00621', 3.09)
    """

    problem: Problem
    key: str
    values: Array
    results: Sequence[Result]
    seed: int | None
    remarks: Sequence[Caveat] = ()

    @property
    def pf(self) -> list[Estimate]:
        """Pf at each of `values`."""
        return [result.pf for result in self.results]

    @property
    def calls(self) -> int:
        """The calls of g in all runs."""
        return sum(result.calls for result in self.results)

    @property
    def unit(self) -> str:
        """The unit of `values`, where the problem states one."""
        name, _, parameter = self.key.partition(".")
        has_unit = parameter in (
            "",
            "mean",
            "std",
            "loc",
            "scale",
            "lower",
            "upper",
            "mode",
            "shift",
            "characteristic",
        )
        return self.problem.variables[name].unit if has_unit and name in self.problem.variables else ""

    @cached_property
    def _beta(self) -> BetaCurve:
        return BetaCurve(self.values, self.pf, [result.sensitivities[self.key] for result in self.results])

    @cached_property
    def warnings(self) -> list[Caveat]:
        """The warnings of the sweep, of the interpolation, and of each run."""
        places: dict[Caveat, list[str]] = {}
        for value, result in zip(self.values, self.results, strict=True):
            for text in result.warnings:
                places.setdefault(text, []).append(f"{value:g}")
        of_runs = [text.within(f"At {self.key} = {listed(values)}:") for text, values in places.items()]
        middles = (self.values[1:] + self.values[:-1]) / 2
        beta, _, error = self._beta(middles)
        # d ln Pf/dβ is about max(β, 0.8) wherever the error matters.
        coarse = [f"{middle:g}" for middle in middles[error * np.maximum(np.abs(beta), 0.8) > _COARSE]]
        own = [
            Caveat(
                "coarse-grid",
                f"The values are too far apart near {self.key} = {listed(coarse)}, where the curve bends more than "
                "they can show.",
                "Add values there.",
            )
        ]
        return [*self.remarks, *(own if coarse else ()), *of_runs]

    def curve(self, count: int | ArrayLike = 200) -> PfCurve:
        """The curve at `count` values across the sweep, or at the values given instead of a count.

        The band allows for the errors of the runs and for an estimate of the error of interpolation. It is
        NaN for an approximation such as FORM, and the curve is NaN next to a run that gave only a bound.
        """
        if isinstance(count, numbers.Integral):
            if not 2 <= int(count) <= 10**6:
                raise SettingsError(f"count must lie between 2 and 1,000,000, not {count}.", "count")
            places = np.linspace(self.values[0], self.values[-1], int(count))
        else:
            places = self._inside(count)
        beta, noise, error = self._beta(places)
        half = np.hypot(self._beta.quantile * noise, 1.96 * error)
        return PfCurve(places, ndtr(-beta), ndtr(-beta - half), ndtr(-beta + half))

    def at(self, value: float) -> Estimate:
        """Pf at any value within the sweep: that of the run, or else interpolated."""
        if len(places := self._inside(value)) != 1:
            raise SettingsError("at takes one value; curve takes several.", "values")
        if len(found := np.flatnonzero(self.values == places[0])):
            return self.results[found[0]].pf
        beta, noise, error = (float(item[0]) for item in self._beta(places))
        stderr = float(normal_pdf(beta)) * math.hypot(noise, error)
        return Estimate(float(ndtr(-beta)), stderr, "interpolated", self._beta.dof, limits=(0.0, 1.0))

    def value_at(self, pf: float | None = None, *, beta: float | None = None) -> float:
        """The lowest value at which the curve reaches `pf` or `beta`. `solve` finds it with its error.

        For example, `pf=0.5` gives the median of a fragility curve.
        """
        target = float(target_betas(pf, beta, 1)[0])
        pf = float(ndtr(-target)) if pf is None else float(pf)
        if not len(found := self._beta.solve(pf)):
            raise SettingsError(
                f"The curve does not reach Pf = {pf:g}. Sweep a wider range of {self.key}.", "pf"
            )
        return float(found.min())

    def _inside(self, values: Any) -> Array:
        places = _numbers([values] if np.ndim(values) == 0 else values, 10**6)
        if np.any((places < self.values[0]) | (places > self.values[-1])):
            raise SettingsError(
                f"The sweep covers {self.key} from {self.values[0]:g} to {self.values[-1]:g}, and says nothing "
                "beyond. Sweep a wider range.",
                "values",
            )
        return places

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "value": value,
                "pf": result.pf.value,
                "stderr": result.pf.stderr,
                "lower95": result.pf.interval()[0],
                "upper95": result.pf.interval()[1],
                "beta": result.beta.value,
                "derivative": result.sensitivities[self.key].value,
                "derivative_stderr": result.sensitivities[self.key].stderr,
                "calls": result.calls,
                "seed": result.seed,
            }
            for value, result in zip(self.values.tolist(), self.results, strict=True)
        ]

    def to_dataframe(self) -> "pd.DataFrame":
        """The rows of `to_csv`, indexed by the parameter's value."""
        import pandas as pd

        return pd.DataFrame(self._rows()).set_index("value").rename_axis(self.key)

    def to_csv(self, path: PathLike | None = None) -> str:
        """A row for each run, which are also written to `path` if one is given."""
        return export.written(export.records_csv(self._rows()), path)

    def to_json(self, path: PathLike | None = None) -> str:
        """The runs and the curve, which are also written to `path` if one is given."""
        data = {
            "title": self.problem.title,
            "key": self.key,
            "runs": self._rows(),
            "curve": self.curve(101)._asdict(),
            "calls": self.calls,
            "warnings": self.warnings,
            "warning_records": [warning.to_dict() for warning in self.warnings],
            "method": self.results[0].method,
            "settings": self.results[0].settings,
            "seed": self.seed,
            "version": self.results[0].version,
        }
        return export.written(export.json_text(data), path)

    def _summary(self) -> Summary:
        what = f"Pf given {self.key}" if self.key in self.problem.variables else f"Pf against {self.key}"
        seed = "" if self.seed is None else f", seed {self.seed}"
        heading = (
            f"{self.problem.title or 'Sweep'}: {what}, {self.results[0].method}, {self.calls:,} calls{seed}"
        )
        table = [
            [
                f"{self.key} ({self.unit})" if self.unit else self.key,
                "Pf",
                "CoV",
                "β",
                quantity_name(self.key),
            ]
        ]
        for value, run in zip(self.values, self.results, strict=True):
            table.append(
                [
                    f"{value:.8g}",
                    str(run.pf),
                    percent(run.pf.cov),
                    str(run.beta),
                    str(run.sensitivities[self.key]),
                ]
            )
        return Summary([heading], table, [], warnings=self.warnings)


@takes_seed
def sweep(
    problem: Problem,
    key: str,
    values: Iterable[float],
    method: Method | type[Method] | str = "auto",
    *,
    rng: Seed = None,
    progress: OnProgress = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> SweepStudy:
    """Estimate Pf at several values of a parameter, and interpolate between them with the derivatives.

    Parameters
    ----------
    problem : Problem
    key : str
        One of `problem.keys`, such as "w" or "R.mean". The name of a random variable gives its fragility
        curve: the probability of failure given that the variable has each of the values.
    values : iterable of float
        A handful is enough for a smooth curve, since each run also gives the slope.
    method : Method or str
        As for `estimate`.
    rng : int or Generator, optional
        Each run has a seed of its own, drawn from this, so that their errors are independent.
    progress, executor, store
        As for `estimate`.

    Returns
    -------
    SweepStudy
        The runs, and the curve with its 95% band.

    Examples
    --------
    >>> import relsens as rs
    >>> study = rs.sweep(rs.example("cantilever-yield"), "w", [2.2, 2.4, 2.6], rng=0)
    >>> f"{study.at(2.3).value:.2f}"
    '0.02'
    >>> values, pf, lower, upper = study.curve()
    """
    if not isinstance(problem, Problem):
        raise SettingsError(f"sweep needs a Problem, not a {type(problem).__name__}.")
    names = [*problem.keys, *problem.variables]
    if not isinstance(key, str) or key not in names:
        hint = suggestion(key, names) or f" It has {listed(names)}."
        raise SettingsError(f"The problem has no parameter or variable {key!r}.{hint}", "key")
    places, chosen = np.unique(_numbers(values, _MOST_VALUES)), as_method(method)
    start = _with_variable_fixed(problem, key, places[0]) if key in problem.variables else problem
    problems = {
        value: _moved(start, key, value) for value in places.tolist()
    }  # refuse bad values before any run
    seed, generator = seeded(0 if rng is None and store is not None else rng)
    results, failures = {}, {}
    for done, (value, moved) in enumerate(problems.items()):
        report = within(progress, f"{key} = {value:g}", done / len(places), 1 / len(places))
        own = int(generator.integers(2**31))
        try:
            result = estimate(moved, chosen, rng=own, progress=report, executor=executor, store=store)
        except SearchError as error:  # the other values are still worth having
            failures[value] = error
        except ModelError as error:
            raise type(error)(f"At {key} = {value:g}: {error}", error.field) from error
        else:
            results[value] = replace(result, details=None)
    if not results:
        raise next(iter(failures.values()))
    remarks = [
        Caveat("incomplete-search", f"{key} = {value:g} is left out: {error}")
        for value, error in failures.items()
    ]
    remarks += held_std_warnings(problem.variables, [key])
    return SweepStudy(problem, key, np.array(list(results)), tuple(results.values()), seed, tuple(remarks))


def _numbers(values: Any, most: int) -> Array:
    usage = f"values must be a list of 1 to {most:,} finite numbers"
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise SettingsError(f"{usage}, not {repr(values)[:60]}.", "values")
    items = [item for _, item in zip(range(most + 1), values, strict=False)]
    for item in items:
        if isinstance(item, bool) or not (isinstance(item, numbers.Real) and abs(cast(float, item)) < 1e300):
            raise SettingsError(f"{usage}, but holds {repr(item)[:60]}.", "values")
    if not 1 <= len(items) <= most:
        raise SettingsError(f"{usage}, but holds {'more' if items else 'none'}.", "values")
    return np.array(items, dtype=float)


def _moved(problem: Problem, key: str, value: float) -> Problem:
    try:
        return problem.with_values({key: value}, warn=False)
    except ProblemError as error:
        raise ProblemError(f"At {key} = {value:g}: {error}", error.field) from None


def _with_variable_fixed(problem: Problem, name: str, value: float) -> Problem:
    """The variable as a design parameter. That is conditioning on it, as long as it depends on no other."""
    if problem.variables[name].size:
        raise SettingsError(f"A fragility curve needs a single variable, and {name} is a vector.", "key")
    if any(name in pair for pair in problem.correlations) or depends_on_others(problem, name):
        raise SettingsError(
            f"{name} depends on other variables, whose distributions would change with its value. State those "
            f"given {name}, or sweep one of its parameters.",
            "key",
        )
    variables = {other: variable for other, variable in problem.variables.items() if other != name}
    return problem.replace(variables=variables, parameters={**problem.parameters, name: float(value)})
