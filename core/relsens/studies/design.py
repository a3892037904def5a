"""The result of an optimisation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from relsens import export
from relsens.caveats import Caveat
from relsens.formatting import Shown, Summary
from relsens.result import Estimate, Result
from relsens.studies.design_formulas import Constraint, Cost
from relsens.text import PathLike

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "unreachable", "unconverged", "unconfirmed"]

_HEADINGS = {
    "optimal": "Cheapest design",
    "unreachable": "The target is out of reach. Safest design",
    "unconverged": "The search did not converge. Best design",
    "unconfirmed": "Fresh samples contradict the search. Its design",
}


class Trial(NamedTuple):
    """One design on the optimiser's path, with β for each problem and the calls made so far."""

    parameters: Mapping[str, float]
    cost: float
    betas: Sequence[Estimate]
    calls: int


@dataclass(frozen=True, repr=False)
class Design(Shown):
    """What `optimize` found. `targets`, `checks` and `prices` have an entry for each problem.

    Parameters
    ----------
    status : {"optimal", "unreachable", "unconverged", "unconfirmed"}
        How the search ended. Only "optimal" is a `success`.
    parameters : dict of float
        The design. `problem.with_values(design.parameters)` applies it.
    cost : float
    cost_of : callable
        Gives the cost of any other design, from a mapping of its parameters, and of `pf` if the cost holds it.
    bounds : dict
        The lower and upper bound of each parameter.
    targets : sequence of float
        The least β allowed, which is −∞ without a target.
    checks : sequence of Result
        Runs at this design, on samples that the search never saw.
    prices : sequence of float
        The Lagrange multipliers: the cost of one more unit of the target β, or 0 if the target does not bind.
    path : sequence
        The start, then each accepted step, with its `parameters`, `cost`, `betas` and `calls` so far.
    runs : int
        The estimates of Pf that the search needed.
    calls, gradient_calls : int
        The calls of g and of its exact gradient in the search. Each check counts its own.
    seed : int or None
    warnings : list of Caveat
    constraints : sequence
        Each comparison of the constraints, with its `text`.
    active : list of str
        The constraints and bounds on which the design lies, such as "h <= b" and "w >= 3".

    Examples
    --------
    >>> import relsens as rs
    >>> beam, bounds = rs.example("cantilever-yield"), {"w": (1, 5), "t": (1, 5)}
    >>> rs.optimize(beam, "w*t", bounds, beta=3, constraints=["t <= w"], rng=0).active
    ['t <= w']
    """

    status: Status
    parameters: Mapping[str, float]
    cost: float
    cost_of: Cost = field(compare=False)
    bounds: Mapping[str, tuple[float, float]]
    targets: Sequence[float]
    checks: Sequence[Result]
    prices: Sequence[float]
    path: Sequence[Trial]
    runs: int
    calls: int
    gradient_calls: int
    seed: int | None
    warnings: list[Caveat]
    constraints: Sequence[Constraint] = field(default=(), compare=False)
    active: Sequence[str] = ()

    @property
    def success(self) -> bool:
        """Whether the design is a local optimum that fresh samples confirm."""
        return self.status == "optimal"

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        several = len(self.targets) > 1
        labels = [f"β{number}" if several else "β" for number in range(1, len(self.targets) + 1)]
        rows = [
            [*step.parameters.values(), step.cost, *map(float, step.betas), step.calls] for step in self.path
        ]
        return [*self.parameters, "cost", *labels, "calls"], rows

    def to_dataframe(self) -> "pd.DataFrame":
        """The path, a row for each step."""
        import pandas as pd

        header, rows = self._table()
        return pd.DataFrame(rows, columns=header).rename_axis("step")

    def to_csv(self, path: PathLike | None = None) -> str:
        """The rows of `to_dataframe`, which are also written to `path` if one is given."""
        header, rows = self._table()
        numbered = ([step, *row] for step, row in enumerate(rows))
        return export.written(export.csv_text(["step", *header], numbered), path)

    def _summary(self) -> Summary:
        values = ", ".join(
            f"{key} = {value:.4g}{' (at its bound)' * (value in self.bounds[key])}"
            for key, value in self.parameters.items()
        )
        table = [["limit state", "Pf, fresh samples", "β", "target β", "cost of +1 in β"]]
        entries = zip(self.targets, self.checks, self.prices, strict=True)
        for number, (target, check, price) in enumerate(entries, 1):
            title = check.problem.title or f"problem {number}"
            shown = [f"{target:.4g}", "–" if math.isnan(price) else f"{price:.3g}"]
            table.append([title, str(check.pf), str(check.beta), *(shown if math.isfinite(target) else "––")])
        checked = sum(check.calls for check in self.checks)
        effort = f"The search took {self.runs} runs with {self.calls:,} calls, and the check {checked:,}."
        effort += "" if self.seed is None else f" Seed {self.seed}."
        heading = [f"{_HEADINGS[self.status]}: {values}, cost {self.cost:.4g}"]
        if self.active:
            heading.append(f"Active constraints and bounds: {', '.join(self.active)}")
        return Summary(heading, table, [effort], warnings=self.warnings)
