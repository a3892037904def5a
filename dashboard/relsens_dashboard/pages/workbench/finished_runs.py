"""A table of finished runs in the editor. The draft holds it as text, so Undo and the browser's copy keep it."""

from collections.abc import Collection
from functools import lru_cache

from relsens.errors import ProblemError
from relsens.files import toml
from relsens.files.runs import Runs, runs_to_table
from relsens.text import decode
from relsens_dashboard.pages.workbench.variables import Row


def cells_of_runs(runs: Runs) -> Row:
    """The cells of the section "problem". Outputs with names of their own are kept as TOML."""
    table, names = runs_to_table(runs, None), dict(runs.outputs)
    return {
        "runs": table["runs"],
        "output": names.pop("output", ""),
        "outputs": toml.write(names),
        "decimal": table.get("decimal", ""),
        "limit_state": runs.formula.text,
    }


def runs_of(head: Row, formula: str = "output") -> Runs:
    return _read(*(head.get(key, "") for key in ("runs", "output", "outputs", "decimal")), formula)


@lru_cache(maxsize=8)
def _read(table: str, output: str, outputs: str, decimal: str, formula: str) -> Runs:
    names = toml.parse(outputs) | ({"output": output} if output else {})
    # As bytes, since a single line of text would be taken for the name of a file.
    content = table.encode("utf-8", "replace")
    return Runs(
        content,
        output=output if list(names) == ["output"] else names or None,
        formula=formula,
        decimal=decimal or None,
    )


def with_table(head: Row, content: bytes, inputs: Collection[str]) -> Row:
    """The cells once a table is uploaded. One that replaces another keeps the formula, and if it can the output."""
    output = head.get("output", "")
    runs = Runs(content, output=output or None)
    free = [column for column in runs.numeric or runs.columns if column.name not in inputs]
    if not (output and (runs.column(output) or not runs.columns)):
        output = free[-1].heading if free else "output"
    formula = head.get("limit_state", "") if "runs" in head else "output" * (output == "g")
    decimal = "" if runs.decimal else head.get("decimal", "")
    return head | {"runs": runs.cells.text(), "output": output, "decimal": decimal, "limit_state": formula}


def without_file(content: bytes) -> str:
    """A problem file with an empty table in place of the file that it names, which a browser does not send."""
    document = toml.parse(decode(content))
    model = {key: item for key, item in document["model"].items() if key not in ("encoding", "sheet")}
    try:
        return toml.write(document | {"model": model | {"runs": "\n"}})
    except (TypeError, AttributeError):
        raise ProblemError("The file is no valid problem.") from None
