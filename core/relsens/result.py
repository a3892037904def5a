"""Estimates with their errors, and the result of a run."""

import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, TypeVar

from scipy.special import ndtr, ndtri, stdtrit

from relsens import export, printing
from relsens.arithmetic import LikeItsValue
from relsens.arrays import normal_pdf
from relsens.caveats import Caveat
from relsens.distributions.base import POSITIONS, finite_number
from relsens.errors import RelsensError, suggestion
from relsens.formatting import Shown, Summary, Text, for_console, with_error
from relsens.physical.design_points import DesignPoint
from relsens.physical.sample import Sample
from relsens.problem.problem import Problem
from relsens.text import PathLike, checked_path
from relsens.version import __version__

if TYPE_CHECKING:
    import pandas as pd


T = TypeVar("T")


@dataclass(frozen=True)
class Estimate(LikeItsValue):
    """A number with its standard error.

    It formats, orders and calculates as its `value` does, and the outcome is a plain number without an error.
    But == compares all members, and an estimate is always true.

    Parameters
    ----------
    value : float
    stderr : float
        NaN for an approximation such as FORM, whose error is unknown.
    estimator : str
        What produced it, such as "score function".
    dof : float
        The degrees of freedom of `stderr`; few of them widen the interval.
    pf_correlation : float
        The correlation of this estimate's error with that of Pf from the same run.
    width : float, optional
        The kernel's width, for a smoothed derivative.
    upper_bound : float, optional
        Set, at 95% confidence, when a run could only bound a probability from above.
    limits : (float, float)
        The range that the quantity can take, to which intervals are cut.

    Examples
    --------
    >>> estimate = Estimate(0.0305, 0.0012)
    >>> print(estimate)
    0.0305 ± 0.0012
    >>> [round(end, 4) for end in estimate.interval()]
    [0.0281, 0.0329]
    >>> f"{estimate:.1e}", estimate < 0.05, round(1 / estimate)
    ('3.0e-02', True, 33)
    """

    value: float
    stderr: float
    estimator: str = ""
    dof: float = math.inf
    pf_correlation: float = 0.0
    width: float | None = None
    upper_bound: float | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def bounded_by(cls, upper_bound: float, estimator: str) -> "Estimate":
        """Pf from a run that reached no failure: zero, with an interval up to `upper_bound`."""
        return cls(0.0, upper_bound / ndtri(0.975), estimator, upper_bound=upper_bound, limits=(0.0, 1.0))

    @property
    def cov(self) -> float:
        """The coefficient of variation, stderr / |value|."""
        if self.value == 0:
            return math.inf if self.stderr > 0 else math.nan
        return self.stderr / abs(self.value)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The two-sided confidence interval, or (0, bound) where no failure was reached.

        Parameters
        ----------
        level : float
            The confidence, between 0 and 1.

        Returns
        -------
        lower, upper : float
            From Student's t distribution with `dof` degrees of freedom. Both are NaN if `stderr` is.

        Examples
        --------
        >>> [round(end, 2) for end in Estimate(10.0, 1.0).interval(0.99)]
        [7.42, 12.58]
        """
        if not (isinstance(level, numbers.Real) and 0 < level < 1):
            raise RelsensError(f"The level of an interval lies between 0 and 1, such as 0.95; got {level!r}.")
        if self.upper_bound is not None:
            return 0.0, min(1.0, self.upper_bound * math.log1p(-level) / math.log(0.05))
        half = float(stdtrit(self.dof, 0.5 + level / 2)) * self.stderr
        if math.isnan(half + self.value):
            return math.nan, math.nan
        return max(self.value - half, self.limits[0]), min(self.value + half, self.limits[1])

    def as_beta(self) -> "Estimate":
        """The reliability index −Φ⁻¹(Pf) of an estimate of Pf, with its error."""
        beta = -float(ndtri(min(self.value, 1.0)))
        density = float(normal_pdf(beta))
        stderr = self.stderr / density if density > 0 else math.nan
        return Estimate(beta, stderr, self.estimator, self.dof, -1.0)

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        if self.upper_bound is not None:
            return f"< {self.upper_bound:.2g}"
        return for_console(with_error(self.value, self.stderr))


@dataclass(frozen=True)
class Findings:
    """What a method returns. Keys that it leaves out of `sensitivities` are reported as NaN."""

    pf: Estimate
    sensitivities: Mapping[str, Estimate]
    warnings: tuple[Caveat, ...] = ()
    notes: tuple[str, ...] = ()
    """What the method chose, and why."""
    details: Any = field(default=None, repr=False, compare=False)
    """The method's own record (points, design points, levels), from which plots are drawn."""
    design_points: Sequence[Any] = field(default=(), repr=False, compare=False)
    """The `search.design_points.StandardDesignPoint`s that the method found, nearest first."""

    def adding(self, *, warnings: tuple[Caveat, ...] = (), notes: tuple[str, ...] = ()) -> "Findings":
        """A copy with further sentences in front of its own."""
        return replace(self, warnings=warnings + self.warnings, notes=notes + self.notes)


class Step(NamedTuple):
    """By how much a parameter is raised to compare it with the others; see `Result.effects`."""

    size: float
    kind: Literal["value", "std", "unit"]
    """Whether `size` is the parameter's own absolute value, its variable's standard deviation, or 1."""


class Estimates(Shown, dict[str, Estimate]):
    """Estimates by name, which print as a table."""

    def _summary(self) -> Summary:
        return printing.by_name(self, "name", "estimate")


class Modes(Estimates):
    """The probability of each failure mode by name, with the `warnings` of the runs behind them."""

    warnings: Sequence[Caveat] = ()

    def _summary(self) -> Summary:
        if not self:
            return Summary([], [], ["There are no separate failure modes."], warnings=self.warnings)
        return printing.by_name(self, "mode", "probability", self.warnings)


class Fitted(NamedTuple):
    """Pf with the distributions that are fitted to test results taken as known, and the warnings of that run."""

    pf: Estimate
    warnings: Sequence[Caveat] = ()


class Periods(Shown, dict[int, Estimate]):
    """Pf by period, counted from 1. It is empty for a problem without time."""

    def __missing__(self, period: object) -> Estimate:
        known = f"The periods run from 1 to {len(self)}." if self else "The problem has no time."
        raise KeyError(f"There is no period {period!r}. {known}")

    def _summary(self) -> Summary:
        return printing.by_name(self, "period", "Pf")


class Reader:
    """Works out the parts of a result that few callers need, when they are first asked for.

    This one finds nothing. `estimate` and `load_result` give their results a subclass.
    """

    def design_points(self, result: "Result") -> list[DesignPoint]:
        return []

    def modes(self, result: "Result") -> Modes:
        return Modes()

    def mode_count(self) -> int:
        """How many entries `modes` has, without the work of finding them."""
        return 0

    def sample(self, result: "Result") -> Sample | None:
        return None

    def problem_file(self, result: "Result", path: PathLike | None) -> str | None:
        """The problem as the text of a file that lies beside `path`; None if it cannot be written."""
        return None


def _unless_saved(compute: Callable[["Result"], T]) -> "cached_property[T]":
    """A cached property that takes its value from `Result.saved` where that has it."""

    @wraps(compute)
    def get(result: "Result") -> T:
        return result.saved[compute.__name__] if compute.__name__ in result.saved else compute(result)

    return cached_property(get)


@dataclass(frozen=True, repr=False)
class Result(Shown):
    """Pf and its derivatives, with everything needed to judge and to repeat the run.

    `estimate` and `load_result` return one.

    Parameters
    ----------
    problem : Problem
        None in a loaded result whose file does not hold the problem.
    method : str
        The method's name in `METHODS`.
    settings : dict
        All of the method's settings.
    seed : int or None
        None if the run was given a generator.
    pf : Estimate
        The failure probability, given any evidence. With time, it is that of failing in any period.
    sensitivities : dict of Estimate
        dPf/dθ for each of `problem.keys`.
    calls : int
        Every point at which g was evaluated, searches, pilots and finite differences included.
    gradient_calls : int
        Points at which the exact gradient was evaluated.
    warnings : list of Caveat
        Reasons not to trust the numbers. Each is a `str` with a `code`, a remedy and the quantities it `affects`.
    notes : list of str
        What the method chose, and why.
    seconds : float
        The time that the run took; NaN in a loaded result.
    details : object
        The method's own record, from which plots are drawn.
    failed_calls : int
        Calls of g that raised, timed out or gave NaN, and were handled as `problem.on_error` says.
    version : str
        The version of relsens that made the run.
    reader : Reader
        Works out `design_points`, `modes` and `sample`.
    saved : dict
        Values of the properties that are known already, as in a loaded result.
    compare_fitted : callable, optional
        Works out `fitted`.
    before_evidence : Estimate or None
        Pf without the evidence, for a problem that has some; see `prior`.
    cumulative, annual : dict of Estimate
        For a problem with time, by period from 1: the probability of having failed by its end, and that of
        failing in it given survival until then. Both are 0 for periods that are known to have been survived.
    prior_cumulative, prior_annual : dict of Estimate
        The same before the evidence, for a problem that has both.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), "form")
    >>> round(result.beta.value, 3), result.ranking().value[0]
    (2.745, 'w')
    >>> round(result.design_points[0].x["X"], 1)
    697.1
    """

    problem: Problem
    method: str
    settings: Mapping[str, Any]
    seed: int | None
    pf: Estimate
    sensitivities: Mapping[str, Estimate]
    calls: int
    gradient_calls: int
    warnings: list[Caveat]
    notes: list[str]
    seconds: float = field(compare=False)
    details: Any = field(default=None, compare=False)
    failed_calls: int = 0
    version: str = field(default=__version__, compare=False)
    reader: Reader = field(default=Reader(), compare=False)
    saved: Mapping[str, Any] = field(default_factory=dict, compare=False)
    compare_fitted: Callable[["Result"], Fitted | None] | None = field(default=None, compare=False)
    before_evidence: Estimate | None = None
    cumulative: Periods = field(default_factory=Periods)
    annual: Periods = field(default_factory=Periods)
    prior_cumulative: Periods = field(default_factory=Periods)
    prior_annual: Periods = field(default_factory=Periods)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sensitivities", Estimates(self.sensitivities))

    @property
    def prior(self) -> Estimate:
        """Pf before the evidence. It is `pf` itself for a problem that has none."""
        return self.before_evidence or self.pf

    @_unless_saved
    def title(self) -> str:
        """The problem's title."""
        return self.problem.title

    @_unless_saved
    def design_points(self) -> list[DesignPoint]:
        """The design points, nearest first; empty where the method found none."""
        return self.reader.design_points(self)

    @_unless_saved
    def modes(self) -> Modes:
        """The probability of each failure mode of a system, by name; empty for a single limit state.

        A mode of a formula that the run's sample does not resolve gets a short run of its own. A Python
        function or a program is never called again, so there such a mode is a bound, or NaN.
        """
        return self.reader.modes(self)

    @_unless_saved
    def fitted(self) -> Fitted | None:
        """With test data: `fitted.pf` is Pf without the uncertainty of the small sample, from a run of its own.

        It is None for a Python function or a program, which is never called again. Estimate `problem.as_fitted()`.
        """
        return None if self.compare_fitted is None else self.compare_fitted(self)

    @cached_property
    def sample(self) -> Sample | None:
        """The kept points in physical units, with g and weights that sum to Pf; None if the method has none."""
        return self.reader.sample(self)

    @property
    def quantities(self) -> dict[str, Estimate]:
        """Pf under the key "pf", then the derivatives."""
        return Estimates({"pf": self.pf, **self.sensitivities})

    @_unless_saved
    def beta(self) -> Estimate:
        """The generalised reliability index −Φ⁻¹(Pf)."""
        return self.pf.as_beta()

    @_unless_saved
    def beta_sensitivities(self) -> dict[str, Estimate]:
        """dβ/dθ = −(dPf/dθ) / φ(β)."""
        density = float(normal_pdf(self.beta.value))
        return Estimates(
            {
                key: self._ratio(derivative, -1.0, density, self.beta.value)
                for key, derivative in self.sensitivities.items()
            }
        )

    @_unless_saved
    def elasticities(self) -> dict[str, Estimate]:
        """(θ / Pf) dPf/dθ: the percentage change of Pf for one per cent of θ."""
        values = self.problem.values
        return Estimates({key: _times(values[key], item) for key, item in self.log_sensitivities.items()})

    @cached_property
    def log_sensitivities(self) -> dict[str, Estimate]:
        """d ln Pf/dθ, which unlike the elasticity says something where θ = 0."""
        return Estimates(
            {key: self._ratio(item, 1.0, self.pf.value, 1.0) for key, item in self.sensitivities.items()}
        )

    @_unless_saved
    def per_std(self) -> dict[str, Estimate]:
        """The change of ln Pf when a parameter rises by one standard deviation of its variable.

        It holds the keys that have their variable's unit, such as means, standard deviations and bounds.
        """
        return Estimates({key: _times(std, self.log_sensitivities[key]) for key, std in self._stds.items()})

    @cached_property
    def _stds(self) -> dict[str, float]:
        stds = {}
        for key in self.sensitivities:
            name, _, parameter = key.partition(".")
            if parameter == "log_mean":
                stds[key] = self.problem.values.get(f"{name}.log_std", math.nan)
            elif parameter in (*POSITIONS, "std", "scale"):
                variable = self.problem.variables[name]
                stds[key] = variable.std if math.isfinite(variable.std) else variable.spread
        return {key: std for key, std in stds.items() if std > 0}

    @_unless_saved
    def effect_steps(self) -> dict[str, Step]:
        """The step of each parameter behind `effects`."""
        steps = {}
        for key in self.sensitivities:
            size, std = abs(self.problem.values[key]), self._stds.get(key, 0.0)
            if size < std and key.partition(".")[2] in (*POSITIONS, "log_mean"):
                steps[key] = Step(std, "std")
            else:
                steps[key] = Step(size, "value") if size else Step(1.0, "unit")
        return steps

    @cached_property
    def effects(self) -> dict[str, Estimate]:
        """d ln Pf/dθ times a step that makes the parameters comparable, with the sign of the derivative.

        The step is |θ|, which gives the elasticity, unless that would hide a parameter only because it is
        near zero. A mean or bound within one standard deviation of zero has that standard deviation as its
        step, and any other parameter that is zero has 1.
        """
        return Estimates(
            {key: _times(self.effect_steps[key].size, item) for key, item in self.log_sensitivities.items()}
        )

    @property
    def effect_names(self) -> dict[str, str]:
        """A label for each of `effects`, which says so where it is not an elasticity."""
        return {
            key: key if step.kind == "value" else f"{key} (per {step.kind})"
            for key, step in self.effect_steps.items()
        }

    @property
    def effect_label(self) -> str:
        """What `effects` measures, for an axis or a heading."""
        if all(step.kind == "value" for step in self.effect_steps.values()):
            return "elasticity: % change of Pf for +1% of the parameter"
        return "elasticity, or change of ln Pf per std or unit"

    def _ratio(self, derivative: Estimate, factor: float, divisor: float, divisor_slope: float) -> Estimate:
        """factor · derivative / divisor, by the delta method; the two errors partly cancel.

        The divisor is a function of Pf, and `divisor_slope` is its derivative with respect to Pf.
        """
        if not divisor > 0:
            return Estimate(math.nan, math.nan, derivative.estimator)
        ratio = derivative.value / divisor
        own, shared = derivative.stderr, ratio * divisor_slope * self.pf.stderr
        variance = own**2 + shared**2 - 2 * derivative.pf_correlation * own * shared
        stderr = abs(factor) * math.sqrt(abs(variance)) / divisor
        return Estimate(factor * ratio + 0.0, stderr, derivative.estimator, derivative.dof)

    def sign(self, key: str) -> "Verdict[int]":
        """Whether Pf rises or falls with a parameter.

        Parameters
        ----------
        key : str
            One of `problem.keys`.

        Returns
        -------
        Verdict
            Its `value` is 1 or −1. It is 0, and `warnings` says so, if the run cannot tell the derivative
            from zero at 95% confidence.

        Examples
        --------
        >>> import relsens as rs
        >>> rs.estimate(rs.example("cantilever-yield"), "form").sign("w")
        Verdict(value=-1, warnings=[])
        """
        if key not in self.sensitivities:
            raise RelsensError(f"There is no derivative {key!r}.{suggestion(key, self.sensitivities)}")
        derivative = self.sensitivities[key]
        warnings = _undecided({key: derivative})
        return Verdict(0 if warnings else (derivative.value > 0) - (derivative.value < 0), warnings)

    def ranking(self) -> "Verdict[list[str]]":
        """Rank the parameters by the size of their `effects`, which are usually the elasticities.

        Returns
        -------
        Verdict
            Its `value` lists the keys, the most influential first, and so does iterating over it. Its `warnings`
            name those whose order the noise of sampling leaves open.

        Examples
        --------
        >>> import relsens as rs
        >>> rs.estimate(rs.example("cantilever-yield"), "form").ranking()[:2]
        ['w', 't']
        """
        sizes = {key: abs(item.value) for key, item in self.effects.items()}
        order = sorted(sizes, key=lambda key: math.inf if math.isnan(sizes[key]) else -sizes[key])
        warnings = _undecided(self.sensitivities)
        close = [
            (first, second)
            for first, second in pairwise(order)
            if sizes[first] - sizes[second]
            < 1.96 * math.hypot(self.effects[first].stderr, self.effects[second].stderr)
        ]
        if close:
            warnings.append(
                Caveat(
                    "undecided",
                    f"These are too close to rank: {'; '.join(map(' and '.join, close))}.",
                    "More samples may separate them.",
                    dict.fromkeys(chain(*close)),
                )
            )
        return Verdict(order, warnings)

    def target_reached(
        self, *, beta: float | None = None, pf: float | None = None, annual: bool = False
    ) -> "Verdict[int | None]":
        """The first period in which Pf has risen to a target, or β has fallen to it.

        Parameters
        ----------
        beta, pf : float
            The target. Give either.
        annual : bool
            Whether it is a target for the annual Pf, and not for the cumulative one.

        Returns
        -------
        Verdict
            Its `value` is None if no period reaches the target. Its `warnings` give the range of periods
            that the error of sampling leaves open, if that holds more than two.

        Examples
        --------
        >>> import relsens as rs
        >>> problem = rs.Problem(
        ...     variables={"S": rs.Normal(mean=0, std=1)},
        ...     limit_state="5 - t/4 - S",
        ...     time={"periods": 10, "renewed": ["S"]},
        ... )
        >>> rs.estimate(problem, rng=0).target_reached(beta=3.6, annual=True).value
        6
        """
        if not (periods := self.annual if annual else self.cumulative):
            raise RelsensError("The problem has no time, so there are no periods in which to reach a target.")
        if (beta is None) == (pf is None):
            raise RelsensError("Give the target either as beta=, such as 3.8, or as pf=, such as 1e-4.")
        target = float(ndtr(-finite_number(beta, "beta"))) if pf is None else finite_number(pf, "pf")
        if not 0 < target < 1:
            raise RelsensError(f"The target must be a probability between 0 and 1, not {target:g}.")
        ends = {period: (*item.interval(), item.value) for period, item in periods.items()}
        latest, earliest, found = (
            next((period for period, own in ends.items() if own[place] >= target), None) for place in range(3)
        )
        if earliest is None or (latest is not None and latest - earliest <= 1):
            return Verdict(found, [])
        until = f"as late as {latest}" if latest else f"not within the {len(periods)} periods"
        finding = (
            f"Within the error of sampling, the target is reached as early as period {earliest}, or {until}."
        )
        return Verdict(found, [Caveat("undecided", finding, "More samples narrow that.", ())])

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with None for what is not a finite number."""
        return export.as_dict(self)

    def to_json(self, path: PathLike | None = None) -> str:
        """What `relsens run --json` prints, which is also written to `path` if one is given."""
        return export.written(export.json_text(export.as_dict(self, path)), path)

    def to_csv(self, path: PathLike | None = None) -> str:
        """One row for Pf and one for each derivative, which are also written to `path` if one is given."""
        return export.written(export.records_csv(export.rows(self)), path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """LaTeX tables, with the digits that the errors justify. They need the package booktabs."""
        return export.written(export.as_latex(self), path)

    def save(self, path: PathLike) -> None:
        """Write the result as JSON, with the problem where that can be written; `load_result` reads it.

        The file holds everything but `sample`, `details` and `seconds`.
        """
        self.to_json(checked_path(path))

    def to_dataframe(self) -> "pd.DataFrame":
        """The rows of `to_csv`, indexed by quantity."""
        import pandas as pd

        return pd.DataFrame(export.rows(self)).set_index("quantity")

    def full_table(self) -> str:
        """What printing leaves out too: every parameter with all errors, further design points, and the notes."""
        return Text.of(printing.full(self))

    def _summary(self) -> Summary:
        return printing.brief(self)


@dataclass(frozen=True)
class Verdict(Generic[T]):
    """An answer to a question about a result, with its warnings. One that is a list, as a ranking is, acts as that."""

    value: T
    warnings: list[Caveat]

    def __iter__(self: "Verdict[list[str]]") -> Iterator[str]:
        return iter(self.value)

    def __getitem__(self: "Verdict[list[str]]", place: Any) -> Any:
        return self.value[place]

    def __len__(self: "Verdict[list[str]]") -> int:
        return len(self.value)

    def __bool__(self) -> bool:
        return True


def _times(factor: float, item: Estimate) -> Estimate:
    return replace(item, value=factor * item.value + 0.0, stderr=abs(factor) * item.stderr)


def _undecided(derivatives: Mapping[str, Estimate]) -> list[Caveat]:
    keys = [
        key
        for key, item in derivatives.items()
        if math.isnan(item.value) or item.interval()[0] < 0 < item.interval()[1]
    ]
    if not keys:
        return []
    return [
        Caveat(
            "undecided",
            f"The derivative with respect to {', '.join(keys)} cannot be told from zero at 95% confidence, "
            "so its sign and rank are open.",
            "Use more samples, or line sampling.",
            keys,
        )
    ]
