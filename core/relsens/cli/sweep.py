"""`relsens sweep`."""

import argparse
import re

import numpy as np

from relsens.cli.run import declare_run, show, started
from relsens.errors import SettingsError
from relsens.studies.parameter_sweep import sweep
from relsens.text import plain_numbers

_USAGE = "Give numbers, such as 2.2 2.4 2.6 or 2.2,2.4,2.6, or a range START:STOP:COUNT, such as 2.2:2.6:5."


def declare(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "relsens sweep FILE_OR_EXAMPLE KEY VALUE... [--method NAME] [--seed S] [--json | --csv] [...]"
    )
    declare_run(parser)
    parser.add_argument(
        "key", metavar="KEY", help="A parameter, such as w or X.mean; or a variable, for its fragility curve."
    )
    parser.add_argument(
        "values",
        nargs="+",
        metavar="VALUE",
        help="Numbers, or a range START:STOP:COUNT. Put -- before them if one such as -1:1:5 starts with a minus.",
    )


def execute(options: argparse.Namespace) -> None:
    values = _values(options.values)
    with started(options) as (problem, method, arguments):
        study = sweep(problem, options.key, values, method, **arguments)
    show(study, options)


def _is_doubtful(word: str) -> bool:
    """Whether the commas of a lone word may be decimal or thousands marks, as in 0,5:2:4, 0,05 and 0,5,1,5."""
    entries = word.replace(",", " ").split()
    has_range = ":" in word and not all("." in entry for entry in entries)
    return has_range or len(set(entries)) < len(entries) or bool(re.search(r",0\d|\s", word))


def _values(words: list[str]) -> list[float]:
    # 0,9 1,0 1,1 is written with decimal commas, and must not be read as six values.
    if any(re.search(r"\d,\d", word) and (len(words) > 1 or _is_doubtful(word)) for word in words):
        raise SettingsError(f"Separate the values by spaces or by commas, and write decimal points. {_USAGE}")
    values: list[float] = []
    for word in plain_numbers(" ".join(words)).replace(",", " ").split():
        try:
            match word.split(":"):
                case [start, stop, count] if (
                    2 <= int(count) <= 1000 and np.isfinite([float(start), float(stop)]).all()
                ):
                    values += [
                        float(f"{value:.14g}") for value in np.linspace(float(start), float(stop), int(count))
                    ]
                case _:
                    values.append(float(word))
        except ValueError:
            raise SettingsError(f"{word[:60]!r} is not a value. {_USAGE}") from None
    return values
