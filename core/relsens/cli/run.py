"""`relsens run`, and what `sweep` and `solve` share with it."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from relsens.base import Method
from relsens.cli.output import printable, progress_bar
from relsens.cli.pool import executor_for
from relsens.cli.problems import declare_problem, named_problem
from relsens.cli.settings import chosen_method, declare_settings
from relsens.errors import SettingsError
from relsens.methods.registry import METHODS
from relsens.problem.problem import Problem
from relsens.running import estimate
from relsens.store.store import forget_failed_calls


def declare(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "relsens run FILE_OR_EXAMPLE [--method NAME] [--samples N] [--seed S] [--json | --csv] [...]"
    )
    declare_run(parser)
    parser.add_argument(
        "--full", action="store_true", help="Print every parameter and the method's notes too."
    )


def declare_run(parser: argparse.ArgumentParser, usual_method: str = "auto") -> None:
    """The problem, the method and the form of the output."""
    declare_problem(parser)
    parser.add_argument(
        "--method", metavar="NAME", help=f"One of {', '.join(METHODS)}; by default {usual_method}."
    )
    parser.add_argument("--seed", type=int, metavar="S", help="Without it, one is drawn and reported.")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="Change a value of the problem, as in --set w=2.5 --set X.std=80, or --set X.cov=0.1.",
    )
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="Print the result as JSON.")
    formats.add_argument("--csv", action="store_true", help="Print CSV; warnings go to standard error.")
    expensive = parser.add_argument_group("Python functions and programs")
    workers = expensive.add_mutually_exclusive_group()
    workers.add_argument("--workers", type=int, metavar="N", help="Make N model calls at a time.")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="Make them on this Dask cluster.")
    expensive.add_argument(
        "--store", metavar="FILE", help="Keep them in this SQLite file, so that the same command resumes."
    )
    expensive.add_argument(
        "--retry-failed", action="store_true", help="Make the failed calls in the store again."
    )
    declare_settings(parser)


def execute(options: argparse.Namespace) -> None:
    with started(options) as (problem, method, arguments):
        result = estimate(problem, method, **arguments)
    show(result.full_table() if options.full and not (options.json or options.csv) else result, options)


@contextlib.contextmanager
def started(options: argparse.Namespace) -> Iterator[tuple[Problem, Method, dict[str, Any]]]:
    """The problem, the method and the further arguments of `estimate`, with the workers running."""
    method = chosen_method(options)
    # What a model prints must not get into the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        problem = named_problem(options).with_values(dict(map(_assignment, options.set)))
        if options.retry_failed:
            if options.store is None:
                raise SettingsError("--retry-failed needs a --store.", "store")
            forget_failed_calls(options.store)
        with (
            executor_for(problem, options.workers, options.scheduler) as executor,
            progress_bar() as progress,
        ):
            arguments = {
                "rng": options.seed,
                "progress": progress,
                "executor": executor,
                "store": options.store,
            }
            yield problem, method, arguments


def show(answer: Any, options: argparse.Namespace) -> None:
    """Print a result or a study in the form that the options ask for."""
    if options.json:
        print(answer.to_json())
    elif options.csv:
        sys.stdout.write(answer.to_csv())
        drawn = [] if options.seed is not None or options.store else [f"Seed: {answer.seed}"]
        for remark in (*drawn, *(f"Warning: {text}" for text in answer.warnings)):
            print(printable(remark), file=sys.stderr)
    else:
        print(printable(repr(answer)))


def _assignment(text: str) -> tuple[str, float]:
    key, _, value = text.partition("=")
    try:
        return key.strip(), float(value)
    except ValueError:
        raise SettingsError(f"--set takes KEY=NUMBER, such as w=2.5, not {text!r}.") from None
