"""What is the same for every visitor: scripts, style sheets and empty figures."""

import atexit
import hashlib
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from relsens.errors import RelsensError
from relsens.saving import write_file

ROUTE = "assets"
"""Where a server offers its `AssetFolder`."""
_MOST_FILES = 2000  # for each process, about 80 MB


@cache
def static(name: str) -> str:
    """The text of a file in the folder `static`."""
    return (Path(__file__).parent / "static" / name).read_text(encoding="utf-8")


class Asset(NamedTuple):
    """A text that is named after its content, so that a browser may keep it for ever."""

    name: str
    text: str

    @classmethod
    def of(cls, text: str, suffix: str) -> "Asset":
        return cls(f"{hashlib.sha256(text.encode()).hexdigest()[:20]}.{suffix}", text)


class AssetFolder:
    """The assets of one server. They are files, since any of its processes may get the browser's request."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._written: set[str] = set()

    @classmethod
    def temporary(cls) -> "AssetFolder":
        """One that is removed when this process ends. A forked process leaves it to its parent."""
        folder, owner = cls(tempfile.mkdtemp(prefix="relsens-assets-")), os.getpid()

        @atexit.register
        def remove() -> None:
            if os.getpid() == owner:
                shutil.rmtree(folder.path, ignore_errors=True)

        return folder

    def offer(self, asset: Asset) -> bool:
        """Put an asset there. False if that fails, so that it must travel with the page."""
        target = Path(self.path, asset.name)
        if target.exists():
            return True
        if len(self._written) < _MOST_FILES:
            with suppress(RelsensError):
                write_file(asset.text, target)
                self._written.add(asset.name)
                return True
        return False
