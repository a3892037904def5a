"""The buttons that solve for the target β, and their answer."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from relsens.base import Method
from relsens.caveats import as_caveat
from relsens.errors import RelsensError
from relsens.methods.auto import Auto
from relsens.problem.problem import Problem
from relsens.studies.design_space import smooth_method
from relsens.studies.solving import Solution, solve
from relsens_dashboard import runs, runtime, text
from relsens_dashboard.layout import buttons, caption

_MOST_BUTTONS = 3
_DIGITS = 4


class Question(NamedTuple):
    """What an answer holds for. It goes when any of these changes."""

    problem: Problem
    target: float | None
    method: Method
    seed: int


def offered(problem: Problem, ranking: Sequence[str], plotted: str) -> list[str]:
    """The parameter in the plot, and then the most influential design parameters."""
    keys = dict.fromkeys([plotted, *(key for key in ranking if key in problem.parameters)])
    return list(keys)[:_MOST_BUTTONS]


class Solver:
    """`changed` is called when there is something new to show."""

    def __init__(self, limits: runs.Limits, changed: Callable[[], None]) -> None:
        self._limits, self._changed = limits, changed
        self._question: Question | None = None
        self._run: runs.Run | None = None
        self._words = ""
        self.found: tuple[str, float] | None = None
        """The key, and its value rounded to the safe side."""

    def start(self, question: Question, key: str) -> None:
        problem, target, method, seed = question
        chosen = None if repr(method) == repr(Auto()) else method

        def work(run: runs.Run) -> Solution:
            run.admit(problem, chosen or smooth_method(problem))
            return solve(problem, key, beta=target, method=chosen, rng=seed, progress=run.progress)

        self.forget()
        self._question, self._words = question, f"Solving for {text.escape(key)}…"
        self._changed()
        self._run = runs.submit(work, self._solved, self._limits, runtime.poster(), self._failed)

    def _solved(self, solution: Solution) -> None:
        self.found = solution.key, _on_safe_side(solution)
        answer = f"**{text.escape(solution.key)} = {text.rounded(solution)}** meets the target"
        doubts = [f"**Warning:** {text.escape(as_caveat(item).finding)}" for item in solution.warnings]
        lead = f"{answer}, by an approximation." if math.isnan(solution.stderr) else f"{answer}."
        self._words = "\n\n".join([lead, *doubts])
        self._changed()

    def _failed(self, error: RelsensError) -> None:
        self._words = text.escape(str(error)[:600])
        self._changed()

    def follow(self, question: Question) -> None:
        if question != self._question:
            self.forget()

    def forget(self) -> None:
        if self._run is not None:
            self._run.cancel()
        self._question, self._run, self._words, self.found = None, None, "", None

    def html(self, keys: Sequence[str]) -> str:
        offer = buttons({f"solve:{key}": f"Solve for {key[:30]}" for key in keys})
        use = (
            buttons({"use": f"Use {self.found[0][:30]} = {text.exact(self.found[1])}"}) if self.found else ""
        )
        return f'{offer}<div role="status">{caption(self._words) if self._words else ""}</div>{use}'


def _on_safe_side(solution: Solution) -> float:
    """A short number at or beyond the safe end of the 95% interval, so that the target is met and not just missed."""
    slope = solution.result.sensitivities[solution.key].value if solution.result else math.nan
    if not (solution.value and abs(slope) > 0) or solution.estimator == "bisection":
        return solution.value
    lower, upper = (solution.value,) * 2 if math.isnan(solution.stderr) else solution.interval()
    unit = 10.0 ** (math.floor(math.log10(abs(solution.value))) - _DIGITS + 1)
    steps = math.ceil(upper / unit) if slope < 0 else math.floor(lower / unit)
    return float(f"{steps * unit:.12g}")
