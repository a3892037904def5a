"""The page `design` without a browser, and the plots for notebooks."""

from pathlib import Path

import holoviews as hv
import numpy as np
import pytest
from scipy.stats import norm

import reading
import relsens as rs
from relsens_dashboard import draw, page, pages

WALL = rs.load(Path(__file__).parents[1] / "problems/wall.toml")
POINTS = {
    "Start unsafe": "too risky",
    "A stricter target": "cost of **10.8**",
    "Depth is dear": "**w = 3.",
    "A constraint": "is active",
    "The cost of failure": "The cost of failure sets this β",
    "Both modes": "Both modes matter",
    "Out of reach": "out of reach",
    "Finite differences": "Finite differences needed",
    "The roof truss": "As.mean = 1.08",
}


@pytest.fixture(scope="module")
def design():
    return page("design")


def test_the_default_design_is_the_lightest_cantilever(design):
    assert "**w = 2.45, t = 3.89** at a cost of **9.52**" in design.finding()
    assert design.link() == {"problem": "cantilever-yield"}


@pytest.mark.parametrize("preset", pages.load("design").presets)
def test_each_preset_runs_and_its_code_repeats_it(design, preset):
    design.choose(preset)
    assert not design.errors and design.is_current
    assert design.outcome.design.status == ("unreachable" if preset == "Out of reach" else "optimal")
    scope = {}
    exec(design.code(), scope)
    assert scope["design"].path == design.outcome.design.path
    assert all(question.judge(design)[0] in (None, *question.choices) for question in design.questions)
    assert POINTS[preset] in design.finding()
    assert ("bound" in design.finding()) == (preset == "Out of reach")


def test_the_target_is_optional_only_beside_a_cost_of_failure(design):
    design.choose("The cost of failure")
    assert design.shows("has_target") and not design.shows("target") and "designs" in reading.drawn(design)
    design.set({"has_target": True, "target": 4.5, "constraints": "t <= 1.2*w; w <= 3"})
    assert "The target asks for more" in design.finding() and "designs" in reading.drawn(design)
    design.set({"constraints": "t <"})
    assert design.failure.field == "constraints"
    design.set({"has_target": False, "cost": "w*t", "constraints": ""})
    assert not design.shows("has_target") and design.outcome.design.targets == [4.5]


def test_at_the_optimum_both_ways_buy_the_same(design):
    design.choose("Start unsafe")
    assert "too risky" in design.finding() and design.questions[0].judge(design)[0] == "Up"
    design.set(dict(zip(("try_x", "try_y"), design.outcome.design.parameters.values(), strict=True)))
    assert design.questions[0].judge(design)[0] == "The same"


def test_another_problem_gets_its_own_plane_and_cost_and_a_link_restores_them(design):
    design.choose("Depth is dear")
    design.set({"problem": "correlated"})
    assert (design.x, design.y, design.outcome.formula) == ("k", "R.mean", "k*R.mean")
    assert "only a stand-in" in design.finding()
    design.set({"y": "S.mean", "cost": "k - S.mean/10", "try_x": 1.2})
    restored = pages.load("design")(link=design.link())
    assert restored.outcome.design.path == design.outcome.design.path


def test_an_own_problem_starts_from_its_values_asks_for_a_cost_and_names_its_bound():
    own = page("design", problem=WALL)
    assert "B = 2.20, H = 5.00, has β = 1.98: too risky" in own.finding()
    assert "What does a design cost?" in own.finding() and own.outcome.design is None
    assert list(reading.drawn(own)) == ["designs"]
    own.set({"cost": "B*H"})
    assert own.outcome.design.path[0].parameters == pytest.approx(WALL.parameters)
    assert "H lies on its lower bound" in own.finding()


def test_presets_keep_an_own_problem_and_its_cost():
    variables = {"R": rs.Normal(mean=12, std=1), "S": rs.Normal(mean=4, std=1)}
    problem = rs.Problem(variables=variables, parameters={"a": 1, "b": 1}, limit_state="a*R - b*S")
    own = page("design", problem=problem, cost="a/b")
    for preset in ("Out of reach", "Start unsafe"):
        own.choose(preset)
        assert (own.problem, own.cost) == (problem, "a/b") and POINTS[preset] in own.finding()
    own.set({"problem": "cantilever-yield"})
    own.set({"problem": "own"})
    assert own.cost == "a/b"
    own.visitor.links["design"] = problem, own.link()
    own.visitor.problem = problem.with_values({"a": 1.1})
    assert type(own)(own.visitor).cost == "a/b"


def test_a_link_keeps_an_own_cost_that_reads_like_the_default():
    own = page("design", problem=rs.example("cantilever-yield").replace(title="Mine"))
    assert own.outcome.design is None and own.outcome.start == {"w": 2.4, "t": 3.9}
    own.set({"cost": "w*t"})
    assert pages.load("design")(link=own.link()).outcome.design.cost == own.outcome.design.cost


def test_the_answers_of_the_tour_are_true():
    tour = page("design")

    def step(number):
        tour.go_to_step(number)
        before = tour.outcome.design
        tour.act("tour:then")
        assert tour.outcome.design.success
        return before, tour.outcome.design

    before, after = step(1)
    assert after.path[0].betas[0].value < 0 and after.parameters == pytest.approx(
        before.parameters, rel=0.005
    )
    before, after = step(2)
    assert (f"{before.cost:.3g}", f"{after.cost:.3g}") == ("9.52", "10.2")
    sides = [side for design in step(3) for side in design.parameters.values()]
    assert sides == pytest.approx([2.4, 3.9, 3.5, 2.9], abs=0.06)
    before, after = step(4)
    assert before.parameters["w"] > after.parameters["w"] == after.bounds["w"][1]
    assert after.cost == pytest.approx(before.cost, rel=0.001)


def test_a_bad_cost_is_shown_beside_its_control(design):
    design.choose("Start unsafe")
    design.set({"cost": "w*T"})
    assert design.failure.field == "cost" and "Did you mean 't'" in str(design.failure)


@pytest.mark.parametrize("name", ["exponential", "two-sides", "roof-truss"])
def test_the_limit_state_takes_other_elements_on_top(name):
    plot = draw.limit_state(rs.example(name))
    nearest = np.hypot(*plot.get(2).array().T).min()
    assert nearest == pytest.approx(rs.estimate(rs.example(name), "form").beta.value)
    assert len(hv.render(plot * hv.Points([(0, 0)])).renderers) == 4


def test_a_sweep_draws_the_tangents_of_log_pf():
    betas = np.array([2.0, 3.0])
    runs = [rs.estimate(rs.example("linear").with_values({"beta": beta}), "form") for beta in betas]
    plot = draw.sweep(runs, "beta")
    x0, y0, x1, y1 = plot.get(0).array().T
    assert np.log(y1 / y0) / (x1 - x0) == pytest.approx(-norm.pdf(betas) / norm.cdf(-betas))
    assert hv.render(plot).yaxis.axis_label == "Pf"
    with pytest.raises(rs.RelsensError, match="Did you mean 'beta'"):
        draw.sweep(runs, "Beta")
