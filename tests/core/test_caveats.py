import copy
import json
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gallery
import relsens as rs
from relsens.caveats import CODES
from truth import codes

MANUAL = Path(__file__).parents[2] / "docs/warnings.md"
PLANE = rs.Problem(variables=gallery.AB, parameters={"c": 2.0}, limit_state="c - a - 0.1*b")


def plane(limit_state, **changes):
    return PLANE.replace(limit_state=limit_state, **changes)


def run(problem, method):
    return rs.estimate(problem, method, rng=0)


class Wordy(rs.FORM):
    """A user's own method, which gives its warning as a plain sentence."""

    def steps(self, model, rng):
        return (yield from super().steps(model, rng)).adding(warnings=("Mind the gap.",))


def from_runs(reach):
    a, b = np.random.default_rng(0).uniform(-reach, reach, (2, 12))
    return run(plane(rs.Runs({"a": a, "b": b, "c": 2.0, "g": 2 - a - 0.1 * b})), "auto")


def wrong_gradient():
    function = rs.Function(
        lambda a, b, c: c - a - 0.1 * b, gradient=lambda a, b, c: {"a": -1, "b": 1, "c": 1}
    )
    return run(plane(function), rs.LineSampling(samples=2000, direction=(1, 0)))


# code: (a run that gives it, the quantities that it affects)
CASES = {
    "budget-spent": (
        lambda: run(PLANE, rs.Auto(target_cov=1e-4, max_calls=100)),
        ("pf",),
    ),
    "target-missed": (
        lambda: run(PLANE, rs.MonteCarlo(samples=2000, smoothing="target-cov", target_cov=1e-4)),
        ("c",),
    ),
    "bound-only": (lambda: run(plane("c + 5 - a"), rs.MonteCarlo(samples=100)), ("pf",)),
    "few-samples": (lambda: run(PLANE, rs.MonteCarlo(samples=500)), ("pf",)),
    "undecided": (lambda: run(plane("c + 5 - a"), rs.MonteCarlo(samples=100)).sign("c"), ("c",)),
    "missed-region": (lambda: run(plane("c + 1 - abs(a)"), rs.ImportanceSampling(centre="nearest")), ("pf",)),
    "incomplete-search": (lambda: run(plane("c - a - 0.01*b^2"), rs.FORM(starts=1)), ("pf",)),
    "stuck-chains": (
        lambda: run(plane(lambda a, b, c: (a * 1e9) % 1 - 1e-3), rs.SubsetSimulation(samples=500)),
        ("pf",),
    ),
    "poor-approximation": (lambda: run(plane("c - a + b^2"), "form"), ("pf",)),
    "poor-surrogate": (lambda: run(plane("c - a - sin(40*b)"), rs.ActiveLearning(max_calls=28)), ("pf",)),
    "beyond-runs": (lambda: from_runs(0.5), ("pf",)),
    "unsuited-method": (
        lambda: run(plane("c - a - 0.02*b"), rs.LineSampling(samples=500, direction=(0.05, 1))),
        None,
    ),
    "deterministic-points": (lambda: run(PLANE, rs.MonteCarlo(points="sobol", randomise=False)), ("pf",)),
    "smoothing-bias": (lambda: run(PLANE, rs.MonteCarlo(smoothing=2.0)), ("c",)),
    "estimators-disagree": (wrong_gradient, None),
    "zero-derivative": (lambda: run(plane("min(2 - a, c + 20 - b)"), "form"), ("c",)),
    "unvaried-input": (lambda: from_runs(3.0), ("c",)),
    "jump": (lambda: run(plane(lambda a, b, c: np.sign(c - a)), rs.MonteCarlo(samples=20_000)), ("c",)),
    "kink": (
        lambda: run(plane(lambda a, b, c: 2 - a + 3 * max(c - 2, 0)), rs.ActiveLearning(max_calls=40)),
        ("c",),
    ),
    "noise": (lambda: run(plane(lambda a, b, c: np.round(c - a - 0.1 * b, 1)), "line"), ("pf",)),
    "failed-calls": (
        lambda: run(plane("c - a + 0*sqrt(1.5 - b)", on_error="safe"), rs.MonteCarlo(samples=5000)),
        ("pf",),
    ),
    "coarse-grid": (lambda: rs.sweep(plane("2 + sin(3*c) - a"), "c", [0, 1, 2], "form"), ("pf",)),
    "suspect-input": (
        lambda: PLANE.replace(variables={**gallery.AB, "a": rs.Normal(mean=1, cov=10)}),
        ("pf",),
    ),
    "unlikely-evidence": (lambda: run(PLANE.replace(given=[{"event": "b > 4"}]), "auto"), ("pf",)),
    "unused-setting": (lambda: run(PLANE, rs.MonteCarlo(target_cov=0.001)), ()),
    "other": (lambda: run(PLANE, Wordy()), ("pf",)),
}


@pytest.mark.parametrize("code", CODES)
def test_each_code_is_raised(code):
    make, affects = CASES[code]
    found = [warning for warning in make().warnings if warning.code == code]
    assert found
    assert affects is None or affects in [warning.affects for warning in found]
    for warning in found:
        assert warning == f"{warning.finding} {warning.remedy}".strip()
        assert not re.search(r"\w=|max_calls|target_cov=|\b(Use|Raise)\b", warning.finding)


def test_the_manual_lists_each_code():
    tables = MANUAL.read_text(encoding="utf-8").partition("\n## ")[2]
    assert tuple(re.findall(r"^\| `([a-z-]+)` \|", tables, re.MULTILINE)) == CODES


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_a_warning_is_a_str_that_keeps_its_fields(copied):
    warning = rs.Caveat("jump", "g jumps.", "Smooth it.", ["c"])
    assert isinstance(warning, str) and json.loads(json.dumps(warning)) == "g jumps. Smooth it."
    assert copied(warning) == warning and vars(copied(warning)) == vars(warning)


def test_a_saved_result_keeps_the_fields(tmp_path):
    result = run(plane("min(c + 1 - abs(a), 3 - b + a^2)"), "form")
    assert result.warnings and result.modes.warnings
    result.save(tmp_path / "run.json")
    loaded = rs.load_result(tmp_path / "run.json")
    for before, after in ((result, loaded), (result.modes, loaded.modes)):
        assert [*map(vars, after.warnings)] == [*map(vars, before.warnings)]


def test_a_result_that_was_saved_without_them_loads(tmp_path):
    data = replace(run(PLANE, "form"), warnings=["Mind the gap."]).to_dict()
    del data["warning_records"]
    (tmp_path / "run.json").write_text(json.dumps(data))
    [warning] = rs.load_result(tmp_path / "run.json").warnings
    assert (warning, warning.code, warning.affects) == ("Mind the gap.", "other", ("pf",))


def test_a_study_passes_on_the_codes_of_its_runs():
    study = rs.sweep(PLANE, "c", [1, 7], rs.MonteCarlo(samples=1000), rng=0)
    assert [warning.finding[:9] for warning in study.warnings if warning.code == "bound-only"] == [
        "At c = 7:"
    ]


def test_auto_advises_only_what_its_user_can_do():
    warnings = [
        warning
        for name in ("nine-in-ten", "wedge")
        for warning in run(gallery.problem(name), rs.Auto(samples=25)).warnings
    ]
    assert "few-samples" in {warning.code for warning in warnings}
    assert not re.search("auto|centre", " ".join(warnings))


def test_the_budget_is_blamed_only_when_it_is_spent():
    result = run(gallery.problem("wedge"), rs.Auto(target_cov=1e-4, max_calls=50_000))
    assert ("budget-spent" if result.calls > 0.8 * 50_000 else "target-missed") in codes(result)
    assert f"{result.calls:,} of the 50,000 calls" in result.warnings[0]


def test_a_refusal_does_not_advise_the_policy_in_force():
    with pytest.raises(rs.ModelError) as refusal:
        run(plane("sqrt(-1 - a^2) + c", on_error="skip"), rs.MonteCarlo(samples=100))
    assert '"skip"' not in str(refusal.value)


def test_a_setting_that_has_an_effect_gives_no_warning():
    assert "unused-setting" not in codes(run(PLANE, rs.MonteCarlo(smoothing="target-cov", target_cov=0.1)))
    assert "unused-setting" in codes(run(PLANE, rs.Auto(samples=1000, target_cov=0.1)))
