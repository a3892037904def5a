"""A chart with behaviour: what the browser changes in it as a slider moves or an animation plays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import holoviews as hv


@dataclass(frozen=True, eq=False)
class Moving:
    """The still `chart`, and what moves it without Python.

    A table that has a mark's name replaces those of the mark's columns that it holds. It has one entry for each row
    of the slider: a number, or with `scenes.columns.stacked` an array. A rule's only column is "at".

    `script` names a file in `static/` for anything else. It defines `behave({marks, tables, plot}, cue)`, which gets
    the data sources by name after every move. `cue.row` is the slider's row.
    """

    chart: hv.Overlay
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    script: str = ""
