"""Pinned error curves. They are kept as one short text, so that a link restores them without running anything."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relsens.arrays import Array
from relsens_dashboard.charts.width_and_samples import PIN_STYLES, RELATIVE_WIDTHS

_LONGEST_LABEL = 160


class Pin(NamedTuple):
    label: str
    errors: Array
    """The total error at each of `RELATIVE_WIDTHS`."""


def write(pins: Sequence[Pin]) -> str:
    """The newest pins, as many as can be drawn."""
    return "|".join(
        "_".join(f"{error:.3g}" for error in pin.errors) + "~" + pin.label.replace("|", " ")[:_LONGEST_LABEL]
        for pin in pins[-len(PIN_STYLES) :]
    )


def read(written: str) -> list[Pin]:
    """The pins of a text from `write`. One that is damaged is left out."""
    pins = []
    for entry in written.split("|")[: len(PIN_STYLES)]:
        numbers, _, label = entry.partition("~")
        try:
            errors = np.array(numbers.split("_"), dtype=float)
        except ValueError:
            continue
        errors[~((errors > 1e-12) & (errors < 1e12))] = np.nan
        if errors.shape == RELATIVE_WIDTHS.shape and np.isfinite(errors).any():
            pins.append(Pin(label[:_LONGEST_LABEL], errors))
    return pins
