"""The page `compare`: every method on one problem, and whether its intervals keep their promise."""

import contextlib
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape

import panel as pn
import param

import relsens as rs
from relsens.codegen import python_for_problem
from relsens.formatting import listed, percent
from relsens.studies.calibration import Calibration
from relsens.studies.true_values import true_values
from relsens_dashboard import anatomy, text
from relsens_dashboard.anatomy import Question
from relsens_dashboard.fields import Derivative, MethodChoice
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.plots.comparison import Forest, Repeats
from relsens_dashboard.plots.figures import grid
from relsens_dashboard.quantities import quantity_name
from relsens_dashboard.runs import Run
from relsens_dashboard.widgets import Html

_MOST_DIMENSIONS = 500
_REDRAW_EVERY = 0.4  # seconds
_QUICKER = rs.MovingParticles(samples=500)  # its default alone takes longer than all the others
_UNKNOWN = (None, "The truth is not known well enough here to decide. Pick another problem.")


@dataclass(frozen=True)
class Comparison:
    method: rs.Method
    """The one that is repeated."""
    results: list[rs.Result] = field(default_factory=list)
    refusals: dict[str, str] = field(default_factory=dict)
    """Why a method gave no result, by its title."""
    truth: Mapping[str, rs.Estimate] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    study: Calibration | None = None

    def error(self, method: str, key: str = "pf") -> float:
        """A method's relative error; NaN where it, or the truth, is unknown."""
        found, truth = [result for result in self.results if result.method == method], self.truth.get(key)
        return (
            found[0].quantities[key].value / truth.value - 1
            if found and truth and truth.cov < 0.1
            else math.nan
        )


def _methods(problem: rs.Problem, chosen: rs.Method) -> list[rs.Method]:
    """Every method that suits the problem: the chosen one as it is set, the others at their defaults."""
    set_up = {method.key: method for method in (_QUICKER, chosen)}
    return [
        set_up.get(key) or method() for key, method in rs.METHODS.items() if not method.objection(problem)
    ]


def _summary(run: Run, problem: rs.Problem, method: rs.Method, seed: int) -> rs.Result:
    """A result without its samples, small enough to keep."""
    return replace(run.estimate(problem, method, seed), details=None)


def _size(error: float) -> str:
    if error > 1:
        return f"{text.number(1 + error, 2)} times too large"
    return f"{percent(abs(error))} too {'large' if error > 0 else 'small'}"


def _form_is_close(page: "Compare") -> tuple[str | None, str]:
    if math.isnan(error := page.outcome.error("form")):
        return _UNKNOWN
    return "Yes" if abs(error) < 0.1 else "No", (
        f"Its Pf is {_size(error)}. FORM is exact for one flat surface, and has no error bar to tell you when "
        "the surface is not."
    )


def _keeps_promise(page: "Compare") -> tuple[str | None, str]:
    study = page.outcome.study
    if study is None or page.key not in study.truth:
        return _UNKNOWN
    share = study.coverage(page.key)
    return "All" if share == 1 else "About 19 in 20" if share >= 0.8 else "Far fewer", (
        f"{sum(study.covered(page.key))} of {len(study.results)} do. An honest interval misses one time in twenty. "
        "It measures noise, so a biased method misses far more often."
    )


def _cheapest(page: "Compare") -> tuple[str | None, str]:
    sampled = [result for result in page.outcome.results if result.pf.cov < 1 and not result.warnings]
    if not sampled:
        return None, "Every sampling method carried a warning here."
    best = min(sampled, key=lambda result: result.calls * result.pf.cov**2)
    kind = {"line": "Lines or rays", "directional": "Lines or rays", "monte-carlo": "Monte Carlo"}
    return kind.get(best.method, "Another"), (
        f"{rs.METHODS[best.method].title} reached a CoV of {percent(best.pf.cov)} with {best.calls:,} calls. "
        "Calls times CoV² is the cost of a given precision."
    )


class Compare(Lesson):
    question = "Which method can you trust?"
    prose = r"""
        Every method that suits the problem runs once, against the [truth](truth). A 95% interval is a promise that
        can be tested: over many seeds, about 19 in 20 should [hold](safe) the truth and one should [miss](failed)
        it. Where a method cannot keep that promise, it should at least warn (⚠).
    """
    formula = r"P\left(\,|\hat q - q| \le 1.96\,\text{stderr}\right) \approx 0.95"
    derivation = r"""
        An estimate $\hat q$ of the true value $q$ is a mean of many terms, so it is nearly normal, and its standard
        error follows from their scatter. The interval then covers $q$ in 95% of runs, on three conditions.

        **No bias.** A bias of $b$ standard errors leaves a coverage of $\Phi(1.96 - b) - \Phi(-1.96 - b)$: 83% for
        $b = 1$, and 48% for $b = 2$. More samples shrink the standard error and make it worse. FORM and a wide
        smoothing kernel are biased.

        **Nothing unseen.** The scatter of the samples cannot show a failure region that none of them reached.
        Sampling around one of two design points gives half of $P_f$ with a small error bar.

        **Enough terms.** When a few samples carry the result, the standard error is itself uncertain. The intervals
        here then widen, by Student’s $t$.

        The count of covering intervals is binomial: out of 100 honest ones, expect between 91 and 99.
    """
    controls = ("problem", "key", "method", "method.samples", "repeat_button")
    more = ("method.*", "repeats", "seed", "parameters", "distributions")
    presets = {
        "FORM fails": {"problem": "narrow", "key": "c", "method": "form"},
        "One design point fails": {
            "problem": "two-sides",
            "key": "c",
            "method.centre": "nearest",
            "repeats": 100,
        },
        "A wide σ fails": {
            "problem": "cantilever-displacement",
            "key": "w",
            "method.smoothing": 0.08,
            "repeats": 100,
        },
        "An honest method": {"problem": "two-sides", "key": "c", "method": "auto", "repeats": 100},
    }
    questions = (
        Question("Is FORM within 10% of the true Pf here?", ("Yes", "No"), _form_is_close),
        Question(
            "How many of the repeated intervals hold the truth?",
            ("All", "About 19 in 20", "Far fewer"),
            _keeps_promise,
        ),
        Question(
            "Which needs the fewest calls for a given CoV of Pf?",
            ("Lines or rays", "Monte Carlo", "Another"),
            _cheapest,
        ),
    )

    key = Derivative()
    method = MethodChoice(rs.ImportanceSampling(), label="Method to repeat")
    repeats = param.Integer(20, bounds=(2, 1000), doc="Runs of that method, each with its own seed.")
    seed = param.Integer(0, bounds=(0, 2**62), doc="The seed of the first run.")

    @classmethod
    def objection(cls, problem: rs.Problem) -> str | None:
        if problem.dimension > _MOST_DIMENSIONS:
            return f"Methods are compared for up to {_MOST_DIMENSIONS} variables, not {problem.dimension:,}."
        return None

    def repeat_button(self) -> Html:
        def repeat(action: str) -> None:
            self.set({"repeats": 100, "seed": self.seed + 100 * (self.repeats == 100)})

        return Html(f'<div class="buttons">{anatomy.button("Repeat 100 times", "repeat")}</div>', repeat)

    @staticmethod
    def compute(run: Run, problem: rs.Problem, method: rs.Method, repeats: int, seed: int) -> Comparison:
        run.admit(problem, method, repeats)
        known = ("true values", problem, bool(problem.reference))
        truth, doubts = run.recall(known, lambda: true_values(problem, progress=run.progress))
        outcome, due = Comparison(method, truth=truth, doubts=tuple(doubts)), time.monotonic() + 0.15

        def show(latest: Comparison) -> None:
            nonlocal due
            if time.monotonic() > due:
                run.show(latest)
                due = time.monotonic() + _REDRAW_EVERY

        for item in _methods(problem, method):
            try:
                result = run.recall((*known, repr(item), seed), partial(_summary, run, problem, item, seed))
                outcome = replace(outcome, results=[*outcome.results, result])
            except rs.SearchError as error:
                outcome = replace(outcome, refusals={**outcome.refusals, item.title: str(error)})
            show(outcome)
        finite = {
            key: (item.value, item.stderr)
            for key, item in truth.items()
            if math.isfinite(item.value + item.stderr)
        }
        if not finite:
            return outcome
        with contextlib.suppress(rs.SearchError):  # it is among the refusals
            study = rs.calibrate(
                problem,
                method,
                seeds=range(seed, seed + repeats),
                truth=finite,
                progress=run.progress,
                partial=lambda study: show(replace(outcome, study=study)),
            )
            return replace(outcome, study=study)
        return outcome

    def plots(self) -> pn.Column:
        self._pf, self._derivative = Forest("pf"), Forest("derivative")
        self._repeats, self._costs = Repeats(), Html("")
        return grid(self._pf.figure, self._derivative.figure, self._repeats.figure, self._costs)

    def draw(self) -> None:
        outcome = self.outcome
        self._pf.show(outcome.results, "pf", outcome.truth.get("pf"))
        self._derivative.show(outcome.results, self.key, outcome.truth.get(self.key))
        self._repeats.show(outcome.study, self.key)
        self._costs.content = _costs(outcome)

    def finding(self) -> str:
        outcome, study, name = self.outcome, self.outcome.study, text.escape(quantity_name(self.key))
        if study is None or self.key not in study.truth:
            return f"{len(outcome.results)} methods have run." + (
                " There is no truth to hold repeats against." * self.is_current
            )
        subject, error = f"**{outcome.method.title}**", outcome.error(outcome.method.key, self.key)
        if math.isnan(study.results[0].pf.stderr):
            size = "" if math.isnan(error) else f", and its {name} is **{_size(error)}** in size"
            return f"{subject} has no interval{size}. It gives the same value every time."
        held, runs = sum(study.covered(self.key)), len(study.results)
        words = f"{subject}: **{held} of {runs}** intervals hold the true {name}."
        if held < 0.95 * runs - 3 * math.sqrt(0.0475 * runs):
            words += f" That is too few for chance; {percent(study.warned)} of the runs carried a warning."
        else:
            words += " That is what 95% promises."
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
        methods = "".join(f"    rs.{method!r},\n" for method in _methods(self.problem, self.method))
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
            rs.METHODS[result.method].title,
            f"{result.calls:,}",
            f"{text.number(1e3 * result.seconds, 2)} ms",
            percent(result.pf.cov),
            len(result.warnings) or "",
        )
        for result in outcome.results
    ]
    said = {rs.METHODS[result.method].title: " ".join(result.warnings) for result in outcome.results}
    remarks = {title: words for title, words in (said | outcome.refusals).items() if words}
    items = "".join(f"<p><b>{escape(title)}.</b> {escape(words)}</p>" for title, words in remarks.items())
    fold = (
        f"<details><summary>Warnings of {escape(listed(list(remarks), 3))}</summary>{items}</details>"
        * bool(remarks)
    )
    return text.table(("Method", "Calls of g", "Time", "CoV of Pf", "Warnings"), rows) + fold
