"""The convergence page, without a browser."""

from pathlib import Path

import pytest

import relsens as rs
import relsens_dashboard
from reading import answers, drawn, run_code
from relsens_dashboard.display import Display
from relsens_dashboard.draw import error_curves
from relsens_dashboard.pages.convergence import Convergence

WALL = rs.load(Path(__file__).parents[1] / "problems" / "wall.toml")
QUICK = {"repeats": 2, "largest": 4096}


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


def test_the_tours_answers_hold():
    page = Convergence(tour=3)
    stepped = page.outcome
    assert (
        Convergence.steps[1].set
        == Convergence.steps[3].set
        == Convergence.steps[2].set | {"compare": "random"}
    )
    page.act("tour:then")
    assert page.sampler == Convergence.presets["A smooth integrand"]["sampler"]
    for study in (stepped, page.outcome):
        rate = study.curve("Random").rate
        assert rate.value == pytest.approx(-0.5, abs=4 * rate.stderr)
        assert rate.stderr < 0.08
    even = [stepped.curve(label) for label in ("Sobol", "Good lattice")]
    assert -0.9 < (even[0].rate.value + even[1].rate.value) / 2 < -0.58
    assert all(0.5 < ratio < 2 for curve in even for ratio in curve.reported_cov / curve.rmse)
    smooth = page.outcome.curve("Sobol")
    assert smooth.rate.value < even[0].rate.value
    assert smooth.rmse[-1] > 100 * page.outcome.truth["pf"].cov


def test_an_error_finer_than_the_truth_is_not_reported():
    rough = rs.example("exponential").replace(reference={"pf": (0.00362150533, 4e-6)})
    page = Convergence(problem=rough, compare="random", sampler="line", **QUICK)
    assert "**below 0.33%**, and too small to measure" in page.finding()
    assert "slope" not in page.finding()


def test_the_calls_are_folded_unless_methods_are_compared():
    page = Convergence(**QUICK)
    assert "calls" in drawn(page)
    assert "calls" not in Display(page).now().drawings
    page.set(Convergence.presets["Four methods"] | QUICK)
    assert "calls" in Display(page).now().drawings


def test_only_a_preset_about_its_problem_leaves_an_own_one():
    page = Convergence(problem=WALL, compare="random", **QUICK)
    assert [name for name, preset in page.presets.items() if page.adapt(preset) is None] == ["Ten dimensions"]
    assert not {"problem", "key"} & set(page.adapt(page.presets["Four methods"]))
