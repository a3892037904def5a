"""A page's state in an address, and back."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from relsens.errors import RelsensError
from relsens.limits import checkpoint
from relsens.problem.problem import Problem
from relsens_dashboard.fields import VALUE, as_text, own_fields, problem_fields, read_number
from relsens_dashboard.visitor import OWN, Visitor, pack, unpack

if TYPE_CHECKING:
    from relsens_dashboard.state import PageState

FILE, TOUR = "file", "tour"
_Answer = tuple[Problem | None, dict[str, str]]
"""A problem, or None if it is refused, and the faults by field."""


def query(page: "PageState") -> tuple[dict[str, str], str]:
    """The problem and each field that is not at its default, and why the problem is left out, if it is."""
    fields, entries, note = own_fields(page), {}, ""
    if page.example is not None and page.problem_name != OWN:
        fields = problem_fields(page) | fields
    elif page.example is not None:
        try:
            entries[FILE] = pack(page.problem)
        except RelsensError as error:
            note = f"The link leaves the problem out. {error}"
    # A link applies after the lesson's own settings and its step's, so it must be able to undo those.
    preset = {*page.opening, *(page.tour_step.set if page.tour_step else ())}
    changed = {name: as_text(f.value) for name, f in fields.items() if f.value != f.default or name in preset}
    return ({TOUR: str(page.tour)} if page.tour else {}) | changed | entries, note


def is_problem_field(name: str) -> bool:
    return name in ("problem", FILE) or name.startswith(VALUE)


def is_stock(page: "PageState") -> bool:
    """Whether others are likely to ask for the same: the defaults or a preset, on a listed problem."""
    if page.problem_name == OWN:
        return False
    changed = {name.partition(".")[0] for name in query(page)[0] if name not in page.opening} - {"problem"}
    if (step := page.tour_step) is not None:
        changed -= {name.partition(".")[0] for name in (*step.set, *step.then)}
    return page.preset is not None or not changed & {"p", *page.inputs()}


def read_ahead(values: Mapping[str, Any], visitor: Visitor, problem: Problem | None = None) -> None:
    """Set up the problem that `values` ask for, which can take seconds, so that the page need not.

    Call it off the event loop. `problem` is the page's present one, if a page is open.
    """
    if (asked := _asked(values, visitor, problem or visitor.problem)[0]) is not None:
        visitor.listed_as(asked)


def take_problem(page: "PageState", values: dict[str, Any]) -> Problem:
    """The problem that `values` ask for. Their entries are removed, and faults go to the page's errors."""
    given = {name: values.pop(name) for name in list(values) if is_problem_field(name)}
    problem, errors = _asked(given, page.visitor, page.problem)
    page.errors.update(errors)
    return problem or page.problem


def _asked(values: Mapping[str, Any], visitor: Visitor, present: Problem | None) -> _Answer:
    problem = present
    errors: dict[str, str] = {}
    if FILE in values:
        problem, errors = visitor.recall(values[FILE], lambda: (unpack(values[FILE]), {}), _refusal)
    elif "problem" in values:
        try:
            named = values["problem"]
            problem = named if isinstance(named, Problem) else visitor.named(str(named))
        except RelsensError as error:
            return _refusal(error)
    numbers = {name: value for name, value in values.items() if name.startswith(VALUE)}
    if problem is None or not numbers:
        return problem, errors
    return visitor.recall(
        (id(problem), repr(sorted(numbers.items()))),
        partial(_with_values, problem, numbers),
        lambda error: (problem, dict.fromkeys(list(numbers)[:1], str(error))),
    )


def _refusal(error: RelsensError) -> _Answer:
    return None, {"problem": str(error)}


def _with_values(problem: Problem, given: Mapping[str, Any]) -> _Answer:
    numbers, errors = {}, {}
    for name, value in given.items():
        try:
            numbers[name.removeprefix(VALUE)] = read_number(value) if isinstance(value, str) else value
        except ValueError as error:
            errors[name] = f"{name.removeprefix(VALUE)[:40]}: {error}"
    try:
        return problem.with_values(numbers), errors  # together first: two bounds may be valid only as a pair
    except RelsensError:
        for key, number in numbers.items():
            checkpoint()
            try:
                problem = problem.with_values({key: number})
            except RelsensError as error:
                errors[VALUE + key] = str(error)
        return problem, errors
