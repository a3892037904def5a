"""The TOML problem file."""

import tomllib
from os import PathLike
from pathlib import Path

from relsens.problem.families import FAMILIES
from relsens.problem.problem import Problem, build_variable


def loads(text: str) -> Problem:
    data = tomllib.loads(text)
    del data["format"]
    data["variables"] = {
        name: build_variable(name, FAMILIES[entry.pop("distribution")], entry)
        for name, entry in data["variables"].items()
    }
    data["correlations"] = {tuple(entry["between"]): entry["rho"] for entry in data.pop("correlation", [])}
    return Problem(**data)


def load(path: str | PathLike[str]) -> Problem:
    return loads(Path(path).read_text(encoding="utf-8"))
