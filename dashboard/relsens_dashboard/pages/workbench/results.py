"""A result in words and as a table."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from relsens.caveats import as_caveat
from relsens.export import small_sample_notes
from relsens.formatting import percent
from relsens.limits import checkpoint
from relsens.methods.registry import METHODS
from relsens.result import Estimate, Result
from relsens.teaching.verdicts import beta_interval, reaches
from relsens_dashboard import text
from relsens_dashboard.pages.workbench.variables import cell_text

_ONLY_WIDE = ("bound-only", "target-missed")
"""The warnings that only say that the interval of Pf is wide."""
_STEPS = {"std": "standard deviation", "unit": "unit"}


def finding(result: Result) -> str:
    """Markdown."""
    pf, cost = result.pf, f"[{METHODS[result.method].title}]({result.method}) took {result.calls:,} calls."
    if pf.upper_bound is not None:
        return f"**Pf is below {text.number(pf.upper_bound, 2)}** at 95% confidence{_scope(result)} {cost}"
    error = "an approximation of unknown error" if math.isnan(pf.stderr) else f"95% interval {_interval(pf)}"
    words = f"**Pf = {_value(pf)}** ({error}), **β = {_value(result.beta)}**{_scope(result)}"
    leader = result.ranking().value[0]
    effect, kind = result.effects[leader], result.effect_steps[leader].kind
    if abs(effect.value) > 0 and result.sign(leader).value:
        what = (
            f"has the largest elasticity, {_value(result.elasticities[leader], 3)}"
            if kind == "value"
            else f"has the largest effect: ln Pf changes by {_value(effect, 3)} per {_STEPS[kind]}"
        )
        words += f" **{text.escape(leader)}** {what}."
    return " ".join([words, *map(text.escape, small_sample_notes(result)), cost])


def _scope(result: Result) -> str:
    """The end of the sentence that gives Pf: for which periods it holds, and what it was before the evidence."""
    words, prior = f", over {len(result.cumulative):,} periods" if result.cumulative else "", result.prior
    if result.before_evidence is None:
        return f"{words}."
    before = _value(prior) if prior.upper_bound is None else f"below {text.number(prior.upper_bound, 2)}"
    return f"{words}, given the evidence. Before it, Pf was {before}."


def life(result: Result, target: float, annual: bool) -> str:
    """Markdown: when β falls to the target."""
    reached = result.target_reached(beta=min(max(target, -8.0), 30.0), annual=annual)
    subject, goal = f"The {'annual' if annual else 'cumulative'} β", f"the target {text.exact(target)}"
    doubts = [item.finding for item in reached.warnings]
    doubts += ["A warning puts Pf in doubt."] if doubts_pf(result) else []
    if reached.value is None:
        return " ".join([f"**{subject} stays above {goal}** in all periods.", *doubts])
    return " ".join([f"**{subject} falls to {goal} in period {reached.value:,}.**", *doubts])


def doubts_pf(result: Result) -> bool:
    """Whether a warning says that Pf may lie outside its interval."""
    caveats = map(as_caveat, result.warnings)
    return any("pf" in item.affects and item.code not in _ONLY_WIDE for item in caveats)


def verdict(result: Result, target: float) -> str:
    """Markdown: whether β reaches the target, as far as the run can tell."""
    goal, (lower, upper) = f"target β = {text.exact(target)}", beta_interval(result.pf)
    if math.isnan(result.pf.value):
        return f"**The run cannot tell whether the {goal} is met.**"
    if math.isnan(lower):
        side = "meets" if result.beta.value >= target else "misses"
        return f"**The approximation {side} the {goal}.** Its error is unknown, so confirm that by sampling."
    is_met = reaches((lower, upper), target)
    if is_met is None:
        return (
            f"**Undecided:** the {goal} lies within the 95% interval of β. Use more samples or a lower CoV."
        )
    side, where = ("met", "above") if is_met else ("missed", "below")
    if doubts_pf(result):
        return f"**The {goal} seems to be {side},** but a warning puts Pf in doubt."
    return f"**The {goal} is {side}:** the whole 95% interval of β lies {where} it."


def _digits(estimate: Estimate) -> int:
    """Significant digits down to the first of the error, and a guard digit if that is a small one."""
    if not 0 < estimate.cov < math.inf or not math.isfinite(estimate.value):
        return 4
    last = math.floor(math.log10(estimate.stderr / 2))
    return min(max(math.floor(math.log10(abs(estimate.value))) - last + 1, 2), 5)


def _value(estimate: Estimate, most: int = 5) -> str:
    """The value, with the digits that its error justifies."""
    return text.number(estimate.value, min(_digits(estimate), most))


def _interval(estimate: Estimate) -> str:
    if not estimate.stderr > 0:
        return "–"
    lower, upper = estimate.interval()
    ends = text.number(lower, _digits(estimate)), text.number(upper, _digits(estimate))
    return " to ".join(ends) if ends[0] != ends[1] else f"± {text.number((upper - lower) / 2, 1)}"


def _size(value: float) -> float:
    return -1.0 if math.isnan(value) else abs(value)


def _columns(result: Result) -> dict[str, tuple[Callable[[str], str], Callable[[str], Any] | None]]:
    """By heading: a key's cell, and what the column sorts by. Numbers sort by size."""
    values, slopes, elasticities = result.problem.values, result.sensitivities, result.elasticities
    betas, per_std, known = result.beta_sensitivities, result.per_std, result.problem.reference
    columns: dict[str, tuple[Callable[[str], str], Callable[[str], Any] | None]] = {
        "Parameter": (str, str.casefold),
        "Value": (
            lambda key: cell_text(float(f"{values[key]:.6g}")).replace("-", "−"),
            lambda key: -abs(values[key]),
        ),
        "Elasticity": (
            lambda key: _value(elasticities[key]),
            lambda key: -_size(elasticities[key].value),
        ),
        "95% interval ": (lambda key: _interval(elasticities[key]), None),
        "ln Pf per std": (
            lambda key: _value(per_std[key]) if key in per_std else "–",
            lambda key: -_size(per_std[key].value if key in per_std else math.nan),
        ),
        "dPf/dθ": (lambda key: _value(slopes[key]), lambda key: -_size(slopes[key].value)),
        "95% interval": (lambda key: _interval(slopes[key]), None),
        "CoV": (lambda key: percent(slopes[key].cov), lambda key: -_size(slopes[key].cov)),
        "True dPf/dθ": (lambda key: text.number(known[key].value, 4) if key in known else "–", None),
        "dβ/dθ": (lambda key: _value(betas[key]), lambda key: -_size(betas[key].value)),
        "Estimator": (lambda key: slopes[key].estimator, lambda key: slopes[key].estimator),
    }
    return {name: column for name, column in columns.items() if known or not name.startswith("True")}


@dataclass(frozen=True)
class Derivatives:
    """The table of derivatives, ready to be shown in any order."""

    headings: Sequence[str]
    cells: Mapping[str, str]
    """By key, in the order of the ranking: the HTML of the cells after the first."""
    orders: Mapping[str, Sequence[str]]
    """The keys, by each heading that sorts them."""
    notes: Sequence[str]

    @classmethod
    def of(cls, result: Result, most: int | None = None) -> "Derivatives":
        """With the `most` influential parameters."""
        columns, ranking = _columns(result), result.ranking()
        keys, cells = ranking.value[:most], {}
        for key in keys:
            checkpoint()
            cells[key] = "".join(f"<td>{escape(cell(key))}</td>" for cell, _ in list(columns.values())[1:])
        notes = [*result.notes, *ranking.warnings]
        if len(keys) < len(ranking.value):
            notes.append(
                f"These are the {most} most influential. The downloads hold all {len(ranking.value):,}."
            )
        orders = {name: sorted(keys, key=order) for name, (_, order) in columns.items() if order}
        return cls(list(columns), cells, orders, notes)

    def html(self, order: str = "", *, reverse: bool = False, chosen: str | None = None) -> str:
        """The rows follow the column `order`, or else the ranking.

        With a `chosen` key, the headings are buttons that sort, and each key is one that plots it.
        """
        keys = self.orders[order][:: -1 if reverse else 1] if order in self.orders else self.cells

        def heading(name: str) -> str:
            if chosen is None or name not in self.orders:
                return f"<th>{name}</th>"
            is_rising = reverse != (name in ("Parameter", "Estimator"))
            state = f' aria-sort="{"ascending" if is_rising else "descending"}"' if name == order else ""
            return f'<th{state}><button data-action="sort:{name}">{name}</button></th>'

        def line(key: str) -> str:
            name = escape(key)
            if chosen is not None:
                name = f'<button data-action="along:{name}" title="Plot Pf against it">{name}</button>'
            return f"<tr{' class=chosen' if key == chosen else ''}><td>{name}</td>{self.cells[key]}</tr>"

        return (
            f'<h2>Derivatives</h2><div class="results"><table><thead><tr>{"".join(map(heading, self.headings))}</tr>'
            f"</thead><tbody>{''.join(map(line, keys))}</tbody></table></div>"
            + "".join(f'<p class="note">{escape(note[:600])}</p>' for note in self.notes)
        )
