"""What a page puts under its finding and among its controls. These only describe; `layout` makes their HTML."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Grid:
    """Plots, by their names in the page's `charts`, and other blocks, in up to `columns` columns.

    There are fewer where a column would be narrower than `min_width` pixels.
    """

    def __init__(self, *items: "Block", columns: int = 2, min_width: int = 300) -> None:
        self.items, self.columns, self.min_width = items, columns, min_width


class Fold:
    """Blocks under a heading that opens them. Their plots cost nothing until then."""

    def __init__(self, title: str, *items: "Block") -> None:
        self.title, self.items = title, items


@dataclass(frozen=True)
class Caption:
    """How to read the plots above it, as Markdown."""

    words: str


@dataclass(frozen=True)
class Markup:
    """Trusted HTML. Its `layout.button`s call the page's `pressed`."""

    html: str


@dataclass(frozen=True)
class Slot:
    """The place of a Panel component, by its name in the page's `components`."""

    name: str
    states_problem: bool = False
    """Whether the problem's statement takes this place where there is no Python, and so no component."""


Block = str | Grid | Fold | Caption | Markup | Slot


def plots_in(blocks: Sequence[Block], is_open: Callable[[str], bool]) -> Iterator[str]:
    """The names of the plots, without those in a closed fold."""
    for block in blocks:
        if isinstance(block, str):
            yield block
        elif isinstance(block, Grid) or (isinstance(block, Fold) and is_open(block.title)):
            yield from plots_in(block.items, is_open)


def without_slots(blocks: Sequence[Block], statement: str) -> Iterator[Block]:
    """The blocks of a page that has no Python. `statement` is the problem's HTML."""
    for block in blocks:
        if isinstance(block, Grid):
            yield Grid(
                *without_slots(block.items, statement), columns=block.columns, min_width=block.min_width
            )
        elif isinstance(block, Fold):
            yield Fold(block.title, *without_slots(block.items, statement))
        elif not isinstance(block, Slot):
            yield block
        elif block.states_problem:
            yield Markup(statement)


@dataclass(frozen=True, eq=False)
class Slider:
    """A control whose row the page's `Moving` charts and words follow in the browser, without Python."""

    label: str
    texts: Sequence[str] = ()
    """What it reads at each row. There are none before the first outcome."""
    row: int = 0
    name: str = ""
    """The page's parameter that a release sets, if any, to the row's entry in `values`."""
    values: Sequence[Any] = ()
    words: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """HTML for each row, by the name in an element's `data-says`. The finding's is "finding"."""
    warnings: Sequence[Sequence[str]] = field(default=(), kw_only=True)
    """Those of each row, where they differ."""
    needs_python: bool = field(default=False, kw_only=True)
    """Whether the plots have no rows at present, and follow only once a release has set the parameter."""
    is_live: bool = False
    """Whether the parameter is also set while the handle is held, for what only Python can draw."""
    seconds: float = 0
    """How long it takes to play all rows. With it, the slider has the buttons Play, Step and Reset."""
    autoplays: bool = False
    """Whether it plays by itself whenever it gets new rows."""


class Download(NamedTuple):
    """What a page's `pressed` returns to give the visitor a file."""

    name: str
    make: Callable[[], str]
    """Called in a thread."""


@dataclass(frozen=True)
class Question:
    """Predict, then check. `judge(page)` returns the right choice and why, from the page's outcome."""

    text: str
    choices: Sequence[str]
    judge: Callable[[Any], tuple[str | None, str]]
    """Returns None for the choice where the current state cannot decide."""
    is_fixed: bool = False
    """Whether the answer is a lecturer's own words, which need no outcome and may hold TeX."""
