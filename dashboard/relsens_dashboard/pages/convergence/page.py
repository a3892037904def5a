"""The controls and the words of the convergence page."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import param

import relsens as rs
from relsens.base import Method
from relsens.codegen import python_for_problem
from relsens.formatting import listed, percent, quantity_name
from relsens.points import POINT_SETS
from relsens.problem.problem import Problem
from relsens.studies import convergence as studies
from relsens_dashboard import text
from relsens_dashboard.blocks import Block, Caption, Fold, Grid
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.fields import Quantity
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.convergence.outcome import QUESTIONS, against_theory, slope_of, usable_curves
from relsens_dashboard.pages.convergence.plots import ABOUT_CALLS, ABOUT_PLOTS, CHARTS
from relsens_dashboard.runs import Run

_SAMPLERS = {
    "Importance": "importance",
    "Monte Carlo": "monte-carlo",
    "Directional": "directional",
    "Line": "line",
}
_SETS = {"random": ["random"], "sets": ["random", "sobol", "lattice"], "all-sets": list(POINT_SETS)}
_RESOLVED = 3
"""An error can be measured if it is this many times the truth's own, which then adds 5% to it."""


def _methods(compare: str, sampler: str, points: str) -> dict[str, Method]:
    if compare == "methods":
        return {label: rs.METHODS[key](points=points, replicates=8) for label, key in _SAMPLERS.items()}
    return {POINT_SETS[name].title: rs.METHODS[sampler](points=name, replicates=8) for name in _SETS[compare]}


def _sizes(largest: int) -> list[int]:
    return [largest // 4**step for step in range(4, -1, -1) if largest // 4**step >= 64]


@stated_beside(__file__)
class Convergence(Lesson):
    formula = (
        r"\text{RMSE} = \sqrt{\frac{1}{R} \sum_{r=1}^{R} \left(\frac{\hat q_r}{q} - 1\right)^2} \propto "
        r"N^{\,\text{rate}}"
    )
    symbols = r"""
        RMSE is the root-mean-square error, $q$ the true value of Pf or of a derivative, and $\hat q_r$ its
        estimate in repeat $r$ of $R$.
    """
    derivation = r"""
        The mean of $N$ independent terms with standard deviation $s$ has the standard error $s/\sqrt{N}$. A
        better method lowers $s$, and with it the whole line, but leaves the slope at $-\tfrac12$.

        **Even points** (quasi-Monte Carlo, from the page [Points](?page=points)) change the slope. Their
        error is at most their discrepancy, nearly $1/N$, times the variation of the function that is
        averaged (Cao, Dai & Wang 2011, eq. 3). Failure is a step, and a step along a slanted surface has no
        finite variation. Give each point a small cell: only the cells that the surface cuts add noise, which
        leaves a slope near $-\tfrac12 - \tfrac{1}{2d}$ with $d$ variables, or $-\tfrac34$ with two.
        [Line sampling](?page=surface) integrates the step exactly, so what it averages is smooth again.

        **Samples or calls.** A line or ray takes several calls of the limit state $g$, and a design point
        must be searched for first. With an expensive model, the plot against calls is the one that counts.

        **The measurement.** An RMSE from $R$ repeats is itself uncertain by about $1/\sqrt{2R}$, which is
        10% for 50 repeats, and the rates’ intervals allow for that. Even so, one interval in twenty misses
        the true rate.
    """
    example = "exponential"
    dimensions = (1, 500)
    controls = ("problem", "key", "compare", "sampler", "points", "repeats")
    more = ("largest", "seed", "parameters", "distributions")
    questions = QUESTIONS
    charts = CHARTS

    key = Quantity()
    compare = param.Selector(
        objects={
            "Three point sets": "sets",
            "All six point sets": "all-sets",
            "Four methods": "methods",
            "Random points alone": "random",
        }
    )
    sampler = param.Selector(objects=_SAMPLERS, label="Sampling method")
    points = param.Selector(objects={item.title: name for name, item in POINT_SETS.items()})
    repeats = param.Integer(
        50, bounds=(2, 1000), softbounds=(2, 100), label="Repeats R", doc="Independent runs at each N."
    )
    largest = param.Selector(
        objects={f"{4**power:,}": 4**power for power in range(6, 11)}, default=4**7, label="Largest N"
    )
    seed = param.Integer(0, bounds=(0, 2**63), doc="Another seed gives other runs.")

    def shows(self, control: str) -> bool:
        return control != ("sampler" if self.compare == "methods" else "points")

    @staticmethod
    def compute(
        run: Run,
        problem: Problem,
        compare: str,
        sampler: str,
        points: str,
        repeats: int,
        largest: int,
        seed: int,
    ) -> studies.Convergence:
        methods = _methods(compare, sampler, points)
        for method in methods.values():
            run.admit(problem, method.replace(samples=largest), repeats)

        def show(study: studies.Convergence) -> None:
            if len(study.runs) >= 2 * len(methods):  # a curve needs two sizes
                run.show(study)

        return rs.convergence(
            problem,
            methods,
            samples=_sizes(largest),
            repeats=repeats,
            rng=seed,
            progress=run.progress,
            partial=show,
        )

    def adapt(self, preset: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """Only "Ten dimensions" is about its problem."""
        if not {"compare", "sampler"} & set(preset):
            return None
        return {name: value for name, value in preset.items() if name not in ("problem", "key")}

    def arrangement(self) -> Sequence[Block]:
        if self.compare == "methods":  # only methods differ in the calls that a sample takes
            return [Grid("samples", "calls", "rates", "honesty"), Caption(ABOUT_PLOTS), Caption(ABOUT_CALLS)]
        return [
            Grid("samples", "rates", "honesty", columns=3),
            Caption(ABOUT_PLOTS),
            Fold("The error against calls of g", Grid("calls", Caption(ABOUT_CALLS))),
        ]

    def finding(self) -> str:
        name = text.escape(quantity_name(self.key))
        if not (curves := usable_curves(self)):
            return (
                f"There is no relative error of {name} to show: its true value is zero or unknown, or no "
                "run gave it."
            )
        if min(curve.repeats.min() for curve in curves.values()) < min(self.repeats, 4) and self.step:
            return "The first repeats are in. The curves settle as more arrive."
        size = min(curve.samples[-1] for curve in curves.values())
        errors = {label: np.interp(size, curve.samples, curve.rmse) for label, curve in curves.items()}
        best, *rest = sorted(errors, key=errors.__getitem__)
        truth = self.outcome.truth[self.key]

        def measured(label: str) -> str:
            if errors[label] < _RESOLVED * truth.cov:
                return (
                    f"**below {percent(_RESOLVED * truth.cov)}**, and too small to measure against this truth"
                )
            is_random = self.outcome.methods[label].points == "random" and self.step is None
            theory = against_theory(curves[label]) if is_random else ""
            return f"**{percent(errors[label])}**, with a slope of {slope_of(curves[label])}{theory}"

        lead = f"**{best}** has the smallest error in {name}:" if rest else f"the error in {name} is"
        words = f"At N = {size:,.0f}, {lead} {measured(best)}."
        for worst in rest[-1:]:
            words += f"\\\nThat of {worst} is {measured(worst)}."
        if truth.estimator != "reference":
            return f"{words} The truth was computed live by line sampling, to ± {percent(truth.cov)}."
        if errors[best] < _RESOLVED * truth.cov:
            return f"{words} The truth itself is known only to ± {percent(truth.cov)}."
        return words

    def warnings(self) -> list[str]:
        study, warnings = self.outcome, list(self.outcome.warnings)
        lacking = {run.method: None for run in study.runs if math.isnan(run.estimates[self.key].value)}
        if lacking:
            warnings.append(
                f"Some runs of {listed(list(lacking))} gave no number. The curves leave them out."
            )
        blind = {run.method: None for run in study.runs if run.estimates["pf"].value == 0}
        if blind:
            warnings.append(
                f"Some runs of {listed(list(blind))} saw no failure. A slope leaves out each N at which half "
                "of the runs or more saw none."
            )
        doubtful = [label for label, curve in usable_curves(self).items() if curve.warned[-1] > 0.5]
        if doubtful and self.step is None:
            warnings.append(
                f"Most runs of {listed(doubtful)} carried a warning even at the largest N, so their error "
                "bars are in doubt."
            )
        return warnings

    def code(self) -> str:
        methods = _methods(self.compare, self.sampler, self.points)
        lines = "".join(f"    {label!r}: rs.{method!r},\n" for label, method in methods.items())
        return (
            f"{python_for_problem(self.problem)}\nmethods = {{\n{lines}}}\n"
            f"study = rs.convergence(problem, methods, samples={_sizes(self.largest)}, "
            f"repeats={self.repeats}, rng={self.seed})\nprint(study.table({self.key!r}))\n"
        )
