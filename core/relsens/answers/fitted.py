"""Pf with the distributions that are fitted to test results taken as known, to show what a small sample adds."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from relsens.answers.sample import is_cheap
from relsens.errors import RelsensError
from relsens.methods.auto import Auto
from relsens.problem.problem import Problem
from relsens.result import Fitted, Result

_CALLS = 200_000


def with_fitted(result: Result, estimate: Callable[..., Result]) -> Result:
    """Lets a result make the second run when `fitted` is first asked for, if g is a formula."""
    if not (result.problem.tested and is_cheap(result.problem)):
        return result
    return replace(result, compare_fitted=partial(_compared, estimate))


def _compared(estimate: Callable[..., Result], result: Result) -> Fitted | None:
    """By the same approximation as the result's, so that the two can be compared; else by `auto`."""
    problem: Problem = result.problem
    method = result.method if result.method in ("form", "sorm") else Auto(max_calls=_CALLS)
    try:
        other = estimate(problem.as_fitted(), method, rng=(result.seed or 0) + 1)
    except RelsensError:
        return None
    warnings = [
        warning.within("With the fitted distributions:").advising("Estimate problem.as_fitted() yourself.")
        for warning in other.warnings
        if "pf" in warning.affects and warning not in result.warnings and warning.code != "target-missed"
    ]
    return Fitted(other.pf, warnings)
