"""A page as it stands, as one HTML file that needs neither Python nor a network. Its slider still works."""

from collections.abc import Callable
from html import escape

import param
from bokeh.resources import Resources

from relsens.errors import RelsensError
from relsens_dashboard import display, layout
from relsens_dashboard.display import Display, Surroundings
from relsens_dashboard.state import PageState

_FILE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
{head}<title>{title}</title>
<link rel="icon" href="data:,">
<style>
{sheets}
body {{ font-family: Roboto, Helvetica, Arial, sans-serif; max-width: 85rem; margin: 0 auto; }}
{style}
</style>
{bokeh}
</head>
<body>
<main>{html}</main>
<script type="module">
{script}
const {{assets, ...shown}} = {plots}, root = document.querySelector("main")
mount(root, {{load: async (name) => assets[name], send: () => {{}}}}).show({{...shown, html: root.innerHTML}})
</script>
</body>
</html>
"""


def prepare(page: PageState) -> Callable[[], str]:
    """Take the page as it is now. The function returned writes the file's text, and may run in a thread."""
    if not page.is_current:
        raise RelsensError("There is no finished run to save yet.")
    stated = page.statement() if page.has_statement() else ""
    shown = Display(page, Surroundings(has_python=False, statement=stated))
    words, title, kind = words_by_row(page, shown), page.question, type(page)

    def write() -> str:
        plots = shown.now().plots_json(assets=dict(shown.figures), words=words)
        return document(title, kind, shown.html, plots, style=layout.TEXT_SIZE)

    return write


def document(
    title: str, kind: type[PageState], html: str, plots: str, *, style: str = "", head: str = ""
) -> str:
    """A file that shows `html` in the styles of a `kind` of page. `plots` is JSON with `drawings` and `assets`."""
    libraries = Resources(mode="inline", components=["bokeh", "bokeh-mathjax"]).js_raw
    return _FILE.format(
        head=head,
        title=escape(title),
        sheets="".join(sheet.text for sheet in display.styles(kind)).replace(":host", "body"),
        style=style,
        bokeh="".join(f"<script>{source}</script>" for source in libraries),
        html=html,
        script=display.script().text,
        plots=plots.replace("<", "\\u003c"),
    )


def words_by_row(page: PageState, shown: Display) -> dict[str, list[str]]:
    """The slider's words, with the answers to the questions at each of its rows, which a server would send."""
    slider = shown.slider
    words = {name: list(rows) for name, rows in shown.words.items()}
    if slider is None or not slider.name:
        return words
    before = getattr(page, slider.name)
    with param.parameterized.discard_events(page):
        try:
            for value in slider.values:
                setattr(page, slider.name, value)
                for place in range(len(page.questions)):
                    words.setdefault(f"question-{place}", []).append(display.verdict(page, place))
        finally:
            setattr(page, slider.name, before)
    return words
