"""Sphinx's settings for the manual. `make docs` builds it from the repository's root, with the README as its home."""

import sys
from pathlib import Path

import relsens

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "relsens"
release = relsens.__version__
language = "en"

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "docs/site"]
templates_path = [str(Path(__file__).parent / "templates")]  # autosummary would look beside the README

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "manual",
    "notebook_pages",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_preprocess_types = False
maximum_signature_line_length = 300

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = html_show_sphinx = html_copy_source = False
html_show_search_summary = False  # a page that was opened as a file may not read other files
