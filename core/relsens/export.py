"""A result as text, HTML, CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relsens.formatting import Summary, percent
from relsens.version import __version__

if TYPE_CHECKING:
    from relsens.result import Estimate, Result


def _fields(estimate: "Estimate") -> dict[str, Any]:
    fields = {
        "value": estimate.value,
        "stderr": estimate.stderr,
        "cov": estimate.cov,
        "interval": estimate.interval(),
        "estimator": estimate.estimator,
    }
    optional = {"width": estimate.width, "upper_bound": estimate.upper_bound}
    return fields | {name: value for name, value in optional.items() if value is not None}


def _plain(item: Any) -> Any:
    if isinstance(item, np.generic | np.ndarray):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def as_dict(result: "Result") -> dict[str, Any]:
    groups = {
        "sensitivities": result.sensitivities,
        "beta_sensitivities": result.beta_sensitivities,
        "elasticities": result.elasticities,
    }
    return _plain(
        {
            "title": result.problem.title,
            "pf": _fields(result.pf),
            "beta": _fields(result.beta),
            **{name: {key: _fields(item) for key, item in group.items()} for name, group in groups.items()},
            "calls": result.calls,
            "gradient_calls": result.gradient_calls,
            "warnings": result.warnings,
            "notes": result.notes,
            "method": result.method,
            "settings": result.settings,
            "seed": result.seed,
            "version": __version__,
        }
    )


def as_json(result: "Result") -> str:
    return json.dumps(as_dict(result), indent=2, allow_nan=False)


def rows(result: "Result") -> list[dict[str, Any]]:
    """One record for Pf and one for each derivative; `beta` holds β and dβ/dθ."""
    entries: list[tuple[str, Estimate, Estimate, Estimate | None]] = [("pf", result.pf, result.beta, None)]
    entries += [
        (key, item, result.beta_sensitivities[key], result.elasticities[key])
        for key, item in result.sensitivities.items()
    ]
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


def as_csv(result: "Result") -> str:
    records = rows(result)
    return csv_text(list(records[0]), (record.values() for record in records))


def summary(result: "Result") -> Summary:
    seed = "" if result.seed is None else f", seed {result.seed}"
    heading = f"{result.problem.title or 'Result'}: {result.method}, {result.calls:,} calls{seed}"
    pf = result.pf
    if pf.upper_bound is not None:
        headline = f"Pf {pf} at 95% confidence"
    elif math.isnan(pf.stderr):
        headline = f"Pf = {pf}   β = {result.beta}   (an approximation: its error is unknown)"
    else:
        headline = f"Pf = {pf}   CoV {percent(pf.cov)}   β = {result.beta}"
    table = [["θ", "dPf/dθ", "CoV", "dβ/dθ", "elasticity", "estimator"]]
    for key, item in result.sensitivities.items():
        derived = (result.beta_sensitivities[key], result.elasticities[key])
        table.append([key, str(item), percent(item.cov), *map(str, derived), item.estimator])
    remarks = [*result.notes, *(f"Warning: {text}" for text in result.warnings)]
    return Summary([heading, headline], table, remarks)
