"""A Sphinx extension that lets the manual stay plain Markdown.

It takes the navigation from the README's table of pages, links names such as `rs.estimate` to the reference, keeps
TeX out of the search, and warns of a public name that the reference lacks.
"""

import importlib
import inspect
import re
import shutil

from docutils import nodes
from sphinx import addnodes
from sphinx.util import logging

PREFIXES = {
    "rs.dynamics": "relsens.dynamics",
    "rs": "relsens",
    "charts": "relsens_dashboard.charts",
    "draw": "relsens_dashboard.draw",
}
NAME = re.compile(rf"({'|'.join(map(re.escape, PREFIXES))})\.([A-Za-z]\w*)(\(.*\))?")


def add_navigation(app, name, source):
    """Each row of the README's last table is one part of the manual, and its links are that part's pages.

    The notebooks follow the first part.
    """
    if name != app.config.root_doc:
        return
    rows = re.findall(r"^\| (.+?) \| (\[.+) \|$", source[0].rpartition("## Manual")[2], re.MULTILINE)
    parts = [(part, "\n".join(re.findall(r"\]\((\S+)\.md\)", cell))) for part, cell in rows]
    parts.insert(1, ("Notebooks", "notebooks/*"))
    for part, pages in parts:
        source[0] += f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {part}\n\n{pages}\n```\n"


def hide_tex_from_search(app, doctree):
    """Or a search for "partial factor" would find every partial derivative."""
    for formula in doctree.findall(lambda node: isinstance(node, nodes.math | nodes.math_block)):
        formula["classes"].append("no-search")


def link_names(app, doctree):
    for literal in list(doctree.findall(nodes.literal)):
        found = NAME.fullmatch(literal.astext())
        linked = isinstance(literal.parent, nodes.reference | nodes.title | addnodes.pending_xref)
        if found and not linked and not _names_a_file(PREFIXES[found[1]], found[2]):
            target = f"{PREFIXES[found[1]]}.{found[2]}"
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target, refwarn=True)
            link.source, link.line, link["refdoc"] = literal.source, literal.line, app.env.docname
            literal.replace_self(link)
            link += literal


def _names_a_file(module, name):
    """`draw.py` and `charts.marks` are files of the source, which the reference does not list."""
    package = importlib.import_module(module)
    return name == "py" or (name not in package.__all__ and inspect.ismodule(getattr(package, name, None)))


def escape_bars(app, what, name, item, options, lines):
    """In a docstring, |x| is an absolute value. reStructuredText would read it as a substitution."""
    lines[:] = [line if line.lstrip().startswith((">>>", "...")) else _escaped(line) for line in lines]


def _escaped(line):
    return re.sub(r"`+[^`]*`+|\|", lambda found: r"\|" if found[0] == "|" else found[0], line)


def keep_public_methods(app, what, name, item, skip, options):
    """A public method is listed even where its name says all."""
    return False if inspect.isfunction(item) and not name.startswith("_") else None


def check_reference(app, env):
    for module in PREFIXES.values():
        public = {f"{module}.{name}" for name in importlib.import_module(module).__all__ if name[0] != "_"}
        for name in sorted(public - {*env.domains["py"].objects, *PREFIXES.values()}):
            logging.getLogger(__name__).warning(f"docs/reference.md does not list {name}")


def add_index(app, error):
    if error is None:
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", link_names)
    app.connect("doctree-read", hide_tex_from_search)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("autodoc-skip-member", keep_public_methods)
    app.connect("env-check-consistency", check_reference)
    app.connect("build-finished", add_index)
