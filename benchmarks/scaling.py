"""Time and memory at ten times the usual size, and start-up: python benchmarks/scaling.py

Each run has a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import resource
import subprocess
import sys
import time

import relsens as rs
from relsens.formatting import text_table


def problem(dimension, parameters):
    values = {f"p{index}": 1.0 for index in range(parameters)}
    capacity = f"3*({' + '.join(values)})/{parameters}"
    return rs.Problem(
        variables={"x": rs.Normal(mean=0, std=1, size=dimension)},
        parameters=values,
        limit_state=f"{capacity} - sum(x + 0.01*x^2)/sqrt({dimension}) + 0.01*sqrt({dimension})",
    )


def measure(method, samples, dimension, parameters):
    subject = problem(dimension, parameters) if dimension else rs.example("cantilever-displacement")
    rs.estimate(subject, rs.METHODS[method](samples=500), rng=0)
    seconds = rs.estimate(subject, rs.METHODS[method](samples=samples), rng=0).seconds
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux reports kB


def alone(*arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, arguments)


def start_up(option):
    command = [sys.executable, "-X", "importtime", "-m", "relsens", option]
    started = time.perf_counter()
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    heavy = [name for name in ("panel", "sympy") if f" {name}\n" in imports]
    return f"relsens {option}: {time.perf_counter() - started:.2f} s, imports {heavy or 'neither Panel nor SymPy'}"


def main():
    rows = [["method", "N", "usual", "10 × N", "10 × dimension", "10 × parameters"]]
    for method, samples in (
        ("monte-carlo", 10**6),
        ("importance", 10**5),
        ("line", 10**4),
        ("subset", 10**4),
    ):
        sizes = ((samples, 10, 5), (10 * samples, 10, 5), (samples, 100, 5), (samples, 10, 50))
        (seconds, megabytes), *larger = (alone(method, *size) for size in sizes)
        ratios = [f"{more / seconds:.1f}× time, {memory:.0f} MB" for more, memory in larger]
        rows.append([method, f"{samples:,}", f"{seconds:.2f} s, {megabytes:.0f} MB", *ratios])
    print("Usual: 10 dimensions and 5 design parameters\n")
    print(text_table(rows))
    print(
        "\n1e8 Monte Carlo samples of the cantilever: {:.1f} s, {:.0f} MB (target: under 1 GB)".format(
            *alone("monte-carlo", 10**8, 0, 0)
        )
    )
    print(start_up("--version"), start_up("--help"), sep="\n")


if __name__ == "__main__":
    main()
