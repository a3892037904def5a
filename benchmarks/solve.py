"""How often the 95% interval of `solve` holds a closed form, and how many runs it takes.

python benchmarks/solve.py
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import chi

import relsens as rs
from relsens.formatting import percent, text_table

SEEDS, BETA = 100, 3.8
PAIR = {name: rs.Normal(mean=0, std=1) for name in "uv"}
OF_R, OF_S = math.log1p(0.1**2), math.log1p(0.3**2)
CASES = {
    "a rod with lognormal strength and load": (
        rs.Problem(
            variables={"R": rs.Lognormal(mean=300, cov=0.1), "S": rs.Lognormal(mean=5e4, cov=0.3)},
            parameters={"d": 20},
            limit_state="R*pi*d^2/4 - S",
        ),
        math.sqrt(4 / math.pi * 5e4 / 300 * math.exp(BETA * math.sqrt(OF_R + OF_S) + (OF_R - OF_S) / 2)),
    ),
    "two modes, of which d changes one": (
        rs.Problem(variables=PAIR, parameters={"d": 2}, limit_state="min(d - u, 4 - v)"),
        ndtri(ndtr(BETA) / ndtr(4)),
    ),
    "a circle of radius d": (
        rs.Problem(variables=PAIR, parameters={"d": 3}, limit_state="d^2 - u^2 - v^2"),
        chi.isf(ndtr(-BETA), 2),
    ),
}


def main() -> None:
    rows = [["problem", "covered", "warned", "median runs", "most runs", "median CoV"]]
    for name, (problem, exact) in CASES.items():
        found = [rs.solve(problem, "d", beta=BETA, rng=seed) for seed in range(SEEDS)]
        covered = np.mean([item.interval()[0] <= exact <= item.interval()[1] for item in found])
        warned, runs = np.mean([bool(item.warnings) for item in found]), [item.runs for item in found]
        cov = np.median([item.cov for item in found])
        rows.append(
            [name, percent(covered), percent(warned), f"{np.median(runs):g}", str(max(runs)), f"{cov:.1e}"]
        )
    print(text_table(rows))


if __name__ == "__main__":
    main()
