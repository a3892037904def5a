"""What a visitor keeps from page to page, and how a problem is named in a menu or a link."""

import base64
import binascii
import zlib
from functools import cache

import param

import relsens as rs
from relsens import limits
from relsens.errors import ProblemError, RelsensError
from relsens.problem.problem import Problem
from relsens_dashboard.runs import UNLIMITED

LINK_CHARACTERS = 6000
"""Of a packed problem. Proxies commonly refuse an address beyond 8 kB."""
_UNPACKED_BYTES = 200_000
OWN, SERVED = "own", "served"


class Visitor(param.Parameterized):
    """The state of one browser tab, or of one page in a notebook."""

    problem = param.ClassSelector(class_=Problem, doc="The current problem; None until one is chosen.")
    own = param.ClassSelector(class_=Problem, doc="The last problem that was not an example.")
    served = param.ClassSelector(class_=Problem, doc="The problem that the server was started with.")
    limits = param.Parameter(UNLIMITED)
    open = param.Callable(doc="Opens a page by name, with a link or None. None outside the served shell.")
    links = param.Dict({}, doc="Each page's controls, as the visitor left them.")

    _unpacked: tuple[str, Problem | str] | None = None

    def unpacked(self, packed: str) -> Problem:
        """`unpack`, which remembers its last answer or refusal."""
        if self._unpacked is None or self._unpacked[0] != packed:
            try:
                self._unpacked = packed, unpack(packed)
            except RelsensError as error:
                self._unpacked = packed, str(error)
        if isinstance(found := self._unpacked[1], str):
            raise ProblemError(found, "problem")
        return found

    def problems(self) -> dict[str, Problem]:
        """All that the menu offers, by name."""
        extra = {OWN: self.own, SERVED: self.served}
        return {name: item for name, item in extra.items() if item is not None} | _examples()

    def name_of(self, problem: Problem) -> str:
        """The entry of `problems` that differs from `problem` in values at most. A new one is "own"."""
        for name, known in reversed(self.problems().items()):
            if _is_variant(problem, known) and (name != OWN or problem == known):
                return name
        if self.own is None or not _is_variant(problem, self.own):
            self.own = problem
        return OWN

    def named(self, name: str) -> Problem:
        return self.problems().get(name) or rs.example(name[:60])


@cache
def _examples() -> dict[str, Problem]:
    """Those from the literature first."""
    found = {name: rs.example(name) for name in rs.EXAMPLES}
    return dict(sorted(found.items(), key=lambda entry: (not entry[1].source, entry[1].title)))


def _is_variant(problem: Problem, known: Problem) -> bool:
    if (problem.title, problem.keys) != (known.title, known.keys):
        return False
    try:
        varied = known.with_values(problem.values)
    except RelsensError:
        return False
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
    return rs.loads(content, seconds=limits.SERVED_SECONDS)
