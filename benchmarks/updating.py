"""Evidence and time: their price in calls, their coverage, and the cost of many periods.

python benchmarks/updating.py [--seeds N] {price,measurements,periods} ...

Prints the Markdown tables of docs/performance.md and docs/validation.md.
"""

import argparse
import os
import time
import tracemalloc
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from calibration import markdown
from scipy.stats import norm

import relsens as rs
from relsens.problem.problem import Reference
from relsens.studies.calibration import covers

FILES = Path(__file__).parents[1] / "tests" / "problems" / "existing"
LAST_ANNUAL = {"ageing": 4.3072e-06, "proven-service": 5.9865e-03}
STANDARD = rs.Normal(mean=0, std=1)


def ordinary(problem):
    """Without evidence, and in its last period alone."""
    period = {"t": problem.timeline.periods} if problem.timeline else {}
    return problem.replace(given=[], time=None, parameters={**problem.parameters, **period})


def coverages(study):
    worst = min(study.coverage(key) for key in study.truth if key != "pf")
    return [f"{study.coverage('pf'):.0%}", f"{worst:.0%}"]


def price(seeds):
    rows = []
    for path in sorted(FILES.glob("*.toml")):
        if not (problem := rs.load(path)).extras:
            continue
        study = rs.calibrate(problem, seeds=range(seeds))
        plain = np.median([rs.estimate(ordinary(problem), rng=seed).calls for seed in range(5)])
        ratios, annual = np.array([result.calls for result in study.results]) / plain, "–"
        if path.stem in LAST_ANNUAL:
            last = [result.annual[len(result.annual)] for result in study.results]
            annual = f"{np.mean([covers(item, Reference(LAST_ANNUAL[path.stem], 0)) for item in last]):.0%}"
        cost = [f"{plain:,.0f}", f"{np.median(ratios):.1f}", f"{ratios.max():.1f}"]
        rows.append(
            [path.stem, *cost, f"{study.rmse('pf'):.1%}", *coverages(study), annual, f"{study.warned:.0%}"]
        )
    header = ["Problem", "Calls without", "Times as many, median", "Most", "RMSE of Pf"]
    return markdown([*header, "Pf covered", "Worst derivative", "Last annual Pf", "Warned"], rows)


def measured(count, std, offset, beta=3.5):
    """Each of `count` normal variables is measured `offset` standard deviations from its mean."""
    names = [f"x{index}" for index in range(count)]
    mean, spread = count * offset / (1 + std**2), np.sqrt(1 + count * std**2 / (1 + std**2))
    slope = norm.pdf(beta) / spread
    return rs.Problem(
        variables=dict.fromkeys([*names, "load"], STANDARD),
        parameters={"c": mean + beta * spread, "y": offset},
        limit_state=f"c - load - {' - '.join(names)}",
        given=[{"measured": name, "value": "y", "std": std} for name in names],
        reference={
            "pf": (norm.sf(beta), 0),
            "c": (-slope, 0),
            "y": (slope * count / (1 + std**2), 0),
            "load.mean": (slope, 0),
        },
    )


def measurements(seeds):
    rows = []
    for count, std, offset in [(1, 0.3, 1), (5, 0.01, 4), (20, 0.3, 1), (20, 0.01, 5)]:
        study = rs.calibrate(measured(count, std, offset), seeds=range(seeds))
        calls = np.median([result.calls for result in study.results])
        rows.append(
            [str(count), str(std), str(offset), f"{calls:,.0f}", f"{study.rmse('pf'):.1%}", *coverages(study)]
        )
    header = ["Measurements", "Their std", "Distance from the mean", "Calls", "RMSE of Pf"]
    return markdown([*header, "Pf covered", "Worst derivative"], rows)


def periods(seeds):
    ageing, rows = rs.load(FILES / "ageing.toml"), []
    rs.estimate(ageing, rng=0)  # loads the modules
    for count in (100, 1000, 5000):
        problem = ageing.replace(time={"periods": count, "renewed": ["S"]}, parameters={"c": 0.2 / count})
        started = time.process_time()
        result = rs.estimate(problem, rng=0)
        seconds = time.process_time() - started
        tracemalloc.start()
        rs.estimate(problem, rng=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        warnings = ", ".join(warning.code for warning in result.warnings) or "–"
        rows.append(
            [
                f"{count:,}",
                f"{result.calls:,}",
                f"{result.pf.cov:.1%}",
                f"{seconds:.2f}",
                f"{peak / 1e6:.0f}",
                warnings,
            ]
        )
    return markdown(["Periods", "Calls", "CoV of Pf", "CPU seconds", "Peak MB", "Warnings"], rows)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (price, measurements, periods)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--seeds", type=int, default=200)
    options = parser.parse_args()
    for name in options.studies:
        print(studies[name](options.seeds), end="\n\n", flush=True)
