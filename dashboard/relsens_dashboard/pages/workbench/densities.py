"""A small picture of each variable's density."""

import math
import time
from functools import lru_cache

import numpy as np

from relsens.distributions.base import Distribution
from relsens.errors import ProblemError
from relsens.limits import checkpoint
from relsens_dashboard import text
from relsens_dashboard.pages.workbench.draft import MOST_ROWS, Reading

BLANK = '<svg class="density"></svg>'


def missing(reading: Reading) -> list[int]:
    """The rows whose picture is still to be drawn."""
    return [index for index in reading.marginals if index < MOST_ROWS and index not in reading.pictures]


def draw(reading: Reading, seconds: float = math.inf) -> None:
    """Add to `reading.pictures` until they are complete, or this thread has computed for `seconds`."""
    end = time.thread_time() + seconds
    for index in missing(reading):
        checkpoint()
        if time.thread_time() > end:
            return
        marginal = reading.marginals[index]
        try:  # equal formulas may have other values, so those pictures are not kept
            reading.pictures[index] = (_picture.__wrapped__ if marginal.formulas else _picture)(marginal)
        except ProblemError:  # its formulas have no values yet
            reading.pictures[index] = BLANK


@lru_cache(maxsize=512)
def _picture(marginal: Distribution) -> str:
    """The density over its central 99.7%."""
    with np.errstate(all="ignore"):
        low, high = marginal.from_normal(np.array([-3.0, 3.0]))
        margin = 0.06 * (high - low or abs(high) or 1)
        x = np.linspace(low - margin, high + margin, 64)
        if marginal.is_constant or marginal.steps is not None:
            height = np.diff(marginal.cdf(x), prepend=0)
        else:
            height = np.nan_to_num(marginal.pdf(x), posinf=0)
        points = " ".join(f"{i},{23 - 21 * y:.1f}" for i, y in enumerate(height / (height.max() or 1)))
    summary = f"99.7% lies between {text.number(low)} and {text.number(high)}"
    return (
        f'<svg class="density" viewBox="0 0 63 24" preserveAspectRatio="none" role="img">'
        f'<title>{summary}</title><polygon points="0,23 {points} 63,23"/></svg>'
    )
