"""The plots of the splitting page. Each belongs to one of its two views, and stays empty in the other."""

from functools import partial

import holoviews as hv

from relsens_dashboard.board import Plot
from relsens_dashboard.charts import descent, rankings, splitting
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.pages.splitting.outcome import Levels, Particles

ABOUT_PARTICLES = """
    **Moves per particle:** in theory their number has a Poisson distribution with the mean −ln Pf. **Every threshold:**
    on its way the run has also measured the probability that g is below each level t, and Pf is its value at t = 0.
"""
ABOUT_TORNADO = "The last particles are a sample of the failures, so they give the derivatives too."
ABOUT_LEVELS = """
    Here a level is one of several models of g, from coarse and cheap to fine and costly. The particles move on the
    coarsest until its g is below δ, a margin that should enclose every failure of the finest: the **envelope**. Each
    finer model then adds only its difference from the one before, for which few calls suffice.
"""


def _points(method: str, outcome: Particles | Levels) -> Moving | None:
    if isinstance(outcome, Particles) and method in outcome.film.lives:
        return descent.points(outcome.film, method)
    return None


def _moves(outcome: Particles | Levels) -> Moving | None:
    return descent.moves(outcome.film) if isinstance(outcome, Particles) else None


def _thresholds(outcome: Particles | Levels) -> Moving | None:
    if isinstance(outcome, Particles):
        return descent.thresholds(outcome.film, outcome.curves, outcome.result.problem)
    return None


def _tornado(outcome: Particles | Levels) -> hv.Overlay:
    return rankings.tornado(outcome.result, most=8, truth=True)


def _levels(view: str, outcome: Particles | Levels, quantity: str) -> hv.Overlay | None:
    if isinstance(outcome, Levels):
        return splitting.levels(outcome.result, quantity, view=view, wide=outcome.wide)
    return None


CHARTS = {
    "particles": Plot("Moving particles", partial(_points, "moving-particles"), 295),
    "subset": Plot("Subset simulation", partial(_points, "subset"), 295),
    "moves": Plot("Moves per particle", _moves, 240),
    "thresholds": Plot("Every threshold", _thresholds, 240),
    "tornado": Plot("What moves Pf most", _tornado, 260, rows=True),
    **{view: Plot(f"Multilevel {view}", partial(_levels, view), 255) for view in splitting.LEVEL_VIEWS},
}
