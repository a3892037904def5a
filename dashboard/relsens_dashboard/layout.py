"""The parts that every page has, as HTML. `static/page.js` gives their `data-` attributes a meaning."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from html import escape
from inspect import cleandoc
from typing import TYPE_CHECKING

from relsens.base import Progress
from relsens_dashboard import text
from relsens_dashboard.blocks import Block, Caption, Fold, Grid, Markup, Question

if TYPE_CHECKING:
    from relsens_dashboard.state import PageState

__all__ = ["Question", "button"]

TEXT_SIZE = "html { font-size: clamp(100%, min(1.1vw, 2.2vh), 150%) !important; }"
"""For a document of our own. Every size is in rem, so this makes the page grow beyond 1366 × 768."""
HAND_OUT = "hand-out"
"""The action that saves a page as one file."""


@lru_cache(maxsize=1024)
def prose(source: str) -> str:
    """A page's own Markdown with TeX, which is the same for every visitor."""
    return text.with_math(cleandoc(source), may_leave=True)


def button(label: str, action: str, *, pressed: bool | None = None) -> str:
    """A button whose `action` goes to the page's `pressed`, or to an `Html` component's `on_action`."""
    state = "" if pressed is None else f' aria-pressed="{str(pressed).lower()}"'
    return f'<button data-action="{escape(action)}"{state}>{escape(label)}</button>'


def buttons(labels: Mapping[str, str], pressed: str | None = None) -> str:
    """A row of buttons, from their labels by action. With `pressed` they are a choice of one."""
    row = (
        button(label, action, pressed=None if pressed is None else action == pressed)
        for action, label in labels.items()
    )
    return f'<div class="buttons">{"".join(row)}</div>'


def caption(words: str) -> str:
    """HTML that says how to read the plots above it, from Markdown."""
    return f'<div class="caption">{text.markdown(cleandoc(words))}</div>'


def slot(name: str) -> str:
    return f'<div data-slot="{escape(name)}" data-key="{escape(name)}" data-own></div>'


def blocks(items: Sequence[Block], place: Callable[[str], str], is_open: Callable[[str], bool]) -> str:
    """`place` gives the HTML for a plot's name. A fold that is not open asks Python for its plots."""

    def one(block: Block) -> str:
        if isinstance(block, str):
            return place(block)
        if isinstance(block, Grid):
            width = f"max(min({block.min_width / 16:g}rem, 100%), {100 / (block.columns + 1) + 1:.0f}%)"
            return f'<div class="grid" style="--column: {width}">{blocks(block.items, place, is_open)}</div>'
        if isinstance(block, Fold):
            return fold(block.title, blocks(block.items, place, is_open), is_empty=not is_open(block.title))
        if isinstance(block, Caption):
            return caption(block.words)
        return f"<div>{block.html}</div>" if isinstance(block, Markup) else slot(block.name)

    return "".join(map(one, items))


def plot_place(name: str, title: str, height: int, *, has_rows: bool) -> str:
    return (
        f'<div class="plot{" rows" if has_rows else ""}" style="--height: {height / 16:g}rem" role="figure" '
        f'aria-label="{escape(title)}" data-plot="{escape(name)}" data-key="{escape(name)}" data-own></div>'
    )


def fold(title: str, body: str, *, is_empty: bool = False) -> str:
    name, empty = escape(title), " data-empty" if is_empty else ""
    return f'<details data-fold="{name}" data-key="{name}"{empty}><summary>{name}</summary>{body}</details>'


def toggle(part: str, closed: str, opened: str = "") -> str:
    """A button that opens and closes the element whose `data-fold` is `part`."""
    labels = f'<span class="closed">{closed}</span><span class="opened">{opened or closed}</span>'
    return f'<button class="plain" data-toggle="{part}" data-key="{part}" aria-expanded="false">{labels}</button>'


def status(
    finding: str,
    warnings: Sequence[str],
    errors: Sequence[str],
    step: Progress | None,
    *,
    stale: bool,
    page: str = "",
) -> str:
    parts = [f'<div class="error" role="alert">{escape(error)}</div>' for error in errors]
    if step is not None:
        so_far = f" · Pf ≈ {step.pf}" if step.pf is not None else ""
        value = f' value="{step.fraction:.3f}"' if step.fraction else ""
        parts.append(
            f'<div class="progress" data-key="progress">{escape(step.stage + so_far)}<progress aria-label="Progress"'
            f"{value}></progress>{button('Cancel', 'cancel')}</div>"
        )
    faded = " stale" if stale else ""
    if finding or step is not None:
        parts.append(
            f'<div class="finding{faded}" data-key="finding" data-says="finding" data-page="{page}" role="status">'
            f"{text.markdown(finding)}</div>"
        )
    parts.append(
        f'<div data-key="warnings" data-says="warnings">{warning_boxes(warnings, stale=stale)}</div>'
    )
    return f'<div class="status" data-key="status">{"".join(parts)}</div>'


def warning_boxes(warnings: Sequence[str], *, stale: bool) -> str:
    """Never empty, since the browser takes an empty row of a slider's words for one that is not known."""
    faded = " stale" if stale else ""
    return "".join(f'<div class="warning{faded}">{escape(warning)}</div>' for warning in warnings) or " "


def presets(names: Sequence[str], active: str | None) -> str:
    row = buttons({f"preset:{name}": name for name in names}, f"preset:{active}")
    return f'<div class="presets" data-key="presets"><h2>Try this</h2>{row}</div>' if names else ""


def question(name: str, words: str, choices: Sequence[str], judged: str, action: str = "") -> str:
    """A card whose verdict, `judged`, is there from the start and shows once a choice is made."""
    acting = f' data-action="{action}"' if action else ""
    row = "".join(
        f'<button data-choice="{place}"{acting}>{escape(choice)}</button>'
        for place, choice in enumerate(choices)
    )
    return (
        f'<div class="question" data-question="{name}" data-key="{name}">{prose(words)}<div class="buttons">{row}</div>'
        f'<div class="verdict" data-says="{name}" aria-live="polite">{judged}</div></div>'
    )


def verdict(choices: Sequence[str], right: str | None, reason: str) -> str:
    """What to say to each choice, and then the `reason`, which is HTML."""
    if right is None:
        return reason
    words = "".join(
        f'<b class="right" data-for="{place}">✓ Right. </b>'
        if choice == right
        else f'<b class="wrong" data-for="{place}">✗ Not here. </b>'
        for place, choice in enumerate(choices)
    )
    return reason.replace("<p>", f"<p>{words}", 1) if "<p>" in reason else words + reason


def questions(cards: Sequence[str]) -> str:
    heading = "<h2>Predict, then check</h2>"
    return (
        f'<div data-key="questions">{heading}<div class="questions">{"".join(cards)}</div></div>'
        if cards
        else ""
    )


def code(source: str, link_note: str | None) -> str:
    """The fold with the Python; with a `link_note`, even an empty one, also the button for the link."""
    link = "" if link_note is None else '<button data-copy="link">Copy the link</button>'
    body = (
        f'<pre data-text="code" tabindex="0">{escape(source)}</pre><div class="buttons">'
        f'<button data-copy="code">Copy the Python</button>{link}</div>'
    )
    return fold("Reproduce this", body) + (f'<p class="note">{escape(link_note)}</p>' if link_note else "")


def sharing(plots: Mapping[str, str], controls: Mapping[str, str], *, can_embed: bool, can_save: bool) -> str:
    """The fold for a slide or a hand-out. `plots` and `controls` hold what may be embedded: labels by name."""
    row = button("Save as a hand-out", HAND_OUT) if can_save else ""
    choice = ""
    if can_embed:
        boxes = "".join(
            f'<label><input type="checkbox" data-local data-embeds="{escape(name)}"{" checked" if not place else ""}> '
            f"{escape(label)}</label>"
            for place, (name, label) in enumerate(plots.items())
        )
        options = "".join(
            f'<option value="{escape(name)}">{escape(label)}</option>'
            for name, label in {**controls, "": "None"}.items()
        )
        menu = f"<label>Control: <select data-local data-embedded-control>{options}</select></label>"
        choice = f'<div class="embedding">{boxes}{menu}</div>'
        row = f'<button data-copy="embed">Copy the embed code</button>{row}'
    return (
        fold("Put this on a slide, or hand it out", f'{choice}<div class="buttons">{row}</div>')
        if row
        else ""
    )


def title(page: "PageState", beside: str = "") -> str:
    """The page's number and question. `beside` is HTML that follows them."""
    counter = f'<span class="number">{number}</span>' if (number := page.lesson_number()) else ""
    return f'<div class="title"><h1>{counter}{escape(page.question)}</h1>{beside}</div>'


def heading(page: "PageState", beside: str = "") -> str:
    """The `title`, the prose and the formula."""
    symbols = f'<div class="note">{prose(page.symbols)}</div>' if page.symbols else ""
    formula = f'<div class="formula">{text.tex(page.formula)}{symbols}</div>' if page.formula else ""
    return f"<header><div>{title(page, beside)}{prose(page.prose)}</div>{formula}</header>"


def derivation(page: "PageState") -> str:
    return (
        fold("Derivation", f'<div class="reading">{prose(page.derivation)}</div>') if page.derivation else ""
    )


def tour_offer(count: int) -> str:
    return f'<button class="primary" data-action="tour:1">Take the tour in {count} steps</button>'


def tour_bar(current: int, count: int) -> str:
    """Where the visitor is among `count` steps, of which the last is the whole page."""
    steps = "".join(
        f'<button data-action="tour:{number}" aria-label="Step {number}"'
        f"{' aria-current=step' if number == current else ''}>{number}</button>"
        for number in range(1, count + 1)
    )
    leave = button("Close the tour" if current == count else "Skip to the whole page", "tour:0")
    return f'<div class="steps" role="group" aria-label="Tour">{steps}</div><div class="leave">{leave}</div>'


def tour_moves(current: int, count: int) -> str:
    back = button("← Back", f"tour:{current - 1}") if current > 1 else ""
    label = "Next →" if current + 1 < count else "Open the whole page →"
    forward = f'<button class="next" data-action="tour:{current + 1}">{label}</button>'
    return f'<div class="buttons moves">{back}{forward}</div>'
