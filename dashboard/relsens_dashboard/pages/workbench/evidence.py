"""Evidence and time as rows of cells. A row of evidence has its "kind", and what follows that under "formula"."""

import re
from collections.abc import Mapping
from typing import Any

from relsens.errors import ProblemError
from relsens.problem.evidence import KINDS
from relsens_dashboard.pages.workbench.variables import Row, cell_text, is_formula, read_cell

KIND_WORDS = {"event": "It holds that", "measured": "Measured", "survived": "Survived"}


def given_row(entry: Mapping[str, Any]) -> Row:
    kind = next(key for key in entry if key in KINDS)
    cells = {key: item if isinstance(item, str) else cell_text(float(item)) for key, item in entry.items()}
    return {"kind": kind, "formula": cells.pop(kind), **cells}


def given_of(row: Row) -> dict[str, Any]:
    """The entry of `given`. Cells that are left over from another kind do not count."""
    if (kind := row.get("kind", "event")) not in KINDS:
        raise ProblemError("Choose the kind of evidence.", "kind")
    if not (formula := row.get("formula", "").strip()):
        raise ProblemError(f"Enter the {'periods survived' if kind == 'survived' else 'formula'}.", "formula")
    if kind == "survived":
        return {kind: read_cell(row, "formula")}
    keys = [key for key in KINDS[kind] if key != "at" or row.get(key, "").strip()]
    return {kind: formula} | {
        key: row[key].strip() if is_formula(row, key) else read_cell(row, key) for key in keys
    }


def time_row(time: Mapping[str, Any]) -> Row:
    return {"periods": str(time["periods"]), "renewed": ", ".join(time.get("renewed", ()))}


def time_of(row: Row) -> dict[str, Any]:
    return {"periods": read_cell(row, "periods"), "renewed": re.findall(r"[^\s,;]+", row.get("renewed", ""))}
