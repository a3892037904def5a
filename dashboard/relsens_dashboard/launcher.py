"""The dashboard's entry in JupyterLab's launcher, which jupyter-server-proxy finds through an entry point."""

import sys
from pathlib import Path
from typing import Any


def entry() -> dict[str, Any]:
    # One user's server has no class to prepare for, and on a hub it has little memory.
    options = ["--no-browser", "--no-prepare", "--port={port}"]
    return {
        "command": [sys.executable, "-m", "relsens", "serve", *options],
        "timeout": 120,
        # The hub's public name is unknown here. Jupyter has checked the browser's origin already.
        "request_headers_override": {"Origin": "http://127.0.0.1:{port}"},
        "launcher_entry": {
            "title": "relsens",
            "icon_path": str(Path(__file__).parent / "static" / "icon.svg"),
        },
    }
