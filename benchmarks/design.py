"""Calls of g to find the lightest cantilever: sampled gradients against finite differences.

python benchmarks/design.py
"""

import itertools

import numpy as np

import relsens as rs
from relsens.formatting import text_table

YIELDING = rs.example("cantilever-yield")
STIFF = rs.example("cantilever-displacement").with_values({"D0": 2.15})  # so that both modes bind
BEAM = "w*t", {"w": (1, 5), "t": (1, 5)}
STARTS = [{"w": w, "t": t} for w, t in itertools.product((2, 3, 4), (3, 4.5))]
AREAS = [f"A{number}.mean" for number in range(1, 11)]
CASES = {
    "yielding": (YIELDING, *BEAM, STARTS),
    "both modes, each at β = 3": ([YIELDING, STIFF], *BEAM, STARTS),
    "either mode, as a system": (rs.example("cantilever-system"), *BEAM, STARTS),
    "ten-bar truss, 10 areas": (
        rs.example("ten-bar-truss"),
        " + ".join(AREAS),
        dict.fromkeys(AREAS, (3e-3, 1e-2)),
        [None],
    ),
}


def main() -> None:
    rows = [["problem", "gradient", "optimal", "cost", "design", "runs", "calls", "ratio"]]
    for name, (problem, cost, bounds, starts) in CASES.items():
        calls = {}
        for gradient in ("sampled", "differences"):
            found = [
                rs.optimize(problem, cost, bounds, beta=3, start=start, gradient=gradient, rng=seed)
                for seed, start in enumerate(starts)
            ]
            # Differences need no gradient of g, so they are not charged for those that the runs evaluate.
            calls[gradient] = np.mean([d.calls + d.gradient_calls * (gradient == "sampled") for d in found])
            values = np.mean([list(design.parameters.values()) for design in found], axis=0)
            rows.append(
                [
                    name,
                    gradient,
                    f"{sum(design.success for design in found)} of {len(found)}",
                    f"{np.mean([design.cost for design in found]):.5g}",
                    ", ".join(f"{value:.4g}" for value in values) if len(values) == 2 else "",
                    f"{np.mean([design.runs for design in found]):.1f}",
                    f"{calls[gradient]:,.0f}",
                    f"{calls[gradient] / calls['sampled']:.1f}",
                ]
            )
    print(text_table(rows))
    print("\nMeans over the starts. Target for yielding, from the closed form: 2.446, 3.892, cost 9.5202.")


if __name__ == "__main__":
    main()
