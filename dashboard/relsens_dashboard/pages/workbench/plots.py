"""The plots of the workbench."""

import holoviews as hv
from scipy.special import ndtr

from relsens_dashboard.board import Plot
from relsens_dashboard.charts import rankings, sweeps, timeline
from relsens_dashboard.pages.workbench import pins
from relsens_dashboard.pages.workbench.outcome import Outcome


def _ranking(outcome: Outcome | None) -> hv.Overlay | None:
    return outcome and rankings.tornado(outcome.result, most=10)


def _sweep(outcome: Outcome | None, target: float | None, pinned: str, span: str) -> hv.Overlay | None:
    pin, is_annual = pins.read(pinned), span == "annual" and outcome and outcome.result.annual
    allowed = None if target is None or is_annual else float(ndtr(-target))
    return outcome and sweeps.tangent(outcome, target=allowed, pinned=pin.pf.value if pin else None)


def _time(outcome: Outcome | None, target: float | None, span: str) -> hv.Overlay | None:
    if outcome is None or not outcome.result.cumulative:
        return None
    return timeline.over_time(outcome.result, target=target, annual=span == "annual")


CHARTS = {
    "ranking": Plot("What moves Pf most", _ranking, 265, rows=True),
    "sweep": Plot("Pf and its tangent", _sweep, 255),
    "time": Plot("β against time", _time, 265),
}
