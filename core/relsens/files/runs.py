"""`Runs`: a table of finished runs as the model, and its `[model]` table in a problem file."""

import csv
import io
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relsens.errors import ProblemError
from relsens.export import csv_text
from relsens.files import toml
from relsens.files.run_table import Cells, cell_text, cells_of_file, cells_of_frame
from relsens.limit_states.runs import FinishedRuns
from relsens.text import read_bytes

if TYPE_CHECKING:
    import pandas as pd

Output = str | Sequence[str] | Mapping[str, str] | None

_READING_KEYS = ("decimal", "encoding", "sheet")
_KEYS = ("runs", "output", "formula", *_READING_KEYS)


class Runs(FinishedRuns):
    """A model that is known only from runs that are already made. It stands as a problem's `limit_state`.

    `estimate` fits a Gaussian process to the runs, and `next_runs` proposes further ones.

    Parameters
    ----------
    table : DataFrame, path, bytes or str
        A row for each run: a DataFrame or a dict of columns, a CSV or xlsx file, its bytes, or pasted lines. A column
        that is headed by a variable or a parameter is an input, and other columns are ignored. It may be empty.
    output : str, list of str or mapping, optional
        The column that the formula calls ``output``. Several outputs are known by their own names, or by the keys of
        a mapping to their headings. By default it is the column "output" or "g", or the only one that is no input.
    formula : str
        g in terms of the outputs, variables and parameters. By default g is the output.
    decimal : {".", ","}, optional
        The decimal mark, where the table leaves it open.
    encoding : str, optional
        The code page, where it is neither Unicode nor Western.
    sheet : str, optional
        The sheet's name, where several hold a table.

    Examples
    --------
    >>> import numpy as np, relsens as rs
    >>> loads = np.linspace(5, 25, 15)
    >>> problem = rs.Problem(
    ...     variables={"F": rs.Normal(mean=10, std=3)},
    ...     parameters={"limit": 38.0},
    ...     limit_state=Runs({"F [kN]": loads, "u [mm]": 2 * loads}, output="u", formula="limit - output"),
    ... )
    >>> f"{rs.estimate(problem, rng=0).beta.value:.1f}"
    '3.0'
    """

    def __init__(
        self,
        table: Any,
        *,
        output: Output = None,
        formula: str = "output",
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> None:
        if not all(isinstance(text, str) for text in (formula, encoding or "", sheet or "")):
            raise ProblemError("formula, encoding and sheet must be text.", "model")
        if decimal not in (None, ".", ","):
            raise ProblemError(f'decimal must be "." or ",", not {repr(decimal)[:60]}.', "decimal")
        outputs = _outputs(output)
        self.options = {"output": output, "formula": formula, "decimal": decimal}
        self.source: dict[str, Any] = {}
        """The file that the table came from, if any, with the options for reading it."""
        if isinstance(table, os.PathLike) or (
            isinstance(table, str) and table and not re.search("[\r\n]", table)
        ):
            self.source = {"runs": Path(table).expanduser().absolute(), "encoding": encoding, "sheet": sheet}
            table = read_bytes(table)
        self.cells: Cells = (
            cells_of_file(table, outputs.values(), encoding=encoding, sheet=sheet)
            if isinstance(table, str | bytes)
            else cells_of_frame(table)
        )
        self.decimal = decimal or self.cells.decimal()
        super().__init__(
            self.cells.columns(self.decimal), [line for line, _ in self.cells.lines], outputs, formula
        )

    def rows_to_append(self, proposed: "pd.DataFrame") -> str:
        """What `next_runs` has `proposed`, as CSV with this table's columns, separator and decimal mark."""
        header = [*self.cells.header, *(name for name in proposed if name not in self.cells.header)]
        if not len(self):
            header += [name for name in dict.fromkeys(self.outputs.values()) if self.column(name) is None]
        rows = [
            [
                cell_text(record[name]).replace(".", self.decimal or ".") if name in record else ""
                for name in header
            ]
            for record in proposed.to_dict("records")
        ]
        written, separator = io.StringIO(), self.cells.separator
        writer = csv.writer(
            written, delimiter=";" if separator == self.decimal else separator, lineterminator="\n"
        )
        writer.writerows([*csv.reader(io.StringIO(csv_text(header, []))), *rows])
        return written.getvalue()

    def __repr__(self) -> str:
        table = repr(str(self.source["runs"]) if self.source else self.cells.text())
        options = self.options | {key: self.source.get(key) for key in ("encoding", "sheet")}
        return f"Runs({', '.join([table, *(f'{key}={item!r}' for key, item in options.items() if item)])})"


def _outputs(output: Any) -> dict[str, str]:
    """The heading for each name that the formula may use."""
    if isinstance(output, str):
        return {"output": output}
    if isinstance(output, list | tuple) and all(isinstance(name, str) for name in output):
        return {name: name for name in output} | ({"output": output[0]} if len(output) == 1 else {})
    if output is None or (
        isinstance(output, Mapping) and all(isinstance(text, str) for pair in output.items() for text in pair)
    ):
        return dict(output or {})
    raise ProblemError(
        f"output must name a column, or be a list of such names, not {repr(output)[:60]}.", "model"
    )


def runs_from_table(table: Mapping[str, Any], folder: Path | None) -> Runs:
    """The model of a `[model]` with `runs`. Without a `folder` it reads no file, since it may come from a browser."""
    options = dict(toml.table(table, "model", _KEYS))
    if not isinstance(runs := options.pop("runs"), str) or not runs:
        raise ProblemError(
            'runs must name a file, as in runs = "runs.csv", or hold the table as text.', "model"
        )
    if "\n" in runs:
        return Runs(runs, **options)
    if folder is None:
        raise ProblemError(
            f"The runs are in the file {runs[:60]!r}. Open the problem from its own file, or give loads the folder.",
            "model.runs",
        )
    return Runs(folder / Path(runs).expanduser(), **options)


def runs_to_table(runs: Runs, folder: Path | None) -> dict[str, Any]:
    """`[model]` for a problem file in `folder`. Without one, or if the runs have no file, it holds the table itself."""
    table = {"runs": runs.cells.text(), **runs.options}
    if folder is not None and runs.source:
        table |= runs.source | {
            "runs": Path(os.path.relpath(runs.source["runs"], folder.resolve())).as_posix()
        }
    return {key: value for key, value in table.items() if value is not None}
