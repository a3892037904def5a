"""Tables 1 to 5 of Cao, Dai & Wang (2011): the score function on importance samples from point sets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from relsens.examples import example
from relsens.formatting import percent
from relsens.methods.importance import ImportanceSampling
from relsens.points import POINT_SETS
from relsens.running import estimate
from relsens.studies.progress import OnProgress
from relsens.studies.reproduce.table import PaperTable, Row, rows_of

_FAITHFUL = 0.01  # the largest difference at which a replay counts as the printed number


@dataclass(frozen=True)
class Printed:
    """One table. `columns` goes by point set; "exact" is the paper's long Monte Carlo run."""

    example: str
    samples: int
    variables: tuple[str, ...]
    columns: Mapping[str, tuple[float, ...]]
    """By the variables' means, then by their standard deviations, then Pf."""
    notes: tuple[str, ...] = ()
    remarks: Mapping[str, str] = field(default_factory=dict)

    def column(self, name: str) -> dict[str, float]:
        keys = [f"{variable}.{moment}" for moment in ("mean", "std") for variable in self.variables]
        return dict(zip([*keys, "pf"], self.columns[name], strict=True))


# fmt: off
TABLES = {
    1: Printed("hyperplane", 610, ("U1", "U2"), {
        "exact": (9.461e-5, 9.463e-5, 2.678e-4, 2.679e-4, 3.167e-5),
        "random": (10.337e-5, 10.127e-5, 3.104e-4, 2.515e-4, 3.463e-5),
        "lattice": (9.506e-5, 9.520e-5, 2.685e-4, 2.694e-4, 3.184e-5),
        "hua-wang": (9.448e-5, 9.689e-5, 2.612e-4, 2.749e-4, 3.205e-5),
        "halton": (9.408e-5, 9.625e-5, 2.643e-4, 2.766e-4, 3.188e-5),
        "hammersley": (9.549e-5, 9.571e-5, 2.710e-4, 2.719e-4, 3.200e-5),
    }, ("Misprint: eq. 27 needs β√s, where it has β/√s.",)),
    2: Printed("exponential", 987, ("U1", "U2"), {
        "exact": (-0.01033, 0.00385, 0.02598, 0.00414, 0.003689),
        "random": (-0.00876, 0.00306, 0.02237, 0.00265, 0.003087),
        "lattice": (-0.01011, 0.00378, 0.02548, 0.00393, 0.003605),
        "hua-wang": (-0.01022, 0.00376, 0.02573, 0.00353, 0.003640),
        "halton": (-0.01033, 0.00379, 0.02602, 0.00377, 0.003683),
        "hammersley": (-0.01001, 0.00362, 0.02538, 0.00364, 0.003548),
    }),
    3: Printed("frame", 12_004, ("M1", "M2", "M3", "S"), {
        "exact": (-0.03818, -0.02390, -0.03819, 0.11305, 0.01748, 0.01962, 0.01762, 0.23148, 0.01813),
        "random": (-0.03729, -0.02508, -0.03770, 0.11219, 0.01294, 0.01052, 0.01550, 0.23035, 0.01792),
        "lattice": (-0.03817, -0.02317, -0.03773, 0.11279, 0.01391, 0.01807, 0.01618, 0.23145, 0.01806),
        "hua-wang": (-0.03709, -0.02426, -0.03539, 0.11380, 0.01840, 0.01684, 0.01486, 0.23331, 0.01823),
        "halton": (-0.03848, -0.02155, -0.03730, 0.11365, 0.02043, 0.02321, 0.01914, 0.23267, 0.01822),
        "hammersley": (-0.03659, -0.02399, -0.03752, 0.11390, 0.01633, 0.02077, 0.01902, 0.23329, 0.01826),
    }),
    4: Printed("beam-cable", 5000, ("F1", "F2", "M", "w"), {
        "exact": (-3.426e-5, -6.944e-5, -2.657e-6, 1.15e-3, 5.006e-5, 1.007e-4, 8.185e-6, 3.48e-3, 1.428e-4),
        "random": (-3.824e-5, -7.853e-5, -1.844e-6, 1.04e-3, 5.838e-5, 1.261e-4, 4.349e-6, 3.24e-3, 1.570e-4),
        "hua-wang": (
            -3.204e-5, -7.085e-5, -2.890e-6, 1.10e-3, 4.075e-5, 1.054e-4, 6.123e-6, 3.25e-3, 1.365e-4),
        "halton": (-3.290e-5, -6.171e-5, -2.283e-6, 1.05e-3, 5.008e-5, 0.869e-4, 6.290e-6, 3.21e-3, 1.302e-4),
        "hammersley": (
            -3.397e-5, -6.669e-5, -2.171e-6, 1.10e-3, 5.170e-5, 1.004e-4, 6.479e-6, 3.34e-3, 1.373e-4),
    }, ("Misprints: the table is in kip and ft, with L = 16 ft; the mean of M is 135.6 kN m, not 1.356.",)),
    5: Printed("ten-bar-truss", 2000, ("A1", "A3", "A5", "A7", "A8"), {
        "exact": (-1.378e-3, -1.151e-2, 2.341e-4, -1.992e-3, 1.515e-3,
                  8.948e-4, 5.469e-2, -3.322e-5, 1.734e-3, 8.405e-4, 7.660e-7),
        "random": (-1.483e-3, -1.211e-2, 3.529e-4, -2.182e-3, 1.403e-3,
                   1.020e-3, 5.598e-2, -1.778e-5, 1.691e-3, 6.924e-4, 7.993e-7),
        "hua-wang": (-1.577e-3, -1.178e-2, 1.897e-4, -2.145e-3, 1.624e-3,
                     9.216e-4, 5.560e-2, -2.466e-5, 1.947e-3, 8.001e-4, 7.758e-7),
        "halton": (-1.391e-3, -1.162e-2, 2.318e-4, -2.039e-3, 1.577e-3,
                   8.185e-4, 5.420e-2, -3.359e-5, 1.979e-3, 8.916e-4, 7.738e-7),
        "hammersley": (-1.444e-3, -1.141e-2, 2.783e-4, -1.799e-3, 1.274e-3,
                       9.485e-4, 5.343e-2, -2.125e-5, 1.420e-3, 7.592e-4, 7.561e-7),
    }, ("Misprint: the mean area is 6.4516e-3 m², not 3.2e-4 m².",),
        dict.fromkeys(("A5.mean", "A5.std"), "The printed value is not reproduced.")),
}
# fmt: on


def tables(seed: int, progress: OnProgress) -> Iterator[PaperTable]:
    for number, printed in TABLES.items():
        for points in printed.columns:
            # Only Tables 1 and 2 come with enough detail to rebuild their very points.
            is_replayed = number <= 2 and points not in ("exact", "random")
            yield replay(number, points, progress) if is_replayed else rerun(number, points, seed, progress)


def replay(number: int, points: str, progress: OnProgress = None) -> PaperTable:
    """A column from the paper's own points: k = 1 … N, under a unit normal at the design point."""
    printed = TABLES[number]
    method = ImportanceSampling(
        samples=printed.samples, points=points, centre="nearest", randomise=False, rotate=False
    )
    result = estimate(example(printed.example), method, rng=0, progress=progress)
    rows = rows_of(result, printed.column(points))
    return PaperTable(
        f"Table {number}. {result.problem.title}: {POINT_SETS[points].title} points, replayed",
        [replace(row, remark=_replay_remark(row)) for row in rows],
        [f"{method!r}.", *result.warnings],
    )


def _replay_remark(row: Row) -> str:
    difference = abs(row.ours.value / row.printed - 1)
    return (
        f"{percent(difference)} from the printed value{'' if difference < _FAITHFUL else ': not reproduced'}."
    )


def rerun(number: int, points: str, seed: int, progress: OnProgress = None) -> PaperTable:
    """A column from randomised points, which have a valid error, at the printed sample size."""
    printed, is_exact = TABLES[number], points == "exact"
    if is_exact:
        method = ImportanceSampling(samples=2**17, points="sobol", replicates=32)
    else:
        method = ImportanceSampling(samples=printed.samples, points=points)
    result = estimate(example(printed.example), method, rng=seed, progress=progress)
    column = (
        "the column MC, which the paper takes as exact" if is_exact else f"{POINT_SETS[points].title} points"
    )
    rows = rows_of(result, printed.column(points), printed.remarks)
    if is_exact:
        rows = [replace(row, remark=row.remark or _exact_remark(row)) for row in rows]
    notes = [f"{method!r}.", *(printed.notes if is_exact else ()), *result.warnings]
    return PaperTable(f"Table {number}. {result.problem.title}: {column}", rows, notes)


def _exact_remark(row: Row) -> str:
    return "The printed value is noisy, not exact." if abs(row.printed_error) > _FAITHFUL else ""
