"""`relsens notebooks`."""

import argparse
import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

from relsens.errors import RelsensError
from relsens.saving import write_file


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", default="relsens-notebooks", metavar="FOLDER", help="By default %(default)s."
    )
    parser.add_argument("--no-open", action="store_true", help="Only copy; do not start JupyterLab.")
    parser.add_argument(
        "--no-solutions", action="store_true", help="Leave out the solutions: the edition to hand out."
    )


def execute(options: argparse.Namespace) -> int:
    folder = Path(options.folder).expanduser()
    try:
        copied, kept = _copy(_shipped(), folder, solutions=not options.no_solutions)
    except OSError as error:
        raise RelsensError(f"Cannot copy the notebooks to {folder}: {error.strerror}.") from None
    print(f"Copied {copied} files to {folder}.", flush=True)
    if kept:
        print(f"Kept your version of {', '.join(kept)}. Delete a file to get it afresh.", flush=True)
    if kept and options.no_solutions:
        print("The files that were kept may hold solutions. To hand out, copy to a new folder.", flush=True)
    if options.no_open:
        return 0
    command = [sys.executable, "-m", "jupyterlab", str(folder.resolve())]
    if os.name == "posix":  # JupyterLab takes this process's place, and so gets Ctrl-C for itself
        os.execv(sys.executable, command)
    return subprocess.call(command)


def _shipped() -> Path:
    """The notebooks lie within the dashboard's package in a wheel, and at the top of a checkout."""
    spec = importlib.util.find_spec("relsens_dashboard")
    package = Path(spec.origin).parent if spec and spec.origin else Path()
    for folder in (package / "notebooks", package.parent.parent / "notebooks"):
        if any(folder.glob("*.ipynb")):
            return folder
    raise RelsensError("This installation has no notebooks. Install relsens again.")


def _copy(source: Path, folder: Path, *, solutions: bool) -> tuple[int, list[str]]:
    """How many files were new, and which differ from the shipped ones and were left alone."""
    copied, kept = 0, []
    for path in sorted(source.rglob("*")):
        name = path.relative_to(source)
        if path.is_dir() or any(part.startswith((".", "__")) for part in name.parts):
            continue
        target, content = folder / name, path.read_bytes()
        if path.suffix == ".ipynb" and not solutions:
            content = _without_solutions(content)
        if not os.path.lexists(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            write_file(content, target)
            copied += 1
        elif not (target.is_file() and target.read_bytes() == content):
            kept.append(str(name))
    return copied, kept


def _without_solutions(content: bytes) -> bytes:
    notebook = json.loads(content)
    notebook["cells"] = [
        cell for cell in notebook["cells"] if "solution" not in cell["metadata"].get("tags", ())
    ]
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()
