"""β over the design situations of a code, before and after its partial factors are calibrated."""

import holoviews as hv
import numpy as np

from relsens.studies.partial_factors import FactorCalibration
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_kind
from relsens_dashboard.charts.marks import SCENERY, Chart, columns_of


def factor_calibration(study: FactorCalibration) -> hv.Overlay:
    """β of each design situation with the old and the calibrated partial factors, beside its target.

    Parameters
    ----------
    study : FactorCalibration
        From `relsens.calibrate_factors`.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> problems = [rs.example("linear").with_values({"u.mean": mean}) for mean in (0, 0.4)]
    >>> study = rs.calibrate_factors(problems, {"beta": (1, 6)}, beta=3, rng=0)
    >>> charts.factor_calibration(study).Scatter.Calibrated["beta"].round(1).tolist()
    [3.2, 2.8]
    """
    check_kind(study, FactorCalibration, "the outcome of relsens.calibrate_factors", "study")
    chart = Chart("β in each design situation", "reliability index β", rows=study.situations)
    rows, targets = chart.heights, np.array(study.targets)
    goal = {"x0": targets, "y0": rows - 0.5, "x1": targets, "y1": rows + 0.5}
    chart.segments(goal, colours.SURFACE, label="target")
    before, after = (columns_of(betas, "beta") for betas in (study.before, study.after))
    moves = {"x0": before["beta"], "y0": rows, "x1": after["beta"], "y1": rows}
    chart.segments(moves, colours.MUTED, width=1, name=SCENERY)
    for columns, colour, marker, label in (
        (before, colours.TRUTH, "square", "before"),
        (after, colours.CORRECTED, "circle", "calibrated"),
    ):
        table = {"beta": columns["beta"], "row": rows, **columns, "situation": list(study.situations)}
        chart.intervals(table, colour, along="x")
        tips = {"situation": "@situation", "β": "@shown"}
        chart.dots(table, colour, size=10, marker=marker, label=label, tips=tips)
    return chart.overlay()
