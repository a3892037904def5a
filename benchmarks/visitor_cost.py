"""The server's processor time for one more visitor with an empty browser cache, beside that of a plain Panel app."""

import statistics
import time

import psutil
from painting import arguments, browsing, report, tab

from relsens_dashboard.pages import NAMES

# A slider and four Bokeh figures, each with 500 points and a line.
PLAIN = """
import numpy as np, panel as pn
from bokeh.plotting import figure

def plot(rng):
    made = figure(height=270, width=480)
    made.scatter(*rng.normal(size=(2, 500)), legend_label="points")
    made.line(np.arange(-3, 4), rng.normal(size=7), legend_label="line")
    return made

def app():
    rng = np.random.default_rng()
    return pn.Column(pn.widgets.FloatSlider(), pn.GridBox(*(plot(rng) for _ in range(4)), ncols=2))

pn.serve(app, address="127.0.0.1", port={port}, show=False, websocket_origin="127.0.0.1:{port}")
"""
OWN_RUN = "smoothing-own-run"


def cost(browser, server, visit):
    """From the request until the server has fallen quiet."""
    process, visitor = psutil.Process(server.process.pid), tab(browser, server.url)
    visitor.page.emulate_media(reduced_motion="reduce")  # an animation costs the server nothing
    visitor.context.set_default_timeout(
        5 * browsing.PATIENCE
    )  # the first visitor waits for some long studies
    spent = before = sum(process.cpu_times()[:2])
    visit(visitor)
    for _ in range(100):
        time.sleep(0.4)
        spent, last = sum(process.cpu_times()[:2]), spent
        if spent - last < 0.015:
            break
    visitor.close()
    return spent - before


def visit_plain(visitor):
    visitor.page.goto(visitor.url)
    visitor.page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")


def main(names, rounds):
    port, rows = browsing.free_port(), []
    with (
        browsing.running(["-c", PLAIN.format(port=port)], port) as plain,
        browsing.dashboard() as server,
        browsing.chromium() as browser,
    ):
        cost(browser, plain, visit_plain)
        ours, theirs = {}, []
        for name in names:
            theirs.append(cost(browser, plain, visit_plain))
            for turn in range(rounds + 1):
                page = ("smoothing", {"seed": turn + 1}) if name == OWN_RUN else (name,)
                ours.setdefault(name, []).append(
                    cost(browser, server, lambda visitor, page=page: visitor.open(*page))
                )
    baseline = statistics.median(theirs)
    for name, (first, *later) in ours.items():
        usual = statistics.median(later)
        rows.append((name, f"{first:.2f} s", f"{usual:.2f} s", f"{usual / baseline:.2f}"))
    rows.append(("the plain app", "", f"{baseline:.2f} s", "1"))
    report(*rows, header=("page", "first visitor", "one more", "ratio (≤ 1.25)"))


if __name__ == "__main__":
    main(*arguments(__doc__, [*NAMES, OWN_RUN], rounds=3)[:2])
