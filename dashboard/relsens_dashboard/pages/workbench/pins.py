"""A pinned result, and how the current one differs. A pin is a short text, so that a link restores it without a run."""

import json
import math
from collections.abc import Mapping
from typing import NamedTuple

from scipy.special import ndtri

from relsens.methods.registry import METHODS
from relsens.result import Estimate, Result
from relsens.teaching.verdicts import beta_interval, ratio
from relsens_dashboard import text
from relsens_dashboard.pages.workbench.results import doubts_pf

_MOST_KEYS, _LONGEST_NAME, _LONGEST_TEXT = 16, 60, 4000
_LEADERS = 5
"""How many elasticities of each result are compared."""
_NOTE = (
    f'<p class="note">± one standard error. Of the pinned result’s {_MOST_KEYS} most influential parameters, those '
    "are listed whose value has changed. The interval of the ratio of the two Pf takes the runs as independent.</p>"
)


class Pin(NamedTuple):
    title: str
    method: str
    pf: Estimate
    is_doubted: bool
    """Whether the run had a warning about Pf."""
    values: Mapping[str, float]
    """Of the most influential parameters, in the order of the ranking."""
    elasticities: Mapping[str, Estimate]

    @classmethod
    def of(cls, result: Result) -> "Pin":
        keys = [key for key in result.ranking().value if len(key) <= _LONGEST_NAME][:_MOST_KEYS]
        return cls(
            result.problem.title[:_LONGEST_NAME],
            result.method,
            result.pf,
            doubts_pf(result),
            {key: result.problem.values[key] for key in keys},
            {key: result.elasticities[key] for key in keys},
        )


def write(pin: Pin) -> str:
    def short(*numbers: float) -> list[float]:
        return [float(f"{number:.5g}") for number in numbers]

    pf, bound = pin.pf, pin.pf.upper_bound or 0
    rows = {key: [pin.values[key], *short(item.value, item.stderr)] for key, item in pin.elasticities.items()}
    entries = [pin.title, pin.method, short(pf.value, pf.stderr, pf.dof, bound), pin.is_doubted, rows]
    return json.dumps(entries, ensure_ascii=False, separators=(",", ":"))


def read(written: str) -> Pin | None:
    """None for a text that is empty or damaged."""
    try:
        title, method, numbers, is_doubted, rows = json.loads(written[:_LONGEST_TEXT])
        value, stderr, dof, bound = map(float, numbers)
        values = {key: float(row[0]) for key, row in rows.items()}
        elasticities = {key: Estimate(float(row[1]), abs(float(row[2]))) for key, row in rows.items()}
        "".join([title, method, *rows]).encode()  # JSON can hold what UTF-8 cannot
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        return None
    if not (0 <= value <= 1 and 0 <= bound <= 1 and dof > 0) or stderr < 0 or math.isinf(stderr):
        return None
    pf = Estimate(value, stderr, dof=dof, upper_bound=bound or None, limits=(0.0, 1.0))
    return Pin(title, method, pf, bool(is_doubted), values, elasticities)


def sentence(now: Pin, pinned: Pin) -> str:
    """Markdown: by what factor Pf has changed."""
    if not (now.pf.value > 0 and pinned.pf.value > 0):
        return f"The pinned Pf is {text.estimate(pinned.pf)}."
    factor, lower, upper = ratio(now.pf, pinned.pf)
    words = f"Pf is **{text.number(factor)} times the pinned one**"
    if math.isnan(lower):
        words += ", by an approximation"
    elif lower < 1 < upper:
        words += ", which is within the errors of the two runs"
    elif text.number(lower) != text.number(upper):
        words += f" ({text.number(lower)} to {text.number(upper)})"
    return f"{words}. The pinned run had a warning." if pinned.is_doubted else f"{words}."


def table(now: Pin, pinned: Pin, result: Result) -> str:
    """HTML: the two side by side. `now` is that of `result`, which also has the keys that `now` leaves out."""
    values = result.problem.values
    rows = [
        ("Problem", *(item.title or "Untitled" for item in (pinned, now))),
        ("Method", *(METHODS[item.method].title if item.method in METHODS else "" for item in (pinned, now))),
        ("Pf", *(_shown(item.pf) for item in (pinned, now))),
        ("β", *(_beta(item.pf) for item in (pinned, now))),
    ]
    for key, value in pinned.values.items():
        if values.get(key) != value:
            rows.append((key, text.exact(value), text.exact(values[key]) if key in values else "–"))
    for key in dict.fromkeys([*list(now.values)[:_LEADERS], *list(pinned.values)[:_LEADERS]]):
        pair = pinned.elasticities.get(key), result.elasticities.get(key)
        rows.append((f"Elasticity of {key}", *("–" if item is None else _shown(item) for item in pair)))
    shown = text.table(("Quantity", "Pinned", "Now"), rows)
    return f'<h2>Beside the pinned result</h2><div class="cards pinned"><div>{shown}</div></div>{_NOTE}'


def _shown(item: Estimate) -> str:
    if item.upper_bound is not None:
        return f"below {text.number(item.upper_bound, 2)}"
    return text.rounded(item) if math.isfinite(item.value + item.stderr) else text.number(item.value, 4)


def _beta(pf: Estimate) -> str:
    if pf.upper_bound is not None:
        return f"above {text.number(beta_interval(pf)[0])}"
    return text.number(-float(ndtri(pf.value)))
