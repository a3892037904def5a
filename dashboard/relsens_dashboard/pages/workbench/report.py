"""A result as one HTML file that opens offline, and prints on A4."""

from collections.abc import Callable
from contextlib import suppress
from html import escape
from typing import TYPE_CHECKING

import relsens as rs
from relsens.codegen import python_for
from relsens.result import Result
from relsens_dashboard import board, display, layout, standalone, statement
from relsens_dashboard.assets import Asset, static
from relsens_dashboard.pages.workbench.results import Derivatives

if TYPE_CHECKING:
    from relsens_dashboard.pages.workbench.page import Workbench

_POLICY = (
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
    "script-src 'unsafe-inline' 'unsafe-eval' blob:; style-src 'unsafe-inline'; img-src data: blob:; font-src data:\">"
)


def prepare(page: "Workbench") -> Callable[[], str]:
    """Take the page as it is now. The function returned writes the file's text, and may run in a thread."""
    kind, outcome, result = type(page), page.outcome, page.outcome.result
    title = result.problem.title or "Untitled problem"
    status = layout.status(page.finding(), page.warnings(), (), None, stale=False)
    charts = {name: plot for name, plot in kind.charts.items() if name != "time" or result.cumulative}
    inputs = {name: {key: getattr(page, key) for key in plot.inputs} for name, plot in charts.items()}
    comparison = page.comparison()

    def write() -> str:
        drawn = {name: board.draw(kind.charts[name], given, {}, name) for name, given in inputs.items()}
        places = "".join(
            layout.plot_place(name, plot.title, plot.height, has_rows=plot.rows)
            for name, plot in charts.items()
        )
        html = (
            f'<div class="lesson report"><h1>{escape(title)}</h1>{status}<div class="plots">{places}</div>'
            f"{layout.caption(outcome.about_sweep)}{comparison}{outcome.measures}{Derivatives.of(result).html()}"
            f"<h2>The problem</h2>{statement.of(result.problem)}{_repeating(result)}</div>"
        )
        styles = (*display.styles(kind), Asset.of(static("report.css"), "css"))
        return standalone.single_file(title, standalone.View(html, drawn, {}, styles), _POLICY)

    return write


def _repeating(result: Result) -> str:
    method = rs.METHODS[result.method](**result.settings)
    blocks = {
        f"The Python that repeats this, with relsens {rs.__version__}": python_for(
            result.problem, method, result.seed
        )
    }
    with suppress(rs.ProblemError):
        blocks["The problem file"] = rs.dumps(result.problem)
    return "".join(f"<h2>{heading}</h2><pre>{escape(block)}</pre>" for heading, block in blocks.items())
