"""A result as CSV, JSON and LaTeX, and the tables that these share with its printed form."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relsens.caveats import as_caveat
from relsens.formatting import NUMBER, Table, listed, percent, with_error
from relsens.saving import destination, write_file
from relsens.tex import tex_text
from relsens.text import PathLike

if TYPE_CHECKING:
    from relsens.result import Estimate, Fitted, Result

FORMAT = 1
"""Of a saved result. Files without a number are those of version 0.1.0."""

PERIODS = ("cumulative", "annual", "prior_cumulative", "prior_annual")
"""The members of a result that hold Pf by period. A file has a list for each that is not empty."""

SHOWN_POINTS, _SHOWN_PERIODS = 3, 5


def fields(estimate: "Estimate") -> dict[str, Any]:
    """An estimate as JSON holds it."""
    always = {
        "value": float(estimate.value),
        "stderr": float(estimate.stderr),
        "cov": estimate.cov,
        "interval": estimate.interval(),
        "estimator": estimate.estimator,
    }
    optional = {
        "width": estimate.width,
        "upper_bound": estimate.upper_bound,
        "dof": float(estimate.dof) if math.isfinite(estimate.dof) else None,
        "pf_correlation": estimate.pf_correlation or None,
        "limits": [*map(float, estimate.limits)] if any(map(math.isfinite, estimate.limits)) else None,
    }
    return always | {name: value for name, value in optional.items() if value is not None}


def _plain(item: Any) -> Any:
    if isinstance(item, np.generic | np.ndarray):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def as_dict(result: "Result", path: PathLike | None = None) -> dict[str, Any]:
    """`path` is where the data will lie, from which any files that the problem names are found."""
    groups = ("sensitivities", "beta_sensitivities", "elasticities", "per_std", "modes")
    return _plain(
        {
            "format": FORMAT,
            "title": result.title,
            "pf": fields(result.pf),
            "beta": fields(result.beta),
            **{name: {key: fields(item) for key, item in getattr(result, name).items()} for name in groups},
            **({"prior": fields(result.prior)} if result.before_evidence else {}),
            **{name: [*map(fields, own.values())] for name in PERIODS if (own := getattr(result, name))},
            "mode_warnings": result.modes.warnings,
            "effect_steps": {key: step._asdict() for key, step in result.effect_steps.items()},
            "design_points": [point.to_dict() for point in result.design_points],
            **({"fitted": _fitted_fields(result.fitted)} if result.fitted else {}),
            "calls": result.calls,
            "gradient_calls": result.gradient_calls,
            "failed_calls": result.failed_calls,
            "warnings": result.warnings,
            "warning_records": [
                as_caveat(warning).to_dict() for warning in (*result.warnings, *result.modes.warnings)
            ],
            "notes": result.notes,
            "method": result.method,
            "settings": result.settings,
            "seed": result.seed,
            "version": result.version,
            "problem": result.reader.problem_file(result, None if path is None else destination(path)),
        }
    )


def _fitted_fields(fitted: "Fitted") -> dict[str, Any]:
    records = [warning.to_dict() for warning in fitted.warnings]
    return {"pf": fields(fitted.pf), "warnings": fitted.warnings, "warning_records": records}


def small_sample_notes(result: "Result") -> list[str]:
    """How much Pf the uncertainty of test results adds; nothing for a problem without them."""
    tested, fitted, pf = getattr(result.problem, "tested", ()), result.fitted, result.pf
    subject = f"the tests of {listed(tested)}" if tested else "the tests"
    if fitted is None:
        remedy = "To see how much that adds, also estimate problem.as_fitted()."
        return [f"Pf includes the statistical uncertainty of {subject}. {remedy}"] if tested else []
    words = f"With the fitted distributions taken as known, Pf would be {fitted.pf}."
    if pf.value > 0 and fitted.pf.value > 0:
        factor = pf.value / fitted.pf.value
        stderr = factor * math.hypot(pf.cov, fitted.pf.cov)
        shown = with_error(factor, stderr) if stderr > 0.005 * factor else f"{factor:.3g}"
        words += f" The statistical uncertainty of {subject} multiplies it by {shown}."
    return [words, *(f"Warning: {text}" for text in fitted.warnings)]


def json_text(data: Mapping[str, Any]) -> str:
    """Strict JSON, with null for what is not a finite number."""
    return json.dumps(_plain(data), indent=2, allow_nan=False, default=repr)


def rows(result: "Result") -> list[dict[str, Any]]:
    """Records for Pf, each derivative, and then any prior Pf and Pf by period; `beta` holds β and dβ/dθ."""
    entries: list[tuple[str, Estimate, Estimate, Estimate | None]] = [("pf", result.pf, result.beta, None)]
    entries += [
        (key, item, result.beta_sensitivities[key], result.elasticities[key])
        for key, item in result.sensitivities.items()
    ]
    further = {"prior pf": result.prior} if result.before_evidence else {}
    further |= {f"{name}[{t}]": item for name in PERIODS for t, item in getattr(result, name).items()}
    entries += [(key, item, item.as_beta(), None) for key, item in further.items()]
    return [
        {
            "quantity": key,
            "value": item.value,
            "stderr": item.stderr,
            "cov": item.cov,
            "lower95": item.interval()[0],
            "upper95": item.interval()[1],
            "beta": beta.value,
            "beta_stderr": beta.stderr,
            "elasticity": elasticity.value if elasticity else math.nan,
            "elasticity_stderr": elasticity.stderr if elasticity else math.nan,
            "estimator": item.estimator,
            "per_std": result.per_std[key].value if key in result.per_std else math.nan,
            "per_std_stderr": result.per_std[key].stderr if key in result.per_std else math.nan,
        }
        for key, item, beta, elasticity in entries
    ]


def csv_text(header: Sequence[str], records: Iterable[Iterable[Any]]) -> str:
    """CSV in which no text cell can be taken for a formula by a spreadsheet."""

    def cell(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else _plain(value)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in (header, *records))
    return text.getvalue()


def records_csv(records: Sequence[Mapping[str, Any]]) -> str:
    """`csv_text` of records that have the same keys."""
    return csv_text(list(records[0]), (record.values() for record in records))


def written(text: str, path: PathLike | None) -> str:
    """`text`, after writing it to `path` if there is one."""
    if path is not None:
        write_file(text, path)
    return text


def modes_table(result: "Result") -> Table:
    """Each mode's probability."""
    cells = [
        [name, str(item), percent(item.cov) if item.value else "–", item.estimator]
        for name, item in result.modes.items()
    ]
    return Table("Failure modes", [["mode", "probability", "CoV", "estimator"], *cells])


def periods_table(result: "Result") -> Table:
    """Pf in a few periods, from the first that is still to come."""
    first = next(period for period, item in result.cumulative.items() if item.stderr != 0 or item.value)
    shown = np.unique(np.linspace(first, len(result.cumulative), _SHOWN_PERIODS).round()).astype(int).tolist()
    columns = {"cumulative": result.cumulative, "annual": result.annual}
    header = ["period", *(f"{name} {quantity}" for name in columns for quantity in ("Pf", "β"))]
    cells = [
        [str(period), *(text for own in columns.values() for text in with_beta(own[period]))]
        for period in shown
    ]
    return Table("Over time", [header, *cells])


def with_beta(pf: "Estimate") -> tuple[str, str]:
    return str(pf), str(pf.as_beta()) if 0 < pf.value < 1 else "–"


def _tex_cell(text: str) -> str:
    if not (number := NUMBER.fullmatch(text)):
        return tex_text(text)
    power = rf" \times 10^{{{int(number[2])}}}" if number[2] else ""
    return "$" + number[1].replace("±", r"\pm") + power + "$"


def latex_table(rows: Sequence[Sequence[str]]) -> str:
    """A booktabs table from cells of plain text, with the numbers among them typeset as such."""
    header, *body = (" & ".join(map(_tex_cell, row)) + r" \\" for row in rows)
    columns = "l" + "r" * (len(rows[0]) - 1)
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            header,
            r"\midrule",
            *body,
            r"\bottomrule",
            "\\end{tabular}\n",
        ]
    )


def as_latex(result: "Result") -> str:
    def shown(item: "Estimate | None") -> str:
        if item is None or item.upper_bound is not None:
            return str(item or "–")
        return with_error(item.value, item.stderr, digits=4)

    columns = (result.sensitivities, result.beta_sensitivities, result.elasticities, result.per_std)
    derivatives = [["θ", "dPf/dθ", "dβ/dθ", "elasticity", "ln Pf per std"]]
    derivatives += [[key, *(shown(column.get(key)) for column in columns)] for key in result.sensitivities]
    totals = [
        ["method", "Pf", "β", "calls"],
        [result.method, shown(result.pf), shown(result.beta), str(result.calls)],
    ]
    if result.before_evidence:
        totals.append(["before the evidence", shown(result.prior), with_beta(result.prior)[1], "–"])
    tables = [Table("Value ± standard error", totals), Table("Derivatives", derivatives)]
    tables += [point.table() for point in result.design_points[:SHOWN_POINTS]]
    tables += [periods_table(result)] if result.cumulative else []
    tables += [modes_table(result)] if result.modes else []
    blocks = [f"% {tex_text(caption)}\n{latex_table(cells)}" for caption, cells in tables]
    warnings = [f"Warning: {tex_text(text)}\n" for text in (*result.warnings, *result.modes.warnings)]
    return "\n".join([*blocks, *warnings])
