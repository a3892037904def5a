"""The site shows a notebook as it has run, and its search leaves TeX out. `make docs` builds the whole of it."""

import subprocess
import sys
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

SITE = Path(__file__).parents[1] / "docs/site"
CONF = f"""
import sys
sys.path.insert(0, {str(SITE)!r})
import manual
root_doc, extensions, myst_enable_extensions = "README", ["myst_parser", "notebook_pages"], ["dollarmath"]
def setup(app):
    app.connect("doctree-read", manual.hide_tex_from_search)
    app.connect("source-read", manual.add_navigation)
"""
CELLS = [
    new_markdown_cell("# A lesson\n\nThe slope is $\\partial g$.\n\n$$\\nabla g$$"),
    new_code_cell(
        "import holoviews as hv\nfrom relsens_dashboard import page\nprint('<', 6 * 7)\nhv.Curve([1, 2])"
    ),
    new_code_cell('page("start")'),
    new_code_cell("answer = ...\nprint('not', 'run')", metadata={"tags": ["answer"]}),
    new_markdown_cell("The secret.", metadata={"tags": ["solution"]}),
]


def test_a_notebook_becomes_a_page(tmp_path):
    (tmp_path / "notebooks").mkdir()
    nbformat.write(new_notebook(cells=CELLS), tmp_path / "notebooks/00-start.ipynb")
    (tmp_path / "conf.py").write_text(CONF, encoding="utf-8")
    (tmp_path / "README.md").write_text("# Home\n\nWhat it is.\n\n## Manual\n", encoding="utf-8")
    out = tmp_path / "out"
    subprocess.run(
        [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", tmp_path, out], check=True
    )

    html = (out / "notebooks/00-start.html").read_text(encoding="utf-8")
    assert "&lt; 42" in html
    assert "not run" not in html
    assert "secret" not in html
    assert 'href="../lessons/index.html?page=start"' in html
    pictures = sorted(path.name for path in out.glob("notebooks/*.svg"))
    assert pictures == ["00-start-1.svg", "00-start-2-bars.svg", "00-start-2-curve.svg"]
    assert all(f'src="{name}"' in html for name in pictures)
    index = (out / "searchindex.js").read_text(encoding="utf-8")
    assert "slope" in index
    assert "partial" not in index
    assert "nabla" not in index
