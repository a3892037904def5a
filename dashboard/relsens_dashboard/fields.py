"""A page's state as flat, named fields. Widgets, links and presets all use these names.

`problem` is an example's name, `p.w` the problem's value w, `samples` a parameter of the page, and
`method.samples` a setting of the page's `MethodChoice` called `method`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import param

from relsens.base import Method
from relsens.errors import SettingsError, suggestion
from relsens.formatting import quantity_name
from relsens.methods.registry import METHODS
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens_dashboard import problem_menu
from relsens_dashboard.structures import with_meanings
from relsens_dashboard.visitor import OWN, SERVED

if TYPE_CHECKING:
    from relsens_dashboard.state import PageState

VALUE = "p."
_PLAIN = (param.Number, param.Boolean, param.String, param.Selector)
_NUMBER = param.Number()
_LABELS = {"Target cov": "Target CoV", "Max calls": "Most calls of g"}
"""Corrections of the labels that param makes from names."""


class Choice(param.Parameter):
    """One of `options(page)`, which maps values to labels. When it drops out, the first takes its place."""

    __slots__ = ["options"]

    def __init__(self, options: Callable[[Any], Mapping[str, str]], default: str = "", **params: Any) -> None:
        super().__init__(default=default, **params)
        self.options = options


class Derivative(Choice):
    """A key of the current problem on which g depends."""

    def __init__(self, **params: Any) -> None:
        super().__init__(lambda page: derivatives(page.problem), **{"label": "Derivative", **params})


def effective_keys(problem: Problem) -> list[str]:
    """Those on which g depends."""
    return list(Model.of(problem).keys)


def derivatives(problem: Problem) -> dict[str, str]:
    """Labels by key, for a menu."""
    return with_meanings(problem, {key: quantity_name(key) for key in effective_keys(problem)})


class Quantity(Choice):
    """Pf itself, or a `Derivative`."""

    def __init__(self, **params: Any) -> None:
        super().__init__(
            lambda page: {"pf": "Pf", **derivatives(page.problem)}, **{"label": "Quantity", **params}
        )


class MethodChoice(param.Parameter):
    """A method with its settings, among the keys in `among` (default: all). Replace it; never change it."""

    __slots__ = ["among"]

    def __init__(self, default: Method, among: Sequence[str] = (), **params: Any) -> None:
        super().__init__(default=default, **params)
        self.among = among


@dataclass(frozen=True)
class Field:
    label: str
    value: Any
    default: Any
    declared: param.Parameter
    options: Mapping[Any, str] | None = None
    """Labels by value, for a menu."""
    groups: Mapping[Any, str] | None = None
    """For a menu with headings: the values that it lists, each with its heading."""

    def parse(self, given: Any) -> Any:
        """A value from a link or a text box; other values pass through."""
        if self.options is not None:
            by_text = {as_text(value): value for value in self.options}
            if (word := as_text(given)) not in by_text:
                raise ValueError(f"{word[:40]!r} is not one of the choices.{suggestion(word, by_text)}")
            return by_text[word]
        if not isinstance(given, str) or isinstance(self.declared, param.String):
            return given
        word = given.strip()
        if isinstance(self.declared, param.Boolean):
            return {"true": True, "false": False}.get(word.lower(), word)
        if not word and self.declared.allow_None:
            return None
        if isinstance(self.declared, param.List):
            return word  # such a setting splits its own text
        try:
            value = read_number(word)
        except ValueError:
            if isinstance(self.declared, param.Number):
                raise
            return word[:100]  # a setting that takes a number or a name
        if isinstance(self.declared, param.Integer) and value.is_integer():
            return int(word) if word.isdecimal() else int(value)
        return value


def read_number(word: str) -> float:
    try:
        value = float(word.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{word[:40]!r} is not a number. Write it like 0.25 or 1e6.")
    return value


def as_text(value: Any) -> str:
    """The shortest text that `Field.parse` reads back exactly."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def own_fields(page: "PageState") -> dict[str, Field]:
    """The fields of the parameters that the page's class declares."""
    fields = {}
    for name in page.declared():
        declared, value = page.param[name], getattr(page, name)
        if isinstance(declared, MethodChoice):
            keys = [key for key in declared.among or METHODS if key in METHODS]
            titles = {key: METHODS[key].title for key in keys if not METHODS[key].objection(page.problem)}
            titles.setdefault(value.key, value.title)
            fields[name] = Field(declared.label, value.key, declared.default.key, declared, titles)
            start = starting_method(declared, value.key)
            for setting, item in value.declared().items():
                if isinstance(item, param.ClassSelector):  # an object, which no control can give
                    continue
                field = _field(item, getattr(value, setting), getattr(start, setting))
                label = field.label + " (optional)" * (field.default is None and field.options is None)
                fields[f"{name}.{setting}"] = replace(field, label=label)
        elif isinstance(declared, Choice):
            options = declared.options(page)
            default = declared.default if declared.default in options else next(iter(options), "")
            fields[name] = Field(declared.label, value, default, declared, options)
        elif isinstance(declared, _PLAIN) and not isinstance(declared, param.Event):
            fields[name] = _field(declared, value, declared.default)
    return fields


def problem_fields(page: "PageState") -> dict[str, Field]:
    """The menu of problems, and the values of the current one."""
    problems = page.visitor.problems()
    titles = {
        name: item.title or "Your problem"
        for name, item in problems.items()
        if name == page.problem_name or not page.objection(item)
    }
    stated = problems[page.problem_name].values
    of_course = page.visitor.course.problems if page.visitor.course else ()
    groups = problem_menu.grouped(list(titles), (OWN, SERVED), of_course, page.problem_name)
    return {"problem": Field("Problem", page.problem_name, None, page.param.problem, titles, groups)} | {
        VALUE + key: Field(key, value, stated[key], _NUMBER) for key, value in page.problem.values.items()
    }


def _field(declared: param.Parameter, value: Any, default: Any) -> Field:
    options = None
    if isinstance(declared, param.Selector):
        options = {item: str(label) for label, item in declared.get_range().items()}
    return Field(_LABELS.get(declared.label, declared.label), value, default, declared, options)


def starting_method(declared: MethodChoice, key: str) -> Method:
    """The settings that a method has when it is picked from the menu."""
    return declared.default if key == declared.default.key else METHODS[key]()


def assign(page: "PageState", name: str, given: Any) -> None:
    """Set one of `own_fields`, or raise `SettingsError` and leave it as it was."""
    fields = own_fields(page)
    owner, _, setting = name.partition(".")
    if name not in fields and name not in page.declared():
        raise SettingsError(f"This page has no control {name[:40]!r}.{suggestion(name, fields)}", name)
    try:
        if name not in fields and isinstance(given, str):
            raise ValueError("it cannot be set from text.")
        value = given if name not in fields or isinstance(given, Method) else fields[name].parse(given)
        if setting:
            value = getattr(page, owner).replace(**{setting: value})
        elif isinstance(page.param[name], MethodChoice) and not isinstance(value, Method):
            value = starting_method(page.param[name], value)
        setattr(page, owner, value)
    except SettingsError as error:
        raise SettingsError(str(error), name) from None
    except (ValueError, TypeError) as error:
        cause = str(error).rpartition(f".{name}' ")[2]
        label = fields[name].label if name in fields else name
        raise SettingsError(f"{label}: {cause[:200]}", name) from None
