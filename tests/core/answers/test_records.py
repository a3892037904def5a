"""What a user's own method puts in `details`."""

from dataclasses import dataclass, replace

import pytest

import relsens as rs
from relsens.sensitivity.sample import Record


@dataclass
class Wrapped(Record):
    points: object

    def weighted_points(self, problem, seed):
        return self.points


def run_with(make_details):
    class Own(rs.ImportanceSampling):
        def steps(self, model, rng):
            findings = yield from super().steps(model, rng)
            return replace(findings, details=make_details(findings.details))

    return rs.estimate(rs.example("exponential"), Own(samples=500), rng=0)


def test_a_record_that_offers_points_gives_the_result_its_sample():
    result = run_with(Wrapped)
    assert result.sample.weights.sum() == pytest.approx(result.pf.value)


def test_other_details_offer_nothing():
    assert run_with(lambda points: {"points": points}).sample is None
