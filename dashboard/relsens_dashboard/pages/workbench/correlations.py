"""A correlation as a row of cells: the pair, the kind, the value under "rho", and a Student copula's "df"."""

from relsens.dependence.copulas import COPULAS
from relsens.dependence.correlation import Correlation, as_correlation
from relsens.errors import ProblemError
from relsens_dashboard.pages.workbench.variables import Row, cell_text, read_cell

KINDS = {
    "": "Pearson",
    "spearman": "Spearman",
    "kendall": "Kendall",
    **{
        f"{measure},{copula}": f"{copula.capitalize()} copula, {measure.capitalize()}"
        for copula in COPULAS
        for measure in ("kendall", "spearman")
    },
}


def correlation_row(a: str, b: str, stated: float | Correlation) -> Row:
    item = as_correlation(stated)
    row = {"a": a, "b": b, "rho": cell_text(item.value)}
    if item.measure != "rho":
        row["kind"] = item.measure + ("" if item.copula == "normal" else f",{item.copula}")
    return row if item.df is None else row | {"df": cell_text(item.df)}


def has_df(row: Row) -> bool:
    return row.get("kind", "").endswith("student")


def correlation_of(row: Row) -> Correlation:
    measure, _, copula = row.get("kind", "").partition(",")
    given = {measure or "rho": read_cell(row, "rho"), "copula": copula or "normal"}
    if has_df(row) and row.get("df", "").strip():
        given["df"] = read_cell(row, "df")
    try:
        return as_correlation(given)
    except ProblemError as error:
        raise ProblemError(
            f"This correlation: {error}", "df" if str(error).startswith("df") else "rho"
        ) from None
