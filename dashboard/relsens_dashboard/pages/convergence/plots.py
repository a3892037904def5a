"""The plots of the convergence page."""

from functools import partial

import holoviews as hv

from relsens.studies.convergence import Convergence
from relsens_dashboard.board import Plot
from relsens_dashboard.charts.error_rates import view_of

ABOUT_PLOTS = """
    **Error against samples:** each band holds the middle half of the runs’ errors, and the dotted lines have the
    slopes −½ and −1. **Are the error bars honest?** They are at a ratio of 1, where the runs report the error that
    they really make. Below 1 they promise too much.
"""
ABOUT_CALLS = "A call is one evaluation of g. With a slow model the calls count, and not the samples."


def _chart(view: str, outcome: Convergence, key: str) -> hv.Overlay:
    return view_of(outcome, key, view)


CHARTS = {
    "samples": Plot("Error against samples", partial(_chart, "samples"), 340),
    "calls": Plot("Error against calls", partial(_chart, "calls"), 340),
    "rates": Plot("Fitted rates", partial(_chart, "rates"), 340, rows=True),
    "honesty": Plot("Are the error bars honest?", partial(_chart, "honesty"), 340),
}
