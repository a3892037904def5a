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


# Machado, Oliveira & Fernandes (2009): how linear RGB looks without the green cones, and without the red ones.
DEUTERANOPIA = [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]]
PROTANOPIA = [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]]


@pytest.mark.parametrize("vision", [DEUTERANOPIA, PROTANOPIA])
@pytest.mark.parametrize("other", [colours.SAFE, colours.FAILED, colours.TOTAL, colours.TRUTH])
def test_purple_stands_apart_for_red_green_colour_blind_readers(vision, other):
    def lab(colour):
        channels = ((np.frombuffer(bytes.fromhex(colour[1:]), np.uint8) / 255 + 0.055) / 1.055) ** 2.4
        to_xyz = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]  # white is (1, 1, 1)
        x, y, z = np.cbrt(to_xyz @ np.clip(vision @ channels, 0, 1))
        return np.array([116 * y, 500 * (x - y), 200 * (y - z)])

    assert np.linalg.norm(lab(colours.KERNEL) - lab(other)) > 25


def test_every_colour_shows_on_both_themes():
    def luminance(colour):
        channels = np.frombuffer(bytes.fromhex(colour[1:]), np.uint8) / 255
        return ((channels + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722] + 0.05

    assert set(colours.METHODS) == set(rs.METHODS)
    for colour in [*colours.METHODS.values(), *colours.SERIES, colours.SURFACE]:
        assert luminance("#ffffff") / luminance(colour) > 2.95, colour
        assert luminance(colour) / luminance("#121212") > 2.95, colour
