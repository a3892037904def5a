"""Checks for a failure region that the lines would hardly ever meet, or would step over."""

import numpy as np

from relsens.arrays import Indices
from relsens.result import Estimate
from relsens.search.missed_regions import MissedRegion, find_missed_region, outlying_term
from relsens.sensitivity.sample import DomainSample
from relsens.surface.families import LineFamily
from relsens.surface.scan import Scan

_BAND_PROBES = 400  # a band with 1% of Pf is then met in 98 runs of 100
_MOST_BANDS = 60  # points within bands whose lines are scanned in full
_FEWEST_PROBES = 100
_OUTLYING_LINE = 10  # times Pf; on a plane the error is nil, and any line at all would count as an outlier


def region_beside(
    scan: Scan, family: LineFamily, pf: Estimate, lines: int, rng: np.random.Generator
) -> MissedRegion | None:
    """A region that so many `lines` have run past, if probes find one."""
    outlier = max(outlying_term(pf.stderr, lines), _OUTLYING_LINE * min(pf.value, 1 - pf.value))
    probes = max(lines // 2, _FEWEST_PROBES)
    return find_missed_region(
        scan.model, pf, lambda u: family.terms(u) > outlier, probes, rng, complement=scan.origin_fails
    )


def unreached_probability(scan: Scan, family: LineFamily, sample: DomainSample, largest: float) -> float:
    """From an independent `sample`, the probability where a line would add far more than the `largest` did."""
    rows = np.flatnonzero((sample.g <= 0) != scan.origin_fails)
    terms = family.terms(sample.u[rows])
    return (
        float(sample.weight[rows] @ np.maximum(1 - 1.5 * largest / np.maximum(terms, 1e-300), 0))
        / sample.count
    )


def line_variance(scan: Scan, family: LineFamily, sample: DomainSample) -> float:
    """From an independent `sample`, roughly the squared CoV of one random line's term of Pf.

    On average, a failed point has half of its line's term beyond it.
    """
    rows = np.flatnonzero((sample.g <= 0) != scan.origin_fails)
    weight = sample.weight[rows] / sample.count
    return float(2 * (weight / weight.sum()) @ family.terms(sample.u[rows]) / weight.sum()) - 1


def _within_bands(scan: Scan, family: LineFamily, sample: DomainSample) -> Indices:
    """Some rare points that lie between two knots of their line, neither of which is rare."""
    rows = np.unique(sample.resample(np.flatnonzero((sample.g <= 0) != scan.origin_fails), _BAND_PROBES))
    (lines, t), knots = family.through(sample.u[rows]), scan.knots
    own, ahead = np.arange(len(rows)), np.searchsorted(knots, t).clip(1, len(knots) - 1)
    for side in (0, 1):  # the second call is seldom needed, since a line mostly goes on failing
        g = scan.model.values(lines.at(own, knots[ahead[own] - side]), allow_nan=True)
        own = own[(g <= 0) == scan.origin_fails]
    return rows[own[:: len(own) // _MOST_BANDS + 1]]


def misjudged_probability(scan: Scan, family: LineFamily, sample: DomainSample) -> float:
    """The weight of those points of an independent `sample` that the scan of their own line puts on the wrong side.

    It tries the likeliest places for a thin band: the nearest points beyond g = 0, the farthest before it, and
    those beyond which their line is back on the origin's side at the next knot.
    """
    is_rare, terms = (sample.g <= 0) != scan.origin_fails, family.terms(sample.u)
    order = np.argsort(-terms)
    before = order[~is_rare[order] & (family.through(sample.u[order])[1] > 0)]
    rows = np.concatenate([order[is_rare[order]][:16], before[-6:], _within_bands(scan, family, sample)])
    rows = np.unique(rows)
    lines, t = family.through(sample.u[rows])
    found, lower, upper = scan.crossings(lines).rare
    margin = 10 * scan.tolerance * np.where(is_rare[rows], 1, -1)[found]
    is_inside = np.bincount(found, (lower - margin <= t[found]) & (t[found] <= upper + margin), len(rows)) > 0
    wrong = rows[(is_inside != is_rare[rows]) & (np.abs(t) < scan.knots[-1])]
    return float(sample.weight[wrong].sum()) / sample.count
