"""Splitting methods: time, the multilevel saving, and the bias, scatter and coverage of repeated runs.

python benchmarks/splitting.py [--full] [--runs 200]

By default the study takes fewer particles and the cheaper cases. --full has 2,000 particles on every example.
"""

import argparse
import time
import tracemalloc

import numpy as np

import relsens as rs
from relsens.formatting import text_table

TIMED = [
    ("roof-truss", rs.MovingParticles(), "about 1 s"),
    ("hundred", rs.MovingParticles(), "about 3 s"),
    ("cantilever-displacement", rs.SubsetSimulation(), "0.03 s"),
    ("heat-equation", rs.Multilevel(), ""),
]
QUICK = [
    ("roof-truss", rs.MovingParticles(samples=500)),
    ("roof-truss", rs.SubsetSimulation()),
    ("linear-levels", rs.Multilevel(samples=1000, pilot_samples=100, burn_in=5)),
]
FULL = [
    *(
        (name, method)
        for method in (rs.MovingParticles(), rs.SubsetSimulation())
        for name in ("roof-truss", "frame", "hundred", "hundred-correlated", "plateau")
    ),
    ("linear-levels", rs.Multilevel()),
    ("heat-equation", rs.Multilevel()),
]


def cpu_seconds(problem: rs.Problem, method: rs.Method) -> float:
    started = time.process_time()
    rs.estimate(problem, method, rng=0)
    return time.process_time() - started


def timings() -> str:
    rows = [["example", "method", "CPU seconds, best of 3", "target"]]
    for name, method, target in TIMED:
        best = min(cpu_seconds(rs.example(name), method) for _ in range(3))
        rows.append([name, method.key, f"{best:.3f}", target])
    wide = rs.Problem(variables={"X": rs.Normal(mean=0, std=1, size=3000)}, limit_state="200 - sum(X)")
    tracemalloc.start()
    rs.estimate(wide, rs.SubsetSimulation(), rng=0)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return (
        f"{text_table(rows)}\nSubset simulation in 3,000 dimensions: {peak:.0f} MB (target: under 1,000 MB)"
    )


def saving(runs: int) -> str:
    """Calls of the finest level for a CoV of 10% on Pf. Calls and 1/CoV² both grow with the samples."""
    heat, needed = rs.example("heat-equation"), {}
    rows = [["heat equation", "CoV of Pf", "finest calls", "for a CoV of 10%", "with all levels' cost"]]
    for method in (rs.Multilevel(), rs.MovingParticles(samples=700), rs.SubsetSimulation(samples=4000)):
        found = []
        for seed in range(runs):
            result = rs.estimate(heat, method, rng=seed)
            own = (result.details.calls[-1], result.details.cost) if method.key == "multilevel" else None
            found.append((result.pf.stderr**2, *(own or (result.calls, result.calls))))
        variance, calls, cost = np.mean(found, axis=0)
        cov = variance**0.5 / heat.reference["pf"].value
        factor = (cov / 0.1) ** 2
        needed[method.key] = calls * factor
        counts = (f"{count:,.0f}" for count in (calls, calls * factor, cost * factor))
        rows.append([method.key, f"{cov:.3f}", *counts])
    shares = [needed["multilevel"] / needed[key] for key in ("moving-particles", "subset")]
    return (
        f"{text_table(rows)}\nMultilevel needs {shares[0]:.1%} of the finest calls of moving particles "
        f"(target: at most 20%), and {shares[1]:.0%} of those of subset simulation."
    )


def study(cases: list[tuple[str, rs.Method]], runs: int) -> str:
    rows = [
        ["example", "method", "CoV of Pf", "largest bias, s.e.", "reported/observed", "coverage", "warned"]
    ]
    for name, method in cases:
        found = rs.calibrate(rs.example(name), method, seeds=range(runs))
        biases, ratios = {}, []
        for key, truth in found.truth.items():
            errors = np.array(found.errors(key))
            biases[key] = errors.mean() / np.hypot(errors.std(ddof=1) / runs**0.5, truth.stderr)
            ratios.append(
                np.mean([item.stderr**2 for item in found.estimates(key)]) ** 0.5 / errors.std(ddof=1)
            )
        worst = max(biases, key=lambda key: abs(biases[key]))
        rows.append(
            [
                name,
                repr(method),
                f"{found.rmse('pf'):.3f}",
                f"{biases[worst]:+.1f} ({worst})",
                f"{min(ratios):.2f} to {max(ratios):.2f}",
                f"≥ {min(map(found.coverage, found.truth)):.1%}",
                f"{found.warned:.1%}",
            ]
        )
    targets = "bias within about 3 s.e., errors 0.75 to 1.25, coverage 90%, warned under 5%"
    return f"{text_table(rows)}\n{runs} seeds, Pf and every derivative. Targets: {targets}."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--full", action="store_true")
    options = parser.parse_args()
    print(timings(), end="\n\n", flush=True)
    print(saving(50 if options.full else 8), end="\n\n", flush=True)
    print(study(FULL if options.full else QUICK, options.runs))
