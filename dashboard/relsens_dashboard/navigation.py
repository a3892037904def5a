"""The ways from page to page: the header's grouped menu, and "back" and "next" at the foot."""

from html import escape

from relsens_dashboard import pages
from relsens_dashboard.assets import static

STYLE = static("navigation.css")
_DIRECTIONS = (("prev", "Back", "← {}"), ("next", "Next", "{} →"))


def menu(current: str) -> str:
    """The header's HTML."""

    def entry(name: str) -> str:
        return _link(name, _numbered(name), "aria-current=page" * (name == current))

    groups = "".join(
        f"<section><span>{group}</span>{''.join(map(entry, names))}</section>"
        for group, names in pages.GROUPS.items()
    )
    back, forward = (
        _link(name, arrow, f'aria-label="{label}"') if name else f"<a>{arrow}</a>"
        for name, arrow, label in zip(_neighbours(current), "‹›", ("Previous page", "Next page"), strict=True)
    )
    return (
        f'<nav aria-label="Pages">{back}<button popovertarget="pages">{_numbered(current)} ▾</button>{forward}'
        f'<div id="pages" popover>{entry(pages.NAMES[0])}{groups}</div></nav>'
    )


def pager(current: str) -> str:
    """Links to the pages before and after `current`."""
    links = (
        _link(
            name,
            f'<span id="{relation}"><b>{arrows.format(f"{word}: {_numbered(name)}")}</b>'
            f"{escape(pages.load(name).question)}</span>",
            f'rel="{relation}" aria-label="{word}" aria-describedby="{relation}"',
        )
        for name, (relation, word, arrows) in zip(_neighbours(current), _DIRECTIONS, strict=True)
        if name
    )
    return f'<div class="pager">{"".join(links)}</div>'


def _neighbours(current: str) -> tuple[str | None, str | None]:
    order = (None, *pages.NAMES, None)
    return order[order.index(current) - 1], order[order.index(current) + 1]


def _numbered(name: str) -> str:
    return f"<i>{number}</i> {pages.label(name)}" if (number := pages.number(name)) else pages.label(name)


def _link(name: str, content: str, attributes: str) -> str:
    return f'<a href="?page={name}" data-action="go:page={name}" {attributes}>{content}</a>'
