import numpy as np
import pytest

import relsens as rs
from relsens_dashboard import colours
from relsens_dashboard.draw import samples
from relsens_dashboard.plots.tornado import tornado
from relsens_dashboard.scenes.plane import Plane


@pytest.mark.parametrize(
    ("name", "direction"), [("cantilever-yield", "Y"), ("hyperplane-20", ""), ("linear", "")]
)
def test_a_linear_surface_is_a_line_through_the_design_point(name, direction):
    problem = rs.example(name)
    beta, plane = rs.estimate(problem, rs.FORM()).beta.value, Plane.of(problem, direction)
    assert plane.design[0] == pytest.approx([beta, 0], abs=1e-4)
    assert plane.contour()["xs"][0] == pytest.approx(beta, abs=1e-4)
    assert direction in plane.labels[1]


def test_a_projection_says_so():
    for name, is_projection in (("roof-truss", True), ("saddle", False)):
        result = rs.estimate(rs.example(name), rs.ImportanceSampling(samples=200), rng=0)
        assert ("projected" in samples(result).title.text) == is_projection


def test_a_problem_that_cannot_fail_has_an_empty_plane():
    plane = Plane.of(
        rs.Problem(variables={"x": rs.Normal(mean=0, std=1, size=3)}, limit_state="1 + sum(x^2)")
    )
    assert not len(plane.design)
    assert plane.contour() == {"xs": [], "ys": []}
    assert not len(plane.region(-np.inf, 0)["x"])


def test_the_tornado_ranks_by_size():
    result = rs.estimate(rs.example("cantilever-yield"), rs.LineSampling(samples=100), rng=0)
    assert tornado(result).y_range.factors[::-1] == result.ranking().value


def test_every_colour_shows_on_both_themes():
    def luminance(colour):
        channels = np.frombuffer(bytes.fromhex(colour[1:]), np.uint8) / 255
        return ((channels + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722] + 0.05

    assert set(colours.METHODS) == set(rs.METHODS)
    for colour in [*colours.METHODS.values(), *colours.SERIES, colours.SURFACE]:
        assert luminance("#ffffff") / luminance(colour) > 2.95, colour
        assert luminance(colour) / luminance("#121212") > 2.95, colour
