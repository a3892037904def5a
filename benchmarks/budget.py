"""The true error of `auto` against its budget: python benchmarks/budget.py [--seeds N] [--plot FILE]

Each problem runs as a black box. The main derivative is that of the design parameter with the largest elasticity.
Every run has a seed of its own, so the runs at different budgets are independent.
"""

import argparse
import os
import sys
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from calibration import markdown
from scipy.stats import bootstrap

import gallery
import relsens as rs
from real_models import wrong_keys

BUDGETS = (30, 100, 300, 1000, 1500, 5000, 20_000, 100_000)
EXAMPLES = (
    "bar", "beam-cable", "cantilever-displacement", "chloride", "code-check", "correlated", "frame", "roof-truss",
    "sea-state", "ten-bar-truss",
)  # fmt: skip
GALLERY = ("wavy", "weibull-gumbel")


def run(problem, budget, seed):
    """The relative errors of Pf and the main derivative, the calls, and whether it warned or was silently wrong."""
    result = rs.estimate(problem, rs.Auto(max_calls=budget), rng=BUDGETS.index(budget) + 100 * seed)
    truth = problem.reference
    main = max(problem.parameters, key=lambda key: abs(truth[key].value * problem.parameters[key]))
    errors = [
        np.nan_to_num(abs(result.quantities[key].value / truth[key].value - 1), nan=1) for key in ("pf", main)
    ]
    row = *errors, result.calls, bool(result.warnings), bool(wrong_keys(result)) and not result.warnings
    print(problem.title, budget, seed, *row, [warning.code for warning in result.warnings], file=sys.stderr)
    return row


def median_with_interval(errors):
    return np.median(errors), *bootstrap([errors], np.median, method="percentile", rng=0).confidence_interval


def plot(medians, path):
    import matplotlib.pyplot as plt
    from matplotlib.ticker import FuncFormatter

    figure, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
    for own, label, marker in zip(medians, ("Pf", "Main design derivative"), "os", strict=True):
        [line] = axes.loglog(BUDGETS, 100 * own[:, 0], marker=marker, label=label)
        axes.fill_between(BUDGETS, 100 * own[:, 1], 100 * own[:, 2], color=line.get_color(), alpha=0.15, lw=0)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}%"))
    axes.set(xlabel="Budget (max_calls)", ylabel="Median true error, with its 95% interval")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--plot", help="the manual's is docs/images/budget.png")
    options = parser.parse_args()
    problems = [
        gallery.as_black_box(item) for item in (*map(rs.example, EXAMPLES), *map(gallery.problem, GALLERY))
    ]
    jobs = [(problem, seed) for seed in range(options.seeds) for problem in problems]
    runs = np.array([[run(problem, budget, seed) for budget in BUDGETS] for problem, seed in jobs]).T
    medians = np.array([[median_with_interval(errors) for errors in quantity] for quantity in runs[:2]])

    def percents(shares):
        return [f"{100 * share:.2g}%" for share in shares]

    rows = [
        ["Pf, median", *percents(medians[0, :, 0])],
        ["Pf, nine runs in ten", *percents(np.quantile(runs[0], 0.9, axis=1))],
        ["Derivative, median", *percents(medians[1, :, 0])],
        ["Derivative, nine runs in ten", *percents(np.quantile(runs[1], 0.9, axis=1))],
        ["Calls, median", *(f"{calls:,.0f}" for calls in np.median(runs[2], axis=1))],
        [f"Warned, of {len(jobs)}", *(f"{count:.0f}" for count in runs[3].sum(axis=1))],
        ["Wrong without a warning", *(f"{count:.0f}" for count in runs[4].sum(axis=1))],
    ]
    print(markdown(["Budget", *(f"{budget:,}" for budget in BUDGETS)], rows))
    if options.plot:
        plot(medians, options.plot)


if __name__ == "__main__":
    main()
