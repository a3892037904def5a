"""What the FORM lesson computes: the problem at several values of one parameter, and a search at each."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from relsens.arrays import Array
from relsens.errors import ModelError, ProblemError, SearchError
from relsens.problem.problem import Problem
from relsens.studies.progress import within
from relsens.teaching.first_order import approximations, hlrf
from relsens_dashboard.pages.form import words
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.spaces import Position, Spaces, Travel
from relsens_dashboard.text import markdown

MOVES = 8
"""Steps of the parameter to each side."""
SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Outcome(Travel):
    """It keeps its words for each position as HTML, since every change of the page asks for them."""

    _findings: dict[int | None, list[str]] = field(default_factory=dict)

    def findings(self, iteration: int | None) -> list[str]:
        if iteration not in self._findings:
            said = (words.finding(self, position, iteration) for position in self.positions)
            self._findings[iteration] = list(map(markdown, said))
        return self._findings[iteration]

    @cached_property
    def captions(self) -> list[str]:
        return [
            markdown(f"{words.about_spaces(position)}\n\n{words.about_derivative(position, self.key)}")
            for position in self.positions
        ]


def travel(run: Run, problem: Problem, key: str, seed: int, start: tuple[float, float]) -> Outcome:
    u = np.random.default_rng(seed).standard_normal((SAMPLES, problem.dimension))

    def position(spaces: Spaces) -> Position:
        return Position(spaces, spaces.samples(u), hlrf(spaces.problem, np.array(start) @ spaces.plane.basis))

    stated = run.recall(("spaces", problem), lambda: _spaces(run, problem, None, 0.0))
    values, known = stated.found.values_around(key, MOVES), {0: position(stated)}

    def so_far() -> Outcome:
        nearest = (
            min(sorted(known), key=lambda other: abs(other - move)) for move in range(-MOVES, MOVES + 1)
        )
        return Outcome(key, values, [known[move] for move in nearest])

    def sweep() -> dict[int, Spaces]:
        run.show(so_far())
        return _moved(run, stated, key, values)

    moved = run.recall(("moved spaces", problem, key), sweep)
    known |= {move: position(spaces) for move, spaces in moved.items()}
    return so_far()


def _spaces(run: Run, problem: Problem, like: Spaces | None, done: float) -> Spaces:
    stage = "Moving the parameter" if like else "Searching for the design point"
    return Spaces.of(approximations(problem, progress=within(run.progress, stage, done)), like)


def _moved(run: Run, stated: Spaces, key: str, values: Array) -> dict[int, Spaces]:
    solve, moved = partial(_spaces, run, like=stated), {}
    for done, value in enumerate(values.tolist()):
        if done != MOVES:
            try:
                problem = stated.problem.with_values({key: value}, warn=False)
                moved[done - MOVES] = solve(problem, done=done / len(values))
            except (ProblemError, ModelError, SearchError):
                continue
    return moved
