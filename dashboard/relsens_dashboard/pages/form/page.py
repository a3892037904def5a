"""The controls and the prose of the FORM lesson."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import param

from relsens.codegen import python_for_problem
from relsens.problem.problem import Problem
from relsens_dashboard.blocks import Block, Grid, Markup, Slider
from relsens_dashboard.board import Plot
from relsens_dashboard.charts import first_order
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.fields import Choice, effective_keys
from relsens_dashboard.layout import buttons
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.form import words
from relsens_dashboard.pages.form.outcome import MOVES, Outcome, travel
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.spaces import Position
from relsens_dashboard.structures import with_meanings

_FARTHEST = 12.0


def _parameters(page: Any) -> dict[str, str]:
    return with_meanings(page.problem, {key: key for key in effective_keys(page.problem)})


@stated_beside(__file__)
class Form(Lesson):
    formula = r"P_f \approx \Phi(-\beta), \qquad \frac{dP_f}{d\theta} \approx -\varphi(\beta)\,\frac{d\beta}{d\theta}"
    symbols = r"""
        The reliability index $\beta$ is the design point’s distance from the origin, and $\theta$ any parameter.
        $\Phi$ and $\varphi$ are the standard normal distribution function and density.
    """
    derivation = r"""
        **The two spaces.** A variable $x$ with the distribution function $F$ becomes standard normal through
        $u = \Phi^{-1}(F(x))$. The median goes to 0, and a value that is exceeded once in a thousand goes to 3.09.
        Correlated variables are then also sheared until they are independent (the Nataf transformation), so the
        second coordinate holds only that part of its variable which the first does not explain. A sample fails
        in one space if it fails in the other, so Pf stays the same. Write $G(u)$ for the limit state $g$ in the
        new coordinates. Unless all variables are normal, a straight surface becomes curved.

        **The search** of Hasofer, Lind, Rackwitz and Fiessler (HL-RF) replaces $G$ by its linearisation at the
        current point $u_k$, whose gradient is $\nabla G$. It then goes to the point nearest the origin at which
        that linearisation is zero:

        $$u_{k+1} = \frac{\nabla G \cdot u_k - G(u_k)}{|\nabla G|^2}\, \nabla G$$

        It stops at a point $u^*$ where the surface is at right angles to the line from the origin. Then
        $u^* = \beta\,\alpha$, with the unit vector $\alpha = -\nabla G / |\nabla G|$. Such a point need not be
        the nearest, and the steps can overshoot for ever. So the star comes from the library’s search, which
        shortens its steps and starts from several points.

        **FORM.** The distance of a sample along $\alpha$ is itself standard normal. It exceeds $\beta$, and so
        lies beyond the plane, with the probability $\Phi(-\beta)$.

        **SORM** also matches the curvatures $\kappa_i$ of the surface at the design point, one for each
        direction along it. A negative one bends the surface towards the origin, and raises Pf:

        $$P_f \approx \Phi(-\beta) \prod_i \frac{1}{\sqrt{1 + \psi\,\kappa_i}}, \qquad
        \psi = \frac{\varphi(\beta)}{\Phi(-\beta)} \approx \beta$$

        **The derivative.** The parameter $\theta$ may be a dimension of the structure, or a mean, a standard
        deviation or a correlation. In physical space a dimension moves the surface, and the others move the
        samples. In standard normal space the samples never move, so every parameter moves the surface, at the
        speed $d\beta/d\theta = (\partial G/\partial\theta) / |\nabla G|$.

        Neither method can tell how wrong it is. The [next page](?page=sampling) gets Pf with an error bar.
    """
    example = "bar"
    dimensions = (2, 20)
    controls = ("search", "key", "slider", "problem")
    main_controls = ("search", "slider")
    more = ("seed", "parameters", "distributions")
    questions = words.QUESTIONS
    charts = {
        "physical": Plot(
            "Physical space", lambda outcome, iteration: first_order.physical(outcome, iteration), 325
        ),
        "standard": Plot(
            "Standard normal space",
            lambda outcome, iteration: first_order.standard(outcome, iteration),
            325,
            is_clickable=True,
        ),
        "tail": Plot("The tail of a normal density", lambda outcome: first_order.tail(outcome), 220),
        "parameter": Plot("Pf against a parameter", lambda outcome: first_order.parameter(outcome), 220),
    }

    key = Choice(_parameters, default="S.mean", label="Parameter θ to move")
    move = param.Integer(0, bounds=(-MOVES, MOVES), doc="Steps of the parameter from its stated value.")
    iteration = param.Integer(
        None, bounds=(0, 1000), doc="The step of the search to show; None for its result."
    )
    start_x = param.Number(
        0.0, bounds=(-_FARTHEST, _FARTHEST), doc="Where the search starts, in the plane drawn."
    )
    start_y = param.Number(
        0.0, bounds=(-_FARTHEST, _FARTHEST), doc="Where the search starts, in the plane drawn."
    )
    seed = param.Integer(0, bounds=(0, 2**63), doc="Another seed gives other samples.")

    @staticmethod
    def compute(run: Run, problem: Problem, key: str, seed: int, start_x: float, start_y: float) -> Outcome:
        return travel(run, problem, key, seed, (start_x, start_y))

    @param.depends("problem", "key", watch=True)
    def _return_to_stated(self) -> None:
        """A move counts steps of one parameter, so it means nothing for another."""
        if getattr(self, "_moving", None) != (self.problem, self.key):
            self._moving, self.move = (self.problem, self.key), 0

    @property
    def position(self) -> Position:
        """The problem at the slider's value."""
        return self.outcome.positions[self.move + MOVES]

    @property
    def _iteration(self) -> int | None:
        """The step shown: a search may end sooner than the one for which it was chosen."""
        return None if self.iteration is None else min(self.iteration, len(self.position.search.iterates) - 1)

    def adapt(self, preset: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """The bar's load and resistance become those that matter most in the visitor's problem."""
        if preset["problem"] != self.example or not self.is_current:
            return None
        keys = effective_keys(self.problem)
        gamma = self.outcome.stated.found.form.design_points[0].gamma
        size = {name: float(np.sum(value)) for name, value in gamma.items()}
        ranked = sorted(size, key=lambda name: -abs(size[name]))
        fitting = {
            "S.mean": [f"{name}.mean" for name in ranked if size[name] > 0],
            "R.std": [f"{name}.{spread}" for name in ranked for spread in ("std", "cov")],
            "rho(R,S)": [key for key in keys if key.startswith("rho(")],
        }
        key = next((key for key in fitting.get(preset.get("key", ""), ()) if key in keys), None)
        return None if key is None else {"key": key, "move": preset["move"]}

    def arrangement(self) -> Sequence[Block]:
        about = self.outcome.captions[self.move + MOVES] if self.outcome else ""
        return [Grid(*self.charts), Markup(f'<div class="caption" data-says="caption">{about}</div>')]

    def search(self) -> str:
        if self.outcome is None or self._iteration is None:
            return buttons({"next": "Step through the search"})
        if self._iteration < len(self.position.search.iterates) - 1:
            return buttons({"next": "Next step", "back": "Back", "end": "Skip"})
        return buttons({"next": "Done", "back": "Back"})

    def slider(self) -> Slider:
        if (outcome := self.outcome) is None:
            return Slider(self.key)
        return Slider(
            outcome.key,
            [words.value_text(value) for value in outcome.values],
            self.move + MOVES,
            "move",
            range(-MOVES, MOVES + 1),
            {"finding": outcome.findings(self.iteration), "caption": outcome.captions},
            warnings=[self._warnings(row) for row in range(len(outcome.values))],
        )

    def pressed(self, action: str) -> None:
        if self.outcome is not None and action in ("next", "back", "end"):
            current = -1 if self._iteration is None else self._iteration
            wanted = current + (1 if action == "next" else -1)
            is_searching = action != "end" and 0 <= wanted < len(self.position.search.iterates)
            self.set({"iteration": wanted if is_searching else None})

    def pointed(self, plot: str, event: Mapping[str, float]) -> None:
        """Start the search at a click."""
        if self.iteration is not None:
            x, y = (min(max(round(event[name], 2), -_FARTHEST), _FARTHEST) for name in "xy")
            self.set({"start_x": x, "start_y": y, "iteration": 0})

    def finding(self) -> str:
        return words.finding(self.outcome, self.position, self.iteration)

    def warnings(self) -> list[str]:
        return self._warnings(self.move + MOVES)

    def _warnings(self, row: int) -> list[str]:
        key, value, position = self.outcome.key, self.outcome.values[row], self.outcome.positions[row]
        warnings: list[str] = list(position.found.warnings)
        is_solved = row == MOVES or position.spaces.problem.values[key] == value
        if self.step is None and not is_solved:
            warnings.append(
                f"At {key} = {words.value_text(value)} the problem is not valid or has no design point, so the "
                "nearest value that works is shown."
            )
        return warnings

    def code(self) -> str:
        is_drawn = self.is_current and not self.is_stale
        problem = self.position.spaces.problem if is_drawn else self.problem
        start = (
            self.position.search.iterates[0].u.tolist()
            if is_drawn and (self.start_x or self.start_y)
            else None
        )
        imports = "as rs\nfrom relsens.teaching.first_order import hlrf\n"
        return (
            python_for_problem(problem).replace("as rs\n", imports, 1)
            + f"\nsearch = hlrf(problem{f', start={start}' if start else ''})\n"
            "for point in search.iterates:\n"
            '    print("u", point.u, "g", point.g)\n'
            "form, sorm = rs.estimate(problem, rs.FORM()), rs.estimate(problem, rs.SORM())\n"
            'print(form, sorm, sep="\\n\\n")\n'
        )
