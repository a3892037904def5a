"""Each slider that works in the browser alone, from a move to the last paint, beside that of another checkout."""

import statistics
from contextlib import ExitStack

from painting import arguments, browsing, release, report, tab

# The other checkout's sliders are Bokeh models.
MOVES = """async () => {
  const [input] = all("[data-follows]"), model = models().find((model) => model.type == "Slider")
  const views = plots(), times = []
  for (let step = 0; step < 11; step++) {
    await new Promise((resolve) => setTimeout(resolve, pause))
    const start = performance.now(), row = Math.round((input?.max ?? model.end) * (0.3 + 0.06 * step))
    if (input) Object.assign(input, {value: row}).dispatchEvent(new Event("input", {bubbles: true}))
    else model.value = row
    times.push(await painted(views, true) - start)
  }
  return times.slice(1)
}"""
PAGES = {
    "start": ("start", {}),
    "smoothing": ("smoothing", {"samples": 100_000}),
    "smoothing-map": ("smoothing", {"view": "choose"}),
    "splitting": ("splitting", {}),
}


def compare(browser, servers, name, rounds):
    times = {tab(browser, server.url).open(*PAGES[name]): [] for server in servers}
    for page in times:
        page.evaluate(
            f"window.pause = {1200 if name == 'splitting' else 150}"
        )  # particles glide to their places
        page.evaluate(MOVES)  # stops the animations
    for _ in range(rounds):
        for page, found in times.items():
            found += page.evaluate(MOVES)
    for page in times:
        page.close()
    ours, *others = map(statistics.median, times.values())
    return name, f"{ours:.0f} ms", *(f"{theirs:.0f} ms, so {ours / theirs:.2f}" for theirs in others)


def main(names, rounds, against):
    with ExitStack() as stack:
        started = [browsing.dashboard(), *([release(against)] if against else [])]
        servers, browser = list(map(stack.enter_context, started)), stack.enter_context(browsing.chromium())
        rows = [compare(browser, servers, name, rounds) for name in names]
    report(*rows, header=("page", "median", "the other checkout, and the ratio (≤ 1)")[: len(rows[0])])


if __name__ == "__main__":
    main(*arguments(__doc__, PAGES, rounds=4))
