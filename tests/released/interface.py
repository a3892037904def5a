"""Describes what programs can use of relsens, and finds what a later version has taken away.

A release's `interface.json` is this script's output with the released tree on the path:

    PYTHONPATH=RELEASE/core:RELEASE/dashboard python tests/released/interface.py RELEASE FOLDER
"""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
import sys
import tomllib
from pathlib import Path

import relsens as rs

MODULES = (
    "relsens",
    "relsens.dynamics",
    "relsens_dashboard",
    "relsens_dashboard.draw",
    "relsens_dashboard.charts",
)
COMMANDS = ("run", "sweep", "examples", "serve", "reproduce", "notebooks")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
KEYWORD = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def is_ours(item):
    return str(getattr(item, "__module__", "")).startswith("relsens")


def public_names(module):
    if hasattr(module, "__all__"):
        return list(module.__all__)
    return [name for name, item in vars(module).items() if name[0] != "_" and is_ours(item)]


def resolve(path):
    """The object at "module:name.member"."""
    module, _, names = path.partition(":")
    item = importlib.import_module(module)
    for name in filter(None, names.split(".")):
        item = getattr(item, name)
    return item


def arguments(function):
    """Each argument as "name KIND", followed by "optional" if it has a default."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception with the built-in constructor
        return []
    return [f"{one.name} {one.kind.name}{'' if one.default is one.empty else ' optional'}" for one in found]


def broken_arguments(old, new):
    """The ways in which a call that fitted the arguments `old` may not fit `new`."""
    old, new = ([(*text.split(), "")[:3] for text in texts] for texts in (old, new))
    now = {name: (place, kind, optional) for place, (name, kind, optional) in enumerate(new)}
    kinds = {kind for _, kind, _ in new}
    for place, (name, kind, optional) in enumerate(old):
        if kind in VARIADIC:
            if kind not in kinds:
                yield f"no longer takes *{name}"
        elif name not in now:
            if kind != "KEYWORD_ONLY" or "VAR_KEYWORD" not in kinds:
                yield f"lost the argument {name}"
        elif kind in POSITIONAL and (now[name][0] != place or now[name][1] not in POSITIONAL):
            yield f"no longer takes {name} in position {place + 1}"
        elif kind in KEYWORD and now[name][1] not in KEYWORD:
            yield f"no longer takes {name} as a keyword"
        elif optional and not now[name][2]:
            yield f"now requires {name}"
    known = {name for name, _, _ in old}
    for name, kind, optional in new:
        if name not in known and kind not in VARIADIC and not optional:
            yield f"now requires {name}"


def _with_members(path):
    """The path's arguments, or None if it is not called, and the same for each public member of a class."""
    item = resolve(path)
    if not inspect.isclass(item):
        yield path, arguments(item) if callable(item) else None
        return
    # These declare their keywords, which `settings` and `distributions` hold.
    is_declared = issubclass(item, rs.Method) or hasattr(item, "scipy_name")
    yield path, [] if is_declared else arguments(item)
    for name in sorted({name for owner in item.__mro__ if is_ours(owner) for name in vars(owner)}):
        if name[0] != "_" and name not in ("name", "param"):
            member = getattr(item, name)
            yield (
                f"{path}.{name}",
                arguments(member) if inspect.isroutine(member) and callable(member) else None,
            )


def _documented_paths(tree):
    """What the manual and the notebooks import, or name with its module."""
    files = [tree / "README.md", *tree.glob("docs/**/*.md"), *tree.glob("notebooks/*.ipynb")]
    text = "\n".join(file.read_text(encoding="utf-8") for file in files)
    for statement in re.findall(r"from relsens[\w.]* import \w+(?:, \w+)*", text):
        (node,) = ast.parse(statement).body
        for alias in node.names:
            exec(statement, {})  # the release's own manual; this also loads a submodule
            is_module = inspect.ismodule(resolve(f"{node.module}:{alias.name}"))
            yield f"{node.module}.{alias.name}" if is_module else f"{node.module}:{alias.name}"
    for dotted in re.findall(r"\brelsens(?:_dashboard)?(?:\.\w+)+", text):
        yield dotted if inspect.ismodule(pkgutil.resolve_name(dotted)) else ":".join(dotted.rsplit(".", 1))


def _paths_in_prose(folder):
    listed = tomllib.loads((folder / "documented.toml").read_text(encoding="utf-8"))
    return [f"relsens_dashboard.{module}:{name}" for module, names in listed.items() for name in names]


def specimens():
    """An instance of each kind that the library hands out, since some attributes exist only on instances."""
    from relsens.studies.smoothing import trade_off

    from relsens_dashboard.exercises import check, exercises

    problem, building = rs.example("exponential"), rs.example("shear-frame")
    method = rs.ImportanceSampling(samples=200)
    result = rs.estimate(problem, method, rng=0)
    study = rs.convergence(problem, ["random"], samples=[64, 128], repeats=2, rng=0)
    system = rs.dynamics.LinearSystem(mass=[1], stiffness=[[40]], damping=0.05, thresholds=[1])
    noise = rs.dynamics.WhiteNoise(0.04)
    return {
        "Problem": problem,
        "Normal": rs.Normal(mean=0, std=1),
        "Formula": problem.limit_state,
        "Function": rs.Function(lambda x: x),
        "Program": rs.Program([sys.executable], template="{{x}}"),
        "Level": rs.Level("x", 1.0),
        "Progress": rs.Progress(0.0, ""),
        "RelsensError": rs.RelsensError("", "field"),
        "Result": result,
        "Estimate": result.pf,
        "Result.ranking()": result.ranking(),
        "calibrate()": rs.calibrate(problem, method, seeds=range(2)),
        "convergence()": study,
        "convergence().curve()": study.curve("random"),
        "optimize()": rs.optimize(rs.example("linear"), "beta", {"beta": (1, 5)}, beta=3, method="form"),
        "trade_off()": trade_off(result, "c"),
        "LinearSystem": system,
        "WhiteNoise": noise,
        "Excursion": rs.dynamics.Excursion(system, noise, duration=1, time_step=0.1),
        "sweep()": rs.sweep(rs.example("linear"), "beta", [2, 3], "form"),
        "DesignPoint": result.design_points[0],
        "check()": check(next(iter(exercises())), 0),
        "failing_history()": rs.dynamics.failing_history(building, rng=0),
    }


def attributes(item):
    fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
    inherited = set(dir(ValueError)) | set(dir(tuple))
    return sorted(name for name in {*dir(item), *fields} - inherited if name[0] != "_")


def settings(method):
    """Each setting, with its choices if it has a list of them."""
    return {
        name: [str(choice) for choice in getattr(declared, "objects", ())]
        for name, declared in method.declared().items()
    }


def command_line(command):
    """How many values each flag takes. Positional arguments are "1", "2" and so on."""
    parser = argparse.ArgumentParser()
    importlib.import_module(f"relsens.cli.{command}").declare(parser)
    actions = parser._actions  # argparse has no public list of them
    positional = [action for action in actions if not action.option_strings]
    return {str(place + 1): action.nargs for place, action in enumerate(positional)} | {
        flag: action.nargs for action in actions for flag in action.option_strings
    }


def _distributions():
    """Each set of keywords that states a distribution, with the mean and the standard deviation it gives."""
    numbers = {"mean": 2.0, "std": 0.5, "cov": 0.25, "lower": 0.5, "upper": 4.0}
    for name in rs.__all__:
        family = getattr(rs, name)
        for form in getattr(family, "forms", ()):
            with_cov = [key.replace("std", "cov") if key == "std" else key for key in form]
            for keys in dict.fromkeys([form, tuple(with_cov), (*form, *family.optional)]):
                keywords = {key: numbers.get(key, 1.5) for key in keys}
                try:
                    made = family(**keywords)
                except rs.ProblemError:  # a form that needs one of the optional keywords
                    continue
                yield {"class": name, "keywords": keywords, "moments": [made.mean, made.std]}


def snapshot(tree, folder):
    from relsens_dashboard import pages

    public = [f"{module}:{name}" for module in MODULES for name in public_names(resolve(module))]
    names = dict(entry for path in public for entry in _with_members(path))
    for path in sorted({*_documented_paths(tree), *_paths_in_prose(folder)} - set(names)):
        item = resolve(path)
        names[path] = arguments(item) if inspect.isroutine(item) or inspect.isclass(item) else None
    classes = {path: resolve(path) for path in public if inspect.isclass(resolve(path))}
    return {
        "names": names,
        "bases": {
            path: bases
            for path, item in classes.items()
            if (bases := [other for other, base in classes.items() if base in item.__mro__[1:]])
        },
        "attributes": {label: attributes(item) for label, item in specimens().items()},
        "settings": {key: settings(method) for key, method in rs.METHODS.items()},
        "distributions": list(_distributions()),
        "commands": {command: command_line(command) for command in COMMANDS},
        "examples": list(rs.EXAMPLES),
        "pages": list(pages.NAMES),
        "controls": {name: list(pages.load(name).declared()) for name in pages.NAMES},
    }


def _as_text(parts):
    """JSON with one entry on each line."""
    blocks = []
    for name, part in parts.items():
        if isinstance(part, dict):
            lines, ends = [f"{json.dumps(key)}: {json.dumps(item)}" for key, item in part.items()], "{}"
        else:
            lines, ends = map(json.dumps, part), "[]"
        blocks.append(f'"{name}": {ends[0]}\n  ' + ",\n  ".join(lines) + f"\n{ends[1]}")
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    release, folder = (Path(argument).resolve() for argument in sys.argv[1:])
    assert Path(rs.__file__).is_relative_to(release), "Put the release on PYTHONPATH."
    (folder / "interface.json").write_text(_as_text(snapshot(release, folder)), encoding="utf-8")
