"""A problem as HTML: its sketch, limit state, variables and parameters."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from relsens.distributions.base import Distribution
from relsens.limit_states.formula import Formula
from relsens.limit_states.runs import FinishedRuns
from relsens.problem.problem import Problem
from relsens_dashboard import colours, structures, text
from relsens_dashboard.assets import static
from relsens_dashboard.structures import Structure
from relsens_dashboard.text import family_name

STYLE = (
    f":host {{ --safe: {colours.SAFE}; --failed: {colours.FAILED}; --kernel: {colours.KERNEL}; }}"
    f"{static('sketch.css')}{static('statement.css')}"
)
"""The style sheet that the HTML needs, besides that of an `Html` component."""

_MOST_ROWS, _MOST_VALUES = 24, 8
_WORDS = {
    "cov": "CoV",
    "std": "standard deviation",
    "log_mean": "mean of the logarithm",
    "log_std": "standard deviation of the logarithm",
    "loc": "location",
    "lower": "lower bound",
    "upper": "upper bound",
    "characteristic": "characteristic value",
    "maximum_of": "largest of",
    "data": "test results",
    "tests": "number of tests",
    "exceedance": "probabilities of exceedance",
    "cdf": "probabilities of a lower value",
    "at": "a field at",
    "length": "correlation length",
    "size": "components",
    "rho": "correlation",
    "unit": "in",
}
_ON_ERROR = {
    "fail": "A call of g that gives no value counts as a failure.",
    "safe": "A call of g that gives no value counts as safe.",
    "skip": "A call of g that gives no value is left out.",
}


def of(problem: Problem, structure: Structure | None = None) -> str:
    """The HTML. `structure` gives the sketch and the symbols' meanings, which examples have by themselves."""
    structure = structure or structures.find(problem) or Structure("", "", {})
    meanings = structure.meanings
    variables = {
        name: (family_name(str(item.family)), _stated(item)) for name, item in problem.variables.items()
    }
    parameters = {name: (_value(value),) for name, value in problem.parameters.items()}
    pairs = [f"{_value(rho)} between {a} and {b}" for (a, b), rho in problem.correlations.items()]
    tables = (
        _table("Random variables", ("Distribution", "Given by"), variables, meanings)
        + _note("Correlations: " + _some(pairs, _MOST_ROWS) if pairs else "")
        + _table("Design parameters", ("Value",), parameters, meanings)
        + _note(_time(problem))
        + _note(f"Evidence: {_some([*map(_evidence, problem.given)], _MOST_ROWS)}." if problem.given else "")
    )
    return (
        f'<section class="statement" aria-label="The problem"><div class="model">'
        f"<h3>{escape(problem.title or 'Your problem')}</h3>{_note(problem.source)}{structure.sketch}"
        f"{_limit_state(problem, structure)}{_note(_ON_ERROR.get(problem.on_error, ''))}</div>"
        f'<div class="inputs">{tables}</div></section>'
    )


def _limit_state(problem: Problem, structure: Structure) -> str:
    from relsens.limit_states.latex import to_latex  # SymPy takes a second to load

    state = problem.limit_state
    words = text.with_math(structure.failure) + text.with_math(
        r"The limit state $g$ is a margin of safety: failure is $g \le 0$."
    )
    if isinstance(state, Formula):
        return words + text.tex(to_latex(state))
    if isinstance(state, FinishedRuns):
        return (
            words
            + text.tex(to_latex(state.formula))
            + _note(f"The outputs come from {len(state):,} finished runs.")
        )
    return words if structure.failure else words + _note("Here g is computed by a model, and has no formula.")


def _time(problem: Problem) -> str:
    if (timeline := problem.timeline) is None:
        return ""
    renewed = (
        f", each with a new draw of {', '.join(timeline.renewed[:_MOST_ROWS])}" if timeline.renewed else ""
    )
    return f"g is checked in the periods t = 1 to {timeline.periods:,}{renewed}."


def _evidence(entry: Mapping[str, Any]) -> str:
    cells = {key: _value(item) for key, item in entry.items()}
    if "survived" in cells:
        return f"no failure in the first {cells['survived']} periods"
    words = cells.get("event") or "{measured} was measured as {value} ± {std}".format(**cells)
    return f"{words} at t = {cells['at']}" if "at" in cells else words


def _stated(variable: Distribution) -> str:
    """The distribution's parameters as the user gave them: numbers, lists or formulas."""
    stated = {**variable.given, **variable.options}
    return ", ".join(
        f"{_WORDS.get(name, name.replace('_', ' '))} {_value(value)}" for name, value in stated.items()
    )


def _value(value: Any) -> str:
    if isinstance(value, int | float):
        return text.exact(value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"({_some([_value(item) for item in value], _MOST_VALUES)})"
    return str(value)[:200]


def _some(items: Sequence[str], most: int) -> str:
    return "; ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)


def _table(
    title: str, header: Sequence[str], rows: Mapping[str, Sequence[str]], meanings: Mapping[str, str]
) -> str:
    from relsens.limit_states.latex import name_to_latex

    if not rows:
        return ""
    has_meanings = any(name in meanings for name in rows)
    lines = ["".join(f"<th>{word}</th>" for word in ("Name", *["Meaning"] * has_meanings, *header))]
    for name, cells in list(rows.items())[:_MOST_ROWS]:
        words = (*[meanings.get(name, "")] * has_meanings, *cells)
        symbol = text.tex(name_to_latex(name), display=False)
        lines.append(
            f'<td title="{escape(name)}">{symbol}</td>'
            + "".join(f"<td>{escape(word)}</td>" for word in words)
        )
    rest = _note(f"And {len(rows) - _MOST_ROWS:,} more." * (len(rows) > _MOST_ROWS))
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<h2>{title}</h2><div class="scrolling"><table>{body}</table></div>{rest}'


def _note(words: str) -> str:
    return f'<p class="note">{escape(words)}</p>' if words else ""
