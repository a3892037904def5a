"""A page's state in a browser, as a Panel component. It passes displays one way, and clicks the other."""

import json
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn
import param
from panel.custom import Children, JSComponent

from relsens.errors import Cancelled, RelsensError
from relsens.limits import watched
from relsens_dashboard import display, layout, links, runs, runtime, standalone
from relsens_dashboard.assets import Asset, AssetFolder, static
from relsens_dashboard.blocks import Download
from relsens_dashboard.display import Display, Surroundings
from relsens_dashboard.state import PageState
from relsens_dashboard.visitor import OWN

_MOST_FOLDS = 50


class Screen(JSComponent):
    """The browser's side is `static/view.js`. Each text is JSON, and is sent only when it changes."""

    setting = param.String(doc="The page's script and style sheets, and the names of its components.")
    words = param.String("{}", doc="The display's HTML, and the last message that it takes into account.")
    plots = param.String("{}", doc="The display's drawings.")
    components = Children()
    _esm = static("view.js")

    def __init__(
        self,
        receive: Callable[[Mapping[str, Any]], None],
        script: Asset,
        styles: Sequence[Asset],
        folder: AssetFolder | None,
        components: Mapping[str, Any] | None = None,
    ) -> None:
        """`script` exports `mount`, as `static/page.js` does."""
        components = components or {}
        setting = {
            "script": script.name,
            "styles": [sheet.name for sheet in styles],
            "slots": list(components),
            "assets": _to_send([script, *styles], folder),
        }
        super().__init__(
            setting=json.dumps(setting),
            components=list(components.values()),
            sizing_mode="stretch_width",
            margin=0,
        )
        self._receive = receive

    def _handle_msg(self, message: Any) -> None:
        if isinstance(message, dict):
            self._receive(message)

    def offer(self, name: str, content: str) -> None:
        """Have the browser save a file."""
        self._send_msg({"name": name, "content": content})


class PageView(pn.viewable.Viewer):
    """Shows a state whenever it changes. `components` fill its slots, and `foot` is HTML to end it with."""

    link = param.Dict({}, doc="The query that restores what is shown.")

    def __init__(
        self,
        page: PageState,
        components: Mapping[str, Any] | None = None,
        foot: str = "",
        *,
        is_embedded: bool = False,
    ) -> None:
        super().__init__()
        self._page = page
        pages = page.visitor.course.listings if page.visitor.course and runtime.is_served() else ()
        self._around = Surroundings(pages=pages, is_embedded=is_embedded, foot=foot)
        self.shown: Display | None = None
        self._inbox: deque[Mapping[str, Any]] = deque()
        self._answered: Any = None
        self._is_busy = self._is_due = False
        self._stated: Any = None
        self._stating: runs.Run | None = None
        self.view = Screen(
            self.receive, display.script(), display.styles(type(page)), page.visitor.assets, components
        )
        page.param.watch(lambda event: self._refresh(), "revision")
        # A notebook shows the first plots with the page, so that they are there when the cell ends.
        self._refresh(at_once=not runtime.is_served())

    def __panel__(self) -> Screen:
        return self.view

    def receive(self, message: Mapping[str, Any]) -> None:
        """Act on a message from the browser, and then show the page once."""
        self._inbox.append(message)  # Bokeh does not keep callbacks in order
        values, page = message.get("set"), self._page
        if isinstance(values, dict) and any(map(links.is_problem_field, values)):
            runtime.off_loop(
                lambda: links.read_ahead(_texts(values), page.visitor, page.problem), self._answer
            )
        else:
            self._answer()

    def _answer(self) -> None:
        message = self._inbox.popleft()
        was_busy, self._is_busy, self._answered = self._is_busy, True, message.get("token")
        try:
            self._apply(message)
        finally:
            self._is_busy = was_busy
            self._refresh()

    def act(self, action: str) -> None:
        """As if the button with this action were pressed."""
        self.receive({"action": action})

    def _apply(self, message: Mapping[str, Any]) -> None:
        page = self._page
        if isinstance(values := message.get("set"), dict):
            page.set(_texts(values))
        elif "open" in message and len(self._around.opened) < _MOST_FOLDS:
            self._around = replace(self._around, opened={*self._around.opened, str(message["open"])})
        elif isinstance(event := message.get("event"), dict):
            numbers = {key: float(value) for key, value in event.items() if isinstance(value, int | float)}
            page.pointed(str(message.get("plot")), numbers)
        elif "action" in message:
            try:
                if download := self._act(str(message["action"])):
                    self._submit(
                        lambda run: download.make(), partial(self.view.offer, download.name), page.refuse
                    )
            except RelsensError as error:
                page.refuse(error)

    def _act(self, action: str) -> Download | None:
        if action == layout.HAND_OUT:
            return Download(f"{type(self._page).__name__.lower()}.html", standalone.hand_out(self._page))
        return self._page.act(action)

    def _submit(
        self, work: Callable[[runs.Run], Any], then: Any, failed: Any, *, at_once: bool = False
    ) -> runs.Run:
        return runs.submit(
            work, then, self._page.visitor.limits, None if at_once else runtime.poster(), failed
        )

    def _refresh(self, *, at_once: bool = False) -> None:
        """Words and plots go together, so while plots are being drawn, further changes wait."""
        self._is_due = self._is_busy
        if self._is_busy or self._page.is_closed:
            return
        try:
            wanted = Display(self._page, self._around, self.shown)
        except Exception as error:
            if self._page.failure is None:  # say so, or the page would show progress for ever
                self._page.fail(
                    RelsensError(f"Drawing failed with {type(error).__name__}; the log has more.")
                )
            raise
        if wanted.is_drawn:
            self._send(wanted, self._answered)
        else:
            self._is_busy = True
            self._submit(
                lambda run: self._draw(wanted),
                partial(self._drawn, self._answered),
                self._failed,
                at_once=at_once,
            )

    def _draw(self, wanted: Display) -> Display:
        def check() -> None:
            if self._page.is_closed:
                raise Cancelled

        with watched(check):
            return wanted.now()

    def _drawn(self, answered: Any, drawn: Display) -> None:
        self._is_busy = False
        self._send(drawn, answered)
        if self._is_due:
            self._refresh()

    def _failed(self, error: RelsensError) -> None:
        self._is_busy = False
        self._page.fail(error)

    def _send(self, shown: Display, answered: Any) -> None:
        if self._page.is_closed:
            return
        self.shown = shown
        words = json.dumps({"html": shown.html, "answered": answered}, ensure_ascii=False)
        with pn.io.hold():
            self.view.param.update(
                words=words, plots=shown.plots_json(assets=_to_send(shown.figures, self._page.visitor.assets))
            )
            self.link = shown.link
        self._state_problem()

    def _state_problem(self) -> None:
        """Typeset the problem, after the plots. An example's is ready before it is asked for."""
        page = self._page
        is_asked = "problem" in self._around.opened
        is_example = page.problem_name != OWN and page.outcome is not None and runtime.is_served()
        wanted = (page.problem, self.link) if page.has_statement() and (is_asked or is_example) else None
        if wanted == self._stated:
            return
        self._stated = wanted
        if self._stating is not None:
            self._stating.cancel()
        if wanted is None and self._around.statement:
            self._show_statement("")
        elif wanted is not None:
            self._stating = self._submit(lambda run: page.statement(), self._show_statement, page.refuse)

    def _show_statement(self, html: str) -> None:
        if html != self._around.statement:
            self._around = replace(self._around, statement=html)
            self._refresh()


def _to_send(assets: Iterable[Asset], folder: AssetFolder | None) -> dict[str, str]:
    """Those that the browser cannot fetch."""
    return {asset.name: asset.text for asset in assets if not (folder and folder.offer(asset))}


def _texts(values: Mapping[Any, Any]) -> dict[str, str]:
    return {str(name): str(value) for name, value in values.items()}
