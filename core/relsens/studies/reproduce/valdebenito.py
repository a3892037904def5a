"""Valdebenito, Jensen, Schuëller & Caro (2011): Table 1 and the data of Figures 2 and 3."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from relsens.arrays import Array
from relsens.examples import example
from relsens.formatting import quantity_name
from relsens.methods.first_excursion import FirstExcursion
from relsens.problem.problem import Problem
from relsens.result import Estimate, Result
from relsens.running import estimate
from relsens.studies.progress import OnProgress
from relsens.studies.reproduce.table import PaperTable, Row, rows_of

SAMPLES = 200
RUNS = 200
_KEYS = ("k1", "k2")
_PRINTED_STDS = {"bootstrap": (4.1e-11, 2.1e-11), "runs": (4.2e-11, 2.1e-11)}
_PRINTED_COVS = (0.18, 0.14)


def tables(seed: int, progress: OnProgress, runs: int = RUNS) -> Iterator[PaperTable]:
    problem, rng = example("shear-frame"), np.random.default_rng(seed)

    def run(estimator: str, samples: int = SAMPLES) -> Result:
        method = FirstExcursion(samples=samples, estimator=estimator)
        return estimate(problem, method, rng=rng, progress=progress)

    plain = run("differences")
    yield PaperTable(
        "Section 8.2: failure probability of the shear frame",
        [
            *rows_of(plain, {"pf": 4e-4}),
            Row("CoV of Pf", 0.065, math.nan, Estimate(round(plain.pf.cov, 3), math.nan)),
        ],
        [f"One run of {SAMPLES} samples, by eq. 18."],
    )
    fits, long = [run("exponential-fit") for _ in range(runs)], SAMPLES * runs // 10
    yield PaperTable(
        "Figure 2: ten gradients from the exponential fit, and the reference",
        [
            *(row for i, fit in enumerate(fits[:10]) for row in _named(f"run {i + 1}", fit)),
            *_named("differences", run("differences", long)),
            *_named("surface integral", run("surface", long)),
        ],
        [
            "Per N/m; the figure prints no numbers. The paper's reference is central differences with a step "
            f"of 0.1%. Here they and the surface integral each take {long:,} samples."
        ],
    )
    values = np.array([[fit.sensitivities[key].value for fit in fits] for key in _KEYS])
    yield _figure_3(problem, values)
    yield _table_1(fits, values)


def _figure_3(problem: Problem, values: Array) -> PaperTable:
    rows = []
    for key, own in zip(_KEYS, values, strict=True):
        true, stderr = problem.reference[key]
        rows.append(Row(f"mean {quantity_name(key)}", math.nan, true, _mean(own), stderr))
        rows.append(Row(f"std {quantity_name(key)}", math.nan, math.nan, _std(own)))
    runs = values.shape[1]
    return PaperTable(
        "Figure 3: mean and standard deviation of the exponential fit",
        rows,
        [f"{runs} runs of {SAMPLES} samples. The fit is approximate: expect a bias of a few per cent."],
    )


def _table_1(fits: Sequence[Result], values: Array) -> PaperTable:
    rows = []
    for index, (key, own) in enumerate(zip(_KEYS, values, strict=True)):
        bootstrap = _mean(np.array([fit.sensitivities[key].stderr for fit in fits]))
        for source, std in (("bootstrap", bootstrap), ("runs", _std(own))):
            cov = Estimate(std.value / abs(own.mean()), std.stderr / abs(own.mean()))
            rows.append(Row(f"{key}, {source}: std", _PRINTED_STDS[source][index], math.nan, std))
            rows.append(Row(f"{key}, {source}: CoV", _PRINTED_COVS[index], math.nan, cov))
    return PaperTable(
        "Table 1: standard deviation of the estimator, by bootstrap and by repeated runs",
        rows,
        [f"The bootstrap's value is its mean over the {len(fits)} runs; the paper prints that of one run."],
    )


def _named(name: str, result: Result) -> list[Row]:
    printed = dict.fromkeys(_KEYS, math.nan)
    return [replace(row, quantity=f"{name}: {row.quantity}") for row in rows_of(result, printed)]


def _mean(values: Array) -> Estimate:
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def _std(values: Array) -> Estimate:
    std = float(values.std(ddof=1))
    return Estimate(std, std / math.sqrt(2 * (len(values) - 1)))
