"""Time, calls and accuracy of line and directional sampling, and the gain from point sets."""

import time

import relsens as rs
from relsens.formatting import percent, text_table


def cpu_seconds(problem: rs.Problem, method: rs.Method) -> float:
    """The median of seven runs."""
    times = []
    for seed in range(7):
        started = time.process_time()
        rs.estimate(problem, method, rng=seed)
        times.append(time.process_time() - started)
    return sorted(times)[3]


def speed() -> str:
    problem = rs.example("cantilever-displacement")
    rows = [["cantilever-displacement, ten derivatives", "CPU s", "target", "calls a line", "CoV of Pf"]]
    for method, target in (
        (rs.DirectionalSampling(samples=20_000), "0.12"),
        (rs.DirectionalSampling(samples=20_000, points="random"), "0.12"),
        (rs.DirectionalSampling(samples=200_000), "10 × the first"),
        (rs.LineSampling(samples=10_000), ""),
    ):
        result, seconds = rs.estimate(problem, method, rng=0), cpu_seconds(problem, method)
        calls = result.calls / method.samples
        rows.append([repr(method), f"{seconds:.3f}", target, f"{calls:.1f}", percent(result.pf.cov)])
    return text_table(rows)


def gain() -> str:
    rows = [["exponential, N = 16,384, RMSE of Pf", "random", "Sobol", "ratio", "target"]]
    for kind in (rs.MonteCarlo, rs.ImportanceSampling):
        methods = {points: kind(points=points) for points in ("random", "sobol")}
        study = rs.convergence(rs.example("exponential"), methods, samples=[16_384], repeats=200, rng=0)
        random, sobol = (study.curve(points).rmse[0] for points in methods)
        rows.append([kind.title, percent(random), percent(sobol), f"{sobol / random:.2f}", "≤ 0.5"])
    return text_table(rows)


if __name__ == "__main__":
    print(speed(), gain(), sep="\n\n")
