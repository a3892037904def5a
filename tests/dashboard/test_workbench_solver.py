"""Solving for the target in the workbench."""

import pytest

import relsens as rs
from relsens_dashboard.pages.workbench import Workbench


@pytest.mark.parametrize(("key", "exact", "side"), [("beta", 3.8, 1), ("u.std", 3.5 / 3.8, -1)])
def test_one_press_solves_and_another_uses_a_value_on_the_safe_side(key, exact, side):
    page = Workbench(problem="linear", along=key)
    assert not page.solving()
    page.set({"target": 3.8})
    assert f"Solve for {key}" in page.solving()
    page.act(f"solve:{key}")
    assert "meets the target" in page.solving() and page.problem == rs.example("linear")
    page.act("use")
    assert 0 < side * (page.problem.values[key] - exact) < 1.1e-3
    assert "is met" in page.finding() and "meets the target" not in page.solving()


def test_an_answer_goes_with_its_question_and_a_failure_says_why():
    page = Workbench(problem="linear", method=rs.FORM(), target=3)
    page.act("solve:beta")
    assert "by an approximation" in page.solving()
    page.set({"target": -1})
    page.act("use")
    assert "Use" not in page.solving() and page.problem == rs.example("linear")
    page.act("solve:u.std")
    assert "No value of u.std" in page.solving()
