"""A page's state: its controls as parameters, and what was computed for them. It builds no Bokeh model."""

import inspect
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self
from urllib.parse import parse_qsl

import param

from relsens.base import Method, Progress
from relsens.errors import RelsensError
from relsens.examples import EXAMPLES
from relsens.limit_states.runs import FinishedRuns
from relsens.problem.problem import Problem
from relsens_dashboard import contents, fields, links, runtime, statement
from relsens_dashboard.blocks import Block, Download, Grid, Markup, Question, Slider, Slot
from relsens_dashboard.board import Drawing, Plot
from relsens_dashboard.entries import Step
from relsens_dashboard.runs import Run, Runner
from relsens_dashboard.visitor import OWN, SERVED, Visitor


class _Computed(NamedTuple):
    """An outcome with what has been drawn of it, so that visitors who share the one share the other."""

    outcome: Any
    drawings: dict[Hashable, Drawing | None]


class PageState(param.Parameterized):
    """Parameters → `compute` in the background → `outcome` → `charts`, `finding`, `warnings` and `code`."""

    question: ClassVar[str]
    prose: ClassVar[str] = ""
    formula: ClassVar[str] = ""
    symbols: ClassVar[str] = ""
    """What each symbol of `formula` means, as Markdown with TeX. It stands under the formula."""
    caption: ClassVar[str] = ""
    """How to read the plots, as Markdown. It stands under them."""
    derivation: ClassVar[str] = ""
    example: ClassVar[str | None] = "cantilever-displacement"
    """What the page opens on until the visitor picks a problem; None for a page with a model of its own."""
    takes_runs: ClassVar[bool] = False
    """Whether the page can show a problem whose model is a table of finished runs."""
    dimensions: ClassVar[tuple[int, float]] = (1, math.inf)
    """The fewest and the most variables that the page can draw."""
    takes_evidence: ClassVar[bool] = False
    """Whether the page can show a problem with evidence or time."""
    controls: ClassVar[Sequence[str]] = ("problem",)
    main_controls: ClassVar[Sequence[str]] = ()
    """Those of `controls` that stay in view on a phone. The default is the first slider or component."""
    more: ClassVar[Sequence[str]] = ()
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    kept_by_presets: ClassVar[Sequence[str]] = ()
    """Parameters that a preset leaves as they are, unless it names them."""
    questions: ClassVar[Sequence[Question]] = ()
    charts: ClassVar[Mapping[str, Plot]] = {}
    """Every plot that the page may show, by the name that its arrangement, a tour or a course uses."""
    steps: ClassVar[Sequence[Step]] = ()
    """The tour. The whole page follows as its last step."""
    opening: ClassVar[Mapping[str, Any]] = {}
    """The fields that a course's lesson opens with, and from which its presets and steps start."""
    number_in_course: ClassVar[int | None] = None
    gives_remedies: ClassVar[bool] = False
    """Whether warnings say what to do. A remedy speaks of the library's settings, which most pages do not offer."""
    style_sheets: ClassVar[Sequence[str]] = ()
    """Files in `static/` that the page's own HTML needs."""

    problem = param.ClassSelector(class_=Problem, doc="The current problem.")
    revision = param.Integer(0, doc="Counts the changes to what the page would show. Views watch it.")

    def __init__(
        self, visitor: Visitor | None = None, link: Mapping[str, str] | None = None, **values: Any
    ) -> None:
        """A fault in `values` raises; one in `link` is shown on the page, and the rest still applies."""
        super().__init__()
        self.visitor = visitor or Visitor()
        self.outcome: Any = None
        """What `compute` last returned. It may be shared with other visitors: never change it."""
        self.drawings: dict[Hashable, Drawing | None] = {}
        """What has been drawn of `outcome`."""
        self.errors: dict[str, str] = {}
        """Why a value was refused, by field."""
        self.failure: RelsensError | None = None
        self.step: Progress | None = None
        """How far the current run is; None when there is none."""
        self.is_stale = False
        """Whether `outcome` belongs to earlier controls, or to a run that failed."""
        self.preset: str | None = None
        self.problem_name = ""
        self.notice = ""
        self.tour = 0
        """The number of the tour's current step; 0 outside the tour."""
        self.is_closed = False
        self._runner = Runner(self._receive, self.visitor.limits)
        self._requested: Any = None
        self._chosen: Problem | None = None
        self._depth = 0
        self._open_problem()
        self._apply_opening()
        self._open_tour(values)
        self._assign(values)
        for name, error in self.errors.items():
            raise RelsensError(error, name)
        self._open_tour(link := dict(link or {}))
        self._assign(link)
        self._prepare()
        self.param.watch(self._changed, ["problem", *self.declared()])
        # A notebook shows the first outcome with the page, so that it is there when the cell ends.
        self._refresh(at_once=not runtime.is_served())

    # What a page defines.

    @staticmethod
    def compute(run: Run, *inputs: Any, **named: Any) -> Any:
        """The slow part, run in a thread. Its arguments after `run` are parameters of the page, by name."""

    def arrangement(self) -> Sequence[Block]:
        """What stands under the finding. It is also asked before there is an outcome."""
        return [Grid(*type(self).charts)]

    def finding(self) -> str:
        """What `outcome` shows, as Markdown. Put names from the problem through `text.escape`."""
        return ""

    def warnings(self) -> Sequence[str]:
        """Reasons to doubt `outcome`, as plain text."""
        return getattr(self.outcome, "warnings", ())

    def code(self) -> str:
        """The Python that reproduces what the controls ask for."""
        return ""

    def statement(self) -> str:
        """The HTML that "Show the problem" opens. A page with a model of its own defines it."""
        return statement.of(self.problem)

    def footer(self) -> Any:
        """HTML across the foot of the page, if it has any."""

    def pressed(self, action: str) -> Download | None:
        """Respond to one of the page's own buttons."""

    def pointed(self, plot: str, event: Mapping[str, float]) -> None:
        """Respond to a click at "x" and "y" in a plot that `is_clickable`, or to what a plot's script sends."""

    def adapt(self, preset: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """A preset's fields for the visitor's own problem; None if it makes its point only on its example."""
        if preset.get("problem", self.example) != self.example or any(
            name.startswith(fields.VALUE) for name in preset
        ):
            return None
        names_a_key = any(
            isinstance(self.param[name], fields.Choice) for name in preset if name in self.declared()
        )
        return None if names_a_key else {name: value for name, value in preset.items() if name != "problem"}

    def shows(self, control: str) -> bool:
        """Whether a control has any effect in the current state. One that has none is hidden."""
        return True

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        """Why the page cannot show `problem`, as a sentence; None if it can."""
        if problem.extras and not cls.takes_evidence:
            return f"This lesson cannot take a problem with {problem.extras}; the workbench can."
        if isinstance(problem.limit_state, FinishedRuns) and not cls.takes_runs:
            return "This lesson needs a model that it can call, not a table of finished runs."
        fewest, most = cls.dimensions
        if fewest <= problem.dimension <= most:
            return None
        limit = f"at least {fewest}" if problem.dimension < fewest else f"up to {most:,}"
        return f"This lesson takes {limit} variables, not {problem.dimension:,}."

    # What a page, a notebook or a test may call.

    def set(self, values: Mapping[str, Any]) -> None:
        """Change several fields at once. Those that are refused stay as they were, and go to `errors`."""
        self.errors, self.notice, self.preset = {}, "", None
        self._assign(values)
        self._refresh()

    def choose(self, preset: str) -> None:
        """Return every control to its default, then set the preset's."""
        values, before = self.presets[preset], self.problem_name
        is_example = before in EXAMPLES and before != self.opening.get("problem")
        if not is_example and values.get("problem") != before:
            values = values if (adapted := self.adapt(values)) is None else adapted
        self._start_over(values, kept=self.kept_by_presets)
        if before in (OWN, SERVED) and self.problem_name != before:
            self.notice = "This preset needs its own example. Your problem is still in the menu of problems."
        self.preset = preset
        self._refresh()

    def go_to_step(self, number: int) -> None:
        """Open a step of the tour. The one after the last that is listed is the whole page, and 0 leaves the tour."""
        if 0 <= number <= len(self.steps) + 1:
            self._enter_step(number)
            self._refresh()

    def act(self, action: str) -> Download | None:
        """Respond to a button: "cancel", "preset:NAME", "tour:NUMBER", "tour:then", "go:QUERY", or the page's own."""
        kind, _, rest = action.partition(":")
        if kind == "preset" and rest in self.presets:
            self.choose(rest)
        elif action == "cancel":
            if self.step is not None:
                self.cancel()
        elif action == "tour:then" and self.tour_step is not None:
            self.set(self.tour_step.then)
        elif kind == "tour" and rest.isdecimal():
            self.go_to_step(int(rest[:3]))
        elif kind == "go" and self.visitor.open is not None:
            link = dict(parse_qsl(rest))
            self.visitor.open(link.pop("page", ""), link or None)
        else:
            return self.pressed(action)
        return None

    def link(self) -> dict[str, str]:
        """The query that restores the page."""
        return links.query(self)[0]

    def cancel(self) -> None:
        self.fail(RelsensError("Cancelled. Change a control or pick a preset to run again."))

    def fail(self, error: RelsensError) -> None:
        """Stop, and show why. The next change runs again."""
        self._runner.cancel()
        self._requested = None
        self._receive("failed", error)

    def refuse(self, error: RelsensError) -> None:
        """Show why something that the visitor asked for cannot be done. The outcome stands."""
        self.errors[error.field or ""] = str(error)
        self._announce(is_new=False)

    def close(self) -> None:
        """Stop working, and let go of the arrays."""
        self._runner.cancel()
        self.outcome, self.drawings, self.is_closed = None, {}, True

    @property
    def tour_step(self) -> Step | None:
        """None while the whole page is shown."""
        return self.steps[self.tour - 1] if 0 < self.tour <= len(self.steps) else None

    def custom_controls(self) -> dict[str, str | Slider | Slot]:
        """The controls that are methods of the page. They are asked at every change, also before an outcome."""
        return {name: getattr(self, name)() or "" for name in self.control_methods()}

    def footer_block(self) -> Block | None:
        return Markup(html) if (html := self.footer()) else None

    @classmethod
    def control_methods(cls) -> list[str]:
        names = dict.fromkeys([*cls.controls, *cls.more, *(step.control for step in cls.steps)])
        return [name for name in names if name not in cls.param and callable(getattr(cls, name, None))]

    @classmethod
    def lesson_number(cls) -> int | None:
        return cls.number_in_course or contents.number(cls.__name__.lower())

    @classmethod
    def without_running(cls, visitor: Visitor) -> Self:
        """A page that takes and refuses values as usual, and never computes."""
        return type(cls.__name__, (cls,), {"_refresh": lambda self, **_: None})(visitor)

    @property
    def is_current(self) -> bool:
        """Whether `outcome` is complete and belongs to the controls as they are."""
        return self.outcome is not None and self.step is None and self.failure is None

    @classmethod
    def has_statement(cls) -> bool:
        """Whether there is a problem to show."""
        return cls.example is not None or cls.statement is not PageState.statement

    @classmethod
    @cache
    def declared(cls) -> tuple[str, ...]:
        """The parameters that the page's class adds."""
        return tuple(name for name in cls.param if name not in PageState.param)

    @classmethod
    @cache
    def inputs(cls) -> tuple[str, ...]:
        """The parameters that `compute` takes."""
        return (
            () if cls.compute is PageState.compute else tuple(inspect.signature(cls.compute).parameters)[1:]
        )

    # How it works.

    def _prepare(self) -> None:
        """Called once, when the parameters are set and before the first run."""

    def _announce(self, *, is_new: bool) -> None:
        """`is_new` if the outcome has to be drawn again."""
        self.revision += 1

    @contextmanager
    def _batch(self) -> Iterator[None]:
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def _open_problem(self) -> None:
        if self.example is None:
            return
        # A lesson's text is about its own problem.
        current = (
            self.visitor.named(str(self.opening["problem"]))
            if "problem" in self.opening
            else self.visitor.problem
        )
        if current is not None and (objection := self.objection(current)):
            self.notice, current = f"{objection} This page shows an example instead.", None
        self.problem = self._chosen = current or self.visitor.named(self.example)
        self.problem_name = self.visitor.name_of(self.problem)

    def _apply_opening(self) -> None:
        """What does not suit the current problem, such as a derivative that it lacks, is passed over."""
        errors = dict(self.errors)
        is_own_problem = self.problem_name == self.opening.get("problem", self.example)
        values = {name: value for name, value in self.opening.items() if name != "problem"}
        self._assign(
            {
                name: value
                for name, value in values.items()
                if is_own_problem or not links.is_problem_field(name)
            }
        )
        self.errors = errors

    def _open_tour(self, values: dict[str, Any]) -> None:
        """Take the entry `tour` out of `values`, and open that step."""
        if self.steps and (number := str(values.pop(links.TOUR, 0))) != "0":
            count = len(self.steps) + 1
            if number in map(str, range(1, count + 1)):
                self._enter_step(int(number))
            else:
                self.errors[links.TOUR] = (
                    f"The tour has the steps 1 to {count}, and none called {number[:20]!r}."
                )

    def _enter_step(self, number: int) -> None:
        """A step's answer holds for its example, so the visitor's problem waits until the tour ends."""
        was_in_step, self.tour = self.tour_step is not None, number
        if (step := self.tour_step) is not None:
            self._start_over({"problem": self.example, **step.set} if self.example else step.set)
        elif was_in_step:
            with self._batch():
                self._open_problem()
                self._start_over({})

    def _start_over(self, values: Mapping[str, Any], kept: Sequence[str] = ()) -> None:
        self.errors, self.notice, self.preset = {}, "", None
        with self._batch():
            self.param.update(
                {name: self.param[name].default for name in self.declared() if name not in kept}
            )
        if self.opening:
            self._assign({name: value for name, value in values.items() if name == "problem"})
            self._apply_opening()
            values = {name: value for name, value in values.items() if name != "problem"}
        self._assign(values)

    def _assign(self, values: Mapping[str, Any]) -> None:
        with self._batch():
            rest = dict(values)
            if self.example is not None:
                self.problem = links.take_problem(self, rest)
            self._settle()
            # A method comes before its settings, and choices after what their options depend on.
            order = {name: place for place, name in enumerate(self.declared())}
            for name in sorted(rest, key=lambda name: (order.get(name.partition(".")[0], -1), "." in name)):
                try:
                    fields.assign(self, name, rest[name])
                except RelsensError as error:
                    self.errors[name] = str(error)
            self._settle()

    def _settle(self) -> None:
        """Make a new problem the visitor's, and replace choices that are no longer offered."""
        if self.problem is not self._chosen:
            if objection := self.objection(self.problem):
                self.errors["problem"], self.problem = objection, self._chosen
            else:
                self._chosen, self.problem_name = self.problem, self.visitor.name_of(self.problem)
                if self.tour_step is None:
                    self.visitor.problem = self.problem
        for name in self.declared():
            if isinstance(declared := self.param[name], fields.Choice):
                options = declared.options(self)
                if getattr(self, name) not in options:
                    setattr(
                        self,
                        name,
                        declared.default if declared.default in options else next(iter(options), ""),
                    )

    def _changed(self, *events: Any) -> None:
        if not self._depth:
            self.set({})

    def _refresh(self, *, at_once: bool = False) -> None:
        if self.is_closed:
            return
        arguments = {name: getattr(self, name) for name in self.inputs()}
        compute = type(self).compute
        request: tuple[Any, ...] = (compute, *(identity(value) for value in arguments.values()))
        if request == self._requested:
            self._announce(is_new=self.is_current)
            return
        is_common = self.preset is not None or self.tour or self._requested is None
        self._requested, self.failure, self.step = request, None, Progress(0.0, "Starting")
        self.is_stale = True
        is_shared = is_common and (runtime.is_served() or self.visitor.shares) and links.is_stock(self)
        self._runner.start(
            lambda run: _Computed(compute(run, **arguments), {}),
            None if at_once else runtime.poster(),
            request if is_shared else None,
        )
        if self.step is not None:
            self._announce(is_new=False)

    def _receive(self, kind: str, content: Any) -> None:
        if kind == "progress":
            self.step = content
        elif kind == "failed":
            self.step, self.failure, self.is_stale = None, content, True
        elif kind == "partial":
            self.outcome, self.drawings, self.is_stale = content, {}, False
        else:
            (self.outcome, self.drawings), self.step, self.is_stale = content, None, False
        self._announce(is_new=kind in ("partial", "done"))


def identity(value: Any) -> Hashable:
    """What tells a parameter's value from every other that would give another outcome or drawing."""
    if isinstance(value, Problem):
        return value, value.title, tuple(value.reference.items())
    return repr(value) if isinstance(value, Method | list | dict) else value
