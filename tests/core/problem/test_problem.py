import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import relsens as rs
from relsens.model.model import Model

STANDARD = rs.Normal(mean=0, std=1)


def test_keys_follow_how_the_user_gave_things():
    problem = rs.Problem(
        variables={
            "A": rs.Normal(mean=5, cov=0.1),
            "B": stats.gumbel_l(loc=1, scale=2),
            "X": rs.Uniform(lower=0, upper=1, size=3, rho=0.2),
        },
        parameters={"k": 2},
        correlations={("B", "A"): 0.3},
        limit_state="k*A - B - sum(X)",
    )
    assert problem.keys == (
        "k",
        "A.mean",
        "A.std",
        "B.loc",
        "B.scale",
        "X.lower",
        "X.upper",
        "X.rho",
        "rho(B,A)",
    )
    moved = problem.with_values({"A.std": 1, "B.loc": 0, "X.rho": 0.1, "rho(B,A)": 0})
    assert list(moved.values.values()) == [2, 5, 1, 0, 2, 0, 1, 0.1, 0]


def test_a_change_drops_the_reference():
    problem = rs.example("cantilever-system")
    assert problem.with_values({"w": 2.4}).reference
    assert not problem.with_values({"w": 2.5}).reference
    assert problem.with_values({"w": 2.5}).with_values({"w": 2.4}) == problem


def test_levels_follow_a_change_of_the_expressions_that_they_share():
    def problem(load):
        return rs.Problem(
            variables={"x": STANDARD},
            expressions={"load": load},
            limit_state="3 - load",
            levels=[rs.Level("3.1 - load", 0.1)],
        )

    assert problem("x").replace(expressions={"load": "2*x"}) == problem("2*x")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda problem: problem.replace(beta=3), "Use with_values"),
        (lambda problem: problem.replace(titel=""), "Did you mean 'title'"),
        (lambda problem: problem.with_values(3), "takes a mapping"),
        (lambda problem: problem.with_values({"beta": np.arange(3)}), "must be a finite number"),
        (lambda problem: problem.with_values({"u.std": True}), "must be a finite number"),
        (lambda problem: problem.save(None), "then the path"),
        (lambda problem: rs.dumps(problem.title), "needs a Problem"),
        (lambda problem: rs.example([problem.title]), "no example"),
    ],
)
def test_a_wrong_call_is_named(call, message):
    with pytest.raises(rs.ProblemError, match=message):
        call(rs.example("linear"))


def test_nataf_matches_the_closed_form_for_lognormals():
    variables = {"a": rs.Lognormal(mean=1, std=1), "b": rs.Lognormal(mean=2, std=1)}
    problem = rs.Problem(variables=variables, correlations={("a", "b"): 0.6}, limit_state="9 - a - b")
    exact = math.log1p(0.6 * 1 * 0.5) / math.sqrt(math.log(2) * math.log(1.25))
    assert problem.transform.links[0].normal_rho == pytest.approx(exact, rel=1e-9)


def test_samples_have_the_stated_pearson_correlations():
    problem = rs.example("correlated")
    x = Model.of(problem).inputs(np.random.default_rng(0).standard_normal((400_000, 3)))
    for (a, b), rho in problem.correlations.items():
        batches = [
            np.corrcoef(first, second)[0, 1]
            for first, second in zip(np.split(x[a], 40), np.split(x[b], 40), strict=True)
        ]
        assert stats.sem(batches) < 0.002
        assert abs(np.mean(batches) - rho) < 4 * stats.sem(batches)


def test_form_derivatives_hold_the_pearson_correlations():
    problem = rs.example("correlated")
    result = rs.estimate(problem, rs.FORM())
    for key, value in problem.values.items():
        above, below = (
            rs.estimate(problem.with_values({key: value + step}), rs.FORM(starts=1)).pf.value
            for step in (1e-3, -1e-3)
        )
        assert result.sensitivities[key].value == pytest.approx((above - below) / 2e-3, rel=1e-3), key


@pytest.mark.parametrize(
    ("value", "term", "slope"),
    [
        (1e-9, lambda p: 1e18 * p**2 - 1, 2e9),  # a small value that acts at its own scale
        (1e-9, lambda p: p, 1),  # a small offset
        (0.0, lambda p: np.sin(p), 1),
        (0.0, lambda p: np.tanh(1e9 * p), 1e9),
        (0.0, lambda p: 1e-11 * p, 1e-11),
        (1e11, lambda p: 1e11 / p - 1, -1e-11),
    ],
)
def test_finite_differences_suit_any_size_of_parameter(value, term, slope):
    problem = rs.Problem(
        variables={"x": STANDARD}, parameters={"p": value}, limit_state=lambda x, p: 3 + term(p) - x
    )
    found = rs.estimate(problem, rs.FORM()).sensitivities["p"].value
    assert found == pytest.approx(-stats.norm.pdf(3) * slope, rel=1e-4, abs=0)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e11])
def test_finite_differences_suit_any_size_of_variable(scale):
    variables = {"x": rs.Lognormal(mean=scale, cov=0.3), "v": rs.Normal(mean=0, std=scale, size=3)}
    formula = rs.Problem(
        variables=variables, parameters={"s": scale}, limit_state="3 - sqrt(x/s) - sum(v/s)/3"
    )
    function = formula.replace(limit_state=lambda x, v, s: 3 - np.sqrt(x / s) - (v / s).sum(axis=1) / 3)
    exact, found = (rs.estimate(problem, rs.FORM()).sensitivities for problem in (formula, function))
    for key, item in exact.items():
        assert found[key].value == pytest.approx(item.value, rel=1e-5, abs=0)


def test_a_users_gradient_replaces_finite_differences():
    problem = rs.Problem(
        variables={"x": STANDARD},
        parameters={"c": 2},
        limit_state=lambda x, c: c - x,
        gradient=lambda x, c: {"x": -1, "c": 1},
    )
    result = rs.estimate(problem, rs.FORM(starts=1))
    assert result.pf.value == pytest.approx(ndtr(-2))
    assert result.gradient_calls > 0
    assert (
        result.calls < rs.estimate(problem.replace(limit_state=lambda x, c: c - x), rs.FORM(starts=1)).calls
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variables": {}}, "at least one random variable"),
        ({"variables": {"x": 3.0}}, "'x': expected a distribution"),
        ({"variables": {"2x": STANDARD}}, "not a valid name"),
        ({"parameters": {"x": 1}}, "both a variable and a parameter"),
        ({"parameters": {"k": math.inf}}, "'k' must be a finite number"),
        ({"limit_state": "3"}, "none of the random variables"),
        ({"limit_state": 3}, "formula or a function"),
        ({"levels": rs.Level("2 - x", 0.1)}, "must be a list"),
        ({"reference": [0.1, 0]}, "must map keys"),
        ({"correlations": {("x", "z"): 0.5}}, "'z', which is no variable"),
        ({"correlations": {("x", "y"): 1.1}}, "between -1 and 1"),
        ({"correlations": {("x", "y"): 0.1, ("y", "x"): 0.1}}, "twice"),
        (
            {"variables": {"x": rs.Normal(mean=0, std=1, size=3, rho=-0.6)}, "limit_state": "sum(x)"},
            "positive definite",
        ),
        (
            {"variables": {"x": stats.t(2), "y": STANDARD}, "correlations": {("x", "y"): 0.5}},
            "variance is infinite",
        ),
    ],
)
def test_faults_are_named(arguments, message):
    with pytest.raises(rs.ProblemError, match=message):
        rs.Problem(**{"variables": {"x": STANDARD, "y": STANDARD}, "limit_state": "3 - x", **arguments})


def test_a_new_mean_keeps_the_std_and_says_so_unless_the_spread_is_given_too():
    variables = {"fy": rs.Normal(mean=400, cov=0.1), "S": rs.Normal(mean=200, std=30)}
    problem = rs.Problem(variables=variables, parameters={"k": 1}, limit_state="k*fy - S")
    moved = problem.with_values({"fy.mean": 500})
    (warning,) = rs.estimate(moved, "form").warnings
    assert (moved.variables["fy"].std, warning.code) == (40, "suspect-input")
    assert "fy.cov to 0.1" in warning.remedy
    assert moved.with_values({"k": 2, "fy.mean": 450}).replace(title="Later").warnings == (warning,)
    for copy, std in [
        (problem.with_values({"fy.mean": 500, "fy.cov": 0.1}), 50),
        (problem.with_values({"fy.mean": 500, "fy.std": 40}), 40),
        (problem.with_values({"fy.mean": 500}, warn=False), 40),
        (problem.with_values({"S.mean": 100}), 40),
        (moved.with_values({"fy.cov": 0.2}), 100),
    ]:
        assert (copy.variables["fy"].std, copy.warnings) == (std, ())
    assert problem.with_values({"S.cov": 0.2}).variables["S"].std == 40
    assert problem.with_values({"fy.cov": 0.1}) is problem
    with pytest.raises(rs.ProblemError, match="not both"):
        problem.with_values({"fy.cov": 0.1, "fy.std": 3})
    with pytest.raises(rs.ProblemError, match="no parameter"):
        problem.with_values({"k.cov": 0.1})
