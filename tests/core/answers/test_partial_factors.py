import numpy as np
import pytest

import relsens as rs

STRENGTH = {"characteristic": 10, "fractile": 0.05, "cov": 0.15}
LOAD = rs.Gumbel(characteristic=8, fractile=0.98, cov=0.2)


@pytest.mark.parametrize(
    ("formula", "correlations"),
    [
        ("min(A - S, B - S)", {}),
        ("min(A - S, B - S)", {("A", "B"): 0.5}),
        (lambda A, B, S: {"first": A - S, "second": B - S}, {}),
    ],
)
def test_a_variable_that_plays_no_part_in_a_mode_has_no_factor(formula, correlations):
    variables = {"A": rs.Lognormal(**STRENGTH), "B": rs.Lognormal(**STRENGTH), "S": LOAD}
    problem = rs.Problem(variables=variables, limit_state=formula, correlations=correlations)
    points = rs.estimate(problem, "form").design_points
    assert sorted(sorted(point.partial_factors) for point in points) == [["A", "S"], ["B", "S"]]


def test_nor_has_such_a_component_of_a_vector(tmp_path):
    variables = {"R": rs.Lognormal(**STRENGTH, size=2), "S": LOAD}
    result = rs.estimate(rs.Problem(variables=variables, limit_state=lambda R, S: R[..., 0] - S), "form")
    (point,) = result.design_points
    np.testing.assert_allclose(point.partial_factors["R"], [10 / point.x["R"][0], np.nan])
    result.save(tmp_path / "run.json")
    assert rs.load_result(tmp_path / "run.json").design_points[0] == point
