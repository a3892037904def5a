"""A Sphinx extension that makes each notebook a page: run, with still figures, and without its solutions.

With the setting `quick`, the notebooks are not run, and nothing links to the exported lessons.
"""

import ast
import contextlib
import io
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from html import escape
from itertools import repeat
from pathlib import Path

LESSONS = "lessons/index.html"
"""Where `make docs` exports the lessons."""


def cells_of(path):
    """The kind, the source and the tags of each cell that is no solution."""
    cells = json.loads(Path(path).read_text(encoding="utf-8"))["cells"]
    found = [(cell["cell_type"], "".join(cell["source"]), cell["metadata"].get("tags", ())) for cell in cells]
    return [cell for cell in found if "solution" not in cell[2]]


def outputs_of(path, folder):
    """Run a notebook. Returns HTML for each cell's output by its place, and writes the figures into `folder`."""
    import stills  # only the workers need HoloViews' settings changed

    names, outputs = {"__name__": "__main__"}, {}
    for place, (kind, source, tags) in enumerate(cells_of(path)):
        if kind == "code" and "answer" not in tags:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                value = _run(source, names, f"{path.name}, cell {place}")
            text = f"<pre>{escape(printed.getvalue())}</pre>" if printed.getvalue() else ""
            outputs[place] = text + stills.html(value, folder, f"{path.stem}-{place}", f"../{LESSONS}")
    return outputs


def _run(source, names, label):
    """Run a cell, and return the value of its last line."""
    tree = ast.parse(source, label)
    last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else ast.parse("None").body[0].value
    exec(compile(tree, label, "exec"), names)
    return eval(compile(ast.Expression(last), label, "eval"), names)


def markdown(path, outputs):
    parts = []
    for place, (kind, source, _) in enumerate(cells_of(path)):
        parts.append(f"```python\n{source}\n```" if kind == "code" else source)
        if outputs.get(place):
            parts.append(f'````{{raw}} html\n<div class="output">{outputs[place]}</div>\n````')
    return "\n\n".join(parts) + "\n"


def run_notebooks(app, env, names):
    """One process for each core, before any page is read."""
    paths = {name: Path(env.doc2path(name)) for name in names}
    paths = {name: path for name, path in paths.items() if path.suffix == ".ipynb" and not app.config.quick}
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        outputs = pool.map(outputs_of, paths.values(), repeat(Path(app.outdir, "notebooks")))
        env.notebook_outputs = dict(zip(paths, outputs, strict=True))


def read(app, name, source):
    if (path := Path(app.env.doc2path(name))).suffix == ".ipynb":
        source[0] = markdown(path, app.env.notebook_outputs.get(name, {}))
    elif name == app.config.root_doc and not app.config.quick:
        title, introduction, rest = source[0].split("\n\n", 2)
        offer = (
            f'Without installing anything, you can <a href="{LESSONS}">try the lessons</a> '
            "and [read the notebooks](notebooks/00-start.ipynb)."
        )
        source[0] = "\n\n".join([title, introduction, offer, rest])


def setup(app):
    app.add_config_value("quick", False, "env", bool)
    app.add_source_suffix(".ipynb", "markdown")
    app.connect("env-before-read-docs", run_notebooks)
    app.connect("source-read", read)
