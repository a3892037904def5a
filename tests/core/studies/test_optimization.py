"""`optimize` against optima that come from closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, ndtri

import relsens as rs
from relsens.teaching.design_map import design_map
from truth import assert_close, codes

YIELDING = rs.example("cantilever-yield")
BOUNDS = {"w": (1, 5), "t": (1, 5)}


def yield_beta(w, t):
    a, b = 600 / (w**2 * t), 600 / (w * t**2)
    return (40_000 - 500 * a - 1000 * b) / np.sqrt(2000**2 + (100 * a) ** 2 + (100 * b) ** 2)


def displacement_beta(w, t, limit):
    """Gauss–Hermite over the loads; the modulus enters through Φ."""
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    needed = 4e6 / (limit * w * t) * np.hypot((1000 + 100 * z[:, None]) / t**2, (500 + 100 * z) / w**2)
    return -ndtri(weights @ ndtr((needed - 29e6) / 1.45e6) @ weights / (2 * math.pi))


def least_area(beta_of, target=3.0):
    def depth(w):
        return brentq(lambda t: beta_of(w, t) - target, 2.8, 6)

    w = minimize_scalar(lambda w: w * depth(w), bounds=(2.35, 2.9), options={"xatol": 1e-7}).x
    return w, depth(w)


def assert_design(design, w, t):
    assert design.success and not design.warnings
    assert design.cost == pytest.approx(w * t, rel=5e-4)
    assert list(design.parameters.values()) == pytest.approx([w, t], rel=3e-3)


@pytest.mark.parametrize("start", [None, {"w": 5, "t": 5}, {"w": 1, "t": 1}, {"w": 4, "t": 2}])
def test_the_lightest_cantilever_is_that_of_the_closed_form(start):
    w, t = least_area(yield_beta)
    assert (round(w, 2), round(t, 2), round(w * t, 2)) == (2.45, 3.89, 9.52)
    design = rs.optimize(YIELDING, "w*t", BOUNDS, pf=ndtr(-3), start=start, rng=0)
    assert_design(design, w, t)
    # The search stops within 0.001 of its target, and the check may be more precise than that.
    reached = yield_beta(**design.parameters)
    assert reached == pytest.approx(3, abs=1e-3)
    assert_close(design.checks[0].pf, ndtr(-reached), max_cov=0.03)
    assert design.path[-1].parameters == design.parameters
    assert design.path[-1].calls <= design.calls


def test_the_price_is_the_slope_of_the_least_cost():
    slope = (math.prod(least_area(yield_beta, 3.01)) - math.prod(least_area(yield_beta, 2.99))) / 0.02
    assert rs.optimize(YIELDING, "w*t", BOUNDS, beta=3, rng=0).prices == pytest.approx([slope], rel=0.01)


@pytest.mark.parametrize(("limit", "binding"), [(2.5, [True, False]), (2.15, [True, True])])
def test_each_mode_meets_its_own_target(limit, binding):
    modes = [YIELDING, rs.example("cantilever-displacement").with_values({"D0": limit})]
    design = rs.optimize(modes, lambda w, t: w * t, BOUNDS, beta=[3, 3], start={"w": 4, "t": 4}, rng=0)
    assert_design(design, *least_area(lambda w, t: min(yield_beta(w, t), displacement_beta(w, t, limit))))
    assert [price > 0 for price in design.prices] == binding


def test_differences_find_the_same_design_with_more_calls():
    sampled, differenced = (
        rs.optimize(YIELDING, "w*t", BOUNDS, beta=3, gradient=gradient, rng=0)
        for gradient in ("sampled", "differences")
    )
    assert_design(differenced, *least_area(yield_beta))
    assert differenced.calls > 2 * (sampled.calls + sampled.gradient_calls)


def test_every_call_is_counted_and_the_check_is_fresh():
    seen = []

    def g(c, a):
        seen.append(len(a))
        return c - a

    problem = rs.Problem(variables={"a": rs.Normal(mean=0, std=1)}, parameters={"c": 2.0}, limit_state=g)
    method = rs.ImportanceSampling(samples=20_000)
    design = rs.optimize(problem, "c", {"c": (1, 5)}, beta=3, method=method, check=method, rng=0)
    assert sum(seen) == design.calls + design.checks[0].calls
    assert design.checks[0].beta.value != design.path[-1].betas[0].value
    assert design.parameters["c"] == pytest.approx(3, abs=4 * design.path[-1].betas[0].stderr)


@pytest.mark.parametrize("bounds", [(0.01, 1000), (0, 20)])
def test_wide_bounds_and_a_start_far_away(bounds):
    design = rs.optimize(
        YIELDING, "w*t", dict.fromkeys("wt", bounds), beta=3, start={"w": 20, "t": 10}, rng=0
    )
    assert_design(design, *least_area(yield_beta))


def test_a_distribution_parameter_can_be_designed():
    problem = rs.example("linear")  # β = (3.5 − mean) / std
    for cost in ("1/u.std", lambda u_std: 1 / u_std):
        design = rs.optimize(problem, cost, {"u.std": (0.1, 3)}, beta=2, rng=0)
        assert design.parameters["u.std"] == pytest.approx(1.75, rel=1e-3)


def test_targets_that_do_not_bind_cost_nothing():
    at_bounds = rs.optimize(YIELDING, "w*t", {"w": (3, 4), "t": (4, 5)}, beta=3, rng=0)
    assert (at_bounds.success, at_bounds.parameters, at_bounds.prices) == (True, {"w": 3, "t": 4}, [0])
    assert "w = 3 (at its bound)" in repr(at_bounds)
    assert_design(rs.optimize(YIELDING, "13.5 + (w - 3)^2 + (t - 4.5)^2", BOUNDS, beta=3, rng=0), 3, 4.5)


def test_an_unreachable_target_is_reported_with_the_safest_design():
    design = rs.optimize(YIELDING, "w*t", {"w": (1, 2.2), "t": (1, 3.8)}, beta=3, start={"w": 2}, rng=0)
    assert (design.status, design.success, design.parameters) == ("unreachable", False, {"w": 2.2, "t": 3.8})
    assert_close(design.checks[0].beta, yield_beta(2.2, 3.8), max_cov=0.02)
    assert "out of reach" in repr(design) and design.warnings[0].code == "target-missed"
    betas = [step.betas[0].value for step in design.path]
    assert betas == sorted(betas)  # no detour to the other starts that were tried


def test_targets_that_exclude_each_other_are_unreachable():
    above = rs.example("linear")
    below = above.replace(limit_state="5 - beta - u")
    design = rs.optimize([above, below], "beta", {"beta": (0, 6)}, beta=3, rng=0)
    assert design.status == "unreachable"
    assert design.parameters["beta"] == pytest.approx(2.5, abs=0.01)


@pytest.mark.parametrize(("name", "word"), [("two-sides", "not safe enough"), ("narrow", "dearer")])
def test_the_check_exposes_a_biased_search(name, word):
    design = rs.optimize(rs.example(name), "c", {"c": (1, 6)}, beta=3, method="form", rng=0)
    assert design.status == "unconfirmed" and word in design.warnings[0]


def test_a_noisy_problem_gets_more_samples():
    design = rs.optimize(rs.example("narrow"), "c", {"c": (0, 6)}, beta=4, rng=0)
    assert design.success and design.path[-1].betas[0].stderr < 0.012


def test_too_few_steps_are_reported():
    design = rs.optimize(YIELDING, "w*t", BOUNDS, beta=3, start={"w": 5, "t": 5}, max_steps=1, rng=0)
    assert design.status == "unconverged" and design.warnings[0].code == "incomplete-search"


def test_a_recorded_seed_repeats_the_search_and_the_result_shows_its_path():
    first = rs.optimize(YIELDING.replace(title="<b>"), "w*t", BOUNDS, beta=3)
    again = rs.optimize(YIELDING, "w*t", BOUNDS, beta=3, rng=first.seed)
    assert (again.path, again.checks[0].pf) == (first.path, first.checks[0].pf)
    assert list(first.to_dataframe().columns) == ["w", "t", "cost", "β", "calls"]
    assert "<td>&lt;b&gt;</td>" in first._repr_html_()


def test_progress_rises_and_can_cancel():
    steps = []
    rs.optimize(YIELDING, "w*t", BOUNDS, beta=3, rng=0, progress=steps.append)
    fractions = [step.fraction for step in steps]
    assert fractions == sorted(fractions) and steps[-1].stage == "Checking the design"

    def cancel(step):
        if step.stage == "Design 3":
            raise rs.Cancelled

    with pytest.raises(rs.Cancelled):
        rs.optimize(YIELDING, "w*t", BOUNDS, beta=3, rng=0, progress=cancel)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": []}, "needs a Problem"),
        ({"cost": 3}, "formula such as"),
        ({"cost": "w*T"}, "Did you mean 't'"),
        ({"cost": "w*X"}, "'X', which is no parameter"),
        ({"cost": "__import__('os')"}, "In the cost"),
        ({"cost": "2"}, "depends on none"),
        ({"cost": "log(w - 3)"}, "The cost is nan"),
        ({"cost": lambda w: 1 / 0}, "The cost function failed"),
        ({"cost": lambda width: width}, "The cost function takes 'width'"),
        ({"bounds": {}}, "bounds must name"),
        ({"bounds": {"W": (1, 2)}}, "Did you mean 'w'"),
        ({"bounds": {"w": (2, 1)}}, "lower one first"),
        ({"bounds": {"w": (1, math.inf)}}, "two finite numbers"),
        ({"bounds": {"w": 2}}, "two finite numbers"),
        ({"bounds": {"w": (1, 5), "X.std": (-1, 5)}}, "X.std = -1 is not possible"),
        ({"beta": None}, "either as pf="),
        ({"pf": 0.001}, "either as pf="),
        ({"beta": None, "pf": 3}, "between 0 and 1"),
        ({"beta": [3, 3]}, "one for each problem"),
        ({"start": {"w": 9}}, "within its bounds"),
        ({"start": {"L": 9}}, "has no bounds"),
        ({"gradient": "exact"}, "'sampled' or 'differences'"),
        ({"step": 0}, "step must"),
        ({"max_steps": 0}, "max_steps must"),
        ({"constraints": ["t - w"]}, "must compare two formulas"),
        ({"constraints": ["t != w"]}, "must compare two formulas"),
        ({"constraints": [lambda w: w]}, "list of formulas"),
        ({"constraints": ["T <= w"]}, "constraint 'T <= w'.*Did you mean 't'"),
        ({"constraints": ["t <= "]}, "empty"),
        ({"constraints": ["X.std <= 3"]}, "depends on none"),
        ({"constraints": ["pf <= 1e-3"]}, "is the target"),
        ({"constraints": ["w + t >= 11"]}, "No design was found within the bounds"),
        ({"constraints": ["w >= t + 1", "t >= w"]}, "No design was found within the bounds"),
        ({"problem": [YIELDING] * 2, "cost": "w + pf"}, "pf1 and pf2"),
        ({"problem": [YIELDING] * 2, "cost": "w + pf1", "beta": None}, "Pf of every problem"),
        ({"check": "first-excursion"}, "first-excursion|dynamic"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(rs.RelsensError, match=message):
        rs.optimize(**{"problem": YIELDING, "cost": "w*t", "bounds": BOUNDS, "beta": 3, **changes})


def test_the_map_follows_the_closed_form():
    found = design_map(YIELDING, {"w": (1.8, 3.1), "t": (2.8, 5)})
    assert found.beta == pytest.approx(yield_beta(found.x, found.y[:, None]), abs=0.01)


def test_a_mean_that_is_a_formula_keeps_its_cov_and_a_numeric_one_warns():
    problem = rs.example("constant-cov")
    log_variances = math.log1p(0.15**2), math.log1p(0.2**2)
    exact = 5 * math.exp(4.7 * math.sqrt(sum(log_variances)) + (log_variances[0] - log_variances[1]) / 2)
    design = rs.optimize(problem, "m", {"m": (5, 30)}, beta=4.7, rng=0)
    assert design.parameters["m"] == pytest.approx(exact, abs=0.005) and round(exact, 2) == 15.90
    assert design.success and not design.warnings
    numeric = problem.replace(variables={**problem.variables, "R": rs.Lognormal(mean=10, cov=0.15)})
    held = rs.optimize(numeric, "R.mean", {"R.mean": (5, 30)}, beta=4.7, rng=0)
    assert 'mean = "m", cov = 0.15' in held.warnings[0]


def test_active_learning_searches_and_checks_with_few_calls():
    problem = rs.example("constant-cov").replace(limit_state=lambda R, S: R - S)
    design = rs.optimize(problem, "m", {"m": (5, 30)}, beta=3, method=rs.ActiveLearning(max_calls=40), rng=0)
    assert design.success and design.parameters["m"] == pytest.approx(10.431, rel=0.005)
    assert design.checks[0].method == "active-learning" and design.calls + design.checks[0].calls < 200


COLUMN = rs.Problem(
    variables={
        "k": rs.Lognormal(mean=0.6, cov=0.1),
        "E": rs.Lognormal(mean=1e4, cov=0.05),
        "L": rs.Lognormal(mean=3e3, cov=0.01),
    },
    parameters={"b": 300, "h": 280},
    limit_state="k*pi^2*E*b*h^3/(12*L^2) - 1.5e6",
)
SIDES = {"b": (100, 500), "h": (100, 500)}
LOG_VARIANCES = np.log1p(np.square([0.1, 0.05, 0.01]))
LOG_STD = math.sqrt(LOG_VARIANCES @ [1, 1, 4])


def column_beta(b, h):
    """The buckling load is lognormal."""
    at_means = 0.6 * math.pi**2 * 1e4 * b * h**3 / (12 * 3e3**2)
    return (math.log(at_means / 1.5e6) - LOG_VARIANCES @ [1, 1, -2] / 2) / LOG_STD


@pytest.mark.parametrize(
    ("constraints", "start", "ratio", "active"),
    [
        (["h <= b"], None, 1, ["h <= b"]),
        ("b ≥ h", {"b": 100, "h": 500}, 1, ["b ≥ h"]),
        (["0.5 <= h/b <= 2", "max(b, h) < 450"], {"b": 100, "h": 100}, 2, ["h/b <= 2"]),
        (["b^2 == 4*h^2"], None, 0.5, ["b^2 == 4*h^2"]),
    ],
)
def test_constraints_shape_the_column(constraints, start, ratio, active):
    b = brentq(lambda b: column_beta(b, ratio * b) - 3, 100, 500)
    assert ratio != 1 or round(b, 2) == 249.37
    design = rs.optimize(COLUMN, "b*h", SIDES, beta=3, constraints=constraints, start=start, rng=0)
    assert design.success and not design.warnings and design.active == active
    assert design.parameters == pytest.approx({"b": b, "h": ratio * b}, rel=1e-4)
    assert design.parameters["h"] / design.parameters["b"] == pytest.approx(ratio, rel=1e-6)
    assert design.prices == pytest.approx([design.cost * LOG_STD / 2], rel=1e-3)
    assert active[0] in repr(design)


@pytest.mark.parametrize("start", [None, {"b": 100, "h": 100}, {"b": 500, "h": 500}])
def test_the_least_expected_cost_needs_no_target(start):
    best = minimize_scalar(lambda b: b * b + 1e7 * ndtr(-column_beta(b, b)), bounds=(240, 270))
    assert round(best.x, 2) == 254.65
    design = rs.optimize(COLUMN, "b*h + 1e7*pf", SIDES, constraints=["h <= b"], start=start, rng=0)
    assert design.success and not design.warnings
    assert design.parameters == pytest.approx({"b": best.x, "h": best.x}, rel=1e-4)
    assert design.cost == pytest.approx(best.fun, rel=1e-5)
    assert design.cost_of({"b": 2, "h": 3, "pf": 1e-7}) == pytest.approx(7)


def test_a_target_binds_beside_the_cost_of_failure_only_if_it_is_stricter():
    def cost(b, h, pf):
        return b * h + 1e7 * pf

    lax, strict = (
        rs.optimize(COLUMN, cost, SIDES, beta=beta, constraints="h <= b", rng=0) for beta in (3, 4)
    )
    assert lax.parameters["b"] == pytest.approx(254.65, rel=1e-4) and lax.prices == [0]
    assert column_beta(**strict.parameters) == pytest.approx(4, abs=1e-3)
    saving = 1e7 * math.exp(-8) / math.sqrt(2 * math.pi)
    assert strict.prices == pytest.approx(
        [math.prod(strict.parameters.values()) * LOG_STD / 2 - saving], rel=0.01
    )


def test_the_safest_design_within_a_budget():
    best = minimize_scalar(lambda w: -yield_beta(w, 10 / w), bounds=(2, 3))
    design = rs.optimize(YIELDING, "pf", BOUNDS, constraints="w*t <= 10", rng=0)
    assert design.success and yield_beta(**design.parameters) == pytest.approx(-best.fun, abs=1e-3)


def test_each_problem_has_its_own_cost_of_failure():
    above = rs.example("linear")
    below = above.replace(limit_state="6 - beta - u")
    design = rs.optimize([above, below], "10*pf1 + pf2", {"beta": (0, 6)}, rng=0)
    assert design.success and design.parameters["beta"] == pytest.approx(3 + math.log(10) / 6, abs=2e-3)


def test_a_design_that_is_cheapest_by_failing_is_flagged():
    design = rs.optimize(COLUMN, "b*h + 1e3*pf", SIDES, rng=0)
    assert design.parameters == {"b": 100, "h": 100} and "suspect-input" in codes(design)
    assert design.active == ["b >= 100", "h >= 100"]


def test_a_constraint_can_put_the_target_out_of_reach():
    design = rs.optimize(COLUMN, "b*h", SIDES, beta=3, constraints=["b + h <= 400"], rng=0)
    assert design.status == "unreachable"
    assert design.parameters == pytest.approx({"b": 100, "h": 300}, rel=1e-3)


def test_a_cost_function_gets_pf_only_by_name():
    design = rs.optimize(
        rs.example("linear"), lambda **values: len(values) + values["beta"], {"beta": (1, 5)}, beta=3, rng=0
    )
    assert design.cost == pytest.approx(len(rs.example("linear").values) + 3, abs=2e-3)
