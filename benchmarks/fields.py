"""Time and memory for a random field, against the closed form for its mean.

python benchmarks/fields.py [POSITIONS ...]

Prints the table of docs/random-fields.md. Each row runs in a process of its own, on one thread.
"""

import multiprocessing
import os
import resource
import sys
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy.special import ndtr

import relsens as rs
from relsens.distributions.field import POWERS


def exact(count, correlation, length):
    x = np.linspace(0, 20, count)
    share = np.exp(-((np.abs(x[:, None] - x) / length) ** POWERS[correlation])).mean()
    return ndtr(-18 / np.sqrt(64 * share + 9))


def row(count, correlation):
    c = rs.Normal(mean=40, std=8, at=f"linspace(0, 20, {count})", correlation=correlation, length=4)
    problem = rs.Problem(variables={"c": c, "S": rs.Normal(mean=22, std=3)}, limit_state="mean(c) - S")
    start = time.process_time()
    rs.estimate(problem, "form")
    middle = time.process_time()
    result = rs.estimate(problem, rng=0)
    seconds, memory = time.process_time() - middle, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    slope = (exact(count, correlation, 4.001) - exact(count, correlation, 3.999)) / 0.002
    errors = [
        result.pf.value / exact(count, correlation, 4) - 1,
        result.sensitivities["c.length"].value / slope - 1,
    ]
    cells = [f"{count:,}", correlation, f"{middle - start:.1f} s", f"{seconds:.1f} s", f"{result.calls:,}"]
    cells += [f"{memory:.0f} MB", *(f"{abs(error):.2%}" for error in errors)]
    print(f"| {' | '.join(cells)} |", *result.warnings, flush=True)


if __name__ == "__main__":
    print("| Positions | Correlation | First FORM | Then `auto` | Calls | Memory | Error of Pf | Of dPf/dℓ |")
    print("|---" * 8 + "|", flush=True)
    for count in map(int, sys.argv[1:] or (200, 2000)):
        for correlation in POWERS:
            process = multiprocessing.Process(target=row, args=(count, correlation))
            process.start()
            process.join()
