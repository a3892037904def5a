"""What the FORM lesson computes: the problem at several values of one parameter, and a search at each."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from relsens.arrays import Array
from relsens.errors import ModelError, ProblemError, SearchError
from relsens.problem.problem import Problem
from relsens.studies.progress import within
from relsens.teaching.first_order import Approximations, SearchPath, approximations, hlrf
from relsens_dashboard.plots.form_scene import Columns, Spaces
from relsens_dashboard.runs import Run

MOVES = 8
"""Steps of the parameter to each side."""
SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Position:
    """The problem at one value of the parameter."""

    spaces: Spaces
    samples: Columns
    search: SearchPath

    @property
    def found(self) -> Approximations:
        return self.spaces.found


@dataclass(frozen=True, eq=False)
class Outcome:
    key: str
    values: Array
    """The parameter's value for each move from −`MOVES` to `MOVES`."""
    positions: dict[int, Position]
    """By move; 0 is the problem as stated. A value at which the problem cannot be solved is left out."""

    @classmethod
    def of(cls, run: Run, problem: Problem, key: str, seed: int, start: tuple[float, float]) -> "Outcome":
        u = np.random.default_rng(seed).standard_normal((SAMPLES, problem.dimension))

        def position(spaces: Spaces) -> Position:
            return Position(
                spaces, spaces.samples(u), hlrf(spaces.problem, np.array(start) @ spaces.plane.basis)
            )

        stated = run.recall(("spaces", problem), lambda: _spaces(run, problem, None, 0.0))
        values, first = stated.found.values_around(key, MOVES), {0: position(stated)}

        def sweep() -> dict[int, Spaces]:
            run.show(cls(key, values, first))
            return _moved(run, stated, key, values)

        moved = run.recall(("moved spaces", problem, key), sweep)
        return cls(
            key,
            values,
            dict(sorted((first | {move: position(item) for move, item in moved.items()}).items())),
        )

    @property
    def stated(self) -> Position:
        return self.positions[0]

    def at(self, move: int) -> Position:
        """The position that is nearest to a move."""
        return self.positions[min(self.positions, key=lambda known: abs(known - move))]


def _spaces(run: Run, problem: Problem, like: Spaces | None, done: float) -> Spaces:
    stage = "Moving the parameter" if like else "Searching for the design point"
    return Spaces.of(approximations(problem, progress=within(run.progress, stage, done)), like)


def _moved(run: Run, stated: Spaces, key: str, values: Array) -> dict[int, Spaces]:
    solve, moved = partial(_spaces, run, like=stated), {}
    for done, value in enumerate(values.tolist()):
        if done != MOVES:
            try:
                moved[done - MOVES] = solve(stated.problem.with_values({key: value}), done=done / len(values))
            except (ProblemError, ModelError, SearchError):
                continue
    return moved
