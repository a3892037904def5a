"""Line and directional sampling."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats import norm

import relsens as rs
from relsens.errors import UndefinedError
from relsens.search.mixture import Component
from relsens.surface.directions import ImportantDirections
from truth import assert_close, assert_matches_reference, codes

BOTH = pytest.mark.parametrize("method", [rs.LineSampling, rs.DirectionalSampling])
LOW_DIMENSIONAL = [
    *("cantilever-yield", "cantilever-displacement", "linear", "hyperplane", "exponential", "frame"),
    *("beam-cable", "roof-truss", "awkward-names", "cantilever-system", "correlated", "flat-at-mean"),
    *("mean-fails", "moving-bound", "plateau", "saddle", "two-sides"),
]


def standard(limit_state, names="ab", **parameters):
    variables = {name: rs.Normal(mean=0, std=1) for name in names}
    return rs.Problem(variables=variables, parameters=parameters, limit_state=limit_state)


def warned(result, code):
    return code in codes(result)


@pytest.mark.parametrize(
    "name", [*LOW_DIMENSIONAL, "hyperplane-20", "hundred", "hundred-correlated", "ten-bar-truss"]
)
def test_lines_match_the_reference(name):
    result = rs.estimate(rs.example(name), rs.LineSampling(), rng=0)
    assert_matches_reference(result, max_cov=0.02)
    assert not result.warnings


@pytest.mark.parametrize("name", LOW_DIMENSIONAL)
def test_rays_match_the_reference(name):
    result = rs.estimate(rs.example(name), rs.DirectionalSampling(), rng=0)
    assert_matches_reference(result, max_cov=0.04)
    assert not result.warnings


def test_widened_lines_cut_the_error_where_the_surface_bends_to_the_origin():
    widened, plain = (
        rs.calibrate(rs.example("roof-truss"), rs.LineSampling(samples=200, widen=widen), seeds=range(30))
        for widen in (True, False)
    )
    assert widened.rmse("pf") < 0.4 * plain.rmse("pf")
    assert widened.rmse("Ac.std") < plain.rmse("Ac.std")


@pytest.mark.parametrize("others", [1, 150])
@pytest.mark.parametrize("sign", [1, -1])
def test_widened_lines_on_a_paraboloid(sign, others):
    variables = {
        name: rs.Normal(mean=0, std=1, size=size) for name, size in (("a", None), ("b", None), ("x", others))
    }
    formula = f"{sign}*(c - a - 0.08*b^2 + 0*sum(x))"
    result = rs.estimate(
        rs.Problem(variables=variables, parameters={"c": 3}, limit_state=formula), rs.LineSampling(), rng=0
    )
    rare, density = (
        integrate.quad(lambda b, law=law: law(0.08 * b * b - 3) * norm.pdf(b), -12, 12)[0]
        for law in (norm.cdf, norm.pdf)
    )
    assert result.details.lines.weight is not None
    assert abs(result.pf.value - (rare if sign > 0 else 1 - rare)) < 4 * result.pf.stderr < 0.015 * rare
    assert_close(result.sensitivities["c"], -sign * density, max_cov=0.005)


def test_lines_through_a_narrow_region():
    result = rs.estimate(rs.example("narrow"), rs.LineSampling(samples=40_000), rng=0)
    assert_matches_reference(result, max_cov=0.04)


@BOTH
@pytest.mark.parametrize("points", ["random", "sobol", "lattice", "hua-wang", "halton", "hammersley"])
def test_every_point_set(method, points):
    settings = method(samples=8192, points=points, replicates=32)
    assert_matches_reference(rs.estimate(rs.example("exponential"), settings, rng=0), max_cov=0.03)


@pytest.mark.parametrize("beta", [-5.0, -1.0, 0.0, 3.0, 8.0])
def test_a_plane_has_a_tiny_error_that_still_covers_the_truth(beta):
    result = rs.estimate(standard("c - 0.6*a - 0.8*b", c=beta), rs.LineSampling(samples=20), rng=0)
    for estimate, true in ((result.pf, norm.sf(beta)), (result.sensitivities["c"], -norm.pdf(beta))):
        assert abs(estimate.value - true) <= estimate.stderr < 1e-4 * true * np.sign(true)
        assert estimate.stderr > 0
    assert not result.warnings


@BOTH
@pytest.mark.parametrize("half_width", [0.5, 0.02])
def test_entering_and_leaving_count_with_their_signs(method, half_width):
    result = rs.estimate(standard("abs(a - c) - h", "a", c=2.6, h=half_width), method(samples=1024), rng=0)
    near, far = 2.6 - half_width, 2.6 + half_width
    assert_close(result.pf, norm.sf(near) - norm.sf(far), max_cov=1e-3)
    assert_close(result.sensitivities["c"], norm.pdf(far) - norm.pdf(near), max_cov=1e-3)
    assert_close(result.sensitivities["h"], norm.pdf(far) + norm.pdf(near), max_cov=1e-3)


@BOTH
def test_many_crossings_shorten_the_step(method):
    result = rs.estimate(standard("cos(5*a) + c", "a", c=0.9), method(samples=64), rng=0)
    centres, half = (2 * np.arange(-10, 10) + 1) * np.pi / 5, math.acos(0.9) / 5
    assert_close(result.pf, np.sum(norm.cdf(centres + half) - norm.cdf(centres - half)), max_cov=1e-3)
    slope = -np.sum(norm.pdf(centres + half) + norm.pdf(centres - half)) / (5 * math.sqrt(1 - 0.81))
    assert_close(result.sensitivities["c"], slope, max_cov=1e-3)


@BOTH
def test_crossings_too_close_to_resolve_give_a_warning(method):
    assert warned(rs.estimate(standard("cos(900*a) + 0.5", "a"), method(samples=20), rng=0), "missed-region")


@BOTH
@pytest.mark.parametrize(
    ("formula", "pf", "by_c"),
    [
        ("min(c - a, c - b)", 1 - norm.cdf(2.5) ** 2, -2 * norm.cdf(2.5) * norm.pdf(2.5)),
        ("max(c - a, c - b)", norm.sf(2.5) ** 2, -2 * norm.sf(2.5) * norm.pdf(2.5)),
        ("max(a - c, b - c)", norm.cdf(2.5) ** 2, 2 * norm.cdf(2.5) * norm.pdf(2.5)),
        ("c - sqrt(a^2 + b^2)", math.exp(-3.125), -2.5 * math.exp(-3.125)),
    ],
    ids=["series", "parallel", "the origin fails", "ring"],
)
def test_systems(method, formula, pf, by_c):
    result = rs.estimate(standard(formula, c=2.5), method(samples=8000), rng=0)
    assert_close(result.pf, pf, max_cov=0.04)
    assert_close(result.sensitivities["c"], by_c, max_cov=0.04)


def test_a_system_hidden_in_a_function():
    problem = standard(lambda a, b, c: np.minimum(1e4 * (c - a), c - b), c=3.5)
    result = rs.estimate(problem, rs.LineSampling(samples=8000), rng=0)
    assert_close(result.pf, 1 - norm.cdf(3.5) ** 2, max_cov=1e-3)
    assert_close(result.sensitivities["c"], -2 * norm.cdf(3.5) * norm.pdf(3.5), max_cov=1e-3)
    assert not result.warnings


@pytest.mark.parametrize("direction", ["pilot", (1, 0)])
def test_one_direction_never_loses_a_second_region_silently(direction):
    problem = standard("min(c - a, c - b)", c=4.0)
    for seed in range(10):
        result = rs.estimate(problem, rs.LineSampling(samples=500, direction=direction), rng=seed)
        assert warned(result, "missed-region") or result.pf.cov > 0.3


def test_more_regions_than_the_search_finds_give_a_warning():
    problem = rs.Problem(variables={"a": rs.Normal(mean=0, std=1, size=200)}, limit_state="5 - max(a)")
    result = rs.estimate(problem, rs.LineSampling(samples=500), rng=0)
    is_doubted = any("pf" in warning.affects for warning in result.warnings)
    assert is_doubted or result.pf.value == pytest.approx(200 * norm.sf(5), rel=0.02)


def test_tangent_lines_give_a_warning():
    disc = standard("(a - 3)^2 + b^2 - r^2", r=0.5)
    result = rs.estimate(disc, rs.LineSampling(samples=4000), rng=0)
    assert_close(result.pf, stats.ncx2.cdf(0.25, 2, 9), max_cov=0.03)
    assert warned(result, "unsuited-method")
    across = rs.estimate(standard("1 - a + 0*b"), rs.LineSampling(direction=[0, 1]), rng=0)
    assert_close(across.pf, norm.sf(1), max_cov=0.06)
    assert warned(across, "unsuited-method")
    assert math.isnan(across.sensitivities["a.mean"].value)


def test_few_useful_rays_give_a_warning():
    assert warned(rs.estimate(rs.example("hyperplane-20"), rs.DirectionalSampling(), rng=0), "few-samples")


def test_a_mode_that_no_line_meets_is_not_reported_as_an_exact_zero():
    result = rs.estimate(standard("min(3 - a, k - b)", k=12.0), rs.LineSampling(), rng=0)
    assert warned(result, "zero-derivative")


@BOTH
@pytest.mark.parametrize("formula", ["where(a + b > c, -1, 1)", "max(0, c - a - b)"])
def test_a_jump_hands_over_to_the_score_function(method, formula):
    function = standard(formula, c=3.0).limit_state.value
    result = rs.estimate(standard(lambda **x: function(x), c=3.0), method(samples=2000), rng=0)
    beta = 3 / math.sqrt(2)
    assert_close(result.pf, norm.sf(beta), max_cov=0.02)
    assert_close(result.sensitivities["a.mean"], norm.pdf(beta) / math.sqrt(2), max_cov=0.03)
    assert result.sensitivities["a.mean"].estimator == "score function"
    assert math.isnan(result.sensitivities["c"].value)
    assert warned(result, "jump")


@BOTH
def test_no_crossing_gives_a_bound(method):
    safe = rs.estimate(standard("1 + a^2 + b^2"), method(samples=300), rng=0)
    assert safe.pf.interval() == (0, pytest.approx(0.01, rel=0.01))
    assert warned(safe, "bound-only")
    assert math.isnan(safe.sensitivities["a.mean"].value)
    failed = rs.estimate(standard("-1 - a^2 - b^2"), method(samples=300), rng=0)
    assert failed.pf.value == 1
    assert warned(failed, "bound-only")


@BOTH
def test_nan_in_the_far_tail_is_passed_over_and_counted_as_error(method):
    result = rs.estimate(standard("sqrt(a + 5) - c", "a", c=1.5), method(samples=64), rng=0)
    assert_close(result.pf, norm.cdf(-2.75), max_cov=1e-3)
    assert_close(result.sensitivities["c"], 3 * norm.pdf(2.75), max_cov=1e-3)
    assert result.pf.stderr >= 0.9 * norm.cdf(-5)
    assert not result.warnings


@BOTH
@pytest.mark.parametrize("formula", ["sqrt(a + 3) - 0.5 + 0*b", "3 - a + 0*sqrt(b + 2.5)"])
def test_nan_that_matters_is_an_error(method, formula):
    with pytest.raises(UndefinedError, match="undefined"):
        rs.estimate(standard(formula), method(), rng=0)


@BOTH
def test_infinite_values_of_g_are_fine(method):
    problem = standard(lambda a, c: np.where(a > 4, -np.inf, np.where(a < 0, np.inf, c - a)), "a", c=3.0)
    result = rs.estimate(problem, method(samples=64), rng=0)
    assert_close(result.sensitivities["c"], -norm.pdf(3), max_cov=1e-3)


@BOTH
def test_finite_differences_agree_with_the_formula(method):
    formula = rs.example("cantilever-displacement")
    function = formula.replace(limit_state=lambda **x: formula.limit_state.value(x))
    exact, differenced = (
        rs.estimate(problem, method(samples=2000), rng=0) for problem in (formula, function)
    )
    for key, estimate in exact.quantities.items():
        assert differenced.quantities[key].value == pytest.approx(estimate.value, rel=1e-4)


def test_a_formula_takes_few_calls():
    problem = rs.example("cantilever-displacement")
    assert rs.estimate(problem, rs.LineSampling(samples=2000), rng=0).calls < 14 * 2000
    assert rs.estimate(problem, rs.DirectionalSampling(samples=20_000), rng=0).calls < 5 * 20_000


def test_the_reported_error_is_that_of_equation_15():
    tilt = math.radians(20)
    method = rs.LineSampling(samples=20_000, direction=np.array([math.cos(tilt), math.sin(tilt)]))
    result = rs.estimate(standard("3 - a + 0*b"), method, rng=0)
    square = integrate.quad(
        lambda v: norm.sf((3 - v * math.sin(tilt)) / math.cos(tilt)) ** 2 * norm.pdf(v), -9, 9
    )[0]
    assert result.pf.stderr == pytest.approx(math.sqrt((square - norm.sf(3) ** 2) / 20_000), rel=0.15)


@pytest.mark.parametrize(
    "direction", ["north", [0, 0], [1, math.nan], [1, 2, 3], ["a", "b"], [[1, 2]], 3, []]
)
def test_a_bad_direction_is_refused(direction):
    with pytest.raises(rs.SettingsError, match="direction"):
        rs.estimate(standard("3 - a - b"), rs.LineSampling(direction=direction))


def test_a_probe_far_beside_narrowly_drawn_lines_has_a_finite_term():
    narrow = Component(np.zeros(2), np.array([[0.0, 1.0]]), np.array([0.3]))
    lines = ImportantDirections(np.array([[1.0, 0.0]]), np.zeros(1), np.ones(1), across=narrow)
    near, far = lines.terms(np.array([[4.0, 0.0], [4.0, 15.0]]))
    assert near < 1 < far < np.inf
