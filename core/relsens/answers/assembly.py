"""The `Result` of a run."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from relsens.answers.modes import mode_probabilities
from relsens.answers.sample import sample_of
from relsens.base import Method
from relsens.caveats import as_caveat
from relsens.errors import ProblemError
from relsens.files.problem_file import dumps
from relsens.model.model import Model
from relsens.physical.design_points import DesignPoint, Found
from relsens.physical.sample import Sample
from relsens.problem.problem import Problem
from relsens.result import Estimate, Findings, Modes, Reader, Result
from relsens.text import PathLike


@dataclass(frozen=True)
class RunReader(Reader):
    """Works out a result's design points, failure modes and sample when they are first asked for.

    It holds nothing large, so that a result without its `details` is small.
    """

    found: Sequence[Found]
    mode_names: Sequence[str]

    def design_points(self, result: Result) -> list[DesignPoint]:
        return [DesignPoint.of(result.problem, point, self.mode_names) for point in self.found]

    def modes(self, result: Result) -> Modes:
        return mode_probabilities(result, self.mode_names, self.found)

    def mode_count(self) -> int:
        return len(self.mode_names)

    def sample(self, result: Result) -> Sample | None:
        return sample_of(result)

    def problem_file(self, result: Result, path: PathLike | None) -> str | None:
        try:
            return dumps(result.problem, folder="." if path is None else Path(path).parent)
        except ProblemError:
            return None


def assemble(
    problem: Problem,
    method: Method,
    seed: int | None,
    model: Model,
    findings: Findings,
    started: float,
    *,
    has_modes: bool = True,
) -> Result:
    """The result of a run that began at the time `started`, by `time.perf_counter`.

    Without `has_modes`, it offers no probabilities of a system's failure modes.
    """
    unused, missing = (
        Estimate(0.0, 0.0 * findings.pf.stderr, "not in g"),
        Estimate(math.nan, math.nan, "none"),
    )
    used, state = set(model.keys), model.stated.limit_state
    found = [Found(p.u, p.alpha, p.beta, tuple(p.modes), p.verified) for p in findings.design_points]
    mode_names = state.mode_names or [f"mode {index + 1}" for index in range(len(state.modes))]
    of_problem = *problem.warnings, *problem.limit_state.warnings(problem.parameters)
    warnings = map(as_caveat, (*of_problem, *findings.warnings, *method.unused_setting_warnings()))
    return Result(
        problem=problem,
        method=method.key,
        settings=method.settings(),
        seed=seed,
        pf=findings.pf,
        sensitivities={
            key: findings.sensitivities.get(key, missing if key in used else unused) for key in problem.keys
        },
        calls=model.calls,
        gradient_calls=model.counter.gradient_calls,
        warnings=list(dict.fromkeys(warnings)),
        notes=[*problem.notes, *findings.notes],
        seconds=time.perf_counter() - started,
        details=findings.details,
        failed_calls=model.counter.failed_calls,
        reader=RunReader(found, mode_names if has_modes else ()),
    )
