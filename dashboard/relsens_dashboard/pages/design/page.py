"""The controls and the words of the design page."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import param

import relsens as rs
from relsens.base import Method
from relsens.codegen import python_for_problem
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.studies.design_space import Safety, smooth_method
from relsens.teaching.design_map import design_map
from relsens_dashboard.blocks import Block, Caption, Grid
from relsens_dashboard.charts.designs import Terms
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.fields import Choice, effective_keys
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.design import words
from relsens_dashboard.pages.design.outcome import QUESTIONS, Outcome, bounds_of, cost_of_safety, start_in
from relsens_dashboard.pages.design.plots import ABOUT_PLANE, ABOUT_SEARCH, CHARTS
from relsens_dashboard.runs import Run
from relsens_dashboard.structures import with_meanings
from relsens_dashboard.visitor import OWN, SERVED

_SECTION, _AREA = {"w", "t"}, "w*t"
_AUTOMATIC = "auto"


def _keys(problem: Problem) -> list[str]:
    """Those that g depends on: design parameters, then means, then the rest."""
    return sorted(
        effective_keys(problem), key=lambda key: (key not in problem.parameters, not key.endswith(".mean"))
    )


def _axes(problem: Problem, taken: str = "") -> dict[str, str]:
    return with_meanings(problem, {key: key for key in _keys(problem) if key != taken})


@stated_beside(__file__)
class Design(Lesson):
    formula = r"\min_\theta\; c(\theta) \quad\text{such that}\quad \beta(\theta) \ge \beta_{\text{target}}"
    derivation = r"""
        The reliability index is $\beta = -\Phi^{-1}(P_f)$, where $\Phi$ is the standard normal distribution
        function and $\varphi$ its density. Pf changes by orders of magnitude across the plane, while $\beta$ is
        nearly linear in it. So the search works with

        $$\frac{d\beta}{d\theta} = -\frac{1}{\varphi(\beta)}\,\frac{dP_f}{d\theta}.$$

        **The optimum.** While the boundary crosses a cost contour, sliding along it lowers the cost. That ends
        where the two touch: $\nabla c = \lambda \nabla\beta$. The Lagrange multiplier $\lambda$ is the price of
        safety, the cost of one more unit of $\beta$. An active constraint or bound adds its own normal to that balance.

        **The cost of failure.** If failure costs $H$, the expected cost $c + H P_f$ is least where
        $\nabla c = H \varphi(\beta) \nabla\beta$. So it is the consequences that set $\beta$, and no target is needed.

        **Common random numbers.** Every design is judged by the same lines, so $\beta(\theta)$ is a smooth
        function and sequential quadratic programming applies. The search could exploit the luck of those
        lines, so the result is checked by another method on fresh samples.

        **The map** interpolates 25 small runs, each of which gives $\beta$ and both its slopes. The arrows
        show direction only.
    """
    example = "cantilever-yield"
    controls = ("problem", "target", "has_target", "cost", "constraints", "x", "y")
    more = ("try_x", "try_y", "reach", "gradient", "seed", "parameters", "distributions")
    questions = QUESTIONS
    charts = CHARTS

    x = Choice(lambda page: _axes(page.problem), label="Across")
    y = Choice(lambda page: _axes(page.problem, taken=page.x), label="Up")
    cost = param.String(
        _AREA,
        doc="A formula of the two parameters and of pf, or “auto” for a stand-in that rises with safety.",
    )
    constraints = param.String("", doc="Comparisons such as t <= 1.5*w, with semicolons between them.")
    has_target = param.Boolean(True, label="Require the target", doc="A cost that holds pf needs none.")
    target = param.Number(
        3.0, bounds=(-3, 12), softbounds=(1, 6), step=0.1, label="Target β", doc="Pf may be Φ(−β) at most."
    )
    try_x = param.Number(None, label="Start, across", doc="The search starts here. A click sets it.")
    try_y = param.Number(None, label="Start, up", doc="The search starts here. A click sets it.")
    reach = param.Number(
        0.3,
        bounds=(0.01, 0.9),
        softbounds=(0.05, 0.8),
        step=0.05,
        label="Size of the plane",
        doc="The bounds, as a share of each value to either side.",
    )
    gradient = param.Selector(
        objects={"From the same samples": "sampled", "Finite differences": "differences"}
    )
    seed = param.Integer(0, bounds=(0, 2**63), doc="Another seed gives other samples.")

    _typed: tuple[Any, str] = None, ""
    """The limit state of the visitor's own problem, and the cost that they gave it."""

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if objection := super().objection(problem):
            return objection
        return "A design plane needs two parameters on which g depends." if len(_keys(problem)) < 2 else None

    @staticmethod
    def compute(
        run: Run,
        problem: Problem,
        x: str,
        y: str,
        cost: str,
        target: float,
        try_x: float | None,
        try_y: float | None,
        reach: float,
        gradient: Any,
        seed: int,
        is_beam: bool = False,
        comparisons: tuple[str, ...] = (),
        is_free: bool = False,
    ) -> Outcome:
        bounds = bounds_of(problem, (x, y), reach)
        start = start_in(problem, bounds, (try_x, try_y), is_beam=is_beam)
        found = run.recall(
            ("map", problem, x, y, reach), lambda: design_map(problem, bounds, progress=run.progress)
        )
        doubts: list[str] = []

        def at_start(moved: Problem, method: Method) -> Result:
            result = run.estimate(moved, method)
            doubts[:] = [item.within("At the start:") for item in result.warnings if "pf" in item.affects]
            return result

        tried = Safety.of(problem.with_values(start, warn=False), (x, y), smooth_method(problem), at_start)
        outcome = Outcome(found, -math.inf if is_free else target, start, tried, doubts)
        if not cost.strip():
            return outcome
        formula = cost_of_safety(bounds, found) if cost.strip() == _AUTOMATIC else cost
        search = partial(
            rs.optimize,
            problem,
            formula,
            bounds,
            beta=None if is_free else target,
            constraints=comparisons,
            start=start,
            rng=seed,
            progress=run.progress,
        )
        design = search(gradient=gradient)
        check = design.checks[0]
        return replace(
            outcome,
            warnings=[*design.warnings, *doubts],
            design=design,
            formula=formula,
            terms=run.recall(
                ("terms", problem, x, y, reach, formula, comparisons), lambda: Terms.of(design, [found])
            ),
            modes=dict(check.modes) if check.reader.mode_count() == 2 else {},
            sampled_runs=None if gradient == "sampled" else search(gradient="sampled").runs,
        )

    @property
    def comparisons(self) -> tuple[str, ...]:
        return tuple(filter(None, map(str.strip, self.constraints.split(";"))))

    @property
    def _prices_failure(self) -> bool:
        return bool(re.search(r"\bpf\b", self.cost)) and "pf" not in self.problem.values

    @property
    def is_free(self) -> bool:
        """Whether the cost of failure alone decides how safe the design is."""
        return self._prices_failure and not self.has_target

    def shows(self, control: str) -> bool:
        return {"has_target": self._prices_failure, "target": not self.is_free}.get(control, True)

    @property
    def is_example(self) -> bool:
        return self.visitor.listed_as(self.problem) not in (None, OWN, SERVED)

    @property
    def is_beam(self) -> bool:
        """Whether the plane is the cross-section of one of our cantilevers."""
        return {self.x, self.y} == _SECTION and self.is_example

    @param.depends("problem", watch=True)
    def _forget_axes(self) -> None:
        if getattr(self, "_limit_state", None) != self.problem.limit_state:
            self._limit_state = self.problem.limit_state
            self.param.update(x="", y="")

    @param.depends("problem", "x", "y", watch=True)
    def _offer_cost(self) -> None:
        """A start belongs to one plane. So does an example's cost, while the visitor's own problem has theirs."""
        plane = self.problem.limit_state, self.x, self.y, self.is_example
        if getattr(self, "_plane", None) != plane:
            self._plane = plane
            cost = _AREA if self.is_beam else _AUTOMATIC if self.is_example else self._own_cost
            self.param.update(cost=cost, constraints="", try_x=None, try_y=None)

    @property
    def _own_cost(self) -> str:
        """The one typed for this limit state, here or before the visitor went to edit the problem's values."""
        left_at, link = self.visitor.links.get("design", (None, {}))
        known = self._typed, (left_at and left_at.limit_state, link.get("cost", ""))
        return next((cost for state, cost in known if state == self.problem.limit_state), "")

    def _refresh(self, *, at_once: bool = False) -> None:
        if not self.is_example:
            with self._batch():
                if self.cost == _AREA:  # a link would leave it out, as the parameter's default
                    self.cost = "w * t"
            self._typed = self.problem.limit_state, self.cost
        super()._refresh(at_once=at_once)

    def adapt(self, preset: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """The visitor's plane, cost and constraints stay. What is unsafe or out of reach is read from their map."""
        values = super().adapt(preset)
        if values is None or {"cost", "constraints"} & set(values):
            return None
        values = {**values, "x": self.x, "y": self.y, "cost": self.cost, "constraints": self.constraints}
        if not {"try_x", "reach"} & set(preset):
            return values
        if self.outcome is None or self.outcome.map.keys != (self.x, self.y):
            return {name: value for name, value in values.items() if not name.startswith("try_")}
        bounds = bounds_of(self.problem, (self.x, self.y), preset.get("reach", self.param.reach.default))
        if "reach" in preset:
            beyond = math.ceil(self.outcome.map.safest(bounds) + 0.5)
            return values | {"target": min(max(preset["target"], beyond), self.param.target.bounds[1])}
        (x_low, x_high), (y_low, y_high) = bounds.values()
        across, up = self.outcome.map.rises()
        return values | {"try_x": x_low if across else x_high, "try_y": y_low if up else y_high}

    def arrangement(self) -> Sequence[Block]:
        if not self.cost.strip():
            return [Grid("designs", Caption(ABOUT_PLANE))]
        beside = Grid("section" if self.is_beam else "ranking", "search", columns=1)
        return [Grid("designs", beside), Caption(f"{ABOUT_PLANE} {ABOUT_SEARCH}")]

    def pointed(self, plot: str, event: Mapping[str, float]) -> None:
        """Start from the design at a click."""
        if self.outcome is not None and self.outcome.map.keys == (self.x, self.y):
            at = self._start(float(f"{event['x']:.4g}"), float(f"{event['y']:.4g}"))
            self.set({"try_x": at[self.x], "try_y": at[self.y]})

    def _start(self, across: float | None, up: float | None) -> dict[str, float]:
        bounds = bounds_of(self.problem, (self.x, self.y), self.reach)
        return start_in(self.problem, bounds, (across, up), is_beam=self.is_beam)

    def finding(self) -> str:
        is_chosen = (self.try_x, self.try_y) != (None, None)
        whose = "Your design" if is_chosen else "A first try" if self.is_beam else "The problem’s own design"
        return words.finding(self.outcome, whose, is_stand_in=self.cost.strip() == _AUTOMATIC)

    def code(self) -> str:
        is_automatic = self.cost.strip() == _AUTOMATIC
        if not self.cost.strip() or (is_automatic and not self.is_current):
            return ""
        arguments = {
            "cost": self.outcome.formula if is_automatic else self.cost,
            "bounds": bounds_of(self.problem, (self.x, self.y), self.reach),
            **({} if self.is_free else {"beta": self.target}),
            **({"constraints": list(self.comparisons)} if self.comparisons else {}),
            "start": self._start(self.try_x, self.try_y),
            "gradient": self.gradient,
            "rng": self.seed,
        }
        lines = "".join(f"    {name}={value!r},\n" for name, value in arguments.items())
        call = f"design = rs.optimize(\n    problem,\n{lines})"
        return f"{python_for_problem(self.problem)}\n{call}\nprint(design)\n"
