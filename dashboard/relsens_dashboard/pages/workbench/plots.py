"""The plots of the workbench."""

import holoviews as hv
from scipy.special import ndtr

from relsens_dashboard.board import Plot
from relsens_dashboard.charts import rankings, sweeps
from relsens_dashboard.pages.workbench import pins
from relsens_dashboard.pages.workbench.outcome import Outcome


def _ranking(outcome: Outcome | None) -> hv.Overlay | None:
    return outcome and rankings.tornado(outcome.result, most=10)


def _sweep(outcome: Outcome | None, target: float | None, pinned: str) -> hv.Overlay | None:
    pin = pins.read(pinned)
    allowed = None if target is None else float(ndtr(-target))
    return outcome and sweeps.tangent(outcome, target=allowed, pinned=pin.pf.value if pin else None)


CHARTS = {
    "ranking": Plot("What moves Pf most", _ranking, 265, rows=True),
    "sweep": Plot("Pf and its tangent", _sweep, 255),
}
