"""Tables of finished runs on the gallery's smooth problems of up to ten variables: python benchmarks/finished_runs.py

drawn     Pf from 60 runs that are drawn from the inputs' own distributions
proposed  Pf after `next_runs`, from an empty table and 8 at a time, has spent 1.5 times the calls of `ActiveLearning`
"""

import argparse
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import relsens as rs
from relsens.formatting import percent, text_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import gallery


class Case:
    """A problem without design parameters, so that no call of active learning goes to a difference."""

    def __init__(self, name):
        self.stated = gallery.problem(name)
        self.truth = self.stated.reference["pf"].value
        self.headings = [
            f"{name}[{index}]" if item.size else name
            for name, item in self.stated.variables.items()
            for index in range(item.size or 1)
        ]

    def g(self, **inputs):
        return self.stated.limit_state.value({**self.stated.parameters, **inputs})

    def with_outputs(self, runs):
        inputs = {
            name: runs.filter(like=f"{name}[").to_numpy() if item.size else runs[name].to_numpy()
            for name, item in self.stated.variables.items()
        }
        return runs.assign(g=self.g(**inputs))

    def problem(self, state):
        return self.stated.replace(limit_state=state, parameters={})

    def judged(self, result):
        """The relative error, of 1 − Pf where that is smaller; whether the interval covers; whether Pf is warned of."""
        lower, upper = result.pf.interval()
        error = abs(result.pf.value - self.truth) / min(self.truth, 1 - self.truth)
        return error, lower <= self.truth <= upper, any("pf" in item.affects for item in result.warnings)

    def drawn(self, seed):
        u = np.random.default_rng(seed).standard_normal((60, self.stated.dimension))
        x = np.column_stack(list(self.stated.transform.to_physical(u).values()))
        table = self.with_outputs(pd.DataFrame(x, columns=self.headings))
        return *self.judged(rs.estimate(self.problem(rs.Runs(table)), rng=seed)), 60

    def proposed(self, seed):
        learnt = rs.estimate(self.problem(lambda **inputs: self.g(**inputs)), "active-learning", rng=seed)
        table, allowed = pd.DataFrame(), int(1.5 * len(learnt.details.calls))
        for _ in range(allowed):
            if len(table) < allowed:
                runs = rs.next_runs(self.problem(rs.Runs(table)), min(8, allowed - len(table)), rng=seed)
                table = pd.concat([table, self.with_outputs(runs)], ignore_index=True)
        return *self.judged(rs.estimate(self.problem(rs.Runs(table)), rng=seed)), len(table)


def is_smooth(problem):
    return problem.dimension <= 10 and not re.search("abs|min|max|where", problem.limit_state.text)


def study(part, seeds):
    cases = {name: Case(name) for name in gallery.NAMES if is_smooth(gallery.problem(name))}
    found = {name: [] for name in cases}
    for seed in seeds:
        for name, case in cases.items():
            found[name].append(getattr(case, part)(seed))
            print(part, name, seed, *found[name][-1], file=sys.stderr, flush=True)
    found["all"] = [run for runs in found.values() for run in runs]
    rows = [["problem", "runs", "median error", "within 5%", "cover", "warn", "cover or warn", "of"]]
    for name, runs in found.items():
        errors, covers, warns, sizes = map(np.array, zip(*runs, strict=True))
        counts = (errors <= 0.05).sum(), covers.sum(), warns.sum(), (covers | warns).sum(), len(runs)
        rows.append([name, f"{np.median(sizes):.0f}", percent(np.median(errors)), *map(str, counts)])
    print(part, text_table(rows), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=["drawn", "proposed"])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    for name in arguments.parts:
        study(name, range(100, 100 + arguments.seeds))
