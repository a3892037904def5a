"""A table of a paper, recomputed: each printed value beside the true one and ours."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from relsens.formatting import for_console, percent, quantity_name, text_table
from relsens.result import Estimate, Result


@dataclass(frozen=True)
class Row:
    """One entry. `printed` is NaN where the paper prints none, `true` where none is known."""

    quantity: str
    printed: float
    true: float
    ours: Estimate
    true_stderr: float = 0.0
    remark: str = ""
    """A plain sentence for a misprint, or for an entry that is not reproduced."""

    @property
    def distance(self) -> float:
        """Ours minus the true value, in combined standard errors; NaN where either lacks one."""
        error = math.hypot(self.ours.stderr, self.true_stderr)
        return (self.ours.value - self.true) / error if error > 0 else math.nan

    @property
    def printed_error(self) -> float:
        """The printed value's error, relative to the true one."""
        return self.printed / self.true - 1 if self.true else math.nan

    def cells(self) -> list[str]:
        numbers = [f"{value:.5g}" if math.isfinite(value) else "–" for value in (self.printed, self.true)]
        sign = "+" if self.printed_error > 0 else ""
        distance = f"{self.distance:+.1f}" if math.isfinite(self.distance) else "–"
        return [self.quantity, *numbers, sign + percent(self.printed_error), str(self.ours), distance]


@dataclass(frozen=True)
class PaperTable:
    title: str
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    """Sentences about the table as a whole: settings, units, misprints."""

    def __str__(self) -> str:
        header = ["quantity", "printed", "true", "printed/true − 1", "ours", "(ours − true)/s.e."]
        lines = [header, *(row.cells() for row in self.rows)]
        if any(row.remark for row in self.rows):
            remarks = ["remark", *(row.remark for row in self.rows)]
            lines = [[*line, remark] for line, remark in zip(lines, remarks, strict=True)]
        notes = [f"Note: {note}" for note in self.notes]
        return for_console("\n".join([self.title, "", text_table(lines), *notes, ""]))


def rows_of(
    result: Result, printed: Mapping[str, float], remarks: Mapping[str, str] | None = None
) -> list[Row]:
    """A row for each key of `printed` ("pf" or a derivative's), with the problem's reference as the truth."""
    estimates, rows = result.quantities, []
    for key, value in printed.items():
        true, stderr = result.problem.reference.get(key, (math.nan, 0.0))
        rows.append(
            Row(quantity_name(key), value, true, estimates[key], stderr, (remarks or {}).get(key, ""))
        )
    return rows
