"""`optimize`: the cheapest design that is safe enough."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array
from relsens.base import Method, Seed, seeded
from relsens.caveats import Caveat
from relsens.errors import SettingsError, suggestion
from relsens.formatting import listed
from relsens.methods.active_learning import ActiveLearning
from relsens.problem.problem import Problem
from relsens.problem.traps import held_std_warnings
from relsens.result import Estimate, Result
from relsens.running import as_method, estimate
from relsens.studies.design import Design, Status
from relsens.studies.design_search import BETA_ERROR, DesignSearch
from relsens.studies.design_space import Bounds, Cost, DesignSpace, smooth_method
from relsens.studies.progress import OnProgress, within
from relsens.text import PathLike

_MOST_STEPS = 1000
_SIGNIFICANT = 3.5  # standard errors between the search's β and the check's


def optimize(
    problem: Problem | Sequence[Problem],
    cost: str | Callable[..., float],
    bounds: Bounds,
    *,
    pf: float | Sequence[float] | None = None,
    beta: float | Sequence[float] | None = None,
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
    """Minimise `cost` within `bounds`, such that Pf ≤ `pf`, or β ≥ `beta`. The optimum is a local one.

    Parameters
    ----------
    problem : Problem or sequence of Problem
        Several share parameters by name, and each has its own target.
    cost : str or callable
        A formula, or a function that takes parameters by name.
    bounds : mapping
        (lower, upper) for each key that may vary, such as "w" or "As.mean".
    pf, beta : float or sequence of float
        The target, as one number or one for each problem. Give either.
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
    problems = _checked_problems(problem)
    space, targets = DesignSpace(problems, bounds), _targets(pf, beta, len(problems))
    priced = Cost(cost, space.values)
    _check_settings(priced, space, gradient, step, max_steps)
    methods = [smooth_method(item) if method is None else as_method(method) for item in problems]
    # A model that needs a surrogate for the search cannot afford thousands of calls for the check.
    checker = methods[0] if check == "auto" and isinstance(methods[0], ActiveLearning) else as_method(check)
    if objection := next(filter(None, map(checker.objection, problems)), None):
        raise SettingsError(objection, "check")
    seed, generator = seeded(0 if rng is None and store is not None else rng)
    common, *fresh = generator.integers(2**62, size=1 + len(problems)).tolist()

    def run(at: Problem, by: Method, rng: int = common) -> Result:
        steps = len(search.path)
        stage = f"Design {steps + 1}" if rng == common else "Checking the design"
        report = within(progress, stage, 1 - 0.8**steps)  # the number of steps is unknown
        return estimate(at, by, rng=rng, progress=report, executor=executor, store=store)

    search = DesignSearch(
        space, priced, targets, methods, run, None if gradient == "sampled" else step, max_steps
    )
    status, x = search.solve(space.coordinates(_start(space, start or {})))
    if method is None and status != "unreachable" and search.sharpen(x):
        status, x = search.solve(x)
    last = search.path[-1]
    prices = search.prices(x) if status == "optimal" else None
    checks = [
        run(item, checker, own) for item, own in zip(space.problems_at(last.parameters), fresh, strict=True)
    ]
    status, warnings = _verdict(status, targets, last.betas, checks)
    held = [text for item in problems for text in held_std_warnings(item.variables, space.keys)]
    return Design(
        status=status,
        parameters=last.parameters,
        cost=last.cost,
        cost_of=priced,
        bounds={key: (float(low), float(high)) for key, (low, high) in bounds.items()},
        targets=targets.tolist(),
        checks=checks,
        prices=[math.nan] * len(problems) if prices is None else prices.tolist(),
        path=search.path,
        seed=seed,
        warnings=list(dict.fromkeys([*held, *warnings])),
        **vars(search.effort),
    )


def _verdict(
    status: Status, targets: Array, betas: Sequence[Estimate], checks: Sequence[Result]
) -> tuple[Status, list[Caveat]]:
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
    for number, (target, searched, check) in enumerate(zip(targets, betas, checks, strict=True), 1):
        name = f" for {check.problem.title or f'problem {number}'}" if len(checks) > 1 else ""
        own, fresh = np.nan_to_num([searched.stderr, check.beta.stderr])
        noise = math.hypot(min(own, BETA_ERROR), fresh)  # capped, or a noisy search would pass any check
        room = max(_SIGNIFICANT * noise, 0.005)
        is_short = check.beta.value < target - room
        is_wasteful = searched.value < target + room < check.beta.value - room
        if status == "unreachable" and searched.value < target:
            warnings.append(
                Caveat(
                    "target-missed",
                    f"No design found within the bounds reaches β = {target:.4g}{name}; the safest has "
                    f"β = {searched.value:.3g}.",
                    "Widen the bounds, vary more parameters, or relax the target.",
                    (),
                )
            )
        elif status in ("optimal", "unconfirmed") and (is_short or is_wasteful):
            status = "unconfirmed"
            warnings.append(
                Caveat(
                    "estimators-disagree",
                    f"The search took β{name} to be {searched}, but fresh samples give {check.beta}: "
                    f"the design is {'not safe enough' if is_short else 'safer and dearer than it need be'}.",
                    "Search with another method, or with more samples.",
                )
            )
        warnings += [warning.within(f"In the check{name}:") for warning in check.warnings]
    return status, warnings


def _checked_problems(problem: Any) -> list[Problem]:
    problems = list(problem) if isinstance(problem, list | tuple) else [problem]
    if not (problems and all(isinstance(item, Problem) for item in problems)):
        raise SettingsError("optimize needs a Problem, or a list of them.", "problem")
    return problems


def _is_between(value: Any, lower: float, upper: float) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and lower < float(value) < upper


def _targets(pf: Any, beta: Any, count: int) -> Array:
    """The least β of each problem."""
    if (pf is None) == (beta is None):
        raise SettingsError("Give the target either as pf=, such as 1e-3, or as beta=, such as 3.", "pf")
    name, given, ends = ("beta", beta, (-6, 37)) if pf is None else ("pf", pf, (1e-300, 1))
    values = list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given] * count
    if len(values) != count:
        raise SettingsError(f"{name} needs one target, or one for each problem; it has {len(values)}.", name)
    if not all(_is_between(value, *ends) for value in values):
        raise SettingsError(f"{name} must lie between {round(ends[0])} and {ends[1]}, not {given!r}.", name)
    return np.array(values, dtype=float) if pf is None else -ndtri(np.array(values, dtype=float))


def _check_settings(cost: Cost, space: DesignSpace, gradient: str, step: float, max_steps: int) -> None:
    if cost.used.isdisjoint(space.keys):
        raise SettingsError(f"The cost depends on none of {listed(space.keys)}, which may vary.", "cost")
    if gradient not in ("sampled", "differences"):
        raise SettingsError(f"gradient must be 'sampled' or 'differences', not {gradient!r}.", "gradient")
    if not _is_between(step, 0, 0.5):
        raise SettingsError(f"step must lie between 0 and 0.5, not {step!r}.", "step")
    if not (isinstance(max_steps, numbers.Integral) and _is_between(max_steps, 0, _MOST_STEPS + 1)):
        raise SettingsError(f"max_steps must be a whole number from 1 to {_MOST_STEPS:,}.", "max_steps")


def _start(space: DesignSpace, given: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise SettingsError('start must map names to values, as {"w": 3}.', "start")
    for key, value in given.items():
        if key not in space.keys:
            hint = suggestion(key, space.keys)
            raise SettingsError(f"The start names {key!r}, which has no bounds.{hint}", "start")
        place = space.keys.index(key)
        if not (
            _is_between(value, -math.inf, math.inf) and space.lower[place] <= value <= space.upper[place]
        ):
            raise SettingsError(f"The start {key} = {value!r} is not a number within its bounds.", "start")
    return {**space.values, **given}
