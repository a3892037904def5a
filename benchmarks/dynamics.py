"""First excursion: time, memory, and the scatter and coverage of repeated runs.

python benchmarks/dynamics.py [--runs 200] [--samples 200]
"""

import argparse
import resource
import sys
import time

import numpy as np

import relsens as rs
from relsens.dynamics import Excursion, ShearBuilding, WhiteNoise
from relsens.formatting import text_table

COV_TARGETS = {
    "exponential-fit": {"pf": "about 0.065", "k1": "about 0.18", "k2": "about 0.14"},
    "surface": {"k1": "<= 0.09", "k2": "<= 0.07"},
}


def tall_building() -> rs.Problem:
    stiffnesses = {f"k{storey + 1}": 36e6 - 0.9e6 * storey for storey in range(20)}
    building = ShearBuilding(
        stiffness=list(stiffnesses), mass=30e3, damping=0.04, drift_limit=0.0085, roof_limit=0.115
    )
    return Excursion(building, WhiteNoise(1e-3), duration=24, time_step=0.008).problem(stiffnesses)


def timings() -> str:
    frame, rows = rs.example("shear-frame"), [["case", "estimator", "seconds", "CPU seconds", "target"]]
    rs.estimate(frame.with_values({"k1": 19e6}), rs.FirstExcursion(samples=2), rng=0)  # loads SciPy
    cases = [
        ("shear frame, 200 samples", frame, 200, "0.3 s"),
        ("20 storeys, 3,001 steps, 20 parameters, 1,000 samples", tall_building(), 1000, "20 s"),
    ]
    for name, problem, samples, target in cases:
        for estimator in COV_TARGETS:
            started = time.process_time()
            result = rs.estimate(problem, rs.FirstExcursion(samples=samples, estimator=estimator), rng=0)
            cpu = time.process_time() - started
            rows.append([name, estimator, f"{result.seconds:.2f}", f"{cpu:.2f}", target])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return f"{text_table(rows)}\nPeak memory: {peak / 1e6:.0f} MB (target: under 1,000 MB)"


def scatter(runs: int, samples: int) -> str:
    frame = rs.example("shear-frame")
    rows = [["estimator", "quantity", "bias", "CoV", "reported CoV", "CoV target at 200", "95% coverage"]]
    for estimator, targets in COV_TARGETS.items():
        method = rs.FirstExcursion(samples=samples, estimator=estimator)
        study = rs.calibrate(frame, method, seeds=range(runs))
        for key, (true, _) in study.truth.items():
            errors = np.array(study.errors(key)) / true
            cov = errors.std(ddof=1)
            bias = f"{errors.mean():+.1%} ± {cov / runs**0.5:.1%}"
            reported = np.mean([item.stderr for item in study.estimates(key)]) / abs(true)
            covs = f"{cov:.3f}", f"{reported:.3f}", targets.get(key, "")
            rows.append([estimator, key, bias, *covs, f"{study.coverage(key):.1%}"])
    return f"{text_table(rows)}\n{runs} runs of {samples} samples. Coverage target for 'surface': 90%."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--samples", type=int, default=200)
    options = parser.parse_args()
    print(timings(), end="\n\n", flush=True)
    print(scatter(options.runs, options.samples))
