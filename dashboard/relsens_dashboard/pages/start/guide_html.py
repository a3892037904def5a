"""The start page's guide as HTML."""

from collections.abc import Mapping, Sequence
from functools import cache
from html import escape
from urllib.parse import urlencode

from relsens_dashboard import layout, structures
from relsens_dashboard.pages.start import guide
from relsens_dashboard.pages.start.guide import Card

_OWN = (
    '<svg class="sketch" viewBox="0 0 240 130" aria-hidden="true"><path class="moved" d="M50 22h140v86H50z"/>'
    '<path class="cable" d="M120 49v32M104 65h32"/></svg>'
)


def _card(card: Card, picture: str = "") -> str:
    number = f"<i>{card.number}</i>" if card.number else ""
    content = f"{picture}{number}<b>{escape(card.title)}</b><span>{escape(card.words)}</span>"
    return f'<li><a href="?{escape(urlencode(card.query))}" class="card">{content}</a></li>'


def lessons(groups: Mapping[str, Sequence[Card]]) -> str:
    """A column of cards for each group."""
    columns = (
        f'<div><h3>{escape(group)}</h3><ol class="cards">{"".join(map(_card, cards))}</ol></div>'
        for group, cards in groups.items()
    )
    return f'<div class="lessons">{"".join(columns)}</div>'


@cache
def of_our_pages() -> str:
    """The lessons, the structures, the methods, the symbols and the sources."""
    cards = [_card(card, structures.sketch(name)) for name, card in guide.structures().items()]
    own = _card(Card("Your own", "A formula and a table of variables.", {"page": "workbench"}), _OWN)
    return (
        '<div class="contents"><h2>The lessons<small>Real failures are too rare to count. The lessons show ways '
        f"round that, and build on each other.</small></h2>{lessons(guide.lessons())}"
        "<h2>The structures<small>Pick one to open it in a lesson.</small></h2>"
        f'<ul class="cards structures">{"".join(cards)}{own}</ul><div class="tables">'
        f"<div><h2>Which method when</h2>{layout.prose(guide.METHODS)}</div>"
        f'<div class="symbols"><h2>The symbols</h2>{layout.prose(guide.SYMBOLS)}</div></div>'
        f'<div class="sources"><h2>The sources</h2>{layout.prose(guide.SOURCES)}</div></div>'
    )
