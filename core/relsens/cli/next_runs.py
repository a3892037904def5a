"""`relsens next-runs`."""

import argparse
import sys

from relsens.cli.problems import declare_problem, named_problem
from relsens.errors import SettingsError
from relsens.files.runs import Runs
from relsens.runs.proposing import next_runs


def declare(parser: argparse.ArgumentParser) -> None:
    declare_problem(parser)
    parser.add_argument(
        "count", type=int, nargs="?", default=8, metavar="COUNT", help="How many; by default 8."
    )
    parser.add_argument("--seed", type=int, metavar="S", help="The same seed proposes the same runs.")
    parser.add_argument(
        "--no-header", action="store_true", help="Print only the rows, to append them to the table."
    )


def execute(options: argparse.Namespace) -> None:
    problem = named_problem(options)
    if not isinstance(runs := problem.limit_state, Runs):
        raise SettingsError('next-runs needs a problem file whose [model] has runs = "runs.csv".')
    text = runs.rows_to_append(next_runs(problem, options.count, rng=options.seed))
    sys.stdout.write(text.partition("\n")[2] if options.no_header else text)
