"""Pf given events and measurements, against closed forms and quadrature."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import relsens as rs
from relsens.updating import pilots, proposal
from truth import assert_close, assert_matches_reference, codes

FILES = Path(__file__).parents[2] / "problems" / "existing"
STANDARD = rs.Normal(mean=0, std=1)


def plane(given, limit_state="c - a - b", **more):
    arguments = {"variables": {"a": STANDARD, "b": STANDARD}, "parameters": {"c": 4.0, "y": 1.0}}
    return rs.Problem(limit_state=limit_state, given=given, **arguments | more)


def by_quadrature(likelihood, c=4.0, ends=(-9, 9), points=None):
    """Pf of the plane, where the evidence is on a alone."""

    def integral(factor):
        return quad(lambda a: norm.pdf(a) * likelihood(a) * factor(a), *ends, points=points, epsabs=0)[0]

    return integral(lambda a: norm.sf(c - a)) / integral(lambda a: 1)


@pytest.mark.parametrize(
    ("name", "prior"), [("measured", None), ("proof-load", 1.370e-3), ("no-crack-found", 1.345e-2)]
)
def test_the_reference_problems(name, prior):
    result = rs.estimate(rs.load(FILES / f"{name}.toml"), rng=0)
    assert_matches_reference(result, max_cov=0.025)
    assert not result.warnings
    if prior:
        assert_close(result.prior, prior, max_cov=0.05)


@pytest.mark.parametrize(
    ("count", "std", "offset"), [(1, 0.3, 1), (5, 0.01, 4), (20, 0.05, 3), (20, 0.001, -5)]
)
def test_measurements_of_normal_variables(count, std, offset):
    """Each of `count` variables is measured `offset` standard deviations from its mean."""
    names = [f"x{index}" for index in range(count)]
    mean, spread = count * offset / (1 + std**2), np.sqrt(1 + count * std**2 / (1 + std**2))
    problem = rs.Problem(
        variables=dict.fromkeys([*names, "load"], STANDARD),
        parameters={"c": mean + 3.5 * spread},
        limit_state=f"c - load - {' - '.join(names)}",
        given=[{"measured": name, "value": offset, "std": std} for name in names],
    )
    result = rs.estimate(problem, rng=0)
    assert_close(result.pf, norm.sf(3.5), max_cov=0.025)
    assert_close(result.sensitivities["c"], -norm.pdf(3.5) / spread, max_cov=0.06)
    assert result.calls < 100_000
    assert ("unlikely-evidence" in codes(result)) == (count > 1)


def test_repeated_measurements_of_one_variable_and_their_derivatives():
    def exact(y=1.0, error=0.8, prior_mean=0.0):
        precision = 1 + 20 / error**2
        return norm.sf(
            (4 - (prior_mean + (y + 19 * 0.5) / error**2) / precision) / np.sqrt(1 + 1 / precision)
        )

    given = [{"measured": "a", "value": value, "std": "error"} for value in ["y", *[0.5] * 19]]
    result = rs.estimate(plane(given, parameters={"c": 4, "y": 1, "error": 0.8}), rng=0)
    assert_close(result.pf, exact(), max_cov=0.025)
    assert_close(result.prior, norm.sf(4 / np.sqrt(2)), max_cov=0.05)
    for key, name, value, cov in [
        ("y", "y", 1, 0.05),
        ("error", "error", 0.8, 0.3),
        ("a.mean", "prior_mean", 0, 0.05),
    ]:
        slope = (exact(**{name: value + 1e-5}) - exact(**{name: value - 1e-5})) / 2e-5
        assert_close(result.sensitivities[key], slope, max_cov=cov)


@pytest.mark.parametrize(
    ("given", "likelihood", "points"),
    [
        (
            {"measured": "a^2", "value": 4, "std": 0.1},
            lambda a: norm.pdf(a * a, 4, 0.1),
            [-2.1, -1.9, 1.9, 2.1],
        ),
        (
            {"measured": "exp(2*a)", "value": 0.1, "std": 0.5},
            lambda a: norm.pdf(np.exp(2 * a), 0.1, 0.5),
            [-1, 0],
        ),
        ({"event": "a < -4"}, lambda a: a < -4, [-4]),
        ({"event": "abs(a - 1) < 0.001"}, lambda a: abs(a - 1) < 0.001, [0.999, 1.001]),
        ({"event": "a < -2 or not a < 3"}, lambda a: a < -2 or a >= 3, [-2, 3]),
        (
            {"event": "-1 < a < 0.5 and a^2 > 0.04"},
            lambda a: -1 < a < 0.5 and a * a > 0.04,
            [-1, -0.2, 0.2, 0.5],
        ),
    ],
    ids=["two modes", "skewed", "rare", "thin", "or", "and"],
)
def test_awkward_evidence(given, likelihood, points):
    result = rs.estimate(plane([given]), rng=0)
    assert_close(result.pf, by_quadrature(likelihood, points=points), max_cov=0.025)
    assert result.calls < 200_000


def test_a_precise_measurement_along_a_curve():
    variables = {"a": STANDARD, "b": STANDARD, "e": STANDARD}
    problem = plane([{"measured": "e + a^2/2", "value": 1, "std": 0.01}], variables=variables)
    exact = by_quadrature(lambda a: norm.pdf(1 - a * a / 2, scale=np.hypot(1, 0.01)))
    assert_close(rs.estimate(problem, rng=0).pf, exact, max_cov=0.025)


def test_evidence_on_a_discrete_variable():
    variables = {"a": rs.Discrete(values=[0, 1, 2], probabilities=[0.9, 0.09, 0.01]), "b": STANDARD}
    for event, exact in [
        ("a == 1", norm.sf(3)),
        ("a > 1", norm.sf(2)),
        ("a != 0", 0.9 * norm.sf(3) + 0.1 * norm.sf(2)),
    ]:
        assert_close(
            rs.estimate(plane([{"event": event}], variables=variables), rng=0).pf, exact, max_cov=0.025
        )


@pytest.mark.parametrize(
    "limit_state",
    ["min(1e-3*(c - a - b), 1e3*(c + 0.5 - a + b))", "where(abs(b - 0.25) > c + 0.25 - a, -1, 1)"],
)
def test_a_system_and_a_jump(limit_state):
    """Both fail where b lies outside an interval."""
    low, high = (-0.5, 0.0) if "min" in limit_state else (0.0, 0.5)

    def exact(c):
        return quad(
            lambda a: 2 * norm.pdf(a) * (norm.sf(c + high - a) + norm.cdf(a - c + low)), -9, 0, epsabs=0
        )[0]

    result = rs.estimate(plane([{"event": "a < 0"}], limit_state), rng=0)
    assert_close(result.pf, exact(4), max_cov=0.025)
    assert_close(result.sensitivities["c"], (exact(4.001) - exact(3.999)) / 0.002, max_cov=0.1)


def test_refitting_starves_no_region_that_the_search_found(monkeypatch):
    """The worst case: every round is refitted, and none of its lives falls in the smaller region."""
    refitted = proposal.refitted
    monkeypatch.setattr(pilots, "_GOOD_FOR_FAILURE", np.inf)
    monkeypatch.setattr(pilots, "ENOUGH_LIVES", np.inf)
    monkeypatch.setattr(
        proposal,
        "refitted",
        lambda density, frame, x, weights, rng: refitted(density, frame, x, weights * (x[:, 1] < 0), rng),
    )
    problem = plane([{"event": "a < 0"}], "min(c + b, c + 0.5 - b) + 0*a")
    assert_close(rs.estimate(problem, rng=0).pf, norm.sf(4) + norm.sf(4.5), max_cov=0.025)


def test_a_function_that_only_says_failed_or_safe_in_two_regions():
    problem = plane([{"event": "a < 0"}], lambda a, b: np.where((b > 3.2) | (b < -3.7), -1.0, 1.0) + 0 * a)
    assert_close(rs.estimate(problem, rng=0).pf, norm.sf(3.2) + norm.sf(3.7), max_cov=0.025)


@pytest.mark.parametrize("c", [0.5, -2.0])
def test_frequent_failure(c):
    result = rs.estimate(plane([{"event": "a > 0"}]).with_values({"c": c}), rng=0)
    assert_close(result.pf, by_quadrature(lambda a: 1, c, (0, 9)), max_cov=0.02)


@pytest.mark.parametrize("method", [rs.MonteCarlo(samples=50_000), rs.ImportanceSampling(samples=5000)])
def test_the_other_methods_that_take_evidence(method):
    result = rs.estimate(plane([{"event": "a > y"}]).with_values({"c": 3}), method, rng=0)
    exact = [by_quadrature(lambda a: 1, 3, (y, 9)) for y in (0.999, 1, 1.001)]
    assert_close(result.pf, exact[1], max_cov=0.05)
    assert_close(result.sensitivities["y"], (exact[2] - exact[0]) / 0.002, max_cov=0.2)


def test_evidence_that_rules_failure_out_gives_a_bound():
    result = rs.estimate(plane([{"event": "a < 3"}], "3.5 - a"), rng=0)
    assert codes(result) == ["bound-only"] and result.pf.upper_bound < 1e-4
    assert_close(result.prior, norm.sf(3.5), max_cov=0.05)


@pytest.mark.parametrize(
    "given",
    [
        [{"event": "a > 1"}, {"event": "a < 0"}],
        [{"event": "exp(a) < 0"}],
        [{"measured": "exp(a)", "value": -50, "std": 1}],
        [{"measured": "a", "value": 0, "std": 0.001}, {"measured": "a", "value": 1, "std": 0.001}],
    ],
)
def test_impossible_evidence_is_refused(given):
    with pytest.raises(rs.ProblemError, match="impossible"):
        rs.estimate(plane(given), rng=0)


def test_evidence_that_is_undefined_in_the_bulk_is_refused():
    with pytest.raises(rs.ProblemError, match="undefined"):
        rs.estimate(plane([{"event": "log(a) < 1"}]), rng=0)


def test_the_budget_is_kept_and_a_shortfall_is_said():
    result = rs.estimate(plane([{"event": "a < 1"}]), rs.Auto(max_calls=2000), rng=0)
    assert result.calls <= 2000 and "budget-spent" in codes(result)
    assert_close(result.pf, by_quadrature(lambda a: 1, ends=(-9, 1)), max_cov=0.25)


def test_a_small_budget_still_gives_an_answer():
    result = rs.estimate(plane([{"event": "a < 1"}], lambda a, b: 4 - a - b), rs.Auto(max_calls=500), rng=0)
    assert result.calls <= 500 and "incomplete-search" in codes(result)
    assert_close(result.pf, by_quadrature(lambda a: 1, ends=(-9, 1)), max_cov=0.6)


def test_a_function_with_a_named_output_counts_every_call():
    calls = []

    def model(a, b, c):
        calls.append(len(a))
        return {"g": c - a - b, "sag": 2 * a}

    result = rs.estimate(plane([{"measured": "sag", "value": "y", "std": 0.5}], model), rng=0)
    assert_close(result.pf, by_quadrature(lambda a: norm.pdf(2 * a, 1, 0.5)), max_cov=0.025)
    assert result.calls == sum(calls) and "only g counts" in " ".join(result.notes)
    with pytest.raises(rs.ProblemError, match="Did you mean 'sag'"):
        rs.estimate(plane([{"event": "sagg < 1"}], model), rng=0)
    with pytest.raises(rs.ProblemError, match="leaves no limit state"):
        rs.estimate(plane([{"event": "sag < g"}], model), rng=0)


def test_a_program_gives_its_output_apart_from_g(tmp_path):
    from relsens.external.dispatch import Dispatch
    from relsens.updating.space import Space

    script = "print(2 * float(open('input.txt').read()))"
    program = rs.Program(
        [sys.executable, "-S", "-c", script], template="{{a}}", formula="c - output - b", identity="one"
    )
    with Dispatch(None, tmp_path / "calls.db", None) as dispatch:
        space = Space.of(plane([{"measured": "output", "value": 1, "std": 0.5}], program), dispatch)
        x = np.array([[1.5, 0.25]])
        assert space.model.values(x) == pytest.approx(0.75)
        assert space.residuals(x) == pytest.approx(4.0)
        assert space.model.calls == 2
