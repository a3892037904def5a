"""`optimize`: the cheapest design that is safe enough."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from relsens.base import Method, Seed
from relsens.caveats import Caveat
from relsens.errors import SettingsError, suggestion
from relsens.formatting import listed
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.seeds import takes_seed
from relsens.studies.design import Design, Status
from relsens.studies.design_formulas import Cost
from relsens.studies.design_runs import (
    DesignRuns,
    allowance,
    checked_problems,
    contradiction,
    is_between,
    target_betas,
)
from relsens.studies.design_search import DesignSearch
from relsens.studies.design_space import Bounds, DesignSpace
from relsens.studies.progress import OnProgress
from relsens.text import PathLike

_MOST_STEPS = 1000
_COST_DIGITS = 1e-4  # the share of the cost that its printed digits show


@takes_seed
def optimize(
    problem: Problem | Sequence[Problem],
    cost: str | Callable[..., float],
    bounds: Bounds,
    *,
    pf: float | Sequence[float] | None = None,
    beta: float | Sequence[float] | None = None,
    constraints: str | Sequence[str] = (),
    start: Mapping[str, float] | None = None,
    method: Method | str | None = None,
    check: Method | str = "auto",
    gradient: Literal["sampled", "differences"] = "sampled",
    step: float = 1e-3,
    max_steps: int = 60,
    rng: Seed = None,
    progress: OnProgress = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> Design:
    """Minimise `cost` within `bounds` and `constraints`, such that Pf ≤ `pf`, or β ≥ `beta`.

    The optimum is a local one. To find the value of a single parameter, `solve` needs no cost.

    Parameters
    ----------
    problem : Problem or sequence of Problem
        Several share parameters by name, and each has its own target.
    cost : str or callable
        A formula, or a function that takes parameters by name. It may hold the failure probability, as in
        "b*h + 1e7*pf". Those of several problems are `pf1`, `pf2` and so on.
    bounds : mapping
        (lower, upper) for each key that may vary, such as "w" or "As.mean".
    pf, beta : float or sequence of float
        The target, as one number or one for each problem. Give either, or neither if the cost holds Pf.
    constraints : sequence of str
        Comparisons of formulas of the parameters, such as "h <= 2*b", "1 <= h/b <= 2" or "b == h".
    start : mapping, optional
        Where the search begins; by default at the problem's values.
    method : Method or str, optional
        Gives β and dβ/dθ at each design, always from the same random numbers. By default line sampling,
        or the first-excursion method for a linear structure. For an expensive model, "active-learning".
    check : Method or str
        Estimates Pf at the final design, from fresh random numbers. After a search by active learning,
        "auto" stands for active learning too.
    gradient : {"sampled", "differences"}
        "differences" repeats each run with every key moved by the relative `step`, for comparison.
    step : float
        The relative step of those differences.
    max_steps : int
        The most steps of the search.
    rng, progress, executor, store : optional
        As for `estimate`.

    Returns
    -------
    Design
        The parameters and their cost, with a `status`, the checks and the path of the search.

    Examples
    --------
    >>> import relsens as rs
    >>> design = rs.optimize(rs.example("cantilever-yield"), "w*t", {"w": (1, 5), "t": (1, 5)}, beta=3, rng=0)
    >>> design.status, round(design.cost, 2)
    ('optimal', 9.52)
    """
    problems = checked_problems(problem, "optimize")
    space = DesignSpace(problems, bounds, constraints)
    priced = Cost(cost, space.values, len(problems))
    is_free = priced.risks and pf is None and beta is None
    targets = np.full(len(problems), -math.inf) if is_free else target_betas(pf, beta, len(problems))
    if is_free and len(priced.risks) < len(problems):
        raise SettingsError("Without a target, the cost must hold the Pf of every problem.", "cost")
    _check_settings(priced, space, gradient, step, max_steps)
    runs = DesignRuns(problems, space.keys, method, rng, progress, executor, store)
    checker = runs.checker(check)
    search = DesignSearch(space, priced, targets, runs, None if gradient == "sampled" else step, max_steps)
    status, x = search.solve(space.coordinates(_start(space, start or {})))
    last = search.path[-1]
    prices = search.prices(x) if status == "optimal" else None
    checks = runs.checks(last.parameters, checker)
    status, warnings = _verdict(status, search, checks)
    return Design(
        status=status,
        parameters=last.parameters,
        cost=last.cost,
        cost_of=priced,
        bounds=space.bounds,
        targets=targets.tolist(),
        checks=checks,
        prices=[math.nan] * len(problems) if prices is None else prices.tolist(),
        path=search.path,
        seed=runs.seed,
        warnings=list(dict.fromkeys([*runs.input_warnings(), *warnings])),
        constraints=space.constraints,
        active=search.active(x),
        **vars(runs.effort),
    )


def _verdict(status: Status, search: DesignSearch, checks: Sequence[Result]) -> tuple[Status, list[Caveat]]:
    """The design's status after the check on fresh samples, and the warnings."""
    warnings = []
    if status == "unconverged":
        warnings.append(
            Caveat(
                "incomplete-search",
                "The search stopped short of an optimum.",
                "Raise max_steps, start elsewhere, or use more samples.",
                (),
            )
        )
    limits = "bounds and constraints" if search.space.constraints else "bounds"
    entries = zip(search.targets, search.path[-1].betas, checks, search.is_priced, strict=True)
    for number, (target, searched, check, is_priced) in enumerate(entries, 1):
        name = f" for {check.problem.title or f'problem {number}'}" if len(checks) > 1 else ""
        room, fault = allowance(searched, check.beta), ""
        if check.beta.value < target - room:
            fault = "the design is not safe enough"
        elif searched.value < target + room < check.beta.value - room:
            fault = "the design is safer and dearer than it need be"
        elif is_priced and _misprices(search, number - 1, check, room):
            fault = "the cost is not the one that it minimised"
        if status == "unreachable" and searched.value < target:
            warnings.append(
                Caveat(
                    "target-missed",
                    f"No design found within the {limits} reaches β = {target:.4g}{name}; the safest has "
                    f"β = {searched.value:.3g}.",
                    "Widen the bounds, vary more parameters, or relax the target.",
                    (),
                )
            )
        elif status in ("optimal", "unconfirmed") and fault:
            status = "unconfirmed"
            warnings.append(contradiction(name, searched, check.beta, fault))
        if math.isinf(target) and check.pf.value > 0.5:
            warnings.append(
                Caveat(
                    "suspect-input",
                    f"The design{name} fails more often than not.",
                    "Check the cost of failure and the bounds, or give a target.",
                    (),
                )
            )
        warnings += [warning.within(f"In the check{name}:") for warning in check.warnings]
    return status, warnings


def _misprices(search: DesignSearch, place: int, check: Result, room: float) -> bool:
    """Whether the check contradicts a Pf in the cost, and that Pf is large enough to matter."""
    last = search.path[-1]
    betas = [item.value for item in last.betas]
    searched, betas[place] = betas[place], check.beta.value
    change = search.cost.given(last.parameters, betas) - last.cost
    return abs(betas[place] - searched) > room and abs(change) > _COST_DIGITS * abs(last.cost)


def _check_settings(cost: Cost, space: DesignSpace, gradient: str, step: float, max_steps: int) -> None:
    if cost.used.isdisjoint(space.keys) and not cost.risks:
        raise SettingsError(f"The cost depends on none of {listed(space.keys)}, which may vary.", "cost")
    if gradient not in ("sampled", "differences"):
        raise SettingsError(f"gradient must be 'sampled' or 'differences', not {gradient!r}.", "gradient")
    if not is_between(step, 0, 0.5):
        raise SettingsError(f"step must lie between 0 and 0.5, not {step!r}.", "step")
    if not (isinstance(max_steps, numbers.Integral) and is_between(max_steps, 0, _MOST_STEPS + 1)):
        raise SettingsError(f"max_steps must be a whole number from 1 to {_MOST_STEPS:,}.", "max_steps")


def _start(space: DesignSpace, given: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise SettingsError('start must map names to values, as {"w": 3}.', "start")
    for key, value in given.items():
        if key not in space.keys:
            hint = suggestion(key, space.keys)
            raise SettingsError(f"The start names {key!r}, which has no bounds.{hint}", "start")
        place = space.keys.index(key)
        if not (is_between(value, -math.inf, math.inf) and space.lower[place] <= value <= space.upper[place]):
            raise SettingsError(f"The start {key} = {value!r} is not a number within its bounds.", "start")
    return {**space.values, **given}
