"""`relsens serve`."""

import argparse
import os

from relsens.cli.problems import declare_problem, named_problem


def declare(parser: argparse.ArgumentParser) -> None:
    declare_problem(parser, optional=True)
    parser.add_argument("--no-browser", dest="show", action="store_false", help="Do not open a browser.")
    # What is not given is left out, so that the defaults are those of `serve` alone.
    group = parser.add_argument_group("server", argument_default=argparse.SUPPRESS)
    group.add_argument("--course", metavar="FILE", help="A course file, to serve in place of our lessons.")
    group.add_argument("--port", type=int, metavar="N", help="The port to listen on.")
    group.add_argument("--address", metavar="A", help="The interface: loopback by default, 0.0.0.0 for all.")
    group.add_argument(
        "--origin",
        dest="origins",
        action="append",
        metavar="HOST[:PORT]",
        help="A name or URL by which visitors reach the server; may be repeated.",
    )
    group.add_argument("--prefix", metavar="PATH", help="The path under which a proxy passes requests on.")
    group.add_argument(
        "--processes",
        type=int,
        metavar="N",
        help="Server processes; by default all cores, unless on loopback.",
    )
    group.add_argument("--password", help="One password for all visitors; or set RELSENS_PASSWORD.")
    group.add_argument(
        "--max-values", type=float, metavar="N", help="The most samples × dimensions of a run."
    )
    group.add_argument("--max-seconds", type=float, metavar="S", help="The longest time of a run.")
    group.add_argument(
        "--max-megabytes", type=float, metavar="N", help="The most memory of a process's runs."
    )
    group.add_argument(
        "--no-prepare",
        dest="prepare",
        action="store_false",
        help="Do not compute the pages' defaults and presets before they are asked for.",
    )


def execute(options: argparse.Namespace) -> None:
    problem = None if options.problem is None else named_problem(options)
    given = {name: value for name, value in vars(options).items() if name not in ("problem", "allow_code")}
    from relsens_dashboard.server import serve

    given.setdefault("password", os.environ.get("RELSENS_PASSWORD") or None)
    serve(problem, **given)
