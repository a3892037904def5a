"""Runs notebooks in a real kernel, with their solutions in the place of the answers."""

import contextlib
import re
from pathlib import Path

import nbformat
from jupyter_client import KernelManager
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
RELEASED = [
    *sorted((ROOT / "tests/released/notebooks").glob("*.ipynb")),
    *sorted((ROOT / "tests/released/3f9a3b4/notebooks").glob("*.ipynb")),
]

_PAGE = re.compile(r"^page\(", re.MULTILINE)
# A page shows a failure instead of raising it.
_LIVE = "{}\nassert shown.is_current, shown.failure\nshown"
_ONLY_NAMED = """
def page(name, **values):
    from relsens_dashboard import pages
    assert set(values) <= set(pages.load(name).param), values
{}"""


def solution_code(cell):
    is_solution = "<summary>Solution</summary>" in cell.source
    return "\n".join(re.findall(r"```python\n(.*?)```", cell.source, re.DOTALL)) if is_solution else ""


def code_of(path):
    """The code of each cell and each solution."""
    cells = nbformat.read(path, 4).cells
    return [
        code for cell in cells if (code := cell.source if cell.cell_type == "code" else solution_code(cell))
    ]


@contextlib.contextmanager
def kernel_in(folder):
    """One for many notebooks, since importing Panel takes longer than most of them."""
    manager = KernelManager(client_class="jupyter_client.asynchronous.AsyncKernelClient")
    manager.start_kernel(cwd=folder)
    try:
        yield manager
    finally:
        manager.shutdown_kernel(now=True)


def run(path, kernel, *, is_shown):
    """Raises if a cell fails or warns, or a solution fails its check. Plots and pages are drawn only if `is_shown`."""
    notebook, check = nbformat.read(path, 4), ""
    formats = "get_ipython().display_formatter.mimebundle_formatter.enabled"
    sources = [f"%reset -f\n{formats} = {is_shown}"]
    for cell in notebook.cells:
        if cell.cell_type == "code" and _PAGE.search(cell.source):
            sources.append(
                (_LIVE if is_shown else _ONLY_NAMED).format(_PAGE.sub("shown = page(", cell.source))
            )
        elif cell.cell_type == "code":
            sources.append(cell.source)
            check = cell.source.splitlines()[-1]
        elif code := solution_code(cell):
            sources.append(f"{code}\nassert {check}, {check}" if check.startswith("check(") else code)
    notebook.cells = [nbformat.v4.new_code_cell(source) for source in sources]
    client = NotebookClient(notebook, km=kernel, timeout=600)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    outputs = [output for cell in notebook.cells for output in cell.outputs]
    warnings = [output.text for output in outputs if output.get("name") == "stderr"]
    assert not warnings, warnings
    if is_shown:
        (live,) = (cell for cell in notebook.cells if "shown = page(" in cell.source)
        assert "application/vnd.holoviews_exec.v0+json" in live.outputs[-1].data
    return notebook
