"""`solve`: the value of one parameter that meets a target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from scipy.special import ndtr

from relsens import export
from relsens.base import Method, Seed
from relsens.caveats import Caveat
from relsens.errors import SearchError, SettingsError, suggestion
from relsens.formatting import for_console, listed, wrapped
from relsens.problem.problem import Problem
from relsens.result import Estimate, Result
from relsens.seeds import takes_seed
from relsens.studies.design_runs import DesignRuns, allowance, contradiction, target_betas
from relsens.studies.design_space import FAR, DesignSpace
from relsens.studies.progress import OnProgress
from relsens.studies.target_search import MOST_TRIALS, Root, TargetSearch
from relsens.text import PathLike

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, kw_only=True)
class Solution(Estimate):
    """What `solve` found: an `Estimate` of the parameter, with the record of the search.

    Parameters
    ----------
    value, stderr, estimator, dof, pf_correlation, width, upper_bound, limits
        As for `Estimate`.
    key : str
        The parameter. `problem.with_values({key: solution})` applies the solution.
    target : float
        The target, as β.
    result : Result
        The last run, at the solution or next to it.
    runs, calls : int
        The estimates of Pf and the calls of g, those of the check included.
    seed : int or None
    warnings : list of Caveat

    Examples
    --------
    >>> import relsens as rs
    >>> solution = rs.solve(rs.example("linear"), "beta", pf=1e-3, rng=0)
    >>> f"{solution:.3f}", solution.warnings
    ('3.090', [])
    """

    key: str
    target: float
    result: Result | None = field(compare=False)
    runs: int
    calls: int
    seed: int | None
    warnings: list[Caveat] = field(hash=False)

    def _row(self) -> dict[str, Any]:
        lower, upper = self.interval()
        return {
            "key": self.key,
            "value": self.value,
            "stderr": self.stderr,
            "lower95": lower,
            "upper95": upper,
            "beta": self.target,
            "pf": float(ndtr(-self.target)),
            "runs": self.runs,
            "calls": self.calls,
            "seed": self.seed,
        }

    def to_dataframe(self) -> "pd.DataFrame":
        """The row of `to_csv`, indexed by the key."""
        import pandas as pd

        return pd.DataFrame([self._row()]).set_index("key")

    def to_csv(self, path: PathLike | None = None) -> str:
        """One row, which is also written to `path` if one is given."""
        return export.written(export.records_csv([self._row()]), path)

    def to_json(self, path: PathLike | None = None) -> str:
        """What `relsens solve --json` prints, which is also written to `path` if one is given."""
        records = [warning.to_dict() for warning in self.warnings]
        data = self._row() | {"warnings": self.warnings, "warning_records": records}
        return export.written(export.json_text(data), path)

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *self._warning_lines()])

    def _warning_lines(self) -> list[str]:
        return [wrapped(f"Warning: {text}") for text in self.warnings]

    def __repr__(self) -> str:
        answer = (
            f"{self.key} = {super().__str__()} gives β = {self.target:.4g}, Pf = {ndtr(-self.target):.3g}"
        )
        lines = [answer, *self._warning_lines()]
        if math.isnan(self.stderr):
            lines.insert(1, "This is an approximation: its error is unknown.")
        seed = "" if self.seed is None else f" Seed {self.seed}."
        return for_console("\n".join([*lines, f"It took {self.runs} runs with {self.calls:,} calls.{seed}"]))


@takes_seed
def solve(
    problem: Problem,
    key: str,
    *,
    beta: float | None = None,
    pf: float | None = None,
    bounds: tuple[float, float] | None = None,
    method: Method | str | None = None,
    rng: Seed = None,
    progress: OnProgress = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> Solution:
    """Find the value of one parameter at which β or Pf meets a target, by Newton steps from its present value.

    Parameters
    ----------
    problem : Problem
    key : str
        One of `problem.keys`, such as "d" or "R.mean".
    beta, pf : float
        The target. Give either.
    bounds : (float, float), optional
        The range to search. It chooses among several solutions, and keeps a model within its valid range.
    method : Method or str, optional
        Makes every run. By default the search is that of `optimize`, and `auto` checks its answer on fresh
        samples, and takes over if it disagrees.
    rng, progress, executor, store : optional
        As for `estimate`.

    Returns
    -------
    Solution
        An `Estimate` of the parameter, with `warnings`.

    Raises
    ------
    SearchError
        If no value reaches the target. The message gives the nearest β, and the failure mode that governs there.

    Examples
    --------
    >>> import relsens as rs
    >>> width = rs.solve(rs.example("cantilever-yield"), "w", beta=3.8, rng=0)
    >>> f"{width:.3f}"
    '2.572'
    """
    if not isinstance(problem, Problem):
        raise SettingsError(f"solve needs a Problem, not a {type(problem).__name__}.", "problem")
    if not isinstance(key, str) or key not in problem.keys:
        own = [name for name in problem.keys if name.startswith(f"{key}.")]
        hint = ("" if own else suggestion(key, problem.keys)) or f" It has {listed(own or problem.keys)}."
        raise SettingsError(f"The problem has no parameter {key!r}.{hint}", "key")
    target = float(target_betas(pf, beta, 1)[0])
    lower, upper = (
        (-math.inf, math.inf) if bounds is None else DesignSpace([problem], {key: bounds}).bounds[key]
    )
    runs = DesignRuns([problem], [key], method, rng, progress, executor, store)
    search = TargetSearch(runs, target, lower, upper)
    start = min(max(problem.values[key], lower), upper)
    root = _found(search, start)
    if runs.sharpen({key: root.last.value}):
        root = _found(search, root.estimate.value)
    checks, doubts = list[Result](), list[Caveat]()
    if method is None:
        root, checks, doubts = _checked(search, root)
    result = checks[-1] if checks else root.last.result
    has_turned = root.estimate.value * start < 0 and not root.estimate.cov > 0.25
    if has_turned and bounds is None and key in problem.parameters:
        finding = f"The solution has the opposite sign to the problem's {key} = {start:g}."
        doubts.append(Caveat("suspect-input", finding, f"Check that {key} can have that sign.", ()))
    return Solution(
        root.estimate.value,
        root.estimate.stderr,
        root.estimate.estimator,
        root.estimate.dof,
        key=key,
        target=target,
        result=result,
        runs=runs.effort.runs + len(checks),
        calls=runs.effort.calls + sum(check.calls for check in checks),
        seed=runs.seed,
        warnings=list(dict.fromkeys([*runs.input_warnings(), *doubts, *_doubts(root, key, checks)])),
    )


def _found(search: TargetSearch, start: float) -> Root:
    if root := search.find(start):
        return root
    key, nearest, points = search.runs.keys[0], search.nearest, search.points
    tried = [point.value for point in points if not math.isnan(point.gap)]
    span = f"from {tried[0]:.3g} to {tried[-1]:.3g}"
    if len(points) == MOST_TRIALS:
        lead = (
            f"The search for β = {search.target:.4g} did not settle in {MOST_TRIALS} runs, with {key} {span}."
        )
    else:
        lead = f"No value of {key} reaches β = {search.target:.4g}, as far as trials {span} show."
    if abs(nearest.beta.value) == FAR:
        detail = f"No trial came near g = 0, so check the sign of g, and that it depends on {key}."
    elif not any(point.slope for point in points):
        detail = f"β stays at {nearest.beta.value:.3g}, and does not seem to depend on {key}."
    else:
        # On a plateau, name where it begins rather than the farthest trial.
        level = [point for point in points if abs(point.gap) < abs(nearest.gap) + 0.005]
        nearest = min(level, key=lambda point: abs(point.value - start))
        extreme = "highest" if nearest.gap > 0 else "lowest"
        detail = f"The {extreme} β is {nearest.beta.value:.3g}, at {key} = {nearest.value:.4g}."
    modes = nearest.result.modes if nearest.result and nearest.gap > 0 else {}
    if known := {name: item.value for name, item in modes.items() if item.value > 0}:
        detail += f" There the failure mode {max(known, key=known.__getitem__)!r} governs."
    remedy = "Widen the bounds" if nearest.value in (search.lower, search.upper) else "Vary another parameter"
    raise SearchError(f"{lead} {detail} {remedy}, or change the target. {search.refusal}".strip(), "key")


def _checked(search: TargetSearch, root: Root) -> tuple[Root, list[Result], list[Caveat]]:
    """Run `auto` at the root. If the search's method is in doubt, `auto` goes on from there."""
    runs, checker = search.runs, search.runs.checker("auto")
    value, last = root.estimate.value, root.last
    if runs.methods[0].key == checker.key:
        return root, [], []
    (check,) = runs.checks({runs.keys[0]: value}, checker)
    expected = last.beta if math.isinf(root.bend) else Estimate(search.target, last.beta.stderr)
    agrees = abs(check.beta.value - expected.value) <= allowance(expected, check.beta)
    if agrees and not (math.isnan(root.estimate.stderr) or _concerning(runs.keys[0], [last.result])):
        return root, [check], []
    runs.switch_to([checker])
    runs.effort.runs, runs.effort.calls = runs.effort.runs + 1, runs.effort.calls + check.calls
    if again := search.find(value):
        return again, [], []
    return root, [], [contradiction("", expected, check.beta, "the solution is in doubt")]


def _concerning(key: str, results: Sequence[Result | None]) -> list[Caveat]:
    """The warnings of these runs, but for those that concern only other derivatives."""
    found = (warning for result in results if result for warning in result.warnings)
    return [warning for warning in found if not warning.affects or {"pf", key} & set(warning.affects)]


def _doubts(root: Root, key: str, checks: Sequence[Result]) -> list[Caveat]:
    doubts = _concerning(key, [root.last.result, *checks])
    if math.isinf(root.bend):
        finding = f"β jumps across the target at this {key}. On the safe side it is {root.last.beta}."
        doubts.append(Caveat("jump", finding, "", ()))
    elif root.last.slope_error > abs(root.last.slope) / 4 or root.bend * root.estimate.stderr > 0.25:
        doubts.append(
            Caveat(
                "undecided",
                f"β changes too little with {key} for its sampling error, so the solution's error is rough.",
                "Use more samples, or vary another parameter.",
                (key,),
            )
        )
    return doubts
