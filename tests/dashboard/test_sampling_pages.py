"""The page `convergence`, without a browser."""

import pytest

import relsens_dashboard
from relsens_dashboard.draw import error_curves


def answers(page):
    return [question.judge(page)[0] for question in page.questions]


def run_code(page):
    names = {}
    exec(page.code(), names)
    return names


def test_convergence_follows_the_quantity_without_running_again():
    page = relsens_dashboard.page("convergence", repeats=4, largest=4096, sampler="line")
    study = page.outcome
    assert answers(page)[:2] == ["About 10 times", "Yes"]
    page.key = "U1.std"
    assert page.outcome is study
    assert "U1.std" in page.finding()
    drawn = error_curves(study, "U1.std").get_root().select_one({"name": "samples Random"}).data
    assert drawn["y"][:4] == pytest.approx(study.curve("Random", "U1.std").rmse)
    assert repr(run_code(page)["study"]) == repr(study)
