"""The reliability index of a structure against its age."""

import holoviews as hv
import numpy as np
from scipy.special import ndtri

from relsens.errors import SettingsError
from relsens.result import Periods, Result
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_kind, check_result
from relsens_dashboard.charts.marks import Chart, columns_of

_TIPS = {"period": "@period", "β": "@beta{%.3f}", "Pf ± standard error": "@shown"}


def over_time(result: Result, *, target: float | None = None, annual: bool = False) -> hv.Overlay:
    """β against time with its 95% band, before and after any evidence.

    Periods that are known to have been survived have no β after the evidence, and neither have those for which
    the run gives only a bound.

    Parameters
    ----------
    result : Result
        Of a problem with time.
    target : float, optional
        The least β that is accepted.
    annual : bool, optional
        Whether to show the annual β, of failing in a period given survival until then. The default is the
        cumulative β, of having failed by the end of the period.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> problem = rs.Problem(
    ...     variables={"S": rs.Normal(mean=0, std=1)},
    ...     limit_state="5 - t - S",
    ...     time={"periods": 3, "renewed": ["S"]},
    ... )
    >>> charts.over_time(rs.estimate(problem, rng=0), annual=True).Now.values()[0]["beta"].round(1).tolist()
    [4.0, 3.0, 2.0]
    """
    check_result(result)
    if not result.cumulative:
        raise SettingsError("This chart needs the result of a problem with time.", "result")
    kind = "annual" if annual else "cumulative"
    chart, before = Chart("β against time", "period", f"{kind} β"), getattr(result, f"prior_{kind}")
    if before:
        _curve(chart, before, colours.TRUTH, "dotted", "before the evidence", "Before")
    label = "after the evidence" if before else "β, 95%"
    _curve(chart, getattr(result, kind), colours.ESTIMATE, "solid", label, "Now")
    if target is not None:
        check_kind(target, (int, float), "a number as the target β", "target")
        line = {"period": [1, len(result.cumulative)], "beta": target}
        chart.line(line, colours.SURFACE, width=1.5, dash="dashed", label="target")
    return chart.overlay()


def _curve(chart: Chart, periods: Periods, colour: str, dash: str, label: str, name: str) -> None:
    pf, period = columns_of(periods.values(), "pf"), np.array(list(periods))
    value = np.where((pf["pf"] > 0) & (pf["pf"] < 1), pf["pf"], np.nan)
    # An interval that reaches 0 or 1 has no end in β, so it is cut.
    ends = np.minimum(pf["upper"], 1 - (1 - value) / 30), np.maximum(pf["lower"], value / 30)
    chart.band({"period": period, "lower": -ndtri(ends[0]), "upper": -ndtri(ends[1])}, colour, label=label)
    table = {"period": period, "beta": -ndtri(value), "shown": pf["shown"]}
    chart.line(table, colour, dash=dash, label=label, name=name, tips=_TIPS)
    if np.isfinite(value).sum() == 1:  # a line needs two points
        chart.dots(table, colour, tips=_TIPS)
