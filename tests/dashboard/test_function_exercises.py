"""`check` accepts the functions of the notebooks' solutions, and explains the usual wrong ones.

The stored values are no independent truth. So each solution also asserts that its function agrees with a result of its
notebook, which `test_notebooks.py` runs.
"""

import numpy as np
import pytest
from scipy.stats import norm

from notebook_runs import NOTEBOOKS, code_of
from relsens_dashboard.exercises import check, exercises

# What to replace in the solution to make each of the exercise's mistakes, in their order.
SLIPS = {
    "start.monte_carlo": [
        ("g <= 0", "g < 0"),
        ("g <= 0", "g > 0"),
        ("(1 - pf) / (len(g) * pf)", "pf * (1 - pf) / len(g)"),
        ("(1 - pf) /", "1 /"),
        ("np.sqrt", "np.abs"),
    ],
    "form.hlrf_step": [
        ("(slope @ slope)", "np.linalg.norm(slope)"),
        ("slope @ u - value", "-value"),
        ("- value", "+ value"),
        ("(slope @ u - value)", "u - value"),
        ("slope @ u", "slope * u"),
    ],
    "importance.partial_factor": [
        (" if alpha > 0 else x_k / x_d", ""),
        ("mean + std * norm.ppf(fractile)", "mean"),
        ("+ std * alpha", "- std * alpha"),
        ("std * alpha * beta", "std * np.sign(alpha) * beta"),
    ],
    "sampling.weighted_pf": [
        ("norm.pdf(u) / norm.pdf(u, centre, s)", "norm.pdf(u, centre, s) / norm.pdf(u)"),
        ("weight * (g <= 0)", "weight[g <= 0]"),
        ("weight * (g <= 0)", "weight"),
        ("norm.pdf(u, centre, s)", "norm.pdf((u - centre) / s)"),
        ("np.prod", "np.sum"),
        ("np.mean(weight * (g <= 0))", "np.sum(weight * (g <= 0)) / np.sum(weight)"),
    ],
    "smoothing.kernel_derivative": [
        (") / width *", ") *"),
        ("norm.pdf(g / width)", "norm.cdf(-g / width)"),
        ("weight * ", ""),
        (" * slope)", ")"),
        ("* slope)", "* slope * (g <= 0))"),
        ("np.mean", "np.sum"),
    ],
    "surface.line_sampling": [
        ("-by_parameter", "by_parameter"),
        ("-by_parameter / along", "by_parameter"),
        ("np.mean(norm.cdf(-b))", "norm.cdf(-np.mean(b))"),
        ("norm.cdf(-b)", "norm.cdf(b)"),
        ("norm.cdf(-b)", "np.exp(-(b**2) / 2)"),
    ],
    "points.score_derivatives": [
        (") / std, np.mean(failed * (u**2 - 1)) / std", "), np.mean(failed * (u**2 - 1))"),
        ("u**2 - 1", "u**2"),
        (
            "np.mean(failed * u) / std, np.mean(failed * (u**2 - 1))",
            "np.mean(u[failed]) / std, np.mean(u[failed] ** 2 - 1)",
        ),
        ("g <= 0", "1"),
    ],
    "convergence.fitted_rate": [
        ("np.sqrt", "np.abs"),
        ("np.sqrt(np.mean((estimates - truth) ** 2, axis=0))", "np.std(estimates, axis=0)"),
        ("np.sqrt(np.mean((estimates - truth) ** 2, axis=0))", "np.abs(np.mean(estimates - truth, axis=0))"),
        ("np.log(sizes)", "sizes"),
        ("np.log(sizes)", "np.log10(sizes)"),
    ],
    "subsets.chain_step": [
        ("np.sqrt(1 - rho**2)", "(1 - rho)"),
        ("rho * u", "u"),
        ("<= threshold", "<= np.inf"),
        ("<= threshold", "> threshold"),
        ("<= threshold", "<= 0"),
    ],
    "particles.replay": [
        ("g.max() > 0", "g.min() > 0"),
        ("(1 - 1 / len(g)) ** moves", "np.exp(-moves / len(g))"),
        ("** moves", "** len(new_values)"),
        ("** moves", "** (moves - 1)"),
        ("** moves", "** (moves + 1)"),
    ],
    "multilevel.two_levels": [
        ("probability * (", "("),
        ("+ correction", "- correction"),
        ("(np.mean(coarse <= 0) + correction)", "np.mean(coarse <= 0) + correction"),
        ("np.mean(coarse <= 0) + correction", "np.mean(paired_fine <= 0)"),
        ("np.mean(paired_fine <= 0) - np.mean(paired_coarse <= 0)", "np.mean(paired_fine - paired_coarse)"),
    ],
    "dynamics.union_pf": [
        ("np.mean(1 / n)", "1 / np.mean(n)"),
        ("2 * ", ""),
        ("np.abs(x)", "x"),
        (" * np.mean(1 / n)", ""),
    ],
    "surrogate.worth": [
        ("np.abs(mean)", "mean"),
        (" * np.prod(norm.pdf(u), axis=1)", ""),
        ("/ std", "/ std**2"),
        ("-np.abs", "np.abs"),
        ("np.prod", "np.sum"),
    ],
    "design.projection_step": [
        ("(target - beta)", "(beta - target)"),
        ("c - (c @ s) / (s @ s) * s", "c"),
        ("- eta", "+ eta"),
        ("(s @ s)", "np.linalg.norm(s)"),
        ("x + back", "back"),
    ],
    "bridge.updated_pf": [
        (" / np.mean(likelihood * until_now)", ""),
        ("likelihood * until_now", "likelihood"),
        ("until_now - until_end", "1 - until_end"),
        ("likelihood * ", ""),
    ],
}


@pytest.fixture(scope="module")
def code():
    return [source for path in NOTEBOOKS for source in code_of(path)]


def function(source, name):
    names = {"np": np, "norm": norm}
    exec(source.partition("\n\n\n")[0], names)
    return names[name]


def test_every_function_exercise_is_tested():
    assert set(SLIPS) == {name for name, entry in exercises().items() if "cases" in entry}


@pytest.mark.parametrize("exercise", SLIPS)
def test_the_solution_passes_and_each_mistake_is_explained(exercise, code):
    name = exercise.partition(".")[2]
    blank, solution = (source for source in code if source.startswith(f"def {name}("))
    assert "Replace the three dots" in check(exercise, function(blank, name)).text
    assert check(exercise, function(solution, name))
    for slip, mistake in zip(SLIPS[exercise], exercises()[exercise]["mistakes"], strict=True):
        feedback = check(exercise, function(solution.replace(*slip), name))
        assert not feedback
        assert mistake["why"] in feedback.text


def in_place(u, value, slope):
    length = np.hypot.reduce(slope)
    slope /= length
    return list((slope @ u - value / length) * slope)


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (in_place, "Right"),
        (lambda a, b, c: np.linalg.lstsq(c[None], [c @ a - b], rcond=None)[0], "Right"),
        (np.array([-1.2, 1.6]), "the function itself"),
        (lambda u, value, slope: None, "returns nothing"),
        (lambda u, value, slope: "far", "not 'far'"),
        (lambda u, value, slope: 2.0, "a sequence of length 2, but returns a single number"),
        (lambda u, value, slope: np.outer(u, u), "an array of shape (2, 2)"),
        (
            lambda u, value, slope: u[5],
            "u = [1.0, 2.0], value = 5.0, slope = [3.0, -4.0], your function raises Index",
        ),
        (lambda u: u, "raises TypeError"),
        (lambda u, value, slope: u / 0, "division by zero"),
        (lambda u, value, slope: -np.array(in_place(u, value, slope)), "a sign is wrong"),
        (lambda u, value, slope: u, "returns [1, 2], not [-1.2, 1.6]"),
        (lambda u, value, slope: in_place(u, 5.0, slope), "only its arguments"),
    ],
)
def test_any_other_answer_gets_a_useful_reply(answer, said):
    feedback = check("form.hlrf_step", answer)
    assert said in feedback.text
    assert bool(feedback) == (said == "Right")
