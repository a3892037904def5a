"""The dynamics page without a browser."""

import numpy as np
import pytest

import relsens as rs
from relsens.dynamics import failing_history
from relsens_dashboard import draw
from relsens_dashboard.display import Display
from relsens_dashboard.pages.dynamics import Dynamics
from relsens_dashboard.pages.dynamics.page import _building


@pytest.fixture(scope="module")
def page():
    return Dynamics()


def test_it_opens_on_the_published_frame_with_the_truth(page):
    assert page.outcome.fit.problem == rs.example("shear-frame")
    assert page.outcome.best.sensitivities["k1"].value == -2.28e-10
    assert "falls by 10%" in page.finding()
    assert not page.warnings()
    assert [question.judge(page)[0] for question in page.questions] == [
        "The ground storey",
        "2 to 20",
        "It grows",
    ]


def test_its_python_gives_the_same_numbers(page):
    scope = {}
    exec(page.code(), scope)
    assert scope["result"].sensitivities == page.outcome.surface.sensitivities
    assert scope["history"].first_crossing == page.outcome.history.first_crossing


def test_another_building_gets_a_live_reference():
    page = Dynamics(storeys=3, excitation="kanai-tajimi", samples=20)
    assert page.outcome.best.settings["samples"] == 2000
    assert page.outcome.history.displacements.shape == (3, 1501)


def test_limits_beyond_reach_are_explained():
    assert "too small" in str(Dynamics(roof=100, drift=100, samples=10).failure)


def test_the_plots_take_a_result(page):
    fit, history = page.outcome.fit, failing_history(page.outcome.fit.problem, rng=1)
    assert len(draw.sway(history).scene["floors"]) == 2
    assert draw.responses(history).legend.items[2].label.value == "roof"
    assert draw.indices(fit).legend.items[2].label.value == "roof"
    assert sum(draw.bootstrap(fit, "k2").select_one({"name": "bootstrap"}).data["count"]) == 1000
    with pytest.raises(rs.RelsensError, match="exponential-fit"):
        draw.exponential_fit(page.outcome.surface)


def lowest_indices(fields):
    """β of each limit at its worst instant, for a building that a step or a preset sets."""
    names = ("storeys", "k1", "k2", "damping", "roof", "drift", "excitation")
    building = _building(*(fields.get(name, Dynamics.param[name].default) for name in names))
    details = rs.estimate(building, rs.FirstExcursion(samples=10), rng=0).details
    return dict(zip(details.names, details.betas.min(axis=1), strict=True))


def test_the_tours_answers_about_the_building_hold(page):
    another, damped, soft, _ = Dynamics.steps
    moments = [
        failing_history(page.building, rng=seed).first_crossing[1] for seed in (0, another.then["motion"])
    ]
    assert moments[0] != moments[1]
    assert lowest_indices(damped.then)["roof"] / lowest_indices({})["roof"] == pytest.approx(1.4, abs=0.03)
    before, after = lowest_indices(soft.set), lowest_indices(soft.set | soft.then)
    assert (min(before, key=before.get), min(after, key=after.get)) == ("roof", "drift 1")
    assert soft.set | soft.then == Dynamics.presets["Soft ground storey"]


def test_a_narrow_fit_scatters_more_and_its_plots_are_not_folded(page):
    assert Dynamics.steps[-1].then == Dynamics.presets["Narrow fit"]
    narrow = Dynamics(**Dynamics.presets["Narrow fit"])
    wide_error, narrow_error = (
        np.mean([pair[0].stderr for pair in item.outcome.fits]) for item in (page, narrow)
    )
    assert narrow_error > 1.4 * wide_error
    assert list(Display(page).now().drawings) == ["responses", "building", "indices"]
    assert {"fit", "gradients", "bootstrap"} < set(Display(narrow).now().drawings)
