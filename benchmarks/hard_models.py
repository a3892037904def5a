"""Nine models that are easy to get wrong, each by the method that it misleads: python benchmarks/hard_models.py

A run is wrong if a value lies more than 4.5 standard errors from the truth. FORM has no standard
error, and is wrong if it is off by more than a third.
"""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from calibration import markdown
from scipy import stats

import nonlinear_solvers
import relsens as rs
from budget_models import RESONANCE, WEAKEST_LINK
from real_models import LN, N, problem, wrong_keys


def solver(make):
    stated, truth = make()
    return stated.replace(reference={key: (value, 3e-4 * abs(value)) for key, value in truth.items()})


def cases():
    own, standard = np.random.default_rng(5), N(mean=0, std=1)
    bounded = problem(
        "2 + X + Y",
        {"pf": 6.305e-3, "X.loc": -1.6445e-2},
        X=stats.pearson3(skew=2, loc=1, scale=1),
        Y=standard,
    )
    discrete = problem("4 - X - Y", {"pf": 3.74e-4}, X=rs.Discrete(values=np.arange(1000) / 1000), Y=standard)
    scattered = problem(
        lambda R, S, k: k * R - S * np.exp(0.25 * own.standard_normal(np.shape(S))),
        {"pf": 3.119e-3, "k": -0.02159},
        {"k": 1.0},
        R=LN(log_mean=1.2, log_std=0.2),
        S=LN(log_mean=0, log_std=0.3),
    )
    return {
        "A resonance": (RESONANCE, rs.Auto()),
        "A bound that SciPy does not report": (bounded, rs.Auto()),
        "A variable with 1,000 values": (discrete, rs.FORM()),
        "Random numbers of its own": (scattered, rs.MonteCarlo()),
        "Pass or fail": (solver(nonlinear_solvers.pass_or_fail), rs.Auto(max_calls=1000)),
        "A tie that yields and stops converging": (
            solver(nonlinear_solvers.yielding_tie),
            rs.Auto(max_calls=100),
        ),
        "A frame with five linear pieces": (solver(nonlinear_solvers.portal_frame), rs.Auto(max_calls=100)),
        "A maximum over time steps": (solver(nonlinear_solvers.peak_over_time), rs.ActiveLearning()),
        "The weakest of eight segments": (WEAKEST_LINK, rs.Auto(max_calls=3000, target_cov=0.1)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument(
        "--rows", nargs="+", default=[""], help="only the rows whose names hold one of these words"
    )
    options, rows = parser.parse_args(), []
    for title, (stated, method) in cases().items():
        if not any(word in title for word in options.rows):
            continue
        counts, errors = Counter(), []
        for seed in range(options.seeds):
            result = rs.estimate(stated, method, rng=seed)
            wrong = wrong_keys(result)
            counts.update(
                right=not wrong, warned=bool(result.warnings), silent=bool(wrong) and not result.warnings
            )
            errors.append(abs(result.pf.value / stated.reference["pf"].value - 1))
            if wrong or result.warnings:
                found = {key: str(result.quantities[key]) for key in wrong}
                print(title, seed, found, [warning.code for warning in result.warnings], file=sys.stderr)
        rows.append(
            [
                title,
                f"`{method!r}`",
                f"{100 * np.median(errors):.2g}%",
                *(str(int(counts[key])) for key in ("right", "warned", "silent")),
            ]
        )
        print(*rows[-1], file=sys.stderr)
    print(
        markdown(
            ["Model", "Method", "Median error of Pf", "Right", "Warned", "Wrong without a warning"], rows
        )
    )


if __name__ == "__main__":
    main()
