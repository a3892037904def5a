"""What a page shows at one moment: its HTML, and the drawings of its plots.

A served page, a notebook and a file all show a `Display`. Making one is quick. Only `now` can be slow.
"""

import json
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from typing import Any, NamedTuple

from relsens.caveats import as_caveat
from relsens.errors import RelsensError
from relsens_dashboard import board, controls, layout, links, statement, text
from relsens_dashboard.assets import Asset, static
from relsens_dashboard.blocks import Block, Caption, Slider, Slot, plots_in, without_slots
from relsens_dashboard.fields import VALUE, own_fields, problem_fields
from relsens_dashboard.state import PageState, identity

_MOST_VALUES = 24
_MOST_ERRORS = 5
_LONGEST_VALUE = 60  # characters, in a saved figure's caption
_MOST_DRAWINGS = 120  # of one outcome
_NEEDS_PYTHON = "The other controls need Python: install relsens, and run <code>relsens serve</code>."
_SCRIPTS = ("typeset.js", "copy.js", "morph.js", "board.js", "player.js", "embed.js", "page.js")
_STYLES = ("style.css", "layout.css", "controls.css", "navigation.css")


@cache
def script() -> Asset:
    """The module that shows a display in a browser. It exports `mount`."""
    return Asset.of("\n".join(map(static, _SCRIPTS)), "js")


def styles(kind: type[PageState]) -> tuple[Asset, ...]:
    """The style sheets of a kind of page."""
    return _styles(tuple(kind.style_sheets))


@cache
def _styles(own: tuple[str, ...]) -> tuple[Asset, ...]:
    common = "".join(map(static, _STYLES)) + statement.STYLE
    return tuple(Asset.of(sheet, "css") for sheet in (common, *map(static, own)))


@dataclass(frozen=True)
class Surroundings:
    """What a display depends on besides its page."""

    has_python: bool = True
    """Without it, the controls that need Python are left out, and every fold is filled."""
    has_views: bool = True
    """Whether presets and a tour lead anywhere, as they do not in a hand-out."""
    pages: Collection[str] = ()
    """Those to which links work. There are none where the page has no address."""
    is_embedded: bool = False
    """Whether the browser shows only some plots, which may be ones from a fold."""
    opened: Collection[str] = ()
    """The folds that the visitor has opened."""
    statement: str = ""
    """The page's `statement()`, which can be slow and so is made elsewhere."""
    foot: str = ""
    """HTML to end the page with."""


class _Findings(NamedTuple):
    """What a page said of its outcome. It stays, faded, while the controls are ahead of that outcome."""

    finding: str
    warnings: Sequence[str]
    blocks: Sequence[Block]
    requests: Mapping[str, tuple[Hashable, Mapping[str, Any]]]
    """For each plot, its key among the outcome's drawings, and the arguments of its `make`."""


class Display:
    """`html` and `slider` are there at once, and `drawings` once it `is_drawn`. `before` is the last one shown."""

    def __init__(
        self, page: PageState, around: Surroundings | None = None, before: "Display | None" = None
    ) -> None:
        self._page, self._around = page, around or Surroundings()
        self._fields = own_fields(page) | (problem_fields(page) if page.example is not None else {})
        self._errors = self._errors_by_field()
        self._custom = page.custom_controls()
        self.slider = next((item for item in self._custom.values() if isinstance(item, Slider)), None)
        self.words = self._words_by_row()
        """HTML for each row of the slider, by the name in an element’s `data-says`."""
        self._charts, self._known = type(page).charts, page.drawings
        self._findings = self._find(before)
        earlier = before.drawings if before is not None and page.is_stale else {}
        self.drawings: dict[str, board.Drawing | None] = {
            name: self._known[key] if key in self._known else earlier[name]
            for name, (key, _) in self._findings.requests.items()
            if key in self._known or name in earlier
        }
        self.link, self._link_note = links.query(page)
        row = f' data-row="{self.slider.row}"' if self.slider else ""
        body = self._whole_page() if page.tour_step is None else self._tour_step()
        about = f'data-about="{escape(self._about())}"'
        self.html = self._without_dead_ends(
            f'<div class="lesson"{row} {about}><i class="theme"></i>{body}</div>'
        )

    @property
    def is_drawn(self) -> bool:
        return len(self.drawings) == len(self._findings.requests)

    def now(self) -> "Display":
        """Draw what is still missing. This no longer reads the page, so it may run in a thread."""
        for name, (key, arguments) in self._findings.requests.items():
            if name not in self.drawings:
                self.drawings[name] = board.draw(self._charts[name], arguments, self._known, key)
        for key in list(self._known)[:-_MOST_DRAWINGS]:
            self._known.pop(key, None)
        return self

    @property
    def figures(self) -> list[Asset]:
        return [drawing.figure for drawing in self.drawings.values() if drawing]

    def plots_json(self, **more: Any) -> str:
        """The drawings, and the words for each row of the slider, with `more` entries."""
        names = [name for name in self._findings.requests if self.drawings[name]]
        drawings = ",".join(f"{json.dumps(name)}:{self.drawings[name].json}" for name in names)  # type: ignore[union-attr]
        rest = json.dumps({"words": self.words, **more}, ensure_ascii=False)
        return f'{{"drawings":{{{drawings}}},{rest[1:]}'

    # What the page says of its outcome.

    def _find(self, before: "Display | None") -> _Findings:
        page = self._page
        if page.is_stale and before is not None:
            return before._findings
        blocks = self._possible(page.arrangement())
        if page.caption:
            blocks.append(Caption(page.caption))
        if page.is_stale:
            return _Findings("", (), blocks, {})
        requests = {}
        for name in plots_in(blocks, self._is_open) if page.tour_step is None else [page.tour_step.plot]:
            arguments = {argument: getattr(page, argument) for argument in self._charts[name].inputs}
            values = (identity(value) for argument, value in arguments.items() if argument != "outcome")
            requests[name] = (self._charts[name], *values), arguments
        return _Findings(page.finding(), page.warnings(), blocks, requests)

    def _worded(self, warnings: Sequence[str]) -> list[str]:
        """The page's notice and these warnings, as the visitor reads them."""
        page = self._page
        said = [str(item) if page.gives_remedies else as_caveat(item).finding for item in warnings]
        return [page.notice, *said] if page.notice else said

    def _words_by_row(self) -> dict[str, Sequence[str]]:
        if self.slider is None:
            return {}
        rows = [
            layout.warning_boxes(self._worded(row), stale=self._page.is_stale) for row in self.slider.warnings
        ]
        return {**self.slider.words, **({"warnings": rows} if rows else {})}

    def _is_open(self, fold: str) -> bool:
        return fold in self._around.opened or self._around.is_embedded or not self._around.has_python

    def _possible(self, blocks: Sequence[Block]) -> list[Block]:
        return list(blocks if self._around.has_python else without_slots(blocks, self._around.statement))

    def _errors_by_field(self) -> dict[str, str]:
        errors = dict(self._page.errors)
        if (failure := self._page.failure) is not None:
            errors[next((name for name in self._fields if name.rpartition(".")[2] == failure.field), "")] = (
                str(failure)
            )
        return errors

    # Where it all goes.

    def _whole_page(self) -> str:
        page, around = self._page, self._around
        beside = ""
        if page.steps and around.has_views:
            count = len(page.steps) + 1
            beside = layout.tour_bar(count, count) if page.tour else layout.tour_offer(count)
        if page.has_statement():
            beside += layout.toggle("problem", "Show the problem", "Hide the problem")
        empty = "" if around.statement else " data-empty"
        problem = around.statement or '<p class="note">The problem is being typeset.</p>'
        main = (
            self._status()
            + f'<div data-key="blocks">{layout.blocks(self._findings.blocks, self._place, self._is_open)}</div>'
            + layout.questions([self._question(place) for place in range(len(page.questions))])
            + layout.derivation(page)
            + self._code()
            + self._sharing()
        )
        side = self._side() if page.controls or page.presets else ""
        foot = page.footer_block()
        return (
            f'{layout.heading(page, beside)}<div data-fold="problem"{empty}>{problem}</div>'
            f'<div class="body{"" if side else " alone"}" data-key="body">{side}<div class="main">{main}</div></div>'
            + (layout.blocks(self._possible([foot]), self._place, self._is_open) if foot else "")
            + around.foot
        )

    def _tour_step(self) -> str:
        page, step = self._page, self._page.tour_step
        assert step is not None
        count = len(page.steps) + 1
        verdict = layout.verdict(step.choices, step.answer, layout.prose(step.why))
        card = layout.question(
            f"step-{page.tour}", step.text, step.choices, verdict, "tour:then" if step.then else ""
        )
        control = "".join(
            self._control(name) for name in self._expand([step.control] if step.control else [])
        )
        return (
            f'<header class="touring">{layout.title(page, layout.tour_bar(page.tour, count))}</header>'
            f'<div class="tour" data-key="tour"><div class="guide">{card}{control}{layout.tour_moves(page.tour, count)}'
            f'</div><div class="main">{self._status()}{self._place(step.plot)}</div></div>'
        )

    def _about(self) -> str:
        """What a saved figure says of the state that it shows. The browser adds the slider's value."""
        page = self._page
        said = [page.problem.title or "Your problem"] if page.example is not None else []
        for name, field in self._fields.items():
            is_set = name in page.controls or field.value != field.default
            is_told = name == "problem" or (self.slider is not None and name == self.slider.name)
            if is_set and not is_told and field.value not in (None, "") and page.shows(name):
                value = (field.options or {}).get(field.value) or controls.value_text(field.value)
                said += [f"{field.label}: {value}"] if len(value) < _LONGEST_VALUE else []
        return "; ".join(said)

    def _status(self) -> str:
        page, findings = self._page, self._findings
        warnings = self._worded(findings.warnings)
        errors = list(self._errors.values())[:_MOST_ERRORS]
        return layout.status(
            findings.finding, warnings, errors, page.step, stale=page.is_stale, page=page.name
        )

    def _place(self, name: str) -> str:
        plot = self._charts[name]
        return layout.plot_place(name, plot.title, plot.height, has_rows=plot.rows)

    def _question(self, place: int) -> str:
        asked = self._page.questions[place]
        return layout.question(f"question-{place}", asked.text, asked.choices, verdict(self._page, place))

    def _code(self) -> str:
        try:
            source = self._page.code()
        except RelsensError as error:
            source = f"# {error}"
        return layout.code(source, self._link_note if self._around.pages else None) if source else ""

    def _sharing(self) -> str:
        page, around = self._page, self._around
        plots = {
            name: self._charts[name].title for name in plots_in(self._findings.blocks, lambda fold: True)
        }
        offered = {}
        for name in self._expand(page.controls):
            if name in self._fields or isinstance(item := self._custom[name], Slider):
                offered[name] = self._fields[name].label if name in self._fields else item.label  # type: ignore[union-attr]
        offered |= {"presets": "The presets"} if page.presets else {}
        return (
            layout.sharing(plots, offered, can_embed=bool(around.pages), can_save=around.has_python)
            if plots
            else ""
        )

    def _without_dead_ends(self, html: str) -> str:
        """Turn off the links to pages that are not there, and the buttons that only Python could answer."""
        around = self._around

        def link(match: re.Match[str]) -> str:
            works = match["page"] in around.pages and (around.has_python or not match["fields"])
            return match[0] if works else "<a"

        html = re.sub(r'<a href="\?page=(?P<page>[\w-]*)(?P<fields>[^"]*)"', link, html)
        if around.has_python:
            return html
        return re.sub(r'<button(?=[^>]* data-action="(?!preset:|tour:))', "<button disabled", html)

    def _side(self) -> str:
        page = self._page
        first = self._expand(page.controls)
        main = self._expand(page.main_controls)
        if not main:
            main = [
                *(name for name in first if name in self._custom or controls.has_slider(self._fields[name])),
                *first,
            ]
            main = main[:1]
        shown = "".join(self._control(name, is_main=name in main) for name in first)
        if rest := "".join(self._control(name) for name in self._expand(page.more, first)):
            rest = f'{layout.toggle("more", "More")}<div data-fold="more" data-key="more">{rest}</div>'
        handle = layout.toggle("controls", "All controls and presets", "Fewer controls")
        presets = layout.presets(list(page.presets), page.preset) if self._around.has_views else ""
        rest += "" if self._around.has_python else f'<p class="note">{_NEEDS_PYTHON}</p>'
        return f'<div class="controls" data-fold="controls">{handle}{shown}{presets}{rest}</div>'

    def _expand(self, names: Sequence[str], shown: Sequence[str] = ()) -> list[str]:
        """Expand "parameters", "distributions" and "method.*", and leave out what has no effect."""
        page, fields, found = self._page, self._fields, []
        for name in names:
            if name in ("parameters", "distributions"):
                keys = [
                    key
                    for key in page.problem.keys
                    if (key in page.problem.parameters) == (name == "parameters")
                ]
                found += [VALUE + key for key in keys[:_MOST_VALUES]]
            elif name.endswith(".*"):
                found += [key for key in fields if key.startswith(name[:-1]) and key not in (*shown, *names)]
            elif name in fields or "." not in name:
                found.append(name)
        return [name for name in found if self._matters(name)]

    def _matters(self, name: str) -> bool:
        if name in self._custom:
            item = self._custom[name]
            if isinstance(item, Slot):
                return self._around.has_python
            needs_python = (
                item.is_live or item.needs_python if isinstance(item, Slider) else "data-action" in item
            )
            return bool(item) and self._page.shows(name) and (self._around.has_python or not needs_python)
        options = self._fields[name].options
        return self._around.has_python and self._page.shows(name) and (options is None or len(options) > 1)

    def _control(self, name: str, *, is_main: bool = False) -> str:
        item = self._custom.get(name)
        if item is None:
            is_live = name.partition(".")[0] not in self._page.inputs() and not name.startswith(VALUE)
            html = controls.of_field(name, self._fields[name], self._errors.get(name, ""), is_live=is_live)
        elif isinstance(item, Slider):
            html = controls.of_slider(item)
        else:
            html = layout.slot(item.name) if isinstance(item, Slot) else item
        return f'<div class="control{" kept" if is_main else ""}" data-key="{escape(name)}">{html}</div>'


def verdict(page: PageState, place: int) -> str:
    """The HTML that answers one of a page's questions in its current state."""
    asked = page.questions[place]
    if not (page.is_current or asked.is_fixed):
        return '<p class="note">The answer follows when the run has ended.</p>'
    right, reason = asked.judge(page)
    return layout.verdict(
        asked.choices, right, layout.prose(reason) if asked.is_fixed else text.markdown(reason)
    )
