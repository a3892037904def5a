"""The controls and the words of the compare page."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import param

import relsens as rs
from relsens.codegen import python_for_problem
from relsens.formatting import listed, percent, quantity_name
from relsens_dashboard import layout, text
from relsens_dashboard.blocks import Block, Grid, Markup
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.fields import Derivative, MethodChoice
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.compare.outcome import QUESTIONS, Comparison, compare, in_size, methods_for
from relsens_dashboard.pages.compare.plots import CHARTS
from relsens_dashboard.runs import Run


@stated_beside(__file__)
class Compare(Lesson):
    formula = r"P\left(\,|\hat q - q| \le 1.96\,s\right) \approx 0.95"
    caption = """
        Each bar is a 95% interval; FORM and SORM have none. In the table, the CoV is the error that a method reports,
        and the last column the one that it made. With a slow model the calls count, and with a fast one the time.
    """
    derivation = r"""
        An estimate $\hat q$ of the true value $q$ is a mean of many terms, so it is nearly normal, and its standard
        error follows from their scatter. The interval then covers $q$ in 95% of runs, on three conditions.

        **No bias.** A bias of $b$ standard errors leaves a coverage of $\Phi(1.96 - b) - \Phi(-1.96 - b)$, where
        $\Phi$ is the standard normal distribution function: 83% for $b = 1$, and 48% for $b = 2$. More samples
        shrink the standard error and make it worse. FORM and a wide smoothing kernel are biased.

        **Nothing unseen.** The scatter of the samples cannot show a failure region that none of them reached.
        Sampling around one of two design points gives half of $P_f$ with a small error bar.

        **Enough terms.** When a few samples carry the result, the standard error is itself uncertain. The intervals
        here then widen, by Student’s $t$.

        The count of covering intervals is binomial: out of 100 honest ones, expect between 91 and 99.
    """
    dimensions = (1, 500)
    controls = ("problem", "key", "method", "method.samples", "repeat_button")
    main_controls = ("repeat_button",)
    more = ("method.*", "repeats", "seed", "parameters", "distributions")
    questions = QUESTIONS
    charts = CHARTS

    key = Derivative()
    method = MethodChoice(rs.ImportanceSampling(), label="Method to repeat")
    repeats = param.Integer(20, bounds=(2, 1000), doc="Runs of that method, each with its own seed.")
    seed = param.Integer(0, bounds=(0, 2**62), doc="The seed of the first run.")

    def repeat_button(self) -> str:
        return layout.buttons({"repeat": "Repeat 100 times"})

    def pressed(self, action: str) -> None:
        if action == "repeat":  # a second press takes other seeds
            self.set({"repeats": 100, "seed": self.seed + 100 * (self.repeats == 100)})

    @staticmethod
    def compute(run: Run, problem: rs.Problem, method: rs.Method, repeats: int, seed: int) -> Comparison:
        return compare(run, problem, method, repeats, seed)

    def adapt(self, preset: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """A method fails only on a problem that was chosen for it, but the automatic one should hold on any."""
        return (
            {"method": "auto", "repeats": preset["repeats"]}
            if preset.get("method") == "auto"
            else super().adapt(preset)
        )

    def arrangement(self) -> Sequence[Block]:
        return [Grid("pf", "derivative", "repeats", Markup(_costs(self.outcome) if self.outcome else ""))]

    def finding(self) -> str:
        return "\\\n".join(filter(None, [self._about_methods(), self._about_repeats()]))

    def _about_methods(self) -> str:
        if not (held := self.outcome.holding(self.key)):
            return ""
        missing = [title for title, holds in held.items() if not holds]
        return (
            f"In one run each, **{sum(held.values())} of {len(held)}** methods with an interval hold the true "
            f"{text.escape(quantity_name(self.key))}{f', but not {listed(missing, 3)}' if missing else ''}."
        )

    def _about_repeats(self) -> str:
        outcome, study, name = self.outcome, self.outcome.study, text.escape(quantity_name(self.key))
        if study is None or self.key not in study.truth:
            return f"{len(outcome.results)} methods have run." + (
                " There is no truth to hold repeats against." * self.is_current
            )
        subject, error = f"**{outcome.method.title}**", outcome.error(outcome.method.key, self.key)
        if math.isnan(study.results[0].pf.stderr):
            size = "" if math.isnan(error) else f", and its {name} is **{in_size(error)}** in size"
            return f"{subject} has no interval{size}. It gives the same value every time."
        held, runs = sum(study.covered(self.key)), len(study.results)
        words = f"{subject}, repeated: **{held} of {runs}** intervals hold the truth."
        if held < 0.95 * runs - 3 * math.sqrt(0.0475 * runs):
            words += f" That is too few for chance; {percent(study.warned)} of the runs carried a warning."
        elif held == runs and 0.95**runs < 0.01:
            words += " That is more than what 95% promises, so these intervals are cautious."
        else:
            words += " That is in line with what 95% promises."
        truth = outcome.truth[self.key]
        return (
            words
            if truth.estimator == "reference"
            else f"{words} The truth was computed live: {text.estimate(truth)}."
        )

    def warnings(self) -> list[str]:
        own = [result for result in self.outcome.results if result.method == self.outcome.method.key]
        return [*self.outcome.doubts, *(warning for result in own for warning in result.warnings[:1])]

    def code(self) -> str:
        methods = "".join(f"    rs.{method!r},\n" for method in methods_for(self.problem, self.method))
        return (
            f"from relsens.studies.true_values import true_values\n{python_for_problem(self.problem)}\n"
            f"for method in [\n{methods}]:\n    print(rs.estimate(problem, method, rng={self.seed}))\n\n"
            "truth = {key: (item.value, item.stderr) for key, item in true_values(problem)[0].items()}\n"
            f"seeds = range({self.seed}, {self.seed + self.repeats})\n"
            f"print(rs.calibrate(problem, rs.{self.method!r}, seeds=seeds, truth=truth))\n"
        )


def _costs(outcome: Comparison) -> str:
    """What each method cost, then what it had to say."""
    rows = [
        (
            rs.METHODS[result.method].title + " ⚠" * bool(result.warnings),
            f"{result.calls:,}",
            f"{text.number(1e3 * result.seconds, 2)} ms",
            percent(result.pf.cov),
            "–" if math.isnan(error := outcome.error(result.method)) else in_size(error),
        )
        for result in outcome.results
    ]
    said = {rs.METHODS[result.method].title: " ".join(result.warnings) for result in outcome.results}
    remarks = {title: words for title, words in (said | outcome.refusals).items() if words}
    items = "".join(f"<p><b>{escape(title)}.</b> {escape(words)}</p>" for title, words in remarks.items())
    fold = layout.fold(f"Warnings of {listed(list(remarks), 3)}", items) if remarks else ""
    return text.table(("Method", "Calls of g", "Time", "CoV of Pf", "Its Pf is"), rows) + fold
