"""The formula language against NumPy, SymPy and finite differences, and at its limits."""

import operator
import pickle
import re
from typing import Any, NamedTuple

import numpy as np
import pytest
import sympy
from hypothesis import given, settings, strategies as st

import relsens as rs
from relsens import limits
from relsens.errors import suggestion
from relsens.formula.operations import FUNCTIONS
from relsens.limit_states.latex import name_to_latex, to_latex

quick = settings(max_examples=80, derandomize=True, deadline=None, database=None)
NAMES = ("E", "lambda", "β")
POINTS = dict(zip(NAMES, np.random.default_rng(0).uniform(0.2, 1.8, (3, 12)), strict=True))
SYMBOLS = {name: sympy.Symbol(f"x{index}", real=True) for index, name in enumerate(NAMES)}
OF_VECTORS = ("sum", "mean", "cumsum", "linspace", "interp")
UNARY = [name for name in FUNCTIONS if name not in ("min", "max", "where", "atan2", *OF_VECTORS)]
STEPS = ("sign", "floor", "ceil")
BY_SYMPY = {
    "abs": sympy.Abs,
    "log10": lambda a: sympy.log(a, 10),
    "sind": lambda a: sympy.sin(sympy.rad(a)),
    "cosd": lambda a: sympy.cos(sympy.rad(a)),
    "tand": lambda a: sympy.tan(sympy.rad(a)),
    "radians": sympy.rad,
    "degrees": sympy.deg,
    "normcdf": lambda a: (1 + sympy.erf(a / sympy.sqrt(2))) / 2,
    "norminv": lambda a: sympy.sqrt(2) * sympy.erfinv(2 * a - 1),
}
IN_NUMPY = [name for name in UNARY if hasattr(np, name)]
BINARY = {"+": (1, operator.add), "-": (1, operator.sub), "*": (2, operator.mul), "/": (2, operator.truediv)}


class Term(NamedTuple):
    """A formula with as few brackets as mathematics allows, and its value by NumPy."""

    text: str
    binding: int
    value: Any

    def within(self, binding):
        return self.text if self.binding >= binding else f"({self.text})"


@np.errstate(all="ignore")
def binary(symbol, a, b):
    if symbol in ("^", "**"):
        return Term(f"{a.within(5)}{symbol}{b.within(3)}", 4, np.power(a.value, b.value))
    if symbol in ("min", "max", "atan2"):
        apply = {"min": np.minimum, "max": np.maximum, "atan2": np.arctan2}[symbol]
        return Term(f"{symbol}({a.text}, {b.text})", 5, apply(a.value, b.value))
    binding, apply = BINARY[symbol]
    return Term(f"{a.within(binding)} {symbol} {b.within(binding + 1)}", binding, apply(a.value, b.value))


@np.errstate(all="ignore")
def unary(name, a):
    if name == "-":
        return Term(f"-{a.within(3)}", 3, -a.value)
    return Term(f"{name}({a.text})", 5, getattr(np, re.sub("^a(?!bs)", "arc", name))(a.value))


def where(a, b, c):
    chosen = np.where(np.isnan(a.value), np.nan, np.where(a.value < 0.9, b.value, c.value))
    return Term(f"where({a.text} < 0.9, {b.text}, {c.text})", 5, chosen)


terms = st.recursive(
    st.sampled_from([Term(name, 5, POINTS[name]) for name in NAMES] * 2)
    | st.sampled_from([Term(text, 5, np.float64(text)) for text in ("2", "3.", ".5", "1e-1")]),
    lambda inner: (
        st.builds(binary, st.sampled_from([*BINARY, *BINARY, "^", "**", "min", "max", "atan2"]), inner, inner)
        | st.builds(unary, st.sampled_from(["-"] * 6 + IN_NUMPY), inner)
        | st.builds(where, inner, inner, inner)
    ),
    max_leaves=10,
)


@quick
@given(terms)
def test_values_equal_numpys(term):
    np.testing.assert_allclose(rs.Formula(term.text).value(POINTS), term.value, rtol=1e-9, atol=1e-12)


@quick
@given(terms)
def test_derivatives_equal_finite_differences(term):
    formula = rs.Formula(term.text)
    for name, exact in formula.gradient(POINTS, NAMES).items():
        with np.errstate(all="ignore"):
            here = formula.value(POINTS)
            left, right = (
                (formula.value(POINTS | {name: POINTS[name] + h}) - here) / h for h in (-1e-6, 1e-6)
            )
            smooth = np.broadcast_to(np.isclose(left, right, rtol=1e-3, atol=1e-5) & (abs(here) < 1e3), 12)
            central, exact = np.broadcast_to((left + right) / 2, 12), np.broadcast_to(exact, 12)
        np.testing.assert_allclose(exact[smooth], central[smooth], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", [name for name in UNARY if name not in STEPS])
def test_each_function_and_its_derivative_equal_sympys(name):
    x, y = SYMBOLS["E"], SYMBOLS["β"]
    function = BY_SYMPY.get(name) or getattr(sympy, name)
    offset = 2 if name == "acosh" else 0
    expression = function(offset + x**y / 4) * sympy.atan2(x, y)
    formula = rs.Formula(f"{name}({offset} + E^β/4) * atan2(E, β)")
    point = {x: POINTS["E"][0], y: POINTS["β"][0]}
    assert formula.value(POINTS)[0] == pytest.approx(float(expression.subs(point).evalf()), rel=1e-12)
    for key, slope in formula.gradient(POINTS, ["E", "β"]).items():
        exact = expression.diff(SYMBOLS[key]).subs(point).evalf()
        assert slope[0] == pytest.approx(float(exact), rel=1e-10)


def test_vectors():
    x, a = np.random.default_rng(1).normal(size=(4, 4)), np.arange(1.0, 5)
    formula = rs.Formula("sum(a*X^2) + max(X) - min(X + a)")
    np.testing.assert_allclose(formula.value({"X": x, "a": a}), a * (x**2).sum(1) + np.ptp(x, axis=1) - a)
    gradient = formula.gradient({"X": x, "a": a}, ["X", "a"])
    ends = (x == x.max(1, keepdims=True)) * 1.0 - (x == x.min(1, keepdims=True))
    np.testing.assert_allclose(gradient["X"], 2 * a[:, None] * x + ends)
    np.testing.assert_allclose(gradient["a"], (x**2).sum(1) - 1)


def test_evaluating_in_parts_changes_nothing(monkeypatch):
    formula, rng = rs.Formula("min(k - sum(a*X), a^2, 3)"), np.random.default_rng(2)
    inputs = {"X": rng.normal(size=(7, 3)), "a": rng.normal(size=7), "k": 0.5}

    def everything():
        modes = [np.broadcast_to(mode.value(inputs), 7) for mode in formula.modes]
        return formula.value(inputs), formula.mode_values(inputs), modes, formula.gradient(inputs, inputs)

    whole = everything()
    monkeypatch.setattr("relsens.limit_states.formula._VALUES", 8)
    np.testing.assert_equal(everything(), whole)


def problem(text, **expressions):
    return rs.Problem(variables={"x": rs.Normal(mean=0, std=1)}, limit_state=text, expressions=expressions)


@quick
@given(
    st.lists(st.sampled_from([*"x2()+-*/^,<. ²⁻_'[", "min", "where", "sum", "e", "pi", "**"]), max_size=12)
)
def test_any_text_gives_a_problem_or_a_clear_error(words):
    try:
        accepted = problem("".join(words))
    except rs.ProblemError as error:
        assert error.field == "limit_state"
    else:
        assert accepted.limit_state.value({"x": np.ones(2)}).shape == (2,)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 0.125),
        ("x²", 9),
        ("2·x⁻¹ × 3 − 1", 1),
        ("12/x/2", 2),
        ("x²^2", 81),
    ],
)
def test_powers_bind_as_in_mathematics(text, value):
    assert problem(text).limit_state.value({"x": np.array([3.0])}) == pytest.approx(value)


X = np.array([-1.5, -0.5, 0.5, 1.5, 2.5])


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("0 < x <= 1.5", (X > 0) & (X <= 1.5)),
        ("x < -1 or x > 0 and x < 1", (X < -1) | ((X > 0) & (X < 1))),
        ("(x < -1 or x > 0) and (x + 1)*2 < 4", ((X < -1) | (X > 0)) & (X < 1)),
        ("not x > 0 and x > -1", X == -0.5),
        ("not (x > 0 and x < 2)", (X < 0) | (X > 2)),
        ("x > 0 and log(x) < 0", X == 0.5),
        ("x < 0 or sqrt(x) > 1", X != 0.5),
        ("(x > 0) & ~(x > 1) | (x == 2.5)", (X == 0.5) | (X == 2.5)),
        ("AND(x > 0, NOT(x = 1.5), OR(x <> 0.5, x > 9))", X == 2.5),
    ],
)
def test_conditions(condition, expected):
    formula = problem(f"where({condition}, x, 0)").limit_state
    assert np.array_equal(formula.value({"x": X}), X * expected)
    assert np.array_equal(formula.gradient({"x": X}, ["x"])["x"], expected)
    assert "operatorname" not in to_latex(formula)


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("np.sqrt(x) + math.exp(x)*np.pi", "sqrt(x) + exp(x)*pi"),
        ("x.*x./2.^x + x.^2", "x*x/2^x + x^2"),
        ("=IF(x>1, LN(x), SQRT(x)*PI())", "where(x > 1, log(x), sqrt(x)*pi)"),
        ("= MAX(x; 2.5) - POWER(x; 2)", "max(x, 2.5) - x^2"),
        ("np.where(x > 1, np.maximum(x, 2), pow(x, 3))", "where(x > 1, max(x, 2), x^3)"),
        ("scipy.stats.norm.cdf(x, 1, 2) + NORM.S.INV(x/9)", "normcdf((x - 1)/2) + norminv(x/9)"),
        ("norminv(x/9, 1, 2) + math.e", "1 + 2*norminv(x/9) + exp(1)"),
        ("=1-x^2 + np.log(x)", "1 - x^2 + ln(x)"),
    ],
)
def test_pasted_formulas(pasted, plain):
    x = {"x": np.array([0.5, 3.0])}
    assert problem(pasted).limit_state.value(x) == pytest.approx(problem(plain).limit_state.value(x))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("LOG(x)", r"log10\(\) for base 10, or ln"),
        ("=log(x)", "base 10"),
        ("ATAN2(x, 1)", r"\(x, y\) in a spreadsheet"),
        ("=EXP(-x^2)", "Add brackets"),
        ("x.^2.^3 + x.^x.^3", "Add brackets"),
        ("MIN(x; 0,5)", "decimal mark"),
        ("np.max(x, 0)", "axis"),
        ("np.load(x)", "not a function"),
        ("np.inf - x", "no constant"),
        ("(x > 0)*x", "inside where"),
        ("(x > 0)", "inside where"),
        ("where(x, 1, 2)", "starts with a comparison"),
        ("where(x > 0 and x, 1, 2)", "takes comparisons"),
        ("atand(x)", r"Write degrees\(atan"),
        ("sqtr(x)", "Did you mean 'sqrt'"),
        ("erfi(x)", "language. The functions are"),
    ],
)
def test_what_is_ambiguous_or_misplaced_is_refused(text, message):
    with pytest.raises(rs.ProblemError, match=message):
        problem(text)


@pytest.mark.parametrize("word", ["median", "X2", "weibull-max", "log-gamma", "mode", "y"])
def test_another_word_is_no_misspelling(word):
    assert not suggestion(word, ["mean", "X1", "weibull-min", "weibull", "gamma", "x"])


def test_names_of_functions_and_logic_stay_free_for_variables():
    formula = rs.Formula("gamma*gamma(sign) + where(not > and, or, 0)")
    assert formula.value({"gamma": 2.0, "sign": 4.0, "not": 1.0, "and": 0.0, "or": 5.0}) == 17


@pytest.mark.parametrize("name", STEPS)
def test_steps_are_flat_and_not_continuous(name):
    formula = rs.Formula(f"x*{name}(x)")
    assert not formula.continuous
    assert np.array_equal(formula.gradient({"x": X}, ["x"])["x"], getattr(np, name)(X))


def test_modes_take_the_names_of_their_expressions():
    parts = {"shear": "x - 1", "bending": "min(x - 2, x - 3)", "spare": "x - 1"}
    assert problem("min(shear, max(bending, x), x - 4)", **parts).limit_state.mode_names == (
        "mode 1", "shear", "bending 1", "bending 2", "mode 5",
    )  # fmt: skip


DEEP = limits.FORMULA_NESTING


@pytest.mark.parametrize(
    ("text", "expressions", "message"),
    [
        ("9^9^9^9 - x", {}, "too large"),
        ("1e999 - x", {}, "too large"),
        ("x" + "+x" * limits.FORMULA_CHARACTERS, {}, "characters; the limit"),
        ("(" * 5000 + "x" + ")" * 5000, {}, "nests"),
        ("-" * 5000 + "x", {}, "nests"),
        ("x" + "^x" * 5000, {}, "nests"),
        ("sin(" * DEEP + "x" + ")" * DEEP, {}, "nests"),
        ("e0", {f"e{i}": f"e{i + 1}" for i in range(5000)}, "nests"),
        ("x", {f"e{i + 1}": f"e{i}" for i in range(5000)}, "nests"),
        ("a", {"a": "b", "b": "x + a"}, "circle: a → b → a"),
        ("2x", {}, r"Products need a \*"),
        ("x < 3", {}, "failure is g <= 0"),
        ("__import__(x)", {}, "not a function"),
    ],
    ids=lambda item: str(item)[:20],
)
def test_beyond_the_limits(text, expressions, message):
    with pytest.raises(rs.ProblemError, match=message):
        problem(text, **expressions)


def test_the_deepest_formula_works_from_deep_in_a_program():
    def descend(frames):
        return descend(frames - 1) if frames else problem("abs(" * (DEEP - 1) + "x" + ")" * (DEEP - 1))

    assert descend(300).limit_state.value({"x": np.array([-2.0])}) == 2


def test_long_and_shared_formulas_cost_only_their_length():
    doubling = problem("e90", e0="x", **{f"e{i + 1}": f"e{i} + e{i}" for i in range(90)}).limit_state
    assert doubling.gradient({"x": np.ones(1)}, ["x"])["x"] == 2.0**90
    assert "80 more expressions" in to_latex(doubling)
    long = problem("x" + "+x" * 9_999).limit_state
    assert long.gradient({"x": np.ones(1)}, ["x"])["x"] == 10_000
    assert "too long" in to_latex(long)


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("gamma*S - lambda*N/(E*I)", r"\gamma \, S - \frac{\lambda \, N}{E \, I}"),
        ("b - (a - c) + x - x", r"b - \left(a - c\right) + x - x"),
        ("(-a)^2*-b", r"{\left(- a\right)}^{2} \, \left(- b\right)"),
        ("9^9^9^9", "{9}^{{9}^{{9}^{9}}}"),
        ("x*2e-7", r"x \cdot 2 \cdot {10}^{-7}"),
    ],
)
def test_latex_keeps_what_was_written(text, latex):
    assert to_latex(text) == f"g = {latex}"


def test_latex_names():
    assert r"\mathit{load} &= 2 \, x" in to_latex(rs.Formula("3 - load", {"load": "2*x"}))
    assert [name_to_latex(name) for name in ("sigma_y", "F12", "input", "_a_", r"\href{a}$")] == [
        r"\sigma_{y}", "F_{12}", r"\mathit{input}", r"\mathit{\_a\_}", r"\mathit{hrefa}",
    ]  # fmt: skip


@quick
@given(terms)
def test_latex_is_balanced(term):
    latex = to_latex(term.text).replace(r"\{", "")
    assert (latex.count("{"), latex.count(r"\left")) == (latex.count("}"), latex.count(r"\right"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exp(k)*a - (b + 2)/k^2 + sum(-x)", True),
        ("a*b", False),
        ("k/a", False),
        ("a^2", False),
        ("min(a, b)", False),
        ("where(a > 0, a, 2*a)", False),
    ],
)
def test_a_formula_knows_whether_it_is_linear(text, expected):
    assert rs.Formula(text).is_affine({"a", "b", "x"}) is expected


def test_one_point_alone_gives_what_it_gives_among_many():
    formula = rs.Formula("where(a > 1, sqrt(a - 1), a^3) * sum(x^2/a) - k^4*max(x) + min(a, k)")
    inputs = {"a": POINTS["E"], "x": np.column_stack([POINTS["lambda"], POINTS["β"]]), "k": 0.9}
    values, gradient = formula.value(inputs), formula.gradient(inputs, list(inputs))
    for row in range(len(values)):
        alone = {"a": inputs["a"][row : row + 1], "x": inputs["x"][row : row + 1], "k": 0.9}
        assert formula.value(alone) == pytest.approx(values[row : row + 1])
        for name, slope in formula.gradient(alone, list(inputs)).items():
            assert np.ravel(slope) == pytest.approx(np.ravel(gradient[name][row]))


def test_a_formula_still_pickles_once_it_has_run():
    formula = rs.Formula("min(E^2, sin(β))")
    values = formula.value(POINTS)
    assert np.array_equal(pickle.loads(pickle.dumps(formula)).value(POINTS), values)
