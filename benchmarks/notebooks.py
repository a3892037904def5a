"""Runs every notebook with its plots and its live page, and those of the releases too. The tests draw only one.

python benchmarks/notebooks.py [PART OF A PATH]

The notebooks share a kernel, so only the size of the first includes Panel's scripts.
"""

import sys
import tempfile
import time
from pathlib import Path

import nbformat

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from notebook_runs import NOTEBOOKS, RELEASED, ROOT, kernel_in, run

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, kernel_in(folder) as kernel:
        for path in (*NOTEBOOKS, *RELEASED):
            if "".join(sys.argv[1:]) in str(name := path.relative_to(ROOT)):
                started = time.perf_counter()
                size = len(nbformat.writes(run(path, kernel, is_shown=True)).encode())
                print(f"{name}: {time.perf_counter() - started:.0f} s, {size / 1e6:.1f} MB", flush=True)
