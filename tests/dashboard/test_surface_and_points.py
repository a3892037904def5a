"""The pages `surface` and `points`, without a browser."""

import numpy as np
import pytest

import relsens as rs
import relsens_dashboard
from reading import answers, run_code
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
