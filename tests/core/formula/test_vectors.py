"""Lists, components and tables in formulas."""

from pathlib import Path

import numpy as np
import pytest

import relsens as rs
from relsens.codegen import python_for_problem
from relsens.limit_states.latex import to_latex
from truth import assert_close

TABLES = Path(__file__).parents[2] / "problems/tables"
NUMPY = {name: getattr(np, name) for name in ("sum", "mean", "cumsum", "linspace", "interp", "array", "min")}


def problem(text):
    variables = {"X": rs.Normal(mean=0, std=1, size=4), "y": rs.Normal(mean=0, std=1)}
    return rs.Problem(variables=variables, parameters={"k": 1.3}, limit_state=text)


@pytest.mark.parametrize("count", [1, 4, 7])
@pytest.mark.parametrize(
    "text",
    [
        "X[0]*X[-1] + mean(X*X)*k - y",
        "sum(k*array([1, -2, 3, 4])*cumsum(X)**2)",
        "sum(array([y, k, y, X[2]*k])*X) + sum(k*array([1, 2]))",
        "sum((X[1:] - X[:-1])**2) + X[::-2][1] + (X*y)[2]",
        "sum(linspace(y, k*y*y, 4)*X)",
        "interp(k*y, [-1, 0, 0.5, 2], [3, 1, 2, 0])",
        "interp(y, [-2, -k, 2 + X[0]**2, 30], X*k)",
        "sum(interp(X, linspace(-k, 3 + y*y, 3), [y, 2, k*y])**2)",
        "min([y, mean([1, 2]), interp(k, [0, 2], [0, 1])])",
    ],
)
def test_values_and_derivatives_are_those_of_numpy(text, count):
    rng = np.random.default_rng(count)
    inputs = {"X": rng.standard_normal((count, 4)), "y": rng.standard_normal(count), "k": 1.3}

    def by_numpy(X, y, k):
        return np.array([eval(text, NUMPY | {"X": X[row], "y": y[row], "k": k}) for row in range(count)])

    state = problem(text).limit_state
    assert state.value(inputs) == pytest.approx(by_numpy(**inputs))
    for name, slope in state.gradient(inputs, inputs).items():
        move = 1e-7 * (rng.standard_normal(4) if name == "X" else 1)
        change = by_numpy(**inputs | {name: inputs[name] + move}) - by_numpy(
            **inputs | {name: inputs[name] - move}
        )
        expected = (slope * move).sum(axis=-1) if name == "X" and np.ndim(slope) else np.sum(move) * slope
        assert change / 2 == pytest.approx(np.broadcast_to(expected, count), abs=1e-12), name
    assert to_latex(state).startswith("g = ")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X[4]", "from 0 to 3"),
        ("sum(X[3:1])", "takes nothing"),
        ("X[k]", "whole number"),
        ("X[1 2]", "whole number"),
        ("sum(X[::0])", "whole number"),
        ("y[0]", "needs a vector"),
        ("sum([X, 1])", "single numbers"),
        ("sum(X*[1, 2])", "different sizes"),
        ("sum(y*[1 2])", "expected ',' or"),
        ("interp(y, [1, 3, 2], [1, 2, 3])", "2 follows 3"),
        ("interp(y, [1, 2], [1, 2, 3])", "same length"),
        ("sum(linspace(0, y, k))", "count of linspace"),
        ("y + sum(1/[1, 0])", "constant part"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(rs.ProblemError, match=message):
        problem(text)


def test_a_list_in_a_distribution_and_in_a_condition():
    variables = {"a": rs.Normal(mean="interp(k, [0, 2], [0, 4])", std=1, size=2)}
    stated = rs.Problem(variables=variables, parameters={"k": 1}, limit_state="where(a[1] > 5, -1, 1)")
    result = rs.estimate(stated, rng=0)
    assert_close(result.pf, 1.349898e-3, 1e-9, max_cov=0.03)
    assert_close(result.sensitivities["k"], 2 * 4.431848e-3, 1e-8, max_cov=0.05)


@pytest.mark.parametrize("name", ["footing", "river", "storeys"])
def test_the_references_by_three_methods_and_saved(name, tmp_path):
    stated = rs.load(TABLES / f"{name}.toml")
    for method in ("auto", "line", "importance"):
        result = rs.estimate(stated, method, rng=0)
        assert not result.warnings
        for key, known in stated.reference.items():
            assert_close(result.quantities[key], *known, max_cov=0.07)
    result.save(tmp_path / "result.json")
    assert rs.load_result(tmp_path / "result.json") == result
    exec(python_for_problem(stated), names := {})
    assert rs.loads(rs.dumps(stated)) == stated == names["problem"]
