"""`relsens solve`."""

import argparse

from relsens.cli.run import declare_run, show, started
from relsens.cli.settings import given_settings
from relsens.studies.solving import solve


def declare(parser: argparse.ArgumentParser) -> None:
    parser.usage = "relsens solve FILE_OR_EXAMPLE KEY (--beta B | --pf P) [--seed S] [--json | --csv] [...]"
    declare_run(parser, usual_method="line sampling, checked by auto")
    parser.add_argument("key", metavar="KEY", help="The parameter to solve for, such as w or X.mean.")
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--beta", type=float, metavar="B", help="The target reliability index.")
    target.add_argument("--pf", type=float, metavar="P", help="The target failure probability.")
    parser.add_argument(
        "--bounds", type=float, nargs=2, metavar=("LOWER", "UPPER"), help="Search only within this range."
    )


def execute(options: argparse.Namespace) -> None:
    with started(options) as (problem, method, arguments):
        chosen = method if options.method or given_settings(options) else None
        solution = solve(
            problem,
            options.key,
            beta=options.beta,
            pf=options.pf,
            bounds=options.bounds,
            method=chosen,
            **arguments,
        )
    show(solution, options)
