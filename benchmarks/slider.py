"""Each slider that works in the browser alone, to last paint, against a bare Bokeh page with the same plots."""

import statistics
import tempfile
from pathlib import Path

from bokeh import layouts
from bokeh.embed import file_html
from painting import arguments, browsing, report, tab
from relsens_dashboard.plots.smoothing_choice import ChoicePlots

import relsens as rs
import relsens_dashboard
from relsens_dashboard.charts.splitting import threshold_curves
from relsens_dashboard.plots.smoothing import SmoothingPlots, lab
from relsens_dashboard.plots.splitting import AnimatedPlots
from relsens_dashboard.plots.start import BarPlots

SAMPLES = 100_000
WIDTH = 1074  # of the dashboard's plots
WIDE = {"sizing_mode": "stretch_width"}
MOVES = """async () => {
  const slider = models().find((model) => model.type == "Slider"), views = plots(), times = []
  for (let step = 0; step < 11; step++) {
    do await new Promise((resolve) => setTimeout(resolve, 150))
    while (named("frames")?.player.running && step > 0)
    const start = performance.now()
    slider.value = Math.round(slider.end * (0.3 + 0.06 * step))
    times.push(await painted(views, true) - start)
  }
  return times.slice(1)
}"""


def bare_smoothing():
    result = rs.estimate(rs.example("cantilever-displacement"), rs.ImportanceSampling(samples=SAMPLES), rng=0)
    return lab(result, "w")


def bare_choice():
    page, first = relsens_dashboard.page("smoothing", view="choose"), SmoothingPlots()
    first.show(page.outcome.study, page.outcome.scene, page.index)
    choice, plots = page.outcome.choice, ChoicePlots(first.slider)
    plots.show_map(choice.errors, choice.widths, choice.samples, choice.target_cov)
    plots.show_widths(choice.errors, choice.widths, choice.samples, choice.runs, 100)
    plots.show_curves(choice.curve, [])
    rows = plots.figures[:2], plots.figures[2:]
    return layouts.column(first.slider, *(layouts.row(row, **WIDE) for row in rows), **WIDE)


def bare_splitting():
    outcome, plots = relsens_dashboard.page("splitting").outcome, AnimatedPlots((295, 240))
    plots.curve.show(threshold_curves(outcome.curves, outcome.result.problem))
    plots.show(outcome.film)
    rows = [plane.figure for plane in plots.planes], [plots.moves.figure, plots.curve.figure]
    return layouts.column(plots.player, *(layouts.row(row, **WIDE) for row in rows), **WIDE)


def bare_start():
    plots = BarPlots()
    plots.show(*relsens_dashboard.page("start").outcome)
    return layouts.column(plots.rows.widget, layouts.row(plots.cloud, plots.curve, **WIDE), **WIDE)


PAGES = {
    "start": (bare_start, "start", {}),
    "smoothing": (bare_smoothing, "smoothing", {"samples": SAMPLES}),
    "smoothing-map": (bare_choice, "smoothing", {"view": "choose"}),
    "splitting": (bare_splitting, "splitting", {}),
}


def compare(browser, server, name, folder, rounds):
    layout, served, query = PAGES[name]
    bare = Path(folder, f"{name}.html")
    bare.write_text(file_html(layout(), "inline"), encoding="utf-8")
    ours, theirs = tab(browser, server.url).open(served, query), tab(browser).page
    theirs.set_viewport_size({"width": WIDTH, "height": 768})
    theirs.goto(bare.as_uri())
    theirs.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
    times = {ours: [], theirs: []}
    for page in times:  # stops the animations
        page.evaluate(MOVES)
    for _ in range(rounds):
        for page, found in times.items():
            found += page.evaluate(MOVES)
    for page in times:
        page.close()
    dashboard, bokeh = map(statistics.median, times.values())
    return name, f"{dashboard:.0f} ms", f"{bokeh:.0f} ms", f"{dashboard / bokeh:.2f}"


def main(names, rounds):
    with (
        tempfile.TemporaryDirectory() as folder,
        browsing.dashboard() as server,
        browsing.chromium() as browser,
    ):
        rows = [compare(browser, server, name, folder, rounds) for name in names]
    report(*rows, header=("page", "dashboard, median", "bare Bokeh", "ratio (≤ 1.3)"))


if __name__ == "__main__":
    main(*arguments(__doc__, PAGES, rounds=6))
