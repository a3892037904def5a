"""The design points, the failure modes, and the measures of each variable's importance side by side."""

import math
from collections.abc import Mapping
from html import escape
from typing import NamedTuple

from relsens.export import modes_table
from relsens.formatting import Table, html_table, typeset_number
from relsens.result import Estimate, Result
from relsens.studies.sobol import SobolIndices
from relsens_dashboard import colours, text

_MOST_VARIABLES, _MOST_POINTS = 30, 4
_ABOUT_ERRORS = "± one standard error, if it shows in four digits"
_COLUMNS = {
    "γ": "For dependent variables one coordinate of u stands for several of them, so read the importance vector γ.",
    "partial factor": "A partial factor is design value / characteristic value for a load, and the inverse for a "
    "resistance.",
}


class _Measure(NamedTuple):
    name: str
    question: str
    """What it is for."""
    meaning: str
    values: Mapping[str, Estimate]
    """By variable."""
    is_share: bool = False


def _measures(result: Result, sobol: SobolIndices | None) -> list[_Measure]:
    places = {
        name: key
        for name in result.problem.variables
        for key in (f"{name}.{parameter}" for parameter in ("log_mean", "loc", "characteristic", "mean"))
        if key in result.per_std
    }
    importance = result.design_points[0].importance if result.design_points else {}
    measures = [
        _Measure(
            "Importance factor",
            "Which uncertainty drives the likeliest failure?",
            "The variable’s share of the variance of g, linearised at the nearest design point: α², or γ² for "
            "dependent variables. The shares sum to 100%. Other design points are left out.",
            {name: Estimate(share, math.nan) for name, share in importance.items()},
            is_share=True,
        ),
        _Measure(
            "ln Pf per std",
            "Which variable is best shifted?",
            "The change of ln Pf when the variable’s mean or location rises by one standard deviation, at "
            "today’s slope: −2.3 stands for a tenth of Pf.",
            {name: result.per_std[key] for name, key in places.items()},
        ),
        _Measure(
            "Elasticity of the mean",
            "What does one per cent do?",
            "The change of Pf in per cent when the mean or location grows by 1%. It is 0 for a mean of 0, "
            "however much the variable matters.",
            {name: result.elasticities[key] for name, key in places.items()},
        ),
        _Measure(
            "First-order Sobol’",
            "Which variable is best measured?",
            "The share of the variance of the outcome, failed or safe, that knowing the variable would remove. "
            "For a rare failure all are small, so compare them with each other.",
            sobol.first if sobol else {},
            is_share=True,
        ),
        _Measure(
            "Total Sobol’",
            "Which variable can be fixed?",
            "The share of that variance that would remain if all other variables were known. Near 0, the "
            "variable may be taken as a constant.",
            sobol.total if sobol else {},
            is_share=True,
        ),
    ]
    return [item for item in measures if any(math.isfinite(each.value) for each in item.values.values())]


def _cell(measure: _Measure, name: str) -> str:
    """The number, over a bar that compares it with the largest of its column."""
    if name not in measure.values or not math.isfinite((item := measure.values[name]).value):
        return "<td>–</td>"
    largest = max(abs(other.value) for other in measure.values.values() if math.isfinite(other.value))
    colour = colours.ESTIMATE if measure.is_share else colours.RAISES if item.value > 0 else colours.LOWERS
    if not math.isnan(item.stderr):
        shown = text.rounded(item)
    else:
        shown = f"{100 * item.value:.1f}%" if measure.is_share else text.number(item.value, 4)
    style = f"--length:{abs(item.value) / (largest or 1):.0%};--colour:{colour}"
    return f'<td class="bar" style="{style}">{shown}</td>'


def _notes(notes: list[str]) -> str:
    return "".join(f'<p class="note">{escape(note[:600])}</p>' for note in notes if note)


def both(result: Result, sobol: SobolIndices | None = None, without_sobol: str = "") -> str:
    """HTML: how the structure fails, and which variable matters. `without_sobol` says why there are no indices."""
    return _failure(result) + _importance(result, sobol, without_sobol)


def _importance(result: Result, sobol: SobolIndices | None, without_sobol: str) -> str:
    """HTML: a row for each variable, a column for each measure, and what each is for."""
    if not (measures := _measures(result, sobol)):
        return _notes([without_sobol])
    leading = measures[0].values
    names = sorted(
        result.problem.variables,
        key=lambda name: (
            -abs(leading[name].value) if name in leading and math.isfinite(leading[name].value) else 1
        ),
    )
    head = "".join(f"<th>{item.name}<small>{item.question}</small></th>" for item in measures)
    body = "".join(
        f"<tr><td>{escape(name)}</td>{''.join(_cell(item, name) for item in measures)}</tr>"
        for name in names[:_MOST_VARIABLES]
    )
    meanings = "".join(f"<td>{item.meaning}</td>" for item in measures)
    notes = [without_sobol]
    if sobol:
        own = [warning for warning in sobol.warnings if warning not in result.warnings]
        notes += [*sobol.notes, *(f"Warning about the Sobol’ indices: {warning}" for warning in own)]
    if len(names) > _MOST_VARIABLES:
        notes.append(f"These are the first {_MOST_VARIABLES} of {len(names):,} variables.")
    return (
        f'<h2>Which variable matters?</h2><div class="measures"><table><thead><tr><th>Variable</th>{head}</tr></thead>'
        f"<tbody>{body}</tbody><tfoot><tr><td>{_ABOUT_ERRORS}</td>{meanings}</tr></tfoot></table></div>"
        + _notes(notes)
    )


def _card(table: Table) -> str:
    header, *rows = table.rows
    cells = [[typeset_number(cell) for cell in row] for row in rows]
    return f"<div><h3>{escape(table.caption)}</h3>{html_table(header, cells)}</div>"


def _failure(result: Result) -> str:
    """HTML: the design points and the failure modes; empty where the result has neither."""
    points = result.design_points
    tables = [point.table() for point in points[:_MOST_POINTS]]
    notes = [
        "A design point is the likeliest way to fail: the point of g = 0 nearest to the origin of standard normal "
        "space, at u = β α. A resistance has α < 0; design codes use the opposite sign."
    ] * bool(points)
    notes += [
        meaning for column, meaning in _COLUMNS.items() if any(column in table.rows[0] for table in tables)
    ]
    if len(points) > _MOST_POINTS:
        notes.append(f"The JSON download holds all {len(points)} design points.")
    if result.modes:
        tables.append(modes_table(result))
        notes += [f"Warning: {warning}" for warning in result.modes.warnings]
    if not tables:
        return ""
    return f'<h2>How it fails</h2><div class="cards">{"".join(map(_card, tables))}</div>{_notes(notes)}'
