"""Right or warned? python benchmarks/real_models.py {cases,disguises,alarms} [--seeds N] [--workers N] [METHOD ...]

cases: the models of tests/real_models.py. disguises: the examples, rounded, noisy, rescaled or crashing.
alarms: the clean examples and the gallery, as formulas and as black boxes.
Each cell of a table counts the runs that were right without a warning, warned, and wrong without one.
For alarms it counts the false alarms, all runs that warned, and all runs. A false alarm is a warning from the checks of
the model or from a second route, on a result that was right.
"""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from calibration import markdown

import gallery
import real_models
import relsens as rs
from truth import codes

CLEAN = {
    "examples": [name for name in rs.EXAMPLES if isinstance(rs.example(name).limit_state, rs.Formula)],
    "gallery": [name for name in gallery.NAMES if name not in gallery.JUMPING],
}
ROWS = {
    "cases": list(real_models.CASES),
    "disguises": real_models.DISGUISES,
    "alarms": [f"{source} as {kind}" for source in CLEAN for kind in ("formulas", "black boxes")],
}
CHECKS = {"noise", "jump", "kink", "estimators-disagree", "zero-derivative", "failed-calls", "missed-region"}


def problems(study, row, seed):
    if study != "alarms":
        return [real_models.CASES[row] if study == "cases" else real_models.disguised_example(row, seed)]
    source, _, kind = row.partition(" as ")
    found = [gallery.problem(name) if source == "gallery" else rs.example(name) for name in CLEAN[source]]
    return found if kind == "formulas" else [gallery.as_black_box(problem) for problem in found]


def count(job):
    study, row, name, seeds = job
    counts = Counter()
    # For FORM and SORM, a second design point is a fact about the problem, and no alarm.
    checks = CHECKS - {"missed-region"} if name in ("form", "sorm") else CHECKS
    for seed in range(seeds if study == "disguises" or name not in ("form", "sorm") else 1):
        for problem in problems(study, row, seed):
            try:
                result = rs.estimate(problem, real_models.METHODS[name], rng=seed)
            except rs.RelsensError as error:
                counts["warned"] += 1
                print(f"{row}, {name}, seed {seed}: stopped: {str(error)[:90]}", file=sys.stderr)
                continue
            wrong = real_models.wrong_keys(result)
            counts["warned" if result.warnings else "wrong" if wrong else "right"] += 1
            is_false_alarm = study == "alarms" and not wrong and not checks.isdisjoint(codes(result))
            counts["false"] += is_false_alarm
            if (wrong and not result.warnings) or (name == "auto" and result.warnings) or is_false_alarm:
                found = {
                    key: f"{result.quantities[key]} for {problem.reference[key].value:.5g}"
                    for key in wrong[:3]
                }
                said = [warning[:90] for warning in result.warnings]
                print(f"{row}, {problem.title}, {name}, seed {seed}: {found} {said}", file=sys.stderr)
    if study == "alarms":
        return (
            f"{counts['false']} / {counts['warned']} / {counts['right'] + counts['warned'] + counts['wrong']}"
        )
    return f"{counts['right']} / {counts['warned']} / " + (
        f"**{counts['wrong']}**" if counts["wrong"] else "0"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=ROWS)
    parser.add_argument("methods", nargs="*", default=list(real_models.METHODS))
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--rows", nargs="+", help="only the rows whose names hold one of these words")
    options = parser.parse_args()
    rows = [row for row in ROWS[options.study] if any(word in row for word in options.rows or [""])]
    jobs = [(options.study, row, name, options.seeds) for row in rows for name in options.methods]
    with ProcessPoolExecutor(options.workers) as pool:
        cells = iter(list(pool.map(count, jobs)))
    print(markdown(["", *options.methods], [[row, *(next(cells) for _ in options.methods)] for row in rows]))


if __name__ == "__main__":
    main()
