import pytest
from scipy import stats

import relsens as rs
from relsens.codegen import python_for, python_for_problem

HOSTILE = "\"'''\\\n\u2028); raise SystemExit('ran') #"
OWN = rs.Problem(
    title=HOSTILE,
    variables={"lambda": rs.Lognormal(mean=10, cov=0.1, unit=HOSTILE), "β": stats.logistic(3, 0.5)},
    parameters={"k": 1 / 3},
    correlations={("lambda", "β"): 0.2},
    expressions={"r": "3*k*lambda"},
    limit_state="r -\n β",
)
TRUSS = rs.example("ten-bar-truss")
PROBLEMS = {
    "example": (rs.example("frame"), 'rs.example("frame")\n'),
    "changed": (rs.example("frame").with_values({"S.std": 0.4}), '.with_values({"S.std": 0.4})'),
    "same title": (rs.example("linear").replace(limit_state="beta - 2*u"), "rs.Problem("),
    "model": (TRUSS.replace(variables={**TRUSS.variables, "A1": stats.norm(10, 1)}), ".replace("),
    "own": (OWN, "rs.Problem("),
    "levels": (OWN.replace(levels=[rs.Level("r - 3", 0.1)]), "rs.loads("),
}


@pytest.mark.parametrize(("problem", "form"), PROBLEMS.values(), ids=PROBLEMS)
def test_the_python_gives_the_same_numbers(problem, form):
    method = rs.ImportanceSampling(samples=500, smoothing=0.1)
    source, scope = python_for(problem, method, 7), {}
    exec(source, scope)
    assert form in source
    assert scope["result"].to_json() == rs.estimate(problem, method, rng=7).to_json()


NEWER = {
    "plain": lambda: stats.Normal(mu=1, sigma=2),
    "moved": lambda: rs.ScipyDistribution(stats.Uniform(a=0, b=2), unit="m", upper=1.9).replace(
        b=3, loc="k/9"
    ),
    "transformed": lambda: 2 * stats.exp(stats.truncate(stats.Normal(), lb=-1)) - 1,
    "converted": lambda: stats.make_distribution(stats.weibull_min)(c=2.0),
    "mixture": lambda: stats.Mixture([stats.Normal(), stats.Normal(mu=1, sigma=2)], weights=[1 / 3, 2 / 3]),
}


@pytest.mark.parametrize("name", NEWER)
def test_scipys_newer_variables_are_rebuilt(name):
    problem = rs.Problem(variables={"X": NEWER[name]()}, parameters={"k": 1.5}, limit_state="k - X")
    exec(python_for_problem(problem), scope := {})
    rebuilt, places = scope["problem"], [0.4, 1.0, 1.7]
    assert rebuilt.values == problem.values
    assert rebuilt.variables["X"].cdf(places).tolist() == problem.variables["X"].cdf(places).tolist()
