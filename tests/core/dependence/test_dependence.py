"""Formulas as parameters, conditional variables, copulas and perfect correlation."""

import math
import pickle
import re
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import relsens as rs
from relsens.codegen import python_for_problem
from relsens.dependence.copulas import copula_with
from relsens.model.model import Model
from truth import TOLERANCE, assert_close, distance

STANDARD = rs.Normal(mean=0, std=1)
STATED = {
    **{
        path.stem: rs.load(path) for path in sorted((Path(__file__).parents[2] / "problems/stated").iterdir())
    },
    **{
        name: rs.example(name)
        for name in ("chloride", "code-check", "constant-cov", "sea-state", "surge-and-waves")
    },
}


def pair(correlation, **changes):
    variables = {"a": rs.Lognormal(mean="m", std=0.4), "b": rs.Gumbel(mean=1, cov=0.3)}
    arguments = {"variables": variables, "parameters": {"m": 2.0}, "limit_state": "5 - a*b"}
    return rs.Problem(**(arguments | changes), correlations={("a", "b"): correlation})


TANGLED = {
    "conditional": rs.Problem(
        variables={
            "c": rs.Gamma(mean="1 + level*k", cov="0.1 + 0.02*b", shift=0.3),
            "b": rs.Weibull(mean="a + sum(V)", std="0.3*k*L", maximum_of=3),
            "a": rs.Lognormal(mean=2, cov=0.1),
            "V": rs.Lognormal(mean=0.5, std=0.1, size=2, rho=0.3),
            "W": rs.Normal(mean="a", std=0.2, lower=1, size=3),
            "L": rs.Deterministic(value=1.2),
            "twice": rs.Deterministic(value="2*a*k"),
            "on": rs.Discrete(values=[0, 1], probabilities=[0.7, 0.3]),
            "q": rs.Gumbel(characteristic="b/2", fractile=0.9, cov=0.2),
        },
        parameters={"k": 1.1},
        expressions={"level": "where(on == 1, b, b/2)"},
        correlations={("a", "V"): 0.2},
        limit_state="30 - k*c - sum(W) - twice*L - q",
    ),
    "tied": rs.Problem(
        variables={"a": rs.Gumbel(mean=1, std=0.3), "b": rs.Lognormal(mean=2, std=0.5), "c": STANDARD},
        correlations={("a", "b"): {"spearman": -1}, ("b", "c"): 0.4},
        limit_state="6 - a*b - c",
    ),
    "pearson": pair(0.5),
    "spearman": pair({"spearman": 0.5}),
    "gumbel": pair({"spearman": 0.6, "copula": "gumbel"}),
    "clayton": pair({"kendall": 0.4, "copula": "clayton"}),
    "frank": pair({"kendall": -0.4, "copula": "frank"}),
    "frank at zero": pair({"spearman": 0, "copula": "frank"}),
    "student": pair({"kendall": 0.3, "copula": "student", "df": 5}),
    "scipy": rs.Problem(
        variables={
            "a": rs.Lognormal(mean=3, std=1),
            "b": rs.ScipyDistribution(stats.t, df="4 + a", scale=2, upper=9),
        },
        limit_state="9 - b",
    ),
}


def points(problem, count):
    return np.random.default_rng(0).standard_normal((count, problem.dimension))


@pytest.mark.parametrize("name", TANGLED)
def test_the_gradient_equals_differences(name):
    model, u = Model.of(TANGLED[name]), points(TANGLED[name], 6)
    steps = 1e-5 * np.eye(model.dimension)
    expected = np.array([(model.values(u + step) - model.values(u - step)) / 2e-5 for step in steps]).T
    np.testing.assert_allclose(model.gradient(u), expected, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(model.gradient(u[:1]), expected[:1], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("name", TANGLED)
def test_derivatives_and_scores_give_the_derivative_of_the_mean_of_g(name):
    """Point by point they may differ from differences, by a rotation of u."""
    problem = TANGLED[name]
    model, u = Model.of(problem), points(problem, 4000)
    g = model.values(u)
    assert model.keys == problem.keys
    for key, value in problem.values.items():
        above, below = (
            Model.of(problem.with_values({key: value + step})).values(u) for step in (1e-4, -1e-4)
        )
        expected = (above - below) / 2e-4
        routes = [model.derivatives(u, [key])[:, 0]]
        routes += [(g - g.mean()) * model.scores(u, [key])[:, 0]] if key in model.score_keys else []
        for found in routes:
            assert abs(np.mean(found - expected)) < TOLERANCE * stats.sem(found - expected) + 1e-5, key
        assert stats.sem(routes[0] - expected) < 0.05 * np.abs(routes[0]).mean() + 1e-9, key


def test_the_score_is_offered_only_where_the_support_stays():
    scored = set(Model.of(TANGLED["conditional"]).score_keys)
    assert {"a.mean", "b.maximum_of", "W.std", "q.cov"} <= scored
    assert scored.isdisjoint({"k", "c.shift", "W.lower", "L.value"})
    assert "m" in Model.of(rs.example("constant-cov")).score_keys
    assert set(Model.of(TANGLED["tied"]).score_keys) == {"c.mean", "c.std", "rho(b,c)"}


@pytest.mark.parametrize("name", [*TANGLED, *STATED])
def test_it_survives_files_code_and_pickling(name):
    problem = (TANGLED | STATED)[name].replace(title="mine", on_error="safe")
    exec(python_for_problem(problem), scope := {})
    u = points(problem, 3)
    for copy in (rs.loads(rs.dumps(problem)), scope["problem"], pickle.loads(pickle.dumps(problem))):
        assert copy == problem and copy.keys == problem.keys
        assert np.array_equal(Model.of(copy).values(u), Model.of(problem).values(u))


@pytest.mark.parametrize("method", ["auto", "line", "importance", "subset"])
@pytest.mark.parametrize("name", STATED)
def test_the_stated_problems_agree_with_their_references(name, method):
    problem = STATED[name]
    result = rs.estimate(problem, method, rng=0)
    if (name, method) == ("extremes", "importance"):  # a low R fails too, far from the design point
        assert any("centre='adaptive'" in warning for warning in result.warnings)
        result = rs.estimate(problem, rs.ImportanceSampling(centre="adaptive"), rng=0)
    assert set(problem.reference) == {"pf", *problem.keys}
    assert_close(result.pf, *problem.reference["pf"], max_cov=0.25)
    for key, estimate in result.sensitivities.items():
        value, stderr = problem.reference[key]
        assert distance(estimate, value, stderr) < TOLERANCE, f"{key}: {estimate} is not {value}"
    assert np.median([estimate.cov for estimate in result.sensitivities.values()]) < 0.3


def conditional_probability(family, tau, p, q):
    """∂C/∂p from the copula's textbook form, with 60 digits."""
    if family == "frank":

        def kendall(theta):
            return 1 - 4 / theta * (1 - mpmath.quad(lambda t: t / mpmath.expm1(t), [0, theta]) / theta)

        with mpmath.workdps(15):
            theta = mpmath.findroot(lambda theta: kendall(theta) - tau, 9 * tau)
    else:
        theta = mpmath.mpf(1 if family == "gumbel" else 2 * tau) / (1 - tau)
    copula = {
        "gumbel": lambda p: mpmath.exp(
            -(((-mpmath.log(p)) ** theta + (-mpmath.log(q)) ** theta) ** (1 / theta))
        ),
        "clayton": lambda p: (p**-theta + q**-theta - 1) ** (-1 / theta),
        "frank": lambda p: (
            -mpmath.log1p(mpmath.expm1(-theta * p) * mpmath.expm1(-theta * q) / mpmath.expm1(-theta)) / theta
        ),
    }[family]
    return mpmath.diff(copula, p, h=mpmath.mpf(10) ** -30)


@pytest.mark.parametrize(
    ("family", "tau"), [("gumbel", 0.5), ("gumbel", 0.9), ("clayton", 0.5), ("frank", -0.6)]
)
def test_copulas_equal_their_closed_forms_to_1e_12(family, tau):
    far = ndtri(1e-12)
    for u1, u2 in [(0.3, -1), (far, far), (far, -far), (-far, far), (-far, -far)]:
        z2 = float(copula_with(family, "kendall", tau, 4).second(np.array(u1), np.array(u2)))
        with mpmath.workdps(100):
            found = conditional_probability(family, tau, mpmath.ncdf(u1), mpmath.ncdf(z2))
            assert float(min(found, 1 - found)) == pytest.approx(ndtr(-abs(u2)), rel=1e-8, abs=0)


def test_the_student_copula_has_the_density_of_the_bivariate_t():
    z = np.array([[0.3, -1], [-7, -7], [7, -7], [2e-4, 5]])
    t = np.sign(z) * stats.t.isf(ndtr(-abs(z)), 5)
    joint = stats.multivariate_t(shape=[[1, 0.5**0.5], [0.5**0.5, 1]], df=5).logpdf(t)
    found = copula_with("student", "kendall", 0.5, 5).log_density(*z.T)
    assert found == pytest.approx(joint - stats.t.logpdf(t, 5).sum(axis=1), rel=1e-8)


@pytest.mark.parametrize("u1", [ndtri(1e-12), 0.5, -ndtri(1e-12)])
def test_the_student_copula_leaves_1e_12_below_that_conditional_quantile(u1):
    z2 = copula_with("student", "kendall", 0.5, 5).second(np.array(u1), ndtri(1e-12))
    t1, t2 = (np.sign(z) * stats.t.isf(ndtr(-abs(z)), 5) for z in (u1, z2))
    joint = stats.multivariate_t(shape=[[1, 0.5**0.5], [0.5**0.5, 1]], df=5)
    below = integrate.quad(lambda s: joint.pdf([t1, t2 / s]) * -t2 / s**2, 0, 1, epsabs=0)[0]
    assert below / stats.t.pdf(t1, 5) == pytest.approx(1e-12, rel=1e-7, abs=0)


@pytest.mark.parametrize("copula", ["normal", "gumbel", "clayton", "frank", "student"])
@pytest.mark.parametrize(
    ("measure", "statistic"), [("spearman", stats.spearmanr), ("kendall", stats.kendalltau)]
)
def test_samples_have_the_stated_rank_correlation(copula, measure, statistic):
    problem = pair({measure: 0.6, "copula": copula})
    x = problem.transform.to_physical(points(problem, 60_000))
    found = [
        statistic(a, b).statistic for a, b in zip(np.split(x["a"], 30), np.split(x["b"], 30), strict=True)
    ]
    assert abs(np.mean(found) - 0.6) < TOLERANCE * stats.sem(found) < 0.025
    assert stats.kstest(x["b"], problem.variables["b"].cdf).pvalue > 1e-3


@pytest.mark.parametrize(("rho", "std"), [(1, 3 + 2 - 1), (-1, 3 - 2 + 1)])
def test_a_perfect_correlation_leaves_one_dimension(rho, std):
    problem = rs.Problem(
        variables={name: rs.Normal(mean=0, std=size) for name, size in zip("abc", (3, 2, 1), strict=True)},
        correlations={("b", "c"): -1, ("a", "b"): rho},
        limit_state="9 - a - b - c",
    )
    result = rs.estimate(problem, rs.FORM())
    assert (problem.dimension, len(problem.keys)) == (1, 6)
    assert result.pf.value == pytest.approx(ndtr(-9 / std))
    assert result.sensitivities["b.std"].value == pytest.approx(rho * stats.norm.pdf(9 / std) * 9 / std**2)
    assert "move as one" in result.notes[0]


@pytest.mark.parametrize("limit_state", ["L - x", lambda L, x: L - x])
@pytest.mark.parametrize(
    "constant", [rs.Lognormal(mean=3, std=0), rs.Gumbel(mean=3, cov=0), rs.Deterministic(mean=3)]
)
def test_a_constant_has_no_dimension_but_a_derivative(constant, limit_state):
    problem = rs.Problem(
        variables={"L": constant, "x": STANDARD}, correlations={("L", "x"): 0.5}, limit_state=limit_state
    )
    result = rs.estimate(problem, rs.FORM())
    assert (problem.dimension, result.pf.value) == (1, pytest.approx(ndtr(-3)))
    assert result.sensitivities["L.mean"].value == pytest.approx(-stats.norm.pdf(3), rel=1e-4)


def test_a_conditional_variable_describes_its_marginal():
    variables = {"y": rs.Normal(mean="2*x + 1", std=1), "x": STANDARD}
    problem = rs.Problem(variables=variables, limit_state=lambda y: 8 - y)
    y, exact = problem.variables["y"], stats.norm(1, math.sqrt(5))
    assert y == variables["y"] and problem.dimension == 2
    found = [y.mean, y.std, y.spread, y.pdf(2), y.cdf(2), y.ppf(0.9)]
    assert found == pytest.approx(
        [1, exact.std(), exact.std(), exact.pdf(2), exact.cdf(2), exact.ppf(0.9)], rel=3e-3
    )
    assert rs.estimate(problem, rs.FORM()).pf.value == pytest.approx(exact.sf(8), rel=1e-4)


@pytest.mark.parametrize("family", [rs.Weibull, rs.Frechet, rs.Lognormal, rs.Gamma, rs.Gumbel, rs.Rayleigh])
def test_a_conditional_distribution_is_at_each_point_the_plain_one(family):
    variables = {
        "x": rs.Lognormal(log_mean=-1, log_std=1),
        "y": family(mean="2 + x", cov="x", upper="9 + 5*x"),
    }
    u = np.column_stack([np.linspace(-4, 3, 8), np.linspace(5, -1, 8)])
    found = rs.Problem(variables=variables, limit_state="9 - y").transform.to_physical(u)
    expected = [
        family(mean=2 + x, cov=x, upper=9 + 5 * x).ppf(ndtr(z))
        for x, z in zip(found["x"], u[:, 1], strict=True)
    ]
    assert found["y"] == pytest.approx(expected, rel=1e-7, abs=0)


def test_a_function_may_share_expressions_with_its_variables():
    problem = rs.Problem(
        variables={"x": rs.Normal(mean="area", std="0.02*d")},
        parameters={"d": 2.0},
        expressions={"area": "d^2"},
        limit_state=lambda x: x - 3.9,
    )
    assert problem.keys == ("d",)
    assert problem.with_values({"d": 3}).variables["x"].mean == 9
    assert problem != problem.replace(expressions={"area": "d^3"})
    assert rs.estimate(problem, rs.FORM()).beta_sensitivities["d"].value == pytest.approx(
        50 * (1 + 3.9 / 4), rel=1e-4
    )


@pytest.mark.parametrize(
    ("mean", "warning"),
    [
        ("where(on > t, x, 1)", None),
        ("where(x > t, 2, 1)", "respect to t may lack"),
        ("t*floor(x)", "miss a branch. Move"),
    ],
)
def test_a_formula_that_can_jump_says_so(mean, warning):
    variables = {"x": STANDARD, "on": rs.Discrete(values=[0, 1]), "y": rs.Normal(mean=mean, std=1)}
    problem = rs.Problem(variables=variables, parameters={"t": 0.5}, limit_state="5 - y")
    assert problem.transform.continuous == (not problem.warnings) == (warning is None)
    assert warning is None or warning in problem.warnings[0]
    assert problem.transform.has_score("t") == ("x > t" not in mean)


GUMBEL = {"kendall": 0.5, "copula": "gumbel"}


@pytest.mark.parametrize(
    ("variables", "correlations", "message"),
    [
        ({"a": rs.Normal(mean="b", std=1), "b": rs.Normal(mean="a", std=1)}, {}, "circle: . → . → ."),
        ({"a": rs.Normal(mean="a", std=1)}, {}, "circle: a → a"),
        ({"a": rs.Normal(mean=0, std="b")}, {}, "'a': std must be positive, not -.*where b = -"),
        ({"a": rs.Normal(mean="sqrt(b)", std=1)}, {}, "'a': mean is infinite or undefined"),
        ({"a": rs.Normal(mean="mm", std=1)}, {}, "'a': mean = 'mm'.*no variable or parameter"),
        ({"a": rs.Normal(mean="2*", std=1)}, {}, "'a': mean = '2.'.*it ends where"),
        ({"a": rs.Normal(mean="b", std=1), "b": rs.Normal(mean=0, std=1, size=2)}, {}, "is a vector"),
        ({"a": rs.TruncatedNormal(mean="9 + b", std=1, lower=0)}, {}, "'a'.*loc and scale"),
        ({"a": rs.Normal(mean="b", std=1)}, {("a", "c"): 0.3}, "a is conditional on b"),
        ({"a": rs.Discrete(values=[0, 1])}, {("a", "c"): 0.3}, "a is discrete"),
        ({}, {("a", "b"): GUMBEL, ("b", "c"): 0.3}, "b has another"),
        ({}, {("a", "b"): GUMBEL | {"kendall": -0.5}}, "needs a positive kendall"),
        ({}, {("a", "b"): {"rho": 0.5, "copula": "frank"}}, "needs a rank correlation"),
        ({}, {("a", "b"): {"rho": 0.5, "kendall": 0.5}}, "exactly one of"),
        ({}, {("a", "b"): GUMBEL | {"copula": "joe"}}, "The copulas are"),
        ({}, {("a", "b"): GUMBEL | {"df": 3}}, "df goes with"),
        ({}, {("a", "b"): 1, ("b", "c"): 1, ("a", "c"): -1}, "contradicts"),
        ({}, {("a", "b"): 1, ("b", "c"): 0.3, ("a", "c"): 0.5}, "follows from the others"),
        ({"a": rs.Lognormal(mean=1, std=1)}, {("a", "b"): 1}, "write spearman = 1"),
        ({name: rs.Deterministic(value=1) for name in "abc"}, {}, "none of the random variables"),
    ],
)
def test_what_cannot_be_combined_is_refused(variables, correlations, message):
    with pytest.raises(rs.ProblemError, match=message):
        rs.Problem(
            variables=dict.fromkeys("abc", STANDARD) | variables,
            correlations=correlations,
            limit_state="9 - a - c",
        )


@pytest.mark.parametrize(
    ("formula", "unit", "warning"),
    [
        ("tan(phi)", "deg", "write tand"),
        ("sin(45 + phi/2)", "°", "write sind"),
        ("tan(pi/4 + 2/3*phi)", "Degrees", "write tand"),
        ("cosd(phi)", "rad", r"write cos\("),
        ("tand(phi)", "deg", None),
        (
            "tan(radians(phi)) + tan(phi*pi/180) + sin(pi/180*phi) + cos(0.017453*phi) + sin(phi/57.3)",
            "deg",
            None,
        ),
        ("tan(phi)", "rad", None),
    ],
)
def test_an_angle_in_the_wrong_unit_is_warned_of(formula, unit, warning):
    problem = rs.Problem(variables={"phi": rs.Normal(mean=35, std=3, unit=unit)}, limit_state=formula)
    assert len(problem.warnings) == bool(warning)
    assert not warning or re.search(warning, problem.warnings[0])


def test_results_carry_what_the_statement_may_not_have_meant():
    variables = {"a": rs.Normal(mean=1, cov=10), "b": rs.TruncatedNormal(mean=1, std=0.5, lower=0)}
    result = rs.estimate(rs.Problem(variables=variables, limit_state="30 - a - b"), rs.FORM())
    assert "write cov = 0.1" in result.warnings[0] and "after the cut" in result.notes[0]
