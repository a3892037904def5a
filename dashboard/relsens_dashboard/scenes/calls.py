"""What a surrogate of two variables believes after some calls, as lines to draw."""

from dataclasses import dataclass, replace

import numpy as np

from relsens.arrays import Array
from relsens.teaching.learning import LearningStep
from relsens_dashboard.scenes.columns import joined
from relsens_dashboard.scenes.plane import Plane

_X, _Y = np.r_[-20, np.linspace(-9, 9, 109), 20], np.r_[-20, np.linspace(-6, 6, 73), 20]
_DOUBT = 2.0  # standard deviations of the prediction, on each side of g = 0
_LEAST_BEND = 0.004  # of a line in standard normal space; a fifth of a pixel


@dataclass(frozen=True, eq=False)
class Belief:
    """Making one predicts g on a grid, so do it in `compute`. Each line has the shape (points, 2), with NaN at gaps."""

    step: LearningStep
    surface: Array
    band: Array
    """The outline of the band of doubt."""

    @classmethod
    def of(cls, step: LearningStep, plane: Plane) -> "Belief":
        margins, scores = (replace(plane, x=_X, y=_Y, g=values) for values in step.on_grid(_X, _Y))
        rings = [ring for polygon in scores.polygons(-_DOUBT, _DOUBT) for ring in polygon]
        return cls(step, *(joined([_thinned(line) for line in lines]) for lines in (margins.lines(), rings)))


def _thinned(line: Array) -> Array:
    """Without points that hardly bend the line. Those of every step are sent, so that the slider needs no Python."""
    for _ in range(3):
        before, point, after = line[:-2:2], line[1:-1:2], line[2::2]
        chord, side = after - before, point - before
        twice_the_area = np.abs(chord[:, 0] * side[:, 1] - chord[:, 1] * side[:, 0])
        line = np.delete(
            line, 1 + 2 * np.flatnonzero(twice_the_area < _LEAST_BEND * np.hypot(*chord.T)), axis=0
        )
    return line
