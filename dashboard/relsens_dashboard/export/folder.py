"""Writing a site into a folder, in which it replaces only what an earlier export wrote."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path

from relsens.errors import RelsensError
from relsens.saving import write_file

INDEX = "index.html"
_RECORD = ".relsens-export.json"
"""The names and hashes of the files that the last export wrote."""
_OUR_NAMES = re.compile(r"index\.html|assets/[0-9a-f]{20}\.[a-z.]+")


def check(folder: Path) -> dict[str, str]:
    """Refuse a folder whose index is not ours to replace. Returns the record of the earlier export."""
    if folder.exists() and not folder.is_dir():
        raise RelsensError(f"{folder} is a file. Name a folder for the site.")
    try:
        listed = json.loads((folder / _RECORD).read_bytes())
        earlier = {name: digest for name, digest in listed.items() if _OUR_NAMES.fullmatch(name)}
    except (OSError, ValueError, AttributeError):
        earlier = {}
    index = folder / INDEX
    if index.is_symlink() or (index.exists() and _digest_of(index) != earlier.get(INDEX)):
        raise RelsensError(
            f"{index} was not written by relsens export, or has been changed since. "
            "Move it away, or name another folder."
        )
    return earlier


def write(folder: Path, files: Mapping[str, str]) -> int:
    """Write these texts, and remove what only the earlier export needed. Returns their size in bytes."""
    earlier, contents = check(folder), {name: words.encode() for name, words in files.items()}
    record = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    try:
        (folder / "assets").mkdir(parents=True, exist_ok=True)
        # The index comes last, so an export that fails on the way leaves the earlier site working.
        for name in sorted(contents, key=lambda name: name == INDEX):
            if _digest_of(folder / name) != record[name]:
                write_file(contents[name], folder / name)
        write_file(json.dumps(record, indent=0), folder / _RECORD)
        for name, digest in earlier.items():
            if name not in record and _digest_of(folder / name) == digest:
                (folder / name).unlink()
    except OSError as error:
        raise RelsensError(f"Cannot write the site to {folder}: {error.strerror}.") from None
    return sum(map(len, contents.values()))


def _digest_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
