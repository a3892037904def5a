"""The multilevel estimator, its examples, and the tables of Proppe (2021)."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import relsens as rs
from relsens.examples.heat_equation import Midpoint
from relsens.studies.reproduce import proppe
from truth import TOLERANCE, assert_close, assert_matches_reference


@cache
def run(name):
    return rs.estimate(rs.example(name), rs.Multilevel(), rng=0)


def two_levels(coarse, fine):
    variables = {name: rs.Normal(mean=0, std=1) for name in "ab"}
    return rs.Problem(
        variables=variables, parameters={"c": 2.5}, limit_state=fine, levels=[rs.Level(coarse, 0.01)]
    )


@pytest.mark.parametrize(
    ("highest", "values"),
    [
        (1, (3.43717e-4, 1.25528e-3, 4.26110e-3)),
        (5, (7.27896e-4, 2.05642e-3, 8.00350e-3)),
        (21, (9.33799e-4, 2.36581e-3, 9.83498e-3)),
        (101, (1.00138e-3, 2.45405e-3, 1.04169e-2)),
    ],
)
def test_the_heat_equation_has_its_known_values(highest, values):
    assert list(Midpoint(highest).exact().values()) == pytest.approx(values, rel=1e-5)
    form = rs.estimate(rs.example("heat-equation").replace(limit_state=Midpoint(highest)), "form")
    assert [item.value for item in form.quantities.values()] == pytest.approx(values, rel=1e-4)


@pytest.mark.parametrize(("name", "max_cov"), [("linear-levels", 0.06), ("heat-equation", 0.13)])
def test_it_matches_the_finest_level(name, max_cov):
    result = run(name)
    assert_matches_reference(result, max_cov=max_cov)
    assert result.warnings == []


def test_each_level_reports_its_mean_variance_and_calls():
    result = run("linear-levels")
    terms = result.details.terms
    assert sum(term.means["pf"].value for term in terms) == pytest.approx(result.pf.value)
    assert sum(result.details.calls) == result.calls
    assert_close(terms[0].means["pf"], stats.norm.sf(3.1), max_cov=0.06)
    assert all(term.variances["pf"] < 0.2 * terms[0].variances["pf"] for term in terms[1:])
    samples = [term.samples for term in terms]
    assert samples == sorted(samples, reverse=True)
    assert samples[-1] < samples[0] / 4


def test_the_heat_equation_needs_under_a_fifth_of_the_fine_calls():
    several = run("heat-equation")
    single = rs.estimate(several.problem, rs.MovingParticles(samples=500, burn_in=10), rng=0)
    for_the_same_error = single.calls * (single.pf.cov / several.pf.cov) ** 2
    assert several.details.calls[-1] < for_the_same_error / 5


def test_too_small_an_envelope_is_biased_and_says_so():
    result = rs.estimate(rs.example("linear-levels"), rs.Multilevel(samples=2000, envelope=0), rng=0)
    assert_close(result.pf, stats.norm.sf(3.1), max_cov=0.08)  # level 1, as eq. 21 gives
    assert result.warnings[0].code == "missed-region"
    assert result.details.missed == pytest.approx(stats.norm.sf(3.01) - stats.norm.sf(3.1), rel=0.25)
    assert run("linear-levels").details.held(0) == pytest.approx(0.74, abs=0.08)


def test_levels_may_differ_in_scale_and_be_functions():
    problem = two_levels(lambda a, c: 1e-6 * (c + 0.2 - a), lambda a, b, c: 1e3 * (c - a - 0.2 * b))
    result, norm = rs.estimate(problem, rs.Multilevel(), rng=0), np.hypot(1, 0.2)
    assert_close(result.pf, stats.norm.sf(2.5 / norm), max_cov=0.15)
    assert_close(result.sensitivities["c"], -stats.norm.pdf(2.5 / norm) / norm, max_cov=0.3)
    assert result.warnings == []


def test_a_likely_mode_that_the_coarse_level_lacks_is_reported():
    problem = two_levels("c - a + 0*b", "min(c - a, 1000*(1.2 + a))")
    assert rs.estimate(problem, rs.Multilevel(samples=1000), rng=0).warnings[0].code == "missed-region"


def test_a_coarse_level_that_never_fails_gives_way_to_the_finest():
    result = rs.estimate(two_levels("1 + a^2", "c - a"), rs.Multilevel(samples=1000, max_moves=10), rng=0)
    assert result.warnings[0].code == "unsuited-method"
    assert_close(result.pf, stats.norm.sf(2.5), max_cov=0.1)


@pytest.mark.parametrize(
    ("coarse", "fine", "words"),
    [
        ("c - a", "c + a^2", "upper bound"),
        ("-c - a^2", "-c - a^2", "Check the sign"),
        ("c - a", "where(a > c, -1, 1)", "derivative with respect to c is unknown"),
    ],
)
def test_degenerate_levels_end_with_a_warning(coarse, fine, words):
    result = rs.estimate(two_levels(coarse, fine), rs.Multilevel(samples=500, pilot_samples=100), rng=0)
    assert any(words in warning for warning in result.warnings)


def test_a_problem_without_levels_is_refused():
    with pytest.raises(rs.SettingsError, match="cheaper approximations"):
        rs.estimate(rs.example("linear"), "multilevel")


def test_the_papers_tables_hold_printed_and_true_values():
    for name, printed in proppe.PRINTED.items():
        reference = rs.example(name).reference
        assert all(
            value == pytest.approx(reference[key].value, rel=0.05) for key, (value, _) in printed.items()
        )
    frame, figure = proppe.single_level("frame", 0), proppe.linear_levels(0)
    assert len(figure.rows) == 30
    assert all(abs(row.distance) < TOLERANCE for row in (*frame.rows, *figure.rows))
    assert "2.174" in str(frame)
