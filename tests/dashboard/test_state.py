"""What holds for every page's state: it builds no Bokeh model, its plots draw, and its tour is well formed."""

from pathlib import Path

import pytest
from bokeh.model import Model

import relsens as rs
from reading import drawn, status
from relsens_dashboard import entries, pages
from relsens_dashboard.display import Display
from relsens_dashboard.fields import own_fields
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.smoothing import Smoothing
from relsens_dashboard.visitor import Visitor

WALL = rs.load(Path(__file__).parents[1] / "problems" / "wall.toml")


@pytest.fixture
def models_built(monkeypatch):
    built, initialise = [], Model.__init__

    def counting(self, *arguments, **named):
        built.append(type(self).__name__)
        initialise(self, *arguments, **named)

    monkeypatch.setattr(Model, "__init__", counting)
    return built


@pytest.mark.parametrize("name", pages.NAMES)
def test_a_page_builds_no_model_until_it_draws_and_has_a_tour(name, models_built):
    kind = pages.load(name)
    page = kind(**({"repeats": 2} if name == "convergence" else {}))
    assert kind.plots is Lesson.plots
    assert page.is_current
    assert "finding" in Display(page).html
    assert not models_built
    assert drawn(page)
    assert 3 <= len(kind.steps) <= 5
    for step in kind.steps:
        assert step.plot in kind.charts
        assert step.control in {"problem", *own_fields(page), *kind.control_methods()} or "." in step.control
        assert step.answer in step.choices
        assert len(step.choices) <= entries.MOST_CHOICES


def test_another_result_fills_the_same_figures_and_a_hidden_view_is_not_drawn(models_built):
    first = Display(Smoothing(seed=1)).now()
    models_built.clear()
    second = Display(Smoothing(seed=2)).now()
    assert not models_built
    assert list(second.drawings) == ["kernel", "errors", "samples", "estimate"]
    assert second.figures == first.figures
    assert second.drawings["estimate"] != first.drawings["estimate"]


def test_a_step_has_a_link_and_an_unknown_one_is_named():
    page = Smoothing(tour=4)
    page.act("tour:then")
    again = Smoothing(link=page.link())
    assert (again.tour, again.samples, again.finding()) == (4, 200_000, page.finding())
    assert Smoothing(link={"tour": "1"}).width == Smoothing.steps[0].set["width"]
    assert "steps 1 to 5" in status(Smoothing(link={"tour": "9"}))


def test_presets_apply_to_an_own_problem_where_they_can():
    visitor = Visitor()
    page = Smoothing(visitor, problem=WALL)
    for preset, words in (("Too narrow", "Noise wins"), ("Too wide", "Bias wins")):
        page.choose(preset)
        assert page.problem == WALL
        assert words in page.finding()
    page.choose("Two modes, one σ")
    assert "still in the menu" in status(page)
    assert visitor.named("own") == WALL


def test_the_menu_lists_a_fixture_only_for_a_link_to_it():
    assert "awkward-names" not in Display(Smoothing(samples=100)).html
    linked = Smoothing(link={"problem": "awkward-names", "samples": "100"})
    assert '<optgroup label="From your link"><option value="awkward-names" selected>' in Display(linked).html


def test_a_plot_that_cannot_be_drawn_says_so():
    def broken(outcome):
        raise rs.RelsensError("Nothing to draw.")

    class Broken(Smoothing):
        charts = {**Smoothing.charts, "errors": type(Smoothing.charts["errors"])("Errors", broken)}

    assert 'role="alert">Nothing to draw.' in Broken(samples=100).frame.shown.html
