"""The pages `form` and `sampling`, without a browser."""

import re
from pathlib import Path

import numpy as np
import pytest

import relsens as rs
from reading import answers, drawn, run_code, status, tour
from relsens.model.model import Model
from relsens_dashboard.display import Display, Surroundings
from relsens_dashboard.pages.form import Form
from relsens_dashboard.pages.sampling import Sampling
from relsens_dashboard.scenes.columns import low_rank

WALL = rs.load(Path(__file__).parents[1] / "problems" / "wall.toml")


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
    assert np.array_equal(5.5 * cloud["x1"] <= cloud["x2"], cloud["g"] <= 0)
    u = np.column_stack([cloud["u1"], cloud["u2"]]).astype(float)
    assert Model.of(position.spaces.problem).values(u) == pytest.approx(cloud["g"], abs=1e-3)
    near = np.hypot(surface["u1"], surface["u2"]) < 4
    assert near.sum() > 10
    assert 5.5 * surface["x1"][near] == pytest.approx(surface["x2"][near], rel=0.005)


@pytest.mark.parametrize("key", ["S.mean", "R.std", "A"])
def test_the_browser_gets_the_samples_at_every_position(form, key):
    form.choose("A heavier load")
    form.set({"key": key})
    for name, (mixtures, patterns) in form.outcome.samples.items():
        exact = np.array([position.samples[name] for position in form.outcome.positions])
        assert mixtures @ patterns == pytest.approx(exact, abs=1e-4 * np.abs(exact).max())
        assert len(patterns) <= 5


@pytest.mark.parametrize("odd", [np.nan, np.inf, 1e30])
def test_an_odd_value_does_not_spoil_the_other_samples(odd):
    rows = np.outer([1, 2, 3], [1.0, 5.0, -2.0])
    rows[1, 1] = odd
    mixtures, patterns = low_rank(list(rows))
    assert np.array_equal(mixtures, np.eye(3))
    assert patterns[[0, 2]].tolist() == rows[[0, 2]].tolist()


@pytest.mark.parametrize(
    ("preset", "words"),
    [
        ("More scatter", "Raising *R.std* from 3 to 4.2 moves the [surface](surface) **towards"),
        ("Correlation", "from 0 to −0.4 moves the [surface](surface) **towards"),
        ("FORM is exact", "**3.17 × 10⁻⁵**, which is right"),
    ],
)
def test_a_preset_of_form_says_its_point(form, preset, words):
    form.choose(preset)
    assert words in form.finding()


def test_the_bars_presets_move_the_load_and_the_scatter_of_an_own_problem():
    page = Form(problem=WALL)
    for preset, key in (("A heavier load", "q.mean"), ("More scatter", "mu.cov")):
        page.choose(preset)
        assert (page.problem, page.key) == (WALL, key)
        assert "towards the origin" in page.finding()
    assert page.adapt(page.presets["Correlation"]) is None


def test_the_tour_of_form_says_what_the_page_shows():
    page = Form()
    steps = tour(page)
    next(steps)
    stated, moved = page.outcome.stated, page.position
    assert moved.spaces.problem.values["S.mean"] == 90
    assert moved.samples["x2"] - stated.samples["x2"] == pytest.approx(20)
    next(steps)
    assert np.array_equal(page.position.samples["u2"], stated.samples["u2"])
    assert "towards the origin" in page.finding()
    next(steps)
    assert "26% too low" in page.finding()
    next(steps)
    assert "not at the nearest point" in page.finding()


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
    assert len(drawn(page)) == 4


def test_a_value_at_which_the_problem_is_invalid_is_named():
    variables = {
        name: rs.Lognormal(mean=1, cov=2) for name in "ab"
    }  # these cannot have a correlation below −0.2
    problem = rs.Problem(variables=variables, correlations={("a", "b"): 0.0}, limit_state="20 - a - 0.2*b")
    page = Form(problem=problem, key="rho(a,b)", move=-8)
    assert page.position.spaces.problem.values["rho(a,b)"] >= -0.2
    assert "nearest value that works" in page.warnings()[-1]
    by_row = Display(page, Surroundings(has_python=False)).words["warnings"]
    assert ["nearest value that works" in by_row[row] for row in (0, 8)] == [True, False]


@pytest.mark.parametrize(
    ("preset", "is_honest"),
    [("A rarer failure", True), ("Too narrow", False), ("Too far", False), ("A missed region", False)],
)
def test_the_presets_show_when_an_error_bar_lies(preset, is_honest):
    page = Sampling()
    page.choose(preset)
    assert ("lies" not in page.finding()) == is_honest == (answers(page)[2] == "Yes")
    assert (page.outcome.variance() < 10) == is_honest


def test_a_wide_density_is_said_to_cost_samples():
    page = Sampling()
    assert "times fewer samples" not in page.finding()
    page.choose("Too wide")
    assert page.outcome.variance() > 5 * page.outcome.usual_variance
    assert "times fewer samples" in page.finding() or "lies" in page.finding()


def test_the_tour_of_sampling_says_what_the_page_shows():
    counting, shifting, narrowing, missing = ((before, after) for _, before, after in tour(Sampling()))
    assert np.sqrt(counting[1].plain_variance / counting[1].samples) == pytest.approx(0.1, rel=0.05)
    assert shifting[1].variance() < shifting[0].plain_variance / 16
    assert narrowing[1].holding < 60 < 85 < narrowing[0].holding
    found = missing[1].weighted.pf
    assert found.value == pytest.approx(missing[1].setting.truth.value / 2, abs=4 * found.stderr)
    assert found.cov < 0.02


def test_the_dots_add_up_to_the_estimate_and_the_python_repeats_it():
    page = Sampling(shift=0.5, sideways=0.4, std=1.2, samples=300, seed=4)
    outcome, names = page.outcome, run_code(page)
    assert (names["plain"].pf, names["weighted"].pf) == (outcome.plain.pf, outcome.weighted.pf)
    assert names["repeats"] == outcome.repeats
    points = outcome.weighted.points
    areas = np.square(points["size"][points["failed"]] / 75).sum()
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
    assert len(drawn(page)) == 6
