"""What the design page computes, and its questions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relsens.formatting import percent
from relsens.problem.problem import Problem
from relsens.result import Estimate
from relsens.studies import design as designs
from relsens.studies.design_space import Bounds, Safety
from relsens.teaching.design_map import DesignMap
from relsens_dashboard import text
from relsens_dashboard.charts.designs import Terms
from relsens_dashboard.layout import Question

_FIRST_TRY = (0.95, 0.42)  # shares of the plane's sides
_NO_COST = None, "This needs a cost. Type one, and ask again."


def bounds_of(problem: Problem, keys: tuple[str, str], reach: float) -> dict[str, tuple[float, float]]:
    """± `reach` of each value; of the variable's spread, or of 1, where the value is zero."""
    bounds = {}
    for key in keys:
        value, variable = problem.values[key], problem.variables.get(key.partition(".")[0])
        half = reach * (abs(value) or (variable.std if variable and "rho" not in key else 1.0))
        half = min(half, reach * (1 - abs(value))) if "rho" in key else half
        bounds[key] = (float(f"{value - half:.10g}"), float(f"{value + half:.10g}"))
    return bounds


def start_in(
    problem: Problem, bounds: Bounds, tried: tuple[float | None, float | None], *, is_beam: bool
) -> dict[str, float]:
    """The design that was tried, within the bounds. Where none was, the problem's own values.

    The beam's own values lie next to its optimum, which would leave no search to see.
    """
    start = {}
    for (key, (low, high)), value, share in zip(bounds.items(), tried, _FIRST_TRY, strict=True):
        usual = float(f"{low + share * (high - low):.3g}") if is_beam else problem.values[key]
        start[key] = min(max(usual if value is None else value, low), high)
    return start


def cost_of_safety(bounds: Bounds, found: DesignMap) -> str:
    """A cost that rises in the direction in which each key makes the design safer."""
    helps = dict(zip(bounds, found.rises(), strict=True))
    keys = sorted(bounds, key=lambda key: not helps[key])
    if all(low > 0 for low, _ in bounds.values()):
        return "".join(["1", *(f"{'*' if helps[key] else '/'}{key}" for key in keys)]).removeprefix("1*")
    terms = (f"{'+' if helps[key] else '-'} {key}/{np.ptp(bounds[key]):.3g}" for key in keys)
    return " ".join(terms).removeprefix("+ ")


@dataclass(frozen=True, eq=False)
class Outcome:
    map: DesignMap
    target: float
    """−∞ if the cost of failure alone decides."""
    start: Mapping[str, float]
    tried: Safety
    """At the start."""
    warnings: Sequence[str]
    design: designs.Design | None = None
    """None until there is a cost."""
    formula: str = ""
    terms: Terms | None = None
    modes: Mapping[str, Estimate] = field(default_factory=dict)
    """Pf of each failure mode at the result, for a system of two."""
    sampled_runs: int | None = None
    """Beside finite differences, the estimates of Pf that a search with sampled gradients needs."""


def _cheaper_key(page: Any) -> tuple[str | None, str]:
    design, slopes = page.outcome.design, page.outcome.tried.slopes
    if design is None:
        return _NO_COST
    start, gains = design.path[0], []
    for (key, (low, high)), slope in zip(design.bounds.items(), slopes, strict=True):
        step = 1e-6 * (high - low) * (1 if start.parameters[key] < high else -1)
        moved = {**start.parameters, key: start.parameters[key] + step}
        dearer = design.cost_of.given(moved, [start.betas[0].value]) - start.cost
        gains.append(slope * step / dearer if dearer else math.nan)
    if not (np.isfinite(gains).all() and any(gains)):
        return None, "Here the cost or β does not depend on both. Try another design or another cost."
    x, y = map(text.escape, design.bounds)
    is_tie = math.isclose(*gains, rel_tol=0.03)
    return "The same" if is_tie else "Across" if gains[0] > gains[1] else "Up", (
        f"One unit of cost buys {text.number(gains[0])} of β through {x} and {text.number(gains[1])} "
        f"through {y}. Click the star and ask again: away from bounds and constraints, an optimum makes them equal."
    )


def _price(page: Any) -> tuple[str | None, str]:
    if (design := page.outcome.design) is None:
        return _NO_COST
    if not (design.success and design.cost > 0):
        return None, "This needs an optimum with a positive cost. Lower the target, or widen the plane."
    if math.isinf(design.targets[0]):
        return None, "This needs a target. Require it, and ask again."
    share = design.prices[0] / design.cost
    return "Under 10%" if share < 0.1 else "10 to 50%" if share < 0.5 else "More", (
        f"To first order {percent(share)}: the Lagrange multiplier λ is {text.number(design.prices[0])}, "
        f"on a cost of {text.number(design.cost)}. Move the target by 1 to check."
    )


def _effort(page: Any) -> tuple[str | None, str]:
    if (design := page.outcome.design) is None:
        return _NO_COST
    aside = (
        "Each gave β and its gradient together."
        if page.gradient == "sampled"
        else "Each gradient took two more."
    )
    return "Under 15" if design.runs < 15 else "15 to 100" if design.runs <= 100 else "More", (
        f"It took {design.runs}, with {design.calls:,} calls of g. {aside}"
    )


QUESTIONS = (
    Question(
        "At the start, which way buys more β for the same cost?",
        ("Across", "Up", "The same"),
        _cheaper_key,
    ),
    Question(
        "Raise the target β by 1. How much dearer is the optimum?",
        ("Under 10%", "10 to 50%", "More"),
        _price,
    ),
    Question("How many estimates of Pf did the search need?", ("Under 15", "15 to 100", "More"), _effort),
)
