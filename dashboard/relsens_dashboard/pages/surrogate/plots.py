"""The plots of the surrogate page. They are drawn at the last call, and the browser moves them to the slider's."""

from relsens_dashboard.board import Plot
from relsens_dashboard.charts import calls
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.pages.surrogate.outcome import Learning


def _plane(outcome: Learning) -> Moving:
    return calls.plane(outcome.backdrop.plane, outcome.moments)


def _estimates(outcome: Learning, key: str) -> Moving:
    backdrop = outcome.backdrop
    return calls.estimates(key, outcome.rule, outcome.moments, backdrop.truth[key], backdrop.rivals)


CHARTS = {
    "calls": Plot("The calls", _plane, 330, is_clickable=True),
    "pf": Plot("Pf against calls", lambda outcome: _estimates(outcome, "pf"), 330),
    "misjudged": Plot(
        "Probability on the wrong side", lambda outcome: calls.misjudged(outcome.rule, outcome.moments), 210
    ),
    "derivative": Plot("Derivative against calls", lambda outcome: _estimates(outcome, outcome.key), 210),
}
