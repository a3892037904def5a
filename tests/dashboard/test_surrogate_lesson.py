import math

import numpy as np
import pytest

import gallery
from reading import drawn, tour
from relsens_dashboard.pages.surrogate import Surrogate
from relsens_dashboard.pages.surrogate.outcome import QUESTIONS
from truth import assert_close


def test_the_rule_closes_in_on_the_surface_and_a_useless_call_loses_to_it():
    page = Surrogate(calls=7)
    outcome = page.outcome
    truth = gallery.expectation(lambda b: gallery.Φ(0.7 * math.sin(1.6 * b) + 0.08 * b**2 - 3.2))
    assert_close(outcome.backdrop.truth["pf"], truth, max_cov=0.005)
    assert_close(outcome.rule[-1].stage.estimates["pf"], truth, max_cov=0.04)
    assert outcome.rule[-1].misjudged < 0.01 < outcome.rule[0].misjudged
    assert QUESTIONS[0].judge(page)[0] == "Near g = 0"

    for y in (-0.1, 0.0, 0.1):
        page.call_at(-0.1, y)
    assert "After **10 calls**" in page.finding()
    assert "The rule is ahead" in page.finding()
    assert Surrogate(link=page.link()).finding() == page.finding()
    assert page.player().texts[page.player().row] == "7 + 3"
    assert len(drawn(page)) == 4
    page.set({"calls": 7})
    assert "After **7 calls**" in page.finding()


def test_a_mode_hides_until_it_is_looked_for():
    page = Surrogate(link=Surrogate.presets["A mode hides"])
    assert page.outcome.error(page.outcome.rule[-1]) == pytest.approx(-0.5, abs=0.07)
    slider = page.player()
    assert f"After **{slider.texts[slider.row]} calls**" in page.finding()
    assert "far too narrow" in page.finding()
    assert QUESTIONS[1].judge(page)[0] == "No"
    page.choose("Look for it")
    assert abs(page.outcome.error(page.outcome.rule[-1])) < 0.1


@pytest.mark.parametrize("clicks", ["1,2,3", "nan,0", "99,0", "x"])
def test_calls_that_cannot_be_read_are_refused(clicks):
    assert Surrogate(link={"clicks": clicks}).failure.field == "clicks"


def test_the_tours_answers_hold():
    (_, _, wavy), (_, learned, deceived), (_, _, found) = tour(Surrogate(tour=1))
    calls = wavy.rule[-1].calls
    chosen = calls.g[len(wavy.rule[0].calls) :]
    assert np.mean(np.abs(chosen) < 0.3 * calls.g[0]) > 0.5
    assert abs(learned.error(learned.rule[-1])) < 0.1
    assert deceived.is_deceived(deceived.rule[-1])
    assert abs(found.error(found.rule[-1])) < 0.1
