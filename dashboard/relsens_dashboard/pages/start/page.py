"""The live picture: two thousand bars, and a slider for their area."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import param

import relsens as rs
from relsens.codegen import python_for
from relsens_dashboard import layout, statement, structures, text
from relsens_dashboard.blocks import Slider
from relsens_dashboard.board import Plot
from relsens_dashboard.charts import bars
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.start import guide_html
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.bars import Bars

BAR = rs.Problem(
    title="A bar in tension",
    variables={"R": rs.Normal(mean=25, std=2.5, unit="kN/cm²"), "S": rs.Normal(mean=70, std=14, unit="kN")},
    parameters={"A": 3.7},
    limit_state="A*R - S",
)
_COUNTING = rs.MonteCarlo(samples=2000)
_STEP = 0.1
_AREAS = np.round(3 + _STEP * np.arange(21), 1).tolist()
_STATED = _AREAS.index(BAR.parameters["A"])
_PICTURES = [structures.bar(area) for area in _AREAS]


@dataclass(frozen=True, eq=False)
class Outcome:
    bars: Bars

    @cached_property
    def html(self) -> list[str]:
        """The finding at each area."""
        return [text.markdown(self.finding(row)) for row in range(len(_AREAS))]

    def finding(self, row: int) -> str:
        count, broken, still = _COUNTING.samples, self.bars.broken(row), self.bars.broken(row + 1)
        slope = (still - broken) / count / _STEP
        return (
            f"At A = {_AREAS[row]:.1f} cm², [{broken:,} of {count:,} bars break](failed), so "
            f"**Pf ≈ {broken / count:.1%}** (exactly {self.bars.exact[row]:.1%}).  \nAnother {_STEP} cm² would "
            f"[save {broken - still} ◆](kernel), so **dPf/dA ≈ {text.number(100 * slope, 2)}** "
            f"percentage points per cm² (exactly {text.number(100 * self.bars.slope[row], 2)})."
        )


@stated_beside(__file__)
class Start(Lesson):
    formula = r"P_f = P(\,\underbrace{A R - S}_{g} \le 0\,), \qquad \frac{dP_f}{dA} = \,?"
    symbols = (
        r"A bar of area $A$ and strength $R$ carries a load $S$. Its margin $g$ is called the limit state."
    )
    example = None
    controls = ("picture", "slider", "again")
    main_controls = ("slider",)
    charts = {
        "bars": Plot("Each dot is one bar", lambda outcome: bars.cloud(outcome.bars, _STATED), 335),
        "curve": Plot("The share that breaks", lambda outcome: bars.curve(outcome.bars, _STATED), 335),
    }
    style_sheets = ("start.css",)

    area = param.Number(3.7, bounds=(3, 5), label="Area A in cm²")
    seed = param.Integer(0, bounds=(0, 2**63))

    @staticmethod
    def compute(run: Run, seed: int) -> Outcome:
        problems = [BAR.with_values({"A": area}) for area in (*_AREAS, _AREAS[-1] + _STEP)]
        # FORM is exact, since g is linear in normal variables.
        exact = run.recall("bars", lambda: [run.estimate(item, rs.FORM(starts=1)) for item in problems])
        return Outcome(Bars.of([run.estimate(item, _COUNTING, seed) for item in problems], exact))

    @property
    def _row(self) -> int:
        return round((self.area - _AREAS[0]) / _STEP)

    def picture(self) -> str:
        return f'<div class="picture" data-says="picture">{_PICTURES[self._row]}</div>'

    def slider(self) -> Slider:
        words = {"picture": _PICTURES} | ({"finding": self.outcome.html} if self.outcome else {})
        return Slider("Area A in cm²", [f"{area:.1f}" for area in _AREAS], self._row, "area", _AREAS, words)

    def again(self) -> str:
        return layout.buttons({"again": "Test 2,000 other bars"})

    def pressed(self, action: str) -> None:
        if action == "again":
            self.set({"seed": (self.seed + 1) % 2**63})

    def footer(self) -> str:
        return "" if self.number_in_course else guide_html.of_our_pages()  # a course has its own start page

    def statement(self) -> str:
        sketch = structures.example("bar")._replace(sketch=_PICTURES[self._row])
        return statement.of(BAR.with_values({"A": _AREAS[self._row]}), sketch)

    def finding(self) -> str:
        return self.outcome.finding(self._row)

    def code(self) -> str:
        return python_for(BAR.with_values({"A": _AREAS[self._row]}), _COUNTING, self.seed)
