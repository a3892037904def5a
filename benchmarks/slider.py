"""The σ slider to last paint at N = 100,000, against a bare Bokeh page with the same plots."""

import statistics
import tempfile
from pathlib import Path

from bokeh.embed import file_html
from painting import browsing, report, tab

import relsens as rs
from relsens_dashboard.plots.smoothing import lab

SAMPLES, ROUNDS = 100_000, 4
MOVES = """async () => {
  const slider = named("width"), views = plots(), times = []
  for (let step = 0; step < 11; step++) {
    await new Promise((resolve) => setTimeout(resolve, 150))
    const start = performance.now()
    slider.value = 20 + 3 * step
    await painted(views)
    times.push(performance.now() - start)
  }
  return times
}"""


def main():
    result = rs.estimate(rs.example("cantilever-displacement"), rs.ImportanceSampling(samples=SAMPLES), rng=0)
    with (
        tempfile.TemporaryDirectory() as folder,
        browsing.dashboard() as server,
        browsing.chromium() as browser,
    ):
        bare = Path(folder, "bare.html")
        bare.write_text(file_html(lab(result, "w"), "inline"), encoding="utf-8")
        ours = tab(browser, server.url).open("smoothing", {"samples": SAMPLES})
        theirs = tab(browser).page
        theirs.set_viewport_size({"width": 1074, "height": 768})  # as wide as the dashboard's plots
        theirs.goto(bare.as_uri())
        theirs.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        times = {ours: [], theirs: []}
        for _ in range(ROUNDS):
            for page, found in times.items():
                found += page.evaluate(MOVES)
    dashboard, bokeh = map(statistics.median, times.values())
    report(
        ("dashboard, median", f"{dashboard:.0f} ms", ""),
        ("bare Bokeh, median", f"{bokeh:.0f} ms", ""),
        ("ratio", f"{dashboard / bokeh:.2f}", "≤ 1.2"),
    )


if __name__ == "__main__":
    main()
