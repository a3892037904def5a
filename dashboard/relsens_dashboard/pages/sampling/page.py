"""The controls and the prose of the sampling lesson."""

from collections.abc import Mapping, Sequence

import numpy as np
import param

from relsens.codegen import python_for_problem
from relsens.problem.problem import Problem
from relsens_dashboard.blocks import Block, Caption, Fold, Grid
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.layout import buttons
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.sampling import words
from relsens_dashboard.pages.sampling.outcome import REPEATS, SHIFTS, Outcome
from relsens_dashboard.pages.sampling.plots import CHARTS
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.weighted import STD_LIMITS

_MOST_SAMPLES = 50_000


@stated_beside(__file__)
class Sampling(Lesson):
    formula = r"P_f \approx \frac{1}{N} \sum_{k:\ g_k \le 0} w_k, \qquad w_k = \frac{\varphi(u_k)}{q(u_k)}"
    symbols = r"""
        Sample $k$ of $N$ lies at $u_k$, with the limit state $g_k$ and the weight $w_k$. It is drawn from the
        density $q$ in place of the standard normal $\varphi$.
    """
    derivation = r"""
        Pf is the integral of the standard normal density $\varphi$ over the failure domain $g \le 0$. Multiply
        and divide by any density $q$ that is positive there, and it becomes a mean over samples from $q$:

        $$P_f = \int_{g \le 0} \varphi(u)\,du = \int_{g \le 0} \frac{\varphi(u)}{q(u)}\, q(u)\,du$$

        So each failed sample gives the term $w = \varphi/q$, and each safe one the term 0. Monte Carlo is the
        case $q = \varphi$, where every weight is 1. On this page $q$ is normal, with a centre of your choice and
        the standard deviation $s$ in every direction. Both methods use the same random numbers.

        **The error bar.** The standard error, written after ±, is the standard deviation of the $N$ terms divided
        by $\sqrt{N}$. The 95% interval reaches 1.96 standard errors to each side. The coefficient of variation
        (CoV) is the standard error divided by Pf. For Monte Carlo

        $$\text{CoV} = \sqrt{\frac{1 - P_f}{N P_f}},$$

        so a CoV of 10% takes about 100 failures, however rare they are.

        **The true variance** of a term is

        $$\int_{g \le 0} \frac{\varphi(u)^2}{q(u)}\,du - P_f^2.$$

        It is large if $q$ is small anywhere that failure is likely. When $s^2 \le \tfrac12$, the ratio
        $\varphi^2/q$ grows with the distance, and the integral over an unbounded domain is infinite. Its two
        plots take it from a separate, large sample that covers the whole failure domain.

        **How an error bar lies.** A run estimates the variance from its own terms. If the large weights are so
        rare that it draws none, both its estimate and its error bar come out too small, and nothing looks wrong.
        The library’s importance sampling therefore keeps $s = 1$, puts a density at every design point, and warns
        when a few weights dominate or when a probe finds a region that was missed.
    """
    example = "bar"
    dimensions = (1, 100)
    controls = ("drawing", "shift", "std", "problem")
    main_controls = ("drawing", "shift")
    more = ("sideways", "samples", "seed", "parameters", "distributions")
    questions = words.QUESTIONS
    charts = CHARTS
    style_sheets = ("sampling.css",)

    samples = param.Integer(1000, bounds=(0, _MOST_SAMPLES), label="Samples N", doc="Drawn by each method.")
    shift = param.Number(
        1.0,
        bounds=(-5, 5),
        softbounds=(0, SHIFTS[-1]),
        step=0.05,
        label="Shift of the centre",
        doc="0 is the origin, and 1 the design point.",
    )
    sideways = param.Number(
        0.0,
        bounds=(-12, 12),
        softbounds=(-4, 4),
        step=0.1,
        label="Centre, sideways",
        doc="At right angles to the line from the origin to the design point.",
    )
    std = param.Number(
        1.0,
        bounds=STD_LIMITS,
        softbounds=STD_LIMITS,
        step=0.05,
        label="Spread s",
        doc="The standard deviation of the sampling density.",
    )
    seed = param.Integer(0, bounds=(0, 2**63), doc="Another seed gives other samples.")

    def shows(self, control: str) -> bool:
        return control != "sideways" or self.problem.dimension > 1

    @staticmethod
    def compute(
        run: Run, problem: Problem, samples: int, shift: float, sideways: float, std: float, seed: int
    ) -> Outcome:
        return Outcome.of(run, problem, samples, shift, sideways, std, seed)

    def arrangement(self) -> Sequence[Block]:
        about_variance = words.about_variance(self.outcome) if self.outcome else ""
        return [
            Grid("monte-carlo", "importance", "running", "repeats"),
            Caption(words.ABOUT_SAMPLES),
            Fold("How many samples each density needs", Grid("centre", "spread"), Caption(about_variance)),
        ]

    def drawing(self) -> str:
        return buttons({"10": "Draw 10", "1000": "Draw 1,000", "clear": "Clear"})

    def pressed(self, action: str) -> None:
        if action == "clear":
            self.set({"samples": 0, "seed": (self.seed + 1) % 2**63})
        elif action in ("10", "1000"):
            self.set({"samples": self.samples + int(action)})

    def pointed(self, plot: str, event: Mapping[str, float]) -> None:
        """Move the density to a click, or to where its ring was dropped, which also gives a "std"."""
        if self.outcome is not None:
            shift, sideways = self.outcome.setting.settings_at(event["x"], event["y"])
            wanted = {"shift": shift, "sideways": sideways, "std": event.get("std", self.std)}
            self.set(
                {
                    name: round(float(np.clip(value, *self.param[name].bounds)), 2) + 0.0
                    for name, value in wanted.items()
                }
            )

    def finding(self) -> str:
        return words.finding(self.outcome)

    def code(self) -> str:
        if self.outcome is None or self.is_stale:
            return "# The centre is known once the design point has been found.\n"
        centre = self.outcome.setting.centre(self.shift, self.sideways).tolist()
        imports = "as rs\nfrom relsens.teaching.sampling_density import draw, repeat\n"
        return (
            python_for_problem(self.problem).replace("as rs\n", imports, 1)
            + f"\ndensity = dict(centre={centre}, std={self.std!r})\n"
            f"plain = draw(problem, {self.samples}, rng={self.seed})\n"
            f"weighted = draw(problem, {self.samples}, **density, rng={self.seed})\n"
            f"repeats = repeat(problem, {self.samples}, {REPEATS}, **density, rng={self.seed})\n"
            'print("Monte Carlo", plain.pf, "importance sampling", weighted.pf)\n'
        )
