"""A page's state in an address, and back."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from relsens.errors import RelsensError
from relsens.problem.problem import Problem
from relsens_dashboard.fields import VALUE, as_text, own_fields, problem_fields, read_number
from relsens_dashboard.visitor import OWN, Visitor, pack

if TYPE_CHECKING:
    from relsens_dashboard.lesson import Lesson

FILE = "file"


def query(page: "Lesson") -> tuple[dict[str, str], str]:
    """The problem and each field that is not at its default, and why the problem is left out, if it is."""
    fields, entries, note = own_fields(page), {}, ""
    if page.example is not None and page.problem_name != OWN:
        fields = problem_fields(page) | fields
    elif page.example is not None:
        try:
            entries[FILE] = pack(page.problem)
        except RelsensError as error:
            note = f"The link leaves the problem out. {error}"
    return {name: as_text(f.value) for name, f in fields.items() if f.value != f.default} | entries, note


def is_problem_field(name: str) -> bool:
    return name in ("problem", FILE) or name.startswith(VALUE)


def is_stock(page: "Lesson") -> bool:
    """Whether others are likely to ask for the same: the defaults or a preset, on a listed problem."""
    if page.problem_name == OWN:
        return False
    changed = {name.partition(".")[0] for name in query(page)[0]} - {"problem"}
    return page.preset is not None or not changed & {"p", *page.inputs()}


def read_ahead(link: Mapping[str, str], visitor: Visitor) -> None:
    """Read a link's problem, which can take seconds, so that opening the page need not."""
    if FILE in link:
        with suppress(RelsensError):  # the page will say so
            visitor.unpacked(link[FILE])


def take_problem(page: "Lesson", values: dict[str, Any]) -> Problem:
    """The problem that `values` ask for. Their entries are removed, and faults go to the page's errors."""
    given = {name: values.pop(name) for name in list(values) if is_problem_field(name)}
    problem = page.problem
    try:
        if FILE in given:
            problem = page.visitor.unpacked(given[FILE])
        elif "problem" in given:
            named = given["problem"]
            problem = named if isinstance(named, Problem) else page.visitor.named(str(named))
    except RelsensError as error:
        page.errors["problem"] = str(error)
        return problem
    numbers = {}
    for name, value in given.items():
        try:
            if name.startswith(VALUE):
                numbers[name.removeprefix(VALUE)] = read_number(value) if isinstance(value, str) else value
        except ValueError as error:
            page.errors[name] = f"{name.removeprefix(VALUE)[:40]}: {error}"
    try:
        return problem.with_values(numbers)  # together first: two bounds may be valid only as a pair
    except RelsensError:
        for key, number in numbers.items():
            try:
                problem = problem.with_values({key: number})
            except RelsensError as error:
                page.errors[VALUE + key] = str(error)
        return problem
