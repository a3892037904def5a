"""A tour: a few steps, each of which shows one plot and one control, and asks for a prediction."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Step:
    text: str
    """What the plot shows, and the question, as Markdown with TeX."""
    plot: str
    control: str
    choices: Sequence[str]
    answer: str
    why: str
    set: Mapping[str, Any] = field(default_factory=dict)
    """The fields that differ from their defaults when the step opens."""
    then: Mapping[str, Any] = field(default_factory=dict)
    """The fields that change once the prediction is made, so that the plot shows the answer."""


def beside(module: str) -> tuple[Step, ...]:
    """The steps in the file `lesson.toml` beside a page's module, whose `__file__` is given."""
    entries = tomllib.loads(Path(module).with_name("lesson.toml").read_text(encoding="utf-8"))
    return tuple(Step(**entry) for entry in entries["step"])
