"""The first plot against an empty page of the same shell, and the first result after sampling again."""

import statistics

from painting import browsing, report, tab

ROUNDS = 3
EMPTY = """
import panel as pn
from relsens_dashboard.shell import frame
origin = "127.0.0.1:{port}"
pn.serve(lambda: frame([], []), port={port}, address="127.0.0.1", websocket_origin=origin, show=False)
"""
SHELL = """async () => {
  const header = (root) => root.shadow_el?.querySelector(".header")
  while (!window.Bokeh?.index.roots.some(header)) await frame()
  await frame()
  return performance.now()
}"""
PLOT = """async () => {
  const hasData = () => named("widths")?.data.width.length
  while (!(hasData() && plots().some((view) => view?.el.isConnected && view.has_finished()))) await frame()
  await frame()
  return performance.now()
}"""
WATCH = """() => {
  const table = named("widths"), before = table.data
  window.result = new Promise((resolve) => addEventListener("keydown", resolve, {once: true, capture: true}))
    .then(async (event) => {
      while (table.data === before) await frame()
      await painted(plots())
      return performance.now() - event.timeStamp
    })
}"""


def first_visit(browser, url, script):
    visitor = tab(browser)
    visitor.page.goto(url)
    elapsed = visitor.page.evaluate(script)
    visitor.close()
    return elapsed


def resampling(visitor, label, values):
    times = []
    for value in values:
        box = visitor.page.get_by_role("textbox", name=label).first
        box.fill(str(value))
        visitor.page.evaluate(WATCH)
        box.press("Enter")
        times.append(visitor.page.evaluate("window.result"))
        visitor.settle()
    return statistics.median(times)


def main():
    port = browsing.free_port()
    with (
        browsing.running(["-c", EMPTY.format(port=port)], port) as empty,
        browsing.dashboard() as server,
        browsing.chromium() as browser,
    ):
        pages = ((empty.url, SHELL), (f"{server.url}/?page=smoothing", PLOT))
        rounds = [[first_visit(browser, *page) for page in pages] for _ in range(ROUNDS + 1)]
        shell, plot = map(statistics.median, zip(*rounds[1:], strict=True))
        visitor = tab(browser, server.url)
        visitor.open("smoothing")
        visitor.press("More")
        seed = resampling(visitor, "Seed", range(1, ROUNDS + 1))
        design = resampling(visitor, "D0", [2.4 + step / 70 for step in range(ROUNDS)])
    report(
        ("empty shell", f"{shell:.0f} ms", ""),
        ("first plot", f"{plot:.0f} ms", ""),
        ("ratio", f"{plot / shell:.2f}", "≤ 1.5"),
        ("first plot for a server's first visitor", f"{rounds[0][1]:.0f} ms", ""),
        ("new seed to painted result", f"{seed:.0f} ms", "≤ 500 ms"),
        ("new parameter, so a new truth too", f"{design:.0f} ms", "≤ 500 ms"),
    )


if __name__ == "__main__":
    main()
