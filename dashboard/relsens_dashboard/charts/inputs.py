"""Charts of a problem's inputs."""

import holoviews as hv
import numpy as np
from scipy.special import ndtr, ndtri

from relsens.studies.fitting import TAIL, Fits
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_kind
from relsens_dashboard.charts.marks import Chart
from relsens_dashboard.statement import family_name

_PROBABILITIES = (TAIL, 0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 1 - TAIL)
_ROOM = 2.0
"""The axis of values reaches at most so many times the data's range beyond them, so that they stay legible."""


def probability_paper(fits: Fits, label: str = "value") -> hv.Overlay:
    """Test results on normal probability paper, with each fitted family continued into its tails.

    The i-th smallest of n values stands at the probability (i − 3/8)/(n + 1/4). A family that the data rule out
    is dashed.

    Parameters
    ----------
    fits : Fits
        From `relsens.fit`.
    label : str, optional
        What the values are, for their axis.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> charts.probability_paper(rs.fit([30.0, 25.8, 34.9])).Tests.Tests["value"].tolist()
    [25.8, 30.0, 34.9]
    """
    check_kind(fits, Fits, "the answer of relsens.fit", "fits")
    data, z = np.sort(fits.data), np.linspace(ndtri(TAIL), -ndtri(TAIL), 121)
    curves = {item.family: item.from_normal(z) for item in fits}
    reach = np.concatenate([data, *curves.values()]).clip(
        data[0] - _ROOM * np.ptp(data), data[-1] + _ROOM * np.ptp(data)
    )
    chart = Chart(
        f"{len(data):,} values on normal probability paper",
        label,
        "probability of a lower value",
        yticks=[(float(ndtri(p)), f"{100 * p:g}%") for p in _PROBABILITIES],
        xlim=(reach.min() - 0.03 * np.ptp(reach), reach.max() + 0.03 * np.ptp(reach)),
        height=440,
    )
    plausible, tips = (
        {item.family for item in fits.plausible},
        {"value": "@value{%.4g}", "probability": "@probability{%.4g}"},
    )
    for (family, values), colour in zip(curves.items(), colours.SERIES, strict=False):
        dash = "solid" if family in plausible else "dashed"
        table = {"value": values, "z": z, "probability": ndtr(z)}
        chart.line(table, colour, dash=dash, label=family_name(family), tips=tips)
    positions = (np.arange(len(data)) + 5 / 8) / (len(data) + 1 / 4)
    tests = {"value": data, "z": ndtri(positions), "probability": positions}
    chart.dots(tests, colours.TRUTH, size=8, line_color="black", label="tests", name="Tests", tips=tips)
    return chart.overlay()
