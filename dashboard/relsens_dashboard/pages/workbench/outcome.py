"""What the workbench computes: the run, Sobol' indices, and further runs along one parameter."""

from dataclasses import dataclass, replace

from relsens.answers.sample import is_cheap
from relsens.base import Method
from relsens.errors import RelsensError
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.studies.sobol import SobolIndices, sobol_indices
from relsens.teaching.tangent import TangentCheck, check_tangent
from relsens_dashboard.runs import Run

_EXTRA_SECONDS = 5.0
"""A run that takes longer is not repeated at other values unasked, nor are indices computed that would."""
_MOST_VARIABLES, _MOST_DIMENSIONS = 30, 200
_SOBOL_CALLS = 40_000


@dataclass(frozen=True)
class Outcome(TangentCheck):
    sobol: SobolIndices | None = None
    without_sobol: str = ""
    """Why there are no indices, as a sentence."""


def compute(run: Run, problem: Problem, method: Method, seed: int, along: str) -> Outcome:
    result = run.estimate(problem, method, seed)
    # The modes come from the sample, which is too large to keep for every visitor.
    result = replace(result, details=None, saved={"modes": result.modes})
    outcome = Outcome(result, along or result.ranking().value[0])
    if result.seconds > 0.1:
        run.show(outcome)
    if reason := _against_sobol(result):
        outcome = replace(outcome, without_sobol=reason)
    elif len(problem.variables) > 1:
        outcome = _with_sobol(outcome, run, seed)
    if result.seconds > _EXTRA_SECONDS and not along:
        return outcome
    return replace(outcome, runs=check_tangent(result, outcome.key, progress=run.progress).runs)


def _against_sobol(result: Result) -> str:
    problem = result.problem
    if len(problem.variables) == 1:
        return ""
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
        return replace(outcome, without_sobol=f"There are no Sobol’ indices. {error}")
    return replace(outcome, sobol=replace(indices, result=replace(indices.result, details=None)))
