"""Screenshots of every page on a phone, a laptop and a projector, before and after using its main control.

    python benchmarks/screens.py FOLDER [PAGE or WIDTH ...] [dark]

It also reports what can be checked without looking: legend keys that are not painted, parts that reach beyond
the window, plots that are too narrow to read, and script errors.
"""

import sys
from pathlib import Path

from painting import browsing, report

from relsens_dashboard.pages import NAMES

SCREENS = {390: 844, 1366: 768, 1920: 1080}
VIEWS = {name: (name, {}) for name in NAMES} | {"smoothing-map": ("smoothing", {"view": "choose"})}
SLIDERS = ".control.kept [type=range]"
FAULTS = """() => {
  const plots = [...Bokeh.index.query((view) => view.model.type == "Figure" && view.el.checkVisibility())]
  const name = (view) => view.model.title.text.slice(0, 30)
  const legends = (plot) => [...plot.views.query((view) => view.model.type == "Legend")]
  const right = (view) => view.el.getBoundingClientRect().right
  const scrolled = Bokeh.index.roots.map((root) => root.shadow_el?.querySelector(".main-scroll")).find(Boolean)
  return [
    ...(scrolled.scrollWidth > scrolled.clientWidth + 1 ? ["scrolls sideways"] : []),
    ...plots.filter((view) => view.model.inner_width < 100).map((view) => `narrow: ${name(view)}`),
    ...plots.filter((plot) => legends(plot).some((legend) => right(legend) > right(plot) + 1))
      .map((view) => `legend cut: ${name(view)}`),
  ]
}"""


def use_main_control(tab):
    """Drag the main slider. On a page without one, press the main button, or else pick from the first menu."""
    page = tab.page
    if (slider := page.locator(SLIDERS).locator("visible=true").first).count():
        tab.drag(slider, 45)
        page.mouse.up()
    elif (button := page.locator(".control.kept button[data-action]:visible").first).count():
        button.click()
    else:
        page.locator(".control select:visible").first.select_option(index=1)


def visit(tab, view, theme, stem):
    name, query = VIEWS[view]
    tab.open(name, query | theme)
    tab.screenshot(f"{stem}-before.png")
    address = tab.page.evaluate("location.search")
    use_main_control(tab)
    if name != "splitting":  # whose slider only plays a film
        tab.page.wait_for_function("(before) => location.search != before", arg=address)
    tab.settle()
    tab.page.mouse.move(0, 0)
    tab.screenshot(f"{stem}-after.png")
    faults = [*(f"blank key: {label}" for label in tab.blank_keys()), *tab.page.evaluate(FAULTS), *tab.faults]
    tab.faults.clear()
    return "; ".join(faults) or "none"


def main(folder, *chosen):
    Path(folder).mkdir(parents=True, exist_ok=True)
    names = [word for word in chosen if word in VIEWS] or VIEWS
    theme = {"theme": "dark"} if "dark" in chosen else {}
    rows = []
    with browsing.dashboard() as server, browsing.chromium() as browser:
        for width in [int(word) for word in chosen if word.isdigit()] or SCREENS:
            tab = browsing.Tab(browser, server.url, width, SCREENS[width])
            tab.context.set_default_timeout(3 * browsing.PATIENCE)  # some default studies are long
            rows += [
                (name, str(width), visit(tab, name, theme, Path(folder, f"{name}-{width}"))) for name in names
            ]
            tab.close()
    report(*rows, header=("page", "width", "faults"))


if __name__ == "__main__":
    main(*sys.argv[1:])
