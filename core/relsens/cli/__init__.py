"""The `relsens` command. Each subcommand has a module, which is imported only when it is used."""

import argparse
import contextlib
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence

from relsens.cli.output import printable
from relsens.errors import RelsensError, suggestion
from relsens.version import __version__

_COMMANDS = {
    "run": "Estimate Pf and its derivatives for a problem file or an example.",
    "sweep": "Estimate Pf at several values of a parameter, or a fragility curve.",
    "next-runs": "Propose the runs to make next, for a model that is a table of finished runs.",
    "solve": "Find the value of a parameter that meets a target β or Pf.",
    "examples": "List the examples, or print one as a problem file.",
    "serve": "Start the dashboard.",
    "export": "Write the lessons, or your own course, as a site that needs no server.",
    "reproduce": "Recompute the tables of the papers.",
    "notebooks": "Copy the notebooks to a folder, and open them in JupyterLab.",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 2 for bad input, 130 after Ctrl-C."""
    if arguments is None and sys.argv[1:2] == ["serve"]:
        _use_system_allocator()
    _write_unicode()
    try:
        status = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
    except RelsensError as error:
        print(f"relsens: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes standard output once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status


def _dispatch(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="relsens", description="Failure probabilities and their derivatives, with error bars."
    )
    parser.add_argument("--version", action="version", version=f"relsens {__version__}")
    choices = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    parsers = {
        name: choices.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in _COMMANDS.items()
    }
    if not arguments or arguments[0] not in parsers:
        if arguments and not arguments[0].startswith("-"):
            hint = suggestion(arguments[0], parsers) or f" The commands are: {', '.join(parsers)}."
            raise RelsensError(f"There is no command {arguments[0]!r}.{hint}")
        parser.parse_args(arguments)
        parser.print_help()
        return 0
    command, own = (
        importlib.import_module(f"{__name__}.{arguments[0].replace('-', '_')}"),
        parsers[arguments[0]],
    )
    command.declare(own)
    options, unknown = own.parse_known_args(arguments[1:])
    if unknown:
        hint = suggestion(unknown[0], re.findall(r"--[\w-]+", own.format_help()))
        raise RelsensError(
            f"{unknown[0]!r} is not an argument of {arguments[0]}.{hint} See {own.prog} --help."
        )
    return command.execute(options) or 0


def _use_system_allocator() -> None:
    """Start again with malloc, which Python reads only at start-up.

    Its own allocator keeps every arena in which one object survives, so a class's memory would never return.
    """
    if sys.platform == "linux" and "PYTHONMALLOC" not in os.environ:
        with contextlib.suppress(OSError):
            os.execve(
                sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONMALLOC": "malloc"}
            )


def _write_unicode() -> None:
    """β and ± must get through on any system: as UTF-8 into files and pipes, as well as may be elsewhere."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
