"""What a visitor keeps from page to page, and how a problem is named in a menu or a link."""

import base64
import binascii
import zlib
from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import Any, TypeVar

import param

import relsens as rs
from relsens.errors import ProblemError, RelsensError
from relsens.problem.problem import Problem
from relsens_dashboard.runs import UNLIMITED, perform

LINK_CHARACTERS = 6000
"""Of a packed problem. Proxies commonly refuse an address beyond 8 kB."""
_UNPACKED_BYTES = 200_000
OWN, SERVED = "own", "served"
_RECALLED = 4
T = TypeVar("T")


class Visitor(param.Parameterized):
    """The state of one browser tab, or of one page in a notebook."""

    problem = param.ClassSelector(class_=Problem, doc="The current problem; None until one is chosen.")
    own = param.ClassSelector(class_=Problem, doc="The last problem that was not an example.")
    served = param.ClassSelector(class_=Problem, doc="The problem that the server was started with.")
    limits = param.Parameter(UNLIMITED)
    shares = param.Boolean(doc="Whether pages share their stock outcomes even though they are not served.")
    open = param.Callable(doc="Opens a page by name, with a link or None. None outside the served shell.")
    course = param.Parameter(doc="The `Course` that is served or exported, if any.")
    assets = param.Parameter(doc="The server's `AssetFolder`. Without one, assets travel with the page.")
    links = param.Dict({}, doc="Each page's controls, as the visitor left them.")

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self._recalled: dict[Hashable, tuple[Any, Callable[[], Any]]] = {}

    def recall(self, key: Hashable, make: Callable[[], T], refusal: Callable[[RelsensError], T]) -> T:
        """A slow step in setting up a problem, which `links.read_ahead` has usually taken off the event loop.

        `key` may hold the `id` of anything that `make` holds, since `make` is kept with its answer.
        """
        if (known := self._recalled.get(key)) is not None:
            return known[0]
        try:
            answer = perform(lambda run: make(), self.limits.for_setup)
        except RelsensError as error:
            answer = refusal(error)
        self._recalled = dict([*self._recalled.items(), (key, (answer, make))][-_RECALLED:])
        return answer

    def problems(self) -> dict[str, Problem]:
        """All that the menu offers, by name."""
        extra = {OWN: self.own, SERVED: self.served}
        of_course = dict(self.course.problems) if self.course else {}
        return {name: item for name, item in extra.items() if item is not None} | _examples() | of_course

    def name_of(self, problem: Problem) -> str:
        """The entry of `problems` that differs from `problem` in values at most. A new one becomes "own"."""
        if (name := self.listed_as(problem)) is None:
            self.own = problem
        return name or OWN

    def listed_as(self, problem: Problem) -> str | None:
        """As `name_of`, but None for a new problem."""
        for name, known in reversed(self.problems().items()):
            if (problem.title, problem.keys) == (known.title, known.keys) and (
                problem is known
                or self.recall(
                    (id(problem), id(known)), partial(_is_variant, problem, known), lambda _: False
                )
            ):
                return name
        return None

    def named(self, name: str) -> Problem:
        return self.problems().get(name) or rs.example(name[:60])


@cache
def _examples() -> dict[str, Problem]:
    """Those from the literature first."""
    found = {name: rs.example(name) for name in rs.EXAMPLES}
    return dict(sorted(found.items(), key=lambda entry: (not entry[1].source, entry[1].title)))


def _is_variant(problem: Problem, known: Problem) -> bool:
    varied = known.with_values(problem.values)
    return varied == problem and all(
        item.unit == varied.variables[name].unit for name, item in problem.variables.items()
    )


def pack(problem: Problem) -> str:
    """The problem file, compressed for a link."""
    packed = base64.urlsafe_b64encode(zlib.compress(rs.dumps(problem).encode(), 9)).decode().rstrip("=")
    if len(packed) > LINK_CHARACTERS:
        raise ProblemError("The problem is too large for a link. Save its file instead.", "problem")
    return packed


def unpack(packed: str) -> Problem:
    """The problem in a link. It is read as a file that may name no code."""
    if len(packed) > LINK_CHARACTERS:
        raise ProblemError("The problem in this link is too large.", "problem")
    try:
        stream = zlib.decompressobj()
        content = stream.decompress(base64.urlsafe_b64decode(packed + "==="), _UNPACKED_BYTES).decode()
    except (binascii.Error, zlib.error, ValueError):
        content = ""
    if not (content and stream.eof):
        raise ProblemError("The problem in this link is cut short, damaged or too large.", "problem")
    return rs.loads(content)
