"""The studies behind the pages `form` and `sampling`."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import relsens as rs
from relsens.model.model import Model
from relsens.teaching.first_order import approximations, hlrf
from relsens.teaching.sampling_density import Variance, covering, draw, repeat
from truth import assert_close

BAR, LINEAR = rs.example("bar"), rs.example("linear")


def standard(formula):
    return rs.Problem(variables={name: rs.Normal(mean=0, std=1) for name in "ab"}, limit_state=formula)


@pytest.mark.parametrize("name", ["bar", "exponential", "correlated", "roof-truss", "mean-fails"])
def test_the_textbook_search_reaches_forms_design_point(name):
    problem = rs.example(name)
    search = hlrf(problem, tolerance=1e-4, most_steps=50)
    assert search.ending == "converged"
    assert search.iterates[-1].u == pytest.approx(approximations(problem).point.u, abs=5e-3)


def test_a_step_goes_to_the_nearest_point_of_the_linearised_surface():
    first, second = hlrf(standard("4 - a^2 - 2*b"), [1, 0]).iterates[:2]
    assert (first.g, *first.gradient) == pytest.approx([3, -2, -2])
    assert second.u == pytest.approx([1.25, 1.25])  # of 3 − 2(a − 1) − 2b = 0


@pytest.mark.parametrize(
    ("formula", "ending"),
    [
        ("9 - a^2 - b^2", "flat"),
        ("3 - a + (b - 0.3)^2", "unconverged"),
        ("1 + log(2 - a) + 0*b", "undefined"),
        ("1 - 1e-6*a - b^2", "diverged"),
    ],
)
def test_the_search_says_why_it_failed(formula, ending):
    assert hlrf(standard(formula)).ending == ending


def test_the_search_stops_at_a_saddle_unless_it_starts_beside_it():
    ends = [hlrf(rs.example("saddle"), start, most_steps=60).iterates[-1].u for start in ([0, 0], [0, 1])]
    assert np.linalg.norm(ends, axis=1) == pytest.approx([3, math.sqrt(8)], abs=0.01)


@pytest.mark.parametrize("formula", ["3 - a + 0.1*b^2", "3 - a - 0.1*b^2", "a - 2 + 0.1*b^2"])
def test_sorms_parabola_is_the_surface_of_a_parabolic_limit_state(formula):
    problem = standard(formula)
    points = approximations(problem).parabola(np.array([0.0, 1.0]), np.linspace(-2, 2, 5))
    assert Model.of(problem).values(points) == pytest.approx(0, abs=0.01)


def test_the_values_around_a_parameter_are_round_and_valid():
    found = approximations(BAR)
    for key in BAR.keys:
        values = found.values_around(key, 8)
        assert values[8] == BAR.values[key]
        assert all(len(repr(value)) < 8 for value in values.tolist())
        ends = [rs.estimate(BAR.with_values({key: value}), "form").pf.value for value in values[[0, -1]]]
        assert max(ends) > 3 * min(ends)


@pytest.mark.parametrize(
    ("centre", "std", "max_cov"), [(None, 1, 0.05), ([-1.8, 2], 1, 0.01), ([0, 1], 2, 0.02)]
)
def test_any_wide_enough_density_gives_pf(centre, std, max_cov):
    assert_close(draw(BAR, 100_000, centre=centre, std=std, rng=0).pf, *BAR.reference["pf"], max_cov=max_cov)


def test_more_samples_continue_the_same_run():
    few, many = (draw(BAR, count, centre=[-1, 2], rng=1) for count in (50, 80))
    assert many.running(np.array([50]))[0] == few.pf
    assert few.pf.stderr == pytest.approx(stats.sem(few.terms))
    assert math.isnan(draw(BAR, 0).pf.value)


@pytest.mark.parametrize(("centre", "std"), [(0, 1), (3.5, 1), (5.5, 1), (3.5, 0.8), (2, 2.5)])
def test_the_variance_is_that_of_quadrature(centre, std):
    log_density = stats.norm.logpdf
    square = integrate.quad(
        lambda u: math.exp(2 * log_density(u) - log_density(u, centre, std)), 3.5, 30, epsabs=0
    )
    exact = square[0] / stats.norm.sf(3.5) ** 2 - 1
    assert Variance.of(LINEAR, [[3.5]]).relative([centre], std) == pytest.approx(exact, rel=0.1)


def test_the_variance_sees_a_region_that_the_density_misses():
    variance = Variance.of(rs.example("two-sides"), [[3.0], [-3.0]])
    exact = math.exp(9) * (stats.norm.sf(6) + 0.5) / (2 * stats.norm.sf(3)) ** 2
    assert variance.relative([3.0]) == pytest.approx(exact, rel=0.15)


def test_a_narrow_density_has_infinite_variance_unless_failure_is_bounded():
    assert Variance.of(BAR, [[-1.8, 2]]).relative([-1.8, 2], 0.7) == math.inf
    assert Variance.of(standard("(a - 3)^2 + b^2 - 1"), [[2, 0]]).relative([2.4, 0], 0.5) < 5


def test_intervals_cover_at_the_design_point_and_lie_beyond_it():
    true = LINEAR.reference["pf"].value
    good, poor = (np.mean(covering(repeat(LINEAR, 500, 400, centre=[c], rng=0), true)) for c in (3.5, 7.5))
    assert good == pytest.approx(0.95, abs=4 * math.sqrt(0.95 * 0.05 / 400))
    assert poor < 0.5


def test_bad_requests_name_their_cause():
    for field, options in (("centre", {"centre": [1]}), ("std", {"std": 0}), ("samples", {"samples": -1})):
        with pytest.raises(rs.SettingsError, match=field):
            draw(BAR, **{"samples": 10, **options})
    with pytest.raises(rs.SettingsError, match="start"):
        hlrf(BAR, [math.nan, 0])
    with pytest.raises(rs.ModelError, match="undefined"):
        draw(standard("2 - sqrt(a + 1) + 0*b"), 100, rng=0)
