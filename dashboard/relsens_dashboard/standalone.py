"""Pages as files that need neither Python nor a network. A hand-out is a site with one view, in one file."""

import base64
import json
import re
from collections.abc import Callable, Collection, Mapping
from functools import cache
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import param
from bokeh.resources import Resources

from relsens.errors import RelsensError
from relsens_dashboard import colours, display, layout
from relsens_dashboard.assets import Asset, static
from relsens_dashboard.board import Drawing
from relsens_dashboard.display import Display, Surroundings
from relsens_dashboard.state import PageState

_FILE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
{head}<title>{title}</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
{header}<main>{main}</main>
{libraries}
<script>
const SITE = {site}
{script}
</script>
</body>
</html>
"""
_HEADER = '<div class="header"><b>relsens</b><div class="menu"></div><button aria-label="Dark theme">◐</button></div>'


class View(NamedTuple):
    """A display without its page."""

    html: str
    drawings: Mapping[str, Drawing | None]
    words: Mapping[str, list[str]]
    """For each row of the slider."""
    styles: Collection[Asset]


class Site:
    """Collects views, and keeps each asset that they need once. `static/site.js` shows them."""

    def __init__(self, title: str, *, has_header: bool = False) -> None:
        self._title, self._has_header = title, has_header
        self._lessons: dict[str, dict[str, Any]] = {}
        self.assets: dict[str, str] = {}
        self._script = self._keep(display.script())

    def add(self, lesson: str, key: str, view: View, menu: str = "") -> None:
        """`key` lists the actions that lead to the view from the lesson's default, one to a line."""
        drawn = {name: drawing for name, drawing in view.drawings.items() if drawing}
        for drawing in drawn.values():
            self._keep(drawing.figure)
        content = {
            "html": view.html,
            "words": self._keep(Asset.of(json.dumps(view.words), "json")),
            "drawings": {name: self._keep(Asset.of(drawing.json, "json")) for name, drawing in drawn.items()},
        }
        styles = [self._keep(sheet) for sheet in (_fonts(), *view.styles)]
        entry = self._lessons.setdefault(lesson, {"menu": menu, "styles": styles, "views": {}})
        entry["views"][key] = self._keep(Asset.of(json.dumps(content), "json"))

    def html(self, libraries: str, *, inline: bool = False, head: str = "", main: str = "") -> str:
        """The page that opens the site. With `inline` it holds every asset. `main` stands until its script has run."""
        site = {"script": self._script, "lessons": self._lessons, "assets": self.assets if inline else {}}
        return _FILE.format(
            head=head,
            title=escape(self._title),
            style=static("site.css") + layout.TEXT_SIZE + _accents(),
            header=_HEADER if self._has_header else "",
            main=main or "<noscript>This page needs JavaScript.</noscript>",
            libraries=libraries,
            site=json.dumps(site, ensure_ascii=False).replace("<", "\\u003c"),
            script=static("site.js"),
        )

    def _keep(self, asset: Asset) -> str:
        self.assets[asset.name] = asset.text
        return asset.name


def capture(
    page: PageState, pages: Collection[str] = (), foot: str = "", *, is_alone: bool = False
) -> Callable[[], View]:
    """Take a page as it is now. The function returned draws it, and may run in a thread.

    Its links may lead to these `pages`. If it `is_alone`, there are no other views for presets and a tour.
    """
    stated = page.statement() if page.has_statement() else ""
    shown = Display(
        page, Surroundings(has_python=False, has_views=not is_alone, pages=pages, statement=stated, foot=foot)
    )
    words, styles = _words_by_row(page, shown), display.styles(type(page))
    return lambda: View(shown.html, shown.now().drawings, words, styles)


def hand_out(page: PageState) -> Callable[[], str]:
    """`capture`, as the text of one HTML file."""
    if not page.is_current:
        raise RelsensError("There is no finished run to save yet.")
    draw, title = capture(page, is_alone=True), page.question
    return lambda: single_file(title, draw())


def single_file(title: str, view: View, head: str = "") -> str:
    site = Site(title)
    site.add("", "", view)
    return site.html(
        "".join(f"<script>{asset.text}</script>" for asset in libraries()),
        inline=True,
        head=head,
        main=view.html,
    )


@cache
def libraries() -> list[Asset]:
    return [
        Asset.of(source, "js")
        for source in Resources(mode="inline", components=["bokeh", "bokeh-mathjax"]).js_raw
    ]


def _accents() -> str:
    return f"html {{ --light-accent: {colours.ACCENTS['light']}; --dark-accent: {colours.ACCENTS['dark']}; }}"


@cache
def _fonts() -> Asset:
    """The served pages' font, Roboto, from panel-material-ui's files. Without them a browser takes another."""
    spec = find_spec("panel_material_ui")
    faces = []
    for path in sorted(Path(spec.origin if spec and spec.origin else "").parent.glob("dist/roboto-*.woff2")):
        if match := re.match(r"roboto-(?:latin|greek)-(400|700)-normal", path.name):
            source = f"data:font/woff2;base64,{base64.b64encode(path.read_bytes()).decode()}"
            faces.append(
                f"@font-face {{ font-family: Roboto; font-weight: {match[1]}; src: url({source}); }}"
            )
    return Asset.of("".join(faces), "css")


def _words_by_row(page: PageState, shown: Display) -> dict[str, list[str]]:
    """The slider's words, with the answers to the questions at each of its rows, which a server would send."""
    slider = shown.slider
    words = {name: list(rows) for name, rows in shown.words.items()}
    if slider is None or not slider.name or slider.is_live or slider.needs_python or page.tour_step:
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
