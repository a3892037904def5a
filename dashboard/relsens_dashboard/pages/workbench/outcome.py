"""What the workbench computes: the run, Sobol' indices, and further runs along one parameter."""

from dataclasses import dataclass, replace

from relsens.answers.sample import is_cheap
from relsens.base import Method
from relsens.errors import RelsensError, SettingsError
from relsens.limit_states.runs import FinishedRuns
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.studies.sobol import SobolIndices, sobol_indices
from relsens.teaching.tangent import TangentCheck, check_tangent
from relsens_dashboard import text
from relsens_dashboard.pages.workbench import measures, pins, results
from relsens_dashboard.runs import Run

_EXTRA_SECONDS = 5.0
"""A run that takes longer is not repeated at other values unasked, nor are indices computed that would."""
_MOST_VARIABLES, _MOST_DIMENSIONS = 30, 200
_SOBOL_CALLS = 40_000
_MOST_ROWS, _MOST_REMARKS = 200, 2


@dataclass(frozen=True, kw_only=True)
class Outcome(TangentCheck):
    """With its words and tables, since making them for a large problem would hold up the event loop."""

    finding: str
    measures: str
    derivatives: results.Derivatives
    pin: pins.Pin
    sobol: SobolIndices | None = None

    @property
    def about_sweep(self) -> str:
        """Markdown: the first few faults of the separate runs."""
        return " ".join(text.escape(remark[:300]) for remark in self.remarks[:_MOST_REMARKS])


def compute(
    run: Run,
    problem: Problem,
    method: Method,
    seed: int,
    along: str,
    sweep_from: float | None = None,
    sweep_to: float | None = None,
) -> Outcome:
    if sweep_from is not None and sweep_from == sweep_to:
        raise SettingsError("The two ends of the range must differ.", "sweep_to")
    result = run.estimate(problem, method, seed)
    if not problem.keys:
        raise SettingsError(
            f"Pf = {result.pf}, but the problem has no parameter to rank. Make one of its numbers a design parameter."
        )
    # The modes come from the sample, which is too large to keep for every visitor.
    result = replace(result, details=None, saved={"modes": result.modes, "fitted": result.fitted})
    reason = _against_sobol(result)
    outcome = Outcome(
        result,
        along or result.ranking().value[0],
        ends=(sweep_from, sweep_to),
        finding=results.finding(result),
        measures=measures.both(result, None, reason),
        derivatives=results.Derivatives.of(result, _MOST_ROWS),
        pin=pins.Pin.of(result),
    )
    if result.seconds > 0.1:
        run.show(outcome)
    if not reason and len(problem.variables) > 1:
        outcome = _with_sobol(outcome, run, seed)
    if result.seconds > _EXTRA_SECONDS and not along:
        return outcome
    check = check_tangent(result, outcome.key, ends=outcome.ends, progress=run.progress)
    return replace(outcome, runs=check.runs, remarks=check.remarks)


def _against_sobol(result: Result) -> str:
    problem = result.problem
    if problem.extras:
        return f"There are no Sobol’ indices for a problem with {problem.extras}."
    if len(problem.variables) == 1:
        return ""
    if isinstance(problem.limit_state, FinishedRuns):
        return "Sobol’ indices need a model that can be called."
    if not 0 < result.pf.value < 1:
        return "Sobol’ indices need both failed and safe points."
    is_large = len(problem.variables) > _MOST_VARIABLES or problem.dimension > _MOST_DIMENSIONS
    seconds = result.seconds if is_cheap(problem) else result.seconds * _SOBOL_CALLS / max(result.calls, 1)
    if is_large or seconds > _EXTRA_SECONDS:
        return "Sobol’ indices would take too long here. In Python, rs.sobol_indices(problem) gives them."
    return ""


def _with_sobol(outcome: Outcome, run: Run, seed: int) -> Outcome:
    try:
        indices = sobol_indices(outcome.result.problem, components=False, rng=seed, progress=run.progress)
    except RelsensError as error:
        return replace(
            outcome, measures=measures.both(outcome.result, None, f"There are no Sobol’ indices. {error}")
        )
    indices = replace(indices, result=replace(indices.result, details=None))
    return replace(outcome, sobol=indices, measures=measures.both(outcome.result, indices))
