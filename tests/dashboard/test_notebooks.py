"""Every notebook runs, with its folded solutions, and is committed without outputs."""

import re
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def solutions(notebook):
    folded = (cell.source for cell in notebook.cells if "<summary>Solution</summary>" in cell.source)
    return [code for source in folded for code in re.findall(r"```python\n(.*?)```", source, re.DOTALL)]


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One for all notebooks, since importing Panel takes longer than most of them."""
    manager = KernelManager(client_class="jupyter_client.asynchronous.AsyncKernelClient")
    manager.start_kernel(cwd=tmp_path_factory.mktemp("notebooks"))
    yield manager
    manager.shutdown_kernel(now=True)


def test_each_lesson_links_to_the_next():
    assert len(NOTEBOOKS) == 8
    for path, following in pairwise(NOTEBOOKS):
        assert f"({following.name})" in nbformat.read(path, 4).cells[-1].source


@each_notebook
def test_it_has_exercises_and_no_outputs(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert len(solutions(notebook)) >= 3
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@each_notebook
def test_it_runs_with_its_solutions(path, kernel):
    notebook = nbformat.read(path, 4)
    (live,) = (cell for cell in notebook.cells if re.search(r"^page\(", cell.source, re.MULTILINE))
    # A page shows a failure instead of raising it.
    live.source = re.sub(r"^page\(", "shown = page(", live.source, flags=re.MULTILINE)
    live.source += "\nassert shown.is_current, shown.failure\nshown"
    notebook.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))
    notebook.cells += [nbformat.v4.new_code_cell(code) for code in solutions(notebook)]
    client = NotebookClient(notebook, km=kernel, timeout=300)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    assert "application/vnd.holoviews_exec.v0+json" in live.outputs[-1].data
