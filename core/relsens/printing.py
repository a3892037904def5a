"""How a result shows itself in a terminal or a notebook: briefly, or in full."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from relsens.export import SHOWN_POINTS, modes_table, periods_table, small_sample_notes, with_beta
from relsens.formatting import Summary, listed, percent

if TYPE_CHECKING:
    from relsens.result import Estimate, Result

_MOST_MODES = 12  # each may need a run of its own
_BRIEF_ROWS, _BRIEF_MODES = 7, 4
_MORE = "For everything, print result.full_table(), or pass --full to relsens run."


def brief(result: "Result") -> Summary:
    """Pf, β and the warnings; then the likeliest failure, and the parameters that matter most."""
    lines, tables = _heading(result), [point.table(_BRIEF_ROWS) for point in result.design_points[:1]]
    if modes := _modes(result):
        likeliest = sorted(modes, key=lambda name: math.inf if math.isnan(modes[name]) else -modes[name])
        parts = [f"{name} {modes[name]}" for name in likeliest[:_BRIEF_MODES]]
        rest = f", and {len(modes) - len(parts)} more" if len(modes) > len(parts) else ""
        lines.append(f"Pf by failure mode: {', '.join(parts)}{rest}")
    tables += [periods_table(result)] if result.cumulative else []
    keys = result.ranking()[:_BRIEF_ROWS]
    table = [["θ", "dPf/dθ", "dβ/dθ", "elasticity", "ln Pf per std"]]
    for key in keys:
        derived = (result.beta_sensitivities[key], result.elasticities[key], result.per_std.get(key))
        table.append([key, str(result.sensitivities[key]), *map(_short, derived)])
    count = len(result.sensitivities)
    some = f"The {len(keys)} of {count:,} parameters that matter most"
    notes, warnings = _notes_and_warnings(result)
    if result.failed_calls:  # the method's notes say how they were counted, and how to try them again
        notes += result.notes
    return Summary(
        lines,
        table if any(math.isfinite(item) for item in result.sensitivities.values()) else [],
        [*notes, _MORE],
        tables,
        warnings,
        some if count > len(keys) else "The parameters, from the one that matters most",
    )


def full(result: "Result") -> Summary:
    table = [["θ", "dPf/dθ", "CoV", "dβ/dθ", "elasticity", "ln Pf per std", "estimator"]]
    for key, item in result.sensitivities.items():
        derived = (result.beta_sensitivities[key], result.elasticities[key], result.per_std.get(key, "–"))
        table.append([key, str(item), percent(item.cov), *map(str, derived), item.estimator])
    points, (notes, warnings) = result.design_points, _notes_and_warnings(result)
    tables = [point.table() for point in points[:SHOWN_POINTS]]
    tables += [periods_table(result)] if result.cumulative else []
    tables += [modes_table(result)] if _modes(result) else []
    notes += result.notes
    if others := [f"{point.beta:.3f}" for point in points[SHOWN_POINTS:]]:
        notes.append(f"design_points holds {len(others)} more, at β = {listed(others)}.")
    return Summary(_heading(result), table, notes, tables, warnings)


def by_name(
    estimates: Mapping[Any, "Estimate"], names: str, values: str, warnings: Sequence[str] = ()
) -> Summary:
    """A mapping of estimates as a table with these two headings."""
    return Summary(
        [], [[names, values], *([str(key), str(item)] for key, item in estimates.items())], [], (), warnings
    )


def _heading(result: "Result") -> list[str]:
    seed = "" if result.seed is None else f", seed {result.seed}"
    failed = f" ({result.failed_calls:,} without a value)" if result.failed_calls else ""
    lines, pf = (
        [f"{result.title or 'Result'}: {result.method}, {result.calls:,} calls{failed}{seed}"],
        result.pf,
    )
    if pf.upper_bound is not None:
        lines.append(f"Pf {pf} at 95% confidence")
    elif math.isnan(pf.stderr):
        lines.append(f"Pf = {pf}   β = {result.beta}   (an approximation: its error is unknown)")
    else:
        lines.append(f"Pf = {pf}   CoV {percent(pf.cov)}   β = {result.beta}")
    if result.before_evidence:
        lines.append(
            "Before the evidence: Pf = {}   β = {}".format(*with_beta(result.prior)).replace("= <", "<")
        )
    return lines


def _modes(result: "Result") -> Mapping[str, "Estimate"]:
    return result.modes if result.reader.mode_count() <= _MOST_MODES else {}


def _notes_and_warnings(result: "Result") -> tuple[list[str], list[str]]:
    """The notes are those that say what the numbers mean, and not how the method found them."""
    notes, warnings = small_sample_notes(result)[:1], list[str](result.warnings)
    warnings += result.fitted.warnings if result.fitted else ()
    if (count := result.reader.mode_count()) > _MOST_MODES:
        notes.append(f"modes holds the probabilities of the {count} failure modes.")
    else:
        warnings += result.modes.warnings
    return notes, warnings


def _short(item: "Estimate | None") -> str:
    """Three digits. The error shows beside the derivative, from which this follows."""
    return "–" if item is None else "n/a" if math.isnan(item) else f"{item + 0.0:.3g}"
