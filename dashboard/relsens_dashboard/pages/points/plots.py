"""The plots of the points page."""

from collections.abc import Sequence

import holoviews as hv

from relsens.formatting import percent, quantity_name
from relsens.points import POINT_SETS
from relsens_dashboard.board import Plot
from relsens_dashboard.charts import comparisons, even_points, rankings
from relsens_dashboard.pages.points.outcome import TITLES, Outcome

ABOUT_SETS = "The discrepancy D measures how unevenly a set covers the square; lower is more even."
ABOUT_RANKING = (
    "A bar is an elasticity, the change of Pf in per cent for 1% more of the parameter. One per cent of a mean of "
    "zero is nothing, however much that mean matters. Such a bar is marked “per std”, and shows the change of ln Pf "
    "when the mean rises by one standard deviation."
)


def _sets(names: Sequence[str]) -> Plot:
    def make(outcome: Outcome, pair: tuple[int, int]) -> hv.Overlay:
        return even_points.point_sets_on(outcome.plane, {name: outcome.sets[name] for name in names}, pair)

    return Plot("The point sets", make, 325)


def _errors(outcome: Outcome, key: str) -> hv.Overlay:
    errors = {TITLES[name]: item for name, item in outcome.errors(key).items()}
    palette = {TITLES[name]: colour for name, colour in even_points.SET_COLOURS.items()}
    kind = "95% intervals" if outcome.is_randomised else "intervals as if the points were independent"
    truth = outcome.truth.get(key)
    live = f", computed live to ± {percent(truth.cov)}" if truth and truth.estimator != "reference" else ""
    words = f"Error of {quantity_name(key)}, with {kind}", f"% above the true value{live}"
    return comparisons.intervals(errors, palette, *words, marks=(0.0,), name="set-errors")


def _ranking(outcome: Outcome, bars: str) -> hv.Overlay:
    title = f"What moves Pf most, by {TITLES[bars]} points"
    return rankings.tornado(outcome.sets[bars].result, most=7, title=title)


CHARTS = {
    "sets": _sets(tuple(POINT_SETS)),
    "first-sets": _sets(tuple(POINT_SETS)[:3]),
    "last-sets": _sets(tuple(POINT_SETS)[3:]),
    "errors": Plot("Errors", _errors, 215, rows=True),
    "ranking": Plot("What moves Pf most", _ranking, 235, rows=True),
}
