"""The controls and the words of the design page."""

from collections.abc import Mapping
from typing import Any

import panel as pn
import param
from bokeh.events import Tap

import relsens as rs
from relsens.codegen import python_for_problem
from relsens.problem.problem import Problem
from relsens.studies.design_space import Safety, smooth_method
from relsens.teaching.design_map import design_map
from relsens_dashboard import text
from relsens_dashboard.charts import designs, rankings
from relsens_dashboard.fields import Choice, effective_keys
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.design.outcome import QUESTIONS, Outcome, bounds_of, cost_of_safety, start_in
from relsens_dashboard.plots.chart_figure import ChartFigure
from relsens_dashboard.plots.figures import grid
from relsens_dashboard.runs import Run
from relsens_dashboard.structures import with_meanings

_SECTION = ("w", "t")
_AUTOMATIC = "auto"
_BEAM = {"problem": "cantilever-yield"}


def _keys(problem: Problem) -> list[str]:
    """Those that g depends on: design parameters, then means, then the rest."""
    return sorted(
        effective_keys(problem), key=lambda key: (key not in problem.parameters, not key.endswith(".mean"))
    )


def _axes(problem: Problem, taken: str = "") -> dict[str, str]:
    return with_meanings(problem, {key: key for key in _keys(problem) if key != taken})


class Design(Lesson):
    question = "What is the cheapest design that is safe enough?"
    prose = r"""
        Every point of the plane is a design $\theta$ with a cost $c$. In the [shaded part](failed) its reliability
        index $\beta$ falls short of the target. The sampled [gradient of $\beta$](safe) points towards safety, and
        steers the [search](kernel) to the [point](corrected) where a cost contour just touches the
        [boundary](surface). This is reliability-based design optimisation. **Click to try a design.**
    """
    formula = r"\min_\theta\; c(\theta) \quad\text{such that}\quad \beta(\theta) \ge \beta_{\text{target}}"
    caption = """
        **The designs:** grey lines join designs of equal cost, and carry that cost as their label. Each arrow points
        where β rises fastest. **The search:** its steps fall to the target, and then slide along it to a lower cost.
        The star is the result, checked on fresh samples that the search has not seen.
    """
    derivation = r"""
        The reliability index is $\beta = -\Phi^{-1}(P_f)$, where $\Phi$ is the standard normal distribution
        function and $\varphi$ its density. Pf changes by orders of magnitude across the plane, while $\beta$ is
        nearly linear in it. So the search works with

        $$\frac{d\beta}{d\theta} = -\frac{1}{\varphi(\beta)}\,\frac{dP_f}{d\theta}.$$

        **The optimum.** While the boundary crosses a cost contour, sliding along it lowers the cost. That ends
        where the two touch: $\nabla c = \lambda \nabla\beta$. The Lagrange multiplier $\lambda$ is the price of
        safety, the cost of one more unit of $\beta$.

        **Common random numbers.** Every design is judged by the same lines, so $\beta(\theta)$ is a smooth
        function and sequential quadratic programming applies. The search could exploit the luck of those
        lines, so the result is checked by another method on fresh samples.

        **The map** interpolates 25 small runs, each of which gives $\beta$ and both its slopes. The arrows
        show direction only.
    """
    example = "cantilever-yield"
    controls = ("problem", "target", "cost", "x", "y")
    more = ("try_x", "try_y", "reach", "gradient", "seed", "parameters", "distributions")
    presets = {
        "Start unsafe": {**_BEAM, "try_x": 1.9, "try_y": 3.0},
        "A stricter target": {**_BEAM, "target": 5.0},
        "Depth is dear": {**_BEAM, "cost": "w*t + t"},
        "Both modes": {"problem": "cantilever-system", "p.D0": 2.1},
        "Out of reach": {**_BEAM, "target": 5.0, "reach": 0.05},
        "Finite differences": {**_BEAM, "gradient": "differences"},
        "The roof truss": {
            "problem": "roof-truss",
            "x": "Ac.mean",
            "y": "As.mean",
            "cost": "Ac.mean + 60*As.mean",
        },
    }
    questions = QUESTIONS

    x = Choice(lambda page: _axes(page.problem), label="Across")
    y = Choice(lambda page: _axes(page.problem, taken=page.x), label="Up")
    cost = param.String(
        "w*t", doc="A formula of the two parameters, or “auto” for one that rises with safety."
    )
    target = param.Number(
        3.0, bounds=(-3, 12), softbounds=(1, 6), step=0.1, label="Target β", doc="Pf may be Φ(−β) at most."
    )
    try_x = param.Number(None, label="Your design, across", doc="The search starts here. A click sets it.")
    try_y = param.Number(None, label="Your design, up", doc="The search starts here. A click sets it.")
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

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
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
    ) -> Outcome:
        bounds = bounds_of(problem, (x, y), reach)
        start = start_in(bounds, (try_x, try_y))
        found = run.recall(
            ("map", problem, x, y, reach), lambda: design_map(problem, bounds, progress=run.progress)
        )
        formula = cost_of_safety(bounds, found) if cost.strip() in ("", _AUTOMATIC) else cost
        design = rs.optimize(
            problem,
            formula,
            bounds,
            beta=target,
            start=start,
            gradient=gradient,
            rng=seed,
            progress=run.progress,
        )
        costs = run.recall(("costs", problem, x, y, reach, formula), lambda: found.over(design.cost_of))
        tried = Safety.of(problem.with_values(start), (x, y), smooth_method(problem), run.estimate)
        return Outcome(design, found, formula, costs, tried)

    @param.depends("problem", watch=True)
    def _forget_axes(self) -> None:
        if getattr(self, "_limit_state", None) != self.problem.limit_state:
            self._limit_state = self.problem.limit_state
            self.param.update(x="", y="")

    @param.depends("problem", "x", "y", watch=True)
    def _forget_cost(self) -> None:
        """A cost and a tried design belong to one plane."""
        if getattr(self, "_plane", None) != (plane := (self.problem.limit_state, self.x, self.y)):
            self._plane = plane
            self.param.update(
                cost="w*t" if {self.x, self.y} == {*_SECTION} else _AUTOMATIC, try_x=None, try_y=None
            )

    def plots(self) -> pn.Column:
        self._map = ChartFigure("Designs", height=530)
        self._search = ChartFigure("The search", height=265)
        self._section = ChartFigure("The cross-section", height=255)
        self._bars = ChartFigure("What moves Pf most", rows=True, height=255)
        self._map.figure.on_event(Tap, self._clicked)
        self._panes = grid(self._section.figure, self._bars.figure, self._search.figure, columns=1)
        self._panes[1].visible = False
        return grid(self._map.figure, self._panes)

    def _clicked(self, event: Tap) -> None:
        if self.outcome is not None and self.outcome.map.keys == (self.x, self.y):
            at = start_in(self.outcome.design.bounds, (float(f"{event.x:.4g}"), float(f"{event.y:.4g}")))
            self.set({"try_x": at[self.x], "try_y": at[self.y]})

    def draw(self) -> None:
        outcome = self.outcome
        design, is_section = outcome.design, {*outcome.map.keys} == {*_SECTION}
        title = f"Designs, at a cost of {outcome.formula[:50]}"
        self._map.show(designs.design_plane_on([outcome.map], outcome.costs, design, title))
        self._search.show(designs.design_search(design))
        self._panes[0].visible, self._panes[1].visible = is_section, not is_section
        if is_section:
            self._section.show(designs.section(design))
        else:
            self._bars.show(
                rankings.tornado(design.checks[0], most=6, title="What moves Pf most, at the result")
            )

    def finding(self) -> str:
        design = self.outcome.design
        tried, target = design.path[0], design.targets[0]
        verdict = "safe enough" if tried.betas[0].value >= target else "too risky"
        result = {"optimal": "cheapest", "unreachable": "safest"}.get(design.status, "search’s last")
        lead = "**The target is out of reach.** " if design.status == "unreachable" else ""
        return (
            f"[Your design](kernel), {_named(tried.parameters)}, costs {text.number(tried.cost)} and has "
            f"β = {text.number(tried.betas[0].value)}: {verdict}.\\\n{lead}The [{result}](corrected) is "
            f"**{_named(design.parameters)}** at a cost of **{text.number(design.cost)}**, found with "
            f"{design.calls:,} calls of g. Fresh samples give β = {text.rounded(design.checks[0].beta)}."
        )

    def code(self) -> str:
        bounds = bounds_of(self.problem, (self.x, self.y), self.reach)
        is_automatic = self.cost.strip() in ("", _AUTOMATIC)
        if is_automatic and not self.is_current:
            return ""
        arguments = {
            "cost": self.outcome.formula if is_automatic else self.cost,
            "bounds": bounds,
            "beta": self.target,
            "start": start_in(bounds, (self.try_x, self.try_y)),
            "gradient": self.gradient,
            "rng": self.seed,
        }
        lines = "".join(f"    {name}={value!r},\n" for name, value in arguments.items())
        call = f"design = rs.optimize(\n    problem,\n{lines})"
        return f"{python_for_problem(self.problem)}\n{call}\nprint(design)\n"


def _named(values: Mapping[str, float]) -> str:
    return ", ".join(f"{text.escape(key)} = {text.number(value)}" for key, value in values.items())
