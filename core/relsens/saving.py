"""The one way to write a user's file: whatever goes wrong, the file is either the old one or the whole new one."""

import contextlib
import os
import secrets
import stat
from pathlib import Path

from relsens.errors import RelsensError
from relsens.text import PathLike, checked_path

_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def destination(path: PathLike) -> Path:
    """The file that `write_file` would write: an absolute path, with ~ and symbolic links followed."""
    target = checked_path(path)
    try:
        return target.expanduser().resolve()
    except (OSError, ValueError, RuntimeError) as error:
        raise RelsensError(f"Cannot write {str(path)[:200]!r}: {error}.") from None


def write_file(content: str | bytes, path: PathLike) -> None:
    """Write bytes, or text as UTF-8. An existing file keeps its mode and owner, and a read-only one is refused."""
    target = destination(path)
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    try:
        old = target.stat() if target.exists() else None
        if old and not stat.S_ISREG(old.st_mode):
            raise RelsensError(f"Cannot write {path}: it is not a file.")
        # Renaming asks only for the folder's permission, and an administrator passes `access` for any file.
        if old and not (old.st_mode & _WRITABLE and os.access(target, os.W_OK)):
            raise RelsensError(f"Cannot write {path}: it is read-only.")
        _replace(target, data, old)
    except OSError as error:
        raise RelsensError(f"Cannot write {path}: {error.strerror}.") from None


def _replace(target: Path, data: bytes, old: os.stat_result | None) -> None:
    draft = target.with_name(f".relsens-{secrets.token_hex(8)}.part")
    # The draft of a private file is private from the start.
    mode = stat.S_IMODE(old.st_mode) if old else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            if old:
                file.flush()
                os.fsync(file.fileno())  # a network drive may report only now that it is full
        if old:
            _hand_over(draft, old)
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _hand_over(draft: Path, old: os.stat_result) -> None:
    """Give the draft the old file's group, owner and mode, as far as the system allows."""
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(draft, owner, group)
    with contextlib.suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))
