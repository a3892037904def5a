"""The plots of the surface page. Where the runs at other angles are known, the browser turns the lines."""

from relsens_dashboard.board import Plot
from relsens_dashboard.charts import space, sweeps
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.pages.surface.outcome import Outcome
from relsens_dashboard.scenes.columns import by_row, positive


def _crossings(outcome: Outcome) -> Moving:
    plane, key = outcome.plane, outcome.key
    rows = [space.crossing_tables(plane, result, key) for result in outcome.by_angle.values()]
    return Moving(space.crossings_on(plane, outcome.result, key, outcome.before), by_row(rows))


def _turning(outcome: Outcome) -> Moving | None:
    if outcome.turning is None:
        return None
    key, result = outcome.key, outcome.result
    run = outcome.angle if result.method == "line" else 0, result.sensitivities[key].cov
    rows = [
        {"run": {"angle": [angle], "cov": positive([item.sensitivities[key].cov])}}
        for angle, item in outcome.by_angle.items()
    ]
    return Moving(sweeps.turning(outcome.turning, key, result.settings["samples"], run=run), by_row(rows))


def _slope(outcome: Outcome) -> Moving:
    rows = [sweeps.slope_tables(outcome.sweep, result) for result in outcome.by_angle.values()]
    return Moving(sweeps.slope(outcome.sweep, outcome.result), by_row(rows))


CHARTS = {
    "crossings": Plot("Lines and their crossings", _crossings, 514),
    "turning": Plot("The price of a wrong direction", _turning, 255),
    "slope": Plot("The derivative is a slope", _slope, 255),
}
