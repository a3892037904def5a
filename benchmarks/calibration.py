"""Do 95% intervals cover the truth? Each sampling method × each problem it suits × 200 seeds.

python benchmarks/calibration.py [--seeds N] [--workers N] [--gallery | --black-box] [METHOD ...]

Prints the Markdown tables of docs/validation.md. All of it takes about half an hour of CPU time.
`--gallery` runs the varied problems of tests/gallery.py instead of the examples, and `--black-box` hides the
examples' formulas behind plain functions.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np

import gallery
import relsens as rs

METHODS = {
    "auto": rs.Auto(),
    "auto-0.002": rs.Auto(target_cov=0.002),
    "monte-carlo": rs.MonteCarlo(samples=50_000),
    "importance": rs.ImportanceSampling(samples=5000),
    "directional": rs.DirectionalSampling(),
    "line": rs.LineSampling(samples=1000),
    "subset": rs.SubsetSimulation(samples=5000),
    "moving-particles": rs.MovingParticles(samples=500),
    "multilevel": rs.Multilevel(),
    "first-excursion": rs.FirstExcursion(samples=200),
}
FEWEST_FAILURES = 100
STATED = {
    path.stem: path
    for folder in ("stated", "tables", "existing")
    for path in sorted((Path(__file__).parents[1] / "tests/problems" / folder).glob("*.toml"))
}


def suits(name, problem):
    """Besides a method's own objections: what no one would run, for cost or for lack of failed samples."""
    method = METHODS[name]
    if problem.dimension > 1000:
        return name == "first-excursion"
    if name == "monte-carlo":
        return method.samples * problem.reference["pf"].value >= FEWEST_FAILURES
    return not method.objection(problem)


def load(label):
    name, _, kind = label.partition(" as a ")
    if name in gallery.NAMES:
        return gallery.problem(name, black_box=bool(kind))
    problem = rs.example(name) if name in rs.EXAMPLES else rs.load(STATED[name])
    return gallery.as_black_box(problem) if kind else problem


def study(job):
    name, label, seeds = job
    found = rs.calibrate(load(label), METHODS[name], seeds=range(seeds))
    worst = min(found.truth, key=found.honesty)
    row = {
        "method": name,
        "problem": label,
        "pf": found.coverage("pf"),
        "derivatives": np.mean([found.coverage(key) for key in found.truth if key != "pf"]),
        "worst": worst,
        "honesty": found.honesty(worst),
        "warned": found.warned,
        "cov": np.median([result.pf.cov for result in found.results]),
        "seconds": np.median([result.seconds for result in found.results]),
    }
    print(*(f"{item:.3g}" if isinstance(item, float) else item for item in row.values()), file=sys.stderr)
    return row


def cell(row):
    text = f"{100 * row['honesty']:.1f}".removesuffix(".0")
    text = text if row["honesty"] >= 0.9 else f"**{text}** ({row['worst']})"
    return text + (f" ⚠{100 * row['warned']:.0f}" if row["warned"] >= 0.05 else "")


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--gallery", action="store_true")
    parser.add_argument("--black-box", action="store_true")
    options = parser.parse_args()
    labels = list(dict.fromkeys([*rs.EXAMPLES, *STATED]))
    if options.black_box:
        labels = [
            f"{name} as a function" for name in labels if isinstance(load(name).limit_state, rs.Formula)
        ]
    if options.gallery:
        labels = [label for name in gallery.NAMES for label in (name, f"{name} as a function")]
    jobs = [
        (name, label, options.seeds)
        for name in options.methods
        for label in labels
        if suits(name, load(label))
    ]
    with ProcessPoolExecutor(options.workers) as pool:
        rows = list(pool.map(study, jobs))
    summary = []
    for name in options.methods:
        own = [row for row in rows if row["method"] == name]
        quiet = [row for row in own if row["warned"] < 0.05]
        shares = [f"{np.mean([row[key] for row in quiet]):.1%}" for key in ("pf", "derivatives")]
        passed = sum(row["honesty"] >= 0.9 for row in own)
        summary.append([f"`{METHODS[name]!r}`", f"{passed} of {len(own)}", str(len(quiet)), *shares])
    print(
        markdown(
            ["Method", "Problems passed", "Without warnings", "Pf covered", "Derivatives covered"], summary
        ),
        end="\n\n",
    )
    cells = {(row["problem"], row["method"]): cell(row) for row in rows}
    print(
        markdown(
            ["Problem", *options.methods],
            [[label, *(cells.get((label, name), "") for name in options.methods)] for label in labels],
        )
    )


if __name__ == "__main__":
    main()
