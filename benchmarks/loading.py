"""Each page's first plot, and the whole page, against an empty page of the same shell or against another checkout.

Every visit is a new visitor's, with an empty browser cache.
"""

import statistics

from painting import arguments, browsing, release, report, tab

from relsens_dashboard.pages import NAMES

EMPTY = """
from relsens_dashboard import server, shell
server.Shell = lambda *arguments: type("Empty", (), {{"view": shell.frame([], [])}})
server.serve(port={port}, show=False, prepare=False)
"""
SHELL = """async () => {
  const header = (root) => root.shadow_el?.querySelector(".header")
  while (!window.Bokeh?.index.roots.some(header)) await frame()
  return await shown()
}"""
# A plot counts once it has painted the page's result within the window, with nothing laid over it.
PAGE = """async () => {
  const top = (view) => view.el.getBoundingClientRect().top
  const isDrawn = (view) => view._render_count > 0 && view.has_finished()
  const isFilled = (view) => view.model.renderers.some((one) => one.data_source?.get_length() > 2)
  const isShown = (view) => isDrawn(view) && isFilled(view) && top(view) < innerHeight
  const isCovered = () => document.querySelector("#loader").checkVisibility({visibilityProperty: true})
  const hasResult = () => !isCovered() && all(".finding p").length
  // Searching all views takes time from the page, so it starts only when there is a plot.
  while (!window.Bokeh?.index.roots.some((view) => view.model.type == "Figure")) await frame()
  while (!(plots().some(isShown) && hasResult())) await frame()
  const first = plots().find(isShown), before = top(first)
  const plot = await shown()
  const isWhole = () => Bokeh.documents[0].is_idle && !all(".waiting, [aria-busy=true], .tex:not(.set)").length
  while (!(isWhole() && plots().every(isDrawn))) await frame()
  return [plot, await painted(plots()), Math.abs(top(first) - before)]
}"""


def visit(browser, url, script):
    visitor = tab(browser)
    visitor.page.goto(url)
    found = visitor.page.evaluate(script)
    visitor.close()
    return found if script == PAGE else [found]


def measure(browser, url, other, count):
    """The two kinds of visit take turns. The first round, in which the result is computed, is kept apart."""
    cold, *rounds = [(visit(browser, *other)[0], *visit(browser, url, PAGE)) for _ in range(count + 1)]
    theirs, plot, whole, jump = map(statistics.median, zip(*rounds, strict=True))
    times = (f"{time:.0f} ms" for time in (theirs, plot, whole, cold[1]))
    return f"{plot / theirs:.2f}", *times, f"{jump:.0f} px"


def main(names, rounds, against):
    port, rows = browsing.free_port(), []
    with (
        release(against) if against else browsing.running(["-c", EMPTY.format(port=port)], port) as other,
        browsing.dashboard() as server,
        browsing.chromium() as browser,
    ):
        for name in names:
            theirs = (f"{other.url}/?page={name}", PAGE) if against else (other.url, SHELL)
            rows.append((name, *measure(browser, f"{server.url}/?page={name}", theirs, rounds)))
    compared = ("ratio (≤ 1)", "its first plot") if against else ("ratio (≤ 2.2)", "empty shell")
    report(*rows, header=("page", *compared, "first plot", "whole page", "first visitor", "plot moved"))


if __name__ == "__main__":
    main(*arguments(__doc__, NAMES, rounds=5))
