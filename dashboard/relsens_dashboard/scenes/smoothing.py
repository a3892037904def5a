"""A run's samples, reduced to what the smoothing plots draw."""

from dataclasses import dataclass

import numpy as np

from relsens.arrays import Array
from relsens.result import Result
from relsens.teaching.smoothing import TradeOff
from relsens_dashboard.scenes.columns import stacked
from relsens_dashboard.scenes.plane import Plane

_POINTS, _NEAREST = 2000, 500


@dataclass(frozen=True, eq=False)
class Scene:
    """What the plots show of a run's samples. It is small, so the samples need not be kept."""

    plane: Plane
    cloud: dict[str, Array]
    histogram: dict[str, Array]
    bands: dict[str, Array]
    selection: str
    """Which of the samples the cloud holds."""

    @classmethod
    def of(cls, result: Result, study: TradeOff, plane: Plane) -> "Scene":
        sample, reach = result.details.raw, study.widths[-1]
        rows = np.arange(min(_POINTS, len(sample.g)))
        selection = f"{len(rows):,} of {sample.count:,}"
        is_sparse = np.count_nonzero(np.abs(sample.g[rows]) < reach / 2) < _NEAREST / 5  # as in Monte Carlo
        if is_sparse and len(sample.g) > _POINTS:
            selection = f"{_POINTS - _NEAREST:,} + the {_NEAREST} nearest g = 0"
            rows = np.union1d(rows[: _POINTS - _NEAREST], np.argsort(np.abs(sample.g))[:_NEAREST])
        rows = rows[np.argsort(-np.abs(sample.g[rows]))]  # those that count are drawn last
        term = sample.weight[rows] * sample.slopes(rows, [study.key])[:, 0]
        x, y = plane.project(sample.u[rows])
        cloud = {"x": x, "y": y, "g": sample.g[rows], "term": term / (np.abs(term).max() or 1.0)}
        edges = np.linspace(-reach, reach, 41)
        counts, mass = (np.histogram(sample.g, edges, weights=item)[0] for item in (None, sample.weight))
        histogram = {
            "left": edges[:-1],
            "right": edges[1:],
            "g": (edges[:-1] + edges[1:]) / 2,
            "samples": counts,
            "height": 0.5 * counts / max(counts.max(), 1),
            "density": 0.25 * mass / (mass[19:21].mean() or mass.max() or 1.0),
        }
        regions = [plane.region(-width, width) for width in study.widths]
        bands = {name: stacked([region[name] for region in regions]) for name in "xy"}
        return cls(plane, cloud, histogram, bands, selection)
