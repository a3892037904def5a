"""The plots of the compare page."""

import holoviews as hv

from relsens_dashboard.board import Plot
from relsens_dashboard.charts import comparisons
from relsens_dashboard.pages.compare.outcome import Comparison


def _forest(outcome: Comparison, key: str) -> hv.Overlay | None:
    return comparisons.forest(outcome.results, key, truth=outcome.truth.get(key)) if outcome.results else None


def _repeats(outcome: Comparison, key: str) -> hv.Overlay | None:
    study = outcome.study
    return comparisons.repeats(study, key) if study is not None and key in study.truth else None


CHARTS = {
    "pf": Plot("Pf by each method", lambda outcome: _forest(outcome, "pf"), 245, rows=True),
    "derivative": Plot("The derivative by each method", _forest, 245, rows=True),
    "repeats": Plot("Repeated runs", _repeats, 290),
}
