"""Charts of a problem's inputs."""

import holoviews as hv
import numpy as np
from scipy.special import ndtr, ndtri

from relsens.arrays import Array
from relsens.errors import SettingsError
from relsens.result import Result
from relsens.seeds import Seed, seeded
from relsens.studies.fitting import TAIL, Fits
from relsens_dashboard import colours
from relsens_dashboard.charts.checks import check_kind, check_name, check_result, problem_of
from relsens_dashboard.charts.marks import SCENERY, Chart
from relsens_dashboard.text import family_name

_PROBABILITIES = (TAIL, 0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 1 - TAIL)
_SHADES = ("#8c3b08", "#c4621b", "#e69c5e", "#f3d2b3", "#d9dce1", "#b5d4ee", "#74addb", "#3780bf", "#174f85")
"""From 3 standard deviations below the median to 3 above it."""
_ROOM = 1.25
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


def field(
    result: Result, name: str | None = None, *, samples: int = 3, rng: Seed = 0
) -> hv.Overlay | hv.Layout:
    """A random field at the design point, among samples that are drawn without regard to failure.

    Along a line these are curves. In a plane they are maps on one scale of colours, and in space maps of the layer
    in which the design point lies furthest from the median.

    Parameters
    ----------
    result : Result
        Of a method that finds a design point.
    name : str, optional
        The field. By default it is the first.
    samples : int
        How many to draw, up to 50.
    rng : int or numpy.random.Generator

    Returns
    -------
    holoviews.Overlay or holoviews.Layout

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard import charts
    >>> c = rs.Normal(mean=40, std=8, at=[0, 2], correlation="exponential", length=4)
    >>> result = rs.estimate(rs.Problem(variables={"c": c}, limit_state="mean(c) - 20"), "form")
    >>> charts.field(result).Design.Design_point["value"].round(3).tolist()
    [20.0, 20.0]
    """
    check_result(result)
    problem = problem_of(result)
    fields = {key: item.field for key, item in problem.transform.variables.items() if item.field}
    if not fields or not result.design_points:
        lack = "This run found no design point; FORM does." if fields else "The problem has no random field."
        raise SettingsError(lack, "result")
    check_name(name := name or next(iter(fields)), fields, "random field", "name")
    if not (isinstance(samples, int) and 0 <= samples <= 50):
        raise SettingsError(f"samples must be a whole number from 0 to 50, not {samples!r}.", "samples")
    variable, design = problem.variables[name], result.design_points[0].x[name]
    u = seeded(rng)[1].standard_normal((max(samples, 1), problem.dimension))
    drawn, positions = problem.transform.to_physical(u)[name][:samples], np.array(fields[name].positions)
    if len(axes := np.flatnonzero(np.ptp(positions, axis=0))) < 2:
        label = f"{name} ({variable.unit})" if variable.unit else name
        return _curves(label, positions[:, axes.max(initial=0)], design, drawn, float(variable.ppf(0.5)))
    edges = variable.from_normal(np.linspace(-3, 3, len(_SHADES)))
    depth = positions[:, 2] if len(axes) == 3 else np.zeros(len(positions))
    middle = depth[np.argmax(np.abs(design - variable.ppf(0.5)))]
    layer = np.abs(depth - middle) <= np.ptp(depth) / (2 * len(depth) ** (1 / 3))
    where = f", near z = {middle:g}" if len(axes) == 3 else ""
    maps = {f"{name} at the design point{where}": design}
    maps |= {f"Sample {number}": values for number, values in enumerate(drawn, 1)}
    places = positions[layer][:, axes[:2]]
    return hv.Layout([_map(title, places, values[layer], edges) for title, values in maps.items()]).cols(2)


def _curves(label: str, positions: Array, design: Array, drawn: Array, median: float) -> hv.Overlay:
    chart, order = Chart("The field at the design point", "position", label), np.argsort(positions)
    tips = {"position": "@position{%.4g}", "value": "@value{%.4g}"}
    chart.rules("y", [median])
    for values in drawn:
        table = {"position": positions[order], "value": values[order]}
        chart.line(table, colours.MUTED, width=1.2, label="samples", name=SCENERY)
    table = {"position": positions[order], "value": design[order]}
    chart.line(table, colours.DESIGN_POINT, width=3, label="design point", name="Design", tips=tips)
    return chart.overlay()


def _map(title: str, places: Array, values: Array, levels: Array) -> hv.Overlay:
    """Each position in the shade of the nearest of `levels`."""
    chart = Chart(title, "x", "y", width=400, height=400, show_grid=False)
    shades = np.array(_SHADES)[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]
    table = {"x": places[:, 0], "y": places[:, 1], "value": values, "shade": shades}
    size = min(30, 240 / np.sqrt(len(values)))
    chart.dots(table, "shade", marker="square", size=size, name="Field", tips={"value": "@value{%.4g}"})
    for level, shade in zip(levels[::4], _SHADES[::4], strict=True):
        chart.key(f"{level:.3g}", shade, marker="square", size=10)
    return chart.overlay()
