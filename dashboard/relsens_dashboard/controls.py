"""A page's controls as HTML. The kind of each follows from its parameter's declaration."""

import json
import math
from collections.abc import Sequence
from html import escape
from typing import Any

import param

from relsens_dashboard.blocks import Slider
from relsens_dashboard.fields import Field, as_text

_MOST_STEPS = 200


def of_field(name: str, field: Field, error: str = "", *, is_live: bool = False) -> str:
    """A menu, a switch, a slider or a text box. A slider that `is_live` reports while it is dragged."""
    label, doc = escape(field.label), escape(" ".join((field.declared.doc or "").split()))
    common = f'data-field="{escape(name)}" aria-label="{label}" aria-invalid="{str(bool(error)).lower()}"'
    hint = f' <span class="hint" title="{doc}" aria-hidden="true">i</span>' if doc else ""
    if field.options is not None:
        body = f'<label class="box"><span>{label}</span><select {common}>{_options(field)}</select></label>'
    elif isinstance(field.declared, param.Boolean):
        box = f'<input type="checkbox" role="switch" {common}{" checked" if field.value else ""}>'
        body = f'<label class="switch">{box}<span>{label}{hint}</span></label>'
    elif steps := _steps(field):
        texts = [value_text(step) for step in steps]
        attributes = f"{common} data-live" if is_live else common
        body = _slider(label, hint, steps, texts, steps.index(field.value), attributes)
    else:
        box = f'<input type="text" {common} value="{escape(as_text(field.value))}" spellcheck="false">'
        body = f'<label class="box"><span>{label}{hint}</span>{box}</label>'
    return body + (f'<p class="refused">{escape(error)}</p>' if error else "")


def of_slider(slider: Slider) -> str:
    label = escape(slider.label)
    attributes = f'data-field="{escape(slider.name)}" aria-label="{label}" data-follows'
    attributes += " data-live" if slider.is_live else ""
    values, player = slider.values or range(len(slider.texts)), ""
    if slider.seconds:
        attributes += f' data-seconds="{slider.seconds:g}"' + (" data-autoplays" if slider.autoplays else "")
        row = "".join(
            f'<button data-play="{name}">{name.title()}</button>' for name in ("play", "step", "reset")
        )
        player = f'<div class="buttons">{row}</div>'
    return f'<div class="leading">{_slider(label, "", values, slider.texts, slider.row, attributes)}{player}</div>'


def value_text(value: Any) -> str:
    """A field's value for a reader."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        f"{value:,}".removesuffix(".0").replace("-", "−", value < 0)
        if isinstance(value, int | float)
        else as_text(value)
    )


def has_slider(field: Field) -> bool:
    return (
        field.options is None
        and getattr(field.declared, "softbounds", None) is not None
        and field.value is not None
    )


def _slider(
    label: str, hint: str, values: Sequence[Any], texts: Sequence[str], row: int, attributes: str
) -> str:
    steps = escape(json.dumps([[as_text(value), words] for value, words in zip(values, texts, strict=True)]))
    shown = escape(texts[row]) if texts else ""
    return (
        f'<label class="slider"><span>{label}: <b class="value">{shown}</b>{hint}</span><input type="range" min="0" '
        f'max="{max(len(texts) - 1, 0)}" value="{row}" data-steps="{steps}" {attributes}></label>'
    )


def _options(field: Field) -> str:
    assert field.options is not None
    labels = list(field.options.values())

    def option(value: Any, label: str) -> str:
        words = label if labels.count(label) == 1 else f"{label} ({value})"
        selected = " selected" if value == field.value else ""
        return f'<option value="{escape(as_text(value))}"{selected}>{escape(words)}</option>'

    if field.groups is None:
        return "".join(option(*entry) for entry in field.options.items())
    listed: dict[str, str] = {}
    for value, group in field.groups.items():
        listed[group] = listed.get(group, "") + option(value, field.options[value])
    return "".join(
        f'<optgroup label="{escape(group)}">{options}</optgroup>' for group, options in listed.items()
    )


def _steps(field: Field) -> list[float]:
    """The values that a field's slider offers, with its current one; none if it has no soft bounds."""
    if not has_slider(field):
        return []
    low, high = field.declared.softbounds
    low, high = min(low, field.value), max(high, field.value)
    kind = int if isinstance(field.declared, param.Integer) else float
    if 0 < 100 * low <= high:  # 1, 2, 5, 10, … over two decades or more
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        steps = [float(f"{digit}e{decade}") for decade in decades for digit in (1, 2, 5)]
    else:
        step = field.declared.step or (
            1 if kind is int else 10.0 ** math.floor(math.log10((high - low) / 40 or 1))
        )
        step *= math.ceil((high - low) / step / _MOST_STEPS) or 1
        steps = [
            round(step * count, 12) for count in range(math.floor(low / step), math.ceil(high / step) + 1)
        ]
    return sorted({field.value, *(kind(step) for step in steps if low <= step <= high)})
