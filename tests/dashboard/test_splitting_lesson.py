"""The splitting page and its plots, without a browser."""

from pathlib import Path

import numpy as np
import pytest
from bokeh.embed import json_item

import relsens as rs
from reading import answers, drawn, tour
from relsens_dashboard.display import Display
from relsens_dashboard.draw import descent, levels, moves, thresholds
from relsens_dashboard.pages.splitting import Splitting
from relsens_dashboard.scenes.film import Film

WALL = rs.load(Path(__file__).parents[1] / "problems" / "wall.toml")
QUICK = {"samples": 500, "burn_in": 5}


def test_the_default_states_its_finding_and_its_code_repeats_it():
    page, names = Splitting(), {}
    exec(page.code(), names)
    assert names["result"].pf == page.outcome.result.pf
    assert f"{page.outcome.moves.mean():.2f} moves each" in page.finding()
    assert answers(page) == ["About the mean", "Subset simulation", None]
    assert not page.warnings()
    assert list(Display(page).now().drawings) == ["particles", "subset", "moves", "thresholds"]


def test_too_small_an_envelope_is_shown_as_a_loss():
    page = Splitting(view="multilevel", **QUICK | {"samples": 2000})
    assert "too small" not in page.finding()
    assert not page.shows("problem")
    page.set({"envelope": "0.1", "quantity": "Z.std"})
    assert "too small" in page.finding()
    assert "leaves out" in page.warnings()[0]
    assert answers(page)[1:] == [None, "Too low"]


@pytest.mark.parametrize("hierarchy", ["current", "heat-equation"])
def test_a_link_keeps_the_users_own_multilevel_problem(hierarchy):
    own = rs.loads(rs.dumps(rs.example("linear-levels")).replace('title = "', 'title = "My own '))
    page = Splitting(problem=own, view="multilevel", hierarchy=hierarchy, samples=100, burn_in=2)
    restored = Splitting(link=page.link())
    assert restored.outcome.result.problem.title.startswith("My own") == (hierarchy == "current")
    assert restored.outcome.result.pf == page.outcome.result.pf
    assert restored.link() == page.link()


@pytest.mark.parametrize("preset", Splitting.presets)
def test_every_preset_draws(preset):
    page = Splitting(link={name: str(value) for name, value in (Splitting.presets[preset] | QUICK).items()})
    assert page.is_current
    assert not page.errors
    assert len(drawn(page)) >= 4


@pytest.mark.parametrize("limit_state", ["-1 - a^2", "1 + a^2", "where(a > 9, -1, 1)", "where(a > 1, -1, 1)"])
def test_a_degenerate_problem_still_draws(limit_state):
    problem = rs.Problem(variables={"a": rs.Normal(mean=0, std=1)}, limit_state=limit_state)
    page = Splitting(problem=problem, samples=50, burn_in=2)
    assert page.is_current
    assert page.warnings()
    assert len(answers(page)) == 3
    assert len(drawn(page)) == 5


@pytest.mark.parametrize("name", ["exponential", "cantilever-system"])
def test_the_film_keeps_one_dot_for_each_particle_until_all_fail(name):
    particles = rs.estimate(rs.example(name), rs.MovingParticles(**QUICK), rng=0).details
    film = Film.of(particles)
    lives = film.lives["moving-particles"]
    for clock in (0, 0.3, 0.8, 1):
        alive = (lives["start"] <= clock) & (clock < lives["end"])
        assert sorted(lives["dot"][alive]) == list(range(film.shown))
    assert np.all(lives["end"][alive] > 1)
    assert film.frames["probability"][-1] == pytest.approx(particles.pf.value)


def test_the_plots_are_functions_of_a_result():
    problem = rs.example("linear-levels")
    particles, subset, layered = (
        rs.estimate(problem, method, rng=0)
        for method in (rs.MovingParticles(**QUICK), rs.SubsetSimulation(), rs.Multilevel(**QUICK))
    )
    for plot in (descent(particles), moves(particles), thresholds(subset), levels(layered, "X.std")):
        assert json_item(plot)["doc"]["roots"]
    assert sum(moves(particles).select_one({"name": "law"}).data["observed"]) == pytest.approx(1)
    for plot, result in ((moves, subset), (thresholds, layered), (levels, particles)):
        with pytest.raises(rs.RelsensError, match="needs"):
            plot(result)


def test_each_view_shows_the_problem_that_it_solves():
    page = Splitting(view="multilevel", hierarchy="linear-levels", samples=100, burn_in=2)
    assert page.outcome.result.problem.title in page.statement()
    page.set({"view": "particles", "subset": False})
    assert page.outcome.result.problem.title in page.statement()


def test_the_tours_answers_hold():
    few, many, rarer, levels = tour(Splitting(tour=1))
    assert few[2].moves.mean() == pytest.approx(8.4, abs=4 * (8.4 / 200) ** 0.5)
    moves = many[2].moves
    assert np.mean((moves == 8) | (moves == 9)) < 0.4
    assert moves.min() <= 3 and moves.max() >= 15
    assert rarer[2].moves.mean() / rarer[1].moves.mean() == pytest.approx(2.5, abs=0.15)
    assert levels[2].result.pf.interval()[1] < 0.5 * levels[1].result.pf.value


def test_presets_of_the_method_apply_to_an_own_problem():
    page = Splitting(problem=WALL, samples=50, burn_in=2)
    page.choose("Follow 20")
    assert (page.problem, len(page.outcome.moves)) == (WALL, 20)
    assert "truth" not in page.finding()
    applying = [name for name, preset in page.presets.items() if page.adapt(preset) is not None]
    assert applying == ["Follow 20", "No burn-in"]


def test_without_a_burn_in_the_finding_shows_the_wider_error():
    page = Splitting(link=Splitting.presets["No burn-in"])
    assert "independent moves would give" in page.finding()
    page.choose("Roof truss")
    assert "independent moves" not in page.finding()
