"""The pages `form` and `sampling`, without a browser."""

import re

import numpy as np
import pytest

import relsens as rs
from reading import answers, run_code, status
from relsens.model.model import Model
from relsens_dashboard.pages.form import Form
from relsens_dashboard.pages.sampling import Sampling


def standard(formula):
    return rs.Problem(variables={name: rs.Normal(mean=0, std=1) for name in "ab"}, limit_state=formula)


def says_only_numbers(page):
    words = " ".join([status(page), *(question.judge(page)[1] for question in page.questions)])
    return not re.search(r"\b(nan|inf)\b|n/a|± –", words)


@pytest.fixture(scope="module")
def form():
    return Form()


def test_the_two_spaces_show_the_same_samples_and_surface(form):
    form.choose("Correlation")
    position = form.position
    cloud, surface = position.samples, position.spaces.curves["surface"]
    assert np.corrcoef(cloud["x1"], cloud["x2"])[0, 1] == pytest.approx(-0.4, abs=0.08)
    assert np.array_equal(5.5 * cloud["x1"] <= cloud["x2"], cloud["failed"] == 1)
    u = np.column_stack([cloud["u1"], cloud["u2"]]).astype(float)
    assert Model.of(position.spaces.problem).values(u) == pytest.approx(cloud["g"], abs=1e-3)
    near = np.hypot(surface["u1"], surface["u2"]) < 4
    assert near.sum() > 10
    assert 5.5 * surface["x1"][near] == pytest.approx(surface["x2"][near], rel=0.005)


def test_moving_and_stepping_compute_nothing_and_keep_each_other(form):
    form.choose("A heavier load")
    outcome = form.outcome
    assert "towards the origin" in form.finding()
    form.set({"move": -3})
    assert "away from the origin" in form.finding()
    form.set({"iteration": 99})
    assert "this is the **design point**" in form.finding()
    assert form.outcome is outcome
    assert form.link() == {"problem": "bar", "move": "-3", "iteration": "99"}
    assert run_code(form)["form"].pf.value == form.position.found.form.pf.value
    assert answers(form) == ["Too low", "It rises", "A load"]
    form.set({"key": "A"})
    assert (form.move, answers(form)[1]) == (0, "It falls")


def test_another_start_escapes_the_saddle(form):
    form.choose("The search is fooled")
    assert "not at the nearest point" in form.finding()
    form.set({"start_x": 2, "start_y": 2, "iteration": 99})
    assert "this is the **design point**" in form.finding()
    assert run_code(form)["search"].iterates[0].u.tolist() == [2, 2]


@pytest.mark.parametrize(
    "problem",
    [
        "cantilever-system",
        "narrow",
        standard("a + 0.1*b^2 - 1"),
        standard("a - b"),
        standard("9 - a^2 - b^2"),
    ],
    ids=["system", "curved", "origin fails", "beta is zero", "flat start"],
)
def test_form_says_something_on_awkward_problems(problem):
    page = Form(problem=problem)
    for values in ({}, {"move": 8}, {"iteration": 0}, {"iteration": 99}):
        page.set(values)
        assert page.is_current, page.failure
        assert says_only_numbers(page)


def test_a_value_at_which_the_problem_is_invalid_is_named():
    variables = {
        name: rs.Lognormal(mean=1, cov=2) for name in "ab"
    }  # these cannot have a correlation below −0.2
    problem = rs.Problem(variables=variables, correlations={("a", "b"): 0.0}, limit_state="20 - a - 0.2*b")
    page = Form(problem=problem, key="rho(a,b)", move=-8)
    assert page.position.spaces.problem.values["rho(a,b)"] >= -0.2
    assert "nearest value that works" in page.warnings()[-1]


@pytest.mark.parametrize(
    ("preset", "is_honest"),
    [("A rarer failure", True), ("Too narrow", False), ("Too far", False), ("A missed region", False)],
)
def test_the_presets_show_when_an_error_bar_lies(preset, is_honest):
    page = Sampling()
    page.choose(preset)
    assert ("lies" not in page.finding()) == is_honest == (answers(page)[2] == "Yes")
    assert (page.outcome.variance() < 10) == is_honest


def test_the_dots_add_up_to_the_estimate_and_the_python_repeats_it():
    page = Sampling(shift=0.5, sideways=0.4, std=1.2, samples=300, seed=4)
    outcome, names = page.outcome, run_code(page)
    assert (names["plain"].pf, names["weighted"].pf) == (outcome.plain.pf, outcome.weighted.pf)
    assert names["repeats"] == outcome.repeats
    points = outcome.weighted.points
    areas = np.square(points["size"][points["kind"] == 1] / 75).sum()
    assert areas == pytest.approx(outcome.weighted.pf.value / outcome.setting.truth.value, rel=0.05)
    assert outcome.setting.settings_at(*outcome.setting.place(0.5, 0.4)) == pytest.approx((0.5, 0.4))


@pytest.mark.parametrize(
    "values",
    [
        {"samples": 0},
        {"samples": 1},
        {"samples": 10, "shift": -5, "std": 0.2},
        {"problem": "mean-fails"},
        {"problem": "hundred", "samples": 50, "std": 4},
        {"problem": standard("a - b")},
        {"problem": standard("1 + a^2 + b^2")},
    ],
)
def test_sampling_says_something_in_awkward_states(values):
    page = Sampling(**values)
    assert page.is_current, page.failure
    assert says_only_numbers(page)
