"""What the dashboard's benchmarks share: the tests' browser, a clock in the page, and the report."""

import argparse
import os
import sys
from pathlib import Path

from relsens.formatting import text_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browsing as browsing

# `painted()` resolves once every plot has drawn what it was asked to, and the frame is on screen.
HELPERS = """
window.models = () => window.Bokeh?.documents.flatMap((one) => [...one.all_models]) ?? []
window.frame = () => {
  if (performance.now() > 300e3) throw new Error("The benchmark has stalled.")
  return new Promise(requestAnimationFrame)
}
window.shown = () => new Promise((resolve) => {  // within a frame: the time at which it has been rendered
  const {port1, port2} = new MessageChannel()
  port1.onmessage = () => resolve(performance.now())
  port2.postMessage(null)
})
window.views = (test) => [...window.Bokeh?.index.query(test) ?? []]
window.all = (selector) => views((view) => view.model.class_name).flatMap(
  (view) => [...view.shadow_el.querySelectorAll(selector)].filter((el) => el.checkVisibility()))
window.plots = () => views((view) => view.model.type == "Figure" && view.is_displayed)
window.painted = async (views, mustChange = false) => {
  const counts = views.map((view) => view._render_count)
  const isOld = (view, i) => view._render_count == counts[i]
  const isDue = (view, i) => isOld(view, i) && (view._invalidate_all || view._invalidated_painters.size)
  do await frame()
  while (views.some(isDue) || (mustChange && views.every(isOld)))
  return await shown()
}
"""
AGAINST = "a checkout of the release 3f9a3b4, to measure in the same run"


def release(folder):
    """The dashboard of another checkout."""
    port, path = (
        browsing.free_port(),
        os.pathsep.join(str(Path(folder, part)) for part in ("core", "dashboard")),
    )
    command = ["-m", "relsens", "serve", "--no-browser", f"--port={port}"]
    return browsing.running(command, port, env=os.environ | {"PYTHONPATH": path})


def tab(browser, url=""):
    opened = browsing.Tab(browser, url)
    opened.context.unroute_all()  # routing slows every request and turns the browser's cache off
    opened.page.add_init_script(HELPERS)
    return opened


def arguments(description, pages, rounds):
    """The pages to measure, the number of rounds and the checkout to compare with, from the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "pages", nargs="*", metavar="PAGE", help=f"among {', '.join(pages)}; the default is all"
    )
    parser.add_argument("--rounds", type=int, default=rounds)
    parser.add_argument("--against", metavar="FOLDER", help=AGAINST)
    given = parser.parse_args()
    if unknown := [name for name in given.pages if name not in pages]:
        parser.error(f"there is no page {unknown[0]!r}")
    return given.pages or list(pages), given.rounds, given.against


def report(*rows, header=("measure", "found", "target")):
    print(text_table([header, *rows]))
