"""The problem: variables, parameters and a limit state."""

import numbers
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from types import MappingProxyType
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from relsens import limits
from relsens.caveats import Caveat
from relsens.dependence.conditional import naming
from relsens.dependence.correlation import Correlation, checked_correlations
from relsens.dependence.joint import joint_distribution
from relsens.dependence.transform import Transform
from relsens.distributions.base import Distribution, finite_number
from relsens.distributions.from_scipy import ScipyDistribution
from relsens.errors import ProblemError, suggestion
from relsens.formula.parser import check_texts
from relsens.limit_states.base import Level, LimitState
from relsens.limit_states.formula import Formula
from relsens.limit_states.function import Function
from relsens.limit_states.runs import FinishedRuns
from relsens.problem import traps
from relsens.problem.evidence import NO_EVIDENCE, Scope, check_lasting
from relsens.problem.timeline import PERIOD, Period, Timeline

ON_ERROR = ("stop", "fail", "safe", "skip")


class Reference(NamedTuple):
    """A known value with its standard error. Estimators never read it."""

    value: float
    stderr: float


class Problem:
    """What is uncertain, what can be chosen, and when the structure fails (g ≤ 0). It never changes.

    Parameters
    ----------
    variables : mapping
        Distributions by name, from relsens or scipy.stats. Their parameters may be formulas of the design
        parameters, the expressions and the other variables.
    limit_state : str, callable or LimitState
        A formula, or a Python function that takes variables and parameters by name.
    parameters : mapping, optional
        Design parameters by name.
    expressions : mapping, optional
        Named parts of the formulas.
    gradient : callable, optional
        For a Python function: one with the same arguments that returns ∂g/∂name by name.
    correlations : mapping or matrix, optional
        By pair of names: a Pearson correlation, as in `{("R", "S"): 0.3}`, or a `Correlation` or its keywords.
        Or a matrix of Pearson correlations: a DataFrame with names, or an array with a row for each variable.
    levels : sequence of Level, optional
        Cheaper approximations of the limit state, coarsest first, with costs relative to it.
    given : sequence of mapping, optional
        Evidence, on which Pf is conditional: `{"event": "R > 100"}`, `{"measured": "R", "value": 95, "std": 5}`
        or `{"survived": 30}`. With `time`, `"at"` says in which period an event or a value was observed.
    time : mapping, optional
        As in `{"periods": 50, "renewed": ["S"]}`. g is checked at `t` = 1 … 50, each time with a new draw of the
        renewed variables, and Pf is the probability of failing in any period.
    on_error : {"stop", "fail", "safe", "skip"}
        What a call means that raises, times out or gives NaN: the run stops, the structure has failed, it
        is safe, or the crash is unrelated to the outcome.
    title, source : str, optional
        Free text.
    reference : mapping, optional
        Known `(value, standard error)` for "pf" and any of `keys`.

    Examples
    --------
    >>> import relsens as rs
    >>> problem = rs.Problem(
    ...     variables={"R": rs.Lognormal(mean="m", cov=0.12), "S": rs.Gumbel(mean=3, std=0.75)},
    ...     parameters={"m": 10.0},
    ...     limit_state="R - S",
    ... )
    >>> problem.keys
    ('m', 'R.cov', 'S.mean', 'S.std')
    """

    _held_stds: Mapping[str, Caveat] = MappingProxyType({})
    """For each variable that was stated with a CoV, and whose mean `with_values` has moved."""

    def __init__(
        self,
        *,
        variables: Mapping[str, Any],
        limit_state: str | Callable[..., Any] | LimitState,
        parameters: Mapping[str, float] | None = None,
        expressions: Mapping[str, str] | None = None,
        gradient: Callable[..., Any] | None = None,
        correlations: Mapping[tuple[str, str], float | Correlation | Mapping[str, Any]]
        | ArrayLike
        | None = None,
        levels: Sequence[Level] = (),
        given: Sequence[Mapping[str, Any]] = (),
        time: Mapping[str, Any] | None = None,
        on_error: str = "stop",
        title: str = "",
        source: str = "",
        reference: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self._variables = _checked_variables(variables)
        self._parameters = _checked_parameters(parameters or {}, self._variables)
        self._correlations = checked_correlations(
            {} if correlations is None else correlations, self._variables
        )
        if not isinstance(on_error, str) or on_error not in ON_ERROR:
            raise ProblemError(
                f"on_error must be one of {', '.join(map(repr, ON_ERROR))}, not {repr(on_error)[:60]}.",
                "on_error",
            )
        self.on_error = on_error
        self.title, self.source = str(title), str(source)
        self.limit_state = _as_limit_state(limit_state, expressions, gradient)
        has_formulas = bool(given) or _has_formulas(self._variables)
        self._expressions = _checked_expressions(expressions or {}, self.limit_state, has_formulas)
        self.timeline, self.evidence, variables = None, NO_EVIDENCE, self._variables
        if time is not None:
            self.timeline = Timeline.checked(time, variables, [*self._parameters, *self._expressions])
            variables = variables | {PERIOD: Period(self.timeline.periods)}
        self.levels = _checked_levels(levels or (), expressions)
        sizes = {name: marginal.size for name, marginal in variables.items()}
        states: list[Any] = [self.limit_state, *(level.limit_state for level in self.levels)]
        self.used = frozenset().union(*(state.bind(sizes, self._parameters) for state in states))
        variables, dependence = joint_distribution(
            variables, self._parameters, self._expressions, self._correlations
        )
        self._variables = {name: variables[name] for name in self._variables}
        if isinstance(self.limit_state, FinishedRuns) and (given or time):
            raise ProblemError(
                "A table of finished runs cannot take evidence or time, which need new calls of the model. "
                "State the model as a formula, a function or a program.",
                "given" if given else "time",
            )
        if given:
            has_outputs = isinstance(self.limit_state, Function)
            scope = Scope(self._variables, self._parameters, self._expressions, self.timeline, has_outputs)
            self.evidence = scope.evidence(given)
            self.used |= self.evidence.names
        if self.timeline is not None:
            self.timeline.check_dependence(dependence.rules, self._correlations)
            check_lasting(self.evidence, self.timeline.changing(dependence.rules))
        self.transform = Transform(variables, dependence, self.used)
        if not self.transform.dimension:
            raise ProblemError("The limit state uses none of the random variables.", "limit_state")
        self._reference = self._checked_reference(reference or {})

    @property
    def variables(self) -> Mapping[str, Distribution]:
        """The distribution of each random variable, by name."""
        return MappingProxyType(self._variables)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each design parameter, by name."""
        return MappingProxyType(self._parameters)

    @property
    def expressions(self) -> Mapping[str, str]:
        """The named parts of the formulas, as text."""
        return MappingProxyType(self._expressions)

    @property
    def correlations(self) -> Mapping[tuple[str, str], float | Correlation]:
        """By pair: a number for a Pearson correlation, and otherwise a `Correlation`."""
        return MappingProxyType(
            {pair: item if item.rho is None else item.rho for pair, item in self._correlations.items()}
        )

    @property
    def given(self) -> list[dict[str, Any]]:
        """The entries of the evidence, as the constructor takes them."""
        return [dict(entry) for entry in self.evidence.entries]

    @property
    def time(self) -> dict[str, Any] | None:
        """The periods and the renewed variables, as the constructor takes them; None without time."""
        return None if self.timeline is None else self.timeline.keywords

    @property
    def extras(self) -> str:
        """ "evidence", "time" or "evidence and time", for a message. It is empty for an ordinary problem."""
        parts = {"evidence": self.evidence.entries, "time": self.timeline}
        return " and ".join(word for word, part in parts.items() if part)

    @property
    def reference(self) -> Mapping[str, Reference]:
        """Known values with their standard errors, for "pf" and any of `keys`. No method reads them."""
        return MappingProxyType(self._reference)

    @property
    def dimension(self) -> int:
        """The dimension of standard normal space, which leaves out constants and whatever g does not depend on."""
        return self.transform.dimension

    @cached_property
    def _values(self) -> dict[str, float]:
        values = dict(self._parameters)
        for name, marginal in self._variables.items():
            values |= {f"{name}.{parameter}": value for parameter, value in marginal.parameters.items()}
            if marginal.rho is not None:
                values[f"{name}.rho"] = marginal.rho
            if marginal.field is not None:
                values[f"{name}.length"] = marginal.field.length
        for pair, correlation in self._correlations.items():
            values |= correlation.keyed(*pair)
        return values

    @property
    def values(self) -> Mapping[str, float]:
        """The value of everything that Pf is differentiated with respect to."""
        return MappingProxyType(self._values)

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys of a result's `sensitivities`."""
        return tuple(self._values)

    @cached_property
    def warnings(self) -> tuple[Caveat, ...]:
        """Parts of the problem that are valid, but probably not what was meant. Every result carries these."""
        graphs = [item.graph for rule in self.transform.rules.values() for item in rule.formulas.values()]
        graphs += [self.limit_state.graph] if isinstance(self.limit_state, Formula) else []
        return (
            *traps.angle_warnings(graphs, self._variables),
            *traps.equality_warnings(graphs, self._variables),
            *traps.correlated_cuts(self._variables, self._correlations, are_deep=True),
            *traps.cov_warnings(self._variables),
            *self._held_stds.values(),
            *traps.jump_warnings(self.transform.jumping),
        )

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Which convention relsens followed, where the field has more than one. Every result carries these."""
        return (
            *traps.truncation_notes(self._variables),
            *traps.summary_notes(self._variables),
            *map(str, traps.correlated_cuts(self._variables, self._correlations, are_deep=False)),
            *traps.dependence_notes(self._correlations),
        )

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some of the constructor's arguments changed. The reference values are dropped.

        Parameters
        ----------
        **changes
            Any arguments of `Problem`.

        Returns
        -------
        Problem

        Examples
        --------
        >>> import relsens as rs
        >>> rs.example("linear").replace(on_error="fail").on_error
        'fail'
        """
        kept = (
            "variables",
            "limit_state",
            "parameters",
            "correlations",
            "levels",
            "given",
            "time",
            "on_error",
            "title",
            "source",
        )
        known = (*kept, "expressions", "gradient", "reference")
        for name in changes:
            if name not in known:
                hint = " Use with_values." if name in self._values else suggestion(name, known)
                raise ProblemError(f"{name!r} is not an argument of Problem.{hint}")
        arguments, state = {name: getattr(self, name) for name in kept}, self.limit_state
        if isinstance(state, Formula) and isinstance(changes.get("limit_state", ""), str):
            arguments |= {"limit_state": state.text, "expressions": self._expressions}
            if "expressions" in changes:
                arguments["levels"] = [_as_text(level, state.expressions) for level in self.levels]
        elif _has_formulas(changes.get("variables", self._variables)) or changes.get("given", self.given):
            brings_its_own = isinstance(new := changes.get("limit_state"), Formula) and new.expressions
            arguments["expressions"] = None if brings_its_own else self._expressions
        copy = Problem(**(arguments | changes))
        if held := {
            name: warning
            for name, warning in self._held_stds.items()
            if name in copy.variables and copy.variables[name].given.get("std") == self._values[f"{name}.std"]
        }:
            copy._held_stds = held
        return copy

    def with_values(self, values: Mapping[str, float], *, warn: bool = True) -> "Problem":
        """A copy with new values for some design or distribution parameters.

        Parameters
        ----------
        values : mapping
            A number for any of `keys`. In place of `X.std` it may give `X.cov`.
        warn : bool
            A new mean keeps the std, also for a variable that was stated with `cov`. The copy's `warnings` say
            so, unless this is False or `values` gives that variable's spread too.

        Returns
        -------
        Problem
            It has no reference values, unless nothing has changed.

        Examples
        --------
        >>> import relsens as rs
        >>> rs.example("cantilever-yield").with_values({"w": 2.5, "X.std": 80}).variables["X"].std
        80.0
        """
        if not isinstance(values, Mapping):
            raise ProblemError(f'with_values takes a mapping such as {{"w": 2.5}}, not {repr(values)[:60]}.')
        for key in values:
            self._check_settable(key, values)
        changed = {key: value for key, value in values.items() if not _is_same(value, self._values.get(key))}
        if not changed:
            return self
        variables = dict(self._variables)
        for name, marginal in self._variables.items():
            own = {
                key.partition(".")[2]: value for key, value in changed.items() if key.startswith(f"{name}.")
            }
            if own:
                variables[name] = build_variable(name, marginal.replace, own)
        copy = self.replace(
            variables=variables,
            parameters={name: changed.get(name, value) for name, value in self._parameters.items()},
            correlations={
                pair: item.with_values(*pair, changed) for pair, item in self._correlations.items()
            },
        )
        held = dict(copy._held_stds) | (traps.moved_mean_warnings(self._variables, changed) if warn else {})
        if held:
            copy._held_stds = {name: item for name, item in held.items() if f"{name}.std" not in values}
        return self if not changed.keys() & self._values.keys() and copy == self else copy

    def _check_settable(self, key: str, values: Mapping[str, float]) -> None:
        if key in self._values:
            return
        name, _, parameter = str(key).partition(".")
        if parameter != "cov" or f"{name}.std" not in self._values:
            raise ProblemError(f"The problem has no parameter {key!r}.{suggestion(key, self.keys)}")
        if f"{name}.std" in values:
            raise ProblemError(f"Give either {name}.std or {name}.cov, not both.")

    @property
    def tested(self) -> list[str]:
        """The variables behind g that are stated by test results."""
        return [name for name, item in self.transform.marginals.items() if item.is_tested]

    def as_fitted(self) -> "Problem":
        """A copy in which each variable with test results has its fitted distribution, taken as known."""
        return self.replace(variables={name: item.as_fitted() for name, item in self._variables.items()})

    def save(self, path: str | PathLike[str]) -> None:
        """Write the problem file; `relsens.load` reads it back."""
        from relsens.files.problem_file import save

        save(self, path)

    def _checked_reference(self, reference: Mapping[str, Sequence[float]]) -> dict[str, Reference]:
        if not isinstance(reference, Mapping):
            raise ProblemError("The reference must map keys to [value, standard error].", "reference")
        checked = {}
        for key, entry in reference.items():
            if key != "pf" and key not in self._values:
                hint = suggestion(key, ["pf", *self.keys])
                raise ProblemError(
                    f"The reference names {key!r}, which the problem lacks.{hint}", "reference"
                )
            if not isinstance(entry, list | tuple) or len(entry) != 2:
                raise ProblemError(f"The reference for {key} must be [value, standard error].", "reference")
            checked[key] = Reference(*(finite_number(item, f"The reference for {key}") for item in entry))
        return checked

    def _identity(self) -> tuple[Any, ...]:
        """All that decides a result; the title, source and reference do not."""
        groups = (self._variables, self._parameters, self._correlations)
        shared = sorted(self._expressions.items()) if self.transform.rules or self.given else []
        return (
            *(tuple(group.items()) for group in groups),
            shared,
            self.limit_state,
            self.levels,
            self.on_error,
            self.given,
            self.timeline,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity()[:3])

    def __repr__(self) -> str:
        parts = {
            "title": self.title,
            "variables": self._variables,
            "parameters": self._parameters,
            "correlations": dict(self.correlations),
            "limit_state": self.limit_state,
            "given": self.given,
            "time": self.time,
        }
        return f"Problem({', '.join(f'{name}={value!r}' for name, value in parts.items() if value)})"


def build_variable(
    name: str, make: Callable[..., Distribution], arguments: Mapping[str, Any]
) -> Distribution:
    """`make(**arguments)`, with the variable's name put into any error."""
    with naming(name):
        return make(**arguments)


def _is_same(given: Any, value: float | None) -> bool:
    """False for what is no number, which so reaches the constructor's checks."""
    return isinstance(given, numbers.Real) and not isinstance(given, bool) and given == value


def _checked_names(group: Any, field: str) -> None:
    if not isinstance(group, Mapping):
        raise ProblemError(f"{field} must map names to values, not be a {type(group).__name__}.", field)
    for name in group:
        if not (isinstance(name, str) and name.isidentifier() and unicodedata.is_normalized("NFC", name)):
            raise ProblemError(
                f"{name!r} is not a valid name: use letters, digits and _, and do not start with a digit.",
                f"{field}.{name}",
            )


def _checked_variables(variables: Mapping[str, Any]) -> dict[str, Distribution]:
    _checked_names(variables, "variables")
    if not variables:
        raise ProblemError("A problem needs at least one random variable.", "variables")
    checked = {
        name: item
        if isinstance(item, Distribution)
        else build_variable(name, ScipyDistribution, {"distribution": item})
        for name, item in variables.items()
    }
    if (dimension := sum(item.size or 1 for item in checked.values())) > limits.DIMENSIONS:
        raise ProblemError(
            f"The problem has {dimension:,} dimensions; the limit is {limits.DIMENSIONS:,}.", "variables"
        )
    return checked


def _checked_parameters(parameters: Mapping[str, float], variables: Mapping[str, Any]) -> dict[str, float]:
    _checked_names(parameters, "parameters")
    if len(parameters) > limits.PARAMETERS:
        raise ProblemError(f"A problem may have at most {limits.PARAMETERS:,} parameters.", "parameters")
    checked = {}
    for name, value in parameters.items():
        if name == "pf":
            raise ProblemError("'pf' names the failure probability in results; rename it.", "parameters.pf")
        if name in variables:
            raise ProblemError(f"{name!r} is both a variable and a parameter.", f"parameters.{name}")
        try:
            checked[name] = finite_number(value, f"Parameter {name!r}")
        except ProblemError as error:
            raise ProblemError(str(error), f"parameters.{name}") from None
    return checked


def _has_formulas(variables: Any) -> bool:
    return isinstance(variables, Mapping) and any(
        getattr(item, "formulas", ()) for item in variables.values()
    )


def _checked_expressions(expressions: Any, state: LimitState, has_formulas: bool) -> dict[str, str]:
    """Those that the formulas of the variables and the evidence may use: the limit state's own, if it has any."""
    own = state.expressions if isinstance(state, Formula) else {}
    if not expressions or expressions == own:
        return own
    if own or not has_formulas:
        raise ProblemError(
            "expressions go with a limit state, or a distribution's parameter, that is a formula in quotes.",
            "expressions",
        )
    _checked_names(expressions, "expressions")
    check_texts("", expressions, "expressions")
    return dict(expressions)


def _checked_levels(levels: Any, expressions: Mapping[str, str] | None) -> tuple[Level, ...]:
    checked = []
    for level in levels if isinstance(levels, Iterable) else [None]:
        if not isinstance(level, Level):
            raise ProblemError("levels must be a list of relsens.Level(limit_state, cost).", "levels")
        if finite_number(level.cost, "The cost of a level") <= 0:
            raise ProblemError("The cost of a level must be positive.", "levels")
        shared = expressions if isinstance(level.limit_state, str) else None
        checked.append(Level(_as_limit_state(level.limit_state, shared, None), level.cost))
    return tuple(checked)


def _as_text(level: Level, expressions: Mapping[str, str]) -> Level:
    """A level that shares these expressions as its bare formula, so that it follows a change of them."""
    state = level.limit_state
    return (
        Level(state.text, level.cost)
        if isinstance(state, Formula) and state.expressions == expressions
        else level
    )


def _as_limit_state(
    given: Any, expressions: Mapping[str, str] | None, gradient: Callable[..., Any] | None
) -> LimitState:
    is_function = callable(given) and not isinstance(given, LimitState)
    if gradient is not None and not is_function:
        raise ProblemError("gradient goes with a limit state that is a plain Python function.", "limit_state")
    if isinstance(given, str):
        return Formula(given, expressions)
    if is_function:
        return Function(given, gradient=gradient)
    if not isinstance(given, LimitState):
        raise ProblemError(
            f"limit_state must be a formula or a function, not {repr(given)[:60]}.", "limit_state"
        )
    return given
