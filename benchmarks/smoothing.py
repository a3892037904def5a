"""The corrected kernel against the paper's rule, on the same samples: python benchmarks/smoothing.py"""

import relsens as rs
from relsens.formatting import percent, text_table

PROBLEMS = ("cantilever-yield", "cantilever-displacement", "roof-truss", "frame")
STUDIES = ((5000, 200, 1 / 2), (50_000, 100, 1 / 3))  # samples, seeds, the largest ratio allowed


def main():
    rows = [["problem", "N", "key", "paper's rule", "corrected", "ratio", "target", "covered"]]
    for name in PROBLEMS:
        problem = rs.example(name)
        for samples, seeds, target in STUDIES:
            paper, corrected = (
                rs.calibrate(
                    problem, rs.ImportanceSampling(samples=samples, smoothing=rule), seeds=range(seeds)
                )
                for rule in ("target-cov", "corrected")
            )
            key = max(problem.parameters, key=lambda key: corrected.rmse(key) / paper.rmse(key))
            errors = [percent(study.rmse(key)) for study in (paper, corrected)]
            ratio = f"{corrected.rmse(key) / paper.rmse(key):.2f}"
            rows.append(
                [name, f"{samples:,}", key, *errors, ratio, f"{target:.2f}", percent(corrected.coverage(key))]
            )
    print("Relative RMSE of the design derivative with the worst ratio\n")
    print(text_table(rows))


if __name__ == "__main__":
    main()
