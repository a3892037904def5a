"""The same page object in a real JupyterLab, with no network."""

import os

import nbformat
import pytest
from playwright.sync_api import expect

import browsing

# With no Markdown cell, JupyterLab's own MathJax loads late: while the page's is starting.
CELLS = [
    nbformat.v4.new_code_cell('import relsens_dashboard\npage = relsens_dashboard.page("smoothing")\npage'),
    nbformat.v4.new_code_cell('from IPython.display import Markdown\nMarkdown("Its own: $a^2$")'),
]
SERVING = """
import gc, signal
from relsens_dashboard.server import serve
handler = signal.getsignal(signal.SIGINT)
server = serve(port={port}, show=False, prepare=False)
print("Untouched:", gc.get_freeze_count() == 0 and signal.getsignal(signal.SIGINT) == handler)
"""


@pytest.fixture
def served_port():
    return browsing.free_port()


@pytest.fixture
def lab(browser, tmp_path, served_port):
    cells = [*CELLS, nbformat.v4.new_code_cell(SERVING.format(port=served_port))]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "lesson.ipynb")
    port = browsing.free_port()
    folders = "JUPYTER_CONFIG_DIR JUPYTER_DATA_DIR JUPYTER_RUNTIME_DIR IPYTHONDIR"
    arguments = (
        f"-m jupyterlab --no-browser --allow-root --ip=127.0.0.1 --port={port} --IdentityProvider.token=test "
        "--LabApp.expose_app_in_browser=True --LabApp.news_url=None --LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    environment = os.environ | {name: str(tmp_path / f".{name}") for name in folders.split()}
    with browsing.running(arguments.split(), port, cwd=tmp_path, env=environment) as server:
        yield server


def test_a_page_is_live_in_a_notebook_and_the_notebook_can_serve(lab, served_port, blank_tab):
    tab, page = blank_tab, blank_tab.page
    page.goto(f"{lab.url}/doc/tree/lesson.ipynb?token=test")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
    expect(page.locator(".finding")).to_contain_text("About the best σ")
    expect(page.locator("header .tex.display svg")).to_be_attached()
    expect(page.locator(".jp-RenderedMarkdown mjx-container").first).to_be_attached()

    expect(page.locator(".bk-Figure")).to_have_count(4)
    first, second, *_ = (plot.bounding_box() for plot in page.locator(".plot").all())
    assert first["y"] == second["y"]  # side by side, although the file browser is open
    before = tab.pictures()
    tab.drag(tab.slider(), 50)
    page.mouse.up()
    expect(page.locator(".finding")).to_contain_text("Bias wins")
    expect(page.locator(".lesson pre")).to_contain_text("study.index(")  # Python heard of it
    changed = [old != new for old, new in zip(before, tab.pictures(), strict=True)]
    assert changed == [True] * 4
    assert tab.blank_keys() == []

    estimates = tab.column("estimates", "estimate")
    tab.press("20 × the samples")
    expect(page.locator(".finding:not(.stale)")).to_contain_text("About the best σ")
    page.locator(".plot[aria-busy=true]").first.wait_for(state="detached")
    assert tab.column("estimates", "estimate") != estimates

    finding = tab.finding()
    tab.press("Choose σ and N")
    expect(page.locator(".finding:not(.stale)")).not_to_have_text(finding, use_inner_text=True)
    expect(page.locator("[data-plot=map] .bk-Figure")).to_be_visible()

    expect(page.locator(".jp-OutputArea").last).to_contain_text("Untouched: True")
    tab.url = f"http://127.0.0.1:{served_port}"
    tab.open("start")
    assert "bars break" in tab.finding()
    page.goto("about:blank")
