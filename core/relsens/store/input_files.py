"""Which files a model's calls read, so that the store notices when one of them changes.

Python reports each file that it opens, through an audit hook. What a program or a C library opens is not reported,
so every file that the model names counts too. A file that a call writes without having read it is no input.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import stat
import sys
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from relsens.store.installed import LIBRARIES
from relsens.text import PathLike

WRITTEN, ABSENT, CHANGED = "written", "absent", "changed"
"""States of a file, besides the hash of its content. The last never matches."""
NETWORK = "a service on the network"

Files = dict[str, str]
"""The state of each file, by its path as the model gave it."""

_KERNEL = ("/proc/", "/sys/", "/dev/fd/", "/dev/stdin", "/dev/stdout", "/dev/stderr")
_INSTALLED = (*LIBRARIES, "/bin/", "/sbin/", "/lib/", "/usr/bin/", "/usr/lib/")
_CODE = re.compile(r"\.(py|pyd|dll|dylib|so(\.\d+)*)$")
_FILE_NAME = re.compile(r"[^\n\0]*\w\.[A-Za-z]\w{0,7}")
_MOST_TEXTS, _MOST_FOLDERS, _MOST_ABSENT = 20_000, 20, 200
_SCRIPT_BYTES = 200_000
_SETTLED_SECONDS = 3  # a file's time stamp may be this coarse
_current = threading.local()


def content_hash(path: PathLike) -> bytes:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _is_device(path: str) -> bool:
    """Whether a path is the system's and holds no data. Ordinary files lie below /dev too, as in /dev/shm."""
    is_special = (
        path.startswith("/dev/")
        and os.path.exists(path)
        and not (os.path.isfile(path) or os.path.isdir(path))
    )
    return is_special or path.startswith(_KERNEL)


def _may_be_data(path: str) -> bool:
    """For a file that is only named: every script names installed software, which is no part of the model."""
    if path.startswith(_INSTALLED):
        return os.path.isfile(path) and not (os.access(path, os.X_OK) or _CODE.search(path))
    return not (_is_device(path) or path.endswith(".pyc"))


def script_text(path: str) -> str:
    """The text of a small text file, which may name other files; nothing for any other."""
    with contextlib.suppress(OSError), open(path, "rb") as file:
        content = file.read(_SCRIPT_BYTES)
        if b"\0" not in content and _may_be_data(path):
            return content.decode(errors="replace")
    return ""


def possible_files(texts: Iterable[str]) -> tuple[str, ...]:
    """The paths that these texts may stand for, alone or within a folder that another one names."""
    names = sorted({os.path.expanduser(text) for text in texts if 0 < len(text) < 1000 and "\0" not in text})
    names = [name for name in names if re.search(r"[^\W\d]", name)][:_MOST_TEXTS]
    folders = [name for name in names if os.path.isdir(name) and not _is_device(name + os.sep)]
    folders.sort(key=lambda name: (name + os.sep).startswith(_INSTALLED))
    present, absent = set(), set()
    for folder in ["", *folders[:_MOST_FOLDERS]]:
        for name in names:
            for path in {
                os.path.join(folder, name),
                os.path.join(folder, name.lstrip("/")) if folder else name,
            }:
                if not _may_be_data(os.path.normpath(path)):
                    continue
                if os.path.isfile(path):
                    present.add(os.path.normpath(path))
                elif (os.path.isabs(name) or _FILE_NAME.fullmatch(name)) and _could_be_made(path):
                    absent.add(os.path.normpath(path))
    return (*sorted(present), *sorted(absent, key=len, reverse=True)[:_MOST_ABSENT])


def _could_be_made(path: str) -> bool:
    return os.path.isdir(os.path.dirname(path) or ".") and not os.path.exists(path)


def state_of(path: str) -> str:
    """A hash of a file's content or of a folder's list of names."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            return hashlib.sha256(ascii(sorted(os.listdir(path))).encode()).hexdigest()
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device
            return CHANGED
        if time.time() - status.st_ctime < _SETTLED_SECONDS:
            return content_hash(path).hex()
        return _settled_state(os.path.abspath(path), status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    except (OSError, ValueError):
        return ABSENT


@functools.lru_cache(maxsize=4096)
def _settled_state(path: str, *_: int) -> str:
    return content_hash(path).hex()


class _Watch:
    """The files that one thread uses while it calls the model."""

    def __init__(self, named: Collection[str]) -> None:
        self.started, self.folder = time.time_ns(), os.getcwd()
        self.read: Files = {}
        self.written: set[str] = set()
        self.named = {path: _stamp(path) for path in named}
        self.is_muted = False

    def notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "socket.connect":
            self.read[NETWORK] = CHANGED
        elif event == "subprocess.Popen":
            self._notice_command(arguments[1], arguments[2])
        elif event == "os.system":
            self._notice_command(arguments[0], None)
        elif isinstance(arguments[0], str | bytes | os.PathLike) and not _is_importing():
            path = self._located(os.fsdecode(arguments[0]))
            flags = arguments[2] if event == "open" else os.O_RDONLY
            if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                self.written.add(path)
            elif not (path in self.read or path in self.written or _is_device(path)):
                self._notice_read(path)

    def _notice_read(self, path: str) -> None:
        # What has appeared since the call began is the call's own work, such as a solver's output.
        if self.started <= (_stamp(path) or (0,))[0] <= time.time_ns():
            self.written.add(path)
        else:
            self.read[path] = state_of(path)

    def _notice_command(self, command: Any, folder: Any) -> None:
        words = [os.fsdecode(word) for word in (command if isinstance(command, list | tuple) else [command])]
        words += [part for word in words for part in re.findall(r"""[^\s'"=;<>|&]+""", word)]
        for word in [*words, *filter(None, map(shutil.which, words[:1]))]:
            path = self._located(os.path.join(os.fsdecode(folder or ""), word))
            if os.path.isfile(path) and _may_be_data(path) and path not in self.written:
                self.named.setdefault(path, _stamp(path))

    def _located(self, path: str) -> str:
        """A relative path stays relative, since the next run may start in another folder."""
        return os.path.normpath(path) if os.getcwd() == self.folder else os.path.abspath(path)

    def files(self) -> Files:
        files = {}
        for path, before in self.named.items():
            if (after := _stamp(path)) is not None:
                files[path] = state_of(path) if after == before and path not in self.written else WRITTEN
        # A working file that is gone again was no input, and neither was one that the call looked for and made.
        return files | {
            path: state
            for path, state in self.read.items()
            if path == NETWORK or (state == ABSENT) == (_stamp(path) is None)
        }


@contextlib.contextmanager
def watching(named: Collection[str] | None, *, python: bool) -> Iterator[Files]:
    """Gives a dict that holds, once the block has ended, the files that the block used.

    `named` are paths that it may use unseen; with None nothing is watched. `python` also follows what Python opens.
    """
    files: Files = {}
    if named is None:
        yield files
        return
    watch, outer = _Watch(named), getattr(_current, "watch", None)
    if python:
        _install_hook()
        _current.watch = watch
    try:
        yield files
    finally:
        _current.watch = outer
    files.update(watch.files())


@functools.cache
def _install_hook() -> None:
    """A hook cannot be removed. Outside `watching` it returns at once, and it never changes what Python does."""
    events = {
        "open",
        "os.listdir",
        "os.scandir",
        "sqlite3.connect",
        "subprocess.Popen",
        "os.system",
        "socket.connect",
    }

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in events and (watch := getattr(_current, "watch", None)) and not watch.is_muted:
            watch.is_muted = True  # hashing a file opens it
            try:
                watch.notice(event, arguments)
            except (OSError, TypeError, ValueError):  # the model's own call will report it
                pass
            finally:
                watch.is_muted = False

    sys.addaudithook(hook)


def _is_importing() -> bool:
    """Whether the import system raised the event. Modules count through the model's identity instead."""
    frame = sys._getframe(3)  # past this function, `notice` and the hook
    return frame.f_code.co_filename.startswith("<frozen importlib")


def _stamp(path: str) -> tuple[int, int, int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
