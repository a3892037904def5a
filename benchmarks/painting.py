"""What the dashboard's benchmarks share: the tests' browser, a clock in the page, and the report."""

import sys
from pathlib import Path

from relsens.formatting import text_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browsing as browsing

# `painted()` resolves once every plot has drawn what it was asked to, and the frame is on screen.
HELPERS = """
window.models = () => [...window.Bokeh?.documents.at(-1)?.all_models ?? []]
window.named = (name) => models().find((model) => model.name == name)
window.frame = () => {
  if (performance.now() > 300e3) throw new Error("The benchmark has stalled.")
  return new Promise(requestAnimationFrame)
}
window.plots = () => models().filter((m) => m.type == "Figure").map((m) => Bokeh.index.find_one(m))
window.painted = async (views) => {
  await frame()
  await Promise.all(views.map((view) => view.ready))
  await frame()
}
"""


def tab(browser, url=""):
    opened = browsing.Tab(browser, url)
    opened.context.unroute_all()  # routing slows every request and turns the browser's cache off
    opened.page.add_init_script(HELPERS)
    return opened


def report(*rows):
    print(text_table([("measure", "found", "target"), *rows]))
