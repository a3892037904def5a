"""A lesson of a course is a subclass of one of our pages."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import Any

from relsens.errors import RelsensError, suggestion
from relsens.problem.problem import Problem
from relsens_dashboard import entries, links
from relsens_dashboard.blocks import Block, Grid, Markup
from relsens_dashboard.contents import Course, Listing
from relsens_dashboard.entries import Entries
from relsens_dashboard.fields import as_text, own_fields, problem_fields
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.visitor import Visitor

Finder = Callable[[str], Problem]
_GROUPS_OF_CONTROLS = ("parameters", "distributions")


def build(base: type[Lesson], lesson: Entries, number: int, find: Finder) -> type[Lesson]:
    """The class of a lesson on the page `base`. `find` gives the problem of a name."""
    opening = lesson.fields("set")
    if "problem" in lesson:
        opening = {**opening, "problem": lesson.name("problem")}
    stated = entries.attributes(lesson)
    own = {"problem": opening["problem"]} if "problem" in opening else {}
    if "presets" in stated:
        stated["presets"] = {name: own | values for name, values in stated["presets"].items()}
        stated["adapt"] = lambda page, preset: None  # a page knows only the point of its own presets
    if "steps" in stated:
        stated["steps"] = tuple(replace(step, set=own | dict(step.set)) for step in stated["steps"])
    elif opening or "plots" in lesson:
        stated["steps"] = ()  # the answers of our tour hold only for the page as it is
    if "plots" in lesson:
        plots = lesson.names("plots")
        _check_names(lesson, "plots", plots, base.charts)
        stated |= {"arrangement": lambda page: [Grid(*plots)], "caption": ""}
    if "controls" in lesson:
        stated |= {"controls": lesson.names("controls"), "more": (), "main_controls": ()}
    kind = type(base.__name__, (base,), {**stated, "opening": opening, "number_in_course": number})
    _check(kind, lesson, find)
    return kind


def _check(kind: type[Lesson], lesson: Entries, find: Finder) -> None:
    """Set up the lesson as it opens, with each preset and at each step, as a visitor's page would."""

    def set_up(entry: str, *settings: Mapping[str, Any]) -> Lesson:
        problems: dict[str, Problem] = {}
        for values in (kind.opening, *settings):
            if links.FILE in values:
                raise lesson.error(entry, 'name the problem\'s file, as in problem = "wall.toml".')
            if "problem" in values and kind.example is None:
                raise lesson.error(entry, "this page has a model of its own, and takes no problem.")
            try:
                problems |= {name: find(name) for name in [str(values.get("problem", ""))] if name}
            except RelsensError as error:
                raise lesson.error("problem" if entry == "set" else entry, error) from None
        page = kind.without_running(Visitor(course=Course("", {}, problems)))
        for values in settings:
            page.set({name: as_text(value) for name, value in values.items()})
            for refusal in page.errors.values():
                raise lesson.error(entry, refusal)
        return page

    page = set_up("set", kind.opening)
    if "controls" in lesson:
        _check_names(lesson, "controls", kind.controls, _controls_of(page))
    for number, values in enumerate(kind.presets.values() if "preset" in lesson else (), 1):
        set_up(f"preset {number}", values)
    for number, step in enumerate(kind.steps if "step" in lesson else (), 1):
        page = set_up(f"step {number}", step.set, step.then)
        _check_names(lesson, f"step {number}", [step.plot], kind.charts)
        _check_names(lesson, f"step {number}", [step.control] if step.control else [], _controls_of(page))


def _controls_of(page: Lesson) -> list[str]:
    base = next(kind for kind in type(page).__mro__ if issubclass(kind, Lesson) and not kind.number_in_course)
    of_problem = [*problem_fields(page), *_GROUPS_OF_CONTROLS] if page.example is not None else []
    return list(
        dict.fromkeys([*base.controls, *base.more, *base.control_methods(), *own_fields(page), *of_problem])
    )


def _check_names(lesson: Entries, entry: str, names: Sequence[str], known: Any) -> None:
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f" It has: {', '.join(list(known)[:30])}."
            raise lesson.error(entry, f"the page has nothing called {name!r}.{hint}")


def front_page(title: str, words: str, listings: Mapping[str, Listing]) -> type[Lesson]:
    """The course's start page, which lists its lessons."""
    groups: dict[str, str] = {}
    for name, listing in listings.items():
        card = f'<a href="?page={name}"><b>{listing.number}</b>{escape(listing.kind.question)}</a>'
        groups[listing.group] = groups.get(listing.group, "") + card
    html = "".join(
        f'<h2>{escape(group or "Lessons")}</h2><div class="cards">{cards}</div>'
        for group, cards in groups.items()
    )

    class Contents(Lesson):
        question, prose, example, controls = title, words, None, ()
        style_sheets = ("contents.css",)

        def arrangement(self) -> Sequence[Block]:
            return [Markup(html)]

    return Contents
