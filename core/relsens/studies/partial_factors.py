"""`calibrate_factors`: the partial factors of a design code, fitted to a target β."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relsens import export
from relsens.arrays import Array
from relsens.base import Method, Seed
from relsens.caveats import Caveat
from relsens.errors import SettingsError
from relsens.formatting import Shown, Summary, listed
from relsens.problem.problem import Problem
from relsens.result import Estimate, Result
from relsens.seeds import takes_seed
from relsens.studies.design_runs import (
    DesignRuns,
    allowance,
    checked_problems,
    contradiction,
    is_between,
    target_betas,
)
from relsens.studies.design_space import FAR, Bounds, DesignSpace
from relsens.studies.progress import OnProgress
from relsens.text import PathLike

if TYPE_CHECKING:
    import pandas as pd

_LINES = 2048  # factors that trade off against each other magnify the error of β
_MOST_STEPS = 40
_SETTLED = 1e-4  # a relative change of the factors that is not worth more runs
_DEPENDENT = 1e-4  # the ratio of singular values below which a combination of factors has no effect


@dataclass(frozen=True, repr=False)
class FactorCalibration(Shown):
    """What `calibrate_factors` found. The sequences have an entry for each design situation.

    Parameters
    ----------
    parameters : dict of float
        The factors. `problem.with_values(study.parameters)` applies them.
    active : list of str
        The factors that lie on a bound.
    situations : sequence of str
        The problems' titles, or else the values in which they differ.
    targets, weights : sequence of float
        The weights sum to 1.
    before, after : sequence of Estimate
        β with the problems' own factors, and with the calibrated ones.
    checks : sequence of Result
        Runs with the calibrated factors, on samples that the search never saw.
    runs, calls, gradient_calls : int
        The effort of the search. Each check counts its own.
    seed : int or None
    warnings : list of Caveat

    Examples
    --------
    >>> import relsens as rs
    >>> problems = [rs.example("linear").with_values({"u.mean": mean}) for mean in (0, 1)]
    >>> study = rs.calibrate_factors(problems, {"beta": (1, 6)}, beta=3, rng=0)
    >>> study.to_dataframe()["beta_after"].round(2).to_dict()
    {'u.mean = 0': 3.5, 'u.mean = 1': 2.5}
    """

    parameters: Mapping[str, float]
    active: Sequence[str]
    situations: Sequence[str]
    targets: Sequence[float]
    weights: Sequence[float]
    before: Sequence[Estimate]
    after: Sequence[Estimate]
    checks: Sequence[Result]
    runs: int
    calls: int
    gradient_calls: int
    seed: int | None
    warnings: list[Caveat]

    @property
    def deviations(self) -> tuple[float, float]:
        """The weighted root mean square of β less its target, before and after."""
        gaps = np.array([self.before, self.after], dtype=float) - self.targets
        before, after = np.sqrt(gaps**2 @ self.weights).tolist()
        return before, after

    def _entries(self) -> "zip[tuple[str, float, float, Estimate, Estimate]]":
        return zip(self.situations, self.weights, self.targets, self.before, self.after, strict=True)

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "situation": name,
                "weight": weight,
                "target": target,
                "beta_before": before.value,
                "beta_before_stderr": before.stderr,
                "beta_after": after.value,
                "beta_after_stderr": after.stderr,
            }
            for name, weight, target, before, after in self._entries()
        ]

    def to_dataframe(self) -> "pd.DataFrame":
        """The rows of `to_csv`, indexed by situation."""
        import pandas as pd

        return pd.DataFrame(self._rows()).set_index("situation")

    def to_csv(self, path: PathLike | None = None) -> str:
        """β before and after, a row for each situation, which are also written to `path` if one is given."""
        return export.written(export.records_csv(self._rows()), path)

    def _summary(self) -> Summary:
        values = ", ".join(
            f"{key} = {value:.4g}{' (at its bound)' if key in self.active else ''}"
            for key, value in self.parameters.items()
        )
        spread = "Root mean square of β less its target: {:.3f} before, {:.3f} after".format(*self.deviations)
        table = [["situation", "weight", "target β", "β before", "β after"]]
        table += [
            [name, f"{weight:.3g}", f"{target:.4g}", str(before), str(after)]
            for name, weight, target, before, after in self._entries()
        ]
        effort = f"The search took {self.runs} runs with {self.calls:,} calls."
        effort += "" if self.seed is None else f" Seed {self.seed}."
        return Summary([f"Calibrated factors: {values}", spread], table, [effort], warnings=self.warnings)


@takes_seed
def calibrate_factors(
    problems: Problem | Sequence[Problem],
    bounds: Bounds,
    *,
    beta: float | Sequence[float] | None = None,
    pf: float | Sequence[float] | None = None,
    weights: Sequence[float] | None = None,
    method: Method | str | None = None,
    check: Method | str = "auto",
    rng: Seed = None,
    progress: OnProgress = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> FactorCalibration:
    """Find the partial factors that minimise Σ weight · (β − target)² over several design situations.

    Parameters
    ----------
    problems : sequence of Problem
        One for each situation. The factors are parameters that they share by name, and from which each
        computes its design, as in the expression `z = gM*(gG*Gk + gQ*Qk)/Rk`.
    bounds : mapping
        (lower, upper) for each factor that may vary.
    beta, pf : float or sequence of float
        The target, as one number or one for each situation. Give either.
    weights : sequence of float, optional
        How much each situation counts, such as how often it is built. By default all count alike.
    method, check : Method or str, optional
        As for `optimize`.
    rng, progress, executor, store : optional
        As for `estimate`.

    Returns
    -------
    FactorCalibration
        The factors as `parameters`, and β of each situation `before` and `after`.

    Examples
    --------
    >>> import relsens as rs
    >>> loads = [rs.Normal(mean=1, std=std) for std in (0.1, 0.2)]
    >>> problems = [rs.Problem(variables={"Q": Q}, parameters={"gQ": 1.5}, limit_state="gQ - Q") for Q in loads]
    >>> round(rs.calibrate_factors(problems, {"gQ": (1, 2.5)}, beta=3, rng=0).parameters["gQ"], 2)
    1.36
    """
    situations = checked_problems(problems, "calibrate_factors")
    space, targets = DesignSpace(situations, bounds), target_betas(pf, beta, len(situations))
    shares, names = _shares(weights, len(situations)), _names(situations, space.keys)
    runs = DesignRuns(situations, space.keys, method, rng, progress, executor, store, _LINES)
    checker = runs.checker(check)
    before = [item.beta for item in runs.at({})]
    x, warnings = _fitted(runs, space, targets, shares, space.coordinates(space.values))
    if runs.sharpen(space.design(x), shares > 0):
        x, warnings = _fitted(runs, space, targets, shares, x)
    factors = space.design(x)
    after, checks = [item.beta for item in runs.at(factors)], runs.checks(factors, checker)
    for name, searched, result in zip(names, after, checks, strict=True):
        if not abs(result.beta.value - searched.value) <= allowance(searched, result.beta):
            warnings.append(contradiction(f" for {name}", searched, result.beta, "the factors are in doubt"))
        warnings += [warning.within(f"In the check for {name}:") for warning in result.warnings]
    return FactorCalibration(
        parameters=factors,
        active=[key for key, value in factors.items() if value in space.bounds[key]],
        situations=names,
        targets=targets.tolist(),
        weights=shares.tolist(),
        before=before,
        after=after,
        checks=checks,
        seed=runs.seed,
        warnings=[*runs.input_warnings(), *warnings],
        **vars(runs.effort),
    )


def _fitted(
    runs: DesignRuns, space: DesignSpace, targets: Array, shares: Array, start: Array
) -> tuple[Array, list[Caveat]]:
    """Gauss–Newton steps, for which one run of each situation gives its residual and its row of the Jacobian."""
    from scipy.optimize import least_squares

    # SciPy measures its first step and its tolerance against the size of the unknowns, so these are x + 1.
    def residuals(z: Array) -> Array:
        return np.sqrt(shares) * ([item.beta.value for item in runs.at(space.design(z - 1))] - targets)

    def jacobian(z: Array) -> Array:
        runs.steps += 1
        slopes = np.array([item.slopes for item in runs.at(space.design(z - 1))])
        return np.sqrt(shares)[:, None] * slopes * space.stretch(z - 1)

    found = least_squares(
        residuals, start + 1, jacobian, (1, space.end + 1), "dogbox", 1e-5, _SETTLED, max_nfev=_MOST_STEPS
    )
    x, warnings = found.x - 1, []
    if not found.success or any(abs(item.beta.value) == FAR for item in runs.at(space.design(x))):
        finding = "The search stopped short of the best factors."
        warnings.append(Caveat("incomplete-search", finding, "Start from other factors.", ()))
    _, sizes, directions = np.linalg.svd(found.jac)
    idle = directions[np.count_nonzero(sizes > _DEPENDENT * sizes[0]) :]
    if keys := [key for key, part in zip(space.keys, idle.T, strict=True) if np.linalg.norm(part) > 0.01]:
        warnings.append(
            Caveat(
                "suspect-input",
                f"The situations do not determine {listed(keys)}: other values give the same β.",
                "Fix a factor by leaving it out of the bounds, or add situations.",
                (),
            )
        )
    return x, warnings


def _shares(weights: Any, count: int) -> Array:
    if weights is None:
        return np.full(count, 1 / count)
    values = list(weights) if np.iterable(weights) and not isinstance(weights, Mapping) else []
    is_valid = all(is_between(value, -math.inf, math.inf) and value >= 0 for value in values)
    if not (len(values) == count and is_valid and any(values)):
        raise SettingsError(
            f"weights needs a number for each of the {count} problems, none negative and not all zero.",
            "weights",
        )
    shares = np.array(values, dtype=float) / max(values)
    return shares / shares.sum()


def _names(problems: Sequence[Problem], factors: Sequence[str]) -> list[str]:
    """The first of these that tells the problems apart: titles, the values that differ, and numbers."""
    keys = [key for key in problems[0].values if key not in factors]
    differing = [key for key in keys if len({problem.values.get(key) for problem in problems}) > 1][:2]
    values = [
        ", ".join(f"{key} = {problem.values[key]:.4g}" for key in differing if key in problem.values)
        for problem in problems
    ]
    for names in ([problem.title for problem in problems], values):
        if all(names) and len(set(names)) == len(problems):
            return names
    return [f"situation {number}" for number in range(1, len(problems) + 1)]
