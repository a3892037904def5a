"""`relsens reproduce`."""

import argparse

from tqdm import tqdm

from relsens.cli.output import progress_bar
from relsens.studies.reproduce import PAPERS, report


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paper", nargs="?", metavar="PAPER", help=f"One of {', '.join(PAPERS)}; by default all."
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="By default 0.")


def execute(options: argparse.Namespace) -> None:
    with progress_bar() as progress:
        for block in report(options.paper, options.seed, progress):
            with tqdm.external_write_mode():
                print(block, flush=True)
