"""Runs the editor off the event loop. Only one thread at a time touches it, so its messages keep their order."""

from collections.abc import Callable, Mapping
from typing import Any

import param

from relsens.errors import RelsensError
from relsens.problem.problem import Problem
from relsens_dashboard import runs, runtime
from relsens_dashboard.pages.workbench import densities
from relsens_dashboard.pages.workbench.editor import Editor, Reply
from relsens_dashboard.visitor import Visitor


class Editing(param.Parameterized):
    """`on_read` gets the problem that the draft states, or None, whenever all messages have been answered."""

    reply = param.Parameter(doc="The editor's latest `Reply`. Its view watches this.")

    def __init__(self, visitor: Visitor, on_read: Callable[[Problem | None], None]) -> None:
        super().__init__()
        self.editor = Editor(visitor)
        self._limits, self._on_read = visitor.limits, on_read
        self._inbox: list[Mapping[str, Any] | Problem] = []
        self._is_busy = False
        self._run: runs.Run | None = None

    def send(self, message: Mapping[str, Any] | Problem, *, at_once: bool = False) -> None:
        """A message from the browser, or a problem that was chosen elsewhere."""
        self._inbox.append(message)
        if not self._is_busy:
            self._work(at_once=at_once)

    def close(self) -> None:
        if self._run is not None:
            self._run.cancel()

    def _work(self, *, at_once: bool = False) -> None:
        self.close()  # the pictures can wait
        messages, self._inbox, self._is_busy = self._inbox, [], True
        self._submit(lambda run: self.editor.answer(messages), self._answered, self._failed, at_once=at_once)

    def _submit(
        self, work: Callable[[runs.Run], Any], then: Any, failed: Any, *, at_once: bool = False
    ) -> None:
        self._run = runs.submit(work, then, self._limits, None if at_once else runtime.poster(), failed)

    def _answered(self, reply: Reply) -> None:
        self._is_busy, self.reply = False, reply
        if self._inbox:
            self._work()
            return
        self._on_read(reply.reading.problem)
        if densities.missing(reading := reply.reading):
            self._submit(lambda run: densities.draw(reading), lambda _: self.send({}), None)

    def _failed(self, error: RelsensError) -> None:
        self._is_busy, self.reply = False, self.editor.apology(error)
        self._on_read(None)
        if self._inbox:
            self._work()
