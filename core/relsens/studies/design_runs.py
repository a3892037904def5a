"""What `optimize`, `solve` and `calibrate_factors` share: targets, runs on common random numbers, and the check."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, Mask
from relsens.base import Method, Seed, seeded
from relsens.caveats import Caveat
from relsens.errors import SettingsError
from relsens.methods.active_learning import ActiveLearning
from relsens.problem.problem import Problem
from relsens.problem.traps import held_std_warnings
from relsens.result import Estimate, Result
from relsens.running import as_method, estimate
from relsens.studies.design_space import Safety, moved, smooth_method
from relsens.studies.progress import OnProgress, within
from relsens.text import PathLike

BETA_ERROR = 0.01
"""The standard error of β that the default method is held to."""

_SIGNIFICANT = 3.5  # standard errors between the search's β and the check's
_NEGLIGIBLE = 0.005  # a difference of β that no decision turns on


@dataclass
class Effort:
    runs: int = 0
    calls: int = 0
    gradient_calls: int = 0


class DesignRuns:
    """β and its slopes at any design. All runs have the same seed, so that β is a smooth function of the design."""

    def __init__(
        self,
        problems: Sequence[Problem],
        keys: Sequence[str],
        method: Method | str | None,
        rng: Seed,
        progress: OnProgress,
        executor: Any,
        store: PathLike | None,
        samples: int = 512,
    ) -> None:
        self.problems, self.keys, self.is_default = problems, keys, method is None
        self.methods = [
            smooth_method(item, samples) if method is None else as_method(method) for item in problems
        ]
        self.seed, generator = seeded(0 if rng is None and store is not None else rng)
        self._common, *self._fresh = generator.integers(2**62, size=1 + len(problems)).tolist()
        self._progress, self._executor, self._store = progress, executor, store
        self._known: dict[tuple[Any, ...], Safety] = {}
        self.effort = Effort()
        self.steps = 0
        """The steps that the search has taken, which it counts itself."""

    def at(self, design: Mapping[str, float]) -> list[Safety]:
        found = []
        for number, (problem, method) in enumerate(zip(self.problems, self.methods, strict=True)):
            # Rounded, since a design may have been through its logarithm.
            values = (
                f"{design.get(key, problem.values[key]):.13g}" for key in self.keys if key in problem.values
            )
            if (label := (number, *values)) not in self._known:
                self._known[label] = Safety.of(moved(problem, design), self.keys, method, self._counted)
            found.append(self._known[label])
        return found

    def _counted(self, problem: Problem, method: Method) -> Result:
        result = self._run(problem, method, self._common, f"Design {self.steps + 1}")
        self.effort.runs += 1
        self.effort.calls += result.calls
        self.effort.gradient_calls += result.gradient_calls
        return result

    def _run(self, problem: Problem, method: Method, rng: int, stage: str) -> Result:
        report = within(self._progress, stage, 1 - 0.8**self.steps)  # the number of steps is unknown
        return estimate(problem, method, rng=rng, progress=report, executor=self._executor, store=self._store)

    def switch_to(self, methods: Sequence[Method]) -> None:
        self.methods, self._known = list(methods), {}

    def errors(self, design: Mapping[str, float]) -> Array:
        """The standard error of each β, or zero where it is unknown."""
        return np.nan_to_num([item.beta.stderr for item in self.at(design)])

    def sharpen(self, design: Mapping[str, float], matters: Mask | bool = True) -> bool:
        """Give a default method more samples where its β `matters` and is too noisy. Returns whether one was."""
        errors = self.errors(design)
        has_samples = [getattr(item, "samples", None) is not None for item in self.methods]
        is_noisy = (errors > BETA_ERROR) & matters & has_samples
        if not (self.is_default and is_noisy.any()):
            return False
        # The error falls as 1/√N. Take twice what that asks for, as a power of two for Sobol's points.
        factors = 2 ** np.ceil(np.log2(2 * (errors / BETA_ERROR).clip(1, 4) ** 2))
        self.switch_to(
            [
                method.replace(samples=int(method.samples * factor)) if noisy else method
                for method, factor, noisy in zip(self.methods, factors, is_noisy, strict=True)
            ]
        )
        return True

    def checker(self, check: Method | str) -> Method:
        # A model that needs a surrogate for the search cannot afford thousands of calls for the check.
        is_dear = check == "auto" and isinstance(self.methods[0], ActiveLearning)
        checker = self.methods[0] if is_dear else as_method(check)
        if objection := next(filter(None, map(checker.objection, self.problems)), None):
            raise SettingsError(objection, "check")
        return checker

    def checks(self, design: Mapping[str, float], checker: Method) -> list[Result]:
        """A run of each problem, on samples that the search never saw."""
        return [
            self._run(moved(problem, design), checker, rng, "Checking the design")
            for problem, rng in zip(self.problems, self._fresh, strict=True)
        ]

    def input_warnings(self) -> list[Caveat]:
        found = (text for item in self.problems for text in held_std_warnings(item.variables, self.keys))
        return list(dict.fromkeys(found))


def allowance(searched: Estimate, checked: Estimate) -> float:
    """How far the check's β may be from the search's before it contradicts it."""
    own, fresh = np.nan_to_num([searched.stderr, checked.stderr])
    noise = math.hypot(min(own, BETA_ERROR), fresh)  # capped, or a noisy search would pass any check
    return max(_SIGNIFICANT * noise, _NEGLIGIBLE)


def contradiction(name: str, searched: Estimate, checked: Estimate, consequence: str) -> Caveat:
    return Caveat(
        "estimators-disagree",
        f"The search took β{name} to be {searched}, but fresh samples give {checked}: {consequence}.",
        "Search with another method, or with more samples.",
    )


def checked_problems(problem: Any, caller: str) -> list[Problem]:
    problems = list(problem) if isinstance(problem, list | tuple) else [problem]
    if not (problems and all(isinstance(item, Problem) for item in problems)):
        raise SettingsError(f"{caller} needs a Problem, or a list of them.", "problem")
    return problems


def is_between(value: Any, lower: float, upper: float) -> bool:
    is_number = isinstance(value, numbers.Real | Estimate) and not isinstance(value, bool)
    return is_number and lower < float(value) < upper


def target_betas(pf: Any, beta: Any, count: int) -> Array:
    """The target β of each of `count` problems."""
    if (pf is None) == (beta is None):
        raise SettingsError("Give the target either as pf=, such as 1e-3, or as beta=, such as 3.", "pf")
    name, given, ends = ("beta", beta, (-6, 37)) if pf is None else ("pf", pf, (1e-300, 1))
    values = list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given] * count
    if len(values) != count:
        raise SettingsError(f"{name} needs one target, or one for each problem; it has {len(values)}.", name)
    if not all(is_between(value, *ends) for value in values):
        raise SettingsError(f"{name} must lie between {round(ends[0])} and {ends[1]}, not {given!r}.", name)
    return np.array(values, dtype=float) if pf is None else -ndtri(np.array(values, dtype=float))
