"""The ways from page to page: the header's grouped menu, and "back" and "next" at the foot."""

from html import escape
from itertools import groupby

from relsens_dashboard.assets import static
from relsens_dashboard.contents import Course, Listing

STYLE = static("navigation.css")
_DIRECTIONS = (("prev", "Back", "← {}"), ("next", "Next", "{} →"))
_ROOM = 175
"""How many characters of labels fit into the header of a laptop, counting five for each number and its margins."""


def menu(course: Course, current: str) -> str:
    """The header's HTML."""

    def entry(name: str) -> str:
        return _link(name, _numbered(course.listings[name]), "aria-current=page" if name == current else "")

    first, *names = course.listings
    groups = "".join(
        f"<section><span>{escape(group or course.title)}</span>{''.join(map(entry, members))}</section>"
        for group, members in groupby(names, key=lambda name: course.listings[name].group)
    )
    back, forward = (
        _link(name, arrow, f'aria-label="{label}"') if name else f"<a>{arrow}</a>"
        for name, arrow, label in zip(
            _neighbours(course, current), "‹›", ("Previous page", "Next page"), strict=True
        )
    )
    fits = sum(len(listing.label) + 5 for listing in course.listings.values()) <= _ROOM
    opener = f'<button popovertarget="pages">{_numbered(course.listings[current])} ▾</button>'
    return (
        f'<nav aria-label="Pages"{" class=fits" if fits else ""}>{back}{opener}{forward}'
        f'<div id="pages" popover>{entry(first)}{groups}</div></nav>'
    )


def pager(course: Course, current: str) -> str:
    """Links to the pages before and after `current`."""
    links = (
        _link(
            name,
            f'<span id="{relation}"><b>{arrows.format(f"{word}: {_numbered(course.listings[name])}")}</b>'
            f"{escape(course.listings[name].kind.question)}</span>",
            f'rel="{relation}" aria-label="{word}" aria-describedby="{relation}"',
        )
        for name, (relation, word, arrows) in zip(_neighbours(course, current), _DIRECTIONS, strict=True)
        if name
    )
    return f'<div class="pager">{"".join(links)}</div>'


def _neighbours(course: Course, current: str) -> tuple[str | None, str | None]:
    order = (None, *course.listings, None)
    return order[order.index(current) - 1], order[order.index(current) + 1]


def _numbered(listing: Listing) -> str:
    return f"<i>{listing.number}</i> {escape(listing.label)}" if listing.number else escape(listing.label)


def _link(name: str, content: str, attributes: str) -> str:
    return f'<a href="?page={name}" data-action="go:page={name}" {attributes}>{content}</a>'
