"""The controls of the workbench, and how its editor, plots and table fit together."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import param

import relsens as rs
from relsens.codegen import python_for
from relsens.errors import RelsensError
from relsens.problem.problem import Problem
from relsens_dashboard import runtime
from relsens_dashboard.blocks import Block, Caption, Download, Grid, Markup, Slot
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.fields import VALUE, Choice, MethodChoice
from relsens_dashboard.layout import buttons
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.workbench import outcome, pins, report, results, solver
from relsens_dashboard.pages.workbench.editing import Editing
from relsens_dashboard.pages.workbench.editor import file_name
from relsens_dashboard.pages.workbench.form import form
from relsens_dashboard.pages.workbench.plots import CHARTS

_FILES = {"CSV": ".csv", "JSON": ".json", "LaTeX": ".tex", "Report": ".html"}
_MOST_CHOICES = 200
_SPANS = {"cumulative": "cumulative β", "annual": "annual β"}
_BATCHES = (4, 8, 16)


def _keys(page: "Workbench") -> dict[str, str]:
    return {"": "the most influential", **{key: key for key in page.problem.keys[:_MOST_CHOICES]}}


def _for_excel(csv: str) -> str:
    """Without a byte-order mark, Excel garbles a name such as β."""
    return csv if csv.isascii() else f"\ufeff{csv}"


@stated_beside(__file__)
class Workbench(Lesson):
    formula = r"\text{elasticity} = \frac{\theta}{P_f} \, \frac{dP_f}{d\theta}"
    symbols = r"It is the change of Pf in per cent, for 1% more of a parameter $\theta$."
    example = "cantilever-yield"
    controls = (
        *(
            "problem",
            "proposing",
            "target",
            "span",
            "solving",
            "method",
            "method.target_cov",
            "method.samples",
        ),
        *("along", "sweep_from", "sweep_to", "pinning", "downloads"),
    )
    main_controls = ("method",)
    more = ("seed", "method.*")
    gives_remedies = takes_evidence = takes_runs = True
    charts = CHARTS
    style_sheets = ("workbench.css",)

    method = MethodChoice(rs.Auto())
    seed = param.Integer(0, bounds=(0, None), doc="The same seed gives the same numbers.")
    target = param.Number(
        None,
        bounds=(-10, 30),
        label="Target β (optional)",
        doc="The least reliability index that you accept.",
    )
    span = Choice(lambda page: _SPANS, label="Target and plot over time")
    along = Choice(_keys, label="Plot Pf against")
    sweep_from = param.Number(
        None, label="From", doc="The plot’s first value. Leave it empty for a usual one."
    )
    sweep_to = param.Number(None, label="To", doc="The plot’s last value. Leave it empty for a usual one.")
    pinned = param.String("", doc="The result to compare with, as `pins.write` gives it.")

    compute = staticmethod(outcome.compute)

    _in_editor: Problem | None = None
    """The last problem that went to the editor or came from it."""
    _has_mistake = False
    """Whether the editor's draft is no problem."""
    _order, _is_reversed = "", False
    _swept = ""

    # The editor.

    @cached_property
    def editing(self) -> Editing:
        editing = Editing(self.visitor, self._edited)
        self._in_editor = self._in_editor or self.visitor.problem or self.problem
        editing.send(self._in_editor, at_once=not runtime.is_served())
        return editing

    def components(self) -> Mapping[str, Any]:
        return {"editor": form(self.editing, self.visitor.assets)}

    @property
    def is_unfinished(self) -> bool:
        """Whether the editor shows a draft that has no result."""
        return self._has_mistake and self.tour_step is None

    def _edited(self, problem: Problem | None) -> None:
        had_mistake, self._has_mistake = self._has_mistake, problem is None
        is_new = problem is not None and problem is not self._in_editor
        self._in_editor = problem or self._in_editor
        if self.tour_step is not None:
            if is_new:
                self.visitor.problem = problem
        elif problem is not None and (is_new or had_mistake):
            is_unsuited = problem.limit_state.objection(self.method.key)
            self.set({"problem": problem} | ({"method": "auto"} if is_unsuited else {}))
        elif problem is None and not had_mistake:
            if not self.is_current:  # the run and its faults belong to the problem before
                with param.parameterized.discard_events(self):
                    self.cancel()
                self.failure = None
            self.revision += 1

    def _announce(self, *, is_new: bool) -> None:
        if self.tour_step is None and self.problem is not self._in_editor:
            self._in_editor, self._has_mistake = self.problem, False
            if "editing" in vars(self):
                self.editing.send(self.problem)
        # An earlier result may fade while the next is computed, but must not stand in for one that never comes.
        if self.failure is not None and not (self.has_result and self.outcome.result.problem == self.problem):
            self.outcome, self.drawings, self.is_stale = None, {}, False
        self._solver.follow(self._question)
        super()._announce(is_new=is_new)

    def close(self) -> None:
        if "editing" in vars(self):
            self.editing.close()
        self._solver.forget()
        super().close()

    # The controls.

    def set(self, values: Mapping[str, Any]) -> None:
        """A range belongs to one parameter, so it ends the choice of the most influential one."""
        if {"sweep_from", "sweep_to"} & set(values) and not self.along and self.outcome is not None:
            values = {"along": self.outcome.key, **values}
        super().set(values)

    def shows(self, control: str) -> bool:
        return control != "span" or self.problem.timeline is not None

    @param.depends("along", watch=True)
    def _forget_range(self) -> None:
        if self._swept != self.along:
            self._swept = self.along
            self.param.update(sweep_from=None, sweep_to=None)

    @property
    def has_result(self) -> bool:
        return self.outcome is not None and not self.is_unfinished

    @cached_property
    def _solver(self) -> solver.Solver:
        return solver.Solver(self.visitor.limits, lambda: self._announce(is_new=False))

    @property
    def _question(self) -> solver.Question:
        return solver.Question(self.problem, self.target, self.method, self.seed)

    def solving(self) -> str:
        is_annual = (
            self.span == "annual" and self.problem.timeline is not None
        )  # solve aims at Pf over all periods
        if self.target is None or is_annual or not self.has_result:
            return ""
        found = self.outcome
        return self._solver.html(solver.offered(found.result.problem, list(found.pin.values), found.key))

    def proposing(self) -> str:
        if self.is_unfinished or not isinstance(self.problem.limit_state, rs.Runs):
            return ""
        return (
            '<h2>Download the next runs</h2><p class="note">Make them, append them to your table with their outputs, '
            f"and upload it again.</p>{buttons({f'next:{count}': f'{count} runs' for count in _BATCHES})}"
        )

    def _next_runs(self, count: int) -> Download:
        problem, seed = self.problem, self.seed
        if self.is_unfinished or not isinstance(runs := problem.limit_state, rs.Runs):
            raise RelsensError("The editor holds no complete problem with finished runs.")
        return Download(
            "next-runs.csv", lambda: _for_excel(runs.rows_to_append(rs.next_runs(problem, count, rng=seed)))
        )

    def pinning(self) -> str:
        return buttons({"pin": "Pin this result"} | ({"unpin": "Unpin"} if self.pinned else {}))

    def downloads(self) -> str:
        return f"<h2>Take the result away</h2>{buttons({label: label for label in _FILES})}"

    def pressed(self, action: str) -> Download | None:
        verb, _, name = action.partition(":")
        if verb == "next" and name in map(str, _BATCHES):
            return self._next_runs(int(name))
        if verb == "along":
            self.set({"along": name})
        elif verb == "sort":
            self._order, self._is_reversed = name, name == self._order and not self._is_reversed
        elif verb == "solve" and self.target is not None and not self.is_unfinished:
            self._solver.start(self._question, name)
        elif verb == "use" and self._solver.found and not self.is_unfinished:
            key, value = self._solver.found
            self.set({f"{VALUE}{key}": value})
        elif verb == "unpin":
            self.set({"pinned": ""})
        elif verb == "pin" or verb in _FILES:
            if not self.has_result or self.is_stale:
                raise RelsensError("There is no result for the problem in the editor yet.")
            if verb != "pin":
                return self._download(verb)
            self.set({"pinned": pins.write(self.outcome.pin)})
        return None

    def _download(self, kind: str) -> Download:
        result = self.outcome.result
        writers = {
            "CSV": lambda: _for_excel(result.to_csv()),
            "JSON": result.to_json,
            "LaTeX": result.to_latex,
        }
        return Download(
            file_name(result.problem.title, _FILES[kind]), writers.get(kind) or report.prepare(self)
        )

    # The result.

    def arrangement(self) -> Sequence[Block]:
        editor = Slot("editor", states_problem=True)
        if not self.has_result:
            marker = '<div class="unfinished"></div>' if self.is_unfinished else ""
            return [Grid(editor, Grid("ranking", "sweep", columns=1)), Markup(marker)]
        found = self.outcome
        derivatives = found.derivatives.html(self._order, reverse=self._is_reversed, chosen=found.key)
        plots = ("time", "ranking", "sweep") if found.result.cumulative else ("ranking", "sweep")
        return [
            Grid(editor, Grid(*plots, Caption(found.about_sweep), columns=1)),
            Markup(f'<div class="tables">{self.comparison()}{found.measures}{derivatives}</div>'),
        ]

    def comparison(self) -> str:
        """HTML: the result beside the pinned one, if there is one."""
        pin = pins.read(self.pinned)
        return pins.table(self.outcome.pin, pin, self.outcome.result) if pin else ""

    def finding(self) -> str:
        if self.is_unfinished:
            return "**There is no result yet.** It follows once the problem below is complete, and has no mistake."
        if self.outcome is None:
            return ""
        result, more = self.outcome.result, list[str]()
        if self.target is not None:
            is_timed, annual = bool(result.cumulative), self.span == "annual"
            more.append(
                results.life(result, self.target, annual)
                if is_timed
                else results.verdict(result, self.target)
            )
        if pin := pins.read(self.pinned):
            more.append(pins.sentence(self.outcome.pin, pin))
        return f"{self.outcome.finding}\\\n{' '.join(more)}" if more else self.outcome.finding

    def warnings(self) -> Sequence[str]:
        found = list(self.outcome.result.warnings) if self.has_result else []
        if self.pinned and pins.read(self.pinned) is None:
            found.append("The pinned result could not be read, and is left out.")
        return found

    def code(self) -> str:
        return "" if self.is_unfinished else python_for(self.problem, self.method, self.seed)
