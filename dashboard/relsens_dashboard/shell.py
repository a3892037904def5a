"""The served application: a header with the pages, one open page, and the address bar."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode

import panel as pn
import param
from panel.custom import JSComponent

import relsens as rs
from relsens.errors import RelsensError
from relsens.problem.problem import Problem
from relsens_dashboard import layout, links, navigation, pages, runs, runtime
from relsens_dashboard.assets import AssetFolder, static
from relsens_dashboard.contents import Course
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.material import pmui, styled
from relsens_dashboard.runs import Limits
from relsens_dashboard.visitor import OWN, Visitor
from relsens_dashboard.widgets import THEMES, Html, themed

_HEADER = {
    "height": "100dvh",  # on a phone, 100vh reaches under the browser's own bars
    "& .header": {
        "backgroundColor": "#1c2745",
        "backgroundImage": "none",
        "boxShadow": "none",
        "color": "#fff",
    },
    "& .MuiToolbar-root": {"minHeight": "2.875rem", "height": "2.875rem", "margin": 0},
    "& .MuiLinearProgress-root": {"display": "none"},  # it is there although there is no `busy_indicator`
    "& .header .title": {"fontSize": "1.2rem", "color": "#fff"},
    "& .header .MuiIconButton-root": {"color": "#fff"},
}
_MOST_ENTRIES = 200
_FOR_THE_BROWSER = ("theme", "embed", "control")


class Address(JSComponent):
    """The browser's address bar, its Back button, and its store for the visitor's own problem."""

    query = param.String()
    own = param.String(doc="The file of the visitor's own problem.")
    is_own_current = param.Boolean()
    _esm = static("address.js")

    def __init__(self, receive: Callable[[Mapping[str, Any]], None]) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._receive = receive

    def _handle_msg(self, message: Any) -> None:
        if isinstance(message, dict):
            self._receive(message)


def frame(header: list[Any], main: list[Any]) -> pmui.Page:
    """The shell without a page in it."""
    runtime.prepare()
    page = pmui.Page(
        title="relsens",
        site_url="",
        header=header,
        main=main,
        main_width="105rem",
        raw_css=[layout.TEXT_SIZE],
        busy_indicator=None,
        theme_config=THEMES,
        sx=_HEADER,
    )
    runtime.release(page)
    return styled(page)


class Shell:
    """One visitor's dashboard. `problem` is what the pages of the `course` open on."""

    def __init__(
        self,
        problem: Problem | None = None,
        limits: Limits | None = None,
        assets: AssetFolder | None = None,
        course: Course | None = None,
    ) -> None:
        self._course = course = course or pages.course()
        self._start = next(iter(course.listings))
        self.visitor = Visitor(
            problem=problem,
            served=problem,
            limits=limits or Limits(),
            open=self.open,
            assets=assets,
            course=course,
        )
        self.page: Lesson | None = None
        self._name = ""
        self._kept: Problem | None = None
        self._menu = Html(on_action=self._go, align="center", stylesheets=[navigation.STYLE])
        self._address = Address(self._heard)
        self._main = pn.Column(sizing_mode="stretch_width", margin=0)
        arguments = list(pn.state.session_args.items())[:_MOST_ENTRIES]
        link = {name: values[-1].decode(errors="replace") for name, values in arguments}
        self._is_embedded = "embed" in link
        link = {
            name: value
            for name, value in link.items()
            if name not in _FOR_THE_BROWSER and not name.startswith("bokeh-")
        }
        if self._is_embedded:  # no header, and a frame on a slide must leave the slides' history alone
            runtime.prepare()
            self.view = themed(self._main)
        else:
            self.view = frame([self._menu, self._address], [self._main])
        name = link.pop("page", self._start)
        runtime.while_loading(lambda: links.read_ahead(link, self.visitor), lambda: self.open(name, link))
        self.view.param.watch(self._write_address, "dark_theme")
        if runtime.is_served():
            pn.state.on_session_destroyed(lambda context: self.close())

    def open(self, name: str, link: Mapping[str, str] | None = None) -> None:
        """Replace the open page. Without a `link`, the new one is as the visitor left it."""
        unknown = ""
        try:
            kind = self._course.find(name).kind
        except RelsensError as error:
            unknown, name, link = str(error), self._start, {}
            kind = self._course.find(name).kind
        self.close()
        self._name = name
        self.page = page = kind(self.visitor, self._remembered(name) if link is None else link)
        if unknown:
            page.errors["page"] = unknown
        view = page.open_view(navigation.pager(self._course, name), is_embedded=self._is_embedded)
        view.param.watch(self._write_address, "link")
        with runtime.updating():
            self._main.objects = [view.view]
            self._menu.content = navigation.menu(self._course, name)
            self._write_address()

    def close(self) -> None:
        if self.page is not None:
            link = {} if self.page.tour_step else self.page.link()
            self.visitor.links[self._name] = self.visitor.problem, link
            self.page.close()
            self.page = None

    def _go(self, action: str) -> None:
        if self.page is not None:
            self.page.act(action)

    def _remembered(self, name: str) -> dict[str, str]:
        """A page's controls, unless the problem that they were set for has changed since."""
        problem, link = self.visitor.links.get(name, (None, {}))
        is_same = problem == self.visitor.problem
        return {key: value for key, value in link.items() if is_same and not links.is_problem_field(key)}

    def _heard(self, message: Mapping[str, Any]) -> None:
        if "returned" in message:
            # Back and Forward move among pages as the menu does, so that the visitor's problem goes along.
            link = dict(parse_qsl(str(message["returned"]))[:_MOST_ENTRIES])
            name = link.get("page", self._start)
            self.open(name, {links.TOUR: link[links.TOUR]} if links.TOUR in link else None)
        elif "own" in message:
            runs.submit(
                lambda run: rs.loads(str(message["own"])),  # never with allow_code
                lambda problem: self._restore(problem, is_current=bool(message.get("is_current"))),
                self.visitor.limits.for_setup,
                runtime.poster(),
            )

    def _restore(self, problem: Problem, *, is_current: bool) -> None:
        """Put the problem that the browser has kept into the menu, and return to it if the link named no other."""
        if self.visitor.own is not None or self.page is None:
            return
        self.visitor.own = problem
        if is_current and self.visitor.problem is self.visitor.served:
            link = {
                name: value for name, value in self.page.link().items() if not links.is_problem_field(name)
            }
            self.visitor.problem = problem
            if self.page.example is not None and self.page.tour_step is None:
                self.open(self._name, link)
        self.page.param.trigger("revision")

    def _write_address(self, *events: Any) -> None:
        if self.page is None:
            return
        theme = {"theme": "dark"} if self.view.dark_theme else {}
        self._address.query = urlencode({"page": self._name, **self.page.frame.link, **theme})
        current = self.visitor.problem
        if current is not None and current is not self._kept:
            self._kept = current
            is_own = self.visitor.name_of(current) == OWN
            with suppress(RelsensError):  # a problem with code in it has no file
                own = current if is_own else self.visitor.own
                self._address.param.update(own=rs.dumps(own) if own else "", is_own_current=is_own)
