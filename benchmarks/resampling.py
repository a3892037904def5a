"""From a change that samples again to the first painted result, and to the last, at each page's defaults."""

import re
import statistics

from painting import arguments, browsing, report, tab

from relsens_dashboard.pages import NAMES

# A result is a new drawing for a plot, and it counts once that is painted.
WATCH = """() => {
  window.results = []
  let start
  for (const kind of ["keydown", "click"]) {
    addEventListener(kind, (event) => (start ??= event.timeStamp), {once: true, capture: true})
  }
  window.watcher?.disconnect()
  window.watcher = new MutationObserver((changes) => {
    const isFilled = ({oldValue, target}) => oldValue == "true" && target.ariaBusy == "false"
    if (changes.some(isFilled)) results.push(painted(plots()).then((time) => time - start))
  })
  watcher.observe(all(".lesson")[0], {subtree: true, attributeFilter: ["aria-busy"], attributeOldValue: true})
}"""


def typed(label, first, step):
    def change(visitor, turn):
        box = visitor.page.get_by_role("textbox", name=re.compile(rf"^{label}\b")).first
        box.fill(f"{first + step * turn:g}")
        return lambda: box.press("Enter")

    return change


def slid(index):
    return lambda visitor, turn: lambda: visitor.page.get_by_role("slider").nth(index).press("ArrowRight")


def pressed(label):
    return lambda visitor, turn: lambda: visitor.press(label)


SEED = typed("Seed", 1000, 1000)
CHANGES = {
    # A new seed, and a change to the model, for which all that was known is worked out again.
    "start": (pressed("Test 2,000 other bars"),),
    "form": (SEED, typed("A", 5.51, 0.01)),
    "sampling": (SEED, typed("A", 5.51, 0.01)),
    "smoothing": (SEED, typed("D0", 2.4, 0.01)),
    "surface": (SEED, typed("c", 201, 1)),
    "points": (SEED, typed("c", 201, 1)),
    "convergence": (SEED, typed("c", 201, 1)),
    "splitting": (SEED, typed("w", 2.41, 0.01)),
    "dynamics": (SEED, slid(1)),
    "surrogate": (SEED,),
    "compare": (SEED, typed("D0", 2.4, 0.01)),
    "design": (SEED, typed("X.mean", 501, 1)),
    "workbench": (SEED, typed("value of w", 2.41, 0.01)),
}


def measure(visitor, change, rounds):
    times = []
    for turn in range(rounds):
        act = change(visitor, turn)
        visitor.page.wait_for_timeout(150)
        visitor.page.evaluate(WATCH)
        act()
        visitor.page.wait_for_function("results.length")
        visitor.settle()
        found = visitor.page.evaluate("Promise.all(results)")
        times.append((found[0], found[-1]))
    return "{:.0f} ms ({:.0f})".format(*map(statistics.median, zip(*times, strict=True)))


def main(names, rounds):
    rows = []
    with browsing.dashboard() as server, browsing.chromium() as browser:
        for name in names:
            visitor = tab(browser, server.url)
            visitor.open(name)
            if name != "start":
                visitor.press("More")
            rows.append((name, *[measure(visitor, change, rounds) for change in CHANGES[name]], "")[:3])
            visitor.close()
    report(*rows, header=("page", "new seed: first ≤ 500 ms (last)", "new model"))


if __name__ == "__main__":
    main(*arguments(__doc__, NAMES, rounds=5)[:2])
