"""The speed-up on two workers, for a model that takes 20 ms a call: python benchmarks/workers.py"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import relsens as rs
from relsens.formatting import text_table

CALL_SECONDS, TARGET = 0.02, 1.7
METHOD = rs.ImportanceSampling(samples=300)


def computing(R, S):
    end = time.thread_time() + CALL_SECONDS
    while time.thread_time() < end:
        pass
    return R - S


def waiting(R, S):
    """Like a model that hands its work to another program."""
    time.sleep(CALL_SECONDS)
    return R - S


def run(function, method=METHOD, **means):
    variables = {"R": rs.Normal(mean=8, std=1), "S": rs.Normal(mean=3, std=1)}
    problem = rs.Problem(variables=variables, limit_state=rs.Function(function, vectorized=False))
    return rs.estimate(problem, method, rng=0, **means)


def main():
    alone = {function: run(function) for function in (computing, waiting)}
    rows = [["model", "two workers", "calls", "alone", "on two", "speed-up", "target", "same result"]]

    def measure(label, function, executor, **means):
        run(function, rs.MonteCarlo(samples=100), executor=executor)  # the workers start and import
        one, two = alone[function], run(function, executor=executor, **means)
        times = f"{one.seconds:.1f} s", f"{two.seconds:.1f} s", f"{one.seconds / two.seconds:.2f}"
        is_same = one.to_dict()["sensitivities"] == two.to_dict()["sensitivities"]
        rows.append([function.__name__, label, str(one.calls), *times, f"≥ {TARGET}", str(is_same)])

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        measure("processes", computing, pool)
        measure("processes", waiting, pool)
        with tempfile.TemporaryDirectory() as folder:
            measure("processes, with a store", waiting, pool, store=Path(folder) / "calls.sqlite")
    with ThreadPoolExecutor(2) as pool:
        measure("threads", waiting, pool)
    print(text_table(rows))


if __name__ == "__main__":
    main()
