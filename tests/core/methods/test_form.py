import math

import numpy as np
import pytest
from scipy import optimize
from scipy.special import ndtr

import gallery
import relsens as rs
from relsens.model.model import Model
from truth import codes


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("cantilever-yield", {"pf": 3.0295e-3, "w": -5.7557e-2, "t": -3.5300e-2}),
        ("cantilever-displacement", {"pf": 2.4115e-4, "w": -8.4861e-3, "t": -2.8081e-3, "D0": -3.1318e-3}),
    ],
)
def test_form_gives_tables_2_and_3_of_papaioannou_2013(name, printed):
    result = rs.estimate(rs.example(name), rs.FORM())
    assert {key: result.quantities[key].value for key in printed} == pytest.approx(printed, rel=5e-5)
    assert not result.warnings
    assert math.isnan(result.pf.stderr)
    assert "approximation" in result.pf.estimator


@pytest.mark.parametrize(
    "name", ["cantilever-yield", "linear", "mean-fails", "hundred", "hundred-correlated"]
)
def test_form_is_exact_on_a_plane(name):
    result = rs.estimate(rs.example(name), rs.FORM())
    for key, (value, stderr) in result.problem.reference.items():
        assert result.quantities[key].value == pytest.approx(value, abs=stderr)


@pytest.mark.parametrize("name", ["cantilever-displacement", "roof-truss", "exponential", "awkward-names"])
def test_sorm_removes_most_of_forms_error(name):
    first, second = (rs.estimate(rs.example(name), method) for method in (rs.FORM(), rs.SORM()))
    for key, (value, _) in first.problem.reference.items():
        assert abs(second.quantities[key].value - value) <= 0.25 * abs(first.quantities[key].value - value), (
            key
        )
    assert not second.warnings


def test_sorm_gives_breitungs_formula():
    result = rs.estimate(rs.example("narrow"), rs.SORM(formula="breitung"))
    assert result.pf.value == pytest.approx(ndtr(-3.5) / (1 + 3.5 * 2) ** 2, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "betas"),
    [
        ("flat-at-mean", [math.sqrt(6)] * 2),
        ("saddle", [math.sqrt(8)] * 2),
        ("two-sides", [3, 3]),
        ("frame", [2.174, 2.189, 2.189, 2.189]),
    ],
)
@pytest.mark.parametrize("method", [rs.FORM(), rs.SORM()], ids=repr)
def test_all_design_points_are_found_and_warned_of(name, betas, method):
    result = rs.estimate(rs.example(name), method)
    assert [point.beta for point in result.details] == pytest.approx(betas, abs=1e-3)
    assert "missed-region" in codes(result)


@pytest.mark.parametrize(("name", "count"), [("four-quadrants", 4), ("series-20", 20), ("two-units", 2)])
def test_design_points_are_found_inside_a_black_box(name, count):
    assert len(rs.estimate(gallery.problem(name, black_box=True), rs.FORM()).details) == count


def test_strong_curvature_is_warned_of():
    assert "too high by a factor of about 64" in rs.estimate(rs.example("narrow"), rs.FORM()).warnings[0]
    assert "curved" in rs.estimate(rs.example("narrow"), rs.SORM()).warnings[0]


def test_a_parallel_system_has_its_design_point_at_the_corner():
    result = rs.estimate(gallery.problem("parallel-3"), rs.FORM())
    assert result.details[0].u == pytest.approx([2.5] * 3)
    assert result.beta_sensitivities["c"].value == pytest.approx(math.sqrt(3))
    assert result.warnings[0].code == "poor-approximation"


@pytest.mark.parametrize(
    ("formula", "variable"),
    [
        # The first three make the plain Hasofer–Lind–Rackwitz–Fiessler iteration cycle or diverge.
        ("a^3 + b^3 - 18", rs.Normal(mean=10, std=5)),
        ("a^4 + 2*b^4 - 20", rs.Normal(mean=10, std=5)),
        ("3 - a + 4*(b - 0.5)^2", rs.Normal(mean=0, std=1)),
        ("log(a) + sqrt(b) - 0.5", rs.Normal(mean=5, std=1)),
        ("log(a) + log(b) + 0.3", rs.Normal(mean=5, std=1)),
        ("log(a) + 0.4*b - 0.1", rs.Normal(mean=4, std=1)),
        ("3 - 1/sqrt(a) - 0.1*b", rs.Normal(mean=4, std=1)),
        ("exp(12) - exp(3*a + b)", rs.Normal(mean=0, std=1)),
    ],
)
def test_the_search_finds_the_nearest_point_of_hard_surfaces(formula, variable):
    problem = rs.Problem(variables={"a": variable, "b": variable}, limit_state=formula)
    model, radii = Model.of(problem), np.linspace(0, 6, 3001)

    def distance(angle):
        g = model.values(radii[:, None] * [math.cos(angle), math.sin(angle)], allow_nan=True)
        return radii[np.argmax(g <= 0)] if np.any(g <= 0) else math.inf

    nearest = optimize.brute(
        lambda angle: distance(angle[0]), [(0, 2 * math.pi)], Ns=720, finish=None, full_output=True
    )[1]
    point = rs.estimate(problem, rs.FORM()).details[0]
    assert point.verified
    assert point.beta == pytest.approx(nearest, abs=0.01)


def test_a_mean_on_the_surface_gives_one_half():
    result = rs.estimate(rs.example("linear").with_values({"beta": 0}), rs.FORM())
    assert (result.pf.value, result.sensitivities["beta"].value) == pytest.approx(
        (0.5, -1 / math.sqrt(2 * math.pi))
    )


@pytest.mark.parametrize("formula", ["1 + a^2", "exp(a)", "2 + sin(a)"])
def test_no_failure_region_is_an_error(formula):
    problem = rs.Problem(variables={"a": rs.Normal(mean=0, std=1)}, limit_state=formula)
    with pytest.raises(rs.SearchError, match="no failure region"):
        rs.estimate(problem, rs.FORM())


def test_nan_in_the_bulk_is_warned_of():
    problem = rs.Problem(variables={"a": rs.Normal(mean=1, std=1)}, limit_state="2 - sqrt(a)")
    assert rs.estimate(problem, rs.FORM()).warnings[0].code == "failed-calls"


def test_a_plane_needs_no_further_starts():
    plane, lognormal = (
        rs.Problem(variables={"r": law(mean=5, std=0.5), "s": law(mean=2, std=0.5)}, limit_state="r - s")
        for law in (rs.Normal, rs.Lognormal)
    )
    assert rs.estimate(plane, rs.FORM()).calls == rs.estimate(plane, rs.FORM(starts=1)).calls
    assert rs.estimate(lognormal, rs.FORM()).calls > rs.estimate(lognormal, rs.FORM(starts=1)).calls
