"""`relsens reproduce`."""

import argparse

from relsens.cli.output import progress_bar
from relsens.studies.reproduce import PAPERS, report


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paper", nargs="?", metavar="PAPER", help=f"One of {', '.join(PAPERS)}; by default all."
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="By default 0.")


def execute(options: argparse.Namespace) -> None:
    # Looks `show` up at each step, so that it finds the current bar's.
    blocks = report(options.paper, options.seed, lambda step: show(step))
    while True:  # ends with the blocks; each has its own bar, which is gone before the block is printed
        with progress_bar() as show:
            block = next(blocks, None)
        if block is None:
            return
        print(block, flush=True)
