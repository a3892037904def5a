"""The pages `surface` and `points`, without a browser."""

import numpy as np
import pytest

import relsens as rs
import relsens_dashboard
from reading import answers, drawn, run_code, tour
from relsens_dashboard.display import Display, Surroundings
from relsens_dashboard.draw import crossings, point_sets


def test_turned_lines_cost_accuracy_and_the_code_repeats_them():
    page = relsens_dashboard.page("surface", samples=200)
    aligned = page.outcome.result.pf.cov
    assert answers(page) == ["Over 10 times", "Lines", "Too low"]
    assert not page.warnings()
    page.choose("A poor direction")
    assert page.outcome.result.pf.cov > 10 * aligned
    assert "times fewer" in page.finding()
    assert run_code(page)["result"].pf == page.outcome.result.pf


def test_the_slider_shows_at_each_angle_what_a_run_at_that_angle_gives():
    page = relsens_dashboard.page("surface")
    slider = page.turn()
    page.set({"angle": -35})
    assert page.outcome.result.pf == page.outcome.by_angle[-35].pf == run_code(page)["result"].pf
    assert slider.words["finding"][slider.values.index(-35)] in Display(page).html
    offline = Surroundings(has_python=False)
    assert "Turn the lines" in Display(page, offline).html.partition('class="controls"')[2]
    page.set({"seed": 1, "angle": 77})
    assert page.turn().texts[page.turn().row] == "77°"
    assert "data-follows" not in Display(page, offline).html


def test_the_presets_of_surface_say_their_point():
    page = relsens_dashboard.page("surface")
    for preset, words in (("Rays", "times fewer"), ("Two regions", "several directions")):
        page.choose(preset)
        assert words in page.finding()


def test_the_tour_of_surface_says_what_the_page_shows():
    turned, rays, more = (
        [outcome.result.sensitivities["c"] for outcome in outcomes]
        for _, *outcomes in tour(relsens_dashboard.page("surface"))
    )
    truth = rs.example("exponential").reference["c"].value
    for aligned, other in (turned, rays):
        assert other.stderr > 3 * aligned.stderr
        assert other.value == pytest.approx(truth, abs=4 * other.stderr)
    assert 1 / 8 < more[1].stderr / more[0].stderr < 1 / 2


def test_the_tour_of_points_says_what_the_page_shows():
    even, halton, rotated, lattice = (outcomes for _, *outcomes in tour(relsens_dashboard.page("points")))
    random, *others = (error.stderr for error in even[1].errors("pf").values())
    assert (random / np.median(others)) ** 2 > 2
    first, last = halton[0].discrepancies((0, 1)), halton[1].discrepancies((18, 19))
    assert first["halton"] < first["random"] and last["halton"] > 2 * last["random"]
    before, after = (outcome.errors("pf")["sobol"].stderr for outcome in rotated)
    assert after < before / 10
    assert np.prod(lattice[1].errors("pf")["lattice"].interval()) > 0


def test_the_ranking_is_drawn_only_once_its_fold_is_open():
    page = relsens_dashboard.page("points", count=32)
    assert list(Display(page).now().drawings) == ["first-sets", "last-sets", "errors"]
    assert "ranking" in Display(page, Surroundings(opened={"What moves Pf most"})).now().drawings


def test_moving_a_parameter_moves_the_surface():
    page = relsens_dashboard.page("surface", problem="hyperplane", move=1.0)
    distances = [np.linalg.norm(plane.design[0]) for plane in (page.outcome.before, page.outcome.plane)]
    assert distances == pytest.approx([4, 4.5], abs=1e-4)
    assert "At beta = 4.5" in page.finding()


@pytest.mark.parametrize("problem", ["mean-fails", "two-sides", "frame"])
@pytest.mark.parametrize(
    "method", [rs.LineSampling(samples=30), rs.DirectionalSampling(samples=300)], ids=repr
)
def test_lines_are_coloured_by_the_sign_of_g(problem, method):
    result = rs.estimate(rs.example(problem), method, rng=0)
    plot = crossings(result, result.problem.keys[0])
    drawn = {item.label.value: item.renderers[0].data_source.data for item in plot.legend.items}
    assert drawn["crossing"]["share"].sum() == pytest.approx(1)
    if problem == "mean-fails":  # fails above −1
        assert np.min([drawn["failed"]["x0"], drawn["failed"]["x1"]]) == pytest.approx(-1)
        assert np.max([drawn["safe"]["x0"], drawn["safe"]["x1"]]) == pytest.approx(-1)
    if problem == "two-sides":
        assert np.abs([drawn["safe"]["x0"], drawn["safe"]["x1"]]).max() == pytest.approx(3)


def test_a_problem_that_never_fails_is_explained():
    safe = rs.Problem(variables={"a": rs.Normal(mean=0, std=1, size=2)}, limit_state="1 + sum(a^2)")
    page = relsens_dashboard.page("surface", problem=safe)
    assert "no derivative" in page.finding()
    assert answers(page) == [None] * 3
    assert len(drawn(page)) == 3
    assert "No design point" in str(relsens_dashboard.page("points", problem=safe).failure)


def test_the_lattice_that_lines_up_is_further_off_than_its_formula_says():
    page = relsens_dashboard.page("points", count=32)
    page.choose("A lattice lines up")
    error = page.outcome.errors("pf")["lattice"]
    assert abs(error.value) > 1.5 * error.stderr
    assert page.finding().startswith("Good lattice")
    assert any("eq. 25" in warning for warning in page.warnings())
    assert run_code(page)["sets"]["lattice"].result.pf == page.outcome.sets["lattice"].result.pf


def test_haltons_high_dimensions_are_less_even_than_its_first():
    page = relsens_dashboard.page("points", count=32)
    page.choose("Halton’s high dimensions")

    def halton(pair):
        labels = point_sets(page.outcome.sets, pair).xaxis[0].major_label_overrides.values()
        return next(float(label.rpartition(" ")[2]) for label in labels if "Halton" in label)

    assert "Halton and Hammersley** points are less even" in page.finding()
    assert halton(page.pair) > 4 * halton((0, 1))
