"""`relsens export`."""

import argparse
from pathlib import Path

from relsens.errors import RelsensError


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "course", nargs="?", metavar="COURSE", help="A course file; by default, our own lessons."
    )
    parser.add_argument("folder", metavar="FOLDER", help="Where to write index.html and its assets.")


def execute(options: argparse.Namespace) -> None:
    if options.folder.lower().endswith(".toml"):
        raise RelsensError(f"Name the folder to write to, as in: relsens export {options.folder} site")
    from relsens_dashboard.export import export

    size = export(options.folder, options.course)
    print(
        f"Wrote {size / 1e6:.1f} MB. Open {Path(options.folder, 'index.html')}, or put the folder on a web host."
    )
