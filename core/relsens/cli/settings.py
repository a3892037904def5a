"""Command-line options for the methods' settings, derived from their declarations."""

import argparse
import contextlib
from collections import defaultdict
from typing import Any

import param

from relsens.base import Method
from relsens.errors import SettingsError
from relsens.files.runs import Runs
from relsens.formatting import listed
from relsens.methods.registry import METHODS
from relsens.running import as_method

_PREFIX = "setting_"


def _declarations() -> dict[str, dict[str, param.Parameter]]:
    """For each setting, its declaration in each method that has it."""
    found: dict[str, dict[str, param.Parameter]] = defaultdict(dict)
    for key, method in METHODS.items():
        for name, declared in method.declared().items():
            found[name][key] = declared
    return found


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def declare_settings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "settings", "Each is for the methods in brackets, shown with their defaults."
    )
    for name, by_method in sorted(_declarations().items(), key=lambda entry: -len(entry[1])):
        is_switch = all(isinstance(declared, param.Boolean) for declared in by_method.values())
        kind: dict[str, Any] = (
            {"action": argparse.BooleanOptionalAction} if is_switch else {"metavar": "VALUE"}
        )
        text = _help(by_method).replace("%", "%%")
        group.add_argument(_option(name), dest=_PREFIX + name, default=argparse.SUPPRESS, help=text, **kind)


def _help(by_method: dict[str, param.Parameter]) -> str:
    users: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for key, declared in by_method.items():
        choices = (
            f" One of {', '.join(map(str, declared.objects))}." if type(declared) is param.Selector else ""
        )
        users[f"{declared.doc or ''}{choices}"][str(declared.default)].append(key)
    return " ".join(
        f"{text} [{'; '.join(', '.join(keys) + ': ' + default for default, keys in defaults.items())}]"
        for text, defaults in users.items()
    )


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    return {
        name.removeprefix(_PREFIX): text for name, text in vars(options).items() if name.startswith(_PREFIX)
    }


def chosen_method(options: argparse.Namespace) -> Method:
    method, given = as_method(options.method and options.method.lower()), given_settings(options)
    for name in given:
        if name not in method.declared():
            raise SettingsError(
                f"The method {method.key} does not use {_option(name)}, which is for "
                f"{listed(list(_declarations()[name]), most=len(METHODS))}. Choose one with --method."
            )
    return method.replace(
        **{name: Runs(text) if name == "runs" else _parsed(text) for name, text in given.items()}
    )


def _parsed(text: Any) -> Any:
    """A number, a list of numbers or a word. The declaration judges whether it fits."""
    if not isinstance(text, str):
        return text
    for convert in (int, float, lambda words: [_number(word) for word in words.split(",") if word]):
        with contextlib.suppress(ValueError):
            return convert(text)
    return text


def _number(word: str) -> float:
    return int(word) if word.isdigit() else float(word)
