"""`sobol_indices`: how much of the variance of the failure indicator I each variable explains.

The variance of I is Pf (1 − Pf). Both indices come from the weighted failed points of one run:

1. The first-order index of X is Var(P(failure | X)) / Var(I), and E[P(failure | X)²] is the sum over narrow
   bins of X of P(failure and bin)² / P(bin). That needs no further call (`_first_order`).
2. The total index of X is the probability that a failed point turns safe when X alone is drawn anew, over
   1 − Pf. That takes one call for each point tried (`_Redrawing.turned`).
3. A vector has too many dimensions for bins. Its first-order index is 1 minus the total index of all the rest.
4. The errors come from the scatter between independent blocks of the points, by the jackknife.

Where failure is the likely outcome the safe points are used instead, since I and 1 − I have the same indices.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from relsens import export
from relsens.answers.sample import weighted_points
from relsens.arrays import Array, Indices, batch_size, batches, effective_count, normal_pdf
from relsens.base import Method, Progress, Seed, seeded
from relsens.caveats import Caveat
from relsens.errors import SettingsError
from relsens.external.dispatch import Dispatch
from relsens.formatting import Shown, Summary, listed
from relsens.methods.auto import Auto
from relsens.model.model import Model
from relsens.physical.directions import gaussian_directions
from relsens.problem.problem import Problem
from relsens.result import Estimate, Estimates, Result
from relsens.running import estimate
from relsens.seeds import takes_seed
from relsens.sensitivity.running_mean import RunningMean
from relsens.sensitivity.sample import record_of
from relsens.studies.progress import OnProgress, within
from relsens.surface.lines import LineLaw, Segments
from relsens.text import PathLike

if TYPE_CHECKING:
    import pandas as pd

_RUN_SAMPLES = 10_000
_BLOCKS = 64
_CELL, _POINTS_PER_BIN = 0.125, 16
_FEW_POINTS = 100
_SHORT_VECTOR = 20


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices(Shown):
    """Variance-based indices of the failure indicator, by variable. `sobol_indices` returns them.

    Parameters
    ----------
    first : dict of Estimate
        The share of the variance that knowing the variable would remove, on average. For a rare failure
        these are small and sum to far less than 1, since it takes several variables together to fail.
    total : dict of Estimate
        The share that would remain if all other variables were known. Near 0, the variable can be fixed.
    result : Result
        The run that gave the failed points.
    calls : int
        The calls of g in all, with those of `result`.
    seed : int or None
    warnings, notes : list of str

    Examples
    --------
    >>> import relsens as rs
    >>> indices = rs.sobol_indices(rs.example("cantilever-yield"), rng=0)
    >>> max(indices.first, key=lambda name: indices.first[name].value)
    'X'
    """

    first: Mapping[str, Estimate]
    total: Mapping[str, Estimate]
    result: Result
    calls: int
    seed: int | None
    warnings: list[Caveat]
    notes: list[str]

    @property
    def pf(self) -> Estimate:
        """The failure probability of `result`."""
        return self.result.pf

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "variable": name,
                "first": first.value,
                "first_stderr": first.stderr,
                "total": self.total[name].value,
                "total_stderr": self.total[name].stderr,
            }
            for name, first in self.first.items()
        ]

    def to_dataframe(self) -> "pd.DataFrame":
        """The rows of `to_csv`, indexed by variable."""
        import pandas as pd

        return pd.DataFrame(self._rows()).set_index("variable")

    def to_csv(self, path: PathLike | None = None) -> str:
        """A row for each variable, which are also written to `path` if one is given."""
        return export.written(export.records_csv(self._rows()), path)

    def _summary(self) -> Summary:
        seed = "" if self.seed is None else f", seed {self.seed}"
        title = f"{self.result.title or 'Result'}: Sobol' indices of failure, {self.calls:,} calls{seed}"
        table = [["variable", "first-order", "total"]]
        table += [[name, str(first), str(self.total[name])] for name, first in self.first.items()]
        return Summary([title, f"Pf = {self.pf}"], table, self.notes, warnings=self.warnings)


@takes_seed
def sobol_indices(
    problem: Problem | Result,
    method: Method | type[Method] | str | None = None,
    *,
    samples: int = 1000,
    components: bool | None = None,
    rng: Seed = None,
    progress: OnProgress = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> SobolIndices:
    """Estimate the first-order and total Sobol' indices of the failure indicator, also for a rare failure.

    For correlated variables, the first-order index includes what a variable reveals about the others, and the
    total index holds only what no other variable reveals; the first can then exceed the second. Under any
    dependence but a Gaussian copula, the indices are those of the independent coordinates of standard normal
    space, and a warning says so.

    Parameters
    ----------
    problem : Problem or Result
        A result's own `sample` is used, so that only the further calls are made.
    method : Method or str, optional
        The method that finds the failed points. By default it is `Auto` with 10,000 samples.
    samples : int
        The further calls of g for each variable, or twice as many for a vector.
    components : bool, optional
        Whether each component of a vector gets indices too, under a name such as "U[1]". By default those
        of vectors with up to 20 components do.
    rng, progress, executor, store
        As for `estimate`.

    Returns
    -------
    SobolIndices

    Examples
    --------
    >>> import relsens as rs
    >>> variables = {"R": rs.Normal(mean=12.5, std=1.5), "S": rs.Normal(mean=5, std=2)}
    >>> indices = rs.sobol_indices(rs.Problem(variables=variables, limit_state="R - S"), rng=0)
    >>> f"{indices.first['S'].value:.1f}, {indices.total['S'].value:.1f}"
    '0.1, 1.0'
    """
    if isinstance(samples, bool) or not (isinstance(samples, numbers.Real) and 20 <= samples <= 10**7):
        raise SettingsError(f"samples must be a number from 20 to 10,000,000, not {samples!r}.", "samples")
    seed, generator = seeded(0 if rng is None and store is not None else rng)
    if extras := getattr(problem.problem if isinstance(problem, Result) else problem, "extras", ""):
        raise SettingsError(
            f"Sobol' indices cannot take a problem with {extras}. The derivatives of estimate can."
        )
    if isinstance(problem, Result):
        if method is not None:
            raise SettingsError("A result has its method already. Give a problem, or no method.", "method")
        result = problem
    elif isinstance(problem, Problem):
        report, own = within(progress, "Finding failed points", 0.0, 0.5), int(generator.integers(2**31))
        method = method or Auto(samples=_RUN_SAMPLES)
        result = estimate(problem, method, rng=own, progress=report, executor=executor, store=store)
    else:
        raise SettingsError(f"sobol_indices needs a Problem or a Result, not a {type(problem).__name__}.")
    points, problem = _RarePoints.of(result), result.problem
    groups, (directions, notes, warnings) = _groups(problem, components), _dependence(problem)
    first, total = {}, {}
    with Dispatch(executor, store, within(progress, "Drawing variables anew", 0.5, 0.5)) as dispatch:
        model = dispatch.model_of(problem)
        redrawing = _Redrawing(model, points, directions, int(samples), generator)
        for done, (name, columns) in enumerate(groups.items()):
            dispatch.report(Progress(done / len(groups), name))
            if not len(columns):
                first[name] = total[name] = Estimate(0.0, 0.0, "no effect on g", limits=(0.0, 1.0))
            elif len(columns) == problem.dimension:
                first[name] = total[name] = Estimate(1.0, 0.0, "the only variable", limits=(0.0, 1.0))
            else:
                total[name] = redrawing.turned(columns)
                if len(columns) == 1:
                    along = (
                        points.u[:, columns[0]] if directions is None else points.u @ directions[columns[0]]
                    )
                    first[name] = _first_order(points, along)
                else:
                    rest = redrawing.turned(np.setdiff1d(np.arange(problem.dimension), columns))
                    first[name] = replace(rest, value=1 - rest.value)
    if points.worth < _FEW_POINTS:
        side = "failed" if points.is_failure else "safe"
        warnings.append(
            Caveat(
                "few-samples",
                f"The indices rest on about {points.worth:.0f} {side} points, so their errors are rough.",
                "Give the method more samples.",
                (),
            )
        )
    related = {name for pair in problem.correlations for name in pair}
    related |= {name for name, item in problem.variables.items() if item.formulas}
    if left_out := [name for name, columns in groups.items() if name in related and not len(columns)]:
        first |= dict.fromkeys(left_out, Estimate(math.nan, math.nan, "none"))
        notes.append(
            f"{listed(left_out)} has no coordinate of its own in standard normal space, so its first-order index, "
            "which comes from its dependence alone, is not estimated. The other indices do not take it as known."
        )
    # The indices do not use the derivatives.
    warnings += [warning for warning in result.warnings if "pf" in warning.affects]
    return SobolIndices(
        Estimates(first), Estimates(total), result, result.calls + model.calls, seed, warnings, notes
    )


def _groups(problem: Problem, components: bool | None) -> dict[str, Indices]:
    """The coordinates of u that each index is about."""
    groups: dict[str, Indices] = {}
    for name, variable in problem.variables.items():
        groups[name] = columns = np.arange(problem.dimension)[problem.transform.columns.get(name, slice(0))]
        if variable.size and (len(columns) <= _SHORT_VECTOR if components is None else components):
            groups |= {f"{name}[{index + 1}]": columns[index : index + 1] for index in range(len(columns))}
        for hidden in problem.transform.hidden.get(name, ()):  # the uncertain parameters that its draws share
            groups[name] = np.append(groups[name], problem.transform.columns[hidden].start)
    return groups


def _dependence(problem: Problem) -> tuple[Array | None, list[str], list[Caveat]]:
    """The directions that stand for the variables, or None for the axes; a note; and a warning."""
    directions, dependent = gaussian_directions(problem)
    if not dependent:
        return None, [], []
    if directions is not None:
        note = (
            "The variables are correlated: a first-order index includes what the variable reveals about the "
            "others, and a total index holds only what no other variable reveals."
        )
        return directions, [note], []
    warning = Caveat(
        "unsuited-method",
        f"The dependence of {listed(dependent)} on other variables is not a Gaussian copula. So each index is "
        "about a coordinate of standard normal space: the part of its variable that those before it leave open. "
        "A variable is credited with its effect through those that depend on it, and the order matters.",
        affects=(),
    )
    return None, [], [warning]


class _RarePoints(NamedTuple):
    """The points of the less likely outcome, with weights that sum to its probability."""

    u: Array
    weight: Array
    block: Indices
    """Points of different blocks are independent."""
    blocks: int
    is_failure: bool
    worth: float
    """About how many independent points of equal weight they are worth."""

    @classmethod
    def of(cls, result: Result) -> "_RarePoints":
        if not 0 < result.pf.value < 1:
            raise SettingsError(
                "Sobol' indices need both failed and safe points, but the run gave "
                f"Pf {'= 1' if result.pf.value else result.pf}. "
                "Check the sign of g, or use the method 'auto' or 'subset'.",
                "method",
            )
        if (sample := weighted_points(result)) is None:
            raise SettingsError(
                f"Sobol' indices need a sample of failed points, which this result of the method {result.method!r} "
                "does not have. Use 'auto', 'importance', 'monte-carlo' or 'subset'.",
                "method",
            )
        is_failure = result.pf.value <= 0.5 or not np.any(sample.g > 0)
        rows = np.flatnonzero((sample.g <= 0) == is_failure)
        groups = np.arange(len(sample.g)) if sample.groups is None else sample.groups
        blocks = min(_BLOCKS, sample.count if sample.sizes is None else len(sample.sizes))
        if len(np.unique(block := groups[rows] % blocks)) < 3:
            raise SettingsError(
                "Sobol' indices need at least three independent failed points or replicates. Give the method more.",
                "method",
            )
        weight = sample.weight[rows] / sample.count
        worth = effective_count(weight)
        if record_of(result.details).has_ancestors:  # points with one ancestor are alike, but not equal
            worth = math.sqrt(worth * effective_count(np.bincount(groups[rows], weight).astype(float)))
        return cls(sample.u[rows], weight, block, blocks, is_failure, worth)


def _jackknife(value: float, left_out: Array, label: str, floor: float = 0.0) -> Estimate:
    """An index with its error, from its values without each of the blocks."""
    count = len(left_out)
    scatter = RunningMean(1).add((count - 1) * (left_out - left_out.mean())[:, None]).estimates()[0]
    stderr = math.hypot(scatter.stderr, floor)
    dof = scatter.dof * min(stderr / scatter.stderr, 100) ** 4 if scatter.stderr else math.inf
    return Estimate(min(max(float(value), 0.0), 1.0), stderr, label, dof, limits=(0.0, 1.0))


def _first_order(points: _RarePoints, along: Array) -> Estimate:
    """The index of a standard normal coordinate, which has the values `along` at the points.

    A bin's squared probability is taken from the products of different blocks, which makes it unbiased however
    few points the bin holds. So the bins can be narrow, and are narrowest where the points are dense.
    """
    cells, place, counts = np.unique(np.floor(along / _CELL), return_inverse=True, return_counts=True)
    parts = np.ceil(counts / _POINTS_PER_BIN).clip(max=256)[place]
    width = _CELL / parts
    lower = cells[place] * _CELL + np.minimum((along - cells[place] * _CELL) // width, parts - 1) * width
    edges, example, bins = np.unique(lower, return_index=True, return_inverse=True)
    mass = LineLaw().mass(Segments(example, edges, edges + width[example]))
    count = points.blocks
    joint = np.bincount(points.block * len(edges) + bins, points.weight, count * len(edges)).reshape(
        count, -1
    )
    shares = joint.sum(axis=1)
    products = (joint / np.maximum(mass, 1e-300)) @ joint.T - np.outer(shares, shares)
    np.fill_diagonal(products, 0.0)

    def index(total: Any, probability: Any, blocks: int) -> Any:
        mean = probability * count / blocks
        return total * count**2 / (blocks * (blocks - 1)) / (mean * (1 - mean))

    left_out = index(products.sum() - 2 * products.sum(axis=1), shares.sum() - shares, count - 1)
    found = _jackknife(index(products.sum(), shares.sum(), count), left_out, "binned failure sample")
    expected = _expected_cov(along, points.weight, points.worth) * (found.value + shares.sum())
    return replace(found, stderr=max(found.stderr, expected))


def _expected_cov(along: Array, weight: Array, worth: float) -> float:
    """The CoV of the mean of P(failure | x) over the failed points, if x were normal among them.

    The few points with the most extreme x carry that mean. A sample that happens to lack them gives a low
    index and a low scatter at once, whereas the mean and the variance of x hardly notice.
    """
    mean = np.average(along, weights=weight)
    std = math.sqrt(np.average((along - mean) ** 2, weights=weight))
    if not 0 < std < 1.2:  # failure lies on both sides, or in several regions
        return 0.0
    std, z = min(std, 1.0), np.linspace(-8, 8, 321)
    log_given = np.minimum(math.log(weight.sum() / std) + ((mean + std * z) ** 2 - z**2) / 2, 0.0)
    given = np.exp(log_given - log_given.max())
    first, second = (np.average(given**power, weights=normal_pdf(z)) for power in (1, 2))
    # Each point enters its bin's square twice. The further fifth allows for the skew of the estimate.
    return 2.4 * math.sqrt(max(second / first**2 - 1, 0.0) / worth)


class _Redrawing:
    """Equally likely rare points, of which some variables are drawn anew given the others."""

    def __init__(
        self,
        model: Model,
        points: _RarePoints,
        directions: Array | None,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.points, self.rng = model, points, rng
        # Along column i of the inverse, variable i changes and no other does.
        self.moves = None if directions is None else np.linalg.inv(directions)
        order = np.argsort(points.block, kind="stable")  # so that each block gets its due share
        cumulative = np.cumsum(points.weight[order])
        self.rows = order[
            np.searchsorted(cumulative, (np.arange(count) + rng.random()) / count * cumulative[-1])
        ]

    def turned(self, columns: Sequence[int] | Indices) -> Estimate:
        """The total index of the variables at these coordinates."""
        points, rows = self.points, self.rows
        basis = None if self.moves is None else np.linalg.qr(self.moves[:, columns])[0]
        g = np.empty(len(rows))
        for part in batches(len(rows), batch_size(self.model.dimension)):
            u = points.u[rows[part]]
            fresh = self.rng.standard_normal((len(u), len(columns)))
            if basis is None:
                u[:, columns] = fresh
            else:
                u += (fresh - u @ basis) @ basis.T
            g[part] = self.model.values(u)
        count, block = points.blocks, points.block[rows]
        turned, tried = (
            np.bincount(block, (g <= 0) != points.is_failure, count),
            np.bincount(block, minlength=count),
        )
        shares = np.bincount(points.block, points.weight, count)
        other = 1 - (shares.sum() - shares) * count / (count - 1)
        left_out = (turned.sum() - turned) / np.maximum(len(rows) - tried, 1) / other
        value = turned.sum() / len(rows) / (1 - shares.sum())
        # Where all points agree the scatter is zero, although a share of about 3/n may have gone unseen.
        floor = math.sqrt(3) / min(len(rows), points.worth)
        return _jackknife(value, left_out, "redrawn failure sample", floor)
